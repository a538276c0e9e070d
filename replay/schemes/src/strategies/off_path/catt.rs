//! Cache Aware Target idenTification (Eum, Nakauchi, Murata, Shoji and Nishinaga, 2012).
//!
//! Every copy creates a potential well, −Q / (1 + hops)^δ, and a request moves to the neighbour with the lowest
//! potential. The origin's field is permanent and reaches every router. A cache's field is volatile: it is
//! advertised and withdrawn within a few hops. Wells can add up to a false minimum at a router that holds no copy;
//! from there the request goes to the origin.

use std::cell::OnceCell;
use std::cmp::Reverse;

use super::holders::Holders;
use super::{Finder, place, searching};
use crate::scheme::{
    Context, Delivery, Description, MESSAGE_BYTES, Nearby, Need, Overhead, Parameter, Record,
    Result, RouterId, Scheme, Search, value,
};

pub(crate) const SCHEME: Scheme = Scheme::strategy(
    Description::new(
        "catt",
        "Run downhill in a field of potential that copies advertise",
    )
    .reconstructed("Eum et al., 2012")
    .parameters(&[
        Parameter::new(
            "field",
            "combined",
            "That of origins (`permanent`), of caches (`volatile`), or both `combined`",
        ),
        Parameter::new("scope", "2", "The hops within which a cache advertises"),
        Parameter::new("quality", "1", "Q of a cache; an origin's is 1"),
        Parameter::new(
            "decay",
            "1",
            "δ, the power by which potential falls with distance",
        ),
        place("rcone"),
    ])
    .needs(&[Need::OneRoute, Need::SteadyLinks, Need::NoQueues]),
    |context| {
        let finder = Catt::new(context)?;
        searching(context, finder)
    },
);

struct Catt {
    is_permanent: bool,
    is_volatile: bool,
    scope: u16,
    /// The depths of an origin's well and of a cache's well, indexed by hops. Integers keep ties exact.
    depths: Vec<(u64, u64)>,
    in_scope: Vec<OnceCell<Vec<Nearby>>>,
    /// For each gateway, every router's distance to it in hops.
    to_gateway: Vec<OnceCell<Vec<u16>>>,
    /// Advertisements are taken to arrive instantly, so one shared index stands in for every router's table.
    holders: Holders,
    /// The depth of the current request's volatile field at each router, and at the request's origin.
    field: Vec<u64>,
    at_origin: u64,
    copies: Vec<usize>,
    false_minima: u64,
}

impl Catt {
    fn new(context: &mut Context<'_>) -> Result<Self> {
        let (arguments, topology) = (context.arguments(), context.scene().topology());
        let fields = [
            ("permanent", (true, false)),
            ("volatile", (false, true)),
            ("combined", (true, true)),
        ];
        let (is_permanent, is_volatile) = arguments.choice("field", &fields)?;
        let decay = arguments.get("decay", value::number(0.01..=16.0))?;
        let quality = arguments.get("quality", value::number(0.001..=1000.0))?;
        let depth = |hops| 1e11 * libm::pow(1.0 + hops as f64, -decay);
        let scope = arguments.get("scope", value::count(1..=65_535))? as u16;
        context.reserve(|extent| 16 * extent.pairs_within(scope));
        Ok(Self {
            is_permanent,
            is_volatile,
            scope,
            depths: (0..=topology.router_ids().len())
                .map(|hops| (depth(hops) as u64, (quality * depth(hops)) as u64))
                .collect(),
            in_scope: context.per_router(),
            to_gateway: context.per_router(),
            field: context.per_router(),
            at_origin: 0,
            copies: context.per_router(),
            holders: Holders::new(context),
            false_minima: 0,
        })
    }

    fn hops_to_origin(&self, router: RouterId, search: &Search<'_>) -> usize {
        let gateway = search.route().gateway().router;
        let hops = self.to_gateway[gateway].get_or_init(|| {
            let mut all = search.scene().topology().within([gateway], u16::MAX);
            all.sort_by_key(|near| near.router);
            all.iter().map(|near| near.hops).collect()
        });
        usize::from(hops[router]) + 1
    }

    /// How far below 0 the potential is at `router`.
    fn depth(&self, router: RouterId, search: &Search<'_>) -> u64 {
        let permanent = self
            .is_permanent
            .then(|| self.depths[self.hops_to_origin(router, search)].0);
        permanent.unwrap_or(0) + self.field[router]
    }

    /// Descends the field until the request is answered, the origin is the next hop, or no neighbour is lower.
    fn descend(&mut self, search: &mut Search<'_>) {
        let mut level = self.depth(search.here(), search);
        while !search.look() {
            // Of equally deep neighbours, the one on the route comes first.
            let neighbors = search
                .upstream()
                .into_iter()
                .chain(search.neighbors())
                .filter(|&neighbor| !search.has_visited(neighbor));
            let deepest = neighbors
                .map(|neighbor| (self.depth(neighbor, search), neighbor))
                .min_by_key(|&(depth, _)| Reverse(depth));
            let deepest = deepest.filter(|&(depth, _)| depth > level);
            let is_at_gateway =
                self.is_permanent && search.here() == search.route().gateway().router;
            if is_at_gateway
                && self.depths[0].0 + self.at_origin > deepest.map_or(level, |(depth, _)| depth)
            {
                return;
            }
            let Some((depth, next)) = deepest else {
                self.false_minima += u64::from(level > 0);
                return;
            };
            search.step_to(next);
            level = depth;
        }
    }

    /// Adds the wells of the requested object's copies to `field` if `is_adding`, and otherwise resets them to zero.
    fn update_field(&mut self, search: &Search<'_>, is_adding: bool) {
        self.at_origin = 0;
        let holders = self.holders.of(search.key()).iter();
        for near in holders
            .filter_map(|&holder| self.in_scope[holder].get())
            .flatten()
        {
            let (field, hops) = (&mut self.field[near.router], usize::from(near.hops));
            *field = if is_adding {
                *field + self.depths[hops].1
            } else {
                0
            };
            if near.router == search.route().gateway().router && near.hops < self.scope {
                self.at_origin += self.depths[hops + 1].1;
            }
        }
    }
}

impl Finder for Catt {
    fn find<'a>(&mut self, mut search: Search<'a>) -> Delivery<'a> {
        let topology = search.scene().topology();
        self.holders
            .catch_up(search.network_mut(), |Record { router, .. }, _, network| {
                if self.is_volatile {
                    let in_scope =
                        self.in_scope[router].get_or_init(|| topology.within([router], self.scope));
                    network.charge(in_scope.len() as u64 - 1, MESSAGE_BYTES);
                    self.copies[router] = network.objects_at(router);
                }
            });
        if !search.look() {
            self.update_field(&search, true);
            self.descend(&mut search);
            self.update_field(&search, false);
        }
        search.retrace_without_loops()
    }

    fn report(&self, overhead: &mut Overhead) {
        overhead.count("false_minima", self.false_minima);
        for (in_scope, copies) in self.in_scope.iter().zip(&self.copies) {
            for other in in_scope.get().into_iter().flatten().skip(1) {
                overhead.state(other.router, 12 * *copies as u64);
            }
        }
    }
}
