//! The problem of changing cells.
//!
//! A cell starts as a *wildcard*: it keeps its value, or for the least possible cost takes one that matches nothing.
//! That can only make repairs cheaper. A cell is *expanded*, and gets its real domain, when a violation reaches it.
//! Once no optimum changes a wildcard, the optima are exactly the repairs.
//!
//! Where a value that matches nothing could do harm, as under `not`, the cells are expanded from the start. Where only
//! dependencies read a relation, `majority` or `anchors` first narrows the domains to the values that repairs use.
//! Where one change in each of a few facts is known to do, `single` takes the place of all this.

mod anchors;
mod classes;
mod column;
mod crowded;
mod declared;
mod domain;
mod fd;
mod greedy;
mod majority;
mod plausible;
mod reading;
mod single;
mod slice;

pub(crate) use anchors::{Relaxation, Stage};
pub(crate) use column::ExpandedCell;
pub(crate) use crowded::crowded_dependency;
pub(crate) use fd::Fd;
pub(crate) use greedy::{Greedy, Mended};
pub(crate) use reading::Reading;
pub(crate) use slice::Slicer;

use super::marks::{Mark, each_mark, marks};
use super::{Action, Ground, doubtful, rules};
use crate::diagnostic::Result;
use crate::eval::{Context, Doubt};
use crate::program::{Program, RelationId, Shape, Term, Use};
use crate::solve::Problem;
use crate::store::Number;
use column::{Changing, Inputs, Wildcard};
use declared::{Declared, default_statement};
use domain::{Domain, Source};
use fd::Groupings;
use hashbrown::HashMap;
use plausible::{Plausible, peer_columns};
use rayon::prelude::*;

use std::collections::{BTreeMap, BTreeSet};

/// With its variable, gates and clauses, a value of a cell takes about as much memory as so many facts.
const FACTS_PER_VALUE: usize = 16;

/// Fails if the work is stopped, or if so many values take more memory than the facts that are allowed.
fn allow_values(cx: Context, values: usize) -> Result<()> {
    // A few values are no burden, so a small limit counts them as it counts facts.
    cx.allow(values.max(values.saturating_sub(1 << 20).saturating_mul(FACTS_PER_VALUE)))
}

/// Which statements say what the cells of a column may become.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Basis {
    Changeable,
    Plausible,
    Default,
}

/// None if the column cannot change.
fn basis(program: &Program, id: RelationId, column: usize) -> Option<Basis> {
    if program.is_fixed(id) || program.relation(id).columns[column].row_id {
        None
    } else if program.changeables.iter().any(|statement| (statement.relation, statement.column) == (id, column)) {
        Some(Basis::Changeable)
    } else if program.is_plausible(id) {
        Some(Basis::Plausible)
    } else if program.changeables.is_empty() && !program.has_plausible() {
        Some(Basis::Default)
    } else {
        None
    }
}

/// Whether a `#fixed` covers a stored fact.
pub(crate) fn is_fixed(cx: Context, id: RelationId, row: u32) -> Result<bool> {
    let mut is_fixed = cx.program.is_fixed(id);
    each_mark(cx, id, Some(&[row]), false, |_, mark| is_fixed |= mark == Mark::Fixed)?;
    Ok(is_fixed)
}

pub(crate) struct Cells<'a> {
    cx: Context<'a>,
    columns: Vec<Changing<'a>>,
    groupings: BTreeMap<RelationId, Groupings>,
    /// The relations whose domains are narrowed to what repairs use.
    narrowed: BTreeSet<RelationId>,
    /// For each variable of the last problem, its cell if that is a wildcard.
    wildcards: Vec<Option<Wildcard>>,
    /// Whether no fact has two changed cells.
    is_confined: bool,
}

impl<'a> Cells<'a> {
    /// `queries` says which values must be told apart beyond what the constraints can.
    pub fn new(cx: Context<'a>, queries: &Reading) -> Result<Self> {
        let (columns, groupings, narrowed) = (Vec::new(), BTreeMap::new(), BTreeSet::new());
        let mut cells = Self { cx, columns, groupings, narrowed, wildcards: Vec::new(), is_confined: false };
        let constraints = Reading::of_constraints(cx.program, cx.dictionary);
        for id in cx.program.base_ids().filter(|&id| !cx.program.is_fixed(id)) {
            cells.add_columns(id, &constraints, queries)?;
        }
        Ok(cells)
    }

