//! What a topology file says, and the repair of the defects that real maps have.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use enroute_base::dialect::plain;
use enroute_base::text::{counted, quoted};
use enroute_base::{Error, Result, value};

use crate::config::{Bandwidth, Delay};
use crate::topology::draft::{Draft, LinkDraft, RouterDraft};
use crate::topology::geography::Position;

/// Routers by their ids in the file, and links between those ids.
#[derive(Default)]
pub(super) struct Map {
    pub nodes: BTreeMap<String, Node>,
    pub links: Vec<LinkDraft>,
    /// Whether the file lists its routers, so that a link to an unlisted router is an error.
    pub lists_nodes: bool,
    /// Whether the file lists each link twice, once from each end.
    pub is_directed: bool,
    pub notes: Vec<String>,
}

#[derive(Default)]
pub(super) struct Node {
    label: Option<String>,
    position: Position,
}

impl Node {
    /// A node with these `attributes`, each a name and its text.
    pub fn with(attributes: impl IntoIterator<Item = (impl AsRef<str>, impl AsRef<str>)>) -> Self {
        let mut node = Self::default();
        for (name, text) in attributes {
            node.set(name.as_ref(), text.as_ref());
        }
        node
    }

    pub fn set(&mut self, name: &str, text: &str) {
        let text = text.trim();
        let number = || text.parse().ok().filter(|it: &f64| it.is_finite());
        match name.to_ascii_lowercase().as_str() {
            "label" | "name" => self.label = Some(text.to_owned()).filter(|it| !it.is_empty()),
            "latitude" | "lat" => self.position.latitude = number(),
            "longitude" | "lon" | "lng" => self.position.longitude = number(),
            _ => {}
        }
    }
}

impl LinkDraft {
    /// A link with these `attributes`, each a name and its text.
    pub(super) fn with(
        a: &str,
        b: &str,
        attributes: impl IntoIterator<Item = (impl AsRef<str>, impl AsRef<str>)>,
    ) -> value::Parsed<Self> {
        let mut link = Self::new(a, b, None);
        for (name, text) in attributes {
            link.set(name.as_ref(), text.as_ref())?;
        }
        Ok(link)
    }

    fn set(&mut self, name: &str, text: &str) -> value::Parsed<()> {
        let failed = |expected| format!("found {} for {name}, expected {expected}", quoted(text));
        match plain(name.as_bytes()).as_str() {
            "delay" | "delayms" | "latency" | "latencyms" => {
                self.delay = Some(Delay::parse(text).map_err(failed)?)
            }
            "delayus" | "latencyus" => {
                self.delay = Some(Delay::parse_microseconds(text).map_err(failed)?)
            }
            "dist" | "lengthkm" | "distancekm" => {
                self.kilometres = Some(Self::kilometres(text).map_err(failed)?)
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
pub(super) fn speed(text: &str, bits: f64) -> Option<Bandwidth> {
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

impl Map {
    pub fn of_links(links: impl Iterator<Item = Result<LinkDraft>>) -> Result<Self> {
        Ok(Self {
            links: links.collect::<Result<_>>()?,
            ..Self::default()
        })
    }

    pub fn add_node(&mut self, id: String, node: Node) -> std::result::Result<(), String> {
        self.lists_nodes = true;
        let repeated = format!("one router for each id, and {} comes twice", quoted(&id));
        self.nodes
            .insert(id, node)
            .map_or(Ok(()), |_| Err(repeated))
    }

    pub fn into_draft(mut self, path: &Path) -> Result<Draft> {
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
        let names = self.names();
        let mut draft = Draft {
            notes: self.notes,
            ..Draft::default()
        };
        draft.routers.extend(self.nodes.iter().map(|(id, node)| {
            let router = RouterDraft {
                position: node.position,
                ..RouterDraft::default()
            };
            (names[id].clone(), router)
        }));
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
