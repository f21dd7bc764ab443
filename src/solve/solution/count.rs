//! Counts the optimal models, as the product of the counts of the parts.

mod elimination;
mod maximal;
mod race;
mod share;
mod trace;

use super::enumerate::Enumerator;
use super::{Part, Solution};
use crate::collections::lists::Lists;
use crate::diagnostic::Result;
use crate::logic::{Lit, Truth};
use crate::solve::component::small;
use crate::solve::graph::effort::Effort;
use crate::solve::sat::minimal::justify_actions;
use crate::solve::{Constraints, Costs, Minimality, Problem, Workspace};
use hashbrown::HashMap;
use num_bigint::BigUint;
use std::sync::Arc;
use trace::{Branch, Trace, Traced, product};

/// The steps that solving a problem is taken for: for each of its literals, and for starting a solver.
const STEPS_PER_LITERAL: usize = 100;
const STEPS_PER_PROBLEM: usize = 10_000;

/// Counting recurses as deep as a part has variables. Where little stack is left, this gives it a new stretch.
fn with_stack<T>(work: impl FnOnce() -> T) -> T {
    stacker::maybe_grow(1 << 20, 16 << 20, work)
}

impl Solution {
    /// The number of optima. A false input counts as many times as `ways` says.
    pub fn count(&mut self, ways: &(dyn Fn(u32) -> u128 + Sync), workspace: &Workspace) -> Result<BigUint> {
        self.settle(|_| true, workspace)?;
        let mut counter = Counter::new(Trace::new(false), usize::MAX, workspace);
        let whole = counter.solution(self, &|var| Input { name: 0, ways: ways(var) })?;
        let root = counter.trace.add([whole]);
        Ok(counter.trace.count(root).clone())
    }
}

/// The optima of a part, whose false inputs count so many `ways` each. It is stopped after so many steps.
fn traced(problem: &Problem, ways: Vec<u128>, steps: usize, workspace: &Workspace) -> Result<Traced> {
    let mut counter = Counter::new(Trace::new(true), steps, workspace);
    let inputs: Vec<Input> = ways.into_iter().zip(0..).map(|(ways, name)| Input { name, ways }).collect();
    let (root, names) = match counter.maximal_sets(problem, &inputs)? {
        Some(counted) => counted,
        None => (counter.part(problem, inputs)?, (0..problem.circuit.inputs() - 1).collect()),
    };
    Ok(Traced::new(counter.trace, root, names, &workspace.budget)?)
}

/// How many times each model of a listed part counts.
fn model_ways(solution: &Solution, part: u32, ways: &dyn Fn(u32) -> u128) -> Vec<BigUint> {
    let several = solution.vars[part as usize].iter().filter(|&&var| ways(var) > 1);
    let several: Vec<_> = several.filter_map(|&var| Some((solution.member(var)?, ways(var)))).collect();
    let taken = |model: u32| several.iter().filter(move |action| !solution.holds_in(action.0, model));
    let count = solution.models(part).expect("its models are listed");
    (0..count).map(|model| product(taken(model).map(|action| action.1.into()))).collect()
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Input {
    /// What the trace calls it. Where only a number is wanted all are alike, so that equal problems are counted once.
    name: u32,
    /// How many times a model counts in which it is false.
    ways: u128,
}

/// Counts by branching on a variable, solving both sides, and multiplying over what they fall apart into.
struct Counter<'a> {
    workspace: &'a Workspace,
    known: HashMap<(Problem, Vec<Input>), u32>,
    is_branching: bool,
    trace: Trace,
    effort: Effort<'a>,
}

impl<'a> Counter<'a> {
    fn new(trace: Trace, steps: usize, workspace: &'a Workspace) -> Self {
        Self {
            workspace,
            known: HashMap::new(),
            is_branching: false,
            trace,
            effort: Effort::new(&workspace.budget, steps as u64),
        }
    }

