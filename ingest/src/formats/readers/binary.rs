//! Records of one length, whose columns are numbers, as in `time:u32le`.

use std::io::Write;

use enroute_base::text::quoted;

use super::{Reader, Shape};
use crate::formats::Scratch;
use crate::source::Framing;

pub(in crate::formats) struct Binary {
    header: usize,
    columns: Vec<String>,
    numbers: Vec<Number>,
}

struct Number {
    width: usize,
    is_signed: bool,
    is_big: bool,
    is_wanted: bool,
}

impl Number {
    fn new(kind: &str) -> Option<Self> {
        let (sign, rest) = kind
            .split_at_checked(1)
            .filter(|it| ["u", "i"].contains(&it.0))?;
        let bits = rest
            .strip_suffix("le")
            .or(rest.strip_suffix("be"))
            .or((rest == "8").then_some(rest))?;
        let width = ["8", "16", "24", "32", "40", "48", "56", "64"]
            .iter()
            .position(|it| *it == bits)?
            + 1;
        Some(Self {
            width,
            is_signed: sign == "i",
            is_big: rest.ends_with("be"),
            is_wanted: true,
        })
    }

    fn value(&self, bytes: &[u8]) -> i128 {
        let next = |number: i128, &byte: &u8| number << 8 | i128::from(byte);
        let number = if self.is_big {
            bytes.iter().fold(0, next)
        } else {
            bytes.iter().rev().fold(0, next)
        };
        let unused = 128 - 8 * self.width;
        if self.is_signed {
            number << unused >> unused
        } else {
            number
        }
    }
}

impl Binary {
    pub fn new(columns: &[String], header: usize) -> Result<Self, String> {
        let typed = |column: &String| {
            let (name, number) = column
                .split_once(':')
                .and_then(|(name, kind)| Some((name, Number::new(kind)?)))
                .ok_or_else(|| {
                    format!(
                        "the column {} needs a type, as in size:u32le",
                        quoted(column)
                    )
                })?;
            Ok((name.to_owned(), number))
        };
        let (columns, numbers) = columns.iter().map(typed).collect::<Result<_, String>>()?;
        Ok(Self {
            header,
            columns,
            numbers,
        })
    }
}

impl Reader for Binary {
    fn columns(&self) -> &[String] {
        &self.columns
    }

    fn read(
        &self,
        mut record: &[u8],
        Scratch { cells, .. }: &mut Scratch,
    ) -> Result<bool, &'static str> {
        cells.reset(self.columns.len());
        for (column, number) in self.numbers.iter().enumerate() {
            let bytes = record
                .split_off(..number.width)
                .ok_or("not a whole record")?;
            if number.is_wanted {
                cells
                    .write(column, |out| write!(out, "{}", number.value(bytes)))
                    .expect("a vector takes any write");
            }
        }
        Ok(true)
    }

    fn want(&mut self, wanted: &[bool]) {
        self.numbers
            .iter_mut()
            .zip(wanted)
            .for_each(|(number, &is)| number.is_wanted = is);
    }

    fn shape(&self) -> Shape {
        Shape::Layouts
    }

    fn framing(&self) -> Framing {
        Framing::Fixed {
            header: self.header,
            length: self.numbers.iter().map(|it| it.width).sum(),
        }
    }
}
