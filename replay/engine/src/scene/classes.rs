//! Traffic classes: which one each object belongs to.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::sync::Arc;

use enroute_base::text::printable;
use enroute_base::{Error, Result};
use enroute_ingest::{Names, Trace, url};
use regex::bytes::RegexSet;

use super::{Catalogue, Key, Scene};
use crate::config::ClassRule;

/// The most classes. Beyond this number, the least requested classes are merged into `other`.
const LIMIT: usize = 32;
const OTHER: &str = "other";

const TYPES: &[(&str, &str)] = &[
    (
        "image",
        "avif bmp gif ico jpeg jpg png svg tif tiff webp xbm",
    ),
    (
        "video",
        "avi flv m3u8 m4s m4v mkv mov mp4 mpd mpeg mpg ts webm wmv",
    ),
    ("audio", "aac au flac m4a mp3 ogg opus wav"),
    ("page", "asp aspx cgi htm html json jsp php txt xml"),
    ("asset", "css eot js mjs otf ttf wasm woff woff2"),
    (
        "download",
        "7z apk bin bz2 deb dmg doc docx exe gz iso jar msi pdf ps rar rpm tar tgz whl xz zip zst",
    ),
];

pub(crate) struct Classes {
    /// Sorted.
    pub names: Vec<String>,
    of_object: Vec<u8>,
    /// Present if keys are chunks.
    catalogue: Option<Arc<Catalogue>>,
}

impl Classes {
    pub fn new(
        trace: &Trace,
        catalogue: &Arc<Catalogue>,
        rule: Option<&ClassRule>,
    ) -> Result<Option<Self>> {
        let names = || {
            let cause = "needs the objects' names, and the trace has none";
            trace
                .object_names()
                .map(Names::iter)
                .ok_or_else(|| Error::new("--classes", cause))
        };
        let of_object: Vec<&[u8]> = match (rule, trace.classes()) {
            (None, None) => return Ok(None),
            (None | Some(ClassRule::Column), Some((column, classes))) => column
                .iter()
                .map(|class| classes.get(class as usize).unwrap_or_default())
                .collect(),
            (Some(ClassRule::Column), None) => {
                return Err(Error::new("--classes", "the trace has no class column"));
            }
            (Some(ClassRule::Type), _) => names()?.map(|name| file_type(name).as_bytes()).collect(),
            (Some(ClassRule::Host), _) => names()?
                .map(|name| url::host(name).unwrap_or(OTHER.as_bytes()))
                .collect(),
            (Some(ClassRule::Patterns(classes, patterns)), _) => {
                let patterns =
                    RegexSet::new(patterns).map_err(|error| Error::new("--classes", error))?;
                let class = |name| {
                    let rules =
                        [name, url::path(name)].map(|text| patterns.matches(text).iter().next());
                    rules
                        .into_iter()
                        .flatten()
                        .min()
                        .map_or(OTHER, |rule| &classes[rule])
                };
                names()?.map(|name| class(name).as_bytes()).collect()
            }
        };
        let mut names = of_object.clone();
        names.sort_unstable();
        names.dedup();
        if names.len() > LIMIT {
            names = most_requested(&of_object, trace);
        }
        let number = |name: &&[u8]| {
            names
                .binary_search(name)
                .or_else(|_| names.binary_search(&OTHER.as_bytes()))
        };
        Ok(Some(Self {
            of_object: of_object
                .iter()
                .map(|name| number(name).unwrap_or(0) as u8)
                .collect(),
            names: names.iter().map(printable).collect(),
            catalogue: catalogue.chunk_size().map(|_| catalogue.clone()),
        }))
    }

    /// Whether `name` could be a class under `rule`, even if no object has it.
    pub fn could_have(rule: &ClassRule, name: &str) -> bool {
        match rule {
            _ if name == OTHER => true,
            ClassRule::Type => TYPES.iter().any(|it| it.0 == name),
            ClassRule::Patterns(classes, _) => classes.iter().any(|it| it == name),
            ClassRule::Column | ClassRule::Host => false,
        }
    }

    #[cfg(test)]
    pub fn named(names: &[&str]) -> Self {
        Self {
            names: names.iter().map(|&name| name.into()).collect(),
            of_object: Vec::new(),
            catalogue: None,
        }
    }

    pub fn of_key(&self, key: Key) -> usize {
        let object = self
            .catalogue
            .as_ref()
            .map_or(key.index(), |it| it.locate(key).0);
        self.of_object[object].into()
    }
}

fn most_requested<'a>(of_object: &[&'a [u8]], trace: &Trace) -> Vec<&'a [u8]> {
    let mut of_objects = vec![0; of_object.len()];
    trace.for_each_request(|object, _| of_objects[object] += 1);
    let mut requests = BTreeMap::from([(OTHER.as_bytes(), u64::MAX / 2)]);
    for (&class, count) in of_object.iter().zip(of_objects) {
        *requests.entry(class).or_default() += count;
    }
    let mut names: Vec<&[u8]> = requests.keys().copied().collect();
    names.sort_by_key(|name| Reverse(requests[name]));
    names.truncate(LIMIT);
    names.sort_unstable();
    names
}

/// Groups of similar objects: the traffic classes, or else by host, first folder and extension.
pub struct Families {
    pub names: Vec<Vec<u8>>,
    /// For each object, an index into `names`.
    pub of_object: Vec<u32>,
}

impl Families {
    pub(super) fn new(scene: &Scene) -> Self {
        let (mut names, mut numbers) = (Vec::new(), hashbrown::HashMap::new());
        let number = |object| {
            let name = match scene.class_of(scene.catalogue.key(object, 0)) {
                Some(class) => scene.class_names()[class].clone().into_bytes(),
                None => scene
                    .object_name(object)
                    .map(|name| pattern(&name))
                    .unwrap_or_default(),
            };
            *numbers.entry(name).or_insert_with_key(|name| {
                names.push(name.clone());
                names.len() as u32 - 1
            })
        };
        let of_object = (0..scene.catalogue.objects()).map(number).collect();
        Self { names, of_object }
    }
}

/// A pattern such as `example.org/pics/*.png?` for the names with the same host, first folder and extension as `name`.
fn pattern(name: &[u8]) -> Vec<u8> {
    let path = url::without_query(url::path(name));
    let folder = path
        .iter()
        .skip(1)
        .position(|&byte| byte == b'/')
        .map_or(&b"/"[..], |end| &path[..end + 2]);
    let extension = url::extension(name)
        .map(|it| [b".", it].concat())
        .unwrap_or_default();
    let query: &[u8] = if name.contains(&b'?') { b"?" } else { b"" };
    [
        url::host(name).unwrap_or_default(),
        folder,
        b"*",
        &extension,
        query,
    ]
    .concat()
}

fn file_type(name: &[u8]) -> &'static str {
    let Some(extension) = url::extension(name) else {
        return "page";
    };
    let has = |list: &str| {
        list.split(' ')
            .any(|known| known.as_bytes().eq_ignore_ascii_case(extension))
    };
    TYPES
        .iter()
        .find(|(_, list)| has(list))
        .map_or(OTHER, |(class, _)| class)
}
