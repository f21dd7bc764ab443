//! Unit propagation.

use crate::logic::{Lit, Truth};
use crate::solve::Problem;

/// A nogood of one input decides it.
pub(super) fn forced(problem: &Problem) -> Vec<Lit> {
    let units = problem
        .constraints
        .nogoods
        .iter()
        .filter(|nogood| nogood.len() == 1 && problem.circuit.is_input(nogood[0].var()));
    units.map(|nogood| !nogood[0]).collect()
}

/// So does a nogood whose other literals are decided true, however long the cascade.
pub(super) fn cascaded(problem: &Problem) -> Vec<Lit> {
    let (mut decided, nogoods) = (forced(problem), &problem.constraints.nogoods);
    if decided.is_empty() {
        return decided;
    }
    let (occurrences, mut values) =
        (problem.constraints.occurrences(problem.circuit.len()), Truth::unknown(problem.circuit.len()));
    let (mut missing, mut next): (Vec<usize>, _) = (nogoods.iter().map(<[Lit]>::len).collect(), 0);
    while let Some(&lit) = decided.get(next) {
        next += 1;
        if values[lit.index()] != Truth::Open {
            continue;
        }
        values[lit.index()] = lit.is_positive().into();
        for id in occurrences[lit.index()].iter().map(|&id| id as usize).take_while(|&id| id < nogoods.len()) {
            let is_new = nogoods[id].binary_search(&lit).is_ok();
            missing[id] -= usize::from(is_new);
            if is_new && missing[id] == 1 {
                let last = nogoods[id]
                    .iter()
                    .filter(|lit| lit.truth(&values) == Truth::Open && problem.circuit.is_input(lit.var()));
                decided.extend(last.map(|&lit| !lit));
            }
        }
    }
    decided
}
