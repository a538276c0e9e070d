//! A table as LaTeX that needs no package, and fits a column. One with too many columns goes on below itself.

use super::escape;
use crate::sections::{Cell, Table};

/// The width of a column in most two-column styles, in points.
pub(super) const COLUMN: f64 = 237.6;

/// The room between two columns, in points.
const GAP: f64 = 6.0;

/// The share of the width that the headings of the rows may take, and that one other column may.
const LEFT_SHARE: f64 = 0.45;

/// At most the points that `text` takes in Computer Modern of 8 pt, which is wider than Times and Libertine.
fn width(text: &str, is_bold: bool) -> f64 {
    let letter = |letter| match letter {
        '.' | ',' | ':' | 'i' | 'l' | 'j' | '\'' => 2.5,
        ' ' | '-' | '(' | ')' | 'f' | 't' | 'r' | 's' => 3.4,
        '0'..='9' => 4.3,
        'm' | 'w' | '%' | '±' | '=' | '+' => 7.1,
        'a'..='z' => 4.6,
        _ => 7.0,
    };
    text.chars().map(letter).sum::<f64>() * if is_bold { 1.16 } else { 1.0 }
}

/// `text` in lines of at most so much `room`, broken after blanks, colons and slashes, or within a word that is longer.
fn wrapped(text: &str, room: f64, is_bold: bool) -> Vec<String> {
    let mut lines = vec![String::new()];
    for word in text.split_inclusive([' ', ':', '/']) {
        let is_long = width(word.trim_end(), is_bold) > room;
        for piece in word.split_inclusive(|_| is_long) {
            match lines.last_mut() {
                Some(line)
                    if line.is_empty()
                        || width(format!("{line}{piece}").trim_end(), is_bold) <= room =>
                {
                    *line += piece
                }
                _ => lines.push(piece.into()),
            }
        }
    }
    lines.iter().map(|line| line.trim_end().into()).collect()
}

/// A cell in so much `room`. `options` are those of a `tabular` for its lines.
fn cell(text: &str, room: f64, is_bold: bool, options: &str) -> String {
    let line = |line: &String| {
        if is_bold {
            format!("\\textbf{{{}}}", escape::latex(line))
        } else {
            escape::latex(line)
        }
    };
    match &wrapped(text, room, is_bold)[..] {
        [only] => line(only),
        lines => format!(
            "\\begin{{tabular}}{options}{}\\end{{tabular}}",
            Vec::from_iter(lines.iter().map(line)).join("\\\\")
        ),
    }
}

/// The float for `table`, which fits so many points of `room`.
pub(super) fn float(table: &Table, label: Option<&str>, room: f64) -> String {
    let column_width = |column: usize| {
        let cells = table
            .rows
            .iter()
            .map(|row| width(&row[column].text, row[column].is_best));
        let words = table.headings[column]
            .split_inclusive([' ', ':', '/'])
            .map(|word| width(word.trim_end(), false));
        let most = if column < table.left {
            LEFT_SHARE * room / table.left as f64
        } else {
            LEFT_SHARE * room
        };
        cells
            .chain(words)
            .fold(0.0, f64::max)
            .min(most - GAP)
            .max(8.0)
    };
    let widths = Vec::from_iter((0..table.headings.len()).map(column_width));
    let taken = |columns: &[usize]| {
        columns
            .iter()
            .map(|&column| widths[column] + GAP)
            .sum::<f64>()
            - GAP
    };
    let left = Vec::from_iter(0..table.left);
    let mut blocks = vec![left.clone()];
    for (column, width) in widths.iter().enumerate().skip(table.left) {
        if blocks
            .last()
            .is_some_and(|block| block.len() > table.left && taken(block) + GAP + width > room)
        {
            blocks.push(left.clone());
        }
        blocks.last_mut().expect("there is one").push(column);
    }
    let block = |columns: &Vec<usize>| {
        // Headings share the room that is left over, so that fewer are broken.
        let spare = (room - taken(columns)).max(0.0) / columns.len() as f64;
        let side = |column: usize| if column < table.left { 'l' } else { 'r' };
        let line = |cells: Vec<(&str, bool)>, anchor: char| {
            let each = columns.iter().map(|&column| {
                cell(
                    cells[column].0,
                    widths[column] + spare + 0.01,
                    cells[column].1,
                    &format!("[{anchor}]{{@{{}}{}@{{}}}}", side(column)),
                )
            });
            Vec::from_iter(each).join(" & ") + " \\\\\n"
        };
        let row = |row: &Vec<Cell>| {
            line(
                row.iter()
                    .map(|cell| (cell.text.as_str(), cell.is_best))
                    .collect(),
                't',
            )
        };
        format!(
            "\\begin{{tabular}}{{@{{}}{}@{{}}}}\n\\hline\n{}\\hline\n{}\\hline\n\\end{{tabular}}\n",
            String::from_iter(columns.iter().map(|&column| side(column))),
            line(
                table
                    .headings
                    .iter()
                    .map(|heading| (heading.as_str(), false))
                    .collect(),
                'b'
            ),
            String::from_iter(table.rows.iter().map(row)),
        )
    };
    let float = if room > 1.3 * COLUMN {
        "table*"
    } else {
        "table"
    };
    format!(
        "\\begin{{{float}}}\n\\centering\n\\caption{{{}}}{}\\smallskip\n\\fontsize{{8}}{{10}}\\selectfont\\setlength{{\\tabcolsep}}{{{}pt}}\n{}\\end{{{float}}}\n",
        escape::latex(&table.caption),
        label
            .map(|label| format!("\\label{{tab:{label}}}"))
            .unwrap_or_default(),
        GAP / 2.0,
        Vec::from_iter(blocks.iter().map(block)).join("\\par\\medskip\n"),
    )
}
