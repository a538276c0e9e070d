//! How coarse a log's clock is. If requests overlap, those that share a timestamp are spread evenly over its unit.

use std::ops::Range;

use enroute_base::text::duration;
use enroute_ingest::Trace;

use crate::server::SECOND;

const MINUTE: u64 = 60 * SECOND;

/// The times of so many requests are looked at. With fewer than the second number, round times may be chance.
const SAMPLED: usize = 1000;
const FEWEST: usize = 100;

/// The unit to which a log rounds its times down, in microseconds.
#[derive(Clone, Copy)]
pub(crate) struct Resolution {
    pub unit: u64,
    /// How far the first request is into its unit.
    phase: u64,
}

/// The requests within one unit of the clock, and the time that they are spread over.
#[derive(Default)]
pub(super) struct Group {
    pub requests: Range<usize>,
    time: Range<u64>,
}

impl Resolution {
    /// Returns `None` if the clock is fine enough. `epoch` is the time of the first request.
    pub(super) fn of(trace: &Trace, epoch: u64) -> Option<Self> {
        let (requests, tick) = (trace.requests(), trace.tick());
        let exactly = |unit| Self { unit, phase: 0 };
        let is_one_instant = trace.time(requests - 1) == 0 && epoch.is_multiple_of(SECOND);
        let seconds = (tick >= SECOND || is_one_instant).then(|| exactly(SECOND));
        if requests < FEWEST || trace.is_generated() {
            return seconds;
        }
        let sample = (1..requests).step_by(requests.div_ceil(SAMPLED));
        if sample
            .clone()
            .all(|index| trace.time(index - 1) != trace.time(index))
        {
            return seconds;
        }
        // A few finer times, as from a second log, do not make the clock fine. Scheduled jobs do start on
        // whole minutes, so nearly all times must be such.
        let is_usual = |&(unit, excess): &(u64, f64)| {
            let round = sample
                .clone()
                .filter(|&index| epoch.wrapping_add(trace.time(index)).is_multiple_of(unit));
            let by_chance = tick as f64 / unit as f64;
            unit > tick
                && !is_one_instant
                && round.count() as f64 / sample.len() as f64
                    >= by_chance + excess * (1.0 - by_chance)
        };
        let usual = [(60 * MINUTE, 0.9), (MINUTE, 0.9), (SECOND, 0.25)]
            .into_iter()
            .find(is_usual);
        let usual = usual.map(|(unit, _)| Self {
            unit,
            phase: epoch % unit,
        });
        usual
            .or((tick >= SECOND / 100).then(|| exactly(tick)))
            .or(seconds)
    }

    /// Such as `whole seconds`.
    pub fn name(self) -> String {
        match self.unit {
            SECOND => "whole seconds".into(),
            MINUTE => "whole minutes".into(),
            unit => format!("times in steps of {}", duration(unit as f64 / 1e6)),
        }
    }

    /// The group that starts with request number `first`, which has this `time`.
    pub(super) fn group(self, trace: &Trace, first: usize, time: u64) -> Group {
        let offset = time.wrapping_add(self.phase) % self.unit;
        let time = time.saturating_sub(offset)..time.saturating_add(self.unit - offset);
        Group {
            requests: first..trace.first_from(time.end).max(first + 1),
            time,
        }
    }
}

impl Group {
    /// The time of the group's request that has this `index` in the trace.
    pub fn time_of(&self, index: usize) -> u64 {
        let (place, length) = (index - self.requests.start, self.time.end - self.time.start);
        self.time.start + (place as u128 * u128::from(length) / self.requests.len() as u128) as u64
    }
}
