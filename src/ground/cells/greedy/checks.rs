//! Finds the constraints that one more fact would break.

use super::super::declared::not_null;
use super::super::fd::{Fd, Key};
use super::Greedy;
use crate::diagnostic::Result;
use crate::eval::{Context, Evaluator, compare};
use crate::program::{Atom, Body, Comparison, Constraint, Literal, RelationId, Shape, Tense, Term, Var};
use crate::store::{Table, ValueId};
use std::sync::Arc;

/// A constraint, as far as it bears on one more fact of a relation.
pub(super) struct Check {
    /// The columns of the fact that it reads.
    pub columns: Vec<usize>,
    pub kind: Kind,
}

pub(super) enum Kind {
    Dependency(Fd),
    Order {
        group: Vec<usize>,
        tests: [(usize, Comparison); 2],
    },
    /// The fact stands for an atom with `terms`. `other` is the row of another atom on the same relation.
    Denial {
        terms: Vec<Term>,
        body: Body,
        other: Option<Var>,
    },
}

/// A violation that a fact would cause.
pub(super) struct Clash<'c> {
    pub check: &'c Check,
    /// Another row of the relation that is in it.
    pub other: Option<u32>,
}

impl Greedy<'_> {
    /// One violation of each constraint that the fact would break.
    pub(super) fn clashes(&self, relation: RelationId, cells: &[ValueId]) -> Result<Vec<Clash<'_>>> {
        let (table, mut clashes) = (self.database.table(relation), Vec::new());
        for check in self.checks.get(&relation).into_iter().flatten() {
            let with_row = |other| Clash { check, other: Some(other) };
            match &check.kind {
                Kind::Dependency(fd) => clashes.extend(fd.clash(table, cells, None).map(with_row)),
                Kind::Order { group, tests } => clashes.extend(self.disorder(table, group, tests, cells).map(with_row)),
                Kind::Denial { terms, body, other } => {
                    let fact = Arc::new(Table::new(cells.iter().map(|&cell| vec![cell]).collect(), 1));
                    let mut evaluator = Evaluator::plain(Context { database: &self.database, ..self.cx });
                    let matches = evaluator.matches_within(body, terms, fact, other.as_slice())?;
                    if matches.len > 0 {
                        clashes.push(Clash { check, other: other.map(|var| matches.column(var)[0].as_row()) });
                    }
                }
            }
        }
        Ok(clashes)
    }

    /// The row of its group that a fact is furthest out of order with.
    fn disorder(
        &self,
        table: &Table,
        group: &[usize],
        tests: &[(usize, Comparison); 2],
        cells: &[ValueId],
    ) -> Option<u32> {
        let key: Key = group.iter().map(|&column| cells[column]).collect();
        if key.contains(&ValueId::NULL) {
            return None;
        }
        let (dictionary, index) = (self.cx.dictionary, table.index(group));
        let cell = |column: usize, row: u32| table.column(column)[row as usize];
        let clashes = |&row: &u32| {
            let ahead = tests.iter().all(|&(column, op)| compare(dictionary, cells[column], op, cell(column, row)));
            let behind = || tests.iter().all(|&(column, op)| compare(dictionary, cell(column, row), op, cells[column]));
            table.is_alive(row) && (ahead || behind())
        };
        // Taking the second value of that row ends all its clashes at once.
        let ranked = tests[1].0;
        let is_further = |a: u32, b: u32| {
            dictionary.compare(cell(ranked, a), cell(ranked, b)) == dictionary.compare(cell(ranked, b), cells[ranked])
        };
        index.rows(index.head(table, &key)).filter(clashes).reduce(|b, a| if is_further(a, b) { a } else { b })
    }
}

/// The checks of a constraint, each with its relation. A condition on a dependency or an order is left out of them,
/// which makes them stricter.
pub(super) fn checks_of(cx: Context, constraint: &Constraint) -> Vec<(RelationId, Check)> {
    let mut checks = Vec::new();
    for (at, literal) in constraint.body.literals.iter().enumerate() {
        let Literal::Atom(atom @ Atom { relation, tense: Tense::Current, .. }) = literal else { continue };
        if cx.program.relation(*relation).derived {
            continue;
        }
        let columns: Vec<usize> = (0..atom.terms.len()).filter(|&column| atom.terms[column] != Term::Any).collect();
        match &constraint.shape {
            Shape::Dependency { left, right, key } => {
                for &right in right {
                    let fd = Fd { relation: *relation, left: left.clone(), right, nulls_differ: *key };
                    checks.push((*relation, Check { columns: fd.columns().collect(), kind: Kind::Dependency(fd) }));
                }
                break;
            }
            Shape::Order { group, tests } => {
                checks.push((*relation, Check { columns, kind: Kind::Order { group: group.clone(), tests: *tests } }));
                break;
            }
            Shape::Denial => {
                checks.push((*relation, Check { columns, kind: denial_around(&constraint.body, at, atom) }))
            }
        }
    }
    checks
}

/// The check in which a fact stands for the atom at a position of a denial.
fn denial_around(denial: &Body, position: usize, atom: &Atom) -> Kind {
    let mut body = denial.clone();
    body.literals.remove(position);
    // The fact is matched exactly, so a variable that joins must be kept from null.
    for var in atom.vars() {
        let positive =
            denial.literals.iter().filter_map(|l| if let Literal::Atom(atom) = l { Some(atom) } else { None });
        if positive.flat_map(Atom::vars).filter(|&other| other == var).count() > 1 {
            body.literals.push(not_null(var, &atom.span));
        }
    }
    let (row, mut other) = (body.fresh(), None);
    for literal in &mut body.literals {
        if let Literal::Atom(partner @ Atom { tense: Tense::Current, .. }) = literal
            && partner.relation == atom.relation
        {
            other = Some(*partner.row.get_or_insert(row));
            break;
        }
    }
    Kind::Denial { terms: atom.terms.clone(), body, other }
}
