//! Seeded mutation of every kind of input. Whatever comes of it, nothing may panic, and a damaged
//! trace or kept result may not give other figures. `ENROUTE_FUZZ_ROUNDS` asks for more rounds.

use std::io::Read;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};

use enroute_base::random::mix;
use enroute_ingest::{Arguments, Configuration, Ingest, Source, Trace};
use enroute_replay::{Experiment, Plan, Registry, Result, Results, Topology};
use enroute_report::check::{Baseline, Rules};

const TOKENS: &[&str] = &[
    "0",
    "-1",
    "1e308",
    "NaN",
    "18446744073709551616",
    "4294967296",
    "9223372036854775807",
    "0.000000001",
    "\"",
    "\\",
    "\n",
    "\r",
    "\t",
    " ",
    ",",
    ";",
    ":",
    "=",
    "[",
    "]",
    "{",
    "}",
    "<",
    ">",
    "#",
    "%",
    "$",
    "é",
    "\0",
    "\u{feff}",
];

fn mutated(sample: &[u8], seed: u64) -> Vec<u8> {
    let (mut bytes, mut draws) = (sample.to_vec(), 0..);
    let mut below =
        |limit: usize| (mix(seed, draws.next().unwrap()) % limit.max(1) as u64) as usize;
    for _ in 0..=below(4) {
        let at = below(bytes.len());
        let word = bytes[at..]
            .iter()
            .take_while(|byte| byte.is_ascii_alphanumeric())
            .count();
        let end = (at + below(24)).min(bytes.len());
        match below(8) {
            0 => bytes.truncate(at),
            1 => _ = bytes.drain(at..end),
            2 => _ = bytes.splice(at..at, bytes[at..end].repeat(1 + below(3))),
            3 => bytes[at..end.min(at + 4)].fill([0, 0x7f, 0xff][below(3)]),
            4 if at < end => bytes[at] ^= 1 << below(8),
            _ => _ = bytes.splice(at..at + word, TOKENS[below(TOKENS.len())].bytes()),
        }
    }
    bytes
}

/// Hands `read` a file with each mutation of `sample`, which itself must be readable.
fn fuzz<T>(name: &str, sample: &[u8], read: impl Fn(&Path) -> Result<T>) {
    let rounds = std::env::var("ENROUTE_FUZZ_ROUNDS").map_or(100, |it| it.parse().unwrap());
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join(name);
    std::fs::create_dir_all(path.parent().unwrap())
        .and(std::fs::write(&path, sample))
        .unwrap();
    read(&path).unwrap();
    for seed in 0..rounds {
        let bytes = mutated(sample, seed);
        std::fs::write(&path, &bytes).unwrap();
        let outcome = catch_unwind(AssertUnwindSafe(|| read(&path).map(drop)));
        assert!(
            outcome.is_ok(),
            "{name}, seed {seed}: {}",
            bytes[..bytes.len().min(600)].escape_ascii()
        );
    }
}

fn own(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("..").join(name)
}

fn start_of(name: &str, length: usize) -> Vec<u8> {
    let mut bytes = std::fs::read(own(name)).unwrap();
    bytes.truncate(length);
    bytes
}

fn ingest(path: &Path, settings: &[(&str, &str)]) -> Result<Trace> {
    let trace = Ingest::with(settings.iter().copied())?
        .read(&[Source::new(path)])?
        .trace;
    let summary = trace.summary();
    assert_eq!(
        summary.lines,
        summary.requests + summary.filtered + summary.malformed + summary.ignored
    );
    trace.profile();
    Ok(trace)
}

fn replay(experiment: &Experiment) -> Result<()> {
    let plan = Plan::new(experiment, &Registry::default())?;
    assert_eq!(plan.run()?.failures, [""; 0]);
    Ok(())
}

#[test]
fn logs() {
    let files = [
        "traces/nginx-combined.log",
        "traces/nginx.jsonl",
        "traces/squid.log",
        "tests/data/v1/trace.csv",
        "tests/data/quirks/w3c-fields-change/input.log",
        "tests/data/quirks/vhost-prefix/input.log",
        "tests/data/quirks/object-sizes/input.tr",
    ];
    let texts = [
        "a.example [29:23:53:25] \"GET /a HTTP/1.0\" 200 1497\n",
        "929840891 1190146243.326 http://en.wikipedia.org/wiki/A -\n",
        "0,key,7,40,3,get,0\n",
        "Date;Time;URL;Size\n13.03.2024;12:00:00,5;/a;1024\n14.03.2024;1:00:00 PM;/b;7\n",
        "#separator \\x09\n#fields\tts\tid.orig_h\tmethod\thost\turi\tresponse_body_len\tstatus_code\n1.5\t::1\tGET\ta\t/b\t5\t200\n",
    ];
    for sample in files
        .map(|file| start_of(file, 900))
        .into_iter()
        .chain(texts.map(|text| text.repeat(3).into()))
    {
        fuzz("log", &sample, |path| ingest(path, &[]));
    }
    for format in ["oracle-general", "int32be-ids"] {
        fuzz("log", &[1; 96], |path| ingest(path, &[("format", format)]));
    }
}

