//! One request's way through a configuration: the texts that are made on it, and which inputs they were made from.

use std::net::IpAddr;

use pcre2::bytes::CaptureLocations;

use super::columns::is_same_name;
use super::files::Place;
use super::pattern::{Fault, Matches, Pattern, Ran};
use super::{InputId, LogColumns, Reads, Vendor};
use crate::formats::Record;
use crate::parse::outcome::Outcome;
use crate::parse::url;
use crate::trace::Pass;

/// The most text that one request may make. Servers have a few kilobytes for that.
const MOST_TEXT: usize = 16 << 20;

/// What a log says of one request.
#[derive(Clone, Copy)]
pub(crate) struct Logged<'a> {
    pub record: &'a Record<'a>,
    pub columns: &'a LogColumns,
    /// The request's URL, with its host if the log has that.
    pub url: &'a [u8],
    pub outcome: Option<Outcome>,
    /// The settings that change a request before the server sees it.
    pub ignores_cookies: bool,
    pub ignored_vary: &'a [String],
    /// What is left of the `Cookie`, if a setting has dropped some of it.
    pub kept_cookies: Option<&'a [u8]>,
}

impl<'a> Logged<'a> {
    pub fn method(&self) -> &'a [u8] {
        self.record.method.unwrap_or(b"GET")
    }

    pub fn is_read(&self) -> bool {
        matches!(self.method(), b"GET" | b"HEAD")
    }

    /// The path and the query.
    pub fn target(&self) -> &'a [u8] {
        Some(url::path(self.url))
            .filter(|target| !target.is_empty())
            .unwrap_or(b"/")
    }

    pub fn status(&self) -> u16 {
        self.record.status.unwrap_or(200)
    }

    /// The status of the whole reply that a range or a 304 stands for.
    pub fn whole_status(&self) -> u16 {
        Some(self.status())
            .filter(|status| !matches!(status, 206 | 304))
            .unwrap_or(200)
    }

    pub fn was_passed(&self) -> bool {
        self.outcome == Some(Outcome::Pass) && Outcome::tells_of_bypass(self.record.cache)
    }

    /// Whether a copy answered, so that the reply's `Age` is the cache's own.
    pub fn was_served(&self) -> bool {
        self.outcome.is_some_and(Outcome::is_served)
    }

    pub fn ignores_vary(&self, name: &[u8]) -> bool {
        self.ignored_vary
            .iter()
            .any(|ignored| ignored == "all" || is_same_name(ignored, name))
    }

    /// The value of `input`, unless the request lacks it.
    #[inline]
    pub fn get(&self, input: InputId) -> Option<&'a [u8]> {
        let own = match input {
            InputId::COOKIE | InputId::SET_COOKIE if self.ignores_cookies => return None,
            InputId::COOKIE if let Some(kept) = self.kept_cookies => {
                return Some(kept).filter(|kept| !kept.is_empty());
            }
            InputId::HOST => url::host(self.url),
            InputId::CLIENT => Some(self.record.client).filter(|client| !client.is_empty()),
            InputId::SCHEME if self.record.is_absolute() => {
                self.url.split(|&byte| byte == b':').next()
            }
            _ => None,
        };
        own.or_else(|| self.columns.get(self.record.cells, input))
    }

    /// The inputs that the log does not have for this request.
    fn unlogged(&self) -> Reads {
        let in_record = [InputId::HOST, InputId::CLIENT, InputId::SCHEME]
            .into_iter()
            .filter(|&input| self.get(input).is_some());
        let ignored = [InputId::COOKIE, InputId::SET_COOKIE]
            .into_iter()
            .filter(|_| self.ignores_cookies);
        in_record.chain(ignored).fold(
            self.columns.unlogged & !InputId::SOME_COOKIE.bit(),
            |unlogged, input| unlogged & !input.bit(),
        )
    }
}

