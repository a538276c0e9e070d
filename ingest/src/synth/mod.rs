//! Synthetic workloads: who asks ([`demand`]), when and for what ([`zipf`] or [`shot_noise`]), and
//! how large the objects are ([`size`]).

mod demand;
mod mix;
mod ranking;
mod shot_noise;
mod size;
mod zipf;

use std::fs::File;
use std::io;
use std::path::Path;

use demand::{Demand, Streams};
use mix::Mix;
use shot_noise::ShotNoise;
use size::SizeLaw;
use zipf::Zipf;

use crate::trace::{Catalogue, Row, Shape, Writer};
use crate::{Arguments, Parameter, Result, Summary, Trace, value};

/// A recipe for a synthetic trace. The same recipe gives the same trace on every machine.
///
/// ```
/// # use enroute_ingest::Workload;
/// let trace = Workload::with([("objects", "100"), ("requests", "5000")])?.generate()?;
/// assert_eq!(trace.summary().requests, 5000);
/// # Ok::<(), enroute_ingest::Error>(())
/// ```
pub struct Workload {
    requests: u64,
    seed: u64,
    demand: Demand,
    popularity: Popularity,
    size: Option<SizeLaw>,
}

enum Popularity {
    Zipf(Zipf),
    ShotNoise(ShotNoise),
    Mix(Mix),
}

/// A request as a popularity model makes it.
struct Arrival {
    seconds: f64,
    stream: usize,
    origin: usize,
    class: usize,
    /// The object's name, less one. Names are dense, so they can index a table.
    object: usize,
}

impl Workload {
    /// The settings that [`new`](Self::new) reads.
    pub const PARAMETERS: &[Parameter] = &[
        Parameter::new("requests", "1000000", "Requests in the trace"),
        Parameter::new("objects", "100000", "Objects to choose from"),
        Parameter::new("alpha", "0.8", "The Zipf exponent, from 0 (uniform) to 3"),
        Parameter::new(
            "plateau",
            "0",
            "Mandelbrot's q: rank i is asked for in proportion to (i + q)^-alpha",
        ),
        Parameter::new(
            "clients",
            "0",
            "Clients; with none, each request enters at a random access router",
        ),
        Parameter::optional(
            "rate",
            "Requests a second of each client: `5`, or `2..8` to draw each one's from a range; \
             if left out, 1,000 in all",
        ),
        Parameter::optional(
            "size",
            "Object sizes: `1MB`, `uniform:min=1kB:max=9kB`, `geometric:mean=500kB:unit=1kB` or \
             `lognormal:median=20kB:sigma=1.5`; none if left out",
        ),
        Parameter::new(
            "drift",
            "0",
            "The most ranks by which an object's popularity moves in a round",
        ),
        Parameter::optional(
            "round",
            "Requests in a round of drift; a twentieth of them if left out",
        ),
        Parameter::optional(
            "sites",
            "The routers at which requests enter, each with a factor on its rate: \
             `Beijing=10,Wuhan=2,Hefei`; if left out, each client is a site and replay places it",
        )
        .with_commas(),
        Parameter::new(
            "site_spread",
            "0",
            "The most ranks by which an object's popularity at a site differs from the common one",
        ),
        Parameter::optional(
            "origins",
            "Origins that split the objects evenly, each with its own ranking: a number \
             (origin0, origin1, …) or their names",
        )
        .with_commas(),
        Parameter::optional(
            "flows",
            "Cross traffic, as the site:origin pairs that ask: `Seattle:Washington,\
             Washington:Seattle`; stands for both --sites and --origins",
        )
        .with_commas(),
        Parameter::optional(
            "mix",
            "Traffic classes with their own catalogues and sizes: `web,video,file-sharing`, or \
             `news:share=2:objects=500:alpha=1:size=40kB:sigma=0,web`",
        )
        .with_commas(),
        Parameter::new(
            "popularity",
            "zipf",
            "`zipf` for a fixed catalogue, or `shot-noise` for objects that appear and fade",
        ),
        Parameter::new("volume", "10", "Shot noise: mean requests for an object"),
        Parameter::new(
            "volume_shape",
            "2.5",
            "Shot noise: the shape of the Pareto law of volumes",
        ),
        Parameter::optional(
            "lifetime",
            "Shot noise: an object's lifetime, such as `2h`; a twentieth of the trace if left out",
        ),
        Parameter::new(
            "fade",
            "exponential",
            "Shot noise: how requests spread over a lifetime, `exponential` or `uniform`",
        ),
        Parameter::new("seed", "1", "The seed of the workload"),
    ];

