//! Formats that are code: the commonest, for speed, and those that a preset cannot describe.

mod clf;
mod epa;
mod id_per_line;
mod libcachesim;
mod raw_ids;
mod squid;
mod time_id_size;
mod twitter;
mod wikibench;

use super::{Tuned, log_format, pcap};

/// Those that come before the presets.
pub(super) const FIRST: &[Tuned] = &[
    pcap::FORMAT,
    libcachesim::LCS,
    libcachesim::ORACLE_GENERAL,
    raw_ids::INT32_BIG,
    raw_ids::INT32_LITTLE,
    raw_ids::INT64_BIG,
    raw_ids::INT64_LITTLE,
    clf::VHOST,
    clf::COMBINED,
    clf::COMMON,
    log_format::FORMAT,
    epa::FORMAT,
    squid::FORMAT,
];

pub(super) const LAST: &[Tuned] = &[
    twitter::FORMAT,
    wikibench::FORMAT,
    time_id_size::FORMAT,
    id_per_line::FORMAT,
];
