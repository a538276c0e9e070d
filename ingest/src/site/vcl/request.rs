//! One request's way through `vcl_recv` and `vcl_hash`. Where a subroutine returns nothing, the built-in VCL goes on.

use enroute_base::text::quoted;

use super::fetch::Reply;
use super::program::{Expression, Side, Statement, Variable, Verdict};
use super::values::Value;
use super::{Hook, Vcl};
use crate::site::files::Place;
use crate::site::pattern::{Fault, Ran};
use crate::site::{Decision, InputId, Reads, Text, Visit};
use crate::trace::{Pass, Ruling};

/// Varnish's `max_restarts` and `max_retries`.
pub(super) const MOST_RESTARTS: u8 = 4;

/// The most statements for one request. Subroutines that each call the next twice never end.
const MOST_STATEMENTS: u32 = 1_000_000;

/// A step of the built-in VCL.
pub(super) type BuiltIn<'f, R, T> = &'f dyn Fn(&mut R) -> T;

pub(super) struct Request<'r, 'a> {
    pub vcl: &'r Vcl,
    pub visit: &'r mut Visit<'a>,
    /// The statement that is running, and the inputs of the conditions that it is under.
    pub place: Place,
    conditions: Reads,
    statements: u32,
    /// The inputs of the conditions that the latest `return` was under, and the duration of a `pass(…)`.
    pub returned_for: Reads,
    pub pass_duration: f64,
    /// The unlogged inputs of conditions that could have made the request pass.
    doubts: Reads,
    key: Text,
    pub reply: Reply,
    pub restarts: u8,
    pub retries: u8,
    pub purges: bool,
    /// Present after `set req.hash_always_miss = true`, with the inputs that led to that.
    pub always_misses: Option<Reads>,
    /// `req.ttl` and `req.grace`, which are negative until they are set.
    pub most_ttl: f64,
    pub most_grace: f64,
    /// Whether the VCL has put another URL in the request's place, to restart the request when that has been answered.
    pub is_preflight: bool,
    /// What the VMODs `cookie` and `var` keep.
    pub cookies: Vec<(Text, Text)>,
    pub cookie_reads: Reads,
    pub variables: Vec<(Text, Value, Reads)>,
}

impl<'r, 'a> Request<'r, 'a> {
    pub fn new(vcl: &'r Vcl, visit: &'r mut Visit<'a>) -> Self {
        visit.work.assigned.resize(vcl.slots, None);
        Self {
            vcl,
            visit,
            place: Place::default(),
            conditions: 0,
            statements: 0,
            returned_for: 0,
            pass_duration: 0.0,
            doubts: 0,
            key: Text::default(),
            reply: Reply::default(),
            restarts: 0,
            retries: 0,
            purges: false,
            always_misses: None,
            most_ttl: -1.0,
            most_grace: -1.0,
            is_preflight: false,
            cookies: Vec::new(),
            cookie_reads: 0,
            variables: Vec::new(),
        }
    }

    pub fn decide(mut self) -> Ran<Decision> {
        let verdict = loop {
            let mut verdict = self.receive()?;
            if self.is_preflight && matches!(verdict, Verdict::Go | Verdict::Pass) {
                verdict = self.hook(Hook::Deliver)?.unwrap_or(verdict);
            }
            self.is_preflight = false;
            if verdict != Verdict::Restart || self.restarts == MOST_RESTARTS {
                break verdict;
            }
            self.restarts += 1;
        };
        let logged = self.visit.logged;
        // A logged cookie is the likelier reason for a logged pass, even if this VCL does not pass for it.
        if logged.get(InputId::COOKIE).is_some() && logged.was_passed() {
            self.visit.reads |= self.doubts & InputId::AUTHORIZATION.bit();
            self.doubts &= !InputId::AUTHORIZATION.bit();
        }
        let pass = match verdict {
            _ if self.purges || verdict == Verdict::Purge => Some(Pass::Method),
            Verdict::Go if self.doubts != 0 && logged.was_passed() => Some(Pass::Logged),
            Verdict::Go => None,
            Verdict::Pass if !logged.is_read() => Some(Pass::Method),
            Verdict::Pass => Some(self.visit.reason_to_pass(self.returned_for)),
            _ => Some(Pass::Local),
        };
        let mut decision = match pass {
            Some(reason) if !self.purges && verdict != Verdict::Purge => {
                return Ok(Decision::new(Ruling::passing(reason), self.visit.url()));
            }
            Some(reason) => Decision::new(Ruling::passing(reason), self.hash()?),
            None => self.look_up()?,
        };
        decision.purges = self.purges || verdict == Verdict::Purge;
        Ok(decision)
    }

