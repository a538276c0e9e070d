//! The figures and the tables that an experiment declares, for a paper.

mod figure;
mod formula;
mod keys;
mod query;
mod subject;
mod table;

use std::collections::BTreeMap;
use std::path::Path;

use enroute_base::text::quoted;
use enroute_base::{Error, ErrorKind, Result, Trait};
use enroute_replay::theory::Prediction;
use enroute_replay::toml_file::TomlFile;
use enroute_replay::{RunResult, has_trait};
use serde::Deserialize;
use toml::Spanned;

use crate::chart::Figure;
use keys::{FigureKeys, Of, Style, TableKeys, Texts};
use query::Query;
use subject::Subject;
pub(crate) use table::PaperTable;

/// With more routers than this, the bars of a model's errors would be too thin.
const MOST_BARS: usize = 16;

enum Keys {
    Figure(FigureKeys),
    Table(TableKeys),
}

struct Declaration {
    /// Where it is written, and its name.
    place: String,
    keys: Keys,
}

/// The `[[figure]]` and `[[table]]` tables of an experiment.
#[derive(Default)]
pub struct Declarations(Vec<Declaration>);

/// What could be drawn, and why the first of the rest could not.
#[derive(Default)]
pub(crate) struct Drawn {
    pub figures: Vec<Figure>,
    pub tables: Vec<PaperTable>,
    pub error: Option<Error>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct File {
    figure: Vec<Spanned<FigureKeys>>,
    table: Vec<Spanned<TableKeys>>,
    case: Vec<toml::Table>,
    /// The labels of all figures and tables.
    labels: BTreeMap<String, String>,
}

impl Keys {
    /// Its kind, its name, and whose figures it shows.
    fn head(&self) -> (&'static str, &str, Of) {
        match self {
            Self::Figure(keys) => ("figure", &keys.name, keys.of),
            Self::Table(keys) => ("table", &keys.name, keys.of),
        }
    }

    fn question(&self) -> std::result::Result<Query, String> {
        let name = self.head().1;
        if name.is_empty()
            || name.len() > 100
            || name.starts_with('.')
            || !name
                .chars()
                .all(|letter| letter.is_alphanumeric() || "_-.".contains(letter))
        {
            return Err("needs a name for its files, of letters, digits, `-`, `_` and `.`".into());
        }
        match self {
            Self::Figure(keys) => keys.question(),
            Self::Table(keys) => keys.question(),
        }
    }
}

impl Declaration {
    fn error(&self, cause: String) -> Error {
        Error::new(&self.place, cause).of_kind(ErrorKind::Setting)
    }

    /// Its question, unless it is not `of` these runs: it is of others, or `--case` has left out one of its cases.
    fn question(&self, of: Of, runs: &[&BTreeMap<String, String>]) -> Result<Option<Query>> {
        let query = self.keys.question().map_err(|cause| self.error(cause))?;
        let has_cases = query
            .filter
            .get("case")
            .into_iter()
            .flatten()
            .all(|case| runs.iter().any(|run| run.get("case") == Some(case)));
        Ok((self.keys.head().2 == of && has_cases).then_some(query))
    }
}

impl Declarations {
    /// Reads those of the experiment file at `path`.
    pub fn read(path: &Path) -> Result<Self> {
        Self::of_file(&TomlFile::read(path)?, true)
    }

    /// Those of the experiment that a folder keeps, which has only the cases that were run.
    pub(crate) fn kept(text: &str) -> Result<Self> {
        Self::of_file(
            &TomlFile {
                path: Path::new("experiment.toml"),
                text: text.into(),
            },
            false,
        )
    }

    fn of_file(file: &TomlFile<'_>, is_users_file: bool) -> Result<Self> {
        let File {
            figure,
            table,
            case: cases,
            labels,
        } = file.parse()?;
        let figures = figure
            .into_iter()
            .map(|keys| (keys.span(), Keys::Figure(keys.into_inner())));
        let tables = table
            .into_iter()
            .map(|keys| (keys.span(), Keys::Table(keys.into_inner())));
        let mut all = Vec::<Declaration>::new();
        for (span, mut keys) in figures.chain(tables) {
            let (Keys::Figure(FigureKeys { labels: own, .. })
            | Keys::Table(TableKeys { labels: own, .. })) = &mut keys;
            *own = labels
                .clone()
                .into_iter()
                .chain(std::mem::take(own))
                .collect();
            let (kind, name, _) = keys.head();
            let is_taken = all.iter().any(|other| {
                other.keys.head().0 == kind && other.keys.head().1.eq_ignore_ascii_case(name)
            });
            let declaration = Declaration {
                // The lines of a folder's copy are not those of the user's file.
                place: if is_users_file {
                    format!("{}: {kind} {name}", file.place(span))
                } else {
                    format!("{kind} {name}")
                },
                keys,
            };
            let query = declaration
                .keys
                .question()
                .map_err(|cause| declaration.error(cause))?;
            let known = || cases.iter().filter_map(|case| case.get("name")?.as_str());
            if let Some(case) = query
                .filter
                .get("case")
                .into_iter()
                .flatten()
                .find(|case| is_users_file && known().all(|name| name != *case))
            {
                return Err(Error::unknown(&declaration.place, "case", case, known()));
            } else if is_taken {
                return Err(declaration.error("another has this name".into()));
            }
            all.push(declaration);
        }
        Ok(Self(all))
    }

