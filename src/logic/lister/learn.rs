//! What follows a conflict: a learnt clause and a backjump, and now and then a restart or fewer clauses.

use super::{Clause, Lister, NO_REASON};
use crate::collections::bulk::threshold;
use crate::logic::{Lit, Truth};

/// Conflicts between restarts, times the Luby sequence.
const RESTART: u64 = threshold(100, 2) as u64;
/// After so many conflicts, the worse half of the learnt clauses is forgotten.
const FORGET: u64 = threshold(4000, 4) as u64;
/// A clause with no more glue than this is kept.
const GOOD_GLUE: u32 = threshold(3, 1) as u32;
/// How many reasons deep a literal is followed to show that a clause does not need it.
const MAX_DEPTH: usize = 30;

/// Whether a number is a sum of the first terms of 1, 1, 2, 1, 1, 2, 4, ...
fn ends_luby_run(number: u64) -> bool {
    let (mut left, mut step, mut run) = (number, 1u64, 1);
    while left >= run {
        left -= run;
        (step, run) = if step & step.wrapping_neg() == run { (step + 1, 1) } else { (step, 2 * run) };
    }
    left == 0
}

impl Lister {
    pub(super) fn resolve(&mut self, conflict: u32) {
        let level = self.clauses[conflict as usize].lits.iter().map(|&lit| self.level(lit)).fold(0, usize::max);
        if level <= self.floor {
            return self.reverse(level);
        }
        self.backtrack(level);
        let lits = self.analyse(conflict);
        let mut levels: Vec<usize> = lits.iter().map(|&lit| self.level(lit)).collect();
        levels.dedup();
        self.backtrack(levels[1].max(self.floor));
        let (implied, clause) = (lits[0], self.watch(lits.into(), levels.len() as u32 - 1));
        self.assign(implied, clause);

        self.conflicts += 1;
        if self.conflicts.is_multiple_of(RESTART) && ends_luby_run(self.conflicts / RESTART) {
            self.backtrack(self.floor);
        }
        if self.conflicts.is_multiple_of(FORGET) {
            self.forget();
        }
    }

    /// The clause of the first unique implication point, from the latest level down. It has at least two literals.
    fn analyse(&mut self, conflict: u32) -> Vec<Lit> {
        let (level, mut seen, mut lits) = (self.starts.len(), Vec::new(), Vec::new());
        let (mut clause, mut open, mut at) = (conflict, 0, self.trail.len());
        let last = loop {
            for &lit in &self.clauses[clause as usize].lits {
                let var = &mut self.vars[lit.index()];
                if var.level > 0 && !std::mem::replace(&mut var.is_seen, true) {
                    seen.push(lit.var());
                    if var.level as usize == level {
                        open += 1;
                    } else {
                        lits.push(lit);
                    }
                }
            }
            at = self.trail[..at].iter().rposition(|lit| self.vars[lit.index()].is_seen).expect("one is open");
            open -= 1;
            if open == 0 {
                break self.trail[at];
            }
            clause = self.vars[self.trail[at].index()].reason;
        };
        let mut bumped: Vec<u32> = seen.iter().copied().filter(|&var| self.order.stamp(var) > 0).collect();
        bumped.sort_unstable_by_key(|&var| self.order.stamp(var));
        for var in bumped {
            self.order.bump(var);
        }
        lits.retain(|&lit| !self.follows_from_seen(lit, MAX_DEPTH, &mut seen));
        for var in seen {
            self.vars[var as usize].is_seen = false;
        }
        if lits.is_empty() {
            lits.push(Lit::FALSE);
        }
        lits.push(!last);
        lits.sort_unstable_by_key(|&lit| std::cmp::Reverse(self.level(lit)));
        lits
    }

    /// Marks what it finds to follow on the way.
    fn follows_from_seen(&mut self, lit: Lit, depth: usize, seen: &mut Vec<u32>) -> bool {
        let reason = self.vars[lit.index()].reason;
        if reason == NO_REASON || depth == 0 {
            return false;
        }
        for at in 0..self.clauses[reason as usize].lits.len() {
            let other = self.clauses[reason as usize].lits[at];
            if other.var() != lit.var() && !self.vars[other.index()].is_seen && self.level(other) > 0 {
                if !self.follows_from_seen(other, depth - 1, seen) {
                    return false;
                }
                self.vars[other.index()].is_seen = true;
                seen.push(other.var());
            }
        }
        true
    }

    fn forget(&mut self) {
        let is_reason =
            |clause: u32, lit: &Lit| self.value(*lit) == Truth::True && self.vars[lit.index()].reason == clause;
        let is_idle = |&number: &u32| {
            let clause = &self.clauses[number as usize];
            clause.glue > GOOD_GLUE && !clause.lits.iter().take(2).any(|lit| is_reason(number, lit))
        };
        let mut idle: Vec<u32> = (0..self.clauses.len() as u32).filter(is_idle).collect();
        idle.sort_by_key(|&clause| (self.clauses[clause as usize].glue, self.clauses[clause as usize].lits.len()));
        for clause in idle.split_off(idle.len() / 2) {
            self.clauses[clause as usize] = Clause { lits: Box::default(), glue: 0 };
            self.unused.push(clause);
        }
        for watches in &mut self.watches {
            watches.retain(|watch| !self.clauses[watch.clause as usize].lits.is_empty());
        }
    }
}
