//! `--ttl infer`: lifetimes from the cache statuses of a log's warm-up.
//!
//! Each of some round lifetimes is played against an object's requests. A hit after it would have
//! ended, or an expiry before, all but rules it out. A miss within it must be an eviction, whose
//! chance is learnt too, in turn with how common each lifetime is in each class of objects. An
//! object then gets a lifetime by lot, with the odds that its class and its own requests give.

mod mixture;
mod play;

use std::collections::BTreeMap;

use enroute_base::random::mix;
use enroute_base::text::duration;
use enroute_base::{Error, Result};
use enroute_ingest::{Action, Outcome};

use super::{Scene, row};
use crate::server::{FOR_EVER, SECOND, Server};

use mixture::posterior;
use play::{Counts, Player, SITUATIONS, Sighting};

const ROUND_SECONDS: &[u64] = &[
    1, 2, 3, 5, 10, 15, 20, 30, 45, 60, 90, 120, 180, 240, 300, 600, 900, 1200, 1800, 3600, 7200,
    10_800, 14_400, 21_600, 43_200, 86_400, 172_800, 604_800,
];

/// The most objects that the odds are learnt from, and the most requests that one is judged by.
const MOST_OBJECTS: usize = 10_000;
const MOST_REQUESTS: usize = 400;

/// A class with fewer objects that came again goes by all objects.
const FEWEST_OBJECTS: usize = 20;

const ROUNDS: usize = 4;

pub(crate) struct Inferred {
    /// 0 is never, and the last is for ever.
    lifetimes: Vec<u64>,
    of_object: Vec<u8>,
    pub note: String,
}

/// What has been learnt from the objects that came again.
struct Odds {
    logarithms: Counts,
    of_all: Vec<f64>,
    of_class: BTreeMap<Vec<u8>, Vec<f64>>,
}

impl Odds {
    fn of(&self, class: &[u8]) -> &[f64] {
        self.of_class.get(class).unwrap_or(&self.of_all)
    }

    fn learn(player: &Player<'_>, lifetimes: &[u64], objects: &[(Vec<u8>, &[Sighting])]) -> Self {
        // At first, whatever has ever been served is taken to last for ever.
        let mut counts = [[0.0; 2]; SITUATIONS];
        for (_, sightings) in objects
            .iter()
            .filter(|it| it.1.iter().any(|it| it.outcome.is_served()))
        {
            player.play(FOR_EVER, sightings, |situation, was_there| {
                counts[situation][usize::from(was_there)] += 1.0
            });
        }
        let mut odds = Self {
            logarithms: counts,
            of_all: Vec::new(),
            of_class: BTreeMap::new(),
        };
        for _ in 0..ROUNDS {
            odds.logarithms = play::logarithms(&counts);
            let likelihoods: Vec<_> = objects
                .iter()
                .map(|it| player.likelihoods(lifetimes, &odds.logarithms, it.1))
                .collect();
            let mut classes = BTreeMap::<_, Vec<&[f64]>>::new();
            objects
                .iter()
                .zip(&likelihoods)
                .for_each(|((class, _), it)| classes.entry(class).or_default().push(it));
            odds.of_all = mixture::fit(
                lifetimes.len(),
                &likelihoods.iter().map(Vec::as_slice).collect::<Vec<_>>(),
            );
            let large = classes
                .into_iter()
                .filter(|it| it.1.len() >= FEWEST_OBJECTS);
            odds.of_class = large
                .map(|(class, objects)| (class.clone(), mixture::fit(lifetimes.len(), &objects)))
                .collect();
            counts = [[0.0; 2]; SITUATIONS];
            for ((class, sightings), likelihoods) in objects.iter().zip(&likelihoods) {
                for (weight, &lifetime) in posterior(odds.of(class), likelihoods)
                    .zip(lifetimes)
                    .filter(|it| it.0 > 1e-3)
                {
                    player.play(lifetime, sightings, |situation, was_there| {
                        counts[situation][usize::from(was_there)] += weight
                    });
                }
            }
        }
        odds
    }
}

