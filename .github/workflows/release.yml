# Builds the wheels, the source distribution and the archives for a tag such as v0.2.0, and publishes them.
name: Release

on:
  push:
    tags: ["v*"]
  workflow_dispatch:

permissions:
  contents: read

defaults:
  run:
    shell: bash

env:
  RUSTUP_TOOLCHAIN: 1.95.0
  MATURIN: maturin==1.16.0

jobs:
  source:
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v4
      - run: python3 .github/release.py "$GITHUB_REPOSITORY" "$GITHUB_REF"
      - run: rustup toolchain install "$RUSTUP_TOOLCHAIN" --profile minimal
      - run: pipx run --spec "$MATURIN" maturin sdist --out dist
      - name: Try the source distribution
        working-directory: ${{ runner.temp }}
        run: |
          python3 -m venv trial
          trial/bin/pip install "$GITHUB_WORKSPACE"/dist/*.tar.gz
          trial/bin/enroute replay --requests 10000
      - uses: actions/upload-artifact@v4
        with:
          name: package-source
          path: dist

  build:
    needs: source
    strategy:
      fail-fast: false
      matrix:
        include:
          # On Linux, both the archive and the wheel are built against glibc 2.28.
          - { os: ubuntu-24.04, container: quay.io/pypa/manylinux_2_28_x86_64 }
          - { os: ubuntu-24.04-arm, container: quay.io/pypa/manylinux_2_28_aarch64 }
          - { os: macos-15, container: "" }
          - { os: macos-15-intel, container: "" }
          - { os: windows-2025, container: "" }
    runs-on: ${{ matrix.os }}
    container: ${{ matrix.container }}
    steps:
      - uses: actions/checkout@v4
      - if: matrix.container == ''
        uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - name: Put Python and rustup on the container's path
        if: matrix.container != ''
        run: |
          curl --proto '=https' --tlsv1.2 -sSf https://sh.rustup.rs | sh -s -- -y --default-toolchain none
          printf '%s\n' "$HOME/.cargo/bin" /opt/python/cp311-cp311/bin >>"$GITHUB_PATH"
          git config --global --add safe.directory "$GITHUB_WORKSPACE"
      - run: rustup toolchain install "$RUSTUP_TOOLCHAIN" --profile minimal
      - run: pip install "$MATURIN" rust-just
      - run: just dist
      - name: Check the archive's C library
        if: matrix.container != ''
        run: |
          newest=$(objdump -T target/release/enroute | grep -o 'GLIBC_[0-9.]*' | sort -V | tail -1)
          test "$(printf '%s\n' "$newest" GLIBC_2.28 | sort -V | tail -1)" = GLIBC_2.28
      - run: python .github/release.py "$GITHUB_REPOSITORY" "$GITHUB_REF"
      - run: maturin build --release --out dist ${{ matrix.container != '' && '--compatibility manylinux_2_28' || '' }}
      - name: Try the wheel
        run: |
          pip install dist/*.whl
          enroute replay --requests 10000 --plugin examples/python/classics.py --strategy lcd,LCD
      - uses: actions/upload-artifact@v4
        with:
          name: package-${{ matrix.os }}
          path: dist
      - uses: actions/upload-artifact@v4
        with:
          name: archive-${{ matrix.os }}
          path: target/dist/*.tar.gz

  publish:
    if: startsWith(github.ref, 'refs/tags/')
    needs: build
    runs-on: ubuntu-24.04
    environment: release
    permissions:
      contents: write
      id-token: write
    steps:
      - uses: actions/download-artifact@v4
        with:
          pattern: package-*
          path: dist
          merge-multiple: true
      - uses: actions/download-artifact@v4
        with:
          pattern: archive-*
          path: archives
          merge-multiple: true
      - uses: pypa/gh-action-pypi-publish@release/v1
      - run: gh release create "$GITHUB_REF_NAME" --repo "$GITHUB_REPOSITORY" --generate-notes archives/* dist/*.whl dist/*.tar.gz
        env:
          GH_TOKEN: ${{ github.token }}