/// A text among those that a visit has made.
#[derive(Clone, Copy, Default)]
pub(crate) struct Text {
    start: u32,
    end: u32,
}

impl Text {
    pub fn len(self) -> usize {
        (self.end - self.start) as usize
    }

    pub fn is_empty(self) -> bool {
        self.start == self.end
    }

    pub fn part(self, start: usize, end: usize) -> Self {
        Self {
            start: self.start + start as u32,
            end: self.start + end.max(start) as u32,
        }
    }

    /// The text of group `number` in a match of this text.
    pub(super) fn group(self, groups: &CaptureLocations, number: usize) -> Self {
        groups
            .get(number)
            .map_or(Self::default(), |(start, end)| self.part(start, end))
    }
}

/// A variable or a header that the configuration has given a value or removed, with the inputs that decided that.
pub(super) type Assigned = Option<(Option<Text>, Reads)>;

/// The buffers that one thread's visits use in turn.
#[derive(Default)]
pub(crate) struct Workspace {
    bytes: Vec<u8>,
    matches: Matches,
    pub(super) assigned: Vec<Assigned>,
    /// The headers that the latest reply's `Vary` names and the log lacks.
    pub unlogged_variants: Vec<Vec<u8>>,
    /// If present, it gets what each line did.
    pub(super) story: Option<Vec<(Place, String)>>,
}

pub(crate) struct Visit<'a> {
    pub logged: Logged<'a>,
    pub work: &'a mut Workspace,
    unlogged: Reads,
    /// The inputs that have been read.
    pub(super) reads: Reads,
    /// The unlogged inputs that something else in the log has stood in for.
    pub stand_ins: Reads,
    /// Whether the variant depends on the `Cookie` or the `Authorization`.
    pub(super) varies_by_user: bool,
    /// The inputs that the key is made from.
    pub(super) key_reads: Reads,
}

impl<'a> Visit<'a> {
    pub fn new(logged: Logged<'a>, work: &'a mut Workspace) -> Self {
        work.bytes.clear();
        work.assigned.clear();
        work.unlogged_variants.clear();
        Self {
            unlogged: logged.unlogged(),
            logged,
            work,
            reads: 0,
            stand_ins: 0,
            varies_by_user: false,
            key_reads: 0,
        }
    }

    /// The inputs that the decision has read and the log lacks.
    pub fn lacks(&self) -> Reads {
        self.reads & self.unlogged
    }

    /// Those of `reads` that the log lacks.
    #[inline]
    pub(super) fn unlogged(&self, reads: Reads) -> Reads {
        reads & self.unlogged
    }

    /// Records that the log has shown what came of `reads`, although it lacks some of them.
    pub(super) fn stand_in(&mut self, reads: Reads) {
        self.stand_ins |= reads & self.unlogged;
    }

