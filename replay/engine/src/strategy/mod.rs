//! Strategies decide where a request looks and who keeps a copy.

mod context;
mod overhead;

pub(crate) use context::Calls;
pub use context::Context;
pub use overhead::Overhead;

use enroute_base::{Arguments, Result};

use crate::config::Description;
use crate::network::{Batch, Control, Delivery, Network, Search, Served};
use crate::scene::{Key, Request, Route, Scene};
use crate::store::{PolicyEntry, Prefetch};
use crate::topology::RouterId;

/// A rule for which of the caches that data passes keep a copy of it.
pub trait Placement {
    /// Leaves copies of one delivery.
    fn place(&mut self, delivery: &mut Delivery<'_>);

    /// Reports the rule's own counts and the size of its state.
    fn report(&self, _overhead: &mut Overhead) {}

    /// Hears that `router` no longer has `key`, for whatever reason. See [`Context::hear_evictions`].
    fn on_evict(&mut self, _router: RouterId, _key: Key) {}

    /// Acts between requests, at the interval that was given to [`Context::tick_every`].
    fn tick(&mut self, _control: &mut Control<'_>) {}

    /// Prefetches into the CPU's cache what a coming request will read in the rule's own tables.
    #[inline(always)]
    fn prefetch(&self, _key: Key, _route: Route<'_>, _stage: Prefetch) {}

    /// The loop over requests, monomorphised for each rule.
    #[doc(hidden)]
    fn place_each(&mut self, batch: Batch<'_>) {
        batch.announce(|key, route, stage| self.prefetch(key, route, stage));
        batch.deliver_each(
            #[inline(always)]
            |delivery| delivery.place_by(self),
        );
    }
}

/// A scheme that also decides where requests look.
pub trait Strategy {
    /// Takes one request to a copy, and its data back.
    fn serve(&mut self, search: Search<'_>) -> Served;

    /// Reports the scheme's own counts and the size of its state.
    fn report(&self, _overhead: &mut Overhead) {}

    /// Appends the routers at which the scheme keeps the key of `request` by a fixed rule, such as a hash.
    /// Under a server that drops its copy when an object is written to, those routers are told of writes.
    fn owners(&mut self, _request: &Request, _scene: &Scene, _owners: &mut Vec<RouterId>) {}

    /// Hears that `router` no longer has `key`, for whatever reason. See [`Context::hear_evictions`].
    fn on_evict(&mut self, _router: RouterId, _key: Key) {}

    /// Acts between requests, at the interval that was given to [`Context::tick_every`].
    fn tick(&mut self, _control: &mut Control<'_>) {}

    /// Prefetches into the CPU's cache what a coming request will read in the scheme's own tables.
    #[inline(always)]
    fn prefetch(&self, _key: Key, _route: Route<'_>, _stage: Prefetch) {}

    /// The loop over requests, monomorphised for each scheme.
    #[doc(hidden)]
    fn serve_each(&mut self, batch: Batch<'_>) {
        batch.announce(|key, route, stage| self.prefetch(key, route, stage));
        batch.serve_each(|search| self.serve(search));
    }

    /// The scheme as a [`Steering`], if it is one.
    #[doc(hidden)]
    fn as_steering(&mut self) -> Option<&mut dyn Steering> {
        None
    }
}

/// A [`Strategy`] in two halves: where a request looks, and then as a [`Placement`] who keeps a copy.
/// Unlike a strategy in one piece, it also runs with queues.
pub trait Steering: Placement {
    /// Takes a request to whoever answers it, and stores nothing.
    ///
    /// While requests overlap, this is called as the request enters, and every lookup misses. The request then follows
    /// the recorded path until it is answered, so the scheme must not learn from a lookup or a probe.
    fn steer<'a>(&mut self, search: Search<'a>) -> Delivery<'a>;

    /// As [`Strategy::owners`].
    fn owners(&mut self, _request: &Request, _scene: &Scene, _owners: &mut Vec<RouterId>) {}

    /// The loop over requests, monomorphised for each scheme.
    #[doc(hidden)]
    fn steer_each(&mut self, batch: Batch<'_>) {
        batch.announce(|key, route, stage| self.prefetch(key, route, stage));
        batch.serve_each(
            #[inline(always)]
            |search| self.steer(search).place_by(self),
        );
    }
}

impl<S: Steering> Strategy for S {
    fn serve(&mut self, search: Search<'_>) -> Served {
        self.steer(search).place_by(self)
    }

    fn report(&self, overhead: &mut Overhead) {
        Placement::report(self, overhead);
    }

    fn on_evict(&mut self, router: RouterId, key: Key) {
        Placement::on_evict(self, router, key);
    }

    fn tick(&mut self, control: &mut Control<'_>) {
        Placement::tick(self, control);
    }

    fn owners(&mut self, request: &Request, scene: &Scene, owners: &mut Vec<RouterId>) {
        Steering::owners(self, request, scene, owners);
    }

    fn serve_each(&mut self, batch: Batch<'_>) {
        self.steer_each(batch);
    }

    fn as_steering(&mut self) -> Option<&mut dyn Steering> {
        Some(self)
    }
}

impl dyn Strategy + '_ {
    /// Tells the owners of every chunk of an object that `request` has written to the object.
    pub(crate) fn announce_write(
        &mut self,
        request: &Request,
        scene: &Scene,
        network: &mut Network,
    ) {
        let (object, mut owners) = (request.object as usize, Vec::new());
        for chunk in 0..scene.catalogue.chunks_of(object) {
            let key = scene.catalogue.key(object, chunk);
            self.owners(
                &Request {
                    key,
                    chunk,
                    ..*request
                },
                scene,
                &mut owners,
            );
        }
        owners.sort_unstable();
        owners.dedup();
        for owner in owners {
            network.tell_of_write(request, owner);
        }
    }
}

impl Delivery<'_> {
    /// Leaves copies by `placement`, and hands the data to the client.
    #[inline(always)]
    pub fn place_by(mut self, placement: &mut (impl Placement + ?Sized)) -> Served {
        placement.place(&mut self);
        self.finish()
    }
}

/// A strategy as the `Registry` knows it: a description, and how to make one
/// for a run.
#[derive(Clone, Copy)]
pub struct Scheme {
    #[doc(hidden)]
    pub description: Description,
    #[doc(hidden)]
    pub build: Build,
    #[doc(hidden)]
    pub reach: Reach,
    #[doc(hidden)]
    pub other_form: Option<(&'static str, &'static Scheme)>,
}

/// Finds the strategy or the policy that a run's settings name, with the values of its parameters.
pub trait Schemes {
    /// The strategy in `spec`, such as `prob:p=0.3`. Parameters that it does not declare go to its placement rule.
    fn scheme(&self, spec: &str) -> Result<(Scheme, Arguments)>;

    /// The placement rule of the strategy in `spec`. `search` has the strategy's own parameters.
    fn placement(
        &self,
        spec: &str,
        search: &Arguments,
    ) -> Result<(Description, BuildPlacement, Arguments)>;

    /// The eviction policy in `spec`.
    fn policy(&self, spec: &str) -> Result<(PolicyEntry, Arguments)>;

    /// Whether the built-in names mean the built-in schemes, for which fast paths may stand in.
    fn has_built_ins(&self) -> bool;
}

/// The stores that can answer a request.
#[derive(Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Reach {
    /// No store.
    Nowhere,
    /// The store of the router where the request enters.
    AccessRouter,
    /// The stores on the request's route.
    Route,
    /// Any store.
    Network,
}

#[derive(Clone, Copy)]
pub enum Build {
    Placement(BuildPlacement),
    Strategy(fn(&mut Context<'_>) -> Result<Box<dyn Strategy>>),
}

pub type BuildPlacement = fn(&mut Context<'_>) -> Result<Box<dyn Placement>>;

impl Scheme {
    /// A scheme that looks in every store on the route, and leaves copies by a rule of its own.
    /// Strategies that take the parameter `place=` can use the rule too.
    pub const fn placement(
        description: Description,
        build: fn(&mut Context<'_>) -> Result<Box<dyn Placement>>,
    ) -> Self {
        Self {
            description,
            build: Build::Placement(build),
            reach: Reach::Route,
            other_form: None,
        }
    }

    /// A scheme that steers requests itself.
    pub const fn strategy(
        description: Description,
        build: fn(&mut Context<'_>) -> Result<Box<dyn Strategy>>,
    ) -> Self {
        Self {
            description,
            build: Build::Strategy(build),
            reach: Reach::Network,
            other_form: None,
        }
    }

    /// Promises that the scheme looks in no store beyond `reach`.
    pub const fn within(self, reach: Reach) -> Self {
        Self { reach, ..self }
    }

    /// Has `other` run in place of this scheme if the parameter `switch` is `on`. So one name can stand for a placement
    /// rule, and for a strategy that steers. Both need the same parameters.
    pub const fn or_if(self, switch: &'static str, other: &'static Scheme) -> Self {
        Self {
            other_form: Some((switch, other)),
            ..self
        }
    }

    /// Whether the scheme looks in every store on the route, and nowhere else.
    pub(crate) fn is_on_path(&self) -> bool {
        matches!(self.build, Build::Placement(_))
    }

    pub(crate) fn build(&self, context: &mut Context<'_>) -> Result<Box<dyn Strategy>> {
        match self.build {
            Build::Placement(build) => Ok(Box::new(OnPath(build(context)?))),
            Build::Strategy(build) => build(context),
        }
    }
}

/// The search of most schemes: every store from the access router to the origin.
pub(crate) struct OnPath<'p>(pub Box<dyn Placement + 'p>);

impl Steering for OnPath<'_> {
    fn steer<'a>(&mut self, search: Search<'a>) -> Delivery<'a> {
        search.along_route()
    }

    fn steer_each(&mut self, batch: Batch<'_>) {
        self.0.place_each(batch);
    }
}

impl Placement for OnPath<'_> {
    fn place(&mut self, delivery: &mut Delivery<'_>) {
        self.0.place(delivery);
    }

    fn report(&self, overhead: &mut Overhead) {
        self.0.report(overhead);
    }

    fn on_evict(&mut self, router: RouterId, key: Key) {
        self.0.on_evict(router, key);
    }

    fn tick(&mut self, control: &mut Control<'_>) {
        self.0.tick(control);
    }
}
