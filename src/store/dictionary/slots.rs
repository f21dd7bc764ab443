//! The dictionary's hash table. A short text or usual number is its own key, so finding it costs one cache miss.

use crate::store::{Number, ValueId};
use hashbrown::DefaultHashBuilder;
use std::hash::BuildHasher;
use std::hint::black_box;

/// Twelve bytes, the last of which tells what the others are: a text of that length, a number, or a hash.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Key(u64, u32);

const NUMBER: u32 = 0xfe << 24;
const PARTIAL: u32 = 0xff << 24;

impl Key {
    /// A text of up to 11 bytes. Two reads that may overlap cover it, which is quicker than a copy of any length.
    #[inline]
    pub fn text(text: &str) -> Option<Self> {
        let (bytes, length) = (text.as_bytes(), text.len() as u32);
        let four = |bytes: &[u8; 4]| u32::from_le_bytes(*bytes);
        Some(match bytes.len() {
            0..4 => Self(bytes.iter().fold(0, |all, &byte| all << 8 | u64::from(byte)), length << 24),
            4..8 => {
                Self(u64::from(four(bytes.first_chunk()?)) << 32 | u64::from(four(bytes.last_chunk()?)), length << 24)
            }
            8..12 => Self(u64::from_le_bytes(*bytes.first_chunk()?), length << 24 | four(bytes.last_chunk()?) >> 8),
            _ => return None,
        })
    }

    /// A number whose digits fit 64 bits.
    #[inline]
    pub fn number(number: Number) -> Option<Self> {
        Some(Self(i64::try_from(number.scaled(number.scale())?).ok()?.cast_unsigned(), NUMBER | number.scale()))
    }

    /// Any other value, which must then be compared with the stored one.
    #[inline]
    pub fn partial(hash: u64) -> Self {
        Self(hash, PARTIAL)
    }

    #[inline]
    pub fn hashed(self, hasher: &DefaultHashBuilder) -> Hashed {
        let hash = hasher.hash_one((self.0, self.1)).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        Hashed(self.0, self.1, (hash >> 32) as u32)
    }
}

/// The two parts of a key, and its hash.
#[derive(Clone, Copy)]
pub(super) struct Hashed(u64, u32, u32);

impl Hashed {
    #[inline]
    pub fn is_whole(self) -> bool {
        self.1 != PARTIAL
    }
}

/// The two parts of a key and an id; all zero if it is free, as no entry has the id 0.
type Slot = (u64, u32, u32);

/// Ids by key, with linear probing.
#[derive(Debug, Default)]
pub(super) struct Index {
    /// At most two thirds full.
    slots: Vec<Slot>,
    len: usize,
}

impl Index {
    /// The high bits of the hash choose, so growing goes through both tables in order.
    #[inline]
    fn home(&self, key: Hashed) -> usize {
        ((u64::from(key.2) * self.slots.len() as u64) >> 32) as usize
    }

    #[inline]
    fn after(&self, at: usize) -> usize {
        if at + 1 == self.slots.len() { 0 } else { at + 1 }
    }

    /// Brings the slots into the cache, in a loop whose loads do not wait for each other.
    #[inline]
    pub fn prefetch(&self, keys: impl Iterator<Item = Hashed>) {
        let id = |at: usize| self.slots.get(at).map_or(0, |slot| slot.2);
        black_box(keys.map(|key| self.home(key)).fold(0, |all, at| all ^ id(at) ^ id(at + 2)));
    }

    /// `matches` is asked only if the key is partial.
    #[inline]
    pub fn find(&self, key: Hashed, matches: impl Fn(ValueId) -> bool) -> Option<ValueId> {
        let mut at = self.home(key);
        loop {
            let &(low, high, id) = self.slots.get(at).filter(|slot| slot.2 != 0)?;
            if (low, high) == (key.0, key.1) && (key.is_whole() || matches(ValueId(id))) {
                return Some(ValueId(id));
            }
            at = self.after(at);
        }
    }

    /// Room must have been reserved.
    #[inline]
    pub fn insert(&mut self, key: Hashed, id: ValueId) -> ValueId {
        let mut at = self.home(key);
        while self.slots[at].2 != 0 {
            at = self.after(at);
        }
        self.slots[at] = (key.0, key.1, id.0);
        self.len += 1;
        id
    }

    pub fn reserve(&mut self, more: usize, hasher: &DefaultHashBuilder) {
        let needed = (self.len + more) * 3 / 2 + 1;
        if needed > self.slots.len() {
            let old = std::mem::replace(&mut self.slots, vec![(0, 0, 0); needed.next_power_of_two()]);
            self.len = 0;
            for (low, high, id) in old.into_iter().filter(|slot| slot.2 != 0) {
                self.insert(Key(low, high).hashed(hasher), ValueId(id));
            }
        }
    }
}
