//! Settings: the parameters that are flags, and keys of experiment files. [`settings!`](crate::settings)
//! declares each once, and whatever treats one specially finds it by a [`Trait`], not by its name.

use crate::{Arguments, Error, Parameter, Result};

/// What a setting shapes. Each is made once for all runs that agree on the settings up to it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Affects {
    /// The network.
    Topology,
    /// The requests.
    Trace,
    /// What stores hold: objects, or their chunks.
    Catalogue,
    /// Where requests enter, and their routes.
    Scene,
    /// The rest of the conditions of a run.
    Run,
    /// How a run caches, which leaves the best fixed placement as it is.
    Caching,
    /// Which runs there are.
    Sweep,
}

/// A question about an experiment, other than how its runs go.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Analysis {
    /// The best fixed placement.
    Optimum,
    /// The upper bounds.
    Bound,
    /// An analytic model.
    Model,
    /// An analytic model with no replay to compare.
    ModelAlone,
    /// The capacity that a target takes.
    Size,
    /// The best split of a budget.
    Split,
}

/// What is special about a setting.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Trait {
    /// Commas part the items of one value, and not values to sweep.
    List,
    /// Commas are characters like any other.
    Text,
    /// The setting takes a list, but a number says how many items there are, and numbers are swept.
    Count,
    /// The value is a name, even if it looks like the end of a number such as `1,000`.
    Name,
    /// The value names a file to read, unless it is one of these words.
    Input(&'static [&'static str]),
    /// The value names a file to read, if it has this ending.
    InputIf(&'static str),
    /// The value names a file or folder to read, unless it is a built-in topology.
    Map,
    /// The value names a file to write.
    Output,
    /// This value turns the setting off.
    Off(&'static str),
    /// The setting cannot be given without this other setting.
    Needs(&'static str),
    /// The setting can be given only if this other setting has this value.
    NeedsValue(&'static str, &'static str),
    /// The setting cannot be given with this other setting. As a flag, either overrides a file's other.
    Excludes(&'static str),
    /// The higher this number is, the faster the setting varies in the order of runs.
    Varies(u8),
    /// The setting is in every run's name, at this place.
    InName(u8),
    /// The setting tells apart who is compared, and not the conditions of the comparison.
    Contender,
    /// The setting says how much capacity there is.
    Amount,
    /// The setting says where the capacity is.
    Placing,
    /// Help shows the setting first.
    Common,
    /// Help shows the setting under this heading, and not under the heading of its subject.
    Under(&'static str),
    /// The setting needs a table of all objects.
    ByObject,
    /// The models have a formula for a workload of only such settings.
    Formula,
    /// These analyses cannot take the setting into account, and refuse it.
    Beyond(&'static [Analysis]),
    /// These analyses do not use the setting. They refuse a flag, and warn of a file's key, since a file has other uses.
    IrrelevantTo(&'static [Analysis]),
    /// The setting leaves the answers of these analyses as they are, and gets a warning.
    Idle(&'static [Analysis]),
    /// Values that the tests try with every other setting, on `tree:2x3`. For a file, they are its contents.
    Examples(&'static [&'static str]),
    /// The tests hold this value to changing no figure.
    Neutral(&'static str),
    /// The tests hold the second value to changing no figure, unless the setting named first is given.
    NeutralWithout(&'static str, &'static str),
    /// The tests hold these two values to the same figures.
    Synonyms(&'static str, &'static str),
    /// The tests hold this value to the figures that the setting's [need](Self::Needs) gives alone.
    Implied(&'static str),
}

/// Declares a struct with a typed field for each setting, its `PARAMETERS`, and `read` to parse them.
///
/// A line has the help, the name, the type, any default, the reader, what it [`Affects`] and any [`Trait`]s.
#[macro_export]
macro_rules! settings {
    ($(#[$about:meta])* $visibility:vis struct $name:ident { $(
        $(#[doc = $help:literal])+
        $field:ident: $type:ty $(= $default:expr)?, $read:expr, $affects:ident $(, $trait:expr)*;
    )+ }) => {
        $(#[$about])*
        $visibility struct $name { $($(#[doc = $help])+ pub $field: $type,)+ }

        #[allow(unused_imports, reason = "not every setting has traits")]
        const _: () = {
            use $crate::{Analysis::*, Trait::*};
            impl $name {
                #[doc(hidden)]
                pub const PARAMETERS: &[$crate::Parameter] = &[$($crate::Parameter::setting(
                    stringify!($field),
                    $crate::settings!(@default $($default)?),
                    concat!($($help),+).trim_ascii(),
                    $crate::Affects::$affects,
                    &[$($trait),*],
                )),+];
            }
        };

        impl $name {
            #[doc(hidden)]
            pub fn read(arguments: &$crate::Arguments) -> $crate::Result<Self> {
                arguments.check_together()?;
                Ok(Self { $($field: $crate::settings!(@read arguments, $field, $read $(, $default)?),)+ })
            }
        }
    };
    (@default) => { None };
    (@default $default:expr) => { Some($default) };
    (@read $arguments:ident, $field:ident, $read:expr) => { $arguments.read(stringify!($field), $read)? };
    (@read $arguments:ident, $field:ident, $read:expr, $default:expr) => {
        $arguments.read(stringify!($field), $read)?.expect("it has a default")
    };
}

/// Why a reader cannot read a text: what it expected, the words that it knows, or a whole error.
pub trait Fault {
    /// The error of `text` at `place`.
    fn at(self, place: String, text: &str) -> Error;
}

impl Fault for String {
    fn at(self, place: String, text: &str) -> Error {
        Error::unexpected(place, text, self)
    }
}

impl Fault for Vec<&str> {
    fn at(self, place: String, text: &str) -> Error {
        Error::unknown(place, "value", text, self)
    }
}

impl Fault for Error {
    fn at(self, _: String, _: &str) -> Error {
        self
    }
}

/// A reader of these words.
pub fn one_of<'a, T: Copy>(
    choices: &'a [(&'a str, T)],
) -> impl Fn(&str) -> std::result::Result<T, Vec<&'a str>> {
    move |text| {
        let chosen = choices.iter().find(|(word, _)| *word == text);
        chosen
            .map(|it| it.1)
            .ok_or_else(|| choices.iter().map(|it| it.0).collect())
    }
}

/// A reader of any text.
pub fn as_is<T: for<'a> From<&'a str>>(text: &str) -> Result<T> {
    Ok(text.into())
}

#[doc(hidden)]
impl Parameter {
    pub const fn setting(
        name: &'static str,
        default: Option<&'static str>,
        summary: &'static str,
        affects: Affects,
        traits: &'static [Trait],
    ) -> Self {
        Self {
            name,
            default,
            summary,
            affects,
            traits,
        }
    }

    pub fn has(&self, wanted: Trait) -> bool {
        self.traits.contains(&wanted)
    }

    /// What `pick` makes of the first of its traits that it makes anything of.
    pub fn find<T>(&self, pick: impl Fn(Trait) -> Option<T>) -> Option<T> {
        self.traits.iter().copied().find_map(pick)
    }

    /// Whether commas part values to sweep.
    pub fn is_swept(&self) -> bool {
        !self.has(Trait::List) && !self.has(Trait::Text)
    }

    /// Whether it has no effect with this value.
    pub fn is_off(&self, value: &str) -> bool {
        let is_off = |it: &Trait| matches!(it, Trait::Off(off) if *off == value);
        (self.default == Some("false") && value == "false") || self.traits.iter().any(is_off)
    }
}

impl Arguments {
    /// Refuses settings that lack another which they need, or that cannot go together.
    #[doc(hidden)]
    pub fn check_together(&self) -> Result<()> {
        for setting in self.parameters().iter().filter(|it| self.is_given(it.name)) {
            let cause = setting.find(|rule| match rule {
                Trait::Needs(other) if !self.is_given(other) => {
                    Some(format!("needs {}", Parameter::flag(other)))
                }
                Trait::NeedsValue(other, value) if self.text(other) != Some(value) => {
                    Some(format!("needs {} {value}", Parameter::flag(other)))
                }
                Trait::Excludes(other) if self.is_given(other) => {
                    Some(format!("cannot be used with {}", Parameter::flag(other)))
                }
                _ => None,
            });
            cause.map_or(Ok(()), |cause| Err(self.error(setting.name, cause)))?;
        }
        Ok(())
    }
}
