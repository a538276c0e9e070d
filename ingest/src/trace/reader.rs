//! A trace's requests in order, whether they lie in its file or are generated as they are needed.

use super::column::{Column, PADDING};
use super::layout::Kind;
use super::{Row, Trace};

/// Requests that are in no file, because a generator can repeat them from any of some marks.
pub(crate) struct Generated {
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
    pub routers: Option<Column<'a>>,
    /// The bytes sent for each, unless those are always the object's size.
    pub bytes: Option<Column<'a>>,
}

/// Reads a trace from its first request on.
pub struct Reader<'a> {
    /// Those of the file, which are empty if the requests are generated.
    columns: Requests<'a>,
    position: usize,
    rows: Option<Rows>,
    first_time: i64,
    /// Generated times, objects, clients and routers, at 8 bytes each.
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
            routers: self.columns.routers.map(|it| it.part(range.clone())),
            bytes: self.columns.bytes.map(|it| it.part(range)),
        }
    }

    fn draw(&mut self, count: usize) -> Requests<'_> {
        self.packed.iter_mut().for_each(Vec::clear);
        for row in self.rows.iter_mut().flatten().take(count) {
            let [object, client, router] = [row.object, row.client, row.router].map(u64::from);
            let values = [row.time.abs_diff(self.first_time), object, client, router];
            for (bytes, value) in self.packed.iter_mut().zip(values) {
                bytes.extend_from_slice(&value.to_le_bytes());
            }
        }
        let [ticks, objects, clients, routers] = self.packed.each_mut().map(|bytes| {
            bytes.extend([0; PADDING]);
            Column::new(bytes, 8, count)
        });
        Requests {
            ticks,
            objects,
            clients: self.columns.clients.and(Some(clients)),
            routers: self.columns.routers.and(Some(routers)),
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
            routers: self.column(Kind::Router),
            bytes: self.column(Kind::Bytes),
        }
    }

    /// All requests at once. Generated ones serve only replay, which reads in order.
    pub(crate) fn columns(&self) -> Requests<'_> {
        assert!(
            self.generated.is_none(),
            "generated requests are read in order"
        );
        self.file_columns()
    }

    /// A reader at the first request.
    #[doc(hidden)]
    pub fn reader(&self) -> Reader<'_> {
        Reader {
            columns: self.file_columns(),
            position: 0,
            rows: self
                .generated
                .as_ref()
                .map(|generated| (generated.from_mark)(0)),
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
        let Some(generated) = &self.generated else {
            return self
                .required(Kind::Time)
                .get(request)
                .saturating_mul(self.tick());
        };
        let row = (generated.from_mark)(request / generated.stride).nth(request % generated.stride);
        row.expect("the request is in the trace")
            .time
            .abs_diff(self.clock.first_us)
    }

    /// The first request whose [`time`](Self::time) is this or later, or else their number.
    #[doc(hidden)]
    pub fn first_from(&self, time: u64) -> usize {
        if let Some(generated) = &self.generated {
            let is_before = |other: i64| other.abs_diff(self.clock.first_us) < time;
            let mark = generated
                .times
                .partition_point(|&it| is_before(it))
                .saturating_sub(1);
            let before = (generated.from_mark)(mark).take_while(|row| is_before(row.time));
            return mark * generated.stride + before.count();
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
