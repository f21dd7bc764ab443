//! Weighted MaxSAT by core-guided search (OLL).
//!
//! The cost of a model is always the lower bound plus the weights of its true *terms*. A core is a set of terms
//! that cannot all be false: its least weight moves into the bound, and a counter over it gives a new term for
//! "more than one". The rewriting is exact, so once the bound is met, the optimal models are just those with no
//! true term, and a unit clause for each term says so.

mod exclusive;
mod locality;
#[cfg(test)]
mod tests;
mod totalizer;

use self::locality::Locality;
use self::totalizer::Totalizer;
use crate::budget::Stopped;
use crate::logic::{Clauses, Lit};
use crate::solve::sat::cadical::{Outcome, Sat};

/// A source of models. It may add clauses while it solves, so only its own models are real ones.
pub(crate) trait Oracle {
    fn sat(&mut self) -> &mut Sat;

    fn solve(&mut self, assumptions: &[Lit], conflicts: Option<u32>) -> Result<Outcome, Stopped>;

    /// Called right after each model that is the best so far for the current objective.
    fn record(&mut self) {}

    /// Called as the lower bound rises. An error ends the search.
    fn bounded(&mut self, _lower_bound: i128) -> Result<(), Stopped> {
        Ok(())
    }
}

impl Oracle for Sat {
    fn sat(&mut self) -> &mut Sat {
        self
    }

    fn solve(&mut self, assumptions: &[Lit], conflicts: Option<u32>) -> Result<Outcome, Stopped> {
        Sat::solve(self, assumptions, conflicts)
    }
}

/// The least total weight of true soft literals in a model with `guard`, or `None` if there is no such model.
///
/// Afterwards the models with `guard` are exactly the optimal ones, the last model recorded is one of them, and
/// the models without `guard` are as they were. `lower_bound` is proven at all times.
pub(crate) fn minimise(
    oracle: &mut impl Oracle,
    softs: &[(Lit, i128)],
    guard: Lit,
    lower_bound: &mut i128,
) -> Result<Option<i128>, Stopped> {
    let (constant, terms) = normalise(softs);
    *lower_bound = constant;
    let mut search = CoreGuided {
        oracle,
        softs,
        guard,
        lower_bound,
        best: i128::MAX,
        terms,
        sums: Vec::new(),
        cores: Vec::new(),
        hardness: 0,
        modelled: 0,
    };
    search.run()
}

/// A literal that costs its weight when true.
#[derive(Clone, Copy)]
struct Term {
    lit: Lit,
    weight: i128,
    /// The sum and count, if the literal says "at least so many". The term then stands for all higher counts too.
    output: Option<(usize, usize)>,
}

/// A counter over a core.
struct Sum {
    totalizer: Totalizer,
    /// The count and term of each output that has a term.
    terms: Vec<(usize, usize)>,
}

struct CoreGuided<'a, O> {
    oracle: &'a mut O,
    softs: &'a [(Lit, i128)],
    guard: Lit,
    lower_bound: &'a mut i128,
    /// The cost of the last model recorded.
    best: i128,
    terms: Vec<Term>,
    sums: Vec<Sum>,
    /// Cores that are paid for but not yet counted, with their weights. Delaying this keeps the formula easy.
    cores: Vec<(Vec<usize>, i128)>,
    /// A moving average of the conflicts that it takes to find a core.
    hardness: u64,
    /// How many terms there were at the last model.
    modelled: usize,
}

/// The decisions allowed for a probe, for each conflict that a core takes to find.
const PROBE_DECISIONS: u64 = 50;
const MOST_PROBE_DECISIONS: u64 = 5000;
/// Larger cores are only trimmed, since minimising takes a search for each member.
const LARGEST_MINIMISED: usize = 400;
/// The fewest terms that are searched for cores apart from the rest.
const SMALLEST_WINDOW: usize = 24;

