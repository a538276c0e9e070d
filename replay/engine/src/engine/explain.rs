//! `--explain`: the journal of a request, in words.

use crate::scene::{Request, Scene};
use crate::store::{Detail, Event, Record};
use crate::topology::RouterId;

/// Tells the story of request number `number`, a line for each event.
pub(crate) fn explain(
    number: u64,
    request: &Request,
    records: &[Record],
    scene: &Scene,
    owners: &[RouterId],
) -> String {
    let (topology, route) = (&scene.topology, scene.routes.get(request.route));
    let name = |key| scene.catalogue.key_name(key, &scene.trace);
    let router = |router: RouterId| {
        let owner = enroute_base::text::printable(topology.name(owners[router]));
        if owners[router] == router {
            owner
        } else {
            format!("a client of {owner}")
        }
    };
    let mut lines = vec![format!(
        "request {number} at {} s: {} enters at {}",
        request.time as f64 / 1e6,
        name(request.key),
        router(route.access())
    )];
    lines.extend(records.iter().map(|record| {
        let (at, key) = (router(record.router), name(record.key));
        match record.event {
            Event::Detail(Detail::Missed) => format!("  miss at {at}"),
            Event::Hit => format!("  hit at {at}"),
            Event::Detail(Detail::Skipped) => format!("  skips {at}"),
            Event::Detail(Detail::Probed) => format!("  probes {at}"),
            Event::Detail(Detail::Waited) => format!("  waits at {at} for data on its way"),
            Event::Detail(Detail::Fetched) => {
                let origin = enroute_base::text::printable(&topology.origins[route.origin()].name);
                format!("  fetched from {origin} behind {at}")
            }
            Event::Detail(Detail::Unreachable) => "  has no route to its origin".into(),
            Event::Evicted => format!("  {at} evicts {key}"),
            Event::Stored => format!("  {at} stores {key}"),
            Event::Detail(Detail::Sent) => format!("  {key} is sent to {at}"),
        }
    }));
    lines.join("\n")
}
