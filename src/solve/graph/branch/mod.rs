//! Branch and reduce on bit matrices, for small graphs without wide edges.
//!
//! Each node is reduced, split if it has fallen apart, and bounded; then a vertex of the highest degree is kept
//! or removed. Only keeping recurses, and takes several vertices away, so the stack stays shallow. A graph that
//! fits in fewer words than its parent is renumbered.

mod bits;
mod bound;
mod node;

use self::bits::Bits;
use self::bound::{Bound, Verdict};
use self::node::Node;
use super::adjacency::Graph;
use super::effort::Effort;

/// Which independent sets are of interest.
#[derive(Clone, Copy)]
pub(super) struct Goal {
    /// Only heavier sets count.
    pub floor: i64,
    /// A set of this weight ends the search.
    pub ceiling: i64,
}

impl Goal {
    pub const BEST: Self = Self { floor: -1, ceiling: i64::MAX };

    /// Any set of at least this weight.
    pub fn reach(weight: i64) -> Self {
        Self { floor: weight - 1, ceiling: weight }
    }

    fn less(self, weight: i64) -> Self {
        Self { floor: self.floor - weight, ceiling: self.ceiling - weight }
    }
}

/// Whether [`search`] can be used on a graph.
pub(super) fn takes(graph: &Graph) -> bool {
    graph.len() <= 1024 && graph.wide.is_empty()
}

/// The heaviest independent set that meets the goal, with one vertex `forced` to be kept or deleted.
///
/// If the effort is spent on return, the result is only the best that was found.
pub(super) fn search(
    graph: &Graph,
    forced: Option<(usize, bool)>,
    goal: Goal,
    effort: &mut Effort,
) -> Option<Vec<bool>> {
    let weights = graph.weights.iter().map(|&weight| weight as i64).collect();
    let neighbours = |vertex: usize| graph.neighbours[vertex].iter().map(|&other| other as usize);
    search_narrowest(weights, neighbours, forced, goal, effort).map(|found| found.1)
}

fn search_narrowest<N: Iterator<Item = usize>>(
    weights: Vec<i64>,
    neighbours: impl Fn(usize) -> N,
    forced: Option<(usize, bool)>,
    goal: Goal,
    effort: &mut Effort,
) -> Option<(i64, Vec<bool>)> {
    let rows = (0..weights.len()).map(neighbours);
    match weights.len() {
        0..=64 => Search::<1>::run(Node::new(rows, weights), forced, goal, effort),
        65..=128 => Search::<2>::run(Node::new(rows, weights), forced, goal, effort),
        129..=256 => Search::<4>::run(Node::new(rows, weights), forced, goal, effort),
        257..=512 => Search::<8>::run(Node::new(rows, weights), forced, goal, effort),
        _ => Search::<16>::run(Node::new(rows, weights), forced, goal, effort),
    }
}

struct Search<'a, 'b, const W: usize> {
    bound: Bound<W>,
    effort: &'a mut Effort<'b>,
}

/// An independent set and its weight.
type Found<const W: usize> = Option<(i64, Bits<W>)>;

impl<const W: usize> Search<'_, '_, W> {
    fn run(
        mut node: Node<W>,
        forced: Option<(usize, bool)>,
        goal: Goal,
        effort: &mut Effort,
    ) -> Option<(i64, Vec<bool>)> {
        let size = node.weights.len();
        match forced {
            Some((vertex, true)) => node.take(Bits::single(vertex)),
            Some((vertex, false)) => node.remove(Bits::single(vertex)),
            None => {}
        }
        let (weight, kept) = Search { bound: Bound::default(), effort }.best(node, goal)?;
        Some((weight, (0..size).map(|vertex| kept.contains(vertex)).collect()))
    }

    fn best(&mut self, mut node: Node<W>, mut goal: Goal) -> Found<W> {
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
            if !self.effort.spend((size * (W + 3)) as u64) {
                break;
            }
            let component = node.component(first);
            if component != node.alive {
                let smaller = if component.len() * 2 <= size { component } else { node.alive - component };
                let (_, kept) = self.best(node.child(smaller), Goal::BEST).unwrap_or((0, Bits::EMPTY));
                node.take(kept);
                node.remove(smaller);
                continue;
            }
            match self.bound.judge(&node, rest.floor) {
                Verdict::Prune => break,
                Verdict::Remove(vertices) => node.remove(vertices),
                Verdict::Branch(vertex) => {
                    let mut child = node.child(node.alive);
                    child.take(Bits::single(vertex));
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

    fn best_renumbered(&mut self, node: &Node<W>, goal: Goal) -> Found<W> {
        let (vertices, mut names): (Vec<usize>, _) = (node.alive.iter().collect(), vec![0; node.weights.len()]);
        vertices.iter().enumerate().for_each(|(name, &vertex)| names[vertex] = name);
        let weights = vertices.iter().map(|&vertex| node.weights[vertex]).collect();
        let neighbours = |name: usize| node.neighbours(vertices[name]).iter().map(|other| names[other]);
        let (weight, kept) = search_narrowest(weights, neighbours, None, goal, self.effort)?;
        Some((weight, node.alive.iter().filter(|&vertex| kept[names[vertex]]).collect()))
    }
}
