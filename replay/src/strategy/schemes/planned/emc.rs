//! Effective Multi-path Caching (Wu, Li, Pan and Liu, ICCCN 2013), Algorithms 1 to 3.
//!
//! TopDown for an ISP with several gateways, which a request reaches all at once. The gateways
//! share out the most popular objects. An object that is unpopular anywhere below a router is LOW
//! there, and moves back in its ranking, so that it is stored nearer to those who do ask for it.

use std::collections::{BTreeMap, BTreeSet};

use hashbrown::HashMap;

use super::demand::{self, Rank, Wanted};
use super::{Demand, PARAMETERS, Planner, mark_what_fits, rounds};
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
type Popular = Option<Vec<Rank>>;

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
            move_low_objects_back(&mut wanted, router, &popular, demand);
            mark_what_fits(demand, router, &wanted);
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
    let mut wanted = demand.aggregate(router);
    demand::sort(&mut wanted);
    let cacheable = demand.how_many_fit(wanted.iter().map(|it| it.rank), capacity);
    let is_filled = cacheable < wanted.len()
        || wanted.iter().map(|it| demand.weight(it.rank)).sum::<u64>() == capacity;
    let threshold = wanted[..cacheable]
        .last()
        .filter(|_| is_filled)
        .map(|it| it.count);
    let reaching = wanted.partition_point(|it| Some(it.count) >= threshold);
    demand.send_profile(router, wanted.len(), network);
    demand.send_names(router, wanted.len() - reaching, network);
    threshold.map(|_| wanted[..reaching].iter().map(|it| it.rank).collect())
}

/// Moves each LOW object back by TotalSpace, the capacity of the routers below.
fn move_low_objects_back(
    wanted: &mut Vec<Wanted>,
    router: RouterId,
    popular: &[Popular],
    demand: &Demand<'_>,
) {
    let by_origin = subordinates(demand, router);
    let below: BTreeSet<&RouterId> = by_origin.values().flatten().collect();
    let total_space: u128 = below
        .into_iter()
        .map(|&it| u128::from(demand.capacities[it]))
        .sum();
    let (mut judges, mut votes) = (HashMap::new(), HashMap::<(usize, Rank), usize>::new());
    for (&origin, routers) in &by_origin {
        for ranks in routers
            .iter()
            .chain([&router])
            .filter_map(|&it| popular[it].as_ref())
        {
            *judges.entry(origin).or_insert(0) += 1;
            ranks
                .iter()
                .for_each(|&rank| *votes.entry((origin, rank)).or_default() += 1);
        }
    }
    let mut offset = 0;
    let mut placed: Vec<_> = (wanted.drain(..))
        .map(|object| {
            let is_low = votes.get(&(object.origin, object.rank)) != judges.get(&object.origin);
            offset += u128::from(demand.weight(object.rank));
            (
                (offset + if is_low { total_space } else { 0 }, is_low),
                object,
            )
        })
        .collect();
    placed.sort_by_key(|&(place, _)| place);
    wanted.extend(placed.into_iter().map(|(_, object)| object));
}
