//! From the values of each setting to every combination of them.

use std::path::Path;

use enroute_ingest::Commas;
use enroute_ingest::text::grouped;

use super::Experiment;
use super::stage::Stage;
use crate::settings::{self, DEFAULT_CAPACITIES, REPLAY, Settings, Value, is_path};
use crate::{Error, Parameter, Registry, Result, value};

const RUN_LIMIT: usize = 100_000;

/// The settings that vary fastest in the order of runs, slowest first.
const INNER: &[&str] = &[
    "strategy", "policy", "sharing", "capacity", "budget", "allocate", "seed",
];

pub(super) struct Sweep<'a> {
    pub experiment: &'a Experiment,
    pub registry: &'a Registry,
}

impl Sweep<'_> {
    /// The settings of every run, in order.
    pub fn combinations(&self, stage: &mut Stage) -> Result<Vec<Settings>> {
        let (mut outer, mut done) = (vec![Settings::default()], [INNER, &["seeds"]].concat());
        for name in settings::parameters().map(|parameter| parameter.name) {
            if !done.contains(&name) {
                done.push(name);
                outer = self.multiply(outer, name)?;
            }
        }
        let says_how_much = self.experiment.has("capacity") || self.experiment.has("budget");
        let mut all = Vec::new();
        for settings in outer {
            let has_own = stage
                .topology(&settings)?
                .routers
                .iter()
                .any(|router| router.capacity.is_some());
            let mut runs = vec![settings];
            for &name in INNER {
                runs = self.multiply(runs, name)?;
                if name == "capacity" && !says_how_much && !has_own {
                    runs = multiply(
                        runs,
                        name,
                        &DEFAULT_CAPACITIES
                            .iter()
                            .copied()
                            .map(Value::new)
                            .collect::<Vec<_>>(),
                    )?;
                }
            }
            all.extend(runs);
            check_size(all.len(), "capacity")?;
        }
        // Only one strategy replays a placement.
        let has_use = |run: &Settings, name: &str| {
            name != "placement"
                || run
                    .get("strategy")
                    .is_some_and(|it| it.starts_with("optimal"))
        };
        let mut seen = std::collections::BTreeSet::new();
        Ok(all
            .iter()
            .map(|run| run.only(|name| has_use(run, name)))
            .filter(|run| seen.insert(run.clone()))
            .collect())
    }

    fn multiply(&self, runs: Vec<Settings>, name: &'static str) -> Result<Vec<Settings>> {
        let texts = self.experiment.values(name);
        let all_of = |names: Vec<&str>| {
            distinct(texts.iter().flat_map(|text| match text.as_str() {
                "all" => names.iter().map(|&name| name.to_owned()).collect(),
                _ => vec![text.clone()],
            }))
        };
        texts
            .iter()
            .try_for_each(|text| refuse_thousands(name, text))?;
        // Names are checked here, so that a misspelt one is reported before a long log is read.
        let texts = match name {
            _ if texts.is_empty() => return Ok(runs),
            "strategy" => {
                let texts = all_of(self.registry.strategies().map(|it| it.name).collect());
                texts
                    .iter()
                    .try_for_each(|spec| self.registry.scheme(spec).map(drop))?;
                texts
            }
            "policy" => {
                let texts = all_of(self.registry.policies().map(|it| it.name).collect());
                texts
                    .iter()
                    .try_for_each(|spec| self.registry.policy(spec).map(drop))?;
                texts
            }
            "seed" => self.seeds(texts)?,
            _ => texts.to_vec(),
        };
        multiply(runs, name, &labelled(name, &texts))
    }

    fn seeds(&self, firsts: &[String]) -> Result<Vec<String>> {
        let settings = Settings::default().with(
            "seeds",
            Value::new(self.experiment.values("seeds").join(",")),
        );
        let repetitions = settings
            .arguments(REPLAY)
            .get("seeds", value::count(1..=10_000))?;
        let mut seeds = Vec::new();
        for first in firsts {
            let first = settings.with("seed", Value::new(first)).seed()?;
            seeds.extend((0..repetitions).map(|offset| first.wrapping_add(offset).to_string()));
        }
        Ok(distinct(seeds))
    }
}

/// The values in the text of a flag. Commas part them, and may also part the numbers of one
/// parameter: `lce,prob:p=0.1,0.3` is three strategies.
pub(super) fn split(parameter: &Parameter, text: &str) -> Vec<String> {
    if parameter.commas != Commas::Sweep
        || (is_path(parameter.name, text) && Path::new(text).exists())
    {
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

/// Refuses a `value` that can only be the end of a number such as `1,000`.
pub(crate) fn refuse_thousands(name: &str, value: &str) -> Result<()> {
    let digits = value.bytes().take_while(u8::is_ascii_digit).count();
    let is_swept = settings::parameters().any(|it| it.name == name && it.commas == Commas::Sweep);
    let is_name = name == "case" || is_path(name, value);
    if digits == 3 && value.starts_with('0') && is_swept && !is_name {
        let expected = "a value of its own, since commas part values; write 1000, and not 1,000";
        return Err(Error::unexpected(Parameter::flag(name), value, expected));
    }
    Ok(())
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
fn labelled(name: &str, texts: &[String]) -> Vec<Value> {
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
fn multiply(runs: Vec<Settings>, name: &'static str, values: &[Value]) -> Result<Vec<Settings>> {
    check_size(runs.len().saturating_mul(values.len()), name)?;
    let longer = runs
        .iter()
        .flat_map(|run| values.iter().map(|value| run.with(name, value.clone())));
    Ok(longer.collect())
}

fn check_size(runs: usize, name: &str) -> Result<()> {
    if runs > RUN_LIMIT {
        let cause = format_args!(
            "makes more than the limit of {} runs",
            grouped(RUN_LIMIT as u64)
        );
        return Err(Error::new(Parameter::flag(name), cause));
    }
    Ok(())
}
