//! Gives each text, each term, and each number that is not its own id, one id, for good.
//!
//! Entries are never moved or removed, so reading takes no lock. Ids are handed out in the order in which values
//! arrive, also in bulk, so they are dense and do not depend on the number of threads.

mod slots;
mod texts;

use super::{Compound, Number, Value, ValueId};
use crate::collections::bulk::GROUP;
use hashbrown::DefaultHashBuilder;
use rayon::prelude::*;
use slots::{Hashed, Index, Key};
use std::cmp::Ordering;
use std::hash::BuildHasher;
use std::sync::{PoisonError, RwLock};
use texts::{Page, Texts};

#[derive(Debug, Default)]
pub(crate) struct Dictionary {
    numbers: boxcar::Vec<Number>,
    texts: Texts,
    compounds: boxcar::Vec<Compound>,
    /// Whoever adds to the lists above holds this for writing.
    index: RwLock<Index>,
    hasher: DefaultHashBuilder,
}

/// A value to look up: its position in a batch, and its key.
type Sought = (u32, Hashed);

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
                self.add(|_| value.borrowed(), &[(0, key)], &mut id);
                id[0]
            })
        })
    }

    /// The ids of many values, in batches of these lengths, each with less than 4 GB of text. `value` is given a
    /// batch and a position in it. Known values are found in parallel.
    pub fn intern_all<'a>(
        &self,
        lengths: &[usize],
        value: impl Fn(usize, usize) -> Value<'a> + Sync,
    ) -> Vec<Vec<ValueId>> {
        let find = |(batch, &len): (usize, &usize)| self.find_all(len, |at| value(batch, at));
        let found: Vec<_> = lengths.par_iter().enumerate().map(find).collect();
        let complete = |(batch, (mut ids, missing)): (usize, (Vec<ValueId>, Vec<Sought>))| {
            self.add(|at| value(batch, at), &missing, &mut ids);
            ids
        };
        found.into_iter().enumerate().map(complete).collect()
    }

    /// Cache misses are the cost, so each step is taken for a whole group before the next.
    fn find_all<'a>(&self, len: usize, value: impl Fn(usize) -> Value<'a>) -> (Vec<ValueId>, Vec<Sought>) {
        let index = self.index.read().unwrap_or_else(PoisonError::into_inner);
        let (mut ids, mut missing) = (vec![ValueId::NULL; len], Vec::new());
        let (mut sought, mut likely) = (Vec::with_capacity(GROUP), Vec::with_capacity(GROUP));
        for start in (0..len).step_by(GROUP) {
            sought.clear();
            for (id, at) in ids[start..].iter_mut().zip(start..start + GROUP) {
                let value = value(at);
                match own_id(&value) {
                    Some(own) => *id = own,
                    None => {
                        let key = self.key(&value);
                        index.prefetch(key);
                        sought.push((at as u32, key));
                    }
                }
            }
            likely.clear();
            for &(at, key) in &sought {
                match index.find(key, |id| id.is_text() || self.value(id) == value(at as usize)) {
                    Some(id) => {
                        ids[at as usize] = id;
                        if !key.is_whole() && id.is_text() {
                            likely.push((at, key));
                        }
                    }
                    None => missing.push((at, key)),
                }
            }
            // A long text has been found by its hash alone. If it is another, `add` will look further.
            let stored = self.texts.fetch(likely.iter().map(|&(at, _)| ids[at as usize].0 - ValueId::FIRST_TEXT));
            for (&(at, key), stored) in likely.iter().zip(stored) {
                if !matches!(value(at as usize), Value::Text(text) if text.as_bytes() == stored) {
                    missing.insert(missing.partition_point(|other| other.0 < at), (at, key));
                }
            }
        }
        (ids, missing)
    }

    /// Fills in the ids of values that were missing a moment ago, and may repeat.
    fn add<'a>(&self, value: impl Fn(usize) -> Value<'a>, missing: &[Sought], ids: &mut [ValueId]) {
        if missing.is_empty() {
            return;
        }
        let mut index = self.index.write().unwrap_or_else(PoisonError::into_inner);
        index.reserve(missing.len(), &self.hasher);
        let first_fresh = ValueId::FIRST_TEXT + self.texts.count();
        let mut fresh = Page::default();
        for group in missing.chunks(GROUP) {
            for &(_, key) in group.iter() {
                index.prefetch(key);
            }
            for &(at, key) in group {
                let known = index.find(key, |id| match id.0.checked_sub(first_fresh).filter(|_| id.is_text()) {
                    Some(position) => value(at as usize) == Value::Text(fresh.get(position).into()),
                    None => self.value(id) == value(at as usize),
                });
                ids[at as usize] = match (known, value(at as usize)) {
                    (Some(id), _) => id,
                    (None, Value::Number(number)) => {
                        index.insert(key, ValueId(ValueId::FIRST_NUMBER + self.numbers.push(number) as u32))
                    }
                    (None, Value::Text(text)) => index.insert(key, ValueId(first_fresh + fresh.push(&text))),
                    (None, Value::Compound(term)) => {
                        index.insert(key, ValueId(ValueId::FIRST_COMPOUND + self.compounds.push(term) as u32))
                    }
                    (None, _) => continue,
                };
            }
        }
        self.texts.extend(fresh);
    }

    #[inline(always)]
    fn key(&self, value: &Value) -> Hashed {
        let key = match value {
            Value::Text(text) => Key::text(text).unwrap_or_else(|| Key::partial(self.hasher.hash_one(text.as_bytes()))),
            Value::Number(number) => Key::number(*number).unwrap_or_else(|| Key::partial(self.hasher.hash_one(number))),
            other => Key::partial(self.hasher.hash_one(other)),
        };
        key.hashed(&self.hasher)
    }

    #[inline]
    pub fn as_number(&self, id: ValueId) -> Option<Number> {
        match (id.as_small(), id.as_hundredths()) {
            (Some(whole), _) => Some(whole.into()),
            (None, Some(hundredths)) => Some(Number::of_hundredths(hundredths)),
            (None, None) => id.is_number().then(|| self.numbers[(id.0 - ValueId::FIRST_NUMBER) as usize]),
        }
    }

    #[inline]
    pub fn as_text(&self, id: ValueId) -> Option<&str> {
        id.is_text().then(|| self.texts.get(id.0 - ValueId::FIRST_TEXT))
    }

    #[inline]
    pub fn value(&self, id: ValueId) -> Value<'_> {
        match (id, self.as_number(id)) {
            (_, Some(number)) => Value::Number(number),
            _ if id.is_text() => Value::Text(self.texts.get(id.0 - ValueId::FIRST_TEXT).into()),
            (ValueId::NULL, _) => Value::Null,
            (ValueId::SUPREMUM, _) => Value::Supremum,
            (ValueId::INFIMUM, _) => Value::Infimum,
            _ => Value::Compound(self.compounds[(id.0 - ValueId::FIRST_COMPOUND) as usize].clone()),
        }
    }

    /// The order of the values, with null last.
    #[inline]
    pub fn compare(&self, a: ValueId, b: ValueId) -> Ordering {
        if a == b || (a.0 | b.0) < ValueId::FIRST_NUMBER {
            return a.cmp(&b);
        }
        if let (Some(a), Some(b)) = (a.as_hundredths(), b.as_hundredths()) {
            return a.cmp(&b);
        }
        if let (Some(a), Some(b)) = (self.as_text(a), self.as_text(b)) {
            return a.cmp(b);
        }
        self.value(a).cmp(&self.value(b))
    }
}

/// The id of a value that needs no entry.
#[inline]
fn own_id(value: &Value) -> Option<ValueId> {
    match value {
        Value::Infimum => Some(ValueId::INFIMUM),
        Value::Number(number) if number.scale() == 0 => number.to_i64().and_then(ValueId::small),
        Value::Number(number) if number.scale() <= 2 => ValueId::hundredths(number.scaled(2)?.try_into().ok()?),
        Value::Number(_) | Value::Text(_) | Value::Compound(_) => None,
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
        let ids = batches
            .chunks(3)
            .flat_map(|wave| bulk.intern_all(&[1000; 3][..wave.len()], |batch, at| wave[batch][at].borrowed()))
            .flatten();
        for (id, value) in ids.zip(batches.iter().flatten()) {
            assert_eq!(id, single.intern(value));
            assert_eq!(&bulk.value(id), value);
        }
    }
}
