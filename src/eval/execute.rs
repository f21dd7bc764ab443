//! Runs a plan, one step over all matches at a time.

use super::goal::{Goal, Goals, Pattern, View};
use super::plan::{Step, Work, plan};
use super::{Context, Frame};
use crate::collections::bulk::{CHUNK, try_in_chunks};
use crate::diagnostic::{Result, Span};
use crate::logic::{Circuit, Lit};
use crate::program::{Comparison, Expr, Test, Var};
use crate::store::ValueId;
use std::ops::RangeInclusive;

/// Gives bounds on the total weight of the true ones of some terms, where more is known of them than the circuit says.
pub(crate) type Totals<'a> = &'a dyn Fn(&Circuit, &[(Lit, i128)]) -> RangeInclusive<i128>;

pub(super) struct Executor<'e, 'a> {
    pub cx: Context<'a>,
    pub circuit: &'e mut Circuit,
    pub views: &'e [View],
    pub joins: &'e [bool],
    pub asp: bool,
    pub totals: Option<Totals<'e>>,
}

impl<'e, 'a> Executor<'e, 'a> {
    pub fn new(cx: Context<'a>, circuit: &'e mut Circuit, views: &'e [View], goals: &'e Goals) -> Self {
        Self { cx, circuit, views, joins: &goals.joins, asp: goals.asp, totals: None }
    }

    /// Plans and runs the goals that the executor was made for.
    pub fn matches(&mut self, goals: &Goals, seed: Frame, outputs: &[Var]) -> Result<Frame> {
        let mut frame = self.run(&plan(goals, self.views, &seed.vars, seed.len, outputs), seed)?;
        frame.keep_only(outputs);
        Ok(frame)
    }

    pub fn run(&mut self, steps: &[Step], mut frame: Frame) -> Result<Frame> {
        for step in steps {
            if frame.len == 0 {
                return Ok(Frame::default());
            }
            if step.merge {
                frame = frame.distinct(self.circuit);
            }
            frame = self.step(step, frame)?;
            frame.keep_only(&step.keep);
        }
        Ok(frame)
    }

    fn step(&mut self, step: &Step, frame: Frame) -> Result<Frame> {
        let (cx, asp, views) = (self.cx, self.asp, self.views);
        match &step.work {
            Work::Join { pattern, tests, project: true } => {
                let view = self.projection(&views[pattern.slot], pattern)?;
                self.join_with_tests(&frame, &view, pattern, tests, &step.keep)
            }
            Work::Join { pattern, tests, .. } => self.combine(frame, pattern, tests, &step.keep),
            Work::Goal(Goal::Match(pattern)) => self.combine(frame, pattern, &[], &step.keep),
            Work::Goal(Goal::Absent(pattern)) => self.anti_join(&frame, &views[pattern.slot], pattern, &step.keep),
            Work::Goal(Goal::Test(test)) => {
                self.filter(&frame, |row| cx.holds(test, asp, &|var| frame.column(var)[row]))
            }
            Work::Equate(var, value, op) => self.assign(frame, *var, value, *op == Comparison::Is),
            Work::Goal(Goal::Assign(var, value)) => self.assign(frame, *var, value, !asp),
            Work::Goal(Goal::Range(var, bounds, span)) => self.range(&frame, *var, bounds, span),
            Work::Goal(Goal::Aggregate(aggregate, elements)) => self.aggregate(&frame, aggregate, elements),
            Work::Goal(Goal::Bounded(bounded)) => self.bounded(frame, bounded),
        }
    }

    /// Joins by a scan where one fits, and through an index otherwise.
    fn combine(&mut self, frame: Frame, pattern: &Pattern, tests: &[Test], keep: &[Var]) -> Result<Frame> {
        let (cx, asp, view) = (self.cx, self.asp, &self.views[pattern.slot]);
        let tested = tests.iter().flat_map(|test| Goal::Test(test).needs());
        let mut needed: Vec<Var> = tested.chain(keep.iter().copied()).collect();
        needed.sort_unstable();
        needed.dedup();
        cx.budget.check()?;
        match self.scan_join(frame, pattern, &needed) {
            Ok(joined) => tests.iter().try_fold(joined, |frame, test| {
                self.filter(&frame, |row| cx.holds(test, asp, &|var| frame.column(var)[row]))
            }),
            Err(frame) => self.join_with_tests(&frame, view, pattern, tests, keep),
        }
    }

    fn join_with_tests(
        &mut self,
        frame: &Frame,
        view: &View,
        pattern: &Pattern,
        tests: &[Test],
        keep: &[Var],
    ) -> Result<Frame> {
        match self.inequality_join(frame, view, pattern, tests, keep)? {
            Some(joined) => Ok(joined),
            None => self.join(frame, view, pattern, tests, keep),
        }
    }

    fn filter(&self, frame: &Frame, keeps: impl Fn(usize) -> Result<bool> + Sync) -> Result<Frame> {
        let budget = self.cx.budget;
        let kept = try_in_chunks(frame.len, CHUNK, &|rows| {
            budget.check()?;
            rows.filter_map(|row| keeps(row as usize).map(|keep| keep.then_some(row)).transpose())
                .collect::<Result<Vec<_>>>()
        })?;
        Ok(frame.select(&kept.concat()))
    }

    /// Gives a variable a value, or keeps the matches in which it has that very value already.
    fn assign(&self, mut frame: Frame, var: Var, value: &Expr, nullable: bool) -> Result<Frame> {
        let values = self.cx.column(value, &frame)?;
        if frame.vars.contains(&var) {
            let old = frame.column(var);
            return self.filter(&frame, |row| Ok(old[row] == values[row] && (nullable || !old[row].is_null())));
        }
        let all = nullable || !values.contains(&ValueId::NULL);
        frame.add(var, values);
        if all { Ok(frame) } else { self.filter(&frame, |row| Ok(!frame.column(var)[row].is_null())) }
    }

    fn range(&self, frame: &Frame, var: Var, bounds: &[Expr; 2], span: &Span) -> Result<Frame> {
        let cx = self.cx;
        let bounds = |row: usize| cx.bounds(bounds, span, &|var| frame.column(var)[row]);
        if frame.vars.contains(&var) {
            return self.filter(frame, |row| {
                let (low, high) = bounds(row)?;
                let whole = cx.dictionary.as_number(frame.column(var)[row]).and_then(|number| number.scaled(0));
                Ok(whole.is_some_and(|whole| (low..=high).contains(&whole)))
            });
        }
        let ranges = (0..frame.len).map(bounds).collect::<Result<Vec<_>>>()?;
        let size = |&(low, high): &(i128, i128)| usize::try_from((high - low + 1).max(0)).unwrap_or(usize::MAX);
        let total = ranges.iter().map(size).fold(0, usize::saturating_add);
        cx.allow(total).map_err(|error| error.or_at(span, "this range is too long"))?;
        let parents: Vec<u32> =
            ranges.iter().zip(0..).flat_map(|(range, row)| std::iter::repeat_n(row, size(range))).collect();
        let mut expanded = frame.select(&parents);
        expanded.add(var, ranges.iter().flat_map(|&(low, high)| (low..=high).map(|whole| cx.whole(whole))).collect());
        Ok(expanded)
    }
}
