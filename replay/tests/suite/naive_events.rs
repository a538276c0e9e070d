//! A second simulator of overlapping requests, with real queues and a sorted list for an agenda. It
//! knows LCE and LCD under LRU, on a tree whose router `n` is below router `n / 2`, and 1 below the origin.

use std::collections::{BTreeMap, VecDeque};

use enroute_base::random::generator;
use rand::RngExt;

use crate::scenario::{Scenario, assert_near};

const ROUTERS: usize = 7;
const CAPACITY: usize = 4;
/// In nanoseconds.
const LOOKUP: u64 = 700_163;
const BYTE: u64 = 1000;

/// Of the link above a router. The odd nanoseconds keep events from falling together, since their order is then open.
fn delay(router: usize) -> u64 {
    [
        0, 9_000_017, 2_000_311, 3_000_557, 4_000_089, 5_000_743, 6_000_421, 7_000_929,
    ][router]
}

fn size(object: usize) -> u64 {
    300 + 97 * object as u64
}

#[derive(Clone, Copy)]
struct Packet {
    object: usize,
    access: usize,
    sent: u64,
    may_be_stored: bool,
}

enum Event {
    Request(usize, Packet),
    LookedUp(usize),
    Sent(usize),
    Data(usize, Packet),
    Expired(usize, usize, u64),
}

#[derive(Default)]
struct Router {
    /// The most recent last.
    store: Vec<usize>,
    lookups: VecDeque<Packet>,
    /// On the link above.
    transfers: VecDeque<Packet>,
    /// By object: its deadline, and who waits.
    pending: BTreeMap<usize, (u64, Vec<Packet>)>,
    hits: u64,
    aggregated: u64,
}

#[derive(Default)]
struct Simulator {
    stores_once: bool,
    timeout: Option<u64>,
    now: u64,
    agenda: Vec<(u64, Event)>,
    routers: [Router; ROUTERS + 1],
    latencies: u64,
}

impl Simulator {
    fn after(&mut self, delay: u64, event: Event) {
        let time = self.now + delay;
        // An interest is pending until all else that happens at its deadline has.
        let rank = |time: u64, event: &Event| (time, matches!(event, Event::Expired(..)));
        let place = self
            .agenda
            .partition_point(|it| rank(it.0, &it.1) > rank(time, &event));
        self.agenda.insert(place, (time, event));
    }

    fn forward(&mut self, router: usize, packet: Packet) {
        if let Some((_, waiting)) = self.routers[router].pending.get_mut(&packet.object) {
            return waiting.push(packet);
        } else if let Some(timeout) = self.timeout {
            self.routers[router]
                .pending
                .insert(packet.object, (self.now + timeout, Vec::new()));
            self.after(
                timeout,
                Event::Expired(router, packet.object, self.now + timeout),
            );
        }
        self.after(delay(router), Event::Request(router / 2, packet));
    }

    /// Passes data on from `router`, or from the origin, which is 0.
    fn send(&mut self, router: usize, packet: Packet) {
        let mut way = std::iter::successors(Some(packet.access), |it| Some(it / 2)).take(4);
        match way.find(|&it| it / 2 == router) {
            None => self.latencies += self.now - packet.sent,
            Some(below) => {
                self.routers[below].transfers.push_back(packet);
                if self.routers[below].transfers.len() == 1 {
                    self.after(BYTE * size(packet.object), Event::Sent(below));
                }
            }
        }
    }

    fn answer(&mut self, router: usize, packet: Packet) {
        let waiting = self.routers[router]
            .pending
            .remove(&packet.object)
            .unwrap_or_default()
            .1;
        self.routers[router].aggregated += waiting.len() as u64;
        [packet]
            .into_iter()
            .chain(waiting)
            .for_each(|it| self.send(router, it));
    }

