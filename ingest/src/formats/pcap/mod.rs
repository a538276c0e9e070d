//! Packet captures with plain HTTP/1.x.
//!
//! A [`Transcript`] reads the packets, puts each [`tcp`] stream in order, pairs its [`http`]
//! requests with their responses, and writes a line for each pair. From there on a capture is a
//! log like any other.

mod http;
mod tcp;

use std::collections::BTreeMap;
use std::io::{self, Read};
use std::net::SocketAddr;
use std::sync::{Arc, Mutex};

use enroute_base::text::{bytes, counted};
use etherparse::{EtherType, LaxNetSlice, LaxSlicedPacket, TransportSlice};
use pcap_file::DataLink;
use pcap_file::pcap::PcapReader;
use pcap_file::pcapng::{Block, PcapNgReader};

use super::field::{seconds, size, whole, words};
use super::{Fields, Line, Parser, Record, Scratch, Tuned};
use crate::source::{Framing, Reader};

use http::Conversation;
use tcp::{Segment, Sender};

pub(super) const FORMAT: Tuned = Tuned {
    name: "pcap",
    summary: "pcap and pcapng captures of plain HTTP/1.x",
    source: "IETF drafts opsawg-pcap and opsawg-pcapng; RFC 9112",
    pattern: None,
    parser: |_| Ok(Box::new(Lines)),
    is_plausible: |sample| {
        let magic = sample
            .bytes
            .first_chunk()
            .map_or(0, |&magic| u32::from_be_bytes(magic));
        let is_pcap = |magic| [0xa1b2_c3d4, 0xa1b2_3c4d].contains(&magic);
        is_pcap(magic) || is_pcap(magic.swap_bytes()) || sample.bytes.starts_with(PCAPNG)
    },
};

const PCAPNG: &[u8] = b"\n\r\r\n";

/// A connection that has been silent this long, in microseconds, is over.
const IDLE: u64 = 600_000_000;

/// Reads the lines of a transcript.
struct Lines;

impl Parser for Lines {
    fn fields(&self) -> Fields {
        Fields::WEB
    }

    fn framing(&self) -> Framing {
        Framing::Packets
    }

    fn parse<'a>(&self, line: &'a [u8], _: &'a mut Scratch) -> Line<'a> {
        record(line).into()
    }
}

fn record(line: &[u8]) -> Result<Record<'_>, &'static str> {
    const UNREADABLE: &str = "the request cannot be read";
    let [
        time,
        client,
        method,
        host,
        target,
        status,
        bytes,
        object_size,
    ] = words(line).ok_or(UNREADABLE)?;
    Ok(Record {
        time: seconds(time)?,
        client,
        method: Some(method),
        host: if host == b"-" { b"" } else { host },
        target,
        status: whole(size, status).map(|status| status as u16),
        bytes: whole(size, bytes).ok_or(UNREADABLE)?,
        object_size: whole(size, object_size).ok_or(UNREADABLE)?,
        ..Record::default()
    })
}

/// What a capture held, in bytes of payload unless said otherwise.
#[derive(Clone, Copy, Default)]
pub(crate) struct Traffic {
    pub packets: u64,
    pub http: u64,
    pub encrypted: u64,
    pub unreadable: u64,
    /// Stretches of HTTP streams that were not captured, and requests whose response was not.
    pub gaps: u64,
    pub unanswered: u64,
}

impl Traffic {
    pub fn describe(&self) -> String {
        format!(
            "{}: {} of HTTP, {} encrypted and {} unreadable; {} in HTTP streams, {} without a \
             response",
            counted(self.packets, "packet"),
            bytes(self.http),
            bytes(self.encrypted),
            bytes(self.unreadable),
            counted(self.gaps, "gap"),
            counted(self.unanswered, "request"),
        )
    }
}

enum Capture<'a> {
    Pcap(PcapReader<Reader<'a>>),
    PcapNg(PcapNgReader<Reader<'a>>),
}

struct Connection {
    senders: [Sender; 2],
    conversation: Conversation,
    last_seen: u64,
}

/// What has been made of the packets so far.
#[derive(Default)]
struct Listener {
    /// By their two ends, the lesser first.
    connections: BTreeMap<[SocketAddr; 2], Connection>,
    next_sweep: u64,
    lines: Vec<u8>,
    traffic: Traffic,
}

pub(crate) struct Transcript<'a> {
    capture: Option<Capture<'a>>,
    listener: Listener,
    /// What stopped the capture from being read to its end.
    error: Option<io::Error>,
    traffic: Arc<Mutex<Traffic>>,
}

fn damaged(error: impl std::error::Error) -> io::Error {
    let cause = error
        .source()
        .map(|cause| format!(": {cause}"))
        .unwrap_or_default();
    io::Error::other(format!(
        "the capture is truncated or corrupt ({error}{cause})"
    ))
}

impl<'a> Transcript<'a> {
    /// `traffic` is filled in when the capture ends.
    pub fn new(start: &[u8], reader: Reader<'a>, traffic: Arc<Mutex<Traffic>>) -> io::Result<Self> {
        let capture = match start.starts_with(PCAPNG) {
            true => Capture::PcapNg(PcapNgReader::new(reader).map_err(damaged)?),
            false => Capture::Pcap(PcapReader::new(reader).map_err(damaged)?),
        };
        Ok(Self {
            capture: Some(capture),
            listener: Listener::default(),
            error: None,
            traffic,
        })
    }
}

