//! nginx's syntax: directives with arguments, which end in `;` or in a block.

use std::ops::RangeInclusive;

use enroute_base::Result;
use enroute_base::text::quoted;
use nom::Parser;
use nom::branch::alt;
use nom::bytes::complete::{is_not, tag, take_till, take_until};
use nom::character::complete::{anychar, char, multispace1, none_of, one_of};
use nom::combinator::recognize;
use nom::multi::{many0_count, many1_count};
use nom::sequence::{delimited, preceded};

use crate::site::draft::Draft;
use crate::site::files::{MOST_DEPTH, Place};

type Step<'a, T> = nom::IResult<&'a str, T, ()>;

/// The endings of the names of included files that come with nginx or with Certbot, and say nothing of caching.
const STOCK_FILES: &[&str] = &[
    "mime.types",
    "fastcgi.conf",
    "fastcgi-php.conf",
    "koi-utf",
    "koi-win",
    "win-utf",
    "snakeoil.conf",
    "options-ssl-nginx.conf",
];

pub(super) struct Directive {
    pub name: String,
    pub arguments: Vec<String>,
    /// Its block, with the directives of included files in the place of each `include`.
    pub block: Vec<Directive>,
    pub place: Place,
    /// The bytes from its name up to and with its `;` or `{`.
    pub length: usize,
}

impl Directive {
    /// The arguments, or an error if their number is not in `count`.
    pub fn arguments(&self, count: RangeInclusive<usize>, draft: &Draft) -> Result<&[String]> {
        let (name, found) = (&self.name, self.arguments.len());
        if count.contains(&found) {
            Ok(&self.arguments)
        } else if found > *count.end() {
            Err(draft.error(
                self.place,
                format_args!("{name} has too many arguments; is a `;` missing?"),
            ))
        } else {
            Err(draft.error(self.place, format_args!("{name} has too few arguments")))
        }
    }

    /// The directive and all within its block, at any depth.
    pub fn walk<'t>(&'t self, visit: &mut impl FnMut(&'t Self)) {
        visit(self);
        self.block.iter().for_each(|inner| inner.walk(visit));
    }

    pub fn contains(&self, test: impl Fn(&Self) -> bool) -> bool {
        let mut is_found = false;
        self.walk(&mut |directive| is_found |= test(directive));
        is_found
    }
}

fn blanks(input: &str) -> &str {
    let comment = preceded(char('#'), take_till(|letter| letter == '\n'));
    let skipped: Step<'_, _> = many0_count(alt((multispace1, comment))).parse(input);
    skipped.map_or(input, |(rest, _)| rest)
}

fn escape(input: &str) -> Step<'_, char> {
    preceded(char('\\'), anychar).parse(input)
}

fn in_quotes<'a>(
    quote: char,
    ends: &'static str,
) -> impl Parser<&'a str, Output = &'a str, Error = ()> {
    delimited(
        char(quote),
        recognize(many0_count(alt((escape, none_of(ends))))),
        char(quote),
    )
}

/// An argument as it is written, without its quotes. In `${name}` a brace starts no block.
fn word(input: &str) -> Step<'_, &str> {
    let letter = alt((
        recognize(escape),
        tag("${"),
        recognize(none_of(" \t\r\n;{")),
    ));
    let bare = recognize((nom::combinator::not(one_of("\"'}")), many1_count(letter)));
    alt((in_quotes('"', "\"\\"), in_quotes('\'', "'\\"), bare)).parse(input)
}

fn unescaped(word: &str) -> String {
    let (mut text, mut letters) = (String::new(), word.chars());
    while let Some(letter) = letters.next() {
        match (letter == '\\').then(|| letters.next()).flatten() {
            Some(same @ ('"' | '\'' | '\\')) => text.push(same),
            Some('t') => text.push('\t'),
            Some('r') => text.push('\r'),
            Some('n') => text.push('\n'),
            other => text.extend([letter].into_iter().chain(other)),
        }
    }
    text
}

/// What follows the block of Lua whose opening brace was the last thing before `input`.
fn after_lua(mut input: &str) -> Option<&str> {
    let long = || recognize((tag("[["), take_until("]]")));
    let comment = recognize((tag("--"), alt((long(), take_till(|letter| letter == '\n')))));
    let strings = alt((in_quotes('"', "\"\\\n"), in_quotes('\'', "'\\\n"), long()));
    let mut piece = alt((
        comment,
        strings.map(|_| ""),
        is_not("{}\"'-["),
        recognize(anychar),
    ));
    let mut depth = 1;
    while depth > 0 {
        let (rest, text) = piece.parse(input).ok()?;
        (input, depth) = (
            rest,
            depth + i32::from(text == "{") - i32::from(text == "}"),
        );
    }
    Some(input)
}

