//! The lowest and highest value that aggregates, and formulas over them, take over the repairs.

mod fixed;
mod formula;
mod ratio;
mod sums;
mod tuples;

pub(super) use tuples::{Matches, Tuples};

use crate::diagnostic::{Error, Result};
use crate::eval::{Context, Frame};
use crate::logic::{Circuit, Lit};
use crate::program::{Formula, Output, Presence, Query, Term};
use crate::solve::ask::Outcomes;
use crate::solve::{Solution, Workspace};
use crate::store::ValueId;
use formula::{Reach, RowRanges};
use hashbrown::HashMap;
use rayon::prelude::*;
use std::ops::Range;
use std::sync::Mutex;
use sums::{Gates, Solver};

/// Why the work on a row has no result.
enum Halt {
    NeedsGates,
    Failed(Error),
}

type Step<T> = Result<T, Halt>;

impl From<Error> for Halt {
    fn from(error: Error) -> Self {
        Self::Failed(error)
    }
}

/// The rows of a query with the tuples of their groups.
pub(super) struct Ranges<'a> {
    cx: Context<'a>,
    query: &'a Query,
    /// The variable after the body's last, and those after it, have the row's group in each grouping.
    rows: &'a Frame,
    row_lits: &'a [Lit],
    tuples: &'a [Tuples],
    lits: &'a [Lit],
    /// The formulas that are the same in all rows, by address.
    shared: HashMap<usize, Mutex<Option<Reach>>>,
}

/// The solved repairs, and the circuit that conditions on them are in.
pub(super) struct Repairs<'a> {
    pub solution: &'a Solution,
    pub workspace: &'a Workspace,
    pub circuit: &'a mut Circuit,
}

impl<'a> Ranges<'a> {
    pub fn new(
        cx: Context<'a>,
        query: &'a Query,
        rows: &'a Frame,
        row_lits: &'a [Lit],
        tuples: &'a [Tuples],
        lits: &'a [Lit],
    ) -> Self {
        let mut shared = HashMap::new();
        let mut formulas: Vec<&Formula> = query.outputs.iter().filter_map(Output::formula).collect();
        while let Some(formula) = formulas.pop() {
            let (mut vars, mut measures) = (Vec::new(), Vec::new());
            formula.reads(&mut vars, &mut measures);
            let is_alone = |grouping: usize| {
                query.tuples(grouping).globals.is_empty() && query.groupings[grouping].presence != Presence::WithRow
            };
            match formula {
                _ if vars.is_empty() && measures.iter().all(|measure| is_alone(measure.grouping)) => {
                    shared.insert(std::ptr::from_ref(formula) as usize, Mutex::default());
                }
                Formula::Monotone { inner, .. } | Formula::Otherwise(inner, _) => formulas.push(inner),
                Formula::Choice(_, branches) => formulas.extend(branches.iter()),
                Formula::Value(_) | Formula::Extreme(_) | Formula::Linear(_) | Formula::Ratio(..) => {}
            }
        }
        Self { cx, query, rows, row_lits, tuples, lits, shared }
    }

    fn tuples_of(&self, grouping: usize, row: usize) -> Range<usize> {
        let group = self.rows.value(Term::Var(self.query.body.names.len() + grouping), row);
        self.tuples[grouping].of_group(group.as_row() as usize)
    }

    fn lits_of(&self, grouping: usize, tuples: Range<usize>) -> &[Lit] {
        &self.lits[self.tuples[grouping].first_lit..][tuples]
    }

    /// Does some work for each row. None where it was stopped.
    fn for_rows<T: Send>(
        &self,
        repairs: &mut Repairs,
        work: impl Fn(&mut RowRanges) -> Step<T> + Sync,
    ) -> Result<Vec<Option<T>>> {
        let (solution, workspace, span) = (repairs.solution, repairs.workspace, &self.query.body.span);
        let attempt = |row: usize, gates: Gates| {
            self.cx.budget.check().map_err(Error::from)?;
            work(&mut RowRanges { ranges: self, solver: Solver { solution, workspace, gates, span }, row })
        };
        let shared = |row| attempt(row, Gates::Shared(repairs.circuit));
        let results: Vec<Step<T>> = (0..self.rows.len).into_par_iter().with_min_len(16).map(shared).collect();
        let finish = |(row, mut result): (usize, Step<T>)| {
            if matches!(result, Err(Halt::NeedsGates)) {
                result = attempt(row, Gates::Own(repairs.circuit));
            }
            match result {
                Ok(found) => Ok(Some(found)),
                Err(Halt::Failed(error)) if error.is_stopped() => Ok(None),
                Err(Halt::Failed(error)) => Err(error),
                Err(Halt::NeedsGates) => unreachable!("the second attempt may make gates"),
            }
        };
        results.into_iter().enumerate().map(finish).collect()
    }

    /// For rows that are the groups of the first grouping: whether each can be empty, and can be not.
    pub fn presence(&self, repairs: &mut Repairs) -> Result<Vec<Outcomes>> {
        let found = self.for_rows(repairs, |row| row.solver.any(self.lits_of(0, self.tuples_of(0, row.row))))?;
        Ok(found.into_iter().map(|found| found.unwrap_or(Outcomes::UNKNOWN)).collect())
    }

    /// For the same rows: the condition that each is not empty.
    pub fn presence_lits(&self, circuit: &mut Circuit) -> Vec<Lit> {
        (0..self.rows.len).map(|row| circuit.or(self.lits_of(0, self.tuples_of(0, row)).iter().copied())).collect()
    }

    /// The ends of a formula's range in each row; null if it has no value, and none where the work was stopped.
    pub fn of(&self, formula: &Formula, repairs: &mut Repairs) -> Result<Vec<Option<[ValueId; 2]>>> {
        self.for_rows(repairs, |row| Ok(row.reach(formula, false)?.ends.unwrap_or([ValueId::NULL; 2])))
    }
}
