//! The prices of origin traffic and of storage.

use enroute_base::value::{self, Parsed};

/// The price of each byte that an origin sends, and of each byte of capacity for a month.
#[derive(Clone, Copy, Debug)]
pub struct Price {
    pub egress: f64,
    pub storage: f64,
    /// The three letters of the currency.
    currency: [u8; 3],
}

impl Price {
    pub const MONTH_S: f64 = 30.0 * 86_400.0;

    pub fn currency(&self) -> String {
        String::from_utf8_lossy(&self.currency).into()
    }

    pub fn parse(text: &str) -> Parsed<Self> {
        const EXPECTED: &str = "prices such as egress=0.08/GB:storage=0.10/GB";
        let rate = |text: &str| {
            let (amount, unit) = text.split_once('/')?;
            let one = if unit.trim().starts_with(char::is_alphabetic) {
                "1"
            } else {
                ""
            };
            let bytes = value::bytes(&format!("{one}{unit}"));
            Some(value::number(0.0..=1e12)(amount).ok()? / bytes.ok().filter(|&it| it > 0)? as f64)
        };
        let (mut egress, mut storage, mut currency) = (None, None, *b"USD");
        for part in text.split(':') {
            let (price, text) = match part.split_once('=') {
                Some(("egress", text)) => (&mut egress, text),
                Some(("storage", text)) => (&mut storage, text),
                Some(("currency", code)) => {
                    let letters = code.to_ascii_uppercase().into_bytes().try_into().ok();
                    currency = letters
                        .filter(|letters: &[u8; 3]| letters.iter().all(u8::is_ascii_uppercase))
                        .ok_or("a currency such as EUR")?;
                    continue;
                }
                _ => return Err(EXPECTED.into()),
            };
            if price.replace(rate(text).ok_or(EXPECTED)?).is_some() {
                return Err("each price once".into());
            }
        }
        Ok(Self {
            egress: egress.unwrap_or_default(),
            storage: storage.unwrap_or_default(),
            currency,
        })
    }
}

#[cfg(test)]
#[test]
fn a_price_can_be_for_any_amount_of_bytes() {
    let egress = |text| {
        Price::parse(&format!("egress={text}"))
            .map(|it| it.egress)
            .ok()
    };
    for text in ["2/GB", "2/1GB", "200/100GB", "2000/TB", "1/0.5GB"] {
        assert_eq!(egress(text), Some(2e-9), "{text}");
    }
    for text in ["1/0GB", "1/", "1/5", "1/GB:egress=2/GB"] {
        assert_eq!(egress(text), None, "{text}");
    }
}
