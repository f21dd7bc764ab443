//! Joins, semi-joins and anti-joins of a frame with a view, in parallel chunks.

use super::Frame;
use super::execute::Executor;
use super::goal::{Lits, Pattern, View};
use super::probe::{Access, Probe, Source};
use super::scan::scan;
use crate::collections::bulk::{CHUNK, try_in_chunks};
use crate::diagnostic::Result;
use crate::logic::Lit;
use crate::program::{Term, Test, Var};
use crate::store::{NO_ROW, Table, ValueId};
use hashbrown::HashMap;
use rayon::prelude::*;
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

/// A semi-join looks at this many rows for each match. Longer chains are read once for all their matches.
const GLANCE: usize = 12;

/// The pairs of a match and a row that one chunk found.
#[derive(Default)]
struct Found {
    parents: Vec<u32>,
    rows: Vec<u32>,
    /// Empty if all are true.
    lits: Vec<Lit>,
}

fn gather<T: Copy + Default + Send>(chunks: &[Found], value: impl Fn(&Found, usize) -> T + Sync) -> Vec<T> {
    if let [chunk] = chunks {
        return (0..chunk.parents.len()).map(|at| value(chunk, at)).collect();
    }
    let mut all = vec![T::default(); chunks.iter().map(|chunk| chunk.parents.len()).sum()];
    let mut rest = &mut all[..];
    let parts: Vec<&mut [T]> = chunks.iter().filter_map(|chunk| rest.split_off_mut(..chunk.parents.len())).collect();
    parts.into_par_iter().zip(chunks).for_each(|(part, chunk)| {
        for (at, slot) in part.iter_mut().enumerate() {
            *slot = value(chunk, at);
        }
    });
    all
}

fn assemble(frame: &Frame, probe: &Probe, chunks: &[Found], keep: &[Var]) -> Frame {
    let mut joined = Frame { len: chunks.iter().map(|chunk| chunk.parents.len()).sum(), ..Frame::default() };
    for &var in keep {
        let column = match probe.sources.get(var).copied().flatten() {
            Some(Source::Match(column)) => gather(chunks, |chunk, at| column[chunk.parents[at] as usize]),
            Some(Source::Cell(column)) => gather(chunks, |chunk, at| column[chunk.rows[at] as usize]),
            Some(source) => gather(chunks, |chunk, at| source.get(0, chunk.rows[at])),
            None => continue,
        };
        joined.add(var, column);
    }
    for column in &frame.conditions {
        joined.require(gather(chunks, |chunk, at| column[chunk.parents[at] as usize]));
    }
    if !probe.view.is_sure() {
        joined.require(gather(chunks, |chunk, at| chunk.lits[at]));
    }
    joined
}

impl Executor<'_, '_> {
    /// The matches of `frame` extended by each row that fits the pattern and passes the tests.
    pub(super) fn join(
        &mut self,
        frame: &Frame,
        view: &View,
        pattern: &Pattern,
        tests: &[Test],
        keep: &[Var],
    ) -> Result<Frame> {
        let probe = Probe::new(frame, view, pattern, &|var| self.joins[var]);
        let expands = pattern.vars().any(|var| keep.contains(&var) && !frame.vars.contains(&var));
        if !expands && tests.is_empty() {
            return self.semi_join(frame, &probe, true, keep);
        }
        let (cx, asp, sure, total) = (self.cx, self.asp, view.is_sure(), AtomicUsize::new(0));
        let scans = matches!(probe.access, Access::Scan);
        if scans && tests.is_empty() && probe.checks.is_empty() {
            if sure || matches!(view.lits, Lits::Counted(_, None)) {
                cx.allow(frame.len.saturating_mul(view.table.facts()))?;
            }
            if frame.len == 1 && frame.vars.is_empty() && frame.conditions.is_empty() {
                let rows = scan(&probe, None, keep);
                return cx.allow(rows.len).map(|()| rows);
            }
        }
        let search = |parents: Range<u32>, rows: Range<u32>| -> Result<Found> {
            let (mut found, mut counted, mut visits) = (Found::default(), 0, 0usize);
            let expected = parents.len().max(if scans && tests.is_empty() { rows.len().min(CHUNK) } else { 0 });
            found.parents.reserve(expected);
            found.rows.reserve(expected);
            for (parent, first) in probe.starts(parents) {
                let mut candidate = if first.row < rows.start { probe.candidate(rows.start) } else { first };
                while candidate.row < rows.end {
                    let (row, lit) = (candidate.row, probe.lit(parent, candidate));
                    let mut fits = lit != Lit::FALSE;
                    for test in tests {
                        fits = fits
                            && cx.holds(test, asp, &|var| {
                                probe.sources[var].map_or(ValueId::NULL, |s| s.get(parent, row))
                            })?;
                    }
                    if fits {
                        found.parents.push(parent);
                        found.rows.push(row);
                        if !sure {
                            found.lits.push(lit);
                        }
                    }
                    visits += 1;
                    if visits % (1 << 16) == 0 {
                        let new = found.rows.len() - std::mem::replace(&mut counted, found.rows.len());
                        cx.allow(total.fetch_add(new, Ordering::Relaxed) + new)?;
                    }
                    candidate =
                        probe.candidate(if fits && !expands && lit == Lit::TRUE { NO_ROW } else { candidate.next });
                }
            }
            cx.allow(total.fetch_add(found.rows.len() - counted, Ordering::Relaxed) + found.rows.len() - counted)?;
            Ok(found)
        };
        let all_rows = 0..view.table.len() as u32;
        let chunks = match frame.len {
            1 if scans => try_in_chunks(all_rows.len(), CHUNK, &|rows| search(0..1, rows))?,
            len => {
                try_in_chunks(len, if scans { (CHUNK / all_rows.len().max(1)).max(1) } else { CHUNK }, &|parents| {
                    search(parents, all_rows.clone())
                })?
            }
        };
        Ok(assemble(frame, &probe, &chunks, keep))
    }

