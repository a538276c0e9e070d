//! How far long work has come. Work counts what it has done, and whoever has a display asks for the [`Standing`].

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};
use std::time::{Duration, Instant};

/// The process's tasks, oldest first.
static TASKS: Mutex<Vec<Weak<State>>> = Mutex::new(Vec::new());

fn tasks() -> MutexGuard<'static, Vec<Weak<State>>> {
    TASKS.lock().unwrap_or_else(PoisonError::into_inner)
}

#[derive(Debug)]
struct State {
    label: &'static str,
    started: Instant,
    time_limit: Option<Duration>,
    /// Whether the work may go on past its total.
    is_estimate: bool,
    done: AtomicU64,
    total: AtomicU64,
}

/// A piece of work, which lasts until its last clone is dropped.
#[derive(Clone, Debug)]
pub struct Task(Arc<State>);

impl Task {
    /// Begins work of `total` units. With a total of 0, the amount is not known.
    pub fn begin(label: &'static str, total: u64) -> Self {
        Self::within(label, total, None)
    }

    /// The same for work that also ends at a `time_limit`.
    pub fn within(label: &'static str, total: u64, time_limit: Option<Duration>) -> Self {
        Self::new(label, total, time_limit, false)
    }

    /// Begins work of about `total` units, which is never shown as finished.
    pub fn estimated(label: &'static str, total: u64) -> Self {
        Self::new(label, total, None, true)
    }

    fn new(
        label: &'static str,
        total: u64,
        time_limit: Option<Duration>,
        is_estimate: bool,
    ) -> Self {
        let state = Arc::new(State {
            label,
            started: Instant::now(),
            time_limit,
            is_estimate,
            done: 0.into(),
            total: total.into(),
        });
        let mut tasks = tasks();
        tasks.retain(|task| task.strong_count() > 0);
        tasks.push(Arc::downgrade(&state));
        Self(state)
    }

    /// Counts so many more `units` as done.
    pub fn advance(&self, units: u64) {
        self.0.done.fetch_add(units, Relaxed);
    }

    /// Counts at least so many `units` in all as done.
    pub fn reach(&self, units: u64) {
        self.0.done.fetch_max(units, Relaxed);
    }

    /// Revises the total, to what is done and so many more `units`.
    pub fn expect(&self, units: u64) {
        self.0
            .total
            .store(self.0.done.load(Relaxed).saturating_add(units), Relaxed);
    }
}

/// How far one task is.
#[derive(Clone, Copy, Debug)]
pub struct Standing {
    /// What is being done, such as "Reading".
    pub label: &'static str,
    /// The time since the task began.
    pub elapsed: Duration,
    /// The share that is done, if the amount is known.
    pub share: Option<f64>,
}

impl Standing {
    /// That of the oldest unfinished task of a known amount, which later tasks are parts of, or else that of the newest task.
    pub fn now() -> Option<Self> {
        let all = Vec::from_iter(
            tasks()
                .iter()
                .filter_map(Weak::upgrade)
                .map(|task| Self::of(&task)),
        );
        all.iter()
            .find(|task| task.share.is_some())
            .or(all.last())
            .copied()
    }

    fn of(task: &State) -> Self {
        let (elapsed, total) = (task.started.elapsed(), task.total.load(Relaxed));
        let done = task.done.load(Relaxed);
        let total = total.max(u64::from(task.is_estimate) * (done + done / 10));
        let of_work = (total > 0).then(|| done as f64 / total as f64);
        let of_time = task.time_limit.map(|limit| elapsed.div_duration_f64(limit));
        let share = of_work.into_iter().chain(of_time).reduce(f64::max);
        Self {
            label: task.label,
            elapsed,
            share: share.filter(|&share| share < 1.0),
        }
    }

    /// The time that the rest takes at the pace so far.
    pub fn time_left(&self) -> Option<Duration> {
        let share = self.share.filter(|&share| share >= 0.005)?;
        Some(self.elapsed.mul_f64((1.0 - share) / share))
    }
}
