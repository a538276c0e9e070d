//! From a model's arrivals to a trace: numbers for objects and clients, and their catalogue.

use std::fs::File;
use std::io;
use std::sync::Arc;

use enroute_base::Result;
use enroute_base::prefetch::prefetch;
use enroute_base::random::mix;

use super::ahead::{BLOCK, ahead};
use super::{Arrival, Popularity, Workload};
use crate::trace::{Catalogue, Generated, Row, Shape, Summary, Trace, Writer};

/// A generated trace has this many marks, however long it is.
const MARKS: usize = 4096;

struct Recording<'a> {
    workload: &'a Workload,
    catalogue: Catalogue,
    objects: Numbering,
    clients: Numbering,
    bytes: u64,
}

impl<'a> Recording<'a> {
    fn new(workload: &'a Workload) -> Self {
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
        Self {
            workload,
            catalogue,
            objects: Numbering::default(),
            clients: Numbering::default(),
            bytes: 0,
        }
    }

    /// Takes what is new in `arrival` into the catalogue.
    fn row(&mut self, arrival: &Arrival) -> io::Result<Row> {
        let (workload, catalogue) = (self.workload, &mut self.catalogue);
        let object = self.objects.number(arrival.object, |name| {
            let class = workload.popularity.classes().get(arrival.class);
            catalogue
                .classes
                .of_object
                .extend(class.map(|_| arrival.class as u64));
            let size = class.map(|class| &class.size).or(workload.size.as_ref());
            catalogue
                .sizes
                .push(size.map_or(1, |law| law.size(workload.seed, name)));
            if !workload.demand.origins.is_empty() {
                catalogue.origins.of_object.push(arrival.origin as u64);
            }
            catalogue.objects.push(name.to_string().as_bytes())
        });
        let client = (workload.demand.clients > 0).then(|| {
            self.clients.number(arrival.stream, |name| {
                catalogue.clients.push(format!("client{name}").as_bytes())
            })
        });
        let size = if workload.has_sizes() {
            catalogue.sizes[object as usize]
        } else {
            1
        };
        self.bytes = (self.bytes.checked_add(size))
            .ok_or_else(|| io::Error::other("the sizes add up to more than 64 bits hold"))?;
        Ok(Row {
            time: arrival.time(),
            object,
            client: client.unwrap_or_default(),
            router: workload.demand.site_of(arrival.stream) as u32,
            ..Row::default()
        })
    }

    /// Hands `visit` each of `arrivals` with its row.
    fn record(
        &mut self,
        mut arrivals: impl Iterator<Item = Arrival>,
        mut visit: impl FnMut(&Arrival, Row) -> io::Result<()>,
    ) -> io::Result<()> {
        let (mut block, interrupt) = (Vec::new(), enroute_base::Interrupt::current());
        loop {
            interrupt.check().map_err(io::Error::other)?;
            let expect = |arrival: &Arrival| prefetch(&self.objects.0, arrival.object);
            block.extend(arrivals.by_ref().take(BLOCK).inspect(expect));
            if block.is_empty() {
                return Ok(());
            }
            for arrival in block.drain(..) {
                visit(&arrival, self.row(&arrival)?)?;
            }
        }
    }

    fn finish(&self, writer: Writer<'_>) -> io::Result<()> {
        let requests = self.workload.requests;
        let summary = Summary {
            format: "synthetic".into(),
            lines: requests,
            records: requests,
            requests,
            bytes: self.bytes,
            has_sizes: self.workload.has_sizes(),
            has_clock: true,
            ..Summary::default()
        };
        writer.finish(&self.catalogue, summary)
    }
}

impl Workload {
    fn has_sizes(&self) -> bool {
        self.size.is_some() || !self.popularity.classes().is_empty()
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
            requests,
            tick: 1,
            span: (seconds * 1e6) as u64,
            objects,
            clients: Some(self.demand.clients).filter(|&clients| clients > 0),
            routers: Some(self.demand.sites.len()).filter(|&sites| sites > 0),
            bytes: None,
        }
    }

    pub(super) fn write(
        &self,
        arrivals: impl Iterator<Item = Arrival>,
        file: &mut File,
    ) -> io::Result<()> {
        let mut writer = Writer::new(file, &self.shape(self.requests));
        let mut recording = Recording::new(self);
        let arrivals = arrivals.take(self.requests as usize);
        recording.record(arrivals, |_, row| writer.push(row))?;
        recording.finish(writer)
    }

    /// Goes through the requests once for their catalogue, and keeps only copies of the generator.
    pub(super) fn draw(
        &self,
        arrivals: impl Iterator<Item = Arrival> + Clone + Send + Sync + 'static,
    ) -> Result<Trace> {
        let requests = self.requests as usize;
        let (stride, mut arrivals) = (requests.div_ceil(MARKS), arrivals.take(requests));
        let (mut recording, mut marks, mut digest) = (Recording::new(self), Vec::new(), 0);
        let trace = Trace::create(None, |file| {
            let mut writer = Writer::new(file, &self.shape(0));
            for _ in (0..requests).step_by(stride) {
                marks.push(arrivals.clone());
                recording.record(arrivals.by_ref().take(stride), |arrival, row| {
                    writer.pass(row.time);
                    let request = u64::from(row.object) << 32 | arrival.stream as u64;
                    digest = mix(digest ^ row.time as u64, request);
                    Ok(())
                })?;
            }
            recording.finish(writer)
        })?;
        let times = marks
            .iter()
            .filter_map(|mark| Some(mark.clone().next()?.time()))
            .collect();
        let known = Arc::new((
            recording.objects.0,
            recording.clients.0,
            self.demand.clone(),
        ));
        let from_mark = Box::new(move |mark: usize| {
            let (early, known) = (known.clone(), known.clone());
            let expect = move |arrival: &Arrival| prefetch(&early.0, arrival.object);
            let arrivals = ahead(marks[mark].clone().inspect(expect));
            Box::new(arrivals.map(move |arrival| {
                let (objects, clients, demand) = &*known;
                Row {
                    time: arrival.time(),
                    object: objects[arrival.object],
                    client: clients.get(arrival.stream).copied().unwrap_or_default(),
                    router: demand.site_of(arrival.stream) as u32,
                    ..Row::default()
                }
            })) as _
        });
        Ok(trace.with_generated(
            Generated {
                stride,
                times,
                from_mark,
            },
            digest,
        ))
    }
}

/// Numbers things as they first appear, since numbers in order of rank would give away the future.
#[derive(Default)]
struct Numbering(Vec<u32>);

impl Numbering {
    const UNSEEN: u32 = u32::MAX;

    /// The number of `index`, which `register` makes from its name the first time.
    fn number(&mut self, index: usize, register: impl FnOnce(u64) -> u32) -> u32 {
        if index >= self.0.len() {
            self.0.resize(index + 1, Self::UNSEEN);
        }
        if self.0[index] == Self::UNSEEN {
            self.0[index] = register(index as u64 + 1);
        }
        self.0[index]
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
                ["1", "2"].map(|seed| workload(seed).on_demand().unwrap().unwrap());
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
