//! The end of a request: expired copies on its way are renewed, each link is charged for the body
//! that really crossed it, and the request gets its outcome.

use enroute_ingest::{Action, Outcome};

use super::{Copy, Held, Servers};
use crate::measure::{Answer, Cause, Meter, Verdict};
use crate::scene::{Request, Scene, Step};
use crate::topology::{LinkId, RouterId};

/// What the network counts a request with.
pub(in crate::network) struct Accounts<'a> {
    pub meter: &'a mut Meter,
    /// The router of each store.
    pub owners: &'a [RouterId],
    pub request: &'a Request,
    /// With the routes of the moment.
    pub scene: &'a Scene,
}

/// What came down a way.
struct Carried {
    /// The body on its last link.
    bytes: u64,
    /// The first router whose expired copy was still good.
    validated_at: Option<RouterId>,
    has_changed: bool,
}

impl Servers {
    /// `steps` are the data's way, from the access router to whoever answered.
    pub(in crate::network) fn settle(
        &mut self,
        steps: &[Step],
        answer: Answer,
        held: &mut Held<'_>,
        mut accounts: Accounts<'_>,
    ) {
        let (request, key) = (accounts.request, self.hand.key);
        let (fate, had_expired) = (self.hand.fate, !self.hand.expired.is_empty());
        let is_elsewhere = usize::from(held.ledger.copies_of(key)) > self.hand.made.len();
        let way = steps[..steps.len() - 1]
            .iter()
            .map(|step| (step.router, step.link));
        let carried = self.carry(
            way,
            request.bytes,
            answer == Answer::Origin,
            held,
            &mut accounts,
        );
        let outcome = match (answer, self.hand.stale_at) {
            (Answer::Origin, _)
                if !self.is_cacheable() || self.hand.detail.action == Action::Set =>
            {
                Outcome::Pass
            }
            (Answer::Origin, _) if carried.validated_at.is_some() && carried.bytes == 0 => {
                Outcome::Revalidated
            }
            (Answer::Origin, _) => Outcome::Miss,
            (_, Some(_)) => Outcome::Stale,
            (_, None) => Outcome::Hit,
        };
        let cause = match fate.cause {
            _ if had_expired && carried.has_changed => Cause::Changed,
            _ if had_expired => Cause::Expired,
            _ if is_elsewhere => Cause::Elsewhere,
            Cause::Evicted | Cause::Inactive if self.now >= fate.fresh_until => Cause::Expired,
            cause => cause,
        };
        if outcome == Outcome::Miss
            && held.ledger.copies_of(key) == 0
            && self.hand.made.is_empty()
            && !had_expired
        {
            self.fates[key.index()].cause = if self.is_too_large(steps, held) {
                Cause::TooLarge
            } else {
                Cause::NotAdmitted
            };
        }
        if outcome != Outcome::Revalidated && self.hand.made.is_empty() {
            steps[..steps.len() - 1]
                .iter()
                .for_each(|step| self.free_a_block(step.router, held));
        }
        if !accounts.meter.is_repeat {
            let first = steps
                .iter()
                .position(|step| held.stores.space(step.router).capacity > 0)
                .unwrap_or(0);
            let at_first = match outcome {
                _ if carried.validated_at == Some(steps[first].router) => Outcome::Revalidated,
                Outcome::Pass => outcome,
                _ if answer == Answer::Origin || first < steps.len() - 1 => Outcome::Miss,
                _ => outcome,
            };
            self.count(outcome, at_first, cause, steps[first].router, &mut accounts);
        }
        while let Some(store) = self.hand.stale_at.take() {
            self.refresh(store, held, &mut accounts);
        }
    }

    /// Whether no store on `steps` could take the key in hand for its size.
    fn is_too_large(&self, steps: &[Step], held: &Held<'_>) -> bool {
        let (key, mut stores) = (
            self.hand.key,
            steps
                .iter()
                .map(|it| (it.router, held.stores.space(it.router).capacity))
                .filter(|it| it.1 > 0)
                .peekable(),
        );
        let largest = |store: RouterId| {
            self.rules.kinds[self.rules.kind_of[store]]
                .admission
                .largest
        };
        stores.peek().is_some()
            && stores.all(|(store, capacity)| {
                self.scene.catalogue.size(key) > largest(store)
                    || held.ledger.weight_in(Some(store), key) > capacity
            })
    }

