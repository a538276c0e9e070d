//! Users' text and our numbers, made fit for messages.

/// The longest stretch of input that a message repeats, in characters.
const QUOTE_LIMIT: usize = 120;

/// `text` in Unicode's composed form, in which names that look the same are the same.
pub fn composed(text: &str) -> String {
    unicode_normalization::UnicodeNormalization::nfc(text).collect()
}

/// The number, from 1, of the line that has the byte at `offset`.
pub fn line_at(text: &[u8], offset: usize) -> usize {
    1 + memchr::memchr_iter(b'\n', &text[..offset.min(text.len())]).count()
}

/// `bytes` as text that cannot steer a terminal: controls and invalid UTF-8 are escaped.
pub fn printable(bytes: impl AsRef<[u8]>) -> String {
    let mut text = String::new();
    for chunk in bytes.as_ref().utf8_chunks() {
        for character in chunk.valid().chars() {
            if character.is_control() {
                text.extend(character.escape_default());
            } else {
                text.push(character);
            }
        }
        text.extend(chunk.invalid().escape_ascii().map(char::from));
    }
    text
}

/// The start of `bytes`, printable and in quotes.
pub fn quoted(bytes: impl AsRef<[u8]>) -> String {
    let text = printable(bytes);
    match text.char_indices().nth(QUOTE_LIMIT) {
        Some((cut, _)) => format!("\"{}…\"", &text[..cut]),
        None => format!("\"{text}\""),
    }
}

/// The edits from the start of `name` to `candidate`, whatever their case.
pub(crate) fn edits(name: &str, candidate: &str) -> usize {
    let name: String = name.to_lowercase().chars().take(QUOTE_LIMIT).collect();
    strsim::osa_distance(&name, &candidate.to_lowercase())
}

/// The candidate that is one edit from `name`, or else starts with it, or else is the fewest away.
pub(crate) fn nearest<'a>(name: &str, candidates: &[&'a str]) -> Option<&'a str> {
    let remoteness = |candidate: &&str| {
        let edits = edits(name, candidate);
        (
            edits > 1 && !(name.len() > 2 && candidate.starts_with(name)),
            edits,
        )
    };
    candidates.iter().copied().min_by_key(remoteness)
}

/// A count with thousands separators: `19,520`.
pub fn grouped(count: u64) -> String {
    let digits = count.to_string();
    let mut text = String::new();
    for (index, digit) in digits.char_indices() {
        if index > 0 && (digits.len() - index).is_multiple_of(3) {
            text.push(',');
        }
        text.push(digit);
    }
    text
}

/// A count and its noun, which takes an `s` in the plural: `1 router`, `15 routers`.
pub fn counted(count: u64, noun: &str) -> String {
    let plural = if count == 1 { "" } else { "s" };
    format!("{} {noun}{plural}", grouped(count))
}

/// `a`, `a and b`, `a, b and c`, or the first few and how many more.
pub fn listed(names: &[impl AsRef<str>]) -> String {
    let mut names: Vec<String> = names.iter().map(|name| name.as_ref().to_owned()).collect();
    if names.len() > 5 {
        let more = names.split_off(4).len();
        names.push(format!("{more} more"));
    }
    match names.split_last() {
        Some((last, [])) => last.clone(),
        Some((last, others)) => format!("{} and {last}", others.join(", ")),
        None => String::new(),
    }
}

/// A size to three digits, in decimal units: `322 MB`.
pub fn bytes(size: u64) -> String {
    let mut size = size as f64;
    let mut units = ["B", "kB", "MB", "GB", "TB", "PB", "EB"].as_slice();
    while size >= 999.5 {
        size /= 1000.0;
        units = &units[1..];
    }
    format!("{} {}", three_digits(size), units[0])
}

/// A length of time to three digits, in the largest unit that suits it: `11 h`.
pub fn duration(seconds: f64) -> String {
    let (length, unit) = [(86_400.0, "days"), (3600.0, "h"), (60.0, "min")]
        .into_iter()
        .find(|&(length, _)| seconds >= 2.0 * length)
        .unwrap_or((1.0, "s"));
    format!("{} {unit}", three_digits(seconds / length))
}

/// A number to about three significant digits, without trailing zeros.
pub fn three_digits(number: f64) -> String {
    let decimals = (2.0 - number.abs().log10().floor()).clamp(0.0, 9.0);
    let text = format!("{number:.*}", decimals as usize);
    if text.contains('.') {
        text.trim_end_matches('0').trim_end_matches('.').to_owned()
    } else {
        text
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn escapes_what_would_steer_a_terminal() {
        assert_eq!(
            printable(b"caf\xc3\xa9 \x1b[2J\xff"),
            "café \\u{1b}[2J\\xff"
        );
    }

    #[test]
    fn writes_numbers_for_people() {
        assert_eq!(grouped(1_234_567), "1,234,567");
        assert_eq!(bytes(0), "0 B");
        assert_eq!(bytes(999_700), "1 MB");
        assert_eq!(bytes(u64::MAX), "18.4 EB");
        assert_eq!(duration(39_568.0), "11 h");
    }
}
