//! From the values of each setting to every combination of them.

use std::path::Path;

use enroute_base::text::{grouped, quoted};
use enroute_base::{Affects, Error, Parameter, Result, Trait, value};

use super::stage::Stage;
use super::{Contender, Experiment, is_path, site};
use enroute_engine::config::{
    DEFAULT_CAPACITIES, Settings, Spelling, Value, has_trait, parameters, refuse_thousands, setting,
};
use enroute_engine::strategy::Schemes;
use enroute_schemes::Registry;

const RUN_LIMIT: usize = 100_000;

/// How fast a setting varies in the order of runs. Settings at 0 vary slowest, in the order of their declaration.
fn pace(name: &str) -> u8 {
    let pace = |it| {
        if let Trait::Varies(pace) = it {
            Some(pace)
        } else {
            None
        }
    };
    setting(name).and_then(|it| it.find(pace)).unwrap_or(0)
}

pub(super) struct Sweep<'a> {
    pub experiment: &'a Experiment,
    pub registry: &'a Registry,
}

impl Sweep<'_> {
    /// Fails if `parts` together have too many runs, before any run is built.
    pub fn check_sizes(parts: &[Experiment], registry: &Registry) -> Result<()> {
        let count = |earlier, experiment: &Experiment| {
            let counted = Sweep {
                experiment,
                registry,
            }
            .count(earlier);
            counted.map_err(|error| experiment.locate(error))
        };
        parts.iter().try_fold(0, count).map(drop)
    }

    /// The value of a switch that is not swept.
    pub fn switch(experiment: &Experiment, name: &'static str) -> Result<bool> {
        let text = experiment.values(name).join(",");
        let read = || {
            value::switch(&text)
                .map_err(|expected| Error::unexpected(Parameter::flag(name), &text, expected))
        };
        if text.is_empty() { Ok(false) } else { read() }
    }

    /// Each setting that has values, starting with the one that varies slowest.
    fn axes(&self) -> Result<Vec<(&'static str, Vec<Value>)>> {
        let mut names = Vec::new();
        for setting in parameters().filter(|it| it.affects != Affects::Sweep) {
            names.extend((!names.contains(&setting.name)).then_some(setting.name));
        }
        names.sort_by_key(|name| pace(name));
        let contenders = self.experiment.values("contenders");
        if !contenders.is_empty() {
            names.retain(|name| !Contender::SETTINGS[1..].contains(name));
        }
        let axes = names.iter().map(|&name| match name {
            // `combinations` later splits each contender into a strategy, a policy and an admission rule.
            "strategy" if !contenders.is_empty() => {
                Ok((name, contenders.iter().map(Value::new).collect()))
            }
            _ => Ok((name, self.values(name)?)),
        });
        let mut axes: Vec<_> = axes.collect::<Result<_>>()?;
        axes.retain(|(_, values)| !values.is_empty());
        Ok(axes)
    }

    /// A lower bound on the number of this sweep's runs, plus the `earlier` runs.
    fn count(&self, earlier: usize) -> Result<usize> {
        let mut runs = 1_usize;
        for (name, values) in self.axes()? {
            runs = runs.saturating_mul(values.len());
            check_size(runs, name)?;
        }
        let case = self.experiment.values("case").join("");
        check_size(earlier + runs, "case").map_err(|error| {
            let cause = format_args!("with the cases before it, {}", error.cause());
            Error::new(format_args!("case {}", quoted(case)), cause)
        })?;
        Ok(earlier + runs)
    }

    /// The settings of every run, in order. `earlier` runs of other cases count towards the limit on runs.
    pub fn combinations(&self, stage: &mut Stage, earlier: usize) -> Result<Vec<Spelling>> {
        let (mut inner, outer): (Vec<_>, _) = self
            .axes()?
            .into_iter()
            .partition(|(name, _)| pace(name) > 0);
        let given = inner.clone();
        if given
            .iter()
            .all(|(name, _)| !has_trait(name, Trait::Amount))
        {
            let usual = DEFAULT_CAPACITIES.iter().copied().map(Value::new);
            inner.push(("capacity", usual.collect()));
            inner.sort_by_key(|(name, _)| pace(name));
        }
        let mut all = Vec::new();
        for settings in product(Spelling::default(), &outer)? {
            let site = self.experiment.site(&settings)?;
            let settings = site
                .as_ref()
                .map_or(settings.clone(), |site| site::with_server(&settings, site));
            let topology = stage.topology(&settings)?;
            let has_own = topology
                .routers
                .iter()
                .any(|router| router.own.capacity.is_some() && !router.own.is_shield);
            let is_sized = has_own || given.len() == inner.len();
            let capacity = site
                .filter(|_| !is_sized)
                .map(|site| self.experiment.capacity_of(&site))
                .transpose()?
                .flatten();
            let axes = if has_own || capacity.is_some() {
                &given
            } else {
                &inner
            };
            all.extend(product(
                capacity.map_or(settings.clone(), |capacity| {
                    settings.with("capacity", capacity)
                }),
                axes,
            )?);
            check_size(earlier + all.len(), "capacity")?;
        }
        if self.experiment.has("contenders") {
            let mut seen = std::collections::BTreeSet::new();
            for run in &mut all {
                *run = Contender::parse(run.get("strategy").unwrap_or_default(), self.registry)?
                    .onto(run);
            }
            all.retain(|run| seen.insert(run.clone()));
        }
        if self.experiment.has("placement") {
            let is_fixed = |run: &Spelling| {
                let strategy = run
                    .get("strategy")
                    .and_then(|spec| self.registry.strategy(spec));
                strategy.is_some_and(|it| it.takes_placement)
            };
            let mut seen = std::collections::BTreeSet::new();
            all.iter_mut()
                .for_each(|run| *run = run.only(|name| name != "placement" || is_fixed(run)));
            all.retain(|run| seen.insert(run.clone()));
            if !all.iter().any(is_fixed) {
                let cause = "is replayed by the strategy optimal, so add that to --strategy";
                return Err(Error::new("--placement", cause));
            }
        }
        Ok(all)
    }

    fn values(&self, name: &'static str) -> Result<Vec<Value>> {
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
            _ if texts.is_empty() => return Ok(Vec::new()),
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
        Ok(labelled(name, &texts))
    }

    fn seeds(&self, firsts: &[String]) -> Result<Vec<String>> {
        let counts = Spelling::default().with(
            "seeds",
            Value::new(self.experiment.values("seeds").join(",")),
        );
        let mut seeds = Vec::new();
        for first in firsts {
            let Settings {
                seed: first,
                seeds: repetitions,
                ..
            } = counts.with("seed", Value::new(first)).parse()?;
            seeds.extend((0..repetitions).map(|offset| first.wrapping_add(offset).to_string()));
            check_size(seeds.len(), "seeds")?;
        }
        Ok(distinct(seeds))
    }
}

