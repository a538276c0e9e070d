//! Variables, the texts that are made of them, and the `map`, `geo` and `split_clients` that define them.

use std::collections::HashMap;

use enroute_base::Result;
use enroute_base::text::quoted;
use ipnet::IpNet;

use super::Compiler;
use super::servers::HostNames;
use super::syntax::Directive;
use crate::parse::input::Input;
use crate::site::InputId;
use crate::site::files::Place;
use crate::site::pattern::Pattern;

pub(super) enum Variable {
    RequestUri,
    Uri,
    Arguments,
    IsArguments,
    Method,
    Host,
    Scheme,
    Https,
    ServerName,
    ServerPort,
    ProxyHost,
    Status,
    /// Another value for each request.
    Unique,
    /// The same for all requests.
    Constant,
    Argument(String),
    /// A cookie by its name, and the input of a log that has only that cookie.
    Cookie(String, InputId),
    ReplyCookie(String),
    Request(InputId),
    Reply(InputId),
    ReplyLength(InputId),
    Group(usize),
    Own(usize),
}

pub(super) enum Piece {
    Text(String),
    Variable(Variable),
}

/// A text with variables in it.
pub(super) struct Template {
    pub pieces: Vec<Piece>,
    pub place: Place,
}

/// A regular expression, and the variables that its named groups set.
pub(super) struct Regex {
    pub pattern: Pattern,
    pub named: Vec<(usize, usize)>,
}

/// A variable of the configuration's own.
pub(super) struct Own {
    pub name: String,
    pub definition: Definition,
    /// The input that has its value, if the log does.
    pub logged: InputId,
}

pub(super) enum Definition {
    /// `set` or a named group gives it a value.
    Assigned,
    Map(Box<Map>),
    /// The address, the value for each network with the narrowest first, and the default.
    Geo(Template, Vec<(IpNet, String)>, String),
    /// The text that is hashed, and each value with the share of hashes up to its end.
    Split(Template, Vec<(f64, String)>),
    /// Something that is not followed, or another file, defines it.
    Unknown,
}

pub(super) struct Map {
    pub source: Template,
    /// The number among `values` for each text in lower case, and for each regular expression in order.
    pub texts: HostNames,
    pub has_host_names: bool,
    pub regexes: Vec<(Regex, usize)>,
    pub default: Option<usize>,
    pub values: Vec<Template>,
    pub is_volatile: bool,
}

/// The directive that defines each variable. Of several, a later one counts, and any counts over a `set`.
pub(super) fn definitions<'t>(all: &[&'t Directive]) -> HashMap<String, &'t Directive> {
    let mut definitions = HashMap::new();
    let name = |argument: Option<&String>| Some(argument?.strip_prefix('$')?.to_ascii_lowercase());
    for &directive in all {
        let words = [&directive.name].into_iter().chain(&directive.arguments);
        let groups = words.flat_map(|word| {
            ["(?<", "(?P<", "(?'"]
                .into_iter()
                .flat_map(|start| word.split(start).skip(1))
        });
        let assigned =
            groups.filter_map(|group| Some(group.split(['>', '\'']).next()?.to_ascii_lowercase()));
        for name in
            assigned.chain(name(directive.arguments.first()).filter(|_| directive.name == "set"))
        {
            definitions.entry(name).or_insert(directive);
        }
        let defined = match directive.name.as_str() {
            "map" | "geo" | "split_clients" => name(directive.arguments.last()),
            other if is_foreign_definition(other) => name(directive.arguments.first()),
            _ => None,
        };
        definitions.extend(defined.map(|name| (name, directive)));
    }
    definitions
}

/// Whether a directive of this `name` gives a variable a value in a way that is not followed, as `js_set` does.
fn is_foreign_definition(name: &str) -> bool {
    name.ends_with("_set") || (name.starts_with("set_") && name != "set_real_ip_from")
}

/// An address, or a network such as `192.0.2.0/24`.
fn network(text: &str) -> Option<IpNet> {
    text.parse()
        .ok()
        .or(text.parse::<std::net::IpAddr>().ok().map(IpNet::from))
}

impl Compiler<'_, '_> {
    /// The number of the variable `name`, if anything that is compiled reads it.
    pub fn number_if_read(&self, name: &str) -> Option<usize> {
        self.names
            .iter()
            .position(|known| known.eq_ignore_ascii_case(name))
    }

