//! Finds the HTTP/1.x messages in the two streams of a connection, and pairs them in order.

use std::collections::VecDeque;
use std::io::Write;
use std::net::SocketAddr;

use httparse::{EMPTY_HEADER, Header, ParserConfig, Status};

use super::Traffic;
use super::tcp::Piece;
use crate::formats::field::whole_size;

const HEAD_LIMIT: usize = 64 << 10;
const HEADER_LIMIT: usize = 200;

/// Where a stream is within a message.
#[derive(Clone, Copy, Default, PartialEq)]
enum State {
    /// Waiting for a segment that starts a message.
    #[default]
    Lost,
    Head,
    Body(u64),
    ChunkSize,
    /// What is left of a chunk, its line end included.
    Chunk(u64),
    Trailer,
    UntilClose,
    Tunnel,
}

#[derive(Default)]
struct Stream {
    state: State,
    /// The head or the line that is being read, and when it began.
    text: Vec<u8>,
    began: u64,
}

struct Exchange {
    /// The start of its line in the transcript.
    request: Vec<u8>,
    is_head: bool,
    is_connect: bool,
    status: u16,
    bytes: u64,
    /// What a `Content-Range` says of the whole, or 0.
    object_size: u64,
}

pub(super) struct Conversation {
    ends: [SocketAddr; 2],
    streams: [Stream; 2],
    client: Option<usize>,
    /// The first is the one that is being answered, if it has a status.
    exchanges: VecDeque<Exchange>,
    is_encrypted: bool,
    traffic: Traffic,
}

fn starts_request(bytes: &[u8]) -> bool {
    let method = bytes
        .iter()
        .take_while(|byte| byte.is_ascii_uppercase())
        .count();
    (3..=10).contains(&method) && bytes.get(method) == Some(&b' ')
}

fn header<'a>(headers: &[Header<'a>], name: &str) -> Option<&'a str> {
    let header = headers
        .iter()
        .find(|header| header.name.eq_ignore_ascii_case(name))?;
    str::from_utf8(header.value).ok().map(str::trim)
}

