//! The answer, in a few plain sentences.

use enroute_base::Trait;
use enroute_base::text::{bytes, counted, listed, three_digits};
use enroute_replay::{BoundKind, Registry, RunResult, parameters, setting};

use super::Case;
use crate::stats::{Condition, Entry, Metric};

/// More capacity has stopped paying once a doubling of it gains less traffic saving than this.
const WORTH_A_DOUBLING: f64 = 0.01;

fn traffic() -> &'static Metric {
    Metric::named("traffic_saving")
}

fn money(best: &Entry<'_>) -> Option<String> {
    let [cost, saving] = ["monthly_cost", "monthly_saving"]
        .map(Metric::named)
        .map(|it| it.cell(best.mean(it)));
    let is_priced = best.runs[0].metrics.monthly_cost.is_some();
    is_priced.then(|| format!("At these prices, traffic and room cost {cost} a month, which saves {saving} against no cache."))
}

fn points(share: f64) -> String {
    format!("{:.1} points", 100.0 * share.abs())
}

impl<'a> Condition<'a> {
    /// The contender with the best mean, then those that are within the noise of it. Those that no
    /// real network could run count only if there are no others.
    pub(crate) fn leaders(&self, metric: &Metric) -> Vec<&Entry<'a>> {
        let any_is_practical = self.entries.iter().any(Entry::is_practical);
        let mut field: Vec<_> = self
            .entries
            .iter()
            .filter(|it| it.is_practical() || !any_is_practical)
            .collect();
        let demerit = |entry: &Entry<'_>| {
            if metric.more_is_better {
                -entry.mean(metric)
            } else {
                entry.mean(metric)
            }
        };
        field.sort_by(|a, b| demerit(a).total_cmp(&demerit(b)));
        let best = field[0];
        field.retain(|entry| {
            best.lead_over(entry, metric)
                .is_some_and(|lead| !lead.is_significant())
        });
        field
    }
}

