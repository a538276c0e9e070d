//! Where an [`Edit`] goes in Squid's files.

use super::size;
use super::syntax::{self, Line};
use crate::site::draft::Draft;
use crate::site::edit::{Edit, Splice};
use crate::site::files::{Files, Place};

/// Replaces `line`, unless it goes on in the next.
fn replaced(line: &Line, words: &str, files: &Files) -> Option<Splice> {
    let old = files.rest_of_line(line.place);
    (!old.ends_with('\\')).then(|| Splice {
        place: line.place,
        length: old.len(),
        text: words.into(),
    })
}

/// The splices that make `edit`.
pub(in crate::site) fn splices(draft: &mut Draft, edit: &Edit) -> Option<Vec<Splice>> {
    let mut lines = Vec::new();
    syntax::read(draft, 0, &mut lines).ok()?;
    let files = &draft.files;
    let named = |name: &'static str| lines.iter().filter(move |line| line.words[0] == name);
    let set = |name, value: &str| match named(name).next_back() {
        Some(line) => replaced(line, &format!("{name} {value}"), files),
        // Some versions take a limit only if it stands before the `cache_dir`.
        None => Some(Splice::before(
            Place::default(),
            &format!("{name} {value}"),
            files,
        )),
    };
    let is_on_disk = named("cache_dir").next().is_some();
    match edit {
        Edit::Room(factor) if is_on_disk => {
            let larger = |line: &Line| {
                let mut words = line.words.clone();
                words[3] = words[3]
                    .parse::<u64>()
                    .ok()?
                    .checked_mul(*factor)?
                    .to_string();
                replaced(line, &words.join(" "), files)
            };
            named("cache_dir").map(larger).collect()
        }
        Edit::Room(factor) => {
            let bytes = named("cache_mem")
                .next_back()
                .map_or(Some(256 << 20), |line| {
                    size(&line.words[1..].join(" ")).ok()
                })?;
            Some(vec![set(
                "cache_mem",
                &format!("{} MB", bytes.checked_mul(*factor)?.div_ceil(1 << 20)),
            )?])
        }
        Edit::Lock => Some(vec![set("collapsed_forwarding", "on")?]),
        Edit::LargeObjects => ["maximum_object_size", "maximum_object_size_in_memory"]
            .into_iter()
            .take(2 - usize::from(is_on_disk))
            .map(|name| set(name, "1024 MB"))
            .collect(),
        _ => None,
    }
}
