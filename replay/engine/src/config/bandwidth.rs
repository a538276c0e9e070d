//! The unit of bandwidth.

use std::fmt;

use enroute_base::value::{self, Parsed};

/// Bits a second, in each direction of a link.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Bandwidth(pub u64);

impl Bandwidth {
    /// A bandwidth of `bits` a second, or `None` outside the range from 1 to 10^18.
    pub fn new(bits: f64) -> Option<Self> {
        (1.0..=1e18)
            .contains(&bits)
            .then(|| Self(bits.round() as u64))
    }

    /// Reads `1Gbps`, `100 Mbit/s` or `10Gb/s`. A capital B means bytes.
    pub fn parse(text: &str) -> Parsed<Self> {
        let read = || {
            let text = text.trim();
            let number = text.trim_end_matches(|it: char| it.is_ascii_alphabetic() || it == '/');
            let units = [
                ("bps", 1.0),
                ("bit/s", 1.0),
                ("b/s", 1.0),
                ("Bps", 8.0),
                ("B/s", 8.0),
            ];
            let (prefix, bits) = units
                .iter()
                .find_map(|&(unit, bits)| Some((text[number.len()..].strip_suffix(unit)?, bits)))?;
            let (prefix, base) = prefix
                .strip_suffix('i')
                .map_or((prefix, 1000_u64), |it| (it, 1024));
            let power = ["", "k", "m", "g", "t", "p"]
                .iter()
                .position(|known| known.eq_ignore_ascii_case(prefix))?;
            Self::new(
                value::number(0.0..=1e18)(number).ok()? * bits * base.pow(power as u32) as f64,
            )
        };
        read().ok_or_else(|| "a rate such as 100Mbps or 1Gbps".into())
    }

    /// The time to transmit one byte, in nanoseconds.
    pub fn pace(self) -> f64 {
        8e9 / self.0 as f64
    }
}

/// Reads a rate with its unit, and returns bits a second.
pub fn bits_a_second(text: &str) -> Parsed<f64> {
    Bandwidth::parse(text).map(|it| it.0 as f64)
}

/// Prints the rate without rounding, in a form that [`parse`](Self::parse) reads back.
impl fmt::Display for Bandwidth {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let units = [(1_000_000_000, "G"), (1_000_000, "M"), (1000, "k")];
        let (unit, prefix) = units
            .into_iter()
            .find(|it| self.0.is_multiple_of(it.0))
            .unwrap_or((1, ""));
        write!(out, "{}{prefix}bps", self.0 / unit)
    }
}

/// What `--bandwidth` asks for.
#[derive(Clone, Copy)]
pub(crate) enum LinkSpeeds {
    All(Bandwidth),
    OfMap,
}

impl LinkSpeeds {
    /// The bandwidth of all links, or `None` if speeds come from the topology's map.
    pub fn of_all(self) -> Option<Bandwidth> {
        match self {
            Self::All(bandwidth) => Some(bandwidth),
            Self::OfMap => None,
        }
    }

    pub(super) fn parse(text: &str) -> Parsed<Self> {
        match text {
            "map" => Ok(Self::OfMap),
            _ => Bandwidth::parse(text)
                .map(Self::All)
                .map_err(|expected| expected + ", or map"),
        }
    }
}

#[test]
fn bits_and_bytes_are_told_apart() {
    let rates = [
        ("1Gbps", 1e9),
        ("2.5 Gbit/s", 2.5e9),
        ("100mbps", 1e8),
        ("1MB/s", 8e6),
        ("1Kibps", 1024.0),
        ("1e3bps", 1e3),
    ];
    for (text, bits) in rates {
        let rate = Bandwidth::parse(text).unwrap();
        assert_eq!(
            (rate.0 as f64, Bandwidth::parse(&rate.to_string())),
            (bits, Ok(rate))
        );
    }
    for bad in [
        "1000", "1G", "1GB", "0Gbps", "-1Gbps", "1GBPS", "NaNbps", "1e30Gbps", "Gbps",
    ] {
        assert!(Bandwidth::parse(bad).is_err(), "{bad}");
    }
}
