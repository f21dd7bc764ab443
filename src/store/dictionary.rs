//! Gives each text and each large or fractional number one id, for good.
//!
//! Entries are never moved or removed, so reading takes no lock. Ids are handed out in the order in which values
//! arrive, also in bulk, so they are dense and do not depend on the number of threads.

use super::{Number, Value, ValueId};
use hashbrown::DefaultHashBuilder;
use rayon::prelude::*;
use std::cmp::Ordering;
use std::hash::BuildHasher;
use std::hint::black_box;
use std::sync::{PoisonError, RwLock};

/// How many values are looked up together, so that their cache misses overlap.
const GROUP: usize = 128;

#[derive(Debug, Default)]
pub(crate) struct Dictionary {
    numbers: boxcar::Vec<Number>,
    texts: boxcar::Vec<Extent>,
    /// The texts that arrived together, end to end.
    pages: boxcar::Vec<Box<str>>,
    /// Whoever adds to the lists above holds this for writing.
    index: RwLock<Index>,
    hasher: DefaultHashBuilder,
}

/// Where a text lies.
#[derive(Clone, Copy, Debug)]
struct Extent {
    page: u32,
    start: u32,
    end: u32,
}

/// A value that has no id yet: its position in a batch, and its hash.
type Missing = (usize, u32);

impl Dictionary {
    pub fn text(&self, text: &str) -> ValueId {
        self.intern(&Value::Text(text.into()))
    }

    pub fn number(&self, number: Number) -> ValueId {
        self.intern(&Value::Number(number))
    }

    pub fn intern(&self, value: &Value) -> ValueId {
        own_id(value).unwrap_or_else(|| {
            let hash = self.hash(value);
            let known = self.index.read().unwrap_or_else(PoisonError::into_inner).find(hash, |id| self.is(id, value));
            known.unwrap_or_else(|| {
                let mut id = [ValueId::NULL];
                self.add(std::slice::from_ref(value), &[(0, hash)], &mut id);
                id[0]
            })
        })
    }

    /// The ids of many values, each batch with less than 4 GB of text. Known values are found in parallel.
    pub fn intern_all(&self, batches: &[Vec<Value>]) -> Vec<Vec<ValueId>> {
        let found: Vec<_> = batches.par_iter().map(|values| self.find_all(values)).collect();
        let complete = |(values, (mut ids, missing)): (&Vec<Value>, (Vec<ValueId>, Vec<Missing>))| {
            self.add(values, &missing, &mut ids);
            ids
        };
        batches.iter().zip(found).map(complete).collect()
    }

    /// Each step is taken for a whole group before the next: the slot, the extent, then the text itself.
    fn find_all(&self, values: &[Value]) -> (Vec<ValueId>, Vec<Missing>) {
        let index = self.index.read().unwrap_or_else(PoisonError::into_inner);
        let (mut ids, mut missing) = (vec![ValueId::NULL; values.len()], Vec::new());
        let (mut sought, mut likely) = (Vec::new(), Vec::new());
        for (group, members) in values.chunks(GROUP).enumerate() {
            sought.clear();
            for (at, value) in (group * GROUP..).zip(members) {
                match own_id(value) {
                    Some(id) => ids[at] = id,
                    None => sought.push((at, self.hash(value))),
                }
            }
            index.prefetch(&sought);
            likely.clear();
            likely.extend(sought.iter().filter_map(|&(_, hash)| index.find(hash, |_| true)));
            black_box(likely.iter().filter(|&&id| self.is_stored(id)).count());
            let texts = likely.iter().filter(|id| !id.is_number());
            black_box(texts.fold(0, |all, &id| all ^ self.bytes(id).first().unwrap_or(&0)));
            for &(at, hash) in &sought {
                match index.find(hash, |id| self.is(id, &values[at])) {
                    Some(id) => ids[at] = id,
                    None => missing.push((at, hash)),
                }
            }
        }
        (ids, missing)
    }

    /// Fills in the ids of values that were missing a moment ago, and may repeat.
    fn add(&self, values: &[Value], missing: &[Missing], ids: &mut [ValueId]) {
        if missing.is_empty() {
            return;
        }
        let mut index = self.index.write().unwrap_or_else(PoisonError::into_inner);
        index.reserve(missing.len());
        let first_fresh = ValueId::FIRST_TEXT + self.texts.count() as u32;
        let mut fresh: Vec<&str> = Vec::new();
        for group in missing.chunks(GROUP) {
            index.prefetch(group);
            for &(at, hash) in group {
                let value = &values[at];
                let known = index.find(hash, |id| match id.0.checked_sub(first_fresh) {
                    Some(position) => matches!(value, Value::Text(text) if text == fresh[position as usize]),
                    None => self.is(id, value),
                });
                ids[at] = match (known, value) {
                    (Some(id), _) => id,
                    (None, Value::Number(number)) => {
                        index.insert(hash, ValueId(ValueId::FIRST_NUMBER + self.numbers.push(*number) as u32))
                    }
                    (None, Value::Text(text)) => {
                        fresh.push(text);
                        index.insert(hash, ValueId(first_fresh + (fresh.len() - 1) as u32))
                    }
                    (None, _) => continue,
                };
            }
        }
        if !fresh.is_empty() {
            let (page, mut end) = (self.pages.push(fresh.concat().into()) as u32, 0);
            for text in fresh {
                let start = end;
                end += text.len() as u32;
                self.texts.push(Extent { page, start, end });
            }
        }
    }

