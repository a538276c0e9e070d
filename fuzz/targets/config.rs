//! An nginx.conf, a VCL or a squid.conf, and a few requests through it.
#![no_main]

use enroute_ingest::Configuration;

libfuzzer_sys::fuzz_target!(|text: &str| {
    if let Ok(configuration) = Configuration::parse(text) {
        drop(configuration.describe());
        let (headers, reply) = (["Cookie: a=1; session=2".into()], ["Vary: Cookie".into()]);
        for (method, url) in [("GET", "http://a.example/a/b.css?c=1&d"), ("PURGE", "/")] {
            drop(configuration.explain(method, url, &headers, 200, &reply));
        }
    }
});
