//! What traffic and room cost.

use enroute_base::value::{self, Parsed};

/// For each byte that an origin sends, and for each byte of capacity each month.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Price {
    pub egress: f64,
    pub storage: f64,
}

impl Price {
    pub const MONTH_S: f64 = 30.0 * 86_400.0;

    pub fn parse(text: &str) -> Parsed<Self> {
        const EXPECTED: &str = "prices such as egress=0.08/GB:storage=0.10/GB";
        let rate = |text: &str| {
            let (amount, unit) = text.split_once('/')?;
            Some(
                value::number(0.0..=1e12)(amount).ok()?
                    / value::bytes(&format!("1{unit}")).ok()? as f64,
            )
        };
        text.split(':')
            .try_fold(Self::default(), |price, part| match part.split_once('=') {
                Some(("egress", text)) => Ok(Self {
                    egress: rate(text).ok_or(EXPECTED)?,
                    ..price
                }),
                Some(("storage", text)) => Ok(Self {
                    storage: rate(text).ok_or(EXPECTED)?,
                    ..price
                }),
                _ => Err(EXPECTED.into()),
            })
    }
}