    #[inline]
    fn hash(&self, value: &Value) -> u32 {
        let hash = match value {
            Value::Text(text) => self.hasher.hash_one(text.as_bytes()),
            Value::Number(number) => self.hasher.hash_one((number.scaled(number.scale()), number.scale())),
            _ => 0,
        };
        (hash.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32) as u32
    }

    /// Whether an id from the index stands for this value.
    #[inline]
    fn is(&self, id: ValueId, value: &Value) -> bool {
        match value {
            Value::Text(text) => !id.is_number() && self.bytes(id) == text.as_bytes(),
            Value::Number(number) => self.as_number(id) == Some(*number),
            _ => false,
        }
    }

    #[inline]
    fn is_stored(&self, id: ValueId) -> bool {
        match id.0.checked_sub(ValueId::FIRST_TEXT) {
            Some(text) => self.texts.get(text as usize).is_some(),
            None => self.numbers.get((id.0 - ValueId::FIRST_NUMBER) as usize).is_some(),
        }
    }

    #[inline]
    fn locate(&self, text: ValueId) -> (&str, std::ops::Range<usize>) {
        let Extent { page, start, end } = self.texts[(text.0 - ValueId::FIRST_TEXT) as usize];
        (&self.pages[page as usize], start as usize..end as usize)
    }

    #[inline]
    fn bytes(&self, text: ValueId) -> &[u8] {
        let (page, range) = self.locate(text);
        &page.as_bytes()[range]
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
            _ => {
                let (page, range) = self.locate(id);
                Value::Text(page[range].into())
            }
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
        Value::Number(number) => number.to_i64().and_then(ValueId::small),
        Value::Text(_) => None,
        Value::Supremum => Some(ValueId::SUPREMUM),
        Value::Null => Some(ValueId::NULL),
    }
}

/// Ids by hash, with linear probing. A slot is a hash above an id, or 0; so growing reads no value.
#[derive(Debug, Default)]
struct Index {
    /// At most half full.
    slots: Vec<u64>,
    len: usize,
}

impl Index {
    #[inline]
    fn home(&self, hash: u32) -> usize {
        ((u64::from(hash) * self.slots.len() as u64) >> 32) as usize
    }

    /// Brings the slots into the cache, in a loop whose loads do not wait for each other.
    fn prefetch(&self, group: &[Missing]) {
        black_box(group.iter().fold(0, |all, &(_, hash)| all ^ self.slots.get(self.home(hash)).unwrap_or(&0)));
    }

    #[inline]
    fn find(&self, hash: u32, matches: impl Fn(ValueId) -> bool) -> Option<ValueId> {
        let mut at = self.home(hash);
        loop {
            let slot = *self.slots.get(at).filter(|&&slot| slot != 0)?;
            if (slot >> 32) as u32 == hash && matches(ValueId(slot as u32)) {
                return Some(ValueId(slot as u32));
            }
            at = (at + 1) & (self.slots.len() - 1);
        }
    }

    /// Room must have been reserved.
    #[inline]
    fn insert(&mut self, hash: u32, id: ValueId) -> ValueId {
        let mut at = self.home(hash);
        while self.slots[at] != 0 {
            at = (at + 1) & (self.slots.len() - 1);
        }
        self.slots[at] = u64::from(hash) << 32 | u64::from(id.0);
        self.len += 1;
        id
    }

    fn reserve(&mut self, more: usize) {
        let size = (2 * (self.len + more)).next_power_of_two();
        if size > self.slots.len() {
            let old = std::mem::replace(self, Self { slots: vec![0; size], len: 0 });
            for slot in old.slots.into_iter().filter(|&slot| slot != 0) {
                self.insert((slot >> 32) as u32, ValueId(slot as u32));
            }
        }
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
            1 => Value::Number(Number::new(random.i128(-3000..3000), random.u32(..3)).unwrap()),
            _ => Value::Text(("é".repeat(random.usize(..3)) + &"7".repeat(random.usize(..900))).into()),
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
