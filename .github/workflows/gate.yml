# Holds the sample shop's configuration to its log, with the action of this repository and a wheel of this commit.
name: Gate

on:
  pull_request:
    paths: [action.yml, .github/gate.sh, "traces/shop/**"]

permissions:
  contents: read

jobs:
  caching:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - run: rustup toolchain install 1.95.0 --profile minimal && rustup default 1.95.0
      - id: wheel
        run: |
          pipx run maturin build --release --out wheels
          echo "path=$(echo wheels/*.whl)" >>"$GITHUB_OUTPUT"
      - uses: ./
        with:
          log: traces/shop/access.log.xz
          config: traces/shop/nginx.conf
          package: ${{ steps.wheel.outputs.path }}
