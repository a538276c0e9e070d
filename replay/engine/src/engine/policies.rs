//! The eviction policy of each store, and how classes share it: as its router says, or else the run.

use std::rc::Rc;

use enroute_base::{Arguments, Error, Result};

use super::FastPaths;
use crate::config::Settings;
use crate::scene::{Capacities, Scene};
use crate::store::{Oracle, PolicyContext, PolicyEntry, Sharing, Stores};
use crate::strategy::Schemes;

pub(super) struct Chosen {
    pub spec: String,
    pub entry: PolicyEntry,
    arguments: Arguments,
    pub sharing: Option<Sharing>,
}

pub(super) struct Policies {
    pub all: Vec<Chosen>,
    /// For each store, the index of its policy in `all`.
    pub of_store: Vec<usize>,
}

impl Policies {
    pub fn new(
        registry: &dyn Schemes,
        settings: &Settings,
        scene: &Scene,
        capacities: &Capacities,
    ) -> Result<Self> {
        let (mut all, mut kinds, mut of_store) = (Vec::new(), Vec::new(), Vec::new());
        for &owner in &capacities.owners {
            let router = &scene.topology.routers[owner];
            let spec = router.own.policy.as_ref().unwrap_or(&settings.policy);
            let sharing = settings.sharing_or(router.own.sharing.as_ref());
            let known = kinds.iter().position(|&it| it == (spec, sharing));
            of_store.push(known.unwrap_or(all.len()));
            if known.is_none() {
                let placed = |error: Error, what: &str, is_own: bool| {
                    if is_own {
                        error.at(format_args!(
                            "{}: the {what} of {}",
                            scene.topology.name, router.name
                        ))
                    } else {
                        error
                    }
                };
                let (entry, arguments) = registry
                    .policy(spec)
                    .map_err(|it| placed(it, "policy", router.own.policy.is_some()))?;
                kinds.push((spec, sharing));
                all.push(Chosen {
                    spec: spec.clone(),
                    entry,
                    arguments,
                    sharing: Sharing::new(sharing, scene.classes.as_ref(), capacities.grain)
                        .map_err(|it| placed(it, "sharing", router.own.sharing.is_some()))?,
                });
            }
        }
        Ok(Self { all, of_store })
    }

    /// Whether traffic classes divide any store.
    pub fn are_shared(&self) -> bool {
        self.all.iter().any(|it| it.sharing.is_some())
    }

    pub fn stores(
        &self,
        scene: &Scene,
        capacities: &Capacities,
        oracle: &Option<Rc<Oracle>>,
        seed: u64,
        fast: FastPaths,
    ) -> Result<Stores> {
        let set = |(number, policy): (usize, &Chosen)| {
            let own = capacities
                .of_router
                .iter()
                .zip(&self.of_store)
                .map(|(&capacity, &it)| if it == number { capacity } else { 0 });
            let capacities = &Capacities {
                of_router: own.collect(),
                ..capacities.clone()
            };
            let (description, arguments) = (&policy.entry.description, &policy.arguments);
            fast.stores(
                &policy.entry,
                &PolicyContext {
                    description,
                    arguments,
                    capacities,
                    catalogue: &scene.catalogue,
                    seed,
                    sharing: policy.sharing.clone(),
                    oracle: oracle.clone(),
                },
            )
        };
        let sets = self
            .all
            .iter()
            .enumerate()
            .map(set)
            .collect::<Result<_>>()?;
        Ok(Stores::mixed(sets, self.of_store.clone()))
    }
}
