//! Finds the variables that are a few clauses away from a given one, among which a small core is likely to lie.

use crate::collections::lists::Lists;
use crate::solve::sat::cadical::Sat;

/// An index of the clauses that a solver had when it was made.
pub(super) struct Locality {
    clauses_of: Lists<u32>,
    /// The last walk that reached each variable.
    reached_in: Vec<u32>,
    walks: u32,
}

/// How many literals a walk may read for each item that it is to find.
const STEPS_PER_ITEM: usize = 40;

impl Locality {
    pub fn new(sat: &Sat) -> Self {
        let clauses = sat.clauses().iter().zip(0..);
        let occurrences = clauses.flat_map(|(clause, index)| clause.iter().map(move |lit| (lit.var(), index)));
        Self { clauses_of: Lists::grouped(sat.vars(), occurrences), reached_in: vec![0; sat.vars()], walks: 0 }
    }

    /// Up to `count` of the items that `item` gives for variables, walking breadth first from `start`.
    pub fn nearest<T>(&mut self, sat: &Sat, start: usize, count: usize, item: impl Fn(usize) -> Option<T>) -> Vec<T> {
        self.walks += 1;
        self.reached_in[start] = self.walks;
        let (mut queue, mut next, mut steps) = (vec![start], 0, count * STEPS_PER_ITEM);
        let mut found: Vec<T> = item(start).into_iter().collect();
        while found.len() < count
            && let Some(&var) = queue.get(next)
        {
            next += 1;
            // A variable in very many clauses, such as a guard, says nothing about what is near.
            let clauses = &self.clauses_of[var];
            if clauses.len() >= steps {
                continue;
            }
            for lit in clauses.iter().flat_map(|&clause| &sat.clauses()[clause as usize]).take(steps) {
                steps -= 1;
                if std::mem::replace(&mut self.reached_in[lit.index()], self.walks) != self.walks {
                    queue.push(lit.index());
                    found.extend(item(lit.index()));
                }
            }
        }
        found.truncate(count);
        found
    }
}
