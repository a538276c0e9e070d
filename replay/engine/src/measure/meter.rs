//! The counters of one run.
//!
//! A request is normally counted hop by hop. On a bulk fast path, only the step at which it ended is counted, and
//! `settle` derives the other counters from that when a time window closes.

use enroute_base::text::{counted, grouped};
use hashbrown::HashMap;

use super::sample::Sample;
use super::tally::{Answer, Tally, Trip, ratio};
use super::{
    Agreement, ClassFigures, LatencyShare, LinkFigures, Metrics, OutcomeCounts, RouterFigures,
    Window, WindowFigures,
};
use crate::config::Delay;
use crate::scene::{Request, Route, Scene, Step};
use crate::store::{Ledger, Space};
use crate::topology::{RouterId, Topology};

pub(crate) struct Meter {
    miss_hops: Option<u64>,
    /// For each step of each route, the requests that ended there and their bytes.
    in_bulk: Vec<(u64, u64)>,
    pub routers: Vec<RouterCounts>,
    pub links: Vec<LinkCounts>,
    pub control: Control,
    pub prefetches: Prefetches,
    pub outcomes: OutcomeCounts,
    /// Present once measuring has begun, if the caches have rules and the log has cache statuses.
    pub agreement: Option<Agreement>,
    pub(super) sample: Option<Sample>,
    /// By access router.
    pub(super) sites: Vec<Tally>,
    classes: Vec<Tally>,
    /// The window of time that is open, and those before it.
    window: Tally,
    closed: Vec<Tally>,
    /// The unreachable requests whose key was held by a store on their own side of the failure.
    held_out_of_reach: u64,
    /// Whether latencies are rounded to four digits, since hardly two are alike.
    rounds_latencies: bool,
    latencies: HashMap<Delay, u64>,
    /// The sum of copies per stored key after each request, and the number of its terms.
    pub(super) copies: (f64, u64),
    /// The latest term of that sum.
    pub(super) latest_copies: f64,
    /// Under `--per-client`, by access router and client: the sum of the latencies, and the requests.
    pub(super) clients: Option<HashMap<(RouterId, u32), (u128, u64)>>,
}

#[derive(Clone, Copy, Default)]
pub(crate) struct RouterCounts {
    pub arrivals: u64,
    pub skips: u64,
    pub skip_errors: u64,
    pub probes: u64,
    /// Arrivals that looked in the store of one of the router's clients.
    pub client_checks: u64,
    hits: u64,
    pub hit_bytes: u64,
    aggregated: u64,
}

/// Byte counts are 128 bits wide: a detour can take the same bytes over a link twice, and so exceed the trace's total.
#[derive(Clone, Copy, Default)]
pub(crate) struct LinkCounts {
    pub requests: u64,
    pub bytes: u128,
    /// How many more bytes real servers fetched over the link than their clients received.
    pub excess: i128,
    /// The further bytes that ideal caches would fetch to store whole objects. They do not count as traffic.
    pub fill_bytes: u128,
}

impl LinkCounts {
    /// The bytes that crossed the link.
    pub fn carried(&self) -> u128 {
        self.bytes.saturating_add_signed(self.excess)
    }
}

#[derive(Clone, Copy, Default)]
pub(crate) struct Control {
    pub messages: u64,
    pub bytes: u64,
    pub transfer_bytes: u128,
}

#[derive(Clone, Copy, Default)]
pub(crate) struct Prefetches {
    pub bytes: u128,
    /// The bytes of those that have answered a request.
    pub used_bytes: u128,
    pub from_origins: u64,
}

pub(super) fn narrow(bytes: u128) -> u64 {
    bytes.try_into().unwrap_or(u64::MAX)
}

