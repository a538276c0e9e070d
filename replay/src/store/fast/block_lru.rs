//! LRU for a store that keeps all that misses, and is shown many requests at once.
//!
//! The requests and the contents make one log of uses. A first pass links each use to the next of the
//! same key, through an array over the catalogue that all stores share. A second goes through the log
//! with two places: the request in hand, and the oldest use that still holds a copy. Nothing is hashed.

use crate::scene::Key;
use crate::store::Space;

/// A request at a store, or a copy that the store had before the first.
#[derive(Clone, Copy, Default)]
#[repr(align(16))]
pub(crate) struct Use {
    pub key: Key,
    /// The request's place in its block.
    pub request: u32,
    /// The place in the log of the use that renews its copy or evicts it, or else 0.
    end: u32,
    is_hit: bool,
}

/// The uses of one store, newest first. Place 0 stands for the end of the block.
#[derive(Clone, Default)]
pub(crate) struct Log(Vec<Use>);

impl Log {
    /// Starts again, for a block of so many `requests`.
    pub fn clear(&mut self, requests: usize) {
        self.0.clear();
        self.add(Key::default(), requests as u32);
    }

    /// Adds a request that is earlier than all in it.
    #[inline(always)]
    pub fn add(&mut self, key: Key, request: u32) {
        self.0.push(Use {
            key,
            request,
            ..Use::default()
        });
    }

    /// Finds the next use of each from `first` on.
    pub fn link(&mut self, first: usize, places: &mut Places) {
        let (log, base) = (self.0.as_mut_slice(), places.base);
        let places = places.of_key.as_mut_slice();
        for place in first..log.len() {
            let next = &mut places[log[place].key.index()];
            let next = std::mem::replace(next, base + place as u32).saturating_sub(base);
            log[place].end = next;
            log[next as usize].is_hit = true;
        }
    }

    /// Its length, which is one more than its uses.
    pub fn places(&self) -> usize {
        self.0.len()
    }

    /// The uses at `places`, each with the request until which it holds a copy.
    #[inline(always)]
    pub fn stays(&self, places: std::ops::Range<usize>) -> impl Iterator<Item = (Use, u32)> {
        let until = |it: &Use| (*it, self.0[it.end as usize].request);
        self.0[places].iter().map(until)
    }
}

/// A place for each key, in one log or one block. Starting on the next voids them all at once.
pub(crate) struct Places {
    /// Each counts from the `base` of its time.
    pub of_key: Vec<u32>,
    pub base: u32,
    next_base: u32,
}

impl Places {
    pub fn new(keys: usize) -> Self {
        Self {
            of_key: vec![0; keys],
            base: 0,
            next_base: 0,
        }
    }

    /// Starts again, with places up to `last`.
    pub fn restart(&mut self, last: usize) {
        if self.next_base.checked_add(last as u32).is_none() {
            self.of_key.fill(0);
            self.next_base = 0;
        }
        (self.base, self.next_base) = (self.next_base, self.next_base + last as u32);
    }
}

pub(crate) struct BlockLru {
    pub space: Space,
    /// The most recently used first.
    keys: Vec<Key>,
}

impl BlockLru {
    pub fn new(capacity: u64) -> Self {
        Self {
            space: Space::new(capacity),
            keys: Vec::new(),
        }
    }

    pub fn len(&self) -> usize {
        self.keys.len()
    }

    /// Serves the requests of a `log` that has been linked. It tells `hit` of each that hits, and `change`
    /// of each after which the store has so many copies more or fewer.
    #[inline(always)]
    pub fn serve(
        &mut self,
        log: &mut Log,
        places: &mut Places,
        weigh: impl Fn(Key) -> u64,
        mut hit: impl FnMut(u32),
        mut change: impl FnMut(u32, i32),
    ) {
        let requests = log.places();
        let copies = self.keys.iter().map(|&key| Use {
            key,
            ..Use::default()
        });
        log.0.extend(copies);
        log.link(requests, places);
        let log = log.0.as_mut_slice();
        let Space {
            capacity,
            mut used,
            mut insertions,
            ..
        } = self.space;
        let mut oldest = log.len() - 1;
        for now in (1..requests).rev() {
            let Use { key, request, .. } = log[now];
            if log[now].is_hit {
                hit(request);
                continue;
            }
            let (weight, mut gain) = (weigh(key), 1);
            if weight > capacity {
                release(log, now, now);
                continue;
            }
            (used, insertions) = (used + weight, insertions + 1);
            while used > capacity {
                if (log[oldest].end as usize) < now {
                    (used, gain) = (used - weigh(log[oldest].key), gain - 1);
                    release(log, oldest, now);
                }
                oldest -= 1;
            }
            if gain != 0 {
                change(request, gain);
            }
        }
        self.keep(&log[1..=oldest]);
        self.space = Space {
            capacity,
            used,
            insertions,
            evictions: insertions - self.keys.len() as u64,
        };
    }

    /// Keeps the keys of those `uses` that have not ended. A branch on that would be mispredicted.
    fn keep(&mut self, uses: &[Use]) {
        let mut kept = 0;
        self.keys.resize(uses.len(), Key::default());
        for it in uses {
            self.keys[kept] = it.key;
            kept += usize::from(it.end == 0);
        }
        self.keys.truncate(kept);
    }
}

/// Ends the use at `place` with that at `now`, so that the next of its key misses.
#[inline(always)]
fn release(log: &mut [Use], place: usize, now: usize) {
    let next = std::mem::replace(&mut log[place].end, now as u32);
    log[next as usize].is_hit = false;
}

#[cfg(test)]
#[test]
fn places_are_void_after_their_numbers_have_run_out() {
    let mut places = Places::new(1);
    for _ in 0..10 {
        places.restart(1 << 30);
        assert!(places.of_key[0] <= places.base);
        places.of_key[0] = places.base + (1 << 30);
    }
}
