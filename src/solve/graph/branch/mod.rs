//! Branch and reduce on bit matrices, for small hypergraphs.
//!
//! Each node is reduced, split if it has fallen apart, and bounded; then the busiest vertex is kept or removed.
//! Only keeping recurses, so the depth is at most the size of an independent set. A graph that fits in fewer
//! words than its parent is renumbered.

mod bits;
mod bound;
mod cover;
mod node;

use self::bits::Bits;
use self::bound::{Bound, Verdict};
use self::node::Node;
use super::adjacency::Graph;
use super::effort::Effort;
use crate::budget::Stopped;

/// Whether a graph is small enough for this search. The limits bound its stack and its memory.
pub(super) fn takes(graph: &Graph) -> bool {
    match graph.wide.len() as u64 {
        0 => graph.len() <= 1024,
        wide => graph.len() <= 512 && wide * (graph.len() as u64).pow(2) <= 1 << 30,
    }
}

/// The heaviest independent set that weighs more than `floor`, given that none weighs more than `ceiling`.
///
/// If the effort is spent on return, the result is only the best that was found.
pub(super) fn heaviest(graph: &Graph, floor: u64, ceiling: u64, effort: &mut Effort) -> Option<Vec<bool>> {
    search(graph, None, Goal { floor: floor as i64, ceiling: ceiling as i64 }, effort).map(|found| found.1)
}

/// An independent set of this weight, the greatest there is, in which one vertex is kept or deleted.
pub(super) fn witness(
    graph: &Graph,
    forced: (usize, bool),
    weight: u64,
    effort: &mut Effort,
) -> Result<Option<Vec<bool>>, Stopped> {
    let found = search(graph, Some(forced), Goal { floor: weight as i64 - 1, ceiling: weight as i64 }, effort);
    effort.charge(graph.size() / 2)?;
    Ok(found.map(|found| found.1))
}

/// Which independent sets are of interest.
#[derive(Clone, Copy)]
struct Goal {
    /// Only heavier sets count.
    floor: i64,
    /// A set of this weight ends the search.
    ceiling: i64,
}

impl Goal {
    const BEST: Self = Self { floor: -1, ceiling: i64::MAX };

    fn less(self, weight: i64) -> Self {
        Self { floor: self.floor - weight, ceiling: self.ceiling - weight }
    }
}

/// A graph that can be written as a bit matrix of any sufficient width.
trait Source {
    fn vertices(&self) -> usize;

    fn to_node<const W: usize>(&self) -> Node<W>;
}

impl Source for Graph {
    fn vertices(&self) -> usize {
        self.len()
    }

    fn to_node<const W: usize>(&self) -> Node<W> {
        let bits = |list: &[u32]| list.iter().map(|&vertex| vertex as usize).collect();
        let weights = self.weights.iter().map(|&weight| weight as i64).collect();
        Node::new(weights, self.neighbours.iter().map(bits).collect(), self.wide.iter().map(bits).collect())
    }
}

/// What is left of a node, numbered in order.
impl<const V: usize> Source for Node<V> {
    fn vertices(&self) -> usize {
        self.alive.len()
    }

    fn to_node<const W: usize>(&self) -> Node<W> {
        let mut names = vec![0; self.weights.len()];
        for (name, vertex) in self.alive.iter().enumerate() {
            names[vertex] = name;
        }
        let rename = |set: Bits<V>| set.iter().map(|vertex| names[vertex]).collect();
        let weights = self.alive.iter().map(|vertex| self.weights[vertex]).collect();
        let rows = self.alive.iter().map(|vertex| rename(self.neighbours(vertex))).collect();
        Node::new(weights, rows, self.wide.iter().copied().map(rename).collect())
    }
}

fn search(graph: &impl Source, forced: Option<(usize, bool)>, goal: Goal, effort: &mut Effort) -> Found<Vec<bool>> {
    let run = match graph.vertices() {
        0..=64 => Branching::<1>::run,
        65..=128 => Branching::<2>::run,
        129..=256 => Branching::<4>::run,
        257..=512 => Branching::<8>::run,
        _ => Branching::<16>::run,
    };
    run(graph, forced, goal, effort)
}

struct Branching<'a, 'b, const W: usize> {
    bound: Bound<W>,
    effort: &'a mut Effort<'b>,
}

/// An independent set that meets the goal, and its weight.
type Found<S> = Option<(i64, S)>;

impl<const W: usize> Branching<'_, '_, W> {
    fn run(graph: &impl Source, forced: Option<(usize, bool)>, goal: Goal, effort: &mut Effort) -> Found<Vec<bool>> {
        let mut node = graph.to_node::<W>();
        match forced {
            Some((vertex, true)) => node.take(vertex),
            Some((vertex, false)) => node.remove(Bits::single(vertex)),
            None => {}
        }
        let (weight, kept) = Branching { bound: Bound::default(), effort }.best(node, goal)?;
        Some((weight, (0..graph.vertices()).map(|vertex| kept.contains(vertex)).collect()))
    }

    fn best(&mut self, mut node: Node<W>, mut goal: Goal) -> Found<Bits<W>> {
        let mut best = None;
        while goal.floor < goal.ceiling {
            node.reduce();
            let (size, rest) = (node.alive.len(), goal.less(node.gained));
            let Some(first) = node.alive.first() else {
                return if rest.floor < 0 { Some((node.gained, node.lift(Bits::EMPTY))) } else { best };
            };
            if W > 1 && size <= 32 * W {
                let found = self.best_renumbered(&node, rest);
                return found.map(|(weight, kept)| (weight + node.gained, node.lift(kept))).or(best);
            }
            if !self.effort.spend((size * (W + 3) + node.wide.len()) as u64) {
                break;
            }
            let component = node.component(first);
            if component != node.alive {
                self.settle_smaller_side(&mut node, component);
                continue;
            }
            match self.bound.judge(&node, rest.floor) {
                Verdict::Prune => break,
                Verdict::Remove(vertices) => node.remove(vertices),
                Verdict::Branch(vertex) => {
                    let mut child = node.child(node.alive);
                    child.take(vertex);
                    if let Some((weight, kept)) = self.best(child, rest) {
                        goal.floor = weight + node.gained;
                        best = Some((goal.floor, node.lift(kept)));
                    }
                    node.remove(Bits::single(vertex));
                }
            }
        }
        best
    }

    /// Solves a component, or all but it. This is apart from `best` to keep the frames of the recursion small.
    fn settle_smaller_side(&mut self, node: &mut Node<W>, component: Bits<W>) {
        let smaller = if component.len() * 2 <= node.alive.len() { component } else { node.alive - component };
        let (_, kept) = self.best(node.child(smaller), Goal::BEST).unwrap_or((0, Bits::EMPTY));
        node.settle(smaller, kept);
    }

    fn best_renumbered(&mut self, node: &Node<W>, goal: Goal) -> Found<Bits<W>> {
        let (weight, kept) = search(node, None, goal, self.effort)?;
        Some((weight, node.alive.iter().zip(kept).filter_map(|(vertex, kept)| kept.then_some(vertex)).collect()))
    }
}
