//! Logs that other processes have parsed ahead, each into a trace of its own, as the tasks of a job array do.
//!
//! The process that makes the whole trace still decides what each file is and whether it belongs. It takes a part only in
//! place of a log's lines, and reads the log itself if there is no part, so the result is the same either way.

use std::collections::BTreeMap;
use std::path::PathBuf;

use enroute_base::random::{mix, name_hash};
use enroute_base::{Error, Result, Task, output};
use serde::{Deserialize, Serialize};

use super::Ingest;
use super::collector::Collector;
use crate::source::Member;
use crate::trace::Trace;

/// A folder of parts.
#[derive(Clone)]
pub(super) struct Parts {
    pub folder: PathBuf,
    /// Whether this process makes parts, and no whole trace.
    pub are_made_here: bool,
}

/// What parsing a log has given besides its trace.
#[derive(Serialize, Deserialize)]
struct Remarks {
    warnings: Vec<String>,
    skipped: BTreeMap<String, u64>,
}

impl Parts {
    /// The files of the part of `member`. A log that has changed has another part.
    fn paths(&self, member: &Member) -> [PathBuf; 2] {
        let name = mix(
            member.version,
            name_hash(member.source.to_string().as_bytes()),
        );
        ["trace", "json"].map(|ending| self.folder.join(format!("{name:016x}.{ending}")))
    }

    /// Keeps the one log in `collector`, if a trace can hold all that it has.
    pub fn keep(&self, member: &Member, mut collector: Collector, ingest: &Ingest) -> Result<()> {
        if collector.requests == 0 || !collector.written.is_empty() || collector.capture.is_some() {
            return Ok(());
        }
        let [trace, remarks] = self.paths(member);
        let found = Remarks {
            warnings: std::mem::take(&mut collector.warnings),
            skipped: std::mem::take(&mut collector.skipped),
        };
        Trace::create(Some(&trace), |file| collector.write(file, ingest))?;
        output::write(
            &remarks,
            serde_json::to_vec(&found).map_err(|error| Error::in_file(&remarks, error))?,
        )
    }

    /// Adds the part of `member` to `collector`, and says whether there is one.
    pub fn take(&self, member: &Member, collector: &mut Collector, task: &Task) -> Result<bool> {
        let [trace, remarks] = self.paths(member);
        let remarks = std::fs::read(remarks)
            .ok()
            .and_then(|text| serde_json::from_slice(&text).ok());
        let Some(Remarks { warnings, skipped }) = remarks else {
            return Ok(false);
        };
        collector.join(
            &Trace::open(&trace)?,
            &member.source,
            (task, member.length()),
        )?;
        collector.warnings.extend(warnings);
        for (what, count) in skipped {
            *collector.skipped.entry(what).or_default() += count;
        }
        Ok(true)
    }
}
