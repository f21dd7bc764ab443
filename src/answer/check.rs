//! Counts the violations of each hard constraint.

use super::violations::{Row, ViolationSets};
use super::{Session, statement};
use crate::diagnostic::Result;
use crate::eval::Evaluator;
use crate::ground::Reading;
use crate::options::Semantics;
use crate::program::{Constraint, Program, Tense};
use crate::results::{Fact, Violations};

impl Session<'_> {
    /// Whether a constraint can be checked without choosing a stable model.
    pub(super) fn is_plain(&self, constraint: &Constraint) -> bool {
        constraint.body.atoms().iter().all(|(atom, _)| !self.cx.program.stratum(atom.relation).after_guess)
    }

    /// Whether the database as it is has any violation, and the facts of all. There must be no guesses.
    pub(super) fn violating(&self) -> Result<(bool, Vec<Row>)> {
        let (mut evaluator, mut any, mut facts) = (Evaluator::plain(self.cx), false, Vec::new());
        for constraint in &self.cx.program.constraints {
            let found = ViolationSets::new(&mut evaluator, constraint)?;
            any |= found.count > 0;
            facts.extend(found.sets.items());
        }
        Ok((any, facts))
    }

    pub(super) fn facts(&self, evaluator: &mut Evaluator, rows: &[Row]) -> Result<Vec<Fact>> {
        let fact = |&(id, row): &Row| {
            if !self.cx.program.relation(id).derived {
                return Ok(self.stored_fact(id, row));
            }
            Ok(self.new_fact(id, &evaluator.view(id, Tense::Current)?.table.row(row)))
        };
        rows.iter().map(fact).collect()
    }

    pub fn check(&self, examples: usize) -> Result<Vec<Violations>> {
        let (program, mut evaluator) = (self.cx.program, Evaluator::plain(self.cx));
        let count = |constraint: &Constraint| {
            let mut violations =
                Violations { constraint: statement(&constraint.body.span), count: 0, facts: 0, examples: Vec::new() };
            if self.is_plain(constraint) {
                let found = ViolationSets::new(&mut evaluator, constraint)?;
                let mut facts = found.sets.items().to_vec();
                facts.sort_unstable();
                facts.dedup();
                (violations.count, violations.facts) = (found.count, facts.len() as u64);
                violations.examples = found
                    .examples(examples, |_| true)
                    .iter()
                    .map(|rows| self.facts(&mut evaluator, rows))
                    .collect::<Result<_>>()?;
            }
            Ok(violations)
        };
        let mut all: Vec<Violations> =
            self.clock.time("finding conflicts", || program.constraints.iter().map(count).collect::<Result<_>>())?;
        if program.guesses() {
            // The constraints on guesses hold if some stable model satisfies them. If none does, those to blame count once.
            let mut guessing: Program = program.clone();
            guessing.constraints.retain(|constraint| !self.is_plain(constraint));
            (guessing.all_fixed, guessing.weak, guessing.insertables) = (true, Vec::new(), Vec::new());
            let session = Session { semantics: Semantics::Cardinality, ..self.on(&guessing, self.cx.database) };
            if session.solve(Reading::default(), None)?.is_none() {
                for constraint in session.blame()?.constraints {
                    let at = all.iter().position(|violations| violations.constraint == constraint).unwrap_or(all.len());
                    all.splice(
                        at..all.len().min(at + 1),
                        [Violations { constraint, count: 1, facts: 0, examples: Vec::new() }],
                    );
                }
            }
        }
        Ok(all)
    }
}
