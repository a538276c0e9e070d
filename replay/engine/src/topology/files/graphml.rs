//! GraphML, as the Topology Zoo and NetworkX write it.

use super::xml::{Element, Read};
use super::{LinkDraft, Map, Node};

/// The name and the text of each attribute of a node or an edge: first the keys' defaults, and then its own data.
fn attributes<'a>(root: &'a Element, owner: &'a Element) -> Read<Vec<(&'a str, &'a str)>> {
    let name = |key: &'a Element| key.attribute("attr.name").unwrap_or_default();
    let applies = |key: &&Element| {
        key.attribute("for")
            .is_none_or(|it| it == "all" || it == owner.name)
    };
    let defaults = root.children("key").filter(applies);
    let defaults = defaults.filter_map(|key| Some((name(key), key.child("default")?.text())));
    let mut attributes = Vec::from_iter(defaults.filter(|(_, text)| !text.is_empty()));
    for data in owner.children("data") {
        let id = data.required("key")?;
        let key = root
            .children("key")
            .find(|key| key.attribute("id") == Some(id));
        attributes.push((key.map_or(id, name), data.text()));
    }
    match owner.child("graph") {
        Some(graph) => Err(graph.fault("nested graphs are not read".into())),
        None => Ok(attributes),
    }
}

pub(super) fn read(root: &Element) -> Read<Map> {
    let mut map = Map::default();
    for graph in root.children("graph") {
        map.is_directed = graph.attribute("edgedefault") == Some("directed");
        for element in graph.children("node") {
            let node = Node::with(attributes(root, element)?);
            (map.add_node(element.required("id")?.into(), node)).map_err(|it| element.fault(it))?;
        }
        for edge in graph.children("edge") {
            let link = LinkDraft::with(
                edge.required("source")?,
                edge.required("target")?,
                attributes(root, edge)?,
            );
            map.links.push(link.map_err(|it| edge.fault(it))?);
        }
    }
    Ok(map)
}
