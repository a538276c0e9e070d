//! An XML file as a tree.

use std::collections::BTreeMap;

use enroute_base::Result;
use quick_xml::events::{BytesStart, Event};
use quick_xml::{Reader, XmlVersion};

use super::File;

const DEPTH_LIMIT: usize = 64;

/// A value, or what is wrong and at which offset in the file.
pub(super) type Read<T> = std::result::Result<T, (usize, String)>;

#[derive(Default)]
pub(super) struct Element {
    /// Without its namespace.
    pub name: String,
    pub offset: usize,
    attributes: BTreeMap<String, String>,
    elements: Vec<Element>,
    text: String,
}

impl Element {
    fn new(start: &BytesStart<'_>, offset: usize) -> quick_xml::Result<Self> {
        let mut attributes = BTreeMap::new();
        for attribute in start.attributes() {
            let attribute = attribute?;
            let value = attribute.normalized_value(XmlVersion::Implicit1_0)?;
            attributes.insert(attribute.key.as_ref().into(), value.into());
        }
        Ok(Self {
            name: start.local_name().as_ref().into(),
            offset,
            attributes,
            ..Self::default()
        })
    }

    pub fn text(&self) -> &str {
        self.text.trim()
    }

    pub fn attribute(&self, name: &str) -> Option<&str> {
        self.attributes.get(name).map(String::as_str)
    }

    pub fn children<'a>(&'a self, name: &'a str) -> impl Iterator<Item = &'a Self> + Clone {
        self.elements.iter().filter(move |it| it.name == name)
    }

    pub fn child<'a>(&'a self, name: &'a str) -> Option<&'a Self> {
        self.children(name).next()
    }

    /// The value of the attribute, or else the text of the child, with this name.
    pub fn required<'a>(&'a self, name: &'a str) -> Read<&'a str> {
        let value = self.attribute(name).or(self.child(name).map(Self::text));
        value.ok_or_else(|| self.fault(format!("this <{}> lacks its {name}", self.name)))
    }

    pub fn fault(&self, cause: String) -> (usize, String) {
        (self.offset, cause)
    }
}

/// The root element.
pub(super) fn parse(file: File<'_>) -> Result<Element> {
    let (mut reader, mut open) = (Reader::from_str(file.text), Vec::<Element>::new());
    reader.config_mut().expand_empty_elements = true;
    loop {
        let event = reader.read_event();
        let offset = reader.buffer_position() as usize;
        let failed = |error: quick_xml::Error| file.error_at(offset, error);
        match (event.map_err(failed)?, open.last_mut()) {
            (Event::Start(start), _) => open.push(Element::new(&start, offset).map_err(failed)?),
            (Event::End(_), _) => match (open.pop().unwrap_or_default(), open.last_mut()) {
                (element, Some(parent)) => parent.elements.push(element),
                (root, None) => return Ok(root),
            },
            (Event::Text(text), Some(element)) => element.text += &text,
            (Event::CData(text), Some(element)) => element.text += &text,
            (Event::GeneralRef(name), Some(element)) => {
                let reference = format!("&{};", &*name);
                element.text +=
                    &quick_xml::escape::unescape(&reference).map_err(|it| failed(it.into()))?;
            }
            (Event::Eof, None) => return Err(file.unknown(offset, "XML with no element")),
            (Event::Eof, Some(_)) => {
                return Err(file.error_at(
                    offset,
                    format_args!("the file ends before </{}>", open[0].name),
                ));
            }
            _ => {}
        }
        if open.len() > DEPTH_LIMIT {
            return Err(file.error_at(offset, "elements are nested deeper than the limit of 64"));
        }
    }
}
