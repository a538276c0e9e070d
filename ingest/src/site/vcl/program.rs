//! A VCL with its names looked up, and only the statements that bear on caching.
//!
//! A `set` is kept once something that is kept reads its variable, so the whole is compiled again until no new one comes up.

use std::collections::{BTreeSet, HashMap};
use std::net::IpAddr;

use enroute_base::Result;
use enroute_base::text::quoted;
use ipnet::IpNet;

use super::functions::Function;
use super::syntax::{self, Action, Source};
use crate::parse::input::{Input, normalised};
use crate::site::InputId;
use crate::site::draft::Draft;
use crate::site::files::Place;
use crate::site::pattern::Pattern;

/// The request headers that only tell the backend who asks. Any other that a VCL sets may be named by a `Vary`.
const FORWARDING_HEADERS: &str = "x_forwarded_for x_real_ip forwarded x_forwarded_port x_forwarded_host x_client_ip true_client_ip \
                                  surrogate_capability x_request_id x_varnish proxy connection grace";

/// The reply's headers that Varnish reads by itself.
const READ_HEADERS: [&str; 4] = ["set_cookie", "cache_control", "surrogate_control", "vary"];

/// The variables that only choose a backend or tune a transfer.
const IDLE_VARIABLES: &str = "backend backend_hint do_stream do_gzip do_gunzip reason proto filters body first_byte_timeout connect_timeout \
                              between_bytes_timeout hash_ignore_busy esi identity transit_buffer";

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Side {
    Client,
    Backend,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Variable {
    Url(Side),
    Method(Side),
    Header(Side, InputId),
    ReplyHeader(InputId),
    Status,
    /// `beresp.ttl`, `beresp.grace` and `beresp.keep`, and the same of `obj`.
    Ttl,
    Grace,
    Keep,
    Age,
    Uncacheable,
    DoEsi,
    AlwaysMiss,
    /// `req.ttl` and `req.grace`.
    MostTtl,
    MostGrace,
    Restarts,
    Retries,
    Client,
    /// Another value for each request.
    Unique,
    Now,
}

pub(super) enum Expression {
    Text(String),
    Number(f64, bool),
    Truth(bool),
    Variable(Variable),
    Not(Box<Expression>),
    Chain(Box<Expression>, Vec<(&'static str, Expression)>),
    Matches(Box<Expression>, Pattern),
    /// Whether an address is in an ACL, whose narrowest network is first.
    Among(Box<Expression>, Vec<(IpNet, bool)>),
    Call(Function, Vec<Expression>, Option<Pattern>),
    /// A value that the log does not have.
    Unknown(InputId),
}

/// What a subroutine returns.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Verdict {
    /// `return;`, which leaves only a subroutine that was called.
    Leave,
    /// `hash`, `lookup`, `fetch` and `deliver`: the usual way on.
    Go,
    Pass,
    Purge,
    /// With the status, or 0 if that is worked out.
    Synth(u16),
    Restart,
    Retry,
    Miss,
    Abandon,
}

pub(super) type Block = Vec<Statement>;

pub(super) enum Statement {
    Set(Variable, Option<Expression>, Place),
    If(Vec<(Option<Expression>, Vec<Statement>, Place)>),
    /// With the duration of a `pass(…)`.
    Return(Verdict, Option<Expression>, Place),
    Call(usize, Place),
    Evaluate(Expression, Place),
}

pub(super) struct Compiler<'a> {
    pub draft: &'a mut Draft,
    source: &'a Source,
    /// The headers that are read, and those that have been given a value on every way so far.
    read: BTreeSet<Input>,
    assigned: BTreeSet<Input>,
    /// The number of each subroutine that has been reached. Its statements are `None` while they are being compiled.
    numbers: HashMap<&'a str, usize>,
    subroutines: Vec<Option<Vec<Statement>>>,
    place: Place,
    depth: usize,
}

impl<'a> Compiler<'a> {
    pub fn new(draft: &'a mut Draft, source: &'a Source) -> Self {
        Self {
            draft,
            source,
            read: READ_HEADERS.map(|name| Input::Reply(name.into())).into(),
            assigned: BTreeSet::new(),
            numbers: HashMap::new(),
            subroutines: Vec::new(),
            place: Place::default(),
            depth: 0,
        }
    }

    /// Compiles the subroutines with these `names`. Returns all that are reached, and the number of each name if it is defined.
    pub fn compile<const N: usize>(
        &mut self,
        names: [&'a str; N],
    ) -> Result<(Vec<Block>, [Option<usize>; N])> {
        loop {
            let (known, mut numbers) = (self.read.len(), [None; N]);
            (self.numbers, self.subroutines, self.assigned) = Default::default();
            for (number, name) in numbers.iter_mut().zip(names) {
                // Only `vcl_recv` runs for every request.
                *number = self.subroutine(name, name == "vcl_recv")?;
            }
            if self.read.len() == known {
                return Ok((
                    std::mem::take(&mut self.subroutines)
                        .into_iter()
                        .flatten()
                        .collect(),
                    numbers,
                ));
            }
        }
    }

    fn subroutine(&mut self, name: &str, is_certain: bool) -> Result<Option<usize>> {
        let Some((name, statements)) = self.source.subroutines.get_key_value(name) else {
            return Ok(None);
        };
        if let Some(&number) = self.numbers.get(name.as_str()) {
            return match self.subroutines[number] {
                Some(_) => Ok(Some(number)),
                None => Err(self
                    .draft
                    .error(self.place, format_args!("{name} calls itself"))),
            };
        }
        let number = self.subroutines.len();
        self.numbers.insert(name, number);
        self.subroutines.push(None);
        self.subroutines[number] = Some(self.statements(statements, is_certain)?);
        Ok(Some(number))
    }

    fn unknown(&mut self, why: impl std::fmt::Display) -> Expression {
        self.draft.leave_unmodelled(self.place, why);
        Expression::Unknown(InputId::UNMODELLED)
    }

    fn statements(
        &mut self,
        statements: &[syntax::Statement],
        is_certain: bool,
    ) -> Result<Vec<Statement>> {
        self.depth += 1;
        if self.depth > 2 * crate::site::files::MOST_DEPTH {
            return Err(self
                .draft
                .error(self.place, "calls and blocks nest too deep"));
        }
        let mut kept = Vec::new();
        for syntax::Statement { action, place } in statements {
            self.place = *place;
            let statement = self.statement(action, is_certain)?;
            if statement
                .as_ref()
                .is_some_and(|statement| !matches!(statement, Statement::If(_)))
            {
                self.describe(*place);
            }
            kept.extend(statement);
        }
        self.depth -= 1;
        Ok(kept)
    }

    fn describe(&mut self, place: Place) {
        let line = self.draft.files.rest_of_line(place);
        self.draft
            .rules
            .insert((place, line[..line.floor_char_boundary(200)].into()));
    }

    fn statement(&mut self, action: &Action, is_certain: bool) -> Result<Option<Statement>> {
        let place = self.place;
        Ok(match action {
            Action::Set(name, operator, value) => {
                self.assignment(name, Some((operator, value)), is_certain)?
            }
            Action::Unset(name) => self.assignment(name, None, is_certain)?,
            Action::If(branches) => {
                let bodies = branches
                    .iter()
                    .map(|(_, body, _)| self.statements(body, false));
                let mut bodies = bodies.collect::<Result<Vec<_>>>()?;
                while bodies.pop_if(|body| body.is_empty()).is_some() {}
                let mut kept = Vec::new();
                for ((condition, _, place), body) in branches.iter().zip(bodies) {
                    self.place = *place;
                    self.describe(*place);
                    kept.push((
                        condition
                            .as_ref()
                            .map(|condition| self.expression(condition))
                            .transpose()?,
                        body,
                        *place,
                    ));
                }
                (!kept.is_empty()).then_some(Statement::If(kept))
            }
            Action::Return(target) => Some(self.verdict(target.as_ref())?),
            Action::Call(name) => match self.subroutine(name, is_certain)? {
                Some(number) => Some(Statement::Call(number, place)).filter(|_| {
                    self.subroutines[number]
                        .as_ref()
                        .is_some_and(|body| !body.is_empty())
                }),
                None => {
                    self.unknown(format_args!(
                        "the subroutine {name} is in none of the files"
                    ));
                    None
                }
            },
            Action::Evaluate(syntax::Expression::Call(name, _))
                if Function::is_idle(&self.full_name(name)) =>
            {
                None
            }
            Action::Evaluate(call) => Some(Statement::Evaluate(self.expression(call)?, place)),
            Action::InlineC => Some(Statement::Evaluate(
                self.unknown("inline C is not followed"),
                place,
            )),
        })
    }

    fn verdict(&mut self, target: Option<&syntax::Expression>) -> Result<Statement> {
        let (name, arguments) = match target {
            Some(syntax::Expression::Call(name, arguments)) => (name.as_str(), &arguments[..]),
            Some(syntax::Expression::Name(name)) => (name.as_str(), &[][..]),
            Some(_) => ("?", &[][..]),
            None => ("", &[][..]),
        };
        let verdict = match (name, arguments) {
            ("", _) => Verdict::Leave,
            ("hash" | "lookup" | "fetch" | "deliver" | "ok", _) => Verdict::Go,
            ("pass" | "pipe", _) => Verdict::Pass,
            ("purge", _) => Verdict::Purge,
            ("synth", [syntax::Expression::Number(status, _), ..]) => {
                Verdict::Synth(*status as u16)
            }
            ("synth", _) => Verdict::Synth(0),
            ("fail", _) => Verdict::Synth(503),
            ("restart", _) => Verdict::Restart,
            ("retry", _) => Verdict::Retry,
            ("miss", _) => Verdict::Miss,
            ("abandon" | "error", _) => Verdict::Abandon,
            ("vcl", _) => {
                return Ok(Statement::Evaluate(
                    self.unknown("a switch to another VCL is not followed; give that one"),
                    self.place,
                ));
            }
            _ => {
                return Err(self.draft.error(
                    self.place,
                    format_args!("{} is nothing that a subroutine can return", quoted(name)),
                ));
            }
        };
        let duration = arguments
            .first()
            .filter(|_| verdict == Verdict::Pass)
            .map(|duration| self.expression(duration));
        Ok(Statement::Return(
            verdict,
            duration.transpose()?,
            self.place,
        ))
    }

    /// The header that `name` is, as in `req.http.Cookie`.
    fn header(name: &str) -> Option<(Input, Side)> {
        let (owner, header) = name.split_once(".http.")?;
        Some(match owner {
            "req" | "req_top" => (Input::Request(normalised(header)), Side::Client),
            "bereq" => (Input::Request(normalised(header)), Side::Backend),
            _ => (Input::Reply(normalised(header)), Side::Backend),
        })
    }

    fn header_variable(&mut self, input: Input, side: Side) -> Variable {
        match input {
            Input::Request(_) => Variable::Header(side, self.draft.inputs.number(input)),
            _ => Variable::ReplyHeader(self.draft.inputs.number(input)),
        }
    }

    fn assignment(
        &mut self,
        name: &str,
        value: Option<(&'static str, &syntax::Expression)>,
        is_certain: bool,
    ) -> Result<Option<Statement>> {
        let header = Self::header(name);
        let variable = match header.clone() {
            _ if name.starts_with("resp.") || name.starts_with("sess.") => return Ok(None),
            Some((input, side)) => {
                let may_vary = side == Side::Client
                    && matches!(&input, Input::Request(header) if !FORWARDING_HEADERS.split(' ').any(|known| known == header));
                if !may_vary && !self.read.contains(&input) {
                    return Ok(None);
                }
                self.header_variable(input, side)
            }
            None if IDLE_VARIABLES
                .split(' ')
                .any(|idle| name.rsplit('.').next() == Some(idle)) =>
            {
                return Ok(None);
            }
            None => match self.name(name) {
                Expression::Variable(variable) => variable,
                _ => {
                    return Ok(Some(Statement::Evaluate(
                        self.unknown(format_args!("setting {name} is not followed")),
                        self.place,
                    )));
                }
            },
        };
        let value = match value {
            Some(("=", value)) => Some(self.expression(value)?),
            Some((operator, value)) => Some(Expression::Chain(
                self.name(name).into(),
                vec![(&operator[..1], self.expression(value)?)],
            )),
            None => None,
        };
        // A header that the VCL sets before it reads it is its own, unless it is one that clients and origins send.
        let is_own = |input: &Input| is_certain || (value.is_some() && !input.is_usual());
        self.assigned
            .extend(header.map(|(input, _)| input).filter(is_own));
        Ok(Some(Statement::Set(variable, value, self.place)))
    }

    fn name(&mut self, name: &str) -> Expression {
        if let Some((input, side)) = Self::header(name) {
            if !self.assigned.contains(&input) {
                let id = self.draft.inputs.number(input.clone());
                self.draft.inputs.need(id);
            }
            self.read.insert(input.clone());
            return Expression::Variable(self.header_variable(input, side));
        }
        Expression::Variable(match name {
            "req.url" | "req_top.url" => Variable::Url(Side::Client),
            "bereq.url" => Variable::Url(Side::Backend),
            "req.method" | "req_top.method" => Variable::Method(Side::Client),
            "bereq.method" => Variable::Method(Side::Backend),
            "beresp.status" | "obj.status" | "resp.status" => Variable::Status,
            "beresp.ttl" | "obj.ttl" => Variable::Ttl,
            "beresp.grace" | "obj.grace" => Variable::Grace,
            "beresp.keep" | "obj.keep" => Variable::Keep,
            "beresp.age" | "obj.age" => Variable::Age,
            "beresp.uncacheable" | "obj.uncacheable" => Variable::Uncacheable,
            "beresp.do_esi" => Variable::DoEsi,
            "req.hash_always_miss" => Variable::AlwaysMiss,
            "req.ttl" => Variable::MostTtl,
            "req.grace" => Variable::MostGrace,
            "req.restarts" => Variable::Restarts,
            "bereq.retries" => Variable::Retries,
            "req.xid" | "bereq.xid" | "sess.xid" => Variable::Unique,
            "now" => Variable::Now,
            "client.ip" | "remote.ip" | "client.identity" => {
                self.draft.inputs.need(InputId::CLIENT);
                Variable::Client
            }
            "true" | "false" => return Expression::Truth(name == "true"),
            "bereq.uncacheable" | "bereq.is_bgfetch" | "bereq.is_hitmiss" | "bereq.is_hitpass"
            | "req.is_hitmiss" | "req.is_hitpass" | "beresp.was_304" => {
                return Expression::Truth(false);
            }
            "req.esi_level" => return Expression::Number(0.0, true),
            "obj.hits" => return Expression::Number(1.0, true),
            "req.proto" | "bereq.proto" | "beresp.proto" => {
                return Expression::Text("HTTP/1.1".into());
            }
            "server.ip" | "local.ip" => return Expression::Text("127.0.0.1".into()),
            "server.hostname" | "server.identity" | "local.socket" | "local.endpoint" => {
                return Expression::Text(name.into());
            }
            // A backend, or a value of an enumeration.
            _ if !name.contains('.') => return Expression::Text(name.into()),
            _ => return self.unknown(format_args!("{name} is not followed")),
        })
    }

    /// `name` with its module's own name in the place of an alias, or its constructor's in the place of an object.
    fn full_name(&self, name: &str) -> String {
        let (first, rest) = name.split_once('.').unwrap_or((name, ""));
        self.source
            .modules
            .get(first)
            .map_or(name.into(), |module| format!("{module}.{rest}"))
    }

    fn expression(&mut self, expression: &syntax::Expression) -> Result<Expression> {
        use syntax::Expression as Written;
        Ok(match expression {
            Written::Text(text) => Expression::Text(text.clone()),
            Written::Number(number, is_integer) => Expression::Number(*number, *is_integer),
            Written::Name(name) => self.name(name),
            Written::Not(inner) => Expression::Not(self.expression(inner)?.into()),
            Written::Call(name, arguments) => self.call(name, arguments)?,
            Written::Chain(first, rest) => match &rest[..] {
                [(operator @ ("~" | "!~"), pattern)] => {
                    let test = self.matching(first, pattern)?;
                    if *operator == "~" {
                        test
                    } else {
                        Expression::Not(test.into())
                    }
                }
                _ => {
                    let first = self.expression(first)?;
                    let rest = rest
                        .iter()
                        .map(|(operator, operand)| Ok((*operator, self.expression(operand)?)));
                    Expression::Chain(first.into(), rest.collect::<Result<_>>()?)
                }
            },
        })
    }

    fn pattern(&mut self, written: &syntax::Expression) -> Result<Pattern> {
        fn constant(written: &syntax::Expression) -> Option<String> {
            match written {
                syntax::Expression::Text(text) => Some(text.clone()),
                syntax::Expression::Chain(first, rest) => [&**first]
                    .into_iter()
                    .chain(rest.iter().map(|(_, part)| part))
                    .map(constant)
                    .collect(),
                _ => None,
            }
        }
        let source = constant(written).ok_or_else(|| {
            self.draft
                .error(self.place, "a regular expression must be a constant string")
        })?;
        self.draft.pattern(&source, false, self.place)
    }

    fn matching(
        &mut self,
        subject: &syntax::Expression,
        against: &syntax::Expression,
    ) -> Result<Expression> {
        let subject = self.expression(subject)?.into();
        let syntax::Expression::Name(name) = against else {
            return Ok(Expression::Matches(subject, self.pattern(against)?));
        };
        let Some(entries) = self.source.acls.get(name) else {
            return Ok(self.unknown(format_args!("the ACL {name} is in none of the files")));
        };
        // No name is looked up, so only `localhost` is known.
        let networks = entries.iter().flat_map(|(admits, text)| {
            let texts = if text == "localhost" {
                vec!["127.0.0.1", "::1"]
            } else {
                vec![text.as_str()]
            };
            let network = |text: &str| {
                text.parse()
                    .ok()
                    .or(text.parse::<IpAddr>().ok().map(IpNet::from))
            };
            texts
                .into_iter()
                .filter_map(move |text| Some((network(text)?, *admits)))
        });
        let mut networks = Vec::from_iter(networks);
        networks.sort_by_key(|(network, _)| std::cmp::Reverse(network.prefix_len()));
        Ok(Expression::Among(subject, networks))
    }

    fn call(&mut self, name: &str, written: &[syntax::Expression]) -> Result<Expression> {
        // A method of a variable, as in `req.http.host.lower()`.
        if let Some((owner, method @ ("lower" | "upper"))) =
            name.rsplit_once('.').filter(|(owner, _)| !owner.is_empty())
        {
            return Ok(Expression::Call(
                Function::named(&format!(".{method}"))
                    .expect("it is known")
                    .0,
                vec![self.name(owner)],
                None,
            ));
        }
        let name = self.full_name(name);
        if name.starts_with("geoip") || name.starts_with("maxminddb") {
            return Ok(Expression::Unknown(
                self.draft
                    .inputs
                    .number(Input::Unloggable("where the client is")),
            ));
        }
        let Some((function, least)) = Function::named(&name) else {
            return Ok(self.unknown(format_args!("{name} is of a VMOD that is not followed")));
        };
        if written.len() < least {
            return Err(self
                .draft
                .error(self.place, format_args!("{name} has too few arguments")));
        }
        let pattern = function
            .pattern_position()
            .map(|position| self.pattern(&written[position]))
            .transpose()?;
        let arguments = written
            .iter()
            .filter(|_| function.reads_arguments())
            .map(|argument| self.expression(argument));
        Ok(Expression::Call(
            function,
            arguments.collect::<Result<_>>()?,
            pattern,
        ))
    }
}
