#!/usr/bin/env bash
# The work of action.yml: installs enroute, checks CONFIG against that of the commit BASE, and writes the job's summary.
set -euo pipefail

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

python3 -m venv "$scratch/python"
"$scratch/python/bin/pip" install --quiet --disable-pip-version-check --only-binary :all: "${PACKAGE:?}"

# A checkout usually has only its own commit.
git cat-file -e "${BASE:?is empty, so give the input base}^{commit}" 2>/dev/null || git fetch --quiet --depth 1 origin "$BASE"
mkdir "$scratch/base"
GIT_INDEX_FILE=$scratch/index git --work-tree "$scratch/base" checkout --quiet "$BASE" -- :/

read -ra flags <<<"${FLAGS:-}"
status=0
"$scratch/python/bin/enroute" check "${LOG:?}" --config "${CONFIG:?}" --against "$scratch/base/$CONFIG" \
    --markdown "$scratch/summary.md" "${flags[@]}" || status=$?
if [[ ! -f $scratch/summary.md ]]; then
    printf '## enroute check\n\n**The check could not be made.** The log of this step says why.\n' >"$scratch/summary.md"
fi
cat "$scratch/summary.md" >>"${GITHUB_STEP_SUMMARY:?}"
exit "$status"
