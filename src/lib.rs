//! A cache-network simulator: it replays request logs or synthetic workloads over a network of caches,
//! under the caching strategies of the ICN literature. This is the library behind the command.
//! The default feature `cli` builds the command; with `default-features = false` a program compiles
//! neither clap, indicatif nor mimalloc.
//!
//! An [`Experiment`] takes the command's settings. A [`Plan`] checks them and makes the runs, and
//! [`Results`] has their figures.
//!
//! ```
//! use enroute::{Experiment, Plan, Registry};
//!
//! let mut experiment = Experiment::default();
//! experiment.set("requests", "20000")?.set("objects", "2000")?;
//! experiment.set("strategy", "none,lcd")?.set("capacity", "1%")?;
//! let results = Plan::new(&experiment, &Registry::default())?.run()?;
//! let [none, lcd] = [0, 1].map(|run| results.runs[run].metrics.service.hit_ratio);
//! assert!(none == 0.0 && lcd > 0.1);
//! # Ok::<(), enroute::Error>(())
//! ```
//!
//! # From a log to a report
//!
//! An experiment reads logs itself. To read a log only once, pack it into a [`Trace`].
//!
//! ```
//! use enroute::{Experiment, Ingest, Plan, Registry, Source, Trace};
//! # let folder = tempfile::tempdir().unwrap();
//! # let folder = folder.path();
//!
//! let path = folder.join("squid.trace");
//! Ingest::default().read_to(&[Source::new("traces/squid.log")], &path)?;
//! println!("{} requests", Trace::open(&path)?.summary().requests);
//!
//! let mut experiment = Experiment::default();
//! experiment.set_inputs([Source::new(path)]).set("strategy", "lce")?.set("capacity", "10")?;
//! let results = Plan::new(&experiment, &Registry::default())?.run()?;
//! assert!(enroute::write_report(&results, folder)?.ends_with("report.html"));
//! # Ok::<(), enroute::Error>(())
//! ```
//!
//! # Other questions about an experiment
//!
//! | Function | Answers |
//! | --- | --- |
//! | [`bound`] | What can no strategy save more than? |
//! | [`optimum`] | What is the best fixed placement? |
//! | [`model`] | What hit ratio does an analytic model predict? |
//! | [`mrc`] | What is LRU's miss ratio at every capacity? |
//! | [`size`] | How much capacity does a target take? |
//! | [`calibrate`] | Does a model of a cache do what that cache has logged? |
//! | [`advise`] | Why does a cache miss, and what should be changed? |
//! | [`diff`] | Why did the hit ratio move between two logs? |
//! | [`check_against`] | Does a change of configuration make caching worse? |
//!
//! The module [`analysis`] has their options and results.
//!
//! # Progress, cancellation and errors
//!
//! A plan can run on any thread. Every [`Error`] has a place, a cause and an [`ErrorKind`].
//!
//! ```
//! use enroute::{ErrorKind, Experiment, Plan, Registry};
//!
//! let mut plan = Plan::new(&Experiment::default(), &Registry::default())?;
//! let canceller = plan.canceller();
//! plan.on_progress(move |progress| {
//!     if progress.done > progress.total / 100 {
//!         canceller.cancel();
//!     }
//! });
//! let outcome = std::thread::spawn(move || plan.run()).join().unwrap();
//! assert_eq!(outcome.unwrap_err().kind(), ErrorKind::Cancelled);
//! # Ok::<(), enroute::Error>(())
//! ```
//!
//! # Your own strategy or policy
//!
//! The modules [`scheme`] and [`policy`] have all that the built-in ones are written with.
//!
//! ```
//! use enroute::scheme::{Delivery, Description, Placement, Scheme};
//!
//! struct Topmost;
//!
//! impl Placement for Topmost {
//!     fn place(&mut self, delivery: &mut Delivery<'_>) {
//!         if let Some(cache) = delivery.caches_below().next() {
//!             delivery.store_at(cache);
//!         }
//!     }
//! }
//!
//! let mut registry = enroute::Registry::default();
//! let description = Description::new("topmost", "Leaves a copy just below the server");
//! registry.add(Scheme::placement(description, |_| Ok(Box::new(Topmost))))?;
//! # Ok::<(), enroute::Error>(())
//! ```

pub mod analysis;
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
#[doc(hidden)]
pub mod client;

pub use analysis::{
    advise::advise, bound::bound, calibrate::calibrate, check::check_against, diff::diff,
    model::model, mrc::mrc, optimum::optimum, size::size,
};
pub use enroute_base::{Error, ErrorKind, Parameter, Result};
pub use enroute_ingest::{
    FieldReading, Ingest, Ingested, Lack, Observed, Reading, Site, Source, Summary, Trace,
    Workload, Zone,
};
pub use enroute_replay::{
    Basis, BoundKind, Canceller, ClassFigures, Description, Experiment, FailureFigures,
    LatencyShare, LinkFigures, Metrics, MissCauses, Outcomes, PassCauses, Plan, Progress, Registry,
    Results, Risk, RouterFigures, RunResult, Service, StoredCopy, Suggestion, WindowFigures,
    policy, scheme,
};
pub use enroute_report::{write as write_report, write_advice};
