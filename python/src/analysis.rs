//! The library's analyses as functions of Python. A keyword is an option of the analysis, or else a
//! setting of the experiment.

use std::path::PathBuf;

use enroute::analysis::{
    Answer, BoundOptions, ModelOptions, MrcOptions, OptimumOptions, SizeOptions,
};
use enroute::cli::{self, Call, Host};
use enroute::client::{self, OneOrMany, Options};
use enroute::{Error, ErrorKind, Experiment, Parameter, Registry, Result};
use enroute_base::{Arguments, Interrupt, value};
use serde::Serialize;

/// One analysis, under the name of its function.
pub struct Analysis {
    name: &'static str,
    options: &'static [Parameter],
    /// Whether the analysis replays strategies, and so takes `plugin=`.
    takes_plugins: bool,
    run: fn(&Question) -> Result<cli::Answer>,
}

const ANALYSES: &[Analysis] = &[
    Analysis {
        name: "bound",
        options: BoundOptions::PARAMETERS,
        takes_plugins: false,
        run: |asked| one_or_many(enroute::bound(&asked.experiment, &asked.options()?)?),
    },
    Analysis {
        name: "calibrate",
        options: &[],
        takes_plugins: true,
        run: |asked| whole(enroute::calibrate(&asked.experiment, &asked.registry)?),
    },
    Analysis {
        name: "model",
        options: ModelOptions::PARAMETERS,
        takes_plugins: false,
        run: |asked| one_or_many(enroute::model(&asked.experiment, &asked.options()?)?),
    },
    Analysis {
        name: "mrc",
        options: MrcOptions::PARAMETERS,
        takes_plugins: false,
        run: |asked| whole(enroute::mrc(&asked.experiment, &asked.options()?)?),
    },
    Analysis {
        name: "optimum",
        options: OptimumOptions::PARAMETERS,
        takes_plugins: false,
        run: |asked| one_or_many(enroute::optimum(&asked.experiment, &asked.options()?)?),
    },
    Analysis {
        name: "size",
        options: SizeOptions::PARAMETERS,
        takes_plugins: true,
        run: |asked| {
            whole(enroute::size(
                &asked.experiment,
                &asked.registry,
                &asked.options()?,
            )?)
        },
    },
];

/// The arguments of one call, sorted into what the library takes.
struct Question {
    experiment: Experiment,
    registry: Registry,
    options: Arguments,
}

impl Question {
    fn options<T: Options>(&self) -> Result<T> {
        T::from_arguments(&self.options)
    }
}

impl Analysis {
    pub fn named(name: &str) -> Option<&'static Self> {
        ANALYSES.iter().find(|analysis| analysis.name == name)
    }

    /// Answers `call` on threads of its own, which `interrupt` stops.
    pub fn answer(
        &self,
        call: &Call,
        host: &dyn Host,
        interrupt: &Interrupt,
    ) -> Result<cli::Answer> {
        self.refuse_unknown_keywords(call)?;
        let values = |keyword: &str| {
            let found = call.flags.iter().find(|(name, _)| name == keyword);
            found.map(|(_, values)| values.as_slice())
        };
        let given = |setting: &Parameter| Some((setting.name, values(setting.name)?.join(",")));
        let threads = values("threads").map(|values| {
            let text = values.join(",");
            let count = value::count(1..=cli::MOST_THREADS)(&text);
            count.map_err(|expected| Error::unexpected("--threads", &text, expected))
        });
        let threads = threads.transpose()?.map(|count| count as usize);
        cli::on_own_threads(self.name, threads, interrupt, || {
            let inputs = Vec::from_iter(call.inputs.iter().map(PathBuf::from));
            let settings = Vec::from_iter(enroute_replay::parameters().filter_map(given));
            let experiment = client::experiment(&host.sources(&inputs), &settings)?;
            let mut options = Arguments::flags(self.options);
            for (name, text) in self.options.iter().filter_map(given) {
                options.set(name, text)?;
            }
            let registry = if self.takes_plugins {
                let files = values("plugin").unwrap_or_default().iter();
                host.registry(&Vec::from_iter(files.map(PathBuf::from)))?
            } else {
                Registry::default()
            };
            (self.run)(&Question {
                experiment,
                registry,
                options,
            })
        })
    }

    fn refuse_unknown_keywords(&self, call: &Call) -> Result<()> {
        let mut known = Vec::from_iter(self.options.iter().map(|option| option.name));
        known.extend(enroute_replay::parameters().map(|setting| setting.name));
        known.push("threads");
        known.extend(self.takes_plugins.then_some("plugin"));
        let mut keywords = call.flags.iter().map(|(name, _)| name.as_str());
        match keywords.find(|keyword| !known.contains(keyword)) {
            Some(keyword) => {
                let error = Error::unknown(format!("{}()", self.name), "argument", keyword, known);
                Err(error.of_kind(ErrorKind::Setting))
            }
            None => Ok(()),
        }
    }
}

fn whole<T: Serialize>(answer: Answer<T>) -> Result<cli::Answer> {
    reply(&answer.found, &answer.warnings)
}

fn one_or_many<T: Serialize>(answer: Answer<Vec<T>>) -> Result<cli::Answer> {
    reply(&OneOrMany(&answer.found), &answer.warnings)
}

fn reply(found: &impl Serialize, warnings: &[String]) -> Result<cli::Answer> {
    let json = serde_json::to_string(found).map_err(|error| Error::new("the answer", error))?;
    Ok(cli::Answer {
        json: Some(json),
        warnings: warnings.iter().map(cli::harmless).collect(),
        ..cli::Answer::default()
    })
}
