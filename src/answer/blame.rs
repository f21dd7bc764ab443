//! Finds a minimal set of constraints, and of fixed facts, that leaves no repair.

use super::violations::ViolationSets;
use super::{Method, Session, statement};
use crate::diagnostic::{Diagnostic, Result};
use crate::eval::Evaluator;
use crate::ground::{Action, Reading, ground_all_facts};
use crate::program::Program;
use crate::results::{Blame, Fact};
use crate::solve::pinned_core;

impl Session<'_> {
    /// There must be no repair. A stop gives no blame, as it would not be minimal.
    pub(super) fn blame(&self) -> Result<Blame> {
        let mut program = Program::clone(self.cx.program);
        program.weak.clear();
        // Whole stretches are left out first, so that a few culprits among many constraints take few tries.
        let mut step = program.constraints.len().next_power_of_two();
        while step > 0 {
            let mut at = 0;
            while at < program.constraints.len() {
                let left_out: Vec<_> =
                    program.constraints.drain(at..program.constraints.len().min(at + step)).collect();
                let solved = self.on(&program, self.cx.database).solve(Reading::default(), None);
                if self.unless_failed(solved)?.is_none_or(|solved| solved.is_some()) {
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
        let facts = self.unless_failed(self.on(&program, self.cx.database).facts_to_blame())?;
        Ok(Blame { constraints, facts: facts.unwrap_or_default(), too_few_values: false })
    }

    /// A step towards less blame may fail where the program itself did not. That loses the step, with a warning.
    fn unless_failed<T>(&self, result: Result<T>) -> Result<Option<T>> {
        match result {
            Ok(value) => Ok(Some(value)),
            Err(error) if error.is_stopped() => Err(error),
            Err(error) => {
                let message =
                    format!("what is blamed may not be minimal or complete: {}", error.diagnostics()[0].message());
                self.cx.warnings.add([Diagnostic::warning(message)]);
                Ok(None)
            }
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
