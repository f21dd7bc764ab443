//! Counts the violations of each hard constraint.

use super::breaches::{Breaches, Row};
use super::{Session, statement};
use crate::diagnostic::Result;
use crate::eval::World;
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
        let (mut world, mut any, mut facts) = (World::plain(self.cx), false, Vec::new());
        for constraint in &self.cx.program.constraints {
            let breaches = Breaches::new(&mut world, constraint)?;
            any |= breaches.count > 0;
            facts.extend(breaches.sets.items());
        }
        Ok((any, facts))
    }

    pub(super) fn facts(&self, world: &mut World, rows: &[Row]) -> Result<Vec<Fact>> {
        let fact = |&(id, row): &Row| {
            if !self.cx.program.relation(id).derived {
                return Ok(self.stored_fact(id, row));
            }
            Ok(self.new_fact(id, &world.view(id, Tense::Current)?.table.row(row)))
        };
        rows.iter().map(fact).collect()
    }

    pub fn check(&self, examples: usize) -> Result<Vec<Violations>> {
        let (program, mut world) = (self.cx.program, World::plain(self.cx));
        let count = |constraint: &Constraint| {
            let mut violations =
                Violations { constraint: statement(&constraint.body.span), count: 0, facts: 0, examples: Vec::new() };
            if self.is_plain(constraint) {
                let breaches = Breaches::new(&mut world, constraint)?;
                let mut facts = breaches.sets.items().to_vec();
                facts.sort_unstable();
                facts.dedup();
                (violations.count, violations.facts) = (breaches.count, facts.len() as u64);
                violations.examples = breaches
                    .examples(examples, |_| true)
                    .iter()
                    .map(|rows| self.facts(&mut world, rows))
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
                for constraint in session.blame().constraints {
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
