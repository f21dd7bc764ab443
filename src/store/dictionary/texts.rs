//! The dictionary's texts, by number. One thread at a time may add to them while any number read.

use crate::collections::bulk::{GROUP, prefetch};
use smallvec::SmallVec;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;

const BLOCK: u32 = 1024;

/// The page of a text, and its start and end there. It is set before its number is known to anyone, so whatever
/// hands that number to another thread also orders these accesses.
type Extent = [AtomicU32; 3];

#[derive(Debug, Default)]
pub(super) struct Texts {
    /// The texts that arrived together, end to end.
    pages: boxcar::Vec<Box<str>>,
    extents: boxcar::Vec<Box<[Extent]>>,
    count: AtomicU32,
}

/// Texts that are about to be added, end to end.
#[derive(Default)]
pub(super) struct Page {
    text: String,
    ends: Vec<u32>,
}

impl Page {
    /// Returns the position of the text.
    #[inline]
    pub fn push(&mut self, text: &str) -> u32 {
        self.text.push_str(text);
        self.ends.push(self.text.len() as u32);
        self.ends.len() as u32 - 1
    }

    pub fn get(&self, position: u32) -> &str {
        let start = position.checked_sub(1).map_or(0, |before| self.ends[before as usize]);
        &self.text[start as usize..self.ends[position as usize] as usize]
    }
}

impl Texts {
    pub fn count(&self) -> u32 {
        self.count.load(Relaxed)
    }

    #[inline]
    pub fn get(&self, number: u32) -> &str {
        let [page, start, end] = self.extent(number).each_ref().map(|part| part.load(Relaxed) as usize);
        &self.pages[page][start..end]
    }

    #[inline]
    fn extent(&self, number: u32) -> &Extent {
        &self.extents[(number / BLOCK) as usize][(number % BLOCK) as usize]
    }

    pub fn extend(&self, Page { text, ends }: Page) {
        if ends.is_empty() {
            return;
        }
        let (page, mut start) = (self.pages.push(text.into()) as u32, 0);
        for (number, end) in (self.count.fetch_add(ends.len() as u32, Relaxed)..).zip(ends) {
            if number % BLOCK == 0 {
                self.extents.push((0..BLOCK).map(|_| Extent::default()).collect());
            }
            for (part, value) in self.extent(number).iter().zip([page, start, end]) {
                part.store(value, Relaxed);
            }
            start = end;
        }
    }

    /// The bytes of a few texts, which are on their way into the cache.
    pub fn fetch(&self, numbers: impl Iterator<Item = u32> + Clone) -> SmallVec<[&[u8]; GROUP]> {
        for number in numbers.clone() {
            for part in [0, 2] {
                prefetch(self.extent(number), part);
            }
        }
        let bytes = |number| {
            let [page, start, end] = self.extent(number).each_ref().map(|part| part.load(Relaxed) as usize);
            let bytes = &self.pages[page].as_bytes()[start..end];
            for at in [0, bytes.len()] {
                prefetch(bytes, at);
            }
            bytes
        };
        numbers.map(bytes).collect()
    }
}
