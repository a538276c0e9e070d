//! Every log format, container and envelope. Every line must be accounted for.
#![no_main]

use enroute_ingest::{Ingest, Source};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let path = enroute_fuzz::file("log", bytes);
    let ingest = Ingest::with([("salvage", "true")]).unwrap();
    if let Ok(ingested) = ingest.read(&[Source::new(path)]) {
        let it = ingested.trace.summary();
        assert_eq!(
            it.lines + it.repeats,
            it.requests + it.filtered + it.malformed + it.ignored
        );
        ingested.trace.profile();
    }
});
