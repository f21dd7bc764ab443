//! Counts the optimal models, as the product of the counts of the parts.

use super::enumerate::Enumerator;
use super::{Part, Solution};
use crate::diagnostic::Result;
use crate::logic::{Lit, Truth};
use crate::solve::component::small;
use crate::solve::sat::minimal::justify_actions;
use crate::solve::{Constraints, Costs, Minimality, Problem, Workspace};
use hashbrown::HashMap;
use num_bigint::BigUint;
use std::sync::Arc;

/// Counting recurses as deep as a part has variables. With less stack than this left, it gets a new stretch.
const STACK_RESERVE: usize = 1 << 20;
const STACK_STRETCH: usize = 16 << 20;

impl Solution {
    /// The number of optima. A false input counts as many times as `ways` says.
    pub fn count(&mut self, ways: &(dyn Fn(u32) -> u128 + Sync), workspace: &Workspace) -> Result<BigUint> {
        self.settle(|_| true, workspace)?;
        Counter { workspace, known: HashMap::new() }.solution(self, ways)
    }
}

/// Counts by branching on a variable, solving both sides, and multiplying over what they fall apart into.
struct Counter<'a> {
    workspace: &'a Workspace,
    known: HashMap<(Problem, Vec<u128>), BigUint>,
}

impl Counter<'_> {
    fn solution(&mut self, solution: &Solution, ways: &dyn Fn(u32) -> u128) -> Result<BigUint> {
        let mut implicit = vec![false; solution.len()];
        let mut factors = Vec::new();
        for ((part, vars), number) in solution.parts.iter().zip(solution.vars.iter()).zip(0..) {
            match part {
                Part::Listed(_) | Part::Wide(_) => {
                    let several = vars.iter().filter(|&&var| ways(var) > 1);
                    let several: Vec<_> = several.filter_map(|&var| Some((solution.member(var)?, ways(var)))).collect();
                    let taken = |model: u32| several.iter().filter(move |action| !solution.holds_in(action.0, model));
                    let count = solution.models(number).expect("its models are listed");
                    factors.push((0..count).map(|model| product(taken(model).map(|action| action.1))).sum());
                }
                Part::Implicit(part) => {
                    for &var in vars.iter() {
                        implicit[var as usize] = true;
                    }
                    let ways = std::iter::once(1).chain(vars.iter().map(|&var| ways(var))).collect();
                    factors
                        .push(stacker::maybe_grow(STACK_RESERVE, STACK_STRETCH, || self.problem(&part.problem, ways))?);
                }
                Part::Pending(_) | Part::Replaced => {}
            }
        }
        let taken = (1..solution.len()).filter(|&var| solution.values[var] == Truth::False && !implicit[var]);
        factors.extend(taken.map(|var| ways(var as u32)).filter(|&ways| ways > 1).map(BigUint::from));
        // Multiplying in pairs keeps the factors of like size, which is far faster for thousands of digits.
        while factors.len() > 1 {
            self.workspace.budget.check()?;
            factors = factors.chunks(2).map(|pair| pair.iter().product()).collect();
        }
        Ok(factors.pop().unwrap_or_else(|| 1u8.into()))
    }

    /// Each input of the problem must be true in some optimum and false in another, unless it is a subset problem.
    fn problem(&mut self, problem: &Problem, ways: Vec<u128>) -> Result<BigUint> {
        let (workspace, key) = (self.workspace, (problem.clone(), ways));
        if let Some(count) = self.known.get(&key) {
            return Ok(count.clone());
        }
        let (ways, constraints) = (|var: u32| key.1.get(var as usize).copied().unwrap_or(1), &problem.constraints);
        let mut count = BigUint::ZERO;
        workspace.budget.check()?;
        if workspace.fast
            && let Some(models) = small::optimal_models(problem)
        {
            let weigh = |taken: &u64| {
                product((1..problem.circuit.inputs()).filter(|var| taken >> (var - 1) & 1 == 1).map(ways))
            };
            count = models.iter().map(weigh).sum();
        } else if problem.is_by_inclusion()
            && problem.is_graph()
            && constraints.len() == 1
            && constraints.blocks() == 1
            && key.1.iter().all(|&w| w == 1)
        {
            count = constraints.classes.len().into();
        } else if problem.is_by_inclusion() && !problem.is_monotone() {
            let mut optima = Enumerator::new(problem, workspace)?;
            while optima.next()?.is_some() {
                count += 1u8;
            }
        } else {
            let branches = if problem.is_by_inclusion() {
                vec![explicitly_minimal(&*problem.spelled_out(workspace)?)]
            } else {
                let var = divider(problem);
                let branch = |value| {
                    let mut branch = problem.clone();
                    branch.constraints.forbid([Lit::new(var, value)]);
                    branch
                };
                vec![branch(true), branch(false)]
            };
            for branch in branches {
                if let Some(mut solution) = Solution::new(branch, workspace)? {
                    solution.settle(|_| true, workspace)?;
                    count += self.solution(&solution, &ways)?;
                }
            }
        }
        self.known.insert(key, count.clone());
        Ok(count)
    }
}