    fn happen(&mut self, event: Event) {
        match event {
            Event::Request(0, packet) => self.send(0, packet),
            Event::Request(router, packet) => {
                self.routers[router].lookups.push_back(packet);
                if self.routers[router].lookups.len() == 1 {
                    self.after(LOOKUP, Event::LookedUp(router));
                }
            }
            Event::LookedUp(router) => {
                let packet = self.routers[router].lookups.pop_front().unwrap();
                if !self.routers[router].lookups.is_empty() {
                    self.after(LOOKUP, Event::LookedUp(router));
                }
                let Router { store, hits, .. } = &mut self.routers[router];
                if !store.contains(&packet.object) {
                    return self.forward(router, packet);
                }
                store.retain(|&it| it != packet.object);
                store.push(packet.object);
                *hits += 1;
                self.answer(router, packet);
            }
            Event::Sent(router) => {
                let packet = self.routers[router].transfers.pop_front().unwrap();
                if let Some(next) = self.routers[router].transfers.front() {
                    self.after(BYTE * size(next.object), Event::Sent(router));
                }
                self.after(delay(router), Event::Data(router, packet));
            }
            Event::Data(router, packet) => {
                let store = &mut self.routers[router].store;
                if packet.may_be_stored && !store.contains(&packet.object) {
                    store.push(packet.object);
                    store.drain(..store.len().saturating_sub(CAPACITY));
                }
                self.answer(
                    router,
                    Packet {
                        may_be_stored: !self.stores_once,
                        ..packet
                    },
                );
            }
            Event::Expired(router, object, deadline) => {
                let pending = &mut self.routers[router].pending;
                if pending.get(&object).is_some_and(|it| it.0 == deadline) {
                    pending
                        .remove(&object)
                        .unwrap()
                        .1
                        .into_iter()
                        .for_each(|it| self.forward(router, it));
                }
            }
        }
    }
}

#[test]
fn a_naive_simulator_has_the_same_hits_and_latencies() {
    let links: String = (2..=ROUTERS)
        .map(|it| format!(" r{it},r{},{}ns", it / 2, delay(it)))
        .collect();
    for seed in 0..3 {
        let (mut random, mut microseconds) = (generator(seed, "naive"), 0);
        let packets = Vec::from_iter((0..3000).map(|_| {
            microseconds += random.random_range(1..3000);
            let object = (random.random::<f64>().powi(2) * 25.0) as usize;
            Packet {
                object,
                access: random.random_range(4..=ROUTERS),
                sent: 1000 * microseconds,
                may_be_stored: true,
            }
        }));
        let row = |it: &Packet| {
            format!(
                " {:.6},r{},{},{}",
                it.sent as f64 / 1e9,
                it.access,
                it.object,
                size(it.object)
            )
        };
        let scenario = Scenario::new(&format!(
            "capacity={CAPACITY} lookup_time={LOOKUP}ns bandwidth=8Mbps"
        ))
        .tables(
            &format!("a,b,delay_ms{links}"),
            &format!("origin,router,delay_ms o,r1,{}ns", delay(1)),
        )
        .trace(&format!(
            "time,node,object,size{}",
            String::from_iter(packets.iter().map(row))
        ));
        for (strategy, timeout) in ["lce", "lcd"].into_iter().flat_map(|it| {
            [None, Some(4_000_000_000), Some(17_000_011)].map(|timeout| (it, timeout))
        }) {
            let mut naive = Simulator {
                stores_once: strategy == "lcd",
                timeout,
                ..Simulator::default()
            };
            packets
                .iter()
                .rev()
                .for_each(|it| naive.after(it.sent, Event::Request(it.access, *it)));
            while let Some((time, event)) = naive.agenda.pop() {
                naive.now = time;
                naive.happen(event);
            }
            let pit = timeout.map_or(String::new(), |it| format!("pit=true pit_timeout={it}ns"));
            let run = scenario.run(&format!("strategy={strategy} {pit}"));
            assert_eq!(
                Vec::from_iter(run.routers.iter().map(|it| (it.hits, it.aggregated))),
                Vec::from_iter(naive.routers[1..].iter().map(|it| (it.hits, it.aggregated))),
                "{strategy} {pit}"
            );
            assert_near(
                run.metrics.service.mean_latency_ms,
                naive.latencies as f64 / 3000e6,
                1e-9,
            );
            assert!(run.metrics.mean_queue_ms > Some(0.2));
            assert_eq!(
                run.metrics.pit_timeouts > Some(50),
                timeout == Some(17_000_011)
            );
        }
    }
}
