//! The values of VCL's expressions and variables for one request.

use std::cmp::Ordering;
use std::io::Write;
use std::net::IpAddr;

use super::program::{Expression, Side, Variable};
use super::request::Request;
use crate::site::pattern::Ran;
use crate::site::{InputId, Reads, Text};

#[derive(Clone, Copy)]
pub(super) enum Value {
    /// A header that is not there, which is not the same as an empty one.
    Absent,
    Text(Text),
    /// With `true`, it is an integer. A duration is in seconds.
    Number(f64, bool),
    Truth(bool),
}

impl Value {
    pub fn number(self) -> f64 {
        match self {
            Self::Number(number, _) => number,
            _ => 0.0,
        }
    }

    pub fn holds(self) -> bool {
        match self {
            Self::Absent => false,
            Self::Text(_) => true,
            Self::Number(number, _) => number > 0.0,
            Self::Truth(holds) => holds,
        }
    }
}

/// The place of a variable among those that a VCL can assign text to. `bereq`'s follows `req`'s.
pub(super) fn slot(variable: Variable) -> Option<usize> {
    Some(match variable {
        Variable::Url(side) => side as usize,
        Variable::Method(side) => 2 + side as usize,
        Variable::Header(side, input) => 4 + 2 * input.0 + side as usize,
        Variable::ReplyHeader(input) => 4 + 2 * input.0,
        _ => return None,
    })
}

impl Request<'_, '_> {
    /// What `expression` gives, and the inputs that it reads. Those do not count as read yet.
    #[inline]
    pub fn traced(&mut self, expression: &Expression) -> Ran<(Value, Reads)> {
        let before = std::mem::take(&mut self.visit.reads);
        let value = self.evaluate(expression)?;
        Ok((value, std::mem::replace(&mut self.visit.reads, before)))
    }

    pub fn text_of(&mut self, value: Value) -> Text {
        match value {
            Value::Absent => Text::default(),
            Value::Text(text) => text,
            Value::Number(number, true) => self.visit.write(|out| _ = write!(out, "{number}")),
            Value::Number(number, false) => self.visit.write(|out| _ = write!(out, "{number:.3}")),
            Value::Truth(holds) => self.visit.write(|out| _ = write!(out, "{holds}")),
        }
    }

    pub fn evaluate(&mut self, expression: &Expression) -> Ran<Value> {
        Ok(match expression {
            Expression::Text(text) => Value::Text(self.visit.text(text.as_bytes())),
            Expression::Number(number, is_integer) => Value::Number(*number, *is_integer),
            Expression::Truth(holds) => Value::Truth(*holds),
            Expression::Variable(variable) => self.get(*variable),
            Expression::Not(inner) => Value::Truth(!self.evaluate(inner)?.holds()),
            Expression::Call(function, arguments, pattern) => {
                self.call(*function, arguments, pattern.as_ref())?
            }
            Expression::Unknown(input) => {
                self.visit.reads |= input.bit();
                Value::Absent
            }
            // The reply to a preflight is not in the log, and is taken to be what the VCL waits for.
            Expression::Matches(subject, _)
                if self.is_preflight
                    && matches!(**subject, Expression::Variable(Variable::ReplyHeader(_))) =>
            {
                Value::Truth(true)
            }
            Expression::Matches(subject, pattern) => {
                let subject = self.evaluate(subject)?;
                let subject = self.text_of(subject);
                Value::Truth(self.visit.is_match(pattern, subject)?)
            }
            // A log has the client as the VCL or a proxy has named it, so the logged status is the better guide to who may purge.
            Expression::Among(..)
                if !self.visit.logged.is_read()
                    && matches!(
                        self.visit.logged.method(),
                        b"PURGE" | b"BAN" | b"PURGEKEYS" | b"REFRESH"
                    ) =>
            {
                Value::Truth(self.visit.logged.status() < 400)
            }
            Expression::Among(subject, networks) => {
                let subject = self.evaluate(subject)?;
                let subject = self.text_of(subject);
                let address = str::from_utf8(self.visit.get(subject))
                    .ok()
                    .and_then(|text| text.parse::<IpAddr>().ok());
                let found = networks.iter().find(|(network, _)| {
                    address.is_some_and(|address| network.contains(&address.to_canonical()))
                });
                Value::Truth(found.is_some_and(|&(_, admits)| admits))
            }
            Expression::Chain(first, rest) if matches!(rest[0].0, "||" | "&&") => {
                let operands = [&**first]
                    .into_iter()
                    .chain(rest.iter().map(|(_, operand)| operand));
                Value::Truth(self.any_is(rest[0].0 == "||", operands)?)
            }
            Expression::Chain(first, rest) => {
                let mut value = self.evaluate(first)?;
                for (operator, operand) in rest {
                    let operand = self.evaluate(operand)?;
                    value = self.apply(value, operator, operand)?;
                }
                value
            }
        })
    }

