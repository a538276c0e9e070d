//! Synthetic workloads: who asks ([`demand`]), when and for what ([`zipf`] or [`shot_noise`]), and
//! how large the objects are ([`size`]).

mod ahead;
mod alias;
mod demand;
mod mix;
mod ranking;
mod recording;
mod shot_noise;
mod size;
mod zipf;

use std::path::Path;
use std::sync::Arc;

use enroute_base::{Arguments, Commas, Parameter, Result, value};

use crate::trace::Trace;

use demand::{Demand, Streams};
use mix::{Class, Mix};
use shot_noise::ShotNoise;
use size::SizeLaw;
use zipf::Zipf;

/// From this many requests on, a file of them would take a gigabyte.
const MANY_REQUESTS: u64 = 100_000_000;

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
    demand: Arc<Demand>,
    popularity: Popularity,
    size: Option<SizeLaw>,
}

enum Popularity {
    Zipf(Zipf),
    ShotNoise(ShotNoise),
    Mix(Mix),
}

impl Popularity {
    fn classes(&self) -> &[Class] {
        match self {
            Self::Mix(Mix(classes)) => classes,
            _ => &[],
        }
    }
}

/// A request as a popularity model makes it.
#[derive(Clone, Copy)]
struct Arrival {
    seconds: f64,
    stream: usize,
    origin: usize,
    class: usize,
    /// The object's name, less one. Names are dense, so they can index a table.
    object: usize,
}

impl Arrival {
    /// In microseconds.
    fn time(&self) -> i64 {
        (self.seconds * 1e6) as i64
    }
}

impl Workload {
    /// The settings that [`new`](Self::new) reads.
    #[doc(hidden)]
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
            "The size of each object: `1MB`, `uniform:min=1kB:max=9kB`, `geometric:mean=500kB:unit=1kB` or \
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
        .with_commas(Commas::List),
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
        .with_commas(Commas::List),
        Parameter::optional(
            "flows",
            "Cross traffic, as the site:origin pairs that ask: `Seattle:Washington,\
             Washington:Seattle`; stands for both --sites and --origins",
        )
        .with_commas(Commas::List),
        Parameter::optional(
            "mix",
            "Traffic classes with their own catalogues and sizes: `web,video,file-sharing`, or \
             `news:share=2:objects=500:alpha=1:size=40kB:sigma=0,web`",
        )
        .with_commas(Commas::List),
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
    #[doc(hidden)]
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
        if !arguments.is_given("drift") {
            refuse(&["round"], "no --drift")?;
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
            demand: Arc::new(demand),
            popularity,
            size: arguments.text("size").map(SizeLaw::new).transpose()?,
        })
    }

    /// The workload with these settings, and the defaults for the rest.
    pub fn with<'a>(settings: impl IntoIterator<Item = (&'a str, &'a str)>) -> Result<Self> {
        Self::new(&Arguments::flags(Self::PARAMETERS).with(settings)?)
    }

    /// Makes a temporary trace.
    pub fn generate(&self) -> Result<Trace> {
        self.create(None)
    }

    /// Makes a trace at `path`.
    pub fn generate_to(&self, path: &Path) -> Result<Trace> {
        self.create(Some(path))
    }

    fn create(&self, path: Option<&Path>) -> Result<Trace> {
        let (streams, seed) = (Streams::new(&self.demand), self.seed);
        Trace::create(path, |file| match &self.popularity {
            Popularity::Zipf(zipf) => self.write(zipf.arrivals(&streams, seed), file),
            Popularity::Mix(mix) => self.write(mix.arrivals(&streams, seed), file),
            Popularity::ShotNoise(shots) => self.write(shots.arrivals(&streams, seed), file),
        })
    }

    /// If the workload is long, a trace for replay that keeps no request, and draws them anew for
    /// each reader.
    #[doc(hidden)]
    pub fn without_file(&self) -> Option<Result<Trace>> {
        (self.requests >= MANY_REQUESTS).then(|| self.drawn())?
    }

    /// The same for any length. Under drift and shot noise, the generator is too large to keep
    /// copies of.
    #[doc(hidden)]
    pub fn drawn(&self) -> Option<Result<Trace>> {
        let (streams, seed) = (Streams::new(&self.demand), self.seed);
        match &self.popularity {
            Popularity::Zipf(zipf) if !zipf.drifts() => {
                Some(self.draw(zipf.arrivals(&streams, seed)))
            }
            Popularity::Mix(mix) if !mix.drifts() => Some(self.draw(mix.arrivals(&streams, seed))),
            _ => None,
        }
    }
}
