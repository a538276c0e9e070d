//! LRU's miss-ratio curve.

use std::fmt::Write;
use std::path::PathBuf;

use enroute_base::{Arguments, Error, ErrorKind, Parameter, Result, as_is, output, value};
use enroute_ingest::{Ingest, Ingested, Source};
use enroute_replay::Experiment;
use enroute_replay::theory::WarmUp;

use super::{Answer, Curve};

options! {
    /// The options of [`mrc`](crate::mrc).
    MrcOptions {
        /// Writes the curve as a CSV file
        output: Option<PathBuf>, as_is, Caching, Common;
    }
}

enroute_base::settings! {
    /// The settings of an experiment that a curve takes, besides the settings of logs.
    pub(crate) struct CurveSettings {
        /// Capacities such as `100,1000` or `1GB,5%`; `round` ones; `fine`, twenty to each tenfold; or
        /// `all` at which the curve in objects changes
        capacity: String = "round", as_is, Caching, Common;
        /// What is replayed but not measured: a number of requests, a share, or a time such as `10m`
        warmup: WarmUp = "20%", WarmUp::parse, Caching, Common;
        /// Only `ideal` has a curve
        server: String = "ideal", as_is, Caching, Common;
    }
}

/// Gives one LRU cache's miss ratio at many capacities, in one pass over the experiment's inputs.
///
/// The experiment may have the settings of logs, a `warmup` and a `capacity`. Besides a list,
/// `capacity` can be `round`, which is the default, `fine`, or `all` for every capacity in objects
/// at which the curve changes. `sample` applies to a trace as well as to logs.
///
/// ```
/// use enroute::analysis::MrcOptions;
///
/// let mut experiment = enroute::Experiment::default();
/// experiment.set_inputs([enroute::Source::new("traces/squid.log")]);
/// experiment.set("capacity", "1,100")?.set("warmup", "0")?;
/// let points = enroute::mrc(&experiment, &MrcOptions::default())?.found.by_objects;
/// assert!(points[0].miss_ratio > points[1].miss_ratio);
/// # Ok::<(), enroute::Error>(())
/// ```
pub fn mrc(experiment: &Experiment, options: &MrcOptions) -> Result<Answer<Curve>> {
    let Question {
        inputs,
        ingest,
        settings,
        sample,
    } = Question::of(experiment)?;
    if let Some(path) = &options.output {
        output::check(path, experiment.paths())?;
    }
    let Ingested {
        trace,
        mut warnings,
        ..
    } = ingest.read(&inputs)?;
    warnings.extend(trace.summary().sample_warning());
    let found = Curve::new(&trace, &settings.capacity, settings.warmup, sample)?;
    warnings.extend(found.sample_warning(&trace));
    if trace.summary().router_per_file {
        let warning =
            "--router-per-file is not used, since the curve is of one cache for all requests";
        warnings.push(warning.into());
    }
    if let Some(path) = &options.output {
        output::write(path, csv(&found))?;
    }
    Ok(Answer { found, warnings })
}

/// What an experiment asks of a curve.
struct Question {
    inputs: Vec<Source>,
    ingest: Ingest,
    settings: CurveSettings,
    /// The curve takes the sample itself, so that a trace can be sampled too.
    sample: f64,
}

impl Question {
    fn of(experiment: &Experiment) -> Result<Self> {
        let (inputs, given) = experiment.given();
        if inputs.is_empty() {
            return Err(
                Error::new("mrc", "needs logs or a trace as its INPUT").of_kind(ErrorKind::Setting)
            );
        }
        let [mut of_logs, mut of_sample, mut of_curve] = [
            Ingest::PARAMETERS,
            Ingest::PARAMETERS,
            CurveSettings::PARAMETERS,
        ]
        .map(Arguments::flags);
        for (name, values) in given {
            let is_in = |group: &[Parameter]| group.iter().any(|setting| setting.name == name);
            let arguments = match name {
                "sample" => &mut of_sample,
                _ if is_in(CurveSettings::PARAMETERS) => &mut of_curve,
                _ if is_in(Ingest::PARAMETERS) => &mut of_logs,
                _ => {
                    let cause = "has no meaning for a miss-ratio curve";
                    return Err(Error::new(Parameter::flag(name), cause));
                }
            };
            arguments.set(name, values.join(","))?;
        }
        if of_logs.is_given("warmup_input") && !of_curve.is_given("warmup") {
            of_curve.set("warmup", "0")?;
        }
        let settings = CurveSettings::read(&of_curve)?;
        if settings.server != "ideal" {
            let cause =
                "cannot be taken into account by a curve in one pass; replay several capacities";
            return Err(Error::new("--server", cause));
        }
        let sample = of_sample.optional("sample", value::probability)?;
        Ok(Self {
            inputs,
            ingest: Ingest::new(&of_logs)?,
            settings,
            sample: sample.unwrap_or(1.0),
        })
    }
}

fn csv(curve: &Curve) -> String {
    let mut text = String::from("capacity,capacity_unit,miss_ratio,byte_miss_ratio\n");
    for (unit, points) in [("object", &curve.by_objects), ("byte", &curve.by_bytes)] {
        for point in points {
            let (misses, byte_misses) = (point.miss_ratio, point.byte_miss_ratio);
            _ = writeln!(text, "{},{unit},{misses},{byte_misses}", point.capacity);
        }
    }
    text
}
