//! The end of a request: each link is charged for the body that crossed it, and the request gets its outcome.

use enroute_ingest::{Action, Outcome};

use super::transaction::{Filled, body_above};
use super::{Network, Transaction};
use crate::cache::{Cause, Fill};
use crate::config::Delay;
use crate::measure::{Answer, Verdict};
use crate::scene::{Request, Step};
use crate::topology::RouterId;

impl Network {
    /// Ends a request under rules, when requests do not overlap. `steps` are its data's way.
    #[inline(always)]
    pub(super) fn settle(
        &mut self,
        request: &Request,
        steps: &[Step],
        answer: Answer,
        transaction: &mut Transaction,
    ) {
        if transaction.met_expired {
            self.plan_renewals(steps, transaction);
            self.renew(0..steps.len(), transaction);
        }
        self.conclude(request, steps, answer, transaction, true);
        while let Some(store) = transaction.stale_at {
            self.refresh(store, request, transaction);
        }
        // The chunks of one download go to one machine.
        if self.caches.rules.are_detailed && request.is_last {
            self.caches.turn(
                steps[..steps.len() - usize::from(answer == Answer::Origin)]
                    .iter()
                    .map(|step| step.router),
            );
        }
    }

    /// Counts where the bodies on the data's way differ from the `request.bytes` that every link has been
    /// charged. This is the only such count. What a real server fetches is traffic, and what an ideal
    /// cache would have to fetch is shown apart, as fill bytes.
    #[inline(always)]
    pub(crate) fn count_bodies(
        &mut self,
        request: &Request,
        steps: &[Step],
        answer: Answer,
        fills: &[Filled],
    ) {
        if fills
            .iter()
            .all(|filled| filled.fill == Fill::Stored(request.bytes))
        {
            return;
        }
        let mut excess = 0;
        for (position, step) in steps[..steps.len() - 1].iter().enumerate() {
            excess =
                i128::from(body_above(fills, position, request.bytes)) - i128::from(request.bytes);
            let link = &mut self.meter.links[step.link];
            if self.caches.rules.are_real {
                link.excess += excess;
            } else {
                link.fill_bytes += excess as u128;
            }
        }
        if answer == Answer::Origin && self.caches.rules.are_real {
            self.meter
                .add_origin_bytes(&self.scene, request, excess as i64);
        }
    }

    /// Tells the caches how a request has ended, and counts its bodies and its outcome if it `is_measured`.
    #[inline(always)]
    pub(crate) fn conclude(
        &mut self,
        request: &Request,
        steps: &[Step],
        answer: Answer,
        transaction: &Transaction,
        is_measured: bool,
    ) {
        let (key, below, fills) = (request.key, &steps[..steps.len() - 1], &transaction.fills);
        if is_measured {
            self.count_bodies(request, steps, answer, fills);
        }
        if self.caches.rules.are_plain {
            return;
        }
        let outcome = self.outcome(request, below.len(), answer, transaction);
        if is_measured && !self.scene.is_later_slice(request) {
            // A request that its access router answers needs no cause.
            let cause = if below.is_empty() {
                Cause::default()
            } else {
                self.cause(transaction)
            };
            self.meter.outcomes.count(outcome, cause);
            self.meter.outcomes.origin_wait += u64::from(transaction.reply.delay);
            if outcome == Some(Outcome::Pass) {
                let reason = transaction
                    .exchange
                    .pass
                    .unwrap_or_else(|| self.caches.usual_pass(&transaction.exchange));
                self.meter.outcomes.passes[reason as usize] += 1;
            }
            if self.meter.agreement.is_some() || self.caches.rules.have_admission {
                self.count_at_first_cache(request, steps, outcome, cause, transaction);
            }
        }
        if self.caches.rules.are_detailed {
            let is_untold = |step: &&Step| fills.iter().all(|filled| filled.store != step.router);
            for step in below.iter().filter(is_untold) {
                self.caches
                    .note_unstored(step.router, &transaction.exchange, transaction.reply);
            }
        }
        let is_new_copy = |filled: &Filled| matches!(filled.fill, Fill::Stored(_));
        if below.is_empty()
            || fills.iter().any(is_new_copy)
            || outcome == Some(Outcome::Revalidated)
        {
            return;
        }
        if outcome == Some(Outcome::Miss)
            && !transaction.met_expired
            && self.caches.ledger.copies_of(key) == 0
        {
            let routers = steps.iter().map(|step| step.router);
            let mut stores = routers
                .filter(|&router| self.space(router).capacity > 0)
                .peekable();
            let is_too_large =
                stores.peek().is_some() && stores.all(|store| self.caches.is_too_large(store, key));
            let cause = if is_too_large {
                Cause::TooLarge
            } else {
                Cause::NotAdmitted
            };
            self.caches.record_refusal(key, cause);
        }
        for step in below {
            self.caches
                .trim_on_fetch(self.caches.store_of(step.router, key), 0);
        }
    }

