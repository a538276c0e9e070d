//! Routing Indices (Crespo and Garcia-Molina, 2002).
//!
//! For each neighbour, a router knows how many objects of each subject are stored in that direction, discounted by
//! distance. A request searches depth-first by these scores for a few hops, and then goes to the origin.

use std::cell::OnceCell;

use super::{Finder, place, searching};
use crate::scheme::{
    Context, Delivery, Description, Event, Key, MESSAGE_BYTES, Nearby, Need, Overhead, Parameter,
    Result, RouterId, Scene, Scheme, Search, Watcher, mix, pick, value,
};

pub(crate) const SCHEME: Scheme = Scheme::strategy(
    Description::new(
        "routing-indices",
        "Search towards the neighbours behind which most of the object's subject is stored",
    )
    .reconstructed("Crespo and Garcia-Molina, 2002")
    .parameters(&[
        Parameter::optional(
            "subjects",
            "Subjects, by the name's hash; the traffic classes, or else 256, if left out",
        ),
        Parameter::new(
            "discount",
            "2",
            "F: each further hop divides a count by this; 1 gives the compound index",
        ),
        Parameter::new("horizon", "3", "The hops within which objects count"),
        Parameter::new(
            "hops",
            "4",
            "The forward hops after which a search gives up",
        ),
        Parameter::new(
            "refresh",
            "1000",
            "The requests between updates of the indices",
        ),
        place("lce"),
    ])
    .needs(&[Need::OneRoute, Need::SteadyLinks, Need::NoQueues]),
    |context| {
        let finder = RoutingIndices::new(context)?;
        searching(context, finder)
    },
);

/// The header carries the number of hops that the search has left.
const HEADER_BYTES: u64 = 1;

/// The number of a store's objects in one subject: the current count, and the count last sent to other routers.
#[derive(Clone, Copy, Default)]
struct Count {
    now: u32,
    published: u32,
}

struct RoutingIndices {
    subjects: usize,
    is_by_class: bool,
    horizon: u16,
    /// The discount factor for an object at each distance, indexed by hops − 1.
    discounts: Vec<f64>,
    hops: u64,
    refresh: u64,
    requests: u64,
    /// Indexed by subject, then by router. A neighbour's score is summed from these counts on demand.
    counts: Vec<Vec<Count>>,
    changed: Vec<(RouterId, u32)>,
    in_horizon: Vec<OnceCell<Vec<Nearby>>>,
    scores: Vec<f64>,
    way_back: Vec<RouterId>,
    state_bytes: Vec<usize>,
    watcher: Watcher,
}

impl RoutingIndices {
    fn new(context: &mut Context<'_>) -> Result<Self> {
        let (arguments, scene) = (context.arguments(), context.scene());
        let given = arguments
            .optional("subjects", value::count(1..=65_536))?
            .map(|subjects| subjects as usize);
        let classes = Some(scene.class_names().len()).filter(|&classes| classes > 0);
        let subjects = given.or(classes).unwrap_or(256);
        let horizon = arguments.get("horizon", value::count(1..=65_535))? as u16;
        let discount = arguments.get("discount", value::number(1.0..=1000.0))?;
        let hops = arguments.get("hops", value::count(1..=1000))?;
        let refresh = arguments.get("refresh", value::count(1..=u64::MAX))?;
        context.reserve(|extent| {
            24 * subjects as u64 * extent.routers + 16 * extent.pairs_within(horizon)
        });
        Ok(Self {
            subjects,
            is_by_class: given.is_none() && classes.is_some(),
            horizon,
            discounts: std::iter::successors(Some(1.0), |factor| Some(factor / discount))
                .take(horizon.into())
                .collect(),
            hops,
            refresh,
            requests: 0,
            counts: vec![Vec::new(); subjects],
            changed: Vec::new(),
            in_horizon: context.per_router(),
            scores: context.per_router(),
            way_back: Vec::new(),
            state_bytes: context
                .routers()
                .map(|router| 4 * subjects * scene.topology().neighbors(router).count())
                .collect(),
            watcher: context.watch(),
        })
    }

    fn subject(&self, key: Key, scene: &Scene) -> usize {
        let class = scene.class_of(key).filter(|_| self.is_by_class);
        class.unwrap_or_else(|| pick(mix(scene.catalogue().hash(key), 2), self.subjects))
    }

    fn catch_up(&mut self, search: &mut Search<'_>) {
        while let Some(record) = search.network_mut().next_event(self.watcher) {
            let change = match record.event {
                Event::Stored => 1,
                Event::Evicted => -1,
                _ => continue,
            };
            let subject = self.subject(record.key, search.scene());
            self.counts[subject].resize(self.scores.len(), Count::default());
            let count = &mut self.counts[subject][record.router];
            self.changed
                .extend((count.now == count.published).then_some((record.router, subject as u32)));
            count.now = count.now.saturating_add_signed(change);
        }
        if self.requests.is_multiple_of(self.refresh) {
            self.publish(search);
        }
        self.requests += 1;
    }

    /// Each router whose counts have changed tells the routers within its horizon.
    fn publish(&mut self, search: &mut Search<'_>) {
        self.changed.retain(|&(router, subject)| {
            let count = &mut self.counts[subject as usize][router];
            std::mem::replace(&mut count.published, count.now) != count.now
        });
        self.changed.sort_unstable_by_key(|&(router, _)| router);
        for changes in self.changed.chunk_by(|a, b| a.0 == b.0) {
            let router = changes[0].0;
            let in_horizon = self.in_horizon[router]
                .get_or_init(|| search.scene().topology().within([router], self.horizon));
            search.network_mut().charge(
                in_horizon.len() as u64 - 1,
                MESSAGE_BYTES + 4 * changes.len() as u64,
            );
        }
        self.changed.clear();
    }

    /// The unvisited neighbour with the highest positive score. Ties go to the first neighbour.
    fn best_neighbor(&mut self, subject: usize, search: &Search<'_>) -> Option<RouterId> {
        let here = search.here();
        search
            .neighbors()
            .for_each(|neighbor| self.scores[neighbor] = 0.0);
        for other in &self.in_horizon[here]
            .get_or_init(|| search.scene().topology().within([here], self.horizon))[1..]
        {
            let published = self.counts[subject].get(other.router.index())?.published;
            self.scores[other.via] +=
                f64::from(published) * self.discounts[usize::from(other.hops) - 1];
        }
        let promising = search
            .neighbors()
            .filter(|&neighbor| self.scores[neighbor] > 0.0 && !search.has_visited(neighbor));
        promising.min_by(|&a, &b| self.scores[b].total_cmp(&self.scores[a]))
    }
}

impl Finder for RoutingIndices {
    fn find<'a>(&mut self, mut search: Search<'a>) -> Delivery<'a> {
        self.catch_up(&mut search);
        let (subject, mut hops_left) = (self.subject(search.key(), search.scene()), self.hops);
        let mut is_answered = search.look();
        self.way_back.clear();
        while !is_answered && hops_left > 0 {
            if let Some(next) = self.best_neighbor(subject, &search) {
                self.way_back.push(search.here());
                search.step_to(next);
                (is_answered, hops_left) = (search.look(), hops_left - 1);
            } else if let Some(previous) = self.way_back.pop() {
                search.step_to(previous);
            } else {
                break;
            }
        }
        let searched = search.hops() as u64;
        search
            .network_mut()
            .charge_in_all(0, HEADER_BYTES * searched);
        search.climb_on();
        search.retrace_without_loops()
    }

    fn report(&self, overhead: &mut Overhead) {
        overhead.states(self.state_bytes.iter().copied());
    }
}
