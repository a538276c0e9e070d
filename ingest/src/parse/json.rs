//! Walks a line of JSON without building it. Strings are bytes, since servers pass URLs on as they
//! came, whether or not they are UTF-8.

use memchr::memchr2;

const DEPTH_LIMIT: usize = 64;

type Scan<T> = Result<T, &'static str>;
const INVALID: &str = "not a valid JSON object";

/// Is told of the members of an object, and of the objects in it that it asks for.
pub(crate) trait Visitor<'a> {
    /// Says what the object under `key` is known as, if its members are wanted.
    fn enter(&mut self, parent: usize, key: &[u8]) -> Option<usize>;

    /// A string, still escaped but without its quotes, or a number or word.
    fn member(&mut self, parent: usize, key: &[u8], value: &'a [u8]);

    /// The same in an element of a list, after the first element. That one is shown as a member.
    fn later_element(&mut self, _parent: usize, _key: &[u8], _value: &'a [u8]) {}
}

/// Checks that `line` is one object, which is known as 0, and shows its members to `visitor`.
pub(crate) fn scan<'a>(line: &'a [u8], visitor: &mut impl Visitor<'a>) -> Scan<()> {
    let mut scanner = Scanner {
        rest: line,
        is_past_first: false,
    };
    scanner.expect(b'{')?;
    scanner.members(Some(0), 1, visitor)?;
    if scanner.rest.trim_ascii().is_empty() {
        Ok(())
    } else {
        Err(INVALID)
    }
}

struct Scanner<'a> {
    rest: &'a [u8],
    /// Whether it is inside a list, beyond the first element.
    is_past_first: bool,
}

impl<'a> Scanner<'a> {
    /// Takes `byte`, if it comes next.
    fn take(&mut self, byte: u8) -> bool {
        self.rest = self.rest.trim_ascii_start();
        self.rest
            .strip_prefix(&[byte])
            .map(|rest| self.rest = rest)
            .is_some()
    }

    fn expect(&mut self, byte: u8) -> Scan<()> {
        if self.take(byte) {
            Ok(())
        } else {
            Err(INVALID)
        }
    }

