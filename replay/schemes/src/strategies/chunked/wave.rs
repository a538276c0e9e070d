//! WAVE (Cho, Lee, Park, Kwon, Choi and Pack, 2012).
//!
//! The router or origin that serves a file marks some of its chunks for the next router to store: one chunk at the
//! first download, then `base` times as many at each further download. Popular files therefore spread towards the
//! clients, first chunks first. A store evicts the last chunk of its least recently used file.

use hashbrown::HashMap;

use crate::scheme::{
    Cache, Delivery, Description, Event, Key, LinkId, Need, Overhead, Parameter, Placement, Scheme,
    Watcher, entry, value,
};
use crate::structures::Table;

pub(crate) const SCHEME: Scheme = Scheme::placement(
    Description::new(
        "wave",
        "Push a file's chunks one router down, twice as many at each download",
    )
    .reconstructed("Cho et al., 2012")
    .parameters(&[Parameter::new(
        "base",
        "2",
        "The factor by which the marking window grows",
    )])
    .needs(&[Need::Chunks, Need::OwnVictims]),
    |context| {
        let base = context.arguments().get("base", value::count(2..=1000))?;
        context.reserve(|extent| extent.stored() * (entry(48) + 128));
        let at_origins =
            context.scene().catalogue().objects() * context.scene().topology().gateways().count();
        context.reserve(|extent| extent.requests.min(at_origins as u64) * entry(24));
        Ok(Box::new(Wave {
            base,
            routers: context.per_router(),
            origins: HashMap::new(),
            unused: Vec::new(),
            watcher: context.watch(),
        }))
    },
);

/// A router's chunk marking window for one file and one downstream face.
#[derive(Clone, Copy, Default)]
struct Window {
    exponent: u32,
    /// The last chunk that the router marked. Chunks count from 1.
    last: u64,
}

impl Window {
    /// Advances the window, and returns whether to mark `chunk`. The router holds `held` chunks of the file.
    fn marks(&mut self, chunk: u64, held: u64, base: u64) -> bool {
        let limit = (0..self.exponent.min(32))
            .fold(1_u64, |sum, _| sum.saturating_mul(base).saturating_add(1));
        let is_lost = chunk <= self.last;
        if is_lost {
            self.exponent = chunk.ilog(base);
        }
        let is_marked = is_lost || chunk <= limit;
        if is_marked {
            self.last = chunk;
        }
        self.exponent = self.exponent.saturating_add(u32::from(chunk == held));
        is_marked
    }
}

/// A file of which a router holds at least one chunk.
#[derive(Default)]
struct File {
    /// The numbers of the stored chunks, sorted.
    chunks: Vec<u32>,
    windows: Vec<(LinkId, Window)>,
}

struct Wave {
    base: u64,
    /// Each router's files, keyed by object, in LRU order.
    routers: Vec<Table<File>>,
    origins: HashMap<(LinkId, u32), Window>,
    /// Emptied `File`s, kept so that their allocations can be reused.
    unused: Vec<File>,
    watcher: Watcher,
}

impl Wave {
    /// Forgets the chunks that have left their stores.
    fn catch_up(&mut self, delivery: &mut Delivery<'_>) {
        while let Some(record) = delivery.network_mut().next_event(self.watcher) {
            if record.event != Event::Evicted {
                continue;
            }
            let (object, chunk) = delivery.scene().catalogue().locate(record.key);
            let files = &mut self.routers[record.router];
            let Some(id) = files.find(Key::new(object)) else {
                continue;
            };
            if let Ok(position) = files[id].chunks.binary_search(&chunk) {
                files[id].chunks.remove(position);
            }
            if files[id].chunks.is_empty() {
                files[id].windows.clear();
                self.unused.extend(files.remove(Key::new(object)));
            }
        }
    }

    /// Whether the server marks this chunk.
    fn is_marked(&mut self, delivery: &Delivery<'_>) -> Option<bool> {
        let object = delivery.request().object;
        let chunk = u64::from(delivery.request().chunk) + 1;
        let face = delivery
            .hops()
            .checked_sub(1)
            .map(|below| delivery.steps()[below].link);
        if delivery.is_from_origin() {
            let held = delivery.scene().catalogue().chunks_of(object as usize);
            return Some(self.origins.entry((face?, object)).or_default().marks(
                chunk,
                held.into(),
                self.base,
            ));
        }
        let files = &mut self.routers[delivery.server()?];
        let id = files.find(Key::new(object as usize))?;
        files.renew(0, id);
        let (face, File { chunks, windows }) = (face?, &mut files[id]);
        let position = windows
            .iter()
            .position(|&(link, _)| link == face)
            .unwrap_or_else(|| {
                windows.push((face, Window::default()));
                windows.len() - 1
            });
        Some(
            windows[position]
                .1
                .marks(chunk, chunks.len() as u64, self.base),
        )
    }

    /// Offers the chunk to `cache`, and returns false if it declines, as it does rather than evict an earlier chunk
    /// of the same file.
    fn accept<'a>(&mut self, delivery: &mut Delivery<'a>, cache: Cache<'a>) -> bool {
        let router = cache.router();
        let file = Key::new(delivery.request().object as usize);
        let chunk = delivery.request().chunk;
        if delivery.weight() > delivery.capacity(cache) {
            return false;
        }
        if let Some(id) = self.routers[router].find(file) {
            self.routers[router].renew(0, id);
        }
        while delivery.network().free(router) < delivery.weight() {
            let files = &self.routers[router];
            let oldest = files.oldest(0).expect("a full store holds a file");
            let victim = files.key(oldest);
            let last = *files[oldest].chunks.last().expect("a file has a chunk");
            if (victim == file && last < chunk) || !delivery.is_admitted_at(cache) {
                return false;
            }
            let victim = delivery.scene().catalogue().key(victim.index(), last);
            delivery.network_mut().evict(router, victim);
            self.catch_up(delivery);
        }
        if delivery.store_at(cache) {
            let files = &mut self.routers[router];
            let id = files
                .find(file)
                .unwrap_or_else(|| files.push(0, file, self.unused.pop().unwrap_or_default()));
            let position = files[id].chunks.partition_point(|&earlier| earlier < chunk);
            files[id].chunks.insert(position, chunk);
        }
        true
    }
}

impl Placement for Wave {
    fn place(&mut self, delivery: &mut Delivery<'_>) {
        self.catch_up(delivery);
        if self.is_marked(delivery) == Some(true) {
            // A router that declines passes the mark on.
            delivery
                .caches_below()
                .any(|cache| self.accept(delivery, cache));
        }
        delivery.carry(1);
    }

    fn report(&self, overhead: &mut Overhead) {
        let bytes = |files: &Table<File>| {
            files
                .iter(0)
                .map(|id| 12 + 8 * files[id].windows.len())
                .sum()
        };
        overhead.states(self.routers.iter().map(bytes));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_window_doubles_and_falls_back_to_a_lost_chunk() {
        let mut window = Window::default();
        let mut download = |first: u64| {
            (first..=7)
                .filter(|&chunk| window.marks(chunk, 7, 2))
                .collect::<Vec<_>>()
        };
        assert_eq!(
            [download(1), download(2), download(4)],
            [vec![1], vec![2, 3], vec![4, 5, 6, 7]]
        );
        assert!(window.marks(5, 7, 2));
        assert_eq!((window.last, window.exponent), (5, 2));
    }
}
