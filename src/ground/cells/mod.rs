//! The problem of changing cells.
//!
//! A cell starts *closed*: it keeps its value, or for the least possible cost takes some value that matches nothing.
//! That can only make repairs cheaper. A cell is *opened*, and gets its real choices, when a violation reaches it. Once
//! no optimum changes a closed cell, the optima are exactly the repairs.
//!
//! Where a value that matches nothing could do harm, as under `not`, the cells are open from the start.

mod classes;
mod column;
mod domains;
mod greedy;
mod majority;
mod reading;
mod slice;

pub(crate) use column::OpenCell;
pub(crate) use greedy::greedy_repair;
pub(crate) use reading::Reading;
pub(crate) use slice::Slicer;

use super::marks::marks;
use super::{Dependency, Ground, doubtful, rules};
use crate::diagnostic::Result;
use crate::eval::{Context, Doubt};
use crate::program::{RelationId, Shape, Term, Use};
use crate::solve::Problem;
use crate::store::ValueId;
use classes::Domain;
use column::{Changing, Inputs};
use domains::{Offers, default_statement};
use hashbrown::HashMap;
use rayon::prelude::*;
use reading::Column;
use std::collections::BTreeMap;

pub(crate) struct Cells<'a> {
    cx: Context<'a>,
    columns: Vec<Changing<'a>>,
    /// For each variable of the last problem that is a closed cell: its column and row.
    closed: Vec<Option<(u32, u32)>>,
}

impl<'a> Cells<'a> {
    /// `queries` says which values must be told apart beyond what the constraints can.
    pub fn new(cx: Context<'a>, queries: &Reading) -> Result<Self> {
        let (program, mut read) = (cx.program, Reading::of_constraints(cx.program, cx.dictionary).0);
        let mut columns = Vec::new();
        for id in program.base_ids().filter(|&id| !program.is_fixed(id)) {
            let (marks, table) = (marks(cx, id, false)?, cx.database.table(id));
            let wanted: Vec<_> = (0..table.arity()).map(|column| (column, read.remove(&(id, column)))).collect();
            let changing = |(column, constraints): (usize, Option<Column>)| {
                let default = (program.changeables.is_empty() && constraints.is_some())
                    .then(|| default_statement(cx, id, column));
                let statements =
                    program.changeables.iter().chain(&default).filter(|s| s.relation == id && s.column == column);
                let offers: Vec<Offers> = statements
                    .filter_map(|statement| Offers::new(cx, statement, &marks).transpose())
                    .collect::<Result<_>>()?;
                let Some(constraints) = constraints.filter(|_| offers.iter().any(|offers| offers.cheapest.is_some()))
                else {
                    return Ok(None);
                };
                let queries = queries.0.get(&(id, column)).cloned().unwrap_or(Column::UNREAD);
                let domain = Domain { offers, olds: table.column(column), constraints, queries };
                let closed = (0..table.len() as u32).map(|row| domain.applies(row)).collect();
                Ok(Some(Changing { relation: id, column, domain, open: BTreeMap::new(), closed, suspects: None }))
            };
            columns.extend(wanted.into_par_iter().map(changing).collect::<Result<Vec<_>>>()?.into_iter().flatten());
        }
        Ok(Self { cx, columns, closed: Vec::new() })
    }

    /// Starts from the facts of the plain violations, which saves a round. There must be no weak constraint or guess.
    ///
    /// Where no constraint sees two facts of a relation together, its other facts can never come into a violation.
    pub fn start(&mut self, consistent: bool, violating: &[(RelationId, u32)]) -> Result<()> {
        let program = self.cx.program;
        self.columns.retain(|_| !consistent);
        let changing: Vec<RelationId> = self.columns.iter().map(|changing| changing.relation).collect();
        let doubtful = doubtful(program, |id| changing.contains(&id));
        let rows_apart = |id| {
            program.constraints.iter().all(|constraint| {
                let atoms: Vec<_> =
                    constraint.body.atoms().into_iter().filter(|(atom, _)| doubtful[atom.relation.index()]).collect();
                let alone = matches!((&constraint.shape, &atoms[..]), (Shape::Denial, [(_, Use::Positive)]));
                atoms.iter().all(|(atom, _)| !program.relation(atom.relation).derived && (alone || atom.relation != id))
            })
        };
        let rows_of = |id| {
            let mut rows: Vec<u32> = violating.iter().filter(|fact| fact.0 == id).map(|fact| fact.1).collect();
            rows.sort_unstable();
            rows.dedup();
            rows
        };
        let cx = self.cx;
        self.columns.par_iter_mut().try_for_each(|changing| {
            let (Column { monotone, tests, .. }, rows) = (&changing.domain.constraints, rows_of(changing.relation));
            let few = *monotone && tests.is_some();
            if rows_apart(changing.relation) {
                let closed = std::mem::replace(&mut changing.closed, vec![false; changing.domain.olds.len()]);
                for &row in rows.iter() {
                    changing.closed[row as usize] = closed[row as usize];
                }
                changing.suspects = Some(rows.clone());
            }
            if few { changing.open(cx, rows) } else { Ok(()) }
        })
    }

