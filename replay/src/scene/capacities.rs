//! How much each router can store.

use std::cmp::Reverse;

use enroute_base::{Arguments, Error, Result, value};
use enroute_ingest::Summary;

use crate::config::{CAPACITY_LIMIT, Capacity, Unit};
use crate::scene::Catalogue;
use crate::topology::{RouterId, Topology};

/// Every router's capacity in one run.
#[derive(Clone, Debug)]
pub(crate) struct Capacities {
    pub unit: Unit,
    /// In that unit: the catalogue's [grain](Catalogue::grain), and its median key.
    pub grain: u64,
    pub typical: u64,
    /// The routers' stores, then any that a strategy has moved to clients.
    pub of_router: Vec<u64>,
    /// The router of each store.
    pub owners: Vec<RouterId>,
}

#[derive(Clone, Copy)]
enum Allocation {
    Uniform,
    Degree,
    Betweenness,
    Edge,
}

impl Capacities {
    /// Reads `capacity`, or `budget` and `allocate`, or else takes the topology's own.
    pub fn new(
        settings: &Arguments,
        topology: &Topology,
        trace: &Summary,
        catalogue: &Catalogue,
    ) -> Result<Self> {
        let resolve = |capacity: &Capacity| capacity.resolve(trace, catalogue.grain());
        let read = |name| {
            let capacity = settings.optional(name, Capacity::parse)?;
            let resolved = capacity.as_ref().map(resolve).transpose();
            resolved.map_err(|cause| settings.error(name, cause))
        };
        let weights = |unit| match unit {
            Unit::Count => (1, 1),
            Unit::Bytes => (catalogue.grain(), catalogue.median_size()),
        };
        let (of_router, unit) = match (read("capacity")?, read("budget")?) {
            (Some(_), Some(_)) => {
                return Err(settings.error("budget", "cannot be used with --capacity"));
            }
            (_, None) if settings.is_given("allocate") => {
                return Err(settings.error("allocate", "splits a total, so it needs --budget"));
            }
            (Some((each, unit)), None) => (vec![each; topology.routers.len()], unit),
            (None, Some((total, unit))) => {
                let shares = shares(settings, topology)?;
                (apportion(total, weights(unit).0, &shares), unit)
            }
            (None, None) => own(topology, resolve)?,
        };
        let (grain, typical) = weights(unit);
        Ok(Self {
            unit,
            grain,
            typical,
            owners: (0..of_router.len()).map(RouterId::new).collect(),
            of_router,
        })
    }

    /// Takes all capacity from the routers, and splits it between a client store for each of `owners`.
    pub fn move_to_clients(&mut self, owners: &[RouterId]) {
        let of_client = apportion(
            self.total().min(CAPACITY_LIMIT),
            self.grain,
            &vec![1; owners.len()],
        );
        self.of_router.fill(0);
        self.of_router.extend(of_client);
        self.owners.extend(owners);
    }

    pub fn total(&self) -> u64 {
        self.of_router.iter().copied().fold(0, u64::saturating_add)
    }

    /// The total that these stand for, if the trace is a sample.
    pub fn real_total(&self, trace: &Summary) -> u64 {
        let unscaled = |share: f64| (self.total() as f64 / share).round() as u64;
        trace.sample.map_or(self.total(), unscaled)
    }

    /// Says so if scaling to a sample has left a store too small to stand for the real one.
    pub fn sample_warning(&self, trace: &Summary) -> Option<String> {
        let least = self.of_router.iter().filter(|&&it| it > 0).min()?;
        (trace.sample.is_some() && is_too_small_for_a_sample(*least, self.typical)).then(|| {
            "scaled to the sample, a store holds ten typical objects or fewer, so its capacity \
             is coarsely rounded and its hit ratio can be far off; take a larger sample"
                .into()
        })
    }
}

/// Whether one key of `typical` weight more or less is a tenth of a scaled `capacity`.
pub(crate) fn is_too_small_for_a_sample(capacity: u64, typical: u64) -> bool {
    capacity / typical.max(1) <= 10
}

/// The capacities that the topology gives its routers.
fn own(
    topology: &Topology,
    resolve: impl Fn(&Capacity) -> std::result::Result<(u64, Unit), String>,
) -> Result<(Vec<u64>, Unit)> {
    let failed = |cause| Error::new(&topology.name, cause);
    let (mut common_unit, mut of_router) = (None, Vec::new());
    for router in &topology.routers {
        let (amount, unit) = match &router.capacity {
            Some(capacity) => resolve(capacity).map_err(failed)?,
            None => return Err(failed(format!("{} has no capacity", router.name))),
        };
        if amount > 0 && *common_unit.get_or_insert(unit) != unit {
            let cause = "some capacities count objects and others bytes; use one unit";
            return Err(failed(cause.into()));
        }
        of_router.push(amount);
    }
    Ok((of_router, common_unit.unwrap_or(Unit::Count)))
}

fn shares(settings: &Arguments, topology: &Topology) -> Result<Vec<u64>> {
    if let Some(share) = settings
        .text("allocate")
        .and_then(|it| it.strip_prefix("edge="))
    {
        let share = value::probability(share)
            .map_err(|_| Error::unexpected("--allocate", share, "a share such as 60%"))?;
        let edge = topology.access_routers().count() as u64;
        let (core, share) = (
            topology.routers.len() as u64 - edge,
            (share * 1e6).round() as u64,
        );
        if core == 0 {
            return Err(settings.error(
                "allocate",
                "every router has clients, so there is no core; choose the edge with --access",
            ));
        }
        return Ok(topology
            .routers
            .iter()
            .map(|it| {
                if it.is_access {
                    share * core
                } else {
                    (1_000_000 - share) * edge
                }
            })
            .collect());
    }
    let allocations = [
        ("uniform", Allocation::Uniform),
        ("degree", Allocation::Degree),
        ("betweenness", Allocation::Betweenness),
        ("edge", Allocation::Edge),
    ];
    let allocation = match settings.is_given("allocate") {
        true => settings.choice("allocate", &allocations)?,
        false => Allocation::Uniform,
    };
    let share = |router| match allocation {
        Allocation::Uniform => 1,
        Allocation::Degree => topology.degree(router) as u64,
        Allocation::Betweenness => topology.betweenness()[router],
        Allocation::Edge => topology.routers[router].is_access.into(),
    };
    Ok(topology.router_ids().map(share).collect())
}

/// Splits `total` in proportion to `shares`, in whole `grain`s. Those that rounding leaves go to the
/// largest remainders, and among equal ones to the first. So does a last part of a grain.
pub(crate) fn apportion(total: u64, grain: u64, shares: &[u64]) -> Vec<u64> {
    let sum = shares.iter().map(|&it| u128::from(it)).sum::<u128>().max(1);
    let product = |index: usize| u128::from(total / grain) * u128::from(shares[index]);
    let part = |index| grain * (product(index) / sum) as u64;
    let mut parts: Vec<u64> = (0..shares.len()).map(part).collect();
    let mut order: Vec<usize> = (0..shares.len()).collect();
    order.sort_by_key(|&index| (Reverse(product(index) % sum), shares[index] == 0));
    let mut left = total - parts.iter().sum::<u64>();
    for index in order {
        parts[index] += left.min(grain);
        left = left.saturating_sub(grain);
    }
    parts
}
