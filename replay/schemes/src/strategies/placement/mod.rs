//! Placement rules that keep state, or that move copies between stores.

pub(super) mod abc;
pub(super) mod cerwc;
pub(super) mod cls;
pub(super) mod demote;
pub(super) mod exclusive;
pub(super) mod grd;
pub(super) mod k_lru;
mod ranked;

use crate::scheme::{Arguments, Delivery, MESSAGE_BYTES, Parameter, Result, RouterId, Step};

/// The measure of a link's cost, for the schemes that value a copy by the cost that it saves.
#[derive(Clone, Copy)]
enum Cost {
    Delay,
    Hops,
}

impl Cost {
    const PARAMETER: Parameter = Parameter::new(
        "cost",
        "delay",
        "What a link costs: its `delay`, or one of `hops`",
    );

    fn new(arguments: &Arguments) -> Result<Self> {
        arguments.choice("cost", &[("delay", Self::Delay), ("hops", Self::Hops)])
    }

    /// The cost of the links between positions `lower` and `upper` of a path.
    fn between(self, steps: &[Step], lower: usize, upper: usize) -> f64 {
        match self {
            Self::Delay => (steps[upper].delay.0 - steps[lower].delay.0) as f64 / 1e6,
            Self::Hops => (upper - lower) as f64,
        }
    }
}

/// The path from `router` to the origin, if one of the request's routes passes `router`.
#[inline]
pub(super) fn path_to_origin<'a>(router: RouterId, delivery: &Delivery<'a>) -> Option<&'a [Step]> {
    let mut routes = delivery
        .scene()
        .routes()
        .taken_with(delivery.request().route);
    routes.find_map(|route| {
        let from = route
            .routers()
            .iter()
            .position(|step| step.router == router)?;
        Some(&route.steps[from..])
    })
}

/// Sends a probe from `server` up to the next copy of the delivered key, or to the origin. Returns the
/// [`path_to_origin`], and the number of links that the probe crossed.
pub(super) fn probe_above<'a>(
    server: RouterId,
    delivery: &mut Delivery<'a>,
) -> Option<(&'a [Step], usize)> {
    let path = path_to_origin(server, delivery)?;
    let (key, origin, network) = (delivery.key(), path.len() - 1, delivery.network_mut());
    let hops = (1..origin)
        .find(|&hops| network.probe(path[hops].router, key))
        .unwrap_or(origin);
    network.charge(2 * hops as u64, MESSAGE_BYTES);
    Some((path, hops))
}
