//! Lists the models of clauses by conflict-driven search, without a clause against each model (Gebser, Kaufmann, Neumann
//! and Schaub). It starts in microseconds, and gets from one model to the next in about as long.
//!
//! After a model, the last decision is reversed, and stays so for as long as the decisions before it stand. Those are the
//! *floor*: no backjump or restart goes below it, and a conflict at or below it reverses the decision of its level.
//!
//! So a literal may be assigned at a later level than its reason calls for, and a backtrack then loses it. That loses no
//! conflict, since the literal is still watched.

mod learn;
mod order;

use self::order::Order;
use super::{Clauses, Lit, Truth};
use crate::budget::{Budget, Stopped};

/// In place of a clause, for a decision or a reversed one.
const NO_REASON: u32 = u32::MAX;

/// How far a search has come.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Progress {
    Model,
    /// There are no more models.
    End,
    /// The steps are used up.
    Pause,
}

/// The first two literals are watched.
struct Clause {
    lits: Box<[Lit]>,
    /// For a learnt clause or a lemma, on how many levels its literals were. Otherwise 0.
    glue: u32,
}

#[derive(Clone, Copy)]
struct Watch {
    clause: u32,
    /// A literal of the clause; if that has two, the other.
    blocker: Lit,
    is_pair: bool,
}

#[derive(Clone, Copy, Default)]
struct Var {
    level: u32,
    reason: u32,
    /// The value that it had last.
    phase: bool,
    is_seen: bool,
}

#[derive(Default)]
pub(crate) struct Lister {
    clauses: Vec<Clause>,
    /// The numbers of clauses that have been forgotten.
    unused: Vec<u32>,
    /// Clauses that have been added and are not watched yet.
    waiting: Vec<Clause>,
    /// By literal.
    watches: Vec<Vec<Watch>>,
    values: Vec<Truth>,
    vars: Vec<Var>,
    order: Order,
    trail: Vec<Lit>,
    /// Where each level starts on the trail, and how much of it has been propagated.
    starts: Vec<usize>,
    propagated: usize,
    floor: usize,
    has_ended: bool,
    conflicts: u64,
    /// The literals propagated so far.
    pub steps: u64,
}

impl Clauses for Lister {
    fn fresh(&mut self) -> Lit {
        self.grow(self.vars.len() + 1);
        Lit::new(self.vars.len() as u32 - 1, true)
    }

    /// This may be called at any time. Models that have been passed do not come again.
    fn add(&mut self, clause: &[Lit]) {
        self.enqueue(clause, 0);
    }
}

impl Lister {
    pub fn new() -> Self {
        let mut lister = Self::default();
        lister.grow(1);
        lister.assign(Lit::TRUE, NO_REASON);
        lister
    }

    /// Adds a clause against the current model. It may be forgotten, and must then be added again when a model breaks it.
    pub fn add_lemma(&mut self, clause: &[Lit]) {
        let mut levels: Vec<usize> = clause.iter().map(|&lit| self.level(lit)).collect();
        levels.sort_unstable();
        levels.dedup();
        self.enqueue(clause, levels.len() as u32 - 1);
    }

    fn enqueue(&mut self, clause: &[Lit], glue: u32) {
        let mut opposites: smallvec::SmallVec<[Lit; 8]> = clause.iter().map(|&lit| !lit).collect();
        if Lit::normalise(&mut opposites) {
            self.grow(opposites.last().map_or(0, |lit| lit.index() + 1));
            let padding = std::iter::repeat_n(Lit::FALSE, 2usize.saturating_sub(opposites.len()));
            self.waiting.push(Clause { lits: opposites.iter().map(|&lit| !lit).chain(padding).collect(), glue });
        }
    }

    fn grow(&mut self, vars: usize) {
        if vars > self.vars.len() {
            self.vars.resize(vars, Var::default());
            self.values.resize(2 * vars, Truth::Open);
            self.watches.resize_with(2 * vars, Vec::new);
            self.order.grow(vars);
        }
    }

