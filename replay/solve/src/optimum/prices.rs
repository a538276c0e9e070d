//! Looks for the prices that give the lowest bound, by subgradient steps.
//!
//! Most objects are worth a copy nowhere, so the steps work on an active set. Between rounds of
//! steps, a pass over all objects proves a bound, and activates the objects that are worth their price.
//!
//! Where copies save the same wherever they are, all popular objects would move at once as one
//! price passes another. The steps therefore see prices that are blurred a little for each object,
//! and less with each round. Bounds are always proven at the sharp prices.

use rayon::prelude::*;

use super::bounds::Deadline;
use super::demand::{Demand, Sums};
use super::forest::{Forest, ForestBuilder, Values};
use super::rounding::round;
use super::search::Search;
use super::{Bounds, Objective};

const STEPS_A_ROUND: usize = 32;
const MOST_ROUNDS: usize = 40;

/// The share by which prices move in a step of the first round, and the factor by which each
/// round shrinks that share.
const FIRST_STRIDE: f64 = 0.25;
const DECAY: f64 = 0.6;

/// How much of its last direction a step keeps, which damps oscillation.
const MOMENTUM: f64 = 0.8;

/// The weight of a whole route's excess against a router's own. Prices along a route must rise and
/// fall together, or objects only move from one router to the next.
const ROUTE_WEIGHT: f64 = 2.0;

/// A step looks at about this many nodes. With more nodes, the steps take the objects in turns.
const NODES_A_STEP: usize = 500_000;

/// Threads share the objects in pieces of a fixed size, so sums do not depend on the number of threads.
const PIECE: usize = 256;

struct Relaxation<'a> {
    demand: &'a Demand,
    nests: bool,
    deadline: Deadline,
    /// Each item's paths with their amounts, end to end, and the index of each item's first path.
    flows: Vec<(u32, f64)>,
    starts: Vec<usize>,
    active: Vec<Forest>,
    is_active: Vec<bool>,
    prices: Vec<f64>,
    /// How far a price moves in a step: the gain per unit of weight at which the router's store is about full.
    scales: Vec<f64>,
}

pub(super) fn lower_the_bound(demand: &Demand, search: &mut Search<'_>, bounds: &mut Bounds<'_>) {
    if !bounds.is_done() && take_rounds(demand, search, bounds).is_none() {
        bounds.stop = Some("time");
    }
}

/// Returns `None` if the time has run out within a round.
fn take_rounds(demand: &Demand, search: &mut Search<'_>, bounds: &mut Bounds<'_>) -> Option<()> {
    let nests = bounds.solver.objective == Objective::Hops && !bounds.solver.is_exclusive;
    let mut relaxation = Relaxation::new(demand, nests, bounds.deadline.clone());
    relaxation.guess()?;
    let blurring = if bounds.solver.objective == Objective::Traffic {
        1.0
    } else {
        0.1
    };
    let (mut stride, mut last_gap, mut idle_rounds) = (FIRST_STRIDE, f64::INFINITY, 0);
    for _ in 0..MOST_ROUNDS {
        relaxation.descend(stride, blurring * stride, bounds);
        // Even prices that are far from their best prove a useful bound, so only the deadline stops the pass.
        let (of_active, (of_others, newcomers)) = (relaxation.bound()?, relaxation.survey(bounds)?);
        bounds.prove(of_active + of_others);
        if bounds.is_done() {
            break;
        }
        search.restart(relaxation.round(blurring * stride)?, &bounds.deadline)?;
        bounds.offer(search);
        idle_rounds = if bounds.gap() < 0.99 * last_gap {
            0
        } else {
            idle_rounds + 1
        };
        last_gap = last_gap.min(bounds.gap());
        if bounds.is_done() || idle_rounds == 5 {
            break;
        }
        // Prices have far to go again if much is missing from the active set.
        stride *= if of_others > of_active * bounds.gap() / 4.0 {
            0.9
        } else {
            DECAY
        };
        relaxation.activate(newcomers)?;
    }
    Some(())
}

