//! The one error type of all enroute crates.

use std::fmt::{self, Display};
use std::path::Path;

use crate::text::{edits, nearest, quoted};

/// A result whose error is an [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What went wrong and where, worded for the person who must put it right.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{place}: {cause}")]
pub struct Error {
    place: String,
    cause: String,
    kind: ErrorKind,
}

/// What sort of thing went wrong.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// A setting or a parameter is unknown, or its value is wrong.
    Setting,
    /// Settings that are each valid have no meaning together. A sweep leaves such runs out.
    Refused,
    /// A log, a trace, a topology or another file cannot be read, understood or written.
    Data,
    /// The work was cancelled.
    Cancelled,
    /// A store or a link is offered more work than it can do, so the run has no latency.
    Overload,
}

impl Error {
    /// An error at `place`: a file, a file and line, a flag or a parameter.
    pub fn new(place: impl Display, cause: impl Display) -> Self {
        let (place, cause) = (place.to_string(), cause.to_string());
        let kind = match place.starts_with("--") {
            true => ErrorKind::Setting,
            false => ErrorKind::Data,
        };
        Self { place, cause, kind }
    }

    /// The same, of another kind than its place implies.
    #[doc(hidden)]
    pub fn of_kind(self, kind: ErrorKind) -> Self {
        Self { kind, ..self }
    }

    /// An error of the kind [`Refused`](ErrorKind::Refused).
    #[doc(hidden)]
    pub fn refusal(place: impl Display, reason: impl Display) -> Self {
        Self::new(place, reason).of_kind(ErrorKind::Refused)
    }

    /// What sort of thing went wrong.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// An error in the file at `path`.
    #[doc(hidden)]
    pub fn in_file(path: &Path, cause: impl Display) -> Self {
        Self::new(path.display(), cause).of_kind(ErrorKind::Data)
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
        match self.kind {
            ErrorKind::Data => Self::new(place, self.cause),
            kind => Self::new(place, self.cause).of_kind(kind),
        }
    }
}
