name: enroute check
description: Fails a pull request whose nginx.conf, VCL or squid.conf caches worse, or starts to store private replies
inputs:
  log:
    description: A log of the cache, or a folder of them
    required: true
  config:
    description: The main file of the configuration, from the root of the repository
    required: true
  base:
    description: The commit to compare with
    default: ${{ github.event.pull_request.base.sha || github.event.before }}
  flags:
    description: More flags for `enroute check`, such as `--capacity 2GiB --tolerance 0.005`
    default: ""
  package:
    description: The built package to install, as pip names it, or the path or URL of a wheel
    default: enroute-sim
runs:
  using: composite
  steps:
    - shell: bash
      run: '"$GITHUB_ACTION_PATH/.github/gate.sh"'
      env:
        LOG: ${{ inputs.log }}
        CONFIG: ${{ inputs.config }}
        BASE: ${{ inputs.base }}
        FLAGS: ${{ inputs.flags }}
        PACKAGE: ${{ inputs.package }}