    /// The outcome of a request whose data crossed so many `links`. One that waited for another's data has none.
    #[inline(always)]
    fn outcome(
        &self,
        request: &Request,
        links: usize,
        answer: Answer,
        transaction: &Transaction,
    ) -> Option<Outcome> {
        let Transaction {
            exchange, fills, ..
        } = transaction;
        let is_revalidated = || {
            fills.iter().any(|filled| filled.fill == Fill::NotModified)
                && body_above(fills, links, request.bytes) == 0
        };
        Some(match answer {
            Answer::Pending => return None,
            Answer::Store if transaction.stale_at.is_some() || transaction.met_updating => {
                Outcome::Stale
            }
            Answer::Store => Outcome::Hit,
            Answer::Origin
                if !exchange.is_cacheable
                    || exchange.pass.is_some()
                    || self.caches.detail(exchange).action == Action::Set =>
            {
                Outcome::Pass
            }
            Answer::Origin if transaction.met_expired && is_revalidated() => Outcome::Revalidated,
            Answer::Origin => Outcome::Miss,
        })
    }

    /// Why a request missed, if it did.
    #[inline(always)]
    fn cause(&self, transaction: &Transaction) -> Cause {
        let Transaction {
            exchange, fills, ..
        } = transaction;
        if let Some(cause) = transaction.cause {
            return cause;
        } else if transaction.met_expired {
            let is_new_version = |filled: &Filled| {
                matches!(
                    filled.fill,
                    Fill::Replaced {
                        has_changed: true,
                        ..
                    }
                )
            };
            return if fills.iter().any(is_new_version) {
                Cause::Changed
            } else {
                Cause::Expired
            };
        }
        // An ideal cache keeps an expired copy only because nobody has asked it.
        let is_elsewhere = transaction.had_copies
            && (self.caches.rules.are_real || !exchange.history.has_expired(exchange.time));
        match exchange.history.cause(exchange.time) {
            _ if is_elsewhere => Cause::Elsewhere,
            Cause::FirstRequest | Cause::Expired if exchange.has_other_variant => Cause::Variant,
            cause => cause,
        }
    }