/// How the body is delimited, if the headers say.
fn body(headers: &[Header<'_>]) -> Option<State> {
    match header(headers, "transfer-encoding")
        .is_some_and(|it| it.to_ascii_lowercase().ends_with("chunked"))
    {
        true => Some(State::ChunkSize),
        false => header(headers, "content-length")?
            .parse()
            .ok()
            .map(State::Body),
    }
}

impl Conversation {
    pub fn new(ends: [SocketAddr; 2]) -> Self {
        Self {
            ends,
            streams: Default::default(),
            client: None,
            exchanges: VecDeque::new(),
            is_encrypted: false,
            traffic: Traffic::default(),
        }
    }

    pub fn is_client(&self, side: usize) -> bool {
        self.client == Some(side)
    }

    pub fn take(&mut self, side: usize, piece: Piece<'_>, lines: &mut Vec<u8>) {
        let (mut bytes, time) = match piece {
            Piece::Data { bytes, time } => (bytes, time),
            Piece::Missing(length) => return self.miss(side, length, lines),
        };
        if self.streams[side].state == State::Lost && !self.is_encrypted {
            self.resume(side, bytes, lines);
        }
        match self.streams[side].state {
            _ if self.is_encrypted => return self.traffic.encrypted += bytes.len() as u64,
            State::Lost | State::Tunnel => return self.traffic.unreadable += bytes.len() as u64,
            _ => self.traffic.http += bytes.len() as u64,
        }
        while !bytes.is_empty() && !matches!(self.streams[side].state, State::Lost | State::Tunnel)
        {
            let used = match self.pass_body(side, bytes.len() as u64, lines) {
                0 => self.read_line(side, bytes, time, lines),
                passed => passed as usize,
            };
            bytes = &bytes[used..];
        }
    }

    /// Sees whether a segment starts a message, or a TLS record.
    fn resume(&mut self, side: usize, bytes: &[u8], lines: &mut Vec<u8>) {
        if starts_request(bytes) && *self.client.get_or_insert(side) == side {
            self.streams[side].state = State::Head;
        } else if bytes.starts_with(b"HTTP/1.") && !self.is_client(side) {
            // Responses have been lost, so this one can only be matched with the latest request.
            while self.exchanges.len() > 1 && self.traffic.gaps > 0 {
                self.write_first(lines);
            }
            self.streams[side].state = State::Head;
        } else if self.client.is_none() {
            self.is_encrypted = matches!(bytes, [0x14..=0x17, 3, ..])
                || self.ends.iter().any(|end| end.port() == 443);
        }
    }

    fn miss(&mut self, side: usize, length: u64, lines: &mut Vec<u8>) {
        self.traffic.gaps += u64::from(self.client.is_some() && !self.is_encrypted);
        if self.pass_body(side, length, lines) < length && self.streams[side].state != State::Tunnel
        {
            self.end_message(side, lines);
            self.streams[side] = Stream::default();
        }
    }

    /// Passes over up to `length` bytes of a body, and returns how many.
    fn pass_body(&mut self, side: usize, length: u64, lines: &mut Vec<u8>) -> u64 {
        let (State::Body(left) | State::Chunk(left)) = &mut self.streams[side].state else {
            let is_open_ended = self.streams[side].state == State::UntilClose;
            self.add_to_response(side, u64::from(is_open_ended) * length);
            return u64::from(is_open_ended) * length;
        };
        let passed = length.min(*left);
        *left -= passed;
        match self.streams[side].state {
            State::Body(0) => self.end_message(side, lines),
            State::Chunk(0) => self.streams[side].state = State::ChunkSize,
            _ => {}
        }
        passed
    }

    fn add_to_response(&mut self, side: usize, bytes: u64) {
        if let Some(exchange) = self
            .exchanges
            .front_mut()
            .filter(|it| it.status > 0 && self.client != Some(side))
        {
            exchange.bytes = exchange.bytes.saturating_add(bytes);
        }
    }

    /// Reads up to the end of a line of a head, a chunk's size or a trailer, and returns how much.
    fn read_line(&mut self, side: usize, bytes: &[u8], time: u64, lines: &mut Vec<u8>) -> usize {
        let stream = &mut self.streams[side];
        let length = memchr::memchr(b'\n', bytes).map_or(bytes.len(), |end| end + 1);
        if stream.text.is_empty() {
            stream.began = time;
        }
        stream.text.extend_from_slice(&bytes[..length]);
        let is_head_open = stream.state == State::Head
            && !stream.text.ends_with(b"\n\r\n")
            && !stream.text.ends_with(b"\n\n");
        if stream.text.len() <= HEAD_LIMIT && (is_head_open || !stream.text.ends_with(b"\n")) {
            return length;
        }
        let (text, state) = (std::mem::take(&mut stream.text), stream.state);
        let next = match state {
            State::Head if text.trim_ascii().is_empty() => Some(State::Head),
            State::Head if self.is_client(side) => self.read_request(side, &text),
            State::Head => self.read_response(&text),
            State::Trailer if text.trim_ascii().is_empty() => Some(State::Body(0)),
            State::Trailer => Some(State::Trailer),
            _ => httparse::parse_chunk_size(&text)
                .ok()
                .filter(Status::is_complete)
                .map(|parsed| {
                    let (_, size) = parsed.unwrap();
                    self.add_to_response(side, size);
                    if size == 0 {
                        State::Trailer
                    } else {
                        State::Chunk(size.saturating_add(2))
                    }
                }),
        };
        if matches!(next, None | Some(State::Body(0))) {
            self.end_message(side, lines);
        }
        if next != Some(State::Body(0)) {
            self.streams[side].state = next.unwrap_or(State::Lost);
        }
        length
    }

    fn read_request(&mut self, side: usize, head: &[u8]) -> Option<State> {
        let mut headers = [EMPTY_HEADER; HEADER_LIMIT];
        let mut request = httparse::Request::new(&mut headers);
        let mut lenient = ParserConfig::default();
        lenient
            .ignore_invalid_headers_in_requests(true)
            .parse_request(&mut request, head)
            .ok()
            .filter(Status::is_complete)?;
        let (method, target, time) = (request.method?, request.path?, self.streams[side].began);
        let host = header(request.headers, "host")
            .filter(|host| !host.is_empty() && !host.contains([' ', '\t']));
        let (seconds, micros, client) = (time / 1_000_000, time % 1_000_000, self.ends[side].ip());
        self.exchanges.push_back(Exchange {
            request: format!(
                "{seconds}.{micros:06} {client} {method} {} {target}",
                host.unwrap_or("-")
            )
            .into(),
            is_head: method == "HEAD",
            is_connect: method == "CONNECT",
            status: 0,
            bytes: 0,
            object_size: 0,
        });
        Some(body(request.headers).unwrap_or(State::Body(0)))
    }

    fn read_response(&mut self, head: &[u8]) -> Option<State> {
        let mut headers = [EMPTY_HEADER; HEADER_LIMIT];
        let mut response = httparse::Response::new(&mut headers);
        let mut lenient = ParserConfig::default();
        lenient
            .ignore_invalid_headers_in_responses(true)
            .parse_response(&mut response, head)
            .ok()
            .filter(Status::is_complete)?;
        let (status, exchange) = (response.code?, self.exchanges.front_mut()?);
        if matches!(status, 100 | 102..=199) {
            return Some(State::Head);
        }
        exchange.status = status;
        let range = header(response.headers, "content-range");
        exchange.object_size = range.and_then(|it| whole_size(it.as_bytes())).unwrap_or(0);
        if status == 101 || (exchange.is_connect && status == 200) {
            self.is_encrypted = exchange.is_connect;
            self.streams
                .iter_mut()
                .for_each(|stream| stream.state = State::Tunnel);
            return Some(State::Tunnel);
        }
        let has_no_body = exchange.is_head || matches!(status, 204 | 304);
        let state = if has_no_body {
            State::Body(0)
        } else {
            body(response.headers).unwrap_or(State::UntilClose)
        };
        if let State::Body(length) = state {
            exchange.bytes = length;
        }
        Some(state)
    }

    fn end_message(&mut self, side: usize, lines: &mut Vec<u8>) {
        self.streams[side].state = State::Head;
        if !self.is_client(side) && self.exchanges.front().is_some_and(|it| it.status > 0) {
            self.write_first(lines);
        }
    }

    /// A request without a response has status 0.
    fn write_first(&mut self, lines: &mut Vec<u8>) {
        if let Some(Exchange {
            request,
            status,
            bytes,
            object_size,
            ..
        }) = self.exchanges.pop_front()
        {
            self.traffic.unanswered += u64::from(status == 0);
            lines.extend(request);
            writeln!(lines, " {status} {bytes} {object_size}").expect("a vector takes any write");
        }
    }

    pub fn end(mut self, lines: &mut Vec<u8>, total: &mut Traffic) {
        while !self.exchanges.is_empty() {
            self.write_first(lines);
        }
        total.http += self.traffic.http;
        total.encrypted += self.traffic.encrypted;
        total.unreadable += self.traffic.unreadable;
        total.gaps += self.traffic.gaps;
        total.unanswered += self.traffic.unanswered;
    }
}
