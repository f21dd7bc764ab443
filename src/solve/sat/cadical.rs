//! An incremental SAT solver: CaDiCaL behind an interface that any sequence of calls may use.
//!
//! CaDiCaL aborts the process when asked for a model or a core in the wrong state, and forgets both when a
//! clause is added. So they are copied out as soon as they are found.

use cadical_sys::{CaDiCal, Status, Terminator};

use crate::budget::{Budget, Stopped};
use crate::collections::lists::Lists;
use crate::logic::{Clauses, Lit};

/// How a search ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Outcome {
    Sat,
    Unsat,
    /// The conflict limit was reached.
    Unknown,
}

/// A growing set of clauses. Variable 0 exists from the start and is true.
pub(crate) struct Sat {
    solver: CaDiCal,
    budget: Budget,
    model: Vec<bool>,
    /// The failed assumptions of the last refutation, sorted.
    core: Vec<Lit>,
    vars: u32,
    /// The clauses as they were added, less constants, for those who look for structure in them.
    clauses: Lists<Lit>,
    /// Whether a stop came while clauses were being added. The rest are then dropped, and every search is stopped, so
    /// that no encoder has to poll.
    is_abandoned: bool,
}

impl Sat {
    pub fn new(budget: &Budget) -> Self {
        let mut solver = CaDiCal::new();
        // Lucky phases override preferred ones, and profiling makes system calls in every search.
        solver.set("lucky", 0);
        solver.set("profile", 0);
        solver.connect_terminator(budget.clone());
        solver.clause1(dimacs(Lit::TRUE));
        Self {
            solver,
            budget: budget.clone(),
            model: vec![true],
            core: Vec::new(),
            vars: 1,
            clauses: Lists::default(),
            is_abandoned: false,
        }
    }

    /// Requires that at most one of the listed literals holds; one that is listed twice counts twice.
    pub fn at_most_one(&mut self, lits: &[Lit]) {
        // Pairwise within groups of four, each of which passes on one literal for "one so far".
        let mut group: Vec<Lit> = Vec::with_capacity(5);
        for (index, &lit) in lits.iter().enumerate() {
            for &other in group.iter() {
                self.add(&[!other, !lit]);
            }
            group.push(lit);
            if group.len() == 4 && lits.len() - index > 2 {
                let so_far = self.fresh();
                for member in group.drain(..) {
                    self.add(&[!member, so_far]);
                }
                group.push(so_far);
            }
        }
    }

    /// Makes the search try this value first whenever it decides the variable.
    pub fn prefer(&mut self, lit: Lit) {
        self.declare(lit);
        if !self.is_abandoned {
            self.solver.phase(dimacs(lit));
        }
    }

    /// Looks for a model in which the assumptions hold, giving up after so many conflicts.
    pub fn solve(&mut self, assumptions: &[Lit], conflicts: Option<u32>) -> Result<Outcome, Stopped> {
        let outcome = self.search(assumptions, "conflicts", conflicts)?;
        if outcome == Outcome::Sat {
            let known = self.solver.vars();
            self.model.clear();
            self.model.extend((1..=known).map(|var| self.solver.val(var) > 0));
        }
        Ok(outcome)
    }

    /// Whether the assumptions are refuted within so many decisions, in which case [`Sat::failed`] has a core.
    ///
    /// Unlike a search for a model, this need not touch every variable. The last model stays as it is.
    pub fn refutes(&mut self, assumptions: &[Lit], decisions: u32) -> Result<bool, Stopped> {
        Ok(self.search(assumptions, "decisions", Some(decisions.max(1)))? == Outcome::Unsat)
    }

    /// The literal's value in the last model found. Variables made since then are false.
    pub fn value(&self, lit: Lit) -> bool {
        self.model.get(lit.index()).is_some_and(|&value| value) == lit.is_positive()
    }

    /// Takes a model that was found elsewhere for the last one.
    pub fn adopt(&mut self, holds: impl Fn(Lit) -> bool) {
        self.model.clear();
        self.model.extend((0..self.vars).map(|var| holds(Lit::new(var, true))));
    }

    /// Fails after a stop, and for good if that has cost it a clause.
    pub fn check(&self) -> Result<(), Stopped> {
        if self.is_abandoned { Err(Stopped) } else { self.budget.check() }
    }

    /// Whether the last refutation used this assumption.
    pub fn failed(&mut self, lit: Lit) -> bool {
        self.core.binary_search(&lit).is_ok()
    }

    /// The literal's value, if the solver has found it to be the same in all models.
    pub fn fixed(&self, lit: Lit) -> Option<bool> {
        let sign = self.solver.fixed(dimacs(lit));
        (sign != 0).then_some(sign > 0)
    }

    pub fn clauses(&self) -> &Lists<Lit> {
        &self.clauses
    }

    pub fn vars(&self) -> usize {
        self.vars as usize
    }

    pub fn budget(&self) -> &Budget {
        &self.budget
    }

    /// The number of conflicts in all searches so far.
    pub fn conflicts(&self) -> u64 {
        self.solver.get_statistic_value("conflicts").unsigned_abs()
    }

    /// The number of literals propagated in all searches so far.
    pub fn propagations(&self) -> u64 {
        self.solver.get_statistic_value("propagations").unsigned_abs()
    }

    /// Counts a variable as made once it is used, whether or not it came from [`Sat::fresh`].
    fn declare(&mut self, lit: Lit) {
        self.vars = self.vars.max(lit.var() + 1);
    }

