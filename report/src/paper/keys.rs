//! The keys of a `[[figure]]` and of a `[[table]]`, as they are written.

use std::collections::BTreeMap;

use enroute_replay::toml_file::{items, text_of};
use serde::{Deserialize, Deserializer};

/// One value or a list of them, as text.
#[derive(Clone, Default)]
pub(super) struct Texts(pub Vec<String>);

impl<'de> Deserialize<'de> for Texts {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let value = toml::Value::deserialize(deserializer)?;
        match items(&value) {
            all if all.is_empty() || all.iter().any(|item| item.is_array() || item.is_table()) => {
                Err(serde::de::Error::custom(
                    "expected a value, or a list of values",
                ))
            }
            all => Ok(Self(all.iter().map(text_of).collect())),
        }
    }
}

/// A length in points, written as `3.3in`, `84mm`, `8.4cm` or `240pt`.
#[derive(Clone, Copy, Deserialize)]
#[serde(try_from = "String")]
pub(super) struct Length(pub f64);

impl Length {
    /// The width of a column in most two-column styles.
    pub const COLUMN: Self = Self(3.3 * 72.0);
}

impl TryFrom<String> for Length {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        let units = [
            ("in", 72.0),
            ("cm", 72.0 / 2.54),
            ("mm", 72.0 / 25.4),
            ("pt", 1.0),
        ];
        let points = units.into_iter().find_map(|(unit, points)| {
            Some(points * text.strip_suffix(unit)?.trim().parse::<f64>().ok()?)
        });
        let points = points.filter(|points| (36.0..=1440.0).contains(points));
        points.map(Self).ok_or(format!(
            "found {text:?}, expected a length from 0.5in to 20in, such as 3.3in, 84mm or 240pt"
        ))
    }
}

#[derive(Clone, Copy, Default, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Style {
    #[default]
    #[serde(alias = "line")]
    Lines,
    #[serde(alias = "bar")]
    Bars,
    #[serde(alias = "cdf")]
    Distribution,
    #[serde(alias = "heatmap", alias = "heat")]
    HeatMap,
}

#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Scale {
    Linear,
    Log,
}

#[derive(Clone, Copy, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Best {
    Most,
    Least,
    None,
}

/// Whose figures are shown.
#[derive(Clone, Copy, Default, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Of {
    #[default]
    Runs,
    Model,
}

/// Declares a struct with the keys that figures and tables share. serde cannot both flatten a struct and refuse unknown keys.
macro_rules! keys {
    ($name:ident { $($own:tt)* }) => {
        #[derive(Clone, Default, Deserialize)]
        #[serde(default, deny_unknown_fields)]
        pub(super) struct $name {
            pub name: String,
            pub case: Texts,
            #[serde(rename = "where")]
            pub filter: BTreeMap<String, Texts>,
            pub labels: BTreeMap<String, String>,
            pub value: Texts,
            pub over: Option<String>,
            pub statistic: Texts,
            pub of: Of,
            pub width: Option<Length>,
            pub caption: Option<String>,
            pub intervals: Option<bool>,
            $($own)*
        }

        impl $name {
            /// The question for these `shown` dimensions and these `formulas`.
            pub fn query(&self, shown: Vec<String>, formulas: &[String]) -> Result<super::query::Query, String> {
                let mut filter = BTreeMap::from_iter(self.filter.iter().map(|(name, values)| (name.clone(), values.0.clone())));
                if !self.case.0.is_empty() {
                    filter.insert("case".into(), self.case.0.clone());
                }
                super::query::Query::new(shown, formulas, filter, self.over.as_deref(), &self.statistic.0, self.labels.clone())
            }
        }
    };
}

keys!(FigureKeys {
    pub kind: Style,
    pub x: String,
    pub y: Texts,
    pub series: Texts,
    pub along: Option<String>,
    pub height: Option<Length>,
    pub title: String,
    pub x_label: Option<String>,
    pub y_label: Option<String>,
    pub x_scale: Option<Scale>,
    pub y_scale: Option<Scale>,
    pub y_range: Option<[f64; 2]>,
});

keys!(TableKeys {
    pub rows: Texts,
    pub columns: Texts,
    pub best: Option<Best>,
    pub digits: Option<u8>,
});
