//! Which files are rotations of one log, and which of them is the oldest.

use std::cmp::Reverse;
use std::collections::BTreeSet;
use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use regex::Regex;

#[derive(Clone, Default, PartialEq, Eq)]
pub(crate) struct Rotation {
    /// The path without the numbers, dates and extensions that rotation adds.
    pub log: PathBuf,
    /// Oldest first: dates upwards, then numbers downwards, then the live file.
    pub age: (u8, Reverse<u32>, String),
}

/// A date before the extension, as in IIS's `u_ex240301.log`, Tomcat's `access.2024-03-01.txt`, or
/// CloudFront's `E2ABC.2024-03-01-12.a1b2c3d4`.
static DATED: LazyLock<Regex> = LazyLock::new(|| {
    let iis = r"^(?:u_)?(?:ex|in|nc)(\d{4,8})(?:_x)?\.log$";
    let date = r"[._-]((?:19|20)\d\d-?[01]\d-?[0-3]\d(?:[T_-][\d:.-]*\d)?(?:\.[0-9a-f]{8})?)(?:\.[A-Za-z]+)*$";
    Regex::new(&format!("{iis}|{date}")).expect("the pattern is valid")
});

impl Rotation {
    pub fn of(path: &Path) -> Self {
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        let name = [".gz", ".zst", ".xz", ".bz2", ".Z"]
            .iter()
            .fold(&*name, |name, it| name.strip_suffix(it).unwrap_or(name));
        let added = dated(name).unwrap_or_else(|| numbered(name)..name.len());
        let suffix = &name[added.clone()];
        let number = suffix.strip_prefix('.').and_then(|it| it.parse().ok());
        Self {
            log: path.with_file_name([&name[..added.start], &name[added.end..]].concat()),
            age: match number.filter(|&number| number < 100_000) {
                Some(number) => (1, Reverse(number), suffix.into()),
                None => (
                    if suffix.is_empty() { 2 } else { 0 },
                    Reverse(0),
                    suffix.into(),
                ),
            },
        }
    }
}

fn dated(name: &str) -> Option<std::ops::Range<usize>> {
    let found = DATED.captures(name)?;
    let with_mark = found.get(2).map(|date| date.start() - 1..date.end());
    found
        .get(1)
        .map(|date| date.range())
        .or(with_mark)
        .filter(|it| it.start > 0)
}

/// Where the numbers start that end `name`.
fn numbered(name: &str) -> usize {
    let log = name.trim_end_matches(|it: char| it.is_ascii_digit() || "._-".contains(it));
    let mark = name[log.len()..]
        .find(['.', '-', '_'])
        .map(|it| log.len() + it);
    mark.filter(|&start| start > 0).unwrap_or(name.len())
}

/// A name for each of `logs`: its file's, its folder's, or both, whichever tells them apart.
pub(crate) fn site_names(logs: &[&Path]) -> Vec<String> {
    let text = |part: Option<&OsStr>| part.unwrap_or_default().to_string_lossy().into_owned();
    let stem = |log: &Path| text(log.file_stem().or(Some("stdin".as_ref())));
    let folder = |log: &Path| text(log.parent().and_then(Path::file_name));
    let whole = |log: &Path| log.display().to_string();
    let namings: [&dyn Fn(&Path) -> String; 3] = [&stem, &folder, &whole];
    let distinct = BTreeSet::from_iter(logs).len();
    let names = namings.map(|name| logs.iter().map(|log| name(log)).collect::<Vec<_>>());
    let tells_apart = |names: &Vec<String>| BTreeSet::from_iter(names).len() == distinct;
    names.into_iter().find(tells_apart).unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rotations_of_a_log_are_known_in_their_order() {
        for names in [
            ["access.log.10.gz", "access.log.2", "access.log"],
            ["access.log-20240229.Z", "access.log-20240301", "access.log"],
            ["u_ex231231.log", "u_ex240301.log.gz", "u_ex240302.log"],
            ["web1.2024-02-29.txt", "web1.2024-03-01.txt", "web1.txt"],
            [
                "E2A.2024-03-01-09.ffffffff.gz",
                "E2A.2024-03-01-10.0a1b2c3d.gz",
                "E2A",
            ],
        ] {
            let [a, b, c] = names.map(|name| Rotation::of(Path::new(name)));
            assert!(a.log == b.log && b.log == c.log, "{names:?}");
            assert!(a.age < b.age && b.age < c.age, "{names:?}");
        }
        let [a, b] = ["web1.log", "web2.log"].map(|name| Rotation::of(Path::new(name)).log);
        assert_ne!(a, b);
    }
}
