//! Which facts are in several conflicts, and which have a part in the problem beyond conflicts.

use crate::collections::bits::Bits;
use crate::logic::{Gate, Lit};
use crate::solve::Problem;

/// Each set is left out if it is empty, so that it need not be fetched from memory.
pub(in crate::solve) struct Degrees {
    /// The variables that are in several constraints, or tangled.
    shared: Option<Bits>,
    /// Those that are no plain facts, or that something other than a conflict depends on.
    tangled: Option<Bits>,
}

impl Degrees {
    pub fn new(problem: &Problem) -> Self {
        let (constraints, circuit) = (&problem.constraints, &problem.circuit);
        let others = (!problem.is_monotone())
            .then(|| constraints.hard_lits())
            .into_iter()
            .flatten()
            .filter(|&lit| !problem.is_keeping(lit));
        let mut others = others.chain(constraints.softs.iter().map(|soft| soft.lit)).peekable();
        let tangled = others.peek().is_some().then(|| {
            if others.clone().any(|lit| !matches!(circuit.gate(lit.var()), Gate::Input)) {
                return Bits::among(&circuit.used_by(others), |used| used);
            }
            Bits::from_items(circuit.len(), others.map(Lit::index))
        });
        let shared = Bits::repeated_in(circuit.len(), &constraints.hard_lists(), Lit::index);
        let shared = tangled.iter().fold(shared, Bits::with);
        Self { shared: (shared.count() > 0).then_some(shared), tangled }
    }

    #[inline]
    pub fn all_private(&self) -> bool {
        self.shared.is_none()
    }

    /// Whether a member of a constraint is a fact that has no other part in the problem.
    #[inline]
    pub fn is_private(&self, lit: Lit) -> bool {
        self.shared.as_ref().is_none_or(|shared| !shared.has(lit.index()))
    }

    /// Whether deleting any of these facts might do harm beyond its cost.
    #[inline]
    pub fn any_tangled(&self, lits: &[Lit]) -> bool {
        self.tangled.as_ref().is_some_and(|tangled| lits.iter().any(|lit| tangled.has(lit.index())))
    }
}

/// A problem, with its degrees once they have been asked for.
pub(in crate::solve) struct Counted {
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
