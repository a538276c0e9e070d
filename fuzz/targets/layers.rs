//! Any bytes behind the start of each container and envelope, which chance would seldom find.
#![no_main]

use enroute_ingest::{Ingest, Source};

const STARTS: &[&[u8]] = &[
    b"\x1f\x9d\x90",
    b"PK\x03\x04\x14\0",
    b"PAR1\x15",
    b"[{\"url\":\"/a\"},",
    b"{\"log\":{\"entries\":[",
    b"\xf0\xde\xbc\x9a\x78\x56\x34\x12",
    b"#Date: 2024-03-01 23:59:59\n#Fields: time ",
];

/// What comes before and after each line.
const ENVELOPES: &[[&[u8]; 2]] = &[
    [b"Mar  1 12:00:00 web nginx[1]: ", b""],
    [b"<190>1 - web nginx - - - ", b""],
    [b"2024-03-01T12:00:00Z stdout P ", b""],
    [b"{\"log\":\"", b"\\n\",\"stream\":\"stdout\"}"],
    [b"{\"__CURSOR\":\"s\",\"MESSAGE\":\"", b"\"}"],
];

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let choice = bytes.len() % (STARTS.len() + ENVELOPES.len());
    let wrapped = match choice.checked_sub(STARTS.len()) {
        None => [STARTS[choice], bytes].concat(),
        Some(envelope) => {
            let [before, after] = ENVELOPES[envelope];
            let lines = bytes.split(|&byte| byte == b'\n');
            lines
                .flat_map(|line| [before, line, after, b"\n"].concat())
                .collect()
        }
    };
    let path = enroute_fuzz::file("layers", &wrapped);
    let ingest = Ingest::with([("salvage", "true")]).unwrap();
    if let Ok(ingested) = ingest.read(&[Source::new(path)]) {
        let it = ingested.trace.summary();
        assert_eq!(it.lines, it.records + it.malformed + it.ignored);
    }
});
