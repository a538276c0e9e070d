//! The routes from where requests enter to their origins, laid out end to end in one array.

use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::Arc;

use enroute_base::random::{mix, pick, salt};
use enroute_base::text::{grouped, printable, quoted};
use enroute_base::{Error, Result};
use enroute_ingest::Trace;

use super::Scene;
use super::prefixes::{self, Forward, Rule};
use crate::config::{Delay, Forwarding, Settings};
use crate::topology::{Gateway, LinkId, RouterId, Topology};

/// Limits memory, since each run keeps two counters for each step.
const STEP_LIMIT: usize = 20_000_000;

/// A router or the origin on a route. The origin's step repeats the gateway's router.
#[derive(Clone, Copy, Default)]
#[non_exhaustive]
pub struct Step {
    /// The router at this step.
    pub router: RouterId,
    /// The link to the next step.
    pub link: LinkId,
    /// The one-way delay from the first step to this one.
    pub delay: Delay,
}

/// The way from one access router to one origin.
#[derive(Clone, Copy)]
pub struct Route<'a> {
    /// Every router from the access router to the gateway, then the origin.
    pub steps: &'a [Step],
    /// The index of the route's first step in the array of all routes' steps.
    pub(crate) first: usize,
    span: &'a Span,
}

impl<'a> Route<'a> {
    /// The steps at routers.
    #[inline]
    pub fn routers(self) -> &'a [Step] {
        &self.steps[..self.steps.len() - 1]
    }

    /// The access router, where the route starts.
    #[inline]
    pub fn access(self) -> RouterId {
        self.steps[0].router
    }

    /// The delay all the way to the origin.
    #[inline]
    pub fn delay(self) -> Delay {
        self.steps[self.steps.len() - 1].delay
    }

    /// The index of the route's origin in the topology.
    pub fn origin(self) -> usize {
        self.span.origin as usize
    }

    /// The last router.
    pub fn gateway(self) -> &'a Gateway {
        &self.span.gateway
    }

    /// Whether a failure has cut off the origin. A cut route keeps the steps that it had before.
    pub(crate) fn is_cut(self) -> bool {
        self.span.is_cut
    }
}

struct Span {
    steps: Range<u32>,
    origin: u32,
    gateway: Gateway,
    /// How many consecutive routes, starting with this one, a request takes at once under `--forwarding all`.
    copies: u32,
    /// The index of the `--routes` rule that the route follows.
    rule: Option<u32>,
    is_cut: bool,
}

/// All routes of a scene, by number.
pub struct Routes {
    #[doc(hidden)]
    pub forwarding: Forwarding,
    steps: Vec<Step>,
    /// A row for each entry, with a column for each origin or else for each gateway, and then for each rule.
    spans: Vec<Span>,
    columns: usize,
    /// Each object's column of `spans`. Empty if there is only one column.
    column_of_object: Arc<[u32]>,
    /// The columns that no object uses, because `--routes` has a rule for all of their objects.
    bypassed: BTreeSet<usize>,
    rules: Arc<[Rule]>,
    /// For each rule, the forwarding entry of each router.
    tables: Vec<Vec<Forward>>,
}

impl Routes {
    pub(super) fn new(
        trace: &Trace,
        topology: &Topology,
        entries: &[RouterId],
        settings: &Settings,
        notes: &mut Vec<String>,
    ) -> Result<Self> {
        let forwarding = if topology.is_multi_homed() {
            settings.forwarding
        } else {
            Forwarding::Nearest
        };
        let origins = origins_of_objects(trace, topology, notes)?;
        let by_name = |object: usize| {
            (forwarding == Forwarding::ByName).then(|| {
                let gateways = &topology.origins[origins[object] as usize].gateways;
                gateways[gateway_by_name(trace.object_hashes().get(object), gateways.len())].router
            })
        };
        let (rules, rule_of_object) = match &settings.routes {
            Some(_) if forwarding == Forwarding::All => {
                return Err(Error::refusal(
                    "--routes",
                    "cannot go with --forwarding all",
                ));
            }
            Some(path) => prefixes::read(path, trace, topology, &origins, by_name, notes)?,
            None => Default::default(),
        };
        let mut routes = Self {
            forwarding,
            steps: Vec::new(),
            spans: Vec::new(),
            columns: 0,
            column_of_object: Arc::default(),
            bypassed: BTreeSet::new(),
            rules: rules.into(),
            tables: Vec::new(),
        }
        .laid_over(topology, entries)?;
        if routes.columns > 1 {
            Scene::check_listed(trace, "a choice of origins or gateways")?;
            routes.column_of_object = routes.columns_of(&origins, &rule_of_object, trace, topology);
        }
        if !routes.rules.is_empty() {
            let used = |columns: &[u32]| BTreeSet::from_iter(columns.iter().map(|&it| it as usize));
            let usual = used(&routes.columns_of(&origins, &[], trace, topology));
            routes.bypassed = &usual - &used(&routes.column_of_object);
        }
        Ok(routes)
    }

