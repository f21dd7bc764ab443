//! Takes orthant constraints apart, so that they do not tie together facts that have no conflict.

use crate::budget::{Budget, Stopped};
use crate::solve::Constraints;

use crate::solve::problem::orthant::Rivals;
use rayon::prelude::*;

/// Lists the conflicts of those that have few, and drops from the others the members that have none.
pub(super) fn thinned(old: &Constraints, budget: &Budget) -> Result<Option<Constraints>, Stopped> {
    if old.orthants.is_empty() {
        return Ok(None);
    }
    let thin = |number: usize| {
        budget.check()?;
        let (lits, corners, mut new) = (&old.orthants[number], old.corners(number), Constraints::default());
        if !new.forbid_if_few(lits, corners) {
            let rivals = Rivals::new(corners.to_vec());
            new.separate((0..lits.len()).filter(|&at| rivals.has_any(at)).map(|at| (lits[at], corners[at])));
        }
        Ok(new)
    };
    let thinned: Vec<Constraints> = (0..old.orthants.len()).into_par_iter().map(thin).collect::<Result<_, _>>()?;
    let mut all = old.without_inequalities();
    for (number, members) in old.chains.iter().enumerate() {
        all.order(members.iter().copied().zip(old.ranks(number).iter().copied()));
    }
    for part in &thinned {
        all.append(part);
    }
    Ok(Some(all))
}
