//! A circuit as clauses. Each new variable is a function of earlier ones, so the inputs alone determine a model.

use crate::collections::lists::Lists;
use crate::diagnostic::{Diagnostic, Result};
use crate::eval::Context;
use crate::logic::{Circuit, Clauses, Gate, Lit, Loop};
use hashbrown::HashMap;

pub(super) struct Cnf<'a> {
    cx: Context<'a>,
    pub clauses: Lists<Lit>,
    /// The next free variable.
    next: u32,
}

impl<'a> Cnf<'a> {
    /// The variables of the circuit keep their numbers.
    pub fn new(cx: Context<'a>, circuit: &Circuit) -> Result<Self> {
        let mut cnf = Self { cx, clauses: Lists::default(), next: circuit.len() as u32 };
        let mut totals = HashMap::new();
        for var in circuit.gates() {
            let gate = Lit::new(var, true);
            match circuit.gate(var) {
                Gate::Input => {}
                Gate::And(lits) => cnf.define(gate, lits),
                Gate::AtLeast { sum, terms, bound } => {
                    let digits = totals.entry(sum).or_insert_with(|| cnf.digits(terms));
                    let reached = cnf.reaches(digits, bound);
                    cnf.define(gate, &[reached]);
                }
                Gate::Member(cycle) if cycle.first == var => cnf.least_model(cycle)?,
                Gate::Member(_) => {}
                Gate::Minimal(_) => {
                    let what = "a disjunction or an aggregate on a cycle of rules";
                    return Err(Diagnostic::error(format!("the WCNF export cannot express {what}")).into());
                }
            }
            cnf.check()?;
        }
        Ok(cnf)
    }

    pub fn check(&self) -> Result<()> {
        self.cx.allow(self.clauses.len())
    }

    /// Says that the literals are not all true.
    pub fn forbid(&mut self, lits: &[Lit]) {
        self.add(&lits.iter().map(|&lit| !lit).collect::<Vec<_>>());
    }

    /// Applies the rules once for each atom, by when nothing more can follow.
    fn least_model(&mut self, cycle: &Loop) -> Result<()> {
        let mut atoms = vec![Lit::FALSE; cycle.atoms];
        for _ in 0..cycle.atoms {
            for (head, condition, premises) in cycle.rules.rules() {
                let fires = self.and(premises.iter().map(|&premise| atoms[premise as usize]).chain([condition]));
                atoms[head as usize] = self.or([atoms[head as usize], fires]);
            }
            self.check()?;
        }
        for (var, derived) in cycle.vars().zip(atoms) {
            self.define(Lit::new(var, true), &[derived]);
        }
        Ok(())
    }
}

impl Clauses for Cnf<'_> {
    fn fresh(&mut self) -> Lit {
        self.next += 1;
        Lit::new(self.next - 1, true)
    }

    fn add(&mut self, clause: &[Lit]) {
        if !clause.contains(&Lit::TRUE) {
            self.clauses.push(clause.iter().copied().filter(|&lit| lit != Lit::FALSE));
        }
    }
}
