//! From the keys of a figure or a table to its numbers: which runs it takes, and how they are grouped.
//!
//! A dimension is a setting, a parameter of a strategy or of another setting, or the name of a router, a link, a class or a window.

use std::collections::{BTreeMap, BTreeSet};

use enroute_base::text::{listed, quoted};
use enroute_replay::{parameters, setting};
use polars_core::prelude::PolarsResult;

use super::formula::Formula;
use super::subject::{self, Level, Settings, Subject};
use crate::frame::{self, Fields, Groups};
use crate::stats::{Estimate, METRICS, Metric, Unit, spoken};

/// The dimension that tells apart several formulas or statistics.
pub(super) const METRIC: &str = "metric";

/// The settings whose values have parameters, as in `abc:base_age=10s`.
const WITH_PARAMETERS: [&str; 7] = [
    "strategy", "policy", "admit", "sharing", "server", "topology", "size",
];

type Reduce = fn(&[f64]) -> f64;
const STATISTICS: [(&str, Reduce); 4] = [
    ("mean", |values| {
        values.iter().sum::<f64>() / values.len() as f64
    }),
    ("max", |values| {
        values.iter().copied().fold(f64::NAN, f64::max)
    }),
    ("min", |values| {
        values.iter().copied().fold(f64::NAN, f64::min)
    }),
    ("sum", |values| values.iter().sum()),
];

pub(super) struct Query {
    /// The dimensions that tell the points or the cells apart, without [`METRIC`].
    pub shown: Vec<String>,
    pub formulas: Vec<(String, Formula)>,
    pub filter: BTreeMap<String, Vec<String>>,
    pub level: Level,
    /// How the rows of one run become one number. It is empty if the level's rows are shown or fixed.
    pub statistics: Vec<(&'static str, Reduce)>,
    pub labels: BTreeMap<String, String>,
}

/// The rows that have the same values in all shown dimensions.
pub(super) struct Group<'a> {
    pub names: Settings,
    /// For each seed: the subject, and its rows.
    pub samples: Vec<(&'a dyn Subject, Vec<Row>)>,
}

pub(super) struct Row {
    /// The value of each formula. It is NaN where nothing was measured.
    pub values: Vec<f64>,
    /// The object's name, in a table of contents.
    pub object: Option<String>,
}

/// One formula with one statistic.
#[derive(Clone)]
pub(super) struct Quantity {
    pub formula: usize,
    reduce: Reduce,
    pub label: String,
    pub unit: Unit,
    pub metric: Option<&'static Metric>,
}

/// Whether a dimension's `value` is the one that is `wanted`: the same text or the same number.
fn is_same(value: &str, wanted: &str) -> bool {
    value == wanted
        || value
            .parse::<f64>()
            .is_ok_and(|number| wanted.parse() == Ok(number))
}

fn name_in(spec: &str) -> &str {
    spec.split(':').next().unwrap_or_default()
}

impl Query {
    pub fn new(
        mut shown: Vec<String>,
        formulas: &[String],
        filter: BTreeMap<String, Vec<String>>,
        over: Option<&str>,
        statistics: &[String],
        labels: BTreeMap<String, String>,
    ) -> Result<Self, String> {
        shown.retain(|name| name != METRIC);
        if let Some(twice) = enroute_base::value::repeated(shown.iter()) {
            return Err(format!("shows {twice} twice"));
        }
        let is_named = |dimension: &str| {
            shown.iter().any(|name| name == dimension) || filter.contains_key(dimension)
        };
        let levels = Vec::from_iter(
            Level::NAMED
                .into_iter()
                .filter(|&(_, dimension, plural)| is_named(dimension) || over == Some(plural)),
        );
        let level = match levels[..] {
            _ if over.is_some_and(|over| levels.iter().all(|level| level.2 != over)) => {
                return Err("over: expected routers, links, classes or time".into());
            }
            [] => Level::Whole,
            [(level, dimension, plural)] => {
                let is_shown = shown.iter().any(|name| name == dimension);
                if over.is_none()
                    && !is_shown
                    && (filter[dimension].len() > 1 || level == Level::Time)
                {
                    return Err(format!(
                        "it takes several {plural} and does not show them; show {dimension}, or add over = \"{plural}\""
                    ));
                }
                level
            }
            _ => {
                return Err(format!(
                    "no table has both {} and {}",
                    levels[0].1, levels[1].1
                ));
            }
        };
        let statistic = |name: &String| {
            STATISTICS
                .into_iter()
                .find(|known| known.0 == name)
                .ok_or(format!(
                    "statistic: found {}, expected mean, max, min or sum",
                    quoted(name)
                ))
        };
        if over.is_none() && !statistics.is_empty() {
            return Err("statistic: needs over, as in over = \"routers\"".into());
        }
        let formula = |text: &String| {
            Formula::parse(text).map(|formula| (text.clone(), formula)).ok_or(format!("found {}, expected a column such as hit_ratio, or arithmetic such as 1 - hit_ratio", quoted(text)))
        };
        Ok(Self {
            formulas: formulas.iter().map(formula).collect::<Result<_, _>>()?,
            statistics: statistics.iter().map(statistic).collect::<Result<_, _>>()?,
            shown,
            filter,
            level,
            labels,
        })
    }

