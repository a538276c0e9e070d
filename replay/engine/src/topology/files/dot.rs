//! Graphviz's DOT language.

use std::collections::{BTreeSet, VecDeque};

use enroute_base::Result;
use enroute_base::text::quoted;
use nom::Parser as _;
use nom::branch::alt;
use nom::bytes::complete::{tag, take_until, take_while1};
use nom::character::complete::{anychar, char, multispace1, none_of, not_line_ending, one_of};
use nom::combinator::{opt, recognize};
use nom::multi::many0_count;
use nom::sequence::{delimited, preceded};

use super::{File, LinkDraft, Map};
use crate::config::Delay;

type Step<'a, T> = nom::IResult<&'a str, T, ()>;
type Attributes = Vec<(String, String)>;

const DEPTH_LIMIT: usize = 64;

#[derive(PartialEq)]
enum Token<'a> {
    /// A name or a number, which may be a keyword.
    Word(&'a str),
    /// The inside of quotes or of angle brackets.
    Text(&'a str),
    Edge,
    Mark(char),
}

fn blanks(input: &str) -> Step<'_, usize> {
    let line = preceded(alt((tag("//"), tag("#"))), not_line_ending);
    let block = delimited(tag("/*"), take_until("*/"), tag("*/"));
    many0_count(alt((multispace1, line, block))).parse(input)
}

fn token(input: &str) -> Step<'_, Token<'_>> {
    let string = recognize(many0_count(alt((
        preceded(char('\\'), anychar),
        none_of("\""),
    ))));
    let tag_in_html = delimited(char('<'), many0_count(none_of("<>")), char('>')).map(|_| ' ');
    let html = recognize(many0_count(alt((tag_in_html, none_of("<>")))));
    let word = (
        opt(char('-')),
        take_while1(|it: char| it.is_alphanumeric() || "_.".contains(it)),
    );
    let token = alt((
        alt((tag("--"), tag("->"))).map(|_| Token::Edge),
        delimited(char('"'), string, char('"')).map(Token::Text),
        delimited(char('<'), html, char('>')).map(Token::Text),
        recognize(word).map(Token::Word),
        one_of("{}[]=;,:").map(Token::Mark),
    ));
    preceded(blanks, token).parse(input)
}

/// The attributes that `node [...]` and `edge [...]` have set for what follows.
#[derive(Clone, Default)]
struct Defaults {
    node: Attributes,
    edge: Attributes,
}

struct Reader<'a> {
    file: File<'a>,
    rest: &'a str,
    map: Map,
}

impl<'a> Reader<'a> {
    fn new(file: File<'a>) -> Self {
        Self {
            file,
            rest: file.text,
            map: Map::default(),
        }
    }

