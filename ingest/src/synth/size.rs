//! The laws that object sizes are drawn from.

use enroute_base::random::{Generator, exponential, mix, salt};
use enroute_base::value::{self, Parsed};
use enroute_base::{Arguments, Error, Parameter, Result};
use rand::{RngExt, SeedableRng};

const FLAG: &str = "--size";

/// A terabyte. Larger draws are cut to this.
const LIMIT: u64 = 1_000_000_000_000;

const UNIFORM: &[Parameter] = &[
    Parameter::optional("min", "The smallest size"),
    Parameter::optional("max", "The largest size"),
];
const GEOMETRIC: &[Parameter] = &[
    Parameter::optional("mean", "The mean size"),
    Parameter::new("unit", "1B", "Sizes are multiples of this"),
];
const LOG_NORMAL: &[Parameter] = &[
    Parameter::optional("median", "The median size"),
    Parameter::new(
        "sigma",
        "1",
        "The standard deviation of the size's logarithm",
    ),
];

#[derive(Clone, Copy)]
pub(super) enum SizeLaw {
    Uniform { min: u64, max: u64 },
    Geometric { mean: u64, unit: u64 },
    LogNormal { median: u64, sigma: f64 },
}

impl SizeLaw {
    pub fn new(spec: &str) -> Result<Self> {
        let arguments = |parameters| Arguments::from_spec(FLAG, spec, parameters);
        let ordered = |arguments: Arguments, smaller, larger| {
            let sizes = (arguments.get(smaller, size)?, arguments.get(larger, size)?);
            match sizes.0 <= sizes.1 {
                true => Ok(sizes),
                false => Err(arguments.error(larger, format_args!("is less than {smaller}"))),
            }
        };
        match spec.split(':').next().unwrap_or_default() {
            "uniform" => {
                let (min, max) = ordered(arguments(UNIFORM)?, "min", "max")?;
                Ok(Self::Uniform { min, max })
            }
            "geometric" => {
                let (unit, mean) = ordered(arguments(GEOMETRIC)?, "unit", "mean")?;
                Ok(Self::Geometric { mean, unit })
            }
            "lognormal" => {
                let arguments = arguments(LOG_NORMAL)?;
                Ok(Self::LogNormal {
                    median: arguments.get("median", size)?,
                    sigma: arguments.get("sigma", value::number(0.0..=5.0))?,
                })
            }
            name if name.starts_with(char::is_alphabetic) => {
                let known = ["uniform", "geometric", "lognormal"];
                Err(Error::unknown(FLAG, "law", name, known))
            }
            _ => match size(spec) {
                Ok(min) => Ok(Self::Uniform { min, max: min }),
                Err(expected) => Err(Error::unexpected(FLAG, spec, expected)),
            },
        }
    }

    /// The size of all objects, if they have the same.
    pub fn constant(&self) -> Option<u64> {
        match *self {
            Self::Uniform { min, max } if min == max => Some(min),
            _ => None,
        }
    }

    /// The size of the object of this `name`, whenever it is first asked for.
    pub fn size(&self, seed: u64, name: u64) -> u64 {
        if let Some(size) = self.constant() {
            return size;
        }
        let mut random = Generator::seed_from_u64(mix(salt(seed, "sizes"), name));
        let size = match *self {
            Self::Uniform { min, max } => random.random_range(min..=max),
            Self::Geometric { mean, unit } => {
                let rate = -libm::log1p(-(unit as f64) / mean as f64);
                unit * (1 + (exponential(&mut random) / rate) as u64)
            }
            Self::LogNormal { median, sigma } => {
                // The Box–Muller transform.
                let radius = libm::sqrt(2.0 * exponential(&mut random));
                let normal = radius * libm::cos(std::f64::consts::TAU * random.random::<f64>());
                (median as f64 * libm::exp(sigma * normal)).round() as u64
            }
        };
        size.clamp(1, LIMIT)
    }
}

pub(super) fn size(text: &str) -> Parsed<u64> {
    let size = value::bytes(text).or_else(|_| value::count(0..=LIMIT)(text));
    size.ok()
        .filter(|size| (1..=LIMIT).contains(size))
        .ok_or_else(|| "a size from 1B to 1TB".into())
}
