//! The value of `--balance`. `cache/pools.rs` applies it.

use enroute_base::value::Parsed;

/// How the machines of a pool share its requests.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Balance {
    RoundRobin,
    Random,
    Client,
    /// By a hash of the URL as it was logged, or of the cache key.
    Url,
    Key,
    /// As the logs say, of which each machine has one.
    Logged,
}

impl Balance {
    const NAMES: [(&str, Self); 7] = [
        ("round-robin", Self::RoundRobin),
        ("random", Self::Random),
        ("client", Self::Client),
        ("hash:by=url", Self::Url),
        ("hash:by=key", Self::Key),
        ("logged", Self::Logged),
        ("hash", Self::Url),
    ];

    pub fn parse(text: &str) -> Parsed<Self> {
        let named = Self::NAMES.iter().find(|(name, _)| *name == text);
        named
            .map(|&(_, balance)| balance)
            .ok_or("round-robin, random, client, hash:by=url, hash:by=key or logged".into())
    }

    pub fn name(self) -> &'static str {
        Self::NAMES[self as usize].0
    }
}
