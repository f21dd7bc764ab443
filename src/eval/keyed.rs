//! Matches reduced to one variable: for each of its values, the condition under which some match has it.
//!
//! That is all a semi-join needs of one side. It takes two bits for each id, so lookups stay in the cache.

use super::Frame;
use crate::bits::{Bits, Numbered};
use crate::bulk;
use crate::lists::Lists;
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
            rows.for_each(|row| sure.insert_if(slot(row), !conditional.has(row)));
            sure
        });
        let sure = pieces.into_iter().reduce(|all, piece| all.with(&piece)).unwrap_or_default();
        let rows = conditional.list();
        let rows = bulk::pick(&rows, &Bits::of(rows.len(), |at| !sure.has(slot(rows[at] as usize))).list());
        let mut open = Bits::new(range.slots());
        rows.iter().for_each(|&row| open.insert_if(slot(row as usize), true));
        let ways: Vec<u32> = rows.iter().map(|&row| circuit.and(frame.lits(row as usize)).0).collect();
        let ways: Lists<u32> = bulk::runs(rows.len(), |at| (slot(rows[at] as usize) as u32, ways[at]));
        let lits = ways.iter().map(|ways| circuit.or(ways.iter().map(|&way| Lit(way)))).collect();
        Self { range, present: sure.with(&open), open: Numbered::new(&open), lits }
    }

    /// The condition of a slot that is present.
    #[inline]
    fn lit(&self, slot: usize) -> Lit {
        self.open.number(slot).map_or(Lit::TRUE, |number| self.lits[number])
    }

    /// One match for each value, in the order of their ids.
    pub fn matches(&self, var: Var) -> Frame {
        let slots = self.present.list();
        let mut frame = Frame::of(var, bulk::tabulate(slots.len(), |at| self.range.id(slots[at])));
        if !self.lits.is_empty() {
            frame.narrow(bulk::tabulate(slots.len(), |at| self.lit(slots[at] as usize)));
        }
        frame
    }

    /// The matches of another frame that find their value of `var` here, with only the variables to `keep`.
    pub fn filter(&self, mut frame: Frame, var: Var, null_matches: bool, keep: &[Var]) -> Frame {
        let (column, range) = (frame.column(var), self.range);
        let found = |id: ValueId| self.present.has(range.slot(id)) & (null_matches | !id.is_null());
        let rows = Bits::of(frame.len, |row| found(column[row])).list();
        let mut lits = vec![Lit::TRUE; if self.lits.is_empty() { 0 } else { rows.len() }];
        bulk::fill(&mut lits, bulk::CHUNK, &|start, lits| {
            let slot = |at: usize| range.slot(column[rows[start + at] as usize]);
            for at in Bits::of(lits.len(), |at| self.open.has(slot(at))).list() {
                lits[at as usize] = self.lits[self.open.below(slot(at as usize))];
            }
        });
        frame.keep_only(keep);
        frame.retain(&rows);
        frame.narrow(lits);
        frame
    }
}
