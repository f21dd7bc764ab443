//! Two dependencies that determine each other, or two keys: a heaviest bipartite matching.
//!
//! Blocks are the nodes, and each set of twins is an edge between its two blocks. The Hungarian method finds one optimum
//! and potentials for the nodes. All optima use only edges that the potentials make tight, and differ by alternating cycles.

use super::conflicts::{Exact, merge_twins};
use crate::budget::{Budget, Stopped};
use crate::collections::lists::Lists;
use crate::collections::scc;
use crate::logic::Truth;
use crate::solve::problem::Problem;
use std::cmp::Reverse;
use std::collections::BinaryHeap;

const NONE: usize = usize::MAX;

struct Graph {
    /// The left node, the right node and the weight.
    edges: Vec<(usize, usize, i128)>,
    is_left: Vec<bool>,
}

/// An optimum and the fate of each input, if the problem is a matching. It must be a conflict hypergraph.
pub(super) fn solve(problem: &Problem, budget: &Budget) -> Result<Option<Exact>, Stopped> {
    let Some((graph, edge_of)) = bipartite(problem) else { return Ok(None) };
    let (mates, potentials) = graph.heaviest(budget)?;
    let varies = graph.varying(&mates, &potentials);
    let matched = |edge: usize| mates[graph.edges[edge].0] == edge;
    let fate = |edge: usize| if varies[edge] { Truth::Open } else { matched(edge).into() };
    let edges = || edge_of.iter().map(|&edge| edge as usize);
    Ok(Some(Exact {
        model: [true].into_iter().chain(edges().map(matched)).collect(),
        values: [Truth::True].into_iter().chain(edges().map(fate)).collect(),
    }))
}

/// The graph, and the edge of each input after the constant.
fn bipartite(problem: &Problem) -> Option<(Graph, Vec<u32>)> {
    let constraints = &problem.constraints;
    if constraints.blocks() != constraints.len() {
        return None;
    }
    let (edge_of, weights) = merge_twins(problem);
    let mut ends = vec![[NONE; 2]; weights.len()];
    for block in 0..constraints.blocks() {
        for class in constraints.block(block) {
            let edge = edge_of[class[0].index() - 1];
            if class.iter().any(|lit| edge_of[lit.index() - 1] != edge) {
                return None;
            }
            *ends[edge as usize].iter_mut().find(|end| **end == NONE)? = block;
        }
    }
    // An edge with one block ends in a node of its own.
    let mut nodes = constraints.blocks();
    for end in ends.iter_mut().flatten().filter(|end| **end == NONE) {
        (*end, nodes) = (nodes, nodes + 1);
    }
    let neighbours = Lists::grouped(nodes, ends.iter().flat_map(|&[a, b]| [(a as u32, b), (b as u32, a)]));
    let mut sides = vec![None; nodes];
    for start in 0..nodes {
        let mut stack = vec![(start, sides[start].unwrap_or(true))];
        while let Some((node, side)) = stack.pop() {
            match sides[node].replace(side) {
                None => stack.extend(neighbours[node].iter().map(|&other| (other, !side))),
                Some(old) if old == side => {}
                Some(_) => return None,
            }
        }
    }
    let is_left: Vec<bool> = sides.into_iter().flatten().collect();
    let edges =
        ends.into_iter().zip(weights).map(|([a, b], weight)| if is_left[a] { (a, b, weight) } else { (b, a, weight) });
    Some((Graph { edges: edges.collect(), is_left }, edge_of))
}

impl Graph {
    /// The matched edge of each node, and its potential. No edge outweighs the potentials of its ends, a matched one equals
    /// them, and an unmatched node has none.
    fn heaviest(&self, budget: &Budget) -> Result<(Vec<usize>, Vec<i128>), Stopped> {
        let nodes = self.is_left.len();
        let outgoing = Lists::grouped(nodes, self.edges.iter().zip(0usize..).map(|(edge, at)| (edge.0 as u32, at)));
        let (mut mates, mut potentials, mut through) = (vec![NONE; nodes], vec![0i128; nodes], vec![NONE; nodes]);
        let mut heap = BinaryHeap::new();
        for root in (0..nodes).filter(|&node| self.is_left[node]) {
            budget.check()?;
            potentials[root] =
                outgoing[root].iter().map(|&at| self.edges[at].2 - potentials[self.edges[at].1]).fold(0, i128::max);
            // The shortest alternating path to a free right node, or to a left node that gives up its edge.
            // Dijkstra's method on the slack of the edges, which the potentials keep from being negative.
            let (mut visited, mut left, mut steps) = (Vec::new(), (root, 0), 0usize);
            heap.clear();
            let (end, length) = loop {
                visited.push(left);
                heap.push(Reverse((left.1 + potentials[left.0], false, steps, left.0, NONE)));
                for &at in &outgoing[left.0] {
                    let (_, right, weight) = self.edges[at];
                    if through[right] == NONE {
                        heap.push(Reverse((
                            left.1 + potentials[left.0] + potentials[right] - weight,
                            mates[right] != NONE,
                            steps,
                            right,
                            at,
                        )));
                    }
                }
                steps += 1;
                let mut nearest = std::iter::from_fn(|| heap.pop()).map(|entry| entry.0);
                let Some((distance, taken, _, node, at)) = nearest.find(|entry| through[entry.3] == NONE) else {
                    break left;
                };
                through[node] = at;
                if at != NONE {
                    visited.push((node, distance));
                }
                if !taken {
                    break (node, distance);
                }
                left = (self.edges[mates[node]].0, distance);
            };
            // Flip the edges along the path, from its end back to the root.
            let mut freed = if self.is_left[end] {
                self.edges.get(std::mem::replace(&mut mates[end], NONE)).map(|edge| edge.1)
            } else {
                Some(end)
            };
            while let Some(right) = freed {
                mates[right] = through[right];
                freed = self
                    .edges
                    .get(std::mem::replace(&mut mates[self.edges[through[right]].0], through[right]))
                    .map(|edge| edge.1);
            }
            // Shift the potentials, so that the new matched edges are tight.
            for (node, distance) in visited {
                potentials[node] += if self.is_left[node] { distance - length } else { length - distance };
                through[node] = NONE;
            }
        }
        Ok((mates, potentials))
    }

    /// For each edge, whether it lies on an alternating cycle. A path between nodes that may go unmatched counts too:
    /// it closes through one extra node.
    fn varying(&self, mates: &[usize], potentials: &[i128]) -> Vec<bool> {
        let (hub, mut arcs) = (self.is_left.len(), Vec::new());
        let is_tight = |&(left, right, weight): &(usize, usize, i128)| potentials[left] + potentials[right] == weight;
        for (at, &(left, right, _)) in self.edges.iter().enumerate().filter(|(_, edge)| is_tight(edge)) {
            arcs.push(if mates[left] == at { (right, left) } else { (left, right) });
        }
        for node in (0..hub).filter(|&node| potentials[node] == 0) {
            arcs.push(if self.is_left[node] == (mates[node] == NONE) { (hub, node) } else { (node, hub) });
        }
        let cycles =
            scc::numbering(&scc::components(&Lists::grouped(hub + 1, arcs.iter().map(|&(a, b)| (a as u32, b as u32)))));
        self.edges.iter().map(|edge| is_tight(edge) && cycles[edge.0] == cycles[edge.1]).collect()
    }
}
