//! The Inet generator's output: the counts of nodes and links, then `id x y` for each node, then `a b weight` for each link.

use enroute_base::{Error, Result};

use super::{File, LinkDraft, Map, Node};

fn counts(file: File<'_>) -> Option<(usize, usize)> {
    match file.lines().next()?.words()[..] {
        [nodes, links] => nodes.parse().ok().zip(links.parse().ok()),
        _ => None,
    }
}

pub(super) fn is_inet(file: File<'_>) -> bool {
    counts(file).is_some_and(|(nodes, _)| {
        let mut lines = file.lines().skip(1).take(nodes).enumerate();
        let is_node = |(id, line): (usize, super::Line<'_>)| matches!(line.words()[..], [first, _, _] if first.parse() == Ok(id));
        lines.clone().count() > 1 && lines.all(is_node)
    })
}

pub(super) fn read(file: File<'_>) -> Result<Map> {
    let (nodes, links) = counts(file).unwrap_or_default();
    let mut map = Map::of_links(file.lines().skip(nodes.saturating_add(1)).map(|line| {
        match line.words()[..] {
            [a, b, weight] => {
                LinkDraft::with(a, b, [("weight", weight)]).map_err(|it| line.error(it))
            }
            _ => Err(line.unexpected("a link as a b weight")),
        }
    }))?;
    if map.links.len() != links || links == 0 {
        let cause = format_args!(
            "has {} links, and says that it has {links}",
            map.links.len()
        );
        return Err(Error::in_file(file.path, cause));
    }
    map.nodes
        .extend((0..nodes).map(|id| (id.to_string(), Node::default())));
    map.lists_nodes = true;
    Ok(map)
}
