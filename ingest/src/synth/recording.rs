//! From a model's arrivals to a trace: numbers for objects and clients, and their catalogue.

use std::fs::File;
use std::io;
use std::sync::Arc;

use enroute_base::random::mix;
use enroute_base::{Interrupt, Result, Task};

use super::demand::Demand;
use super::numbering::{Census, Numbering};
use super::{Arrival, Arrivals, BLOCK, Popularity, Workload};
use crate::trace::{
    Catalogue, Drawing, Generated, Page, Row, Shape, Summary, Trace, Unlisted, Writer,
};

/// A generated trace has this many marks, however long it is.
const MARKS: usize = 4096;

/// Of a vast catalogue, only so many of the top objects are numbered in an array.
const TOP_OBJECTS: usize = 1 << 22;

/// The bytes of a larger catalogue are extrapolated from the sizes of so many objects.
const MOST_SIZES: u64 = 1 << 20;

struct Recording<'a> {
    workload: &'a Workload,
    catalogue: Catalogue,
    objects: Numbering,
    /// Present if the objects are not to be listed.
    census: Option<Census>,
    clients: Numbering,
    bytes: u128,
    task: Task,
}

impl<'a> Recording<'a> {
    fn new(workload: &'a Workload, is_listed: bool) -> Self {
        let mut catalogue = Catalogue::default();
        for site in &workload.demand.sites {
            catalogue.routers.push(site.name.as_bytes());
        }
        for origin in &workload.demand.origins {
            catalogue.origins.names.push(origin.as_bytes());
        }
        for class in workload.popularity.classes() {
            catalogue.classes.names.push(class.name.as_bytes());
        }
        let (law, seed) = (workload.size, workload.seed);
        let size = move |name| law.map_or(1, |law| law.size(seed, name));
        Self {
            workload,
            catalogue,
            objects: Numbering::with_array_below(match workload.is_vast() {
                true => TOP_OBJECTS,
                false => usize::MAX,
            }),
            census: (!is_listed)
                .then(|| Census::new(Unlisted::new(workload.shape(0).objects, size))),
            clients: Numbering::with_array_below(usize::MAX),
            bytes: 0,
            task: Task::begin("Generating", workload.requests),
        }
    }

    /// Gives `rows` their objects, and takes those that are new into the catalogue.
    fn list_objects(&mut self, arrivals: &[Arrival], rows: &mut [Row]) {
        let (workload, catalogue) = (self.workload, &mut self.catalogue);
        (arrivals.iter()).for_each(|it| self.objects.prefetch(it.object));
        for (arrival, row) in arrivals.iter().zip(rows.iter_mut()) {
            row.object = self.objects.number(arrival.object, |name| {
                let class = workload.popularity.classes().get(arrival.class);
                (catalogue.classes.of_object).extend(class.map(|_| arrival.class as u64));
                let size = class.map(|class| &class.size).or(workload.size.as_ref());
                (catalogue.sizes).push(size.map_or(1, |law| law.size(workload.seed, name)));
                if !workload.demand.origins.is_empty() {
                    catalogue.origins.of_object.push(arrival.origin as u64);
                }
                catalogue.objects.push(name.to_string().as_bytes())
            });
        }
        let sizes = rows.iter().map(|it| catalogue.sizes[it.object as usize]);
        self.bytes += u128::from(match workload.has_sizes() {
            true => sizes.sum(),
            false => rows.len() as u64,
        });
    }

    /// Fills in the `rows` of `arrivals`.
    fn number(&mut self, arrivals: &[Arrival], rows: &mut [Row]) {
        match &mut self.census {
            None => self.list_objects(arrivals, rows),
            Some(census) => {
                arrivals.iter().for_each(|it| census.prefetch(it.object));
                for (arrival, row) in arrivals.iter().zip(rows.iter_mut()) {
                    let (number, size) = census.count(arrival.object);
                    (row.object, self.bytes) = (number, self.bytes + u128::from(size));
                }
            }
        }
        let (demand, clients) = (&self.workload.demand, &mut self.catalogue.clients);
        for (arrival, row) in arrivals.iter().zip(rows) {
            row.time = arrival.time();
            if demand.clients > 0 {
                let register = |name| clients.push(format!("client{name}").as_bytes());
                row.client = self.clients.number(arrival.stream, register);
            }
            if !demand.sites.is_empty() {
                row.router = demand.site_of(arrival.stream) as u32;
            }
        }
    }

