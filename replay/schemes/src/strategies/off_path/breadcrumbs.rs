//! Breadcrumbs (Rosensweig and Kurose, 2009).
//!
//! At each router, passing data leaves a crumb that records the data's next hop. A later miss follows live crumbs
//! downstream, in case a cache there still has the object. At a dead end the request walks back, erasing the trail,
//! and continues to the origin.

use super::{Finder, place, searching};
use crate::scheme::{
    Context, Delivery, Description, Event, Modelled, Need, Overhead, Parameter, Result, RouterId,
    Scheme, Search, Watcher, entry, value,
};
use crate::structures::Table;

pub(crate) const SCHEME: Scheme = Scheme::strategy(
    Description::new(
        "breadcrumbs",
        "On a miss, follow the trail that the object's data last left",
    )
    .reconstructed("Rosensweig and Kurose, 2009")
    .parameters(&[
        Parameter::optional(
            "data_time",
            "T_f: how long a crumb lasts after data, such as `10s`; if left out, as long as the \
             caches below keep things",
        ),
        Parameter::optional(
            "query_time",
            "T_q: how long it lasts after a request follows it; half of data_time if left out",
        ),
        Parameter::new(
            "return",
            "retrace",
            "Data goes back the way the request came (`retrace`), or by the `shortest` route",
        ),
        place("lce"),
    ])
    .needs(&[Need::OneRoute, Need::SteadyLinks, Need::NoQueues]),
    |context| {
        let finder = Breadcrumbs::new(context)?;
        searching(context, finder)
    },
);

#[derive(Clone, Copy, Default)]
struct Crumb {
    sent_to: Option<RouterId>,
    live_until: u64,
    /// T_q: how long the crumb stays live after a request follows it.
    renewal: u64,
}

/// Estimates a store's characteristic time as the time that its insertions take to add up to its capacity.
#[derive(Default)]
struct Turnover {
    started: u64,
    stored: u64,
    last: u64,
}

struct Breadcrumbs {
    /// T_f and T_q in microseconds. If `None`, both follow from `turnovers`, and time is counted in requests.
    times: Option<(u64, u64)>,
    returns_directly: bool,
    now: u64,
    /// Each router's crumbs, in the order in which their data last passed.
    crumbs: Vec<Table<Crumb>>,
    turnovers: Vec<Turnover>,
    followed: Vec<RouterId>,
    dead_ends: u64,
    watcher: Watcher,
}

impl Breadcrumbs {
    fn new(context: &mut Context<'_>) -> Result<Self> {
        let arguments = context.arguments();
        let query_time = arguments.optional("query_time", value::duration)?;
        let data_time = arguments
            .optional("data_time", value::duration)?
            .or(query_time.map(|time| time.saturating_mul(2)));
        let returns_directly =
            arguments.choice("return", &[("retrace", false), ("shortest", true)])?;
        // Under LCE, a router has about as many live crumbs as the caches below it have copies.
        let is_brief =
            data_time.is_none() && context.placement_rule()?.is_modelled(Modelled::Everywhere);
        context.reserve(|extent| {
            let most = if is_brief {
                4 * extent.stored() * extent.longest_route
            } else {
                u64::MAX
            };
            extent.at_routers(|_| u64::MAX).min(most) * entry(24)
        });
        Ok(Self {
            times: data_time.map(|data_time| (data_time, query_time.unwrap_or(data_time / 2))),
            returns_directly,
            now: 0,
            crumbs: context.per_router(),
            turnovers: context.per_router(),
            followed: Vec::new(),
            dead_ends: 0,
            watcher: context.watch(),
        })
    }

    fn tick(&mut self, search: &mut Search<'_>) {
        self.now = self
            .times
            .map_or(self.now + 1, |_| search.request().time.max(self.now));
        while let Some(record) = search.network_mut().next_event(self.watcher) {
            if record.event == Event::Stored {
                let turnover = &mut self.turnovers[record.router];
                turnover.stored += search.network().weight(record.key);
                if turnover.stored >= search.capacities()[record.router] {
                    *turnover = Turnover {
                        started: self.now,
                        stored: 0,
                        last: self.now - turnover.started,
                    };
                }
            }
        }
    }

    /// The next hop of the current router's crumb, if the crumb is live and leads to an unvisited router.
    fn next(&mut self, search: &Search<'_>) -> Option<RouterId> {
        let crumbs = &mut self.crumbs[search.here()];
        let id = crumbs.find(search.key())?;
        let crumb = &mut crumbs[id];
        // A request that arrives from the crumb's next hop shows that the trail holds no copy.
        if crumb.live_until < self.now
            || (crumb.sent_to.is_some() && crumb.sent_to == search.previous())
        {
            crumbs.delete(id);
            return None;
        }
        let next = crumb.sent_to.filter(|&next| !search.has_visited(next))?;
        crumb.live_until = crumb.live_until.max(self.now.saturating_add(crumb.renewal));
        Some(next)
    }

    /// Follows the trail from the current router. At a dead end, walks back and continues towards the origin.
    fn follow(&mut self, search: &mut Search<'_>, first: RouterId) {
        let mut next = Some(first);
        while let Some(router) = next {
            self.followed.push(search.here());
            search.step_to(router);
            if search.look() {
                return self.followed.clear();
            }
            next = self.next(search);
        }
        self.dead_ends += 1;
        while let Some(router) = self.followed.pop() {
            search.step_to(router);
            self.crumbs[router].remove(search.key());
        }
        search.climb_on();
    }

    fn leave_crumbs(&mut self, delivery: &Delivery<'_>) {
        let (mut sent_to, mut kept_for) = (None, 0);
        for router in delivery.routers() {
            let (lasts, renewal) = self.times.unwrap_or((kept_for, kept_for / 2));
            let crumbs = &mut self.crumbs[router];
            crumbs.remove(delivery.key());
            while let Some(oldest) = crumbs
                .oldest(0)
                .filter(|&id| crumbs[id].live_until < self.now)
            {
                crumbs.delete(oldest);
            }
            crumbs.push(
                0,
                delivery.key(),
                Crumb {
                    sent_to,
                    live_until: self.now.saturating_add(lasts),
                    renewal,
                },
            );
            if delivery.capacities()[router] > 0 {
                let Turnover { started, last, .. } = self.turnovers[router];
                kept_for = kept_for.max(last).max(self.now - started);
            }
            sent_to = Some(router);
        }
    }
}

impl Finder for Breadcrumbs {
    fn find<'a>(&mut self, mut search: Search<'a>) -> Delivery<'a> {
        self.tick(&mut search);
        while !search.look() {
            match self.next(&search) {
                Some(next) => self.follow(&mut search, next),
                None if search.go_up() => {}
                None => break,
            }
        }
        let mut delivery = if self.returns_directly {
            search.return_directly()
        } else {
            search.retrace_without_loops()
        };
        self.leave_crumbs(&delivery);
        if self.times.is_none() {
            // The header tells the routers above the characteristic time of the caches below.
            delivery.carry(4);
        }
        delivery
    }

    fn report(&self, overhead: &mut Overhead) {
        overhead.count("dead_ends", self.dead_ends);
        overhead.states(self.crumbs.iter().map(|crumbs| 20 * crumbs.len()));
    }
}
