//! Experiment files.
#![no_main]

use enroute_fuzz::{file, is_out_of_bounds, replay};
use enroute_replay::Experiment;

libfuzzer_sys::fuzz_target!(|text: &str| {
    if let Ok(mut experiment) = Experiment::read(&file("e.toml", text.as_bytes()))
        && experiment.set_inputs([]).paths().next().is_none()
        && !is_out_of_bounds(text)
    {
        for (name, value) in [("requests", "20"), ("objects", "12"), ("seeds", "1")] {
            experiment.set(name, value).unwrap();
        }
        _ = replay(&experiment);
    }
});
