//! Effective Multi-path Caching (Wu, Li, Pan and Liu, ICCCN 2013), Algorithms 1 to 3.
//!
//! TopDown for an ISP with several gateways, where each request is sent to all of them. The gateways divide the
//! most popular objects among themselves. An object that is unpopular anywhere below a router is LOW at that router
//! and moves back in the router's ranking, so that it is stored nearer to the clients that do request it.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use hashbrown::HashSet;

use super::ranking::{Rank, Ranking};
use super::{Demand, PARAMETERS, Planner, rounds};
use crate::scheme::{Description, Need, Network, Reach, RouterId, Scheme};

pub(crate) const SCHEME: Scheme = Scheme::strategy(
    Description::new(
        "emc",
        "Plan each round across several gateways, which hold each object once",
    )
    .paper(
        "Wu et al., \"EMC: the effective multi-path caching scheme for Named Data Networking\", \
         2013",
    )
    .parameters(PARAMETERS)
    .needs(&[Need::EveryGateway]),
    |context| rounds(context, Emc),
)
.within(Reach::Route);

struct Emc;

/// The objects that reach a router's LOWTHRESHOLD, or `None` if too few are requested to fill its routes' stores.
type Popular = Option<HashSet<Rank>>;

impl Planner for Emc {
    fn plan(&self, demand: &mut Demand<'_>, network: &mut Network) {
        let layout = demand.layout;
        let mut popular = vec![None; layout.routers.len()];
        for &router in &layout.from_the_top {
            popular[router] = apply_threshold(demand, router, network);
        }
        for router in layout.after_their_superiors() {
            // Algorithm 3, lines 28 to 32: an object that a router marks stops being a candidate at all its
            // subordinates, even for requests that do not pass the router. A gateway's marks also bind other
            // gateways.
            let position = &layout.routers[router];
            let is_peer =
                move |other: &&RouterId| position.is_gateway && layout.routers[**other].is_gateway;
            let mut wanted = demand.ranking(router, |flow| {
                let peers = flow.beside.iter().chain(&flow.below).filter(is_peer);
                position.superiors[&flow.origin].iter().chain(peers)
            });
            mark_with_low_objects_back(&mut wanted, router, &popular, demand);
            demand.send_names(router, demand.marks_above(router), network);
            for later in layout
                .gateways()
                .skip_while(|&gateway| gateway != router)
                .skip(1)
            {
                demand.send_marks(router, later, network);
            }
        }
    }
}

/// The routers below `router`, for each origin.
fn subordinates(demand: &Demand<'_>, router: RouterId) -> BTreeMap<usize, BTreeSet<RouterId>> {
    let mut by_origin = BTreeMap::<_, BTreeSet<_>>::new();
    for passage in &demand.layout.routers[router].passages {
        by_origin
            .entry(passage.origin)
            .or_default()
            .extend(&passage.below);
    }
    by_origin
}

/// Aggregates the profiles at `router`, and returns the objects that reach its LOWTHRESHOLD. The threshold is the
/// count of the last object that fits in the largest route capacity of any access router at or below `router`.
fn apply_threshold(demand: &mut Demand<'_>, router: RouterId, network: &mut Network) -> Popular {
    let below = subordinates(demand, router)
        .into_values()
        .flatten()
        .chain([router]);
    let capacity = below
        .map(|other| demand.layout.routers[other].route_capacity)
        .max()
        .unwrap_or(0);
    let mut wanted = demand.ranking(router, |_| []);
    let cacheable = demand.how_many_fit(wanted.ranks(), capacity);
    let last = wanted.iter().take(cacheable).last();
    let all = wanted.all();
    let is_filled = cacheable < all.len()
        || all
            .iter()
            .map(|object| demand.weight(object.rank))
            .sum::<u64>()
            == capacity;
    let popular: Popular = last.filter(|_| is_filled).map(|last| {
        let reaching = all.iter().filter(|object| object.count >= last.count);
        HashSet::from_iter(Vec::from_iter(reaching.map(|object| object.rank)))
    });
    demand.send_profile(router, all.len(), network);
    demand.send_names(
        router,
        popular
            .as_ref()
            .map_or(0, |popular| all.len() - popular.len()),
        network,
    );
    popular
}

/// Marks what fits, with each LOW object moved back by TotalSpace, the capacity of the routers below.
fn mark_with_low_objects_back(
    wanted: &mut Ranking,
    router: RouterId,
    popular: &[Popular],
    demand: &mut Demand<'_>,
) {
    let by_origin = subordinates(demand, router);
    let below: BTreeSet<&RouterId> = by_origin.values().flatten().collect();
    let total_space: u128 = below
        .into_iter()
        .map(|&other| u128::from(demand.capacities[other]))
        .sum();
    let mut popular_by_origin = BTreeMap::new();
    for (&origin, routers) in &by_origin {
        let lists = routers.iter().chain([&router]);
        popular_by_origin.insert(
            origin,
            Vec::from_iter(lists.filter_map(|&other| popular[other].as_ref())),
        );
    }
    let (mut offset, mut moved) = (0, VecDeque::new());
    for rank in wanted.ranks() {
        offset += u128::from(demand.weight(rank));
        while let Some((_, low)) = moved.pop_front_if(|&mut (place, _)| place < offset) {
            demand.mark(router, low);
        }
        if !demand.has_room(router) {
            return;
        }
        let sets = &popular_by_origin[&demand.origin(rank)];
        if sets.iter().all(|set| set.contains(&rank)) {
            demand.mark(router, rank);
        } else {
            moved.push_back((offset + total_space, rank));
        }
    }
    demand.mark_what_fits(router, moved.into_iter().map(|(_, rank)| rank));
}
