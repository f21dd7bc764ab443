//! Evaluates the rules of one stratum.
//!
//! A recursive or guessing stratum is bounded from above and below by two fixpoints. What lies between is ground, and
//! defined in the circuit. A guessed fact gets an input, which negation reads and which must equal what the rules then
//! derive: that is the definition of a stable model, with disjunctions shifted. Where a disjunction or an aggregate lies
//! on a cycle, that is not so, and [`super::reduct`] takes over.

use super::goal::View;
use super::unpack::unpack;
use super::{Evaluator, Frame};
use crate::collections::lists::Lists;
use crate::collections::scc;
use crate::diagnostic::Result;
use crate::logic::{Definitions, Lit};
use crate::program::{Atom, Expr, Literal, RelationId, Rule, Stratum, Tense, Term, Var};
use crate::store::{Table, ValueId};
use smallvec::SmallVec;
use std::sync::Arc;

/// The facts that a stratum may have, numbered through all its relations.
pub(super) struct Atoms<'s> {
    pub stratum: &'s Stratum,
    tables: Vec<Arc<Table>>,
    firsts: Vec<u32>,
    pub sure: Vec<bool>,
    /// The input of each fact; only in a stratum that guesses.
    pub guesses: Vec<Lit>,
}

pub(super) fn head_vars(rule: &Rule) -> Vec<Var> {
    rule.heads.iter().flat_map(Atom::vars).collect()
}

impl Evaluator<'_> {
    /// The view of each of the stratum's relations.
    pub(super) fn evaluate(&mut self, stratum: &Stratum) -> Result<Vec<View>> {
        if !stratum.recursive && !stratum.guesses {
            return Ok(vec![self.derive(stratum.relations[0], &[])?]);
        }
        let (tables, doubted) = self.possible_facts(stratum)?;
        if !doubted && !stratum.guesses {
            return Ok(tables.into_iter().map(View::sure).collect());
        }
        let sure = self.sure_facts(stratum, &tables)?;
        let firsts =
            tables.iter().scan(0, |next, table| Some(std::mem::replace(next, *next + table.len() as u32))).collect();
        let mut guesses = Vec::new();
        if stratum.guesses {
            guesses.extend(sure.iter().map(|&sure| if sure { Lit::TRUE } else { self.circuit.input() }));
        }
        let atoms = Atoms { stratum, tables, firsts, sure, guesses };
        if stratum.guesses {
            self.show(stratum, Tense::Current, atoms.views(&atoms.guesses));
        }

        let (mut rules, mut disjunctions) = (Definitions::default(), Lists::default());
        for atom in (0..atoms.sure.len()).filter(|&atom| atoms.sure[atom]) {
            rules.push(atom as u32, Lit::TRUE, []);
        }
        for rule in stratum.rules.iter().map(|&rule| &self.cx.program.rules[rule]) {
            self.ground(rule, &atoms, &mut rules, &mut disjunctions)?;
        }
        if self.aggregates_positively(stratum)
            || (stratum.recursive && has_head_cycle(&rules, &disjunctions, atoms.sure.len()))
        {
            // The rules then only have to support the guesses.
            for (condition, premises) in rules.conditions.iter_mut().zip(rules.premises.iter()) {
                *condition = self
                    .circuit
                    .and(premises.iter().map(|&premise| atoms.guesses[premise as usize]).chain([*condition]));
            }
            rules.premises = Lists::cut(Vec::new(), std::iter::repeat_n(0, rules.heads.len()));
            self.evaluate_below(stratum)?;
            self.require_minimal(&atoms)?;
        }
        let derived = self.circuit.define(atoms.sure.len(), &rules);
        if !stratum.guesses {
            return Ok(atoms.views(&derived));
        }
        for (&guess, &derived) in atoms.guesses.iter().zip(&derived).filter(|(guess, derived)| guess != derived) {
            self.stability.push([guess, !derived]);
            self.stability.push([!guess, derived]);
        }
        let views = atoms.views(&atoms.guesses);
        self.guessed.extend(stratum.relations.iter().copied().zip(views.iter().cloned()));
        Ok(views)
    }

    /// Whether an aggregate that is not negated reads the stratum itself.
    fn aggregates_positively(&self, stratum: &Stratum) -> bool {
        let mut literals = stratum.rules.iter().flat_map(|&rule| &self.cx.program.rules[rule].body.literals);
        literals.any(|literal| matches!(literal, Literal::Aggregate(inner) if !inner.negated && inner.reads(&stratum.relations, false)))
    }

    /// The facts of a relation that is not recursive; at least those that have some values in some columns.
    pub(super) fn derive(&mut self, id: RelationId, demand: &[(usize, ValueId)]) -> Result<View> {
        let (program, stored) = (self.cx.program, self.cx.database.table(id));
        let columns =
            (0..stored.arity()).map(|column| stored.rows().map(|row| stored.column(column)[row as usize]).collect());
        let mut all = Frame {
            len: stored.facts(),
            vars: (0..stored.arity()).collect(),
            columns: columns.collect(),
            conditions: Vec::new(),
        };
        for rule in program.stratum(id).rules.iter().map(|&rule| &program.rules[rule]) {
            let head = &rule.heads[0].terms;
            let (terms, values): (Vec<Term>, Vec<_>) =
                demand.iter().map(|&(column, value)| (head[column], vec![value])).unzip();
            let matches = if terms.is_empty() {
                self.matches(&rule.body, &head_vars(rule))?
            } else {
                // The values lead the join, and as assignments they reach the derived atoms of the rule.
                let mut body = rule.body.clone();
                for (term, value) in terms.iter().zip(&values) {
                    body.literals.extend(term.var().map(|var| Literal::Assign(var, Expr::Const(value[0]))));
                }
                self.matches_within(&body, &terms, Arc::new(Table::new(values, 1)), &head_vars(rule))?
            };
            all.append(matches.arranged(head));
            self.cx.allow(all.len).map_err(|error| error.or_at(&rule.body.span, "while evaluating this"))?;
        }
        Ok(View::of(all.distinct(&mut self.circuit)))
    }

    /// Adds the instances of a rule whose heads are not sure, and the heads of those with several to `disjunctions`.
    fn ground(
        &mut self,
        rule: &Rule,
        atoms: &Atoms,
        rules: &mut Definitions,
        disjunctions: &mut Lists<u32>,
    ) -> Result<()> {
        let inside = |atom: &Atom| atoms.stratum.relations.iter().position(|&id| id == atom.relation);
        let (mut body, mut premises) = (rule.body.clone(), Vec::new());
        for index in 0..body.literals.len() {
            if let Literal::Atom(atom) = &rule.body.literals[index]
                && let Some(position) = inside(atom)
            {
                let row = body.fresh();
                body.literals[index] = Literal::Atom(Atom { row: Some(row), ..atom.clone() });
                premises.push((atoms.firsts[position], row));
            }
        }
        let mut views: Vec<View> = atoms.tables.iter().cloned().map(View::sure).collect();
        let negates =
            body.literals.iter().any(|literal| matches!(literal, Literal::Not(atom) if inside(atom).is_some()));
        if negates {
            views.extend(atoms.views(&atoms.guesses));
        }
        let slot =
            |atom: &Atom, negated| inside(atom).map(|position| position + if negated { atoms.tables.len() } else { 0 });
        let mut goals = self.goals(&body, &mut views, &mut |atom, negated| slot(atom, negated))?;
        unpack(self.cx, &mut goals, &mut views, 0..atoms.tables.len());
        let outputs: Vec<Var> = head_vars(rule).into_iter().chain(premises.iter().map(|premise| premise.1)).collect();
        let matches = self.run(&body, &goals, &views, Frame::unit(), &outputs)?;
        for row in 0..matches.len {
            self.cx.allow(rules.heads.len())?;
            let Some(heads) = atoms.open_heads(rule, &matches, row) else { continue };
            for &head in &heads {
                let others = heads.iter().filter(|&&other| other != head).map(|&other| !atoms.guesses[other as usize]);
                let condition = self
                    .circuit
                    .and(matches.lits(row).chain(others).chain(rule.choice.then(|| atoms.guesses[head as usize])));
                rules.push(
                    head,
                    condition,
                    premises.iter().map(|&(first, var)| first + matches.column(var)[row].as_row()),
                );
            }
            if heads.len() > 1 {
                disjunctions.push(heads);
            }
        }
        Ok(())
    }
}

