//! The origin, or the class, that the log gives each object.

use enroute_base::text::quoted;

use super::interner::Interner;
use super::objects::Fingerprint;
use crate::trace::Attribute;

#[derive(Default)]
pub(super) struct Labels {
    interner: Interner,
    of_object: Vec<u64>,
}

impl Labels {
    /// Gives an object, known by its number and name, a label of some `kind`.
    pub fn set(
        &mut self,
        (object, name): (usize, &[u8]),
        kind: &str,
        label: &[u8],
        fingerprint: Fingerprint,
    ) -> Result<(), String> {
        let number = self.interner.number(label, fingerprint).into();
        match self.of_object.get(object) {
            None => self.of_object.push(number),
            Some(&earlier) if earlier == number => {}
            Some(&earlier) => {
                let [name, label, earlier] =
                    [name, label, self.interner.names.get(earlier as usize)].map(quoted);
                return Err(format!(
                    "the object {name} has the {kind} {label} here and {earlier} earlier; it \
                     can have only one"
                ));
            }
        }
        Ok(())
    }
}

impl From<Labels> for Attribute {
    fn from(labels: Labels) -> Self {
        Self {
            of_object: labels.of_object,
            names: labels.interner.names,
        }
    }
}
