//! Demote (Wong and Wilkes, 2002).
//!
//! Only the cache nearest the client stores arriving data, and each cache demotes its victims to the next cache
//! towards the victim's origin. The caches of one route therefore act as one store of their summed capacity.

use crate::scheme::{Delivery, Description, Event, Parameter, Placement, Scheme, Watcher, value};

pub(crate) const SCHEME: Scheme = Scheme::placement(
    Description::new(
        "demote",
        "Store at the edge, and pass victims up towards the origin",
    )
    .reconstructed("Wong and Wilkes, 2002")
    .parameters(&[Parameter::new(
        "keep_on_hit",
        "false",
        "Whether a cache above the edge keeps what it serves, for other branches",
    )]),
    |context| {
        let keep_on_hit = context.arguments().get("keep_on_hit", value::switch)?;
        Ok(Box::new(Demote {
            keep_on_hit,
            watcher: context.watch(),
        }))
    },
);

struct Demote {
    keep_on_hit: bool,
    watcher: Watcher,
}

impl Placement for Demote {
    fn place(&mut self, delivery: &mut Delivery<'_>) {
        // Copies that were dropped during the search had expired, so they are not demoted.
        while delivery.network_mut().next_event(self.watcher).is_some() {}
        let edge = delivery
            .caches_below()
            .rfind(|&cache| delivery.weight() <= delivery.capacity(cache));
        if edge.is_some_and(|edge| delivery.store_at(edge)) && !self.keep_on_hit {
            delivery.remove_from_server();
        }
        // The loop ends because each demotion moves a copy nearer to its origin.
        while let Some(record) = delivery.network_mut().next_event(self.watcher) {
            let (from, key, scene) = (record.router, record.key, delivery.scene());
            if record.event != Event::Evicted
                || key == delivery.key()
                || delivery.network().holds(from, key)
            {
                continue;
            }
            let weight = delivery.network().weight(key);
            let mut above = scene.routers_above(from, key);
            if let Some(to) = above.find(|&router| weight <= delivery.capacities()[router]) {
                delivery.network_mut().pass_on(key, from, to);
            }
        }
    }
}
