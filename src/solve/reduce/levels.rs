//! Merges the levels of a problem, so that weak constraints on single facts become part of their costs.

use crate::solve::{Amounts, Costs, Problem, Soft};
use std::sync::Arc;

/// How the levels of a problem were merged into one.
#[derive(Clone, Debug)]
pub(in crate::solve) struct Merged {
    /// What one unit of each level is worth. It outweighs all that the lower levels can cost.
    worth: Amounts,
    /// What every model pays beyond its cost in the merged problem.
    offset: i128,
}

impl Merged {
    pub fn separate(&self, cost: i128) -> Amounts {
        let mut left = cost + self.offset;
        let mut amounts = Amounts::new();
        for worth in &self.worth {
            amounts.push(left / worth);
            left %= worth;
        }
        amounts
    }
}

/// Makes weak constraints on single facts part of their costs, so that they leave a conflict graph a graph.
pub(in crate::solve) fn merge_softs(problem: &mut Problem) -> Option<Merged> {
    let softs = &problem.constraints.softs;
    let on_action = |soft: &Soft| problem.cost(soft.lit.var()) > 0;
    if problem.is_by_inclusion() || !softs.iter().any(on_action) {
        return None;
    }
    let mut totals = Amounts::from_elem(1, problem.levels);
    totals[problem.action_level] += (1..problem.circuit.inputs()).map(|var| problem.cost(var)).sum::<i128>();
    for soft in softs.iter() {
        totals[soft.level as usize] += soft.cost;
    }
    let (mut worth, mut range) = (totals.clone(), 1i128);
    for level in (0..problem.levels).rev() {
        (worth[level], range) = (range, range.checked_mul(totals[level]).filter(|&range| range < 1 << 120)?);
    }
    let mut costs: Vec<i128> =
        (0..problem.circuit.inputs()).map(|var| problem.cost(var) * worth[problem.action_level]).collect();
    let merged = |soft: &Soft| Soft { level: 0, cost: soft.cost * worth[soft.level as usize], ..*soft };
    let (taking, others): (Vec<Soft>, Vec<Soft>) =
        softs.iter().map(merged).partition(|soft| on_action(soft) && !soft.lit.is_positive());
    for soft in taking.iter() {
        costs[soft.lit.index()] += soft.cost;
    }
    let (mut left, mut offset) = (Vec::new(), 0);
    for soft in others {
        if on_action(&soft) && costs[soft.lit.index()] > soft.cost {
            costs[soft.lit.index()] -= soft.cost;
            offset += soft.cost;
        } else {
            left.push(soft);
        }
    }
    problem.constraints.softs = left;
    (problem.costs, problem.levels, problem.action_level) = (Costs { listed: Arc::new(costs), rest: 0 }, 1, 0);
    Some(Merged { worth, offset })
}
