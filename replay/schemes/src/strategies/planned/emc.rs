//! Effective Multi-path Caching (Wu, Li, Pan and Liu, ICCCN 2013), Algorithms 1 to 3.
//!
//! TopDown for an ISP with several gateways, which a request reaches all at once. The gateways
//! share out the most popular objects. An object that is unpopular anywhere below a router is LOW
//! there, and moves back in its ranking, so that it is stored nearer to those who do ask for it.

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

/// The objects that reach a router's LOWTHRESHOLD. With too few to fill its routes, it has none.
type Popular = Option<HashSet<Rank>>;

impl Planner for Emc {
    fn plan(&self, demand: &mut Demand<'_>, network: &mut Network) {
        let layout = demand.layout;
        let mut popular = vec![None; layout.routers.len()];
        for &router in &layout.from_the_top {
            popular[router] = align(demand, router, network);
        }
        for router in layout.after_their_superiors() {
            // Algorithm 3, lines 28 to 32: what a router marks leaves the other gateways, if it
            // is one, and all of its subordinates, also for requests whose routes do not pass it.
            let position = &layout.routers[router];
            let is_peer =
                move |other: &&RouterId| position.is_gateway && layout.routers[**other].is_gateway;
            let mut wanted = demand.ranking(router, |flow| {
                let peers = flow.beside.iter().chain(&flow.below).filter(is_peer);
                position.superiors[&flow.origin].iter().chain(peers)
            });
            mark_with_low_objects_back(&mut wanted, router, &popular, demand);
            demand.send_names(router, demand.marks_above(router), network);
            for later in layout.gateways().skip_while(|&it| it != router).skip(1) {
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

/// Aggregates the profiles at `router`, and applies its threshold: the count of the last object
/// that the stores on the routes of any one access router below could hold.
fn align(demand: &mut Demand<'_>, router: RouterId, network: &mut Network) -> Popular {
    let below = subordinates(demand, router)
        .into_values()
        .flatten()
        .chain([router]);
    let capacity = below
        .map(|it| demand.layout.routers[it].route_capacity)
        .max()
        .unwrap_or(0);
    let mut wanted = demand.ranking(router, |_| []);
    let cacheable = demand.how_many_fit(wanted.ranks(), capacity);
    let last = wanted.iter().take(cacheable).last();
    let all = wanted.all();
    let is_filled = cacheable < all.len()
        || all.iter().map(|it| demand.weight(it.rank)).sum::<u64>() == capacity;
    let popular: Popular = last.filter(|_| is_filled).map(|last| {
        let reaching = all.iter().filter(|it| it.count >= last.count);
        HashSet::from_iter(Vec::from_iter(reaching.map(|it| it.rank)))
    });
    demand.send_profile(router, all.len(), network);
    demand.send_names(
        router,
        popular.as_ref().map_or(0, |it| all.len() - it.len()),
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
        .map(|&it| u128::from(demand.capacities[it]))
        .sum();
    let mut judges = BTreeMap::new();
    for (&origin, routers) in &by_origin {
        let lists = routers.iter().chain([&router]);
        judges.insert(
            origin,
            Vec::from_iter(lists.filter_map(|&it| popular[it].as_ref())),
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
        match judges[&demand.origin(rank)]
            .iter()
            .all(|it| it.contains(&rank))
        {
            true => _ = demand.mark(router, rank),
            false => moved.push_back((offset + total_space, rank)),
        }
    }
    demand.mark_what_fits(router, moved.into_iter().map(|it| it.1));
}
