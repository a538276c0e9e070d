//! Greedy path replication (Ioannidis and Yeh, 2016).
//!
//! Each router scores an object by the cost that a local copy has saved, or would have saved, and scores decay
//! exponentially. The router's store holds the objects with the highest scores.
//!
//! A score s at time t is kept as ln s + βt, which is constant while s decays, so decay needs no updates.

use super::ranked::Ranked;
use super::{Cost, probe_above};
use crate::scheme::{
    Delivery, Description, Need, Overhead, Parameter, Placement, RouterId, Scheme, entry, value,
};
use crate::structures::Table;

pub(crate) const SCHEME: Scheme = Scheme::placement(
    Description::new(
        "grd",
        "Hold the objects whose copies save the most cost, by a decaying score",
    )
    .reconstructed("Ioannidis and Yeh, 2016")
    .parameters(&[
        Parameter::optional(
            "beta",
            "The decay a second; if left out, a score lasts a hundred requests for each stored \
             object",
        ),
        Cost::PARAMETER,
    ])
    .variants(&["cost=hops"])
    .needs(&[Need::OwnVictims]),
    |context| {
        context
            .reserve(|extent| extent.for_each_stored(OTHERS_PER_STORED_OBJECT as u64) * entry(8));
        Ok(Box::new(Grd {
            beta: context
                .arguments()
                .optional("beta", value::number(1e-12..=1e6))?,
            cost: Cost::new(context.arguments())?,
            clocks: context.per_router(),
            others: context.per_router(),
            stored: Ranked::new(context),
        }))
    },
);

const REQUESTS_PER_STORED_OBJECT: f64 = 100.0;

/// For each stored object, a router keeps the scores of this many objects that it does not store.
const OTHERS_PER_STORED_OBJECT: usize = 16;

struct Grd {
    beta: Option<f64>,
    cost: Cost,
    /// βt at each router.
    clocks: Vec<f64>,
    stored: Ranked,
    others: Vec<Table<f64>>,
}

/// ln(eᵃ + eᵇ).
fn add_logarithms(a: f64, b: f64) -> f64 {
    match a.min(b) {
        f64::NEG_INFINITY => a.max(b),
        lesser => a.max(b) + libm::log1p(libm::exp(lesser - a.max(b))),
    }
}

impl Grd {
    /// Advances the clock of `router`, and returns the score that saving `cost` earns there now, as ln cost + βt.
    fn gain(&mut self, router: RouterId, cost: f64, time: u64) -> f64 {
        let requests = REQUESTS_PER_STORED_OBJECT * self.stored.len(router).max(1) as f64;
        let clock = &mut self.clocks[router];
        *clock = self
            .beta
            .map_or(*clock + 1.0 / requests, |beta| beta * time as f64 / 1e6);
        libm::log(cost) + *clock
    }
}

impl Placement for Grd {
    fn place(&mut self, delivery: &mut Delivery<'_>) {
        let (key, time) = (delivery.key(), delivery.request().time);
        self.stored
            .catch_up(delivery.network_mut(), |router, key, score| {
                _ = self.others[router].push(0, key, score)
            });
        if let Some(server) = delivery.server()
            && let Some((score, ())) = self.stored.get(server, key)
        {
            let path = probe_above(server, delivery);
            let cost = path.map_or(0.0, |(path, hops)| self.cost.between(path, 0, hops));
            let gain = self.gain(server, cost, time);
            self.stored.rerank(server, key, add_logarithms(score, gain));
        }
        for cache in delivery.caches_below() {
            let router = cache.router();
            let cost =
                self.cost
                    .between(delivery.steps(), cache.hops_from_client(), delivery.hops());
            let earlier = self.others[router].remove(key).unwrap_or(f64::NEG_INFINITY);
            let score = add_logarithms(earlier, self.gain(router, cost, time));
            if !self
                .stored
                .store(delivery, cache, (score, ()), |weakest| weakest < score)
            {
                self.others[router].push(0, key, score);
            }
            while self.others[router].len()
                > OTHERS_PER_STORED_OBJECT * self.stored.len(router).max(4)
            {
                self.others[router].pop(0);
            }
        }
        delivery.carry(4);
    }

    fn report(&self, overhead: &mut Overhead) {
        overhead.states(
            self.stored
                .lens()
                .zip(&self.others)
                .map(|(stored, others)| 8 * stored + 16 * others.len()),
        );
    }
}
