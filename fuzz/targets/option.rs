//! The values of flags, as lines of `name=value`.
#![no_main]

use enroute_fuzz::{file, is_out_of_bounds, replay, tiny};
use enroute_ingest::{Ingest, Source};

const LOG: &[u8] = include_bytes!("../../traces/nginx-combined.log");

libfuzzer_sys::fuzz_target!(|text: &str| {
    let settings = || text.lines().filter_map(|line| line.split_once('='));
    if is_out_of_bounds(text) {
        return;
    }
    if let Ok(ingest) = Ingest::with(settings()) {
        _ = ingest.read(&[Source::new(file("log", &LOG[..600]))]);
    }
    let mut experiment = tiny();
    if settings().all(|(name, value)| experiment.set(name, value).is_ok())
        && experiment.paths().next().is_none()
    {
        _ = replay(&experiment);
    }
});
