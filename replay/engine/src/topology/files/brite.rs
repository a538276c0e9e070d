//! BRITE's output. An edge is `id from to length delay bandwidth …`, with the delay in
//! milliseconds, or −1 between autonomous systems, and the bandwidth in Mbps.

use enroute_base::{Error, Result};

use super::{File, LinkDraft, Map, Node, speed};
use crate::config::Delay;

pub(super) fn read(file: File<'_>) -> Result<Map> {
    let (mut map, mut section, mut promised) = (Map::default(), "", None);
    for line in file.lines() {
        match (section, &line.words()[..]) {
            (_, [heading @ ("Nodes:" | "Edges:"), rest @ ..]) => {
                section = heading;
                promised = rest
                    .concat()
                    .trim_matches(['(', ')', ':'])
                    .parse::<usize>()
                    .ok()
                    .filter(|_| section == "Edges:");
            }
            ("", _) => {}
            ("Nodes:", [id, _, _, ..]) => map
                .add_node((*id).into(), Node::default())
                .map_err(|expected| line.unexpected(expected))?,
            ("Edges:", [_, from, to, _, delay, rest @ ..]) => {
                let delay = (!delay.starts_with('-')).then(|| line.value(delay, Delay::parse));
                map.links.push(LinkDraft {
                    speed_on_map: rest.first().and_then(|it| speed(it, 1e6)),
                    ..LinkDraft::new(from, to, delay.transpose()?)
                });
            }
            _ => {
                return Err(
                    line.unexpected("a node as id x y, or an edge as id from to length delay")
                );
            }
        }
    }
    if promised == Some(map.links.len()) {
        Ok(map)
    } else {
        Err(Error::in_file(
            file.path,
            format_args!("has {} edges, not as many as it says", map.links.len()),
        ))
    }
}
