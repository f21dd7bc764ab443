//! Columns as a source has them, before their type is known.
//!
//! A cell is 32 bits: null, a small whole number in its plain spelling, a [`Packed`] amount or day, or the index of a
//! spelling in the cell's segment. So nothing is lost, nothing is allocated per cell, and a column of small numbers is
//! finished as it is.

use super::Packed;
use super::labels::{Label, Labels};
use crate::budget::Budget;
use crate::store::{ColumnType, ValueId};
use rayon::prelude::*;
use std::borrow::Cow;
use std::hash::BuildHasher;

const FIRST_SPELLING: u32 = 1 << 31;
/// A segment has fewer spellings than this.
const SPELLINGS: u32 = 1 << 28;
/// How many spellings a builder remembers, in order to store a repeated one once.
const RECENT: usize = 1024;
/// How many it takes in before it expects repeats.
const TRIAL: usize = 192;

/// What the source says that a spelling is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Tag {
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
pub(crate) enum Cell<'a> {
    Null,
    Whole(i64),
    /// As a person typed it.
    Packed(Packed),
    Spelled(Tag, &'a str),
}

impl<'a> Cell<'a> {
    pub fn spelling(self) -> Cow<'a, str> {
        match self {
            Self::Null => "".into(),
            Self::Whole(whole) => whole.to_string().into(),
            Self::Packed(packed) => packed.to_string().into(),
            Self::Spelled(_, text) => text.into(),
        }
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct RawColumn {
    pub ids: Vec<ValueId>,
    /// They cover the rows in order.
    pub segments: Vec<Segment>,
    /// The type that the source's schema gives.
    pub kind: Option<ColumnType>,
    pub caveat: Option<Caveat>,
}

/// Says that a column of text is not compared as text where it comes from.
#[derive(Clone, Debug)]
pub(crate) struct Caveat {
    /// Such as "the type `interval`".
    pub cause: String,
    pub has_own_order: bool,
    /// Whether the source takes different texts for equal.
    pub has_own_equality: bool,
}

impl Caveat {
    pub fn order(cause: impl Into<String>) -> Self {
        Self { cause: cause.into(), has_own_order: true, has_own_equality: false }
    }

    pub fn equality(cause: impl Into<String>) -> Self {
        Self { cause: cause.into(), has_own_order: false, has_own_equality: true }
    }
}

impl RawColumn {
    pub fn append(&mut self, builder: Builder) {
        let (start, mut segment) = (self.ids.len(), builder.segment);
        self.ids.extend_from_slice(&builder.ids);
        segment.rows = start..self.ids.len();
        let has_number = |ids: &[ValueId]| ids.iter().fold(false, |any, id| any | id.as_small().is_some());
        segment.had_numbers = builder.ids.chunks(256).any(has_number);
        // A copy has no room to spare, and leaves memory that is in the cache to the next builder.
        (segment.text, segment.ends) = (segment.text.as_str().into(), segment.ends.to_vec());
        self.segments.push(segment);
    }

    /// Adds the same cell for so many rows.
    pub fn repeat(&mut self, cell: Cell, rows: usize) {
        if rows > 0 {
            let mut builder = Builder::default();
            builder.push(cell);
            builder.ids.resize(rows, builder.ids[0]);
            self.append(builder);
        }
    }

    /// Adds the rows of another column.
    pub fn extend(&mut self, other: Self) {
        let start = self.ids.len();
        self.ids.extend(other.ids);
        for mut segment in other.segments {
            segment.rows = start + segment.rows.start..start + segment.rows.end;
            self.segments.push(segment);
        }
    }

    pub fn cell(&self, row: usize) -> Cell<'_> {
        self.segments[self.segments.partition_point(|segment| segment.rows.end <= row)].cell(self.ids[row])
    }

