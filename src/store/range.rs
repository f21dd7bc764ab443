//! Ids that lie close together, so that they can address an array directly.

use super::ValueId;
use crate::collections::bits::Bits;
use crate::collections::bulk;

/// Gives a slot to each id from the lowest of a column to the highest. The next slot is null's, and the one after it
/// stands for all other ids.
#[derive(Clone, Copy, Debug)]
pub(crate) struct IdRange {
    pub low: u32,
    pub width: usize,
}

impl IdRange {
    pub fn of(column: &[ValueId]) -> Self {
        // Adding one turns null into zero, which leaves it out of the maximum.
        let (low, end) =
            column.iter().fold((u32::MAX, 0), |(low, end), id| (low.min(id.0), end.max(id.0.wrapping_add(1))));
        Self { low, width: end.saturating_sub(low) as usize }
    }

    /// Whether a bit for each slot is affordable, next to so many rows.
    pub fn suits_bits(self, rows: usize) -> bool {
        self.width <= 64 * rows + 64
    }

    /// The same for a word.
    pub fn suits_words(self, rows: usize) -> bool {
        self.width <= 8 * rows + 64
    }

    /// The range of a column, if it [suits bits](Self::suits_bits).
    pub fn for_bits(column: &[ValueId]) -> Option<Self> {
        Some(Self::of(column)).filter(|range| range.suits_bits(column.len()))
    }

    /// Several columns as one that tells the same rows apart, with its range. None unless that suits bits.
    pub fn pack(columns: &[&[ValueId]]) -> Option<(Vec<ValueId>, Self)> {
        let len = columns.first().map(|column| column.len()).filter(|&len| len > 16 && columns.len() > 1)?;
        let (mut ranges, mut all) = (Vec::new(), Self { low: 0, width: 1 });
        for column in columns {
            let range = Self::of(column);
            all.width = all.width.checked_mul(range.width + 1).filter(|&width| width < 1 << 31)?;
            ranges.push(all.suits_bits(len).then_some(range)?);
        }
        let mut packed = vec![ValueId(0); len];
        bulk::fill(&mut packed, bulk::CHUNK, &|start, packed| {
            for (column, range) in columns.iter().zip(&ranges) {
                for (id, &cell) in packed.iter_mut().zip(&column[start..]) {
                    id.0 = id.0 * (range.width as u32 + 1) + range.slot(cell) as u32;
                }
            }
        });
        Some((packed, all))
    }

    pub fn slots(self) -> usize {
        self.width + 2
    }

    #[inline]
    pub fn slot(self, id: ValueId) -> usize {
        if id.is_null() {
            return self.width;
        }
        let offset = id.0.wrapping_sub(self.low) as usize;
        std::hint::select_unpredictable(offset < self.width, offset, self.width + 1)
    }

    #[inline]
    pub fn id(self, slot: u32) -> ValueId {
        if (slot as usize) < self.width { ValueId(self.low + slot) } else { ValueId::NULL }
    }

    /// The rows of the column whose id is that of another row too.
    pub fn repeating_rows(self, column: &[ValueId]) -> Vec<u32> {
        let repeated = Bits::repeated(self.slots(), column, move |id| self.slot(id));
        Bits::among(column, move |id| repeated.has(self.slot(id))).list()
    }
}
