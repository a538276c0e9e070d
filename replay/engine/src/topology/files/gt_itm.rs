//! GT-ITM graphs as `sgb2alt` writes them. An edge's length is its weight; there are no delays.

use enroute_base::Result;

use super::{File, LinkDraft, Map, Node};

pub(super) fn read(file: File<'_>) -> Result<Map> {
    let (mut map, mut section) = (Map::default(), "");
    for line in file.lines() {
        match (section, &line.words()[..]) {
            (_, [heading @ ("GRAPH" | "VERTICES" | "EDGES"), ..]) => section = heading,
            ("GRAPH", _) => {}
            ("VERTICES", [index, ..]) => map
                .add_node((*index).into(), Node::default())
                .map_err(|expected| line.unexpected(expected))?,
            ("EDGES", [from, to, length, ..]) => {
                let weight = Some(line.value(length, LinkDraft::weight)?);
                map.links.push(LinkDraft {
                    weight,
                    ..LinkDraft::new(from, to, None)
                });
            }
            _ => return Err(line.unexpected("an edge as from to length")),
        }
    }
    Ok(map)
}
