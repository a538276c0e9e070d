//! Lines of `key=value` or `key="a value"`, and LTSV's `key:value` between tabs. A word without a
//! key is known by its place, from 1.

use super::{Reader, Shape, add_missing, fill, name};
use crate::formats::field::{bare, tokens};
use crate::formats::{Sample, Scratch};

/// More keys than this are data, not names of fields.
const MOST_KEYS: usize = 200;

const PLACES: [&str; 4] = ["1", "2", "3", "4"];

pub(in crate::formats) struct KeyValue {
    columns: Vec<String>,
    wanted: Vec<usize>,
    is_ltsv: bool,
    /// Whether a comma ends each pair.
    has_commas: bool,
}

/// The key and the value in `word`.
#[inline]
fn pair(word: &[u8], mark: u8) -> Option<(&[u8], &[u8])> {
    let end = word
        .iter()
        .position(|it| !it.is_ascii_alphanumeric() && !b"_.-@".contains(it))?;
    (word[end] == mark && end > 0 && !word[0].is_ascii_digit())
        .then(|| (&word[..end], &word[end + 1..]))
}

impl KeyValue {
    pub fn is_in(sample: &Sample<'_>) -> bool {
        let reader = Self::of_style(sample);
        sample.most(|line| {
            let (mut keyed, mut words) = (0, 0);
            reader.each_pair(line, |key, _| {
                *if key[0].is_ascii_digit() {
                    &mut words
                } else {
                    &mut keyed
                } += 1
            });
            keyed > 1 && keyed > words && words < PLACES.len()
        })
    }

    fn of_style(sample: &Sample<'_>) -> Self {
        Self {
            columns: Vec::new(),
            wanted: Vec::new(),
            is_ltsv: sample.most(|line| {
                line.contains(&b'\t')
                    && line
                        .split(|&it| it == b'\t')
                        .all(|it| pair(it, b':').is_some())
            }),
            has_commas: sample.most(|line| {
                tokens(line)
                    .find(|it| pair(it, b'=').is_some())
                    .is_some_and(|it| it.ends_with(b","))
            }),
        }
    }

    pub fn new(sample: &Sample<'_>, optional: &[String]) -> Self {
        let (reader, mut columns) = (Self::of_style(sample), Vec::<String>::new());
        for line in &sample.lines {
            reader.each_pair(line, |key, _| {
                if columns.len() < MOST_KEYS && columns.iter().all(|it| it.as_bytes() != key) {
                    columns.push(name(key));
                }
            });
        }
        add_missing(&mut columns, optional);
        Self {
            wanted: (0..columns.len()).collect(),
            columns,
            ..reader
        }
    }

    #[inline]
    fn each_pair(&self, line: &[u8], mut take: impl FnMut(&[u8], &[u8])) {
        if self.is_ltsv {
            let pairs = line
                .split(|&byte| byte == b'\t')
                .filter_map(|word| pair(word, b':'));
            return pairs.for_each(|(key, value)| take(key, value));
        }
        let mut places = PLACES.iter().map(|it| it.as_bytes());
        for word in tokens(line) {
            let word = word
                .strip_suffix(b",")
                .filter(|_| self.has_commas)
                .unwrap_or(word);
            if let Some((key, value)) = pair(word, b'=').or_else(|| Some((places.next()?, word))) {
                take(key, bare(value));
            }
        }
    }
}

impl Reader for KeyValue {
    fn columns(&self) -> &[String] {
        &self.columns
    }

    fn read(&self, line: &[u8], Scratch { cells, .. }: &mut Scratch) -> Result<bool, &'static str> {
        cells.reset(self.columns.len());
        let mut has_key = false;
        self.each_pair(line, |key, value| {
            has_key |= !key[0].is_ascii_digit();
            if let Some(&column) = self
                .wanted
                .iter()
                .find(|&&it| self.columns[it].as_bytes() == key)
            {
                fill(cells, column, value);
            }
        });
        has_key
            .then_some(true)
            .ok_or("the line has no key with a value")
    }

    fn want(&mut self, wanted: &[bool]) {
        self.wanted.retain(|&column| wanted[column]);
    }

    fn keys(&self, line: &[u8]) -> Vec<String> {
        let mut keys = Vec::new();
        self.each_pair(line, |key, _| keys.push(name(key)));
        keys
    }

    fn shape(&self) -> Shape {
        Shape::Events
    }
}
