//! The XML of the Fast Network Simulation Setup, which Icarus uses. The topology names the units of its links.

use super::xml::{Element, Read};
use super::{LinkDraft, Map, Node};

fn properties(element: &Element) -> impl Iterator<Item = (&str, &str)> {
    let properties = element.children("property");
    properties.filter_map(|it| Some((it.attribute("name")?, it.text())))
}

pub(super) fn read(root: &Element) -> Read<Map> {
    let unit = |wanted| properties(root).find(|it| it.0 == wanted).map(|it| it.1);
    let delay_unit = unit("delay_unit").map_or("ms", |it| if it == "sec" { "s" } else { it });
    let mut map = Map {
        is_directed: root.attribute("linkdefault") == Some("directed"),
        ..Map::default()
    };
    for node in root.children("node") {
        (map.add_node(node.required("id")?.into(), Node::with(properties(node))))
            .map_err(|it| node.fault(it))?;
    }
    for link in root.children("link") {
        let attributes = properties(link).map(|(name, text)| match (name, unit("capacity_unit")) {
            ("delay", _) => (name, format!("{text}{delay_unit}")),
            ("capacity", Some(unit)) => {
                ("bandwidth", format!("{text}{}", unit.replace("/s", "ps")))
            }
            ("length", _)
                if unit("distance_unit").is_some_and(|it| it.eq_ignore_ascii_case("km")) =>
            {
                ("dist", text.into())
            }
            _ => (name, text.into()),
        });
        let read = LinkDraft::with(link.required("from")?, link.required("to")?, attributes);
        map.links.push(read.map_err(|it| link.fault(it))?);
    }
    Ok(map)
}
