//! The one place that chooses specialised code over the plain. No choice changes a result, and
//! `tests/suite/fast_paths.rs` holds each to that.

use enroute_base::Result;

use crate::cache::Rules;
use crate::config::{Settings, Unit};
use crate::events::Events;
use crate::measure::Peaks;
use crate::network::Cascade;
use crate::scene::{Capacities, Extent, Scene};
use crate::store::{
    Census, GrowingLru, Journal, LargeLru, PolicyContext, PolicyEntry, SmallLru, Stores,
};
use crate::strategy::Schemes;

/// With room for more keys than this in all, stores outgrow the processor's own caches.
const LARGE: u64 = 20_000;

/// An array over so few keys takes little memory, however small the stores are.
const FEW_KEYS: u64 = 8_000_000;

/// Which fast paths a run may take, or takes.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct FastPaths {
    /// Walks a whole route in one call, and counts only where it ends. The plain way is a `Search`.
    pub bulk: bool,
    /// Puts a newcomer in its victim's place. The plain way is `Policy::insert`.
    pub replace: bool,
    /// Loads the stores' entries for coming requests.
    pub prefetch: bool,
    /// LRU in a short log. The plain one is the schemes' `policies/lru.rs`.
    pub small_lru: bool,
    /// LRU with an array over the catalogue.
    pub large_lru: bool,
    /// Under rules, keeps the copies' entries in arrays over the catalogue. The plain way is a hash table.
    pub dense_copies: bool,
    /// Serves LCE under rules with no `Search` and no `Delivery`.
    pub direct: bool,
    /// Serves LCE, with LRU or with one store, in blocks of at most so many requests, a store at a time. With 0, a `Batch` serves.
    pub cascade: usize,
}

impl FastPaths {
    /// Every fast path.
    pub const ALL: Self = Self {
        bulk: true,
        replace: true,
        prefetch: true,
        small_lru: true,
        large_lru: true,
        dense_copies: true,
        direct: true,
        cascade: usize::MAX,
    };

    /// The allowed fast paths that are right, and faster, for a run.
    pub(super) fn that_suit(
        self,
        registry: &dyn Schemes,
        settings: &Settings,
        scene: &Scene,
        capacities: &Capacities,
        journal: &Journal,
        rules: &Rules,
    ) -> Self {
        let (extent, stores) = (Extent::new(scene, capacities), &capacities.of_router);
        let room: u64 = stores.iter().map(|&it| extent.room(it)).sum();
        let needs_each_hop =
            Events::are_needed(settings, scene) || scene.routes.fan_out() || scene.is_sliced;
        let is_recorded = journal.is_on() || rules.count_offers();
        let is_lru = is_lru(registry, settings, scene);
        let is_shared = (scene.topology.routers.iter())
            .any(|it| settings.sharing_or(it.own.sharing.as_ref()).is_some());
        // Arrays over the catalogue must not take much more than one such array and the stores do.
        let extra_arrays = stores.iter().filter(|&&it| it > 0).skip(1).count() as u64;
        let affords_arrays = extra_arrays * extent.keys <= room.saturating_mul(16)
            && extent.keys <= LargeLru::MOST_KEYS
            && scene.catalogue.is_listed();
        let are_small = stores
            .iter()
            .all(|&it| it / capacities.typical.max(1) <= SmallLru::MOST_KEYS);
        // What is counted in bulk is added up, step by step of every route, whenever the peak rates are read.
        let readings = Peaks::new(scene, 0).map_or(0, |peaks| peaks.steps().min(extent.requests));
        let affords_bulk = readings.saturating_mul(scene.routes.steps() as u64)
            <= 16 * extent.requests + 10_000_000;
        let counts_each_request = !scene.class_names().is_empty()
            || scene.summary().sample.is_some()
            || settings.per_client;
        let counts_in_bulk = affords_bulk && !needs_each_hop && !counts_each_request;
        let is_lce = settings.strategy == Cascade::STRATEGY && registry.has_built_ins();
        let are_filters = is_lce
            && rules.are_plain
            && !(is_shared || is_recorded)
            && scene.failures.is_empty()
            && settings.snapshot.is_none()
            && scene.catalogue.chunk_size().is_none();
        Self {
            bulk: (self.bulk || self.direct || self.cascade > 0) && counts_in_bulk,
            cascade: self.cascade * usize::from(counts_in_bulk && are_filters),
            direct: self.direct
                && counts_in_bulk
                && is_lce
                && !rules.are_plain
                && !is_shared
                && !journal.is_on(),
            replace: self.replace
                && capacities.unit == Unit::Count
                && !is_recorded
                && Census::has_array(&scene.catalogue),
            prefetch: self.prefetch && room > LARGE,
            small_lru: self.small_lru && is_lru && are_small,
            dense_copies: self.dense_copies
                && !rules.are_plain
                && Census::has_array(&scene.catalogue)
                && (stores.len() as u64 - 1) * extent.keys <= room.saturating_mul(4)
                && extent.keys <= room.saturating_mul(8).max(FEW_KEYS),
            large_lru: self.large_lru && is_lru && affords_arrays && !is_shared,
        }
    }

    pub(super) fn cascade(
        self,
        registry: &dyn Schemes,
        settings: &Settings,
        scene: &Scene,
        capacities: &Capacities,
    ) -> Option<Cascade> {
        let mut cascade = (self.cascade > 0).then(|| Cascade::new(scene, capacities))??;
        cascade.block = cascade.block.min(self.cascade);
        let has_lrus = is_lru(registry, settings, scene) && scene.catalogue.is_listed();
        (cascade.has_one_store() || has_lrus).then_some(cascade)
    }

    pub(super) fn stores(
        self,
        policy: &PolicyEntry,
        context: &PolicyContext<'_>,
    ) -> Result<Stores> {
        match (self.small_lru, self.large_lru) {
            (true, _) if context.capacities.unit == Unit::Bytes => {
                Ok(context.stores(|_| GrowingLru::default()))
            }
            (true, _) => Ok(context.stores(|_| SmallLru::default())),
            (_, true) => Ok(context.stores(|_| LargeLru::default())),
            _ => (policy.build)(context),
        }
    }
}

fn is_lru(registry: &dyn Schemes, settings: &Settings, scene: &Scene) -> bool {
    settings.policy == SmallLru::POLICY
        && registry.has_built_ins()
        && (scene.topology.routers.iter()).all(|it| it.own.policy.is_none())
}