impl<'a> Relaxation<'a> {
    fn new(demand: &'a Demand, nests: bool, deadline: Deadline) -> Self {
        let mut starts = vec![0; demand.items.len() + 1];
        demand
            .paths
            .iter()
            .flat_map(|path| &path.flows)
            .for_each(|flow| starts[flow.0 as usize] += 1);
        (1..starts.len()).for_each(|item| starts[item] += starts[item - 1]);
        let mut flows = vec![(0, 0.0); starts[demand.items.len()]];
        for (path, number) in demand.paths.iter().zip(0..) {
            for &(item, amount) in &path.flows {
                starts[item as usize] -= 1;
                flows[starts[item as usize]] = (number, amount);
            }
        }
        let prices = vec![0.0; demand.capacities.len()];
        let is_active = vec![false; demand.items.len()];
        Self {
            demand,
            nests,
            deadline,
            flows,
            starts,
            active: Vec::new(),
            is_active,
            scales: prices.clone(),
            prices,
        }
    }

    /// Starts each price where a router would be full if it took the objects that the rest of its
    /// route has no room for, and activates the objects that gain more than that price.
    fn guess(&mut self) -> Option<()> {
        let (demand, mut sums, mut chosen) =
            (self.demand, Sums::new(self.demand.items.len()), Vec::new());
        for &router in &demand.from_the_top {
            self.deadline.check()?;
            let mut room = 0;
            for &(path, stop) in &demand.passages[router] {
                let path = &demand.paths[path];
                room = room.max(
                    path.stops
                        .iter()
                        .fold(0_u64, |sum, it| sum.saturating_add(demand.capacities[it.0])),
                );
                path.flows
                    .iter()
                    .for_each(|&(item, amount)| sums.add(item, amount * path.stops[stop].1));
            }
            let mut offers = sums.drain();
            offers.retain(|&(item, gain)| gain > 0.0 && demand.fits(item, router));
            offers.sort_by_cached_key(|&(item, gain)| {
                (!(gain / demand.weight(item) as f64).to_bits(), item)
            });
            for (item, gain) in offers {
                chosen.push(item);
                self.scales[router] = gain / demand.weight(item) as f64;
                let Some(left) = room.checked_sub(demand.weight(item)) else {
                    break;
                };
                room = left;
            }
        }
        self.prices.clone_from(&self.scales);
        self.activate(chosen)
    }

    fn flows_of(&self, item: u32) -> &[(u32, f64)] {
        &self.flows[self.starts[item as usize]..self.starts[item as usize + 1]]
    }

    fn activate(&mut self, items: Vec<u32>) -> Option<()> {
        let mut builder = ForestBuilder::new(self.demand, self.nests);
        for items in items.chunks(PIECE) {
            self.deadline.check()?;
            for &item in items {
                if !std::mem::replace(&mut self.is_active[item as usize], true) {
                    self.active.push(builder.build(item, self.flows_of(item)));
                }
            }
        }
        Some(())
    }

    /// The bound that the prices give for the active objects.
    fn bound(&self) -> Option<f64> {
        let pieces = self.active.par_chunks(PIECE).map(|forests| {
            self.deadline.check()?;
            let mut values = Values::new(self.nests, 0.0);
            let each = forests
                .iter()
                .map(|forest| values.solve(forest, self.demand, &self.prices));
            Some(each.sum::<f64>())
        });
        let rents = self
            .prices
            .iter()
            .zip(&self.demand.capacities)
            .map(|(price, &capacity)| price * capacity as f64);
        Some(rents.chain(pieces.collect::<Option<Vec<_>>>()?).sum())
    }

    /// Each store's load at these prices, estimated from every `turns`th object from `turn` on.
    fn loads(&self, blur: f64, turn: usize, turns: usize) -> Vec<f64> {
        let pieces = self.active.par_chunks(PIECE / 4 * turns).map(|forests| {
            let (mut values, mut copies) = (Values::new(self.nests, blur), Vec::new());
            for forest in forests.iter().skip(turn).step_by(turns) {
                values.solve(forest, self.demand, &self.prices);
                let marked = forest.nodes.iter().zip(&values.has_copy).filter(|it| *it.1);
                copies.extend(marked.map(|(node, _)| (node.router, forest.item)));
            }
            copies
        });
        let mut loads = vec![0.0; self.prices.len()];
        for (router, item) in pieces.collect::<Vec<_>>().into_iter().flatten() {
            loads[router] += self.demand.weight(item) as f64 * turns as f64;
        }
        loads
    }

