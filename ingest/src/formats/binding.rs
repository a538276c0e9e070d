//! Which columns each field is made of, as `--columns` and a preset say.

use std::cmp::Reverse;

use enroute_base::dialect::Cells;

use super::guess;
use super::meaning::{self, Meaning, Part};
use super::readers::position;
use super::role::{Role, given};

/// One way to make a field's value, of columns and text.
pub(super) type Source = Vec<Part<usize>>;

/// Where the value of a field comes from.
pub(super) struct Binding {
    pub role: Role,
    sources: Vec<Source>,
    words: Vec<(String, String)>,
    /// The cell that has the value. It is the column's own, unless the value must be made.
    pub cell: usize,
    pub is_made: bool,
}

impl Binding {
    pub fn new(role: Role, sources: Vec<Source>, meaning: &Meaning, spare: usize) -> Self {
        let mut words = Vec::from_iter(meaning.words.get(&role).cloned().unwrap_or_default());
        words.sort_by_key(|(word, _)| (word.ends_with('*'), Reverse(word.len())));
        let own = match (&sources[..], &sources[0][..]) {
            ([_], [Part::Column(column)]) if words.is_empty() => Some(*column),
            _ => None,
        };
        Self {
            role,
            sources,
            words,
            cell: own.unwrap_or(spare),
            is_made: own.is_none(),
        }
    }

    pub fn columns(&self) -> impl Iterator<Item = usize> {
        self.sources.iter().flat_map(|source| columns(source))
    }

    pub fn make(&self, cells: &mut Cells) {
        let has_value = |source: &&Source| {
            columns(source).all(|it| given(cells.get(it)).is_some_and(|it| it != b"-1"))
        };
        let parts = match (self.sources.iter().find(has_value), &self.sources[..]) {
            (Some(source), _) | (None, [source]) => &source[..],
            (None, _) => &[],
        };
        cells.join(
            self.cell,
            parts.iter().map(|part| match part {
                Part::Text(text) => Ok(text.as_bytes()),
                Part::Column(column) => Err(*column),
            }),
        );
        if let Some((_, meant)) = self
            .words
            .iter()
            .find(|(word, _)| meaning::matches(word, cells.get(self.cell)))
        {
            cells.set(self.cell, meant.as_bytes());
        }
    }
}

pub(super) fn columns(source: &[Part<usize>]) -> impl Iterator<Item = usize> {
    source.iter().filter_map(|part| match part {
        Part::Column(column) => Some(*column),
        Part::Text(_) => None,
    })
}

/// The sources of each field that `--columns` and `meaning` name, and the fields that are settled so.
type Named = (Vec<(Role, Vec<Source>)>, Vec<Role>);

/// The source that joins `columns` into one value of `role`. Sizes add up.
fn joined(role: Role, columns: &[usize]) -> Option<(Role, Vec<Source>)> {
    let separator = match role {
        Role::Time | Role::Request => " ",
        Role::Size | Role::ObjectSize => "+",
        _ => ":",
    };
    let mut parts = vec![Part::Column(*columns.first()?)];
    for &column in &columns[1..] {
        parts.extend([Part::Text(separator.into()), Part::Column(column)]);
    }
    Some((role, vec![parts]))
}

pub(super) fn named(
    meaning: &Meaning,
    names: &[String],
    asked: Option<&str>,
) -> Result<Named, String> {
    let asked = asked
        .map(|asked| guess::requested(names, asked))
        .transpose()?
        .unwrap_or_default();
    let mut settled: Vec<Role> = asked.iter().map(|it| it.0).collect();
    let asked = asked
        .iter()
        .filter_map(|(role, columns)| joined(*role, columns));
    let mut fields: Vec<_> = asked.collect();
    if fields.iter().any(|it| it.0.names_an_object()) {
        settled.extend([Role::Object, Role::Path, Role::Request]);
    }
    let numbered = |part: &Part<String>| match part {
        Part::Text(text) => Some(Part::Text(text.clone())),
        Part::Column(name) => position(names, name).map(Part::Column),
    };
    for (&role, sources) in meaning.fields.iter().filter(|it| !settled.contains(it.0)) {
        let sources: Vec<Vec<_>> = sources
            .0
            .iter()
            .filter_map(|it| it.iter().map(numbered).collect())
            .collect();
        fields.extend((!sources.is_empty()).then_some((role, sources)));
    }
    for (column, name) in names.iter().enumerate().filter(|_| !meaning.guess) {
        let is_used = |it: &(Role, Vec<Vec<_>>)| {
            it.1.iter()
                .any(|source| columns(source).any(|it| it == column))
        };
        let is_open = |role: &Role| {
            !settled.contains(role)
                && !meaning.fields.contains_key(role)
                && !fields.iter().any(|it| it.0 == *role || is_used(it))
        };
        let own = Role::named(name).filter(is_open);
        fields.extend(own.and_then(|role| joined(role, &[column])));
    }
    let declined = meaning
        .fields
        .iter()
        .filter(|it| it.1.0.is_empty())
        .map(|it| *it.0);
    settled.extend(fields.iter().map(|it| it.0).chain(declined));
    Ok((fields, settled))
}
