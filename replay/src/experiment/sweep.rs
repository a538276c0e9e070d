//! From the values of each setting to every combination of them.

use std::path::Path;

use enroute_ingest::text::grouped;

use crate::settings::{Settings, Value, is_path};
use crate::{Error, Parameter, Result};

const RUN_LIMIT: usize = 100_000;

/// The values in the text of a flag. Commas part them, and may also part the numbers of one
/// parameter: `lce,prob:p=0.1,0.3` is three strategies.
pub(super) fn split(parameter: &Parameter, text: &str) -> Vec<String> {
    if parameter.takes_commas || (is_path(parameter.name, text) && Path::new(text).exists()) {
        return vec![text.to_owned()];
    }
    let mut specs: Vec<String> = Vec::new();
    for piece in text.split(',').map(str::trim) {
        let is_number = piece.starts_with(|first: char| first.is_ascii_digit());
        match specs.last_mut() {
            Some(spec) if is_number && spec.contains(':') => spec.extend([",", piece]),
            _ => specs.push(piece.to_owned()),
        }
    }
    distinct(specs.iter().flat_map(|spec| expand(spec)))
}

/// Every combination in `name:a=1,2:b=3,4`.
pub(super) fn expand(spec: &str) -> Vec<String> {
    let mut parts = spec.split(':');
    let name = parts.next().unwrap_or_default().to_owned();
    parts.fold(vec![name], |specs, part| {
        let (key, values) = part.split_at(part.find('=').map_or(0, |equals| equals + 1));
        let longer = specs.iter().flat_map(|spec| {
            values
                .split(',')
                .map(move |value| format!("{spec}:{key}{value}"))
        });
        longer.take(RUN_LIMIT + 1).collect()
    })
}

pub(super) fn distinct(values: impl IntoIterator<Item = String>) -> Vec<String> {
    let mut seen = hashbrown::HashSet::new();
    values
        .into_iter()
        .filter(|value| seen.insert(value.clone()))
        .collect()
}

/// The values of one setting, with paths labelled by as much of their ends as tells them apart.
pub(super) fn labelled(name: &str, texts: &[String]) -> Vec<Value> {
    let label = |text: &String, depth: usize| {
        if !is_path(name, text) {
            return text.clone();
        }
        let path = Path::new(text).canonicalize().unwrap_or(text.into());
        let parts: Vec<_> = path.iter().map(|part| part.to_string_lossy()).collect();
        parts[parts.len().saturating_sub(depth)..].join("/")
    };
    let tells_apart =
        |&depth: &usize| distinct(texts.iter().map(|text| label(text, depth))).len() == texts.len();
    let depth = (1..32).find(tells_apart).unwrap_or(1);
    let value = |text: &String| Value {
        text: text.clone(),
        label: label(text, depth),
    };
    texts.iter().map(value).collect()
}

/// Each of `runs` with each of the `values` of the setting `name`.
pub(super) fn multiply(
    runs: Vec<Settings>,
    name: &'static str,
    values: &[Value],
) -> Result<Vec<Settings>> {
    check_size(runs.len().saturating_mul(values.len()), name)?;
    let longer = runs
        .iter()
        .flat_map(|run| values.iter().map(|value| run.with(name, value.clone())));
    Ok(longer.collect())
}

pub(super) fn check_size(runs: usize, name: &str) -> Result<()> {
    if runs > RUN_LIMIT {
        let cause = format_args!(
            "makes more than the limit of {} runs",
            grouped(RUN_LIMIT as u64)
        );
        return Err(Error::new(Parameter::flag(name), cause));
    }
    Ok(())
}
