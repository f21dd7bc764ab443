//! Describes the changes of a repair for someone who must review them.
//!
//! The rule of a change is a constraint that would break if the cell had its old value back. In a repair there is one,
//! unless the change fills a null or serves a weak constraint.

use super::super::violations::ViolationSets;
use super::super::{Session, statement};
use crate::diagnostic::Result;
use crate::eval::{Context, Database, Evaluator};
use crate::ground::Action;
use crate::ground::cells::{Fd, Reading};
use crate::program::{RelationId, Var};
use crate::results::{Repair, Statement};
use crate::store::ValueId;
use hashbrown::HashSet;
use std::cell::LazyCell;
use std::collections::BTreeMap;
use std::sync::Arc;

/// Which repairs make a change.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::answer) enum Certainty {
    Every,
    NotEvery,
    Undecided,
}

struct ChangedCell {
    relation: RelationId,
    row: u32,
    column: usize,
    from: ValueId,
    to: ValueId,
    certainty: Certainty,
}

/// The constraints that read a column, by their numbers.
#[derive(Default)]
struct Readers {
    dependencies: Vec<(usize, Fd)>,
    others: Vec<usize>,
}

impl Readers {
    /// The constraint, if there is only one.
    fn only(&self) -> Option<usize> {
        let mut all = self.dependencies.iter().map(|(rule, _)| rule).chain(&self.others);
        let first = all.next()?;
        all.all(|rule| rule == first).then_some(*first)
    }
}

/// A database after some changes. Facts that have become equal are still rows of their own.
struct Changed {
    database: Database,
    /// For each change, the row that its fact now has.
    rows: Vec<u32>,
}

impl Changed {
    /// Makes those of some sorted changes whose position is `wanted`.
    fn new(before: &Database, changes: &[ChangedCell], wanted: impl Fn(usize) -> bool) -> Self {
        let (mut database, mut rows) = (Database::new(before.stored.clone()), Vec::new());
        database.before.clone_from(&before.stored);
        for fact in changes.chunk_by(|a, b| (a.relation, a.row) == (b.relation, b.row)) {
            let table = Arc::make_mut(&mut database.stored[fact[0].relation.index()]);
            let mut cells = table.row(fact[0].row);
            for (change, at) in fact.iter().zip(rows.len()..) {
                if wanted(at) {
                    cells[change.column] = change.to;
                }
            }
            table.set_alive(fact[0].row, false);
            rows.resize(rows.len() + fact.len(), table.push(&cells));
        }
        Self { database, rows }
    }
}

