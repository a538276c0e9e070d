//! Data that no client has asked for. A prefetch goes from its router towards the origin, takes the first copy on that
//! way, and is stored only at its router. It begins once the scheme's call has returned.

use super::{Delivery, Duty, Journey, MESSAGE_BYTES, Network, Transaction};
use crate::cache::Slot;
use crate::measure::Answer;
use crate::scene::{Key, Request, Step};
use crate::topology::RouterId;

impl Delivery<'_> {
    /// Has `router` fetch `key`, unless it has a copy or would not admit one. The links and the origin count the bytes.
    /// A router that the data does not pass is told by a message from the access router.
    ///
    /// # Panics
    ///
    /// Unless the scheme has called [`Context::prefetch`](crate::strategy::Context::prefetch). Also if no request so far was for
    /// the object of `key`, unless the scheme is clairvoyant.
    pub fn prefetch(&mut self, router: RouterId, key: Key) {
        if self.routers().all(|passed| passed != router) {
            self.network
                .signal(self.steps[0].router, router, MESSAGE_BYTES);
        }
        self.network.order_prefetch(router, key);
    }

    /// For how many microseconds the store that answered has had its copy, or since it renewed that. It is `None` if no store answered, and unless the
    /// scheme [follows copies](crate::strategy::Context::follow_copies).
    pub fn age(&self) -> Option<u64> {
        let store = self.network.caches.store_of(self.server()?, self.key());
        let made_at = self
            .network
            .tracker
            .as_ref()?
            .made_at
            .get(&(store, self.key()))?;
        Some(self.network.now.saturating_sub(*made_at))
    }
}

impl Network {
    /// Says why the scheme may not prefetch `object`, if it may not.
    #[doc(hidden)]
    pub fn check_prefetch(&self, object: usize) -> Result<(), &'static str> {
        match &self.tracker {
            None => Err("a scheme that prefetches must declare it with Context::prefetch"),
            Some(tracker) if tracker.has_oracle => {
                Err("nothing can be prefetched under a policy that knows the future")
            }
            Some(tracker)
                if !u32::try_from(object)
                    .is_ok_and(|object| tracker.models.contains_key(&object)) =>
            {
                Err(
                    "no request so far was for that object, and only a clairvoyant scheme may name others",
                )
            }
            Some(_) => Ok(()),
        }
    }

    pub(super) fn order_prefetch(&mut self, router: RouterId, key: Key) {
        if let Err(cause) = self.check_prefetch(self.scene.catalogue.locate(key).0) {
            panic!("{cause}");
        } else if let Some(tracker) = &mut self.tracker {
            tracker.orders.push_back((router, key));
            tracker.has_prefetched = true;
        }
    }

    pub(crate) fn next_prefetch(&mut self) -> Option<(RouterId, Key)> {
        self.tracker.as_mut()?.orders.pop_front()
    }

    /// Opens the `transaction` of a prefetch and lays its `steps`, unless its router cannot reach the data or has no use for it.
    fn open_prefetch(
        &mut self,
        (router, key): (RouterId, Key),
        transaction: &mut Transaction,
        steps: &mut Vec<Step>,
    ) -> Option<Request> {
        let (object, chunk) = self.scene.catalogue.locate(key);
        let request = Request {
            key,
            chunk,
            bytes: self.scene.catalogue.size(key),
            time: self.now,
            // Only the start of a download changes an object's version.
            is_continued: true,
            ..*self.tracker.as_ref()?.models.get(&(object as u32))?
        };
        let is_plain = self.caches.rules.are_plain;
        let row = if is_plain { 0 } else { self.row_of(&request) };
        if !self.has_store[router]
            || !self.open(&request, row, transaction)
            || !self.lay_way_up(router, &request, steps)
        {
            return None;
        }
        self.caches.drop_if_expired(router, key);
        let fits = self.weight(key) <= self.space(self.caches.store_of(router, key)).capacity;
        (fits
            && matches!(
                self.offer_ahead(router, transaction),
                Slot::Free | Slot::Transient
            ))
        .then_some(request)
    }

    /// Carries out a prefetch at once, when requests do not overlap.
    pub(crate) fn prefetch_now(
        &mut self,
        (router, key): (RouterId, Key),
        transaction: &mut Transaction,
        steps: &mut Vec<Step>,
    ) {
        let Some(request) = self.open_prefetch((router, key), transaction, steps) else {
            return;
        };
        let origin = steps.len() - 1;
        let server =
            (1..origin).find(|&position| self.hit(steps[position].router, key, transaction));
        let is_stored = self.fill_now(router, 0, transaction);
        let answer = server.map_or(Answer::Origin, |_| Answer::Store);
        self.count_prefetch(
            &request,
            &steps[..=server.unwrap_or(origin)],
            answer,
            is_stored,
            false,
        );
    }

    /// Makes `journey` that of a prefetch while requests overlap, and says whether there is anything to fetch.
    pub(crate) fn start_prefetch(&mut self, order: (RouterId, Key), journey: &mut Journey) -> bool {
        let Journey {
            request,
            transaction,
            steps,
            orders,
        } = journey;
        let Some(opened) = self.open_prefetch(order, transaction, steps) else {
            return false;
        };
        *request = opened;
        orders.clear();
        orders.add_duty(0, Duty::Heed);
        (1..steps.len()).for_each(|position| orders.add_duty(position, Duty::Look));
        orders.copies.push((0, order.0));
        self.promise(order.0, 0, transaction)
    }

    /// Counts a prefetch whose data has come down `steps`. It `was_awaited` if a client has got that data already.
    pub(crate) fn count_prefetch(
        &mut self,
        request: &Request,
        steps: &[Step],
        answer: Answer,
        is_stored: bool,
        was_awaited: bool,
    ) {
        // The data was on its way to the router anyway.
        if steps.len() == 1 {
            return;
        }
        let bytes = u128::from(request.bytes);
        for hop in steps.windows(2) {
            self.count_refresh_hop(hop[0], hop[1]);
            self.meter.links[hop[0].link].bytes += bytes;
        }
        if answer == Answer::Origin {
            self.meter
                .add_origin_bytes(&self.scene, request, request.bytes as i64);
            self.meter.prefetches.from_origins += 1;
        }
        self.meter.prefetches.bytes += bytes;
        if was_awaited {
            self.meter.prefetches.used_bytes += bytes;
        } else if is_stored {
            self.note_prefetched((steps[0].router, request.key));
        }
    }
}
