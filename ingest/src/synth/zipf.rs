//! Independent requests for a fixed catalogue, by the law of Zipf and Mandelbrot.
//!
//! An alias table gives each draw in constant time, whatever the exponent. A catalogue that is too
//! large for one is drawn from by [`Inversion`].

use std::sync::Arc;

use enroute_base::random::{EXPONENTIAL_LIMIT, Generator, exponential_at, generator, mix, salt};
use enroute_base::text::grouped;
use enroute_base::{Error, Result, value};
use rand::RngExt;

use super::alias::{AliasTable, Lot};
use super::demand::{Demand, Streams};
use super::inversion::Inversion;
use super::ranking::{Drifting, at_site};
use super::{Arrival, Arrivals, BLOCK, Settings};

/// The most objects in any table. The alias table takes about 16 bytes for each while it is built.
pub(super) const TABLE_LIMIT: u64 = 100_000_000;

/// Objects' numbers have 31 bits.
const OBJECT_LIMIT: u64 = 2_000_000_000;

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
        if zipf.drifts() && zipf.is_vast() {
            let cause = format_args!("needs --objects of at most {}", grouped(TABLE_LIMIT));
            return Err(Error::new("--drift", cause));
        }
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

    /// Whether it has too many objects for a table of them all.
    pub fn is_vast(&self) -> bool {
        self.objects() as u64 > TABLE_LIMIT
    }

    pub fn arrivals(self, streams: &Streams, seed: u64) -> Draws {
        let weight = |rank: usize| libm::pow(rank as f64 + self.plateau, -self.alpha);
        Draws {
            law: self,
            ranks: Arc::new(match self.is_vast() {
                true => Ranks::Formula(Inversion::new(self.ranks, self.alpha, self.plateau)),
                false => Ranks::Table(AliasTable::new((1..=self.ranks).map(weight))),
            }),
            streams: streams.clone(),
            random: generator(seed, "requests"),
            seconds: 0.0,
            drawn: 0,
            site_salt: salt(seed, "sites"),
            drifting: (self.drifts()).then(|| Drifting::new(self.ranks, self.drift, seed)),
        }
    }
}

enum Ranks {
    Table(AliasTable),
    Formula(Inversion),
}

/// The requests of a law, from some point on.
#[derive(Clone)]
pub(super) struct Draws {
    law: Zipf,
    ranks: Arc<Ranks>,
    streams: Streams,
    random: Generator,
    seconds: f64,
    /// How many requests there have been.
    drawn: u64,
    site_salt: u64,
    drifting: Option<Drifting>,
}

impl Arrivals for Draws {
    /// A short loop for each step lets the processor work on many requests at once.
    fn draw(&mut self, block: &mut [Arrival], is_timed: bool) {
        let (streams, mut random) = (&self.streams, self.random.clone());
        let has_choice = streams.has_choice();
        match &*self.ranks {
            Ranks::Table(table) => {
                let mut lots = [Lot::default(); BLOCK];
                for (it, lot) in block.iter_mut().zip(&mut lots) {
                    start(it, streams, has_choice, &mut random);
                    *lot = table.draw(&mut random);
                }
                (block.iter_mut().zip(&lots)).for_each(|(it, &lot)| it.object = table.winner(lot));
            }
            Ranks::Formula(formula) => {
                for it in block.iter_mut() {
                    start(it, streams, has_choice, &mut random);
                    it.object = formula.draw(&mut random);
                }
            }
        }
        self.random = random;
        if is_timed {
            for it in block.iter_mut() {
                self.seconds += exponential_at(it.seconds) / self.law.rate;
                it.seconds = self.seconds;
            }
        }
        if self.law.site_spread > 0 || self.law.drifts() || self.law.catalogues > 1 {
            block.iter_mut().for_each(|it| it.object = self.object(it));
        }
    }
}

/// Draws who asks whom. Until the last steps, `seconds` is the lot for the gap and `object` is a rank.
#[inline(always)]
fn start(arrival: &mut Arrival, streams: &Streams, has_choice: bool, random: &mut Generator) {
    (arrival.seconds, arrival.stream, arrival.origin) = (random.random(), 0, 0);
    if has_choice {
        arrival.stream = streams.stream(random);
        arrival.origin = streams.origin(arrival.stream, random);
    }
}

impl Draws {
    /// The object that has the rank of the next `arrival`, at its site and its origin.
    fn object(&mut self, arrival: &Arrival) -> usize {
        let (law, mut rank) = (&self.law, arrival.object);
        if law.site_spread > 0 {
            let site = self.streams.demand.site_of(arrival.stream);
            let site = mix(self.site_salt, site as u64);
            rank = at_site(rank, law.ranks, law.site_spread, site);
        }
        if let Some(drifting) = &mut self.drifting {
            if self.drawn > 0 && self.drawn.is_multiple_of(law.round) {
                drifting.advance();
            }
            rank = drifting.first_rank(rank);
        }
        self.drawn += 1;
        arrival.origin * law.ranks + rank
    }
}