impl Meter {
    pub fn new(
        scene: &Scene,
        miss_hops: Option<u64>,
        rounds_latencies: bool,
        is_per_client: bool,
    ) -> Self {
        let topology = &scene.topology;
        let (routers, links) = (topology.routers.len(), topology.links.len());
        Self {
            miss_hops,
            in_bulk: vec![(0, 0); scene.routes.steps()],
            routers: vec![RouterCounts::default(); routers],
            links: vec![LinkCounts::default(); links + topology.gateways().count()],
            control: Control::default(),
            prefetches: Prefetches::default(),
            outcomes: OutcomeCounts::default(),
            agreement: None,
            sample: Sample::new(scene.summary()),
            sites: vec![Tally::default(); routers],
            classes: vec![Tally::default(); scene.class_names().len()],
            window: Tally::default(),
            closed: Vec::new(),
            held_out_of_reach: 0,
            rounds_latencies,
            latencies: HashMap::new(),
            copies: (0.0, 0),
            latest_copies: 0.0,
            clients: is_per_client.then(HashMap::new),
        }
    }

    /// Forgets the warm-up.
    pub fn restart(&mut self, scene: &Scene) {
        *self = Self::new(
            scene,
            self.miss_hops,
            self.rounds_latencies,
            self.clients.is_some(),
        );
    }

    /// Switches to the routes of `scene`. Call `settle` first.
    pub fn reroute(&mut self, scene: &Scene) {
        self.in_bulk.resize(scene.routes.steps(), (0, 0));
    }

    /// Counts a request that has no route. `is_held` says whether a store within its reach had the key.
    pub fn count_unreachable(&mut self, scene: &Scene, request: &Request, is_held: bool) {
        let requests = u64::from(!scene.is_later_slice(request));
        self.held_out_of_reach += requests * u64::from(is_held);
        let tally = Tally {
            requests,
            unreachable: requests,
            ..Tally::default()
        };
        self.add(scene, request, tally);
    }

    /// The number of the open window.
    pub fn window(&self) -> usize {
        self.closed.len()
    }

    /// Swaps the open window with the closed one of this number, so that a request which
    /// is answered late counts where it entered. A second call swaps them back.
    #[inline]
    pub fn swap_window(&mut self, window: usize) {
        if let Some(closed) = self.closed.get_mut(window) {
            std::mem::swap(closed, &mut self.window);
        }
    }

    #[inline]
    pub fn count_in_bulk(&mut self, step: usize, bytes: u64) {
        let counts = &mut self.in_bulk[step];
        *counts = (counts.0 + 1, counts.1 + bytes);
    }

    /// Counts many `requests` in bulk, each with its step and its bytes.
    #[inline]
    pub fn count_all_in_bulk(&mut self, requests: impl Iterator<Item = (usize, u64)>) {
        let in_bulk = self.in_bulk.as_mut_slice();
        for (step, bytes) in requests {
            in_bulk[step] = (in_bulk[step].0 + 1, in_bulk[step].1 + bytes);
        }
    }

    /// Counts a request whose upstream hops are counted already, and whose data comes down `steps`.
    #[inline]
    pub fn count(&mut self, scene: &Scene, request: &Request, steps: &[Step], trip: Trip) {
        let (server, below) = steps.split_last().expect("the server is a step");
        for step in below {
            self.links[step.link].bytes += u128::from(request.bytes);
        }
        // A router counts every slice, but the run's totals count only a request's first slice.
        let (route, is_later) = (
            scene.routes.get(request.route),
            scene.is_later_slice(request),
        );
        let tally = self.count_trips(
            route,
            server.router,
            trip,
            u64::from(!is_later),
            request.bytes,
        );
        if is_later {
            let counts = &mut self.routers[server.router];
            counts.hits += u64::from(trip.answer == Answer::Store);
            counts.aggregated += u64::from(trip.answer == Answer::Pending);
        }
        if let Some(clients) = self.clients.as_mut().filter(|_| !is_later) {
            let sums = clients.entry((route.access(), request.client)).or_default();
            *sums = (sums.0 + tally.latency, sums.1 + 1);
        }
        self.add_by_object(scene, request, &tally);
    }

    #[inline]
    fn add_by_object(&mut self, scene: &Scene, request: &Request, tally: &Tally) {
        if let Some(class) = scene.class_of(request.key) {
            self.classes[class].add(tally);
        }
        if let Some(sample) = &mut self.sample {
            sample.by_object[request.object as usize].add(tally);
        }
    }

    /// Counts the bytes that the origin sent beyond what the client of `request` got. The excess can be negative.
    pub fn add_origin_bytes(&mut self, scene: &Scene, request: &Request, origin_excess: i64) {
        let tally = Tally {
            origin_excess,
            ..Tally::default()
        };
        self.add(scene, request, tally);
    }

