//! ndnSIM's annotated topologies: a `router` section, then a `link` section of
//! `from to bandwidth metric delay queue`. Anything before the `router` section is ignored.

use enroute_base::Result;
use enroute_base::value::Parsed;

use super::{File, LinkDraft, Map, Node, speed};
use crate::config::Delay;

/// As in ns-3, a time without a unit is in seconds.
fn time(text: &str) -> Parsed<Delay> {
    if text.ends_with(|it: char| it.is_ascii_digit()) {
        Delay::parse(&format!("{text}s")).map_err(|_| "seconds, from 0 to 1000".into())
    } else {
        Delay::parse(text)
    }
}

pub(super) fn read(file: File<'_>) -> Result<Map> {
    let (mut map, mut section) = (Map::default(), "");
    for line in file.lines() {
        match (section, &line.words()[..]) {
            (_, [heading @ "router"]) | ("router", [heading @ "link"]) => section = heading,
            ("", _) => {}
            ("router", [name, ..]) => map
                .add_node((*name).into(), Node::default())
                .map_err(|expected| line.unexpected(expected))?,
            (_, [from, to, rest @ ..]) => {
                let weight = rest
                    .get(1)
                    .map(|metric| line.value(metric, LinkDraft::weight))
                    .transpose()?;
                let delay = rest
                    .get(2)
                    .map(|delay| line.value(delay, time))
                    .transpose()?;
                map.links.push(LinkDraft {
                    weight,
                    speed_on_map: rest.first().and_then(|it| speed(it, 1.0)),
                    ..LinkDraft::new(from, to, delay)
                });
            }
            _ => return Err(line.unexpected("a link as from to bandwidth metric delay")),
        }
    }
    Ok(map)
}
