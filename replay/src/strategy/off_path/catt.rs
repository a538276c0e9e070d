//! Cache Aware Target idenTification (Eum, Nakauchi, Murata, Shoji and Nishinaga, 2012).
//!
//! Every copy makes a well of potential, −Q / (1 + hops)^δ, and a request runs downhill. The
//! origin's field is permanent and reaches everywhere. A cache's is volatile: it is advertised and
//! withdrawn within a few hops. Wells can add up to a hollow that holds nothing; from there the
//! request goes to the origin.

use std::cell::OnceCell;

use super::holders::Holders;
use super::{Finder, place, searching};
use crate::network::MESSAGE_BYTES;
use crate::topology::{Nearby, Topology};
use crate::{
    Context, Delivery, Description, Overhead, Parameter, Result, RouterId, Scheme, Search, value,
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
    ]),
    |context| {
        let finder = Catt::new(context)?;
        searching(context, finder)
    },
);

struct Catt {
    is_permanent: bool,
    is_volatile: bool,
    scope: u16,
    quality: f64,
    /// The depth of a well of quality 1, by hops.
    depths: Vec<f64>,
    in_scope: Vec<OnceCell<Vec<Nearby>>>,
    /// For each origin, the hops from each router to a gateway.
    to_gateway: Vec<OnceCell<Vec<u16>>>,
    /// Advertisements arrive at once, so one list stands for every router's table.
    holders: Holders,
    is_holder: Vec<bool>,
    copies: Vec<usize>,
    false_minima: u64,
}

impl Catt {
    fn new(context: &mut Context<'_>) -> Result<Self> {
        let (arguments, topology) = (context.arguments(), &context.scene.topology);
        let fields = [
            ("permanent", (true, false)),
            ("volatile", (false, true)),
            ("combined", (true, true)),
        ];
        let (is_permanent, is_volatile) = arguments.choice("field", &fields)?;
        let decay = arguments.get("decay", value::number(0.01..=16.0))?;
        Ok(Self {
            is_permanent,
            is_volatile,
            scope: arguments.get("scope", value::count(1..=65_535))? as u16,
            quality: arguments.get("quality", value::number(0.001..=1000.0))?,
            depths: (0..=topology.routers.len())
                .map(|hops| libm::pow(1.0 + hops as f64, -decay))
                .collect(),
            in_scope: context.per_router(),
            to_gateway: topology.origins.iter().map(|_| OnceCell::new()).collect(),
            is_holder: context.per_router(),
            copies: context.per_router(),
            holders: Holders::new(context),
            false_minima: 0,
        })
    }

    /// The volatile field at `further` hops beyond `router`.
    fn volatile(&self, router: RouterId, further: u16, topology: &Topology) -> f64 {
        let in_scope = self.in_scope[router].get_or_init(|| topology.within([router], self.scope));
        let holders = in_scope
            .iter()
            .filter(|it| self.is_holder[it.router] && it.hops + further <= self.scope);
        -self.quality
            * holders
                .map(|it| self.depths[usize::from(it.hops + further)])
                .sum::<f64>()
    }

    fn hops_to_origin(&self, router: RouterId, search: &Search<'_>) -> usize {
        let (topology, origin) = (&search.scene.topology, search.route.origin());
        let hops = self.to_gateway[origin].get_or_init(|| {
            let mut all = topology.within(
                topology.origins[origin].gateways.iter().map(|it| it.router),
                u16::MAX,
            );
            all.sort_by_key(|it| it.router);
            all.iter().map(|it| it.hops).collect()
        });
        usize::from(hops[router]) + 1
    }

    fn potential(&self, router: RouterId, search: &Search<'_>) -> f64 {
        let permanent = if self.is_permanent {
            -self.depths[self.hops_to_origin(router, search)]
        } else {
            0.0
        };
        permanent + self.volatile(router, 0, &search.scene.topology)
    }

    /// Runs downhill until the request is answered, or the origin is next, or no neighbour is lower.
    fn descend(&mut self, search: &mut Search<'_>) {
        let mut level = self.potential(search.here(), search);
        while !search.look() {
            let neighbors = search.neighbors().filter(|&it| !search.has_visited(it));
            let lowest = neighbors
                .map(|it| (self.potential(it, search), it))
                .min_by(|a, b| a.0.total_cmp(&b.0));
            let lowest = lowest.filter(|&(potential, _)| potential < level);
            if self.is_permanent && self.hops_to_origin(search.here(), search) == 1 {
                let origin = self.volatile(search.here(), 1, &search.scene.topology) - 1.0;
                if origin < lowest.map_or(level, |(potential, _)| potential) {
                    return;
                }
            }
            let Some((potential, next)) = lowest else {
                self.false_minima += u64::from(level < 0.0);
                return;
            };
            search.step_to(next);
            level = potential;
        }
    }

    fn mark_holders(&mut self, search: &Search<'_>, is_holder: bool) {
        for &holder in self.holders.of(search.key()) {
            self.is_holder[holder] = is_holder && self.is_volatile;
        }
    }
}

impl Finder for Catt {
    fn find<'a>(&mut self, mut search: Search<'a>) -> Delivery<'a> {
        let topology = &search.scene.topology;
        self.holders.catch_up(search.network, |router, network| {
            if self.is_volatile {
                let in_scope =
                    self.in_scope[router].get_or_init(|| topology.within([router], self.scope));
                network.charge(in_scope.len() as u64 - 1, MESSAGE_BYTES);
                self.copies[router] = network.objects_at(router);
            }
        });
        if !search.look() {
            self.mark_holders(&search, true);
            self.descend(&mut search);
            self.mark_holders(&search, false);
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
