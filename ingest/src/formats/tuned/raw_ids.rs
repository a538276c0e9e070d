//! Binary ids and nothing else, as in cache2k's traces.
//!
//! There is no magic number. Ids that count from 0 are known by their high bytes, and ids that are
//! hashes by coming again, at any distance. In records of several words a value comes again only in
//! its own column.

use std::collections::HashMap;

use crate::formats::sample::holds_for;
use crate::formats::{Fields, Line, Parser, Record, Scratch, Tuned};
use crate::source::Framing;

pub(super) const INT32_BIG: Tuned = format::<4, true>("int32be-ids", "Big-endian 32-bit ids");
pub(super) const INT32_LITTLE: Tuned =
    format::<4, false>("int32le-ids", "Little-endian 32-bit ids");
pub(super) const INT64_BIG: Tuned = format::<8, true>("int64be-ids", "Big-endian 64-bit ids");
pub(super) const INT64_LITTLE: Tuned =
    format::<8, false>("int64le-ids", "Little-endian 64-bit ids");

const fn format<const WIDTH: usize, const IS_BIG: bool>(
    name: &'static str,
    summary: &'static str,
) -> Tuned {
    Tuned {
        name,
        summary,
        source: if WIDTH == 4 && IS_BIG {
            "cache2k-benchmark"
        } else {
            ""
        },
        pattern: None,
        parser: |_| {
            Ok(Box::new(Ids {
                width: WIDTH,
                is_big: IS_BIG,
            }))
        },
        is_plausible: |sample| {
            Ids::of(sample.bytes)
                == Some(Ids {
                    width: WIDTH,
                    is_big: IS_BIG,
                })
        },
    }
}

#[derive(Clone, Copy, PartialEq)]
struct Ids {
    width: usize,
    is_big: bool,
}

impl Ids {
    fn of(bytes: &[u8]) -> Option<Self> {
        let is_text = |byte: &u8| !byte.is_ascii_control() || byte.is_ascii_whitespace();
        if holds_for(98, bytes.iter().take(4096), is_text) {
            return None;
        }
        let mut widths = [4, 8]
            .into_iter()
            .filter(|&width| bytes.len().is_multiple_of(width));
        widths.find_map(|width| {
            // The order of a hash's bytes cannot be told, and changes no more than its name.
            let orders = [width == 4, width != 4].map(|is_big| Self { width, is_big });
            let ids = orders.map(|it| {
                bytes
                    .chunks_exact(width)
                    .map(|id| it.number(id))
                    .collect::<Vec<_>>()
            });
            let [usual, other] = [0, 1].map(|it| {
                ids[it]
                    .iter()
                    .map(|id| id.leading_zeros() as usize)
                    .sum::<usize>()
            });
            let order = usize::from(other > usual + ids[0].len());
            are_ids(&ids[order], if width == 4 { 27 } else { 48 }).then_some(orders[order])
        })
    }

    fn number(self, bytes: &[u8]) -> u64 {
        let next = |id: u64, &byte: &u8| id << 8 | u64::from(byte);
        match self.is_big {
            true => bytes.iter().fold(0, next),
            false => bytes.iter().rev().fold(0, next),
        }
    }
}

/// `small` is the number of bits that neither text nor a hash stays within.
fn are_ids(ids: &[u64], small: u32) -> bool {
    let (mut last, mut gaps) = (HashMap::new(), Vec::new());
    for (place, id) in ids.iter().enumerate() {
        gaps.extend(last.insert(id, place).map(|earlier| place - earlier));
    }
    let is_constant = |period: usize| {
        (0..period).any(|column| {
            ids.len() >= 4 * period
                && holds_for(90, ids[column..].iter().step_by(period), |&id| {
                    id == ids[column]
                })
        })
    };
    // A loop also comes again at one distance, but at no other.
    let has_columns = |period: usize| {
        gaps.len() >= 20
            && holds_for(90, &gaps, |gap| gap % period == 0)
            && !holds_for(50, &gaps, |gap| *gap == gaps[0] && *gap > 8)
    };
    let is_table =
        (2..=16).any(|period| has_columns(period) || (is_constant(period) && !is_constant(1)));
    let recur =
        ids.len() >= 200 && 50 * gaps.len() >= ids.len() && holds_for(98, ids, |&id| id != 0);
    !is_table && ids.iter().any(|&id| id != 0) && (recur || ids.iter().all(|id| id >> small == 0))
}

impl Parser for Ids {
    fn fields(&self) -> Fields {
        Fields::default()
    }

    fn framing(&self) -> Framing {
        Framing::Fixed {
            header: 0,
            length: self.width,
        }
    }

    fn parse<'a>(&self, id: &'a [u8], scratch: &'a mut Scratch) -> Line<'a> {
        Line::Record(Record {
            target: scratch.decimal(self.number(id)),
            ..Record::default()
        })
    }
}
