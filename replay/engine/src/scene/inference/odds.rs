//! What the objects that were requested again show: which kind of cache wrote the log, how likely an eviction
//! is, and which TTLs each family of objects has.

use std::collections::BTreeMap;

use super::mixture::{self, WORTH, posterior};
use super::play::{self, Counts, Player, SITUATIONS};
use super::sightings::{Log, Sighting};
use crate::server::{FOR_EVER, Guess, SECOND};

const ROUND_SECONDS: &[u64] = &[
    1, 2, 3, 5, 10, 15, 20, 30, 45, 60, 90, 120, 180, 240, 300, 600, 900, 1200, 1800, 3600, 7200,
    10_800, 14_400, 21_600, 43_200, 86_400, 172_800, 604_800, 2_592_000,
];

/// A family with fewer objects that were requested again goes by all objects.
const FEWEST_OBJECTS: usize = 20;

/// The kinds of cache are tried on so many objects, and so many requests of each.
const TRIAL_OBJECTS: usize = 1000;
const TRIAL_REQUESTS: usize = 200;

/// A TTL is ruled out if it makes the log this much less likely than the best does, in natural logarithms.
const UNLIKELY: f64 = 4.0;

/// Evictions alone explain a log as well as TTLs do if their negative log-likelihood is at most this many times the TTLs'.
const AS_WELL: f64 = 1.25;

/// An object's family, and its sightings.
type Object<'a> = (u32, &'a [Sighting]);

/// The TTLs that a log can tell apart.
pub(super) struct Candidates {
    /// From 0 to for ever, about 4% apart.
    pub all: Vec<u64>,
    /// The round TTLs, which are tried first.
    round: Vec<u64>,
}

impl Candidates {
    pub fn within(span: u64) -> Self {
        let steps = std::iter::successors(Some(1.0_f64), |seconds| Some(seconds * 1.04)).take(400);
        let fine = steps.map(|seconds| {
            let units = [
                (30.0, 1),
                (300.0, 5),
                (1800.0, 15),
                (10_800.0, 60),
                (86_400.0, 900),
            ];
            let unit = units
                .iter()
                .find(|(limit, _)| seconds < *limit)
                .map_or(3600, |&(_, unit)| unit);
            (seconds / unit as f64).round() as u64 * unit
        });
        let listed = |seconds: &mut dyn Iterator<Item = u64>| {
            let visible = seconds
                .map(|seconds| seconds * SECOND)
                .filter(|&ttl| ttl < span);
            Vec::from_iter(
                visible
                    .chain([0, FOR_EVER])
                    .collect::<std::collections::BTreeSet<_>>(),
            )
        };
        Self {
            all: listed(&mut fine.chain(ROUND_SECONDS.iter().copied())),
            round: listed(&mut ROUND_SECONDS.iter().copied()),
        }
    }

    /// The index in `all` of the round TTL number `choice`.
    fn place_of(&self, choice: usize) -> usize {
        self.all.partition_point(|&ttl| ttl < self.round[choice])
    }
}

/// The TTLs of a family of objects.
#[derive(Clone, Default)]
struct Mixture {
    /// The share of each round TTL.
    shares: Vec<f64>,
    /// For each round TTL that has a share, and for each [`Guess`], an index into all candidates.
    guesses: BTreeMap<usize, [usize; 3]>,
}

#[derive(Clone)]
pub(super) struct Odds {
    player: Player,
    logarithms: Counts,
    of_all: Mixture,
    of_family: BTreeMap<u32, Mixture>,
    /// The logarithm of the likelihood of the objects that this was learnt from.
    evidence: f64,
    /// Whether the misses that are put down to expiry could all be evictions.
    may_never_expire: bool,
}

