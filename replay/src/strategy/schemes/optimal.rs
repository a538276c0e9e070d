//! A fixed placement: the best one for the measured requests, or one from `--placement`. Each copy
//! is stored when it first passes, and never leaves.
//!
//! It bounds the fixed, on-path placements only. On a bursty log an adaptive strategy can beat it,
//! and so can one that finds copies off the path.

use enroute_base::Result;
use hashbrown::HashSet;

use crate::config::{Description, Forwarding, Need};
use crate::network::{Search, Served};
use crate::scene::{Key, entry};
use crate::solve::{Problem, Solver, placement_file};
use crate::strategy::{Context, Overhead, Reach, Scheme, Strategy};
use crate::topology::RouterId;

pub(crate) const SCHEME: Scheme = Scheme::strategy(
    Description::new(
        "optimal",
        "Knows the future: the best fixed, on-path placement in hindsight, or that of --placement",
    )
    .clairvoyant()
    .paper("Li et al., \"Popularity-driven coordinated caching in Named Data Networking\", 2012")
    .parameters(Solver::PARAMETERS)
    .needs(&[Need::OwnVictims])
    .prefers_small()
    .takes_placement(),
    |context| Ok(Box::new(Fixed::new(context)?)),
)
.within(Reach::Route);

/// A gap above this is worth a warning.
const NOTABLE_GAP: f64 = 0.01;

#[derive(Default)]
struct Fixed {
    /// Solved when the first request comes, since that takes long.
    unsolved: Option<(Problem, Solver)>,
    copies: HashSet<(RouterId, Key)>,
    warning: Option<String>,
}

impl Fixed {
    fn new(context: &mut Context<'_>) -> Result<Self> {
        let mut fixed = Self::default();
        if let Some(path) = &context.settings.placement {
            let mut parameters = Solver::PARAMETERS.iter().map(|it| it.name);
            if let Some(name) = parameters.find(|name| context.arguments().is_given(name)) {
                let cause = "steers the search for a placement, so it cannot go with --placement";
                return Err(context.arguments().error(name, cause));
            }
            let placement;
            (placement, fixed.warning) =
                placement_file::read(path, context.scene, &context.capacities)?;
            fixed.fix(placement);
        } else {
            let (problem, solver) = (
                Problem::new(context.scene, context.settings)?,
                Solver::new(context.arguments())?,
            );
            problem.check(&solver)?;
            context.reserve(|_| problem.memory());
            (fixed.unsolved, context.is_clairvoyant) = (Some((problem, solver)), true);
        }
        context.reserve(|it| it.stored_if_small() * entry(32));
        Ok(fixed)
    }

    fn fix(&mut self, placement: Vec<Vec<Key>>) {
        for (index, keys) in placement.into_iter().enumerate() {
            self.copies
                .extend(keys.into_iter().map(|key| (RouterId::new(index), key)));
        }
    }
}

impl Strategy for Fixed {
    fn serve(&mut self, search: Search<'_>) -> Served {
        if let Some((problem, solver)) = self.unsolved.take() {
            let optimum = problem
                .solve(&solver, &|_| {})
                .expect("the problem was checked");
            let warning = format!(
                "the placement is only proven to be within {:.1}% of the best",
                100.0 * optimum.gap
            );
            self.warning = (optimum.gap > NOTABLE_GAP).then_some(warning);
            self.fix(optimum.keys);
        }
        let key = search.key();
        let mut delivery = match search.scene.routes.forwarding {
            Forwarding::All => search
                .along_preferred_route(|_| true, |router| self.copies.contains(&(router, key))),
            _ => search.along_route(),
        };
        for cache in delivery
            .caches_below()
            .filter(|cache| self.copies.contains(&(cache.router(), key)))
        {
            delivery.store_at(cache);
        }
        delivery.finish()
    }

    fn report(&self, overhead: &mut Overhead) {
        self.warning
            .iter()
            .for_each(|warning| overhead.warn(warning));
    }
}