    /// Reads the settings in `arguments`.
    pub fn new(arguments: &Arguments) -> Result<Self> {
        let requests = arguments.get("requests", value::count(1..=100_000_000_000))?;
        let seed = arguments.get("seed", value::count(0..=u64::MAX))?;
        let demand = Demand::new(arguments, seed)?;
        if requests as f64 / demand.rate() > 1e9 {
            let cause = "at this rate the trace would last more than 30 years";
            return Err(arguments.error("rate", cause));
        }
        let is_zipf = arguments.choice("popularity", &[("zipf", true), ("shot-noise", false)])?;
        let refuse = |names: &[&str], with: &str| match names
            .iter()
            .find(|name| arguments.is_given(name))
        {
            Some(name) => Err(arguments.error(name, format_args!("has no meaning with {with}"))),
            None => Ok(()),
        };
        match is_zipf {
            true => refuse(ShotNoise::SETTINGS, "zipf popularity")?,
            false => refuse(Zipf::SETTINGS, "shot-noise popularity")?,
        }
        let popularity = match arguments.text("mix") {
            Some(classes) => {
                refuse(Mix::REPLACES, "--mix, whose classes each have their own")?;
                Popularity::Mix(Mix::new(classes, arguments, requests, &demand)?)
            }
            None if is_zipf => Popularity::Zipf(Zipf::new(arguments, requests, &demand)?),
            None => Popularity::ShotNoise(ShotNoise::new(arguments, requests, &demand)?),
        };
        Ok(Self {
            requests,
            seed,
            demand,
            popularity,
            size: arguments.text("size").map(SizeLaw::new).transpose()?,
        })
    }

    /// The workload with these settings, and the defaults for the rest.
    pub fn with<'a>(settings: impl IntoIterator<Item = (&'a str, &'a str)>) -> Result<Self> {
        let mut arguments = Arguments::flags(Self::PARAMETERS);
        for (name, value) in settings {
            arguments.set(name, value)?;
        }
        Self::new(&arguments)
    }

    /// Makes a temporary trace.
    pub fn generate(&self) -> Result<Trace> {
        Trace::create(None, |file| self.write(file))
    }

    /// Makes a trace at `path`.
    pub fn generate_to(&self, path: &Path) -> Result<Trace> {
        Trace::create(Some(path), |file| self.write(file))
    }

    fn write(&self, file: &mut File) -> io::Result<()> {
        let streams = Streams::new(&self.demand);
        match &self.popularity {
            Popularity::Zipf(zipf) => {
                let arrivals = zipf.arrivals(&streams, self.seed);
                self.write_arrivals(arrivals, zipf.objects(), zipf.longest_span(), file)
            }
            Popularity::Mix(mix) => {
                let arrivals = mix.arrivals(&streams, self.seed);
                self.write_arrivals(arrivals, mix.objects(), mix.longest_span(), file)
            }
            Popularity::ShotNoise(shots) => {
                let arrivals = shots.arrivals(&streams, self.seed);
                self.write_arrivals(arrivals, self.requests as usize, shots.longest_span(), file)
            }
        }
    }

    fn write_arrivals(
        &self,
        arrivals: impl Iterator<Item = Arrival>,
        most_objects: usize,
        most_seconds: f64,
        file: &mut File,
    ) -> io::Result<()> {
        let demand = &self.demand;
        let shape = Shape {
            requests: self.requests,
            tick: 1,
            span: (most_seconds * 1e6) as u64,
            objects: most_objects,
            clients: Some(demand.clients).filter(|&clients| clients > 0),
            nodes: Some(demand.sites.len()).filter(|&sites| sites > 0),
            bytes: None,
        };
        let mut writer = Writer::new(file, &shape);
        let mut catalogue = Catalogue::default();
        for site in &demand.sites {
            catalogue.nodes.push(site.name.as_bytes());
        }
        for origin in &demand.origins {
            catalogue.origins.names.push(origin.as_bytes());
        }
        let classes = match &self.popularity {
            Popularity::Mix(Mix(classes)) => classes.as_slice(),
            _ => &[],
        };
        for class in classes {
            catalogue.classes.names.push(class.name.as_bytes());
        }
        let (mut objects, mut clients) = (Numbering::default(), Numbering::default());
        let mut bytes = 0_u64;
        for arrival in arrivals.take(self.requests as usize) {
            let object = objects.number(arrival.object, |name| {
                let class = classes.get(arrival.class);
                catalogue
                    .classes
                    .of_object
                    .extend(class.map(|_| arrival.class as u64));
                let size = class.map(|class| &class.size).or(self.size.as_ref());
                let size = size.map_or(1, |law| law.size(self.seed, name));
                catalogue.sizes.push(size);
                if !demand.origins.is_empty() {
                    catalogue.origins.of_object.push(arrival.origin as u64);
                }
                catalogue.objects.push(name.to_string().as_bytes())
            });
            let client = (demand.clients > 0).then(|| {
                clients.number(arrival.stream, |name| {
                    catalogue.clients.push(format!("client{name}").as_bytes())
                })
            });
            bytes = (bytes.checked_add(catalogue.sizes[object as usize]))
                .ok_or_else(|| io::Error::other("the sizes add up to more than 64 bits hold"))?;
            writer.push(Row {
                time: (arrival.seconds * 1e6) as i64,
                object,
                client: client.unwrap_or_default(),
                node: demand.site_of(arrival.stream) as u32,
                ..Row::default()
            })?;
        }
        let summary = Summary {
            format: "synthetic".into(),
            lines: self.requests,
            records: self.requests,
            requests: self.requests,
            bytes,
            has_sizes: self.size.is_some() || !classes.is_empty(),
            has_clock: true,
            ..Summary::default()
        };
        writer.finish(&catalogue, summary)
    }
}

/// Numbers things as they first appear, since numbers in order of rank would give away the future.
#[derive(Default)]
struct Numbering(Vec<u32>);

impl Numbering {
    const UNSEEN: u32 = u32::MAX;

    /// The number of `index`, which `register` makes from its name the first time.
    #[inline]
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
