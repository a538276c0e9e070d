//! `--sharing`: one store divided between traffic classes (Carofiglio et al., 2011; Lu et al., 2004).
//!
//! Each class has its own instance of the eviction policy. The rule chooses the class to evict from.

use std::sync::Arc;

use enroute_base::{Error, Result, value};

use super::{Policy, Room};
use crate::config::{Rule, SharingSpec};
use crate::scene::{Classes, Key, apportion};

#[derive(Clone)]
pub(crate) struct Sharing {
    rule: Rule,
    classes: Arc<Classes>,
    /// Maps each class to its partition of the store. `weights` has the weight of each partition.
    part_of: Vec<usize>,
    weights: Vec<f64>,
    /// For `feedback`: the requests between two adjustments of the quotas, and the gain as a share of the capacity.
    period: u64,
    gain: f64,
    /// Every key's weight is a multiple of the grain, and quotas are counted in grains.
    grain: u64,
}

impl Sharing {
    pub fn new(
        spec: Option<&SharingSpec>,
        classes: Option<&Arc<Classes>>,
        grain: u64,
    ) -> Result<Option<Self>> {
        let Some(SharingSpec {
            text,
            rule: Some(rule),
            pairs,
        }) = spec
        else {
            return Ok(None);
        };
        let (place, rule) = (format!("--sharing {text}"), *rule);
        let classes = classes.ok_or_else(|| {
            Error::new(&place, "the trace has no classes; make some with --classes")
        })?;
        let mut sharing = Self {
            rule,
            classes: classes.clone(),
            part_of: (0..classes.names.len()).collect(),
            weights: vec![1.0; classes.names.len()],
            period: 1000,
            gain: 0.1,
            grain,
        };
        for (name, text) in pairs {
            let failed =
                |expected| Error::unexpected(format_args!("{place}: {name}"), text, expected);
            match (
                classes.names.iter().position(|class| class == name),
                name.as_str(),
                rule,
            ) {
                (Some(class), ..) => {
                    let least = if rule == Rule::Fixed { 0.0 } else { 0.001 };
                    sharing.weights[class] = value::number(least..=1e6)(text).map_err(failed)?
                }
                (_, "period", Rule::Feedback) => {
                    sharing.period = value::count(1..=u64::MAX)(text).map_err(failed)?
                }
                (_, "gain", Rule::Feedback) => {
                    sharing.gain = value::probability(text).map_err(failed)?
                }
                _ => {
                    return Err(Error::unknown(
                        &place,
                        "class",
                        name,
                        classes.names.iter().map(String::as_str),
                    ));
                }
            }
        }
        if sharing.weights.iter().all(|&it| it < 0.001) {
            return Err(Error::new(place, "gives no class any room"));
        }
        if rule == Rule::Priority && pairs.is_empty() {
            let cause = format_args!("needs priorities, as in priority:{}=2", classes.names[0]);
            return Err(Error::new(place, cause));
        }
        if rule == Rule::Priority {
            let of_class = sharing.weights.clone();
            sharing.weights.sort_by(f64::total_cmp);
            sharing.weights.dedup();
            sharing.part_of = of_class
                .iter()
                .map(|own| sharing.weights.partition_point(|it| it < own))
                .collect();
        }
        Ok(Some(sharing))
    }

    /// Whether a class's share of a store can change.
    pub fn lends(&self) -> bool {
        self.rule != Rule::Fixed
    }

    fn part_of(&self, key: Key) -> usize {
        self.part_of[self.classes.of_key(key)]
    }

    /// A store of `capacity`, with a policy from `make` for each class.
    pub(super) fn store(
        &self,
        capacity: u64,
        mut make: impl FnMut(u64) -> Box<dyn Policy>,
    ) -> Shared {
        let share = |weight: &f64| {
            if self.rule == Rule::Fixed {
                (weight * 1e6).round() as u64
            } else {
                1
            }
        };
        let quotas = apportion(
            capacity - capacity % self.grain,
            self.grain,
            &self.weights.iter().map(share).collect::<Vec<_>>(),
        );
        let parts = quotas
            .into_iter()
            .zip(&self.weights)
            .map(|(quota, &weight)| Part {
                policy: make(quota),
                weight,
                used: 0,
                quota: (quota / self.grain) as f64,
                period: (0, 0),
                hit_ratio: None,
            });
        Shared {
            parts: parts.collect(),
            sharing: self.clone(),
            capacity,
            periods: 0,
        }
    }
}

