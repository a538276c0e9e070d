//! Reads a scene's requests in columnar blocks, with only the fields that the cascade fast path needs.

use enroute_ingest::Reader;

use super::stream::choose_routes;
use super::{Key, Scene};

/// The requests that are decoded at a time: few enough that generated ones stay in the L1 cache.
const PAGE: usize = 512;

/// Consecutive requests for whole objects, column by column.
#[derive(Default)]
pub(crate) struct Block {
    pub keys: Vec<Key>,
    pub routes: Vec<u32>,
    /// The size of each request's object. Empty if the trace has no sizes.
    pub sizes: Vec<u64>,
    /// The bytes sent to each client. Empty unless the trace has partial replies.
    pub sent: Vec<u64>,
    /// Only the peak rates need times, so this is empty unless the trace has both sizes and a clock.
    pub times: Vec<u64>,
}

impl Block {
    /// The bytes sent to each client. Empty if the trace has no sizes, and so every reply counts as one byte.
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
    /// Request indices: no block spans the first, and reading ends at the second.
    cuts: [usize; 2],
}

impl<'a> Blocks<'a> {
    pub fn new(scene: &'a Scene, length: usize, cuts: [usize; 2]) -> Self {
        let is_timed = scene.summary().has_sizes && scene.summary().has_clock;
        Self {
            scene,
            reader: if is_timed {
                scene.trace.reader()
            } else {
                scene.trace.reader().without_times()
            },
            is_timed,
            position: 0,
            length,
            cuts,
        }
    }

    /// Refills `block` with the next requests. The block is left empty at the end of the trace.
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
            keys.extend(columns.objects.iter().map(|object| Key(object as u32)));
            if scene.summary().has_sizes || columns.bytes.is_some() {
                let objects = keys[keys.len() - routes.len()..].iter();
                sizes.extend(objects.map(|key| scene.catalogue.object_size(key.index())));
            }
            if let Some(bytes) = columns.bytes {
                sent.extend(bytes.iter());
            }
            if self.is_timed {
                times.extend(columns.ticks.iter().map(|ticks| ticks.saturating_mul(tick)));
            }
            choose_routes(routes.iter_mut(), first, columns, scene);
        }
    }
}