    fn add_columns(&mut self, id: RelationId, constraints: &Reading, queries: &Reading) -> Result<()> {
        let (cx, program) = (self.cx, self.cx.program);
        let (table, marks) = (cx.database.table(id), marks(cx, id, false)?);
        let fds = Fd::all_on(program, &program.as_stated, id);
        let mut wanted = Vec::new();
        for column in 0..table.arity() {
            // The costs of a `#changeable` are checked even where no constraint reads its column.
            match basis(program, id, column) {
                Some(basis) if basis == Basis::Changeable || constraints.reads(id, column) => {
                    wanted.push((column, basis, table.column(column)));
                }
                _ => {}
            }
        }
        let groupings = self.groupings.entry(id).or_default();
        let plausible = wanted.iter().filter(|(_, basis, _)| *basis == Basis::Plausible);
        groupings.prepare(table, plausible.flat_map(|&(column, ..)| peer_columns(&fds, column).into_keys()));

        let source = |column: usize, basis: Basis| -> Result<Source<'a>> {
            let is_fixed = |row: u32| marks.get(row as usize) == Some(&Mark::Fixed);
            Ok(match basis {
                Basis::Changeable => {
                    let own = program.changeables.iter().filter(|s| (s.relation, s.column) == (id, column));
                    Source::Declared(own.map(|statement| Declared::new(cx, statement, &marks)).collect::<Result<_>>()?)
                }
                Basis::Plausible => Source::Plausible(Plausible::new(cx, table, column, &fds, groupings, is_fixed)?),
                Basis::Default => {
                    Source::Declared(vec![Declared::new(cx, &default_statement(cx, id, column), &marks)?])
                }
            })
        };
        let sources: Vec<_> =
            wanted.par_iter().map(|&(column, basis, _)| source(column, basis)).collect::<Result<_>>()?;
        for ((column, _, olds), source) in wanted.into_iter().zip(sources) {
            let domain = Domain { olds, source };
            if constraints.reads(id, column) && table.rows().any(|row| domain.least_cost(row).is_some()) {
                self.columns.push(Changing {
                    relation: id,
                    column,
                    domain,
                    constraints: constraints.of_column(id, column).clone(),
                    queries: queries.of_column(id, column).clone(),
                    expanded: BTreeMap::new(),
                    wildcards: Vec::new(),
                    involved: None,
                });
            }
        }
        Ok(())
    }

    /// The relations that have cells which can change.
    pub fn relations(&self) -> BTreeSet<RelationId> {
        self.columns.iter().map(|changing| changing.relation).collect()
    }

    /// Whether a value that matches nothing can never break a constraint.
    pub fn is_monotone(&self) -> bool {
        self.columns.iter().all(|changing| changing.constraints.monotone)
    }

    /// No change of any cell costs less. None if no cell can change.
    pub fn least_cost(&self) -> Option<Number> {
        let least = |changing: &Changing| {
            self.cx.database.table(changing.relation).rows().filter_map(|row| changing.domain.least_cost(row)).min()
        };
        self.columns.iter().filter_map(least).min()
    }

    /// Whether some constraint joins a fact on two cells that can change, or reads them for more than a dependency.
    pub fn have_products(&self) -> bool {
        let changes = |id: RelationId, column: usize| {
            self.columns
                .iter()
                .any(|changing| (changing.relation, changing.column) == (id, column) && !changing.has_few_classes())
        };
        self.cx.program.constraints.iter().any(|constraint| {
            constraint.body.atoms().iter().any(|(atom, _)| {
                let read = (0..atom.terms.len()).filter(|&column| match &constraint.shape {
                    Shape::Dependency { left, .. } => left.contains(&column),
                    Shape::Order { .. } | Shape::Denial => atom.terms[column] != Term::Any,
                });
                read.filter(|&column| changes(atom.relation, column)).count() > 1
            })
        })
    }

    /// The facts that may have another value in a column that is read.
    pub fn unsure_facts(&self, reading: &Reading) -> Vec<(RelationId, u32)> {
        let read = self.columns.iter().filter(|changing| reading.reads(changing.relation, changing.column));
        let facts = |changing: &Changing| {
            let rows = self.cx.database.table(changing.relation).rows();
            Vec::from_iter(
                rows.filter(|&row| changing.domain.least_cost(row).is_some()).map(|row| (changing.relation, row)),
            )
        };
        read.flat_map(facts).collect()
    }

    /// About how many values the cells of a fact may take together.
    pub fn domain_size(&self, relation: RelationId, row: u32) -> u128 {
        let own = self.columns.iter().filter(|changing| changing.relation == relation);
        own.map(|changing| changing.domain.size(self.cx, row)).sum()
    }

    /// The facts with a null that costs something as long as it is not filled.
    fn unfilled(&self) -> BTreeSet<(RelationId, u32)> {
        let mut facts = BTreeSet::new();
        for changing in &self.columns {
            facts.extend(changing.domain.unfilled().map(|row| (changing.relation, row)));
        }
        facts
    }

    /// Makes wildcards of the cells that are not narrowed, and expands those that need it or have a closed form.
    ///
    /// `violations` may give the facts of each violation of the database as it is, if there is no weak constraint or
    /// guess. Starting from them saves a round.
    pub fn start(&mut self, violations: Option<&Violating>) -> Result<()> {
        let (cx, unfilled) = (self.cx, self.unfilled());
        if violations.is_some_and(|violations| !violations.any) && unfilled.is_empty() {
            return Ok(());
        }
        let changing = self.relations();
        let doubtful = doubtful(cx.program, |id| changing.contains(&id));
        let majorities: Vec<Option<Fd>> =
            self.columns.iter().map(|changing| majority::deciding_dependency(cx, changing, &self.columns)).collect();
        self.columns.par_iter_mut().zip(majorities).try_for_each(|(changing, majority)| {
            let id = changing.relation;
            if self.narrowed.contains(&id) {
                return Ok(());
            }
            if let Some(fd) = majority {
                return majority::settle(cx, changing, &fd);
            }
            let facts = violations.iter().flat_map(|violations| &violations.facts).chain(&unfilled);
            let mut seeds: Vec<u32> = facts.filter(|fact| fact.0 == id).map(|fact| fact.1).collect();
            seeds.sort_unstable();
            seeds.dedup();
            if violations.is_some() && are_rows_apart(cx.program, id, &doubtful) {
                changing.set_wildcards(seeds.iter().copied());
                changing.involved = Some(seeds.clone());
            } else {
                changing.set_wildcards(cx.database.table(id).rows());
            }
            if !changing.constraints.monotone {
                changing.expand(cx, changing.wildcards.clone())
            } else if changing.has_few_classes() {
                changing.expand(cx, seeds)
            } else {
                changing.expand(cx, changing.domain.unfilled().collect())
            }
        })
    }

    /// Whether a variable of the last problem is a wildcard.
    pub fn is_wildcard(&self, var: u32) -> bool {
        self.wildcard(var).is_some()
    }

    fn wildcard(&self, var: u32) -> Option<Wildcard> {
        *self.wildcards.get(var as usize)?
    }

    /// The fact of a variable that is a wildcard.
    pub fn wildcard_fact(&self, var: u32) -> Option<(RelationId, u32)> {
        self.wildcard(var).map(|cell| (self.columns[cell.changing as usize].relation, cell.row))
    }

    /// Whether a variable of the last problem is a wildcard that has few classes.
    pub fn is_cheap_to_expand(&self, var: u32) -> bool {
        self.wildcard(var).is_some_and(|cell| self.columns[cell.changing as usize].has_few_classes())
    }

    /// Expands the wildcards of these variables.
    ///
    /// Cells of the same row that have few classes are expanded along with them, as one change often calls for another.
    pub fn expand(&mut self, vars: &[u32]) -> Result<()> {
        let cells: Vec<Wildcard> = vars.iter().filter_map(|&var| self.wildcard(var)).collect();
        for at in 0..self.columns.len() {
            let changing = &self.columns[at];
            let goes_along = |cell: &&Wildcard| {
                let same_relation = self.columns[cell.changing as usize].relation == changing.relation;
                cell.changing as usize == at || (changing.has_few_classes() && same_relation)
            };
            let rows = cells.iter().filter(goes_along).map(|cell| cell.row).collect();
            self.columns[at].expand(self.cx, rows)?;
        }
        Ok(())
    }

    pub fn ground(&mut self) -> Result<(Ground, Problem)> {
        let (cx, mut inputs) = (self.cx, Inputs::default());
        // The constraints are ground on the rows that can be in a violation, and queries see all rows.
        let (mut involved, mut whole) = (HashMap::new(), HashMap::new());
        for (changing, at) in self.columns.iter().zip(0..) {
            if changing.wildcards.is_empty() && changing.expanded.is_empty() {
                continue;
            }
            let (table, values) = (cx.database.table(changing.relation), changing.number(cx, at, &mut inputs)?);
            cx.allow(inputs.variables.costs.len() as usize)?;
            if self.is_confined {
                continue;
            }
            let all = changing.view(table.rows(), &values);
            let some = match &changing.involved {
                Some(rows) => changing.view(rows.iter().copied(), &values),
                None => all.clone(),
            };
            for (views, view) in [(&mut involved, some), (&mut whole, all)] {
                views.entry(changing.relation).or_insert_with(|| vec![None; table.arity()])[changing.column] =
                    Some(view);
            }
        }
        let doubts: HashMap<RelationId, Doubt> = if self.is_confined {
            self.versions(&mut inputs)?
        } else {
            involved.into_iter().map(|(id, views)| (id, Doubt::Cells(views))).collect()
        };
        self.wildcards = inputs.wildcards;
        let doubtful = doubtful(cx.program, |id| doubts.contains_key(&id));
        let Inputs { variables, actions, .. } = inputs;
        let (mut ground, problem) =
            rules::ground(cx, doubtful, doubts, actions, &variables.costs, &variables.constraints)?;
        ground.doubts.extend(whole.into_iter().map(|(id, views)| (id, Doubt::Cells(views))));
        Ok((ground, problem))
    }
}

