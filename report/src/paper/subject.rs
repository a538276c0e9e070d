//! What figures are made from: runs or predictions, each with its settings and its tables.

use std::collections::BTreeMap;

use enroute_replay::RunResult;
use enroute_replay::theory::Prediction;
use serde::Serialize;

use crate::frame::{Fields, fields};
use crate::stats::scalars;

pub(super) type Settings = BTreeMap<String, String>;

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

impl Subject for RunResult {
    fn settings(&self) -> &Settings {
        &self.settings
    }

    fn rows(&self, level: Level) -> Vec<Fields> {
        match level {
            Level::Whole => vec![scalars(self)],
            // A window with no request has no hit ratio, and not one of 0.
            Level::Time => self
                .windows
                .iter()
                .map(|window| {
                    if window.service.requests > 0 {
                        fields(window)
                    } else {
                        Fields::new()
                    }
                })
                .collect(),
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
