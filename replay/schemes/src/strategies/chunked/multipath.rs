//! CCndnS's choice among shortest paths (Rezazad and Tay, 2015), section II-B.
//!
//! A router with several shortest paths to a file's origin sends the first Interest for that file along all of them, and keeps
//! the one that brings the data back first. The paths that lose are charged as lookups and as control messages.

use hashbrown::HashMap;

use crate::scheme::{Delay, MESSAGE_BYTES, Overhead, RouterId, Search, Topology};

#[derive(Default)]
pub(super) struct Paths {
    /// The next hop that each router with a choice has kept, by object.
    chosen: HashMap<(RouterId, u32), RouterId>,
}

impl Paths {
    /// The routers from the access router to the gateway for the request of `search`.
    pub fn choose(&mut self, search: &mut Search<'_>) -> Vec<RouterId> {
        let (topology, object, gateway) = (
            search.scene().topology(),
            search.request().object,
            search.route().gateway().router,
        );
        let mut path = vec![search.here()];
        // The first Interest may be answered before it gets to the end of the path. It then decides nothing further on.
        let mut is_answered = false;
        loop {
            let here = path[path.len() - 1];
            is_answered |= search.network().holds(here, search.key());
            let mut hops = topology.next_hops(here, gateway);
            let Some((usual, _)) = hops.next() else {
                return path;
            };
            let next = match self.chosen.get(&(here, object)) {
                Some(&kept) => kept,
                None if is_answered || hops.next().is_none() => usual,
                None => *self
                    .chosen
                    .entry((here, object))
                    .or_insert(race(search, here)),
            };
            path.push(next);
        }
    }

    /// The routers of the path that is kept from `access` to `gateway` for `object`.
    pub fn kept<'a>(
        &'a self,
        topology: &'a Topology,
        [access, gateway]: [RouterId; 2],
        object: u32,
    ) -> impl Iterator<Item = RouterId> + Clone {
        std::iter::successors(Some(access), move |&here| {
            self.chosen
                .get(&(here, object))
                .copied()
                .or(topology.next_hop(here, gateway).map(|hop| hop.0))
        })
    }

    pub fn report(&self, overhead: &mut Overhead) {
        overhead.total("path_choices", self.chosen.len() as u64);
        self.chosen
            .keys()
            .for_each(|&(router, _)| overhead.state(router, CHOICE_BYTES));
    }
}

/// A file's name as a hash, and a next hop.
const CHOICE_BYTES: u64 = 10;

/// Sends the Interest from `start` along every shortest path, and returns the neighbour from which the data comes first.
fn race(search: &mut Search<'_>, start: RouterId) -> RouterId {
    let (topology, gateway) = (search.scene().topology(), search.route().gateway());
    let mut times = HashMap::new();
    let branches = Vec::from_iter(
        topology
            .next_hops(start, gateway.router)
            .map(|(next, delay)| (next, delay + time_to_data(search, next, &mut times))),
    );
    let winner = branches
        .iter()
        .min_by_key(|branch| branch.1)
        .expect("there are several paths")
        .0;
    // The winner's own way is counted as the request takes it.
    let (mut taken, mut here) = (Vec::new(), Some(winner));
    while let Some(router) = here {
        taken.push(router);
        here = times[&router].1;
    }
    for router in times.into_keys().filter(|router| !taken.contains(router)) {
        let key = search.key();
        search.network_mut().charge(1, MESSAGE_BYTES);
        search.network_mut().probe(router, key);
    }
    winner
}

/// The one-way delay from `router` to the nearest copy on its shortest paths. `times` gets that delay and the next hop for each router reached.
fn time_to_data(
    search: &Search<'_>,
    router: RouterId,
    times: &mut HashMap<RouterId, (Delay, Option<RouterId>)>,
) -> Delay {
    if let Some(known) = times.get(&router) {
        return known.0;
    }
    let (topology, gateway) = (search.scene().topology(), search.route().gateway());
    let found = if search.network().holds(router, search.key()) {
        (Delay::default(), None)
    } else {
        let onward = topology
            .next_hops(router, gateway.router)
            .map(|(next, delay)| (delay + time_to_data(search, next, times), Some(next)));
        onward
            .min_by_key(|branch| branch.0)
            .unwrap_or((gateway.delay(), None))
    };
    times.insert(router, found);
    found.0
}
