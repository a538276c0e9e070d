//! How much each router can store.

use std::cmp::Reverse;
use std::fmt;

use enroute_ingest::Summary;
use enroute_ingest::value::{self, Decimal, Parsed};

use crate::topology::{RouterId, Topology};
use crate::{Arguments, Error, Result};

/// Leaves room to add a newcomer to a full store without overflow.
const LIMIT: u64 = 1_000_000_000_000_000_000;

/// A capacity as the user writes it.
#[derive(Clone, Debug)]
pub(crate) struct Capacity {
    text: String,
    amount: Amount,
}

#[derive(Clone, Copy, Debug)]
enum Amount {
    Count(u64),
    Bytes(u64),
    OfCatalogue(Decimal),
}

/// What capacities count.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Unit {
    /// Objects, or chunks if objects are cut into chunks.
    Count,
    Bytes,
}

impl Capacity {
    pub fn parse(text: &str) -> Parsed<Self> {
        let amount = value::count(0..=u64::MAX)(text)
            .map(Amount::Count)
            .or_else(|_| value::bytes(text).map(Amount::Bytes))
            .or_else(|_| value::percent(text).map(Amount::OfCatalogue))
            .map_err(|_| "a count such as 40, a size such as 200MB, or a share such as 1%")?;
        if matches!(amount, Amount::Count(LIMIT..) | Amount::Bytes(LIMIT..)) {
            return Err("a capacity of less than 10^18".into());
        }
        let text = text.trim().to_owned();
        Ok(Self { text, amount })
    }

    pub fn resolve(&self, trace: &Summary) -> std::result::Result<(u64, Unit), String> {
        let share_of =
            |share: Decimal, whole| share.of(whole).clamp(u64::from(!share.is_zero()), LIMIT);
        // A sample of the objects needs the same share of the room.
        let scaled = |amount: u64| {
            trace.sample.map_or(amount, |share| {
                ((amount as f64 * share).round() as u64).max(amount.min(1))
            })
        };
        Ok(match self.amount {
            Amount::Count(count) => (scaled(count), Unit::Count),
            Amount::Bytes(_) if !trace.has_sizes => {
                return Err(format!(
                    "{self} is in bytes, but the trace has no sizes; give a number of objects"
                ));
            }
            Amount::Bytes(bytes) => (scaled(bytes), Unit::Bytes),
            Amount::OfCatalogue(share) if trace.has_sizes => {
                (share_of(share, trace.catalogue_bytes), Unit::Bytes)
            }
            Amount::OfCatalogue(share) => (share_of(share, trace.objects), Unit::Count),
        })
    }
}

impl fmt::Display for Capacity {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&self.text)
    }
}

/// Every router's capacity in one run.
#[derive(Clone, Debug)]
pub(crate) struct Capacities {
    pub unit: Unit,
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
    pub fn new(settings: &Arguments, topology: &Topology, trace: &Summary) -> Result<Self> {
        let read = |name| {
            let capacity = settings.optional(name, Capacity::parse)?;
            let resolved = capacity.map(|capacity| capacity.resolve(trace)).transpose();
            resolved.map_err(|cause| settings.error(name, cause))
        };
        match (read("capacity")?, read("budget")?) {
            (Some(_), Some(_)) => Err(settings.error("budget", "cannot be used with --capacity")),
            (_, None) if settings.is_given("allocate") => {
                Err(settings.error("allocate", "splits a total, so it needs --budget"))
            }
            (Some((each, unit)), None) => Ok(Self::of(unit, vec![each; topology.routers.len()])),
            (None, Some((total, unit))) => Ok(Self::of(
                unit,
                apportion(total, &shares(settings, topology)?),
            )),
            (None, None) => Self::own(topology, trace),
        }
    }

    fn own(topology: &Topology, trace: &Summary) -> Result<Self> {
        let failed = |cause| Error::new(&topology.name, cause);
        let (mut common_unit, mut of_router) = (None, Vec::new());
        for router in &topology.routers {
            let (amount, unit) = match &router.capacity {
                Some(capacity) => capacity.resolve(trace).map_err(failed)?,
                None => return Err(failed(format!("{} has no capacity", router.name))),
            };
            if amount > 0 && *common_unit.get_or_insert(unit) != unit {
                let cause = "some capacities count objects and others bytes; use one unit";
                return Err(failed(cause.into()));
            }
            of_router.push(amount);
        }
        Ok(Self::of(common_unit.unwrap_or(Unit::Count), of_router))
    }

    fn of(unit: Unit, of_router: Vec<u64>) -> Self {
        let owners = (0..of_router.len()).map(RouterId::new).collect();
        Self {
            unit,
            of_router,
            owners,
        }
    }

    /// Takes all capacity from the routers, and splits it between a client store for each of `owners`.
    pub fn move_to_clients(&mut self, owners: &[RouterId]) {
        let of_client = apportion(self.total().min(LIMIT), &vec![1; owners.len()]);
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

    /// Says so if scaling to a sample may have rounded a capacity by a twentieth or more.
    pub fn rounding_warning(&self, trace: &Summary) -> Option<String> {
        let least = self.of_router.iter().filter(|&&it| it > 0).min()?;
        (trace.sample.is_some() && *least <= 10).then(|| {
            "scaled to the sample, a store holds ten objects or fewer, so its capacity is coarsely \
             rounded; take a larger sample"
                .into()
        })
    }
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

/// Splits `total` in proportion to `shares`, giving what rounding leaves to the largest remainders,
/// and among equal ones to the first.
pub(crate) fn apportion(total: u64, shares: &[u64]) -> Vec<u64> {
    let sum = shares.iter().map(|&it| u128::from(it)).sum::<u128>().max(1);
    let product = |index: usize| u128::from(total) * u128::from(shares[index]);
    let mut order: Vec<usize> = (0..shares.len()).collect();
    let mut parts: Vec<u64> = order.iter().map(|&it| (product(it) / sum) as u64).collect();
    order.sort_by_key(|&index| Reverse(product(index) % sum));
    let left = total - parts.iter().sum::<u64>();
    for &index in order.iter().take(left as usize) {
        parts[index] += 1;
    }
    parts
}
