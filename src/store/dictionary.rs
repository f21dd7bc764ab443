//! Gives each text and each large or fractional number one id, for good.
//!
//! Entries are never moved or removed, so reading takes no lock. Ids are handed out in the order in which values
//! arrive, also in bulk, so they are dense and do not depend on the number of threads.

mod slots;
mod texts;

use super::{Number, Value, ValueId};
use hashbrown::DefaultHashBuilder;
use rayon::prelude::*;
use slots::{Index, Key};
use std::cmp::Ordering;
use std::hash::BuildHasher;
use std::sync::{PoisonError, RwLock};
use texts::Texts;

/// How many values are looked up together, so that their cache misses overlap.
const GROUP: usize = 128;

#[derive(Debug, Default)]
pub(crate) struct Dictionary {
    numbers: boxcar::Vec<Number>,
    texts: Texts,
    /// Whoever adds to the lists above holds this for writing.
    index: RwLock<Index>,
    hasher: DefaultHashBuilder,
}

/// A value to look up: its position in a batch, and its key.
type Sought = (usize, Key);

impl Dictionary {
    pub fn text(&self, text: &str) -> ValueId {
        self.intern(&Value::Text(text.into()))
    }

    pub fn number(&self, number: Number) -> ValueId {
        self.intern(&Value::Number(number))
    }

    pub fn intern(&self, value: &Value) -> ValueId {
        own_id(value).unwrap_or_else(|| {
            let key = self.key(value);
            let known =
                self.index.read().unwrap_or_else(PoisonError::into_inner).find(key, |id| self.value(id) == *value);
            known.unwrap_or_else(|| {
                let mut id = [ValueId::NULL];
                self.add(std::slice::from_ref(value), &[(0, key)], &mut id);
                id[0]
            })
        })
    }

    /// The ids of many values, each batch with less than 4 GB of text. Known values are found in parallel.
    pub fn intern_all(&self, batches: &[Vec<Value>]) -> Vec<Vec<ValueId>> {
        let found: Vec<_> = batches.par_iter().map(|values| self.find_all(values)).collect();
        let complete = |(values, (mut ids, missing)): (&Vec<Value>, (Vec<ValueId>, Vec<Sought>))| {
            self.add(values, &missing, &mut ids);
            ids
        };
        batches.iter().zip(found).map(complete).collect()
    }

    /// Cache misses are the cost, so each step is taken for a whole group before the next.
    fn find_all(&self, values: &[Value]) -> (Vec<ValueId>, Vec<Sought>) {
        let index = self.index.read().unwrap_or_else(PoisonError::into_inner);
        let (mut ids, mut missing) = (vec![ValueId::NULL; values.len()], Vec::new());
        let mut sought = Vec::new();
        for (group, members) in values.chunks(GROUP).enumerate() {
            sought.clear();
            for (at, value) in (group * GROUP..).zip(members) {
                match own_id(value) {
                    Some(id) => ids[at] = id,
                    None => sought.push((at, self.key(value))),
                }
            }
            index.prefetch(sought.iter().map(|&(_, key)| key));
            let partial = sought.iter().filter(|(_, key)| !key.is_whole());
            let likely = partial.filter_map(|&(_, key)| index.find(key, |id| !id.is_number()));
            self.texts.prefetch(likely.map(|id| id.0 - ValueId::FIRST_TEXT));
            for &(at, key) in &sought {
                match index.find(key, |id| self.value(id) == values[at]) {
                    Some(id) => ids[at] = id,
                    None => missing.push((at, key)),
                }
            }
        }
        (ids, missing)
    }

