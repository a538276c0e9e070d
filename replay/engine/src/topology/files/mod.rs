//! Third-party topology formats. Each reader returns a [`Map`] of what its file says, and `Map::into_draft` repairs the
//! defects that real maps have.

mod brite;
mod edge_list;
mod gml;
mod graphml;
mod gt_itm;
mod mini_ndn;
mod ndnsim;
mod rocketfuel;

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use enroute_base::text::{composed, counted, quoted, three_digits};
use enroute_base::{Error, Result, value};

use super::draft::{Draft, LinkDraft};
use crate::config::{Bandwidth, Delay};

/// The speed of light in fibre, and the minimum delay of a link.
const KILOMETRES_A_MILLISECOND: f64 = 200.0;
const LEAST_MILLISECONDS: f64 = 0.05;
const EARTH_RADIUS_KILOMETRES: f64 = 6371.0;

/// A file's text, and where it came from.
#[derive(Clone, Copy)]
struct File<'a> {
    path: &'a Path,
    text: &'a str,
}

/// A line that is not blank or a comment.
#[derive(Clone, Copy)]
struct Line<'a> {
    path: &'a Path,
    number: usize,
    text: &'a str,
}

impl<'a> File<'a> {
    fn lines(self) -> impl Iterator<Item = Line<'a>> + Clone {
        let lines = (1..)
            .zip(self.text.lines())
            .map(move |(number, text)| Line {
                path: self.path,
                number,
                text: text.trim(),
            });
        lines.filter(|line| !line.text.is_empty() && !line.text.starts_with('#'))
    }

    fn error_at(self, offset: usize, cause: impl std::fmt::Display) -> Error {
        let line = enroute_base::text::line_at(self.text.as_bytes(), offset);
        Error::new(format_args!("{}:{line}", self.path.display()), cause)
    }
}

impl<'a> Line<'a> {
    fn words(self) -> Vec<&'a str> {
        self.text.split_whitespace().collect()
    }

    fn unexpected(self, expected: impl std::fmt::Display) -> Error {
        Error::unexpected(
            format_args!("{}:{}", self.path.display(), self.number),
            self.text,
            expected,
        )
    }

    fn value<T>(self, word: &str, read: fn(&str) -> value::Parsed<T>) -> Result<T> {
        read(word)
            .map_err(|expected| self.unexpected(format_args!("{expected} for {}", quoted(word))))
    }
}

/// Routers by their ids in the file, and links between those ids.
#[derive(Default)]
struct Map {
    nodes: BTreeMap<String, Node>,
    links: Vec<LinkDraft>,
    /// Whether the file lists its routers, so that a link to an unlisted router is an error.
    lists_nodes: bool,
    /// Whether the file lists each link twice, once from each end.
    is_directed: bool,
    notes: Vec<String>,
}

#[derive(Default)]
struct Node {
    label: Option<String>,
    latitude: Option<f64>,
    longitude: Option<f64>,
}

impl Node {
    /// Applies a node attribute of GraphML or GML.
    fn set(&mut self, name: &str, text: &str) {
        let degrees = |limit: f64| {
            text.trim()
                .parse()
                .ok()
                .filter(|it: &f64| it.abs() <= limit)
        };
        match name.to_ascii_lowercase().as_str() {
            "label" | "name" => {
                self.label = Some(text.trim().to_owned()).filter(|it| !it.is_empty())
            }
            "latitude" | "lat" => self.latitude = degrees(90.0),
            "longitude" | "lon" => self.longitude = degrees(360.0),
            _ => {}
        }
    }

    /// The propagation delay over the great-circle distance, by the haversine formula.
    fn delay_to(&self, other: &Self) -> Option<Delay> {
        let [from, to] = [self.latitude?, other.latitude?].map(f64::to_radians);
        let haversine = |angle: f64| (1.0 - libm::cos(angle)) / 2.0;
        let east = haversine((other.longitude? - self.longitude?).to_radians());
        let angle = 2.0
            * libm::asin(
                (haversine(to - from) + libm::cos(from) * libm::cos(to) * east)
                    .clamp(0.0, 1.0)
                    .sqrt(),
            );
        Some(Delay::from_milliseconds(
            (angle * EARTH_RADIUS_KILOMETRES / KILOMETRES_A_MILLISECOND).max(LEAST_MILLISECONDS),
        ))
    }
}

