//! What `-h` shows of each command: the flags that most users need, in a few words each, and examples. `--help` has all.

use clap::{Arg, Command, CommandFactory};

use super::Cli;

/// A command's name, the flags of its short help, and examples with their comments.
type Page = (
    &'static str,
    &'static str,
    &'static [(&'static str, &'static str)],
);

#[rustfmt::skip]
const PAGES: &[Page] = &[
    ("run", "output topology strategy policy capacity search server seeds", &[
        ("run", "a demo"),
        ("run access.log --capacity 1% --strategy all", "which strategy wins"),
        ("run experiment.toml -o paper", "an experiment and its figures"),
    ]),
    ("advise", "output config server capacity price", &[
        ("advise access.log", "from the log alone"),
        ("advise access.log --config nginx.conf", "with patches"),
    ]),
    ("diff", "config server capacity", &[("diff access.log.1 access.log", "yesterday against today")]),
    ("ingest", "output format log_format config keep sample anonymize slurm", &[
        ("ingest access.log -o day.trace", "one log"),
        ("ingest logs -o day.trace --slurm", "a folder, on a cluster"),
        ("ingest edge1.trace edge2.trace -o all.trace", "joins traces"),
    ]),
    ("generate", "output requests objects alpha size clients rate seed", &[
        ("generate --requests 1e5 --alpha 0.9 -o zipf.trace", "Zipf's law"),
        ("generate --mix web,video -o mix.trace", "classes of traffic"),
    ]),
    ("inspect", "format log_format columns config keep", &[
        ("inspect access.log", "counts, and how it was read"),
        ("inspect table.csv --columns object=url", "names a column"),
    ]),
    ("export", "to output format", &[("export access.log --to csv -o requests.csv", "a row for each request")]),
    ("topology", "output gateways access link_delay origin_delay", &[
        ("topology geant", "describes it"),
        ("topology tree:2x3 -o my-network", "files to edit"),
    ]),
    ("config", "explain header server", &[
        ("config nginx.conf", "zones, rules and the log format"),
        ("config nginx.conf --explain /cart", "what happens to one request"),
    ]),
    ("replay", "topology strategy policy capacity server seeds explain", &[
        ("replay access.log --capacity 1% --strategy lce,lcd", "two strategies"),
        ("replay access.log --topology line:1 --policy all", "one cache"),
    ]),
    ("calibrate", "config server capacity ttl warmup", &[
        ("calibrate access.log --config nginx.conf", "as it is configured"),
        ("calibrate access.log --server nginx", "fits a capacity"),
    ]),
    ("report", "output partial", &[
        ("report enroute-out", "writes the report anew"),
        ("report before after", "compares two folders"),
    ]),
    ("check", "config against baseline update tolerance junit markdown", &[
        ("check access.log --config nginx.conf --against old.conf", "a change"),
        ("check experiment.toml --baseline b.toml --update", "records results"),
        ("check experiment.toml --baseline b.toml", "fails if worse"),
    ]),
    ("optimum", "topology capacity objective time_limit output", &[
        ("optimum access.log --capacity 1%", "for traffic"),
        ("optimum access.log --capacity 1% --objective hops", "for hops"),
    ]),
    ("bound", "topology capacity objective time_limit", &[("bound access.log --capacity 1% --time-limit 30s", "for traffic")]),
    ("model", "topology capacity objects alpha model compare", &[
        ("model --objects 1e4 --alpha 0.9 --capacity 100", "for Zipf's law"),
        ("model access.log --capacity 1% --compare", "against a replay"),
    ]),
    ("mrc", "capacity warmup output format sample", &[("mrc access.log --capacity fine -o curve.csv", "the whole curve")]),
    ("size", "target topology strategy server config price budget", &[
        ("size access.log --target hit_ratio=40%", "the least capacity"),
        ("size access.log --budget 10%", "edge or core"),
    ]),
    ("list", "plugin", &[("list strategies", "with their parameters"), ("list formats", "of logs")]),
    ("completions", "", &[("completions bash", "for bash-completion's folder")]),
    ("man-pages", "output", &[("man-pages -o man", "one page for each command")]),
];

