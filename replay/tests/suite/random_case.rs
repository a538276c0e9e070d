//! Seeded random networks and traces.

use enroute_base::random::generator;
use proptest::prelude::{Strategy, any};
use proptest::test_runner::{Config, RngSeed, TestRunner};
use rand::RngExt;
use rand::seq::SliceRandom;

use crate::scenario::Scenario;

#[derive(Clone, Debug)]
pub struct Case {
    /// In objects, or in bytes.
    pub capacities: Vec<u64>,
    pub in_bytes: bool,
    /// Their delays are distinct powers of two, so that no two routes tie.
    pub links: Vec<(usize, usize, u64)>,
    /// Each origin's gateway and delay. Object `n` is at origin `n` modulo their number.
    pub origins: Vec<(usize, u64)>,
    pub sizes: Vec<u64>,
    pub requests: Vec<Request>,
}

#[derive(Clone, Copy, Debug)]
pub struct Request {
    pub seconds: u64,
    pub router: usize,
    pub object: usize,
    pub bytes: u64,
}

/// Tries `check` on the same so many `inputs` each time, and shrinks one that fails.
pub fn for_all<S: Strategy>(cases: u32, inputs: S, check: impl Fn(S::Value)) {
    let mut runner = TestRunner::new(Config {
        cases,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        max_shrink_iters: 100,
        ..Config::default()
    });
    let outcome = runner.run(&inputs, |input| {
        check(input);
        Ok(())
    });
    outcome.unwrap_or_else(|failure| panic!("{failure}"));
}

impl Case {
    /// Cases that shrink by leaving requests out, apart from those that fix the sizes.
    pub fn any() -> impl Strategy<Value = Self> {
        let wanted = proptest::collection::vec(proptest::bool::weighted(0.95), 370);
        (any::<u64>().no_shrink(), wanted).prop_map(|(seed, wanted)| {
            let (mut case, mut wanted) = (Self::new(seed), [true; 30].into_iter().chain(wanted));
            case.requests.retain(|_| wanted.next() == Some(true));
            case
        })
    }

    pub fn new(seed: u64) -> Self {
        let mut random = generator(seed, "case");
        let routers = random.random_range(1..=8);
        let mut ends: Vec<_> = (1..routers)
            .map(|it| (random.random_range(0..it), it))
            .collect();
        for _ in 0..seed % 4 {
            let chord = (
                random.random_range(0..routers),
                random.random_range(0..routers),
            );
            ends.extend((chord.0 < chord.1 && !ends.contains(&chord)).then_some(chord));
        }
        ends.shuffle(&mut random);
        let in_bytes = random.random();
        let unit = if in_bytes { 37 } else { 1 };
        let sizes: Vec<u64> = (0..30).map(|_| random.random_range(1..=120)).collect();
        // A whole reply for every object comes first, which fixes its size.
        let mut seconds = 0;
        let requests = (0..400).map(|index| {
            seconds += random.random_range(0..3);
            let object = if index < 30 {
                index
            } else {
                (random.random::<f64>().powi(3) * 30.0) as usize
            };
            let is_whole = index < 30 || random.random_bool(0.8);
            let bytes = if is_whole {
                sizes[object]
            } else {
                random.random_range(0..sizes[object])
            };
            Request {
                seconds,
                router: random.random_range(0..routers),
                object,
                bytes,
            }
        });
        Self {
            requests: requests.collect(),
            capacities: (0..routers)
                .map(|_| random.random_range(0..=7) * unit)
                .collect(),
            in_bytes,
            links: ends
                .into_iter()
                .zip(0..)
                .map(|((a, b), power)| (a, b, 1 << power))
                .collect(),
            origins: (0..random.random_range(1..=2))
                .map(|_| (random.random_range(0..routers), 50))
                .collect(),
            sizes,
        }
    }

    pub fn weight(&self, object: usize) -> u64 {
        if self.in_bytes { self.sizes[object] } else { 1 }
    }

    pub fn scenario(&self) -> Scenario {
        let unit = if self.in_bytes { "B" } else { "" };
        let nodes: String = (0..)
            .zip(&self.capacities)
            .map(|(it, capacity)| format!(" r{it},{capacity}{unit},access"))
            .collect();
        let links: String = self
            .links
            .iter()
            .map(|(a, b, delay)| format!(" r{a},r{b},{delay}"))
            .collect();
        let origins: String = (0..)
            .zip(&self.origins)
            .map(|(it, (router, delay))| format!(" o{it},r{router},{delay}"))
            .collect();
        let row = |&Request {
                       seconds,
                       router,
                       object,
                       bytes,
                   }| {
            format!(
                " {seconds},r{router},{object},{bytes},o{}",
                object % self.origins.len()
            )
        };
        let requests: String = self.requests.iter().map(row).collect();
        Scenario::new("")
            .tables(
                &format!("a,b,delay_ms{links}"),
                &format!("origin,router,delay_ms{origins}"),
            )
            .nodes(&format!("router,capacity,role{nodes}"))
            .trace(&format!("time,router,object,size,origin{requests}"))
    }
}