    pub fn cells(&self) -> impl Iterator<Item = Cell<'_>> {
        self.segments.iter().flat_map(|segment| self.ids[segment.rows.clone()].iter().map(|&id| segment.cell(id)))
    }

    /// The cells with their rows, as far as they come before a stop.
    pub fn until_stopped(&self, budget: &Budget) -> impl Iterator<Item = (usize, Cell<'_>)> {
        self.cells().enumerate().take_while(|(row, _)| row % 4096 != 0 || !budget.is_stopped())
    }

    /// The first cell that is a small number and none of `except`.
    pub fn first_number(&self, except: &[ValueId]) -> Option<i64> {
        let segments = self.segments.iter().filter(|segment| segment.had_numbers);
        let ids = segments.flat_map(|segment| &self.ids[segment.rows.clone()]);
        ids.filter(|id| !except.contains(id)).find_map(|id| id.as_small())
    }

    /// Gives the small numbers a spelling, for a column that holds no numbers.
    pub fn spell_numbers(&mut self) {
        let mut digits = itoa::Buffer::new();
        for segment in self.segments.iter_mut().filter(|segment| segment.had_numbers) {
            for id in &mut self.ids[segment.rows.clone()] {
                *id = id.as_small().map_or(*id, |whole| segment.add(Tag::Number, digits.format(whole)));
            }
        }
    }

    /// Gives a spelling to the packed cells, but for those that `stay`.
    pub fn spell_packed(&mut self, stay: impl Fn(Packed) -> bool + Sync) {
        let mut rest = &mut self.ids[..];
        let parts: Vec<_> =
            self.segments.iter().filter_map(|segment| rest.split_off_mut(..segment.rows.len())).collect();
        self.segments.par_iter_mut().zip(parts).filter(|(segment, _)| segment.had_packed).for_each(|(segment, ids)| {
            for id in ids {
                if let Some(packed) = Packed::of(*id).filter(|&packed| !stay(packed)) {
                    *id = segment.add(Tag::Typed, &packed.to_string());
                }
            }
        });
    }

    pub fn is_all_null(&self) -> bool {
        self.ids.iter().all(|id| id.is_null())
    }
}

/// The spellings of a stretch of rows.
#[derive(Clone, Debug, Default)]
pub(crate) struct Segment {
    pub rows: std::ops::Range<usize>,
    /// Whether any of those rows came as a small number.
    had_numbers: bool,
    /// Whether any came packed.
    pub had_packed: bool,
    text: String,
    ends: Vec<u32>,
    /// Those past its end are [`Tag::Typed`].
    tags: Vec<Tag>,
}

impl Segment {
    /// The number of spellings.
    pub fn len(&self) -> usize {
        self.ends.len()
    }

    #[inline]
    pub fn text(&self, index: usize) -> &str {
        let start = index.checked_sub(1).map_or(0, |before| self.ends[before]);
        &self.text[start as usize..self.ends[index] as usize]
    }

    #[inline]
    fn spelling(&self, index: usize) -> (Tag, &str) {
        (self.tags.get(index).copied().unwrap_or(Tag::Typed), self.text(index))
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
            _ => Packed::of(id).map_or(Cell::Null, Cell::Packed),
        }
    }

    #[inline]
    fn add(&mut self, tag: Tag, text: &str) -> ValueId {
        self.text.push_str(text);
        if tag != Tag::Typed {
            self.tags.resize(self.ends.len(), Tag::Typed);
            self.tags.push(tag);
        }
        self.ends.push(self.text.len() as u32);
        ValueId(FIRST_SPELLING + (self.ends.len() - 1) as u32)
    }

    /// Replaces each spelling among the cells of consecutive segments by its `known` id.
    pub fn resolve(segments: &[Self], ids: &mut [ValueId], known: &[Vec<ValueId>]) {
        let mut rest = &mut ids[segments.first().map_or(0, |segment| segment.rows.start)..];
        let parts: Vec<_> = segments.iter().filter_map(|segment| rest.split_off_mut(..segment.rows.len())).collect();
        parts.into_par_iter().zip(known).for_each(|(part, known)| {
            for id in part {
                *id = spelling_index(*id).map_or(*id, |index| known[index]);
            }
        });
    }
}

