//! The one error type of all enroute crates.

use std::fmt::{self, Display};
use std::path::Path;

use crate::text::{edits, nearest, quoted};

/// A result whose error is an [`Error`].
pub type Result<T> = std::result::Result<T, Error>;

/// What went wrong and where, worded for the person who must put it right.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{place}: {cause}")]
pub struct Error {
    place: String,
    cause: String,
    is_refusal: bool,
}

impl Error {
    /// An error at `place`: a file, a file and line, a flag or a parameter.
    pub fn new(place: impl Display, cause: impl Display) -> Self {
        Self {
            place: place.to_string(),
            cause: cause.to_string(),
            is_refusal: false,
        }
    }

    /// Settings that are each valid, but have no meaning together. `all` leaves such runs out.
    #[doc(hidden)]
    pub fn refusal(place: impl Display, reason: impl Display) -> Self {
        Self {
            is_refusal: true,
            ..Self::new(place, reason)
        }
    }

    /// Whether this is a [`refusal`](Self::refusal).
    #[doc(hidden)]
    pub fn is_refusal(&self) -> bool {
        self.is_refusal
    }

    /// An error in the file at `path`.
    #[doc(hidden)]
    pub fn in_file(path: &Path, cause: impl Display) -> Self {
        Self::new(path.display(), cause)
    }

    /// A value that is not of the kind that `place` takes.
    #[doc(hidden)]
    pub fn unexpected(place: impl Display, found: &str, expected: impl Display) -> Self {
        Self::new(
            place,
            format_args!("found {}, expected {expected}", quoted(found)),
        )
    }

    /// A name that is none of the `known` ones, with the nearest of them as a hint.
    #[doc(hidden)]
    pub fn unknown<'a>(
        place: impl Display,
        kind: &str,
        found: &str,
        known: impl IntoIterator<Item = &'a str>,
    ) -> Self {
        let known: Vec<&str> = known.into_iter().collect();
        let hint = fmt::from_fn(|out| {
            let Some(nearest) = nearest(found, &known) else {
                return write!(out, "there are none");
            };
            write!(out, "did you mean {}?", quoted(nearest))?;
            let is_far = edits(found, nearest) > nearest.len() / 3;
            if (2..=if is_far { 40 } else { 8 }).contains(&known.len()) {
                write!(out, " Known: {}", known.join(", "))?;
            }
            Ok(())
        });
        Self::new(
            place,
            format_args!("unknown {kind} {}; {hint}", quoted(found)),
        )
    }

    /// The file, line or flag that is at fault.
    pub fn place(&self) -> &str {
        &self.place
    }

    /// What is wrong there.
    pub fn cause(&self) -> &str {
        &self.cause
    }

    /// The same cause, at a place that the caller knows better.
    #[must_use]
    #[doc(hidden)]
    pub fn at(self, place: impl Display) -> Self {
        Self::new(place, self.cause)
    }
}
