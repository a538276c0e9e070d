//! The windows of time that the measured requests are reported in.

use enroute_ingest::Trace;

const MOST_WINDOWS: u64 = 100;

pub(crate) struct Window {
    /// In microseconds since the trace began.
    pub start: u64,
    pub length: u64,
    /// The index of the first request after the window.
    pub end: usize,
}

/// Windows of a round length that cover the requests from `first` on.
pub(crate) fn windows(trace: &Trace, first: usize) -> Vec<Window> {
    const SECOND: u64 = 1_000_000;
    let (start, last) = (trace.time(first), trace.time(trace.requests() - 1));
    let decades =
        |unit: u64| (0..6).flat_map(move |power| [1, 2, 5].map(|it| it * unit * 10_u64.pow(power)));
    let seconds = [
        1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10_800, 21_600, 43_200,
    ];
    let mut lengths = decades(1)
        .chain(seconds.map(|seconds| seconds * SECOND))
        .chain(decades(86_400 * SECOND));
    let length =
        lengths.find(|&length| length >= trace.tick() && (last - start) / length < MOST_WINDOWS);
    let length = length.unwrap_or(u64::MAX);
    let windows = (0..=(last - start) / length).map(|index| {
        let start = start + index * length;
        Window {
            start,
            // The last request is taken to last one tick of the trace's clock.
            length: length.min((last - start).saturating_add(trace.tick())),
            end: start
                .checked_add(length)
                .map_or(trace.requests(), |end| trace.first_from(end)),
        }
    });
    windows.collect()
}
