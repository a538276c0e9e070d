//! ProbCache (Psaras, Chai and Pavlou, 2012).
//!
//! A cache stores with probability TimesIn × CacheWeight. TimesIn is how many times the remaining capacity on the
//! path could hold this cache's traffic of one time window. CacheWeight grows towards the client.
//!
//! `variant=icarus` is what the Icarus simulator computes. It raises CacheWeight to the power of the path length,
//! adds the previous cache to the remaining capacity, and counts a serving cache as part of the path.

use crate::scheme::{Delivery, Description, Parameter, Placement, Scheme, value};

pub(crate) const SCHEME: Scheme = Scheme::placement(
    Description::new(
        "probcache",
        "Store with a probability set by position and by the capacity further down",
    )
    .source("Psaras, Chai and Pavlou, 2012")
    .parameters(&[
        Parameter::new("window", "10", "The target time window, T_tw"),
        Parameter::new(
            "variant",
            "original",
            "`original`, or `icarus` for the later formula",
        ),
    ]),
    |context| {
        let arguments = context.arguments();
        Ok(Box::new(ProbCache {
            window: arguments.get("window", value::number(1e-6..=1e9))?,
            is_icarus: arguments.choice("variant", &[("original", false), ("icarus", true)])?,
        }))
    },
);

/// The header carries the path length (TSI), the position on the path (TSB), and the sum of the path's capacities.
const HEADER_BYTES: u64 = 6;

struct ProbCache {
    window: f64,
    is_icarus: bool,
}

impl Placement for ProbCache {
    fn place(&mut self, delivery: &mut Delivery<'_>) {
        let server = delivery.server().filter(|_| self.is_icarus);
        let length = delivery.caches_below().count() + usize::from(server.is_some());
        let capacities = delivery
            .caches_below()
            .map(|cache| delivery.capacity(cache) as f64);
        let mut remaining: f64 = capacities.sum();
        let mut previous = server.map_or(0.0, |server| delivery.capacities()[server] as f64);
        for (position, cache) in (1..).zip(delivery.caches_below()) {
            let capacity = delivery.capacity(cache) as f64;
            let times_in = (remaining + previous) / (self.window * capacity);
            let mut weight = f64::from(position) / length as f64;
            if self.is_icarus {
                weight = std::iter::repeat_n(weight, length).product();
                previous = capacity;
            }
            if delivery.chance(times_in * weight) {
                delivery.store_at(cache);
            }
            remaining -= capacity;
        }
        delivery.carry(HEADER_BYTES);
    }
}
