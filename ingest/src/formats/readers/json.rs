//! One JSON object on each line. A nested key is known by its path, such as `request.uri`.
//!
//! In the console encoding of Go's zap, which Caddy uses, a time, a level and a message come first, parted by tabs. That time has the key `1`.

use std::collections::HashMap;

use enroute_base::dialect::Cells;

use super::{Reader, Shape, name, position};
use crate::formats::lists::Lists;
use crate::formats::{Sample, Scratch};
use crate::parse::json::{Visitor, scan, unescape};

/// More keys than this are data, not names of fields.
const MOST_KEYS: usize = 2000;

/// The time of a line in the console encoding, and its object if it has one.
fn console(line: &[u8]) -> Option<(&[u8], &[u8])> {
    let mut parts = line.splitn(3, |&byte| byte == b'\t');
    let (time, level, rest) = (parts.next()?, parts.next()?, parts.next()?);
    // A terminal's colour codes may surround the level.
    let level = level
        .split(|&byte| byte == 0x1b)
        .find(|it| !it.is_empty())?;
    let level = level
        .strip_prefix(b"[")
        .and_then(|it| it.get(3..))
        .unwrap_or(level);
    let levels = ["debug", "info", "warn", "error"];
    let object = memchr::memmem::find(rest, b"\t{").map_or(&b"{}"[..], |tab| &rest[tab..]);
    let is_level = levels
        .iter()
        .any(|it| it.as_bytes().eq_ignore_ascii_case(level));
    is_level.then_some((time, object))
}

#[inline]
fn scan_line<'a>(line: &'a [u8], visitor: &mut impl Visitor<'a>) -> Result<(), &'static str> {
    match (!line.starts_with(b"{")).then(|| console(line)).flatten() {
        Some((time, object)) => {
            visitor.member(0, b"1", time);
            scan(object, visitor)
        }
        None => scan(line, visitor),
    }
}

/// A key, after the number of the object that it is in. Object `n + 1` is under key `n`.
type Key = (usize, Vec<u8>);

/// The keys of a sample: those that hold objects, and those that hold values.
#[derive(Clone, Default)]
pub(in crate::formats) struct Keys {
    objects: Vec<Key>,
    members: Vec<Key>,
    /// The path of each member.
    paths: Vec<String>,
}

impl Keys {
    fn of(lines: &[&[u8]]) -> Self {
        let mut survey = Survey::default();
        lines
            .iter()
            .for_each(|line| _ = scan_line(line, &mut survey));
        let paths = survey
            .keys
            .members
            .iter()
            .map(|it| survey.keys.path(it))
            .collect();
        Self {
            paths,
            ..survey.keys
        }
    }

    fn path(&self, (parent, key): &Key) -> String {
        match parent.checked_sub(1) {
            Some(object) => format!("{}.{}", self.path(&self.objects[object]), name(key)),
            None => name(key),
        }
    }
}

#[derive(Default)]
struct Survey {
    keys: Keys,
    /// For the objects and for the members, the number of each key by its object and its name.
    numbers: [Vec<HashMap<Vec<u8>, usize>>; 2],
}

impl Survey {
    fn number(&mut self, is_member: bool, parent: usize, key: &[u8]) -> Option<usize> {
        let keys = if is_member {
            &mut self.keys.members
        } else {
            &mut self.keys.objects
        };
        let numbers = &mut self.numbers[usize::from(is_member)];
        numbers.resize_with(numbers.len().max(parent + 1), HashMap::new);
        if !numbers[parent].contains_key(key) && keys.len() < MOST_KEYS {
            numbers[parent].insert(key.into(), keys.len());
            keys.push((parent, key.into()));
        }
        numbers[parent].get(key).copied()
    }
}

impl Visitor<'_> for Survey {
    fn enter(&mut self, parent: usize, key: &[u8]) -> Option<usize> {
        self.number(false, parent, key).map(|index| index + 1)
    }

    fn member(&mut self, parent: usize, key: &[u8], _: &[u8]) {
        self.number(true, parent, key);
    }
}

