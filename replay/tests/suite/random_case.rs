//! Seeded random networks and traces.

use enroute_base::random::generator;
use rand::RngExt;
use rand::seq::SliceRandom;

use crate::scenario::Scenario;

#[derive(Clone)]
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

#[derive(Clone, Copy)]
pub struct Request {
    pub seconds: u64,
    pub router: usize,
    pub object: usize,
    pub bytes: u64,
}

impl Case {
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
            .nodes(&format!("node,capacity,role{nodes}"))
            .trace(&format!("time,node,object,size,origin{requests}"))
    }
}
