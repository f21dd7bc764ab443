//! Components that are conflict hypergraphs: the way to the graph search, and maximal sets for subset semantics.

use super::constraints::Kind;
use super::graph::Hypergraph;
use super::{Effort, Problem};
use crate::diagnostic::Result;
use crate::lists::Lists;
use crate::logic::{Lit, Truth};
use hashbrown::HashMap;

/// Blocks are spelled out as edges only up to this many; larger ones stay blocks, in the general solver.
const MAX_BLOCK_EDGES: usize = 2_000_000;

/// One optimum, and what each input is in all of them.
pub(super) type Exact = (Vec<bool>, Vec<Truth>);

/// A component with its twins merged: facts in the same classes, and no other conflict, stay or go together.
pub(super) struct Twins {
    pub graph: Hypergraph,
    /// The vertex of each input, after the constant.
    vertices: Vec<u32>,
}

impl Twins {
    /// None if the graph would be too large or too heavy.
    pub fn new(problem: &Problem, effort: &Effort) -> Result<Option<Self>> {
        let problem = problem.without_chains(effort)?;
        let constraints = &problem.constraints;
        let (vertices, prices) = merge_twins(&problem);
        let unit = prices.iter().fold(0, |a, &b| greatest_common_divisor(a, b)).max(1);
        if prices.iter().sum::<i128>() / unit >= 1 << 62 {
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
                earlier.iter().for_each(|&a| class.iter().for_each(|&b| edges.push([a, b])));
                earlier.extend(class);
            }
        }
        let weights = prices.into_iter().map(|price| (price / unit) as u64).collect();
        Ok(Some(Self { graph: Hypergraph { weights, edges }, vertices }))
    }

    /// Gives each input the value of its vertex, and the constant `first`.
    pub fn spread<T: Copy>(&self, first: T, values: &[T]) -> Vec<T> {
        std::iter::once(first).chain(self.vertices.iter().map(|&vertex| values[vertex as usize])).collect()
    }

    /// The vertices that a model keeps.
    pub fn gather(&self, model: &[bool]) -> Vec<bool> {
        let mut kept = vec![false; self.graph.weights.len()];
        self.vertices.iter().zip(&model[1..]).for_each(|(&vertex, &value)| kept[vertex as usize] = value);
        kept
    }

    /// The price of one unit of the graph's weights.
    pub fn unit(&self, problem: &Problem) -> i128 {
        let total: i128 = (1..problem.circuit.inputs()).map(|var| problem.price(var)).sum();
        total / i128::from(self.graph.weights.iter().sum::<u64>())
    }
}

/// The vertex of each input after the constant, and the price of each vertex.
pub(super) fn merge_twins(problem: &Problem) -> (Vec<u32>, Vec<i128>) {
    let constraints = &problem.constraints;
    let classes = constraints.classes_of(problem.vars());
    let mut alone = vec![false; problem.vars()];
    constraints.nogoods.items().iter().for_each(|lit| alone[lit.index()] = true);
    let (mut known, mut prices) = (HashMap::new(), Vec::new());
    let vertex = |var: usize| {
        let next = prices.len() as u32;
        let vertex = if alone[var] { next } else { *known.entry(&classes[var]).or_insert(next) };
        prices.resize(prices.len().max(vertex as usize + 1), 0);
        prices[vertex as usize] += problem.price(var as u32);
        vertex
    };
    ((1..problem.vars()).map(vertex).collect(), prices)
}

fn greatest_common_divisor(mut a: i128, mut b: i128) -> i128 {
    while b != 0 {
        (a, b) = (b, a % b);
    }
    a
}

/// Whether every fact is in a conflict of two. Then each is in some maximal set and missing from another.
pub(super) fn all_in_pairs(problem: &Problem) -> bool {
    let (constraints, mut paired) = (&problem.constraints, vec![false; problem.vars()]);
    for id in (0..constraints.hard())
        .filter(|&id| !matches!(constraints.kind(id), Kind::Nogood(_)) || constraints.scope(id).len() == 2)
    {
        constraints.scope(id).iter().for_each(|lit| paired[lit.index()] = true);
    }
    paired[1..].iter().all(|&paired| paired)
}

/// 64 maximal sets of facts without a conflict: for each input, the sets that have it.
///
/// The first set takes the facts greedily in their order. If `varied`, and there is no chain, the others first take
/// some at random.
pub(super) fn maximal_sets(problem: &Problem, varied: bool) -> Vec<u64> {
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
            blocks().zip(&classes[var]).for_each(|(block, &class)| free &= !in_block[block] | in_class[class as usize]);
            for &(chain, at) in &places[var] {
                let (rank, chosen) = (constraints.ranks(chain)[at], &chosen[chain]);
                let barred = chosen.range(..at).next_back().is_some_and(|m| *m.1 > rank)
                    || chosen.range(at..).next().is_some_and(|m| *m.1 < rank);
                free = if barred { 0 } else { free };
            }
            if free != 0 {
                kept[var] |= free;
                blocks().for_each(|block| in_block[block] |= free);
                classes[var].iter().for_each(|&class| in_class[class as usize] |= free);
                places[var].iter().for_each(|&(chain, at)| _ = chosen[chain].insert(at, constraints.ranks(chain)[at]));
            }
        }
    }
    kept[0] = !0;
    kept
}
