//! The requests of a scene, decoded from the trace a batch at a time.

use enroute_base::random::{mix, pick};
use enroute_ingest::{Column, Reader, Requests};

use super::chunks::Downloads;
use super::entry::Assignment;
use super::resolution::Group;
use super::{Key, Scene};

/// Small enough to stay in the first-level cache.
const BATCH: usize = 128;

/// A request for an object or a chunk.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Request {
    /// The object or the chunk that is requested.
    pub key: Key,
    /// The number of the object.
    pub object: u32,
    /// The chunk's number from 0.
    pub chunk: u32,
    /// Whether this is the last chunk of its download. Always true for a whole object.
    pub is_last: bool,
    /// Whether an earlier chunk of the same download has been asked for.
    pub(crate) is_continued: bool,
    /// The number of its client, or 0 if the trace has none.
    pub client: u32,
    /// The number of the request's route in the scene.
    pub route: u32,
    /// The bytes sent to the client, which for a partial reply are fewer than the key's size.
    pub bytes: u64,
    /// Microseconds since the trace began.
    pub time: u64,
    /// The request's index in the trace, which all chunks of a download share.
    pub index: u64,
}

pub struct Stream<'a> {
    scene: &'a Scene,
    reader: Reader<'a>,
    has_chunks: bool,
    /// The first request of the trace that has not been decoded.
    position: usize,
    decoded: Vec<Request>,
    /// The requests that are being spread over one unit of a coarse clock.
    group: Group,
    /// For chunks: how many requests in `decoded` have started, the downloads in progress, and the batch of chunks.
    started: usize,
    downloads: Downloads,
    chunks: Vec<Request>,
    /// The last request index that was passed to `time_of`, with its time.
    end: (usize, u64),
}

impl<'a> Stream<'a> {
    pub(super) fn new(scene: &'a Scene, has_chunks: bool) -> Self {
        Self {
            scene,
            has_chunks,
            reader: scene.trace.reader(),
            position: 0,
            decoded: Vec::with_capacity(BATCH),
            group: Group::default(),
            started: 0,
            downloads: Downloads::default(),
            chunks: Vec::with_capacity(BATCH),
            end: (0, 0),
        }
    }

    /// The next batch of requests before index `end` of the trace, or `None` if none are left.
    pub fn before(&mut self, end: usize) -> Option<&[Request]> {
        let batch = if self.has_chunks {
            self.expand_before(end);
            &self.chunks
        } else {
            self.decode_before(end);
            &self.decoded
        };
        (!batch.is_empty()).then_some(batch)
    }

    /// Hands every request that comes before number `end` to `visit`.
    pub fn for_each_before(&mut self, end: usize, mut visit: impl FnMut(&Request)) {
        while let Some(batch) = self.before(end) {
            batch.iter().for_each(&mut visit);
        }
    }

    /// The time of request `next`, which must be the next one in the trace, or `u64::MAX` after the last request.
    pub fn time_of(&mut self, next: usize) -> u64 {
        if next >= self.scene.trace.requests() {
            return u64::MAX;
        }
        if next != self.end.0 {
            self.end = (next, self.scene.trace.time(next));
        }
        self.spread(next, self.end.1)
    }

    fn expand_before(&mut self, end: usize) {
        self.chunks.clear();
        while self.chunks.len() < BATCH {
            if self.started == self.decoded.len() {
                self.decode_before(end);
            }
            let waiting = self.decoded.get(self.started).copied();
            let horizon = match waiting {
                Some(request) => request.time,
                None => self.time_of(end),
            };
            match (self.downloads.due(horizon, self.scene), waiting) {
                (Some(chunk), _) => self.chunks.push(chunk),
                (None, Some(request)) => {
                    self.downloads.start(request, self.scene);
                    self.started += 1;
                }
                (None, None) => return,
            }
        }
    }