    #[inline]
    fn count(
        &self,
        outcome: Outcome,
        at_first: Outcome,
        cause: Cause,
        first: RouterId,
        accounts: &mut Accounts<'_>,
    ) {
        // No server's log tells reliably what it could not cache from what it missed.
        let as_logged = |outcome| match outcome {
            Outcome::Pass => Outcome::Miss,
            Outcome::Stale if self.server(first).logs_coarsely => Outcome::Hit,
            Outcome::Revalidated if self.server(first).logs_coarsely => Outcome::Miss,
            other => other,
        };
        let agrees =
            as_logged(at_first) == as_logged(self.hand.detail.outcome.unwrap_or(Outcome::Pass));
        let counts = &mut accounts.meter.outcomes;
        counts.outcomes[outcome as usize] += 1;
        counts.causes[cause as usize] += u64::from(outcome == Outcome::Miss);
        counts.first_hits += u64::from(at_first.is_hit());
        counts.agreeing += u64::from(agrees);
        if outcome == Outcome::Miss
            && self.scene.catalogue.size(self.hand.key)
                > self.rules.kinds[self.rules.kind_of[first]]
                    .admission
                    .largest
        {
            counts.refused = (
                counts.refused.0 + 1,
                counts.refused.1 + accounts.request.bytes,
            );
        }
        counts.verdicts.iter_mut().for_each(|all| {
            all.push(Verdict {
                outcome: at_first,
                cause,
                agrees,
            })
        });
    }

    /// Brings the data down a `way` of routers, each with the link above it, which have been charged
    /// for `counted` bytes: those that the lowest wants.
    #[inline]
    fn carry(
        &mut self,
        way: impl Iterator<Item = (RouterId, LinkId)>,
        counted: u64,
        is_from_origin: bool,
        held: &mut Held<'_>,
        accounts: &mut Accounts<'_>,
    ) -> Carried {
        let (key, request) = (self.hand.key, accounts.request);
        let detail = &self.hand.detail;
        let is_whole = detail.is_whole()
            && detail
                .status
                .is_some_and(|it| it != 200 || request.bytes > 0);
        let whole = if is_whole {
            request.bytes
        } else {
            self.scene.catalogue.size(key).max(counted)
        };
        let mut carried = Carried {
            bytes: counted,
            validated_at: None,
            has_changed: false,
        };
        if self.hand.expired.is_empty() && (self.hand.made.is_empty() || whole == counted) {
            return carried;
        }
        for (router, link) in way {
            if self
                .hand
                .made
                .iter()
                .any(|&store| accounts.owners[store] == router)
            {
                carried.bytes = whole;
            }
            while let Some(place) = self
                .hand
                .expired
                .iter()
                .position(|&store| accounts.owners[store] == router)
            {
                let store = self.hand.expired.swap_remove(place);
                let Some(life) = self.life(store).filter(|_| self.has(store, key, held)) else {
                    continue;
                };
                let old = *self.copies[store]
                    .get(key)
                    .expect("every copy has an entry");
                let is_same = old.version == self.hand.source.version;
                carried.has_changed |= !is_same;
                if is_same && self.server(store).revalidates && !self.scene.replies().is_key_value {
                    (carried.bytes, carried.validated_at) =
                        (0, carried.validated_at.or(Some(router)));
                } else if self.can_fill(store) {
                    carried.bytes = whole;
                } else {
                    self.remove(store, key, Cause::Changed, held);
                    continue;
                }
                let renewed = Copy::new(self.server(store), life, &self.hand.source, self.now);
                self.keep(
                    store,
                    key,
                    Copy {
                        is_transient: old.is_transient,
                        ..renewed
                    },
                );
            }
            accounts.meter.links[link].excess += i128::from(carried.bytes) - i128::from(counted);
        }
        if is_from_origin {
            let site = self.scene.routes.get(request.route).access();
            accounts.meter.add_origin_bytes(
                site,
                self.scene.class_of(key),
                carried.bytes as i64 - counted as i64,
            );
        }
        carried
    }

    /// Has `store`, which has served a stale copy, ask upstream for a new one. Nobody waits for that.
    fn refresh(&mut self, store: RouterId, held: &mut Held<'_>, accounts: &mut Accounts<'_>) {
        let (scene, mut here) = (accounts.scene, accounts.owners[store]);
        let route = scene.routes.get(accounts.request.route);
        let gateway = scene.gateway_from(here, route);
        self.hand.source = Copy {
            born: self.now,
            version: self.objects[accounts.request.object as usize].version,
            ..Copy::default()
        };
        self.hand.made.clear();
        self.hand.expired.clear();
        self.hand.expired.push(store);
        let (mut way, mut is_from_origin) = (Vec::new(), true);
        for (next, link) in scene.routes.way_up(route, here, gateway, &scene.topology) {
            way.push((std::mem::replace(&mut here, next), link));
            accounts.meter.routers[next].probes += u64::from(held.stores.space(next).capacity > 0);
            if self.look(next, false, held) {
                is_from_origin = false;
                break;
            }
        }
        way.extend(is_from_origin.then_some((here, gateway.link)));
        way.iter()
            .for_each(|&(_, link)| accounts.meter.links[link].requests += 1);
        self.carry(way.into_iter(), 0, is_from_origin, held, accounts);
    }
}
