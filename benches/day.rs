//! Prints so many lines of an nginx log of three days, for the benchmark.
//!
//! The URLs have about 150 bytes, and there are 0.3 distinct ones for each line. The cache statuses are those of a cache
//! with room for everything and a TTL of an hour.

use std::io::{self, BufWriter, Write};

const DAY: u64 = 86_400;
const TTL: u64 = 3600;

/// The share of the lines whose URL occurs nowhere else. The others follow Zipf's law.
const ONE_TIMERS: f64 = 0.145;
const ALPHA: f64 = 0.9;

/// A value in `0..1` that is fixed by `index`, from SplitMix64.
fn uniform(index: u64) -> f64 {
    let mut value = index.wrapping_mul(0x9e37_79b9_7f4a_7c15);
    value = (value ^ (value >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    value = (value ^ (value >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    ((value ^ (value >> 31)) >> 11) as f64 / (1_u64 << 53) as f64
}

fn main() -> io::Result<()> {
    let lines = std::env::args().nth(1).and_then(|text| text.parse().ok());
    let lines: u64 = lines.expect("usage: day LINES");
    let (popular, folders) = (lines / 5, "rendition/".repeat(12));
    let whole_mass = (popular as f64 + 1.0).powf(1.0 - ALPHA) - 1.0;
    let mut expiries = vec![0_u32; popular as usize + 2];
    let mut out = BufWriter::with_capacity(1 << 20, io::stdout().lock());
    for line in 0..lines {
        let time = line * 3 * DAY / lines;
        let (mut object, mut status) = (popular + 2 + line, "MISS");
        if uniform(2 * line + 1) >= ONE_TIMERS {
            object = (uniform(2 * line + 2) * whole_mass + 1.0).powf(1.0 / (1.0 - ALPHA)) as u64;
            match &mut expiries[object as usize] {
                expiry if u64::from(*expiry) > time => status = "HIT",
                expiry => *expiry = (time + TTL + 1) as u32,
            }
        }
        let (day, hour, minute, second) =
            (1 + time / DAY, time / 3600 % 24, time / 60 % 60, time % 60);
        let (name, size) = (
            object.wrapping_mul(0x9e37_79b9_7f4a_7c15),
            10_000 + object * 7919 % 40_000,
        );
        writeln!(
            out,
            "192.0.2.{} - - [{day:02}/Mar/2024:{hour:02}:{minute:02}:{second:02} +0000] \
             \"GET /img/{name:016x}/{folders}{object}.jpg HTTP/1.1\" 200 {size} \"-\" \"x\" {status}",
            line % 200
        )?;
    }
    out.flush()
}
