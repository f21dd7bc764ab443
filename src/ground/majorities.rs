//! Which facts of a relation are still in a conflict of which dependency, kept up to date through updates.
//!
//! Where dependencies are all that constrain a relation, and all its facts cost the same, this also maintains a proof
//! that most minorities are dropped. It is the solver's rule for outvoted classes, with each fact's vote split evenly
//! among the dependencies. An update checks the groups of its own facts, and follows only what fails.

use super::groups::Dependency;
use crate::budget::{Budget, Stopped};
use crate::eval::Context;
use crate::program::{Atom, Constraint, RelationId, Shape, Term};
use crate::store::{Table, ValueId};
use hashbrown::{HashMap, HashSet};

#[derive(Debug, Default)]
pub(crate) struct Majorities(HashMap<RelationId, Standings>);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Standing {
    /// Its group has no conflict.
    Alone,
    /// Its class has outvoted the others, which every repair drops.
    Won,
    Lost,
    Disputed,
}

/// The standing of each row under each dependency of a relation.
#[derive(Debug)]
pub(super) struct Standings {
    /// Row by row, one for each dependency.
    all: Vec<Standing>,
    dependencies: usize,
    votes: bool,
    /// The rows that have come or gone since it was last brought up to date.
    changed: Vec<u32>,
}

/// A dependency on a stored table.
pub(super) struct Stored<'a> {
    table: &'a Table,
    atom: &'a Atom,
    left: &'a [usize],
    pub dependency: Dependency<'a>,
}

impl<'a> Stored<'a> {
    pub fn new(cx: Context<'a>, constraint: &'a Constraint) -> Option<Self> {
        let (Shape::Dependency { left, right, key }, Some(atom)) = (&constraint.shape, constraint.atom()) else {
            return None;
        };
        let table = &**cx.database.table(atom.relation);
        let columns = if *key { Vec::new() } else { right.iter().map(|&column| table.column(column)).collect() };
        (!right.is_empty()).then_some(Self { table, atom, left, dependency: Dependency { right: columns, key: *key } })
    }

    /// Whether a row is a fact that the dependency is about.
    fn fits(&self, row: u32) -> bool {
        let differs = |(column, term): (usize, &Term)| matches!(term, Term::Const(value) if *value != self.table.column(column)[row as usize]);
        self.table.is_alive(row) && !self.atom.terms.iter().enumerate().any(differs)
    }

    /// The facts among some rows, in ascending order.
    pub fn fitting(&self, rows: impl Iterator<Item = u32>) -> Vec<u32> {
        let mut facts: Vec<u32> = rows.filter(|&row| self.fits(row)).collect();
        facts.sort_unstable();
        facts
    }

    pub fn key(&self, row: u32) -> Vec<ValueId> {
        self.left.iter().map(|&column| self.table.column(column)[row as usize]).collect()
    }

    /// The rows, living or dead, that agree with this one on the left.
    pub fn group(&self, row: u32) -> impl Iterator<Item = u32> + use<> {
        let (key, index) = (self.key(row), self.table.index(self.left));
        let head = (!key.contains(&ValueId::NULL)).then(|| index.head(self.table, &key));
        std::iter::successors(head, move |&row| Some(index.next(row))).take_while(|&row| row != crate::store::NO_ROW)
    }
}

impl Majorities {
    /// Takes note of rows that have come or gone.
    pub fn note(&mut self, id: RelationId, rows: &[u32]) {
        if let Some(standings) = self.0.get_mut(&id) {
            standings.changed.extend(rows);
        }
    }

