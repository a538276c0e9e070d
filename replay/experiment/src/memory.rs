//! How much memory this process can still take.

use sysinfo::{Pid, Process, ProcessRefreshKind, ProcessesToUpdate, System};

/// What to tell a user whose memory has run out.
pub const OUT_OF_MEMORY: &str = "memory has run out; give --threads 1 or a lower --memory so that fewer runs are made at once, \
    or take a part of the input, as with --sample 10% or --until";

/// Some memory that this process shares with others, in bytes.
struct Pool {
    total: u64,
    free: u64,
    free_swap: u64,
}

/// The machine's memory and that of the process's cgroups, and the bytes that the process has in them.
fn pools() -> (Vec<Pool>, u64) {
    let (mut system, id) = (System::new(), Pid::from_u32(std::process::id()));
    system.refresh_memory();
    let only_memory = ProcessRefreshKind::nothing().without_tasks().with_memory();
    system.refresh_processes_specifics(ProcessesToUpdate::Some(&[id]), false, only_memory);
    // In a container, the path of the process's own cgroup may not be mounted, so ask for the root cgroup too.
    let groups = [
        system.process(id).and_then(Process::cgroup_limits),
        system.cgroup_limits(),
    ];
    // A cgroup's page cache is reclaimed before its memory runs out, so only the resident set counts as used.
    let of_groups = groups.into_iter().flatten().map(|group| Pool {
        total: group.total_memory,
        free: group.total_memory.saturating_sub(group.rss),
        free_swap: group.free_swap,
    });
    let of_machine = (system.available_memory() > 0).then(|| Pool {
        total: system.total_memory(),
        free: system.available_memory(),
        free_swap: system.free_swap(),
    });
    (
        of_groups.chain(of_machine).collect(),
        system.process(id).map_or(0, Process::memory),
    )
}

/// Three quarters of the memory that this process can still take: the least that the system, its cgroups, its
/// resource limits and Slurm allow.
pub fn usual_budget() -> u64 {
    let ((pools, resident), limits) = (
        pools(),
        std::fs::read_to_string("/proc/self/limits").unwrap_or_default(),
    );
    let free = pools.iter().map(|pool| pool.free);
    let limits = free
        .chain(resource_limit(&limits).map(|limit| limit.saturating_sub(resident.min(limit / 2))))
        .chain(slurm_limit(|name| std::env::var(name).ok()));
    limits.min().map_or(u64::MAX, |bytes| bytes / 4 * 3)
}

/// Whether Linux is about to kill this process. It grants memory that it does not have, so no allocation fails first.
pub fn is_running_out() -> bool {
    cfg!(target_os = "linux") && {
        let (pools, resident) = pools();
        pools.iter().any(|pool| pool.is_drained_by(resident))
    }
}

impl Pool {
    /// Whether no more is left than a moment's growth, and a process of so many `resident` bytes is much to blame.
    fn is_drained_by(&self, resident: u64) -> bool {
        let reserve = (self.total / 16).min(192 << 20);
        self.free.saturating_add(self.free_swap) < reserve && resident > 4 * reserve
    }
}

/// The lower of `ulimit -d` and `ulimit -v`, from the text of `/proc/self/limits`.
fn resource_limit(limits: &str) -> Option<u64> {
    let soft = |line: &str| {
        let values = line
            .strip_prefix("Max data size")
            .or(line.strip_prefix("Max address space"))?;
        values.split_whitespace().next()?.parse().ok()
    };
    limits.lines().filter_map(soft).min()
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

#[cfg(test)]
mod tests {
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
    fn the_lower_soft_limit_counts() {
        let limits = |data: &str| {
            format!(
                "Max data size  {data}  unlimited  bytes\nMax stack size  8  9  bytes\nMax address space  500  600  bytes"
            )
        };
        assert_eq!(
            ["300", "unlimited"].map(|data| resource_limit(&limits(data))),
            [Some(300), Some(500)]
        );
    }

    #[test]
    fn a_process_gives_up_only_if_it_has_drained_both_memory_and_swap() {
        let pool = |free: u64, free_swap: u64| Pool {
            total: 4 << 30,
            free: free << 20,
            free_swap: free_swap << 20,
        };
        assert!(pool(100, 0).is_drained_by(3 << 30));
        assert!(!pool(100, 0).is_drained_by(50 << 20));
        assert!(!pool(100, 900).is_drained_by(3 << 30) && !pool(900, 0).is_drained_by(3 << 30));
    }
}
