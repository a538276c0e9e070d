//! The peak and the 95th percentile of rates over windows of five minutes, as transit is billed.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use enroute_ingest::Trace;

use super::meter::narrow;

/// In microseconds.
const WINDOW: u64 = 300_000_000;

/// Bits a second.
#[derive(Clone, Copy)]
pub(crate) struct Rates {
    pub peak: f64,
    pub p95: f64,
}

/// Windows run from the first measured request through the last request. Later windows count only for the peak.
pub(crate) struct Peaks {
    start: u64,
    windows: u64,
    /// The index of the open window.
    open: u64,
    /// The length of a window, which is below `WINDOW` only if the run is. Until `end_at`, the span of the requests.
    length: u64,
    /// The share of the real traffic that the trace has.
    sample: f64,
    series: Vec<Series>,
}

#[derive(Clone, Default)]
struct Series {
    /// The bytes in the windows that are closed.
    so_far: u128,
    most: u64,
    /// A min-heap of the bytes in the busiest 5% of the windows and one more, so its top is the 95th percentile.
    busiest: BinaryHeap<Reverse<u64>>,
}

impl Peaks {
    /// `None` unless the trace has sizes and times. `first` is the first measured request.
    pub fn new(trace: &Trace, first: usize) -> Option<Self> {
        let (summary, start) = (trace.summary(), trace.time(first));
        let span = trace.time(trace.requests() - 1) - start;
        // The last request lasts at least one clock tick. A trace of one instant reveals no tick, so it gets a second.
        let length = if span == 0 {
            trace.tick().max(1_000_000)
        } else {
            span.saturating_add(trace.tick())
        };
        (summary.has_sizes && summary.has_clock).then(|| Self {
            start,
            windows: span / WINDOW + 1,
            open: 0,
            length,
            sample: summary.sample.unwrap_or(1.0),
            series: Vec::new(),
        })
    }

    /// How many windows there are.
    pub fn windows(&self) -> u64 {
        self.windows
    }

    /// How many windows each series remembers.
    pub fn kept(&self) -> u64 {
        self.windows / 20 + 1
    }

    /// When the open window ends.
    pub fn next(&self) -> Option<u64> {
        self.start.checked_add((self.open + 1).checked_mul(WINDOW)?)
    }

    /// Closes the open window, given each series' cumulative bytes since the first window.
    pub fn close(&mut self, totals: impl Iterator<Item = u128>) {
        let kept = self.kept() as usize;
        for (index, total) in totals.enumerate() {
            if index == self.series.len() {
                self.series.push(Series::default());
            }
            let Series {
                so_far,
                most,
                busiest,
            } = &mut self.series[index];
            if let bytes @ 1.. = narrow(total.saturating_sub(*so_far)) {
                (*so_far, *most) = (total, bytes.max(*most));
                busiest.extend((self.open < self.windows).then_some(Reverse(bytes)));
                (busiest.len() > kept).then(|| busiest.pop());
            }
        }
        self.open += 1;
    }

    /// Skips the empty windows before the one that contains `time`.
    pub fn skip_to(&mut self, time: u64) {
        self.open = self.open.max(time.saturating_sub(self.start) / WINDOW);
    }

    /// Notes that the run has ended at `time`.
    pub fn end_at(&mut self, time: u64) {
        self.length = self.length.max(time.saturating_sub(self.start)).min(WINDOW);
    }

    /// The peak and the 95th percentile of each series.
    pub fn rates(&self) -> impl Iterator<Item = Rates> {
        let rate = |bytes: u64| 8e6 * bytes as f64 / self.length as f64 / self.sample;
        self.series.iter().map(move |Series { most, busiest, .. }| {
            let p95 = busiest
                .peek()
                .filter(|_| busiest.len() as u64 == self.kept());
            Rates {
                peak: rate(*most),
                p95: rate(p95.map_or(0, |it| it.0)),
            }
        })
    }
}
