//! What to tell someone whose log cannot be read as it is.

mod hint;
mod nearest;

use enroute_base::text::{printable, quoted};

use super::Sample;
use super::mapped::NO_OBJECT;

/// Why `sample` has no format: its first line, the format that comes nearest, and what its columns seem to hold.
pub(super) fn unrecognised(sample: &Sample<'_>) -> String {
    let first = sample.lines.first().or(sample.with_comments.first());
    let first = first.copied().unwrap_or_default();
    let is_binary = |byte: &u8| byte.is_ascii_control() && !b"\t\x1b".contains(byte);
    if first.iter().any(is_binary) {
        return format!(
            "unrecognised format: found the binary data {}; `enroute list formats` names those that --format takes",
            quoted(first)
        );
    }
    let nearest = nearest::nearest(first).map(|it| format!("\n  {it}"));
    let (line, nearest) = (printable(first), nearest.unwrap_or_default());
    let hint = hint::hint(sample);
    format!("unrecognised format\n  the first line is: {line:.400}{nearest}{hint}")
}

/// `cause`, with what the columns of `sample` seem to hold if it is that none is known to be the object.
pub(super) fn explained(cause: String, sample: &Sample<'_>) -> String {
    if cause == NO_OBJECT {
        cause + &hint::hint(sample)
    } else {
        cause
    }
}