/// The violations of the database as it is.
pub(crate) struct Violating {
    /// Whether there is one. It need not have a fact.
    pub any: bool,
    pub facts: Vec<(RelationId, u32)>,
}

/// Whether no constraint sees a fact of a relation together with another doubtful one. Then a fact that is in no
/// violation can never come into one.
fn are_rows_apart(program: &Program, id: RelationId, doubtful: &[bool]) -> bool {
    program.constraints.iter().all(|constraint| {
        let mut atoms = constraint.body.atoms();
        atoms.retain(|(atom, _)| doubtful[atom.relation.index()]);
        let alone = matches!((&constraint.shape, &atoms[..]), (Shape::Denial, [(_, Use::Positive)]));
        atoms.iter().all(|(atom, _)| !program.relation(atom.relation).derived && (alone || atom.relation != id))
    })
}

/// Shows `visit` each change that `#plausible` offers, with its cost, by relation, column and row. A change from null
/// to null gives the cost of not filling the cell.
pub(crate) fn plausible_changes(cx: Context, visit: &mut dyn FnMut(Action, Number) -> Result<()>) -> Result<()> {
    for Changing { relation, column, domain, .. } in Cells::new(cx, &Reading::default())?.columns {
        let Source::Plausible(plausible) = &domain.source else { continue };
        for row in cx.database.table(relation).rows() {
            cx.budget.check()?;
            for change in plausible.changes(cx.dictionary, row, |_| true) {
                visit(Action::Change { relation, row, column, to: change.to }, change.cost)?;
            }
            let (to, keeping) = (domain.olds[row as usize], plausible.cost_of_keeping(row));
            if keeping > Number::ZERO {
                visit(Action::Change { relation, row, column, to }, keeping)?;
            }
        }
    }
    Ok(())
}