    /// The settings of a run, with each parameter that the query names taken out of its setting and made a dimension of its own.
    fn dimensions(&self, settings: &Settings) -> Settings {
        let mut dimensions = settings.clone();
        for name in self
            .shown
            .iter()
            .chain(self.filter.keys())
            .filter(|name| setting(name).is_none())
        {
            for owner in WITH_PARAMETERS {
                let own_name = name
                    .strip_prefix(owner)
                    .and_then(|rest| rest.strip_prefix('.'))
                    .unwrap_or(name);
                let mut parts = Vec::from_iter(
                    dimensions
                        .get(owner)
                        .into_iter()
                        .flat_map(|spec| spec.split(':'))
                        .map(String::from),
                );
                if let Some(at) = parts
                    .iter()
                    .position(|part| part.split_once('=').is_some_and(|(key, _)| key == own_name))
                {
                    dimensions.insert(name.clone(), parts.remove(at)[own_name.len() + 1..].into());
                    dimensions.insert(owner.into(), parts.join(":"));
                    break;
                }
            }
        }
        dimensions
    }

    /// The place of `value` in the filter's list for the dimension `name`. A name such as `prob` stands for it with any parameters.
    fn rank(&self, name: &str, value: &str) -> Option<usize> {
        let Some(wanted) = self.filter.get(name) else {
            return Some(0);
        };
        let by_name = || {
            wanted
                .iter()
                .position(|wanted| WITH_PARAMETERS.contains(&name) && wanted == name_in(value))
        };
        wanted
            .iter()
            .position(|wanted| is_same(value, wanted))
            .or_else(by_name)
    }

    /// Refuses a scheme that is there both with a parameter that the query names and without. The latter is no baseline.
    fn refuse_defaults(&self, runs: &[&Settings]) -> Result<(), String> {
        for (name, owner) in self
            .shown
            .iter()
            .chain(self.filter.keys())
            .flat_map(|name| WITH_PARAMETERS.map(|owner| (name, owner)))
        {
            let part = format!(
                ":{}=",
                name.strip_prefix(&format!("{owner}.")).unwrap_or(name)
            );
            let specs = || runs.iter().filter_map(|run| run.get(owner));
            let owners = BTreeSet::from_iter(
                specs()
                    .filter(|spec| spec.contains(&part))
                    .map(|spec| name_in(spec)),
            );
            if let Some(spec) = specs().find(|spec| {
                setting(name).is_none() && !spec.contains(&part) && owners.contains(name_in(spec))
            }) {
                return Err(format!(
                    "{spec} leaves {name} at its default, which the results do not have; write it out, as in {spec}{part}…"
                ));
            }
        }
        Ok(())
    }

