//! Reads a view from front to back: on its own, or as one side of a join that needs no index.

use super::Frame;
use super::execute::Executor;
use super::goal::{Lits, Pattern, View};
use super::keyed::Keyed;
use super::probe::{Probe, Source};
use crate::collections::bulk;
use crate::logic::Lit;
use crate::program::{Term, Var};
use crate::store::{IdRange, ValueId};

/// Reading all rows of a view pays for itself if there is a match for one in this many.
const ROWS_PER_MATCH: f64 = 16.0;

/// A join on one variable, of which only one side has anything else to show. The other side is only asked whether it
/// has a value.
#[derive(Clone, Copy)]
pub(super) struct ScanJoin {
    var: Var,
    column: usize,
    /// Whether the side that is shown is the view's.
    pub shows_rows: bool,
}

impl ScanJoin {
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
            && pattern.vars().enumerate().all(|(at, var)| pattern.vars().take(at).all(|other| other != var));
        let mut shared = pattern.vars().filter(|var| bound.contains(var));
        let (Some(var), None, true) = (shared.next(), shared.next(), is_plain) else { return None };
        let column = pattern.terms.iter().position(|&term| term == Term::Var(var))?;
        let shows_rows = pattern.vars().any(|other| other != var && needed(other));
        let shows_both = shows_rows && bound.iter().any(|&other| other != var && needed(other));
        (!shows_both && matches * ROWS_PER_MATCH >= view.table.len() as f64).then_some(Self { var, column, shows_rows })
    }
}

/// The rows of a view, or only `some` of them, for a probe that checks nothing.
pub(super) fn scan(probe: &Probe, some: Option<&[u32]>, keep: &[Var]) -> Frame {
    let view = probe.view;
    let mut all = Frame { len: some.map_or(view.table.len(), <[u32]>::len), ..Frame::default() };
    let row = move |at: usize| some.map_or(at as u32, |rows| rows[at]);
    for &var in keep {
        let column = match (probe.sources.get(var).copied().flatten(), some) {
            (Some(Source::Cell(column)), Some(rows)) => bulk::pick(column, rows),
            (Some(Source::Cell(column)), None) => column.to_vec(),
            (Some(_), _) => (0..all.len).map(row).map(ValueId::from_row).collect(),
            (None, _) => continue,
        };
        all.add(var, column);
    }
    let is_whole = view.table.facts() == view.table.len();
    all.narrow(match &view.lits {
        Lits::Sure if is_whole => Vec::new(),
        Lits::Counted(first, Some(values)) if is_whole => {
            let (first, values) = (first.0, &values[..]);
            bulk::tabulate(all.len, move |at| Lit(first + 2 * row(at)).under(values))
        }
        _ => bulk::tabulate(all.len, |at| view.lit(row(at))),
    });
    all
}

impl Executor<'_, '_> {
    /// Joins by a scan, or hands the matches back if none fits.
    pub(super) fn scan_join(&mut self, mut frame: Frame, pattern: &Pattern, keep: &[Var]) -> Result<Frame, Frame> {
        let view = &self.views[pattern.slot];
        let scan_join = ScanJoin::of(pattern, view, frame.len as f64, &frame.vars, |var| keep.contains(&var));
        let Some(ScanJoin { var, column, shows_rows }) = scan_join else { return Err(frame) };
        let column = view.table.column(column);
        let range = IdRange::of(if shows_rows { frame.column(var) } else { column });
        if !range.suits_bits(frame.len.max(column.len())) {
            return Err(frame);
        }
        let (unit, null_matches) = (Frame::unit(), pattern.exact || !self.joins[var]);
        let probe = Probe::new(&unit, view, pattern, &|_| false);
        let read: Vec<Var> = keep.iter().copied().filter(|&other| other != var).chain([var]).collect();
        let keyed;
        if shows_rows {
            keyed = Keyed::new(&frame, var, range, self.circuit);
            drop(frame);
            frame = scan(&probe, Some(&keyed.find(column, null_matches)), &read);
        } else {
            keyed = Keyed::new(&scan(&probe, None, &[var]), var, range, self.circuit);
            frame.keep_only(&read);
            frame.retain(&keyed.find(frame.column(var), null_matches));
        }
        let lits = keyed.lits(frame.column(var));
        frame.keep_only(keep);
        frame.narrow(lits);
        Ok(frame)
    }
}