/// The short help of the flags whose own help is longer than a line. A name with a command's before it holds for that command.
const BRIEFS: &[(&str, &str)] = &[
    ("access", "Where clients attach: all, leaves or names"),
    ("against", "The configuration before a change"),
    ("alpha", "The exponent of Zipf's law"),
    ("anonymize", "Keeps no URLs and no client addresses"),
    ("baseline", "The results to compare with"),
    ("capacity", "Each store's: 40 objects, 200MB or 1%"),
    ("mrc capacity", "Capacities, or round, fine or all"),
    ("clients", "How many clients there are"),
    ("columns", "Which column holds what, as in object=url"),
    ("compare", "Also replays, and shows the error"),
    ("config", "An nginx.conf, a VCL or a squid.conf"),
    ("config explain", "Follows a request for this URL"),
    ("format", "The log's format; detected if left out"),
    ("gateways", "The routers before the origin, or how many"),
    ("keep", "Which records to keep: cacheable or all"),
    ("link_delay", "Milliseconds for a link"),
    ("log_format", "The server's own format string"),
    ("model", "che, anet, refined, lcd or ccndns"),
    ("objects", "How many objects there are"),
    ("origin_delay", "Milliseconds for a link to an origin"),
    ("report output", "The folder to write into"),
    ("run output", "The folder for the report"),
    ("plugin", "A Python file with schemes of your own"),
    ("policy", "From `enroute list policies`, or all"),
    ("price", "Prices, as in egress=0.08/GB"),
    ("rate", "Each client's requests a second"),
    ("requests", "How many requests there are"),
    ("sample", "Keeps this share of the objects"),
    ("search", "Finds the best strategy and policy"),
    ("server", "Whose rules to follow: nginx, varnish, squid"),
    ("size", "Each object's, as in 10kB or lognormal"),
    ("slurm", "Parses the files as a Slurm job array"),
    ("strategy", "From `enroute list strategies`, or all"),
    ("target", "What to reach, as in traffic_saving=0.4"),
    ("time_limit", "Stops after this long, as in 30s"),
    ("tolerance", "How far metrics may move: 0.01 or 2%"),
    ("topology", "A name such as geant or line:5, or a file"),
    ("ttl", "How long a copy is fresh, as in 1h"),
    ("warmup", "What is not measured [default: 20%]"),
];

/// The command line, with its short help.
pub fn command() -> Command {
    let whole = Cli::command()
        .after_help("Try `enroute run` for a demo, and `enroute COMMAND -h` for examples.")
        .after_long_help("");
    let whole = whole.mut_args(|flag| flag.hide_short_help(true));
    PAGES.iter().fold(whole, |whole, &page| {
        whole.mut_subcommand(page.0, |command| shortened(command, page))
    })
}

fn shortened(command: Command, (name, flags, examples): Page) -> Command {
    let width = examples
        .iter()
        .map(|(line, _)| line.len())
        .max()
        .unwrap_or(0);
    let lines = examples
        .iter()
        .map(|(line, comment)| format!("\n  enroute {line:width$}  # {comment}"));
    let examples = format!("Examples:{}", String::from_iter(lines));
    let shorten = |flag: Arg| {
        let id = flag.get_id().to_string();
        let brief = [format!("{name} {id}"), id.clone()]
            .into_iter()
            .find_map(|key| BRIEFS.iter().find(|brief| brief.0 == key));
        match (
            flags.split(' ').position(|shown| shown == id),
            brief,
            flag.get_help().cloned(),
        ) {
            _ if flag.is_positional() => flag,
            (None, ..) => flag.hide_short_help(true),
            (Some(place), Some((_, brief)), Some(whole)) => flag
                .help(brief)
                .long_help(whole)
                .hide_short_help(false)
                .help_heading(None)
                .display_order(place),
            (Some(place), ..) => flag
                .hide_short_help(false)
                .help_heading(None)
                .display_order(place),
        }
    };
    command
        .mut_args(shorten)
        .after_help(format!("{examples}\n\n`--help` lists every flag."))
        .after_long_help(examples)
}
