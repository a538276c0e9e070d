//! The start of an input, by which its format is judged.

use std::cell::OnceCell;

use super::readers::Keys;
use crate::parse::input::Input;
use crate::parse::time::Style;
use crate::source::Framing;

/// The most lines that a format is judged by.
pub(super) const SAMPLE_LINES: usize = 1000;

/// What the user has said about how to read lines.
#[derive(Clone, Default)]
pub(crate) struct Options {
    pub log_format: Option<String>,
    pub columns: Option<String>,
    pub style: Style,
    pub other_columns: OtherColumns,
}

/// Which columns a record keeps in its `cells`, besides those that its fields are made of.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) enum OtherColumns {
    #[default]
    None,
    /// Those that a server reads even if it has no configuration.
    AlwaysRead,
    All,
}

impl OtherColumns {
    pub(super) fn include(self, column: &str) -> bool {
        self == Self::All || (self == Self::AlwaysRead && Input::of_column(column).is_always_read())
    }
}

pub(crate) struct Sample<'a> {
    pub bytes: &'a [u8],
    /// Its lines that are not blank, and those of them that are not comments either.
    pub with_comments: Vec<&'a [u8]>,
    pub lines: Vec<&'a [u8]>,
    /// The containers and envelopes that it came out of.
    pub layers: &'a [&'static str],
    pub options: &'a Options,
    /// Its keys as JSON, which many presets ask for.
    pub(super) keys: OnceCell<Keys>,
}

pub(super) fn is_comment(line: &[u8]) -> bool {
    matches!(line.trim_ascii_start().first(), None | Some(b'#'))
}

impl<'a> Sample<'a> {
    pub fn new(bytes: &'a [u8], layers: &'a [&'static str], options: &'a Options) -> Self {
        let filled = Framing::Text
            .lines(bytes)
            .filter(|line| !line.trim_ascii().is_empty());
        let with_comments: Vec<_> = filled.take(SAMPLE_LINES).collect();
        let lines = with_comments
            .iter()
            .copied()
            .filter(|line| !is_comment(line))
            .collect();
        Self {
            bytes,
            with_comments,
            lines,
            layers,
            options,
            keys: OnceCell::new(),
        }
    }

    /// Whether `test` holds for more than half of the lines.
    pub(super) fn most(&self, test: impl Fn(&[u8]) -> bool) -> bool {
        2 * self.lines.iter().filter(|line| test(line)).count() > self.lines.len()
    }

    /// Its lines, or its records if `framing` is binary.
    pub fn framed(&self, framing: Framing) -> Vec<&'a [u8]> {
        match framing {
            Framing::Text => self.with_comments.clone(),
            Framing::Packets => Vec::new(),
            Framing::Fixed { header, .. } => framing
                .lines(self.bytes.get(header..).unwrap_or_default())
                .take(SAMPLE_LINES)
                .collect(),
        }
    }
}

/// Whether `test` holds for at least `percent` of `items`.
pub(super) fn holds_for<T>(
    percent: usize,
    items: impl IntoIterator<Item = T>,
    mut test: impl FnMut(T) -> bool,
) -> bool {
    let (all, passed) = items.into_iter().fold((0, 0), |(all, passed), item| {
        (all + 1, passed + usize::from(test(item)))
    });
    100 * passed >= percent * all
}
