//! VCL's tokens, with those of each included file in the place of its `include`.

use enroute_base::Result;
use enroute_base::text::quoted;
use nom::Parser;
use nom::branch::alt;
use nom::bytes::complete::{tag, take_till, take_until, take_while};
use nom::character::complete::{alpha1, char, digit0, digit1, multispace1};
use nom::combinator::{opt, recognize};
use nom::multi::many0_count;
use nom::sequence::{delimited, preceded};

use crate::site::draft::Draft;
use crate::site::files::Place;

type Step<'a, T> = nom::IResult<&'a str, T, ()>;

/// The longer of two that start alike comes first.
const SYMBOLS: [&str; 29] = [
    "==", "!=", "!~", "<=", ">=", "&&", "||", "+=", "-=", "*=", "/=", "{", "}", "(", ")", ";", ",",
    "=", "~", "!", "<", ">", "+", "-", "*", "/", "%", ".", ":",
];

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Token {
    Word(String),
    Text(String),
    /// With `true`, it has no decimal point.
    Number(f64, bool),
    Symbol(&'static str),
    InlineC,
}

fn between<'a>(
    start: &'static str,
    end: &'static str,
) -> impl Parser<&'a str, Output = &'a str, Error = ()> {
    delimited(tag(start), take_until(end), tag(end))
}

fn blanks(input: &str) -> &str {
    let to_line_end = preceded(
        alt((tag("#"), tag("//"))),
        take_till(|letter| letter == '\n'),
    );
    let skipped: Step<'_, _> =
        many0_count(alt((multispace1, to_line_end, between("/*", "*/")))).parse(input);
    skipped.map_or(input, |(rest, _)| rest)
}

fn token(input: &str) -> Step<'_, Token> {
    let short = delimited(
        char('"'),
        take_till(|letter| letter == '"' || letter == '\n'),
        char('"'),
    );
    let text = alt((between("{\"", "\"}"), between("\"\"\"", "\"\"\""), short))
        .map(|text: &str| Token::Text(text.into()));
    let word = recognize((
        alpha1,
        take_while(|letter: char| letter.is_ascii_alphanumeric() || "_-.".contains(letter)),
    ));
    let number = recognize((digit1, opt((char('.'), digit0))))
        .map_opt(|digits: &str| Some(Token::Number(digits.parse().ok()?, !digits.contains('.'))));
    let symbol = SYMBOLS.iter().find(|symbol| {
        input.starts_with(*symbol) && !input.starts_with("/*") && !input.starts_with("{\"")
    });
    let others = alt((
        between("C{", "}C").map(|_| Token::InlineC),
        text,
        word.map(|word: &str| Token::Word(word.into())),
        number,
    ))
    .parse(input);
    others.or_else(|error| {
        symbol
            .map(|symbol| (&input[symbol.len()..], Token::Symbol(symbol)))
            .ok_or(error)
    })
}

/// Appends the tokens of `file`.
pub(super) fn read(draft: &mut Draft, file: u32, tokens: &mut Vec<(Token, Place)>) -> Result<()> {
    let text = draft.files.text(file);
    let mut rest = blanks(&text);
    while !rest.is_empty() {
        let place = Place {
            file,
            offset: (text.len() - rest.len()) as u32,
        };
        let (after, next) = token(rest).map_err(|_| match rest.chars().next() {
            Some('"' | '{' | '/') => draft.error(place, "this string or comment is never closed"),
            other => draft.error(
                place,
                format_args!("unexpected {}", quoted(String::from_iter(other))),
            ),
        })?;
        rest = blanks(after);
        tokens.push((next, place));
        let is = |token: &Token, word: &str| matches!(token, Token::Word(own) if own == word);
        let (length, pattern) = match &tokens[..] {
            [
                ..,
                (first, _),
                (Token::Text(pattern), _),
                (Token::Symbol(";"), _),
            ] if is(first, "include") => (3, pattern.clone()),
            [
                ..,
                (first, _),
                _,
                (flag, _),
                (Token::Text(pattern), _),
                (Token::Symbol(";"), _),
            ] if is(first, "include") && is(flag, "glob") => (5, pattern.clone()),
            _ => continue,
        };
        tokens.truncate(tokens.len() - length);
        draft.include(&pattern, place, false, |draft, file| {
            read(draft, file, tokens)
        })?;
    }
    Ok(())
}