    /// Reads `input`. One that the log lacks is absent.
    #[inline]
    pub fn input(&mut self, input: InputId) -> Option<&'a [u8]> {
        self.reads |= input.bit();
        self.logged.get(input)
    }

    /// Whether the reply has an `ETag` or a `Last-Modified`. Where the log has neither, a copy that served may have been revalidated.
    pub fn has_validator(&mut self, vendor: Vendor) -> bool {
        let validators = [InputId::ETAG, InputId::LAST_MODIFIED];
        if validators
            .into_iter()
            .any(|input| self.logged.columns.has(input))
        {
            return validators
                .into_iter()
                .any(|input| self.logged.get(input).is_some());
        }
        self.reads |= InputId::ETAG.bit() | InputId::LAST_MODIFIED.bit();
        // Varnish logs a revalidation as a hit or as a miss.
        vendor != Vendor::Varnish && self.logged.was_served()
    }

    /// Why a request passes by a rule that has these `reads`.
    pub(super) fn reason_to_pass(&self, reads: Reads) -> Pass {
        let has = |input: InputId| reads & input.bit() != 0 && self.logged.get(input).is_some();
        match () {
            () if has(InputId::AUTHORIZATION) => Pass::Authorization,
            () if has(InputId::COOKIE) || reads & InputId::SOME_COOKIE.bit() != 0 => Pass::Cookie,
            () => Pass::Rule,
        }
    }

    pub(super) fn client_address(&mut self) -> Option<IpAddr> {
        let address: IpAddr = str::from_utf8(self.input(InputId::CLIENT)?)
            .ok()?
            .parse()
            .ok()?;
        Some(address.to_canonical())
    }

    pub(super) fn note_unlogged_variant(&mut self, name: &[u8]) {
        self.work.unlogged_variants.push(name.to_vec());
    }

    #[inline]
    pub fn get(&self, text: Text) -> &[u8] {
        &self.work.bytes[text.start as usize..text.end as usize]
    }

    #[inline]
    pub(super) fn text(&mut self, bytes: &[u8]) -> Text {
        self.write(|out| out.extend_from_slice(bytes))
    }

    /// The text that `append` adds.
    #[inline]
    pub(super) fn write(&mut self, append: impl FnOnce(&mut Vec<u8>)) -> Text {
        let start = self.work.bytes.len() as u32;
        append(&mut self.work.bytes);
        let end = self.work.bytes.len() as u32;
        Text { start, end }
    }

    /// `first` and then `second`, which `place` asks for.
    #[inline]
    pub(super) fn join(&mut self, first: Text, second: Text, place: Place) -> Ran<Text> {
        let bytes = &mut self.work.bytes;
        if bytes.len() + first.len() + second.len() > MOST_TEXT {
            let cause = "this makes more than 16 MiB of text for one request";
            return Err(Fault { place, cause });
        } else if first.is_empty() || second.is_empty() {
            return Ok(if first.is_empty() { second } else { first });
        } else if first.end == second.start {
            return Ok(Text {
                end: second.end,
                ..first
            });
        }
        let mut start = first.start;
        if first.end as usize != bytes.len() {
            start = bytes.len() as u32;
            bytes.extend_from_within(first.start as usize..first.end as usize);
        }
        bytes.extend_from_within(second.start as usize..second.end as usize);
        Ok(Text {
            start,
            end: bytes.len() as u32,
        })
    }

    /// The groups of the first match of `pattern` in `subject`, from `start` on.
    #[inline]
    pub(super) fn find(
        &mut self,
        pattern: &Pattern,
        subject: Text,
        start: usize,
    ) -> Ran<Option<&CaptureLocations>> {
        let Workspace { bytes, matches, .. } = &mut *self.work;
        pattern.find(
            &bytes[subject.start as usize..subject.end as usize],
            start,
            matches,
        )
    }

    pub(super) fn is_match(&mut self, pattern: &Pattern, subject: Text) -> Ran<bool> {
        Ok(self.find(pattern, subject, 0)?.is_some())
    }

    /// The URL as it was logged, as the key of a request that has no other.
    pub(super) fn url(&mut self) -> Text {
        self.text(self.logged.url)
    }

    /// Says what the line at `place` did, if the request is being explained.
    #[inline]
    pub(super) fn tell(&mut self, place: Place, words: impl FnOnce(&Self) -> String) {
        if self.work.story.is_some() {
            let words = words(self);
            self.work
                .story
                .iter_mut()
                .for_each(|story| story.push((place, words.clone())));
        }
    }
}

/// The value of the first cookie called `name` in a `Cookie` header.
pub(super) fn cookie<'a>(header: &'a [u8], name: &[u8]) -> Option<&'a [u8]> {
    header.split(|byte| b";,".contains(byte)).find_map(|pair| {
        let (own, rest) = pair.split_at(memchr::memchr(b'=', pair)?);
        own.trim_ascii()
            .eq_ignore_ascii_case(name)
            .then(|| rest[1..].trim_ascii())
    })
}
