//! Finds a minimal set of constraints, and of fixed facts, that leaves no repair.

use super::violations::ViolationSets;
use super::{Method, Session, statement};
use crate::diagnostic::Result;
use crate::eval::Evaluator;
use crate::ground::{Action, Reading, ground_all_facts};
use crate::program::Program;
use crate::results::{Blame, Fact};
use crate::solve::pinned_core;

impl Session<'_> {
    /// There must be no repair. If the search for less is stopped or fails, more is blamed than need be.
    pub(super) fn blame(&self) -> Blame {
        let mut program = Program::clone(self.cx.program);
        program.weak.clear();
        // Whole stretches are left out first, so that a few culprits among many constraints take few tries.
        let mut step = program.constraints.len().next_power_of_two();
        while step > 0 {
            let mut at = 0;
            while at < program.constraints.len() {
                let left_out: Vec<_> =
                    program.constraints.drain(at..program.constraints.len().min(at + step)).collect();
                if !matches!(self.on(&program, self.cx.database).solve(Reading::default(), None), Ok(None)) {
                    program.constraints.splice(at..at, left_out);
                    at += step;
                }
            }
            step /= 2;
        }
        let mut constraints: Vec<_> =
            program.constraints.iter().map(|constraint| statement(&constraint.body.span)).collect();
        if constraints.is_empty() {
            let odd = program
                .strata
                .iter()
                .filter(|stratum| stratum.guesses && stratum.recursive)
                .flat_map(|stratum| &stratum.rules);
            constraints.extend(odd.map(|&rule| statement(&program.rules[rule].body.span)));
            constraints.dedup();
        }
        Blame {
            constraints,
            facts: self.on(&program, self.cx.database).facts_to_blame().unwrap_or_default(),
            too_few_values: false,
        }
    }

    fn facts_to_blame(&self) -> Result<Vec<Fact>> {
        match self.method() {
            Method::Tuples(_) => self.fixed_facts_to_blame(),
            Method::Cells => self.one_violation_of_each(),
        }
    }

    fn one_violation_of_each(&self) -> Result<Vec<Fact>> {
        let (mut evaluator, mut facts) = (Evaluator::plain(self.cx), Vec::new());
        for constraint in self.cx.program.constraints.iter().filter(|constraint| self.is_plain(constraint)) {
            for rows in ViolationSets::new(&mut evaluator, constraint)?.examples(1, |_| true) {
                for fact in self.facts(&mut evaluator, &rows)? {
                    if !facts.contains(&fact) {
                        facts.push(fact);
                    }
                }
            }
        }
        Ok(facts)
    }

    fn fixed_facts_to_blame(&self) -> Result<Vec<Fact>> {
        let (cx, mut facts) = (self.cx, Vec::new());
        let (ground, problem, fixed) = ground_all_facts(cx)?;
        for var in pinned_core(&problem, |var| fixed[var as usize], self.workspace)? {
            if let Some(Action::Delete(id, row)) = ground.actions.action(cx, var, 0) {
                facts.push(self.stored_fact(id, row));
            }
        }
        Ok(facts)
    }
}