impl Session<'_> {
    /// A repair whose changes name their rules and say whether they are certain. After a stop, rules may be missing.
    pub(in crate::answer) fn reviewed_repair(&self, actions: &[(Action, Certainty)]) -> Result<Repair> {
        let mut changes = Vec::new();
        for &(ref action, certainty) in actions {
            let Action::Change { relation, row, column, to } = *action else { unreachable!("only cells change") };
            let from = self.cx.database.table(relation).column(column)[row as usize];
            changes.push(ChangedCell { relation, row, column, from, to, certainty });
        }
        changes.sort_unstable_by_key(|change| (change.relation, change.row, change.column));
        let mut rules = vec![None; changes.len()];
        match self.find_rules(&changes, &mut rules) {
            Err(error) if !error.is_stopped() => return Err(error),
            _ => {}
        }
        let statements: Vec<Statement> = self.cx.program.constraints.iter().map(|c| statement(&c.body.span)).collect();
        let mut repair = self.repair(actions.iter().map(|(action, _)| action));
        for ((shown, change), rule) in repair.change.iter_mut().zip(changes).zip(rules) {
            debug_assert_eq!(shown.column, change.column);
            shown.rule = rule.map(|rule| statements[rule].clone());
            shown.certain = match change.certainty {
                Certainty::Every => Some(true),
                Certainty::NotEvery => Some(false),
                Certainty::Undecided => None,
            };
        }
        Ok(repair)
    }

    /// Gives each of some sorted changes the number of its rule, if it has one.
    fn find_rules(&self, changes: &[ChangedCell], rules: &mut [Option<usize>]) -> Result<()> {
        let readers = self.readers(changes);
        let repaired = LazyCell::new(|| Changed::new(self.cx.database, changes, |_| true));
        for (at, change) in changes.iter().enumerate() {
            let readers = &readers[&(change.relation, change.column)];
            if self.cx.program.weak.is_empty() && readers.only().is_some() {
                rules[at] = readers.only();
            } else if change.from.is_null() {
                rules[at] =
                    readers.dependencies.iter().find(|(_, fd)| fd.right == change.column).map(|(rule, _)| *rule);
            }
            if rules[at].is_none() && !readers.dependencies.is_empty() {
                let (table, own) = (repaired.database.table(change.relation), repaired.rows[at]);
                let mut cells = table.row(own);
                cells[change.column] = change.from;
                let broken = readers.dependencies.iter().find(|(_, fd)| fd.clash(table, &cells, Some(own)).is_some());
                rules[at] = broken.map(|(rule, _)| *rule);
            }
        }
        for (&column, readers) in &readers {
            let is_wanted = |&at: &usize| (changes[at].relation, changes[at].column) == column && rules[at].is_none();
            let wanted: Vec<usize> = (0..changes.len()).filter(is_wanted).collect();
            if !wanted.is_empty() && !readers.others.is_empty() {
                self.find_other_rules(changes, &wanted, &readers.others, rules)?;
            }
        }
        Ok(())
    }

    /// For each column that has a change, the constraints that read it.
    fn readers(&self, changes: &[ChangedCell]) -> BTreeMap<(RelationId, usize), Readers> {
        let (program, mut all) = (self.cx.program, BTreeMap::<_, Readers>::new());
        for change in changes {
            all.entry((change.relation, change.column)).or_default();
        }
        for (number, constraint) in program.constraints.iter().enumerate() {
            let reading = Reading::of(program, [(&constraint.body, &[] as &[Var])]);
            let fds = Fd::split(program, constraint);
            for (&(_, column), readers) in all.iter_mut().filter(|((id, column), _)| reading.reads(*id, *column)) {
                match &fds {
                    Some(fds) => {
                        let reading = fds.iter().filter(|fd| fd.columns().any(|read| read == column));
                        readers.dependencies.extend(reading.map(|fd| (number, fd.clone())));
                    }
                    None => readers.others.push(number),
                }
            }
        }
        all
    }

    /// Looks among the `candidates` for the rules of the changes at some ascending positions, by undoing them all.
    fn find_other_rules(
        &self,
        changes: &[ChangedCell],
        wanted: &[usize],
        candidates: &[usize],
        rules: &mut [Option<usize>],
    ) -> Result<()> {
        let undone = Changed::new(self.cx.database, changes, |at| wanted.binary_search(&at).is_err());
        let mut evaluator = Evaluator::plain(Context { database: &undone.database, ..self.cx });
        let mut first_broken = None;
        for &rule in candidates.iter().filter(|&&rule| self.is_plain(&self.cx.program.constraints[rule])) {
            let violations = ViolationSets::new(&mut evaluator, &self.cx.program.constraints[rule])?;
            let facts: HashSet<(RelationId, u32)> = violations.sets.items().iter().copied().collect();
            if violations.count > 0 {
                first_broken.get_or_insert(rule);
            }
            for &at in wanted.iter().filter(|&&at| facts.contains(&(changes[at].relation, undone.rows[at]))) {
                rules[at].get_or_insert(rule);
            }
        }
        // A violation need not have the fact itself, as when a sum is too high.
        for &at in wanted {
            rules[at] = rules[at].or(first_broken);
        }
        Ok(())
    }
}
