//! Regular expressions as the servers have them: PCRE's, with a limit on their work.

use std::sync::Arc;

use pcre2::bytes::{CaptureLocations, Regex, RegexBuilder};

use super::files::Place;

/// The most steps of one match. Real patterns take thousands.
const MATCH_LIMIT: u32 = 5_000_000;

/// Compiled patterns keep their backtracking on a stack, which a long cookie can fill.
const STACK_BYTES: usize = 4 << 20;

/// Why a configuration cannot decide a request.
#[derive(Debug)]
pub(crate) struct Fault {
    pub place: Place,
    pub cause: &'static str,
}

pub(super) type Ran<T> = Result<T, Fault>;

#[derive(Clone)]
pub(super) struct Pattern {
    regex: Arc<Regex>,
    /// Its number among the configuration's distinct patterns.
    number: usize,
    place: Place,
}

/// One thread's room for the groups of each pattern.
#[derive(Default)]
pub(super) struct Matches(Vec<Option<CaptureLocations>>);

impl Pattern {
    pub fn new(source: &str, ignores_case: bool, number: usize) -> Result<Self, String> {
        let mut builder = RegexBuilder::new();
        builder.caseless(ignores_case).jit_if_available(true);
        if source.contains(")*") || source.contains(")+") {
            builder.max_jit_stack_size(Some(STACK_BYTES));
        }
        let cause = |error: pcre2::Error| {
            error
                .to_string()
                .rsplit(": ")
                .next()
                .unwrap_or_default()
                .to_owned()
        };
        // Of two limits the later counts, so a pattern may not bring its own.
        if source.contains("(*LIMIT_") {
            return Err("it sets a limit of its own".into());
        }
        Ok(Self {
            regex: builder
                .build(&format!("(*LIMIT_MATCH={MATCH_LIMIT}){source}"))
                .map_err(cause)?
                .into(),
            number,
            place: Place::default(),
        })
    }

    /// The same pattern, as it stands at `place`.
    pub fn at(&self, place: Place) -> Self {
        Self {
            place,
            ..self.clone()
        }
    }

    /// The number and the name of each named group.
    pub fn names(&self) -> impl Iterator<Item = (usize, &str)> {
        let names = self.regex.capture_names().iter().enumerate();
        names.filter_map(|(group, name)| Some((group, name.as_deref()?)))
    }

    /// The groups of the first match in `subject` from `start` on.
    #[inline]
    pub fn find<'m>(
        &self,
        subject: &[u8],
        start: usize,
        matches: &'m mut Matches,
    ) -> Ran<Option<&'m CaptureLocations>> {
        if matches.0.len() <= self.number {
            matches.0.resize_with(self.number + 1, || None);
        }
        let groups = matches.0[self.number].get_or_insert_with(|| self.regex.capture_locations());
        match self.regex.captures_read_at(groups, subject, start) {
            Ok(found) => Ok(found.is_some().then_some(groups)),
            Err(_) => Err(Fault {
                place: self.place,
                cause: "this regular expression backtracks too much",
            }),
        }
    }
}
