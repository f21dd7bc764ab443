//! Spells a condition out as a disjunction of conjunctions.

use super::{Circuit, Gate, Lit};
use smallvec::SmallVec;

type Lits = SmallVec<[Lit; 4]>;

impl Circuit {
    /// Each way in which the literals can all hold, as literals that are no conjunction or disjunction.
    pub fn ways(&self, lits: &[Lit]) -> impl Iterator<Item = Lits> {
        // The literals that are still to be looked at, and those that have been.
        let mut branches = vec![(Lits::from(lits), Lits::new())];
        std::iter::from_fn(move || {
            let (mut open, mut done) = branches.pop()?;
            while let Some(lit) = open.pop() {
                if done.contains(&lit) {
                    continue;
                }
                done.push(lit);
                let Gate::And(lits) = self.gate(lit.var()) else { continue };
                if lit.is_positive() {
                    open.extend_from_slice(lits);
                } else {
                    branches
                        .extend(lits.iter().map(|&one| (open.iter().copied().chain([!one]).collect(), done.clone())));
                    (open, done) = branches.pop()?;
                }
            }
            done.retain(|lit| !matches!(self.gate(lit.var()), Gate::And(_)));
            Some(done)
        })
    }
}
