//! Shows how far the work is: as a bar on a terminal, and elsewhere as a line now and then.

use std::io::{self, Write};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use enroute_base::Standing;
use enroute_replay::{OUT_OF_MEMORY, is_running_out};
use indicatif::{ProgressBar, ProgressDrawTarget, ProgressFinish, ProgressStyle};

const TICK: Duration = Duration::from_millis(60);

/// Work that ends sooner than this shows nothing on a terminal.
const FIRST_BAR: Duration = Duration::from_millis(250);

/// Elsewhere, the first line comes after this long. The pauses between lines then double, up to the longest.
const FIRST_LINE: Duration = Duration::from_secs(3);
const LONGEST_PAUSE: Duration = Duration::from_secs(60);

const BAR_STEPS: f64 = 1000.0;

#[derive(Default)]
pub struct ProgressDisplay {
    /// Present while it is on the screen.
    bar: Mutex<Option<ProgressBar>>,
}

/// `Reading: 42%, 1 min 10 s left`, or else the time so far.
fn in_words(standing: &Standing) -> String {
    let time = |time: Duration| match time.as_secs_f64().ceil() as u64 {
        seconds @ ..60 => format!("{seconds} s"),
        seconds @ ..3600 => format!("{} min {} s", seconds / 60, seconds % 60),
        seconds => format!("{} h {} min", seconds / 3600, seconds / 60 % 60),
    };
    match standing.share.zip(standing.time_left()) {
        Some((share, left)) => format!(
            "{}: {}%, {} left",
            standing.label,
            (100.0 * share) as u8,
            time(left)
        ),
        None => format!("{}: {} so far", standing.label, time(standing.elapsed)),
    }
}

impl ProgressDisplay {
    fn bar(&self) -> MutexGuard<'_, Option<ProgressBar>> {
        self.bar.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Takes the bar off the screen, and keeps it off while `print` writes.
    pub fn aside<T>(&self, print: impl FnOnce() -> T) -> T {
        let mut bar = self.bar();
        *bar = None;
        print()
    }

    /// Does `work`, and follows its tasks meanwhile. If the work `owns_process`, lines may go to a stderr that is no
    /// terminal, and the process ends with an error before the system would kill it for its memory.
    pub fn during<T>(&self, owns_process: bool, work: impl FnOnce() -> T) -> T {
        let (working, done) = mpsc::channel::<()>();
        let (started, is_terminal) = (Instant::now(), !ProgressDrawTarget::stderr().is_hidden());
        let follow = move || {
            let mut next_line = FIRST_LINE;
            while done.recv_timeout(TICK) == Err(RecvTimeoutError::Timeout) {
                if owns_process && is_running_out() {
                    _ = self.aside(|| writeln!(io::stderr(), "error: {OUT_OF_MEMORY}"));
                    std::process::exit(2);
                }
                let (elapsed, mut bar) = (started.elapsed(), self.bar());
                match Standing::now() {
                    Some(standing) if is_terminal && elapsed >= FIRST_BAR => {
                        draw(bar.get_or_insert_with(new_bar), &standing)
                    }
                    Some(standing) if owns_process && !is_terminal && elapsed >= next_line => {
                        _ = writeln!(io::stderr(), "{}", in_words(&standing));
                        next_line = elapsed + elapsed.min(LONGEST_PAUSE);
                    }
                    _ => *bar = None,
                }
            }
            *self.bar() = None;
        };
        std::thread::scope(|scope| {
            // Without a thread for it, the work goes on unseen.
            _ = std::thread::Builder::new().spawn_scoped(scope, follow);
            let _working = working;
            work()
        })
    }
}

fn new_bar() -> ProgressBar {
    let style = ProgressStyle::with_template("{spinner} {msg:48} {wide_bar}")
        .expect("the template is valid");
    ProgressBar::new(BAR_STEPS as u64)
        .with_style(style)
        .with_finish(ProgressFinish::AndClear)
}

fn draw(bar: &ProgressBar, standing: &Standing) {
    bar.set_message(in_words(standing));
    bar.set_position((BAR_STEPS * standing.share.unwrap_or(0.0)) as u64);
}

#[test]
fn a_line_has_the_share_and_the_time_left_at_the_same_pace() {
    let line = |seconds, share| {
        in_words(&Standing {
            label: "Reading",
            elapsed: Duration::from_secs(seconds),
            share,
        })
    };
    assert_eq!(line(30, Some(0.25)), "Reading: 25%, 1 min 30 s left");
    assert_eq!(line(4000, None), "Reading: 1 h 6 min so far");
}
