//! What the cells of a column have in common.
//!
//! There are four readings: numbers with a decimal point or comma, and dates with the day or month first. A set of
//! them is a byte. Each cell rules some out.

use super::reading::says_missing;
use crate::budget::Budget;
use crate::source::cells::dates::{self, Order};
use crate::source::cells::numbers::{self, Mark};
use crate::source::cells::{Cell, Packed, RawColumn, Tag, plain_whole};
use crate::source::request::Options;
use crate::store::{ColumnType, ValueId};
use rayon::prelude::*;

pub(super) const POINT: u8 = 1;
pub(super) const COMMA: u8 = 2;
pub(super) const DAY_FIRST: u8 = 4;
pub(super) const MONTH_FIRST: u8 = 8;
pub(super) const NUMBER: u8 = POINT | COMMA;
pub(super) const DATE: u8 = DAY_FIRST | MONTH_FIRST;

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Survey {
    ruled_out: u8,
    /// The readings by which a cell has a decimal mark or a leading day, and by its rival another value.
    pub disputed: u8,
    /// If there are any, a cell that fits none of these readings is a bad cell, and rules nothing out.
    pub majority: u8,
    pub has_values: bool,
    /// Whether a cell says `NA` or the like.
    pub has_missing: bool,
    /// Whether a number may have more digits than fit.
    pub has_long: bool,
    /// Whether a number was typed with more characters than it needs, as `1.10` is.
    has_padded: bool,
    /// A bit for each count of decimal places that was typed.
    scales: u32,
}

impl Survey {
    /// Of no cells, with only these readings open.
    pub fn among(readings: u8) -> Self {
        Self { ruled_out: !readings, ..Self::default() }
    }

    /// Of no cells, where those that fit none of the `majority` of readings will not count.
    pub fn tolerant(majority: u8) -> Self {
        if majority == 0 { Self::default() } else { Self { majority, ..Self::among(majority) } }
    }

    fn and(self, other: Self) -> Self {
        Self {
            ruled_out: self.ruled_out | other.ruled_out,
            disputed: self.disputed | other.disputed,
            majority: self.majority,
            has_values: self.has_values || other.has_values,
            has_missing: self.has_missing || other.has_missing,
            has_long: self.has_long || other.has_long,
            has_padded: self.has_padded || other.has_padded,
            scales: self.scales | other.scales,
        }
    }

    pub fn fits(self) -> u8 {
        !self.ruled_out & (NUMBER | DATE)
    }

    /// The decimal mark, if this column leaves no doubt of it.
    pub fn mark(self) -> Option<Mark> {
        match self.fits() {
            POINT => Some(Mark::Point),
            COMMA => Some(Mark::Comma),
            _ => None,
        }
    }

    /// Whether two spellings might be one number. If all have the same decimal places, none can.
    pub fn may_merge(self) -> bool {
        self.has_padded && self.scales.count_ones() > 1
    }

    #[inline]
    fn add_typed(&mut self, mantissa: i64, scale: u32) {
        self.scales |= 1 << scale;
        self.has_padded |= scale > 0 && mantissa % 10 == 0;
    }
}

/// The readings that one cell has.
#[derive(Clone, Copy, Default)]
struct Fit {
    readings: u8,
    disputed: u8,
}

impl Fit {
    fn all_or_none(readings: u8, fits: bool) -> Self {
        Self { readings: if fits { readings } else { 0 }, disputed: 0 }
    }
}

/// What is known of a column before its cells are seen.
#[derive(Clone, Copy)]
pub(super) struct Surveyor<'a> {
    pub options: &'a Options,
    pub declared: Option<ColumnType>,
    /// The type in the source's schema.
    pub stored: Option<ColumnType>,
    /// After a stop, what is found means nothing.
    pub budget: &'a Budget,
}