impl Capture<'_> {
    /// Plays the next packet to `listener`, if there is one.
    fn play(&mut self, listener: &mut Listener) -> Option<io::Result<()>> {
        Some(match self {
            Self::Pcap(reader) => {
                let link = reader.header().datalink;
                let packet = reader.next_packet()?.map_err(damaged);
                packet.map(|it| {
                    listener.hear(
                        it.timestamp().as_micros() as u64,
                        link,
                        it.data(),
                        it.orig_len(),
                    )
                })
            }
            Self::PcapNg(reader) => reader.next_block()?.map_err(damaged).map(|(block, state)| {
                if let Block::EnhancedPacket(packet) = block
                    && let Some(interface) = state.interfaces().get(packet.interface_id as usize)
                {
                    listener.hear(
                        packet.timestamp.as_micros() as u64,
                        interface.linktype,
                        &packet.data,
                        packet.original_len,
                    );
                }
            }),
        })
    }
}

impl Read for Transcript<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.listener.lines.is_empty()
            && let Some(capture) = &mut self.capture
        {
            let played = capture.play(&mut self.listener);
            if !matches!(played, Some(Ok(()))) {
                (self.capture, self.error) = (None, played.and_then(Result::err));
                self.listener.close(|_| true);
                *self.traffic.lock().unwrap_or_else(|it| it.into_inner()) = self.listener.traffic;
            }
        }
        let read = self.listener.lines.as_slice().read(buffer)?;
        self.listener.lines.drain(..read);
        self.error.take_if(|_| read == 0).map_or(Ok(read), Err)
    }
}

fn slice(link: DataLink, data: &[u8]) -> Option<LaxSlicedPacket<'_>> {
    let typed = |at: usize, header: usize| {
        let ether_type = u16::from_be_bytes(*data.get(at..)?.first_chunk()?);
        Some(LaxSlicedPacket::from_ether_type(
            EtherType(ether_type),
            data.get(header..)?,
        ))
    };
    match link {
        DataLink::ETHERNET => LaxSlicedPacket::from_ethernet(data).ok(),
        DataLink::LINUX_SLL => typed(14, 16),
        DataLink::LINUX_SLL2 => typed(0, 20),
        DataLink::NULL | DataLink::LOOP => LaxSlicedPacket::from_ip(data.get(4..)?).ok(),
        DataLink::RAW | DataLink::IPV4 | DataLink::IPV6 => LaxSlicedPacket::from_ip(data).ok(),
        _ => None,
    }
}

impl Listener {
    fn hear(&mut self, time: u64, link: DataLink, data: &[u8], original_length: u32) {
        self.traffic.packets += 1;
        if time >= self.next_sweep {
            self.next_sweep = time.saturating_add(IDLE / 10);
            self.close(|connection| connection.last_seen.saturating_add(IDLE) < time);
        }
        let (net, transport) =
            slice(link, data).map_or((None, None), |packet| (packet.net, packet.transport));
        let addresses = match &net {
            Some(LaxNetSlice::Ipv4(ip)) => Some([
                ip.header().source_addr().into(),
                ip.header().destination_addr().into(),
            ]),
            Some(LaxNetSlice::Ipv6(ip)) => Some([
                ip.header().source_addr().into(),
                ip.header().destination_addr().into(),
            ]),
            _ => None,
        };
        match (addresses, transport) {
            (Some([from, to]), Some(TransportSlice::Tcp(tcp))) => {
                let ends = [
                    SocketAddr::new(from, tcp.source_port()),
                    SocketAddr::new(to, tcp.destination_port()),
                ];
                let cut_off = (original_length as usize).saturating_sub(data.len());
                self.hear_tcp(ends, &Segment::new(&tcp, cut_off, time));
            }
            // QUIC.
            (_, Some(TransportSlice::Udp(udp)))
                if [udp.source_port(), udp.destination_port()].contains(&443) =>
            {
                self.traffic.encrypted += udp.payload().len() as u64;
            }
            _ => self.traffic.unreadable += u64::from(original_length),
        }
    }

    fn hear_tcp(&mut self, [from, to]: [SocketAddr; 2], segment: &Segment<'_>) {
        let (ends, side) = ([from.min(to), from.max(to)], usize::from(from > to));
        // The same ports can be used again for a new connection.
        if self
            .connections
            .get(&ends)
            .is_some_and(|it| it.senders[side].is_restarted_by(segment))
        {
            self.end(ends);
        }
        let connection = self.connections.entry(ends).or_insert_with(|| Connection {
            senders: Default::default(),
            conversation: Conversation::new(ends),
            last_seen: 0,
        });
        connection.last_seen = segment.time;
        let Connection {
            senders,
            conversation,
            ..
        } = connection;
        if let Some(acknowledged) = segment.acknowledged {
            senders[1 - side].acknowledge(acknowledged, |piece| {
                conversation.take(1 - side, piece, &mut self.lines)
            });
        }
        senders[side].send(segment, |piece| {
            conversation.take(side, piece, &mut self.lines)
        });
        if segment.is_reset {
            self.end(ends);
        }
    }

    fn close(&mut self, is_over: impl Fn(&Connection) -> bool) {
        let over: Vec<_> = self
            .connections
            .iter()
            .filter(|(_, it)| is_over(it))
            .map(|(&ends, _)| ends)
            .collect();
        over.into_iter().for_each(|ends| self.end(ends));
    }

    fn end(&mut self, ends: [SocketAddr; 2]) {
        if let Some(Connection {
            senders,
            mut conversation,
            ..
        }) = self.connections.remove(&ends)
        {
            let mut senders: Vec<_> = senders.into_iter().enumerate().collect();
            senders.sort_by_key(|(side, _)| !conversation.is_client(*side));
            for (side, mut sender) in senders {
                sender.flush(|piece| conversation.take(side, piece, &mut self.lines));
            }
            conversation.end(&mut self.lines, &mut self.traffic);
        }
    }
}