    /// Takes a round of steps, and ends at the mean of the round's later prices.
    fn descend(&mut self, stride: f64, blur: f64, bounds: &mut Bounds<'_>) {
        let (demand, half) = (self.demand, STEPS_A_ROUND / 2);
        let nodes: usize = self.active.iter().map(|forest| forest.nodes.len()).sum();
        let turns = (nodes / NODES_A_STEP).next_power_of_two().min(half);
        let excess = |load: f64, room: f64| {
            if room > 0.0 {
                (load / room - 1.0).min(2.0)
            } else {
                0.0
            }
        };
        let [mut direction, mut mean] = [(); 2].map(|()| vec![0.0; self.prices.len()]);
        for step in 0..STEPS_A_ROUND {
            bounds.work += (nodes / turns) as u64 * if self.nests { 8 } else { 4 };
            if bounds.is_done() {
                return;
            }
            let loads = self.loads(blur, step % turns, turns);
            let of_paths = demand.paths.iter().map(|path| {
                let routers = || path.stops.iter().map(|stop| stop.0);
                excess(
                    routers().map(|it| loads[it]).sum(),
                    routers().map(|it| demand.capacities[it] as f64).sum(),
                )
            });
            let of_paths: Vec<f64> = of_paths.collect();
            for &router in &demand.from_the_top {
                let passages = &demand.passages[router];
                let along = passages
                    .iter()
                    .map(|&(path, _)| of_paths[path])
                    .sum::<f64>()
                    / passages.len() as f64;
                let pull =
                    excess(loads[router], demand.capacities[router] as f64) + ROUTE_WEIGHT * along;
                direction[router] = MOMENTUM * direction[router] + (1.0 - MOMENTUM) * pull;
                let price = &mut self.prices[router];
                *price = (*price
                    + stride * price.max(0.2 * self.scales[router]) * direction[router])
                    .max(0.0);
                mean[router] += if step < half {
                    0.0
                } else {
                    *price / half as f64
                };
            }
        }
        self.prices = mean;
    }

    /// Returns what the inactive objects add to the bound, and the inactive objects that add most.
    fn survey(&self, bounds: &mut Bounds<'_>) -> Option<(f64, Vec<u32>)> {
        let others: Vec<u32> = (0..)
            .zip(&self.is_active)
            .filter(|(_, is_active)| !**is_active)
            .map(|(item, _)| item)
            .collect();
        let pieces = others.par_chunks(16 * PIECE).map(|items| {
            self.deadline.check()?;
            let mut values = Values::new(self.nests, 0.0);
            let mut builder = ForestBuilder::new(self.demand, self.nests);
            let valued = items.iter().filter_map(|&item| {
                let forest = builder.build(item, self.flows_of(item));
                (builder.is_worth_a_copy(item, &self.prices))
                    .then(|| (item, values.solve(&forest, self.demand, &self.prices)))
            });
            Some(valued.collect::<Vec<_>>())
        });
        let mut valued = pieces.collect::<Option<Vec<_>>>()?.concat();
        bounds.work += 16 * self.flows.len() as u64;
        let sum = valued.iter().map(|it| it.1).sum();
        valued.sort_by(|a, b| b.1.total_cmp(&a.1));
        let best = valued.into_iter().take(self.active.len().max(1000));
        Some((sum, best.map(|it| it.0).collect()))
    }

    fn round(&self, blur: f64) -> Option<Vec<Vec<u32>>> {
        let values = || Values::new(self.nests, blur);
        round(
            &self.active,
            self.demand,
            &self.prices,
            values,
            &self.deadline,
        )
    }
}
