//! The TTLs that `--ttl` gives.

use enroute_base::value::{self, Parsed};

use super::FOR_EVER;

/// TTLs in microseconds. An object with a TTL of 0 is never stored.
#[derive(Clone, Debug)]
pub(crate) enum Ttl {
    All(u64),
    /// `other` stands for the classes that are not named.
    ByClass(Vec<(String, u64)>),
    /// Learnt from the log's cache statuses.
    Infer(Guess),
}

/// Which of the TTLs that fit a log's cache statuses each object gets.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Guess {
    Likeliest,
    Shortest,
    Longest,
}

impl Ttl {
    pub fn parse(text: &str) -> Parsed<Self> {
        const EXPECTED: &str = "a time such as 250ms, 30s, 10m, 2h or 7d, one for each class as in video=1d:other=0, or infer";
        let time = |text| {
            Some(0)
                .filter(|_| text == "0")
                .or(value::duration(text).ok())
                .ok_or(EXPECTED)
        };
        let of_class = |part| {
            let (class, lifetime) = str::split_once(part, '=').ok_or(EXPECTED)?;
            Ok((class.trim().to_owned(), time(lifetime)?.min(FOR_EVER)))
        };
        match text {
            "infer" => Ok(Self::Infer(Guess::Likeliest)),
            "infer-shortest" => Ok(Self::Infer(Guess::Shortest)),
            "infer-longest" => Ok(Self::Infer(Guess::Longest)),
            _ if !text.contains('=') => Ok(Self::All(time(text)?.min(FOR_EVER))),
            _ => {
                let lifetimes = text.split(':').map(of_class).collect::<Parsed<Vec<_>>>()?;
                match value::repeated(lifetimes.iter().map(|it| &it.0)) {
                    Some(_) => Err("each class once".into()),
                    None => Ok(Self::ByClass(lifetimes)),
                }
            }
        }
    }
}
