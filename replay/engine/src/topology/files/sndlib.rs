//! SNDlib's networks, in its native format and as XML. Demands and paths are not read.

use enroute_base::Result;

use super::xml::{Element, Read};
use super::{File, LinkDraft, Map, Node};

/// Sections such as `NODES (`, with a node as `id ( longitude latitude )` and a link as `id ( a b ) …`.
pub(super) fn read_native(file: File<'_>) -> Result<Map> {
    let (mut map, mut section) = (Map::default(), String::new());
    for line in file.lines().skip(1) {
        let spaced = line.text.replace('(', " ( ").replace(')', " ) ");
        let mut add = |id: &str, node| {
            map.add_node(id.into(), node)
                .map_err(|it| line.unexpected(it))
        };
        match (
            section.as_str(),
            &Vec::from_iter(spaced.split_whitespace())[..],
        ) {
            ("", [name, "("]) => section = (*name).into(),
            (_, [")"]) => section.clear(),
            ("NODES", [id]) => add(id, Node::default())?,
            ("NODES", [id, "(", east, north, ")", ..]) => {
                add(id, Node::with([("lon", east), ("lat", north)]))?
            }
            ("LINKS", [_, "(", a, b, ")", ..]) => map.links.push(LinkDraft::new(a, b, None)),
            ("NODES" | "LINKS", _) => {
                return Err(line.unexpected("a node as id ( x y ), or a link as id ( a b )"));
            }
            _ => {}
        }
    }
    if ["NODES", "LINKS"].contains(&section.as_str()) {
        return Err(file.error_at(
            file.text.len(),
            format_args!("the file ends inside {section} ("),
        ));
    }
    Ok(map)
}

pub(super) fn read_xml(root: &Element) -> Read<Map> {
    let mut map = Map::default();
    let lists = |name| {
        root.children("networkStructure")
            .flat_map(move |it| it.children(name))
    };
    for nodes in lists("nodes") {
        let are_degrees = nodes.attribute("coordinatesType") != Some("pixel");
        for node in nodes.children("node") {
            let attributes = match node.child("coordinates").filter(|_| are_degrees) {
                Some(place) => vec![("lon", place.required("x")?), ("lat", place.required("y")?)],
                None => Vec::new(),
            };
            (map.add_node(node.required("id")?.into(), Node::with(attributes)))
                .map_err(|it| node.fault(it))?;
        }
    }
    for link in lists("links").flat_map(|links| links.children("link")) {
        map.links.push(LinkDraft::new(
            link.required("source")?,
            link.required("target")?,
            None,
        ));
    }
    Ok(map)
}
