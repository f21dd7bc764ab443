//! Components that are conflict hypergraphs: the way to the graph search, and maximal sets for subset semantics.

use crate::collections::lists::Lists;
use crate::diagnostic::Result;
use crate::logic::{Lit, Truth};
use crate::solve::graph::Hypergraph;
use crate::solve::problem::constraints::Kind;
use crate::solve::{Problem, Workspace};
use hashbrown::HashMap;

/// Blocks are spelled out as edges only up to this many; larger ones stay blocks, in the general solver.
const MAX_BLOCK_EDGES: usize = 2_000_000;

/// One optimum, and what each input is in all of them.
pub(in crate::solve) type Exact = (Vec<bool>, Vec<Truth>);

/// A component with its twins merged: facts in the same classes, and no other conflict, stay or go together.
pub(in crate::solve) struct Twins {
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
        let mut edges: Lists<u32> = constraints.nogoods.iter().map(|nogood| nogood.iter().map(vertex)).collect();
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
pub(in crate::solve) fn merge_twins(problem: &Problem) -> (Vec<u32>, Vec<i128>) {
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

fn greatest_common_divisor(mut a: i128, mut b: i128) -> i128 {
    while b != 0 {
        (a, b) = (b, a % b);
    }
    a
}

/// Whether every fact is in a conflict of two. Then each is in some maximal set and missing from another.
pub(in crate::solve) fn all_in_pairs(problem: &Problem) -> bool {
    let (constraints, mut paired) = (&problem.constraints, vec![false; problem.vars()]);
    for id in (0..constraints.hard())
        .filter(|&id| !matches!(constraints.kind(id), Kind::Nogood(_)) || constraints.scope(id).len() == 2)
    {
        for lit in constraints.scope(id).iter() {
            paired[lit.index()] = true;
        }
    }
    paired[1..].iter().all(|&paired| paired)
}

/// 64 maximal sets of facts without a conflict: for each input, the sets that have it.
///
/// The first set takes the facts greedily in their order. If `varied`, and there is no chain, the others first take
/// some at random.
pub(in crate::solve) fn maximal_sets(problem: &Problem, varied: bool) -> Vec<u64> {
    let constraints = &problem.constraints;
    let (occurrences, mut random) = (constraints.occurrences(problem.vars()), fastrand::Rng::with_seed(1));
    let classes = constraints.classes_of(problem.vars());
    let (mut kept, mut in_class, mut in_block) =
        (vec![0u64; problem.vars()], vec![0u64; constraints.classes.len()], vec![0u64; constraints.blocks()]);
    let mut order: Vec<usize> = (1..problem.vars()).collect();
    let mut chosen: Vec<std::collections::BTreeMap<usize, u32>> = vec![Default::default(); constraints.chains.len()];
    let places = (0..constraints.chains.len())
        .flat_map(|c| constraints.chains[c].iter().zip(0..).map(move |(lit, at)| (lit.var(), (c, at))));
    let places: Lists<(usize, usize)> = Lists::grouped(problem.vars(), places);
    let passes = if varied && chosen.is_empty() { &[6, 4, 2, 1, 0][..] } else { &[0] };
    for &thinning in passes {
        if thinning > 0 {
            random.shuffle(&mut order)
        } else {
            order.sort_unstable()
        }
        for &var in &order {
            let mut free = (0..thinning).fold(if thinning > 0 { !1 } else { !0 }, |lanes, _| lanes & random.u64(..));
            let blocks = || {
                occurrences[var]
                    .iter()
                    .filter_map(|&id| if let Kind::Block(b) = constraints.kind(id as usize) { Some(b) } else { None })
            };
            for nogood in occurrences[var].iter().take_while(|&&id| (id as usize) < constraints.nogoods.len()) {
                let others = constraints.nogoods[*nogood as usize].iter().filter(|lit| lit.index() != var);
                free &= !others.fold(!0, |all, lit| all & kept[lit.index()]);
            }
            for (block, &class) in blocks().zip(&classes[var]) {
                free &= !in_block[block] | in_class[class as usize];
            }
            for &(chain, at) in &places[var] {
                let (rank, chosen) = (constraints.ranks(chain)[at], &chosen[chain]);
                let barred = chosen.range(..at).next_back().is_some_and(|m| *m.1 > rank)
                    || chosen.range(at..).next().is_some_and(|m| *m.1 < rank);
                free = if barred { 0 } else { free };
            }
            if free != 0 {
                kept[var] |= free;
                for block in blocks() {
                    in_block[block] |= free;
                }
                for &class in classes[var].iter() {
                    in_class[class as usize] |= free;
                }
                for &(chain, at) in places[var].iter() {
                    chosen[chain].insert(at, constraints.ranks(chain)[at]);
                }
            }
        }
    }
    kept[0] = !0;
    kept
}
