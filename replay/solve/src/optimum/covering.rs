//! An upper bound for routes that form no forest.
//!
//! Credit each flow with any saving of 0 or more. No placement saves more than those credits, plus
//! what each router alone could add to them if it might store fractions of objects. Subgradient
//! steps lower the credit of a flow that no router would add to, and raise the credit where several would.

use super::Bounds;
use super::demand::{Demand, Sums};
use super::search::Search;

const STEPS: u32 = 400;

pub(super) fn lower_the_bound(demand: &Demand, search: &Search<'_>, bounds: &mut Bounds<'_>) {
    let of_path = |(number, path): (usize, &super::demand::Path)| {
        (0..path.flows.len())
            .map(|flow| search.saving(number, flow).max(0.0))
            .collect()
    };
    let mut credits: Vec<Vec<f64>> = demand.paths.iter().enumerate().map(of_path).collect();
    let mut sums = Sums::new(demand.items.len());
    for step in 1..=STEPS {
        if bounds.is_done() {
            return;
        }
        let flows = demand.paths.iter().flat_map(|path| &path.flows);
        let mut bound: f64 = flows
            .zip(credits.iter().flatten())
            .map(|(flow, credit)| flow.1 * credit)
            .sum();
        let mut takers: Vec<Vec<f64>> = credits
            .iter()
            .map(|credits| vec![0.0; credits.len()])
            .collect();
        for &router in &demand.from_the_top {
            for &(number, stop) in &demand.passages[router] {
                let (path, saving) = (&demand.paths[number], demand.paths[number].stops[stop].1);
                let short = path
                    .flows
                    .iter()
                    .zip(&credits[number])
                    .filter(|(_, credit)| **credit < saving);
                short.for_each(|(&(item, amount), credit)| {
                    sums.add(item, amount * (saving - credit))
                });
                bounds.work += 4 * path.flows.len() as u64;
            }
            let (mut offers, mut left) = (sums.drain(), demand.capacities[router] as f64);
            demand.rank(&mut offers, router);
            for (item, gain) in offers {
                let share = (left / demand.weight(item) as f64).min(1.0);
                if share <= 0.0 {
                    break;
                }
                (bound, left) = (bound + share * gain, left - demand.weight(item) as f64);
                for &(number, stop) in &demand.passages[router] {
                    let path = &demand.paths[number];
                    let flow = path.flows.binary_search_by_key(&item, |flow| flow.0).ok();
                    if let Some(flow) = flow
                        && credits[number][flow] < path.stops[stop].1
                    {
                        takers[number][flow] += share;
                    }
                }
            }
        }
        bounds.prove(bound);
        for ((credits, takers), path) in credits.iter_mut().zip(takers).zip(&demand.paths) {
            let most = path.stops.iter().map(|stop| stop.1).fold(0.0, f64::max);
            for (credit, takers) in credits.iter_mut().zip(takers) {
                *credit = (*credit + most * (takers - 1.0) / f64::from(step + 20)).clamp(0.0, most);
            }
        }
    }
}