impl<O: Oracle> CoreGuided<'_, O> {
    fn run(&mut self) -> Result<Option<i128>, Stopped> {
        if !self.find_first_model()? {
            return Ok(None);
        }
        if *self.lower_bound < self.best {
            self.drop_fixed_terms();
            self.relax_exclusive_groups()?;
        }
        let mut stratum = self.stratum_below(i128::MAX);
        while *self.lower_bound < self.best {
            self.oracle.bounded(*self.lower_bound)?;
            self.harden(self.best - *self.lower_bound);
            self.extract_cores(stratum)?;
            if self.cores.is_empty() {
                stratum = self.stratum_below(stratum);
            }
            self.relax_cores()?;
        }
        self.harden(0);
        Ok(Some(self.best))
    }

    fn find_first_model(&mut self) -> Result<bool, Stopped> {
        for term in self.terms.iter() {
            self.oracle.sat().prefer(!term.lit);
        }
        Ok(self.solve(&[])? == Outcome::Sat)
    }

    /// Looks for a model in which these terms are false, and records it if it is the best so far.
    fn solve(&mut self, terms: &[usize]) -> Result<Outcome, Stopped> {
        let before = self.oracle.sat().conflicts();
        let outcome = self.oracle.solve(&self.assumptions(terms), None)?;
        self.hardness = (3 * self.hardness + self.oracle.sat().conflicts() - before) / 4;
        if outcome == Outcome::Sat {
            self.modelled = self.terms.len();
            let sat = self.oracle.sat();
            let cost = self.softs.iter().filter(|soft| sat.value(soft.0)).map(|soft| soft.1).sum();
            if cost < self.best {
                self.best = cost;
                self.oracle.record();
            }
        }
        Ok(outcome)
    }

    fn assumptions(&self, terms: &[usize]) -> Vec<Lit> {
        std::iter::once(self.guard).chain(terms.iter().map(|&term| !self.terms[term].lit)).collect()
    }

    /// The decisions allowed for an attempt to shrink a core or to raise its count: more as cores get harder.
    fn probe_decisions(&self) -> u32 {
        (PROBE_DECISIONS * (1 + self.hardness)).min(MOST_PROBE_DECISIONS) as u32
    }

    fn refutes(&mut self, terms: &[usize], decisions: u32) -> Result<bool, Stopped> {
        let assumptions = self.assumptions(terms);
        self.oracle.sat().refutes(&assumptions, decisions)
    }

    /// Those of the terms that the last refutation used.
    fn failed(&mut self, terms: &[usize]) -> Vec<usize> {
        terms.iter().copied().filter(|&term| self.oracle.sat().failed(!self.terms[term].lit)).collect()
    }

    fn drop_fixed_terms(&mut self) {
        self.terms.retain(|term| {
            let fixed = self.oracle.sat().fixed(term.lit);
            *self.lower_bound += if fixed == Some(true) { term.weight } else { 0 };
            fixed.is_none()
        });
        self.modelled = self.terms.len();
    }

    /// Pays for all but one member of each group, and adds a term for "all of them".
    fn relax_exclusive_groups(&mut self) -> Result<(), Stopped> {
        if self.terms.len() < 3 {
            return Ok(());
        }
        let sat = self.oracle.sat();
        let softs: Vec<_> = self.terms.iter().map(|term| (term.lit, term.weight)).collect();
        for (group, weight) in exclusive::groups(sat, &softs, self.guard)? {
            let all = sat.fresh();
            let clause: Vec<Lit> = group.iter().map(|&member| !softs[member as usize].0).chain([all]).collect();
            sat.add(&clause);
            for &member in group.iter() {
                self.terms[member as usize].weight -= weight;
            }
            self.terms.push(Term { lit: all, weight, output: None });
            *self.lower_bound += weight * (group.len() as i128 - 1);
        }
        Ok(())
    }

    /// The least weight of the next stratum, which spans a factor of two from the heaviest term left out.
    fn stratum_below(&self, stratum: i128) -> i128 {
        let heaviest = self.terms.iter().map(|term| term.weight).filter(|&weight| weight < stratum).max();
        heaviest.unwrap_or(0) / 2 + 1
    }

    /// Forbids the terms that cost more than `slack`. Models that tie with the best one remain.
    fn harden(&mut self, slack: i128) {
        for term in self.terms.iter_mut().filter(|term| term.weight > slack) {
            self.oracle.sat().add(&[!self.guard, !term.lit]);
            term.weight = 0;
        }
    }

    /// Pays for cores among the terms of at least this weight, until the rest can all be false.
    fn extract_cores(&mut self, stratum: i128) -> Result<(), Stopped> {
        let mut active: Vec<usize> = (0..self.terms.len()).filter(|&term| self.terms[term].weight >= stratum).collect();
        let (mut window, mut assumed) = (SMALLEST_WINDOW, 0);
        // Every core has a term that the last model does not show to be false.
        let mut suspects = active.clone();
        suspects.retain(|&term| term >= self.modelled || self.oracle.sat().value(self.terms[term].lit));
        while *self.lower_bound < self.best && self.solve(&active)? == Outcome::Unsat {
            self.pay_for_core(&mut active, stratum)?;
            // A search takes time for each assumption. Once that adds up, look for cores in small windows.
            assumed += active.len();
            if window * 8 <= active.len() && suspects.len() * window <= assumed {
                self.extract_local_cores(&suspects, window, stratum)?;
                suspects.retain(|&term| self.terms[term].weight >= stratum);
                active.retain(|&term| self.terms[term].weight >= stratum);
                (window, assumed) = (window * 4, 0);
            }
        }
        Ok(())
    }

    /// Pays for the cores that propagation finds among the terms nearest to each suspect.
    fn extract_local_cores(&mut self, suspects: &[usize], window: usize, stratum: i128) -> Result<(), Stopped> {
        let sat = self.oracle.sat();
        let (mut locality, mut term_of) = (Locality::new(sat), vec![None; sat.vars()]);
        for (index, term) in self.terms.iter().enumerate() {
            term_of[term.lit.index()] = Some(index);
        }
        for &suspect in suspects {
            if self.terms[suspect].weight >= stratum {
                let active = |var: usize| term_of[var].filter(|&term| self.terms[term].weight >= stratum);
                let mut near = locality.nearest(self.oracle.sat(), self.terms[suspect].lit.index(), window, active);
                while self.terms[suspect].weight >= stratum && self.refutes(&near, 1)? {
                    self.pay_for_core(&mut near, stratum)?;
                }
            }
        }
        Ok(())
    }

    /// Moves the weight of the core just found into the bound, and drops the terms that leave the stratum.
    fn pay_for_core(&mut self, active: &mut Vec<usize>, stratum: i128) -> Result<(), Stopped> {
        let core = self.failed(active);
        let core = self.shrink(core)?;
        // A core is empty only if the oracle has ruled out its own model, and then nothing can be proven.
        let weight = core.iter().map(|&term| self.terms[term].weight).min().ok_or(Stopped)?;
        for &term in core.iter() {
            self.terms[term].weight -= weight;
        }
        *self.lower_bound += weight;
        self.cores.push((core, weight));
        active.retain(|&term| self.terms[term].weight >= stratum);
        self.oracle.bounded(*self.lower_bound)
    }

    /// Trims a core by refuting it again, then tries to do without each member, the lightest first.
    fn shrink(&mut self, mut core: Vec<usize>) -> Result<Vec<usize>, Stopped> {
        while core.len() > 8 {
            core.reverse();
            let before = core.len();
            if self.refutes(&core, self.probe_decisions())? {
                core = self.failed(&core);
            }
            if core.len() * 10 >= before * 9 {
                break;
            }
        }
        if (3..=LARGEST_MINIMISED).contains(&core.len()) {
            core.sort_by_key(|&term| self.terms[term].weight);
            for member in core.clone() {
                let rest: Vec<usize> = core.iter().copied().filter(|&term| term != member).collect();
                if rest.len() < core.len() && self.refutes(&rest, self.probe_decisions())? {
                    core = self.failed(&rest);
                }
            }
        }
        core.sort_unstable();
        Ok(core)
    }

    /// Gives each delayed core a term for its second true member, or for a later one if that is unavoidable.
    fn relax_cores(&mut self) -> Result<(), Stopped> {
        for (core, weight) in std::mem::take(&mut self.cores) {
            for &term in &core {
                if let Some((sum, count)) = self.terms[term].output {
                    self.charge(sum, count + 1, weight);
                }
            }
            let lits: Vec<Lit> = core.iter().map(|&term| self.terms[term].lit).collect();
            let decisions = self.probe_decisions();
            let sat = self.oracle.sat();
            sat.add(&[&lits[..], &[!self.guard]].concat());
            let (mut totalizer, mut count) = (Totalizer::new(&lits), 2);
            while count <= lits.len() && *self.lower_bound < self.best {
                let more = totalizer.at_least(count, sat);
                if !sat.refutes(&[self.guard, !more], decisions)? {
                    break;
                }
                *self.lower_bound += weight;
                count += 1;
            }
            self.sums.push(Sum { totalizer, terms: Vec::new() });
            self.charge(self.sums.len() - 1, count, weight);
        }
        Ok(())
    }

    /// Adds weight to the term for "at least `count`" of a sum.
    fn charge(&mut self, sum: usize, count: usize, weight: i128) {
        let Sum { totalizer, terms } = &mut self.sums[sum];
        if let Some(&(_, term)) = terms.iter().find(|output| output.0 == count) {
            self.terms[term].weight += weight;
            return;
        }
        let lit = totalizer.at_least(count, self.oracle.sat());
        if lit != Lit::FALSE {
            terms.push((count, self.terms.len()));
            self.terms.push(Term { lit, weight, output: Some((sum, count)) });
        }
    }
}

/// The cost that every model pays, and at most one term for each variable.
fn normalise(softs: &[(Lit, i128)]) -> (i128, Vec<Term>) {
    let mut sorted = softs.to_vec();
    sorted.sort_unstable();
    let (mut constant, mut terms) = (0, Vec::new());
    for same in sorted.chunk_by(|a, b| a.0.var() == b.0.var()) {
        let cost = |value| same.iter().filter(|soft| soft.0.is_positive() == value).map(|soft| soft.1).sum::<i128>();
        let (var, if_true, if_false) = (same[0].0.var(), cost(true), cost(false));
        constant += if var == 0 { if_true } else { if_true.min(if_false) };
        if var != 0 && if_true != if_false {
            terms.push(Term {
                lit: Lit::new(var, if_true > if_false),
                weight: (if_true - if_false).abs(),
                output: None,
            });
        }
    }
    (constant, terms)
}
