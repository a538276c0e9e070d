//! The eviction policy of each store: its router's own, or else the run's.

use std::rc::Rc;

use enroute_base::{Arguments, Result};

use super::FastPaths;
use crate::config::Settings;
use crate::scene::{Capacities, Scene};
use crate::store::{Oracle, PolicyContext, PolicyEntry, Sharing, Stores};
use crate::strategy::Registry;

pub(super) struct Chosen {
    pub spec: String,
    pub entry: PolicyEntry,
    arguments: Arguments,
}

pub(super) struct Policies {
    pub all: Vec<Chosen>,
    /// The place among those of each store's.
    pub of_store: Vec<usize>,
}

impl Policies {
    pub fn new(
        registry: &Registry,
        settings: &Settings,
        scene: &Scene,
        capacities: &Capacities,
    ) -> Result<Self> {
        let (mut all, mut of_store) = (Vec::<Chosen>::new(), Vec::new());
        for &owner in &capacities.owners {
            let router = &scene.topology.routers[owner];
            let spec = router.own.policy.as_ref().unwrap_or(&settings.policy);
            let known = all.iter().position(|it| it.spec == *spec);
            of_store.push(known.unwrap_or(all.len()));
            if known.is_none() {
                let placed = |error: enroute_base::Error| match router.own.policy {
                    Some(_) => error.at(format_args!(
                        "{}: the policy of {}",
                        scene.topology.name, router.name
                    )),
                    None => error,
                };
                let (entry, arguments) = registry.policy(spec).map_err(placed)?;
                all.push(Chosen {
                    spec: spec.clone(),
                    entry,
                    arguments,
                });
            }
        }
        Ok(Self { all, of_store })
    }

    /// There is one of `sharings` for each policy.
    pub fn stores(
        &self,
        capacities: &Capacities,
        sharings: Vec<Option<Sharing>>,
        oracle: &Option<Rc<Oracle>>,
        seed: u64,
        fast: FastPaths,
    ) -> Result<Stores> {
        let set = |((number, policy), sharing): ((usize, &Chosen), _)| {
            let own = capacities
                .of_router
                .iter()
                .zip(&self.of_store)
                .map(|(&capacity, &it)| if it == number { capacity } else { 0 });
            let capacities = &Capacities {
                of_router: own.collect(),
                ..capacities.clone()
            };
            let (name, arguments) = (policy.entry.description.name, &policy.arguments);
            fast.stores(
                &policy.entry,
                &PolicyContext {
                    name,
                    arguments,
                    capacities,
                    seed,
                    sharing,
                    oracle: oracle.clone(),
                },
            )
        };
        let sets = self
            .all
            .iter()
            .enumerate()
            .zip(sharings)
            .map(set)
            .collect::<Result<_>>()?;
        Ok(Stores::mixed(sets, self.of_store.clone()))
    }
}
