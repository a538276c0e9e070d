//! The strategies, policies and topologies that can be asked for by name.

use std::hash::{BuildHasher, RandomState};
use std::sync::LazyLock;

use enroute_base::random::mix;
use enroute_base::text::quoted;
use enroute_base::{Arguments, Error, ErrorKind, Result, value};

use crate::policies::POLICIES;
use crate::strategies::SCHEMES;
use enroute_engine::config::{Description, Extension, Need, is_in, name_of};
use enroute_engine::store::PolicyEntry;
use enroute_engine::strategy::{Build, BuildPlacement, Reach, Scheme, Schemes};
use enroute_engine::topology::BUILT_IN;

/// The strategies and policies that an experiment can name. The default registry has the built-in ones.
#[derive(Clone)]
pub struct Registry {
    schemes: Vec<Scheme>,
    policies: Vec<PolicyEntry>,
    has_built_ins: bool,
    has_added_rust: bool,
}

impl Default for Registry {
    fn default() -> Self {
        Self {
            schemes: SCHEMES.to_vec(),
            policies: POLICIES.to_vec(),
            has_built_ins: true,
            has_added_rust: false,
        }
    }
}

impl Registry {
    /// A registry with no strategies and no policies.
    pub fn empty() -> Self {
        Self {
            schemes: Vec::new(),
            policies: Vec::new(),
            has_built_ins: false,
            has_added_rust: false,
        }
    }

    /// Whether the strategy `spec` is known to look only on a request's route.
    #[doc(hidden)]
    pub fn is_on_path(&self, spec: &str) -> bool {
        self.scheme(spec)
            .is_ok_and(|(scheme, _)| scheme.reach != Reach::Network)
    }

    /// Adds a strategy, whose name must be new.
    pub fn add(&mut self, scheme: Scheme) -> Result<()> {
        check_name("strategy", scheme.description.name, self.strategies())?;
        self.has_added_rust |= scheme.description.extension.is_none();
        self.schemes.push(scheme);
        Ok(())
    }

    /// Adds an eviction policy, whose name must be new.
    pub fn add_policy(&mut self, policy: PolicyEntry) -> Result<()> {
        check_name("policy", policy.description.name, self.policies())?;
        self.has_added_rust |= policy.description.extension.is_none();
        self.policies.push(policy);
        Ok(())
    }

    /// Every strategy, in the order of `--strategy all`.
    pub fn strategies(&self) -> impl Iterator<Item = &Description> {
        self.schemes.iter().map(|scheme| &scheme.description)
    }

    /// Every eviction policy.
    pub fn policies(&self) -> impl Iterator<Item = &Description> {
        self.policies.iter().map(|policy| &policy.description)
    }

    /// Every built-in topology.
    #[doc(hidden)]
    pub fn topologies(&self) -> impl Iterator<Item = &Description> {
        BUILT_IN.iter().map(|topology| &topology.description)
    }

    /// The description of the strategy in `spec`, such as `prob:p=0.3`.
    #[doc(hidden)]
    pub fn strategy(&self, spec: &str) -> Option<&Description> {
        self.strategies().find(|it| it.name == name_of(spec))
    }

    /// A digest of the added schemes' code, for the key of a kept run that uses these `extensions`. Changes to
    /// added Rust code cannot be detected, so with any such code the digest is unique to this process.
    #[doc(hidden)]
    pub fn digest(&self, extensions: &[&dyn Extension]) -> u64 {
        static PROCESS: LazyLock<u64> = LazyLock::new(|| RandomState::new().hash_one(0));
        let of_rust = if self.has_added_rust { *PROCESS } else { 0 };
        extensions.iter().fold(of_rust, |digest, extension| {
            mix(digest ^ extension.version(), 1)
        })
    }
}

#[doc(hidden)]
impl Schemes for Registry {
    fn has_built_ins(&self) -> bool {
        self.has_built_ins
    }

    fn scheme(&self, spec: &str) -> Result<(Scheme, Arguments)> {
        let scheme = self.schemes[position("strategy", spec, self.strategies())?];
        let parameters = scheme.description.parameters;
        if !is_in(parameters, "place") {
            let arguments = Arguments::from_spec("--strategy", spec, parameters)?;
            return Ok(match scheme.other_form {
                Some((switch, other)) if arguments.get(switch, value::on_or_off)? => {
                    (*other, arguments)
                }
                _ => (scheme, arguments),
            });
        }
        let arguments = Arguments::from_part_of_spec("--strategy", spec, parameters, |name| {
            is_in(parameters, name)
        })?;
        self.placement(spec, &arguments)?;
        Ok((scheme, arguments))
    }

    fn placement(
        &self,
        spec: &str,
        search: &Arguments,
    ) -> Result<(Description, BuildPlacement, Arguments)> {
        let rules = self.schemes.iter().filter_map(|scheme| match scheme.build {
            Build::Placement(build) if !scheme.description.needs.contains(&Need::OwnVictims) => {
                Some((scheme.description.name, (scheme.description, build)))
            }
            _ => None,
        });
        let (description, build) = search.choice("place", &rules.collect::<Vec<_>>())?;
        let is_of_placement = |name: &str| is_in(description.parameters, name);
        let known = || {
            search
                .parameters()
                .iter()
                .chain(description.parameters)
                .map(|parameter| parameter.name)
        };
        let mut names = spec
            .split(':')
            .skip(1)
            .filter_map(|pair| pair.split('=').next());
        if let Some(name) = names.find(|&name| known().all(|known| known != name)) {
            return Err(Error::unknown(
                format_args!("--strategy {spec}"),
                "parameter",
                name,
                known(),
            ));
        }
        let is_passed_on = |name: &str| is_of_placement(name) && !is_in(search.parameters(), name);
        Ok((
            description,
            build,
            Arguments::from_part_of_spec("--strategy", spec, description.parameters, is_passed_on)?,
        ))
    }

    fn policy(&self, spec: &str) -> Result<(PolicyEntry, Arguments)> {
        let policy = self.policies[position("policy", spec, self.policies())?];
        let arguments = Arguments::from_spec("--policy", spec, policy.description.parameters)?;
        Ok((policy, arguments))
    }
}

fn check_name<'a>(
    kind: &str,
    name: &str,
    mut known: impl Iterator<Item = &'a Description>,
) -> Result<()> {
    let cause = if name == "all" || known.any(|it| it.name == name) {
        "that name is taken"
    } else if name.is_empty() || name.contains([':', ',']) {
        "needs a name, without : or ,"
    } else {
        return Ok(());
    };
    Err(Error::new(format_args!("{kind} {}", quoted(name)), cause).of_kind(ErrorKind::Setting))
}

fn position<'a>(
    kind: &str,
    spec: &str,
    known: impl Iterator<Item = &'a Description>,
) -> Result<usize> {
    let names: Vec<&str> = known.map(|description| description.name).collect();
    let position = names.iter().position(|&name| name == name_of(spec));
    position.ok_or_else(|| Error::unknown(format_args!("--{kind}"), kind, name_of(spec), names))
}
