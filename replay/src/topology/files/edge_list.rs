//! A lone list of links: a `links.csv`, or lines of `a b` or `a b delay` without a header.

use super::{Delay, File, LinkDraft, Map};
use crate::Result;
use crate::topology::folder;

pub(super) fn read(file: File<'_>) -> Result<Map> {
    const HEADINGS: &[&str] = &[
        "source", "src", "from", "node1", "delay", "delay_ms", "weight", "target", "latency",
    ];
    let split = |text: &'_ str| -> Vec<String> {
        let delimiter = [';', '\t', ','].into_iter().find(|&it| text.contains(it));
        let cells = text
            .split(|it: char| delimiter.map_or(it.is_whitespace(), |delimiter| it == delimiter));
        cells
            .map(|cell| cell.trim().trim_matches('"').to_owned())
            .filter(|it| !it.is_empty())
            .collect()
    };
    let is_header = |text: &str| {
        let cells = split(&text.to_lowercase());
        // With spaces between, `a b` is more likely a link than a header.
        let is_ours = cells == ["a", "b"] && text.contains([',', ';']);
        is_ours
            || (cells.len() > 1
                && cells
                    .iter()
                    .any(|cell| HEADINGS.contains(&cell.trim_end_matches(" (ms)"))))
    };
    let mut lines = file
        .lines()
        .filter(|line| !line.text.starts_with('%'))
        .peekable();
    if file
        .lines()
        .take(20)
        .any(|line| is_header(line.text) && line.text.contains([',', ';', '\t']))
    {
        return Ok(Map {
            links: folder::read_links(file.path, |_, _| Ok(()))?,
            ..Map::default()
        });
    }
    lines.next_if(|line| is_header(line.text));
    let links = lines.map(|line| match &split(line.text.trim_end_matches("{}"))[..] {
        [a, b] => Ok(LinkDraft::new(a, b, None)),
        [a, b, delay] => Ok(LinkDraft::new(a, b, Some(line.value(delay, Delay::parse)?))),
        _ => Err(line.unexpected(
            "a link as `a b` or `a b delay`, or a file of GraphML, GML, Rocketfuel, BRITE, GT-ITM, ndnSIM or Mini-NDN",
        )),
    });
    Ok(Map {
        links: links.collect::<Result<_>>()?,
        ..Map::default()
    })
}