    /// Takes the next token, if `pick` makes something of it.
    fn take<T>(&mut self, pick: impl FnOnce(Token<'a>) -> Option<T>) -> Option<T> {
        let (rest, token) = token(self.rest).ok()?;
        pick(token).inspect(|_| self.rest = rest)
    }

    fn skip(&mut self, wanted: &Token<'_>) -> bool {
        self.take(|token| (token == *wanted).then_some(()))
            .is_some()
    }

    fn mark(&mut self, wanted: char) -> bool {
        self.skip(&Token::Mark(wanted))
    }

    fn keyword(&mut self, wanted: &str) -> bool {
        let is_it = |token| matches!(token, Token::Word(word) if word.eq_ignore_ascii_case(wanted));
        self.take(|token| is_it(token).then_some(())).is_some()
    }

    fn id(&mut self) -> Option<String> {
        self.take(|token| match token {
            Token::Word(word) => Some(word.into()),
            Token::Text(text) => Some(text.replace("\\\"", "\"").replace("\\\n", "")),
            _ => None,
        })
    }

    fn error(&self, cause: impl std::fmt::Display) -> enroute_base::Error {
        self.file
            .error_at(self.file.text.len() - self.rest.len(), cause)
    }

    fn unexpected(&mut self, expected: &str) -> enroute_base::Error {
        self.rest = blanks(self.rest).map_or(self.rest, |it| it.0);
        let found = self
            .rest
            .lines()
            .next()
            .map_or("the end of the file".into(), quoted);
        self.error(format_args!("found {found}, expected {expected}"))
    }

    fn required_id(&mut self, expected: &str) -> Result<String> {
        self.id().ok_or_else(|| self.unexpected(expected))
    }

    /// Takes what comes before the first statement, and says whether that is the start of a graph.
    fn heading(&mut self) -> bool {
        self.keyword("strict");
        self.map.is_directed = self.keyword("digraph");
        let is_graph = self.map.is_directed || self.keyword("graph");
        self.id();
        is_graph && self.mark('{')
    }

    fn attributes(&mut self) -> Result<Attributes> {
        let mut attributes = Vec::new();
        while self.mark('[') {
            while !self.mark(']') {
                let name = self.required_id("an attribute or ]")?;
                if self.mark('=') {
                    attributes.push((name, self.required_id("the attribute's value")?));
                }
                _ = self.mark(',') || self.mark(';');
            }
        }
        Ok(attributes)
    }

    /// The nodes at one end of an edge: one node, or all those of a subgraph.
    fn end(&mut self, defaults: &Defaults, depth: usize) -> Result<BTreeSet<String>> {
        if self.keyword("subgraph") {
            self.id();
        }
        if self.mark('{') {
            return self.statements(defaults.clone(), depth + 1);
        }
        let id = self.required_id("a node, a subgraph or }")?;
        // A port says only where an edge is drawn.
        while self.mark(':') {
            self.required_id("a port")?;
        }
        if !self.map.nodes.contains_key(&id) {
            self.describe(&id, &defaults.node);
        }
        Ok([id].into())
    }

    fn describe(&mut self, id: &str, attributes: &Attributes) {
        let node = self.map.nodes.entry(id.into()).or_default();
        // A label with an escape or with markup is a drawing, and no name.
        let plain = attributes
            .iter()
            .filter(|(_, text)| !text.contains(['\\', '<', '|']));
        plain.for_each(|(name, text)| node.set(name, text));
    }

    /// Reads up to a closing brace, and returns the nodes that were named.
    fn statements(&mut self, mut defaults: Defaults, depth: usize) -> Result<BTreeSet<String>> {
        if depth > DEPTH_LIMIT {
            return Err(self.error("subgraphs are nested deeper than the limit of 64"));
        }
        let mut nodes = BTreeSet::new();
        while !self.mark('}') {
            let start = self.rest;
            if self.keyword("node") {
                defaults.node.extend(self.attributes()?);
            } else if self.keyword("edge") {
                defaults.edge.extend(self.attributes()?);
            } else if self.keyword("graph") {
                self.attributes()?;
            } else if self.id().is_some() && self.mark('=') {
                self.required_id("a value")?;
            } else {
                self.rest = start;
                nodes.extend(self.chain(&defaults, depth)?);
            }
            _ = self.mark(';') || self.mark(',');
        }
        Ok(nodes)
    }

    /// Reads a node or a chain of edges, with its attributes, and returns the nodes that were named.
    fn chain(&mut self, defaults: &Defaults, depth: usize) -> Result<Vec<String>> {
        let mut ends = vec![self.end(defaults, depth)?];
        while self.skip(&Token::Edge) {
            ends.push(self.end(defaults, depth)?);
        }
        let own = self.attributes()?;
        if let [nodes] = &ends[..] {
            nodes.iter().for_each(|id| self.describe(id, &own));
        }
        let mut attributes = VecDeque::from([defaults.edge.clone(), own].concat());
        // People write a delay as the label, such as `3 ms`. An attribute of its own comes later, and so wins.
        let is_delay = |it: &&(String, String)| {
            it.0 == "label" && it.1.ends_with('s') && Delay::parse(&it.1).is_ok()
        };
        if let Some((_, delay)) = attributes.iter().rfind(is_delay).cloned() {
            attributes.push_front(("delay".into(), delay));
        }
        for pair in ends.windows(2) {
            for (a, b) in pair[0]
                .iter()
                .flat_map(|a| pair[1].iter().map(move |b| (a, b)))
            {
                let link =
                    LinkDraft::with(a, b, attributes.clone()).map_err(|it| self.error(it))?;
                self.map.links.push(link);
            }
        }
        Ok(ends.into_iter().flatten().collect())
    }
}

pub(super) fn is_dot(file: File<'_>) -> bool {
    Reader::new(file).heading()
}

pub(super) fn read(file: File<'_>) -> Result<Map> {
    let mut reader = Reader::new(file);
    reader.heading();
    reader.statements(Defaults::default(), 0)?;
    match blanks(reader.rest) {
        Ok(("", _)) => Ok(reader.map),
        _ => Err(reader.unexpected("nothing after the graph")),
    }
}
