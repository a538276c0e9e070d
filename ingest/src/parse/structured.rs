//! Headers that are lists with parameters (RFC 8941), as logs have them.

/// The ways in which a log writes a quote: as it is, or escaped as Apache and nginx do.
const QUOTES: [&[u8]; 3] = [b"\"", b"\\\"", b"\\x22"];

/// The length of the string that `text` starts with, quotes included.
fn string_length(text: &[u8]) -> Option<usize> {
    let quote = QUOTES.into_iter().find(|quote| text.starts_with(quote))?;
    let mut end = quote.len();
    while !text.get(end..)?.starts_with(quote) {
        end += 1 + usize::from(text.get(end) == Some(&b'\\'));
    }
    Some(end + quote.len())
}

/// The parts of `text` between the separators that are in no string.
pub(super) fn split(text: &[u8], separator: u8) -> impl Iterator<Item = &[u8]> {
    let mut rest = Some(text);
    std::iter::from_fn(move || {
        let (text, mut end) = (rest?, 0);
        while text.get(end).is_some_and(|&byte| byte != separator) {
            end += string_length(&text[end..]).unwrap_or(1);
        }
        rest = text.get(end + 1..);
        Some(&text[..end])
    })
}

/// The value of a parameter of a list's `member`. A name alone is true, which is `?1`.
pub(super) fn parameter<'a>(member: &'a [u8], name: &str) -> Option<&'a [u8]> {
    let value = |parameter: &'a [u8]| match parameter.trim_ascii().strip_prefix(name.as_bytes())? {
        [] => Some(&b"?1"[..]),
        rest => rest.strip_prefix(b"="),
    };
    split(member, b';').skip(1).filter_map(value).last()
}
