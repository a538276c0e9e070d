//! The results as tables, with a column for each key of their JSON.

use std::path::Path;

use enroute_base::value::{self, Parsed};
use enroute_base::{Result, Trait};
use enroute_replay::{RunResult, parameters, setting};

use crate::stats::frame::{Column, Frame, Row, row, write_csv, write_rows};

pub(crate) const FILES: &[&str] = &[
    "results.csv",
    "results.parquet",
    "per_router.csv",
    "per_link.csv",
    "per_window.csv",
    "per_class.csv",
];

/// The first keys of a run, which say which run a row belongs to, besides the swept settings.
const IDENTITY: &[&str] = &["strategy", "policy", "capacity", "seed", "topology"];

/// The rows that a run has in a long table.
type Parts = fn(&RunResult) -> Vec<Row>;

/// Each by its key in a run's JSON, and with its file.
const LONG: [(&str, &str, Parts); 4] = [
    ("routers", "per_router.csv", |run| {
        run.routers.iter().map(row).collect()
    }),
    ("links", "per_link.csv", |run| {
        run.links.iter().map(row).collect()
    }),
    ("windows", "per_window.csv", |run| {
        run.windows.iter().map(row).collect()
    }),
    ("classes", "per_class.csv", |run| {
        run.classes.iter().map(row).collect()
    }),
];

/// Readers of a setting as a number: plain, as a share, in bytes, in seconds and in bits a second.
const UNITS: [fn(&str) -> Parsed<f64>; 5] = [
    |text| value::number(f64::MIN..=f64::MAX)(&text.replace('_', "")),
    |text| {
        value::number(0.0..=f64::MAX)(text.strip_suffix('%').unwrap_or_default())
            .map(|it| it / 100.0)
    },
    |text| value::bytes(text).map(|it| it as f64),
    |text| value::duration(text).map(|it| it as f64 / 1e6),
    enroute_replay::bits_a_second,
];

/// The tables of some runs.
pub struct Tables<'a> {
    runs: &'a [RunResult],
    /// Those that have a column besides the identity.
    settings: Vec<String>,
    /// A row for each run.
    whole: Vec<Row>,
}

impl<'a> Tables<'a> {
    /// Lays them out.
    pub fn new(runs: &'a [RunResult]) -> Self {
        let mut settings = crate::stats::swept(runs);
        // Without these, a total could pass for each router's capacity.
        for name in parameters()
            .filter(|it| it.has(Trait::Placing))
            .map(|it| it.name.to_owned())
        {
            let is_given = runs.iter().any(|run| run.settings.contains_key(&name));
            settings.extend((is_given && !settings.contains(&name)).then_some(name));
        }
        settings.retain(|name| !IDENTITY.contains(&name.as_str()));
        let whole = runs.iter().map(|run| scalars(run, &settings)).collect();
        Self {
            runs,
            settings,
            whole,
        }
    }

    /// The long table with this key, or else that of the runs. Each setting that is a number
    /// is there twice: as it was written, and last as `NAME_value`.
    pub fn frame(&self, key: &str) -> Frame {
        let mut frame = match LONG.iter().find(|it| it.0 == key) {
            Some(&(.., parts)) => Frame::new(&Vec::from_iter(self.long(parts))),
            None => Frame::new(&self.whole),
        };
        let settings = frame.0.iter().take(IDENTITY.len() + self.settings.len());
        let numbers = settings.filter_map(|(name, column)| {
            let name = name.strip_suffix("_setting").unwrap_or(name);
            let is_name = setting(name).is_none_or(|it| it.has(Trait::Name) || !it.is_swept());
            Some((
                format!("{name}_value"),
                as_numbers(column).filter(|_| !is_name)?,
            ))
        });
        frame.0.extend(Vec::from_iter(numbers));
        frame
    }

    fn long(&self, parts: Parts) -> impl Iterator<Item = Row> {
        self.runs
            .iter()
            .zip(&self.whole)
            .flat_map(move |(run, whole)| {
                let identity = whole.iter().take(IDENTITY.len() + self.settings.len());
                let identity: Row = identity
                    .map(|(name, value)| (name.clone(), value.clone()))
                    .collect();
                let parts = parts(run).into_iter();
                parts.map(move |part| identity.clone().into_iter().chain(part).collect())
            })
    }

    pub(crate) fn write(&self, folder: &Path) -> Result<()> {
        write_csv(&folder.join("results.csv"), &self.whole)?;
        self.frame("runs")
            .write_parquet(&folder.join("results.parquet"))?;
        for (_, file, parts) in LONG {
            let mut rows = self.long(parts).peekable();
            if let Some(names) = rows.peek().map(|it| Vec::from_iter(it.keys().cloned())) {
                write_rows(&folder.join(file), &names, rows)?;
            }
        }
        Ok(())
    }
}

/// A column of texts as numbers, if all are in one of the units.
fn as_numbers(column: &Column) -> Option<Column> {
    let Column::Texts(texts) = column else {
        return None;
    };
    UNITS.iter().find_map(|read| {
        let numbers = texts.iter().map(|it| it.as_deref().map(read).transpose());
        numbers.collect::<Parsed<_>>().ok().map(Column::Numbers)
    })
}

/// A run's single values, with `settings` after its identity.
fn scalars(run: &RunResult, settings: &[String]) -> Row {
    let mut row = row(run);
    row.retain(|_, value| !value.is_array() && !value.is_object());
    row.extend(
        run.counts
            .iter()
            .map(|(name, &count)| (format!("count_{name}"), count.into())),
    );
    let parts = run
        .outcomes
        .iter()
        .map(|it| ("outcome", self::row(it)))
        .chain(run.miss_causes.iter().map(|it| ("miss", self::row(it))));
    row.extend(parts.flat_map(|(kind, counts)| {
        counts
            .into_iter()
            .map(move |(name, count)| (format!("{kind}_{name}"), count))
    }));
    for name in settings.iter().rev() {
        let column = match row.contains_key(name) {
            true => format!("{name}_setting"),
            false => name.clone(),
        };
        row.shift_insert(
            IDENTITY.len(),
            column,
            run.settings.get(name).cloned().into(),
        );
    }
    row
}
