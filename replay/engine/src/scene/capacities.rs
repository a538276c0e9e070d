//! How much each router can store.

use std::cmp::Reverse;

use enroute_base::{Error, Result};
use enroute_ingest::Summary;

use super::{Pool, Scene};
use crate::config::{Allocation, CAPACITY_LIMIT, Capacity, Settings, Unit};
use crate::topology::{RouterId, Topology};

/// Every router's capacity in one run.
#[derive(Clone, Debug)]
pub struct Capacities {
    pub unit: Unit,
    /// The catalogue's [grain](Catalogue::grain), and in `typical` the weight of its median key, both in `unit`.
    pub grain: u64,
    pub typical: u64,
    /// The capacity of each router's store, then of any stores of clients or of pools.
    pub of_router: Vec<u64>,
    /// The router of each store.
    pub owners: Vec<RouterId>,
    /// The stores of each router that has several machines or zones. It is empty until they are divided, and if none has.
    pub pools: Vec<Option<Pool>>,
}

impl Capacities {
    /// The capacities from `--capacity`, or from `--budget` and `--allocate`, or else from the topology.
    pub fn new(settings: &Settings, scene: &Scene) -> Result<Self> {
        Self::for_trace(settings, scene, scene.trace.summary())
    }

    /// Like [`new`](Self::new), but percentages and sampling refer to `trace` and not to the scene's trace.
    pub fn for_trace(settings: &Settings, scene: &Scene, trace: &Summary) -> Result<Self> {
        let (topology, catalogue) = (&scene.topology, &scene.catalogue);
        let resolve = |capacity: &Capacity| capacity.resolve(trace, catalogue.grain());
        let read = |flag, capacity: &Option<Capacity>| {
            let resolved = capacity.as_ref().map(resolve).transpose();
            resolved.map_err(|cause| Error::new(flag, cause))
        };
        let weights = |unit| match unit {
            Unit::Count => (1, 1),
            Unit::Bytes => (catalogue.grain(), catalogue.median_size()),
        };
        let (mut of_router, unit) = match (
            read("--capacity", &settings.capacity)?,
            read("--budget", &settings.budget)?,
        ) {
            (Some((each, unit)), _) => (vec![each; topology.routers.len()], unit),
            (None, Some((total, unit))) => {
                let shares = shares(settings.allocate.unwrap_or(Allocation::Uniform), topology)?;
                (apportion(total, weights(unit).0, &shares), unit)
            }
            (None, None) => own(topology, resolve)?,
        };
        for (amount, router) in of_router
            .iter_mut()
            .zip(&topology.routers)
            .filter(|(_, router)| router.own.is_shield)
        {
            let own = read("--shield", &router.own.capacity)?.filter(|own| own.1 == unit);
            *amount = own
                .ok_or_else(|| {
                    Error::new(
                        "--shield",
                        "must count objects or bytes as the other capacities do",
                    )
                })?
                .0;
        }
        let (grain, typical) = weights(unit);
        Ok(Self {
            unit,
            grain,
            typical,
            owners: (0..of_router.len()).map(RouterId::new).collect(),
            pools: Vec::new(),
            of_router,
        })
    }

    /// Takes all capacity from the routers, and splits it evenly among client stores, one at each of `owners`.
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
        // A router with a pool has the total of that pool's stores.
        let counted = if self.pools.is_empty() {
            self.of_router.len()
        } else {
            self.pools.len()
        };
        self.of_router[..counted]
            .iter()
            .copied()
            .fold(0, u64::saturating_add)
    }

    /// The total capacity before it was scaled down for a sampled trace.
    pub fn real_total(&self, trace: &Summary) -> u64 {
        let unscaled = |share: f64| (self.total() as f64 / share).round() as u64;
        trace.sample.map_or(self.total(), unscaled)
    }

    /// A warning, if scaling to a sample has left a store too small to represent the real one.
    pub fn sample_warning(&self, trace: &Summary) -> Option<String> {
        let least = self.of_router.iter().filter(|&&it| it > 0).min()?;
        (trace.sample.is_some() && is_too_small_for_a_sample(*least, self.typical)).then(|| {
            "scaled to the sample, a store holds ten typical objects or fewer, so its capacity \
             is coarsely rounded and its hit ratio can be far off; take a larger sample"
                .into()
        })
    }
}

/// Whether a scaled `capacity` holds ten `typical` keys or fewer, so that one key changes it by about a tenth or more.
pub fn is_too_small_for_a_sample(capacity: u64, typical: u64) -> bool {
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
        let (amount, unit) = match &router.own.capacity {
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

fn shares(allocation: Allocation, topology: &Topology) -> Result<Vec<u64>> {
    if let Some(plain) = &topology.unshielded {
        // Both lists of routers are in the order of their names.
        let mut others = shares(allocation, plain)?.into_iter();
        let routers = topology.routers.iter();
        let shares = routers.map(|it| (!it.own.is_shield).then(|| others.next()).flatten());
        return Ok(shares.map(Option::unwrap_or_default).collect());
    }
    let edge = topology.access_routers().count() as u64;
    let core = topology.routers.len() as u64 - edge;
    if core == 0 && matches!(allocation, Allocation::EdgeShare(_)) {
        let cause = "every router has clients, so there is no core; choose the edge with --access";
        return Err(Error::new("--allocate", cause));
    }
    let millionths = |share: f64| (share * 1e6).round() as u64;
    let share = |router: RouterId| match (allocation, topology.routers[router].is_access) {
        (Allocation::Uniform, _) => 1,
        (Allocation::Degree, _) => topology.degree(router) as u64,
        (Allocation::Betweenness, _) => topology.betweenness()[router],
        (Allocation::Closeness, _) => topology.closeness(router),
        (Allocation::Edge, is_access) => is_access.into(),
        (Allocation::EdgeShare(share), true) => millionths(share) * core,
        (Allocation::EdgeShare(share), false) => (1_000_000 - millionths(share)) * edge,
    };
    Ok(topology.router_ids().map(share).collect())
}

/// Splits `total` in proportion to `shares`, in whole `grain`s, by the largest remainder method. Ties go to the first
/// share. A last fraction of a grain is handed out in the same order.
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