    /// Hands `visit` the rows of the next so many `requests`, some at a time.
    fn record(
        &mut self,
        arrivals: &mut impl Arrivals,
        requests: usize,
        mut visit: impl FnMut(&[Row]) -> io::Result<()>,
    ) -> io::Result<()> {
        let (mut block, mut rows) = ([Arrival::default(); BLOCK], [Row::default(); BLOCK]);
        let interrupt = Interrupt::current();
        for first in (0..requests).step_by(BLOCK) {
            interrupt.check().map_err(io::Error::other)?;
            let count = BLOCK.min(requests - first);
            self.task.advance(count as u64);
            arrivals.draw(&mut block[..count], true);
            self.number(&block[..count], &mut rows[..count]);
            visit(&rows[..count])?;
        }
        Ok(())
    }

    fn finish(&self, writer: Writer<'_>) -> io::Result<()> {
        let (requests, catalogue) = (self.workload.requests, self.workload.catalogue());
        let summary = Summary {
            format: "synthetic".into(),
            lines: requests,
            records: requests,
            requests,
            bytes: (self.bytes.try_into())
                .map_err(|_| io::Error::other("the sizes add up to more than 64 bits hold"))?,
            has_sizes: self.workload.has_sizes(),
            has_clock: true,
            workload_objects: catalogue.map(|(objects, _)| objects),
            workload_bytes: catalogue.map(|(_, bytes)| bytes),
            ..Summary::default()
        };
        writer.finish(&self.catalogue, summary)
    }
}

impl Workload {
    fn has_sizes(&self) -> bool {
        self.size.is_some() || !self.popularity.classes().is_empty()
    }

    /// How many objects there are to choose from, and their bytes. Shot noise has no fixed catalogue.
    fn catalogue(&self) -> Option<(u64, u64)> {
        let parts = match &self.popularity {
            Popularity::Zipf(zipf) => vec![(zipf.objects() as u64, self.size)],
            Popularity::Mix(mix) => Vec::from_iter(
                mix.0
                    .iter()
                    .map(|class| (class.zipf.objects() as u64, Some(class.size))),
            ),
            Popularity::ShotNoise(_) => return None,
        };
        let (mut objects, mut bytes) = (0, 0);
        for (count, law) in parts {
            let drawn = count.min(MOST_SIZES);
            let size = |name| law.map_or(1, |law| u128::from(law.size(self.seed, name)));
            let sum: u128 = (objects + 1..=objects + drawn).map(size).sum();
            (objects, bytes) = (
                objects + count,
                bytes + sum * u128::from(count) / u128::from(drawn),
            );
        }
        Some((objects, bytes.try_into().unwrap_or(u64::MAX)))
    }

    /// The shape of a file that holds so many of the requests.
    fn shape(&self, requests: u64) -> Shape {
        let (objects, seconds) = match &self.popularity {
            Popularity::Zipf(zipf) => (zipf.objects(), zipf.longest_span()),
            Popularity::Mix(mix) => (mix.objects(), mix.longest_span()),
            Popularity::ShotNoise(shots) => (self.requests as usize, shots.longest_span()),
        };
        Shape {
            details: None,
            has_logged_names: false,
            origin_time: None,
            requests,
            tick: 1,
            span: (seconds * 1e6) as u64,
            objects,
            clients: Some(self.demand.clients).filter(|&clients| clients > 0),
            routers: Some(self.demand.sites.len()).filter(|&sites| sites > 0),
            bytes: None,
        }
    }

    pub(super) fn write(&self, mut arrivals: impl Arrivals, file: &mut File) -> io::Result<()> {
        let mut writer = Writer::new(file, &self.shape(self.requests));
        let mut recording = Recording::new(self, true);
        recording.record(&mut arrivals, self.requests as usize, |rows| {
            writer.extend(rows)
        })?;
        recording.finish(writer)
    }

