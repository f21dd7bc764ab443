//! Matches reduced to one variable: for each of its values, the condition under which some match has it.
//!
//! That is all a semi-join needs of one side. It takes two bits for each id, so lookups stay in the cache.

use super::Frame;
use crate::collections::bits::{Bits, Numbered};
use crate::collections::bulk;
use crate::collections::lists::Lists;
use crate::logic::{Circuit, Lit};
use crate::program::Var;
use crate::store::{IdRange, ValueId};

pub(super) struct Keyed {
    range: IdRange,
    /// The slots of the values that some match may have.
    present: Bits,
    /// Those of them that have a condition, which is in `lits`.
    open: Numbered,
    lits: Vec<Lit>,
}

impl Keyed {
    /// `range` is that of the variable's column.
    pub fn new(frame: &Frame, var: Var, range: IdRange, circuit: &mut Circuit) -> Self {
        let (column, conditional) = (frame.column(var), frame.conditional());
        let slot = move |row: usize| range.slot(column[row]);
        let pieces = bulk::in_pieces(frame.len, |rows| {
            let mut sure = Bits::new(range.slots());
            for row in rows {
                sure.insert_if(slot(row), !conditional.has(row));
            }
            sure
        });
        let sure = pieces.into_iter().reduce(|all, piece| all.with(&piece)).unwrap_or_default();
        let rows = conditional.list();
        let rows = bulk::pick(&rows, &Bits::among(&rows, |row| !sure.has(slot(row as usize))).list());
        let open = Bits::from_items(range.slots(), rows.iter().map(|&row| slot(row as usize)));
        let ways: Vec<u32> = rows.iter().map(|&row| circuit.and(frame.lits(row as usize)).0).collect();
        let ways: Lists<u32> = bulk::runs(rows.len(), |at| (slot(rows[at] as usize) as u32, ways[at]));
        let lits = ways.iter().map(|ways| circuit.or(ways.iter().map(|&way| Lit(way)))).collect();
        Self { range, present: sure.with(&open), open: Numbered::new(open), lits }
    }

    /// One match for each value, in the order of their ids.
    pub fn matches(&self, var: Var) -> Frame {
        let mut frame = Frame::of(var, self.present.list().into_iter().map(|slot| self.range.id(slot)).collect());
        frame.narrow(self.lits(frame.column(var)));
        frame
    }

    /// The positions in a column of the values that are here.
    pub fn find(&self, column: &[ValueId], null_matches: bool) -> Vec<u32> {
        let (present, range) = (&self.present, self.range);
        Bits::among(column, move |id| present.has(range.slot(id)) & (null_matches | !id.is_null())).list()
    }

    /// The condition of each of some values that are here; nothing if no value has one.
    pub fn lits(&self, values: &[ValueId]) -> Vec<Lit> {
        let mut lits = bulk::tabulate(if self.lits.is_empty() { 0 } else { values.len() }, |_| Lit::TRUE);
        bulk::fill(&mut lits, bulk::CHUNK, &|start, lits| {
            let values = &values[start..start + lits.len()];
            let open = Bits::among(values, |id| self.open.bits.has(self.range.slot(id))).list();
            let number = |&at: &u32| self.open.below(self.range.slot(values[at as usize])) as u32;
            let found = bulk::pick(&self.lits, &open.iter().map(number).collect::<Vec<_>>());
            for (at, lit) in open.into_iter().zip(found) {
                lits[at as usize] = lit;
            }
        });
        lits
    }
}
