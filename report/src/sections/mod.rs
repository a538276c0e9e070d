//! What a report says, one file for each of its sections.

mod advice;
mod misses;
mod network;
mod page;
mod parameters;
mod ranking;
mod sweeps;
mod time;
mod workload;

use enroute_base::text::{bytes, counted, duration, grouped, three_digits};
use enroute_base::value;
use enroute_replay::{Registry, Results, RunResult};

use crate::stats::spoken;
use crate::verdict::Case;

pub(crate) use advice::page as advice;
pub(crate) use page::{Cell, Page, Part, Section, Table};

pub(crate) fn page(results: &Results, cases: &[Case<'_>]) -> Page {
    let inputs = cases[0].trace().settings.get("inputs");
    let title = match inputs {
        _ if cases
            .iter()
            .any(|case| case.trace().settings.get("inputs") != inputs) =>
        {
            "Caching strategies compared".into()
        }
        Some(inputs) => format!(
            "Caching strategies on {}",
            enroute_base::text::listed(&inputs.split(", ").collect::<Vec<_>>())
        ),
        None => "Caching strategies on a synthetic workload".into(),
    };
    let failures = (!results.failures.is_empty()).then(|| {
        format!(
            "These results are not whole: {}.",
            enroute_base::text::listed(&results.failures)
        )
    });
    Page {
        title: results.title.clone().unwrap_or(title),
        overview: None,
        declared: Section::default(),
        warnings: failures.into_iter().collect(),
        parts: cases.iter().map(part).collect(),
        notes: results.notes.clone(),
        version: results.version.clone().unwrap_or_default(),
        settings: vec![(how_to_repeat(results), results.experiment_toml.clone())],
    }
}

fn how_to_repeat(results: &Results) -> String {
    let built_in = Registry::default();
    let is_foreign = |run: &RunResult| {
        built_in.strategy(&run.strategy).is_none()
            || built_in
                .policies()
                .all(|policy| Some(policy.name) != run.policy.split(':').next())
    };
    let lacks_schemes = results.plugins.is_empty() && results.runs.iter().any(is_foreign);
    format!(
        "This file, experiment.toml beside the report, repeats everything with: {}{}",
        enroute_replay::repeating_command(&results.plugins),
        if lacks_schemes {
            ", once --plugin or your own program adds the schemes that are not built in"
        } else {
            ""
        }
    )
}

fn part(case: &Case<'_>) -> Part {
    // These sections show one condition of the sweep.
    let held = |mut section: Section| {
        for figure in section.figures.iter_mut().chain(&mut section.more_figures) {
            figure.condition = sweeps::others(case, &[]);
        }
        section
    };
    // The latency of one real cache would be that of a link which nobody has described.
    let run = case.reference().entries[0].runs[0];
    let has_delays = run.routers.len() > 1
        || run.outcomes.is_none()
        || run.settings.contains_key("origin_delay")
        || run.metrics.mean_queue_ms.is_some();
    let sections = [
        misses::section(case),
        Some(held(ranking::section(case))),
        sweeps::section(case),
        parameters::section(case).map(held),
        has_delays.then(|| held(time::latency(case))),
        time::over_time(case).map(held),
        Some(held(network::section(case))),
        workload::section(case),
        Some(ranking::every_result(case)),
    ];
    Part {
        title: case.name.map(String::from),
        verdict: case.verdict(),
        warnings: case
            .warnings()
            .into_iter()
            .chain(case.run_warnings())
            .collect(),
        setting: setting(case),
        sections: sections.into_iter().flatten().collect(),
        summary: ranking::summary(case),
    }
}

fn setting(case: &Case<'_>) -> String {
    let (summary, run) = (&case.trace().summary, case.reference().entries[0].runs[0]);
    let sizes = if summary.has_sizes {
        bytes(summary.catalogue_bytes)
    } else {
        "no sizes, so traffic counts requests".into()
    };
    let mut text = format!(
        "{} over {} for {} ({sizes}), with a warm-up of {}.",
        counted(summary.requests, "request"),
        duration(summary.last_time - summary.first_time),
        counted(summary.objects, "object"),
        run.settings.get("warmup").map_or("0", String::as_str),
    );
    text.extend(summary.warmup_requests.map(|requests| {
        format!(
            " The first {} are those of the warm-up input, and are not measured either.",
            grouped(requests)
        )
    }));
    text.extend(summary.sample.map(|share| {
        format!(
            " They are a sample of {}% of the objects, and capacities are scaled to match.",
            three_digits(100.0 * share)
        )
    }));
    let topology = &case.results.topologies[case.results.topology_of(run)];
    text += &format!(
        " The network is {}: {}, {} for clients.",
        topology.name,
        counted(topology.routers as u64, "router"),
        topology.access_routers
    );
    text.extend(
        topology
            .link_delay_ms
            .map(|range| format!(" A link between routers takes {range}.")),
    );
    text + &format!(" A link to an origin takes {}.", topology.origin_delay_ms)
}

/// The number in a setting's value, whatever its unit.
fn magnitude(text: &str) -> Option<f64> {
    let with_unit = || {
        value::duration(text)
            .or_else(|_| value::bytes(text))
            .map(|it| it as f64)
    };
    value::number(0.0..=f64::MAX)(text)
        .or_else(|_| value::probability(text))
        .or_else(|_| with_unit())
        .ok()
}
