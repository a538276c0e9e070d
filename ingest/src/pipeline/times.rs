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

    /// Adds the times of a warm-up, moved back as far as it takes for them to come first. Returns how far that is.
    pub fn add_before(&mut self, warm_up: &Self) -> i64 {
        let Some(((first, last), (start, _))) = warm_up.range.zip(self.range) else {
            return 0;
        };
        let shift = (last - start).max(0);
        for time in [first, first + warm_up.divisor as i64, last] {
            self.add(time - shift);
        }
        shift
    }

    pub fn span(&self) -> u64 {
        self.range
            .map_or(0, |(earliest, latest)| latest.abs_diff(earliest))
    }
}
