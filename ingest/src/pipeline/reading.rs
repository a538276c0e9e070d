//! How logs were read, for the user to check.

use serde::Serialize;

use crate::formats::Columns;

/// How the files with one format and one set of columns were read.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Reading {
    /// The name of the format.
    pub format: String,
    /// The containers and envelopes that the first of them was in, from the outside in.
    pub layers: Vec<&'static str>,
    /// How many they are.
    pub files: u64,
    /// What was read.
    pub fields: Vec<FieldReading>,
    /// The columns or keys that were not.
    pub unread: Vec<String>,
}

/// Where a field was read from.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct FieldReading {
    /// Its name in `--columns`.
    pub field: &'static str,
    /// The columns or keys that hold it, unless the format has no names for them.
    pub column: Option<String>,
    /// The first of its values, unless the trace is anonymized.
    pub example: Option<String>,
}

impl Reading {
    pub(super) fn new(
        format: &str,
        layers: &[&'static str],
        Columns { read, unread }: Columns,
    ) -> Self {
        let field = |(field, column, example): (_, _, String)| FieldReading {
            field,
            column,
            example: Some(example).filter(|it| !it.is_empty()),
        };
        Self {
            format: format.into(),
            layers: layers.into(),
            files: 1,
            fields: read.into_iter().map(field).collect(),
            unread,
        }
    }

    /// Adds it to `readings`, and says whether it is the first of its kind.
    pub(super) fn add_to(self, readings: &mut Vec<Self>) -> bool {
        let columns = |it: &Self| {
            it.fields
                .iter()
                .filter_map(|it| Some((it.field, it.column.clone()?)))
                .collect::<Vec<_>>()
        };
        match readings
            .iter_mut()
            .find(|it| it.format == self.format && columns(it) == columns(&self))
        {
            Some(earlier) => earlier.files += 1,
            None => {
                readings.push(self);
                return true;
            }
        }
        false
    }
}
