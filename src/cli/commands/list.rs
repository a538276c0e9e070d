//! `enroute list`.

use enroute_base::Result;
use enroute_replay::{Basis, Description};
use enroute_report::METRICS;

use crate::cli::console::Console;
use crate::cli::host::{Host, Plugins};

#[derive(clap::Args)]
pub struct List {
    /// What to list
    kind: Kind,
    #[command(flatten)]
    plugins: Plugins,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Kind {
    Strategies,
    Policies,
    Servers,
    Topologies,
    Formats,
    Metrics,
}

impl Kind {
    /// Whether a key of a description means anything for this kind.
    fn has(self, key: &str) -> bool {
        match self {
            Self::Strategies | Self::Policies => true,
            Self::Topologies => !["idealised", "clairvoyant", "needs"].contains(&key),
            Self::Servers => ["name", "summary", "parameters"].contains(&key),
            Self::Formats => ["name", "summary", "source"].contains(&key),
            Self::Metrics => ["name", "summary"].contains(&key),
        }
    }
}

impl List {
    pub fn execute(self, console: &Console, host: &dyn Host) -> Result<()> {
        let registry = host.registry(&self.plugins.files)?;
        let entries: Vec<Description> = match self.kind {
            Kind::Strategies => registry.strategies().copied().collect(),
            Kind::Policies => registry.policies().copied().collect(),
            Kind::Servers => enroute_replay::servers(),
            Kind::Topologies => registry.topologies().copied().collect(),
            Kind::Metrics => METRICS
                .iter()
                .map(|it| Description::new(it.key, it.label))
                .collect(),
            Kind::Formats => {
                let formats = enroute_ingest::formats().iter();
                formats
                    .map(|it| match it.source() {
                        "" => Description::new(it.name(), it.summary()),
                        source => Description::new(it.name(), it.summary()).source(source),
                    })
                    .collect()
            }
        };
        let width = entries
            .iter()
            .map(|entry| entry.name.len())
            .max()
            .unwrap_or(0);
        let mut json: Vec<_> = entries.iter().map(|it| serde_json::json!(it)).collect();
        for entry in json.iter_mut().filter_map(|it| it.as_object_mut()) {
            entry.retain(|key, _| self.kind.has(key));
        }
        console.answer(&json, || {
            entries.iter().map(|entry| describe(entry, width)).collect()
        })
    }
}

fn describe(entry: &Description, width: usize) -> String {
    let mut lines = vec![entry.summary.to_owned()];
    lines.extend(
        entry
            .idealised
            .then(|| "idealised: reads other routers' state for free".to_owned()),
    );
    lines.extend(
        entry
            .clairvoyant
            .then(|| "clairvoyant: knows the future".to_owned()),
    );
    lines.extend(entry.needs.iter().map(|need| need.reason().to_owned()));
    let basis = match entry.basis {
        Basis::Paper => "follows the paper",
        Basis::Reconstructed => "reconstructed from descriptions of",
        _ => "source",
    };
    lines.extend(entry.source.map(|source| format!("{basis}: {source}")));
    lines.extend(entry.parameters.iter().map(|parameter| {
        format!(
            "  :{}={}  {}",
            parameter.name,
            parameter.default.unwrap_or("…"),
            parameter.summary
        )
    }));
    let names = std::iter::once(entry.name).chain(std::iter::repeat(""));
    names
        .zip(lines)
        .map(|(name, line)| format!("{name:width$}  {line}\n"))
        .collect()
}