    /// Goes through the requests once for their catalogue, and keeps only copies of the generator.
    pub(super) fn draw(
        &self,
        mut arrivals: impl Arrivals + Clone + Send + Sync + 'static,
        is_listed: bool,
    ) -> Result<Trace> {
        let requests = self.requests as usize;
        let (stride, mut recording) = (requests.div_ceil(MARKS), Recording::new(self, is_listed));
        let (mut marks, mut times, mut digest) = (Vec::new(), Vec::new(), 0_u64);
        let trace = Trace::create(None, |file| {
            let mut writer = Writer::new(file, &self.shape(0));
            for first in (0..requests).step_by(stride) {
                marks.push(arrivals.clone());
                recording.record(&mut arrivals, stride.min(requests - first), |rows| {
                    writer.pass(rows);
                    times.resize(marks.len(), rows[0].time);
                    let terms = rows.iter().map(|it| {
                        let asker = u64::from(it.client ^ it.router.rotate_left(16));
                        (it.time as u64 | 1).wrapping_mul(asker << 32 | u64::from(it.object))
                    });
                    digest = mix(digest, terms.fold(0, u64::wrapping_add));
                    Ok(())
                })?;
            }
            recording.finish(writer)
        })?;
        let census = recording.census;
        let counts = census.as_ref().map(|it| (it.objects, it.bytes));
        let unlisted = census.map(|it| Arc::new(it.catalogue));
        let numbers = Arc::new(Numbers {
            objects: recording.objects,
            unlisted: unlisted.clone(),
            clients: recording.clients,
            demand: self.demand.clone(),
        });
        let from_mark = Box::new(move |mark: usize| {
            Box::new(Redrawing {
                arrivals: marks[mark].clone(),
                block: [Arrival::default(); BLOCK],
                numbers: numbers.clone(),
            }) as _
        });
        let generated = Generated {
            stride,
            times,
            from_mark,
        };
        Ok(trace.with_generated(generated, digest, unlisted.zip(counts)))
    }
}

/// What a recording has numbered.
struct Numbers {
    objects: Numbering,
    unlisted: Option<Arc<Unlisted>>,
    clients: Numbering,
    demand: Arc<Demand>,
}

/// The requests of a recording, once more.
struct Redrawing<A> {
    arrivals: A,
    block: [Arrival; BLOCK],
    numbers: Arc<Numbers>,
}

impl<A: Arrivals + Send> Drawing for Redrawing<A> {
    fn draw(&mut self, requests: usize, page: &mut Page) {
        let Numbers {
            objects,
            unlisted,
            clients,
            demand,
        } = &*self.numbers;
        for first in (0..requests).step_by(BLOCK) {
            let block = &mut self.block[..BLOCK.min(requests - first)];
            self.arrivals.draw(block, page.is_timed);
            let each = || block.iter();
            if page.is_timed {
                page.add_times(each().map(Arrival::time));
            }
            match unlisted {
                Some(all) => page
                    .objects
                    .add(each().map(|it| all.number(it.object as u64 + 1))),
                None => {
                    each().for_each(|it| objects.prefetch(it.object));
                    page.objects.add(each().map(|it| objects.get(it.object)));
                }
            }
            if demand.clients > 0 {
                page.clients.add(each().map(|it| clients.get(it.stream)));
            }
            if !demand.sites.is_empty() {
                page.routers
                    .add(each().map(|it| demand.site_of(it.stream) as u32));
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn rows(trace: &Trace) -> Vec<[Option<u64>; 4]> {
        let (mut reader, mut rows) = (trace.reader(), Vec::new());
        while rows.len() < trace.requests() {
            let page = reader.read(77.min(trace.requests() - rows.len()));
            let columns = [
                Some(page.ticks),
                Some(page.objects),
                page.clients,
                page.routers,
            ];
            let row = |index| columns.map(|column| Some(column?.get(index)));
            rows.extend((0..page.objects.len()).map(row));
        }
        rows
    }

    #[test]
    fn generated_requests_are_those_of_the_file() {
        for settings in [
            &[("objects", "500")][..],
            &[
                ("clients", "9"),
                ("sites", "a=3,b"),
                ("site_spread", "5"),
                ("size", "2kB"),
            ],
            &[("mix", "web,video"), ("rate", "3e6")],
        ] {
            let workload = |seed| {
                let more = [("requests", "20001"), ("seed", seed)];
                Workload::with(settings.iter().copied().chain(more)).unwrap()
            };
            let [generated, other] =
                ["1", "2"].map(|seed| workload(seed).on_demand(true).unwrap().unwrap());
            let file = workload("1").generate().unwrap();
            assert!(rows(&generated) == rows(&file));
            assert_eq!(
                (generated.summary(), generated.profile()),
                (file.summary(), file.profile())
            );
            assert_ne!(generated.checksum(), other.checksum());
            for request in (0..=20_000).step_by(16) {
                let time = file.time(request);
                assert_eq!(generated.time(request), time);
                for time in [time, time + 1] {
                    assert_eq!(generated.first_from(time), file.first_from(time));
                }
            }
        }
    }
}
