//! Many short lists in two allocations.

use std::ops::{Index, Range};

/// A list of lists, stored back to back.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Lists<T> {
    items: Vec<T>,
    ends: Vec<u32>,
}

impl<T> Default for Lists<T> {
    fn default() -> Self {
        Self { items: Vec::new(), ends: Vec::new() }
    }
}

impl<T> Lists<T> {
    /// Cuts items into lists of these lengths.
    pub fn cut(items: Vec<T>, lengths: impl IntoIterator<Item = u32>) -> Self {
        let mut ends: Vec<u32> = lengths.into_iter().collect();
        for list in 1..ends.len() {
            ends[list] += ends[list - 1];
        }
        Self { items, ends }
    }

    pub fn len(&self) -> usize {
        self.ends.len()
    }

    pub fn is_empty(&self) -> bool {
        self.ends.is_empty()
    }

    /// The items of all lists.
    pub fn items(&self) -> &[T] {
        &self.items
    }

    /// The items of some lists, of which there is at least one.
    #[inline]
    pub fn items_of(&self, lists: Range<usize>) -> &[T] {
        &self.items[self.range(lists.start).start..self.range(lists.end - 1).end]
    }

    pub fn into_items(self) -> Vec<T> {
        self.items
    }

    /// Where a list lies in [`Lists::items`].
    #[inline]
    pub fn range(&self, list: usize) -> Range<usize> {
        (if list == 0 { 0 } else { self.ends[list - 1] as usize })..self.ends[list] as usize
    }

    #[inline]
    pub fn push(&mut self, list: impl IntoIterator<Item = T>) {
        self.items.extend(list);
        self.ends.push(self.items.len() as u32);
    }

    #[inline]
    pub fn push_unless_empty(&mut self, list: impl IntoIterator<Item = T>) {
        let before = self.items.len();
        self.items.extend(list);
        if self.items.len() > before {
            self.ends.push(self.items.len() as u32);
        }
    }

    pub fn map<U>(&self, item: impl FnMut(&T) -> U) -> Lists<U> {
        Lists { items: self.items.iter().map(item).collect(), ends: self.ends.clone() }
    }

    pub fn truncate(&mut self, lists: usize) {
        self.ends.truncate(lists);
        self.items.truncate(self.ends.last().map_or(0, |&end| end as usize));
    }

    pub fn iter(&self) -> impl DoubleEndedIterator<Item = &[T]> + ExactSizeIterator + Clone {
        (0..self.len()).map(|list| &self[list])
    }

    pub fn iter_mut(&mut self) -> impl Iterator<Item = &mut [T]> {
        let (mut rest, mut start) = (&mut self.items[..], 0);
        self.ends
            .iter()
            .filter_map(move |&end| rest.split_off_mut(..(end - std::mem::replace(&mut start, end)) as usize))
    }
}

impl<T: Copy + Default> Lists<T> {
    /// Makes room for all of `others`.
    pub fn reserve<'a>(&mut self, others: impl Iterator<Item = &'a Self> + Clone)
    where
        T: 'a,
    {
        self.items.reserve(others.clone().map(|other| other.items.len()).sum());
        self.ends.reserve(others.map(Self::len).sum());
    }

    /// Adds the items that `keeps` lets through as a list, unless there are none. No branch depends on it.
    #[inline]
    pub fn push_kept(&mut self, list: impl Iterator<Item = T>, mut keeps: impl FnMut(T) -> bool) {
        let (start, mut kept) = (self.items.len(), 0);
        self.items.extend(list);
        let new = &mut self.items[start..];
        for at in 0..new.len() {
            new[kept] = new[at];
            kept += usize::from(keeps(new[kept]));
        }
        self.items.truncate(start + kept);
        if kept > 0 {
            self.ends.push(self.items.len() as u32);
        }
    }

    pub fn append(&mut self, other: &Self) {
        self.ends.extend(other.ends.iter().map(|end| end + self.items.len() as u32));
        self.items.extend_from_slice(&other.items);
    }

    /// Sorts items into `lists` numbered lists, keeping their order within each.
    pub fn grouped(lists: usize, pairs: impl Iterator<Item = (u32, T)> + Clone) -> Self {
        let mut ends = vec![0u32; lists];
        for (list, _) in pairs.clone() {
            ends[list as usize] += 1;
        }
        let mut total = 0;
        for end in &mut ends {
            total += std::mem::replace(end, total);
        }
        let mut items = vec![T::default(); total as usize];
        for (list, item) in pairs {
            items[ends[list as usize] as usize] = item;
            ends[list as usize] += 1;
        }
        Self { items, ends }
    }
}

impl<T> Index<usize> for Lists<T> {
    type Output = [T];

    #[inline]
    fn index(&self, list: usize) -> &[T] {
        &self.items[self.range(list)]
    }
}

impl<T, L: IntoIterator<Item = T>> FromIterator<L> for Lists<T> {
    fn from_iter<I: IntoIterator<Item = L>>(lists: I) -> Self {
        let mut all = Self::default();
        for list in lists {
            all.push(list);
        }
        all
    }
}
