//! Third-party topology formats. Each reader returns a [`Map`] of what its file says, and `Map::into_draft` repairs the
//! defects that real maps have.

mod brite;
mod caida;
mod dot;
mod edge_list;
mod fnss;
mod gephi;
mod gml;
mod graphml;
mod gt_itm;
mod inet;
mod map;
mod mini_ndn;
mod ndnsim;
mod ned;
mod networkx;
mod node_link;
mod rocketfuel;
mod sndlib;
mod xml;

use std::path::Path;

use enroute_base::text::{composed, quoted};
use enroute_base::{Error, Result, value};

use super::draft::{Draft, LinkDraft};
pub(super) use gephi::gephi_edges_in;
use map::{Map, Node, speed};

/// The formats that an error names.
const FORMATS: &str = "GraphML, GML, DOT, node-link JSON, SNDlib, FNSS, NED, Gephi's tables, CAIDA's relationships, \
                       Inet, Rocketfuel, BRITE, GT-ITM, ndnSIM or Mini-NDN";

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

    /// The refusal of a file in no known format, which has `found` at `offset`.
    fn unknown(self, offset: usize, found: impl std::fmt::Display) -> Error {
        let cause = format_args!(
            "unknown format: found {found}; expected links as `a b` or `a b delay`, or a file of {FORMATS}"
        );
        self.error_at(offset, cause)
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

    fn error(self, cause: impl std::fmt::Display) -> Error {
        Error::new(
            format_args!("{}:{}", self.path.display(), self.number),
            cause,
        )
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
        () if first.starts_with('<') => read_xml(file),
        () if first.starts_with('{') => node_link::read(file),
        () if first.starts_with("?SNDlib") => sndlib::read_native(file),
        () if first.starts_with("Topology:") => brite::read(file),
        () if first.starts_with("GRAPH (") => gt_itm::read(file),
        () if has_line("[links]") || has_line("[nodes]") => mini_ndn::read(file),
        () if first == "router" || has_line("router") && has_line("link") => ndnsim::read(file),
        () if gml::is_gml(file) => gml::read(file),
        () if rocketfuel::is_cch(first) => rocketfuel::read_cch(file),
        () if rocketfuel::is_intra(file) => rocketfuel::read_intra(file),
        () if dot::is_dot(file) => dot::read(file),
        () if ned::is_ned(file) => ned::read(file),
        () if gephi::is_table(first) => gephi::read(file),
        () if networkx::is_edge_list(first) => networkx::read(file),
        () if caida::is_relationships(file) => caida::read(file),
        () if inet::is_inet(file) => inet::read(file),
        () => edge_list::read(file),
    };
    map?.into_draft(path)
}

fn read_xml(file: File<'_>) -> Result<Map> {
    let root = xml::parse(file)?;
    let read = match root.name.as_str() {
        "graphml" => graphml::read,
        "network" if root.child("networkStructure").is_some() => sndlib::read_xml,
        "topology" if root.child("node").is_some() => fnss::read,
        name => return Err(file.unknown(root.offset, format_args!("XML with the root <{name}>"))),
    };
    read(&root).map_err(|(offset, cause)| file.error_at(offset, cause))
}

impl super::Topology {
    /// The files beside the map at `path` that may be read with it.
    #[doc(hidden)]
    pub fn companions(path: &Path) -> Vec<std::path::PathBuf> {
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        let others = [
            rocketfuel::latencies_beside(&name),
            gephi::nodes_beside(&name),
        ]
        .into_iter()
        .filter(|other| *other != name);
        others
            .map(|other| path.with_file_name(other))
            .filter(|other| other.is_file())
            .collect()
    }
}
