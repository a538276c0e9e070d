//! A user's preset, tried on its own text and on a few lines of logs.
#![no_main]

use enroute_ingest::{Ingest, Source};

const LINES: &[u8] = b"time,url,size\n1,/a,5\n{\"url\":\"/a\"}\na=1 b=2\n#Fields: a b\n1 2\n";

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let preset = enroute_fuzz::file("preset.toml", bytes);
    if let Ok(ingest) = Ingest::with([("format", preset.to_str().unwrap())]) {
        for log in [enroute_fuzz::file("log", LINES), preset] {
            drop(ingest.read(&[Source::new(log)]));
        }
    }
});
