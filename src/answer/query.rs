//! Answers a query: each candidate row has a condition, and the solver says in which repairs that holds.

use super::{Knowledge, Session};
use crate::collections::bits::Bits;
use crate::collections::bulk;
use crate::collections::lists::Lists;
use crate::diagnostic::Result;
use crate::eval::{Evaluator, Frame};
use crate::ground::Reading;
use crate::logic::{Circuit, Lit};
use crate::program::{Aggregate, Function, Literal, Query, Term, Use};
use crate::results::{Answers, Status, Verdict, Wanted};
use crate::solve::{Fold, Outcomes, Solution};
use crate::store::{ValueId, ranks, sorted_rows};
use rayon::prelude::*;

/// The rows that may be answers.
pub(super) struct Candidates {
    rows: Frame,
    /// The condition of each row; for a range, that of each tuple.
    pub lits: Vec<Lit>,
    /// For a range, the first term of each tuple, by row.
    terms: Lists<ValueId>,
}

fn aggregate(query: &Query) -> Option<&Aggregate> {
    if let (true, [Literal::Aggregate(aggregate)]) = (query.range, &query.body.literals[..]) {
        Some(aggregate)
    } else {
        None
    }
}

pub(super) fn candidates(evaluator: &mut Evaluator, query: &Query) -> Result<Candidates> {
    let columns: Vec<Term> = query.columns.iter().copied().map(Term::Var).collect();
    let Some(aggregate) = aggregate(query) else {
        let mut rows =
            evaluator.matches(&query.body, &query.columns)?.arranged(&columns).distinct(&mut evaluator.circuit);
        return Ok(Candidates { lits: rows.take_lits(&mut evaluator.circuit), rows, terms: Lists::default() });
    };
    let mut groups = evaluator.groups(&query.body, aggregate, &query.columns)?;
    if query.columns.is_empty() && groups.tuples.is_empty() {
        groups.keys = Frame::unit();
        groups.tuples.push([]);
    }
    let lits = groups.tuples.items().iter().map(|tuple| tuple.1).collect();
    Ok(Candidates { rows: groups.keys.arranged(&columns), lits, terms: groups.tuples.map(|tuple| tuple.0) })
}

