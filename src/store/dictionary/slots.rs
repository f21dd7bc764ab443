//! The dictionary's hash table. A short text or usual number is its own key, so finding it costs one cache miss.

use crate::collections::bulk::prefetch;
use crate::store::{Number, ValueId};
use hashbrown::DefaultHashBuilder;
use std::hash::BuildHasher;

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

/// Up to four keys in their two parts, with their ids: one line of the cache. It fills from the front, and a free slot
/// has the id 0, which no entry has.
#[derive(Clone, Copy, Debug, Default)]
#[repr(align(64))]
struct Bucket {
    low: [u64; SLOTS],
    high: [u32; SLOTS],
    ids: [u32; SLOTS],
}

const SLOTS: usize = 4;

impl Bucket {
    #[inline]
    fn is_full(&self) -> bool {
        self.ids[SLOTS - 1] != 0
    }
}

/// Ids by key. What does not fit its bucket goes to the next.
#[derive(Debug, Default)]
pub(super) struct Index {
    /// At most two thirds full.
    buckets: Vec<Bucket>,
    len: usize,
}

impl Index {
    /// The high bits of the hash choose, so growing goes through both tables in order.
    #[inline]
    fn home(&self, key: Hashed) -> usize {
        ((u64::from(key.2) * self.buckets.len() as u64) >> 32) as usize
    }

    #[inline]
    fn after(&self, at: usize) -> usize {
        if at + 1 == self.buckets.len() { 0 } else { at + 1 }
    }

    /// Starts to bring the first bucket of a search into the cache.
    #[inline]
    pub fn prefetch(&self, key: Hashed) {
        prefetch(&self.buckets, self.home(key));
    }

    /// `matches` is asked only if the key is partial.
    #[inline(always)]
    pub fn find(&self, key: Hashed, matches: impl Fn(ValueId) -> bool) -> Option<ValueId> {
        let mut at = self.home(key);
        loop {
            let bucket = self.buckets.get(at)?;
            let has = |slot: usize| (bucket.low[slot] == key.0) & (bucket.high[slot] == key.1);
            // Which slot has the key cannot be predicted, so no branch asks.
            let id = if key.is_whole() {
                (0..SLOTS).fold(0, |id, slot| id | (bucket.ids[slot] * u32::from(has(slot))))
            } else {
                let mut ids = (0..SLOTS).filter(|&slot| has(slot)).map(|slot| bucket.ids[slot]);
                ids.find(|&id| matches(ValueId(id))).unwrap_or(0)
            };
            if id != 0 || !bucket.is_full() {
                return (id != 0).then_some(ValueId(id));
            }
            at = self.after(at);
        }
    }

    /// Room must have been reserved.
    #[inline]
    pub fn insert(&mut self, key: Hashed, id: ValueId) -> ValueId {
        let mut at = self.home(key);
        while self.buckets[at].is_full() {
            at = self.after(at);
        }
        let bucket = &mut self.buckets[at];
        let slot = bucket.ids.iter().filter(|&&id| id != 0).count();
        (bucket.low[slot], bucket.high[slot], bucket.ids[slot]) = (key.0, key.1, id.0);
        self.len += 1;
        id
    }

    pub fn reserve(&mut self, more: usize, hasher: &DefaultHashBuilder) {
        let needed = (self.len + more) * 3 / 2 / SLOTS + 1;
        if needed > self.buckets.len() {
            let buckets = vec![Bucket::default(); needed.next_power_of_two()];
            let old = std::mem::replace(self, Self { buckets, len: 0 });
            for Bucket { low, high, ids } in old.buckets {
                for slot in (0..SLOTS).take_while(|&slot| ids[slot] != 0) {
                    self.insert(Key(low[slot], high[slot]).hashed(hasher), ValueId(ids[slot]));
                }
            }
        }
    }
}
