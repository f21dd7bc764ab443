//! The judged rows of a query, from their cells to the list that is shown: merged, sorted and cut.

use crate::collections::bits::Bits;
use crate::collections::bulk;
use crate::collections::lists::Lists;
use crate::diagnostic::Result;
use crate::logic::{Circuit, Lit};
use crate::program::{Query, SortKey};
use crate::results::Verdict;
use crate::solve::ask::Outcomes;
use crate::store::{Dictionary, ValueId, first_equal, ranks, sorted_rows};
use std::cmp::Ordering;
use std::ops::Range;

pub(super) struct Listing<'a> {
    pub query: &'a Query,
    pub dictionary: &'a Dictionary,
    /// One column for each exact output, and two for each range. Those that are shown come first.
    pub cells: Vec<Vec<ValueId>>,
    pub outcomes: Vec<Outcomes>,
    /// The condition of each row. Empty unless rows are to be merged, or to get shares.
    pub lits: Vec<Lit>,
    /// Which rows stand further back in some repairs. Empty until rows are merged.
    pub moves: Vec<bool>,
}

/// The columns of each output.
pub(super) fn columns_of(query: &Query) -> Vec<Range<usize>> {
    let mut end = 0;
    let widths = query.outputs.iter().map(|output| if output.formula().is_some() { 2 } else { 1 });
    widths
        .map(|width| {
            end += width;
            end - width..end
        })
        .collect()
}

