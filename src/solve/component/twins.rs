//! Facts that stand in the same nogoods in place of each other, such as the children of one missing parent.
//!
//! If a model keeps one of them, it can keep the others too. So all optima keep or drop them together, and they are
//! solved as one fact that has all their cost.

use super::conflicts::Exact;
use crate::diagnostic::Result;
use crate::logic::{Lit, Truth};
use crate::solve::{Costs, Problem, Solution, Workspace, extract};
use hashbrown::HashMap;
use std::sync::Arc;

/// None unless that halves the problem. The fates are exact only if they are asked for.
pub(super) fn solve(problem: &Problem, fates: bool, workspace: &Workspace) -> Result<Option<Exact>> {
    let (constraints, vars) = (&problem.constraints, problem.vars());
    if problem.circuit.len() > vars {
        return Ok(None);
    }
    let occurrences = constraints.occurrences(vars);
    // The other literals of each nogood of a fact. None if it has any other part in the problem.
    let context = |var: u32| -> Option<Vec<Vec<Lit>>> {
        let own = Lit::new(var, true);
        let rest = |&id: &u32| {
            let is_nogood = (id as usize) < constraints.nogoods.len();
            let scope = constraints.scope(id as usize);
            let fits = is_nogood && scope.len() <= 8 && scope.contains(&own) && problem.is_keeping(own);
            fits.then(|| scope.iter().copied().filter(|&lit| lit != own).collect())
        };
        let mut rests: Vec<Vec<Lit>> = occurrences[var as usize].iter().map(rest).collect::<Option<_>>()?;
        rests.sort_unstable();
        Some(rests)
    };
    // The first of each set of twins stands for them all.
    let (mut known, mut firsts, mut merged_var, mut costs) = (HashMap::new(), Vec::new(), vec![0], vec![0]);
    for var in 1..vars as u32 {
        workspace.budget.check()?;
        let next = costs.len();
        let merged = context(var).map_or(next, |context| *known.entry(context).or_insert(next));
        if merged == next {
            firsts.push(var);
            costs.push(0);
        }
        costs[merged] += problem.cost(var);
        merged_var.push(merged);
    }
    if 2 * firsts.len() >= vars {
        return Ok(None);
    }
    let is_first = |lit: &Lit| firsts[merged_var[lit.index()] - 1] == lit.var();
    let ids: Vec<u32> =
        (0..constraints.len() as u32).filter(|&id| constraints.scope(id as usize).iter().all(is_first)).collect();
    let mut merged = extract(problem, &firsts, &ids, |var| Some(Lit::new(merged_var[var as usize] as u32, true)));
    merged.costs = Costs { listed: Arc::new(costs), rest: 0 };

    let Some(mut solution) = Solution::new(merged, workspace)? else { return Ok(None) };
    solution.settle(|_| fates, workspace)?;
    let (model, _) = solution.best(workspace)?.proven()?;
    let values: Vec<Truth> = merged_var.iter().map(|&merged| solution.values[merged]).collect();
    Ok(Some(Exact { model: merged_var.iter().map(|&merged| model[merged]).collect(), values }))
}
