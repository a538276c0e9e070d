//! What a figure or a table shows: a column of the results, or arithmetic on several, such as `1 - hit_ratio`.

use polars_core::prelude::{Column, DataFrame, DataType, PolarsResult};

use crate::frame;
use crate::stats::{METRICS, Unit};

#[derive(Clone)]
pub(super) enum Formula {
    Number(f64),
    Column(String),
    Operation(char, Box<[Formula; 2]>),
}

/// Longer formulas are refused, which bounds the depth of the parser.
const MOST_LETTERS: usize = 500;

/// `text` around the last of `operators` that is outside all brackets.
fn split<'t>(text: &'t str, operators: &str) -> Option<(char, [&'t str; 2])> {
    let mut depth = 0;
    let (at, operator) = text.char_indices().rfind(|&(_, letter)| {
        depth += i32::from(letter == ')') - i32::from(letter == '(');
        depth == 0 && operators.contains(letter)
    })?;
    Some((operator, [&text[..at], &text[at + 1..]]))
}

impl Formula {
    pub fn parse(text: &str) -> Option<Self> {
        let text = Some(text.trim()).filter(|text| text.len() <= MOST_LETTERS)?;
        if let Some((operator, [left, right])) = split(text, "+-").or_else(|| split(text, "*/")) {
            Some(Self::Operation(
                operator,
                Box::new([Self::parse(left)?, Self::parse(right)?]),
            ))
        } else if let Some(inner) = text.strip_prefix('(') {
            Self::parse(inner.strip_suffix(')')?)
        } else if text.starts_with(|first: char| first.is_ascii_digit()) {
            text.parse().ok().map(Self::Number)
        } else {
            let is_name = !text.is_empty()
                && text
                    .chars()
                    .all(|letter| letter.is_alphanumeric() || letter == '_');
            is_name.then(|| Self::Column(text.into()))
        }
    }

    pub fn columns(&self) -> Vec<&str> {
        match self {
            Self::Number(_) => Vec::new(),
            Self::Column(name) => vec![name],
            Self::Operation(_, operands) => operands.iter().flat_map(Self::columns).collect(),
        }
    }

    /// The column that it is, if it is nothing more.
    pub fn as_column(&self) -> Option<&str> {
        if let Self::Column(name) = self {
            Some(name)
        } else {
            None
        }
    }

    /// A sum has the unit of its first column. A product or a quotient is a plain number.
    pub fn unit(&self) -> Unit {
        match self {
            Self::Column(name) => unit_of(name),
            Self::Operation('+' | '-', operands) => operands
                .iter()
                .find(|operand| !operand.columns().is_empty())
                .map_or(Unit::Plain, Self::unit),
            _ => Unit::Plain,
        }
    }

    /// The value in each row of `frame`, which must have all of its columns as numbers.
    pub fn evaluate(&self, frame: &DataFrame) -> PolarsResult<Column> {
        match self {
            Self::Number(number) => Ok(frame::column("value", vec![*number; frame.height()])),
            Self::Column(name) => frame.column(name)?.cast(&DataType::Float64),
            Self::Operation(operator, operands) => {
                let (left, right) = (operands[0].evaluate(frame)?, operands[1].evaluate(frame)?);
                match operator {
                    '+' => &left + &right,
                    '-' => &left - &right,
                    '*' => &left * &right,
                    _ => &left / &right,
                }
            }
        }
    }
}

/// The unit of a metric, or else the one that a column's name ends in.
fn unit_of(name: &str) -> Unit {
    let endings = [
        ("_ratio", Unit::Percent),
        ("_saving", Unit::Percent),
        ("_ms", Unit::Milliseconds),
        ("bytes", Unit::Bytes),
        ("_bps", Unit::BitRate),
    ];
    let by_name = endings
        .into_iter()
        .find(|(ending, _)| name.ends_with(ending));
    METRICS
        .iter()
        .find(|metric| metric.key == name)
        .map_or(by_name.map_or(Unit::Plain, |(_, unit)| unit), |metric| {
            metric.unit
        })
}