/// The requests before number `end` that have a cache status.
fn sightings(scene: &Scene, end: usize) -> Vec<Sighting> {
    let (mut sightings, details, rows) = (
        Vec::new(),
        &scene.replies().details,
        scene.trace.detail_rows(),
    );
    let (mut last, mut fetched) = (u64::MAX, 0_u64);
    scene.stream().for_each_before(end, |request| {
        let detail = &details[row(rows, request.index as usize)];
        let is_usual =
            detail.action == Action::Get && matches!(detail.status, None | Some(200 | 206 | 304));
        if let Some(outcome) = detail
            .outcome
            .filter(|_| is_usual && std::mem::replace(&mut last, request.index) != request.index)
        {
            let size = if scene.summary().has_sizes {
                scene.catalogue.size(request.key)
            } else {
                1024
            };
            fetched = fetched.saturating_add(if outcome == Outcome::Miss { size } else { 0 });
            let (object, chunk, time) = (request.object, request.chunk, scene.epoch + request.time);
            sightings.push(Sighting {
                object,
                chunk,
                time,
                fetched,
                outcome,
                had_expired: detail.had_expired,
            });
        }
    });
    sightings
}

impl Inferred {
    /// From the requests before number `end`, which `server` has logged.
    pub(super) fn new(scene: &Scene, end: usize, server: &Server) -> Result<Self> {
        let mut sightings = sightings(scene, end);
        let ends = sightings
            .first()
            .zip(sightings.last())
            .map(|(first, last)| (last.time - first.time, last.fetched));
        let (span, fetched) = ends.ok_or_else(|| {
            Error::new(
                "--ttl infer",
                "needs cache statuses in the warm-up, and there are none",
            )
        })?;
        let tells_expiry = !server.logs_coarsely
            && sightings.iter().any(|it| {
                it.had_expired || matches!(it.outcome, Outcome::Revalidated | Outcome::Stale)
            });
        let (player, hidden) = (
            Player {
                server,
                tells_expiry,
                fetched,
            },
            if server.logs_coarsely {
                server.grace
            } else {
                0
            },
        );
        let visible = ROUND_SECONDS
            .iter()
            .map(|it| it * SECOND)
            .filter(|it| it + hidden < span - span / 4);
        let lifetimes: Vec<u64> = [0].into_iter().chain(visible).chain([FOR_EVER]).collect();

        let hash = |object: usize| scene.catalogue.hash(scene.catalogue.key(object, 0));
        sightings.sort_by_key(|it| (hash(it.object as usize), it.object, it.chunk));
        let objects = sightings
            .chunk_by(|a, b| a.object == b.object)
            .map(|it| &it[..it.len().min(MOST_REQUESTS)]);
        let telling = objects
            .clone()
            .filter(|it| it.len() > 1 || it[0].outcome != Outcome::Miss);
        let telling: Vec<_> = telling
            .take(MOST_OBJECTS)
            .map(|it| (scene.family(it[0].object as usize), it))
            .collect();
        if telling.is_empty() {
            return Err(Error::new(
                "--ttl infer",
                "needs objects that come again within the warm-up; lengthen --warmup",
            ));
        }
        let odds = Odds::learn(&player, &lifetimes, &telling);

        let mut of_object = vec![&[][..]; scene.catalogue.objects()];
        objects.for_each(|it| of_object[it[0].object as usize] = it);
        let draw = |(object, sightings): (usize, &[Sighting])| {
            let likelihoods = player.likelihoods(&lifetimes, &odds.logarithms, sightings);
            let mut lot = mix(hash(object), 11) as f64 / u64::MAX as f64;
            let drawn = posterior(odds.of(&scene.family(object)), &likelihoods).position(|odds| {
                lot -= odds;
                lot <= 0.0
            });
            drawn.unwrap_or(lifetimes.len() - 1) as u8
        };
        let of_object: Vec<u8> = of_object.into_iter().enumerate().map(draw).collect();
        Ok(Self {
            note: note(&lifetimes, &of_object, span),
            lifetimes,
            of_object,
        })
    }

    #[inline]
    pub fn of(&self, object: usize) -> u64 {
        self.lifetimes[usize::from(self.of_object[object])]
    }
}

fn note(lifetimes: &[u64], of_object: &[u8], span: u64) -> String {
    let shares = lifetimes.iter().zip(0..).filter_map(|(&lifetime, choice)| {
        let share = 100.0 * of_object.iter().filter(|&&it| it == choice).count() as f64
            / of_object.len() as f64;
        let name = match lifetime {
            0 => "never stored".into(),
            FOR_EVER => "for ever".into(),
            _ => duration(lifetime as f64 / 1e6),
        };
        (share >= 0.5).then(|| format!("{share:.0}% {name}"))
    });
    format!(
        "the objects' lifetimes are inferred: {}. The warm-up of {} cannot tell a longer one from for ever",
        shares.collect::<Vec<_>>().join(", "),
        duration(span as f64 / 1e6)
    )
}
