//! A circuit as clauses. Each new variable is a function of earlier ones, so the inputs alone determine a model.

use crate::diagnostic::Result;
use crate::eval::Context;
use crate::lists::Lists;
use crate::logic::{Circuit, Gate, Lit, Loop};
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
                    if !totals.contains_key(&sum) {
                        totals.insert(sum, cnf.total(terms)?);
                    }
                    let reached = cnf.at_least(&totals[&sum], bound);
                    cnf.define(gate, &[reached]);
                }
                Gate::Member(cycle) if cycle.first == var => cnf.least_model(cycle)?,
                Gate::Member(_) => {}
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
        if !lits.contains(&Lit::FALSE) {
            self.clauses.push(lits.iter().filter(|&&lit| lit != Lit::TRUE).map(|&lit| !lit));
        }
    }

    fn define(&mut self, gate: Lit, conjuncts: &[Lit]) {
        conjuncts.iter().for_each(|&lit| self.forbid(&[gate, !lit]));
        self.forbid(&[conjuncts, &[!gate]].concat());
    }

    pub fn and(&mut self, lits: impl IntoIterator<Item = Lit>) -> Lit {
        let mut lits: smallvec::SmallVec<[Lit; 4]> = lits.into_iter().collect();
        if !Lit::normalise(&mut lits) {
            return Lit::FALSE;
        }
        if lits.len() < 2 {
            return lits.first().copied().unwrap_or(Lit::TRUE);
        }
        let gate = Lit::new(self.next, true);
        self.next += 1;
        self.define(gate, &lits);
        gate
    }

    pub fn or(&mut self, lits: impl IntoIterator<Item = Lit>) -> Lit {
        !self.and(lits.into_iter().map(|lit| !lit))
    }

    /// The two binary digits of a sum of two, lowest first.
    fn half_adder(&mut self, a: Lit, b: Lit) -> (Lit, Lit) {
        let (either, both) = (self.or([a, b]), self.and([a, b]));
        (self.and([either, !both]), both)
    }

    /// The binary digits of the weight of the true terms, lowest first.
    fn total(&mut self, terms: &[(Lit, i128)]) -> Result<Vec<Lit>> {
        let (mut digits, mut most) = (Vec::new(), 0);
        for &(lit, weight) in terms {
            most += weight;
            digits.resize(most.ilog2() as usize + 1, Lit::FALSE);
            let mut carry = Lit::FALSE;
            for (place, digit) in digits.iter_mut().enumerate() {
                let (partial, first) = self.half_adder(*digit, if weight >> place & 1 == 1 { lit } else { Lit::FALSE });
                let (sum, second) = self.half_adder(partial, carry);
                (*digit, carry) = (sum, self.or([first, second]));
            }
            self.check()?;
        }
        Ok(digits)
    }

    fn at_least(&mut self, digits: &[Lit], bound: i128) -> Lit {
        digits.iter().enumerate().fold(Lit::TRUE, |lower, (place, &digit)| {
            if bound >> place & 1 == 1 { self.and([digit, lower]) } else { self.or([digit, lower]) }
        })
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
        cycle.vars().zip(atoms).for_each(|(var, derived)| self.define(Lit::new(var, true), &[derived]));
        Ok(())
    }
}
