//! Runs jobs on all threads, within a memory budget, and keeps each one's failure to itself.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Condvar, Mutex, OnceLock, PoisonError};

use crate::{Error, Result};

/// Three quarters of the memory that the system, or this process's control group, has left.
pub(super) fn usual_budget() -> u64 {
    let number_in = |path, line: &str| {
        let text = std::fs::read_to_string(path).ok()?;
        text.lines()
            .find_map(|it| it.strip_prefix(line))?
            .split_whitespace()
            .next()?
            .parse::<u64>()
            .ok()
    };
    let free = number_in("/proc/meminfo", "MemAvailable:").map(|kibibytes| kibibytes * 1024);
    let limits = free
        .into_iter()
        .chain(number_in("/sys/fs/cgroup/memory.max", ""));
    limits.min().map_or(u64::MAX, |bytes| bytes / 4 * 3)
}

/// Starts `jobs` in order. One that needs more than the whole `budget` runs alone.
pub(super) fn within<J: Sync, T: Send + Sync>(
    budget: u64,
    jobs: &[J],
    memory: impl Fn(&J) -> u64 + Sync,
    work: impl Fn(&J) -> Result<T> + Sync,
) -> Vec<Result<T>> {
    let outcomes: Vec<OnceLock<Result<T>>> = jobs.iter().map(|_| OnceLock::new()).collect();
    // The next job, and the memory of those under way.
    let (state, freed) = (Mutex::new((0, 0_u64)), Condvar::new());
    let lock = || state.lock().unwrap_or_else(PoisonError::into_inner);
    let take = || {
        let must_wait = |&mut (next, used): &mut (usize, u64)| {
            used > 0
                && jobs
                    .get(next)
                    .is_some_and(|job| used.saturating_add(memory(job)) > budget)
        };
        let mut state = freed
            .wait_while(lock(), must_wait)
            .unwrap_or_else(PoisonError::into_inner);
        let (index, job) = (state.0, jobs.get(state.0)?);
        *state = (index + 1, state.1 + memory(job));
        Some((index, job))
    };
    let worker = || {
        while let Some((index, job)) = take() {
            let outcome = catch_unwind(AssertUnwindSafe(|| work(job))).unwrap_or_else(|panic| {
                let message = panic
                    .downcast_ref::<String>()
                    .map(String::as_str)
                    .or(panic.downcast_ref::<&str>().copied());
                Err(Error::new(
                    "the run failed",
                    message.unwrap_or("it panicked"),
                ))
            });
            outcomes[index].get_or_init(|| outcome);
            lock().1 -= memory(job);
            freed.notify_all();
        }
    };
    std::thread::scope(|scope| {
        for _ in 1..rayon::current_num_threads().min(jobs.len()) {
            // With no room for another thread, the others do its share.
            _ = std::thread::Builder::new().spawn_scoped(scope, worker);
        }
        worker();
    });
    outcomes
        .into_iter()
        .filter_map(OnceLock::into_inner)
        .collect()
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::{AtomicU64, Ordering::SeqCst};

    use super::*;

    #[test]
    fn jobs_stay_within_the_budget_and_fail_alone() {
        let (in_use, jobs) = (AtomicU64::new(0), [6, 5, 4, 20, 3, 13, 7, 3, 3, 3]);
        let work = |&job: &u64| {
            let now = in_use.fetch_add(job, SeqCst) + job;
            std::thread::sleep(std::time::Duration::from_millis(5));
            in_use.fetch_sub(job, SeqCst);
            assert_ne!(job, 13, "unlucky");
            Ok(now <= 10 || now == job)
        };
        let pool = rayon::ThreadPoolBuilder::new()
            .num_threads(4)
            .build()
            .unwrap();
        let mut outcomes = pool.install(|| within(10, &jobs, |&job| job, work));
        assert!(
            outcomes
                .remove(5)
                .unwrap_err()
                .to_string()
                .contains("unlucky")
        );
        assert_eq!(outcomes, vec![Ok(true); 9]);
    }
}
