//! The headers and variables that a configuration reads, by number.

use std::collections::HashMap;

use super::Vendor;
use crate::parse::input::{Input, normalised};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct InputId(pub(super) usize);

/// A set of inputs. All from number 127 on share the last bit.
pub(crate) type Reads = u128;

macro_rules! usual_inputs {
    ($($name:ident = $number:literal, $kind:ident($text:literal);)+) => {
        impl InputId {
            $(pub const $name: Self = Self($number);)+
        }

        fn usual_inputs() -> Vec<Input> {
            vec![$(Input::$kind($text.into())),+]
        }
    };
}

usual_inputs! {
    HOST = 0, Request("host");
    COOKIE = 1, Request("cookie");
    AUTHORIZATION = 2, Request("authorization");
    ACCEPT_ENCODING = 3, Request("accept_encoding");
    CACHE_CONTROL = 4, Reply("cache_control");
    EXPIRES = 5, Reply("expires");
    SET_COOKIE = 6, Reply("set_cookie");
    VARY = 7, Reply("vary");
    AGE = 8, Reply("age");
    ETAG = 9, Reply("etag");
    LAST_MODIFIED = 10, Reply("last_modified");
    CONTENT_ENCODING = 11, Reply("content_encoding");
    CLIENT = 12, Variable("remote_addr");
    SCHEME = 13, Variable("scheme");
    CACHE_KEY = 14, Variable("cache_key");
    UNMODELLED = 15, Unloggable("a construct that is not followed");
    SOME_COOKIE = 16, Unloggable("a cookie that is logged by itself");
}

impl InputId {
    #[inline]
    pub const fn bit(self) -> Reads {
        1 << if self.0 < 127 { self.0 } else { 127 }
    }
}

#[derive(Clone)]
pub(crate) struct Inputs {
    pub(super) all: Vec<Input>,
    numbers: HashMap<Input, InputId>,
    /// The inputs that a log must have for the decisions, in the order in which they came up.
    needed: Vec<InputId>,
}

impl Default for Inputs {
    fn default() -> Self {
        let all = usual_inputs();
        Self {
            numbers: all.iter().cloned().zip((0..).map(InputId)).collect(),
            all,
            needed: Vec::new(),
        }
    }
}

impl Inputs {
    /// The number of `input`, which a log need not have.
    pub(super) fn number(&mut self, input: Input) -> InputId {
        *self.numbers.entry(input).or_insert_with_key(|input| {
            self.all.push(input.clone());
            InputId(self.all.len() - 1)
        })
    }

    pub(super) fn need(&mut self, id: InputId) -> InputId {
        if !self.needed.contains(&id) {
            self.needed.push(id);
        }
        id
    }

    pub(super) fn need_request(&mut self, header: &str) -> InputId {
        let id = self.number(Input::Request(normalised(header)));
        self.need(id)
    }

    pub(super) fn need_reply(&mut self, header: &str) -> InputId {
        let id = self.number(Input::Reply(normalised(header)));
        self.need(id)
    }

    pub(super) fn need_variable(&mut self, name: &str) -> InputId {
        let id = self.number(Input::Variable(normalised(name)));
        self.need(id)
    }

    pub(super) fn needed(&self) -> impl Iterator<Item = &Input> {
        self.needed.iter().map(|id| &self.all[id.0])
    }

    /// The inputs in `reads`.
    pub fn among(&self, reads: Reads) -> impl Iterator<Item = &Input> {
        let all = self.all.iter().enumerate().take(128);
        all.filter(move |&(number, _)| reads & InputId(number).bit() != 0)
            .map(|(_, input)| input)
    }
}

impl Input {
    /// The input as the log format of `vendor` spells it, or in words if that has no spelling for it.
    pub fn spelling(&self, vendor: Vendor) -> String {
        let header = |name: &str| {
            let capitalised = |word: &str| {
                word.chars()
                    .take(1)
                    .flat_map(char::to_uppercase)
                    .chain(word.chars().skip(1))
                    .collect::<String>()
            };
            Vec::from_iter(name.split('_').map(capitalised)).join("-")
        };
        match (self, vendor) {
            (Self::Unloggable(words), _) => (*words).into(),
            (Self::Request(name), Vendor::Nginx) if name == "host" => "$host".into(),
            (Self::Request(name), Vendor::Nginx) => format!("$http_{name}"),
            (Self::Reply(name), Vendor::Nginx) => format!("$upstream_http_{name}"),
            (Self::Variable(name), Vendor::Nginx) => format!("${name}"),
            (Self::Request(name), Vendor::Squid) => format!("%{{{}}}>h", header(name)),
            (Self::Reply(name), Vendor::Squid) => format!("%{{{}}}<h", header(name)),
            (Self::Variable(name), Vendor::Squid) if name == "remote_addr" => "%>a".into(),
            (Self::Request(name), _) => format!("%{{{}}}i", header(name)),
            (Self::Reply(name), _) => format!("%{{{}}}o", header(name)),
            (Self::Variable(name), _) if name == "remote_addr" => "%h".into(),
            (Self::Variable(name), _) => name.clone(),
        }
    }
}