impl Surveyor<'_> {
    pub fn survey(&self, column: &RawColumn) -> Survey {
        if self.declared == Some(ColumnType::Text) || self.stays_text() {
            return Survey { has_values: true, ..Survey::among(0) };
        }
        let strict = self.survey_from(column, Survey::default());
        if !self.options.nulls_bad_cells || strict.fits() & self.allowed() != 0 {
            return strict;
        }
        self.survey_from(column, Survey::tolerant(self.majority(column)))
    }

    /// The readings that the declared type leaves.
    pub fn allowed(&self) -> u8 {
        match self.declared {
            None => NUMBER | DATE,
            Some(ColumnType::Number) => NUMBER,
            Some(ColumnType::Date) => DATE,
            Some(ColumnType::Text) => 0,
        }
    }

    fn survey_from(&self, column: &RawColumn, empty: Survey) -> Survey {
        let nulls: Vec<_> = self.options.nulls.iter().filter_map(|null| plain_whole(null)).collect();
        let start = column.first_number(&nulls).map_or(empty, |whole| self.add(Cell::Whole(whole), empty));
        let surveys = column.segments.par_iter().map(|segment| {
            let mut survey = start;
            if self.budget.is_stopped() {
                return survey;
            }
            for (tag, text) in segment.spellings() {
                // Once only a decimal point is left, or only dates, the usual spelling rules out no more.
                let fits = if tag == Tag::Typed && survey.has_values { survey.fits() } else { 0 };
                if fits == POINT
                    && let Some((mantissa, scale)) = numbers::short(text.as_bytes(), b'.')
                {
                    survey.add_typed(mantissa, scale);
                } else if !(fits == DATE && dates::is_iso_day(text)) {
                    survey = self.add(Cell::Spelled(tag, text), survey);
                    if survey.fits() == 0 {
                        break;
                    }
                }
            }
            if segment.had_packed { self.add_packed(&column.ids[segment.rows.clone()], survey) } else { survey }
        });
        surveys.reduce(|| start, Survey::and)
    }

    /// Adds those of the cells that are packed.
    fn add_packed(&self, cells: &[ValueId], mut survey: Survey) -> Survey {
        for packed in cells.iter().filter_map(|&cell| Packed::of(cell)) {
            match (survey.fits(), packed) {
                (0, _) => break,
                (POINT, Packed::Amount { hundredths, places }) if survey.has_values => {
                    survey.add_typed((if places == 1 { hundredths / 10 } else { hundredths }).into(), places);
                }
                (DATE, Packed::Day(_)) if survey.has_values => {}
                _ => survey = self.add(Cell::Packed(packed), survey),
            }
        }
        survey
    }

    /// The readings that fit the most cells. Unless the type is declared, they must fit at least half, and the
    /// others must not be codes such as `01907`.
    fn majority(&self, column: &RawColumn) -> u8 {
        const READINGS: [u8; 4] = [POINT, COMMA, DAY_FIRST, MONTH_FIRST];
        let (mut counts, mut all, mut has_codes) = ([0usize; 4], 0, false);
        for (_, cell) in column.until_stopped(self.budget) {
            let own = self.add(cell, Survey::default());
            if own.has_values {
                all += 1;
                has_codes |= own.fits() == 0 && numbers::parse(&cell.spelling(), Mark::Point, true).is_some();
                for (count, reading) in counts.iter_mut().zip(READINGS) {
                    *count += usize::from(own.fits() & reading != 0);
                }
            }
        }
        let allowed = || READINGS.into_iter().zip(counts).filter(|(reading, _)| reading & self.allowed() != 0);
        let most = allowed().fold(0, |most, (_, count)| most.max(count));
        let best = allowed().filter(|&(_, count)| count == most).fold(0, |best, (reading, _)| best | reading);
        let is_clear = 2 * most >= all && !(has_codes && best & NUMBER != 0);
        if self.declared.is_some() || is_clear { best } else { 0 }
    }

    /// Whether the schema says text, and the program says nothing else.
    fn stays_text(&self) -> bool {
        self.stored == Some(ColumnType::Text) && self.declared.is_none() && self.options.date_format.is_none()
    }

    /// Adds a cell to a survey.
    #[inline]
    pub fn add(&self, cell: Cell, mut survey: Survey) -> Survey {
        let open = if survey.majority == 0 { survey.fits() } else { survey.majority };
        let fit = match cell {
            Cell::Null => return survey,
            Cell::Packed(_) => return self.add(Cell::Spelled(Tag::Typed, &cell.spelling()), survey),
            _ if !self.options.nulls.is_empty() && self.options.nulls.iter().any(|null| *null == cell.spelling()) => {
                return survey;
            }
            Cell::Spelled(_, text) if says_missing(text) => return Survey { has_missing: true, ..survey },
            Cell::Whole(_) if self.declared == Some(ColumnType::Date) => Fit::all_or_none(DATE, true),
            Cell::Whole(_) => Fit::all_or_none(NUMBER, true),
            Cell::Spelled(tag, text) => self.fit(tag, text, open),
        };
        if survey.majority != 0 && fit.readings & survey.majority == 0 {
            return survey;
        }
        match cell {
            Cell::Spelled(tag, text) if fit.readings & NUMBER != 0 => {
                survey.has_long |= numbers::is_long(text);
                match numbers::short(text.as_bytes(), if text.contains(',') { b',' } else { b'.' }) {
                    Some((mantissa, scale)) if tag == Tag::Typed => survey.add_typed(mantissa, scale),
                    None if tag == Tag::Typed => (survey.has_padded, survey.scales) = (true, !0),
                    Some((_, scale)) => survey.scales |= 1 << scale,
                    None => {}
                }
            }
            Cell::Whole(_) => survey.scales |= 1,
            Cell::Null | Cell::Packed(_) | Cell::Spelled(..) => {}
        }
        survey.and(Survey { disputed: fit.disputed, has_values: true, ..Survey::among(fit.readings) })
    }

    /// Tries only the readings that are still `open`.
    #[inline]
    fn fit(&self, tag: Tag, text: &str, open: u8) -> Fit {
        match tag {
            Tag::Date => return Fit::all_or_none(DATE, true),
            Tag::Number => return Fit::all_or_none(NUMBER, numbers::parse(text, Mark::Point, true).is_some()),
            // ISO text sorts by time even where a schema keeps it from being a date.
            _ if self.stays_text() && !dates::starts_as_iso(text) => return Fit::default(),
            Tag::Typed | Tag::Text | Tag::Bytes => {}
        }
        if open & NUMBER != 0 && self.declared.map_or(tag == Tag::Typed, |kind| kind == ColumnType::Number) {
            let fit = self.as_number(text, open);
            if fit.readings != 0 {
                return fit;
            }
        }
        if open & DATE != 0 { self.as_date(text) } else { Fit::default() }
    }

    #[inline]
    fn as_number(&self, text: &str, open: u8) -> Fit {
        let read = |mark: Mark, reading: u8| {
            let is_open = open & reading != 0 && self.options.decimal.is_none_or(|stated| stated == mark);
            if is_open { numbers::parse(text, mark, self.declared.is_some()) } else { None }
        };
        match (read(Mark::Point, POINT), read(Mark::Comma, COMMA)) {
            (Some(a), Some(b)) if a != b => {
                Fit { readings: NUMBER, disputed: if text.contains('.') { POINT } else { COMMA } }
            }
            (point, comma) => Fit { readings: point.map_or(0, |_| POINT) | comma.map_or(0, |_| COMMA), disputed: 0 },
        }
    }

    fn as_date(&self, text: &str) -> Fit {
        if dates::starts_as_iso(text) {
            return Fit::all_or_none(DATE, self.style(Order::DayFirst).read(text).is_some());
        }
        match (self.style(Order::DayFirst).read(text), self.style(Order::MonthFirst).read(text)) {
            (Some(a), Some(b)) if a != b => Fit { readings: DATE, disputed: DATE },
            (day, month) => {
                Fit { readings: day.map_or(0, |_| DAY_FIRST) | month.map_or(0, |_| MONTH_FIRST), disputed: 0 }
            }
        }
    }

    pub fn is_date(&self, text: &str) -> bool {
        self.as_date(text).readings != 0
    }

    pub fn style(&self, order: Order) -> dates::Style {
        dates::Style { order, format: self.options.date_format.clone() }
    }
}
