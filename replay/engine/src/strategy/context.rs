//! What a strategy may know when it is made.

use std::sync::Arc;

use enroute_base::{Arguments, Error, Result};

use super::{Placement, Reach, Schemes};
use crate::config::{Description, Extension, Need, Settings, Unit};
use crate::scene::{Capacities, Catalogue, Extent, Scene};
use crate::store::{Journal, Watcher};
use crate::topology::RouterId;

/// The most ticks that a run may have.
const MOST_TICKS: u64 = 100_000_000;

/// The calls that a scheme has asked for, besides those for requests.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) struct Calls {
    pub on_evict: bool,
    /// The microseconds between two ticks.
    pub interval: Option<u64>,
}

/// The run that a strategy is made for.
pub struct Context<'a> {
    pub(crate) registry: &'a dyn Schemes,
    pub(crate) settings: &'a Settings,
    pub(crate) arguments: Arguments,
    pub(crate) scene: &'a Arc<Scene>,
    pub(crate) capacities: Capacities,
    /// The number of the first measured request.
    pub(crate) warm_up: usize,
    pub(crate) journal: Journal,
    pub(crate) is_clairvoyant: bool,
    pub(crate) is_idealised: bool,
    pub(crate) manages_room: bool,
    pub(crate) follows_copies: bool,
    pub(crate) prefetches: bool,
    pub(crate) calls: Calls,
    pub(crate) reach: Reach,
    /// The extensions of the scheme and of its placement rule, if they are written in another language.
    pub(crate) extensions: Vec<&'static dyn Extension>,
    /// The needs of the scheme and of its placement rule.
    pub(crate) needs: Vec<Need>,
    /// The bytes that the scheme's own tables may come to take.
    pub(crate) memory: u64,
}

impl<'a> Context<'a> {
    /// The values of the scheme's parameters.
    pub fn arguments(&self) -> &Arguments {
        &self.arguments
    }

