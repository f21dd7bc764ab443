//! Finds a minimal set of inputs that cannot all stay true.

use super::search::Search;
use crate::diagnostic::Result;
use crate::logic::{Lit, Truth};
use crate::solve::problem::split::split;
use crate::solve::{Problem, Workspace};

/// The inputs among those `pinned` that leave no model if they stay true; none if the problem has one even so.
pub(crate) fn pinned_core(problem: &Problem, pinned: impl Fn(u32) -> bool, workspace: &Workspace) -> Result<Vec<u32>> {
    if problem.constraints.is_contradictory() {
        return Ok(Vec::new());
    }
    for (vars, component) in split(problem, &mut Truth::unknown(problem.circuit.len()), None).components {
        let mut suspects: Vec<usize> = (1..=vars.len()).filter(|&at| pinned(vars[at - 1])).collect();
        let works = |free: bool| {
            let model: Vec<bool> = (0..=vars.len()).map(|at| at == 0 || free || pinned(vars[at - 1])).collect();
            !component.is_violated(&component.complete(&model))
        };
        if works(false) || works(true) {
            continue;
        }
        let mut search = Search::new(&workspace.budget);
        let inputs = search.constrain(&component, workspace)?.0.inputs;
        let lits = |all: &[usize]| all.iter().map(|&at| inputs[at]).collect::<Vec<Lit>>();
        if search.holds(&lits(&suspects))? {
            continue;
        }
        suspects.retain(|&at| search.is_to_blame(inputs[at]));
        let mut needed = Vec::new();
        while let Some(suspect) = suspects.pop() {
            if search.holds(&[lits(&needed), lits(&suspects)].concat())? {
                needed.push(suspect);
            } else {
                suspects.retain(|&at| search.is_to_blame(inputs[at]));
            }
        }
        return Ok(needed.into_iter().rev().map(|at| vars[at - 1]).collect());
    }
    Ok(Vec::new())
}