    /// Lets the search decide a variable, first as this literal, and before those that were named earlier.
    ///
    /// Models differ in these variables. Once they have values, propagation must tell whether the clauses can hold.
    pub fn branch_on(&mut self, lit: Lit) {
        if lit.var() != 0 {
            self.grow(lit.index() + 1);
            self.vars[lit.index()].phase = lit.is_positive();
            self.order.bump(lit.var());
            self.order.release(lit.var());
        }
    }

    /// Whether a literal is true in the current model.
    #[inline]
    pub fn holds(&self, lit: Lit) -> bool {
        self.values.get(lit.0 as usize) == Some(&Truth::True)
    }

    /// Searches until `steps` reaches a limit. It stays at a model until that is [passed](Lister::pass), or a clause is
    /// added against it.
    pub fn search(&mut self, limit: u64, budget: &Budget) -> Result<Progress, Stopped> {
        while !self.has_ended {
            if let Some(conflict) = self.propagate().or_else(|| self.watch_waiting()) {
                self.resolve(conflict);
                budget.check()?;
            } else if self.propagated < self.trail.len() {
                continue;
            } else if self.steps >= limit {
                return Ok(Progress::Pause);
            } else if let Some(var) = self.order.first(|var| self.values[2 * var as usize] == Truth::Open) {
                self.starts.push(self.trail.len());
                self.assign(Lit::new(var, self.vars[var as usize].phase), NO_REASON);
            } else {
                return Ok(Progress::Model);
            }
        }
        Ok(Progress::End)
    }

    /// Leaves the current model behind.
    pub fn pass(&mut self) {
        self.reverse(self.starts.len());
    }

    /// The decisions up to a level have no more models.
    fn reverse(&mut self, level: usize) {
        let Some(floor) = level.checked_sub(1) else { return self.has_ended = true };
        let decision = self.trail[self.starts[floor]];
        self.backtrack(floor);
        self.floor = floor;
        self.assign(!decision, NO_REASON);
    }

    #[inline]
    fn value(&self, lit: Lit) -> Truth {
        self.values[lit.0 as usize]
    }

    #[inline]
    fn level(&self, lit: Lit) -> usize {
        self.vars[lit.index()].level as usize
    }

    #[inline]
    fn assign(&mut self, lit: Lit, reason: u32) {
        (self.values[lit.0 as usize], self.values[(!lit).0 as usize]) = (Truth::True, Truth::False);
        self.vars[lit.index()] =
            Var { level: self.starts.len() as u32, reason, phase: lit.is_positive(), is_seen: false };
        self.trail.push(lit);
    }

    fn backtrack(&mut self, level: usize) {
        let Some(&start) = self.starts.get(level) else { return };
        for lit in self.trail.drain(start..) {
            (self.values[lit.0 as usize], self.values[(!lit).0 as usize]) = (Truth::Open, Truth::Open);
            self.order.release(lit.var());
        }
        self.starts.truncate(level);
        self.propagated = self.propagated.min(start);
    }

    fn watch(&mut self, lits: Box<[Lit]>, glue: u32) -> u32 {
        let clause = self.unused.pop().unwrap_or(self.clauses.len() as u32);
        for at in 0..2 {
            self.watches[lits[at].0 as usize].push(Watch { clause, blocker: lits[1 - at], is_pair: lits.len() == 2 });
        }
        match self.clauses.get_mut(clause as usize) {
            Some(place) => *place = Clause { lits, glue },
            None => self.clauses.push(Clause { lits, glue }),
        }
        clause
    }

