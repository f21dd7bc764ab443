//! Dependencies with a common left side: one block holds the whole component.
//!
//! A repair keeps facts of one class only, so each class is solved on its own, and the heaviest results win.

use super::conflicts::Exact;
use crate::diagnostic::Result;
use crate::logic::{Lit, Truth};
use crate::solve::problem::split::extract;
use crate::solve::{Problem, Solution, Workspace};

/// An optimum and, if asked for `fates`, the fate of each input. The problem must be a conflict hypergraph.
pub(super) fn solve(problem: &Problem, fates: bool, workspace: &Workspace) -> Result<Option<Exact>> {
    let (constraints, vars) = (&problem.constraints, problem.vars());
    let Some(block) = (0..constraints.blocks()).find(|&block| constraints.members(block).len() + 1 == vars) else {
        return Ok(None);
    };
    let (occurrences, own) = (constraints.occurrences(vars), (constraints.nogoods.len() + block) as u32);
    let mut classes: Vec<(i128, Vec<u32>)> = constraints
        .block(block)
        .map(|class| (problem.cost_of(class), class.iter().map(|lit| lit.var()).collect()))
        .collect();
    classes.sort_by_key(|class| -class.0);
    let (mut best, mut winners) = (0, Vec::new());
    for (weight, mut class) in classes {
        if weight < best {
            break;
        }
        class.sort_unstable();
        let mut ids: Vec<u32> =
            class.iter().flat_map(|&var| &occurrences[var as usize]).copied().filter(|&id| id != own).collect();
        ids.sort_unstable();
        ids.dedup();
        let given = |var| Some(class.binary_search(&var).map_or(Lit::FALSE, |at| Lit::new(at as u32 + 1, true)));
        let Some(solution) = Solution::new(extract(problem, &class, &ids, given), workspace)? else { continue };
        let (model, cost) = solution.best(workspace)?.proven()?;
        let kept = weight - cost[problem.action_level];
        if kept > best {
            (best, winners) = (kept, Vec::new());
        }
        if kept == best {
            winners.push((class, model, solution));
        }
    }
    let (mut model, mut values, tied) = (vec![false; vars], vec![Truth::False; vars], winners.len() > 1);
    (model[0], values[0]) = (true, Truth::True);
    for (number, (class, kept, mut solution)) in winners.into_iter().enumerate() {
        solution.settle(|_| fates, workspace)?;
        for (&var, at) in class.iter().zip(1..) {
            model[var as usize] = number == 0 && kept[at];
            values[var as usize] =
                if tied && solution.values[at] == Truth::True { Truth::Open } else { solution.values[at] };
        }
    }
    Ok(Some(Exact { model, values }))
}
