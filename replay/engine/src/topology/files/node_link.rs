//! Node-link JSON, as NetworkX, TopoHub and D3 have it: a list of `nodes`, and one of `links` or `edges`.

use enroute_base::{Error, Result};
use serde_json::Value;

use super::{File, LinkDraft, Map, Node};

fn text(value: &Value) -> String {
    value
        .as_str()
        .map_or_else(|| value.to_string(), String::from)
}

fn attributes(item: &Value) -> impl Iterator<Item = (&String, String)> {
    let members = item.as_object().into_iter().flatten();
    members
        .filter(|it| !it.1.is_null())
        .map(|(name, value)| (name, text(value)))
}

pub(super) fn read(file: File<'_>) -> Result<Map> {
    let graph: Value = serde_json::from_str(file.text).map_err(|error| {
        Error::new(
            format_args!("{}:{}", file.path.display(), error.line()),
            error,
        )
    })?;
    let links = graph["links"].as_array().or(graph["edges"].as_array());
    let Some((nodes, links)) = graph["nodes"].as_array().zip(links) else {
        return Err(file.unknown(0, "JSON without lists of `nodes` and `links`"));
    };
    let failed = |kind, index: usize, cause| {
        Error::in_file(file.path, format_args!("{kind} {}: {cause}", index + 1))
    };
    let mut map = Map {
        is_directed: graph["directed"] == true,
        ..Map::default()
    };
    let id = |(index, node): (usize, &Value)| {
        node.get("id")
            .or(node.get("name"))
            .map_or_else(|| index.to_string(), text)
    };
    let ids = Vec::from_iter(nodes.iter().enumerate().map(id));
    for (index, (id, node)) in ids.iter().zip(nodes).enumerate() {
        (map.add_node(id.clone(), Node::with(attributes(node))))
            .map_err(|it| failed("node", index, it))?;
    }
    // Older files refer to a node by its place in the list.
    let mut ends = links
        .iter()
        .flat_map(|link| [&link["source"], &link["target"]]);
    let are_places = !ends.all(|end| map.nodes.contains_key(&text(end)));
    for (index, link) in links.iter().enumerate() {
        let end = |name| {
            let end = link
                .get(name)
                .ok_or_else(|| failed("link", index, format!("it has no {name}")))?;
            let placed = end
                .as_u64()
                .filter(|_| are_places)
                .and_then(|place| ids.get(place as usize));
            Ok(placed.cloned().unwrap_or_else(|| text(end)))
        };
        let with_unit = |(name, text): (&String, String)| match graph["graph"]["delay_unit"]
            .as_str()
        {
            Some(unit) if name == "delay" && !text.ends_with('s') => (name.clone(), text + unit),
            _ => (name.clone(), text),
        };
        let link = LinkDraft::with(
            &end("source")?,
            &end("target")?,
            attributes(link).map(with_unit),
        );
        map.links
            .push(link.map_err(|it| failed("link", index, it))?);
    }
    Ok(map)
}
