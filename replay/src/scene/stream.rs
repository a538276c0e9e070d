//! The requests of a scene, decoded from the trace a batch at a time.

use std::ops::Range;

use super::chunks::Downloads;
use super::entry::Assignment;
use super::{Key, Scene};
use enroute_ingest::random::{mix, pick};

/// Small enough to stay in the first-level cache.
const BATCH: usize = 128;

/// A request for an object or a chunk.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Request {
    pub key: Key,
    pub object: u32,
    /// The chunk's number from 0, and whether the client asks for no more of this object.
    pub chunk: u32,
    pub is_last: bool,
    /// Which of the scene's routes it takes.
    pub route: u32,
    pub bytes: u64,
    /// Microseconds since the trace began.
    pub time: u64,
    /// Its place in the trace, which all chunks of a download share.
    pub index: u64,
}

pub(crate) struct Stream<'a> {
    scene: &'a Scene,
    /// The first request of the trace that has not been decoded.
    position: usize,
    decoded: Vec<Request>,
    /// The requests of the second that is being spread.
    second: Range<usize>,
    /// For chunks: how many of `decoded` have started, those under way, and their next requests.
    started: usize,
    downloads: Downloads,
    chunks: Vec<Request>,
}

impl<'a> Stream<'a> {
    pub(super) fn new(scene: &'a Scene) -> Self {
        Self {
            scene,
            position: 0,
            decoded: Vec::with_capacity(BATCH),
            second: 0..0,
            started: 0,
            downloads: Downloads::default(),
            chunks: Vec::with_capacity(BATCH),
        }
    }

    /// The next requests that come before request number `end` of the trace, if any are left.
    pub fn before(&mut self, end: usize) -> Option<&[Request]> {
        let batch = match self.scene.catalogue.chunk_size() {
            None => {
                self.decode_before(end);
                &self.decoded
            }
            Some(_) => {
                self.expand_before(end);
                &self.chunks
            }
        };
        (!batch.is_empty()).then_some(batch)
    }

    /// Hands every request that comes before number `end` to `visit`.
    pub fn for_each_before(&mut self, end: usize, mut visit: impl FnMut(&Request)) {
        while let Some(batch) = self.before(end) {
            batch.iter().for_each(&mut visit);
        }
    }

    fn expand_before(&mut self, end: usize) {
        let Scene {
            trace,
            catalogue,
            pacing,
            ..
        } = self.scene;
        self.chunks.clear();
        while self.chunks.len() < BATCH {
            if self.started == self.decoded.len() {
                self.decode_before(end);
            }
            let waiting = self.decoded.get(self.started).copied();
            let horizon = match waiting {
                Some(request) => request.time,
                None if end < trace.requests() => trace.time(end) + offset_in(&self.second, end),
                None => u64::MAX,
            };
            match (self.downloads.due(horizon, catalogue, pacing), waiting) {
                (Some(chunk), _) => self.chunks.push(chunk),
                (None, Some(request)) => {
                    self.downloads.start(request, catalogue, pacing);
                    self.started += 1;
                }
                (None, None) => return,
            }
        }
    }

    fn decode_before(&mut self, end: usize) {
        let Scene {
            trace, catalogue, ..
        } = self.scene;
        let range = self.position..end.min(self.position + BATCH);
        (self.position, self.started) = (range.end, 0);
        let (objects, ticks, tick) = (trace.objects(), trace.ticks(), trace.tick());
        let sent = trace.bytes();
        self.decoded.clear();
        self.decoded.extend(range.clone().map(|index| {
            let object = objects.get(index) as u32;
            Request {
                key: Key(object),
                object,
                is_last: true,
                bytes: sent.map_or_else(
                    || catalogue.object_size(object as usize),
                    |sent| sent.get(index),
                ),
                time: ticks.get(index).saturating_mul(tick),
                index: index as u64,
                ..Request::default()
            }
        }));
        self.choose_routes(range);
        if self.scene.is_spread {
            self.spread();
        }
    }

    /// Spaces the requests that share a second evenly over it.
    fn spread(&mut self) {
        let ticks = self.scene.trace.ticks();
        for request in &mut self.decoded {
            let index = request.index as usize;
            if index == self.second.end {
                let is_later = |&other: &usize| ticks.get(other) > ticks.get(index);
                self.second = index..(index..ticks.len()).find(is_later).unwrap_or(ticks.len());
            }
            request.time += offset_in(&self.second, index);
        }
    }

    fn choose_routes(&mut self, range: Range<usize>) {
        let Scene {
            trace,
            entries,
            routes,
            ..
        } = self.scene;
        let requests = self.decoded.iter_mut();
        let enter = |request: &mut Request, entry: usize| {
            request.route = routes.number(entry, request.object as usize);
        };
        let (column, entry_of) = match &entries.assignment {
            Assignment::Random { salt } => {
                let choices = entries.routers.len();
                return requests.for_each(|it| enter(it, pick(mix(*salt, it.index), choices)));
            }
            Assignment::ByClient(entry_of) => (trace.clients(), entry_of),
            Assignment::ByNode(entry_of) => (trace.nodes().map(|(nodes, _)| nodes), entry_of),
        };
        let column = column.expect("the assignment was made from this column");
        for (request, number) in requests.zip(column.range(range)) {
            enter(request, entry_of[number as usize].into());
        }
    }
}

/// The microseconds into `second` at which request number `index` comes, or 0 if it is not in it.
fn offset_in(second: &Range<usize>, index: usize) -> u64 {
    match second.contains(&index) {
        true => ((index - second.start) * 1_000_000 / second.len()) as u64,
        false => 0,
    }
}
