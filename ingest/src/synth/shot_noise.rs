//! The shot-noise model (Traverso et al., 2013): objects appear as a Poisson process, each draws a
//! volume from a Pareto law, and its requests are a Poisson process that fades over its lifetime.

use std::cmp::Ordering;
use std::collections::BinaryHeap;

use enroute_base::random::{EXPONENTIAL_LIMIT, Generator, exponential, generator, mix, pick, salt};
use enroute_base::{Error, Result};
use rand::RngExt;

use super::demand::{Demand, Streams};
use super::{Arrival, Settings};

/// Objects born this many lifetimes before the trace have e⁻¹² of their requests left.
const PAST_LIFETIMES: f64 = 12.0;

const OBJECT_LIMIT: f64 = 200e6;

#[derive(Clone, Copy)]
pub(super) enum Fade {
    Exponential,
    Uniform,
}

pub(super) struct ShotNoise {
    births_a_second: f64,
    least_volume: f64,
    shape: f64,
    lifetime: f64,
    fade: Fade,
    expected_span: f64,
}

/// An object with requests to come.
struct Shot {
    object: usize,
    birth: f64,
    volume: f64,
    /// The share of its volume that has come by its next request.
    spent: f64,
    next_request: f64,
}

/// The shot whose request comes first is the greatest, and so the top of a heap.
impl Ord for Shot {
    fn cmp(&self, other: &Self) -> Ordering {
        let by_time = other.next_request.total_cmp(&self.next_request);
        by_time.then(other.object.cmp(&self.object))
    }
}

impl PartialOrd for Shot {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Shot {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Shot {}

impl ShotNoise {
    pub fn new(settings: &Settings, demand: &Demand) -> Result<Self> {
        let (volume, shape, lifetime) = (settings.volume, settings.volume_shape, settings.lifetime);
        let expected_span = settings.requests as f64 / demand.rate();
        let model = Self {
            births_a_second: demand.rate() / volume,
            least_volume: volume * (shape - 1.0) / shape,
            shape,
            lifetime: lifetime.map_or(expected_span / 20.0, |micros| micros as f64 / 1e6),
            fade: settings.fade,
            expected_span,
        };
        if model.lifetime == 0.0 {
            return Err(Error::new("--lifetime", "must be longer than 0"));
        }
        if model.births_a_second * (expected_span + PAST_LIFETIMES * model.lifetime) > OBJECT_LIMIT
        {
            let cause = "this would take over 200 million objects; raise it, or lower --lifetime";
            return Err(Error::new("--volume", cause));
        }
        Ok(model)
    }

    /// A span, in seconds, that the requests will not reach in any number of tries.
    pub fn longest_span(&self) -> f64 {
        let slack = EXPONENTIAL_LIMIT * (self.lifetime + 1.0 / self.births_a_second);
        1000.0 * (self.expected_span + slack) + 1.0
    }

    pub fn arrivals(&self, streams: &Streams, seed: u64) -> impl Iterator<Item = Arrival> {
        let mut random = generator(seed, "requests");
        let origin_salt = salt(seed, "origins");
        // Starting in the past makes the trace stationary from its first request.
        let mut next_birth = -PAST_LIFETIMES * self.lifetime;
        let mut objects = 0;
        let mut live = BinaryHeap::<Shot>::new();
        std::iter::from_fn(move || {
            while live.peek().is_none_or(|it| next_birth <= it.next_request) {
                if let Some(shot) = self.born(objects, next_birth, &mut random) {
                    live.push(shot);
                    objects += 1;
                }
                next_birth += exponential(&mut random) / self.births_a_second;
            }
            let shot = live.pop()?;
            let arrival = Arrival {
                class: 0,
                seconds: shot.next_request,
                stream: streams.stream(&mut random),
                origin: pick(
                    mix(origin_salt, shot.object as u64),
                    streams.demand.catalogues(),
                ),
                object: shot.object,
            };
            live.extend(self.advance(shot, &mut random));
            Some(arrival)
        })
    }

    /// A new object, if it has any request after time 0.
    fn born(&self, object: usize, birth: f64, random: &mut Generator) -> Option<Shot> {
        let volume = self.least_volume * libm::pow(1.0 - random.random::<f64>(), -1.0 / self.shape);
        let lifetimes_lived = (-birth).max(0.0) / self.lifetime;
        let spent = match self.fade {
            Fade::Exponential => 1.0 - libm::exp(-lifetimes_lived),
            Fade::Uniform => lifetimes_lived,
        };
        let shot = Shot {
            next_request: 0.0,
            object,
            birth,
            volume,
            spent,
        };
        self.advance(shot, random)
    }

    /// Moves on to the next request, by inverting the share of the volume that has come by then.
    fn advance(&self, shot: Shot, random: &mut Generator) -> Option<Shot> {
        let step = exponential(random) / shot.volume;
        let spent = Some(shot.spent + step).filter(|&spent| spent < 1.0)?;
        let lifetimes_lived = match self.fade {
            Fade::Exponential => -libm::log(1.0 - spent),
            Fade::Uniform => spent,
        };
        let seconds = shot.birth + lifetimes_lived * self.lifetime;
        Some(Shot {
            next_request: seconds.max(shot.next_request),
            spent,
            ..shot
        })
    }
}