    /// What follows an opening quote.
    fn string(&mut self) -> Scan<&'a [u8]> {
        let mut end = 0;
        loop {
            end += self
                .rest
                .get(end..)
                .and_then(|rest| memchr2(b'"', b'\\', rest))
                .ok_or(INVALID)?;
            if self.rest[end] == b'"' {
                let string = &self.rest[..end];
                self.rest = &self.rest[end + 1..];
                return Ok(string);
            }
            end += 2;
        }
    }

    /// What follows an opening brace.
    fn members(
        &mut self,
        object: Option<usize>,
        depth: usize,
        visitor: &mut impl Visitor<'a>,
    ) -> Scan<()> {
        let mut is_more = !self.take(b'}');
        while is_more {
            self.expect(b'"')?;
            let key = self.string()?;
            self.expect(b':')?;
            self.value(object.map(|object| (object, key)), depth, visitor)?;
            is_more = self.take(b',') || self.expect(b'}').map(|()| false)?;
        }
        Ok(())
    }

    fn value(
        &mut self,
        place: Option<(usize, &[u8])>,
        depth: usize,
        visitor: &mut impl Visitor<'a>,
    ) -> Scan<()> {
        let value = if self.take(b'"') {
            self.string()?
        } else if depth > DEPTH_LIMIT {
            return Err("nested deeper than the limit of 64");
        } else if self.take(b'{') {
            return self.members(
                place.and_then(|(parent, key)| visitor.enter(parent, key)),
                depth + 1,
                visitor,
            );
        } else if self.take(b'[') {
            return self.elements(place, depth + 1, visitor);
        } else {
            self.word()?
        };
        self.show(place, value, visitor);
        Ok(())
    }

    #[inline]
    fn show(&self, place: Option<(usize, &[u8])>, value: &'a [u8], visitor: &mut impl Visitor<'a>) {
        match place {
            Some((parent, key)) if self.is_past_first => visitor.later_element(parent, key, value),
            Some((parent, key)) => visitor.member(parent, key, value),
            None => {}
        }
    }

    /// A header as HAR lists them, `{"name": "Age", "value": "5"}`, if one comes next.
    fn header(&mut self) -> Option<(&'a [u8], &'a [u8])> {
        let mut ahead = Self { ..*self };
        let mut text = |before: u8| {
            (ahead.take(before) && ahead.take(b'"'))
                .then(|| ahead.string().ok())
                .flatten()
        };
        let name = text(b'{')
            .filter(|key| *key == b"name")
            .and_then(|_| text(b':'))?;
        let value = text(b',')
            .filter(|key| *key == b"value")
            .and_then(|_| text(b':'))?;
        ahead
            .take(b'}')
            .then(|| self.rest = ahead.rest)
            .map(|()| (name, value))
    }

    /// What follows an opening bracket. Headers in a list are members, by their names in lower case.
    fn elements(
        &mut self,
        place: Option<(usize, &[u8])>,
        depth: usize,
        visitor: &mut impl Visitor<'a>,
    ) -> Scan<()> {
        let (mut is_more, was_past_first) = (!self.take(b']'), self.is_past_first);
        while is_more {
            match self.header() {
                // A list within a list is one element.
                None if self.rest.trim_ascii_start().starts_with(b"[") => {
                    let start = self.rest.trim_ascii_start();
                    self.value(None, depth, visitor)?;
                    self.show(place, &start[..start.len() - self.rest.len()], visitor);
                    self.is_past_first = true;
                }
                None => {
                    self.value(place, depth, visitor)?;
                    self.is_past_first = true;
                }
                Some((name, value)) => {
                    if let Some(list) = place.and_then(|(parent, key)| visitor.enter(parent, key)) {
                        visitor.member(list, &name.to_ascii_lowercase(), value);
                    }
                }
            }
            is_more = self.take(b',') || self.expect(b']').map(|()| false)?;
        }
        self.is_past_first = was_past_first;
        Ok(())
    }

    fn word(&mut self) -> Scan<&'a [u8]> {
        let length = self
            .rest
            .iter()
            .position(|it| !it.is_ascii_alphanumeric() && !b"+-.".contains(it));
        let word;
        (word, self.rest) = self.rest.split_at(length.unwrap_or(self.rest.len()));
        match word {
            b"null" => Ok(b""),
            b"true" | b"false" | [b'0'..=b'9', ..] | [b'-', b'0'..=b'9', ..] => Ok(word),
            _ => Err(INVALID),
        }
    }
}

/// Appends `escaped` with its escapes undone. nginx's `\x22` is taken too.
pub(crate) fn unescape(mut escaped: &[u8], out: &mut Vec<u8>) -> Scan<()> {
    let hex = |digits: Option<&[u8]>| u16::from_str_radix(str::from_utf8(digits?).ok()?, 16).ok();
    while let Some(backslash) = memchr::memchr(b'\\', escaped) {
        out.extend_from_slice(&escaped[..backslash]);
        escaped = &escaped[backslash..];
        let mut units = Vec::new();
        while escaped.starts_with(b"\\u") {
            units.push(hex(escaped.get(2..6)).ok_or(INVALID)?);
            escaped = &escaped[6..];
        }
        if !units.is_empty() {
            out.extend_from_slice(String::from_utf16_lossy(&units).as_bytes());
            continue;
        }
        let (byte, length) = match escaped.get(1).ok_or(INVALID)? {
            b'x' => (hex(escaped.get(2..4)).ok_or(INVALID)? as u8, 4),
            letter => (
                b"\"\\/\x08\x0c\n\r\t"[b"\"\\/bfnrt"
                    .iter()
                    .position(|it| it == letter)
                    .ok_or(INVALID)?],
                2,
            ),
        };
        out.push(byte);
        escaped = &escaped[length..];
    }
    out.extend_from_slice(escaped);
    Ok(())
}