impl LinkDraft {
    /// Applies an edge attribute of GraphML or GML.
    fn set(&mut self, name: &str, text: &str) -> value::Parsed<()> {
        let failed = |expected| format!("found {} for {name}, expected {expected}", quoted(text));
        match name.to_ascii_lowercase().as_str() {
            "delay" | "delay_ms" | "latency" => {
                self.delay = Some(Delay::parse(text).map_err(failed)?)
            }
            "weight" => self.weight = Some(Self::weight(text).map_err(failed)?),
            "bandwidth" | "linkspeedraw" => self.speed_on_map = speed(text, 1.0),
            "linklabel" => self.speed_on_map = self.speed_on_map.or_else(|| speed_in_label(text)),
            _ => {}
        }
        Ok(())
    }
}

/// Reads a speed with its unit, or a plain number in units of `bits` a second. Speeds are seldom used, so an unreadable
/// one is treated as unknown and not as an error.
fn speed(text: &str, bits: f64) -> Option<Bandwidth> {
    let plain = || Bandwidth::new(bits * text.trim().parse::<f64>().ok()?);
    Bandwidth::parse(text).ok().or_else(plain)
}

/// The speed in a label of the Topology Zoo, such as `45 Mbps DS-3` or `OC-192c`.
fn speed_in_label(label: &str) -> Option<Bandwidth> {
    let words = Vec::from_iter(label.split_whitespace());
    let mut starts = (1..=words.len().min(2)).map(|length| words[..length].concat());
    starts.find_map(|start| {
        let carriers = [("OC-", 51.84e6), ("STM-", 155.52e6)];
        let carrier = |&(name, bits): &(&str, f64)| {
            speed(start.strip_prefix(name)?.trim_end_matches('c'), bits)
        };
        Bandwidth::parse(&start)
            .ok()
            .or_else(|| carriers.iter().find_map(carrier))
    })
}

/// Reads a file as text, falling back to ISO 8859-1 for GML, which is defined in it, and for XML that declares it.
fn text(path: &Path) -> Result<String> {
    enroute_ingest::read_text(path).or_else(|error| {
        let text: String = enroute_ingest::read_bytes(path)?
            .into_iter()
            .map(char::from)
            .collect();
        let declaration = text
            .lines()
            .next()
            .filter(|line| line.starts_with("<?xml"))
            .unwrap_or_default();
        let is_latin = gml::is_gml(File { path, text: &text })
            || declaration.to_uppercase().contains("ISO-8859-1");
        is_latin.then_some(text).ok_or(error)
    })
}

/// Reads a topology file, detecting the format from the contents.
pub(super) fn read(path: &Path) -> Result<Draft> {
    let text = composed(&text(path)?);
    let file = File { path, text: &text };
    let first = file
        .lines()
        .next()
        .ok_or_else(|| Error::in_file(path, "is empty; expected a topology"))?
        .text;
    let has_line = |wanted: &str| file.lines().any(|line| line.text == wanted);
    let map = match () {
        () if first.starts_with('<') => graphml::read(file),
        () if first.starts_with("Topology:") => brite::read(file),
        () if first.starts_with("GRAPH (") => gt_itm::read(file),
        () if has_line("[links]") || has_line("[nodes]") => mini_ndn::read(file),
        () if first == "router" || has_line("router") && has_line("link") => ndnsim::read(file),
        () if gml::is_gml(file) => gml::read(file),
        () if rocketfuel::is_cch(first) => rocketfuel::read_cch(file),
        () if rocketfuel::is_intra(file) => rocketfuel::read_intra(file),
        () => edge_list::read(file),
    };
    map?.into_draft(path)
}

impl Map {
    fn add_node(&mut self, id: String, node: Node) -> std::result::Result<(), String> {
        self.lists_nodes = true;
        let repeated = format!("one router for each id, and {} comes twice", quoted(&id));
        self.nodes
            .insert(id, node)
            .map_or(Ok(()), |_| Err(repeated))
    }

