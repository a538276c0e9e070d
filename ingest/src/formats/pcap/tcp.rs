//! Puts one direction of a TCP connection in order, without what was sent twice.

use std::collections::BTreeMap;

use etherparse::TcpSlice;

/// With this much waiting behind a hole, the hole is taken to be lost.
const WAITING_LIMIT: usize = 4 << 20;

pub(super) struct Segment<'a> {
    pub time: u64,
    pub acknowledged: Option<u32>,
    pub is_reset: bool,
    is_syn: bool,
    /// The number of its first byte.
    sequence: u32,
    payload: &'a [u8],
    /// What the capture's length limit cut off.
    cut_off: usize,
}

impl<'a> Segment<'a> {
    pub fn new(tcp: &TcpSlice<'a>, cut_off: usize, time: u64) -> Self {
        Self {
            time,
            acknowledged: tcp.ack().then(|| tcp.acknowledgment_number()),
            is_reset: tcp.rst(),
            is_syn: tcp.syn(),
            sequence: tcp.sequence_number().wrapping_add(tcp.syn().into()),
            payload: tcp.payload(),
            cut_off,
        }
    }
}

/// The next part of a stream.
#[derive(Clone, Copy)]
pub(super) enum Piece<'a> {
    Data { bytes: &'a [u8], time: u64 },
    Missing(u64),
}

#[derive(Default)]
pub(super) struct Sender {
    /// The sequence number of the first byte, and how many have been handed on.
    start: Option<u32>,
    position: u64,
    /// Segments that came early, by position, each with its time and its full length.
    waiting: BTreeMap<u64, (Vec<u8>, u64, u64)>,
    waiting_bytes: usize,
}

impl Sender {
    pub fn is_restarted_by(&self, segment: &Segment<'_>) -> bool {
        segment.is_syn && self.start.is_some_and(|start| start != segment.sequence)
    }

    /// The position of a sequence number, which wraps around.
    fn locate(&self, start: u32, sequence: u32) -> i64 {
        self.position as i64
            + i64::from(sequence.wrapping_sub(start.wrapping_add(self.position as u32)) as i32)
    }

    pub fn send(&mut self, segment: &Segment<'_>, mut take: impl FnMut(Piece<'_>)) {
        let start = *self.start.get_or_insert(segment.sequence);
        let position = self.locate(start, segment.sequence);
        let length = (segment.payload.len() + segment.cut_off) as u64;
        if position <= self.position as i64 {
            self.hand_on(position, (segment.payload, segment.time, length), &mut take);
        } else if self.waiting.get(&(position as u64)).map_or(0, |it| it.2) < length {
            // Even a segment of which nothing was captured takes some room.
            self.waiting_bytes += segment.payload.len() + 64;
            self.waiting.insert(
                position as u64,
                (segment.payload.into(), segment.time, length),
            );
        }
        self.release(
            if self.waiting_bytes > WAITING_LIMIT {
                u64::MAX
            } else {
                0
            },
            &mut take,
        );
    }

    /// What the other end has received and the capture has not will not be sent again.
    pub fn acknowledge(&mut self, sequence: u32, mut take: impl FnMut(Piece<'_>)) {
        if let Some(start) = self.start {
            self.release(self.locate(start, sequence).max(0) as u64, &mut take);
        }
    }

    pub fn flush(&mut self, mut take: impl FnMut(Piece<'_>)) {
        self.release(u64::MAX, &mut take);
    }

    /// Hands on the waiting segments that are next, giving up on holes before `lost_until`.
    fn release(&mut self, lost_until: u64, take: &mut impl FnMut(Piece<'_>)) {
        while let Some(first) = self
            .waiting
            .first_entry()
            .filter(|it| *it.key() <= lost_until.max(self.position))
        {
            let (position, (payload, time, length)) = first.remove_entry();
            if position > self.position {
                take(Piece::Missing(
                    position - std::mem::replace(&mut self.position, position),
                ));
            }
            self.hand_on(position as i64, (&payload, time, length), take);
        }
        if self.waiting.is_empty() {
            self.waiting_bytes = 0;
        }
    }

    fn hand_on(
        &mut self,
        position: i64,
        (payload, time, length): (&[u8], u64, u64),
        take: &mut impl FnMut(Piece<'_>),
    ) {
        let repeated = (self.position as i64 - position) as u64;
        let bytes = payload.get(repeated as usize..).unwrap_or_default();
        let new = length.saturating_sub(repeated);
        if !bytes.is_empty() {
            take(Piece::Data { bytes, time });
        }
        if new > bytes.len() as u64 {
            take(Piece::Missing(new - bytes.len() as u64));
        }
        self.position += new;
    }
}
