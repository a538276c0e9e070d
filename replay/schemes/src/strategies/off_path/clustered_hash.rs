//! Hash routing in clusters (Sourlas, Psaras, Saino and Pavlou, 2016).
//!
//! The routers are split into clusters, each of which shares the names as hash routing does. A request
//! asks the responsible router of its own cluster, and then that of each further cluster on its route.
//! So detours stay short, and an object may have a copy in each cluster.

use std::collections::VecDeque;

use super::hash::{BRANCH, MODE, Mode, Shares};
use crate::scheme::{
    Context, Delivery, Description, Need, Parameter, Placement, Request, Result, RouterId, Scene,
    Scheme, Search, Steering, mix, salt, value,
};

pub(crate) const SCHEME: Scheme = Scheme::strategy(
    Description::new(
        "clustered-hash",
        "Hash routing within each cluster of routers on the route",
    )
    .reconstructed("Sourlas, Psaras, Saino and Pavlou, 2016")
    .parameters(&[
        Parameter::new("clusters", "4", "How many there are, at most"),
        Parameter::new(
            "ask",
            "every",
            "A request asks `every` cluster on its route, or only its `own`",
        ),
        MODE,
        BRANCH,
    ])
    .needs(&[Need::OneRoute]),
    |context| Ok(Box::new(ClusteredHash::new(context)?)),
);

struct ClusteredHash {
    cluster_of: Vec<usize>,
    clusters: Vec<Shares>,
    asks_every: bool,
    mode: Mode,
    salt: u64,
    /// The routers that the request in hand asks, in order.
    asked: Vec<RouterId>,
}

/// Each router's cluster, by k-split (Gonzalez, 1985): the router that is the most hops from all
/// centres is the next centre, and takes those that are nearer to it. Ties go to the first name.
fn split(context: &Context<'_>, clusters: usize) -> Vec<usize> {
    let topology = context.scene().topology();
    let mut nearest = Vec::from_iter(context.routers().map(|_| (usize::MAX, 0)));
    for cluster in 0..clusters {
        let farthest = context
            .routers()
            .min_by_key(|&it| usize::MAX - nearest[it].0);
        let mut frontier = VecDeque::from_iter(farthest.map(|centre| (centre, 0)));
        while let Some((router, hops)) = frontier.pop_front() {
            if hops < nearest[router].0 {
                nearest[router] = (hops, cluster);
                frontier.extend(topology.neighbors(router).map(|it| (it, hops + 1)));
            }
        }
    }
    nearest.into_iter().map(|it| it.1).collect()
}

impl ClusteredHash {
    fn new(context: &mut Context<'_>) -> Result<Self> {
        let mode = Mode::new(context)?;
        let given = context.arguments();
        let clusters = given.get("clusters", value::count(1..=1000))? as usize;
        let cluster_of = split(context, clusters);
        let shares = |cluster| {
            Shares::new(
                context.routers().filter(|&it| cluster_of[it] == cluster),
                context,
            )
        };
        Ok(Self {
            clusters: (0..clusters).map(shares).collect(),
            cluster_of,
            asks_every: given.choice("ask", &[("every", true), ("own", false)])?,
            mode,
            salt: salt(0, "hash routing"),
            asked: Vec::new(),
        })
    }

    fn find_authorities(&mut self, request: &Request, scene: &Scene) {
        let hash = mix(self.salt, scene.catalogue().hash(request.key));
        let route = scene.routes().get(request.route).routers();
        self.asked.clear();
        for step in if self.asks_every { route } else { &route[..1] } {
            let authority = self.clusters[self.cluster_of[step.router]].authority(hash);
            let is_new = |it: &RouterId| {
                !self.asked.contains(it) && scene.topology().connects(step.router, *it)
            };
            self.asked.extend(authority.filter(is_new));
        }
    }
}

impl Steering for ClusteredHash {
    fn steer<'a>(&mut self, mut search: Search<'a>) -> Delivery<'a> {
        self.find_authorities(search.request(), search.scene());
        let missed = self.asked.iter().take_while(|&&authority| {
            search.go_to(authority);
            !search.look()
        });
        let has_missed = missed.count() > 0;
        self.mode.end(search, has_missed)
    }

    fn owners(&mut self, request: &Request, scene: &Scene, owners: &mut Vec<RouterId>) {
        self.find_authorities(request, scene);
        owners.extend(&self.asked);
    }
}

impl Placement for ClusteredHash {
    fn place(&mut self, delivery: &mut Delivery<'_>) {
        self.find_authorities(delivery.request(), delivery.scene());
        self.asked.truncate(delivery.misses());
        self.mode.leave_copies(delivery, &self.asked);
    }
}