impl Listing<'_> {
    fn len(&self) -> usize {
        self.outcomes.len()
    }

    pub fn select(&mut self, rows: &[u32]) {
        for column in &mut self.cells {
            *column = bulk::pick(column, rows);
        }
        self.outcomes = bulk::pick(&self.outcomes, rows);
        if !self.lits.is_empty() {
            self.lits = bulk::pick(&self.lits, rows);
        }
        if !self.moves.is_empty() {
            self.moves = bulk::pick(&self.moves, rows);
        }
    }

    pub fn retain(&mut self, keeps: impl Fn(Outcomes) -> bool + Copy + Send + Sync) {
        let rows = Bits::among(&self.outcomes, keeps).list();
        if rows.len() < self.len() {
            self.select(&rows);
        }
    }

    /// The columns of the shown outputs; with `exact`, only of those that are no ranges.
    fn shown(&self, exact: bool) -> Vec<usize> {
        let outputs = self.query.outputs.iter().zip(columns_of(self.query));
        let shown = outputs.filter(|(output, columns)| output.name.is_some() && (!exact || columns.len() == 1));
        shown.flat_map(|(_, columns)| columns).collect()
    }

    /// For each row that is the first with its cells in some columns, all rows that have them.
    fn alike(&self, columns: &[usize]) -> Lists<u32> {
        let first = first_equal(&columns.iter().map(|&column| &self.cells[column][..]).collect::<Vec<_>>(), self.len());
        Lists::grouped(self.len(), first.iter().copied().zip(0..))
    }

    /// Makes one row of those that only hidden columns tell apart. `judge` says in which repairs conditions hold.
    ///
    /// Rows with the same exact cells that no repair has together are one row, whose ranges span theirs. If a repair
    /// can have two of them, they are different rows, unless their ranges are equal too.
    pub fn merge(
        &mut self,
        circuit: &mut Circuit,
        mut judge: impl FnMut(&Circuit, &[Lit]) -> Result<Vec<Outcomes>>,
    ) -> Result<()> {
        let (exact, shown) = (self.shown(true), self.shown(false));
        let mut unsettled: Vec<bool> = self.outcomes.iter().map(|outcomes| outcomes.can_hold.is_none()).collect();
        if exact.len() < shown.len() {
            let alike = self.alike(&exact);
            let several: Vec<&[u32]> = alike.iter().filter(|rows| rows.len() > 1).collect();
            let two_hold = |rows: &&[u32]| {
                // Whether any so far holds, and whether two do.
                let (mut one, mut pairs) = (Lit::FALSE, Vec::new());
                if rows.iter().any(|&row| self.outcomes[row as usize].can_fail == Some(false)) {
                    return Lit::TRUE;
                }
                for &row in *rows {
                    pairs.push(circuit.and([one, self.lits[row as usize]]));
                    one = circuit.or([one, self.lits[row as usize]]);
                }
                circuit.or(pairs)
            };
            let together: Vec<Lit> = several.iter().map(two_hold).collect();
            for (rows, Outcomes { can_hold, .. }) in several.iter().zip(judge(circuit, &together)?) {
                if can_hold.is_none() || rows.iter().any(|&row| unsettled[row as usize]) {
                    for &row in *rows {
                        unsettled[row as usize] = true;
                    }
                } else if can_hold == Some(false) {
                    self.span_ranges(rows);
                }
            }
        }
        let alike = self.alike(&shown);
        let several: Vec<&[u32]> = alike.iter().filter(|rows| rows.len() > 1).collect();
        let any: Vec<Lit> =
            several.iter().map(|rows| circuit.or(rows.iter().map(|&row| self.lits[row as usize]))).collect();
        let keys = self.sort_keys();
        let mut kept: Vec<u32> = alike.iter().filter(|rows| rows.len() == 1).map(|rows| rows[0]).collect();
        self.moves = vec![false; self.len()];
        for ((rows, outcomes), lit) in several.iter().zip(judge(circuit, &any)?).zip(any) {
            // The row stands where the first of its kind would.
            let first = *rows.iter().min_by(|&&a, &&b| by_keys(&keys, a, b)).expect("there are several");
            self.moves[first as usize] = self.outcomes[first as usize].can_fail != Some(false)
                && rows.iter().any(|&row| by_keys(&keys, first, row).is_ne());
            (self.outcomes[first as usize], self.lits[first as usize]) = (outcomes, lit);
            kept.push(first);
        }
        if exact.len() < shown.len() {
            for (outcomes, _) in self.outcomes.iter_mut().zip(unsettled).filter(|(_, unsettled)| *unsettled) {
                *outcomes = Outcomes::UNKNOWN;
            }
        }
        self.select(&kept);
        Ok(())
    }

    /// Gives some rows the ranges that span all of theirs.
    fn span_ranges(&mut self, rows: &[u32]) {
        for columns in columns_of(self.query).into_iter().filter(|columns| columns.len() == 2) {
            let cells = columns.clone().flat_map(|column| rows.iter().map(move |&row| (column, row as usize)));
            let values = cells.map(|(column, row)| self.cells[column][row]).filter(|value| !value.is_null());
            let order = |a: &ValueId, b: &ValueId| self.dictionary.compare(*a, *b);
            let ends = [values.clone().min_by(order), values.max_by(order)];
            for (column, end) in columns.zip(ends) {
                for &row in rows {
                    self.cells[column][row as usize] = end.unwrap_or(ValueId::NULL);
                }
            }
        }
    }

    /// For each key of the query's order, a number for each row that sorts as it should.
    fn sort_keys(&self) -> Vec<Vec<i64>> {
        let columns = columns_of(self.query);
        let numbers = |&SortKey { output, descending, nulls_first }: &SortKey| {
            let cells = &self.cells[columns[output].start];
            let number = |(cell, rank): (&ValueId, u32)| match (cell.is_null(), nulls_first, descending) {
                (true, true, _) => i64::MIN,
                (true, false, _) => i64::MAX,
                (false, _, true) => -i64::from(rank),
                (false, _, false) => i64::from(rank),
            };
            cells.iter().zip(ranks(cells, self.dictionary)).map(number).collect()
        };
        self.query.order.iter().map(numbers).collect()
    }

    pub fn sort(&mut self) {
        let by_cells = sorted_rows(&self.cells, self.len(), self.dictionary);
        let order = if self.query.order.is_empty() {
            by_cells
        } else {
            let (mut order, keys) = (by_cells.unwrap_or_else(|| (0..self.len() as u32).collect()), self.sort_keys());
            order.sort_by(|&a, &b| by_keys(&keys, a, b));
            Some(order)
        };
        if let Some(order) = order {
            self.select(&order);
        }
    }

    /// Whether some repair may have other rows than the sorted ones before a position.
    pub fn is_unsure_cut(&self, verdicts: &[Verdict], at: usize) -> bool {
        if at == 0 || at == self.len() {
            return false;
        }
        if verdicts[..at].iter().any(|&verdict| verdict != Verdict::Certain)
            || self.moves.iter().take(at).any(|&moves| moves)
        {
            return true;
        }
        // The first key that parts the two sides decides, unless a range of it reaches across the cut.
        let columns = columns_of(self.query);
        let (mut before, mut after) = (0..at, at..self.len());
        for key in &self.query.order {
            let (low, high) = (&self.cells[columns[key.output].start], &self.cells[columns[key.output].end - 1]);
            let (lower, upper) = if key.descending { (&after, &before) } else { (&before, &after) };
            let border = low[if key.descending { at - 1 } else { at }];
            let reaches = |row: usize| low[row] != high[row] && self.dictionary.compare(high[row], border).is_ge();
            let is_tied = low[at - 1] == low[at];
            if lower.clone().any(reaches)
                || (is_tied && upper.clone().any(|row| low[row] == border && high[row] != border))
            {
                return true;
            }
            if !is_tied {
                return false;
            }
            before.start += low[before.clone()].iter().take_while(|&&cell| cell != border).count();
            after.end = at + low[after.clone()].iter().take_while(|&&cell| cell == border).count();
        }
        false
    }
}

fn by_keys(keys: &[Vec<i64>], a: u32, b: u32) -> Ordering {
    keys.iter().map(|key| key[a as usize]).cmp(keys.iter().map(|key| key[b as usize]))
}
