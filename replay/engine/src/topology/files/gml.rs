//! GML: keys with values, where a value can be a list in brackets.

use std::collections::BTreeMap;

use enroute_base::Result;

use super::{File, LinkDraft, Map, Node};

/// Each token with its offset: a bracket, a word, or a string with its quotes.
fn tokens(text: &str) -> impl Iterator<Item = (usize, &str)> {
    let mut rest = text;
    std::iter::from_fn(move || {
        rest = rest.trim_start();
        while rest.starts_with('#') {
            rest = rest.split_once('\n')?.1.trim_start();
        }
        let length = match rest.chars().next()? {
            '"' => rest[1..].find('"').map(|end| end + 2),
            '[' | ']' => Some(1),
            _ => rest.find(|it: char| it.is_whitespace() || "[]".contains(it)),
        };
        let (offset, token);
        offset = text.len() - rest.len();
        (token, rest) = rest.split_at(length.unwrap_or(rest.len()));
        Some((offset, token))
    })
}

pub(super) fn is_gml(file: File<'_>) -> bool {
    let start: Vec<&str> = tokens(file.text).take(12).map(|(_, token)| token).collect();
    start.windows(2).any(|pair| pair == ["graph", "["])
}

pub(super) fn read(file: File<'_>) -> Result<Map> {
    let (mut map, mut tokens) = (Map::default(), tokens(file.text));
    let (mut open, mut attributes) = (Vec::new(), BTreeMap::new());
    while let Some((offset, key)) = tokens.next() {
        let failed = |cause: String| file.error_at(offset, cause);
        if key == "]" {
            if let ["graph", kind @ ("node" | "edge")] = open[..] {
                add(&mut map, kind, &std::mem::take(&mut attributes)).map_err(failed)?;
            }
            open.pop()
                .ok_or_else(|| failed("this ] closes nothing".into()))?;
            continue;
        }
        match (
            tokens
                .next()
                .ok_or_else(|| failed(format!("{key} has no value")))?
                .1,
            &open[..],
        ) {
            ("[", _) => open.push(key),
            (value, ["graph", "node" | "edge"]) => {
                _ = attributes.insert(key, value.trim_matches('"'))
            }
            (value, ["graph"]) if key == "directed" => map.is_directed = value == "1",
            _ => {}
        }
    }
    open.last().map_or(Ok(map), |list| {
        Err(file.error_at(
            file.text.len(),
            format_args!("the file ends inside {list} ["),
        ))
    })
}

fn add(
    map: &mut Map,
    kind: &str,
    attributes: &BTreeMap<&str, &str>,
) -> std::result::Result<(), String> {
    let get = |name| {
        attributes
            .get(name)
            .copied()
            .ok_or_else(|| format!("this {kind} has no {name}"))
    };
    if kind == "node" {
        let node = Node::with(attributes.iter().map(|(name, &text)| {
            (
                name,
                quick_xml::escape::unescape(text).unwrap_or(text.into()),
            )
        }));
        return map.add_node(get("id")?.to_owned(), node);
    }
    let link = LinkDraft::with(get("source")?, get("target")?, attributes)?;
    map.links.push(link);
    Ok(())
}