pub(in crate::formats) struct Json {
    paths: Vec<String>,
    /// The keys that are followed, each with its number.
    objects: Vec<(Key, usize)>,
    members: Vec<(Key, usize)>,
}

impl Json {
    pub fn is_in(sample: &Sample<'_>) -> bool {
        let has_object = |line: &[u8]| console(line).is_some_and(|it| it.1.starts_with(b"\t"));
        sample.most(|line| line.trim_ascii_start().starts_with(b"{") || has_object(line))
    }

    /// Its columns are the keys in `sample`, and the `optional` paths.
    pub fn new(sample: &Sample<'_>, optional: &[String]) -> Self {
        let keys = sample.keys.get_or_init(|| Keys::of(&sample.lines));
        let Keys {
            mut objects,
            mut members,
            mut paths,
        } = keys.clone();
        for path in optional
            .iter()
            .filter(|path| position(&keys.paths, path).is_none())
        {
            let mut key = (0, Vec::new());
            for part in path.split('.') {
                if !key.1.is_empty() {
                    let known = objects.iter().position(|it| *it == key);
                    objects.extend(known.is_none().then(|| key.clone()));
                    key.0 = known.map_or(objects.len(), |index| index + 1);
                }
                key.1 = part.into();
            }
            members.push(key);
            paths.push(path.clone());
        }
        Self {
            paths,
            objects: objects.into_iter().zip(1..).collect(),
            members: members.into_iter().zip(0..).collect(),
        }
    }
}

impl Reader for Json {
    fn columns(&self) -> &[String] {
        &self.paths
    }

    fn read(
        &self,
        line: &[u8],
        Scratch { cells, lists, .. }: &mut Scratch,
    ) -> Result<bool, &'static str> {
        lists.clear();
        cells.reset(self.paths.len());
        let mut values = Values {
            json: self,
            cells,
            lists,
            escapes: Ok(()),
        };
        scan_line(line, &mut values)
            .and(values.escapes)
            .map(|()| true)
    }

    fn want(&mut self, wanted: &[bool]) {
        self.members.retain(|&(_, column)| wanted[column]);
        // Objects that lead to nothing that is read are only skipped over.
        for index in (0..self.objects.len()).rev() {
            let number = self.objects[index].1;
            if !self
                .members
                .iter()
                .chain(&self.objects)
                .any(|((parent, _), _)| *parent == number)
            {
                self.objects.remove(index);
            }
        }
    }

    fn keys(&self, line: &[u8]) -> Vec<String> {
        Keys::of(&[line]).paths
    }

    fn shape(&self) -> Shape {
        Shape::Events
    }
}

struct Values<'a> {
    json: &'a Json,
    cells: &'a mut Cells,
    lists: &'a mut Lists,
    escapes: Result<(), &'static str>,
}

#[inline]
fn number(keys: &[(Key, usize)], parent: usize, key: &[u8]) -> Option<usize> {
    keys.iter()
        .find(|((object, known), _)| *object == parent && known == key)
        .map(|it| it.1)
}

impl Visitor<'_> for Values<'_> {
    fn enter(&mut self, parent: usize, key: &[u8]) -> Option<usize> {
        number(&self.json.objects, parent, key)
    }

    fn member(&mut self, parent: usize, key: &[u8], value: &[u8]) {
        if let Some(column) = number(&self.json.members, parent, key) {
            let value = if value.is_empty() { b"-" } else { value };
            self.escapes = self
                .escapes
                .and(self.cells.write(column, |out| unescape(value, out)));
        }
    }

    fn later_element(&mut self, parent: usize, key: &[u8], value: &[u8]) {
        if let Some(column) = number(&self.json.members, parent, key) {
            self.escapes = self
                .escapes
                .and(self.lists.push(column, |out| unescape(value, out)));
        }
    }
}
