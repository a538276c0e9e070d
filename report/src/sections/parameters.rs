//! Metrics against the swept parameters of a strategy or a policy.

use std::collections::BTreeMap;

use super::{Section, magnitude, spoken};
use crate::chart::{self, Axis, Figure, HeatMap, Lines, Point, Series, Stroke};
use crate::stats::{Entry, Metric};
use crate::verdict::{Case, Look};

/// Contenders that differ only in the values of their parameters.
struct Family<'a> {
    name: String,
    members: Vec<(&'a Entry<'a>, Vec<String>)>,
    /// The parameters that vary: each one's place among a member's values, its name and its values.
    swept: Vec<(usize, String, Vec<String>)>,
}

fn families<'a>(case: &'a Case<'a>) -> Vec<Family<'a>> {
    let mut entries: Vec<_> = case.reference().entries.iter().collect();
    entries.sort_by_key(|entry| entry.contender);
    let mut by_shape = BTreeMap::<(Vec<&str>, Vec<&str>), Vec<_>>::new();
    for entry in entries {
        let specs = entry.label.split(" + ");
        let names = specs
            .clone()
            .filter_map(|spec| spec.split(':').next())
            .collect();
        let pairs = specs.flat_map(|spec| spec.split(':').filter_map(|pair| pair.split_once('=')));
        let (keys, values): (Vec<_>, Vec<_>) =
            pairs.map(|(key, value)| (key, value.to_owned())).unzip();
        by_shape
            .entry((names, keys))
            .or_default()
            .push((entry, values));
    }
    let families = by_shape.into_iter().map(|((names, keys), members)| {
        let parameters = keys.iter().enumerate().map(|(place, &key)| {
            let mut values: Vec<String> = Vec::new();
            for (_, own) in &members {
                if !values.contains(&own[place]) {
                    values.push(own[place].clone());
                }
            }
            (place, key.to_owned(), values)
        });
        Family {
            name: names.join(" + "),
            swept: parameters.filter(|(.., values)| values.len() > 1).collect(),
            members,
        }
    });
    families.collect()
}

pub(super) fn section(case: &Case<'_>) -> Option<Section> {
    let text = format!("With {}.", case.reference().label());
    let mut section = Section {
        title: "Against the parameters".into(),
        text,
        ..Section::default()
    };
    for (number, family) in (1..).zip(families(case)) {
        for (place, metric) in super::sweeps::CHARTED
            .iter()
            .map(|key| Metric::named(key))
            .enumerate()
        {
            let name = format!(
                "{}-of-{number}-{}",
                metric.key,
                chart::file_name(&family.name)
            );
            let title = format!("{} of {}", metric.label, family.name);
            let figure = match family.swept.len() {
                _ if !case.comparison.has_use_for(metric) => None,
                1 => family
                    .lines(metric)
                    .map(|chart| Figure::new(&name, title, chart)),
                2 => Some(Figure::new(&name, title, family.heat_map(metric))),
                _ => None,
            };
            if place < 4 {
                &mut section.figures
            } else {
                &mut section.more_figures
            }
            .extend(figure);
        }
    }
    (!section.figures.is_empty()).then_some(section)
}

impl Family<'_> {
    /// There is no chart for two values or for values that are names, which the ranking shows well enough.
    fn lines(&self, metric: &Metric) -> Option<Lines> {
        let (place, name, values) = &self.swept[0];
        let ticks: Vec<_> = values
            .iter()
            .map(|value| Some((magnitude(value)?, value.clone())))
            .collect::<Option<_>>()?;
        let points = self.members.iter().filter_map(|(entry, own)| {
            Some(Point::at(magnitude(&own[*place])?, entry.estimate(metric)))
        });
        let series = Series::new(&self.name, Look::Shade(2), Stroke::Marked, points);
        (ticks.len() > 2)
            .then(|| Lines::of_metric(Axis::of_values(&spoken(name), ticks), metric, vec![series]))
    }

    fn heat_map(&self, metric: &Metric) -> HeatMap {
        let sides = [&self.swept[0], &self.swept[1]];
        let points = self
            .members
            .iter()
            .map(|(entry, values)| (sides.map(|(place, ..)| &values[*place]), entry.mean(metric)));
        let sides = sides.map(|(_, name, values)| (spoken(name), values.clone()));
        HeatMap::new(sides, metric.unit, points)
    }
}