    /// Adds `tally` to the sums that `request` belongs to.
    fn add(&mut self, scene: &Scene, request: &Request, tally: Tally) {
        self.sites[scene.routes.get(request.route).access()].add(&tally);
        self.window.add(&tally);
        self.add_by_object(scene, request, &tally);
    }

    #[inline]
    fn count_trips(
        &mut self,
        route: Route<'_>,
        server: RouterId,
        trip: Trip,
        requests: u64,
        bytes: u64,
    ) -> Tally {
        let tally = Tally::of(route, trip, requests, bytes, self.miss_hops);
        let counts = &mut self.routers[server];
        counts.hits += tally.hits;
        counts.hit_bytes += tally.hit_bytes;
        counts.aggregated += tally.aggregated;
        self.sites[route.access()].add(&tally);
        self.window.add(&tally);
        let latency = if self.rounds_latencies {
            trip.latency.to_four_digits()
        } else {
            trip.latency
        };
        *self.latencies.entry(latency).or_default() += requests;
        tally
    }

    #[inline]
    pub fn sample_copies(&mut self, ledger: &Ledger) {
        if ledger.distinct > 0 {
            // One store has one copy of each key, which spares a division.
            self.latest_copies = if ledger.copies == u64::from(ledger.distinct) {
                1.0
            } else {
                ledger.copies as i64 as f64 / f64::from(ledger.distinct)
            };
            self.copies = (self.copies.0 + self.latest_copies, self.copies.1 + 1);
        }
    }

    /// Adds `samples` of the mean copies per stored key. A sample of 0 means that nothing was stored, and is ignored.
    pub fn add_copies(&mut self, samples: &[f64]) {
        self.copies.0 = samples.iter().fold(self.copies.0, |sum, it| sum + it);
        self.copies.1 += samples.iter().filter(|&&it| it > 0.0).count() as u64;
        self.latest_copies = *samples
            .iter()
            .rfind(|&&it| it > 0.0)
            .unwrap_or(&self.latest_copies);
    }

    /// Adds a number of `samples` in which each stored key has exactly one copy.
    pub fn add_single_copies(&mut self, samples: u64) {
        self.copies = (self.copies.0 + samples as f64, self.copies.1 + samples);
        if samples > 0 {
            self.latest_copies = 1.0;
        }
    }

    /// Adds up the requests that were counted in bulk.
    pub fn settle(&mut self, scene: &Scene) {
        for route in scene.routes.iter() {
            let (mut passed, mut passed_bytes) = (0, 0);
            for (hops, step) in route.steps.iter().enumerate().rev() {
                let (requests, bytes) = std::mem::take(&mut self.in_bulk[route.first + hops]);
                let mut answer = Answer::Origin;
                if hops < route.routers().len() {
                    answer = Answer::Store;
                    self.links[step.link].requests += passed;
                    self.links[step.link].bytes += u128::from(passed_bytes);
                    self.routers[step.router].arrivals += passed + requests;
                }
                if requests > 0 {
                    let trip = Trip::new(answer, hops, step.delay.doubled());
                    self.count_trips(route, step.router, trip, requests, bytes);
                }
                (passed, passed_bytes) = (passed + requests, passed_bytes + bytes);
            }
        }
    }

    /// Closes the open time window. Call `settle` first.
    pub fn close_window(&mut self) {
        self.closed.push(std::mem::take(&mut self.window));
    }

    pub fn windows(&self, windows: &[Window]) -> Vec<WindowFigures> {
        let figures = windows
            .iter()
            .zip(&self.closed)
            .map(|(window, tally)| WindowFigures {
                start_s: window.start as f64 / 1e6,
                length_s: window.length as f64 / 1e6,
                service: tally.service(),
            });
        figures.collect()
    }

    pub(super) fn latencies(&self) -> Vec<(Delay, u64)> {
        let mut latencies: Vec<_> = self
            .latencies
            .iter()
            .map(|(&at, &count)| (at, count))
            .collect();
        latencies.sort_unstable();
        latencies
    }