    /// The runs that pass the filter, by their places in `settings`, each with its dimensions. It fails unless every setting in which
    /// they differ is shown, or is the seed.
    pub fn choose(&self, settings: &[&Settings]) -> Result<Vec<(usize, Settings)>, String> {
        let all = Vec::from_iter(settings.iter().map(|settings| self.dimensions(settings)));
        let of_runs = |name: &&String| Some(name.as_str()) != self.level.dimension();
        if let Some(name) = self
            .shown
            .iter()
            .chain(self.filter.keys())
            .filter(of_runs)
            .find(|name| all.iter().all(|run| !run.contains_key(*name)))
        {
            let known = parameters()
                .map(|setting| setting.name)
                .chain(Level::NAMED.map(|level| level.1));
            return Err(match setting(name) {
                Some(_) => format!("no run has the setting {name}"),
                None => enroute_base::Error::unknown("", "setting or parameter", name, known)
                    .cause()
                    .into(),
            });
        }
        // A run that lacks a parameter is a baseline for all of its values.
        let passes = |run: &Settings| {
            self.filter.keys().filter(of_runs).all(|name| {
                run.get(name).map_or(setting(name).is_none(), |value| {
                    self.rank(name, value).is_some()
                })
            })
        };
        let chosen = Vec::from_iter(all.into_iter().enumerate().filter(|(_, run)| passes(run)));
        for (name, wanted) in self.filter.iter().filter(|(name, _)| of_runs(name)) {
            let is_met = |place| {
                chosen.iter().any(|(_, run)| {
                    run.get(name)
                        .is_some_and(|value| self.rank(name, value) == Some(place))
                })
            };
            if let Some(place) = (0..wanted.len()).find(|&place| !is_met(place)) {
                return Err(format!(
                    "where: no run has {name} = {} with the rest",
                    quoted(&wanted[place])
                ));
            }
        }
        self.refuse_defaults(&Vec::from_iter(chosen.iter().map(|run| settings[run.0])))?;
        let keys = frame::from_settings(chosen.iter().map(|run| &run.1), |name| {
            self.shown.iter().any(|shown| shown == name)
        });
        for rows in Groups::new(&keys).members(&chosen) {
            let names = rows.iter().flat_map(|run| run.1.keys());
            let mut unfixed = Vec::from_iter(names.filter(|name| {
                *name != "seed"
                    && rows
                        .iter()
                        .any(|run| run.1.get(*name) != rows[0].1.get(*name))
            }));
            unfixed.sort();
            unfixed.dedup();
            if unfixed.iter().any(|name| *name == "case") {
                return Err(
                    "it takes runs of several cases; name one as case, or show the case".into(),
                );
            } else if let Some(first) = unfixed.first() {
                let example = rows
                    .iter()
                    .find_map(|run| run.1.get(*first))
                    .cloned()
                    .unwrap_or_default();
                return Err(format!(
                    "it neither shows nor fixes {}; show that, or add where = {{ {first} = {} }}",
                    listed(&unfixed),
                    toml::Value::from(example)
                ));
            }
        }
        Ok(chosen)
    }

