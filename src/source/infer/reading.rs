//! How the cells of one column become values, and values cells.

use super::texts::{TextColumn, WAVE};
use crate::budget::{Budget, Stopped};
use crate::collections::bits::Bits;
use crate::collections::bulk;
use crate::source::cells::numbers::{self, Mark};
use crate::source::cells::{Cell, Packed, RawColumn, Segment, Tag, dates, plain_whole, spelling_index};
use crate::store::{Column, ColumnType, Dictionary, Number, Value, ValueId};
use rayon::prelude::*;
use std::borrow::Cow;
use std::sync::Arc;

#[derive(Clone, Debug, Default)]
pub(crate) struct Reading {
    /// Without one, each cell is a number or a text by its own spelling.
    pub kind: Option<ColumnType>,
    pub mark: Mark,
    pub dates: dates::Style,
    /// A date as the column spells it.
    pub example: String,
    /// The spellings that the `null` option lists.
    pub nulls: Vec<String>,
    /// Whether a cell that does not fit the type is null.
    pub nulls_misfits: bool,
}

/// A cell that is not of its column's type.
pub(super) struct Misfit {
    pub row: usize,
    pub spelling: String,
}

/// Whether this is a usual way to say that a number or date is missing.
pub(crate) fn says_missing(text: &str) -> bool {
    text.len() <= 4 && ["NA", "N/A", "#N/A", "NULL", "NaN"].iter().any(|word| word.eq_ignore_ascii_case(text))
}

