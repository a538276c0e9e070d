//! Age-Based Cooperative caching (Ming, Xu and Wang), Algorithms 1 and 2.
//!
//! Every copy has an age, the paper's word for a lifetime, and can be replaced only once its age has run out. The
//! first cache below the origin sets an age in proportion to the object's popularity, and each later cache doubles
//! the age. Popular objects therefore last longest at the edge, and leave the core to other objects.
//!
//! The paper takes popularity as given. Here the gateway counts requests, and is sent a notice of each request that
//! a cache answers before it reaches the gateway.

use std::sync::Arc;

use super::ranked::Ranked;
use crate::scheme::{
    Catalogue, Context, Delivery, Description, Key, Need, Overhead, Parameter, Placement, Prefetch,
    Result, Route, RouterId, Scheme, prefetch, value,
};

pub(crate) const SCHEME: Scheme = Scheme::placement(
    Description::new(
        "abc",
        "Give copies an age that grows with popularity and towards the client",
    )
    .paper(
        "Ming, Xu and Wang, \"Age-based cooperative caching in information-centric \
            networking\"",
    )
    .parameters(&[
        Parameter::optional(
            "base_age",
            "The age of the most popular object at the gateway, such as `10s`; scaled to the \
             requests if left out",
        ),
        Parameter::optional(
            "max_age",
            "The limit of doubling; six times base_age if left out",
        ),
        Parameter::new(
            "weight",
            "top",
            "Popularity as a share of the `top` object's, or as a `share` of all requests",
        ),
        Parameter::new(
            "expiry",
            "lazy",
            "An expired copy serves until its room is needed (`lazy`), or until data next \
             passes (`eager`)",
        ),
        Parameter::new(
            "popularity",
            "past",
            "Counted from `past` requests, or known from an `oracle`",
        ),
    ])
    .needs(&[Need::OwnVictims, Need::ListedObjects]),
    |context| Ok(Box::new(Abc::new(context)?)),
);

/// Defaults scaled from the paper: ages of 10 s and 60 s, at 7,251 requests a second and about 100 objects a store.
const MAX_OVER_BASE: f64 = 6.0;
const REQUESTS_PER_STORED_OBJECT: f64 = 725.0;

const AGE_BYTES: u64 = 4;
const NOTICE_BYTES: u64 = 8;

/// Request counts: for each object, and for each origin the count of its top object and its total.
struct Popularity {
    objects: Vec<u64>,
    origins: Vec<(u64, u64)>,
}

impl Popularity {
    fn count(&mut self, object: usize, origin: usize) {
        self.objects[object] += 1;
        let (top, all) = &mut self.origins[origin];
        (*top, *all) = (self.objects[object].max(*top), *all + 1);
    }
}

struct Abc {
    /// The base age and the maximum age in microseconds. If `None`, ages are counted in requests.
    ages: Option<(f64, f64)>,
    is_share: bool,
    is_eager: bool,
    is_oracle: bool,
    popularity: Popularity,
    catalogue: Arc<Catalogue>,
    gateways: Vec<RouterId>,
    /// The number of requests so far, and their total weight.
    seen: (f64, f64),
    /// The total capacity of all stores, and the number of stores.
    capacity: f64,
    stores: f64,
    /// Each router's copies, ranked by expiry time. The value is the copy's age.
    copies: Ranked<f64>,
}

impl Abc {
    fn new(context: &mut Context<'_>) -> Result<Self> {
        let (arguments, scene) = (context.arguments(), context.scene());
        let age = |name| {
            Ok(arguments
                .optional(name, value::duration)?
                .map(|age| age as f64))
        };
        let (base, max_age): (_, Option<f64>) = (age("base_age")?, age("max_age")?);
        let base = base.or(max_age.map(|max_age| max_age / MAX_OVER_BASE));
        let stores = context.capacities().iter().filter(|&&it| it > 0).count();
        let mut abc = Self {
            ages: base.map(|base| (base, max_age.unwrap_or(base * MAX_OVER_BASE))),
            is_share: arguments.choice("weight", &[("top", false), ("share", true)])?,
            is_eager: arguments.choice("expiry", &[("lazy", false), ("eager", true)])?,
            is_oracle: arguments.choice("popularity", &[("past", false), ("oracle", true)])?,
            popularity: Popularity {
                objects: vec![0; scene.catalogue().objects()],
                origins: vec![(0, 0); scene.topology().origins().len()],
            },
            catalogue: context.catalogue().clone(),
            gateways: scene
                .topology()
                .gateways()
                .map(|gateway| gateway.router)
                .collect(),
            seen: (0.0, 0.0),
            capacity: context
                .capacities()
                .iter()
                .fold(0, |sum, &capacity| capacity.saturating_add(sum))
                as f64,
            stores: stores.max(1) as f64,
            copies: Ranked::new(context),
        };
        context.reserve(|_| 8 * scene.catalogue().objects() as u64);
        if abc.is_oracle {
            let origin = |object| scene.routes().any_for(object).origin();
            context.foresee(|object| abc.popularity.count(object, origin(object)));
        }
        Ok(abc)
    }

