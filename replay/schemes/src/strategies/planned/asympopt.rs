//! AsympOpt (Li, Wu, Liu, Lu, Wang, Wang, Zhang and Dong, ANCS 2012), Algorithm 2.
//!
//! The network's most popular objects go to the access routers, the next most popular to the tier above, and so on
//! up: each router has a *window* of the network-wide ranking. A router skips an object of its window that is not
//! popular locally, and takes a locally popular object instead.
//!
//! The paper has clients only at leaves. No window suits a router that has both clients and children, so such a
//! router takes the most requested objects that its children did not take. The paper also has only one gateway.
//! With several, the first gateway computes the network-wide ranking for all.

use hashbrown::HashSet;

use super::ranking::Rank;
use super::{Demand, NAME_BYTES, PARAMETERS, Planner, RECORD_BYTES, rounds};
use crate::scheme::{Description, Network, Reach, RouterId, Scheme};

pub(crate) const SCHEME: Scheme = Scheme::strategy(
    Description::new(
        "asympopt",
        "Plan each round from the edge up: the most popular objects nearest the clients",
    )
    .paper("Li et al., \"Popularity-driven coordinated caching in Named Data Networking\", 2012")
    .parameters(PARAMETERS),
    |context| rounds(context, AsympOpt),
)
.within(Reach::Route);

struct AsympOpt;

/// What a router hands on to its parent.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Handover {
    tier: usize,
    /// The first rank after the router's window.
    next: Rank,
    /// The paper's range: the total capacity on the leaf-to-root route that the window belongs to.
    range: u64,
    /// The smallest capacity on the route so far. Heavier objects may have been skipped below.
    smallest: u64,
}

impl Planner for AsympOpt {
    fn plan(&self, demand: &mut Demand<'_>, network: &mut Network) {
        let layout = demand.layout;
        let mut order = layout.from_the_top.clone();
        order.reverse();
        order.sort_by_key(|&router| layout.routers[router].tier);
        let mut handovers: Vec<Option<Handover>> = vec![None; layout.routers.len()];
        for router in order {
            let position = &layout.routers[router];
            // Tiers choose from the lowest up, so the greatest handover so far is from a child in the nearest tier.
            let child = position
                .children
                .iter()
                .filter_map(|&child| handovers[child])
                .max();
            let leaf = Handover {
                tier: 0,
                next: 0,
                range: position.route_capacity,
                smallest: u64::MAX,
            };
            let below = child.unwrap_or(leaf);
            let next = choose(demand, router, below, network);
            let smallest = below.smallest.min(demand.capacities[router]);
            handovers[router] = Some(Handover {
                tier: position.tier,
                next,
                smallest,
                ..below
            });
        }
    }
}

/// Marks objects at `router`, whose window starts after that of `child`. Returns the first rank after the window.
fn choose(
    demand: &mut Demand<'_>,
    router: RouterId,
    child: Handover,
    network: &mut Network,
) -> Rank {
    let (
        Handover {
            next: start, range, ..
        },
        capacity,
    ) = (child, demand.capacities[router]);
    let position = &demand.layout.routers[router];
    let has_no_window = position.tier == 0 && !position.children.is_empty();
    let storable = (start..demand.objects()).filter(|&rank| demand.weight(rank) <= capacity);
    let in_window = demand.how_many_fit(storable.clone(), capacity);
    let end = storable
        .take(in_window)
        .last()
        .map_or(start, |last| last + 1);
    let global_top = demand.how_many_fit(0..demand.objects(), range) as Rank;

    // Charge for gathering the network-wide ranking and sending its top down, which precedes any marking.
    let mut wanted = demand.ranking(router, |flow| &flow.below);
    let records = demand.records_at(router);
    demand.send_profile(router, records, network);
    demand.send_names(router, global_top as usize, network);
    if let Some(first) = demand
        .layout
        .gateways()
        .next()
        .filter(|_| position.is_gateway)
    {
        network.signal(router, first, (records * RECORD_BYTES) as u64);
        network.signal(first, router, u64::from(global_top) * NAME_BYTES as u64);
    }

    let local_top = demand.how_many_fit(wanted.ranks(), range);
    let is_due = |rank: &Rank| {
        has_no_window || (*rank < end && (*rank >= start || demand.weight(*rank) > child.smallest))
    };
    let due = Vec::from_iter(wanted.ranks().take(local_top).filter(is_due));
    let marked: HashSet<Rank> = due
        .into_iter()
        .filter(|&rank| demand.mark(router, rank))
        .collect();
    for is_in_the_top in [false, true] {
        let is_next = |rank: &Rank| (*rank < global_top) == is_in_the_top && !marked.contains(rank);
        demand.mark_what_fits(router, wanted.ranks().filter(is_next));
    }
    demand.send_profile(
        router,
        wanted.all().len() - demand.marks_at(router),
        network,
    );
    end
}