    /// Recomputes the routes, with the same numbers, for a `topology` in which some links may be down.
    pub(super) fn laid_over(&self, topology: &Topology, entries: &[RouterId]) -> Result<Self> {
        let mut routes = Self {
            steps: Vec::new(),
            spans: Vec::new(),
            column_of_object: self.column_of_object.clone(),
            bypassed: self.bypassed.clone(),
            rules: self.rules.clone(),
            tables: self.rules.iter().map(|rule| rule.table(topology)).collect(),
            ..*self
        };
        for &entry in entries {
            for span in routes.row(entry, topology) {
                routes.add(entry, span, topology, self);
            }
            if routes.steps.len() > STEP_LIMIT {
                let cause = format_args!(
                    "the routes from access routers to origins have over {} hops in all; \
                     use fewer access routers or origins",
                    grouped(STEP_LIMIT as u64)
                );
                return Err(Error::new(&topology.name, cause));
            }
        }
        routes.columns = routes.spans.len() / entries.len();
        Ok(routes)
    }

    /// The routes from `entry`, as yet without their steps.
    fn row(&self, entry: RouterId, topology: &Topology) -> Vec<Span> {
        let weight = |gateway: &Gateway| topology.weight_through(entry, gateway);
        let is_cut =
            |gateway: &Gateway| !topology.is_whole() && weight(gateway) == Topology::NO_ROUTE;
        let span = |origin: usize, gateway: Gateway| Span {
            steps: 0..0,
            origin: origin as u32,
            gateway,
            copies: 1,
            rule: None,
            is_cut: is_cut(&gateway),
        };
        let mut row = Vec::new();
        for (origin, gateways) in topology.origins().enumerate() {
            let mut by_weight = gateways.to_vec();
            by_weight.sort_by_cached_key(weight);
            let (nearest, open) = (by_weight[0], by_weight.partition_point(|it| !is_cut(it)));
            match self.forwarding {
                Forwarding::Nearest => row.push(span(origin, nearest)),
                Forwarding::ByName => {
                    let gateways = gateways
                        .iter()
                        .map(|gateway| if is_cut(gateway) { nearest } else { *gateway });
                    row.extend(gateways.map(|gateway| span(origin, gateway)));
                }
                Forwarding::All => row.extend(by_weight.iter().enumerate().map(
                    |(position, &gateway)| Span {
                        copies: open.saturating_sub(position).max(1) as u32,
                        ..span(origin, gateway)
                    },
                )),
            }
        }
        let ruled = (0..).zip(self.rules.iter().zip(&self.tables));
        row.extend(ruled.map(|(number, (rule, table))| Span {
            rule: Some(number),
            ..span(rule.origin, table[entry].gateway)
        }));
        row
    }

    /// Appends the steps of `span`. A cut route copies its steps from the `usual` routes.
    fn add(&mut self, entry: RouterId, span: Span, topology: &Topology, usual: &Self) {
        let (start, gateway) = (self.steps.len() as u32, span.gateway);
        if span.is_cut {
            self.steps.extend(usual.get(self.spans.len() as u32).steps);
        } else {
            let (mut router, mut delay) = (entry, Delay::default());
            while let Some((next, link)) = self.hop(span.rule, router, &gateway, topology) {
                self.steps.push(Step {
                    router,
                    link,
                    delay,
                });
                (router, delay) = (next, delay + topology.links[link].delay);
            }
            let link = gateway.link;
            self.steps
                .extend([delay, delay + gateway.delay].map(|delay| Step {
                    router,
                    link,
                    delay,
                }));
        }
        self.spans.push(Span {
            steps: start..self.steps.len() as u32,
            ..span
        });
    }

    #[inline]
    fn hop(
        &self,
        rule: Option<u32>,
        from: RouterId,
        gateway: &Gateway,
        topology: &Topology,
    ) -> Option<(RouterId, LinkId)> {
        match rule {
            Some(rule) => self.tables[rule as usize][from].hop,
            None => topology.next_hop(from, gateway.router),
        }
    }

    /// The hops from the router `from` to `gateway`, following the same `--routes` rule as `route`, if any.
    #[inline]
    pub(crate) fn way_up(
        &self,
        route: Route<'_>,
        mut from: RouterId,
        gateway: &Gateway,
        topology: &Topology,
    ) -> impl Iterator<Item = (RouterId, LinkId)> {
        std::iter::from_fn(move || {
            self.hop(route.span.rule, from, gateway, topology)
                .inspect(|hop| from = hop.0)
        })
    }

    /// The gateway that a rule of `--routes` leads to from `router`, if `route` has one.
    #[inline]
    pub(super) fn ruled_gateway(&self, route: Route<'_>, router: RouterId) -> Option<&Gateway> {
        route
            .span
            .rule
            .map(|rule| &self.tables[rule as usize][router].gateway)
    }

