//! Runs jobs on all threads within a memory budget. A job that fails or panics does not affect the others.

use std::sync::{Condvar, Mutex, OnceLock, PoisonError};

use enroute_base::panics::reported;
use enroute_base::{Error, Interrupt, Result};

/// What jobs may take at once.
#[derive(Clone, Copy)]
pub(super) struct Means {
    /// In bytes.
    pub memory: u64,
    pub threads: usize,
}

impl Means {
    /// So much `memory`, and all threads of rayon's current pool.
    pub fn of(memory: u64) -> Self {
        let threads = rayon::current_num_threads();
        Self { memory, threads }
    }

    /// The means of each of so many `jobs`.
    pub fn shared_by(self, jobs: usize) -> Self {
        let at_once = jobs.clamp(1, self.threads);
        Self {
            memory: self.memory / at_once as u64,
            threads: self.threads / at_once,
        }
    }
}

/// Runs `jobs`, starting them in order. A job that needs more memory than the `means` have runs alone.
pub(super) fn within<J: Sync, T: Send + Sync>(
    means: Means,
    jobs: &[J],
    memory: impl Fn(&J) -> u64 + Sync,
    work: impl Fn(&J) -> Result<T> + Sync,
) -> Vec<Result<T>> {
    let outcomes: Vec<OnceLock<Result<T>>> = jobs.iter().map(|_| OnceLock::new()).collect();
    // The index of the next job, and the memory of the running jobs.
    let (state, freed) = (Mutex::new((0, 0_u64)), Condvar::new());
    let lock = || state.lock().unwrap_or_else(PoisonError::into_inner);
    let take = || {
        let must_wait = |&mut (next, used): &mut (usize, u64)| {
            used > 0
                && jobs
                    .get(next)
                    .is_some_and(|job| used.saturating_add(memory(job)) > means.memory)
        };
        let mut state = freed
            .wait_while(lock(), must_wait)
            .unwrap_or_else(PoisonError::into_inner);
        let (index, job) = (state.0, jobs.get(state.0)?);
        *state = (index + 1, state.1 + memory(job));
        Some((index, job))
    };
    let interrupt = Interrupt::current();
    let worker = || {
        interrupt.adopt();
        while let Some((index, job)) = take() {
            let outcome = reported(|| work(job))
                .unwrap_or_else(|message| Err(Error::new("the run failed", message)));
            outcomes[index].get_or_init(|| outcome);
            lock().1 -= memory(job);
            freed.notify_all();
        }
    };
    std::thread::scope(|scope| {
        for _ in 1..means.threads.min(jobs.len()) {
            // If a thread cannot be spawned, the other threads do its share.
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
        let mut outcomes = within(
            Means {
                memory: 10,
                threads: 4,
            },
            &jobs,
            |&job| job,
            work,
        );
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
