//! GraphML, as the Topology Zoo and NetworkX write it.

use std::collections::BTreeMap;

use enroute_base::Result;
use quick_xml::events::{BytesStart, Event};
use quick_xml::{Reader, XmlVersion};

use super::{File, LinkDraft, Map, Node};

/// The element whose data is being read.
enum Owner {
    Node(String, Node),
    Link(LinkDraft),
}

#[derive(Default)]
struct Document {
    map: Map,
    /// Maps each key's id to its attribute name.
    keys: BTreeMap<String, String>,
    /// The id and the `for` domain of the latest `<key>`. `defaults` pairs those with the text of each `<default>`.
    key: [String; 2],
    defaults: Vec<([String; 2], String)>,
    owner: Option<Owner>,
    /// The key of the open data element, and its text so far.
    data: Option<(String, String)>,
    has_ended: bool,
}

type Read<T> = std::result::Result<T, String>;

fn attribute(element: &BytesStart<'_>, name: &str) -> Read<String> {
    let found = element
        .try_get_attribute(name)
        .map_err(|error| error.to_string())?;
    let found = found.ok_or_else(|| format!("an element lacks its {name}"))?;
    found
        .normalized_value(XmlVersion::Implicit1_0)
        .map(String::from)
        .map_err(|error| error.to_string())
}

impl Document {
    fn open(&mut self, element: &BytesStart<'_>) -> Read<()> {
        let get = |name| attribute(element, name);
        match element.local_name().as_ref() {
            "key" => {
                self.key = [get("id")?, get("for").unwrap_or("all".into())];
                self.keys
                    .insert(get("id")?, get("attr.name").unwrap_or_default());
            }
            "graph" => self.map.is_directed = get("edgedefault").is_ok_and(|it| it == "directed"),
            "node" | "edge" if self.owner.is_some() => {
                return Err("nested graphs are not read".into());
            }
            "node" => self.owner = Some(Owner::Node(get("id")?, Node::default())),
            "edge" => {
                self.owner = Some(Owner::Link(LinkDraft::new(
                    &get("source")?,
                    &get("target")?,
                    None,
                )))
            }
            "data" => self.data = Some((get("key")?, String::new())),
            "default" => self.data = Some((self.key[0].clone(), String::new())),
            _ => {}
        }
        let kind = element.local_name();
        if matches!(kind.as_ref(), "node" | "edge") {
            for ([key, domain], text) in self.defaults.clone() {
                if (domain == "all" || domain == kind.as_ref()) && !text.trim().is_empty() {
                    self.set(&key, &text)?;
                }
            }
        }
        Ok(())
    }

    fn set(&mut self, key: &str, text: &str) -> Read<()> {
        match (
            self.keys.get(key).map_or(key, String::as_str),
            &mut self.owner,
        ) {
            (name, Some(Owner::Node(_, node))) => node.set(name, text),
            (name, Some(Owner::Link(link))) => link.set(name, text)?,
            (_, None) => {}
        }
        Ok(())
    }

    fn close(&mut self, name: &str) -> Read<()> {
        match (
            name,
            self.data.take_if(|_| name == "data" || name == "default"),
            self.owner.take_if(|_| name == "node" || name == "edge"),
        ) {
            ("default", Some((_, text)), _) => self.defaults.push((self.key.clone(), text)),
            (_, Some((key, text)), _) => self.set(&key, &text)?,
            (_, _, Some(Owner::Node(id, node))) => self.map.add_node(id, node)?,
            (_, _, Some(Owner::Link(link))) => self.map.links.push(link),
            ("graphml", ..) => self.has_ended = true,
            _ => {}
        }
        Ok(())
    }

    fn take(&mut self, event: &Event<'_>) -> Read<()> {
        let text = match event {
            Event::Start(element) => return self.open(element),
            Event::End(element) => return self.close(element.local_name().as_ref()),
            Event::Text(text) => text.to_string(),
            Event::CData(text) => text.to_string(),
            Event::GeneralRef(name) => quick_xml::escape::unescape(&format!("&{};", &**name))
                .map_err(|error| error.to_string())?
                .into(),
            _ => return Ok(()),
        };
        if let Some((_, so_far)) = &mut self.data {
            *so_far += &text;
        }
        Ok(())
    }
}

pub(super) fn read(file: File<'_>) -> Result<Map> {
    let (mut reader, mut document) = (Reader::from_str(file.text), Document::default());
    reader.config_mut().expand_empty_elements = true;
    while !document.has_ended {
        let taken = match reader.read_event() {
            Ok(Event::Eof) => Err("the file ends before </graphml>".into()),
            Ok(event) => document.take(&event),
            Err(error) => Err(error.to_string()),
        };
        taken.map_err(|cause| file.error_at(reader.buffer_position() as usize, cause))?;
    }
    Ok(document.map)
}
