//! TopDown (Li, Wu, Liu, Lu, Wang, Wang, Zhang and Dong, ANCS 2012), Algorithm 1.
//!
//! From the gateway down, each router takes the most requested objects of its subtree that no
//! ancestor took. No route then holds an object twice, which saves the most traffic.
//!
//! The paper has one gateway. In our extension to several, a router also leaves out objects that any other router
//! on its requests' routes has taken. Those routers must send it their marks.

use std::collections::BTreeSet;

use super::{Demand, PARAMETERS, Planner, rounds};
use crate::scheme::{Description, Network, Reach, Scheme};

pub(crate) const SCHEME: Scheme = Scheme::strategy(
    Description::new(
        "topdown",
        "Plan each round from the gateway down: the most popular objects nearest the origin",
    )
    .paper("Li et al., \"Popularity-driven coordinated caching in Named Data Networking\", 2012")
    .parameters(PARAMETERS),
    |context| rounds(context, TopDown),
)
.within(Reach::Route);

struct TopDown;

impl Planner for TopDown {
    fn plan(&self, demand: &mut Demand<'_>, network: &mut Network) {
        let layout = demand.layout;
        let mut has_chosen = vec![false; layout.routers.len()];
        for &router in &layout.from_the_top {
            demand.send_names(router, demand.marks_above(router), network);
            // In a tree, only ancestors have chosen so far. Where trees overlap, any router on the routes may have.
            let position = &layout.routers[router];
            let others = position
                .passages
                .iter()
                .flat_map(|flow| flow.below.iter().chain(&flow.beside));
            let is_above = |other| {
                position
                    .superiors
                    .values()
                    .any(|above| above.contains(other))
            };
            let others = others.filter(|&other| has_chosen[*other] && !is_above(other));
            for &other in others.collect::<BTreeSet<_>>() {
                demand.send_marks(other, router, network);
            }
            let mut wanted = demand.ranking(router, |flow| {
                flow.above.iter().chain(&flow.below).chain(&flow.beside)
            });
            demand.send_profile(router, demand.records_at(router), network);
            demand.mark_what_fits(router, wanted.ranks());
            has_chosen[router] = true;
        }
    }
}
