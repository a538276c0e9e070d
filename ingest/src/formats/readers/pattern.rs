//! Lines of fields with literal text between them, as in `$client [$time] "$request"`.
//!
//! A field runs up to the text that follows it. What follows the last is not read, since vendors
//! add fields there.

use enroute_base::text::quoted;
use memchr::{memchr, memchr_iter, memmem};

use super::{Reader, Shape, fill};
use crate::formats::Scratch;

/// The most words that a greedy field has.
const GREEDY_WORDS: usize = 20;

#[derive(Clone, Default)]
pub(in crate::formats) struct Field {
    pub name: String,
    /// The text after it.
    pub until: Vec<u8>,
    /// How many spaces its own text has for certain, and whether it may have more.
    pub spaces: usize,
    pub is_phrase: bool,
    /// Whether spaces may fill it up, before its text.
    pub is_padded: bool,
    /// Whether it is a cache status, which may go on after a space.
    pub is_status: bool,
    /// Whether it has all the words that the later fields can spare.
    pub is_greedy: bool,
    /// Whether it is a value in a JSON object, and so cannot run on over the next key.
    pub is_in_json: bool,
    pub column: Option<usize>,
}

#[derive(Clone, Default)]
pub(in crate::formats) struct Layout {
    pub start: Vec<u8>,
    pub fields: Vec<Field>,
}

/// The name in the `$name` or `${name}` that `text` starts with, and what follows it.
pub(in crate::formats) fn variable(text: &str) -> Result<Option<(&str, &str)>, String> {
    let Some(name) = text.strip_prefix('$') else {
        return Ok(None);
    };
    let found = match name.strip_prefix('{') {
        Some(inside) => inside.split_once('}'),
        None => Some(
            name.split_at(
                name.find(|it: char| !it.is_ascii_alphanumeric() && it != '_')
                    .unwrap_or(name.len()),
            ),
        ),
    };
    let found = found.filter(|(name, _)| !name.is_empty());
    found
        .map(Some)
        .ok_or_else(|| format!("{} is not a whole variable", quoted(text)))
}

impl Layout {
    /// A field has no spaces unless it is in quotes or brackets, or is called `__`.
    pub fn parse(mut text: &str) -> Result<Self, String> {
        let mut layout = Self::default();
        while let Some(first) = text.chars().next() {
            let Some((name, rest)) = variable(text)? else {
                layout.text().extend(first.to_string().bytes());
                text = &text[first.len_utf8()..];
                continue;
            };
            if let Some(last) = layout.fields.last().filter(|it| it.until.is_empty()) {
                return Err(format!("nothing parts ${} from ${name}", last.name));
            }
            let is_phrase = name == "__" || rest.starts_with(['"', ']', '}']);
            layout.fields.push(Field {
                name: name.into(),
                is_phrase,
                ..Field::default()
            });
            text = rest;
        }
        Ok(layout)
    }

    /// The literal text at its end.
    pub fn text(&mut self) -> &mut Vec<u8> {
        self.fields
            .last_mut()
            .map_or(&mut self.start, |it| &mut it.until)
    }

    /// Each field with its value, for as far as `line` matches.
    #[inline]
    pub fn values<'a>(&self, line: &'a [u8]) -> impl Iterator<Item = (&Field, &'a [u8])> {
        let mut rest = line.strip_prefix(&self.start[..]);
        self.fields
            .iter()
            .enumerate()
            .map_while(move |(index, field)| {
                let longest = field.is_greedy.then(|| self.cut_longest(index, rest?));
                let (value, after) = longest.unwrap_or_else(|| self.cut(index, rest?))?;
                rest = Some(after);
                Some((field, value))
            })
    }

    /// The value of the field at `index`, which `text` starts with, and the text from the next field on.
    #[inline(always)]
    fn cut<'a>(&self, index: usize, text: &'a [u8]) -> Option<(&'a [u8], &'a [u8])> {
        let field = &self.fields[index];
        let text = if field.is_padded {
            text.trim_ascii_start()
        } else {
            text
        };
        let (value, after) = text.split_at(field.end(text, index + 1 == self.fields.len())?);
        Some((value, &after[field.until.len()..]))
    }

    /// The same for a greedy field, which ends at the last space that the later fields can follow.
    fn cut_longest<'a>(&self, index: usize, text: &'a [u8]) -> Option<(&'a [u8], &'a [u8])> {
        let cuts = memchr_iter(b' ', text)
            .take(GREEDY_WORDS)
            .map(|end| (&text[..end], &text[end + 1..]));
        let fits = |&(_, rest): &(_, &[u8])| {
            let mut later = index + 1..self.fields.len();
            later
                .try_fold(rest, |rest, index| Some(self.cut(index, rest)?.1))
                .is_some()
        };
        cuts.filter(fits).last()
    }
}

