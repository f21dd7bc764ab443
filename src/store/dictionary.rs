//! Gives each text and each large or fractional number one id, for good.
//!
//! Entries are never moved or removed, so reading takes no lock.

use super::{Number, Value, ValueId};
use hashbrown::{DefaultHashBuilder, HashMap, HashTable};
use std::cmp::Ordering;
use std::hash::BuildHasher;
use std::sync::{Mutex, PoisonError};

#[derive(Debug, Default)]
pub(crate) struct Dictionary {
    numbers: boxcar::Vec<Number>,
    number_ids: Mutex<HashMap<Number, ValueId>>,
    texts: boxcar::Vec<Box<str>>,
    text_ids: Mutex<HashTable<u32>>,
    hasher: DefaultHashBuilder,
}

impl Dictionary {
    pub fn text(&self, text: &str) -> ValueId {
        let mut ids = self.text_ids.lock().unwrap_or_else(PoisonError::into_inner);
        let stored = |&index: &u32| &*self.texts[index as usize];
        let entry = ids.entry(self.hasher.hash_one(text), |i| stored(i) == text, |i| self.hasher.hash_one(stored(i)));
        ValueId(ValueId::FIRST_TEXT + *entry.or_insert_with(|| self.texts.push(text.into()) as u32).get())
    }

    pub fn number(&self, number: Number) -> ValueId {
        number.to_i64().and_then(ValueId::small).unwrap_or_else(|| {
            let mut ids = self.number_ids.lock().unwrap_or_else(PoisonError::into_inner);
            *ids.entry(number).or_insert_with(|| ValueId(ValueId::FIRST_NUMBER + self.numbers.push(number) as u32))
        })
    }

    pub fn intern(&self, value: &Value) -> ValueId {
        match value {
            Value::Infimum => ValueId::INFIMUM,
            Value::Number(number) => self.number(*number),
            Value::Text(text) => self.text(text),
            Value::Supremum => ValueId::SUPREMUM,
            Value::Null => ValueId::NULL,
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
            _ => Value::Text((*self.texts[(id.0 - ValueId::FIRST_TEXT) as usize]).into()),
        }
    }

    /// The order of the values, with null last.
    #[inline]
    pub fn compare(&self, a: ValueId, b: ValueId) -> Ordering {
        if a == b || (a.0 | b.0) < ValueId::FIRST_NUMBER { a.cmp(&b) } else { self.value(a).cmp(&self.value(b)) }
    }
}
