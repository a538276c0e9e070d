//! Adds a strategy, and compares it with built-in ones in a report.

use enroute::scheme::{Delivery, Description, Placement, Scheme};
use enroute::{Experiment, Plan, Registry, Result};

struct Halfway;

impl Placement for Halfway {
    fn place(&mut self, delivery: &mut Delivery<'_>) {
        let middle = delivery.caches_below().count() / 2;
        if let Some(cache) = delivery.caches_below().nth(middle) {
            delivery.store_at(cache);
        }
    }
}

fn main() -> Result<()> {
    let mut registry = Registry::default();
    let description = Description::new("halfway", "Leaves one copy halfway to the client");
    registry.add(Scheme::placement(description, |_| Ok(Box::new(Halfway))))?;

    let mut experiment = Experiment::default();
    experiment
        .set("requests", "50000")?
        .set("objects", "5000")?;
    experiment.set("strategy", "halfway,lce,lcd")?;
    let results = Plan::new(&experiment, &registry)?.find_bounds().run()?;

    let report = enroute::write_report(&results, "halfway-out".as_ref())?;
    println!("{}", report.display());
    Ok(())
}
