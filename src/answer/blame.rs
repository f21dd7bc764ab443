//! Finds a minimal set of constraints, and of fixed facts, that leaves no repair.

use super::violations::ViolationSets;
use super::{Method, Session, statement};
use crate::diagnostic::{Diagnostic, Result};
use crate::eval::Evaluator;
use crate::ground::cells::{crowded_dependency, is_fixed};
use crate::ground::{Action, Reading, ground_all_facts};
use crate::program::Program;
use crate::results::Blame;
use crate::solve::pinned_core;

impl Session<'_> {
    /// There must be no repair. A stop gives no blame, as it would not be minimal.
    pub(super) fn blame(&self) -> Result<Blame> {
        let mut program = Program::clone(self.cx.program);
        program.weak.clear();
        program.preferences.clear();
        // Whether the other constraints could be met may be far harder to tell.
        if let Method::Cells = self.method()
            && let Some(at) = crowded_dependency(self.cx)
        {
            program.constraints = vec![program.constraints.swap_remove(at)];
        }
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
        let session = self.on(&program, self.cx.database);
        let mut blame = Blame { constraints, facts: Vec::new(), too_few_values: false };
        self.unless_failed(match self.method() {
            Method::Tuples(_) | Method::Preferred(_) => session.blame_fixed_facts(&mut blame),
            Method::Cells => session.blame_one_violation_of_each(&mut blame),
        })?;
        Ok(blame)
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

    fn blame_one_violation_of_each(&self, blame: &mut Blame) -> Result<()> {
        let (program, mut evaluator) = (self.cx.program, Evaluator::plain(self.cx));
        let mut involved = Vec::new();
        for constraint in program.constraints.iter().filter(|constraint| self.is_plain(constraint)) {
            for rows in ViolationSets::new(&mut evaluator, constraint)?.examples(1, |_| true) {
                for fact in self.facts(&mut evaluator, &rows)? {
                    if !blame.facts.contains(&fact) {
                        blame.facts.push(fact);
                    }
                }
                involved.extend(rows);
            }
        }
        // A derived fact stands for base facts that are not known here.
        let any_is_free = program.base_ids().any(|id| !program.is_fixed(id));
        for (id, row) in involved {
            blame.too_few_values |=
                if program.relation(id).derived { any_is_free } else { !is_fixed(self.cx, id, row)? };
        }
        Ok(())
    }

    fn blame_fixed_facts(&self, blame: &mut Blame) -> Result<()> {
        let cx = self.cx;
        let (ground, problem, fixed) = ground_all_facts(cx)?;
        for var in pinned_core(&problem, |var| fixed[var as usize], self.workspace)? {
            if let Some(Action::Delete(id, row)) = ground.actions.action(cx, var, 0) {
                blame.facts.push(self.stored_fact(id, row));
            }
        }
        Ok(())
    }
}
