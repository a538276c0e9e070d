//! `enroute config`.

use std::path::PathBuf;

use enroute_base::Result;
use enroute_base::text::{bytes, duration};
use enroute_ingest::{Configuration, Description, Explanation, Remark, Zone};

use crate::cli::console::Console;
use crate::cli::table;

#[derive(clap::Args)]
pub struct Config {
    /// An nginx.conf or one site's file, the output of `nginx -T`, a VCL, or a squid.conf
    file: PathBuf,
    /// Tells the way of a request for this URL through the file, line by line
    #[arg(long, value_name = "URL")]
    explain: Option<String>,
    /// A header of that request, such as `Cookie: session=1`
    #[arg(long, value_name = "HEADER", requires = "explain")]
    header: Vec<String>,
    /// Its method
    #[arg(long, default_value = "GET", requires = "explain")]
    method: String,
    /// The status of its reply
    #[arg(long, default_value = "200", requires = "explain", value_parser = clap::value_parser!(u16).range(100..1000))]
    status: u16,
    /// A header of its reply, such as `Cache-Control: max-age=60`
    #[arg(long, value_name = "HEADER", requires = "explain")]
    reply_header: Vec<String>,
    /// Varnish's parameters, as in `varnish:default_ttl=1h`
    #[arg(long)]
    server: Option<String>,
}

impl Config {
    pub fn execute(self, console: &Console) -> Result<()> {
        self.server
            .as_deref()
            .map(enroute_replay::Server::parse)
            .transpose()?;
        let configuration = Configuration::load(&self.file, self.server.as_deref())?;
        let explain = |url: &String| {
            configuration.explain(
                &self.method,
                url,
                &self.header,
                self.status,
                &self.reply_header,
            )
        };
        let mut description = configuration.describe();
        description.explanation = self.explain.as_ref().map(explain).transpose()?;
        console.answer(&description, || match &description.explanation {
            Some(explanation) => {
                explained(explanation) + &section("Not followed", &description.unmodelled)
            }
            None => described(&description),
        })
    }
}

fn lines(remarks: &[Remark]) -> String {
    remarks
        .iter()
        .map(|remark| format!("  {}:{}: {}\n", remark.file, remark.line, remark.why))
        .collect()
}

fn section(title: &str, remarks: &[Remark]) -> String {
    if remarks.is_empty() {
        String::new()
    } else {
        format!("\n{title}\n{}", lines(remarks))
    }
}

fn zone(zone: &Zone) -> (&'static str, String) {
    let parts = [
        Some(zone.max_size.map_or("no size of its own".into(), bytes)),
        zone.inactive
            .map(|seconds| format!("inactive {}", duration(seconds))),
        zone.keys_zone
            .map(|size| format!("keys_zone {}", bytes(size))),
    ];
    (
        "zone",
        format!(
            "{}: {}",
            zone.name,
            Vec::from_iter(parts.into_iter().flatten()).join(", ")
        ),
    )
}

fn described(description: &Description) -> String {
    let facts = [("server", description.server.to_owned())]
        .into_iter()
        .chain(description.zones.iter().map(zone));
    let whole = if description.unmodelled.is_empty() {
        "\nEverything that bears on caching is followed.\n"
    } else {
        ""
    };
    [
        &table::facts(facts),
        &section("Rules", &description.rules),
        &section("Not followed", &description.unmodelled),
        &section("Assumed", &description.notes),
        whole,
        "\nThis log has all that the decisions read. Add any other request header that your replies name in Vary.\nA block with a log of its own, or with none, needs the line too.\n\n",
        &description.log_format,
        "\n",
    ]
    .concat()
}

fn explained(explanation: &Explanation) -> String {
    let facts = [
        ("request", Some(explanation.outcome.clone())),
        ("zone", explanation.zone.clone()),
        ("key", explanation.key.clone()),
        ("TTL", explanation.ttl.map(duration)),
        (
            "grace",
            explanation
                .ttl
                .map(|_| explanation.grace.map_or("no limit".into(), duration)),
        ),
    ];
    lines(&explanation.steps)
        + "\n"
        + &table::facts(
            facts
                .into_iter()
                .filter_map(|(name, value)| Some((name, value?))),
        )
}
