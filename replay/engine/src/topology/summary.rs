//! A topology in a few figures.

use std::fmt;

use enroute_base::text::three_digits;

use super::{RouterId, Topology};
use crate::config::Delay;

/// The counts that `enroute topology` prints.
#[derive(Clone, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
pub struct TopologySummary {
    /// The topology as it was asked for.
    pub name: String,
    /// Routers.
    pub routers: usize,
    /// Links between routers.
    pub links: usize,
    /// Routers at which clients attach.
    pub access_routers: usize,
    /// Routers with a link to an origin.
    pub gateways: usize,
    /// Origins.
    pub origins: usize,
    /// The gateways' names.
    pub gateway_names: Vec<String>,
    /// The least and the greatest delay of a link between routers, if there is one.
    pub link_delay_ms: Option<DelayRange>,
    /// The least and the greatest delay of a link to an origin.
    pub origin_delay_ms: DelayRange,
    /// Notes on what was assumed or repaired while the topology was built.
    pub notes: Vec<String>,
}

/// The least and the greatest of some delays, in milliseconds.
#[derive(Clone, Copy, Debug, Default, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct DelayRange {
    min: f64,
    max: f64,
}

impl fmt::Display for DelayRange {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.min < self.max {
            write!(out, "{} to ", three_digits(self.min))?;
        }
        write!(out, "{} ms", three_digits(self.max))
    }
}

#[doc(hidden)]
impl Topology {
    /// Counts the topology's routers, links and origins.
    pub fn summary(&self) -> TopologySummary {
        let mut gateways: Vec<RouterId> = self.gateways().map(|it| it.router).collect();
        gateways.sort_unstable();
        gateways.dedup();
        let range = |delays: Vec<Delay>| {
            let (least, most) = delays.iter().min().zip(delays.iter().max())?;
            Some(DelayRange {
                min: least.milliseconds(),
                max: most.milliseconds(),
            })
        };
        TopologySummary {
            name: self.name.clone(),
            routers: self.routers.len(),
            links: self.links.len(),
            access_routers: self.access_routers().count(),
            gateways: gateways.len(),
            origins: self.origins.len(),
            gateway_names: gateways.iter().map(|&it| self.name(it).into()).collect(),
            link_delay_ms: range(self.links.iter().map(|it| it.delay).collect()),
            origin_delay_ms: range(self.gateways().map(|it| it.delay).collect())
                .unwrap_or_default(),
            notes: self.notes.clone(),
        }
    }
}
