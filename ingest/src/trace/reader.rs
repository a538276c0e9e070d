//! A trace's requests in order, whether they lie in its file or are drawn as they are needed.

use super::column::{Column, PADDING};
use super::layout::Kind;
use super::{Row, Trace};

/// Requests that are in no file, because a generator can repeat them from any of some marks.
pub(crate) struct Drawn {
    /// The requests from one mark to the next. The first request is at the first mark.
    pub stride: usize,
    /// The time at each mark, as a [`Row`] has it.
    pub times: Vec<i64>,
    pub from_mark: Box<dyn Fn(usize) -> Rows + Send + Sync>,
}

pub(crate) type Rows = Box<dyn Iterator<Item = Row>>;

/// Some requests in a row.
#[derive(Clone, Copy)]
pub struct Requests<'a> {
    /// Each one's time since the trace's first, in units of [`Trace::tick`].
    pub ticks: Column<'a>,
    /// Each one's object.
    pub objects: Column<'a>,
    /// Each one's client, if the log has clients.
    pub clients: Option<Column<'a>>,
    /// The router at which each enters, if the log says.
    pub nodes: Option<Column<'a>>,
    /// The bytes sent for each, unless those are always the object's size.
    pub bytes: Option<Column<'a>>,
}

/// Reads a trace from its first request on.
pub struct Reader<'a> {
    /// Those of the file, which are empty if the requests are drawn.
    columns: Requests<'a>,
    position: usize,
    rows: Option<Rows>,
    first_time: i64,
    /// Drawn times, objects, clients and nodes, at 8 bytes each.
    packed: [Vec<u8>; 4],
}

impl Reader<'_> {
    /// The next `count` requests, which must all be there.
    #[inline]
    pub fn read(&mut self, count: usize) -> Requests<'_> {
        if self.rows.is_some() {
            return self.draw(count);
        }
        let range = self.position..self.position + count;
        self.position = range.end;
        Requests {
            ticks: self.columns.ticks.part(range.clone()),
            objects: self.columns.objects.part(range.clone()),
            clients: self.columns.clients.map(|it| it.part(range.clone())),
            nodes: self.columns.nodes.map(|it| it.part(range.clone())),
            bytes: self.columns.bytes.map(|it| it.part(range)),
        }
    }

    fn draw(&mut self, count: usize) -> Requests<'_> {
        self.packed.iter_mut().for_each(Vec::clear);
        for row in self.rows.iter_mut().flatten().take(count) {
            let [object, client, node] = [row.object, row.client, row.node].map(u64::from);
            let values = [row.time.abs_diff(self.first_time), object, client, node];
            for (bytes, value) in self.packed.iter_mut().zip(values) {
                bytes.extend_from_slice(&value.to_le_bytes());
            }
        }
        let [ticks, objects, clients, nodes] = self.packed.each_mut().map(|bytes| {
            bytes.extend([0; PADDING]);
            Column::new(bytes, 8, count)
        });
        Requests {
            ticks,
            objects,
            clients: self.columns.clients.and(Some(clients)),
            nodes: self.columns.nodes.and(Some(nodes)),
            bytes: None,
        }
    }
}

impl Trace {
    fn file_columns(&self) -> Requests<'_> {
        Requests {
            ticks: self.required(Kind::Time),
            objects: self.required(Kind::Object),
            clients: self.column(Kind::Client),
            nodes: self.column(Kind::Node),
            bytes: self.column(Kind::Bytes),
        }
    }

    /// All requests at once. Drawn ones serve only replay, which reads in order.
    pub(crate) fn columns(&self) -> Requests<'_> {
        assert!(self.drawn.is_none(), "drawn requests are read in order");
        self.file_columns()
    }

    /// A reader at the first request.
    #[doc(hidden)]
    pub fn reader(&self) -> Reader<'_> {
        Reader {
            columns: self.file_columns(),
            position: 0,
            rows: self.drawn.as_ref().map(|drawn| (drawn.from_mark)(0)),
            first_time: self.clock.first_us,
            packed: Default::default(),
        }
    }

    /// Hands `visit` the object of each request, and the bytes that were sent for it.
    #[doc(hidden)]
    #[inline]
    pub fn for_each_request(&self, mut visit: impl FnMut(usize, u64)) {
        const PAGE: usize = 1024;
        let (mut reader, sizes) = (self.reader(), self.sizes());
        for first in (0..self.requests()).step_by(PAGE) {
            let page = reader.read(PAGE.min(self.requests() - first));
            for (index, object) in page.objects.iter().map(|it| it as usize).enumerate() {
                visit(
                    object,
                    page.bytes
                        .map_or_else(|| sizes.get(object), |it| it.get(index)),
                );
            }
        }
    }

    /// The microseconds from the first request to this one.
    #[doc(hidden)]
    pub fn time(&self, request: usize) -> u64 {
        let Some(drawn) = &self.drawn else {
            return self
                .required(Kind::Time)
                .get(request)
                .saturating_mul(self.tick());
        };
        let row = (drawn.from_mark)(request / drawn.stride).nth(request % drawn.stride);
        row.expect("the request is in the trace")
            .time
            .abs_diff(self.clock.first_us)
    }

    /// The first request whose [`time`](Self::time) is this or later, or else their number.
    #[doc(hidden)]
    pub fn first_from(&self, time: u64) -> usize {
        if let Some(drawn) = &self.drawn {
            let is_before = |other: i64| other.abs_diff(self.clock.first_us) < time;
            let mark = drawn
                .times
                .partition_point(|&it| is_before(it))
                .saturating_sub(1);
            let before = (drawn.from_mark)(mark).take_while(|row| is_before(row.time));
            return mark * drawn.stride + before.count();
        }
        let (mut low, mut high) = (0, self.requests());
        while low < high {
            let middle = low.midpoint(high);
            match self.time(middle) < time {
                true => low = middle + 1,
                false => high = middle,
            }
        }
        low
    }
}
