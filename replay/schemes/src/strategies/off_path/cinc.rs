//! Cooperative In-Network Caching (Li and Simon, 2011).
//!
//! Each cache gets one of k labels, chosen so that every other label is nearby. A cache stores only the chunks
//! whose number, modulo k, is its label. For any other chunk it probes the nearest cache with the right label (the
//! bearer), and sends the bearer a copy if the probe missed. An object of one chunk is labelled by its name's hash.

use smallvec::SmallVec;

use crate::scheme::{
    Context, Description, Need, Overhead, Parameter, Request, Result, RouterId, Scene, Scheme,
    Search, Served, Strategy, Topology, mix, pick, value,
};

pub(crate) const SCHEME: Scheme = Scheme::strategy(
    Description::new(
        "cinc",
        "Neighbouring caches split the chunks by number, and probe each other",
    )
    .reconstructed("Li and Simon, 2011")
    .parameters(&[
        Parameter::new("k", "3", "The labels"),
        Parameter::new(
            "probes",
            "first",
            "Whether the `first` cache on the route probes, or `every` one",
        ),
    ])
    .needs(&[Need::OneRoute, Need::NoQueues]),
    |context| Ok(Box::new(Cinc::new(context)?)),
);

struct Cinc {
    labels: usize,
    /// For each cache, the nearest bearer of each label.
    bearers: Vec<Vec<RouterId>>,
    probes_everywhere: bool,
}

impl Cinc {
    fn new(context: &Context<'_>) -> Result<Self> {
        let caches: Vec<RouterId> = context
            .routers()
            .filter(|&router| context.capacity(router) > 0)
            .collect();
        let labels =
            (context.arguments().get("k", value::count(1..=64))? as usize).min(caches.len());
        let probes_everywhere = context
            .arguments()
            .choice("probes", &[("first", false), ("every", true)])?;
        let topology = context.scene().topology();
        let label_of = assign_labels(topology, &caches, labels);
        let mut bearers: Vec<Vec<RouterId>> = context.per_router();
        for &cache in &caches {
            let nearest =
                (0..labels).filter_map(|label| nearest_bearer(topology, &label_of, cache, label));
            bearers[cache] = nearest.map(|(_, bearer)| bearer).collect();
        }
        Ok(Self {
            labels,
            bearers,
            probes_everywhere,
        })
    }
}

fn nearest_bearer(
    topology: &Topology,
    label_of: &[Option<usize>],
    from: RouterId,
    label: usize,
) -> Option<(u64, RouterId)> {
    topology
        .by_distance(from)
        .find(|&(_, router)| label_of[router] == Some(label))
}

/// Labels the caches. Each cache forms a group with its k − 1 nearest, and the groups with the least total distance
/// get distinct labels first. A cache that is left over takes the label whose nearest bearer is furthest away.
fn assign_labels(topology: &Topology, caches: &[RouterId], labels: usize) -> Vec<Option<usize>> {
    let group = |&cache: &RouterId| {
        let members = topology
            .by_distance(cache)
            .filter(|(_, router)| caches.binary_search(router).is_ok());
        let (distances, members): (Vec<u64>, Vec<RouterId>) = members.take(labels).unzip();
        (distances.iter().sum::<u64>(), members)
    };
    let mut groups: Vec<_> = caches.iter().map(group).collect();
    groups.sort();
    let mut label_of = vec![None; topology.router_ids().len()];
    for (_, members) in groups {
        let used: Vec<usize> = members
            .iter()
            .filter_map(|&member| label_of[member])
            .collect();
        let mut unused = (0..labels).filter(|label| !used.contains(label));
        if unused.clone().count() + used.len() == labels {
            members
                .iter()
                .for_each(|&member| label_of[member] = label_of[member].or_else(|| unused.next()));
        }
    }
    for &cache in caches {
        let furthest = || {
            (0..labels).rev().max_by_key(|&label| {
                nearest_bearer(topology, &label_of, cache, label).map(|(distance, _)| distance)
            })
        };
        label_of[cache] = label_of[cache].or_else(furthest);
    }
    label_of
}

impl Cinc {
    fn label(&self, request: &Request, scene: &Scene) -> usize {
        let catalogue = scene.catalogue();
        match catalogue.chunks_of(request.object as usize) {
            1 => pick(mix(catalogue.hash(request.key), 3), self.labels),
            _ => (request.chunk as usize + 1) % self.labels.max(1),
        }
    }
}

impl Strategy for Cinc {
    fn owners(&mut self, request: &Request, scene: &Scene, owners: &mut Vec<RouterId>) {
        let (label, route) = (
            self.label(request, scene),
            scene.routes().get(request.route),
        );
        owners.extend(
            route
                .routers()
                .iter()
                .filter_map(|step| self.bearers[step.router].get(label)),
        );
    }

    fn serve(&mut self, mut search: Search<'_>) -> Served {
        let label = self.label(search.request(), search.scene());
        let bearer_for = |router: RouterId| self.bearers[router].get(label).copied();
        // Each failed probe: the sender's position on the route, and the bearer that was probed.
        let mut probes = SmallVec::<[(usize, RouterId); 8]>::new();
        while !search.look() {
            if let Some(bearer) = bearer_for(search.here()) {
                if !search.has_visited(bearer) && probes.iter().all(|&(_, probed)| probed != bearer)
                {
                    if search.probe(bearer) {
                        search.go_to(bearer);
                        break;
                    }
                    probes.push((search.hops(), bearer));
                }
                if !self.probes_everywhere {
                    break;
                }
            }
            if !search.go_up() {
                break;
            }
        }
        let mut delivery = search.along_route();
        for cache in delivery
            .caches_below()
            .filter(|cache| bearer_for(cache.router()) == Some(cache.router()))
        {
            delivery.store_at(cache);
        }
        for (position, bearer) in probes {
            if delivery.routers().all(|router| router != bearer)
                && delivery.weight() <= delivery.capacities()[bearer]
            {
                delivery.copy_to(bearer, position);
            }
        }
        delivery.finish()
    }

    fn report(&self, overhead: &mut Overhead) {
        overhead.states(self.bearers.iter().map(|bearers| 2 * bearers.len()));
    }
}
