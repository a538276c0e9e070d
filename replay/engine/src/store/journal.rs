//! A record of what has just happened, kept only while something reads it: `--explain`, an admission
//! rule, or a strategy that follows the contents of stores.

use crate::scene::Key;
use crate::topology::RouterId;

/// What has happened at a store. A watcher ignores the kinds that it does not know.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Event {
    /// The store made a copy.
    Stored,
    /// The store dropped a copy.
    Evicted,
    /// The store answered a request.
    Hit,
    /// A step that is recorded only to explain a request.
    #[doc(hidden)]
    Detail(Detail),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Detail {
    Missed,
    Skipped,
    Probed,
    Waited,
    Fetched,
    Sent,
    Unreachable,
}

/// An entry of the journal.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Record {
    /// What happened.
    pub event: Event,
    /// The store's router.
    pub router: RouterId,
    /// The key that was stored, dropped or requested.
    pub key: Key,
    /// The time of the request that caused it.
    pub time: u64,
}

/// A reader's cursor in the journal. Records are kept until every watcher has read them, so a watcher must read on
/// every request.
#[derive(Clone, Copy)]
pub struct Watcher(usize);

#[derive(Default)]
pub(crate) struct Journal {
    records: Vec<Record>,
    /// How many of the records each watcher has read.
    read: Vec<usize>,
    /// Where the records of the latest request start, and its time.
    start: usize,
    now: u64,
    is_explaining: bool,
    is_on: bool,
}

impl Journal {
    pub fn watch(&mut self) -> Watcher {
        self.read.push(0);
        self.is_on = true;
        Watcher(self.read.len() - 1)
    }

    /// How many watchers there are.
    pub fn watchers(&self) -> usize {
        self.read.len()
    }

    pub fn explain(&mut self, is_explaining: bool) {
        self.is_explaining = is_explaining;
        self.is_on = is_explaining || !self.read.is_empty();
    }

    #[inline]
    pub fn is_on(&self) -> bool {
        self.is_on
    }

    /// Starts the records of a request, and from time to time drops the records that every watcher has read.
    pub fn begin(&mut self, time: u64) {
        if self.records.len() >= 256 {
            let done = self
                .read
                .iter()
                .copied()
                .min()
                .unwrap_or(self.records.len());
            self.records.drain(..done);
            self.read.iter_mut().for_each(|read| *read -= done);
        }
        (self.start, self.now) = (self.records.len(), time);
    }

    /// Records an event, if there is a watcher or `--explain` is on.
    #[inline]
    pub fn record(&mut self, event: Event, router: RouterId, key: Key) {
        if self.is_on {
            self.push(event, router, key);
        }
    }

    /// Records a step that only `--explain` needs.
    #[inline]
    pub fn record_detail(&mut self, detail: Detail, router: RouterId, key: Key) {
        if self.is_explaining {
            self.push(Event::Detail(detail), router, key);
        }
    }

    #[inline]
    fn push(&mut self, event: Event, router: RouterId, key: Key) {
        let time = self.now;
        self.records.push(Record {
            event,
            router,
            key,
            time,
        });
    }

    #[inline]
    pub fn next(&mut self, watcher: Watcher) -> Option<Record> {
        let record = *self.records.get(self.read[watcher.0])?;
        self.read[watcher.0] += 1;
        Some(record)
    }

    /// The records of the latest request.
    pub fn latest(&self) -> &[Record] {
        &self.records[self.start..]
    }
}
