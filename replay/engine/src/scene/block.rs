//! The requests of a scene, column by column and many at a time, for a fast path that needs no more of them.

use enroute_ingest::Reader;

use super::stream::choose_routes;
use super::{Key, Scene};

/// So many are decoded at a time, which keeps generated ones in the first-level cache.
const PAGE: usize = 512;

/// Requests in a row, for whole objects.
#[derive(Default)]
pub(crate) struct Block {
    pub keys: Vec<Key>,
    pub routes: Vec<u32>,
    /// The objects', unless the trace has none.
    pub sizes: Vec<u64>,
    /// What each client gets, if that can be less.
    pub sent: Vec<u64>,
    /// Empty if nothing depends on them, as only rates do.
    pub times: Vec<u64>,
}

impl Block {
    /// What each client gets, unless that is always one byte.
    pub fn bytes(&self) -> &[u64] {
        if self.sent.is_empty() {
            &self.sizes
        } else {
            &self.sent
        }
    }
}

/// Cuts a trace into blocks.
pub(crate) struct Blocks<'a> {
    scene: &'a Scene,
    reader: Reader<'a>,
    is_timed: bool,
    position: usize,
    length: usize,
    /// No block runs across the first, and the last is the end.
    cuts: [usize; 2],
}

impl<'a> Blocks<'a> {
    pub fn new(scene: &'a Scene, length: usize, cuts: [usize; 2]) -> Self {
        let is_timed = scene.summary().has_sizes && scene.summary().has_clock;
        Self {
            scene,
            reader: match is_timed {
                true => scene.trace.reader(),
                false => scene.trace.reader().without_times(),
            },
            is_timed,
            position: 0,
            length,
            cuts,
        }
    }

    /// Replaces the requests of `block` by the next, of which there are none at the end.
    pub fn read(&mut self, block: &mut Block) {
        let Block {
            keys,
            routes,
            sizes,
            sent,
            times,
        } = block;
        let (scene, tick, first) = (self.scene, self.scene.trace.tick(), self.position);
        let cut = self.cuts.into_iter().find(|&it| it > first);
        self.position = cut.map_or(first, |cut| cut.min(first + self.length));
        keys.clear();
        [&mut *sizes, sent, times].into_iter().for_each(Vec::clear);
        routes.resize(self.position - first, 0);
        for (routes, first) in routes.chunks_mut(PAGE).zip((first..).step_by(PAGE)) {
            let columns = self.reader.read(routes.len());
            keys.extend(columns.objects.iter().map(|it| Key(it as u32)));
            if scene.summary().has_sizes || columns.bytes.is_some() {
                let objects = keys[keys.len() - routes.len()..].iter();
                sizes.extend(objects.map(|it| scene.catalogue.object_size(it.index())));
            }
            columns
                .bytes
                .into_iter()
                .for_each(|it| sent.extend(it.iter()));
            if self.is_timed {
                times.extend(columns.ticks.iter().map(|it| it.saturating_mul(tick)));
            }
            choose_routes(routes.iter_mut(), first, columns, scene);
        }
    }
}
