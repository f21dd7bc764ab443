//! Counts the conflicts of each fact.

use super::Problem;
use crate::logic::{Gate, Lit};

pub(super) struct Degrees {
    counts: Vec<u8>,
    /// The highest count. Where it answers a question, the counts need not be fetched from memory.
    most: u8,
}

impl Degrees {
    /// Stands for a variable that is no plain fact, or that something other than a conflict depends on; or very many.
    const TANGLED: u8 = u8::MAX;

    pub fn new(problem: &Problem) -> Self {
        let (constraints, mut counts, mut tangled) =
            (&problem.constraints, vec![0u8; problem.circuit.len()], Vec::new());
        constraints.hard_lits().for_each(|lit| {
            if problem.is_keeping(lit) {
                counts[lit.index()] = counts[lit.index()].saturating_add(1)
            } else {
                tangled.push(lit)
            }
        });
        tangled.extend(constraints.softs.iter().map(|soft| soft.lit));
        if tangled.iter().any(|lit| !matches!(problem.circuit.gate(lit.var()), Gate::Input)) {
            let used = problem.circuit.used_by(tangled.iter().copied());
            counts.iter_mut().zip(used).filter(|(_, used)| *used).for_each(|(count, _)| *count = Self::TANGLED);
        }
        tangled.into_iter().for_each(|lit| counts[lit.index()] = Self::TANGLED);
        Self { most: counts.iter().copied().fold(0, u8::max), counts }
    }

    /// Of a member of a constraint.
    #[inline]
    pub fn of(&self, lit: Lit) -> u8 {
        if self.all_private() { 1 } else { self.counts[lit.index()] }
    }

    #[inline]
    pub fn all_private(&self) -> bool {
        self.most <= 1
    }

    /// Whether a member of a constraint is a fact that has no other part in the problem.
    #[inline]
    pub fn is_private(&self, lit: Lit) -> bool {
        self.of(lit) == 1
    }

    /// Whether deleting any of these facts might do harm beyond its price.
    #[inline]
    pub fn any_tangled(&self, lits: &[Lit]) -> bool {
        self.most == Self::TANGLED && lits.iter().any(|&lit| self.of(lit) == Self::TANGLED)
    }
}

/// A problem, with its degrees once they have been asked for.
pub(super) struct Counted {
    pub problem: Problem,
    degrees: std::cell::OnceCell<Degrees>,
}

impl From<Problem> for Counted {
    fn from(problem: Problem) -> Self {
        Self { problem, degrees: Default::default() }
    }
}

impl Counted {
    pub fn into_problem(self) -> Problem {
        self.problem
    }

    pub fn degrees(&self) -> &Degrees {
        self.degrees.get_or_init(|| Degrees::new(&self.problem))
    }

    /// The degrees, if any block consists of facts.
    pub fn block_degrees(&self) -> Option<&Degrees> {
        let (problem, constraints) = (&self.problem, &self.problem.constraints);
        let of_facts = |block: usize| constraints.members(block).iter().all(|&lit| problem.is_keeping(lit));
        (0..constraints.blocks()).any(of_facts).then(|| self.degrees())
    }
}
