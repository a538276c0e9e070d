//! Counts the requests that must miss because their object is too large, either for every store that could answer or
//! for the stores that the strategy offers the object to.

use enroute_base::text::{bytes, three_digits};

use super::tally::ratio;
use crate::scene::{Request, Scene};
use crate::store::Ledger;

/// The share of requests or bytes from which oversize objects can move a result by a percentage point.
const NOTABLE: f64 = 0.01;

pub(crate) struct Oversize {
    /// By route, then by class: the largest size that can be stored.
    limits: Vec<u64>,
    least_limit: u64,
    classes: usize,
    /// Whether a policy or a quota sets a limit below the capacity.
    is_by_rule: bool,
    /// The requests and bytes that are over `limits`, and those within the limits that a smaller store rejected.
    over_limit: (u64, u64),
    turned_down: (u64, u64),
}

impl Oversize {
    /// For a route and a class, `largest` returns the largest size that can be stored, and the largest capacity among
    /// the stores that could answer.
    pub fn new(scene: &Scene, largest: impl Fn(u32, usize) -> (u64, u64)) -> Self {
        let classes = scene.class_names().len().max(1);
        let most = scene.catalogue.largest_size();
        let (mut limits, mut is_by_rule) = (Vec::new(), false);
        for route in 0..scene.routes.iter().len() as u32 {
            for class in 0..classes {
                let (limit, capacity) = largest(route, class);
                is_by_rule |= limit < capacity.min(most);
                // Where there is no store, size is not why a request misses.
                limits.push(if capacity == 0 { u64::MAX } else { limit });
            }
        }
        Self {
            least_limit: limits.iter().copied().min().unwrap_or(u64::MAX),
            limits,
            classes,
            is_by_rule,
            over_limit: (0, 0),
            turned_down: (0, 0),
        }
    }

    /// Counts the oversize ones among `requests`, which must be the latest requests that `ledger` has seen.
    pub fn count(&mut self, requests: &[Request], scene: &Scene, ledger: &mut Ledger) {
        let numbered = (ledger.requests - requests.len() as u64..).zip(requests);
        let (least, catalogue) = (self.least_limit, &*scene.catalogue);
        let are_any_turned_down = !ledger.too_large.is_empty();
        for (number, request) in numbered {
            if are_any_turned_down || catalogue.object_size(request.object as usize) > least {
                self.count_one(request, scene, ledger.too_large.contains(&number));
            }
        }
        ledger.too_large.clear();
    }

    /// Counts a request if it is oversize. `is_turned_down` says whether a store rejected its key for its size.
    #[inline]
    pub fn count_one(&mut self, request: &Request, scene: &Scene, is_turned_down: bool) {
        let class = scene.class_of(request.key).unwrap_or(0);
        let size = (scene.catalogue).chunk_bytes(request.object as usize, request.chunk);
        let sums = if size > self.limits[request.route as usize * self.classes + class] {
            &mut self.over_limit
        } else if is_turned_down {
            &mut self.turned_down
        } else {
            return;
        };
        *sums = (sums.0 + 1, sums.1 + request.bytes);
    }

    /// Counts the oversize requests of a block. Assumes no classes, and stores that accept every object that fits.
    pub fn count_sizes(&mut self, routes: &[u32], sizes: &[u64], bytes: &[u64]) {
        let least = self.least_limit;
        for (place, &size) in sizes.iter().enumerate().filter(|it| *it.1 > least) {
            if size > self.limits[routes[place] as usize] {
                self.over_limit = (self.over_limit.0 + 1, self.over_limit.1 + bytes[place]);
            }
        }
    }

    /// Forgets the warm-up.
    pub fn restart(&mut self) {
        (self.over_limit, self.turned_down) = Default::default();
    }

    /// A warning if oversize requests are a notable share of `all`. `rule` names the policy and any sharing rule.
    pub fn warning(&self, all: &super::Service, scene: &Scene, rule: &str) -> Option<String> {
        let shares = [
            (self.over_limit.0 + self.turned_down.0, all.requests),
            (self.over_limit.1 + self.turned_down.1, all.bytes),
        ]
        .map(|(part, whole)| ratio(part as f64, whole as f64));
        let [of_requests, of_bytes] = shares.map(|share| three_digits(100.0 * share));
        let limit = Some(&self.least_limit).filter(|&&it| it < u64::MAX)?;
        let where_not = if self.limits.iter().all(|it| it == limit) {
            ""
        } else {
            "on some routes "
        };
        let cause = match (self.is_by_rule, scene.trace.summary().sample) {
            (true, _) => &format!("is admitted by {rule}"),
            (false, Some(_)) => "fits a store that is scaled to the sample",
            (false, None) => "fits a store",
        };
        let cause = if self.turned_down.1 > self.over_limit.1 {
            "the store, or the share of one, that they are offered to is smaller".into()
        } else {
            format!("{where_not}nothing over {} {cause}", bytes(*limit))
        };
        shares.iter().any(|&share| share >= NOTABLE).then(|| {
            format!(
                "{of_requests}% of the requests and {of_bytes}% of the bytes are for objects too \
                 large to store: {cause}"
            )
        })
    }
}