struct Part {
    policy: Box<dyn Policy>,
    weight: f64,
    used: u64,
    quota: f64,
    /// The hits and lookups of the current period. `hit_ratio` is a moving average over the earlier periods.
    period: (u64, u64),
    hit_ratio: Option<f64>,
}

impl Part {
    /// Runs `operation` on the partition's policy, and subtracts the evicted weight from `used`.
    fn with<T>(
        &mut self,
        room: &mut Room<'_>,
        operation: impl FnOnce(&mut dyn Policy, &mut Room<'_>) -> T,
    ) -> T {
        let before = room.used();
        let outcome = operation(self.policy.as_mut(), room);
        self.used -= before - room.used();
        outcome
    }
}

pub(super) struct Shared {
    sharing: Sharing,
    parts: Vec<Part>,
    capacity: u64,
    periods: u64,
}

impl Shared {
    fn grains(&self, weight: u64) -> f64 {
        (weight / self.sharing.grain) as f64
    }

    /// The partition to evict from for a new key of `class` and `weight`, or `None` if the key is to be rejected.
    fn victim_part(&self, class: usize, weight: u64) -> Option<usize> {
        let claim = |index: usize| {
            let part = &self.parts[index];
            let used = self.grains(part.used + if index == class { weight } else { 0 });
            let excess = match self.sharing.rule {
                Rule::Priority => -part.weight,
                Rule::Fair => used / part.weight,
                Rule::Fixed | Rule::Feedback => used - part.quota,
            };
            (excess, index == class)
        };
        let can_evict = |&index: &usize| {
            self.parts[index].used > 0 || (index == class && self.sharing.rule == Rule::Fair)
        };
        let victim = (0..self.parts.len())
            .filter(can_evict)
            .reduce(|a, b| if claim(b) > claim(a) { b } else { a });
        victim.filter(|&victim| self.parts[victim].used > 0)
    }

    /// The most weight that `class` may hold.
    fn limit(&self, class: usize) -> u64 {
        let higher = self
            .parts
            .iter()
            .filter(|part| part.weight > self.parts[class].weight);
        match self.sharing.rule {
            Rule::Fixed => self
                .capacity
                .min(self.parts[class].quota as u64 * self.sharing.grain),
            Rule::Priority => self.capacity - higher.map(|part| part.used).sum::<u64>(),
            Rule::Fair | Rule::Feedback => self.capacity,
        }
    }

    /// Under `fair`, whether a new key would not fit even after every eviction that the rule allows.
    fn is_beyond_fair_share(&self, class: usize, weight: u64) -> bool {
        let level = self.grains(weight) / self.parts[class].weight;
        let others = self
            .parts
            .iter()
            .enumerate()
            .filter(|&(index, _)| index != class);
        let protected = others.map(|(_, part)| {
            part.used
                .min(((level * part.weight) as u64).saturating_mul(self.sharing.grain))
        });
        self.sharing.rule == Rule::Fair && weight + protected.sum::<u64>() > self.capacity
    }

    /// Moves quota to the classes whose share of the hit ratios is below their share of the weights.
    fn adjust_quotas(&mut self) {
        for part in &mut self.parts {
            if let (hits, lookups @ 1..) = std::mem::take(&mut part.period) {
                let sample = hits as f64 / lookups as f64;
                part.hit_ratio = Some(part.hit_ratio.unwrap_or(sample).midpoint(sample));
            }
        }
        let sum = |parts: &[Part], of: fn(&Part) -> f64| parts.iter().map(of).sum::<f64>();
        let weights = sum(&self.parts, |it| it.weight);
        let ratios = sum(&self.parts, |it| it.hit_ratio.unwrap_or(0.0));
        if ratios == 0.0 {
            return;
        }
        let capacity = self.grains(self.capacity);
        for part in &mut self.parts {
            let error = part.weight / weights - part.hit_ratio.unwrap_or(0.0) / ratios;
            part.quota = (part.quota + self.sharing.gain * capacity * error).max(1.0);
        }
        let scale = capacity / sum(&self.parts, |it| it.quota);
        self.parts.iter_mut().for_each(|part| part.quota *= scale);
    }
}

impl Policy for Shared {
    fn holds(&self, key: Key) -> bool {
        self.parts[self.sharing.part_of(key)].policy.holds(key)
    }