    fn search(&mut self, assumptions: &[Lit], measure: &str, limit: Option<u32>) -> Result<Outcome, Stopped> {
        self.check()?;
        for &lit in assumptions {
            self.declare(lit);
            self.solver.assume(dimacs(lit));
        }
        if let Some(limit) = limit {
            self.solver.limit(measure, i32::try_from(limit).unwrap_or(i32::MAX));
        }
        match self.solver.solve() {
            Status::SATISFIABLE => Ok(Outcome::Sat),
            Status::UNSATISFIABLE => {
                self.core.clear();
                self.core.extend(assumptions.iter().filter(|&&lit| self.solver.failed(dimacs(lit))));
                self.core.sort_unstable();
                Ok(Outcome::Unsat)
            }
            // Without a limit only a stop ends the search, even if it has been lifted since.
            Status::UNKNOWN if limit.is_none() => Err(Stopped),
            Status::UNKNOWN => self.budget.check().map(|()| Outcome::Unknown),
        }
    }
}

impl Clauses for Sat {
    fn fresh(&mut self) -> Lit {
        self.vars += 1;
        Lit::new(self.vars - 1, true)
    }

    fn add(&mut self, clause: &[Lit]) {
        self.is_abandoned = self.is_abandoned || self.budget.check_at(self.clauses.len() + 1).is_err();
        if self.is_abandoned || clause.contains(&Lit::TRUE) {
            return;
        }
        let open = clause.iter().copied().filter(|&lit| lit != Lit::FALSE);
        for lit in open.clone() {
            self.declare(lit);
            self.solver.add(dimacs(lit));
        }
        self.solver.add(0);
        self.clauses.push(open);
    }
}

/// A solver that is only waiting to be freed.
struct Discarded {
    _solver: CaDiCal,
}

// SAFETY: it is the sole owner of the C++ solver, which keeps no state per thread, and of a budget, which is `Send`.
unsafe impl Send for Discarded {}

impl Drop for Sat {
    fn drop(&mut self) {
        // Freeing millions of clauses takes long enough to overrun a stop. If no thread starts, they are freed here.
        if self.clauses.len() > 200_000 && self.budget.is_stopped() {
            let solver = Discarded { _solver: std::mem::replace(&mut self.solver, CaDiCal::new()) };
            _ = std::thread::Builder::new().spawn(move || drop(solver));
        }
    }
}

impl Terminator for Budget {
    fn terminated(&mut self) -> bool {
        self.is_stopped()
    }
}

fn dimacs(lit: Lit) -> i32 {
    let var = lit.var() as i32 + 1;
    if lit.is_positive() { var } else { -var }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::budget::Control;

    fn pigeons(sat: &mut Sat, holes: usize) {
        let places: Vec<Vec<Lit>> = (0..=holes).map(|_| (0..holes).map(|_| sat.fresh()).collect()).collect();
        for pigeon in places.iter() {
            sat.add(pigeon);
        }
        for hole in 0..holes {
            sat.at_most_one(&places.iter().map(|pigeon| pigeon[hole]).collect::<Vec<_>>());
        }
    }

    #[test]
    fn models_and_cores_outlive_later_clauses() {
        let mut sat = Sat::new(&Budget::default());
        let (a, b, unused) = (sat.fresh(), sat.fresh(), sat.fresh());
        assert!(sat.value(Lit::TRUE) && !sat.value(a) && !sat.failed(a));
        sat.add(&[!a, b, b, Lit::FALSE]);
        assert_eq!(sat.solve(&[a, a, Lit::TRUE], None), Ok(Outcome::Sat));
        assert_eq!(sat.solve(&[a, !b], None), Ok(Outcome::Unsat));
        sat.add(&[!b]);
        assert!(sat.value(b) && !sat.value(unused) && sat.failed(a) && !sat.failed(unused));
        assert_eq!(sat.solve(&[Lit::FALSE], None), Ok(Outcome::Unsat));
        assert!(sat.failed(Lit::FALSE));
        sat.add(&[]);
        assert_eq!(sat.solve(&[], None), Ok(Outcome::Unsat));
    }

    #[test]
    fn at_most_one_allows_one_and_forbids_two() {
        for size in 0..14 {
            let mut sat = Sat::new(&Budget::default());
            let lits: Vec<Lit> = (0..size).map(|_| sat.fresh()).collect();
            sat.at_most_one(&lits);
            for (&a, &b) in lits.iter().flat_map(|a| lits.iter().map(move |b| (a, b))) {
                assert_eq!(sat.solve(&[a, b], None), Ok(if a == b { Outcome::Sat } else { Outcome::Unsat }));
            }
        }
    }

    #[test]
    fn preferred_values_are_taken() {
        let mut sat = Sat::new(&Budget::default());
        let lits: Vec<Lit> = (0..9).map(|index| sat.fresh().is(index % 2 == 0)).collect();
        for &lit in lits.iter() {
            sat.prefer(lit);
        }
        assert_eq!(sat.solve(&[], None), Ok(Outcome::Sat));
        assert!(lits.iter().all(|&lit| sat.value(lit)));
    }

    #[test]
    fn limits_last_one_call_and_stops_are_obeyed() {
        let control = Control::default();
        let mut sat = Sat::new(&Budget::new(control.clone(), 0));
        pigeons(&mut sat, 6);
        assert_eq!(sat.refutes(&[], 1), Ok(false));
        assert_eq!(sat.solve(&[], Some(3)), Ok(Outcome::Unknown));
        control.stop();
        assert_eq!(sat.solve(&[], None), Err(Stopped));
        control.resume();
        assert_eq!(sat.solve(&[], None), Ok(Outcome::Unsat));
    }
}
