//! The results as tables, with a column for each key of their JSON.

use std::path::Path;

use enroute_base::{Result, Trait};
use enroute_replay::{RunResult, parameters};

use crate::stats::frame::{Row, row, write_batches, write_csv, write_parquet};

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

/// The rows of the long tables are written so many at a time, since each takes kilobytes until then.
const BATCH: usize = 4096;

pub(crate) fn write(runs: &[RunResult], folder: &Path) -> Result<()> {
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
    let whole: Vec<Row> = runs.iter().map(|run| scalars(run, &settings)).collect();
    write_csv(&folder.join("results.csv"), &whole)?;
    write_parquet(&folder.join("results.parquet"), &whole)?;

    let parts = |file: &str, parts: fn(&RunResult) -> Vec<Row>| {
        let rows = runs.iter().zip(&whole).flat_map(|(run, whole)| {
            let identity = whole.iter().take(IDENTITY.len() + settings.len());
            let identity: Row = identity
                .map(|(name, value)| (name.clone(), value.clone()))
                .collect();
            let parts = parts(run).into_iter();
            parts.map(move |part| identity.clone().into_iter().chain(part).collect())
        });
        let (mut rows, path) = (rows.peekable(), folder.join(file));
        if rows.peek().is_none() {
            return Ok(());
        }
        let batch =
            || Some(rows.by_ref().take(BATCH).collect::<Vec<Row>>()).filter(|it| !it.is_empty());
        write_batches(&path, std::iter::from_fn(batch))
    };
    parts("per_router.csv", |run| {
        run.routers.iter().map(row).collect()
    })?;
    parts("per_link.csv", |run| run.links.iter().map(row).collect())?;
    parts("per_window.csv", |run| {
        run.windows.iter().map(row).collect()
    })?;
    parts("per_class.csv", |run| run.classes.iter().map(row).collect())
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