    fn hit(&mut self, key: Key, room: &mut Room<'_>) -> bool {
        let part = &mut self.parts[self.sharing.part_of(key)];
        let is_hit = part.with(room, |policy, room| policy.hit(key, room));
        part.period = (part.period.0 + u64::from(is_hit), part.period.1 + 1);
        let periods = room.request() / self.sharing.period;
        if self.sharing.rule == Rule::Feedback
            && std::mem::replace(&mut self.periods, periods) < periods
        {
            self.adjust_quotas();
        }
        is_hit
    }

    fn insert(&mut self, key: Key, room: &mut Room<'_>) {
        let (class, weight) = (self.sharing.part_of(key), room.weight(key));
        if weight > self.limit(class) || self.is_beyond_fair_share(class, weight) {
            if self.sharing.rule != Rule::Priority && weight > 1 {
                room.record_too_large(key);
            }
            return room.evict(key);
        }
        // Evictions from the new key's own class are left to that class's `insert`, as in an undivided store.
        let mut own_share = 0;
        while self.sharing.rule != Rule::Fixed && room.used() - own_share > self.capacity {
            self.parts[class].used -= own_share;
            let victim = self.victim_part(class, weight);
            self.parts[class].used += own_share;
            match victim {
                None => return room.evict(key),
                Some(victim) if victim == class => {
                    own_share = (room.used() - self.capacity).min(self.parts[class].used)
                }
                Some(victim) => self.parts[victim].with(room, |policy, room| policy.evict(room)),
            }
        }
        let (limit, part) = (self.limit(class), &mut self.parts[class]);
        part.used += weight;
        let others = room.used() - part.used;
        room.limited_to(others + limit, |room| {
            part.with(room, |policy, room| policy.insert(key, room))
        });
    }

    fn evict(&mut self, room: &mut Room<'_>) {
        let fullest = self.parts.iter_mut().max_by_key(|part| part.used);
        fullest
            .expect("there is a class")
            .with(room, |policy, room| policy.evict(room));
    }

    fn heaviest(&self, class: usize) -> u64 {
        let part = self.sharing.part_of[class];
        let heaviest = self.parts[part].policy.heaviest(class);
        match self.sharing.rule {
            Rule::Fixed => heaviest.min(self.limit(part)),
            _ => heaviest,
        }
    }

    fn contents(&self, keys: &mut Vec<Key>) {
        self.parts
            .iter()
            .for_each(|part| part.policy.contents(keys));
    }

    fn remove(&mut self, key: Key, room: &Room<'_>) -> bool {
        let part = &mut self.parts[self.sharing.part_of(key)];
        let was_held = part.policy.remove(key, room);
        part.used -= u64::from(was_held) * room.weight(key);
        was_held
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::store::SmallLru;

    #[test]
    fn feedback_moves_quota_to_the_class_that_is_behind() {
        let classes = Arc::new(Classes::named(&["a", "b"]));
        let sharing = Sharing {
            rule: Rule::Feedback,
            classes,
            part_of: vec![0, 1],
            weights: vec![2.0, 1.0],
            period: 1000,
            gain: 0.1,
            grain: 1,
        };
        let mut store = sharing.store(600, |_| Box::new(SmallLru::default()));
        store
            .parts
            .iter_mut()
            .for_each(|part| part.period = (3, 10));
        store.adjust_quotas();
        assert_eq!(
            [0, 1].map(|class| store.parts[class].quota.round()),
            [310.0, 290.0]
        );
    }
}
