//! One request's dealings with the caches on its way: what it found, and what each does with its reply.

use enroute_ingest::Pass;

use super::Network;
use crate::cache::{Caches, Cause, Exchange, Fill, Lookup, Reply, Slot};
use crate::scene::{Request, Step, row};
use crate::topology::RouterId;

/// The state of one request. Whoever serves the request owns it, so requests can overlap.
#[derive(Clone, Default)]
pub(crate) struct Transaction {
    pub exchange: Exchange,
    /// The origin's reply, until a copy answers.
    pub reply: Reply,
    /// The cache whose copy answered although it was stale.
    pub stale_at: Option<RouterId>,
    /// Whether a stale copy answered that another request is renewing, and why the request missed if a cache has said.
    pub(super) met_updating: bool,
    pub(super) cause: Option<Cause>,
    /// The caches with an expired copy whose renewal is not yet among the `fills`, each with that copy's version.
    pub expired: Vec<(RouterId, u32)>,
    /// While requests overlap, the real caches that had no copy when the request looked.
    pub(super) missed: Vec<RouterId>,
    pub fills: Vec<Filled>,
    /// Whether the request came upon an expired copy, and whether some store has had a copy all along.
    pub(super) met_expired: bool,
    pub(super) had_copies: bool,
    /// What the admission rules have answered, since one request is one offer to each cache.
    admissions: Vec<(RouterId, bool)>,
}

/// What one cache does with the reply, which passes it at this position of the data's way.
#[derive(Clone, Copy)]
pub(crate) struct Filled {
    pub position: u32,
    pub store: RouterId,
    pub fill: Fill,
}

/// The bytes on the link above the step at `position`, if the client gets so many `bytes`: what the
/// highest cache below that link asks for.
#[inline]
pub(crate) fn body_above(fills: &[Filled], position: usize, bytes: u64) -> u64 {
    let below = fills
        .iter()
        .filter(|filled| filled.position as usize <= position);
    let bodies = below.filter_map(|filled| Some((filled.position, filled.fill.body()?)));
    bodies
        .max_by_key(|&(position, body)| (position, std::cmp::Reverse(body)))
        .map_or(bytes, |(_, body)| body)
}

impl Transaction {
    /// Starts anew, and keeps the buffers.
    #[inline(always)]
    pub fn restart(&mut self, reply: Reply) {
        (self.reply, self.stale_at, self.met_expired) = (reply, None, false);
        (self.met_updating, self.cause) = (false, None);
        self.expired.clear();
        self.missed.clear();
        self.fills.clear();
        self.admissions.clear();
    }

    /// Whether `store` has asked upstream about its expired copy, and so makes no new one from this reply.
    #[inline]
    pub(super) fn is_renewing(&self, store: RouterId) -> bool {
        self.met_expired
            && self
                .fills
                .iter()
                .any(|filled| filled.store == store && !matches!(filled.fill, Fill::Stored(_)))
    }

    pub(super) fn note_expired(&mut self, store: RouterId, caches: &Caches) {
        self.met_expired = true;
        if self.expired.iter().all(|&(known, _)| known != store) {
            self.expired
                .push((store, caches.version_at(store, self.exchange.key)));
        }
    }

    #[inline(always)]
    pub(super) fn record(&mut self, position: usize, store: RouterId, fill: Fill) {
        let position = position as u32;
        self.fills.push(Filled {
            position,
            store,
            fill,
        });
    }
}

impl Network {
    /// Starts the `transaction` of `request`, and says whether a cache could answer the request.
    #[inline(always)]
    pub(crate) fn open(
        &mut self,
        request: &Request,
        row: usize,
        transaction: &mut Transaction,
    ) -> bool {
        let exchange = &mut transaction.exchange;
        if self.caches.rules.are_plain {
            (exchange.key, exchange.bytes, exchange.is_cacheable) =
                (request.key, request.bytes, true);
        } else {
            self.caches.advance(self.now);
            self.caches.open(request, row, exchange);
        }
        transaction.had_copies = self.caches.ledger.copies_of(request.key) > 0;
        transaction.restart(self.caches.origins_reply(&transaction.exchange));
        if transaction.exchange.pass == Some(Pass::Local) {
            transaction.reply.delay = 0;
            transaction.record(0, RouterId::default(), Fill::Local);
        }
        transaction.exchange.is_cacheable
    }

    /// The row of the details that `request` has.
    pub(crate) fn row_of(&self, request: &Request) -> usize {
        row(self.scene.trace.detail_rows(), request.index as usize)
    }