/// Which spelling of its segment a cell is, if any.
#[inline]
pub(crate) fn spelling_index(id: ValueId) -> Option<usize> {
    Some(id.0.wrapping_sub(FIRST_SPELLING)).filter(|&index| index < SPELLINGS).map(|index| index as usize)
}

/// Collects the cells of one segment, which must stay under 4 GB.
#[derive(Default)]
pub(crate) struct Builder {
    pub ids: Vec<ValueId>,
    segment: Segment,
    /// By hash, the last spelling that had it.
    recent: Vec<u32>,
    labels: Labels,
    repeats: usize,
    hasher: hashbrown::DefaultHashBuilder,
}

impl Builder {
    #[inline(always)]
    pub fn push(&mut self, cell: Cell) {
        let id = self.id(cell);
        self.ids.push(id);
    }

    /// Returns how many there were.
    #[inline(never)]
    pub fn push_packed(&mut self, cells: impl Iterator<Item = Packed>) -> usize {
        let before = self.ids.len();
        self.ids.extend(cells.map(Packed::cell));
        self.segment.had_packed |= self.ids.len() > before;
        self.ids.len() - before
    }

    /// Adds a cell, which is only read if it has no label or one that was not seen lately.
    #[inline(always)]
    pub fn push_label<'a>(&mut self, label: Option<Label>, read: impl FnOnce() -> Cell<'a>) {
        if let Some(id) = label.and_then(|label| self.labels.get(label)) {
            self.repeats += usize::from(spelling_index(id).is_some());
            self.ids.push(id);
            return;
        }
        let id = self.id(read());
        if let Some(label) = label {
            self.labels.set(label, id);
        }
        self.ids.push(id);
    }

    #[inline(always)]
    fn id(&mut self, cell: Cell) -> ValueId {
        match cell {
            Cell::Null => ValueId::NULL,
            Cell::Whole(whole) => {
                ValueId::small(whole).unwrap_or_else(|| self.spell(Tag::Number, itoa::Buffer::new().format(whole)))
            }
            Cell::Packed(packed) => {
                self.segment.had_packed = true;
                packed.cell()
            }
            Cell::Spelled(tag @ (Tag::Typed | Tag::Number), text) => {
                plain_whole(text).unwrap_or_else(|| self.spell(tag, text))
            }
            Cell::Spelled(tag, text) => self.spell(tag, text),
        }
    }

    /// Adds cells as they were typed, none of them a number. They are in `text`, and end at these positions.
    pub fn push_typed(&mut self, text: &str, ends: &[u32]) {
        let (start, first) = (self.segment.text.len() as u32, FIRST_SPELLING + self.segment.len() as u32);
        self.segment.text.push_str(text);
        self.segment.ends.extend(ends.iter().map(|end| start + end));
        self.ids.extend((first..first + ends.len() as u32).map(ValueId));
    }

    /// The size of the spellings so far.
    pub fn bytes(&self) -> usize {
        self.segment.text.len()
    }

    #[inline(always)]
    fn spell(&mut self, tag: Tag, text: &str) -> ValueId {
        if self.segment.len() >= 16 && self.looks_for_repeats() {
            self.repeat_or_add(tag, text)
        } else {
            self.segment.add(tag, text)
        }
    }

    /// That stops paying once it is clear that there are few.
    #[inline(always)]
    pub fn looks_for_repeats(&self) -> bool {
        self.segment.len() < TRIAL + 4 * self.repeats
    }

    fn repeat_or_add(&mut self, tag: Tag, text: &str) -> ValueId {
        if self.recent.is_empty() {
            self.recent = vec![0; RECENT];
        }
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
pub(crate) fn plain_whole(text: &str) -> Option<ValueId> {
    match text.as_bytes() {
        [b'0'] => ValueId::small(0),
        [b'1'..=b'9', ..] | [b'-', b'1'..=b'9', ..] if text.len() <= 11 => ValueId::small(text.parse().ok()?),
        _ => None,
    }
}