impl Session<'_> {
    pub fn answers(&self, query: &Query, known: &mut Knowledge) -> Result<Answers> {
        let mut columns: Vec<String> = query.columns.iter().map(|&var| query.body.names[var].clone()).collect();
        columns.extend(["low", "high"].into_iter().filter(|_| query.range).map(str::to_owned));
        let mut answers = Answers {
            query: query.text.clone(),
            cells: vec![Vec::new(); columns.len()],
            dates: query.dates.iter().map(Option::is_some).collect(),
            columns,
            wanted: query.wanted,
            status: Status::Stopped,
            complete: false,
            verdicts: Vec::new(),
            dictionary: self.dictionary.clone(),
        };
        match self.fill(query, known, &mut answers) {
            Err(error) if !error.is_stopped() => Err(error),
            _ => Ok(answers),
        }
    }

    fn fill(&self, query: &Query, known: &mut Knowledge, answers: &mut Answers) -> Result<()> {
        self.cx.budget.check()?;
        if let Some((found, circuit, mut solution)) = self.solve_region(query, known) {
            return self.judge(query, found, &circuit, &mut solution, answers);
        }
        let program = self.cx.program;
        let solved = match self.solved(known, Reading::of(program, [(&query.body, &query.columns[..])]), None)? {
            Ok(solved) => solved,
            Err(blame) => {
                (answers.status, answers.complete) = (Status::NoRepair(blame.clone()), true);
                return Ok(());
            }
        };
        // Recursion and aggregates grow with what is open, so it pays to settle their facts first.
        let aggregates = |body: &crate::program::Body| body.atoms().iter().any(|(_, usage)| *usage == Use::Aggregated);
        let strata = || program.strata_under(&query.body);
        if (aggregates(&query.body) && !query.range)
            || strata().any(|s| s.recursive || s.rules.iter().any(|&r| aggregates(&program.rules[r].body)))
        {
            let mut wanted = vec![false; solved.solution.len()];
            for doubt in strata().flat_map(|stratum| &stratum.relations).filter_map(|id| solved.ground.doubts.get(id)) {
                for view in doubt.views() {
                    for row in view.table.rows() {
                        wanted[view.lit(row).index()] = true;
                    }
                }
            }
            self.clock.time("solving", || solved.solution.settle(|var| wanted[var as usize], self.workspace))?;
        }
        let (found, circuit) = solved.evaluate(*self, |evaluator| candidates(evaluator, query))?;
        self.judge(query, found, &circuit, &mut solved.solution, answers)
    }

    fn judge(
        &self,
        query: &Query,
        mut found: Candidates,
        circuit: &Circuit,
        solution: &mut Solution,
        answers: &mut Answers,
    ) -> Result<()> {
        let wanted = [query.wanted != Wanted::Possible, query.wanted != Wanted::Certain];
        let outcomes = self.clock.time("solving", || match aggregate(query) {
            Some(aggregate) => self.ranges(query, aggregate, &mut found, circuit, solution),
            None => solution.outcomes(circuit, &found.lits, wanted, self.workspace),
        })?;
        let verdict = |[fails, holds]: Outcomes| match (query.wanted, fails, holds) {
            (Wanted::Possible, _, Some(true)) | (Wanted::Both, Some(true), Some(true)) => Some(Verdict::Possible),
            (Wanted::Certain, Some(true), _) | (_, _, Some(false)) => None,
            (_, Some(false), _) => Some(Verdict::Certain),
            (_, _, Some(true)) => Some(Verdict::AtLeastPossible),
            _ => Some(Verdict::Undecided),
        };
        self.clock.time("sorting", || {
            let rows = Bits::among(&outcomes, |outcomes| verdict(outcomes).is_some()).list();
            found.rows.retain(&rows);
            let order = sorted_rows(&found.rows.columns, rows.len(), self.dictionary);
            let rows = order.as_ref().map(|order| bulk::pick(&rows, order)).unwrap_or(rows);
            answers.verdicts =
                bulk::tabulate(rows.len(), |at| verdict(outcomes[rows[at] as usize]).unwrap_or(Verdict::Undecided));
            answers.cells = order.map(|order| found.rows.select(&order)).unwrap_or(found.rows).columns;
        });
        for (cells, style) in answers.cells.iter_mut().zip(&query.dates) {
            style.unwrap_or_default().spell_all(cells, self.dictionary);
        }
        answers.complete = true;
        if answers.verdicts.iter().all(|verdict| matches!(verdict, Verdict::Certain | Verdict::Possible)) {
            answers.status = Status::Solved;
        }
        Ok(())
    }

    /// Adds the lowest and highest value to each row, and says whether its group is ever empty, and ever not.
    fn ranges(
        &self,
        query: &Query,
        aggregate: &Aggregate,
        found: &mut Candidates,
        circuit: &Circuit,
        solution: &mut Solution,
    ) -> Result<Vec<Outcomes>> {
        let (cx, span, terms) = (self.cx, &aggregate.span, found.terms.items());
        let sums = matches!(aggregate.function, Function::Count | Function::Sum);
        let sign = if aggregate.function == Function::Max { -1 } else { 1 };
        let (values, scale) = if sums {
            cx.scaled(terms.iter().copied(), span)?
        } else {
            (ranks(terms, cx.dictionary).into_iter().map(|rank| sign * i128::from(rank)).collect(), 0)
        };
        if let Err(error) = solution.settle_under(circuit, found.lits.iter().copied(), self.workspace)
            && !error.is_stopped()
        {
            return Err(error);
        }
        let row = |row: usize| {
            let tuples = found.terms.range(row);
            let weighed: smallvec::SmallVec<[(Lit, i128); 8]> =
                tuples.clone().map(|at| (found.lits[at], values[at])).collect();
            let extremes =
                match solution.extremes(circuit, &weighed, if sums { Fold::Sum } else { Fold::Min }, self.workspace) {
                    Err(error) if error.is_stopped() => return Ok(([None; 2], [ValueId::NULL; 2])),
                    extremes => extremes?,
                };
            let (mut may_be_empty, mut range) = (extremes.may_be_empty, extremes.range);
            if sums && query.columns.is_empty() && std::mem::take(&mut may_be_empty) {
                range = Some(range.map_or((0, 0), |(low, high)| (low.min(0), high.max(0))));
            }
            let Some((low, high)) = range else { return Ok(([Some(true), Some(false)], [ValueId::NULL; 2])) };
            let value = |whole| {
                let term = || tuples.clone().find(|&at| values[at] == whole).map_or(ValueId::NULL, |at| terms[at]);
                if sums { cx.unscaled(whole, scale, span) } else { Ok(term()) }
            };
            Ok((
                [Some(may_be_empty), Some(true)],
                if sign < 0 { [value(high)?, value(low)?] } else { [value(low)?, value(high)?] },
            ))
        };
        let rows: Vec<(Outcomes, [ValueId; 2])> =
            (0..found.rows.len).into_par_iter().with_min_len(16).map(row).collect::<Result<_>>()?;
        for end in 0..2 {
            found.rows.add(query.columns.len() + end, rows.iter().map(|row| row.1[end]).collect());
        }
        Ok(rows.into_iter().map(|row| row.0).collect())
    }
}