    /// Fills in the ids of values that were missing a moment ago, and may repeat.
    fn add(&self, values: &[Value], missing: &[Sought], ids: &mut [ValueId]) {
        if missing.is_empty() {
            return;
        }
        let mut index = self.index.write().unwrap_or_else(PoisonError::into_inner);
        index.reserve(missing.len());
        let first_fresh = ValueId::FIRST_TEXT + self.texts.count();
        let mut fresh: Vec<&str> = Vec::new();
        for group in missing.chunks(GROUP) {
            index.prefetch(group.iter().map(|&(_, key)| key));
            for &(at, key) in group {
                let value = &values[at];
                let known = index.find(key, |id| match id.0.checked_sub(first_fresh) {
                    Some(position) => matches!(value, Value::Text(text) if text == fresh[position as usize]),
                    None => self.value(id) == *value,
                });
                ids[at] = match (known, value) {
                    (Some(id), _) => id,
                    (None, Value::Number(number)) => {
                        index.insert(key, ValueId(ValueId::FIRST_NUMBER + self.numbers.push(*number) as u32))
                    }
                    (None, Value::Text(text)) => {
                        fresh.push(text);
                        index.insert(key, ValueId(first_fresh + (fresh.len() - 1) as u32))
                    }
                    (None, _) => continue,
                };
            }
        }
        self.texts.extend(&fresh);
    }

    #[inline(always)]
    fn key(&self, value: &Value) -> Key {
        match value {
            Value::Text(text) => Key::text(text).unwrap_or_else(|| Key::partial(self.hasher.hash_one(text.as_bytes()))),
            Value::Number(number) => Key::number(*number).unwrap_or_else(|| Key::partial(self.hasher.hash_one(number))),
            _ => Key::partial(0),
        }
    }

    #[inline]
    pub fn as_number(&self, id: ValueId) -> Option<Number> {
        match id.as_small() {
            Some(whole) => Some(whole.into()),
            None => id.is_number().then(|| self.numbers[(id.0 - ValueId::FIRST_NUMBER) as usize]),
        }
    }

    #[inline]
    pub fn value(&self, id: ValueId) -> Value<'_> {
        match (id, self.as_number(id)) {
            (_, Some(number)) => Value::Number(number),
            (ValueId::NULL, _) => Value::Null,
            (ValueId::SUPREMUM, _) => Value::Supremum,
            (ValueId::INFIMUM, _) => Value::Infimum,
            _ => Value::Text(self.texts.get(id.0 - ValueId::FIRST_TEXT).into()),
        }
    }

    /// The order of the values, with null last.
    #[inline]
    pub fn compare(&self, a: ValueId, b: ValueId) -> Ordering {
        if a == b || (a.0 | b.0) < ValueId::FIRST_NUMBER { a.cmp(&b) } else { self.value(a).cmp(&self.value(b)) }
    }
}

/// The id of a value that needs no entry.
#[inline]
fn own_id(value: &Value) -> Option<ValueId> {
    match value {
        Value::Infimum => Some(ValueId::INFIMUM),
        Value::Number(number) if number.scale() == 0 => number.to_i64().and_then(ValueId::small),
        Value::Number(_) | Value::Text(_) => None,
        Value::Supremum => Some(ValueId::SUPREMUM),
        Value::Null => Some(ValueId::NULL),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bulk_and_single_interning_give_the_same_ids() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut value = || match random.u8(..4) {
            0 => Value::Null,
            1 => Value::Number(
                Number::new(random.i128(-3000..3000) << random.choice([0, 62]).unwrap(), random.u32(..3)).unwrap(),
            ),
            _ => Value::Text(
                ("é".repeat(random.usize(..3)) + &"\0".repeat(random.usize(..15)) + &random.u8(..).to_string()).into(),
            ),
        };
        let batches: Vec<Vec<Value>> = (0..8).map(|_| (0..1000).map(|_| value()).collect()).collect();
        let (bulk, single) = (Dictionary::default(), Dictionary::default());
        let ids = batches.chunks(3).flat_map(|wave| bulk.intern_all(wave)).flatten();
        for (id, value) in ids.zip(batches.iter().flatten()) {
            assert_eq!(id, single.intern(value));
            assert_eq!(&bulk.value(id), value);
        }
    }
}
