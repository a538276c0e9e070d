//! ndnSIM's annotated topologies: a `router` section, then a `link` section of
//! `from to bandwidth metric delay queue`.

use enroute_base::Result;

use super::{File, LinkDraft, Map, Node};
use crate::config::Delay;

pub(super) fn read(file: File<'_>) -> Result<Map> {
    let (mut map, mut section) = (Map::default(), "");
    for line in file.lines() {
        match (section, &line.words()[..]) {
            (_, [heading @ ("router" | "link")]) => section = heading,
            ("router", [name, ..]) => map
                .add_node((*name).into(), Node::default())
                .map_err(|it| line.unexpected(it))?,
            (_, [from, to, rest @ ..]) => {
                let weight = rest
                    .get(1)
                    .map(|metric| line.value(metric, LinkDraft::weight))
                    .transpose()?;
                let delay = rest
                    .get(2)
                    .map(|delay| line.value(delay, Delay::parse))
                    .transpose()?;
                map.links.push(LinkDraft {
                    weight,
                    ..LinkDraft::new(from, to, delay)
                });
            }
            _ => return Err(line.unexpected("a link as from to bandwidth metric delay")),
        }
    }
    Ok(map)
}
