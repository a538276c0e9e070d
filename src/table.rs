//! Text in columns.

use enroute_ingest::text::printable;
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
