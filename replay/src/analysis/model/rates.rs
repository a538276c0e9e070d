//! Request rates as models take them: objects in groups of equals, on a forest of routes to each
//! destination. Every site is taken to have the same popularity.

use std::collections::BTreeMap;

use enroute_engine::config::Unit;
use enroute_engine::scene::{Route, Scene};

/// Below this many requests, a trace's counts are taken for the exact rates.
const LEAST_SAMPLE: usize = 10_000;

/// Objects that are alike.
#[derive(Clone, Copy, Default)]
pub(super) struct Group {
    pub objects: f64,
    /// The share of all requests that each object has.
    pub rate: f64,
    /// The share of that rate which one request can benefit from. In a trace, a request cannot
    /// bring in the copy that it would hit, so an object that is asked for once has 0.
    pub others: f64,
    /// What each object takes of a capacity, the bytes that a request is sent, and the object's chunks.
    pub weight: f64,
    pub bytes: f64,
    pub chunks: f64,
}

/// The objects that come through one gateway or origin, and the routes there with their shares.
pub(super) struct Destination<'a> {
    pub groups: Vec<Group>,
    pub routes: Vec<(Route<'a>, f64)>,
}

/// Counts the requests of a trace. Objects with sizes within 2% of each other count as alike.
pub(super) fn measured(scene: &Scene, unit: Unit) -> Vec<Destination<'_>> {
    let (catalogue, columns) = (&scene.catalogue, scene.routes.columns());
    let mut by_key = vec![(0_u64, 0, 0); catalogue.keys()];
    let mut by_route = vec![0.0; scene.routes.iter().len()];
    scene
        .stream()
        .for_each_before(scene.trace.requests(), |request| {
            let (count, bytes, _) = by_key[request.key.index()];
            by_key[request.key.index()] = (
                count + 1,
                bytes + request.bytes,
                request.route as usize % columns,
            );
            by_route[request.route as usize] += 1.0;
        });
    let all = by_route.iter().sum::<f64>();
    let mut groups = vec![BTreeMap::<_, Group>::new(); columns];
    for (key, &(count, bytes, column)) in (0..)
        .map(enroute_engine::scene::Key::new)
        .zip(&by_key)
        .filter(|(_, it)| it.0 > 0)
    {
        let weight = if unit == Unit::Bytes {
            catalogue.size(key) as f64
        } else {
            1.0
        };
        let group = groups[column]
            .entry((count, (libm::log(weight) * 50.0) as u32))
            .or_default();
        group.objects += 1.0;
        group.weight += weight;
        group.bytes += bytes as f64 / count as f64;
    }
    let destinations = groups.into_iter().enumerate().map(|(column, groups)| {
        let groups = groups.into_iter().map(|((count, _), sums)| Group {
            rate: count as f64 / all,
            others: if scene.trace.requests() < LEAST_SAMPLE {
                1.0
            } else {
                1.0 - 1.0 / count as f64
            },
            weight: sums.weight / sums.objects,
            bytes: sums.bytes / sums.objects,
            chunks: 1.0,
            ..sums
        });
        destination(scene, column, groups.collect(), |route| by_route[route])
    });
    destinations.collect()
}

/// Counts the requests of a trace by whole files: each file with its share of the downloads, and its chunks.
pub(super) fn of_files(scene: &Scene) -> Vec<Destination<'_>> {
    let columns = scene.routes.columns();
    let mut by_object = vec![(0.0, 0); scene.catalogue.objects()];
    let mut by_route = vec![0.0; scene.routes.iter().len()];
    scene
        .stream()
        .for_each_before(scene.trace.requests(), |request| {
            if request.chunk == 0 {
                by_object[request.object as usize] = (
                    by_object[request.object as usize].0 + 1.0,
                    request.route as usize % columns,
                );
                by_route[request.route as usize] += 1.0;
            }
        });
    let destinations = (0..columns).map(|column| {
        let groups = by_object
            .iter()
            .enumerate()
            .filter(|(_, it)| it.1 == column)
            .map(|(object, &(downloads, _))| Group {
                objects: 1.0,
                rate: downloads / scene.trace.requests() as f64,
                chunks: scene.catalogue.chunks_of(object).into(),
                ..Group::default()
            });
        destination(scene, column, groups.collect(), |route| by_route[route])
    });
    destinations.collect()
}

/// Zipf's and Mandelbrot's law for objects that all have the size of `like`, spread evenly over the sites
/// and destinations. Ranks within half a percent of each other count as alike.
pub(super) fn zipf(
    scene: &Scene,
    objects: u64,
    (alpha, plateau): (f64, f64),
    like: Group,
) -> Vec<Destination<'_>> {
    let starts = std::iter::successors(Some(1_u64), |&rank| Some(rank + 1 + rank / 200))
        .take_while(|&rank| rank <= objects);
    let groups = starts.map(|first| {
        let count = (1 + first / 200).min(objects + 1 - first) as f64;
        Group {
            objects: count,
            rate: libm::pow(first as f64 + (count - 1.0) / 2.0 + plateau, -alpha),
            others: 1.0,
            ..like
        }
    });
    let mut groups: Vec<Group> = groups.collect();
    let all = groups.iter().map(|it| it.objects * it.rate).sum::<f64>();
    let columns = scene.routes.columns();
    for group in &mut groups {
        (group.rate, group.objects) = (group.rate / all, group.objects / columns as f64);
    }
    (0..columns)
        .map(|column| destination(scene, column, groups.clone(), |_| 1.0))
        .collect()
}

fn destination(
    scene: &Scene,
    column: usize,
    groups: Vec<Group>,
    requests: impl Fn(usize) -> f64,
) -> Destination<'_> {
    let routes = scene
        .routes
        .iter()
        .enumerate()
        .skip(column)
        .step_by(scene.routes.columns());
    let routes: Vec<_> = routes
        .map(|(number, route)| (route, requests(number)))
        .filter(|&(_, requests)| requests > 0.0)
        .collect();
    let all: f64 = routes.iter().map(|it| it.1).sum();
    Destination {
        groups,
        routes: routes
            .into_iter()
            .map(|(route, requests)| (route, requests / all))
            .collect(),
    }
}
