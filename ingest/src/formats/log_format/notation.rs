//! How each server spells the variables of a format string.

use enroute_base::text::quoted;
use nom::Parser;
use nom::branch::alt;
use nom::bytes::complete::{tag, take, take_till, take_while, take_while1};
use nom::character::complete::{alpha1, anychar, char};
use nom::combinator::{opt, recognize};
use nom::sequence::{delimited, preceded, terminated};

use super::Variable;
use super::variables::role_of;
use crate::formats::readers;

type Step<'a, T> = nom::IResult<&'a str, T, ()>;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Notation {
    /// `%{Host}i`, which `varnishncsa -F` takes too.
    Apache,
    /// `$host`.
    Nginx,
    /// `%{Host}>h`.
    Squid,
    /// `%<{Host}cqh>`.
    TrafficServer,
}

impl Notation {
    /// The notation in which `text` has a URL.
    pub fn of(text: &str) -> Self {
        let has = |notation: &Self, is_wanted: fn(&str) -> bool| {
            let variable = |(at, _)| notation.variable(&text[at..]).ok().flatten();
            let mut variables = text.match_indices('%').filter_map(variable);
            variables.any(|(it, _)| it.field.name.len() > 2 && is_wanted(&it.field.name))
        };
        let is_url = |name: &str| role_of(name).is_some_and(|it| it.names_an_object());
        if has(&Self::TrafficServer, |name| role_of(name).is_some()) {
            Self::TrafficServer
        } else if has(&Self::Squid, is_url) || text.trim().starts_with("logformat ") {
            Self::Squid
        } else if text.contains('$') {
            Self::Nginx
        } else {
            Self::Apache
        }
    }

    pub fn urls(self) -> &'static str {
        match self {
            Self::Apache | Self::Nginx => "%r, %U, $request, $request_uri or $uri",
            Self::Squid => "%ru",
            Self::TrafficServer => "%<cquuc> or %<pqu>",
        }
    }

    /// The string itself, if the whole directive was pasted from a configuration file.
    pub fn without_directive(self, text: &str) -> String {
        let mut text = text.trim();
        if let Some(rest) = text.strip_prefix("logformat ") {
            text = rest
                .trim_start()
                .split_once(' ')
                .map_or("", |it| it.1.trim_start());
        }
        let is_directive = ["LogFormat ", "log_format ", "format:"]
            .iter()
            .any(|word| text.starts_with(word));
        let (mut string, mut open, mut characters) = (String::new(), None, text.chars());
        while let Some(character) = characters.next() {
            match (character, open) {
                ('"' | '\'', None) if is_directive => open = Some(character),
                (_, None) if is_directive => {}
                _ if Some(character) == open => open = None,
                ('\\', _) => string.extend(
                    characters
                        .next()
                        .map(|it| if it == 't' { '\t' } else { it }),
                ),
                _ => string.push(character),
            }
        }
        string
    }

    /// The variable that `text` starts with, in the spelling that [`role_of`] knows, and what follows it.
    pub fn variable(self, text: &str) -> Result<Option<(Variable, &str)>, String> {
        let rest = text.strip_prefix('%').filter(|it| !it.starts_with('%'));
        let parsed = match (self, rest) {
            (Self::Nginx, _) => {
                let found = readers::variable(text)?;
                return Ok(
                    found.map(|(name, rest)| (Variable::new(format!("${name}"), None), rest))
                );
            }
            (Self::Apache, Some(rest)) => apache(rest),
            (Self::Squid, Some(rest)) => squid(rest),
            (Self::TrafficServer, Some(rest)) if rest.starts_with('<') => traffic_server(rest),
            _ => return Ok(None),
        };
        let (rest, variable) =
            parsed.map_err(|_| format!("{} is not a whole variable", quoted(text)))?;
        Ok(Some((variable, rest)))
    }
}

fn argument(input: &str) -> Step<'_, Option<&str>> {
    opt(delimited(char('{'), take_till(|it| it == '}'), char('}'))).parse(input)
}

/// A header of the request if `letter` is `i`, and of the reply if it is `o`.
fn header(name: &str, letter: &str) -> Variable {
    Variable::new(format!("%{{{}}}{letter}", name.to_lowercase()), None)
}

fn apache(input: &str) -> Step<'_, Variable> {
    let modifiers = || take_while(|it: char| it.is_ascii_digit() || "<>!,".contains(it));
    let letter = alt((
        recognize((char('^'), take(2_usize))),
        recognize(nom::combinator::verify(anychar, |&it| it != '{')),
    ));
    let parts = (
        preceded(modifiers(), argument),
        preceded(modifiers(), letter),
    );
    let variable = |(argument, letter): (Option<&str>, &str)| {
        let argument = argument.unwrap_or_default();
        match (
            argument
                .trim_start_matches("begin:")
                .trim_start_matches("end:"),
            letter,
        ) {
            ("", _) => Variable::new(format!("%{letter}"), None),
            (pattern, "t") if pattern.contains('%') => {
                Variable::new("%t".into(), Some(pattern.replace("%%", "%")))
            }
            (name, _) => header(name, letter),
        }
    };
    parts.map(variable).parse(input)
}

/// An encoding, a width, a namespace and then the code, with an argument before or after it.
fn squid(input: &str) -> Step<'_, Variable> {
    let modifiers = take_while(|it: char| it.is_ascii_digit() || "\"[#/'-.".contains(it));
    let namespace = opt(terminated(alpha1, tag("::")));
    let word = take_while1(|it: char| it.is_ascii_alphabetic() || it == '_');
    let code = recognize((take_while(|it| "<>".contains(it)), word));
    let parts = (modifiers, argument, namespace, code, argument);
    let variable = |(_, before, namespace, code, after): (
        _,
        Option<&str>,
        Option<&str>,
        &str,
        _,
    )| match (namespace.filter(|&it| it != "http"), code, before.or(after)) {
        (Some(namespace), ..) => Variable::new(format!("%{namespace}::{code}"), None),
        (_, ">h" | ">ha", Some(name)) => header(name, "i"),
        (_, "<h", Some(name)) => header(name, "o"),
        (_, "tl" | "tg", pattern) => Variable::new(format!("%{code}"), pattern.map(String::from)),
        _ => Variable::new(format!("%{code}"), None),
    };
    parts.map(variable).parse(input)
}

fn traffic_server(input: &str) -> Step<'_, Variable> {
    let code = take_while1(|it: char| it.is_ascii_alphanumeric() || "_()[]:.".contains(it));
    let variable = |(argument, code)| match (argument, code) {
        (Some(name), "cqh" | "ecqh") => header(name, "i"),
        (Some(name), "psh" | "epsh") => header(name, "o"),
        (Some(name), _) => Variable::new(format!("%<{{{name}}}{code}>"), None),
        (None, _) => Variable::new(format!("%<{code}>"), None),
    };
    delimited(char('<'), (argument, code), char('>'))
        .map(variable)
        .parse(input)
}
