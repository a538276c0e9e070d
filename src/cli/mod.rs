//! The `enroute` command: flags in, calls to the library, text out.

mod call;
mod commands;
mod console;
mod flags;
mod help;
mod host;
mod job;
mod lock;
mod progress;
mod ranking;
mod slurm;
mod table;

use std::ffi::OsString;

use clap::{FromArgMatches, Parser, Subcommand};
use enroute_base::{Error, Result};

pub use call::{Answer, Call, on_own_threads};
pub use commands::report::write_report;
use console::Console;
pub use console::harmless;
pub use flags::MOST_THREADS;
pub use host::{Host, Native};
pub use ranking::ranking;

/// Replays request logs over a network of caches, and says which caching strategy wins.
///
/// Try `enroute run` for a demo, `enroute run access.log` on a log of your own, or `enroute advise access.log` for a real cache.
#[derive(Parser)]
#[command(name = "enroute", version, max_term_width = 100)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    /// Prints one JSON document on stdout, and nothing else
    #[arg(long, global = true, help_heading = "General")]
    json: bool,
    /// Threads to use; all cores if left out. Results never depend on it
    #[arg(long, global = true, value_name = "N", help_heading = "General", value_parser = flags::threads)]
    threads: Option<usize>,
}

#[derive(Subcommand)]
enum Command {
    /// Reads the inputs, replays them and writes a report
    Run(commands::run::Run),
    /// Says why a cache misses and what to change, with a patch for its configuration
    Advise(commands::advise::Advise),
    /// Says why the hit ratio differs between two logs
    Diff(commands::diff::Diff),
    /// Turns logs into a trace
    Ingest(commands::ingest::Ingest),
    /// Makes a synthetic trace
    Generate(commands::generate::Generate),
    /// Says what a trace or a log holds
    Inspect(commands::inspect::Inspect),
    /// Writes a trace for other tools
    Export(commands::export::Export),
    /// Describes a topology, or writes it as CSV files to edit
    Topology(commands::topology::Describe),
    /// Shows what is understood of an nginx.conf, a VCL or a squid.conf, and the log format that it needs
    Config(commands::config::Config),
    /// Replays the inputs and prints a ranked table
    Replay(commands::replay::Replay),
    /// Compares a model of one cache with what that cache has logged
    Calibrate(commands::calibrate::Calibrate),
    /// Makes tables, charts and report.html from kept results
    Report(commands::report::Report),
    /// Compares results with a baseline and with expectations, or a configuration with an older one, for CI
    Check(commands::check::Check),
    /// Finds the best fixed placement, and proves how good any can be
    Optimum(commands::optimum::Optimum),
    /// Proves what no strategy can save more than, even knowing the future
    Bound(commands::bound::Bound),
    /// Predicts hit ratios by an analytic model, without replaying
    Model(commands::model::Model),
    /// Gives LRU's miss ratio at every capacity, in one pass
    Mrc(commands::mrc::Mrc),
    /// Finds the capacity that a target takes, the cheapest, or the best split of a budget
    Size(commands::size::Size),
    /// Lists names, parameters, defaults and sources
    List(commands::list::List),
    /// Prints a script that completes commands and flags in a shell
    Completions(commands::shell::Completions),
    /// Writes the man pages
    ManPages(commands::shell::ManPages),
}

/// Does what a command line says, whose first word is the program. Returns the exit status.
pub fn main(words: impl IntoIterator<Item = OsString>, host: &dyn Host) -> u8 {
    let cli = match help::command()
        .try_get_matches_from(words)
        .and_then(|matches| Cli::from_arg_matches(&matches))
    {
        Ok(cli) => cli,
        Err(message) => {
            _ = message.print();
            return message.exit_code() as u8;
        }
    };
    #[cfg(unix)]
    report_failed_mappings();
    let console = Console::new(cli.json);
    let pool = rayon::ThreadPoolBuilder::new().num_threads(cli.threads.unwrap_or(0));
    let pool = pool.build_global().map_err(|error| {
        Error::new(
            "--threads",
            format_args!(
                "cannot start so many, for want of memory or by a limit on processes: {error}"
            ),
        )
    });
    pool.and_then(|()| console.watching(|| execute(cli.command, &console, host)))
        .unwrap_or_else(|error| {
            console.status(format_args!("error: {error}"));
            2
        })
}

/// Makes errors of two signals. Reading a mapped trace that another program has cut short raises SIGBUS, and Rust raises
/// SIGABRT when the system refuses to map more memory.
#[cfg(unix)]
fn report_failed_mappings() {
    use signal_hook::consts::{SIGABRT, SIGBUS};
    use signal_hook::low_level;
    use std::io::{self, Write};

    // Printing a backtrace overwrites the system's error, and then only Rust's own message tells why it aborts.
    let has_backtraces = std::env::var_os("RUST_BACKTRACE").is_some_and(|value| value != "0");
    let proviso = if has_backtraces {
        "if an allocation has failed above, "
    } else {
        ""
    };
    let of_memory = format!("{proviso}{}", enroute_replay::OUT_OF_MEMORY);
    for (signal, cause) in [
        (SIGBUS, enroute_ingest::Trace::OVERWRITTEN),
        (SIGABRT, &of_memory),
    ] {
        let message = format!("error: {cause}\n");
        let report = move || {
            let is_refused = io::Error::last_os_error().kind() == io::ErrorKind::OutOfMemory;
            if signal == SIGBUS || is_refused || has_backtraces {
                _ = io::stderr().write_all(message.as_bytes());
                low_level::exit(2);
            }
        };
        // SAFETY: each signal comes from a read of the mapping or from an allocation, so it never interrupts a write to
        // stderr on its own thread. The handler allocates nothing.
        #[expect(unsafe_code)]
        let _ = unsafe { low_level::register(signal, report) };
    }
}

fn execute(command: Command, console: &Console, host: &dyn Host) -> Result<u8> {
    match command {
        Command::Run(command) => command.execute(console, host),
        Command::Advise(command) => command.execute(console, host),
        Command::Diff(command) => command.execute(console, host),
        Command::Ingest(command) => command.execute(console, host),
        Command::Generate(command) => command.execute(console),
        Command::Inspect(command) => command.execute(console, host),
        Command::Export(command) => command.execute(console, host),
        Command::Topology(command) => command.execute(console),
        Command::Config(command) => command.execute(console),
        Command::Replay(command) => command.execute(console, host),
        Command::Calibrate(command) => command.execute(console, host),
        Command::Report(command) => command.execute(console),
        Command::Check(command) => return command.execute(console, host),
        Command::Optimum(command) => command.execute(console, host),
        Command::Bound(command) => command.execute(console, host),
        Command::Model(command) => command.execute(console, host),
        Command::Mrc(command) => command.execute(console, host),
        Command::Size(command) => command.execute(console, host),
        Command::List(command) => command.execute(console, host),
        Command::Completions(command) => command.execute(console),
        Command::ManPages(command) => command.execute(console),
    }?;
    Ok(0)
}