    /// All its parts must be settled.
    fn solution(&mut self, solution: &Solution, input: &dyn Fn(u32) -> Input) -> Result<Branch> {
        let (mut implicit, mut children) = (vec![false; solution.len()], Vec::new());
        for ((part, vars), number) in solution.parts.iter().zip(solution.vars.iter()).zip(0..) {
            self.workspace.budget.check_at(number as usize)?;
            match part {
                Part::Listed(_) | Part::Wide(_) => {
                    let ways = model_ways(solution, number, &|var| input(var).ways);
                    let named = vars.iter().filter(|_| self.trace.keeps_branches);
                    let members = named.filter_map(|&var| Some((solution.member(var)?, input(var).name)));
                    let pairs: Vec<(u32, u32)> = members
                        .flat_map(|(member, name)| solution.true_in(member).into_iter().map(move |model| (model, name)))
                        .collect();
                    let trues = Lists::grouped(ways.len(), pairs.into_iter());
                    let branch =
                        |(trues, ways): (&[u32], _)| Branch { trues: trues.to_vec(), children: Vec::new(), ways };
                    children.push(self.trace.add(trues.iter().zip(ways).map(branch)));
                }
                Part::Implicit(part) => {
                    for &var in vars.iter() {
                        implicit[var as usize] = true;
                    }
                    children
                        .push(with_stack(|| self.part(&part.problem, vars.iter().map(|&var| input(var)).collect()))?);
                }
                Part::Pending(_) | Part::Replaced => {}
            }
        }
        let decided =
            (1..solution.objective.circuit.inputs()).filter(|&var| !implicit[var as usize]).filter_map(|var| {
                let value = solution.values[var as usize];
                (value != Truth::Open).then(|| (input(var), value == Truth::True))
            });
        Ok(Branch { children, ..self.model(decided) })
    }

    /// A branch with some inputs and their values.
    fn model(&self, values: impl Iterator<Item = (Input, bool)>) -> Branch {
        let (mut trues, mut factors) = (Vec::new(), Vec::new());
        for (input, value) in values {
            if value && self.trace.keeps_branches {
                trues.push(input.name);
            } else if !value && input.ways > 1 {
                factors.push(input.ways.into());
            }
        }
        Branch { trues, children: Vec::new(), ways: product(factors) }
    }

    /// The node of the subset repairs of conflicts between two facts, and its own names for the inputs.
    fn maximal_sets(&mut self, problem: &Problem, inputs: &[Input]) -> Result<Option<(u32, Vec<u32>)>> {
        let applies = self.workspace.fast
            && problem.is_by_inclusion()
            && problem.is_graph()
            && problem.constraints.nogoods.iter().all(|nogood| nogood.len() == 2)
            && inputs.iter().all(|input| input.ways == 1)
            && (1..problem.circuit.inputs()).all(|var| problem.cost(var) > 0);
        if !applies {
            return Ok(None);
        }
        Ok(Some(maximal::count(&*problem.spelled_out(self.workspace)?, &mut self.trace, &mut self.effort)?))
    }

    /// Each input of the problem must be true in some optimum and false in another, unless it is a subset problem.
    fn problem(&mut self, problem: &Problem, inputs: Vec<Input>) -> Result<u32> {
        let key = (problem.clone(), inputs);
        if let Some(&node) = self.known.get(&key) {
            return Ok(node);
        }
        let counted = if self.trace.keeps_branches { None } else { self.maximal_sets(problem, &key.1)? };
        let node = match counted {
            Some((node, _)) => node,
            None => {
                let branches = self.branches(problem, &key.1)?;
                self.trace.add(branches)
            }
        };
        self.known.insert(key, node);
        Ok(node)
    }

    fn branches(&mut self, problem: &Problem, inputs: &[Input]) -> Result<Vec<Branch>> {
        let (workspace, size) = (self.workspace, problem.constraints.size() + problem.circuit.size());
        self.effort.charge((STEPS_PER_PROBLEM + STEPS_PER_LITERAL * size) as u64)?;
        if workspace.fast
            && let Some(models) = small::optimal_models(problem)
        {
            let values = |taken: u64| inputs.iter().enumerate().map(move |(at, &input)| (input, taken >> at & 1 == 0));
            return Ok(models.into_iter().map(|taken| self.model(values(taken))).collect());
        }
        let mut branches = Vec::new();
        if problem.is_by_inclusion() && !problem.is_monotone() {
            let mut optima = Enumerator::new(problem, workspace)?;
            while let Some(model) = optima.next()? {
                self.effort.charge((STEPS_PER_PROBLEM + 10 * size) as u64)?;
                branches.push(self.model(inputs.iter().copied().zip(model)));
            }
            return Ok(branches);
        }
        let sides = if problem.is_by_inclusion() {
            vec![explicitly_minimal(&*problem.spelled_out(workspace)?)]
        } else {
            let var = divider(problem);
            let side = |value| {
                let mut side = problem.clone();
                side.constraints.forbid([Lit::new(var, value)]);
                side
            };
            vec![side(true), side(false)]
        };
        for side in sides {
            if let Some(mut solution) = Solution::new(side, workspace)? {
                solution.settle(|_| true, workspace)?;
                branches.push(self.solution(&solution, &|var| inputs[var as usize - 1])?);
            }
        }
        Ok(branches)
    }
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
