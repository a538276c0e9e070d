//! A capacity as the user writes it, and its conversion to objects or bytes for a trace.

use std::fmt;

use enroute_base::value::{self, Decimal, Parsed};
use enroute_ingest::Summary;

/// Low enough that adding a new key's weight to a full store cannot overflow.
pub(crate) const CAPACITY_LIMIT: u64 = 1_000_000_000_000_000_000;

/// A capacity as the user writes it.
#[derive(Clone, Debug)]
pub struct Capacity {
    text: String,
    amount: Amount,
}

#[derive(Clone, Copy, Debug)]
enum Amount {
    Count(u64),
    Bytes(u64),
    OfCatalogue(Decimal),
}

/// What capacities count.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Unit {
    /// Objects, or chunks if objects are cut into chunks.
    Count,
    Bytes,
}

impl Capacity {
    pub fn parse(text: &str) -> Parsed<Self> {
        let amount = value::count(0..=u64::MAX)(text)
            .map(Amount::Count)
            .or_else(|_| value::bytes(text).map(Amount::Bytes))
            .or_else(|_| value::percent(text).map(Amount::OfCatalogue))
            .map_err(|_| "a count such as 40, a size such as 200MB, or a share such as 1%")?;
        if matches!(
            amount,
            Amount::Count(CAPACITY_LIMIT..) | Amount::Bytes(CAPACITY_LIMIT..)
        ) {
            return Err("a capacity of less than 10^18".into());
        }
        let text = text.trim().to_owned();
        Ok(Self { text, amount })
    }

    /// The text of this capacity multiplied by `factor`, in the same unit, if the product is a valid capacity.
    pub fn times(&self, factor: f64) -> Option<String> {
        let (number, unit) = self.text.split_at(
            self.text
                .find(|it: char| !it.is_ascii_digit() && it != '.')
                .unwrap_or(self.text.len()),
        );
        Some(format!("{}{unit}", number.parse::<f64>().ok()? * factor))
            .filter(|it| Self::parse(it).is_ok())
    }

    /// The capacity in objects or bytes for `trace`, whose keys' sizes are multiples of `grain`.
    pub fn resolve(&self, trace: &Summary, grain: u64) -> std::result::Result<(u64, Unit), String> {
        let share_of = |share: Decimal, whole| {
            share
                .of(whole)
                .clamp(u64::from(!share.is_zero()), CAPACITY_LIMIT)
        };
        // A trace that samples a share of the objects gets the same share of the capacity.
        let scaled = |amount: u64, grain: u64| {
            trace.sample.map_or(amount, |share| {
                let grains = amount / grain;
                grain * ((grains as f64 * share).round() as u64).max(grains.min(1))
            })
        };
        Ok(match self.amount {
            Amount::Count(count) => (scaled(count, 1), Unit::Count),
            Amount::Bytes(_) if !trace.has_sizes => {
                return Err(format!(
                    "{self} is in bytes, but the trace has no sizes; give a number of objects"
                ));
            }
            Amount::Bytes(bytes) => (scaled(bytes, grain), Unit::Bytes),
            Amount::OfCatalogue(share) if trace.has_sizes => (
                share_of(share, trace.workload_bytes.unwrap_or(trace.catalogue_bytes)),
                Unit::Bytes,
            ),
            Amount::OfCatalogue(share) => (
                share_of(share, trace.workload_objects.unwrap_or(trace.objects)),
                Unit::Count,
            ),
        })
    }
}

impl fmt::Display for Capacity {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&self.text)
    }
}
