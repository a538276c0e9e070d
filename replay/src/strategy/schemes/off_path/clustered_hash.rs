//! Hash routing in clusters (Sourlas, Psaras, Saino and Pavlou, 2016).
//!
//! The routers are split into clusters, each of which shares the names as hash routing does. A request
//! asks the responsible router of its own cluster, and then that of each further cluster on its route.
//! So detours stay short, and an object may have a copy in each cluster.

use std::collections::VecDeque;

use super::hash::{BRANCH, MODE, Mode, Shares};
use crate::scheme::{
    Context, Description, Need, Parameter, Result, RouterId, Scheme, Search, Served, Strategy, mix,
    salt, value,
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
    missed: Vec<RouterId>,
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
            mode: Mode::new(given)?,
            salt: salt(0, "hash routing"),
            missed: Vec::new(),
        })
    }
}

impl Strategy for ClusteredHash {
    fn serve(&mut self, mut search: Search<'_>) -> Served {
        let hash = mix(self.salt, search.scene().catalogue().hash(search.key()));
        let route = search.route().routers();
        self.missed.clear();
        for step in if self.asks_every { route } else { &route[..1] } {
            let authority = self.clusters[self.cluster_of[step.router]].authority(hash);
            if let Some(authority) = authority.filter(|it| !self.missed.contains(it)) {
                search.go_to(authority);
                if search.look() {
                    break;
                }
                self.missed.push(authority);
            }
        }
        self.mode.deliver(search, &self.missed)
    }
}