fn product(factors: impl Iterator<Item = u128>) -> BigUint {
    factors.filter(|&factor| factor > 1).map(BigUint::from).product()
}

/// A problem of guesses whose models are the minimal ones of a monotone problem.
fn explicitly_minimal(problem: &Problem) -> Problem {
    let (mut circuit, mut constraints): (_, Constraints) = ((*problem.circuit).clone(), problem.constraints.clone());
    let keeping: Vec<Lit> =
        (1..circuit.inputs()).map(|var| Lit::new(var, true)).filter(|&lit| problem.is_keeping(lit)).collect();
    for nogood in justify_actions(&mut circuit, &problem.constraints, &keeping) {
        constraints.forbid(nogood);
    }
    let costs = Costs { listed: Arc::default(), rest: 0 };
    Problem { circuit: Arc::new(circuit), constraints, costs, minimality: Minimality::Cost, ..*problem }
}

/// An input that is likely to cut a problem in two: the busiest in the thinnest middle layer of a breadth-first walk.
fn divider(problem: &Problem) -> u32 {
    let (circuit, constraints) = (&*problem.circuit, &problem.constraints);
    let mut links = Vec::new();
    circuit.mark(&mut vec![true; circuit.len()], |_| true, |a, b| links.push((a, b)));
    for id in 0..constraints.len() {
        links.extend(constraints.scope(id).iter().map(|lit| ((circuit.len() + id) as u32, lit.var())));
    }
    let graph = crate::collections::lists::Lists::grouped(
        circuit.len() + constraints.len(),
        links.iter().flat_map(|&(a, b)| [(a, b), (b, a)]),
    );
    let walk = |start: u32| {
        let (mut depths, mut order) = (vec![usize::MAX; graph.len()], vec![start]);
        depths[start as usize] = 0;
        let mut at = 0;
        while let Some(&node) = order.get(at) {
            for &next in &graph[node as usize] {
                if depths[next as usize] == usize::MAX {
                    depths[next as usize] = depths[node as usize] + 1;
                    order.push(next);
                }
            }
            at += 1;
        }
        order
            .into_iter()
            .filter(|&node| node < circuit.inputs())
            .map(|node| (depths[node as usize], node))
            .collect::<Vec<_>>()
    };
    let order = walk(walk(1).last().map_or(1, |far| far.1));
    let layers: Vec<&[(usize, u32)]> = order.chunk_by(|a, b| a.0 == b.0).collect();
    let middle = (layers.len() / 3..layers.len() - layers.len() / 3)
        .min_by_key(|&at| (layers[at].len(), at.abs_diff(layers.len() / 2)));
    let candidates = match middle {
        Some(at) if layers.len() > 4 => layers[at],
        _ => &order[..],
    };
    candidates.iter().map(|entry| entry.1).max_by_key(|&var| graph[var as usize].len()).expect("a part has inputs")
}
