//! The peak rate in any five minutes, and the 95th percentile over fixed windows of five minutes, as transit is billed.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};

use super::meter::narrow;
use crate::scene::Scene;
use crate::server::SECOND;

const WINDOW: u64 = 300 * SECOND;

/// The steps by which the peak's window can slide, in seconds. All counters are read after each step that has
/// a request, so a run takes the finest step that needs no more readings than the second number, or than an
/// eighth of its requests.
const STEPS: [u64; 5] = [1, 5, 10, 30, 60];
const READINGS: u64 = 2_000_000;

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
    /// The length of a step, and the index of the open one.
    step: u64,
    open: u64,
    /// The length of a window, which is below `WINDOW` only if the run is. Until `end_at`, the span of the requests.
    length: u64,
    /// The share of the real traffic that the trace has.
    sample: f64,
    series: Vec<Series>,
}

#[derive(Clone, Default)]
struct Series {
    /// The bytes in the steps that are closed.
    so_far: u128,
    /// The index and the bytes of each step of the last five minutes that had any, their sum, and the greatest such sum.
    recent: VecDeque<(u64, u64)>,
    recent_bytes: u128,
    most: u64,
    /// The index and the bytes of the latest fixed window that had any.
    latest: (u64, u64),
    /// A min-heap of the bytes in the busiest 5% of the earlier windows and one more.
    busiest: BinaryHeap<Reverse<u64>>,
}

impl Series {
    /// Adds the `bytes` of the step with this `index`, where a window has so many `steps`.
    fn slide(&mut self, index: u64, steps: u64, bytes: u64) {
        while let Some((_, old)) = self.recent.pop_front_if(|(step, _)| *step + steps <= index) {
            self.recent_bytes -= u128::from(old);
        }
        self.recent.push_back((index, bytes));
        self.recent_bytes += u128::from(bytes);
        self.most = self.most.max(narrow(self.recent_bytes));
    }

    /// Moves on to a later fixed `window`, and remembers the busiest so many that are `kept`.
    fn turn_to(&mut self, window: u64, kept: usize) {
        if let (_, bytes @ 1..) = std::mem::replace(&mut self.latest, (window, 0)) {
            self.busiest.push(Reverse(bytes));
        }
        if self.busiest.len() > kept {
            self.busiest.pop();
        }
    }
}

impl Peaks {
    /// `None` unless the trace has sizes and times. `first` is the first measured request.
    pub fn new(scene: &Scene, first: usize) -> Option<Self> {
        let (trace, summary, topology) = (&scene.trace, scene.summary(), &scene.topology);
        if !(summary.has_sizes && summary.has_clock) {
            return None;
        }
        let start = trace.time(first);
        let span = trace.time(trace.requests() - 1) - start;
        let counters =
            (scene.routes.steps() + topology.routers.len() + topology.links.len()) as u64;
        let is_affordable = |step: &u64| {
            (span / step).min(summary.requests) * counters <= READINGS.max(summary.requests / 8)
        };
        let step = STEPS
            .iter()
            .map(|seconds| seconds * SECOND)
            .find(is_affordable);
        Some(Self {
            start,
            windows: span / WINDOW + 1,
            step: step.unwrap_or(WINDOW),
            open: 0,
            // The last request lasts a tick of the clock. A trace of one instant reveals no tick, so it gets a second.
            length: span
                .saturating_add(trace.tick())
                .max(SECOND * u64::from(span == 0)),
            sample: summary.sample.unwrap_or(1.0),
            series: Vec::new(),
        })
    }

    /// How many steps there are.
    pub fn steps(&self) -> u64 {
        self.windows * (WINDOW / self.step)
    }

    /// The most windows and steps that a series remembers.
    pub fn remembered(&self) -> u64 {
        self.kept() as u64 + WINDOW / self.step
    }

    /// The busiest windows of which the least busy gives the 95th percentile.
    fn kept(&self) -> usize {
        (self.windows / 20 + 1) as usize
    }

    /// When the open step ends.
    pub fn next(&self) -> Option<u64> {
        self.start
            .checked_add((self.open + 1).checked_mul(self.step)?)
    }

    /// Closes the open step, given each series' cumulative bytes since the first step.
    pub fn close(&mut self, totals: impl Iterator<Item = u128>) {
        let (kept, steps) = (self.kept(), WINDOW / self.step);
        let window = self.open / steps;
        for (index, total) in totals.enumerate() {
            if index == self.series.len() {
                self.series.push(Series::default());
            }
            let series = &mut self.series[index];
            if let bytes @ 1.. = narrow(total.saturating_sub(series.so_far)) {
                series.so_far = total;
                series.slide(self.open, steps, bytes);
                if window != series.latest.0 {
                    series.turn_to(window, kept);
                }
                if window < self.windows {
                    series.latest.1 = series.latest.1.saturating_add(bytes);
                }
            }
        }
        self.open += 1;
    }

    /// Skips the empty steps before the one that contains `time`.
    pub fn skip_to(&mut self, time: u64) {
        self.open = self.open.max(time.saturating_sub(self.start) / self.step);
    }

    /// Notes that the run has ended at `time`.
    pub fn end_at(&mut self, time: u64) {
        self.length = self.length.max(time.saturating_sub(self.start)).min(WINDOW);
    }

    /// The peak and the 95th percentile of each series.
    pub fn rates(self) -> impl Iterator<Item = Rates> {
        let (kept, Self { length, sample, .. }) = (self.kept(), &self);
        let (length, sample) = (*length as f64, *sample);
        let rate = move |bytes: u64| 8e6 * bytes as f64 / length / sample;
        self.series.into_iter().map(move |mut series| {
            series.turn_to(u64::MAX, kept);
            let p95 = series
                .busiest
                .peek()
                .filter(|_| series.busiest.len() == kept);
            Rates {
                peak: rate(series.most),
                p95: rate(p95.map_or(0, |bytes| bytes.0)),
            }
        })
    }
}
