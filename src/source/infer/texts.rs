//! A column of text that gets its ids only when they are asked for. Any cell is a text, so that cannot fail.

use crate::source::cells::{Cell, RawColumn, Segment};
use crate::store::{Dictionary, Spelled, Value, ValueId};
use std::sync::Arc;

/// How many segments are converted at once. It is fixed, as it bounds the memory that their values take.
pub(super) const WAVE: usize = 8;

#[derive(Debug)]
pub(super) struct TextColumn {
    /// Each is null or has a spelling.
    cells: RawColumn,
    /// The spellings that stand for null.
    nulls: Vec<ValueId>,
    dictionary: Arc<Dictionary>,
}

impl TextColumn {
    pub fn new(mut cells: RawColumn, nulls: &[String], dictionary: &Arc<Dictionary>) -> Self {
        cells.spell_numbers();
        cells.spell_packed(|_| false);
        Self { cells, nulls: nulls.iter().map(|null| dictionary.text(null)).collect(), dictionary: dictionary.clone() }
    }

    fn or_null(&self, id: ValueId) -> ValueId {
        if self.nulls.contains(&id) { ValueId::NULL } else { id }
    }
}

impl Spelled for TextColumn {
    fn len(&self) -> usize {
        self.cells.ids.len()
    }

    fn id(&self, row: usize) -> ValueId {
        match self.cells.cell(row) {
            Cell::Null => ValueId::NULL,
            cell => self.or_null(self.dictionary.text(&cell.spelling())),
        }
    }

    fn ids(&self) -> Vec<ValueId> {
        let mut ids = self.cells.ids.clone();
        for wave in self.cells.segments.chunks(WAVE) {
            let lengths: Vec<usize> = wave.iter().map(Segment::len).collect();
            let known = self.dictionary.intern_all(&lengths, |segment, at| Value::Text(wave[segment].text(at).into()));
            Segment::resolve(wave, &mut ids, &known);
        }
        if !self.nulls.is_empty() {
            for id in &mut ids {
                *id = self.or_null(*id);
            }
        }
        ids
    }
}