    /// Takes the standings out, up to date, to be put back. They are lost if the work is stopped halfway.
    pub(super) fn take(
        &mut self,
        id: RelationId,
        dependencies: &[Stored],
        votes: bool,
        budget: &Budget,
    ) -> Result<Standings, Stopped> {
        let known = self.0.remove(&id);
        let (is_new, count) = (known.is_none(), dependencies.len());
        let mut standings =
            known.unwrap_or(Standings { all: Vec::new(), dependencies: count, votes, changed: Vec::new() });
        let (changed, mut seen, mut groups) = (std::mem::take(&mut standings.changed), HashSet::new(), Vec::new());
        standings.all.resize(dependencies.first().map_or(0, |stored| stored.table.len() * count), Standing::Alone);
        for (number, stored) in dependencies.iter().enumerate() {
            if is_new {
                let found = stored.dependency.groups_of(stored.table, stored.left);
                groups.extend(found.iter().map(|rows| (number, stored.fitting(rows.iter().copied()))));
            }
            let rows = changed.iter().filter(|&&row| changed.len() == 1 || seen.insert((number, stored.key(row))));
            groups.extend(rows.map(|&row| (number, stored.fitting(stored.group(row)))));
        }
        // Every majority is first taken to have won. Then each claim that may have lost support is checked.
        let mut weakened = Vec::new();
        for (number, rows) in &groups {
            budget.check()?;
            standings.elect(*number, &dependencies[*number].dependency, rows, &mut weakened);
        }
        if is_new {
            weakened.clear();
        }
        for (number, rows) in groups.iter() {
            standings.verify(*number, &dependencies[*number].dependency, rows, &mut weakened);
        }
        while let Some(row) = weakened.pop() {
            budget.check()?;
            for (number, stored) in dependencies.iter().enumerate() {
                if standings.of(row)[number] == Standing::Won {
                    standings.verify(number, &stored.dependency, &stored.fitting(stored.group(row)), &mut weakened);
                }
            }
        }
        Ok(standings)
    }

    pub(super) fn put_back(&mut self, id: RelationId, standings: Standings) {
        self.0.insert(id, standings);
    }
}

impl Standings {
    pub fn of(&self, row: u32) -> &[Standing] {
        &self.all[row as usize * self.dependencies..][..self.dependencies]
    }

    fn has_vote(&self, row: u32) -> bool {
        self.of(row).iter().all(|standing| matches!(standing, Standing::Alone | Standing::Won))
    }

    /// Adds the row to `weakened` if it loses its vote.
    fn set(&mut self, row: u32, number: usize, standing: Standing, weakened: &mut Vec<u32>) {
        if matches!(standing, Standing::Lost | Standing::Disputed) && self.has_vote(row) {
            weakened.push(row);
        }
        self.all[row as usize * self.dependencies + number] = standing;
    }

    fn elect(&mut self, number: usize, dependency: &Dependency, rows: &[u32], weakened: &mut Vec<u32>) {
        let mut blocks = Vec::new();
        dependency.each_block(rows, |block| blocks.push(block.to_vec()));
        let ([block], true) = (&blocks[..], self.votes) else {
            let standing = if blocks.is_empty() { Standing::Alone } else { Standing::Disputed };
            for &row in rows {
                self.set(row, number, standing, weakened);
            }
            return;
        };
        if block.len() < rows.len() {
            for &row in rows.iter() {
                self.set(row, number, Standing::Alone, weakened);
            }
        }
        let winner = block.chunk_by(|a, b| a.0 == b.0).max_by_key(|class| class.len()).map(|class| class[0].0);
        for &(class, row) in block {
            self.set(row, number, if Some(class) == winner { Standing::Won } else { Standing::Lost }, weakened);
        }
    }

    /// Disputes a group if the votes of its winners do not exceed each losing class.
    fn verify(&mut self, number: usize, dependency: &Dependency, rows: &[u32], weakened: &mut Vec<u32>) {
        let with = |standing| rows.iter().copied().filter(|&row| self.of(row)[number] == standing).collect::<Vec<_>>();
        let losers = with(Standing::Lost);
        let mut rival = losers.len();
        dependency
            .each_block(&losers, |block| rival = block.chunk_by(|a, b| a.0 == b.0).map(<[_]>::len).fold(0, usize::max));
        if rival > 0
            && with(Standing::Won).into_iter().filter(|&row| self.has_vote(row)).count() <= rival * self.dependencies
        {
            for &row in rows.iter() {
                self.set(row, number, Standing::Disputed, weakened);
            }
        }
    }
}