    fn variable(&mut self, name: &str, place: Place) -> Variable {
        let (name, inputs) = (name.to_ascii_lowercase(), &mut self.draft.inputs);
        let after = |prefix| {
            name.strip_prefix(prefix)
                .filter(|_| !self.definitions.contains_key(&name))
        };
        if let Some(header) = after("http_")
            .or(Some(name.as_str())
                .filter(|name| ["content_type", "content_length"].contains(name)))
        {
            return Variable::Request(inputs.need_request(header));
        } else if let Some(header) = after("upstream_http_").or(after("sent_http_")) {
            let input = inputs.need_reply(header);
            return if header == "content_length" {
                Variable::ReplyLength(input)
            } else {
                Variable::Reply(input)
            };
        } else if let Some(cookie) = after("cookie_") {
            return Variable::Cookie(cookie.into(), inputs.need_variable(&name));
        } else if let Some(cookie) = after("upstream_cookie_") {
            inputs.need(InputId::SET_COOKIE);
            return Variable::ReplyCookie(cookie.into());
        } else if let Some(argument) = after("arg_") {
            return Variable::Argument(argument.into());
        }
        match name.as_str() {
            "request_uri" | "request" => Variable::RequestUri,
            "uri" | "document_uri" | "fastcgi_script_name" | "request_filename" => Variable::Uri,
            "args" | "query_string" => Variable::Arguments,
            "is_args" => Variable::IsArguments,
            "request_method" => Variable::Method,
            "host" | "ssl_server_name" => {
                inputs.need(InputId::HOST);
                Variable::Host
            }
            "scheme" => Variable::Scheme,
            "https" => Variable::Https,
            "server_name" => Variable::ServerName,
            "server_port" => Variable::ServerPort,
            "proxy_host" => Variable::ProxyHost,
            "status" | "upstream_status" => Variable::Status,
            "request_id" => Variable::Unique,
            "slice_range" | "range_cache_range" | "document_root" | "realpath_root"
            | "hostname" | "server_addr" | "proxy_port" => Variable::Constant,
            "remote_addr" | "binary_remote_addr" | "realip_remote_addr" => {
                Variable::Request(inputs.need(InputId::CLIENT))
            }
            _ => Variable::Own(self.number_if_read(&name).unwrap_or_else(|| {
                if !self.definitions.contains_key(&name) {
                    self.draft.notes.insert((place, format!("${name} has no definition in these files, so it is empty unless the log has it")));
                }
                self.names.push(name);
                self.names.len() - 1
            })),
        }
    }

    pub fn template(&mut self, text: &str, place: Place) -> Result<Template> {
        let (mut pieces, mut rest) = (Vec::new(), text);
        while let Some((before, after)) = rest.split_once('$') {
            pieces.extend((!before.is_empty()).then(|| Piece::Text(before.into())));
            let length =
                after.find(|letter: char| !letter.is_ascii_alphanumeric() && letter != '_');
            let name;
            (name, rest) = match after.strip_prefix('{') {
                Some(inside) => inside.split_once('}').unwrap_or_default(),
                None if after.starts_with(|first: char| first.is_ascii_digit()) => {
                    after.split_at(1)
                }
                None => after.split_at(length.unwrap_or(after.len())),
            };
            pieces.push(Piece::Variable(match name.parse() {
                _ if name.is_empty() => {
                    return Err(self.draft.error(
                        place,
                        format_args!("{} has a `$` with no name", quoted(text)),
                    ));
                }
                Ok(group) => Variable::Group(group),
                Err(_) => self.variable(name, place),
            }));
        }
        pieces.extend((!rest.is_empty()).then(|| Piece::Text(rest.into())));
        Ok(Template { pieces, place })
    }

    pub fn regex(&mut self, source: &str, ignores_case: bool, place: Place) -> Result<Regex> {
        let pattern = self.draft.pattern(source, ignores_case, place)?;
        let named = pattern
            .names()
            .filter_map(|(group, name)| Some((group, self.number_if_read(name)?)))
            .collect();
        Ok(Regex { pattern, named })
    }

