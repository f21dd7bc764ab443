//! Evaluates the rules of one stratum.
//!
//! A recursive or guessing stratum is bounded from above and below by two fixpoints. What lies between is ground, and
//! defined in the circuit. A guessed fact gets an input, which negation reads and which must equal what the rules then
//! derive: that is the definition of a stable model, with disjunctions shifted.

use super::fixpoint::{Bound, fixpoint};
use super::goal::View;
use super::{Evaluator, Frame};
use crate::collections::scc;
use crate::diagnostic::{Diagnostic, Result};
use crate::logic::{Definitions, Lit};
use crate::program::{Atom, Expr, Literal, RelationId, Rule, Stratum, Term, Var};
use crate::store::{Table, ValueId};
use std::sync::Arc;

/// The facts that a stratum may have, numbered through all its relations.
struct Atoms<'s> {
    stratum: &'s Stratum,
    tables: Vec<Arc<Table>>,
    firsts: Vec<u32>,
    sure: Vec<bool>,
    /// The input of each fact; only in a stratum that guesses.
    guesses: Vec<Lit>,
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
        let (tables, doubted) = fixpoint(self, stratum, Bound::Upper)?;
        if !doubted && !stratum.guesses {
            return Ok(tables.into_iter().map(View::sure).collect());
        }
        let (mut firsts, mut sure) = (Vec::new(), Vec::new());
        for (upper, lower) in tables.iter().zip(fixpoint(self, stratum, Bound::Lower)?.0) {
            let first = sure.len();
            firsts.push(first as u32);
            sure.resize(first + upper.len(), false);
            for row in lower.rows().filter_map(|row| upper.find(&lower.row(row))) {
                sure[first + row as usize] = true;
            }
        }
        let mut guesses = Vec::new();
        if stratum.guesses {
            guesses.extend(sure.iter().map(|&sure| if sure { Lit::TRUE } else { self.circuit.input() }));
        }
        let atoms = Atoms { stratum, tables, firsts, sure, guesses };

        let (mut rules, mut disjunctions) = (Definitions::default(), Vec::new());
        for atom in (0..atoms.sure.len()).filter(|&atom| atoms.sure[atom]) {
            rules.push(atom as u32, Lit::TRUE, []);
        }
        for rule in stratum.rules.iter().map(|&rule| &self.cx.program.rules[rule]) {
            self.ground(rule, &atoms, &mut rules, &mut |heads| disjunctions.push((rule, heads.to_vec())))?;
        }
        if stratum.recursive && !disjunctions.is_empty() {
            let cycles = scc::numbering(&rules.cycles(atoms.sure.len()));
            let shares = |heads: &[u32]| {
                (1..heads.len()).any(|i| heads[..i].iter().any(|&h| cycles[h as usize] == cycles[heads[i] as usize]))
            };
            if let Some((rule, _)) = disjunctions.iter().find(|(_, heads)| shares(heads)) {
                let error = Diagnostic::error("the program is not head-cycle-free");
                let error = error.at(&rule.body.span, "two facts of this disjunction depend on each other");
                return Err(error.help("use a choice with bounds, or break the cycle").into());
            }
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

    /// Adds the instances of a rule whose heads are not sure, and tells `disjunction` the heads of those with several.
    fn ground(
        &mut self,
        rule: &Rule,
        atoms: &Atoms,
        rules: &mut Definitions,
        disjunction: &mut dyn FnMut(&[u32]),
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
        let goals = self.goals(&body, &mut views, &mut |atom, negated| slot(atom, negated))?;
        let outputs: Vec<Var> = head_vars(rule).into_iter().chain(premises.iter().map(|premise| premise.1)).collect();
        let matches = self.run(&body, &goals, &views, Frame::unit(), &outputs)?;
        let positions: Vec<usize> = rule.heads.iter().filter_map(inside).collect();
        for row in 0..matches.len {
            self.cx.allow(rules.heads.len())?;
            let find = |(head, &at): (&Atom, &usize)| {
                Some(atoms.firsts[at] + atoms.tables[at].find(&matches.tuple(&head.terms, row))?)
            };
            let mut heads: Vec<u32> = rule.heads.iter().zip(&positions).filter_map(find).collect();
            heads.sort_unstable();
            heads.dedup();
            if heads.iter().any(|&head| atoms.sure[head as usize]) {
                continue;
            }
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
                disjunction(&heads);
            }
        }
        Ok(())
    }
}

impl Atoms<'_> {
    fn views(&self, lits: &[Lit]) -> Vec<View> {
        let view = |(table, &first): (&Arc<Table>, &u32)| {
            View::new(table.clone(), lits[first as usize..][..table.len()].to_vec())
        };
        self.tables.iter().zip(&self.firsts).map(view).collect()
    }
}