/// Whether two facts of one disjunction depend on each other.
fn has_head_cycle(rules: &Definitions, disjunctions: &Lists<u32>, atoms: usize) -> bool {
    if disjunctions.is_empty() {
        return false;
    }
    let cycles = scc::numbering(&rules.cycles(atoms));
    let cycle = |head: u32| cycles[head as usize];
    disjunctions
        .iter()
        .any(|heads| (1..heads.len()).any(|at| heads[..at].iter().any(|&head| cycle(head) == cycle(heads[at]))))
}

impl Atoms<'_> {
    /// The different heads of a match of a rule. None if one of them is sure, so that the rule says nothing.
    pub fn open_heads(&self, rule: &Rule, matches: &Frame, row: usize) -> Option<SmallVec<[u32; 2]>> {
        let find = |head: &Atom| {
            let at = self.stratum.relations.iter().position(|&id| id == head.relation)?;
            Some(self.firsts[at] + self.tables[at].find(&matches.tuple(&head.terms, row))?)
        };
        let mut heads: SmallVec<[u32; 2]> = rule.heads.iter().filter_map(find).collect();
        heads.sort_unstable();
        heads.dedup();
        heads.iter().all(|&head| !self.sure[head as usize]).then_some(heads)
    }

    pub fn views(&self, lits: &[Lit]) -> Vec<View> {
        let view = |(table, &first): (&Arc<Table>, &u32)| {
            View::new(table.clone(), lits[first as usize..][..table.len()].to_vec())
        };
        self.tables.iter().zip(&self.firsts).map(view).collect()
    }
}