    /// Shows the request to a cache that has rules, and says whether the cache answers.
    #[inline(always)]
    pub(super) fn lookup(&mut self, store: RouterId, transaction: &mut Transaction) -> bool {
        match self.caches.lookup(store, &transaction.exchange) {
            Lookup::Hit(reply) => transaction.reply = reply,
            Lookup::Stale(reply) => {
                (transaction.reply, transaction.stale_at) = (reply, Some(store))
            }
            Lookup::Updating(reply) => {
                (transaction.reply, transaction.met_updating) = (reply, true)
            }
            Lookup::MissFor(cause) => {
                transaction.cause = Some(cause);
                return false;
            }
            Lookup::HitForPass => {
                transaction.exchange.pass = Some(Pass::HitForPass);
                return false;
            }
            Lookup::Revalidate => {
                transaction.note_expired(store, &self.caches);
                return false;
            }
            Lookup::Miss | Lookup::Pass => {
                // The lookup may have dropped the only copy.
                transaction.had_copies &=
                    self.caches.ledger.copies_of(transaction.exchange.key) > 0;
                return false;
            }
        }
        true
    }

    /// The position of the first of `steps` whose cache answers.
    #[inline(always)]
    pub(super) fn lookup_along(
        &mut self,
        steps: &[Step],
        transaction: &mut Transaction,
    ) -> Option<usize> {
        if self.caches.has_no_copy(&transaction.exchange) {
            return None;
        }
        for (position, step) in steps.iter().enumerate() {
            if self.lookup(step.router, transaction) {
                return Some(position);
            }
        }
        None
    }

    /// Offers the reply to a cache that has rules. The slot is closed if the cache does not admit it.
    #[inline(always)]
    pub(super) fn offer(&mut self, store: RouterId, transaction: &mut Transaction) -> Slot {
        let slot = self.caches.slot(store, &transaction.exchange);
        match slot {
            Slot::Expired => transaction.note_expired(store, &self.caches),
            Slot::Free | Slot::Transient
                if self.caches.rules.have_admission && !self.admits(store, transaction) =>
            {
                return Slot::Closed;
            }
            _ => {}
        }
        slot
    }

    #[inline(never)]
    fn admits(&mut self, store: RouterId, transaction: &mut Transaction) -> bool {
        let earlier = transaction
            .admissions
            .iter()
            .find(|(asked, _)| *asked == store);
        if let Some(&(_, is_admitted)) = earlier {
            return is_admitted;
        }
        let is_admitted =
            self.caches
                .admits(store, transaction.exchange.key, Some(&transaction.exchange));
        transaction.admissions.push((store, is_admitted));
        is_admitted
    }

    /// Gives the reply to a cache that has rules, and says whether its store has a new copy.
    #[inline(always)]
    pub(super) fn fill(
        &mut self,
        store: RouterId,
        position: usize,
        transaction: &mut Transaction,
    ) -> bool {
        let slot = self.offer(store, transaction);
        if !matches!(slot, Slot::Free | Slot::Transient) {
            return false;
        }
        let fill = self
            .caches
            .fill(store, &transaction.exchange, transaction.reply);
        if fill != Fill::Declined {
            transaction.record(position, store, fill);
        }
        fill != Fill::Declined && slot == Slot::Free
    }

    /// Settles what each cache with an expired copy asks for, if the data's way, `steps`, passes it.
    #[inline]
    pub(crate) fn plan_renewals(&self, steps: &[Step], transaction: &mut Transaction) {
        for index in 0..transaction.expired.len() {
            let (store, version) = transaction.expired[index];
            let below = &steps[..steps.len() - 1];
            let position = below
                .iter()
                .position(|step| step.router == self.owners[store]);
            let renewal = self.caches.renewal(
                store,
                &transaction.exchange,
                version != transaction.reply.version,
            );
            let is_planned = transaction.fills.iter().any(|filled| filled.store == store);
            if let Some(position) = position.filter(|_| renewal != Fill::Declined && !is_planned) {
                transaction.record(position, store, renewal);
            }
        }
        transaction.expired.clear();
    }

    /// Carries out the planned renewals at these `positions`.
    pub(crate) fn renew(&mut self, positions: std::ops::Range<usize>, transaction: &Transaction) {
        let Transaction {
            exchange,
            reply,
            fills,
            ..
        } = transaction;
        for &Filled {
            position,
            store,
            fill,
        } in fills
        {
            if positions.contains(&(position as usize)) && !matches!(fill, Fill::Stored(_)) {
                self.caches.renew(store, exchange, *reply, fill);
                self.note_renewal(store, exchange.key, fill);
            }
        }
    }
}