    /// The value of `operands` joined by `||` if `decisive` is true, and by `&&` if it is false. An operand that decides
    /// by itself, from what the log has, makes the others' inputs needless.
    fn any_is<'e>(
        &mut self,
        decisive: bool,
        operands: impl Iterator<Item = &'e Expression>,
    ) -> Ran<bool> {
        let (mut all_reads, mut is_decided) = (0, false);
        for operand in operands {
            let (value, reads) = self.traced(operand)?;
            is_decided |= value.holds() == decisive;
            if value.holds() == decisive && self.visit.unlogged(reads) == 0 {
                self.visit.reads |= reads;
                return Ok(decisive);
            }
            all_reads |= reads;
        }
        self.visit.reads |= all_reads;
        Ok(is_decided == decisive)
    }

    fn apply(&mut self, left: Value, operator: &str, right: Value) -> Ran<Value> {
        let order = match (left, right) {
            (Value::Number(left, is_integer), Value::Number(right, both)) => {
                let is_integer = is_integer && both;
                let number = match operator {
                    "+" => Some(left + right),
                    "-" => Some(left - right),
                    "*" => Some(left * right),
                    "/" if is_integer => Some((left / right).trunc()),
                    "/" => Some(left / right),
                    "%" => Some(left % right),
                    _ => None,
                };
                if let Some(number) = number {
                    return Ok(Value::Number(
                        if number.is_finite() { number } else { 0.0 },
                        is_integer,
                    ));
                }
                left.partial_cmp(&right)
            }
            _ if operator == "+" => {
                let [left, right] = [left, right].map(|value| self.text_of(value));
                return self.visit.join(left, right, self.place).map(Value::Text);
            }
            (Value::Absent, _) | (_, Value::Absent) => None,
            _ => {
                let [left, right] = [left, right].map(|value| self.text_of(value));
                Some(self.visit.get(left).cmp(self.visit.get(right)))
            }
        };
        Ok(Value::Truth(match operator {
            "==" => order.is_some_and(Ordering::is_eq),
            "!=" => order.is_none_or(Ordering::is_ne),
            "<" => order.is_some_and(Ordering::is_lt),
            "<=" => order.is_some_and(Ordering::is_le),
            ">" => order.is_some_and(Ordering::is_gt),
            _ => order.is_some_and(Ordering::is_ge),
        }))
    }

    fn logged_text(&mut self, input: InputId) -> Value {
        self.visit
            .input(input)
            .map_or(Value::Absent, |bytes| Value::Text(self.visit.text(bytes)))
    }

    pub fn get(&mut self, variable: Variable) -> Value {
        if let Some((text, reads)) = slot(variable).and_then(|slot| self.visit.work.assigned[slot])
        {
            self.visit.reads |= reads;
            return text.map_or(Value::Absent, Value::Text);
        }
        let logged = self.visit.logged;
        let seconds = |seconds: f64| Value::Number(seconds, false);
        match variable {
            Variable::Url(Side::Backend) => self.get(Variable::Url(Side::Client)),
            Variable::Header(Side::Backend, input) => {
                self.get(Variable::Header(Side::Client, input))
            }
            // Varnish fetches with GET whatever it may store.
            Variable::Method(Side::Backend) => Value::Text(self.visit.text(b"GET")),
            Variable::Url(Side::Client) => Value::Text(self.visit.text(logged.target())),
            Variable::Method(Side::Client) => Value::Text(self.visit.text(logged.method())),
            Variable::ReplyHeader(_) if self.is_preflight => self
                .evaluate(&Expression::Unknown(self.vcl.preflight))
                .unwrap_or(Value::Absent),
            Variable::Header(Side::Client, input) | Variable::ReplyHeader(input) => {
                self.logged_text(input)
            }
            Variable::Client => self.logged_text(InputId::CLIENT),
            Variable::Status => Value::Number(
                if self.is_preflight {
                    200
                } else {
                    self.reply.status
                }
                .into(),
                true,
            ),
            Variable::Ttl => seconds(self.reply.ttl),
            Variable::Grace => seconds(self.reply.grace),
            Variable::Keep => seconds(self.reply.keep),
            Variable::Age => seconds(self.reply.age),
            Variable::Uncacheable => Value::Truth(self.reply.is_uncacheable),
            Variable::DoEsi => Value::Truth(self.visit.reads & self.vcl.esi.bit() != 0),
            Variable::AlwaysMiss => Value::Truth(self.always_misses.is_some()),
            Variable::MostTtl => seconds(self.most_ttl),
            Variable::MostGrace => seconds(self.most_grace),
            Variable::Restarts => Value::Number(self.restarts.into(), true),
            Variable::Retries => Value::Number(self.retries.into(), true),
            Variable::Unique => Value::Number(logged.record.time as f64, true),
            Variable::Now => seconds(logged.record.time as f64 / 1e6),
        }
    }

    /// Gives `variable` a `value` that was made from `reads`, or with `None` removes it.
    pub fn set(&mut self, variable: Variable, value: Option<Value>, reads: Reads) {
        if let Some(slot) = slot(variable) {
            let text = value.map(|value| self.text_of(value));
            self.visit.work.assigned[slot] = Some((text, reads));
            return;
        }
        let value = value.unwrap_or(Value::Absent);
        self.visit.reads |= reads;
        match variable {
            Variable::Status => self.reply.status = value.number() as u16,
            Variable::Ttl => self.reply.ttl = value.number(),
            Variable::Grace => self.reply.grace = value.number().max(0.0),
            Variable::Keep => self.reply.keep = value.number().max(0.0),
            // Nothing makes an uncacheable reply cacheable again.
            Variable::Uncacheable => self.reply.is_uncacheable |= value.holds(),
            Variable::DoEsi if value.holds() => self.visit.reads |= self.vcl.esi.bit(),
            Variable::AlwaysMiss => self.always_misses = value.holds().then_some(reads),
            Variable::MostTtl => self.most_ttl = value.number(),
            Variable::MostGrace => self.most_grace = value.number(),
            _ => {}
        }
    }
}
