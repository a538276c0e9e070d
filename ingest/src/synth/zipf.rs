//! Independent requests for a fixed catalogue, by the law of Zipf and Mandelbrot.
//!
//! An alias table gives each draw in constant time, whatever the exponent.

use std::sync::Arc;

use enroute_base::random::{EXPONENTIAL_LIMIT, exponential, generator, mix, salt};
use enroute_base::{Error, Result, value};

use super::ahead::ahead;
use super::alias::AliasTable;
use super::demand::{Demand, Streams};
use super::ranking::{Drifting, at_site};
use super::{Arrival, Settings};

/// The alias table takes about 16 bytes an object while it is built.
pub(super) const OBJECT_LIMIT: u64 = 100_000_000;

/// Each round of drift sorts the catalogue; this many moves take about a minute.
const DRIFT_WORK_LIMIT: u64 = 2_000_000_000;

#[derive(Clone, Copy)]
pub(super) struct Zipf {
    /// Objects in each origin's catalogue.
    ranks: usize,
    catalogues: usize,
    alpha: f64,
    plateau: f64,
    drift: u64,
    round: u64,
    site_spread: u64,
    requests: u64,
    rate: f64,
}

pub(super) fn exponent(text: &str) -> value::Parsed<f64> {
    value::number(0.0..=3.0)(text)
}

impl Zipf {
    /// The law of `objects` that have a `part` of the requests.
    pub fn new(
        settings: &Settings,
        objects: u64,
        alpha: f64,
        part: impl Fn(u64) -> u64,
        demand: &Demand,
    ) -> Result<Self> {
        if objects > OBJECT_LIMIT {
            let expected = format_args!("a whole number from 1 to {OBJECT_LIMIT}");
            return Err(Error::unexpected(
                "--objects",
                &objects.to_string(),
                expected,
            ));
        }
        let (catalogues, requests) = (demand.catalogues(), part(settings.requests));
        let zipf = Self {
            ranks: objects as usize / catalogues,
            catalogues,
            alpha,
            plateau: settings.plateau,
            drift: settings.drift,
            round: part(settings.round.unwrap_or(settings.requests.div_ceil(20))),
            site_spread: settings.site_spread,
            requests,
            rate: demand.rate(),
        };
        if zipf.drifts() && requests / zipf.round > DRIFT_WORK_LIMIT / objects {
            let cause = "too short: rounds times objects may be at most 2 billion";
            return Err(Error::new("--round", cause));
        }
        if zipf.site_spread > 0 && !demand.has_several_sites() {
            let cause = "needs several sites; give --clients or --sites";
            return Err(Error::new("--site-spread", cause));
        }
        Ok(zipf)
    }

    pub fn objects(&self) -> usize {
        self.ranks * self.catalogues
    }

    /// The most seconds that the requests can span.
    pub fn longest_span(&self) -> f64 {
        EXPONENTIAL_LIMIT * self.requests as f64 / self.rate + 1.0
    }

    pub fn drifts(&self) -> bool {
        self.drift > 0
    }

    pub fn arrivals(
        self,
        streams: &Streams,
        seed: u64,
    ) -> impl Iterator<Item = Arrival> + Clone + use<> {
        let weight = |rank: usize| libm::pow(rank as f64 + self.plateau, -self.alpha);
        let ranks = Arc::new(AliasTable::new((1..=self.ranks).map(weight)));
        let lots = {
            let (ranks, streams) = (ranks.clone(), streams.clone());
            let (mut random, mut seconds) = (generator(seed, "requests"), 0.0);
            std::iter::repeat_with(move || {
                seconds += exponential(&mut random) / self.rate;
                let stream = streams.stream(&mut random);
                let origin = streams.origin(stream, &mut random);
                (seconds, stream, origin, ranks.draw(&mut random))
            })
        };
        let demand = streams.demand.clone();
        let mut drifting = self
            .drifts()
            .then(|| Drifting::new(self.ranks, self.drift, seed));
        let site_salt = salt(seed, "sites");
        let lots = ahead(lots).zip(0_u64..);
        lots.map(move |((seconds, stream, origin, lot), index)| {
            let mut rank = ranks.winner(lot);
            if self.site_spread > 0 {
                let site = mix(site_salt, demand.site_of(stream) as u64);
                rank = at_site(rank, self.ranks, self.site_spread, site);
            }
            if let Some(drifting) = &mut drifting {
                if index > 0 && index.is_multiple_of(self.round) {
                    drifting.advance();
                }
                rank = drifting.first_rank(rank);
            }
            Arrival {
                seconds,
                stream,
                origin,
                class: 0,
                object: origin * self.ranks + rank,
            }
        })
    }
}