    /// Counts the request, and returns the object's popularity from 0 to 1.
    fn weigh(&mut self, delivery: &mut Delivery<'_>) -> f64 {
        let request = delivery.request();
        let route = delivery.scene().routes().get(delivery.request().route);
        self.seen = (self.seen.0 + 1.0, self.seen.1 + delivery.weight() as f64);
        if !self.is_oracle && request.chunk == 0 {
            self.popularity
                .count(request.object as usize, route.origin());
            // An origin with several gateways keeps the counts itself, so the notice travels one link further.
            let gateways = delivery.scene().topology().origins().nth(route.origin());
            let is_at_origin = gateways.is_some_and(|gateways| gateways.len() > 1);
            let to_gateway = route
                .routers()
                .len()
                .saturating_sub(delivery.hops() + usize::from(!is_at_origin));
            delivery
                .network_mut()
                .charge(to_gateway as u64, NOTICE_BYTES);
        }
        let (top, all) = self.popularity.origins[route.origin()];
        self.popularity.objects[request.object as usize] as f64
            / if self.is_share { all } else { top } as f64
    }

    /// The current time, the base age and the maximum age, all in microseconds or all in requests.
    fn clock(&self, time: u64) -> (f64, f64, f64) {
        let (requests, weight) = self.seen;
        if let Some((base, max_age)) = self.ages {
            return (time as f64, base, max_age);
        }
        // While few requests have been seen, every object looks popular and would hold its place for a full age.
        // The base age is therefore capped at the number of requests that popularity was counted from.
        let stored = self.capacity / (weight / requests) / self.stores;
        let base = (REQUESTS_PER_STORED_OBJECT * stored).min(requests);
        (requests, base, base * MAX_OVER_BASE)
    }
}

impl Placement for Abc {
    #[inline(always)]
    fn place(&mut self, delivery: &mut Delivery<'_>) {
        self.copies.catch_up(delivery.network_mut(), |_, _, _| {});
        let (key, weight) = (delivery.key(), self.weigh(delivery));
        let (now, base, max_age) = self.clock(delivery.request().time);
        let server = delivery.steps()[delivery.hops()].router;
        let upstream = self
            .copies
            .get(server, key)
            .filter(|_| !delivery.is_from_origin());
        let mut previous = upstream.map(|(_, age)| age);
        for cache in delivery.caches_below() {
            let age = previous.map_or(base * weight, |age| (2.0 * age).min(max_age));
            let has_expired = |expiry| expiry <= now;
            if self.is_eager {
                self.copies
                    .purge(delivery.network_mut(), cache.router(), has_expired);
            }
            self.copies
                .store(delivery, cache, (now + age, age), has_expired);
            previous = Some(age);
        }
        delivery.carry(AGE_BYTES);
    }

    #[inline(always)]
    fn prefetch(&self, key: Key, _: Route<'_>, stage: Prefetch) {
        // Unless objects are split into chunks, a key's index is its object's number.
        if let Prefetch::Early = stage {
            prefetch(&self.popularity.objects, key.index());
            self.catalogue.prefetch(key);
        }
    }

    fn report(&self, overhead: &mut Overhead) {
        let counted = self
            .popularity
            .objects
            .iter()
            .filter(|&&count| count > 0 && !self.is_oracle)
            .count();
        for &gateway in &self.gateways {
            overhead.state(
                gateway,
                (12 * counted / self.popularity.origins.len()) as u64,
            );
        }
        overhead.states(
            self.copies
                .lens()
                .map(|copies| 2 * AGE_BYTES as usize * copies),
        );
    }
}
