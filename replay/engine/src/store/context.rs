//! What a policy may know when its stores are made.

use std::rc::Rc;
use std::sync::Arc;

use enroute_base::random::generator;
use enroute_base::{Arguments, Error, Result};
use rand::Rng;

use super::{Oracle, Policy, Sharing, Stores};
use crate::config::{Description, Extension, Need, Unit};
use crate::scene::{Capacities, Catalogue};
use crate::topology::RouterId;

/// The run that a policy is made for.
pub struct PolicyContext<'a> {
    pub(crate) description: &'a Description,
    pub(crate) arguments: &'a Arguments,
    pub(crate) capacities: &'a Capacities,
    pub(crate) catalogue: &'a Arc<Catalogue>,
    pub(crate) seed: u64,
    pub(crate) sharing: Option<Sharing>,
    /// Present if the stores' requests can be known in advance.
    pub(crate) oracle: Option<Rc<Oracle>>,
}

/// A store's own random numbers, which follow from the run's seed.
pub struct Generator(enroute_base::random::Generator);

impl Generator {
    /// The next 64 random bits.
    #[inline]
    pub fn next_u64(&mut self) -> u64 {
        self.0.next_u64()
    }
}

impl PolicyContext<'_> {
    /// The values of the policy's parameters.
    pub fn arguments(&self) -> &Arguments {
        self.arguments
    }

    /// The objects and their keys.
    pub fn catalogue(&self) -> &Arc<Catalogue> {
        self.catalogue
    }

    /// The weight of the median key among those of the first 1,000 requests.
    pub fn typical(&self) -> u64 {
        match self.capacities.unit {
            Unit::Count => 1,
            Unit::Bytes => self.catalogue.early_size,
        }
    }

    /// Every weight is a multiple of this.
    pub fn grain(&self) -> u64 {
        self.capacities.grain
    }

    /// Gives each store the policy that `make` returns.
    pub fn stores<P: Policy + 'static>(&self, make: impl Fn(Generator) -> P) -> Stores {
        self.stores_of(|_, _, random| make(random))
    }

    /// The policy's extension, if the policy is written in another language.
    #[doc(hidden)]
    pub fn extension(&self) -> Option<&'static dyn Extension> {
        self.description.extension
    }

    /// Like [`stores`](Self::stores), but `make` is also given each store's router and initial capacity.
    #[doc(hidden)]
    pub fn stores_of<P: Policy + 'static>(
        &self,
        mut make: impl FnMut(RouterId, u64, Generator) -> P,
    ) -> Stores {
        let mut seeds = generator(self.seed, "policy");
        self.shared(|router, capacity| {
            make(
                router,
                capacity,
                Generator(generator(seeds.next_u64(), "store")),
            )
        })
    }

    /// Gives each store a policy that divides its capacity, and so has to know it. Such a policy
    /// declares [`Need::ConstantCapacity`].
    pub fn segmented_stores<P: Policy + 'static>(&self, make: impl Fn(u64) -> P) -> Stores {
        let lends = self.sharing.as_ref().is_some_and(Sharing::lends);
        assert!(!lends, "the policy must declare Need::ConstantCapacity");
        self.shared(|_, capacity| make(self.share(capacity, 1, 1)))
    }

    /// The fraction `parts / whole` of `capacity`, rounded down to whole grains.
    pub fn share(&self, capacity: u64, parts: u64, whole: u64) -> u64 {
        let grains = u128::from(capacity / self.grain()) * u128::from(parts) / u128::from(whole);
        self.grain() * grains as u64
    }

    fn shared<P: Policy + 'static>(&self, mut make: impl FnMut(RouterId, u64) -> P) -> Stores {
        let (capacities, owners) = (&self.capacities.of_router, &self.capacities.owners);
        match &self.sharing {
            None => Stores::new(capacities, |store, all| make(owners[store], all)),
            Some(sharing) => Stores::new(capacities, |store, all| {
                sharing.store(all, |part| Box::new(make(owners[store], part)))
            }),
        }
    }

    /// The effective size limit of a policy that rejects keys heavier than `limit`. A limit that would reject most keys
    /// is waived, so that tiny stores still cache.
    pub fn size_rule(&self, limit: u64) -> u64 {
        if limit < self.typical() {
            u64::MAX
        } else {
            limit
        }
    }

    /// Knowledge of the future, which marks the run as clairvoyant.
    pub fn oracle(&self) -> Result<Rc<Oracle>> {
        let place = format!("--policy {}", self.description.name);
        (self.oracle.clone()).ok_or(Error::refusal(place, Need::KnownRequests.reason()))
    }
}
