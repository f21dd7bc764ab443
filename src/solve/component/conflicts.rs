//! Components that are conflict hypergraphs, on their way to the graph search.

use crate::collections::lists::Lists;
use crate::diagnostic::Result;
use crate::logic::{Lit, Truth};
use crate::solve::graph::Hypergraph;
use crate::solve::{Problem, Workspace};
use hashbrown::HashMap;

/// Blocks are spelled out as edges only up to this many; larger ones stay blocks, in the general solver.
const MAX_BLOCK_EDGES: usize = 2_000_000;

/// What a closed form gives.
#[derive(Clone, Debug)]
pub(super) struct Exact {
    /// One optimum.
    pub model: Vec<bool>,
    /// What each input is in all optima.
    pub values: Vec<Truth>,
}

/// A component with its twins merged: facts in the same classes, and no other conflict, stay or go together.
pub(super) struct Twins {
    pub graph: Hypergraph,
    /// The vertex of each input, after the constant.
    vertices: Vec<u32>,
}

impl Twins {
    /// None if the graph would be too large or too heavy.
    pub fn new(problem: &Problem, workspace: &Workspace) -> Result<Option<Self>> {
        let problem = problem.spelled_out(workspace)?;
        let constraints = &problem.constraints;
        let (vertices, costs) = merge_twins(&problem);
        let unit = costs.iter().fold(0, |a, &b| greatest_common_divisor(a, b)).max(1);
        if costs.iter().sum::<i128>() / unit >= 1 << 62 {
            return Ok(None);
        }
        let vertex = |lit: &Lit| vertices[lit.index() - 1];
        let mut edges = Lists::default();
        for (number, nogood) in constraints.nogoods.iter().enumerate() {
            workspace.budget.check_at(number)?;
            edges.push(nogood.iter().map(vertex));
        }
        for block in 0..constraints.blocks() {
            let mut earlier = Vec::new();
            for class in constraints.block(block) {
                let mut class: Vec<u32> = class.iter().map(vertex).collect();
                class.sort_unstable();
                class.dedup();
                if edges.len() - constraints.nogoods.len() + earlier.len() * class.len() > MAX_BLOCK_EDGES {
                    return Ok(None);
                }
                for &a in earlier.iter() {
                    for &b in class.iter() {
                        edges.push([a, b]);
                    }
                }
                earlier.extend(class);
            }
        }
        let weights = costs.into_iter().map(|cost| (cost / unit) as u64).collect();
        Ok(Some(Self { graph: Hypergraph { weights, edges }, vertices }))
    }

    /// Gives each input the value of its vertex, and the constant `first`.
    pub fn spread<T: Copy>(&self, first: T, values: &[T]) -> Vec<T> {
        std::iter::once(first).chain(self.vertices.iter().map(|&vertex| values[vertex as usize])).collect()
    }

    /// The vertices that a model keeps.
    pub fn gather(&self, model: &[bool]) -> Vec<bool> {
        let mut kept = vec![false; self.graph.weights.len()];
        for (&vertex, &value) in self.vertices.iter().zip(&model[1..]) {
            kept[vertex as usize] = value;
        }
        kept
    }

    /// The cost of one unit of the graph's weights.
    pub fn unit(&self, problem: &Problem) -> i128 {
        let total: i128 = (1..problem.circuit.inputs()).map(|var| problem.cost(var)).sum();
        total / i128::from(self.graph.weights.iter().sum::<u64>())
    }
}

/// The vertex of each input after the constant, and the cost of each vertex.
pub(super) fn merge_twins(problem: &Problem) -> (Vec<u32>, Vec<i128>) {
    let constraints = &problem.constraints;
    let classes = constraints.classes_of(problem.vars());
    let mut alone = vec![false; problem.vars()];
    for lit in constraints.nogoods.items().iter() {
        alone[lit.index()] = true;
    }
    let (mut known, mut costs) = (HashMap::new(), Vec::new());
    let vertex = |var: usize| {
        let next = costs.len() as u32;
        let vertex = if alone[var] { next } else { *known.entry(&classes[var]).or_insert(next) };
        costs.resize(costs.len().max(vertex as usize + 1), 0);
        costs[vertex as usize] += problem.cost(var as u32);
        vertex
    };
    ((1..problem.vars()).map(vertex).collect(), costs)
}

pub(super) fn greatest_common_divisor(mut a: i128, mut b: i128) -> i128 {
    while b != 0 {
        (a, b) = (b, a % b);
    }
    a
}
