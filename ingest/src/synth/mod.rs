//! Synthetic workloads: who asks ([`demand`]), when and for what ([`zipf`] or [`shot_noise`]), and
//! how large the objects are ([`size`]).

mod alias;
mod demand;
mod inversion;
mod mix;
mod numbering;
mod ranking;
mod recording;
mod settings;
mod shot_noise;
mod size;
mod zipf;

use std::path::Path;
use std::sync::Arc;

use enroute_base::text::grouped;
use enroute_base::{Arguments, Error, Parameter, Result, Trait};

use crate::trace::Trace;

use demand::{Demand, Streams};
use mix::{Class, Mix};
use settings::{Law, Settings};
use shot_noise::ShotNoise;
use size::SizeLaw;
use zipf::Zipf;

/// From this many requests on, a file of them would take a gigabyte.
const MANY_REQUESTS: u64 = 100_000_000;

/// With more than this for a vast catalogue, tables of the objects that are asked for would.
const MOST_LISTED_REQUESTS: u64 = 10_000_000;

/// The most requests that are drawn at a time.
const BLOCK: usize = 128;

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
#[derive(Clone, Copy, Default)]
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

/// A popularity model at work. It never ends.
trait Arrivals {
    /// Fills a `block` of up to [`BLOCK`] with the next requests. Unless it `is_timed`, their times
    /// and all later ones may be wrong.
    fn draw(&mut self, block: &mut [Arrival], is_timed: bool);

    fn one_by_one(mut self) -> impl Iterator<Item = Arrival> + Clone
    where
        Self: Clone,
    {
        let (mut block, mut next) = ([Arrival::default(); 32], 0);
        std::iter::repeat_with(move || {
            if next == 0 {
                self.draw(&mut block, true);
            }
            let arrival = block[next];
            next = (next + 1) % block.len();
            arrival
        })
    }
}

impl<I: Iterator<Item = Arrival>> Arrivals for I {
    fn draw(&mut self, block: &mut [Arrival], _: bool) {
        block.fill_with(|| self.next().expect("a model never ends"));
    }
}

impl Workload {
    /// The settings that [`new`](Self::new) reads.
    #[doc(hidden)]
    pub const PARAMETERS: &[Parameter] = Settings::PARAMETERS;

    /// Reads the settings in `arguments`.
    #[doc(hidden)]
    pub fn new(arguments: &Arguments) -> Result<Self> {
        let mut settings = Settings::read(arguments)?;
        let demand = Demand::new(&mut settings)?;
        if settings.requests as f64 / demand.rate() > 1e9 {
            let cause = "at this rate the trace would last more than 30 years";
            return Err(Error::new("--rate", cause));
        }
        if arguments.is_given("objects") {
            demand.check_split(settings.objects, "--objects")?;
        }
        let popularity = match (&settings.mix, settings.popularity) {
            (Some(classes), _) => Popularity::Mix(Mix::new(classes, &settings, &demand)?),
            (None, Law::Zipf) => Popularity::Zipf(Zipf::new(
                &settings,
                settings.objects,
                settings.alpha,
                |all| all,
                &demand,
            )?),
            (None, Law::ShotNoise) => Popularity::ShotNoise(ShotNoise::new(&settings, &demand)?),
        };
        Ok(Self {
            requests: settings.requests,
            seed: settings.seed,
            demand: Arc::new(demand),
            popularity,
            size: settings.size,
        })
    }

    /// The objects, the exponent and the plateau, if Zipf's law and one size are all that there is
    /// to the workload in `arguments`. There can be more objects than a trace has room for.
    #[doc(hidden)]
    pub fn formula(arguments: &Arguments) -> Result<Option<(u64, f64, f64)>> {
        let it = Settings::read(arguments)?;
        let is_covered =
            |setting: &Parameter| setting.has(Trait::Formula) || !arguments.is_given(setting.name);
        let has_one_size = it.size.is_none_or(|law| law.constant().is_some());
        Ok((has_one_size && Self::PARAMETERS.iter().all(is_covered))
            .then_some((it.objects, it.alpha, it.plateau)))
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
        if self.is_vast() && self.requests > zipf::TABLE_LIMIT {
            let limit = grouped(zipf::TABLE_LIMIT);
            let cause = format_args!(
                "a trace lists its objects, so either these or --requests must be at most {limit}; \
                 replay and run need no trace, unless there are --origins or --flows"
            );
            return Err(Error::new("--objects", cause));
        }
        let (streams, seed) = (Streams::new(&self.demand), self.seed);
        Trace::create(path, |file| match &self.popularity {
            Popularity::Zipf(zipf) => self.write(zipf.arrivals(&streams, seed), file),
            Popularity::Mix(mix) => self.write(mix.arrivals(&streams, seed), file),
            Popularity::ShotNoise(shots) => self.write(shots.arrivals(&streams, seed), file),
        })
    }

    fn is_vast(&self) -> bool {
        matches!(&self.popularity, Popularity::Zipf(zipf) if zipf.is_vast())
    }

    /// If the workload is long, a trace for replay that keeps no request, and draws them anew for
    /// each reader. If its catalogue is vast too, the trace has no table of the objects.
    #[doc(hidden)]
    pub fn without_file(&self) -> Option<Result<Trace>> {
        match self.is_vast() {
            true => (self.requests > MOST_LISTED_REQUESTS && self.demand.origins.is_empty())
                .then(|| self.on_demand(false))?,
            false => (self.requests >= MANY_REQUESTS).then(|| self.on_demand(true))?,
        }
    }

    /// The same for any length. Under drift and shot noise, the generator is too large to keep
    /// copies of.
    #[doc(hidden)]
    pub fn on_demand(&self, is_listed: bool) -> Option<Result<Trace>> {
        let (streams, seed) = (Streams::new(&self.demand), self.seed);
        match &self.popularity {
            Popularity::Zipf(zipf) if !zipf.drifts() => {
                Some(self.draw(zipf.arrivals(&streams, seed), is_listed))
            }
            Popularity::Mix(mix) if !mix.drifts() => {
                Some(self.draw(mix.arrivals(&streams, seed), true))
            }
            _ => None,
        }
    }
}