    fn columns_of(
        &self,
        origins: &[u32],
        rules: &[Option<u32>],
        trace: &Trace,
        topology: &Topology,
    ) -> Arc<[u32]> {
        let row = &self.spans[..self.columns - self.rules.len()];
        let column = |(object, hash): (usize, u64)| {
            if let Some(&Some(rule)) = rules.get(object) {
                return row.len() as u32 + rule;
            }
            let origin = origins.get(object).copied().unwrap_or(0);
            let gateways = match self.forwarding {
                Forwarding::ByName => topology.origins[origin as usize].gateways.len(),
                _ => 1,
            };
            let first = row.partition_point(|span| span.origin < origin);
            (first + gateway_by_name(hash, gateways)) as u32
        };
        trace
            .object_hashes()
            .iter()
            .enumerate()
            .map(column)
            .collect()
    }

    /// Returns a function from an entry and an object to the number of the request's route.
    #[inline]
    pub(super) fn numbering(&self) -> impl Fn(usize, usize) -> u32 {
        let (columns, column_of) = (self.columns, &*self.column_of_object);
        move |entry, object| (entry * columns) as u32 + column_of.get(object).copied().unwrap_or(0)
    }

    /// Whether a request is copied onto several routes, as under `--forwarding all`.
    #[inline]
    pub fn fan_out(&self) -> bool {
        self.forwarding == Forwarding::All
    }

    /// The route of this number.
    #[inline(always)]
    pub fn get(&self, number: u32) -> Route<'_> {
        self.find(number).expect("there is such a route")
    }

    #[inline(always)]
    pub(crate) fn find(&self, number: u32) -> Option<Route<'_>> {
        let span = self.spans.get(number as usize)?;
        let steps = span.steps.start as usize..span.steps.end as usize;
        Some(Route {
            first: steps.start,
            steps: self.steps.get(steps)?,
            span,
        })
    }

    /// Route `number` and, under `--forwarding all`, the routes that a request takes with it, nearest first.
    pub fn taken_with(&self, number: u32) -> impl Iterator<Item = Route<'_>> + Clone {
        (number..number + self.spans[number as usize].copies).map(|number| self.get(number))
    }

    /// Whether `--routes` has sent all of this route's objects another way.
    pub fn is_bypassed(&self, number: u32) -> bool {
        self.bypassed.contains(&(number as usize % self.columns))
    }

    /// Every route, in order.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = Route<'_>> {
        (0..self.spans.len() as u32).map(|number| self.get(number))
    }

    /// The most routers on any route.
    #[doc(hidden)]
    pub fn longest(&self) -> usize {
        self.iter()
            .map(|route| route.routers().len())
            .max()
            .unwrap_or(0)
    }

    /// The number of routes from each entry. Routes whose numbers are equal modulo this count lead to the same origin.
    #[doc(hidden)]
    pub fn columns(&self) -> usize {
        self.columns
    }

    /// The steps of all routes together.
    pub(crate) fn steps(&self) -> usize {
        self.steps.len()
    }

    /// One of the routes that requests for `object` take. All of them lead to the object's origin.
    pub fn any_for(&self, object: usize) -> Route<'_> {
        self.get(self.numbering()(0, object))
    }
}

fn gateway_by_name(hash: u64, gateways: usize) -> usize {
    pick(mix(salt(0, "gateway"), hash), gateways)
}

/// The index of each object's origin. The list may be empty if there is only one gateway.
fn origins_of_objects(
    trace: &Trace,
    topology: &Topology,
    notes: &mut Vec<String>,
) -> Result<Vec<u32>> {
    let origins = &topology.origins;
    if trace.unlisted().is_some() {
        return Ok(Vec::new());
    }
    let Some((column, names)) = trace.origins() else {
        let hashes = trace.host_hashes().unwrap_or(trace.object_hashes());
        let hashes = hashes
            .iter()
            .filter(|_| origins.len() > 1 || topology.is_multi_homed());
        return Ok(hashes
            .map(|hash| pick(hash, origins.len()) as u32)
            .collect());
    };
    let find = |name: &[u8]| {
        let found = origins.iter().position(|it| it.name.as_bytes() == name);
        if found.is_none() && topology.has_unnamed_origin {
            let only = quoted(&origins[0].name);
            let note =
                format!("the topology's one origin, {only}, serves for all that the trace names");
            if !notes.contains(&note) {
                notes.push(note);
            }
            return Ok(0);
        }
        found.map(|index| index as u32).ok_or_else(|| {
            let known = origins.iter().map(|origin| origin.name.as_str());
            Error::unknown(
                "the trace's origin column",
                "origin",
                &printable(name),
                known,
            )
        })
    };
    let numbers: Vec<u32> = names.iter().map(find).collect::<Result<_>>()?;
    Ok(column.iter().map(|named| numbers[named as usize]).collect())
}