    fn into_draft(mut self, path: &Path) -> Result<Draft> {
        for end in self.links.iter().flat_map(|link| &link.ends) {
            if self.lists_nodes && !self.nodes.contains_key(end) {
                return Err(Error::unknown(
                    format_args!("{}: a link", path.display()),
                    "router",
                    end,
                    self.nodes.keys().map(String::as_str),
                ));
            }
            self.nodes.entry(end.clone()).or_default();
        }
        if self.links.iter().any(|link| link.weight.is_none())
            && self.links.iter().any(|link| link.weight.is_some())
        {
            self.links.iter_mut().for_each(|link| link.weight = None);
            self.notes
                .push("only some links have a weight, so routes go by delay".into());
        }
        if self.is_directed {
            self.links.iter_mut().for_each(|link| link.ends.sort());
            self.links
                .sort_by_cached_key(|it| (it.ends.clone(), it.weight, it.delay, it.speed_on_map));
            self.links.dedup_by(|a, b| a.ends == b.ends);
        }
        self.keep_largest_component();
        self.measure_links();
        let names = self.names();
        let mut draft = Draft {
            notes: self.notes,
            ..Draft::default()
        };
        draft.routers.extend(
            names
                .values()
                .map(|name| (name.clone(), Default::default())),
        );
        for link in self.links {
            draft.link(LinkDraft {
                ends: link.ends.each_ref().map(|end| names[end].clone()),
                ..link
            });
        }
        Ok(draft)
    }

    fn keep_largest_component(&mut self) {
        let mut neighbors = BTreeMap::<&String, Vec<&String>>::new();
        for [a, b] in self.links.iter().map(|link| &link.ends) {
            neighbors.entry(a).or_default().push(b);
            neighbors.entry(b).or_default().push(a);
        }
        let (mut seen, mut components) = (BTreeSet::new(), Vec::new());
        for start in self.nodes.keys() {
            let mut component: Vec<&String> =
                seen.insert(start).then_some(start).into_iter().collect();
            let mut done = 0;
            while let Some(node) = component.get(done) {
                component.extend(
                    neighbors
                        .get(node)
                        .into_iter()
                        .flatten()
                        .filter(|neighbor| seen.insert(neighbor)),
                );
                done += 1;
            }
            components.extend((done > 0).then_some(component));
        }
        let largest = components
            .iter()
            .rev()
            .max_by_key(|component| component.len());
        let connected: BTreeSet<String> = largest
            .into_iter()
            .flatten()
            .map(|&id| id.clone())
            .collect();
        if components.len() > 1 {
            let parts = components.len();
            let dropped = counted((self.nodes.len() - connected.len()) as u64, "router");
            self.notes.push(format!(
                "kept the largest of {parts} components, and dropped {dropped}"
            ));
        }
        self.nodes.retain(|id, _| connected.contains(id));
        self.links.retain(|link| connected.contains(&link.ends[0]));
    }

    /// Derives missing delays from coordinates. A link whose ends lack coordinates gets the median derived delay.
    fn measure_links(&mut self) {
        let mut measured = Vec::new();
        for link in self.links.iter_mut().filter(|link| link.delay.is_none()) {
            link.delay = self.nodes[&link.ends[0]].delay_to(&self.nodes[&link.ends[1]]);
            measured.extend(link.delay);
        }
        measured.sort_unstable();
        let Some(&median) = measured.get(measured.len() / 2) else {
            return;
        };
        self.notes
            .push("delays are great-circle distances at 200 km a millisecond".into());
        let unmeasured = self.links.iter_mut().filter(|link| link.delay.is_none());
        if let links @ 1.. = unmeasured.map(|link| link.delay = Some(median)).count() {
            let lacking = self
                .nodes
                .values()
                .filter(|node| node.latitude.zip(node.longitude).is_none())
                .count();
            let links = counted(links as u64, "link");
            let lacking = counted(lacking as u64, "router");
            let median = three_digits(median.milliseconds());
            self.notes.push(format!(
                "the median, {median} ms, stands in on {links} of {lacking} without coordinates"
            ));
        }
    }

    /// Maps each node's id to a router name: the node's label, with the id appended if labels collide.
    fn names(&mut self) -> BTreeMap<String, String> {
        let label = |(id, node): (&String, &Node)| node.label.clone().unwrap_or_else(|| id.clone());
        let mut uses = BTreeMap::<String, u64>::new();
        self.nodes
            .iter()
            .for_each(|node| *uses.entry(label(node)).or_default() += 1);
        if let repeated @ 1.. = uses.values().filter(|&&uses| uses > 1).count() {
            self.notes.push(format!(
                "added ids to the names of the routers that share {}",
                counted(repeated as u64, "repeated label")
            ));
        }
        let names = self.nodes.iter().map(|(id, node)| {
            let mut name = label((id, node));
            while uses
                .get(&name)
                .is_some_and(|&count| count > 1 || name != label((id, node)))
            {
                name += &format!(" #{id}");
            }
            (id.clone(), name)
        });
        names.collect()
    }
}
