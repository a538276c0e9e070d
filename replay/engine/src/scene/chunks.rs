//! Turns a request for an object into a download of its chunks, as they fall due.

use std::collections::VecDeque;

use enroute_base::random::{mix, pick, salt};

use super::{Catalogue, Key, Request};
use crate::config::Settings;

/// How downloads proceed.
#[derive(Clone, Copy)]
pub(crate) struct Pacing {
    /// Microseconds from one chunk to the next. With 0, a download ends before another starts.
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

    /// Whether chunks are asked for at a rate, and not each when the last has come.
    pub fn is_by_rate(&self) -> bool {
        self.gap > 0.0
    }

    /// How many of the `wanted` chunks the client of request number `index` stays for.
    fn patience(&self, index: u64, wanted: u32) -> u32 {
        let draw = mix(self.salt, index);
        match ((draw >> 11) as f64) < self.abort * (1_u64 << 53) as f64 {
            true => 1 + pick(mix(draw, 1), wanted as usize - 1) as u32,
            false => wanted,
        }
    }
}

/// The downloads under way. All have the same pace, so the order in which they are due is the
/// order in which they last sent.
#[derive(Default)]
pub(super) struct Downloads(VecDeque<Download>);

/// The chunks that one client asks for.
#[derive(Clone, Copy, Default)]
pub(crate) struct Download {
    /// The request for the next.
    pub next: Request,
    started: u64,
    /// The chunks that the logged bytes cover, and those that the client stays for.
    wanted: u32,
    chunks: u32,
    bytes_left: u64,
}

impl Download {
    pub fn new(whole: Request, catalogue: &Catalogue, pacing: &Pacing) -> Self {
        let object = whole.object as usize;
        let covered = whole.bytes.div_ceil(catalogue.chunk_size().unwrap_or(1));
        let wanted = covered.clamp(1, catalogue.chunks_of(object).into()) as u32;
        Self {
            next: Request {
                key: catalogue.key(object, 0),
                ..whole
            },
            started: whole.time,
            wanted,
            chunks: pacing.patience(whole.index, wanted),
            bytes_left: whole.bytes,
        }
    }

    /// Asks for the next chunk.
    #[inline]
    pub fn ask(&mut self, catalogue: &Catalogue, pacing: &Pacing) -> Request {
        let sent = self.next.chunk + 1;
        let request = Request {
            // The last chunk carries what is left, so that bytes add up to the log's.
            bytes: match sent == self.wanted {
                true => self.bytes_left,
                false => catalogue.chunk_size().unwrap_or_default(),
            },
            is_last: sent == self.chunks,
            ..self.next
        };
        if !request.is_last {
            self.bytes_left -= request.bytes;
            self.next.key = Key(request.key.0 + 1);
            self.next.chunk = sent;
            self.next.time = (self.started).saturating_add((f64::from(sent) * pacing.gap) as u64);
        }
        request
    }
}

impl Downloads {
    /// Starts the download of `whole`, which is due before all others.
    pub fn start(&mut self, whole: Request, catalogue: &Catalogue, pacing: &Pacing) {
        self.0.push_front(Download::new(whole, catalogue, pacing));
    }

    /// The next request for a chunk, if one is due by `time`.
    pub fn due(&mut self, time: u64, catalogue: &Catalogue, pacing: &Pacing) -> Option<Request> {
        let mut download = self.0.pop_front_if(|it| it.next.time <= time)?;
        let request = download.ask(catalogue, pacing);
        if !request.is_last {
            self.0.push_back(download);
        }
        Some(request)
    }
}
