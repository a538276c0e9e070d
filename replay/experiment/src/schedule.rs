//! Runs jobs on all threads within a memory budget. A job that fails or panics does not affect the others.

use std::sync::{Condvar, Mutex, OnceLock, PoisonError};

use enroute_base::panics::reported;
use enroute_base::{Error, Interrupt, Result};
use sysinfo::{Pid, Process, ProcessRefreshKind, ProcessesToUpdate, System};

/// Three quarters of the memory that this process can still take: the least that the system, its cgroups and Slurm
/// allow.
pub fn usual_budget() -> u64 {
    let (mut system, id) = (System::new(), Pid::from_u32(std::process::id()));
    system.refresh_memory();
    let nothing_else = ProcessRefreshKind::nothing().without_tasks();
    system.refresh_processes_specifics(ProcessesToUpdate::Some(&[id]), false, nothing_else);
    // In a container, the path of the process's own cgroup may not be mounted, so ask for the root cgroup too.
    let groups = [
        system.process(id).and_then(Process::cgroup_limits),
        system.cgroup_limits(),
    ];
    // A cgroup's page cache is reclaimed before its memory runs out, so only the resident set counts as used.
    let of_groups = groups
        .into_iter()
        .flatten()
        .map(|group| group.total_memory.saturating_sub(group.rss));
    let free = Some(system.available_memory()).filter(|&bytes| bytes > 0);
    let limits = of_groups
        .chain(free)
        .chain(slurm_limit(|name| std::env::var(name).ok()));
    limits.min().map_or(u64::MAX, |bytes| bytes / 4 * 3)
}

/// The bytes that Slurm has granted on this node. Slurm may enforce the limit by polling, and not by a cgroup.
fn slurm_limit(variable: impl Fn(&str) -> Option<String>) -> Option<u64> {
    let number = |name| variable(name)?.parse::<u64>().ok().filter(|&it| it > 0);
    let by_cpu =
        || number("SLURM_MEM_PER_CPU")?.checked_mul(number("SLURM_CPUS_ON_NODE").unwrap_or(1));
    number("SLURM_MEM_PER_NODE")
        .or_else(by_cpu)?
        .checked_mul(1 << 20)
}

/// Runs `jobs`, starting them in order. A job that needs more memory than the whole `budget` runs alone.
pub(super) fn within<J: Sync, T: Send + Sync>(
    budget: u64,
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
                    .is_some_and(|job| used.saturating_add(memory(job)) > budget)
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
        for _ in 1..rayon::current_num_threads().min(jobs.len()) {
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
    fn slurm_grants_mebibytes_for_the_node_or_for_each_cpu() {
        let limit = |variables: &[(&str, &str)]| {
            slurm_limit(|name| Some(variables.iter().find(|it| it.0 == name)?.1.to_owned()))
        };
        assert_eq!(limit(&[("SLURM_MEM_PER_NODE", "2048")]), Some(2 << 30));
        assert_eq!(
            limit(&[("SLURM_MEM_PER_CPU", "512"), ("SLURM_CPUS_ON_NODE", "6")]),
            Some(3 << 30)
        );
        // --mem=0 asks for the whole node.
        assert_eq!(
            [limit(&[("SLURM_MEM_PER_NODE", "0")]), limit(&[])],
            [None; 2]
        );
    }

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