#[test]
fn captures() {
    let mut capture = Vec::new();
    flate2::read::GzDecoder::new(&start_of("traces/nginx.pcap.gz", usize::MAX)[..])
        .take(9000)
        .read_to_end(&mut capture)
        .unwrap();
    fuzz("capture", &capture, |path| {
        ingest(path, &[("salvage", "true")])
    });
}

#[test]
fn topologies() {
    for map in own("tests/data/maps").read_dir().unwrap().flatten() {
        fuzz(
            &map.file_name().to_string_lossy(),
            &std::fs::read(map.path()).unwrap(),
            |path| {
                Topology::load(
                    &path.to_string_lossy(),
                    &Arguments::flags(Topology::PARAMETERS),
                )?;
                let mut experiment = Experiment::default();
                replay(
                    experiment
                        .set("topology", &path.to_string_lossy())?
                        .set("requests", "9")?
                        .set("objects", "3")?
                        .set("capacity", "1")?,
                )
            },
        );
    }
}

#[test]
fn option_strings() {
    for (name, text) in [
        (
            "strategy",
            "prob:p=0.1,0.3,icp:place=lcd,topdown:interval=5s",
        ),
        ("policy", "lru:insert=0.9"),
        ("topology", "tree:2x3,isp:routers=9:gateways=2"),
        ("capacity", "4,1.5kB,2%"),
        ("warmup", "3,10%,1ms"),
        ("size", "lognormal:median=20kB:sigma=1.5"),
        ("classes", "a=1$,b=^2"),
        ("sites", "r07=10,r08"),
    ] {
        fuzz(name, text.as_bytes(), |path| {
            let mut experiment = Experiment::default();
            experiment
                .set("requests", "30")?
                .set("objects", "9")?
                .set("size", "1kB")?
                .set("strategy", "lce")?
                .set("capacity", "2")?;
            replay(experiment.set(name, &enroute_ingest::read_text(path)?)?)
        });
    }
    for format in [
        "%h %l %u %{[%d/%b/%Y:%T %z]}t \"%r\" %>s %b \"%{Referer}i\" \"%{User-agent}i\"",
        "$remote_addr - $remote_user [$time_local] \"$request\" ${status} $body_bytes_sent \
         \"$http_referer\" \"$http_user_agent\"",
    ] {
        fuzz("format", format.as_bytes(), |path| {
            ingest(
                &own("traces/nginx-combined.log"),
                &[("log_format", &enroute_ingest::read_text(path)?)],
            )
        });
    }
}

#[test]
fn experiments_and_baselines() {
    fuzz(
        "e.toml",
        &start_of("fuzz/seeds/experiment/cases.toml", usize::MAX),
        |path| {
            Rules::read(path).and(replay(
                Experiment::read(path)?
                    .set("requests", "9")?
                    .set("objects", "5")?,
            ))
        },
    );
    fuzz(
        "baseline.toml",
        &start_of("tests/data/v1/baseline.toml", usize::MAX),
        Baseline::read,
    );
}

#[test]
fn a_trace_with_any_byte_flipped_or_cut_is_refused_or_the_same() {
    let (whole, folder) = (
        start_of("tests/data/v1/trace", usize::MAX),
        tempfile::tempdir().unwrap(),
    );
    let [path, csv] = ["trace", "csv"].map(|name| folder.path().join(name));
    for at in 0..whole.len() {
        let flipped =
            [1, 0x80].map(|bit| [&whole[..at], &[whole[at] ^ bit], &whole[at + 1..]].concat());
        for bytes in flipped.iter().map(Vec::as_slice).chain([&whole[..at]]) {
            std::fs::write(&path, bytes).unwrap();
            if let Ok(trace) = Trace::open(&path) {
                trace.export_csv(&csv).unwrap();
                assert!(
                    std::fs::read(&csv).unwrap() == start_of("tests/data/v1/trace.csv", usize::MAX),
                    "byte {at}"
                );
            }
        }
    }
}

#[test]
fn damaged_kept_results_are_refused_or_the_same() {
    let kept = own("tests/data/v1/results");
    let whole = Results::open(&kept).unwrap();
    let files: Vec<PathBuf> = kept
        .join("runs")
        .read_dir()
        .unwrap()
        .map(|it| it.unwrap().path())
        .collect();
    for damaged in &files {
        fuzz(
            &format!("runs/{}", damaged.file_name().unwrap().display()),
            &std::fs::read(damaged).unwrap(),
            |path| {
                for other in files.iter().filter(|other| *other != damaged) {
                    std::fs::copy(other, path.with_file_name(other.file_name().unwrap())).unwrap();
                }
                Results::open(path.ancestors().nth(2).unwrap())
                    .inspect(|results| assert!(results.runs == whole.runs))
            },
        );
    }
}

#[test]
fn configurations() {
    for name in ["nginx.conf", "default.vcl", "squid.conf"] {
        let sample = std::fs::read(own(&format!("tests/data/sites/{name}"))).unwrap();
        fuzz(name, &sample, |path| {
            let configuration = Configuration::load(path, None)?;
            let headers = ["Cookie: a=1; session=2", "X-Forwarded-Proto: https"].map(String::from);
            drop(configuration.describe());
            let urls = ["http://news.example/old/a.jpg?v=1&utm_a=b", "/mine/", "*"];
            let explain = |url| {
                configuration
                    .explain("GET", url, &headers, 200, &[])
                    .map(drop)
            };
            urls.into_iter().try_for_each(explain)
        });
    }
}
