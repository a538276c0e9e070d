//! A trace's requests in order, whether they lie in its file or are generated as they are needed.

use super::Trace;
use super::column::Column;
use super::layout::Kind;

/// The requests that are read at a time.
const PAGE: usize = 512;

/// Requests that are in no file, because a generator can repeat them from any of some marks.
pub(crate) struct Generated {
    /// The requests from one mark to the next. The first request is at the first mark.
    pub stride: usize,
    /// The time at each mark, in microseconds since the epoch.
    pub times: Vec<i64>,
    pub from_mark: Box<dyn Fn(usize) -> Box<dyn Drawing> + Send + Sync>,
}

/// A generator, at some request.
pub(crate) trait Drawing: Send {
    /// Adds the next so many `requests` to the columns of `page` that the trace has.
    fn draw(&mut self, requests: usize, page: &mut Page);
}

/// Generated requests, column by column.
#[derive(Default)]
pub(crate) struct Page {
    pub is_timed: bool,
    first_time: i64,
    ticks: Packed,
    pub objects: Packed,
    pub clients: Packed,
    pub routers: Packed,
}

impl Page {
    #[inline]
    pub fn add_times(&mut self, times: impl Iterator<Item = i64>) {
        self.ticks.add(times.map(|it| it.abs_diff(self.first_time)));
    }
}

/// The values of a column, at 8 bytes each, which need no padding.
#[derive(Default)]
pub(crate) struct Packed(Vec<[u8; 8]>);

impl Packed {
    #[inline]
    pub fn add(&mut self, values: impl Iterator<Item: Into<u64>>) {
        self.0.extend(values.map(|it| it.into().to_le_bytes()));
    }

    fn column(&self) -> Column<'_> {
        Column::new(self.0.as_flattened(), 8, self.0.len())
    }
}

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
    generated: Option<(Box<dyn Drawing>, Page)>,
}

impl Reader<'_> {
    /// Lets it leave out the times, which take long to draw.
    pub fn without_times(mut self) -> Self {
        self.generated
            .iter_mut()
            .for_each(|it| it.1.is_timed = false);
        self
    }

    /// The next `count` requests, which must all be there.
    #[inline]
    pub fn read(&mut self, count: usize) -> Requests<'_> {
        if self.generated.is_some() {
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
        let (drawing, page) = self.generated.as_mut().expect("the requests are generated");
        for column in [
            &mut page.ticks,
            &mut page.objects,
            &mut page.clients,
            &mut page.routers,
        ] {
            column.0.clear();
        }
        drawing.draw(count, page);
        Requests {
            ticks: page.ticks.column(),
            objects: page.objects.column(),
            clients: self.columns.clients.and(Some(page.clients.column())),
            routers: self.columns.routers.and(Some(page.routers.column())),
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
        self.reader_from(0)
    }

    fn reader_from(&self, mark: usize) -> Reader<'_> {
        let page = Page {
            is_timed: true,
            first_time: self.clock.first_us,
            ..Page::default()
        };
        Reader {
            columns: self.file_columns(),
            position: 0,
            generated: (self.generated.as_ref()).map(|it| ((it.from_mark)(mark), page)),
        }
    }

    /// The times of the generated requests from a mark to the next.
    fn times_from(&self, mark: usize, stride: usize) -> impl Iterator<Item = u64> {
        let (mut reader, end) = (
            self.reader_from(mark),
            self.requests().min((mark + 1) * stride),
        );
        let pages = (mark * stride..end).step_by(PAGE);
        pages.flat_map(move |first| Vec::from_iter(reader.read(PAGE.min(end - first)).ticks.iter()))
    }

    /// Hands `visit` the object of each request, and the bytes that were sent for it.
    #[doc(hidden)]
    #[inline]
    pub fn for_each_request(&self, mut visit: impl FnMut(usize, u64)) {
        let (mut reader, sizes) = (self.reader().without_times(), self.column(Kind::Size));
        let size = |object| match &self.unlisted {
            Some(unlisted) => unlisted.size(object),
            None => sizes.map_or(1, |it| it.get(object)),
        };
        for first in (0..self.requests()).step_by(PAGE) {
            let page = reader.read(PAGE.min(self.requests() - first));
            for (index, object) in page.objects.iter().map(|it| it as usize).enumerate() {
                visit(
                    object,
                    page.bytes.map_or_else(|| size(object), |it| it.get(index)),
                );
            }
        }
    }

    /// The bytes that were sent for this request, which must be in the file.
    #[doc(hidden)]
    pub fn bytes_of(&self, request: usize) -> u64 {
        match self.column(Kind::Bytes) {
            Some(bytes) => bytes.get(request),
            None => self
                .sizes()
                .get(self.required(Kind::Object).get(request) as usize),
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
        let mut times = self.times_from(request / generated.stride, generated.stride);
        (times.nth(request % generated.stride)).expect("the request is in the trace")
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
            let before = self
                .times_from(mark, generated.stride)
                .take_while(|&it| it < time);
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