    /// The groups, in the order of the filter's lists and otherwise in that of the runs.
    pub fn groups<'a>(&self, subjects: &[&'a dyn Subject]) -> Result<Vec<Group<'a>>, String> {
        let (mut owners, mut names, mut records) =
            (Vec::new(), Vec::<Settings>::new(), Vec::<Fields>::new());
        let mut chosen = self.choose(&Vec::from_iter(
            subjects.iter().map(|subject| subject.settings()),
        ))?;
        chosen
            .iter_mut()
            .for_each(|(_, dimensions)| dimensions.retain(|name, _| self.shown.contains(name)));
        for &(owner, ref dimensions) in &chosen {
            let rows = match subjects[owner]
                .as_run()
                .filter(|_| self.level == Level::Time)
            {
                Some(run) => {
                    let seeds = chosen.iter().filter(|other| other.1 == *dimensions);
                    subject::windows(
                        run,
                        subject::common_length(
                            seeds.filter_map(|other| subjects[other.0].as_run()),
                        ),
                    )
                }
                None => subjects[owner].rows(self.level),
            };
            for (number, record) in rows.into_iter().enumerate() {
                let own = self
                    .level
                    .dimension()
                    .map(|dimension| (dimension.to_owned(), self.level.name_of(number, &record)));
                if own
                    .as_ref()
                    .is_none_or(|(dimension, name)| self.rank(dimension, name).is_some())
                {
                    names.push(dimensions.clone().into_iter().chain(own).collect());
                    owners.push(owner);
                    records.push(record);
                }
            }
        }
        self.check_rows(&names, &records)?;
        let mut rows = Vec::from_iter(self.evaluate(&records).into_iter().map(Some));
        let keys =
            frame::from_settings(&names, |name| self.shown.iter().any(|shown| shown == name));
        let mut group = |members: &Vec<usize>| {
            let of_one_run = members.chunk_by(|&one, &other| owners[one] == owners[other]);
            let samples = of_one_run.map(|own| {
                (
                    subjects[owners[own[0]]],
                    own.iter().filter_map(|&row| rows[row].take()).collect(),
                )
            });
            Group {
                names: names[members[0]].clone(),
                samples: samples.collect(),
            }
        };
        Ok(Groups::new(&keys).rows.iter().map(&mut group).collect())
    }

    /// Refuses a name or a column that no row has.
    fn check_rows(&self, names: &[Settings], records: &[Fields]) -> Result<(), String> {
        if let Some(dimension) = self.level.dimension() {
            let mut wanted = self.filter.get(dimension).into_iter().flatten();
            if let Some(name) =
                wanted.find(|wanted| names.iter().all(|row| !is_same(&row[dimension], wanted)))
            {
                return Err(format!(
                    "where: no run has the {dimension} {}",
                    quoted(name)
                ));
            }
        }
        if records.is_empty() {
            return Err(if self.level == Level::Contents {
                "no store holds anything, or the runs have no snapshot".into()
            } else {
                format!(
                    "the runs have no figures by {}",
                    self.level.dimension().unwrap_or("latency")
                )
            });
        }
        let columns = self
            .formulas
            .iter()
            .flat_map(|(_, formula)| formula.columns());
        let Some(name) = columns.into_iter().find(|name| {
            records
                .iter()
                .all(|record| !record.get(*name).is_some_and(|value| value.is_number()))
        }) else {
            return Ok(());
        };
        let numbers = records[0]
            .iter()
            .filter(|(_, value)| value.is_number())
            .map(|(name, _)| name.as_str());
        Err(
            if records[0].get(name).is_some_and(|value| value.is_null())
                || (self.level == Level::Whole && METRICS.iter().any(|metric| metric.key == name))
            {
                format!("no run has measured {name}; docs/metrics.md says which setting it needs")
            } else {
                enroute_base::Error::unknown("", "column", name, numbers)
                    .cause()
                    .into()
            },
        )
    }

    fn evaluate(&self, records: &[Fields]) -> Vec<Row> {
        let needed = std::collections::BTreeSet::from_iter(
            self.formulas
                .iter()
                .flat_map(|(_, formula)| formula.columns()),
        );
        let column = |name: &str| {
            frame::column(
                name,
                records
                    .iter()
                    .map(|record| record.get(name).and_then(|value| value.as_f64())),
            )
        };
        let long = frame::from_columns(
            needed
                .into_iter()
                .map(column)
                .chain([frame::column("#row", vec![true; records.len()])]),
        );
        let columns: Vec<Vec<f64>> = frame::compute(|| {
            let values = |formula: &Formula| {
                Ok(formula
                    .evaluate(&long)?
                    .f64()?
                    .iter()
                    .map(|value| value.filter(|value| value.is_finite()).unwrap_or(f64::NAN))
                    .collect())
            };
            self.formulas
                .iter()
                .map(|(_, formula)| values(formula))
                .collect::<PolarsResult<_>>()
        });
        let row = |(number, record): (usize, &Fields)| Row {
            values: columns.iter().map(|column| column[number]).collect(),
            object: record
                .get("object")
                .and_then(|name| name.as_str())
                .map(String::from),
        };
        records.iter().enumerate().map(row).collect()
    }

    /// The first `count` formulas, each with every statistic.
    pub fn quantities(&self, count: usize) -> Vec<Quantity> {
        let statistics = if self.statistics.is_empty() {
            &STATISTICS[..1]
        } else {
            &self.statistics
        };
        let mut all = Vec::new();
        for (number, (_, formula)) in self.formulas.iter().enumerate().take(count) {
            let metric = METRICS
                .iter()
                .find(|metric| formula.as_column() == Some(metric.key));
            let label = self.formula_label(number);
            for &(name, reduce) in statistics {
                let statistic = self.labels.get(name).map_or(name, String::as_str);
                let label = match (count, statistics.len()) {
                    (_, 1) => label.clone(),
                    (1, _) => statistic.into(),
                    _ => format!("{label}, {statistic}"),
                };
                all.push(Quantity {
                    formula: number,
                    reduce,
                    label,
                    unit: formula.unit(),
                    metric,
                });
            }
        }
        all
    }

    pub fn formula_label(&self, number: usize) -> String {
        let text = &self.formulas[number].0;
        let metric = METRICS.iter().find(|metric| metric.key == text);
        let plain = metric.map_or_else(
            || spoken(text.strip_suffix("_ms").unwrap_or(text)),
            |metric| metric.label.into(),
        );
        self.labels.get(text).cloned().unwrap_or(plain)
    }

    /// What the reader calls a dimension.
    pub fn title(&self, dimension: &str) -> String {
        self.labels
            .get(dimension)
            .cloned()
            .unwrap_or_else(|| spoken(dimension))
    }

    /// What the reader calls the `value` of a dimension: by `labels`, where a key is `dimension=value`, the value, or its name.
    pub fn label(&self, dimension: &str, value: &str) -> Option<String> {
        let keys = [&format!("{dimension}={value}"), value, name_in(value)];
        keys.into_iter()
            .find_map(|key| self.labels.get(key))
            .cloned()
    }

    /// The label for a group's values in these `dimensions`. With `names_numbers`, a number is told with its dimension.
    pub fn describe(
        &self,
        group: &Group<'_>,
        dimensions: &[String],
        names_numbers: bool,
    ) -> Vec<String> {
        let part = |dimension: &String| {
            let value = group.names.get(dimension)?;
            let is_number =
                names_numbers && value.starts_with(|first: char| first.is_ascii_digit());
            let named = || {
                format!(
                    "{} {value}",
                    self.labels
                        .get(dimension)
                        .cloned()
                        .unwrap_or(dimension.replace('_', " "))
                )
            };
            Some(
                self.label(dimension, value)
                    .unwrap_or_else(|| if is_number { named() } else { value.clone() }),
            )
        };
        dimensions.iter().filter_map(part).collect()
    }

    /// `groups` in classes that agree in these `dimensions`, in the order of the filter's lists and otherwise in that of the runs.
    pub fn partition<'g, 'a>(
        &self,
        groups: &'g [Group<'a>],
        dimensions: &[String],
    ) -> Vec<Vec<&'g Group<'a>>> {
        let keys = frame::from_settings(groups.iter().map(|group| &group.names), |name| {
            dimensions.iter().any(|dimension| dimension == name)
        });
        let mut classes = Groups::new(&keys).members(groups);
        let place = |group: &Group<'_>, dimension: &String| {
            let value = group.names.get(dimension);
            (
                value.and_then(|value| self.rank(dimension, value)),
                groups
                    .iter()
                    .position(|other| other.names.get(dimension) == value),
            )
        };
        classes.sort_by_cached_key(|class| {
            Vec::from_iter(
                dimensions
                    .iter()
                    .map(|dimension| place(class[0], dimension)),
            )
        });
        classes
    }
}

impl Group<'_> {
    /// The mean over the seeds, unless nothing was measured. One seed gives an interval only for a metric that windows have too.
    pub fn estimate(&self, quantity: &Quantity, level: Level) -> Option<Estimate> {
        let reduced = self.samples.iter().filter_map(|(_, rows)| {
            let values = Vec::from_iter(
                rows.iter()
                    .map(|row| row.values[quantity.formula])
                    .filter(|value| !value.is_nan()),
            );
            (!values.is_empty()).then(|| (quantity.reduce)(&values))
        });
        let values = Vec::from_iter(reduced);
        let runs: Option<Vec<_>> = self
            .samples
            .iter()
            .map(|(subject, _)| subject.as_run())
            .collect();
        match (quantity.metric.filter(|_| level == Level::Whole), runs) {
            _ if values.is_empty() => None,
            (Some(metric), Some(runs)) if runs.len() == values.len() => {
                Some(Estimate::of(metric, &runs)).filter(|estimate| !estimate.mean.is_nan())
            }
            _ => Some(Estimate::of_values(&values)),
        }
    }
}
