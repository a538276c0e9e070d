//! How a table was saved: its delimiter, its headings, its quoting and its numbers.

use std::borrow::Cow;

/// The commonest of comma, semicolon, tab and bar in `header`.
pub fn delimiter(header: &[u8]) -> u8 {
    let count = |delimiter: &u8| header.iter().filter(|&byte| byte == delimiter).count();
    (*b"|\t;,").into_iter().max_by_key(count).unwrap_or(b',')
}

/// A heading without case, spaces or punctuation: `Delay (ms)` is `delayms`.
pub fn plain(heading: &[u8]) -> String {
    let letters = heading
        .iter()
        .filter(|byte| byte.is_ascii_alphanumeric() || !byte.is_ascii());
    String::from_utf8_lossy(&letters.map(u8::to_ascii_lowercase).collect::<Vec<_>>())
        .replace(char::is_whitespace, "")
}

/// `text` without blanks at its ends, no-break spaces included.
#[inline]
pub fn trim(mut text: &[u8]) -> &[u8] {
    const NO_BREAK: &[u8] = "\u{a0}".as_bytes();
    loop {
        text = text.trim_ascii();
        match text
            .strip_prefix(NO_BREAK)
            .or_else(|| text.strip_suffix(NO_BREAK))
        {
            Some(shorter) => text = shorter,
            None => return text,
        }
    }
}

/// The cells of one line.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Cells {
    bytes: Vec<u8>,
    spans: Vec<(usize, usize)>,
}

impl Cells {
    /// Leaves `count` cells, all empty.
    #[inline]
    pub fn reset(&mut self, count: usize) {
        self.bytes.clear();
        self.spans.clear();
        self.spans.resize(count, (0, 0));
    }

    /// A cell beyond the last is empty.
    #[inline]
    pub fn get(&self, index: usize) -> &[u8] {
        self.spans
            .get(index)
            .map_or(&[], |&(start, end)| &self.bytes[start..end])
    }

    #[inline]
    pub fn set(&mut self, index: usize, value: &[u8]) {
        self.write(index, |bytes| bytes.extend_from_slice(value));
    }

    /// Sets a cell to what `append` adds to the bytes that it is given.
    #[inline]
    pub fn write<T>(&mut self, index: usize, append: impl FnOnce(&mut Vec<u8>) -> T) -> T {
        let (start, answer) = (self.bytes.len(), append(&mut self.bytes));
        if self.spans.len() <= index {
            self.spans.resize(index + 1, (0, 0));
        }
        self.spans[index] = (start, self.bytes.len());
        answer
    }

    /// Sets a cell to `parts`, joined: each is text, or else the number of another cell.
    pub fn join<'a>(&mut self, index: usize, parts: impl Iterator<Item = Result<&'a [u8], usize>>) {
        let start = self.bytes.len();
        for part in parts {
            match part.map_err(|other| self.spans.get(other).copied().unwrap_or_default()) {
                Ok(text) => self.bytes.extend_from_slice(text),
                Err((start, end)) => self.bytes.extend_from_within(start..end),
            }
        }
        self.set(index, b"");
        self.spans[index].0 = start;
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = &[u8]> + Clone {
        self.spans
            .iter()
            .map(|&(start, end)| &self.bytes[start..end])
    }

    /// Replaces the cells with those of `line`. What is not in quotes is trimmed.
    pub fn split(&mut self, line: &[u8], delimiter: u8) -> Result<&Self, &'static str> {
        self.reset(0);
        if !line.contains(&b'"') {
            self.bytes.extend_from_slice(line);
            let mut start = 0;
            for end in memchr::memchr_iter(delimiter, line).chain([line.len()]) {
                let cell = trim(&line[start..end]);
                let from = cell.as_ptr().addr() - line.as_ptr().addr();
                self.spans.push((from, from + cell.len()));
                start = end + 1;
            }
            return Ok(self);
        }
        let mut rest = Some(line);
        while let Some(mut cell) = rest {
            let start = self.bytes.len();
            let blanks = cell.iter().take_while(|&&byte| byte == b' ').count();
            if let Some(inside) = cell[blanks..].strip_prefix(b"\"") {
                cell = self.unquote(inside).ok_or("a quote is not closed")?;
            }
            let end = cell.iter().position(|&byte| byte == delimiter);
            self.bytes
                .extend_from_slice(trim(&cell[..end.unwrap_or(cell.len())]));
            self.spans.push((start, self.bytes.len()));
            rest = end.map(|end| &cell[end + 1..]);
        }
        Ok(self)
    }

    /// Appends a quoted cell's text, and returns what follows its closing quote.
    fn unquote<'a>(&mut self, mut inside: &'a [u8]) -> Option<&'a [u8]> {
        loop {
            let quote = memchr::memchr(b'"', inside)?;
            self.bytes.extend_from_slice(&inside[..quote]);
            match &inside[quote + 1..] {
                [b'"', rest @ ..] => {
                    self.bytes.push(b'"');
                    inside = rest;
                }
                rest => return Some(rest),
            }
        }
    }
}