    /// Counts whether the first cache on the request's way finds the object too large, and does as the log says.
    #[inline(never)]
    fn count_at_first_cache(
        &mut self,
        request: &Request,
        steps: &[Step],
        outcome: Option<Outcome>,
        cause: Cause,
        transaction: &Transaction,
    ) {
        let first = steps
            .iter()
            .position(|step| self.has_store[step.router])
            .unwrap_or(0);
        let (router, counts) = (steps[first].router, &mut self.meter.outcomes);
        if outcome == Some(Outcome::Miss) && self.caches.is_over_limit(router, request.key) {
            counts.over_limit = (counts.over_limit.0 + 1, counts.over_limit.1 + request.bytes);
        }
        let Some(agreement) = self
            .meter
            .agreement
            .as_mut()
            .filter(|_| !request.is_continued)
        else {
            return;
        };
        let validated = transaction
            .fills
            .iter()
            .filter(|filled| filled.fill == Fill::NotModified);
        let lowest_validated = validated.min_by_key(|filled| filled.position);
        let at_first = match outcome {
            _ if lowest_validated.is_some_and(|filled| self.owners[filled.store] == router) => {
                Outcome::Revalidated
            }
            Some(Outcome::Pass) => Outcome::Pass,
            _ if first < steps.len() - 1 => Outcome::Miss,
            Some(outcome @ (Outcome::Hit | Outcome::Stale)) => outcome,
            Some(_) => Outcome::Miss,
            // Servers log a request that waited for another's reply as a hit.
            None => Outcome::Hit,
        };
        let logged = self
            .caches
            .detail(&transaction.exchange)
            .outcome
            .unwrap_or(Outcome::Pass);
        let server = self.caches.server(router);
        let verdict = Verdict {
            outcome: at_first,
            cause,
            pass: transaction.exchange.pass,
            agrees: server.as_logged(at_first) == server.as_logged(logged),
        };
        let as_logged = [logged, server.as_logged(at_first)];
        // A request for a chunk has the bytes of that chunk alone.
        let bytes = match self.scene.catalogue.chunk_size() {
            Some(_) => self.scene.trace.bytes_of(request.index as usize),
            None => request.bytes,
        };
        agreement.count(request, bytes, as_logged, verdict);
    }

    /// Turns `transaction` into the refresh of the stale copy that `store` has served for `request`, and
    /// lays its `steps` from there to the origin. Says whether there is such a way.
    pub(crate) fn start_refresh(
        &self,
        store: RouterId,
        request: &Request,
        transaction: &mut Transaction,
        steps: &mut Vec<Step>,
    ) -> bool {
        transaction.restart(self.caches.origins_reply(&transaction.exchange));
        transaction.note_expired(store, &self.caches);
        self.lay_way_up(self.owners[store], request, steps)
    }

    /// Lays the `steps` from `router` to the origin of `request`, and says whether there is such a way.
    pub(super) fn lay_way_up(
        &self,
        mut router: RouterId,
        request: &Request,
        steps: &mut Vec<Step>,
    ) -> bool {
        let (scene, mut delay) = (&self.scene, Delay::default());
        let route = scene.routes.get(request.route);
        if route.is_cut() || !scene.topology.connects(route.access(), router) {
            return false;
        }
        let gateway = scene.gateway_from(router, route);
        steps.clear();
        for (next, link) in scene.routes.way_up(route, router, gateway, &scene.topology) {
            steps.push(Step {
                router,
                link,
                delay,
            });
            (router, delay) = (next, delay + scene.topology.links[link].delay);
        }
        let link = gateway.link;
        steps.extend([delay, delay + gateway.delay].map(|delay| Step {
            router,
            link,
            delay,
        }));
        true
    }

    /// Counts a refresh or a prefetch that leaves by `step` for the `next`, which may be the origin.
    pub(crate) fn count_refresh_hop(&mut self, step: Step, next: Step) {
        self.meter.links[step.link].requests += 1;
        self.meter.routers[next.router].probes +=
            u64::from(next.router != step.router && self.has_store[next.router]);
    }

    /// Has `store`, which has served a stale copy, ask upstream for a new one. No client waits for that.
    #[inline(never)]
    fn refresh(&mut self, store: RouterId, request: &Request, transaction: &mut Transaction) {
        let mut steps = std::mem::take(&mut self.refresh_steps);
        if self.start_refresh(store, request, transaction, &mut steps) {
            let origin = steps.len() - 1;
            let server = (1..=origin).find(|&position| {
                self.count_refresh_hop(steps[position - 1], steps[position]);
                position < origin && self.lookup(steps[position].router, transaction)
            });
            let answer = server.map_or(Answer::Origin, |_| Answer::Store);
            steps.truncate(server.unwrap_or(origin) + 1);
            self.plan_renewals(&steps, transaction);
            self.renew(0..steps.len(), transaction);
            self.count_bodies(
                &Request {
                    bytes: 0,
                    ..*request
                },
                &steps,
                answer,
                &transaction.fills,
            );
        }
        self.refresh_steps = steps;
    }
}
