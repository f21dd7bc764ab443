//! Rewrites a problem into the forms that the fast paths recognise. Its optimal models stay the same.

use crate::logic::{Gate, Lit};
use crate::solve::problem::constraints::{Constraints, Soft};
use crate::solve::problem::{Amounts, Costs, Problem};
use std::sync::Arc;

/// A nogood with negation becomes at most this many, and none becomes longer.
const FEW: u32 = 16;

/// What a literal comes to as a disjunction of conjunctions. All three saturate.
#[derive(Clone, Copy)]
struct Extent {
    terms: u32,
    width: u32,
    monotone: bool,
}

impl Extent {
    fn and(self, other: Self) -> Self {
        Self {
            terms: self.terms.saturating_mul(other.terms),
            width: self.width.saturating_add(other.width),
            monotone: self.monotone && other.monotone,
        }
    }

    fn or(self, other: Self) -> Self {
        Self {
            terms: self.terms.saturating_add(other.terms),
            width: self.width.max(other.width),
            monotone: self.monotone && other.monotone,
        }
    }
}

/// Replaces the gates in nogoods by the inputs behind them, as long as that makes the problem little larger.
pub(in crate::solve) fn expand_gates(problem: &mut Problem) {
    let circuit = problem.circuit.clone();
    if problem.constraints.nogoods.items().iter().all(|lit| circuit.is_input(lit.var())) {
        return;
    }
    let nogoods = std::mem::take(&mut problem.constraints.nogoods);
    let mut extents: Vec<[Extent; 2]> = Vec::with_capacity(circuit.gates().len());
    let leaf = |lit| Extent { terms: 1, width: 1, monotone: problem.is_keeping(lit) };
    let extent = |extents: &[[Extent; 2]], lit: Lit| {
        lit.var()
            .checked_sub(circuit.inputs())
            .map_or_else(|| leaf(lit), |gate| extents[gate as usize][usize::from(!lit.is_positive())])
    };
    for var in circuit.gates() {
        let lits = if let Gate::And(lits) = circuit.gate(var) { lits } else { &[] };
        let all = lits.iter().map(|&lit| extent(&extents, lit)).reduce(Extent::and);
        let none = lits.iter().map(|&lit| extent(&extents, !lit)).reduce(Extent::or);
        extents.push([all.unwrap_or(leaf(Lit::new(var, true))), none.unwrap_or(leaf(Lit::new(var, false)))]);
    }
    let facts_behind = |lit: Lit| match circuit.gate(lit.var()) {
        Gate::And(lits) if !lit.is_positive() && lits.iter().all(|&lit| problem.is_keeping(!lit)) => {
            Some(lits.iter().map(|&lit| !lit))
        }
        _ => None,
    };
    let (mut flat, mut fuel) = (Constraints::default(), 8 * (nogoods.len() + circuit.gates().len()) + 100_000);
    let mut pending: Vec<(Vec<Lit>, usize)> = Vec::new();
    flat.nogoods.reserve(std::iter::once(&nogoods));
    for nogood in nogoods.iter() {
        if nogood.iter().all(|lit| circuit.is_input(lit.var())) {
            flat.nogoods.push(nogood.iter().copied());
            continue;
        }
        let size = nogood.iter().map(|&lit| extent(&extents, lit)).reduce(Extent::and);
        let fits =
            |size: &Extent| size.width <= FEW && (size.terms <= FEW || (size.monotone && size.terms as usize <= fuel));
        if let [a, b] = nogood
            && let Some((a, b)) = facts_behind(*a).zip(facts_behind(*b))
        {
            flat.exclude_repeating([a, b].into_iter());
        } else if let Some(size) = size.filter(fits) {
            fuel = fuel.saturating_sub(size.terms as usize);
            pending.push((nogood.to_vec(), 0));
        } else {
            flat.forbid(nogood.iter().copied());
        }
        while let Some((mut lits, at)) = pending.pop() {
            match lits.get(at).map(|&lit| (lit, circuit.gate(lit.var()))) {
                None => flat.forbid(lits),
                Some((lit, Gate::And(operands))) if lit.is_positive() => {
                    lits.splice(at..=at, operands.iter().copied());
                    pending.push((lits, at));
                }
                Some((_, Gate::And(operands))) => pending.extend(operands.iter().map(|&operand| {
                    lits[at] = !operand;
                    (lits.clone(), at)
                })),
                Some(_) => pending.push((lits, at + 1)),
            }
        }
    }
    problem.constraints.nogoods = std::mem::take(&mut flat.nogoods);
    problem.constraints.append(&flat);
}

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
        self.worth.iter().map(|worth| (left / worth, left %= worth).0).collect()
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