    /// A short loop for each column is quicker than one loop over them all.
    fn decode_before(&mut self, end: usize) {
        let (scene, tick) = (self.scene, self.scene.trace.tick());
        let range = self.position..end.min(self.position + BATCH);
        let first = std::mem::replace(&mut self.position, range.end);
        self.started = 0;
        let columns = self.reader.read(range.len());
        let whole = Request {
            is_last: true,
            ..Request::default()
        };
        self.decoded.resize(range.len(), whole);
        let requests = self.decoded.as_mut_slice();

        for ((it, object), index) in requests.iter_mut().zip(columns.objects.iter()).zip(range) {
            (it.key, it.object, it.index) = (Key(object as u32), object as u32, index as u64);
        }
        fill(requests, columns.ticks, |it, ticks| it.time = ticks);
        if tick != 1 {
            requests
                .iter_mut()
                .for_each(|request| request.time = request.time.saturating_mul(tick));
        }
        if let Some(clients) = columns.clients {
            fill(requests, clients, |it, client| it.client = client as u32);
        }
        match columns.bytes {
            Some(sent) => fill(requests, sent, |it, sent| it.bytes = sent),
            None if !scene.summary().has_sizes => requests.iter_mut().for_each(|it| it.bytes = 1),
            None => (requests.iter_mut()).for_each(|request| {
                request.bytes = scene.catalogue.object_size(request.object as usize)
            }),
        }
        choose_routes(
            requests.iter_mut().map(|it| &mut it.route),
            first,
            columns,
            scene,
        );
        if scene.is_spread {
            for place in 0..self.decoded.len() {
                let Request { index, time, .. } = self.decoded[place];
                self.decoded[place].time = self.spread(index as usize, time);
            }
        }
    }

    /// The time at which request number `index` enters, given its `time` in the log. Requests must come in order.
    fn spread(&mut self, index: usize, time: u64) -> u64 {
        let Some(resolution) = self.scene.resolution.filter(|_| self.scene.is_spread) else {
            return time;
        };
        if index >= self.group.requests.end {
            self.group = resolution.group(&self.scene.trace, index, time);
        }
        self.group.time_of(index)
    }
}

#[inline(always)]
fn fill(requests: &mut [Request], column: Column<'_>, set: impl Fn(&mut Request, u64)) {
    for (request, value) in requests.iter_mut().zip(column.iter()) {
        set(request, value);
    }
}

/// Fills `routes` with the route of each request in `columns`. `first` is the trace index of the first request.
#[inline(always)]
pub(super) fn choose_routes<'a>(
    routes: impl Iterator<Item = &'a mut u32>,
    first: usize,
    columns: Requests<'_>,
    scene: &Scene,
) {
    let choices = scene.entries.routers.len();
    match &scene.entries.assignment {
        // With a single route, every request already has route 0.
        _ if scene.routes.iter().len() == 1 => {}
        &Assignment::Random { salt } => {
            let entries = (first as u64..).map(|index| pick(mix(salt, index), choices));
            enter(routes, entries, columns.objects, scene);
        }
        Assignment::ByClient(entry_of) | Assignment::ByRouter(entry_of) => {
            let column = match scene.entries.assignment {
                Assignment::ByClient(_) => columns.clients,
                _ => columns.routers,
            };
            let sources = column.expect("the assignment was made from this column");
            let entries = sources
                .iter()
                .map(|source| entry_of[source as usize].into());
            enter(routes, entries, columns.objects, scene);
        }
    }
}

#[inline(always)]
fn enter<'a>(
    routes: impl Iterator<Item = &'a mut u32>,
    entries: impl Iterator<Item = usize>,
    objects: Column<'_>,
    scene: &Scene,
) {
    let (each, number) = (routes.zip(entries), scene.routes.numbering());
    match scene.routes.columns() {
        1 => each.for_each(|(route, entry)| *route = entry as u32),
        _ => (each.zip(objects.iter()))
            .for_each(|((route, entry), object)| *route = number(entry, object as usize)),
    }
}