    /// One `figure` or `table`, with its `keys` as a JSON object.
    pub fn one(kind: &str, keys: &str) -> Result<Self> {
        let (place, keys) = match kind {
            "table" => (
                "table()",
                serde_json::from_str(keys)
                    .and_then(serde_json::from_value)
                    .map(Keys::Table),
            ),
            _ => (
                "chart()",
                serde_json::from_str(keys)
                    .and_then(serde_json::from_value)
                    .map(Keys::Figure),
            ),
        };
        let keys = keys.map_err(|error| Error::new(place, error).of_kind(ErrorKind::Setting))?;
        let declaration = Declaration {
            place: place.into(),
            keys,
        };
        Ok(Self(vec![declaration]))
    }

    /// Checks, before any run is made, that each takes the right runs among those with these `settings`.
    pub fn check(&self, settings: &[&BTreeMap<String, String>]) -> Result<()> {
        for declaration in &self.0 {
            if let Some(query) = declaration.question(Of::Runs, settings)? {
                query
                    .choose(settings)
                    .map_err(|cause| declaration.error(cause))?;
            }
        }
        Ok(())
    }

    pub(crate) fn of_runs(&self, runs: &[RunResult]) -> Drawn {
        self.draw(
            Of::Runs,
            &Vec::from_iter(runs.iter().map(|run| run as &dyn Subject)),
        )
    }

    /// Those that are of the model, and the usual charts of a model.
    pub(crate) fn of_predictions(mut self, predictions: &[Prediction]) -> Drawn {
        let figures = usual_figures(predictions).into_iter();
        self.0.extend(figures.map(|keys| Declaration {
            place: format!("the chart {}", quoted(&keys.name)),
            keys: Keys::Figure(keys),
        }));
        self.draw(
            Of::Model,
            &Vec::from_iter(
                predictions
                    .iter()
                    .map(|prediction| prediction as &dyn Subject),
            ),
        )
    }

    fn draw(&self, of: Of, subjects: &[&dyn Subject]) -> Drawn {
        let (settings, mut drawn) = (
            Vec::from_iter(subjects.iter().map(|subject| subject.settings())),
            Drawn::default(),
        );
        for declaration in &self.0 {
            let outcome = declaration.question(of, &settings).and_then(|query| {
                let outcome = match &declaration.keys {
                    _ if query.is_none() => Ok(()),
                    Keys::Figure(keys) => {
                        keys.draw(subjects).map(|figure| drawn.figures.push(figure))
                    }
                    Keys::Table(keys) => keys.fill(subjects).map(|table| drawn.tables.push(table)),
                };
                outcome.map_err(|cause| declaration.error(cause))
            });
            drawn.error = drawn.error.or(outcome.err());
        }
        drawn
    }
}

/// A model's hit ratio against its sweep, and by router in the middle of the sweep. Each is beside any replay's.
fn usual_figures(predictions: &[Prediction]) -> Vec<FigureKeys> {
    let middle = &predictions[predictions.len() / 2];
    let same_case = Vec::from_iter(
        predictions
            .iter()
            .filter(|other| other.settings.get("case") == middle.settings.get("case")),
    );
    let is_swept = |name: &String| {
        name != "seed"
            && same_case
                .iter()
                .any(|other| other.settings.get(name) != middle.settings.get(name))
    };
    let mut swept = Vec::from_iter(
        middle
            .settings
            .keys()
            .filter(|name| is_swept(name))
            .cloned(),
    );
    swept.sort_by_key(|name| !has_trait(name, Trait::Amount));
    let figure = |name: &str, x: &str, fixed: &[String]| FigureKeys {
        name: name.into(),
        x: x.into(),
        y: Texts(
            ["hit_ratio", "replayed_hit_ratio"]
                .into_iter()
                .take(1 + usize::from(middle.replayed_hit_ratio.is_some()))
                .map(String::from)
                .collect(),
        ),
        y_label: Some("Hit ratio".into()),
        labels: [("hit_ratio", "Model"), ("replayed_hit_ratio", "Replay")]
            .into_iter()
            .map(|(key, label)| (key.into(), label.into()))
            .collect(),
        title: Vec::from_iter(
            fixed
                .iter()
                .map(|name| format!("{name} {}", middle.settings[name])),
        )
        .join(", "),
        filter: fixed
            .iter()
            .map(|name| (name.clone(), Texts(vec![middle.settings[name].clone()])))
            .collect(),
        case: Texts(Vec::from_iter(middle.settings.get("case").cloned())),
        of: Of::Model,
        ..FigureKeys::default()
    };
    let kind = if middle.routers.len() > MOST_BARS {
        Style::Lines
    } else {
        Style::Bars
    };
    let by_router = FigureKeys {
        kind,
        ..figure("model-routers", "router", &swept)
    };
    swept
        .first()
        .map(|x| figure("model", x, &swept[1..]))
        .into_iter()
        .chain([by_router])
        .collect()
}
