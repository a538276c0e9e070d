//! A lone list of links: a `links.csv`, or lines of `a b` or `a b delay` without a header.

use enroute_base::Result;

use super::{File, LinkDraft, Map};
use crate::config::Delay;
use crate::topology::folder;

const HEADINGS: &[&str] = &[
    "source",
    "src",
    "from",
    "target",
    "delay",
    "delayms",
    "weight",
    "latency",
    "latencyms",
];

fn split(text: &str) -> Vec<String> {
    let delimiter = [';', '\t', ','].into_iter().find(|&it| text.contains(it));
    let cells =
        text.split(|it: char| delimiter.map_or(it.is_whitespace(), |delimiter| it == delimiter));
    cells
        .map(|cell| cell.trim().trim_matches('"').to_owned())
        .filter(|it| !it.is_empty())
        .collect()
}

fn plain_cells(text: &str) -> Vec<String> {
    split(&text.to_lowercase())
        .iter()
        .map(|cell| cell.replace(|it: char| !it.is_alphanumeric(), ""))
        .collect()
}

/// Whether the `cells` after a delay can be ignored as a comment. A number or a unit there cannot.
fn is_remark(cells: &[String]) -> bool {
    cells.first().is_none_or(|cell| {
        cell.starts_with(|first: char| first.is_alphabetic() || "#(".contains(first))
            && Delay::parse(&format!("1{cell}")).is_err()
    })
}

pub(super) fn read(file: File<'_>) -> Result<Map> {
    // `a b` or `router1 router2` is a link if either name appears on another line, and otherwise a header.
    let is_header = |text: &str| {
        let cells = plain_cells(text);
        let is_pair = ["a b", "node1 node2", "router1 router2"]
            .contains(&cells[..cells.len().min(2)].join(" ").as_str());
        let is_named = |other: &str| {
            plain_cells(other)
                .iter()
                .take(2)
                .any(|cell| cells[..2].contains(cell))
        };
        let is_alone = || {
            file.lines().count() > 1 && file.lines().filter(|line| is_named(line.text)).count() == 1
        };
        (is_pair && (cells[0] == "a" && text.contains([',', ';']) || is_alone()))
            || (cells.len() > 1 && cells.iter().any(|cell| HEADINGS.contains(&cell.as_str())))
    };
    let is_table =
        |text: &str| text.contains([',', ';', '\t']) && !plain_cells(text)[0].starts_with("router");
    if file
        .lines()
        .take(20)
        .any(|line| is_header(line.text) && is_table(line.text))
    {
        return Ok(Map {
            links: folder::read_links(file.path, |_, _| Ok(()))?,
            ..Map::default()
        });
    }
    let mut lines = file
        .lines()
        .filter(|line| !line.text.starts_with('%'))
        .peekable();
    if let Some(header) = lines.next_if(|line| is_header(line.text))
        && plain_cells(header.text).contains(&"weight".into())
    {
        return Err(header.unexpected(
            "a delay in the third column; for weights, save it as CSV with the header a,b,weight",
        ));
    }
    let links = lines.map(|line| match &split(line.text.trim_end_matches("{}"))[..] {
        [a, b] => Ok(LinkDraft::new(a, b, None)),
        [a, b, remark, ..] if remark.starts_with('#') => Ok(LinkDraft::new(a, b, None)),
        [a, b, delay, remark @ ..] if is_remark(remark) => Ok(LinkDraft::new(
            a,
            b,
            Some(line.value(&delay.replace(',', "."), Delay::parse)?),
        )),
        _ => Err(line.unexpected(
            "a link as `a b` or `a b delay`, or a file of GraphML, GML, Rocketfuel, BRITE, \
             GT-ITM, ndnSIM or Mini-NDN",
        )),
    });
    Ok(Map {
        links: links.collect::<Result<_>>()?,
        ..Map::default()
    })
}
