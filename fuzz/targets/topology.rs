//! Every format of topology.
#![no_main]

use enroute_fuzz::{file, replay, tiny};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    // Rocketfuel's lists go by their names.
    let path = file(["map", "latencies.intra"][bytes.len() % 8 / 7], bytes);
    _ = replay(tiny().set("topology", path.to_str().unwrap()).unwrap());
});
