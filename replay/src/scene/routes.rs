//! The routes from where requests enter to their origins, laid out end to end in one array.

use std::ops::Range;

use enroute_base::random::{mix, pick, salt};
use enroute_base::text::{grouped, printable, quoted};
use enroute_base::{Error, Result};
use enroute_ingest::Trace;

use crate::config::{Delay, Forwarding};
use crate::topology::{Gateway, LinkId, Origin, RouterId, Topology};

/// Each run keeps two counters for each step.
const STEP_LIMIT: usize = 20_000_000;

/// A stop on a request's way. An origin's step repeats its gateway's router.
#[derive(Clone, Copy, Default)]
#[non_exhaustive]
pub struct Step {
    /// Where it is.
    pub router: RouterId,
    /// The link to the next step.
    pub link: LinkId,
    /// From the first step to this one.
    pub delay: Delay,
}

/// The way from one access router to one origin.
#[derive(Clone, Copy)]
pub struct Route<'a> {
    /// Every router from the access router to the gateway, then the origin.
    pub steps: &'a [Step],
    /// The number of its first step among those of all routes.
    pub(crate) first: usize,
    span: &'a Span,
}

impl<'a> Route<'a> {
    /// The steps at routers.
    #[inline]
    pub fn routers(self) -> &'a [Step] {
        &self.steps[..self.steps.len() - 1]
    }

    /// The router that it starts at.
    #[inline]
    pub fn access(self) -> RouterId {
        self.steps[0].router
    }

    /// The delay all the way to the origin.
    #[inline]
    pub fn delay(self) -> Delay {
        self.steps[self.steps.len() - 1].delay
    }

    /// The position of its origin among the topology's.
    pub fn origin(self) -> usize {
        self.span.origin as usize
    }

    /// The last router.
    pub fn gateway(self) -> &'a Gateway {
        &self.span.gateway
    }
}

struct Span {
    steps: Range<u32>,
    origin: u32,
    gateway: Gateway,
    /// How many routes, from this one on, a request takes at once.
    copies: u32,
}

/// All routes of a scene, by number.
pub struct Routes {
    pub(crate) forwarding: Forwarding,
    steps: Vec<Step>,
    /// A row for each entry, with a column for each origin or else for each gateway.
    spans: Vec<Span>,
    columns: usize,
    /// Empty if it is always 0.
    column_of_object: Vec<u32>,
}

impl Routes {
    pub(super) fn new(
        trace: &Trace,
        topology: &Topology,
        entries: &[RouterId],
        chosen: Forwarding,
        notes: &mut Vec<String>,
    ) -> Result<Self> {
        let mut routes = Self {
            forwarding: match topology.is_multi_homed() {
                true => chosen,
                false => Forwarding::Nearest,
            },
            steps: Vec::new(),
            spans: Vec::new(),
            columns: 0,
            column_of_object: Vec::new(),
        };
        for &entry in entries {
            for (index, origin) in topology.origins.iter().enumerate() {
                routes.add(entry, index, origin, topology)?;
            }
        }
        routes.columns = routes.spans.len() / entries.len();
        let origins = origins_of_objects(trace, topology, notes)?;
        if routes.columns > 1 {
            routes.column_of_object = routes.columns_of(origins, trace, topology);
        }
        Ok(routes)
    }

    fn add(
        &mut self,
        entry: RouterId,
        index: usize,
        origin: &Origin,
        topology: &Topology,
    ) -> Result<()> {
        let mut gateways = origin.gateways.clone();
        if self.forwarding != Forwarding::ByName {
            gateways.sort_by_cached_key(|gateway| topology.weight_through(entry, gateway));
        }
        if self.forwarding == Forwarding::Nearest {
            gateways.truncate(1);
        }
        for (position, &gateway) in gateways.iter().enumerate() {
            let start = self.steps.len() as u32;
            let (mut router, mut delay) = (entry, Delay::default());
            let inside = topology.route(entry, gateway.router);
            let inside = inside.map(|(next, link)| (next, link, topology.links[link].delay));
            for (next, link, length) in
                inside.chain([(gateway.router, gateway.link, gateway.delay)])
            {
                self.steps.push(Step {
                    router,
                    link,
                    delay,
                });
                (router, delay) = (next, delay + length);
            }
            self.steps.push(Step {
                router,
                link: gateway.link,
                delay,
            });
            self.spans.push(Span {
                steps: start..self.steps.len() as u32,
                origin: index as u32,
                gateway,
                copies: match self.forwarding {
                    Forwarding::All => (gateways.len() - position) as u32,
                    _ => 1,
                },
            });
        }
        if self.steps.len() > STEP_LIMIT {
            let cause = format_args!(
                "the routes from access routers to origins have over {} hops in all; \
                 use fewer access routers or origins",
                grouped(STEP_LIMIT as u64)
            );
            return Err(Error::new(&topology.name, cause));
        }
        Ok(())
    }

    fn columns_of(&self, origins: Vec<u32>, trace: &Trace, topology: &Topology) -> Vec<u32> {
        let (row, by_name) = (&self.spans[..self.columns], salt(0, "gateway"));
        let column = |(origin, hash): (u32, u64)| {
            let gateways = match self.forwarding {
                Forwarding::ByName => topology.origins[origin as usize].gateways.len(),
                _ => 1,
            };
            let first = row.partition_point(|span| span.origin < origin);
            (first + pick(mix(by_name, hash), gateways)) as u32
        };
        let objects = origins.into_iter().zip(trace.object_hashes().iter());
        objects.map(column).collect()
    }

    /// Gives the number of the route that a request takes from an entry, for an object.
    #[inline]
    pub(super) fn numbering(&self) -> impl Fn(usize, usize) -> u32 {
        let (columns, column_of) = (self.columns, self.column_of_object.as_slice());
        move |entry, object| (entry * columns) as u32 + column_of.get(object).copied().unwrap_or(0)
    }

    /// Whether a request is copied onto several routes, as under `--forwarding all`.
    #[inline]
    pub fn fan_out(&self) -> bool {
        self.forwarding == Forwarding::All
    }

    /// The route of this number.
    #[inline]
    pub fn get(&self, number: u32) -> Route<'_> {
        let span = &self.spans[number as usize];
        let steps = span.steps.start as usize..span.steps.end as usize;
        Route {
            first: steps.start,
            steps: &self.steps[steps],
            span,
        }
    }

    /// Route `number` and, under `--forwarding all`, those that are taken with it, nearest first.
    pub fn taken_with(&self, number: u32) -> impl Iterator<Item = Route<'_>> + Clone {
        (number..number + self.spans[number as usize].copies).map(|number| self.get(number))
    }

    /// Every route, in order.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = Route<'_>> {
        (0..self.spans.len() as u32).map(|number| self.get(number))
    }

    /// The most routers on any route.
    pub(crate) fn longest(&self) -> usize {
        self.iter()
            .map(|route| route.routers().len())
            .max()
            .unwrap_or(0)
    }

    /// How many routes each entry has. Those with the same number modulo this have the same end.
    pub(crate) fn columns(&self) -> usize {
        self.columns
    }

    /// The steps of all routes together.
    pub(crate) fn steps(&self) -> usize {
        self.steps.len()
    }

    /// A route that requests for `object` take, which tells its origin.
    pub fn any_for(&self, object: usize) -> Route<'_> {
        self.get(self.numbering()(0, object))
    }
}

/// Each object's origin. It may be left empty if there is only one gateway.
fn origins_of_objects(
    trace: &Trace,
    topology: &Topology,
    notes: &mut Vec<String>,
) -> Result<Vec<u32>> {
    let origins = &topology.origins;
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
