//! Kept results. The input stands for the index and for a run, as it is and under a right checksum.
#![no_main]

use enroute_base::random::name_hash;
use enroute_fuzz::file;
use enroute_replay::Results;

const INDEX: &str = include_str!("../../tests/data/v1/results/runs/index.json");

libfuzzer_sys::fuzz_target!(|text: &str| {
    let contents = text
        .split_once("\"contents\":")
        .and_then(|it| it.1.strip_suffix('}'));
    let sealed = contents.map(|contents| {
        let checksum = name_hash(contents.as_bytes());
        format!("{{\"format_version\":1,\"checksum\":{checksum},\"contents\":{contents}}}")
    });
    let key = &INDEX.split_once("\"key\":\"").unwrap().1[..32];
    for text in sealed.as_deref().into_iter().chain([text]) {
        file(&format!("kept/runs/{key}.json"), text.as_bytes());
        for index in [INDEX, text] {
            let path = file("kept/runs/index.json", index.as_bytes());
            if let Ok(results) = Results::open(path.ancestors().nth(2).unwrap()) {
                results
                    .runs
                    .iter()
                    .for_each(|run| _ = results.trace_of(run));
            }
        }
    }
});