impl Field {
    /// Where its value ends in `text`. In quotes it may hold escapes, and elsewhere be a list.
    #[inline]
    fn end(&self, text: &[u8], is_last: bool) -> Option<usize> {
        let start = match self.spaces {
            0 => 0,
            spaces => memchr_iter(b' ', text).nth(spaces - 1)? + 1,
        };
        let goes_on = |end: usize| match text[end] {
            b'"' => {
                text[..end]
                    .iter()
                    .rev()
                    .take_while(|&&it| it == b'\\')
                    .count()
                    % 2
                    == 1
            }
            b' ' => {
                let (before, after) = text.split_at(end);
                // `X-Cache: HIT from host`, or a `Cache-Status` with its parameters.
                let is_status = || {
                    after.starts_with(b" from ")
                        || before.ends_with(b" from")
                        || before.ends_with(b";")
                };
                matches!(
                    (before, after),
                    ([.., b','] | [.., b' ', b':'], _) | (_, [_, b':', b' ', ..])
                ) || (self.is_status && is_status())
            }
            _ => false,
        };
        let Some(&first) = self.until.first() else {
            let space = memchr(b' ', &text[start..]).filter(|_| !self.is_phrase);
            return Some(space.map_or(text.len(), |space| start + space));
        };
        let is_end = |end: usize| text[end..].starts_with(&self.until) && !goes_on(end);
        if self.is_phrase {
            let found = memchr_iter(first, text).find(|&end| end >= start && is_end(end));
            let found =
                found.or_else(|| is_last.then(|| memmem::rfind(text, &self.until)).flatten());
            let has_key = |end: usize| {
                memchr_iter(b'"', &text[..end])
                    .any(|quote| text.get(quote + 1) == Some(&b':') && !goes_on(quote))
            };
            return found.filter(|&end| !(self.is_in_json && has_key(end)));
        }
        let mut end = start;
        loop {
            end += text[end..]
                .iter()
                .position(|&byte| byte == first || byte == b' ')?;
            let is_there = text[end] == first
                && (self.until.len() == 1 || text[end..].starts_with(&self.until));
            if (is_there || text[end] == b' ') && !goes_on(end) {
                return is_there.then_some(end);
            }
            end += 1;
        }
    }
}

/// A line has the first of several layouts that it matches.
pub(in crate::formats) struct Pattern {
    layouts: Vec<Layout>,
    columns: Vec<String>,
    mismatch: &'static str,
}

impl Pattern {
    /// Fields whose names start with `_` are no columns. Of two with one name, the first is.
    pub fn new(mut layouts: Vec<Layout>, mismatch: &'static str) -> Self {
        let mut columns = Vec::new();
        for layout in &mut layouts {
            let mut taken = Vec::new();
            for field in layout
                .fields
                .iter_mut()
                .filter(|it| !it.name.starts_with('_'))
            {
                if !columns.contains(&field.name) {
                    columns.push(field.name.clone());
                }
                field.column = columns
                    .iter()
                    .position(|it| *it == field.name)
                    .filter(|it| !taken.contains(it));
                taken.extend(field.column);
            }
        }
        Self {
            layouts,
            columns,
            mismatch,
        }
    }
}

impl Reader for Pattern {
    fn columns(&self) -> &[String] {
        &self.columns
    }

    fn read(&self, line: &[u8], Scratch { cells, .. }: &mut Scratch) -> Result<bool, &'static str> {
        let mut matches = |layout: &Layout| {
            cells.reset(self.columns.len());
            let values = layout.values(line);
            let filled = values.inspect(|(field, value)| {
                field
                    .column
                    .into_iter()
                    .for_each(|it| fill(cells, it, value))
            });
            filled.count() == layout.fields.len()
        };
        self.layouts
            .iter()
            .any(&mut matches)
            .then_some(true)
            .ok_or(self.mismatch)
    }

    fn want(&mut self, wanted: &[bool]) {
        let fields = self
            .layouts
            .iter_mut()
            .flat_map(|layout| &mut layout.fields);
        fields.for_each(|field| field.column = field.column.filter(|&column| wanted[column]));
    }

    fn shape(&self) -> Shape {
        Shape::Layouts
    }
}