/// Whether `word`, at the start of a line, is more likely a directive than an argument of the line before.
fn starts_a_directive(word: &str) -> bool {
    let after_module = super::MODULES
        .iter()
        .find_map(|module| word.strip_prefix(module));
    matches!(word, "location" | "include")
        || after_module.is_some_and(|rest| {
            rest.starts_with("_cache") || ["_pass", "_no_cache"].contains(&rest)
        })
}

/// The directives of `file`, which is `depth` blocks deep.
pub(super) fn parse(draft: &mut Draft, file: u32, depth: usize) -> Result<Vec<Directive>> {
    let text = draft.files.text(file);
    let mut reader = Reader {
        rest: &text,
        length: text.len(),
        file,
        draft,
    };
    reader.block(depth, None)
}

struct Reader<'a> {
    rest: &'a str,
    length: usize,
    file: u32,
    draft: &'a mut Draft,
}

impl Reader<'_> {
    fn place(&self) -> Place {
        Place {
            file: self.file,
            offset: (self.length - self.rest.len()) as u32,
        }
    }

    /// Skips `symbol`, if it is next.
    fn takes(&mut self, symbol: char) -> bool {
        self.rest
            .strip_prefix(symbol)
            .map(|rest| self.rest = rest)
            .is_some()
    }

    /// The directives up to the end of the block that `opener` starts, or of the file.
    fn block(&mut self, depth: usize, opener: Option<&Directive>) -> Result<Vec<Directive>> {
        let mut directives = Vec::new();
        loop {
            self.rest = blanks(self.rest);
            match opener {
                None if self.rest.is_empty() => return Ok(directives),
                Some(opener) if self.rest.is_empty() => {
                    return Err(self.draft.error(
                        opener.place,
                        format_args!("the block of this {} has no closing `}}`", opener.name),
                    ));
                }
                Some(_) if self.takes('}') => return Ok(directives),
                _ => {}
            }
            let directive = self.directive(depth)?;
            if directive.name != "include" {
                directives.push(directive);
                continue;
            }
            let pattern = &directive.arguments(1..=1, self.draft)?[0];
            let is_stock = STOCK_FILES.iter().any(|stock| pattern.ends_with(stock))
                || super::MODULES
                    .iter()
                    .any(|module| pattern.rsplit('/').next() == Some(&format!("{module}_params")))
                || pattern.contains("modules");
            self.draft
                .include(pattern, directive.place, is_stock, |draft, file| {
                    directives.extend(parse(draft, file, depth)?);
                    Ok(())
                })?;
        }
    }

    fn directive(&mut self, depth: usize) -> Result<Directive> {
        let (place, mut words, mut starts_line) = (self.place(), Vec::new(), false);
        while let Ok((rest, written)) = word(self.rest) {
            if starts_line && starts_a_directive(written) {
                break;
            }
            words.push(unescaped(written));
            self.rest = blanks(rest);
            starts_line = rest[..rest.len() - self.rest.len()].contains('\n');
        }
        if self.rest.starts_with(['"', '\'']) {
            return Err(self.draft.error(self.place(), "this quote is never closed"));
        } else if words.is_empty() {
            return Err(self.draft.error(
                place,
                format_args!(
                    "unexpected {}",
                    quoted(&self.rest[..self.rest.ceil_char_boundary(1)])
                ),
            ));
        }
        let mut directive = Directive {
            name: words.remove(0),
            arguments: words,
            block: Vec::new(),
            length: (self.place().offset - place.offset) as usize + 1,
            place,
        };
        if self.takes(';') {
            return Ok(directive);
        } else if !self.takes('{') {
            return Err(self.draft.error(
                place,
                format_args!("{} does not end in `;`", quoted(&directive.name)),
            ));
        } else if depth >= MOST_DEPTH {
            return Err(self.draft.error(
                place,
                format_args!("blocks nest more than {MOST_DEPTH} deep"),
            ));
        }
        if directive.name.ends_with("_by_lua_block") {
            self.rest = after_lua(self.rest).ok_or_else(|| {
                self.draft
                    .error(place, "this block of Lua has no closing `}`")
            })?;
        } else {
            directive.block = self.block(depth + 1, Some(&directive))?;
        }
        Ok(directive)
    }
}
