//! Text in columns.

use std::collections::{BTreeMap, BTreeSet};

use enroute_base::Trait;
use enroute_base::text::{bytes, counted, printable};
use enroute_replay::has_trait;
use unicode_width::UnicodeWidthStr;

/// Lines up `rows`. The first `left` columns are text; the others are numbers, aligned right.
pub fn columns(rows: &[Vec<String>], left: usize) -> String {
    let rows: Vec<Vec<String>> = rows
        .iter()
        .map(|row| row.iter().map(printable).collect())
        .collect();
    let width = |column: usize| {
        rows.iter()
            .filter_map(|row| row.get(column))
            .map(|cell| cell.width())
            .max()
    };
    let widths: Vec<usize> = (0..).map_while(width).collect();
    let line = |row: &Vec<String>| {
        let cells = row
            .iter()
            .zip(&widths)
            .enumerate()
            .map(|(column, (cell, width))| {
                let padding = " ".repeat(width - cell.width());
                if column < left {
                    format!("{cell}{padding}")
                } else {
                    format!("{padding}{cell}")
                }
            });
        cells.collect::<Vec<_>>().join("  ").trim_end().to_owned() + "\n"
    };
    rows.iter().map(line).collect()
}

/// Names beside their values.
pub fn facts(facts: impl IntoIterator<Item = (&'static str, String)>) -> String {
    let rows = facts
        .into_iter()
        .map(|(name, value)| vec![name.to_owned(), value]);
    columns(&rows.collect::<Vec<_>>(), 2)
}

/// The same as [`columns`], under `headings`.
pub fn headed(headings: &[&str], rows: impl Iterator<Item = Vec<String>>, left: usize) -> String {
    let headings = headings.iter().map(|&heading| heading.to_owned()).collect();
    columns(
        &[headings].into_iter().chain(rows).collect::<Vec<_>>(),
        left,
    )
}

/// Names each of some rows by the settings that tell them apart, and by those with the trait `always`.
pub fn labels<'a>(
    rows: impl Iterator<Item = &'a BTreeMap<String, String>> + Clone,
    always: Trait,
) -> Vec<String> {
    let values = |name: &String| {
        rows.clone()
            .map(|row| row.get(name))
            .collect::<BTreeSet<_>>()
    };
    let names: BTreeSet<&String> = rows.clone().flat_map(BTreeMap::keys).collect();
    let shown: Vec<_> = names
        .into_iter()
        .filter(|name| has_trait(name, always) || values(name).len() > 1)
        .collect();
    let label = |row: &BTreeMap<String, String>| {
        let parts = shown
            .iter()
            .filter_map(|&name| Some(format!("{name} {}", row.get(name)?)));
        parts.collect::<Vec<_>>().join(", ")
    };
    rows.clone().map(label).collect()
}

pub fn percent(share: f64) -> String {
    format!("{:.2}%", 100.0 * share)
}

/// A capacity, with its `capacity_unit`.
pub fn amount(capacity: u64, unit: &str) -> String {
    match unit {
        "byte" => bytes(capacity),
        _ => counted(capacity, unit),
    }
}
