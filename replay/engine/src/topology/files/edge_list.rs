//! A lone list of links: a `links.csv`, or lines of `a b` or `a b delay` without a header.

use std::collections::BTreeSet;

use enroute_base::Result;
use enroute_base::text::quoted;

use super::{File, Line, LinkDraft, Map};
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
    if file.text.starts_with("%%MatrixMarket")
        || has_trailing_numbers(file)
        || lists_nodes_first(file)
    {
        let first = lines.next().map_or("", |line| line.text);
        return Err(file.unknown(offset(file, first), quoted(first)));
    }
    // A file whose first line is no link is of another format.
    Map::of_links(lines.enumerate().map(|(index, line)| match link(line) {
        Err(_) if index == 0 && !has_number_third(line) => {
            Err(file.unknown(offset(file, line.text), quoted(line.text)))
        }
        link => link,
    }))
}

fn offset(file: File<'_>, part: &str) -> usize {
    part.as_ptr()
        .addr()
        .saturating_sub(file.text.as_ptr().addr())
}

/// Whether `line` has three cells, of which the last is meant for a delay.
fn has_number_third(line: Line<'_>) -> bool {
    matches!(&split(line.text)[..], [_, _, delay] if delay.starts_with(|it: char| it.is_ascii_digit() || it == '-'))
}

/// Whether the file is in the Trivial Graph Format, with numbered nodes above a lone `#`, or is a multiline adjacency list.
fn lists_nodes_first(file: File<'_>) -> bool {
    let lines = file.text.lines().map(str::trim);
    let numbers = lines
        .clone()
        .take_while(|line| *line != "#")
        .map(|line| line.split(' ').next()?.parse::<usize>().ok());
    let are_nodes = numbers.clone().count() > 1
        && numbers
            .zip(1..)
            .all(|(number, place)| number == Some(place));
    let has_dictionary = |line: Line<'_>| line.words().get(1).is_some_and(|it| it.starts_with('{'));
    (are_nodes && lines.clone().any(|line| line == "#")) || file.lines().any(has_dictionary)
}

/// Whether lines are like `a,b 1 0`, where words follow the second router with no comma.
fn has_trailing_numbers(file: File<'_>) -> bool {
    let rows = Vec::from_iter(file.lines().map(|line| split(line.text)));
    let firsts = BTreeSet::from_iter(
        rows.iter()
            .filter_map(|row| row.first())
            .map(String::as_str),
    );
    let is_odd = |row: &&Vec<String>| {
        let second = row.get(1).and_then(|cell| {
            cell.split_once(' ')
                .filter(|_| !firsts.contains(cell.as_str()))
        });
        second.is_some_and(|(name, rest)| {
            firsts.contains(name) && rest.starts_with(|it: char| it.is_ascii_digit())
        })
    };
    2 * rows.iter().filter(is_odd).count() > rows.len() && firsts.len() > 1
}

fn link(line: Line<'_>) -> Result<LinkDraft> {
    match &split(line.text.trim_end_matches("{}"))[..] {
        [a, b] => Ok(LinkDraft::new(a, b, None)),
        [a, b, remark, ..] if remark.starts_with('#') => Ok(LinkDraft::new(a, b, None)),
        [a, b, delay, remark @ ..] if is_remark(remark) => {
            let delay = line.value(&delay.replace(',', "."), Delay::parse)?;
            Ok(LinkDraft::new(a, b, Some(delay)))
        }
        _ => Err(line.unexpected("a link as `a b` or `a b delay`")),
    }
}
