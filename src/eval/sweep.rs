//! Reads a view from front to back: on its own, or as one side of a join that needs no index.

use super::Frame;
use super::execute::Executor;
use super::goal::{Lits, Pattern, View};
use super::keyed::Keyed;
use super::probe::{Probe, Source};
use crate::bits::Bits;
use crate::bulk;
use crate::diagnostic::Result;
use crate::logic::Lit;
use crate::program::{Term, Var};
use crate::store::{IdRange, ValueId};

/// Reading all rows of a view pays for itself if there is a match for one in this many.
const ROWS_PER_MATCH: f64 = 16.0;

/// A join on one variable, of which only one side has anything else to show. The other side is only asked whether it
/// has a value.
#[derive(Clone, Copy)]
pub(super) struct Sweep {
    pub var: Var,
    /// Whether the side that is shown is the view's.
    pub shows_rows: bool,
}

impl Sweep {
    /// `bound` are the variables of the `matches`, and `needed` those that something reads after the join.
    pub fn of(
        pattern: &Pattern,
        view: &View,
        matches: f64,
        bound: &[Var],
        needed: impl Fn(Var) -> bool,
    ) -> Option<Self> {
        // With a constant, an index finds the few rows that have it.
        let is_plain = pattern.terms.iter().all(|term| !matches!(term, Term::Const(_)))
            && pattern.row.is_none_or(|row| !bound.contains(&row));
        let mut shared = pattern.vars().filter(|var| bound.contains(var));
        let var = shared.next().filter(|_| is_plain && shared.next().is_none())?;
        let shows_rows = pattern.vars().any(|other| other != var && needed(other));
        let shows_both = shows_rows && bound.iter().any(|&other| other != var && needed(other));
        (!shows_both && matches * ROWS_PER_MATCH >= view.table.len() as f64).then_some(Self { var, shows_rows })
    }
}

/// The rows of a view, for a probe that checks nothing.
pub(super) fn scan(probe: &Probe, keep: &[Var]) -> Frame {
    let (view, len) = (probe.view, probe.view.table.len());
    let mut lits = match view.lits {
        _ if view.is_sure() && view.table.facts() == len => Vec::new(),
        Lits::Counted(first, None) if view.table.facts() == len => {
            bulk::tabulate(len, move |row| Lit(first.0 + 2 * row as u32))
        }
        _ => bulk::tabulate(len, |row| view.lit(row as u32)),
    };
    let rows = lits.contains(&Lit::FALSE).then(|| Bits::of(len, |row| lits[row] != Lit::FALSE).list());
    rows.iter().for_each(|rows| lits = bulk::pick(&lits, rows));
    let mut all = Frame { len: rows.as_ref().map_or(len, Vec::len), ..Frame::default() };
    for &var in keep {
        let column = match (probe.sources.get(var).copied().flatten(), &rows) {
            (Some(Source::Cell(column)), Some(rows)) => bulk::pick(column, rows),
            (Some(Source::Cell(column)), None) => column.to_vec(),
            (Some(_), Some(rows)) => rows.iter().copied().map(ValueId::from_row).collect(),
            (Some(_), None) => (0..len as u32).map(ValueId::from_row).collect(),
            (None, _) => continue,
        };
        all.add(var, column);
    }
    all.require(lits);
    all
}

impl Executor<'_, '_> {
    /// The range of the side that is only asked, if its ids lie close enough together.
    pub(super) fn sweep_range(frame: &Frame, view: &View, pattern: &Pattern, sweep: Sweep) -> Option<IdRange> {
        let column = pattern.terms.iter().position(|&term| term == Term::Var(sweep.var))?;
        let asked = if sweep.shows_rows { frame.column(sweep.var) } else { view.table.column(column) };
        Some(IdRange::of(asked)).filter(|range| range.suits_bits(frame.len.max(view.table.len())))
    }

    pub(super) fn sweep(
        &mut self,
        frame: Frame,
        view: &View,
        pattern: &Pattern,
        (Sweep { var, shows_rows }, range): (Sweep, IdRange),
        keep: &[Var],
    ) -> Result<Frame> {
        let null_matches = pattern.exact || !self.joins[var];
        let rows = |executor: &mut Self, keep: &[Var]| executor.join(&Frame::unit(), view, pattern, &[], keep);
        if !shows_rows {
            let keyed = Keyed::new(&rows(self, &[var])?, var, range, self.circuit);
            return Ok(keyed.filter(frame, var, null_matches, keep));
        }
        let keyed = Keyed::new(&frame, var, range, self.circuit);
        drop(frame);
        let read: Vec<Var> = keep.iter().copied().filter(|&other| other != var).chain([var]).collect();
        Ok(keyed.filter(rows(self, &read)?, var, null_matches, keep))
    }
}
