//! Each cache keeps a copy with a fixed probability. Li et al. (2012) call `p=0.1` LCUniP.

use crate::scheme::{Delivery, Description, Parameter, Placement, Scheme, value};

pub(crate) const SCHEME: Scheme = Scheme::placement(
    Description::new(
        "prob",
        "Each cache on the way back stores with a fixed probability",
    )
    .source(super::LAOUTARIS)
    .parameters(&[Parameter::new("p", "0.1", "The probability")]),
    |context| {
        let probability = context.arguments().get("p", value::probability)?;
        Ok(Box::new(Fixed { probability }))
    },
);

struct Fixed {
    probability: f64,
}

impl Placement for Fixed {
    fn place(&mut self, delivery: &mut Delivery<'_>) {
        for cache in delivery.caches_below() {
            if delivery.chance(self.probability) {
                delivery.store_at(cache);
            }
        }
    }
}