    /// The topology, the catalogue and the routes.
    pub fn scene(&self) -> &'a Scene {
        self.scene
    }

    /// The scene's catalogue, as an `Arc` that the scheme can clone and keep.
    pub fn catalogue(&self) -> &'a Arc<Catalogue> {
        &self.scene.catalogue
    }

    /// The number of the first measured request.
    pub fn warm_up(&self) -> u64 {
        self.warm_up as u64
    }

    /// The run's seed.
    pub fn seed(&self) -> u64 {
        self.settings.seed
    }

    /// The extension of the scheme that is being built.
    #[doc(hidden)]
    pub fn extension(&self) -> Option<&'static dyn Extension> {
        self.extensions.last().copied()
    }

    /// Everything that the solver of optimal placements needs.
    #[doc(hidden)]
    pub fn whole_run(&self) -> (&'a Arc<Scene>, &'a Settings, &Capacities) {
        (self.scene, self.settings, &self.capacities)
    }

    /// Marks the run as one that knows the future.
    #[doc(hidden)]
    pub fn mark_clairvoyant(&mut self) {
        self.is_clairvoyant = true;
    }

    /// Every router.
    pub fn routers(&self) -> impl Iterator<Item = RouterId> + Clone + use<> {
        self.scene.topology.router_ids()
    }

    /// A router's capacity, in objects, chunks or bytes as the run has it.
    pub fn capacity(&self, router: RouterId) -> u64 {
        self.capacities.of_router[router]
    }

    /// The capacity of each store, indexed by router.
    pub fn capacities(&self) -> &[u64] {
        &self.capacities.of_router
    }

    /// Whether capacities are in bytes.
    pub fn counts_bytes(&self) -> bool {
        self.capacities.unit == Unit::Bytes
    }

    /// Every key's weight is a multiple of this.
    pub fn grain(&self) -> u64 {
        self.capacities.grain
    }

    /// Takes all capacity from the routers, and splits it evenly among client stores, one at each of
    /// `routers`. Client stores are numbered after the last router. Returns the router of every store.
    pub fn move_to_clients(&mut self, routers: &[RouterId]) -> Result<Vec<RouterId>> {
        let limit = RouterId::LIMIT;
        if self.capacities().len() + routers.len() > limit {
            return Err(self.refuse(format_args!("makes over {limit} stores; lower clients=")));
        }
        self.capacities.move_to_clients(routers);
        Ok(self.capacities.owners.clone())
    }

    /// Shows `visit` the object of every request to come, which marks the run as clairvoyant.
    pub fn foresee(&mut self, mut visit: impl FnMut(usize)) {
        self.is_clairvoyant = true;
        self.scene.trace.for_each_request(|object, _| visit(object));
    }

    /// A table with an entry for each router.
    pub fn per_router<T: Default>(&self) -> Vec<T> {
        self.routers().map(|_| T::default()).collect()
    }

    /// Declares the most bytes that the scheme's tables may take, so that the run starts only when that memory is free.
    pub fn reserve(&mut self, bytes: impl FnOnce(&Extent<'_>) -> u64) {
        self.memory += bytes(&Extent::new(self.scene, &self.capacities));
    }

    /// Lets the scheme follow what stores take in, serve and drop.
    pub fn watch(&mut self) -> Watcher {
        self.journal.watch()
    }

    /// Declares that the scheme manages its stores' contents, as `watch` and `Need::OwnVictims` imply. While requests
    /// overlap, a store then changes when the scheme decides, and a copy serves once it has arrived.
    pub fn manage_room(&mut self) {
        self.manages_room = true;
    }

    /// Lets the scheme read a copy's [age](crate::network::Delivery::age). Requests are then served a little more slowly.
    pub fn follow_copies(&mut self) {
        self.follows_copies = true;
    }

    /// Has the scheme's `on_evict` called for each copy that leaves a store, before the scheme is next called for anything else.
    pub fn hear_evictions(&mut self) {
        (self.follows_copies, self.calls.on_evict) = (true, true);
    }

    /// Has the scheme's `tick` called each time that so many `microseconds` of the trace have passed, until the last request.
    pub fn tick_every(&mut self, microseconds: u64) -> Result<()> {
        let trace = &self.scene.trace;
        if trace
            .time(trace.requests() - 1)
            .checked_div(microseconds)
            .is_none_or(|ticks| ticks > MOST_TICKS)
        {
            return Err(self.refuse("would tick over 100 million times; give it a longer interval"));
        }
        (self.follows_copies, self.calls.interval) = (true, Some(microseconds));
        Ok(())
    }

    /// Declares that the scheme fetches data that no client has asked for.
    pub fn prefetch(&mut self) {
        (self.follows_copies, self.prefetches) = (true, true);
    }

    /// Declares that with these parameters the scheme looks off the requests' routes, and has these further `needs`.
    pub fn leave_routes(&mut self, needs: &[Need]) {
        self.reach = Reach::Network;
        self.needs.extend(needs);
    }

    /// Builds the placement rule that the parameter `place` names, with any parameters that the scheme lacks.
    pub fn placement(&mut self) -> Result<Box<dyn Placement>> {
        let (description, build, mut arguments) = self
            .registry
            .placement(&self.settings.strategy, &self.arguments)?;
        self.check_listed(&description)?;
        self.needs.extend(description.needs);
        self.extensions.extend(description.extension);
        self.is_idealised |= description.idealised;
        std::mem::swap(&mut self.arguments, &mut arguments);
        let own_calls = std::mem::take(&mut self.calls);
        let placement = build(self);
        self.arguments = arguments;
        if std::mem::replace(&mut self.calls, own_calls) != Calls::default() {
            return Err(self.refuse("cannot place by a rule that has ticks or hears of evictions"));
        }
        placement
    }

    /// The description of the placement rule that the parameter `place` names.
    pub fn placement_rule(&self) -> Result<Description> {
        let spec = &self.settings.strategy;
        Ok(self.registry.placement(spec, &self.arguments)?.0)
    }

    /// Refuses a scheme that needs a table of all keys if the catalogue is too large, before the table is allocated.
    pub(crate) fn check_listed(&self, scheme: &Description) -> Result<()> {
        if scheme.needs.contains(&Need::ListedObjects) && !self.scene.catalogue.is_listed() {
            return Err(self.refuse(Need::ListedObjects.reason()));
        }
        Ok(())
    }

    /// An error that says why the scheme has no meaning in this run.
    pub fn refuse(&self, reason: impl std::fmt::Display) -> Error {
        Error::refusal(
            format_args!("--strategy {}", self.settings.strategy),
            reason,
        )
    }
}
