//! What figures are made from: runs or predictions, each with its settings and its tables.

use std::collections::BTreeMap;

use enroute_replay::theory::Prediction;
use enroute_replay::{RunResult, WindowFigures};
use serde::Serialize;
use serde_json::Value;

use crate::frame::{Fields, fields};
use crate::stats::scalars;

pub(super) type Settings = BTreeMap<String, String>;

/// A run has at most this many windows to join.
const MOST_JOINED: u64 = 100;

/// Which of a subject's tables is read.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Level {
    Whole,
    Time,
    Router,
    Link,
    Class,
    Latency,
    Contents,
}

impl Level {
    /// The tables whose rows have names, each with the dimension of those names and with its word for `over`.
    pub const NAMED: [(Self, &str, &str); 4] = [
        (Self::Time, "time", "time"),
        (Self::Router, "router", "routers"),
        (Self::Link, "link", "links"),
        (Self::Class, "class", "classes"),
    ];

    /// The dimension that tells its rows apart.
    pub fn dimension(self) -> Option<&'static str> {
        let named = if self == Self::Contents {
            Self::Router
        } else {
            self
        };
        Self::NAMED
            .into_iter()
            .find(|level| level.0 == named)
            .map(|level| level.1)
    }

    /// The name of `row`, which is row `number` of its table.
    pub fn name_of(self, number: usize, row: &Fields) -> String {
        let text = |key: &str| {
            row.get(key)
                .and_then(|value| value.as_str())
                .unwrap_or_default()
        };
        match self {
            Self::Link => format!("{}–{}", text("a"), text("b")),
            Self::Time => number.to_string(),
            _ => text(self.dimension().unwrap_or_default()).into(),
        }
    }
}

pub(super) trait Subject {
    fn settings(&self) -> &Settings;

    fn rows(&self, level: Level) -> Vec<Fields>;

    fn as_run(&self) -> Option<&RunResult> {
        None
    }
}

fn each(rows: &[impl Serialize]) -> Vec<Fields> {
    rows.iter().map(fields).collect()
}

/// In microseconds.
pub(super) fn window_length(run: &RunResult) -> u64 {
    run.windows
        .first()
        .map_or(1, |window| (window.length_s * 1e6).round().max(1.0) as u64)
}

/// The shortest time that is a whole number of windows in each of `runs`. Seeds can give one workload windows of different lengths.
pub(super) fn common_length<'a>(runs: impl Iterator<Item = &'a RunResult>) -> u64 {
    // A run's only window is as long as the run, and not of a round length.
    let lengths = runs.filter(|run| run.windows.len() > 1).map(window_length);
    let multiple = |common: u64, own| {
        (1..=MOST_JOINED)
            .map(|times| common.saturating_mul(times))
            .find(|length| length % own == 0)
    };
    lengths
        .reduce(|common, own| {
            multiple(common, own)
                .or(multiple(own, common))
                .unwrap_or(common.max(own))
        })
        .unwrap_or(1)
}

/// The windows of `run`, joined so that they are `length` microseconds long. One with no request has no hit ratio, and not one of 0.
pub(super) fn windows(run: &RunResult, length: u64) -> Vec<Fields> {
    let joined = |windows: &[WindowFigures]| {
        let parts = each(windows);
        let sum = |term: &dyn Fn(&Fields) -> f64| parts.iter().map(term).sum::<f64>();
        let number = |part: &Fields, key: &str| part[key].as_f64().unwrap_or(0.0);
        let value = |key: &str, first: &Value| match key {
            _ if key == "start_s" || parts.len() == 1 => first.clone(),
            _ if key == "length_s" || first.is_u64() => sum(&|part| number(part, key)).into(),
            _ => {
                let weight = if matches!(key, "byte_hit_ratio" | "traffic_saving") {
                    "bytes"
                } else {
                    "requests"
                };
                (sum(&|part| number(part, key) * number(part, weight))
                    / sum(&|part| number(part, weight)))
                .into()
            }
        };
        let has_requests = windows.iter().any(|window| window.service.requests > 0);
        parts[0]
            .iter()
            .filter(|_| has_requests)
            .map(|(key, first)| (key.clone(), value(key, first)))
            .collect()
    };
    run.windows
        .chunks((length / window_length(run)).max(1) as usize)
        .map(joined)
        .collect()
}

impl Subject for RunResult {
    fn settings(&self) -> &Settings {
        &self.settings
    }

    fn rows(&self, level: Level) -> Vec<Fields> {
        match level {
            Level::Whole => vec![scalars(self)],
            Level::Time => windows(self, window_length(self)),
            Level::Router => each(&self.routers),
            Level::Link => each(&self.links),
            Level::Class => each(&self.classes),
            Level::Latency => each(&self.latency_distribution),
            Level::Contents => each(&self.contents),
        }
    }

    fn as_run(&self) -> Option<&RunResult> {
        Some(self)
    }
}

impl Subject for Prediction {
    fn settings(&self) -> &Settings {
        &self.settings
    }

    fn rows(&self, level: Level) -> Vec<Fields> {
        match level {
            Level::Whole => vec![fields(self)],
            Level::Router => each(&self.routers),
            _ => Vec::new(),
        }
    }
}
