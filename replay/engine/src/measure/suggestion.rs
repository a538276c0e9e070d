//! A suggested change, and what could go wrong with it.

use serde::{Deserialize, Serialize};

use super::Metrics;

/// What could go wrong with a change. A later one is worse.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Risk {
    /// Every client gets the reply that it got before.
    None,
    /// A client may get an older reply.
    Stale,
    /// A client may get a reply that was meant for another request, unless what the evidence asks for has been verified.
    Content,
    /// The suggestion was kept by a version that did not rate it.
    #[default]
    Unrated,
}

impl Risk {
    /// Its name in JSON.
    pub fn name(self) -> &'static str {
        ["none", "stale", "content", "unrated"][self as usize]
    }
}

/// A suggested change to a server, with the figures from replaying the change.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Suggestion {
    /// What to do.
    pub change: String,
    /// The flags that replay the change, in place of the run's own. What the `patch` does needs none.
    pub flags: String,
    /// The lines that make the change in the server's configuration.
    pub directive: String,
    /// The hit ratio with the change.
    pub hit_ratio: f64,
    /// The traffic saving with the change.
    pub traffic_saving: f64,
    /// The monthly cost with the change, under `--price`.
    pub monthly_cost: Option<f64>,
    /// By how much the change raises the hit ratio.
    pub hit_ratio_gain: f64,
    /// By how much it raises the traffic saving.
    pub traffic_saving_gain: f64,
    /// The bytes that it spares the origin, over the measured requests.
    pub origin_bytes_gain: i64,
    /// The money that it saves a month, under `--price`.
    pub monthly_gain: Option<f64>,
    /// The currency of the money.
    pub currency: Option<String>,
    /// What could go wrong.
    pub risk: Risk,
    /// Why the change is suggested, and what to know or to verify before making it.
    pub evidence: String,
    /// Under `--config`, the change as a unified diff of the configuration's files.
    pub patch: Option<String>,
    /// The folder in which `patch -p1` applies that diff.
    pub patch_folder: Option<String>,
    /// The changes that this one combines, if it is several.
    pub parts: Vec<String>,
}

impl Suggestion {
    /// A suggestion with no words yet, for a change that makes the metrics `after` of those `before`.
    #[doc(hidden)]
    pub fn new(before: &Metrics, after: &Metrics) -> Self {
        let (old, new) = (&before.service, &after.service);
        Self {
            hit_ratio: new.hit_ratio,
            traffic_saving: new.traffic_saving,
            monthly_cost: after.monthly_cost,
            hit_ratio_gain: new.hit_ratio - old.hit_ratio,
            traffic_saving_gain: new.traffic_saving - old.traffic_saving,
            origin_bytes_gain: old.origin_bytes.wrapping_sub(new.origin_bytes) as i64,
            monthly_gain: before
                .monthly_cost
                .zip(after.monthly_cost)
                .map(|(old, new)| old - new),
            ..Self::default()
        }
    }
}