    /// Opens the cells that cannot be closed, and those that have a closed form.
    pub fn prepare(&mut self) -> Result<()> {
        for at in 0..self.columns.len() {
            if self.columns[at].domain.constraints.monotone {
                self.settle_majorities(at)?;
            } else {
                let rows = (0..self.columns[at].closed.len() as u32).collect();
                self.columns[at].open(self.cx, rows)?;
            }
        }
        Ok(())
    }

    fn settle_majorities(&mut self, at: usize) -> Result<()> {
        let (cx, Changing { relation, column, domain, .. }) = (self.cx, &self.columns[at]);
        let can_change =
            |left: &usize| self.columns.iter().any(|other| (other.relation, other.column) == (*relation, *left));
        let left = cx.program.constraints.iter().find_map(|constraint| match (&constraint.shape, constraint.atom()?) {
            (Shape::Dependency { left, right, key: false }, atom)
                if atom.relation == *relation && right.contains(column) =>
            {
                (!left.iter().any(can_change) && !atom.terms.iter().any(|term| matches!(term, Term::Const(_))))
                    .then_some(left)
            }
            _ => None,
        });
        let Some(left) = left.filter(|_| domain.constraints.readers == 1) else { return Ok(()) };
        let table = cx.database.table(*relation);
        let left: Vec<&[ValueId]> = left.iter().map(|&column| table.column(column)).collect();
        let groups = Dependency { right: vec![domain.olds], key: false }.groups(&left, table.len());
        let settle = |group: usize| {
            let rows: Vec<u32> = groups[group].iter().copied().filter(|&row| table.is_alive(row)).collect();
            Ok((majority::best_changes(cx, domain, &rows)?, rows))
        };
        let settled = (0..groups.len()).into_par_iter().map(settle).collect::<Result<Vec<_>>>()?;
        let changing = &mut self.columns[at];
        let was_closed = std::mem::replace(&mut changing.closed, vec![false; table.len()]);
        for (changes, rows) in settled {
            match changes {
                Some(changes) => changing
                    .open
                    .extend(rows.into_iter().zip(changes).filter(|c| !c.1.is_empty()).map(|(row, c)| (row, c.into()))),
                None => {
                    for row in rows {
                        changing.closed[row as usize] = was_closed[row as usize];
                    }
                }
            }
        }
        Ok(())
    }

    /// Whether a variable of the last problem is a closed cell.
    pub fn is_closed(&self, var: u32) -> bool {
        self.closed.get(var as usize).is_some_and(Option::is_some)
    }

    /// Opens the closed cells among these variables; with `cheap`, only those with few classes. False if there is none.
    ///
    /// Such cells of the same row are opened along with them, as one change often calls for another.
    pub fn reach(&mut self, vars: impl Iterator<Item = u32>, cheap: bool) -> Result<bool> {
        let few: Vec<bool> = self.columns.iter().map(|changing| changing.domain.constraints.tests.is_some()).collect();
        let cells: Vec<(u32, u32)> = vars
            .filter_map(|var| *self.closed.get(var as usize)?)
            .filter(|cell| !cheap || few[cell.0 as usize])
            .collect();
        for (at, &few) in few.iter().enumerate() {
            let along = |other: u32| {
                other as usize == at || (few && self.columns[other as usize].relation == self.columns[at].relation)
            };
            let rows = cells.iter().filter(|cell| along(cell.0)).map(|cell| cell.1).collect();
            self.columns[at].open(self.cx, rows)?;
        }
        Ok(!cells.is_empty())
    }

    pub fn ground(&mut self) -> Result<(Ground, Problem)> {
        let (cx, mut inputs) = (self.cx, Inputs::default());
        let (mut narrow, mut whole) = (HashMap::new(), HashMap::new());
        for (changing, at) in self.columns.iter().zip(0..) {
            let (table, values) = (cx.database.table(changing.relation), changing.number(cx, at, &mut inputs));
            cx.allow(inputs.action_costs.len() as usize)?;
            let all = changing.view(table.rows(), &values);
            let suspects = changing
                .suspects
                .as_ref()
                .map_or_else(|| all.clone(), |rows| changing.view(rows.iter().copied(), &values));
            for (doubts, view) in [(&mut narrow, suspects), (&mut whole, all)] {
                if let Doubt::Cells(cells) =
                    doubts.entry(changing.relation).or_insert_with(|| Doubt::Cells(vec![None; table.arity()]))
                {
                    cells[changing.column] = Some(view);
                }
            }
        }
        self.closed = inputs.closed;
        let doubtful = doubtful(cx.program, |id| whole.contains_key(&id));
        let (mut ground, problem) =
            rules::ground(cx, doubtful, narrow, inputs.actions, &inputs.action_costs, &inputs.exclusive)?;
        ground.doubts.extend(whole);
        Ok((ground, problem))
    }
}
