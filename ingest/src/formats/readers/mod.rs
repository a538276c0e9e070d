//! From a line to named columns. A reader knows nothing of what they mean.

mod binary;
mod delimited;
mod json;
mod key_value;
mod pattern;
mod w3c;

use enroute_base::dialect::{Cells, plain};

use super::Scratch;
use super::sample::is_comment;
use crate::source::Framing;

pub(super) use binary::Binary;
pub(super) use delimited::Delimited;
pub(super) use json::{Json, Keys};
pub(super) use key_value::KeyValue;
pub(super) use pattern::{Field, Layout, Pattern, variable};
pub(super) use w3c::{Directed, Directives};

pub(super) trait Reader: Sync {
    /// The names of the columns.
    fn columns(&self) -> &[String];

    /// Puts each column of `line` in the cell of its number. Says whether it has any, as a header has not.
    fn read(&self, line: &[u8], scratch: &mut Scratch) -> Result<bool, &'static str>;

    /// From now on, only these columns need be read.
    fn want(&mut self, wanted: &[bool]);

    fn shape(&self) -> Shape;

    /// The keys of `line`, if lines name their own.
    fn keys(&self, _line: &[u8]) -> Vec<String> {
        Vec::new()
    }

    /// As for a [`Parser`](super::Parser).
    fn framing(&self) -> Framing {
        Framing::Text
    }

    fn directives(&self) -> &[&'static [u8]] {
        &[]
    }

    fn read_comment(&self, _line: &[u8], _scratch: &mut Scratch) {}
}

/// Which columns a line has, and so what an empty cell means.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Shape {
    /// All of them, parted by this. An empty cell is like a dash.
    Table(u8),
    /// Those of its layout. The others are empty.
    Layouts,
    /// Those that its event has a value for. It may be no request at all.
    Events,
}

/// The rows among `lines`, with all their columns.
pub(super) fn rows<'a>(
    reader: &dyn Reader,
    lines: impl IntoIterator<Item = &'a [u8]>,
) -> Vec<Cells> {
    let (mut scratch, framing) = (Scratch::default(), reader.framing());
    let row = |line| {
        if framing.is_text() && is_comment(line) {
            reader.read_comment(line, &mut scratch);
            return None;
        }
        (reader.read(line, &mut scratch) == Ok(true)).then(|| scratch.cells.clone())
    };
    lines.into_iter().filter_map(row).collect()
}

/// The column of this name, if need be without regard to case and punctuation.
pub(super) fn position(columns: &[String], name: &str) -> Option<usize> {
    columns.iter().position(|it| it == name).or_else(|| {
        let name = plain(name.as_bytes());
        columns
            .iter()
            .position(|it| !name.is_empty() && plain(it.as_bytes()) == name)
    })
}

/// Adds those of `names` that `columns` lacks.
fn add_missing(columns: &mut Vec<String>, names: &[String]) {
    for name in names {
        if position(columns, name).is_none() {
            columns.push(name.clone());
        }
    }
}

/// Sets a cell that a line has, which must not pass for one that it lacks.
#[inline]
fn fill(cells: &mut Cells, column: usize, value: &[u8]) {
    cells.set(column, if value.is_empty() { b"-" } else { value });
}

fn name(bytes: &[u8]) -> String {
    String::from_utf8_lossy(bytes).into_owned()
}