impl Case<'_> {
    /// Which strategy wins, by how much, at what cost, and how far from the optimum.
    pub fn verdict(&self) -> Vec<String> {
        let best = self.reference().leaders(traffic())[0];
        if best.mean(traffic()).is_nan() {
            let condition = self.reference().label();
            return vec![format!(
                "With {condition}, failures leave no request answered, so nothing is measured."
            )];
        }
        let sentences = [
            self.against_log(),
            self.best_change(),
            Some(self.winners()),
            self.gain_over_lce(best),
            self.impractical(best),
            self.elsewhere(best),
            Some(cost(best)),
            self.distance(best).filter(|_| self.has_optimum()),
            self.knee(best),
            self.larger_hits_less(),
            money(best),
            super::load::bottleneck(best),
        ];
        sentences
            .into_iter()
            .flatten()
            .chain(self.under_failures())
            .collect()
    }

    fn winners(&self) -> String {
        let (condition, latency) = (self.reference(), Metric::named("mean_latency_ms"));
        let [savers, fastest] = [traffic(), latency].map(|metric| condition.leaders(metric));
        let [saving, time] = [(traffic(), savers[0]), (latency, fastest[0])]
            .map(|(metric, it)| metric.cell(it.mean(metric)));
        let names = |entries: &[&Entry<'_>]| {
            listed(
                &entries
                    .iter()
                    .map(|it| it.marked_label())
                    .collect::<Vec<_>>(),
            )
        };
        let is_mixed =
            savers[0].is_practical() && !condition.entries.iter().all(Entry::is_practical);
        let among = if is_mixed {
            ", of the strategies that a real network could run"
        } else {
            ""
        };
        let at = format!("With {}{among}, {}", condition.label(), names(&savers));
        if condition.entries.len() == 1 {
            return format!(
                "{at} saves {saving} of the traffic from the origin, at a mean latency of {time}."
            );
        }
        let first = match savers.len() {
            1 => format!("{at} saves the most traffic from the origin: {saving}."),
            _ => format!(
                "{at} tie for the most traffic saved, at about {saving}: they differ by less \
                 than the noise."
            ),
        };
        match fastest[..] {
            [only] if savers.len() == 1 && only.contender == savers[0].contender => {
                format!("{first} It also has the lowest mean latency, {time}.")
            }
            [_] => format!(
                "{first} The lowest mean latency is that of {}, {time}.",
                names(&fastest)
            ),
            _ => format!(
                "{first} For the lowest mean latency, about {time}, {} tie.",
                names(&fastest)
            ),
        }
    }

    fn gain_over_lce(&self, best: &Entry<'_>) -> Option<String> {
        let mut all_lce = self
            .reference()
            .entries
            .iter()
            .filter(|it| it.is_baseline());
        let lce = all_lce
            .clone()
            .find(|it| {
                setting("policy").is_some_and(|policy| policy.default == Some(&it.runs[0].policy))
            })
            .or_else(|| all_lce.next_back());
        let lce = lce.filter(|lce| lce.contender != best.contender)?;
        let lead = best.lead_over(lce, traffic())?;
        let theirs = traffic().cell(lce.mean(traffic()));
        let margin = lead
            .margin
            .map(|it| format!(" (± {:.1})", (100.0 * it).max(0.1)))
            .unwrap_or_default();
        let plain = format!("leaving a copy everywhere ({}, {theirs})", lce.label);
        Some(match lead.is_significant() {
            true => format!(
                "With {}, {}{margin} more of the traffic is saved than by {plain}.",
                best.label,
                points(lead.mean)
            ),
            false => format!("In traffic, {} has no clear gain over {plain}.", best.label),
        })
    }

    fn impractical(&self, best: &Entry<'_>) -> Option<String> {
        let ahead = self
            .reference()
            .entries
            .iter()
            .filter(|it| !it.is_practical() && it.mean(traffic()) > best.mean(traffic()));
        let ahead: Vec<String> = ahead
            .map(|it| {
                format!(
                    "{} with {}",
                    it.marked_label(),
                    traffic().cell(it.mean(traffic()))
                )
            })
            .collect();
        (!ahead.is_empty()).then(|| {
            format!(
                "Ahead in traffic, but not to be had in a real network: {}.",
                listed(&ahead)
            )
        })
    }

    fn elsewhere(&self, best: &Entry<'_>) -> Option<String> {
        let conditions = &self.comparison.conditions;
        let leaders = conditions
            .iter()
            .map(|condition| (condition, condition.leaders(traffic())));
        let lost =
            leaders.filter(|(_, leaders)| leaders.iter().all(|it| it.contender != best.contender));
        let lost: Vec<String> = lost
            .map(|(condition, leaders)| format!("{} with {}", leaders[0].label, condition.label()))
            .collect();
        let (label, all) = (&best.label, conditions.len());
        (all > 1 && self.comparison.contenders.len() > 1).then(|| match lost.len() {
            0 => format!(
                "In traffic, {label} leads or ties under each of the {all} conditions tried."
            ),
            count => format!(
                "In traffic, {label} leads or ties under {} of the {all} conditions tried. \
                 Ahead of it: {}{}.",
                all - count,
                lost[..count.min(3)].join("; "),
                if count > 3 { "; and others" } else { "" }
            ),
        })
    }

    fn distance(&self, best: &Entry<'_>) -> Option<String> {
        let figure = |figure: fn(&enroute_replay::Bound) -> f64| {
            self.bound(self.reference(), |it| Some(figure(it)))
        };
        let found = figure(|it| it.traffic_saving.value)?;
        let bound = figure(|it| it.traffic_saving.bound)?;
        let (saving, cell) = (best.mean(traffic()), |value| traffic().cell(value));
        let (optimum, at_most) = match bound - found > 0.005 {
            true => (format!("{} to {}", cell(found), cell(bound)), "at most "),
            false if cell(found) != cell(bound) => (format!("up to {}", cell(bound)), ""),
            false => (cell(bound), ""),
        };
        let standing = match saving > bound {
            true => format!(
                "{} beats that by {}, as a strategy can that adapts or looks off the path",
                best.label,
                points(saving - bound)
            ),
            false => format!(
                "{} is {at_most}{} short of that",
                best.label,
                points(bound - saving)
            ),
        };
        let ceiling = cell(figure(|it| it.infinite_traffic_saving)?);
        Some(format!(
            "The best fixed placement, chosen in hindsight and put in place for free, \
             saves {optimum}; {standing}. {}An infinite cache would save {ceiling}.",
            self.reach(best).unwrap_or_default()
        ))
    }

    fn reach(&self, best: &Entry<'_>) -> Option<String> {
        let on_path = self.bound(self.reference(), |it| it.on_path_traffic_saving)?;
        let any = self.bound(self.reference(), |it| it.any_strategy_traffic_saving)?;
        let (saving, cell) = (best.mean(traffic()), |value| traffic().cell(value));
        let share = |bound: f64| format!("{:.0}%", 100.0 * saving / bound);
        let (label, first) = (&best.label, cell(on_path));
        // Results that an earlier release kept do not say which bound holds.
        let is_on_path = |run: &&RunResult| {
            run.bound.map_or_else(
                || run.metrics.transfer_bytes == 0 && Registry::default().is_on_path(&run.strategy),
                |kind| kind == BoundKind::OnPath,
            )
        };
        let is_held_to_path =
            on_path > 0.0 && saving <= on_path && best.runs.iter().all(is_on_path);
        (any > 0.0 && self.has_optimum()).then(|| {
            if first == cell(any) || !is_held_to_path {
                format!("The upper bound for any strategy is {}, of which {label} reaches {}. ", cell(any), share(any))
            } else {
                format!(
                    "The upper bound is {first} for on-path strategies and {} for any; {label} reaches {} of the first and {} of the second. ",
                    cell(any), share(on_path), share(any)
                )
            }
        })
    }

    fn knee(&self, best: &Entry<'_>) -> Option<String> {
        let conditions = self.along(&Vec::from_iter(
            parameters()
                .filter(|it| it.has(Trait::Amount))
                .map(|it| it.name),
        ));
        let entries = conditions
            .iter()
            .flat_map(|it| &it.entries)
            .filter(|it| it.contender == best.contender);
        let is_comparable = |entry: &&Entry<'_>| {
            entry.runs[0].capacity_total > 0
                && entry.runs[0].capacity_unit == best.runs[0].capacity_unit
        };
        let mut entries: Vec<&Entry<'_>> = entries.filter(is_comparable).collect();
        entries.sort_by_key(|entry| entry.runs[0].capacity_total);
        entries.dedup_by_key(|entry| entry.runs[0].capacity_total);
        let gains = entries.windows(2).map(|pair| {
            let doublings = (pair[1].runs[0].capacity_total as f64
                / pair[0].runs[0].capacity_total as f64)
                .log2();
            (pair[1].mean(traffic()) - pair[0].mean(traffic())) / doublings
        });
        let gains: Vec<f64> = gains.collect();
        let last = *gains.last()?;
        let knee = gains
            .iter()
            .rposition(|&gain| gain >= WORTH_A_DOUBLING)
            .map_or(0, |step| step + 1);
        let capacity = &entries[knee].runs[0].capacity;
        Some(match knee {
            _ if knee == gains.len() => format!(
                "More capacity still pays at {capacity}, the most tried: the last step gained \
                 {} for each doubling.",
                points(last)
            ),
            0 => format!(
                "More capacity hardly pays in the range tried: from {capacity} on, a doubling \
                 gains less than one point."
            ),
            _ => format!(
                "More capacity stops paying at {capacity}: beyond that, a doubling gains less \
                 than one point."
            ),
        })
    }
}

fn cost(best: &Entry<'_>) -> String {
    let [messages, control, transfers] = ["control_messages", "control_bytes", "transfer_bytes"]
        .map(|key| best.mean(Metric::named(key)));
    let service = &best.runs[0].metrics.service;
    // Without sizes a request counts as one byte, which no message can be set against.
    let (amount, moved) = match service.bytes == service.requests {
        true => (
            format!(
                "{} a request",
                bytes((control / service.requests as f64).round() as u64)
            ),
            counted(transfers as u64, "object"),
        ),
        false => (
            format!(
                "{}% of the bytes served",
                three_digits(100.0 * control / service.bytes.max(1) as f64)
            ),
            bytes(transfers as u64),
        ),
    };
    let messages = if messages > 0.0 {
        format!(" in {}", counted(messages as u64, "message"))
    } else {
        String::new()
    };
    let control = match control > 0.0 {
        true => format!(
            "The control traffic of {} is {}{messages}, or {amount}.",
            best.label,
            bytes(control as u64)
        ),
        false => format!("There is no control traffic to pay for {}.", best.label),
    };
    if transfers > 0.0 {
        format!("{control} It moves {moved} over links between stores.")
    } else {
        control
    }
}
