//! The Internet Cache Protocol (RFC 2186 and 2187).
//!
//! On a miss, a cache queries all adjacent caches at once. It fetches from the first peer that reports a hit, or
//! else waits for every reply and forwards the request towards the origin.

use super::{Finder, place, searching};
use crate::scheme::{
    Context, Delay, Delivery, Description, Need, Parameter, Result, RouterId, Scheme, Search, value,
};

pub(crate) const SCHEME: Scheme = Scheme::strategy(
    Description::new(
        "icp",
        "On a miss, ask all adjacent caches and wait for their replies",
    )
    .reconstructed("Wessels and Claffy, RFC 2187")
    .parameters(&[TIMEOUT, place("lce")])
    .needs(&[Need::OneRoute, Need::NoQueues]),
    |context| {
        let finder = Icp {
            timeout: timeout(context)?,
        };
        searching(context, finder)
    },
);

pub(super) const TIMEOUT: Parameter =
    Parameter::new("timeout", "2s", "How long a cache waits for replies");

pub(super) fn timeout(context: &Context<'_>) -> Result<Delay> {
    Ok(Delay(
        context
            .arguments()
            .get("timeout", value::duration)?
            .saturating_mul(1000),
    ))
}

struct Icp {
    timeout: Delay,
}

impl Finder for Icp {
    fn find<'a>(&mut self, search: Search<'a>) -> Delivery<'a> {
        ask_peers(search, self.timeout, |_, _| true)
    }
}

/// Follows the route up. At each cache that misses, queries the peers for which `worth_asking` returns true.
pub(super) fn ask_peers<'a>(
    mut search: Search<'a>,
    timeout: Delay,
    mut worth_asking: impl FnMut(RouterId, &Search<'_>) -> bool,
) -> Delivery<'a> {
    let capacities = search.capacities();
    while !search.look() {
        let (here, previous) = (search.here(), search.previous());
        let peers = search
            .neighbors()
            .filter(|&peer| capacities[here] > 0 && capacities[peer] > 0 && Some(peer) != previous);
        let (mut first_hit, mut last_reply) = (None, Delay::default());
        for peer in peers {
            if worth_asking(peer, &search) {
                let (has_copy, delay) = search.ask(peer);
                last_reply = last_reply.max(delay.min(timeout));
                if has_copy && delay <= timeout && first_hit.is_none_or(|(first, _)| delay < first)
                {
                    first_hit = Some((delay, peer));
                }
            }
        }
        if let Some((delay, peer)) = first_hit {
            search.wait(delay);
            search.go_to(peer);
            break;
        }
        search.wait(last_reply);
        if !search.go_up() {
            break;
        }
    }
    search.along_route()
}