    /// The matches of `frame` for which no row fits the pattern.
    pub(super) fn anti_join(&mut self, frame: &Frame, view: &View, pattern: &Pattern, keep: &[Var]) -> Result<Frame> {
        self.semi_join(frame, &Probe::new(frame, view, pattern, &|_| true), false, keep)
    }

    fn semi_join(&mut self, frame: &Frame, probe: &Probe, wanted: bool, keep: &[Var]) -> Result<Frame> {
        // A glance settles most matches. The others keep their first row, and get a gate below.
        let mut chunks = try_in_chunks(frame.len, CHUNK, &|parents| -> Result<Found> {
            self.cx.budget.check()?;
            let mut found = Found::default();
            for (parent, first) in probe.starts(parents) {
                let (mut any, mut several, mut candidate, head) = (Lit::FALSE, false, first, first.row);
                for _ in 0..GLANCE {
                    if candidate.row == NO_ROW {
                        break;
                    }
                    match probe.lit(parent, candidate) {
                        Lit::FALSE => {}
                        Lit::TRUE => (any, several, candidate.next) = (Lit::TRUE, false, NO_ROW),
                        lit => (any, several) = (lit, any != Lit::FALSE),
                    }
                    candidate = probe.candidate(candidate.next);
                }
                let unsettled = several || candidate.row != NO_ROW;
                if unsettled || any.is(wanted) != Lit::FALSE {
                    found.parents.push(parent);
                    found.rows.push(if unsettled { head } else { NO_ROW });
                    found.lits.push(any.is(wanted));
                }
            }
            Ok(found)
        })?;
        let shared = probe.checks.iter().all(|(_, source)| !matches!(source, Source::Match(_)));
        let mut gates = HashMap::new();
        for chunk in chunks.iter_mut().filter(|chunk| chunk.rows.iter().any(|&head| head != NO_ROW)) {
            self.cx.budget.check()?;
            let mut kept = 0;
            for at in 0..chunk.parents.len() {
                let (parent, head, mut lit) = (chunk.parents[at], chunk.rows[at], chunk.lits[at]);
                if head != NO_ROW {
                    let rows =
                        std::iter::successors(Some(head), |&row| Some(probe.next(row)).filter(|&row| row != NO_ROW));
                    let mut lits = rows.map(|row| probe.lit(parent, probe.candidate(row)));
                    let mut any = || {
                        if lits.clone().any(|lit| lit == Lit::TRUE) { Lit::TRUE } else { self.circuit.or(&mut lits) }
                    };
                    lit = if shared { *gates.entry(head).or_insert_with(any) } else { any() }.is(wanted);
                }
                (chunk.parents[kept], chunk.lits[kept]) = (parent, lit);
                kept += usize::from(lit != Lit::FALSE);
            }
            chunk.parents.truncate(kept);
        }
        let keep: Vec<Var> = keep.iter().copied().filter(|var| frame.vars.contains(var)).collect();
        Ok(assemble(frame, probe, &chunks, &keep))
    }

    /// A view with only the columns that a pattern reads, and each of their combinations once.
    pub(super) fn projection(&mut self, view: &View, pattern: &Pattern) -> Result<View> {
        let read: Vec<Var> = (0..pattern.terms.len()).filter(|&column| pattern.terms[column] != Term::Any).collect();
        let terms =
            (0..pattern.terms.len()).map(|column| if read.contains(&column) { Term::Var(column) } else { Term::Any });
        let scan = Pattern { terms: terms.collect(), row: None, exact: true, ..*pattern };
        let rows = self.join(&Frame::unit(), view, &scan, &[], &read)?;
        Ok(spread_out(rows.distinct(self.circuit), pattern.terms.len()))
    }
}

/// A view whose column `i` is variable `i` of the frame. Columns without a variable must not be read.
pub(super) fn spread_out(mut frame: Frame, arity: usize) -> View {
    let mut columns = vec![Vec::new(); arity];
    for (&var, column) in frame.vars.iter().zip(std::mem::take(&mut frame.columns)) {
        columns[var] = column;
    }
    View { table: Arc::new(Table::new(columns, frame.len)), ..View::of(frame) }
}
