//! Traffic classes that share one stream of requests, each with its own catalogue and sizes.

use enroute_base::random::{generator, salt};
use enroute_base::text::quoted;
use enroute_base::{Arguments, Error, Parameter, Result, value};

use super::alias::AliasTable;
use super::demand::{Demand, Streams};
use super::size::{self, SizeLaw};
use super::zipf::{self, Zipf};
use super::{Arrival, Arrivals, Settings};

/// A class's share of the requests, catalogue, Zipf exponent and median size.
const fn preset([share, objects, alpha, size]: [&'static str; 4]) -> [Parameter; 5] {
    [
        Parameter::new("share", share, "Its weight among the requests"),
        Parameter::new("objects", objects, "Its catalogue"),
        Parameter::new("alpha", alpha, "Its Zipf exponent"),
        Parameter::new("size", size, "Its median size"),
        Parameter::new(
            "sigma",
            "1",
            "The standard deviation of the size's logarithm",
        ),
    ]
}

/// Round numbers by which the three send bytes of the same order. Any other name starts from `web`.
const WEB: &[Parameter] = &preset(["0.989", "100000", "0.8", "20kB"]);
const VIDEO: &[Parameter] = &preset(["0.01", "2000", "1.2", "5MB"]);
const FILE_SHARING: &[Parameter] = &preset(["0.001", "1000", "0.8", "30MB"]);

pub(super) struct Mix(pub Vec<Class>);

pub(super) struct Class {
    pub name: String,
    pub size: SizeLaw,
    share: f64,
    pub zipf: Zipf,
}

impl Mix {
    pub fn new(specs: &str, settings: &Settings, demand: &Demand) -> Result<Self> {
        let mut given: Vec<(&str, f64, Arguments)> = Vec::new();
        for spec in specs.split(',') {
            let name = spec.split(':').next().unwrap_or_default();
            if name.is_empty() || given.iter().any(|&(earlier, ..)| earlier == name) {
                let cause = format_args!("needs distinct names, not {}", quoted(name));
                return Err(Error::new("--mix", cause));
            }
            let preset = match name {
                "video" => VIDEO,
                "file-sharing" => FILE_SHARING,
                _ => WEB,
            };
            let own = Arguments::from_spec("--mix", spec, preset)?;
            given.push((name, own.get("share", value::number(1e-9..=1e9))?, own));
        }
        let shares: f64 = given.iter().map(|&(_, share, _)| share).sum();
        let classes = given.into_iter().map(|(name, share, own)| {
            // A class drifts after its share of a round's requests.
            let part = |whole: u64| (whole as f64 * share / shares).ceil() as u64;
            let objects = own.get("objects", value::count(1..=zipf::TABLE_LIMIT))?;
            demand.check_split(objects, &format!("--mix {name}"))?;
            let median = own.get("size", size::size)?;
            let sigma = own.get("sigma", value::number(0.0..=5.0))?;
            Ok(Class {
                name: name.to_owned(),
                size: SizeLaw::LogNormal { median, sigma },
                share,
                zipf: Zipf::new(
                    settings,
                    objects,
                    own.get("alpha", zipf::exponent)?,
                    part,
                    demand,
                )?,
            })
        });
        Ok(Self(classes.collect::<Result<_>>()?))
    }

    pub fn objects(&self) -> usize {
        self.0.iter().map(|class| class.zipf.objects()).sum()
    }

    pub fn longest_span(&self) -> f64 {
        self.0.iter().map(|class| class.zipf.longest_span()).sum()
    }

    pub fn drifts(&self) -> bool {
        self.0.iter().any(|class| class.zipf.drifts())
    }

    /// Each request is the next of a class that is drawn by share, after that class's next gap.
    pub fn arrivals(
        &self,
        streams: &Streams,
        seed: u64,
    ) -> impl Iterator<Item = Arrival> + Clone + use<> {
        let shares = AliasTable::new(self.0.iter().map(|it| it.share));
        let mut first_object = 0;
        let sources = self.0.iter().map(|class| {
            first_object += class.zipf.objects();
            (
                (class.zipf.arrivals(streams, salt(seed, &class.name))).one_by_one(),
                first_object - class.zipf.objects(),
                0.0,
            )
        });
        let mut sources: Vec<_> = sources.collect();
        let (mut random, mut seconds) = (generator(seed, "classes"), 0.0);
        std::iter::from_fn(move || {
            let class = shares.choose(&mut random);
            let (arrivals, first_object, last_time) = &mut sources[class];
            let arrival = arrivals.next()?;
            seconds += arrival.seconds - std::mem::replace(last_time, arrival.seconds);
            Some(Arrival {
                seconds,
                class,
                object: *first_object + arrival.object,
                ..arrival
            })
        })
    }
}
