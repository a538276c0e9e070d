//! Strategies that search off the route. Each is charged for its detours, probes and advertisements, and falls back
//! on the route to the origin, so none can loop or leave a request unanswered.

pub(super) mod breadcrumbs;
pub(super) mod catt;
pub(super) mod cinc;
pub(super) mod clustered_hash;
pub(super) mod conic;
pub(super) mod freenet;
pub(super) mod hash;
pub(super) mod holders;
pub(super) mod icp;
pub(super) mod nrr;
pub(super) mod routing_indices;
pub(super) mod summary_cache;

use crate::scheme::{
    Context, Delivery, Overhead, Parameter, Placement, Result, Search, Served, Strategy,
};

/// The parameter that picks a search's placement rule. The rule's own parameters may follow, as in `place=prob:p=0.3`.
const fn place(default: &'static str) -> Parameter {
    Parameter::new(
        "place",
        default,
        "The placement rule, such as `lcd` or `prob:p=0.3`",
    )
}

/// A search that can be combined with any placement rule.
trait Finder {
    fn find<'a>(&mut self, search: Search<'a>) -> Delivery<'a>;

    fn report(&self, _overhead: &mut Overhead) {}
}

struct Searching<F> {
    finder: F,
    placement: Box<dyn Placement>,
}

fn searching<F: Finder + 'static>(
    context: &mut Context<'_>,
    finder: F,
) -> Result<Box<dyn Strategy>> {
    let placement = context.placement()?;
    Ok(Box::new(Searching { finder, placement }))
}

impl<F: Finder> Strategy for Searching<F> {
    fn serve(&mut self, search: Search<'_>) -> Served {
        self.finder.find(search).place_by(self.placement.as_mut())
    }

    fn report(&self, overhead: &mut Overhead) {
        self.finder.report(overhead);
        self.placement.report(overhead);
    }
}
