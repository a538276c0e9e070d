# Lists these recipes
default:
    @just --list

# Runs the demo, or a log: just run access.log
run *arguments:
    cargo run --release -- run {{ arguments }}

# Runs the tests
test:
    cargo test --workspace

# Builds the Python wheel, with the module and the command, into target/wheels
wheel:
    test -d target/maturin-env || python3 -m venv target/maturin-env
    target/maturin-env/bin/pip install --quiet --constraint python/requirements.txt maturin
    target/maturin-env/bin/maturin build --release

# Runs all that CI runs, and installs what that needs
ci:
    .ci/run

# Measures speed against the peers; `just bench --help` lists the groups
bench *groups: _peer wheel
    target/peer/bin/pip install --quiet --force-reinstall --no-index target/wheels/*.whl
    target/peer/bin/python -B benches/bench.py {{ groups }}

# Plays traffic through nginx, Varnish and Squid for twenty minutes, and compares the predictions and the advice; needs them and root
validate campus="../shared/samples/workloads/bu-campus-1995.csv.xz":
    cargo build --release
    rm -rf target/validate
    python3 -B benches/overheads.py
    python3 -B benches/validate.py target/release/enroute target/validate $(test -f {{ campus }} && echo --campus {{ campus }})
    test ! -d ../shared/samples/shop || python3 -B benches/shop.py target/release/enroute ../shared/samples/shop
    python3 -B benches/advice.py target/release/enroute target/validate/advice
    ENROUTE_SITES=2000 cargo test --test cli differences -- --nocapture

# Repeats the five papers into target/studies, with their figures and tables, in about a quarter of an hour
studies *flags:
    cargo build --release
    for study in examples popularity-driven emc abc ccndns survey; do \
        target/release/enroute run studies/$study.toml --no-optimum -o target/studies/$study {{ flags }} || exit; done
    target/release/enroute model studies/ccndns.toml --case "Figures 14 to 16: the model" --compare -o target/studies/ccndns {{ flags }}
    target/release/enroute model studies/survey.toml --case "A model of LCD" --compare -o target/studies/survey {{ flags }}

# Races adaptive and hawkes against their rivals on real logs, for about an hour
adaptive samples="../shared/samples": _peer
    rm -rf target/adaptive
    for study in cooperative adaptive one_cache; do SAMPLES={{ samples }} target/peer/bin/python -B benches/$study.py || exit; done

# Has libCacheSim count the misses on our own workload anew
reference: _peer
    target/peer/bin/python -B benches/reference.py target/release/enroute >replay/tests/data/libcachesim.json

_peer:
    cargo build --release
    test -d target/peer || python3 -m venv target/peer
    target/peer/bin/pip install --quiet libcachesim==0.3.5

# Fuzzes each parser for so many seconds; needs cargo-fuzz and a C++ compiler
fuzz seconds="120" *targets="log layers preset topology experiment option trace results config":
    #!/usr/bin/env bash
    set -euo pipefail
    declare -A seeds=([log]="traces tests/data/quirks tests/data/cases" [topology]="tests/data/maps tests/data/cases/details"
        [layers]=tests/data/cases/logs [preset]=ingest/src/formats/presets [trace]=tests/data/v1
        [results]=tests/data/v1/results/runs [experiment]=fuzz/seeds/experiment [option]=fuzz/seeds/option
        [config]=tests/data/sites)
    cp Cargo.lock fuzz
    for target in {{ targets }}; do
        mkdir -p fuzz/corpus/$target
        cargo fuzz run --sanitizer none --debug-assertions --codegen-units 16 $target fuzz/corpus/$target ${seeds[$target]} \
            -- -max_total_time={{ seconds }} -max_len=16384 -timeout=60
    done

# Alters the stores and the network, and lists what no test notices; needs cargo-mutants, and hours without --shard 0/100
mutants *flags:
    #!/usr/bin/env bash
    set -euo pipefail
    scratch=$(mktemp -d)
    trap 'rm -rf "$scratch"' EXIT
    # The altered copy is made in TMPDIR, and its tests look for the reference results beside it.
    ln -s "$PWD/../shared" "$scratch"
    TMPDIR=$scratch cargo mutants --package enroute-engine --package enroute-schemes --test-package enroute-replay --output target {{ flags }}

# Writes the pinned results anew, after a change that is meant to alter them
pin:
    cargo run -- check tests/pins/experiment.toml --baseline tests/pins/baseline.toml --update
    cargo run -- check tests/pins/servers.toml --baseline tests/pins/servers-baseline.toml --update

# Packs the binary, man pages, completions, manual, studies and licences into target/dist
dist:
    #!/usr/bin/env bash
    set -euo pipefail
    cargo build --release --locked
    enroute=target/release/enroute
    [[ -f $enroute.exe ]] && enroute=$enroute.exe
    name=enroute-$($enroute --version | cut -d' ' -f2)-$(rustc --print host-tuple)
    folder=target/dist/$name
    rm -rf "$folder"
    mkdir -p "$folder"/{completions,licenses}
    cp $enroute README.md ARCHITECTURE.md LICENSE-MIT LICENSE-APACHE "$folder"
    git ls-files -z docs ingest/*.md ingest/src/formats/presets studies traces | xargs -0 tar c | tar x -C "$folder"
    $enroute man-pages -o "$folder/man"
    $enroute completions bash >"$folder/completions/enroute.bash"
    $enroute completions zsh >"$folder/completions/_enroute"
    $enroute completions fish >"$folder/completions/enroute.fish"
    cargo tree --locked --edges normal --prefix none --format '{p} {l}' | grep -v '^enroute\|(\*)$' | sort -u >"$folder/licenses/crates.txt"
    while read -r crate version _; do
        for file in "${CARGO_HOME:-$HOME/.cargo}"/registry/src/*/"$crate-${version#v}"/{LICEN[CS]E,COPYING,NOTICE}*; do
            if [[ -f $file ]]; then cp "$file" "$folder/licenses/$crate-${file##*/}"; fi
        done
    done <"$folder/licenses/crates.txt"
    tar czf "$folder.tar.gz" -C target/dist "$name"
    echo "$folder.tar.gz"
