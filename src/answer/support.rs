//! The facts that a query rests on in a given repair.
//!
//! The query is evaluated once more with a variable for every fact, sure or not, so that none folds away. Following
//! the true gates down from its root then ends at facts that are enough to make it true.

use super::Session;
use crate::diagnostic::Result;
use crate::eval::{Doubt, Evaluator, Lits, View};
use crate::ground::spread_doubt;
use crate::logic::{Circuit, Gate, Lit, Truth};
use crate::program::{Body, RelationId};
use crate::store::{Table, ValueId};
use std::sync::Arc;

/// A query as a function of facts.
pub(super) struct Lineage {
    circuit: Circuit,
    root: Lit,
    /// The fact of each input after the constant: the position of its relation in the list given, and its row.
    pub facts: Vec<(usize, u32)>,
}

/// The base relations and guesses that a body depends on.
pub(super) fn sources(session: &Session, body: &Body) -> Vec<RelationId> {
    let program = session.cx.program;
    let guesses = |number: usize| program.strata[number].guesses;
    let read: Vec<RelationId> = body.atoms().iter().map(|(atom, _)| atom.relation).collect();
    let plain = program.strata_for(read.iter().copied(), guesses);
    let mut numbers: Vec<usize> =
        plain.iter().flat_map(|&number| program.strata[number].reads.iter().copied()).collect();
    numbers.extend(read.iter().map(|&id| program.relation(id).stratum));
    numbers.sort_unstable();
    numbers.dedup();
    numbers.retain(|&number| guesses(number) || program.strata[number].rules.is_empty());
    numbers.into_iter().flat_map(|number| program.strata[number].relations.iter().copied()).collect()
}

/// The same facts with the stored rows first, in their order, as `#deleted` and `#inserted` need.
pub(super) fn aligned(view: View, stored: &Arc<Table>) -> View {
    if Arc::ptr_eq(&view.table, stored) {
        return view;
    }
    let (mut table, mut lits) = (Table::clone(stored), vec![Lit::FALSE; stored.len()]);
    for row in view.table.rows() {
        let values: Vec<ValueId> = view.table.row(row);
        let at = stored.find(&values).unwrap_or_else(|| table.push(&values));
        lits.resize(table.len(), Lit::FALSE);
        lits[at as usize] = view.lit(row);
    }
    View::new(Arc::new(table), lits)
}

impl Lineage {
    /// `tables` has every fact that each of the body's [`sources`] can have.
    pub fn new(session: &Session, body: &Body, tables: &[(RelationId, Arc<Table>)]) -> Result<Self> {
        let (mut firsts, mut next, mut doubtful) = (Vec::new(), 1, vec![false; session.cx.program.relations.len()]);
        for (id, table) in tables {
            firsts.push(next);
            (next, doubtful[id.index()]) = (next + table.len() as u32, true);
        }
        let doubtful = spread_doubt(session.cx.program, doubtful);
        let doubt = |id| {
            let at = tables.iter().position(|table| table.0 == id)?;
            Some(Doubt::Rows(View {
                table: tables[at].1.clone(),
                lits: Lits::Counted(Lit::new(firsts[at], true), None),
            }))
        };
        let mut evaluator = Evaluator::new(session.cx, Circuit::new(next), &doubtful, &doubt);
        let root = evaluator.condition(body)?;
        let cone = evaluator.circuit.cone([root]);
        let inputs = &cone[..cone.partition_point(|&var| var < next)];
        let mut circuit = Circuit::new(inputs.len() as u32 + 1);
        let given = |var| inputs.binary_search(&var).ok().map(|at| Lit::new(at as u32 + 1, true));
        let root = circuit.import(&evaluator.circuit, &cone, |_, var| given(var)).get(root);
        let fact = |&var: &u32| {
            let at = firsts.partition_point(|&first| first <= var) - 1;
            (at, var - firsts[at])
        };
        Ok(Self { circuit, root, facts: inputs.iter().map(fact).collect() })
    }

    /// Facts, each there or not as `is_there` says, that give the query the value that it has. `is_sure` facts are preferred.
    pub fn support(
        &self,
        is_there: impl Fn(usize, u32) -> bool,
        is_sure: impl Fn(usize, u32) -> bool,
    ) -> Vec<(usize, u32, bool)> {
        let assign = |known: &dyn Fn(usize, u32) -> bool| {
            let mut values = Truth::unknown(self.circuit.len());
            for (f, value) in self.facts.iter().zip(&mut values[1..]).filter(|(f, _)| known(f.0, f.1)) {
                *value = is_there(f.0, f.1).into();
            }
            self.circuit.propagate(&mut values);
            values
        };
        let sure = assign(&is_sure);
        let values = if self.root.truth(&sure) == Truth::Open { assign(&|_, _| true) } else { sure.clone() };
        let (mut seen, mut stack, mut support) = (vec![false; values.len()], vec![self.root.var()], Vec::new());
        let mut reasons = hashbrown::HashMap::new();
        while let Some(var) = stack.pop() {
            if var == 0 || std::mem::replace(&mut seen[var as usize], true) {
                continue;
            }
            let (value, is) = (values[var as usize], |lit: Lit, value| lit.truth(&values) == value);
            match self.circuit.gate(var) {
                Gate::Input => {
                    support.push((self.facts[var as usize - 1].0, self.facts[var as usize - 1].1, value == Truth::True))
                }
                Gate::And(lits) if value == Truth::True => stack.extend(lits.iter().map(|lit| lit.var())),
                Gate::And(lits) => stack.extend(
                    lits.iter()
                        .filter(|&&lit| is(lit, value))
                        .min_by_key(|lit| sure[lit.index()] == Truth::Open)
                        .map(|lit| lit.var()),
                ),
                Gate::AtLeast { terms, bound, .. } => {
                    let mut missing = if value == Truth::True {
                        bound
                    } else {
                        terms.iter().map(|term| term.1).sum::<i128>() - bound + 1
                    };
                    let enough = terms
                        .iter()
                        .filter(|term| is(term.0, value))
                        .take_while(|term| (missing > 0, missing -= term.1).0);
                    stack.extend(enough.map(|term| term.0.var()));
                }
                Gate::Minimal(gate) => stack.extend(gate.operands.iter().map(|lit| lit.var())),
                Gate::Member(cycle) => {
                    // For each atom, the rule that first derives it, and all its rules.
                    let (firsts, rules) = reasons.entry(cycle.first).or_insert_with(|| {
                        let mut firsts = vec![0; cycle.atoms];
                        cycle.rules.least_model(
                            cycle.atoms,
                            |lit| is(lit, Truth::True).into(),
                            |rule| firsts[cycle.rules.heads[rule] as usize] = rule,
                        );
                        (
                            firsts,
                            crate::collections::lists::Lists::grouped(
                                cycle.atoms,
                                cycle.rules.heads.iter().copied().zip(0usize..),
                            ),
                        )
                    });
                    let atom = (var - cycle.first) as usize;
                    for &rule in if value == Truth::True { std::slice::from_ref(&firsts[atom]) } else { &rules[atom] } {
                        let premises =
                            cycle.rules.premises[rule].iter().map(|premise| Lit::new(cycle.first + premise, true));
                        let body =
                            [cycle.rules.conditions[rule]].into_iter().chain(premises).filter(|&lit| is(lit, value));
                        stack.extend(body.take(if value == Truth::True { usize::MAX } else { 1 }).map(Lit::var));
                    }
                }
            }
        }
        support.sort_unstable();
        support
    }
}
