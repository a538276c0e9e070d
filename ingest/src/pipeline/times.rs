//! What a trace must know of its times before it is written.

/// The range of the times seen, and the coarsest tick that can express them all.
#[derive(Default)]
pub(super) struct Times {
    pub range: Option<(i64, i64)>,
    previous: i64,
    pub divisor: u64,
}

impl Times {
    pub fn add(&mut self, time: i64) {
        let Some((earliest, latest)) = self.range else {
            (self.range, self.previous) = (Some((time, time)), time);
            return;
        };
        self.range = Some((earliest.min(time), latest.max(time)));
        let mut step = time.abs_diff(self.previous);
        self.previous = time;
        while step != 0 {
            (self.divisor, step) = (step, self.divisor % step);
        }
    }

    pub fn span(&self) -> u64 {
        self.range
            .map_or(0, |(earliest, latest)| latest.abs_diff(earliest))
    }
}
