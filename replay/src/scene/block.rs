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
    /// Empty if each has one byte.
    pub bytes: Vec<u64>,
    /// Empty if nothing depends on them, as only rates do.
    pub times: Vec<u64>,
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
            bytes,
            times,
        } = block;
        let (scene, tick, first) = (self.scene, self.scene.trace.tick(), self.position);
        let cut = self.cuts.into_iter().find(|&it| it > first);
        self.position = cut.map_or(first, |cut| cut.min(first + self.length));
        keys.clear();
        bytes.clear();
        times.clear();
        routes.resize(self.position - first, 0);
        for (routes, first) in routes.chunks_mut(PAGE).zip((first..).step_by(PAGE)) {
            let columns = self.reader.read(routes.len());
            let objects = || columns.objects.iter().map(|it| it as usize);
            keys.extend(objects().map(Key::new));
            match columns.bytes {
                Some(sent) => bytes.extend(sent.iter()),
                None if !scene.summary().has_sizes => {}
                None => bytes.extend(objects().map(|it| scene.catalogue.object_size(it))),
            }
            if self.is_timed {
                times.extend(columns.ticks.iter().map(|it| it.saturating_mul(tick)));
            }
            choose_routes(routes.iter_mut(), first, columns, scene);
        }
    }
}