    /// Compiles the definition of each variable that is read, also of those that the definitions read.
    pub fn own_variables(&mut self) -> Result<Vec<Own>> {
        let mut variables = Vec::new();
        while let Some(name) = self.names.get(variables.len()).cloned() {
            let directive = self.definitions.get(&name).copied();
            let definition = match directive.map(|directive| (directive.name.as_str(), directive)) {
                Some(("map", directive)) => Definition::Map(self.map(directive)?.into()),
                Some(("geo", directive)) => self.geo(directive)?,
                Some(("split_clients", directive)) => self.split(directive)?,
                Some((other, directive)) if is_foreign_definition(other) => {
                    self.draft.leave_unmodelled(
                        directive.place,
                        format_args!("{other} is not followed; log ${name} in its place"),
                    );
                    Definition::Unknown
                }
                Some(_) => Definition::Assigned,
                None => Definition::Unknown,
            };
            let logged = self.draft.inputs.number(Input::Variable(name.clone()));
            if matches!(definition, Definition::Unknown) {
                self.draft.inputs.need(logged);
            }
            variables.push(Own {
                name,
                definition,
                logged,
            });
        }
        Ok(variables)
    }

    fn map(&mut self, directive: &Directive) -> Result<Map> {
        let source = &directive.arguments(2..=2, self.draft)?[0];
        let has_flag = |flag| {
            directive
                .block
                .iter()
                .any(|entry| entry.name == flag && entry.arguments.is_empty())
        };
        let mut map = Map {
            source: self.template(source, directive.place)?,
            texts: HostNames::default(),
            has_host_names: has_flag("hostnames"),
            regexes: Vec::new(),
            default: None,
            values: Vec::new(),
            is_volatile: has_flag("volatile"),
        };
        let is_flag = |entry: &&Directive| {
            entry.arguments.is_empty() && ["hostnames", "volatile"].contains(&entry.name.as_str())
        };
        for (number, entry) in directive
            .block
            .iter()
            .filter(|entry| !is_flag(entry))
            .enumerate()
        {
            let value = &entry.arguments(1..=1, self.draft)?[0];
            map.values.push(self.template(value, entry.place)?);
            if let Some(source) = entry.name.strip_prefix('~') {
                let caseless = source.strip_prefix('*');
                map.regexes.push((
                    self.regex(caseless.unwrap_or(source), caseless.is_some(), entry.place)?,
                    number,
                ));
            } else if entry.name == "default" {
                map.default = Some(number);
            } else {
                map.texts.add(
                    entry.name.strip_prefix('\\').unwrap_or(&entry.name),
                    map.has_host_names,
                    number,
                );
            }
        }
        Ok(map)
    }

    fn geo(&mut self, directive: &Directive) -> Result<Definition> {
        let source = match directive.arguments(1..=2, self.draft)? {
            [source, _] => source,
            _ => "$remote_addr",
        };
        let (mut networks, mut default) = (Vec::new(), String::new());
        for entry in &directive.block {
            let value = entry.arguments.first().cloned().unwrap_or_default();
            let range = entry.name.split_once('-').and_then(|(first, last)| {
                Some(ipnet::Ipv4Subnets::new(
                    first.parse().ok()?,
                    last.parse().ok()?,
                    0,
                ))
            });
            match (entry.name.as_str(), network(&entry.name), range) {
                (_, Some(network), _) => networks.push((network, value)),
                (_, _, Some(range)) => {
                    networks.extend(range.map(|network| (network.into(), value.clone())))
                }
                ("default", ..) => default = value,
                ("delete", ..) => networks.retain(|(known, _)| Some(*known) != network(&value)),
                ("ranges" | "proxy" | "proxy_recursive" | "volatile", ..) => {}
                (other, ..) => self.draft.leave_unmodelled(
                    entry.place,
                    format_args!("{} is no address, and is left out", quoted(other)),
                ),
            }
        }
        // Of two equal networks the later counts.
        networks.reverse();
        networks.sort_by_key(|(network, _)| std::cmp::Reverse(network.prefix_len()));
        Ok(Definition::Geo(
            self.template(source, directive.place)?,
            networks,
            default,
        ))
    }

    fn split(&mut self, directive: &Directive) -> Result<Definition> {
        let (source, mut end) = (&directive.arguments(2..=2, self.draft)?[0], 0.0);
        let share = |entry: &Directive| {
            end += entry
                .name
                .strip_suffix('%')
                .and_then(|percent| percent.parse().ok())
                .unwrap_or(100.0)
                / 100.0;
            (end, entry.arguments.concat())
        };
        let shares = directive.block.iter().map(share).collect();
        Ok(Definition::Split(
            self.template(source, directive.place)?,
            shares,
        ))
    }
}
