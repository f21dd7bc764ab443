//! Columns as a source has them, before their type is known.
//!
//! A cell is 32 bits: null, a small whole number in its plain spelling, or the index of a spelling in the cell's
//! segment. So nothing is lost, nothing is allocated per cell, and a column of small numbers is finished as it is.

use crate::store::{ColumnType, ValueId};
use std::borrow::Cow;
use std::hash::BuildHasher;

const FIRST_SPELLING: u32 = 1 << 31;
/// How many spellings a builder remembers, in order to store a repeated one once.
const RECENT: usize = 1024;

/// What the source says that a spelling is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Tag {
    /// Nothing: it is as a person typed it.
    Typed,
    Text,
    /// A number with a decimal point and no grouping.
    Number,
    /// ISO text.
    Date,
    /// `\x` and hexadecimal digits.
    Bytes,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Cell<'a> {
    Null,
    Whole(i64),
    Spelled(Tag, &'a str),
}

impl<'a> Cell<'a> {
    pub fn spelling(self) -> Cow<'a, str> {
        match self {
            Self::Null => "".into(),
            Self::Whole(whole) => whole.to_string().into(),
            Self::Spelled(_, text) => text.into(),
        }
    }
}

#[derive(Clone, Debug, Default)]
pub(super) struct RawColumn {
    pub ids: Vec<ValueId>,
    /// They cover the rows in order.
    pub segments: Vec<Segment>,
    /// The type that the source's schema gives.
    pub kind: Option<ColumnType>,
}

impl RawColumn {
    pub fn append(&mut self, builder: Builder) {
        let (start, mut segment) = (self.ids.len(), builder.segment);
        self.ids.extend_from_slice(&builder.ids);
        segment.rows = start..self.ids.len();
        segment.text.shrink_to_fit();
        segment.ends.shrink_to_fit();
        self.segments.push(segment);
    }

    pub fn cell(&self, row: usize) -> Cell<'_> {
        self.segments[self.segments.partition_point(|segment| segment.rows.end <= row)].cell(self.ids[row])
    }

    pub fn cells(&self) -> impl Iterator<Item = Cell<'_>> {
        self.segments.iter().flat_map(|segment| self.ids[segment.rows.clone()].iter().map(|&id| segment.cell(id)))
    }

    pub fn is_all_null(&self) -> bool {
        self.ids.iter().all(|id| id.is_null())
    }
}

/// The spellings of a stretch of rows.
#[derive(Clone, Debug, Default)]
pub(super) struct Segment {
    pub rows: std::ops::Range<usize>,
    text: String,
    ends: Vec<u32>,
    tags: Vec<Tag>,
}

impl Segment {
    pub fn has_spellings(&self) -> bool {
        !self.ends.is_empty()
    }

    #[inline]
    fn spelling(&self, index: usize) -> (Tag, &str) {
        let start = index.checked_sub(1).map_or(0, |before| self.ends[before]);
        (self.tags[index], &self.text[start as usize..self.ends[index] as usize])
    }

    pub fn spellings(&self) -> impl Iterator<Item = (Tag, &str)> {
        (0..self.ends.len()).map(|index| self.spelling(index))
    }

    fn cell(&self, id: ValueId) -> Cell<'_> {
        match (id.as_small(), spelling_index(id)) {
            (Some(whole), _) => Cell::Whole(whole),
            (_, Some(index)) => {
                let (tag, text) = self.spelling(index);
                Cell::Spelled(tag, text)
            }
            _ => Cell::Null,
        }
    }

    #[inline]
    fn add(&mut self, tag: Tag, text: &str) -> ValueId {
        self.text.push_str(text);
        self.ends.push(self.text.len() as u32);
        self.tags.push(tag);
        ValueId(FIRST_SPELLING + (self.ends.len() - 1) as u32)
    }

    /// Gives the small numbers among this segment's cells a spelling, for a column that holds no numbers.
    pub fn spell_numbers(&mut self, ids: &mut [ValueId]) {
        let mut digits = itoa::Buffer::new();
        for id in ids {
            if let Some(whole) = id.as_small() {
                *id = self.add(Tag::Number, digits.format(whole));
            }
        }
    }
}

/// Which spelling of its segment a cell is, if any.
#[inline]
pub(super) fn spelling_index(id: ValueId) -> Option<usize> {
    id.0.checked_sub(FIRST_SPELLING).filter(|_| !id.is_null()).map(|index| index as usize)
}

/// Collects the cells of one segment, which must stay under 4 GB.
#[derive(Default)]
pub(super) struct Builder {
    pub ids: Vec<ValueId>,
    segment: Segment,
    /// By hash, the last spelling that had it.
    recent: Vec<u32>,
    repeats: usize,
    hasher: hashbrown::DefaultHashBuilder,
}

impl Builder {
    #[inline(always)]
    pub fn push(&mut self, cell: Cell) {
        let id = match cell {
            Cell::Null => ValueId::NULL,
            Cell::Whole(whole) => {
                ValueId::small(whole).unwrap_or_else(|| self.spell(Tag::Number, itoa::Buffer::new().format(whole)))
            }
            Cell::Spelled(tag @ (Tag::Typed | Tag::Number), text) => {
                plain_whole(text).unwrap_or_else(|| self.spell(tag, text))
            }
            Cell::Spelled(tag, text) => self.spell(tag, text),
        };
        self.ids.push(id);
    }

    /// The size of the spellings so far.
    pub fn bytes(&self) -> usize {
        self.segment.text.len()
    }

    #[inline(always)]
    fn spell(&mut self, tag: Tag, text: &str) -> ValueId {
        let count = self.segment.ends.len();
        // Looking for repeats does not pay in a tiny segment, nor once it is clear that there are few.
        if count < 16 || count > RECENT + 4 * self.repeats {
            return self.segment.add(tag, text);
        }
        self.repeat_or_add(tag, text)
    }

    fn repeat_or_add(&mut self, tag: Tag, text: &str) -> ValueId {
        self.recent.resize(RECENT, 0);
        let last = &mut self.recent[self.hasher.hash_one(text.as_bytes()) as usize % RECENT];
        if self.segment.spelling(*last as usize) == (tag, text) {
            self.repeats += 1;
            return ValueId(FIRST_SPELLING + *last);
        }
        *last = self.segment.ends.len() as u32;
        self.segment.add(tag, text)
    }
}

/// The id of a small whole number, if printing the number gives this very text.
#[inline]
pub(super) fn plain_whole(text: &str) -> Option<ValueId> {
    match text.as_bytes() {
        [b'0'] => ValueId::small(0),
        [b'1'..=b'9', ..] | [b'-', b'1'..=b'9', ..] if text.len() <= 11 => ValueId::small(text.parse().ok()?),
        _ => None,
    }
}