/// Splits the text of a flag into values. Commas separate values, and may also separate the numbers of one parameter:
/// `lce,prob:p=0.1,0.3` is three strategies.
pub(super) fn split(parameter: &Parameter, text: &str) -> Vec<String> {
    if !parameter.is_swept() || (is_path(parameter.name, text) && Path::new(text).exists()) {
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
    let expanded = |spec: &String| match parameter.name {
        "contenders" => spec
            .split('+')
            .map(expand)
            .reduce(paired)
            .unwrap_or_default(),
        _ => expand(spec),
    };
    distinct(specs.iter().flat_map(expanded))
}

/// Every `first+second` from `firsts` and `seconds`, as contenders are written.
fn paired(firsts: Vec<String>, seconds: Vec<String>) -> Vec<String> {
    let pairs = firsts
        .iter()
        .flat_map(|first| seconds.iter().map(move |it| format!("{first}+{it}")));
    pairs.take(RUN_LIMIT + 1).collect()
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

/// Removes duplicates, keeping the first occurrence of each value.
pub fn distinct(values: impl IntoIterator<Item = String>) -> Vec<String> {
    let mut seen = hashbrown::HashSet::new();
    values
        .into_iter()
        .filter(|value| seen.insert(value.clone()))
        .collect()
}

/// The values of one setting. Paths are labelled with the fewest trailing components that tell them apart.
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

/// `settings` with every combination of the values on `axes`.
fn product(settings: Spelling, axes: &[(&'static str, Vec<Value>)]) -> Result<Vec<Spelling>> {
    axes.iter()
        .try_fold(vec![settings], |runs, (name, values)| {
            check_size(runs.len().saturating_mul(values.len()), name)?;
            let longer = runs
                .iter()
                .flat_map(|run| values.iter().map(|value| run.with(name, value.clone())));
            Ok(longer.collect())
        })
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