impl Odds {
    pub fn learn(log: &Log, candidates: &Candidates, objects: &[Object<'_>]) -> Self {
        let shortened =
            |&(family, sightings): &Object<'_>| (family, sightings.len().min(TRIAL_REQUESTS));
        let lengths = objects.iter().take(TRIAL_OBJECTS).map(shortened);
        let trial = Vec::from_iter(
            lengths
                .zip(objects)
                .map(|((family, length), object)| (family, &object.1[..length])),
        );
        let try_out = |player| Self::fit(player, &candidates.round, &trial, 2);
        let better = |best: Self, other: Self| {
            if other.evidence > best.evidence + WORTH {
                other
            } else {
                best
            }
        };
        let tried = Vec::from_iter(Player::all(log).map(try_out));
        // A rare grace may fit best only because it makes up for a TTL that is not round.
        let usual = tried.first().cloned();
        let finalists = usual.into_iter().chain(tried.into_iter().reduce(better));
        let best = finalists
            .map(|it| it.refined(candidates, &trial))
            .reduce(better);
        let player = best.expect("there are kinds of cache").player;
        let odds = Self::fit(player, &candidates.round, objects, 4).refined(candidates, objects);
        let explains = |player| {
            Self::fit(player, &[0, FOR_EVER], objects, 4).evidence >= AS_WELL * odds.evidence
        };
        Self {
            may_never_expire: !log.tells_expiry
                && (explains(player) || explains(player.evicting_by_time())),
            ..odds
        }
    }

    /// Learns the chances of evictions and the shares of the `ttls` in turn, for so many `rounds`.
    fn fit(player: Player, ttls: &[u64], objects: &[Object<'_>], rounds: usize) -> Self {
        // At first, whatever has ever been served is taken to last for ever.
        let mut counts = [[0.0; 2]; SITUATIONS];
        let served = objects
            .iter()
            .filter(|(_, sightings)| sightings.iter().any(|it| it.outcome.is_served()));
        for (_, sightings) in served {
            player.play(FOR_EVER, sightings, |situation, was_there| {
                counts[situation][usize::from(was_there)] += 1.0
            });
        }
        let mut odds = Self {
            player,
            logarithms: counts,
            of_all: Mixture::default(),
            of_family: BTreeMap::new(),
            evidence: 0.0,
            may_never_expire: false,
        };
        for _ in 0..rounds {
            odds.logarithms = play::logarithms(&counts);
            let (likelihoods, scales): (Vec<_>, Vec<f64>) = objects
                .iter()
                .map(|(_, sightings)| player.likelihoods(ttls, &odds.logarithms, sightings))
                .unzip();
            let fit = |members: &[&[f64]]| Mixture {
                shares: mixture::fit(ttls.len(), members),
                guesses: BTreeMap::new(),
            };
            odds.of_all = fit(&Vec::from_iter(likelihoods.iter().map(Vec::as_slice)));
            let large = by_family(objects, &likelihoods)
                .into_iter()
                .filter(|(_, members)| members.len() >= FEWEST_OBJECTS);
            odds.of_family = large
                .map(|(family, members)| (family, fit(&members)))
                .collect();
            (counts, odds.evidence) = ([[0.0; 2]; SITUATIONS], scales.iter().sum());
            for (&(family, sightings), likelihoods) in objects.iter().zip(&likelihoods) {
                odds.evidence += mixture::evidence(odds.shares(family), &[likelihoods]);
                for (weight, &ttl) in posterior(odds.shares(family), likelihoods)
                    .zip(ttls)
                    .filter(|it| it.0 > 1e-3)
                {
                    player.play(ttl, sightings, |situation, was_there| {
                        counts[situation][usize::from(was_there)] += weight
                    });
                }
            }
        }
        odds
    }

    /// Tries every candidate in the place of each round TTL that has a share.
    fn refined(mut self, candidates: &Candidates, objects: &[Object<'_>]) -> Self {
        let of = |(_, sightings): &Object<'_>| {
            self.player
                .likelihoods(&candidates.all, &self.logarithms, sightings)
        };
        let (likelihoods, scales): (Vec<_>, Vec<f64>) = objects.iter().map(of).unzip();
        let families = by_family(objects, &likelihoods);
        self.of_all.refine(
            candidates,
            &Vec::from_iter(likelihoods.iter().map(Vec::as_slice)),
        );
        for (family, mixture) in &mut self.of_family {
            mixture.refine(candidates, &families[family]);
        }
        let of_objects = objects
            .iter()
            .zip(&likelihoods)
            .map(|((family, _), likelihoods)| {
                let mixture = self.of_family.get(family).unwrap_or(&self.of_all);
                libm::log(mixture.likelihood(candidates, likelihoods))
            });
        self.evidence = of_objects.chain(scales).sum();
        self
    }

    pub fn shares(&self, family: u32) -> &[f64] {
        &self.of_family.get(&family).unwrap_or(&self.of_all).shares
    }

    /// How likely each round TTL makes one object's `sightings`.
    pub fn likelihoods(&self, candidates: &Candidates, sightings: &[Sighting]) -> Vec<f64> {
        if sightings.is_empty() {
            return vec![1.0; candidates.round.len()];
        }
        self.player
            .likelihoods(&candidates.round, &self.logarithms, sightings)
            .0
    }

    /// Each [`Guess`] for an object that has drawn the round TTL number `choice`. Unless its family shows
    /// that TTL, only the object's own `likelihoods` rule any out.
    pub fn guesses(
        &self,
        family: u32,
        choice: usize,
        candidates: &Candidates,
        likelihoods: &[f64],
    ) -> [u16; 3] {
        let known = self
            .of_family
            .get(&family)
            .and_then(|mixture| mixture.guesses.get(&choice));
        let mut guesses = known.copied().unwrap_or_else(|| {
            let usual = self
                .of_all
                .guesses
                .get(&choice)
                .map(|guesses| guesses[Guess::Likeliest as usize]);
            let likeliest = usual.unwrap_or(candidates.place_of(choice));
            let [shortest, longest] =
                not_ruled_out(likelihoods, libm::exp(-UNLIKELY)).map(|it| candidates.place_of(it));
            [likeliest, shortest.min(likeliest), longest.max(likeliest)]
        });
        if self.may_never_expire && choice > 0 {
            guesses[Guess::Longest as usize] = candidates.all.len() - 1;
        }
        guesses.map(|index| index as u16)
    }
}

impl Mixture {
    /// How likely the refined TTLs make an object that has a likelihood for each of all candidates.
    fn likelihood(&self, candidates: &Candidates, likelihoods: &[f64]) -> f64 {
        let terms = self.shares.iter().enumerate().map(|(choice, share)| {
            let moved = self
                .guesses
                .get(&choice)
                .map(|it| it[Guess::Likeliest as usize]);
            share * likelihoods[moved.unwrap_or(candidates.place_of(choice))]
        });
        terms.sum::<f64>().max(f64::MIN_POSITIVE)
    }

    /// `members` have a likelihood for each of all candidates.
    fn refine(&mut self, candidates: &Candidates, members: &[&[f64]]) {
        let places =
            Vec::from_iter((0..self.shares.len()).map(|choice| candidates.place_of(choice)));
        let mut moved = places.clone();
        for choice in mixture::live(&self.shares) {
            let mut evidence = vec![0.0; candidates.all.len()];
            for likelihoods in members {
                let others = self
                    .shares
                    .iter()
                    .zip(&moved)
                    .enumerate()
                    .filter(|(other, _)| *other != choice);
                let others: f64 = others
                    .map(|(_, (share, &place))| share * likelihoods[place])
                    .sum();
                for (sum, likelihood) in evidence.iter_mut().zip(*likelihoods) {
                    *sum += libm::log(
                        (others + self.shares[choice] * likelihood).max(f64::MIN_POSITIVE),
                    );
                }
            }
            let best = evidence.iter().copied().fold(f64::MIN, f64::max);
            if best > evidence[places[choice]] + WORTH {
                moved[choice] = evidence
                    .iter()
                    .rposition(|&sum| sum == best)
                    .unwrap_or_default();
            }
            let [shortest, longest] = not_ruled_out(&evidence, best - UNLIKELY);
            let likeliest = moved[choice];
            self.guesses.insert(
                choice,
                [likeliest, shortest.min(likeliest), longest.max(likeliest)],
            );
        }
    }
}

/// The two indices between which the true TTL lies, if those with `scores` below `least` are ruled out.
fn not_ruled_out(scores: &[f64], least: f64) -> [usize; 2] {
    let (is_likely, end) = (|score: &f64| *score >= least, scores.len() - 1);
    let first = scores.iter().position(is_likely).unwrap_or(0);
    let last = scores.iter().rposition(is_likely).unwrap_or(end);
    // Nothing lies just above never stored, and nothing that matters just below for ever.
    [
        if first == end {
            end
        } else {
            first.saturating_sub(1)
        },
        if last == 0 { 0 } else { end.min(last + 1) },
    ]
}

fn by_family<'a>(
    objects: &[Object<'_>],
    likelihoods: &'a [Vec<f64>],
) -> BTreeMap<u32, Vec<&'a [f64]>> {
    let mut families = BTreeMap::<_, Vec<&[f64]>>::new();
    for ((family, _), likelihoods) in objects.iter().zip(likelihoods) {
        families.entry(*family).or_default().push(likelihoods);
    }
    families
}