impl Reading {
    /// The value of a cell, or none if it does not fit the type.
    pub fn value<'a>(&self, cell: Cell<'a>) -> Option<Value<'a>> {
        match cell {
            Cell::Null => Some(Value::Null),
            Cell::Whole(whole) => self.read(Tag::Number, itoa::Buffer::new().format(whole)).map(Value::into_owned),
            Cell::Packed(_) => self.read(Tag::Typed, &cell.spelling()).map(Value::into_owned),
            Cell::Spelled(tag, text) => self.read(tag, text),
        }
    }

    /// Whether a cell has this value. Two spellings of one instant are one date.
    pub fn gives(&self, cell: Cell, value: &Value) -> bool {
        match (self.value(cell), value) {
            (Some(Value::Text(own)), Value::Text(other)) if self.kind == Some(ColumnType::Date) => {
                dates::day_or_moment(&own) == dates::day_or_moment(other)
            }
            (own, _) => own.as_ref() == Some(value),
        }
    }

    #[inline(always)]
    fn read<'a>(&self, tag: Tag, text: &'a str) -> Option<Value<'a>> {
        if self.nulls.iter().any(|null| null == text) {
            return Some(Value::Null);
        }
        let mark = self.mark_of(tag);
        let value = match self.kind {
            Some(ColumnType::Text) => Some(Value::Text(text.into())),
            Some(ColumnType::Number) => numbers::parse(text, mark, true).map(Value::Number),
            Some(ColumnType::Date) if tag == Tag::Date => Some(Value::Text(text.into())),
            Some(ColumnType::Date) => self.dates.read(text).map(Value::Text),
            None => Some(match (tag, text) {
                (Tag::Text, _) => Value::Text(text.into()),
                (_, "#inf") => Value::Infimum,
                (_, "#sup") => Value::Supremum,
                // No number is written with so many digits.
                _ if numbers::is_rounded(text, mark) => Value::Text(text.into()),
                _ => numbers::parse(text, mark, false).map_or(Value::Text(text.into()), Value::Number),
            }),
        };
        if value.is_none() && (self.nulls_misfits || text.trim().is_empty() || says_missing(text)) {
            return Some(Value::Null);
        }
        value
    }

    /// A source's own numbers have a point, whatever its texts have.
    #[inline]
    pub(super) fn mark_of(&self, tag: Tag) -> Mark {
        if tag == Tag::Number { Mark::Point } else { self.mark }
    }

    /// A value the way this column spells its own. Null is the empty text.
    pub fn spell<'a>(&self, value: &'a Value) -> Cow<'a, str> {
        let number = |number: &Number| match self.kind {
            Some(ColumnType::Text) => number.to_string(),
            _ => number.to_string().replace('.', self.mark.symbol().encode_utf8(&mut [0])),
        };
        match value {
            Value::Null => "".into(),
            Value::Number(value) => number(value).into(),
            Value::Text(iso) if self.kind == Some(ColumnType::Date) => self.dates.spell(iso, &self.example).into(),
            Value::Text(text) => text.as_ref().into(),
            bound => bound.to_string().into(),
        }
    }

    /// A column of values, or else the first cell that does not fit.
    pub(super) fn convert(
        &self,
        mut column: RawColumn,
        dictionary: &Arc<Dictionary>,
        budget: &Budget,
    ) -> Result<Result<Column, Misfit>, Stopped> {
        if self.kind == Some(ColumnType::Text) {
            return Ok(Ok(Column::deferred(Arc::new(TextColumn::new(column, &self.nulls, dictionary)))));
        }
        for null in self.nulls.iter().filter_map(|null| plain_whole(null)) {
            for id in column.ids.iter_mut().filter(|id| **id == null) {
                *id = ValueId::NULL;
            }
        }
        if self.kind == Some(ColumnType::Date) {
            column.spell_numbers();
        }
        column.spell_packed(|packed| self.reads_plainly(packed));
        let RawColumn { mut ids, mut segments, .. } = column;
        // No id of a packed cell looks like a spelling, so these come first.
        if segments.iter().any(|segment| segment.had_packed) {
            unpack(&mut ids, dictionary);
        }
        for wave in segments.chunks_mut(WAVE).filter(|wave| wave.iter().any(|segment| segment.len() > 0)) {
            budget.check()?;
            let values: Vec<_> =
                wave.par_iter().map(|segment| self.values(segment, &ids[segment.rows.clone()])).collect();
            let values = match values.into_iter().collect::<Result<Vec<_>, _>>() {
                Ok(values) => values,
                Err(misfit) => return Ok(Err(misfit)),
            };
            let known = dictionary.intern_all(&values.iter().map(Vec::len).collect::<Vec<_>>(), |segment, at| {
                values[segment][at].borrowed()
            });
            Segment::resolve(wave, &mut ids, &known);
            wave.fill_with(Segment::default);
        }
        Ok(Ok(ids.into()))
    }

    /// Whether a packed cell has the value that it looks like.
    fn reads_plainly(&self, packed: Packed) -> bool {
        self.nulls.is_empty()
            && match packed {
                Packed::Day(_) => self.kind == Some(ColumnType::Date) && self.dates.format.is_none(),
                Packed::Amount { .. } => self.kind == Some(ColumnType::Number) && self.mark == Mark::Point,
            }
    }

    /// The value of each spelling of a segment with these cells.
    fn values<'a>(&self, segment: &'a Segment, ids: &[ValueId]) -> Result<Vec<Value<'a>>, Misfit> {
        let spellings = segment.spellings();
        let mut values = Vec::with_capacity(spellings.size_hint().0);
        for (index, (tag, text)) in spellings.enumerate() {
            let Some(value) = self.read(tag, text) else {
                let row = ids
                    .iter()
                    .position(|&id| spelling_index(id) == Some(index))
                    .expect("each spelling is that of a cell");
                return Err(Misfit { row: segment.rows.start + row, spelling: text.to_owned() });
            };
            values.push(value);
        }
        Ok(values)
    }
}

/// Replaces each packed cell by the id of its value.
fn unpack(cells: &mut [ValueId], dictionary: &Dictionary) {
    let day = |&cell: &ValueId| if let Some(Packed::Day(day)) = Packed::of(cell) { Some(day as usize) } else { None };
    let mut days = Bits::default();
    for day in cells.iter().filter_map(day) {
        if !days.has(day) {
            days.flip(day);
        }
    }
    let days = days.list();
    let first = days.first().map_or(0, |&first| first);
    let mut ids = vec![ValueId::NULL; days.last().map_or(0, |&last| (last - first) as usize + 1)];
    for day in days {
        ids[(day - first) as usize] = dictionary.text(&Packed::Day(day).to_string());
    }
    bulk::fill(cells, bulk::CHUNK, &|_, cells| {
        for cell in cells {
            *cell = match Packed::of(*cell) {
                Some(Packed::Day(day)) => ids[(day - first) as usize],
                Some(Packed::Amount { hundredths, .. }) => {
                    ValueId::hundredths(hundredths.into()).expect("a packed amount needs no dictionary")
                }
                None => *cell,
            };
        }
    });
}
