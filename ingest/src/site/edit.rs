//! The changes that advice makes to a configuration. Each language's `edit.rs` turns one into [`Splice`]s.

use super::files::{Files, Place};

/// A TTL below the first number of seconds is meant for live data, and is left alone. None grows beyond the second.
pub(super) const LENGTHENED_TTLS: std::ops::Range<u64> = 10..3600;
pub(super) const TTL_FACTOR: u64 = 10;

/// A change to a configuration, in any language.
#[derive(Clone, Debug)]
pub enum Edit {
    /// Multiplies the size of each store.
    Room(u64),
    /// Multiplies the size of nginx's table of keys.
    KeysZone(u64),
    /// Keeps idle copies for a week.
    KeepIdle,
    /// Lets a request wait for another's fetch of the same key.
    Lock,
    /// Asks the origin whether an expired copy is still good.
    Revalidate,
    /// Stores a reply only at the second request.
    SecondUse,
    /// Stores objects of up to 1 GiB.
    LargeObjects,
    /// Makes TTLs ten times as long, and no longer than an hour.
    LongerTtls,
    /// Serves an expired copy while it is renewed.
    Grace,
    /// Takes these tracking parameters out of the key, and still sends them to the origin.
    DropTracking(Vec<String>),
    /// The same for other parameters.
    DropParameters(Vec<String>),
    /// Sorts the parameters in the key. nginx cannot sort, so it gets a rule for each of these sets of names.
    SortQuery(Vec<Vec<String>>),
    /// Ignores a header in `Vary`.
    IgnoreVary {
        /// That header.
        header: String,
        /// The other headers that those replies name.
        others: Vec<String>,
        /// A URL from each part of the site whose replies name the header.
        urls: Vec<String>,
    },
    /// Removes these cookies from requests.
    DropCookies(Vec<String>),
}

/// New text in the place of `length` bytes of a file.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Splice {
    pub place: Place,
    pub length: usize,
    pub text: String,
}

impl Splice {
    /// Inserts `lines` before what stands at `place`, with the indentation of that line.
    pub fn before(place: Place, lines: &str, files: &Files) -> Self {
        let text = files.text(place.file);
        let line = text[..place.offset as usize]
            .rsplit('\n')
            .next()
            .unwrap_or_default();
        let indentation = &line[..line.len() - line.trim_start().len()];
        let rest = lines.lines().skip(1).chain([" "]).map(|line| match line {
            "" => "\n".into(),
            line => format!("\n{indentation}{}", line.trim_end()),
        });
        Self {
            place,
            length: 0,
            text: lines
                .lines()
                .take(1)
                .map(String::from)
                .chain(rest)
                .collect(),
        }
    }

    /// Adds `lines` at the end of the main file, after a blank line.
    pub fn at_end(lines: &str, files: &Files) -> Self {
        let text = files.text(0);
        Self {
            place: Place {
                file: 0,
                offset: text.len() as u32,
            },
            length: 0,
            text: format!(
                "{}\n{lines}\n",
                if text.ends_with('\n') { "" } else { "\n" }
            ),
        }
    }
}

/// The texts of `files` with the `splices`, unless there is none or two of them overlap. New lines end as their file's do.
pub(super) fn spliced(files: &Files, mut splices: Vec<Splice>) -> Option<Vec<String>> {
    // A file that is included twice gets the same splice twice.
    splices.sort();
    splices.dedup();
    let overlap = |pair: &[Splice]| {
        pair[0].place.file == pair[1].place.file
            && pair[0].place.offset as usize + pair[0].length > pair[1].place.offset as usize
    };
    if splices.is_empty() || splices.windows(2).any(overlap) {
        return None;
    }
    let mut texts = Vec::from_iter(files.all().iter().map(|file| file.text.to_string()));
    for Splice {
        place,
        length,
        text,
    } in splices.iter().rev()
    {
        let (whole, start) = (&mut texts[place.file as usize], place.offset as usize);
        let ending = if whole.contains("\r\n") { "\r\n" } else { "\n" };
        whole.replace_range(
            start..start + length,
            &text.replace("\r\n", "\n").replace('\n', ending),
        );
    }
    Some(texts)
}

/// A regular expression for any of `names`, each of which has only letters, digits, `_`, `-` and `.`, and may end in `*`.
pub(super) fn any_of(names: &[String]) -> String {
    let escaped = names
        .iter()
        .map(|name| name.replace('.', "\\.").replace('*', "[\\w.-]*"));
    format!("(?:{})", Vec::from_iter(escaped).join("|"))
}

/// So many `seconds`, as nginx and Varnish write them.
pub(super) fn time(seconds: u64) -> String {
    let unit = [(86_400, "d"), (3600, "h"), (60, "m")]
        .into_iter()
        .find(|(length, _)| seconds.is_multiple_of(*length));
    unit.map_or(format!("{seconds}s"), |(length, unit)| {
        format!("{}{unit}", seconds / length)
    })
}