/// What parts a number's fraction from its whole. The other of the two then groups digits.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum DecimalMark {
    #[default]
    Point,
    Comma,
    Unknown,
}

pub const AMBIGUOUS: &str = "a number is ambiguous: its mark may part decimals or thousands; \
                                    save the file without thousands separators, and with decimal points";

/// The decimal mark that `number` can only be read with, if it has one.
fn evident_mark(number: &[u8]) -> Option<DecimalMark> {
    let is_numeric = |byte: &u8| byte.is_ascii_digit() || b".,-+".contains(byte);
    let number = number.trim_ascii_end().strip_suffix(b"%").unwrap_or(number);
    let number = &number[..number
        .iter()
        .rposition(u8::is_ascii_digit)
        .filter(|it| number.len() - it < 5)?
        + 1];
    let mut marks = (0..number.len())
        .filter(|&it| b".,".contains(&number[it]) && number.iter().all(is_numeric));
    let (last, earlier) = (marks.next_back()?, marks.next());
    let could_group = number.len() - last == 4 && (1..=3).contains(&last) && number[0] != b'0';
    let is_point = match earlier {
        None if could_group => return None,
        Some(earlier) if number[earlier] == number[last] => number[last] == b',',
        _ => number[last] == b'.',
    };
    Some(if is_point {
        DecimalMark::Point
    } else {
        DecimalMark::Comma
    })
}

impl DecimalMark {
    /// The mark of a file, from cells that should be numbers.
    pub fn of<'a>(delimiter: u8, numbers: impl IntoIterator<Item = &'a [u8]>) -> Self {
        let mut has_comma = false;
        let evident = numbers
            .into_iter()
            .inspect(|it| has_comma |= it.contains(&b','))
            .find_map(evident_mark);
        // Where decimals have commas, spreadsheets part cells with semicolons.
        evident.unwrap_or(if delimiter == b';' || (has_comma && delimiter != b',') {
            Self::Unknown
        } else {
            Self::Point
        })
    }

    /// `number` with a decimal point, and without grouping. What is no number is left as it is.
    pub fn normalise(self, number: &[u8]) -> Result<Cow<'_, [u8]>, &'static str> {
        let is_usual = |byte: &u8| byte.is_ascii_digit() || (*byte == b'.' && self == Self::Point);
        if number.iter().all(is_usual) {
            return Ok(number.into());
        }
        let text = String::from_utf8_lossy(number)
            .replace(['\u{a0}', '\u{202f}', '\u{2009}', '\'', '’'], " ");
        let end = text
            .find(|it: char| !it.is_ascii_digit() && !"., +-".contains(it))
            .unwrap_or(text.len());
        let (digits, unit) = (text[..end].trim(), &text[end..]);
        let (decimal, grouping) = match evident_mark(digits.replace(' ', "").as_bytes())
            .filter(|_| self == Self::Unknown)
            .unwrap_or(self)
        {
            Self::Unknown if digits.contains(['.', ',']) => return Err(AMBIGUOUS),
            Self::Comma => (',', '.'),
            _ => ('.', ','),
        };
        let (whole, fraction) = digits.split_once(decimal).unwrap_or((digits, ""));
        if whole
            .split([grouping, ' '])
            .skip(1)
            .any(|group| group.len() != 3)
        {
            return Ok(number.into());
        }
        let point = if fraction.is_empty() { "" } else { "." };
        Ok(format!(
            "{}{point}{fraction}{unit}",
            whole.replace([grouping, ' '], "")
        )
        .into_bytes()
        .into())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_files_numbers_tell_its_decimal_mark() {
        let read = |delimiter, cells: &[&str]| {
            let mark = DecimalMark::of(delimiter, cells.iter().map(|cell| cell.as_bytes()));
            mark.normalise(cells[0].as_bytes())
                .map(|it| String::from_utf8(it.into()).unwrap())
        };
        assert_eq!(read(b';', &["1.234", "2,5"]).unwrap(), "1234");
        assert_eq!(read(b';', &["1.234", "0.125"]).unwrap(), "1.234");
        assert_eq!(read(b';', &["1.234", "7"]), Err(AMBIGUOUS));
        assert_eq!(read(b',', &["1,234"]).unwrap(), "1234");
        assert_eq!(read(b',', &["2,5 MB"]).unwrap(), "2.5MB");
        assert_eq!(read(b'\t', &["1\u{a0}234,5"]).unwrap(), "1234.5");
    }
}
