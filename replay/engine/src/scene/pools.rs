//! The routers whose cache is several stores: one for each zone of each machine.

use enroute_base::{Error, Result};
use enroute_ingest::{Trace, Zone};
use hashbrown::HashMap;

use super::{Capacities, Scene, apportion};
use crate::config::{Balance, CAPACITY_LIMIT, Settings};
use crate::topology::RouterId;

/// What a zone with no size of its own is taken to have.
const UNLIMITED_ZONE: u64 = 1 << 40;

/// How many requests show how a pool's logs were balanced.
const JUDGED_REQUESTS: usize = 200_000;

/// The stores of one router. They follow each other from `first` on, machine by machine.
#[derive(Clone, Copy, Debug)]
pub struct Pool {
    pub first: usize,
    pub machines: usize,
    pub zones: usize,
    pub balance: Balance,
}

impl Pool {
    pub(crate) fn stores(&self) -> impl Iterator<Item = RouterId> + use<> {
        (self.first..self.first + self.machines * self.zones).map(RouterId::new)
    }
}

/// The capacity of each of `zones`, in bytes.
pub fn zone_sizes(zones: &[Zone]) -> Vec<u64> {
    zones
        .iter()
        .map(|zone| zone.max_size.unwrap_or(UNLIMITED_ZONE))
        .collect()
}

/// Whether the trace's routers are the `machines` of one pool that was balanced as `wanted`, or in any way if that is `None`.
fn shows_machines(trace: &Trace, machines: usize, wanted: Option<Balance>) -> bool {
    let mut reader = trace.reader();
    let columns = reader.read(trace.requests().min(JUDGED_REQUESTS));
    let Some(routers) = columns.routers.filter(|_| {
        trace
            .router_names()
            .is_some_and(|names| names.iter().len() == machines)
    }) else {
        return false;
    };
    // The logs of different days do not take turns.
    let changes = routers
        .iter()
        .zip(routers.iter().skip(1))
        .filter(|(one, next)| one != next)
        .count();
    let key = |object: u64| {
        trace
            .primaries()
            .map_or(object, |primaries| primaries.get(object as usize))
    };
    let subject = |request: usize| match (wanted, columns.clients, trace.logged_names()) {
        (Some(Balance::Client), Some(clients), _) => clients.get(request),
        (Some(Balance::Url), _, Some(urls)) => urls.get(request),
        _ => key(columns.objects.get(request)),
    };
    let (mut latest, mut repeats, mut stays) = (HashMap::new(), 0.0, 0.0);
    for (request, machine) in routers.iter().enumerate() {
        if let Some(earlier) = latest.insert(subject(request), machine) {
            (repeats, stays) = (
                repeats + 1.0,
                stays + f64::from(u8::from(earlier == machine)),
            );
        }
    }
    100 * changes > routers.len()
        && match wanted {
            None | Some(Balance::Logged) => true,
            Some(Balance::RoundRobin) => f64::abs(stays / repeats - 1.0 / machines as f64) < 0.1,
            Some(Balance::Random) => false,
            Some(Balance::Client | Balance::Url | Balance::Key) => stays >= 0.99 * repeats,
        }
}

impl Capacities {
    /// Adds a store for each zone of each machine, at the routers that have several. Such a router keeps their
    /// total, and its own store stays empty. Returns what the user should know.
    pub(crate) fn divide(&mut self, settings: &Settings, scene: &Scene) -> Result<Vec<String>> {
        let (topology, trace, mut notes) = (&scene.topology, &scene.trace, Vec::new());
        let zones = scene
            .summary()
            .site
            .as_ref()
            .map(|site| zone_sizes(&site.zones));
        let mut pools = Vec::new();
        for router in topology.router_ids() {
            let (own, given) = (&topology.routers[router].own, self.of_router[router]);
            let machines = own
                .caches
                .or(settings.caches.filter(|_| !own.is_shield))
                .unwrap_or(1) as usize;
            let follows_site = own.server.is_none() && !settings.server_or(None).is_ideal;
            let shares = zones
                .clone()
                .filter(|zones| follows_site && !zones.is_empty())
                .unwrap_or(vec![1]);
            if machines * shares.len() == 1 || given == 0 {
                pools.push(None);
                continue;
            }
            let wanted = own.balance.or(settings.balance);
            let is_entry = topology.access_routers().eq([router]);
            let balance = match wanted {
                _ if machines == 1 => Balance::Key,
                _ if is_entry && shows_machines(trace, machines, wanted) => {
                    notes.extend((wanted != Some(Balance::Logged)).then(|| format!("the {machines} logs are taken for those of the pool's machines, so each request goes where it went")));
                    Balance::Logged
                }
                Some(Balance::Logged) => {
                    return Err(Error::refusal(
                        "--balance logged",
                        format_args!(
                            "needs a log for each of the {machines} machines, and one access router"
                        ),
                    ));
                }
                Some(Balance::Client) if trace.client_ranks().is_none() => {
                    return Err(Error::refusal(
                        "--balance client",
                        "needs clients, and the trace has none",
                    ));
                }
                wanted => wanted.unwrap_or(Balance::RoundRobin),
            };
            let first = self.of_router.len();
            if first + machines * shares.len() >= RouterId::LIMIT {
                return Err(Error::new(
                    "--caches",
                    "makes more than the limit of 65,535 stores",
                ));
            }
            // A budget is for all machines together.
            let is_shared_out = settings.budget.is_some() && !own.is_shield;
            let of_machines = if is_shared_out {
                apportion(given, self.grain, &vec![1; machines])
            } else {
                vec![given; machines]
            };
            self.of_router[router] = of_machines
                .iter()
                .copied()
                .fold(0, u64::saturating_add)
                .min(CAPACITY_LIMIT);
            self.of_router.extend(
                of_machines
                    .into_iter()
                    .flat_map(|capacity| apportion(capacity, 1, &shares)),
            );
            self.owners.resize(self.of_router.len(), router);
            pools.push(Some(Pool {
                first,
                machines,
                zones: shares.len(),
                balance,
            }));
        }
        if settings.balance.is_some()
            && pools.iter().flatten().all(|pool| pool.machines == 1)
            && settings.caches.is_none()
        {
            notes.push("--balance is not used, since there is no pool; give --caches".into());
        }
        if pools.iter().any(Option::is_some) {
            self.pools = pools;
        }
        Ok(notes)
    }

    /// The number of the zone that `store` is of.
    pub(crate) fn zone_of(&self, store: usize) -> usize {
        let pool = self
            .pools
            .get(self.owners[store].index())
            .copied()
            .flatten();
        pool.map_or(0, |pool| store.saturating_sub(pool.first) % pool.zones)
    }
}