    /// Watches the clauses that wait, up to one that implies a literal or is a conflict.
    fn watch_waiting(&mut self) -> Option<u32> {
        while let Some(Clause { mut lits, glue }) = self.waiting.pop() {
            let lateness = |&lit: &Lit| if self.value(lit) == Truth::False { self.level(lit) } else { usize::MAX };
            lits.sort_by_key(|lit| std::cmp::Reverse(lateness(lit)));
            let ([first, second], clause) = ([lits[0], lits[1]], self.watch(lits, glue));
            match (self.value(first), self.value(second)) {
                (Truth::False, _) => return Some(clause),
                (Truth::Open, Truth::False) => {
                    self.backtrack(self.level(second).max(self.floor));
                    self.assign(first, clause);
                    break;
                }
                (Truth::True | Truth::Open, _) => {}
            }
        }
        None
    }

    /// Assigns what the clauses imply, up to one that is a conflict.
    fn propagate(&mut self) -> Option<u32> {
        let mut conflict = None;
        while conflict.is_none() && self.propagated < self.trail.len() {
            let failed = !self.trail[self.propagated];
            self.propagated += 1;
            self.steps += 1;
            let (mut watches, mut at) = (std::mem::take(&mut self.watches[failed.0 as usize]), 0);
            while let Some(watch) = watches.get_mut(at) {
                if !watch.is_pair && self.value(watch.blocker) != Truth::True {
                    let (lits, values) = (&mut self.clauses[watch.clause as usize].lits, &self.values);
                    let other = Lit(lits[0].0 ^ lits[1].0 ^ failed.0);
                    watch.blocker = other;
                    if values[other.0 as usize] != Truth::True
                        && let Some(next) = lits[2..].iter().position(|lit| values[lit.0 as usize] != Truth::False)
                    {
                        (lits[0], lits[1], lits[next + 2]) = (other, lits[next + 2], failed);
                        self.watches[lits[1].0 as usize].push(watches.swap_remove(at));
                        continue;
                    }
                }
                match self.value(watch.blocker) {
                    Truth::True => {}
                    Truth::Open => self.assign(watch.blocker, watch.clause),
                    Truth::False => {
                        conflict = Some(watch.clause);
                        break;
                    }
                }
                at += 1;
            }
            self.watches[failed.0 as usize] = watches;
        }
        conflict
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::collections::BTreeSet;

    #[test]
    fn lists_each_model_once_although_clauses_come_late() {
        let mut total = 0;
        for seed in 0..300 {
            let mut rng = fastrand::Rng::with_seed(seed);
            let vars = rng.u32(1..=11);
            let count = rng.usize(..4 * vars as usize);
            let mut clause =
                || (0..rng.usize(1..=40).min(3)).map(|_| Lit::new(rng.u32(1..=vars), rng.bool())).collect();
            let clauses: Vec<Vec<Lit>> = (0..count).map(|_| clause()).collect();
            let breaks = |model: u32, clause: &[Lit]| {
                clause.iter().all(|lit| (model >> lit.var() & 1 == 1) != lit.is_positive())
            };
            let is_model = |&model: &u32| !clauses.iter().any(|clause| breaks(model, clause));
            let expected: BTreeSet<u32> = (0..1 << vars).map(|model| model << 1).filter(is_model).collect();

            let (mut lister, mut found) = (Lister::new(), Vec::new());
            for var in 1..=vars {
                lister.branch_on(Lit::new(var, rng.bool()));
            }
            for clause in &clauses[..rng.usize(..=count)] {
                lister.add(clause);
            }
            loop {
                match lister.search(lister.steps + 5, &Budget::default()).unwrap() {
                    Progress::End => break,
                    Progress::Pause => continue,
                    Progress::Model => {}
                }
                let model = (1..=vars).filter(|&var| lister.holds(Lit::new(var, true))).map(|var| 1 << var).sum();
                for clause in clauses.iter().filter(|clause| breaks(model, clause)) {
                    lister.add(clause);
                }
                if is_model(&model) {
                    found.push(model);
                    lister.pass();
                }
            }
            found.sort_unstable();
            assert!(found.iter().eq(&expected), "seed {seed}");
            total += found.len();
        }
        assert!(total > 10_000);
    }
}
