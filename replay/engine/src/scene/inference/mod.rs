//! `--ttl infer`: TTLs from the cache statuses of a log.
//!
//! A TTL is a fact about the origin, so it is learnt from the whole log, and from nothing that a run may
//! change: even the kind of cache that wrote the log, and that cache's key, are told from the statuses.
//!
//! Each of some round TTLs is played against an object's requests. A hit after the TTL would have ended, or
//! an expiry before, all but rules that TTL out. A miss within it must be an eviction, whose chance is learnt
//! too, in turn with how common each TTL is in each family of objects. An object then gets a TTL drawn at
//! random, with the odds that its family and its own requests give, and the range of TTLs that fit as well.

mod mixture;
mod odds;
mod play;
mod sightings;

use enroute_base::random::mix;
use enroute_base::text::duration;
use enroute_base::{Error, Result};

use super::Scene;
use crate::server::{FOR_EVER, Guess};

use mixture::posterior;
use odds::{Candidates, Odds};

/// The most objects and requests that the odds are learnt from.
const MOST_OBJECTS: usize = 10_000;
const MOST_REQUESTS: usize = 400_000;

pub(crate) struct Inferred {
    /// In rising order. 0 is never stored, and the last is for ever.
    ttls: Vec<u64>,
    /// For each object and each [`Guess`], an index into `ttls`.
    of_object: Vec<[u16; 3]>,
    pub note: String,
}

impl Inferred {
    pub(super) fn new(scene: &Scene) -> Result<Self> {
        let refuse = |cause| Error::new("--ttl infer", cause);
        let log = sightings::Log::new(scene)
            .ok_or_else(|| refuse("needs cache statuses, and the log has none"))?;
        let (families, mut requests) = (scene.families(), 0);
        let telling = log
            .objects()
            .filter(|sightings| sightings::are_telling(sightings));
        let telling = telling.take(MOST_OBJECTS).take_while(|sightings| {
            requests += sightings.len();
            requests <= MOST_REQUESTS
        });
        let telling =
            Vec::from_iter(telling.map(|it| (families.of_object[it[0].object as usize], it)));
        if telling.is_empty() {
            return Err(refuse(
                "needs objects that are requested again, and the log has none",
            ));
        }
        let candidates = Candidates::within(log.span);
        let odds = Odds::learn(&log, &candidates, &telling);

        let mut of_object = vec![&[][..]; scene.catalogue.objects()];
        for sightings in log
            .objects()
            .filter(|sightings| sightings::are_telling(sightings))
        {
            of_object[sightings[0].object as usize] = sightings;
        }
        let draw = |(object, sightings)| {
            let (family, likelihoods) = (
                families.of_object[object],
                odds.likelihoods(&candidates, sightings),
            );
            let hash = scene.catalogue.hash(scene.catalogue.key(object, 0));
            let mut left = mix(hash, 11) as f64 / u64::MAX as f64;
            let drawn = posterior(odds.shares(family), &likelihoods).position(|chance| {
                left -= chance;
                left <= 0.0
            });
            odds.guesses(
                family,
                drawn.unwrap_or(likelihoods.len() - 1),
                &candidates,
                &likelihoods,
            )
        };
        let mut inferred = Self {
            of_object: of_object.into_iter().enumerate().map(draw).collect(),
            ttls: candidates.all,
            note: String::new(),
        };
        inferred.note = inferred.describe(log.span);
        Ok(inferred)
    }

    #[inline]
    pub fn of(&self, object: usize, guess: Guess) -> u64 {
        self.ttls[usize::from(self.of_object[object][guess as usize])]
    }

    fn describe(&self, span: u64) -> String {
        let mut counts = vec![0; self.ttls.len()];
        for guesses in &self.of_object {
            counts[usize::from(guesses[Guess::Likeliest as usize])] += 1;
        }
        let shares = self.ttls.iter().zip(counts).filter_map(|(&ttl, count)| {
            let share = 100.0 * f64::from(count) / self.of_object.len() as f64;
            let name = match ttl {
                0 => "never stored".into(),
                FOR_EVER => "for ever".into(),
                _ => duration(ttl as f64 / 1e6),
            };
            (share >= 0.5).then(|| format!("{share:.0}% {name}"))
        });
        format!(
            "the objects' lifetimes are inferred: {}. A log of {} cannot tell a longer one from for ever",
            shares.collect::<Vec<_>>().join(", "),
            duration(span as f64 / 1e6)
        )
    }
}
