//! Hash routing in clusters (Sourlas, Psaras, Saino and Pavlou, 2016).
//!
//! The routers are split into clusters, and each cluster divides the names among its routers as hash routing does.
//! A request asks the authoritative router of its own cluster, and then that of each further cluster on its route.
//! Detours therefore stay short, and an object may have a copy in each cluster.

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
    /// The authoritative routers that the current request asks, in order.
    asked: Vec<RouterId>,
}

/// Assigns each router a cluster by k-split (Gonzalez, 1985). The router most hops from all centres becomes the
/// next centre, and takes the routers that are nearer to it than to their own centre. Ties go to the first name.
fn split(context: &Context<'_>, clusters: usize) -> Vec<usize> {
    let topology = context.scene().topology();
    let mut nearest = Vec::from_iter(context.routers().map(|_| (usize::MAX, 0)));
    for cluster in 0..clusters {
        let farthest = context
            .routers()
            .min_by_key(|&router| usize::MAX - nearest[router].0);
        let mut frontier = VecDeque::from_iter(farthest.map(|centre| (centre, 0)));
        while let Some((router, hops)) = frontier.pop_front() {
            if hops < nearest[router].0 {
                nearest[router] = (hops, cluster);
                frontier.extend(topology.neighbors(router).map(|next| (next, hops + 1)));
            }
        }
    }
    nearest.into_iter().map(|(_, cluster)| cluster).collect()
}

impl ClusteredHash {
    fn new(context: &mut Context<'_>) -> Result<Self> {
        let mode = Mode::new(context)?;
        let given = context.arguments();
        let clusters = given.get("clusters", value::count(1..=1000))? as usize;
        let cluster_of = split(context, clusters);
        let shares = |cluster| {
            Shares::new(
                context
                    .routers()
                    .filter(|&router| cluster_of[router] == cluster),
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
            let is_new = |router: &RouterId| {
                !self.asked.contains(router) && scene.topology().connects(step.router, *router)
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
