//! Turns a request for an object into a download of its chunks, or of the slices that nginx would fetch.

use std::collections::VecDeque;

use enroute_base::random::{mix, pick, salt};

use super::{Key, Request, Scene, row};
use crate::config::Settings;

/// How downloads proceed.
#[derive(Clone, Copy)]
pub(crate) struct Pacing {
    /// Microseconds from one chunk to the next. With 0, each chunk is requested when the previous one has arrived.
    gap: f64,
    /// The share of downloads that stop early.
    abort: f64,
    salt: u64,
}

impl Pacing {
    pub fn new(settings: &Settings) -> Self {
        Self {
            gap: settings.chunk_rate.map_or(0.0, |rate| 1e6 / rate),
            abort: settings.abort.unwrap_or(0.0),
            salt: salt(settings.seed, "abort"),
        }
    }

    /// Whether chunks are requested at a fixed rate, and not each when the previous one has arrived.
    pub fn is_by_rate(&self) -> bool {
        self.gap > 0.0
    }

    /// How many of the `wanted` chunks the client of request `index` fetches before it finishes or aborts.
    fn chunks_before_abort(&self, index: u64, wanted: u32) -> u32 {
        let draw = mix(self.salt, index);
        if ((draw >> 11) as f64) < self.abort * (1_u64 << 53) as f64 {
            1 + pick(mix(draw, 1), wanted as usize - 1) as u32
        } else {
            wanted
        }
    }
}

/// The downloads in progress. All have the same chunk rate, so a FIFO queue keeps them in order of due time.
#[derive(Default)]
pub(super) struct Downloads(VecDeque<Download>);

/// The chunks that one client asks for.
#[derive(Clone, Copy, Default)]
pub(crate) struct Download {
    /// The request for the next chunk. Its `bytes` run from the download's position to the end of that chunk.
    pub next: Request,
    started: u64,
    /// Counts of chunks: those that the logged bytes cover, those fetched before any abort, and those requested so far.
    wanted: u32,
    chunks: u32,
    asked: u32,
    bytes_left: u64,
}

impl Download {
    /// Chunks are taken from the start of the object, and slices from the start of the logged range.
    pub fn new(whole: Request, scene: &Scene) -> Self {
        let (catalogue, object) = (&scene.catalogue, whole.object as usize);
        let (size, chunks) = (
            catalogue.chunk_size().unwrap_or(1),
            u64::from(catalogue.chunks_of(object)),
        );
        let mut start = 0;
        if scene.is_sliced {
            let detail =
                &scene.replies().details[row(scene.trace.detail_rows(), whole.index as usize)];
            start = detail
                .range_start
                .min(catalogue.object_size(object).saturating_sub(whole.bytes));
        }
        let first = (start / size).min(chunks - 1);
        let wanted = (start % size + whole.bytes)
            .div_ceil(size)
            .clamp(1, chunks - first) as u32;
        Self {
            next: Request {
                key: catalogue.key(object, first as u32),
                chunk: first as u32,
                bytes: size - start % size,
                ..whole
            },
            started: whole.time,
            wanted,
            chunks: scene.pacing.chunks_before_abort(whole.index, wanted),
            asked: 0,
            bytes_left: whole.bytes,
        }
    }

    /// Returns the request for the next chunk, and advances the download.
    #[inline]
    pub fn ask(&mut self, scene: &Scene) -> Request {
        self.asked += 1;
        let mut request = Request {
            is_last: self.asked == self.chunks,
            ..self.next
        };
        if self.asked == self.wanted {
            // The last chunk carries what is left, so that bytes add up to the log's.
            request.bytes = self.bytes_left;
        }
        if !request.is_last {
            self.bytes_left -= request.bytes;
            self.next = Request {
                key: Key(request.key.0 + 1),
                chunk: request.chunk + 1,
                is_continued: true,
                bytes: scene.catalogue.chunk_size().unwrap_or_default(),
                time: (self.started)
                    .saturating_add((f64::from(self.asked) * scene.pacing.gap) as u64),
                ..request
            };
        }
        request
    }
}

impl Downloads {
    /// Starts a download for the request `whole`. Its first chunk is due before any other download's.
    pub fn start(&mut self, whole: Request, scene: &Scene) {
        self.0.push_front(Download::new(whole, scene));
    }

    /// The next request for a chunk, if one is due by `time`.
    pub fn due(&mut self, time: u64, scene: &Scene) -> Option<Request> {
        let mut download = self.0.pop_front_if(|download| download.next.time <= time)?;
        let request = download.ask(scene);
        if !request.is_last {
            self.0.push_back(download);
        }
        Some(request)
    }
}
