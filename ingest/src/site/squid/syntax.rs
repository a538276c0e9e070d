//! Squid's syntax: a directive and its words on each line, and POSIX regular expressions.

use enroute_base::Result;
use nom::Parser;
use nom::bytes::complete::take_till1;
use nom::character::complete::multispace0;
use nom::combinator::verify;
use nom::multi::many0;
use nom::sequence::preceded;

use crate::site::draft::Draft;
use crate::site::files::Place;

pub(super) struct Line {
    pub words: Vec<String>,
    /// The text after the directive's name.
    pub rest: String,
    pub place: Place,
}

/// The words of `line` before any comment.
fn words(line: &str) -> Vec<String> {
    let word = verify(take_till1(char::is_whitespace), |word: &str| {
        !word.starts_with('#')
    });
    let parsed: nom::IResult<_, _, ()> =
        many0(preceded(multispace0, word).map(String::from)).parse(line);
    parsed.map(|(_, words)| words).unwrap_or_default()
}

/// Appends the lines of `file` that have words. A line that ends in `\` goes on in the next.
pub(super) fn read(draft: &mut Draft, file: u32, lines: &mut Vec<Line>) -> Result<()> {
    let (text, mut offset, mut open) = (draft.files.text(file), 0, None::<(String, Place)>);
    for piece in text.split_inclusive('\n').chain([""]) {
        let (mut whole, place) = open
            .take()
            .unwrap_or((String::new(), Place { file, offset }));
        offset += piece.len() as u32;
        if piece.trim_start().starts_with('#') {
            open = Some((whole, place)).filter(|(whole, _)| !whole.is_empty());
            continue;
        }
        whole += piece.trim();
        if whole.ends_with('\\') && !piece.is_empty() {
            whole.pop();
            open = Some((whole, place));
            continue;
        }
        match &words(&whole)[..] {
            [] => {}
            [first, patterns @ ..] if first == "include" => {
                for pattern in patterns {
                    draft.include(pattern, place, false, |draft, file| {
                        read(draft, file, lines)
                    })?;
                }
            }
            words => lines.push(Line {
                rest: whole[words[0].len()..].trim().into(),
                words: words.into(),
                place,
            }),
        }
    }
    Ok(())
}

/// The PCRE that matches what the POSIX extended regular expression `source` does, with GNU's additions.
pub(super) fn as_pcre(source: &str) -> String {
    let (mut pcre, mut letters, mut depth) = (String::new(), source.chars().peekable(), 0_usize);
    while let Some(letter) = letters.next() {
        match letter {
            '\\' => match letters.next() {
                Some('<' | '>') => pcre += "\\b",
                Some(other) if other.is_ascii_alphabetic() && !"wWsSbB".contains(other) => {
                    pcre.push(other)
                }
                other => pcre.extend(['\\', other.unwrap_or('\\')]),
            },
            '[' => {
                pcre.push('[');
                pcre.extend(letters.next_if_eq(&'^'));
                pcre.extend(letters.next_if_eq(&']'));
                // Within brackets a backslash is a letter, and `[:alpha:]` has a bracket of its own.
                let mut is_in_class = false;
                while let Some(inner) = letters.next() {
                    pcre.extend((inner == '\\').then_some('\\').into_iter().chain([inner]));
                    match inner {
                        '[' => is_in_class |= letters.peek() == Some(&':'),
                        ']' if !std::mem::take(&mut is_in_class) => break,
                        _ => {}
                    }
                }
            }
            ')' if depth == 0 => pcre += "\\)",
            // Two quantifiers in a row are neither lazy nor possessive, and one with nothing before it is passed over.
            '*' | '+' | '?'
                if pcre.is_empty()
                    || (pcre.ends_with(['(', '|', '^'])
                        && !pcre[..pcre.len() - 1].ends_with('\\')) => {}
            '*' | '+' | '?'
                if pcre.ends_with(['*', '+', '?']) && !pcre[..pcre.len() - 1].ends_with('\\') =>
            {
                if pcre.pop() != Some(letter) {
                    pcre.push('*');
                } else {
                    pcre.push(letter);
                }
            }
            _ => {
                depth =
                    (depth + usize::from(letter == '(')).saturating_sub(usize::from(letter == ')'));
                pcre.push(letter);
            }
        }
    }
    pcre
}