    /// The cumulative distribution of latency. Beyond 200 distinct latencies, steps of less than half a percent are
    /// merged into the next.
    pub fn latency_distribution(&self) -> Vec<LatencyShare> {
        let latencies = self.latencies();
        let all: u64 = latencies.iter().map(|&(_, requests)| requests).sum();
        let (mut so_far, mut shown) = (0, 0);
        let points = latencies.iter().filter_map(|&(latency, requests)| {
            so_far += requests;
            (so_far == all || latencies.len() <= 200 || 200 * (so_far - shown) >= all).then(|| {
                shown = so_far;
                LatencyShare {
                    latency_ms: latency.milliseconds(),
                    request_share: so_far as f64 / all as f64,
                }
            })
        });
        points.collect()
    }

    pub fn router(
        &self,
        topology: &Topology,
        router: RouterId,
        has_store: bool,
        space: Space,
        state_bytes: u64,
    ) -> RouterFigures {
        let (counts, site) = (self.routers[router], self.sites[router].service());
        let checks = u64::from(has_store) * (counts.arrivals - counts.skips) + counts.client_checks;
        let of_site = |figure: f64| (site.requests > 0 && !figure.is_nan()).then_some(figure);
        RouterFigures {
            router: topology.name(router).to_owned(),
            router_capacity: space.capacity,
            used: space.used,
            arrivals: counts.arrivals,
            checks,
            hits: counts.hits,
            misses: checks.saturating_sub(counts.hits),
            skips: u64::from(has_store) * counts.skips,
            skip_errors: counts.skip_errors,
            probes: counts.probes,
            aggregated: counts.aggregated,
            hit_ratio: ratio(counts.hits as f64, counts.arrivals as f64),
            check_hit_ratio: ratio(counts.hits as f64, checks as f64),
            hit_bytes: counts.hit_bytes,
            insertions: space.insertions,
            evictions: space.evictions,
            state_bytes,
            site_requests: site.requests,
            site_hit_ratio: of_site(site.hit_ratio),
            site_traffic_saving: of_site(site.traffic_saving),
            site_mean_hops: of_site(site.mean_hops),
            site_mean_latency_ms: of_site(site.mean_latency_ms),
            peak_bps: None,
            p95_bps: None,
            utilisation: None,
            mean_queue_ms: None,
            mean_pit_entries: None,
            peak_pit_entries: None,
        }
    }

    pub fn links(&self, topology: &Topology) -> Vec<LinkFigures> {
        let links = topology.link_names().zip(&self.links).enumerate();
        let figures = links.map(|(index, ([a, b], counts))| LinkFigures {
            a: a.to_owned(),
            b: b.to_owned(),
            to_origin: index >= topology.links.len(),
            requests: counts.requests,
            bytes: narrow(counts.carried()),
            fill_bytes: narrow(counts.fill_bytes),
            peak_bps: None,
            p95_bps: None,
            utilisation: None,
            mean_queue_ms: None,
        });
        figures.collect()
    }

    pub fn sample_warning(&self, metrics: &Metrics) -> Option<String> {
        self.sample.as_ref()?.warning(metrics)
    }

    pub fn unreachable_warning(&self) -> Option<String> {
        let all: u64 = self.sites.iter().map(|it| it.unreachable).sum();
        (all > 0).then(|| {
            let (all, held) = (counted(all, "request"), grouped(self.held_out_of_reach));
            format!("failures left {all} with no route to an origin, and the savings are of the others alone; a store within reach held the object for {held} of them")
        })
    }

    pub fn warning(&self, scene: &Scene) -> Option<String> {
        let longest = scene.routes.longest() as u64;
        let warning = |hops| {
            format!(
                "--miss-hops {hops} is less than a route of {longest} hops, so some hits count \
                 as further than a miss"
            )
        };
        self.miss_hops
            .filter(|hops| hops + 1 < longest)
            .map(warning)
    }

    pub fn classes(&self, scene: &Scene) -> Vec<ClassFigures> {
        let classes = scene.class_names().iter().zip(&self.classes);
        let figures = classes.map(|(class, tally)| ClassFigures {
            class: class.clone(),
            service: tally.service(),
        });
        figures.collect()
    }
}