    pub fn hook(&mut self, hook: Hook) -> Ran<Option<Verdict>> {
        match self.vcl.hooks[hook as usize] {
            Some(number) => self.run(&self.vcl.subroutines[number]),
            None => Ok(None),
        }
    }

    /// Runs the VCL's own part of a `hook` of the built-in VCL, and then the `built_in` part, unless the first has returned.
    pub fn built_in(
        &mut self,
        hook: Hook,
        built_in: impl FnOnce(&mut Self) -> Option<Verdict>,
    ) -> Ran<Option<Verdict>> {
        Ok(match self.hook(hook)? {
            Some(Verdict::Leave) => None,
            None => built_in(self),
            verdict => verdict,
        })
    }

    fn receive(&mut self) -> Ran<Verdict> {
        if let Some(verdict) = self
            .hook(Hook::Receive)?
            .filter(|&verdict| verdict != Verdict::Leave)
        {
            return Ok(verdict);
        }
        let host = Variable::Header(Side::Client, InputId::HOST);
        let steps: [(Hook, BuiltIn<'_, Self, Option<Verdict>>); 4] = [
            (Hook::Host, &|request| {
                if let Value::Text(text) = request.get(host)
                    && request.visit.get(text).iter().any(u8::is_ascii_uppercase)
                {
                    let lower = request.visit.get(text).to_ascii_lowercase();
                    let lower = Value::Text(request.visit.text(&lower));
                    request.set(host, Some(lower), 0);
                }
                None
            }),
            (Hook::Method, &|request| {
                let method = request.get(Variable::Method(Side::Client));
                let method = request.text_of(method);
                request.passes_if(
                    !matches!(request.visit.get(method), b"GET" | b"HEAD"),
                    0,
                    "its method",
                )
            }),
            (Hook::Authorization, &|request| {
                request.passes_with(InputId::AUTHORIZATION, "its Authorization")
            }),
            (Hook::Cookie, &|request| {
                request.passes_with(InputId::COOKIE, "its Cookie")
            }),
        ];
        for (hook, step) in steps {
            if let Some(verdict) = self.built_in(hook, step)? {
                return Ok(verdict);
            }
        }
        Ok(Verdict::Go)
    }

    fn passes_with(&mut self, header: InputId, reason: &str) -> Option<Verdict> {
        let (value, reads) = self
            .traced(&Expression::Variable(Variable::Header(
                Side::Client,
                header,
            )))
            .ok()?;
        let holds = self.decides(value.holds(), reads, Some(Verdict::Pass));
        self.passes_if(holds, reads, reason)
    }

    fn passes_if(&mut self, holds: bool, reads: Reads, reason: &str) -> Option<Verdict> {
        holds.then(|| {
            self.visit.tell(self.vcl.start, |_| {
                format!("the built-in VCL passes the request, for {reason}")
            });
            self.returned_for = reads;
            Verdict::Pass
        })
    }

    /// Whether a condition counts as met, if it `holds` by `reads` and would end in a `verdict`. Where the log lacks
    /// those inputs, it may show the verdict itself.
    fn decides(&mut self, holds: bool, reads: Reads, verdict: Option<Verdict>) -> bool {
        let (logged, lacks) = (self.visit.logged, self.visit.unlogged(reads));
        match verdict.filter(|_| lacks != 0) {
            Some(Verdict::Pass) if logged.columns.has_statuses && self.key.is_empty() => {
                self.doubts |= lacks;
                self.visit.stand_in(lacks);
                false
            }
            Some(Verdict::Synth(status)) => {
                self.visit.stand_in(lacks);
                // A VCL's own status, such as 750, becomes a redirect or a refusal in `vcl_synth`.
                let is_shown = logged.status() == status
                    || (!(100..600).contains(&status) && logged.whole_status() >= 300);
                is_shown && (logged.outcome.is_none() || logged.was_passed())
            }
            _ => {
                self.visit.reads |= reads;
                holds
            }
        }
    }

    fn run(&mut self, statements: &'r [Statement]) -> Ran<Option<Verdict>> {
        self.statements += statements.len() as u32;
        if self.statements > MOST_STATEMENTS {
            return Err(Fault {
                place: self.place,
                cause: "one request takes over a million statements",
            });
        }
        for statement in statements {
            let verdict = match statement {
                Statement::If(branches) => self.branch(branches)?,
                Statement::Set(variable, value, place) => {
                    self.place = *place;
                    self.assign(*variable, value.as_ref())?;
                    None
                }
                Statement::Call(number, place) => {
                    self.place = *place;
                    self.run(&self.vcl.subroutines[*number])?
                        .filter(|&verdict| verdict != Verdict::Leave)
                }
                Statement::Evaluate(expression, place) => {
                    self.place = *place;
                    let (_, reads) = self.traced(expression)?;
                    // The VMOD `cookie` keeps its own account of what its list was made from.
                    self.visit.reads |= if reads & !self.cookie_reads == 0 && self.key.is_empty() {
                        0
                    } else {
                        reads
                    };
                    None
                }
                Statement::Return(verdict, duration, place) => {
                    self.visit.tell(*place, |_| "the subroutine returns".into());
                    self.pass_duration = duration
                        .as_ref()
                        .map(|duration| self.evaluate(duration))
                        .transpose()?
                        .map_or(0.0, Value::number);
                    self.returned_for = self.conditions;
                    Some(*verdict)
                }
            };
            if verdict.is_some() {
                return Ok(verdict);
            }
        }
        Ok(None)
    }

    fn assign(&mut self, variable: Variable, expression: Option<&Expression>) -> Ran<()> {
        let (value, reads) = expression
            .map(|expression| self.traced(expression))
            .transpose()?
            .unzip();
        let reads = reads.unwrap_or(0) | self.conditions;
        match (variable, expression) {
            (Variable::Url(Side::Client), Some(Expression::Text(_)))
                if self.vcl.restarts_on_delivery && self.restarts == 0 =>
            {
                self.is_preflight = true
            }
            // The log may have the header that the preflight's reply gave.
            (Variable::Header(..), Some(Expression::Variable(Variable::ReplyHeader(_))))
                if self.is_preflight =>
            {
                self.visit.reads |= reads;
                return Ok(());
            }
            _ => {}
        }
        self.set(variable, value, reads);
        if self.visit.work.story.is_some() {
            let text = value.map(|value| self.text_of(value));
            self.visit.tell(self.place, |visit| {
                text.map_or("it is removed".into(), |text| {
                    format!("it is now {}", quoted(visit.get(text)))
                })
            });
        }
        Ok(())
    }

    fn branch(
        &mut self,
        branches: &'r [(Option<Expression>, Vec<Statement>, Place)],
    ) -> Ran<Option<Verdict>> {
        for (condition, body, place) in branches {
            self.place = *place;
            let (value, reads) = condition
                .as_ref()
                .map_or(Ok((Value::Truth(true), 0)), |condition| {
                    self.traced(condition)
                })?;
            let ending = match body.last() {
                Some(Statement::Return(verdict, ..)) => Some(*verdict),
                // Rules that only tidy a cookie which the log lacks may lead to a pass as well.
                _ if self.visit.unlogged(reads)
                    & !(InputId::COOKIE.bit() | InputId::AUTHORIZATION.bit())
                    == 0
                    && !value.holds() =>
                {
                    Some(Verdict::Pass)
                }
                _ => None,
            };
            let holds = self.decides(value.holds(), reads, ending.filter(|_| condition.is_some()));
            self.visit.tell(*place, |_| {
                format!(
                    "the condition {}",
                    if holds { "holds" } else { "does not hold" }
                )
            });
            if holds {
                let outer = self.conditions;
                self.conditions |= reads & !self.visit.unlogged(reads);
                let verdict = self.run(body);
                self.conditions = outer;
                return verdict;
            }
        }
        Ok(None)
    }

    pub fn roll_back(&mut self) {
        self.visit.work.assigned.fill(None);
    }

    /// Each piece of the key ends in `#`, so that no two lists of pieces make one key.
    pub fn add_to_key(&mut self, piece: Text) -> Ran<()> {
        let (key, mark) = (
            self.visit.join(self.key, piece, self.place)?,
            self.visit.text(b"#"),
        );
        self.key = self.visit.join(key, mark, self.place)?;
        Ok(())
    }

    pub fn hash(&mut self) -> Ran<Text> {
        // With a key under way, no condition is taken for one that makes the request pass.
        self.key = self.visit.text(b"#");
        let before = std::mem::take(&mut self.visit.reads);
        if self
            .hook(Hook::Hash)?
            .is_none_or(|verdict| verdict == Verdict::Leave)
        {
            for variable in [
                Variable::Url(Side::Client),
                Variable::Header(Side::Client, InputId::HOST),
            ] {
                let value = self.get(variable);
                let piece = self.text_of(value);
                self.add_to_key(piece)?;
            }
        }
        self.visit.key_reads = self.visit.reads;
        self.visit.reads |= before;
        let key = self.key.part(1, self.key.len());
        self.visit.tell(self.vcl.start, |visit| {
            format!("the key is {}", quoted(visit.get(key)))
        });
        Ok(key)
    }
}
