//! A client's download: one request, or one for each chunk. Chunks follow `--chunk-rate`, or else each other.

use super::agenda::{Event, Id, Moment, between, moment};
use super::{Events, World};
use crate::scene::{Download, Request};

#[derive(Clone, Copy, Default)]
pub(super) struct Client {
    download: Download,
    /// The window in which the download started, unless it started in the warm-up.
    window: Option<usize>,
    started: Moment,
    first_byte: Moment,
    /// How many chunks are under way, and whether the client will ask for more.
    awaited: u32,
    has_more: bool,
    /// Whether any chunk had no route.
    is_broken: bool,
}

impl Events {
    fn window(&self, world: &World<'_>) -> Option<usize> {
        self.is_measuring.then(|| world.network.meter.window())
    }

    #[inline]
    pub(super) fn start_download(&mut self, request: &Request, world: &mut World<'_>) {
        let (catalogue, window) = (&world.scene.catalogue, self.window(world));
        (self.sums.last_start, self.sums.starts) = (self.now, self.sums.starts + 1);
        if catalogue.chunk_size().is_none() {
            self.enter(request, None, window, world);
            return;
        }
        let id = self.clients.take();
        self.clients[id] = Client {
            download: Download::new(*request, world.scene),
            window,
            started: self.now,
            ..Client::default()
        };
        self.ask_for_chunk(id, world);
    }

    pub(super) fn ask_for_chunk(&mut self, id: Id, world: &mut World<'_>) {
        let (pacing, open) = (&world.scene.pacing, self.window(world));
        let client = &mut self.clients[id];
        let mut request = client.download.ask(world.scene);
        (client.awaited, client.has_more) = (client.awaited + 1, !request.is_last);
        // Either way, which chunks are measured does not depend on the strategy.
        let mut window = client.window;
        if !pacing.is_by_rate() {
            request.time = (self.now / 1000) as u64;
        } else {
            window = open;
            if client.has_more {
                self.agenda.add(
                    self.now,
                    moment(client.download.next.time).max(self.now),
                    Event::Chunk,
                    id,
                );
            }
        }
        if !self.enter(&request, Some(id), window, world) {
            self.clients[id].is_broken = true;
            self.end_chunk(id, None, world);
        }
    }

    /// Takes note of a chunk that has come or has no route, and of the `first_byte` if it is the first.
    pub(super) fn end_chunk(&mut self, id: Id, first_byte: Option<Moment>, world: &World<'_>) {
        let client = &mut self.clients[id];
        client.awaited -= 1;
        client.first_byte = first_byte.unwrap_or(client.first_byte);
        if client.has_more && !world.scene.pacing.is_by_rate() {
            self.agenda.add(self.now, self.now, Event::Chunk, id);
        } else if !client.has_more && client.awaited == 0 {
            if client.window.is_some() && !client.is_broken {
                let [first_byte, end] =
                    [client.first_byte, self.now].map(|it| between(client.started, it));
                self.sums.count_download(first_byte, end);
            }
            self.clients.release(id);
        }
    }
}
