//! Finds, weighs or lists the points that lie above a corner in every dimension.
//!
//! Each node keeps the tightest box around its points that have a weight. A box that the border of the query cuts in
//! one dimension only must hold a result, so a search visits few nodes in vain: a logarithmic number in two dimensions.

use super::bulk::{CHUNK, threshold};
use rayon::prelude::*;
use std::collections::VecDeque;
use std::ops::{ControlFlow, Range};

pub(crate) const DIMENSIONS: usize = 4;
const LEAF: usize = threshold(24, 2);

/// A node matters if it weighs at least one in so many of what has been counted.
const RESOLUTION: i128 = 128;

pub(crate) type Point = [u32; DIMENSIONS];

#[inline(always)]
pub(crate) fn is_below(a: &Point, b: &Point) -> bool {
    (a[0] < b[0]) & (a[1] < b[1]) & (a[2] < b[2]) & (a[3] < b[3])
}

#[derive(Clone, Copy)]
struct Entry {
    point: Point,
    item: u32,
}

#[derive(Clone, Copy)]
struct Node {
    low: Point,
    high: Point,
    weight: i128,
}

impl Node {
    const EMPTY: Self = Self { low: [u32::MAX; DIMENSIONS], high: [0; DIMENSIONS], weight: 0 };

    #[inline]
    fn with(self, other: Self) -> Self {
        Self {
            low: std::array::from_fn(|at| self.low[at].min(other.low[at])),
            high: std::array::from_fn(|at| self.high[at].max(other.high[at])),
            weight: self.weight + other.weight,
        }
    }
}

/// Some of the points above a corner.
#[derive(Clone, Copy)]
pub(crate) enum Piece {
    /// All those of a node.
    Node(usize),
    Item(u32),
}

/// Points that stand for numbered items. One that weighs nothing is not found.
pub(crate) struct KdTree {
    entries: Vec<Entry>,
    /// For each item, its position in `entries` if it has a point.
    positions: Vec<Option<u32>>,
    /// For each entry.
    weights: Vec<i128>,
    /// The root is node 1, the children of `n` are `2n` and `2n + 1`, and the second half are the leaves.
    nodes: Vec<Node>,
}

impl KdTree {
    /// The items below `len` that have a point, each of weight 1.
    pub fn new(len: usize, point: impl Fn(usize) -> Option<Point>) -> Self {
        let entries: Vec<_> = (0..len).filter_map(|at| Some(Entry { point: point(at)?, item: at as u32 })).collect();
        let leaves = entries.len().div_ceil(LEAF).next_power_of_two();
        let varies = |&at: &usize| entries.windows(2).any(|pair| pair[0].point[at] != pair[1].point[at]);
        let axes: Vec<usize> = (0..DIMENSIONS).filter(varies).collect();
        let (weights, nodes) = (vec![1; entries.len()], vec![Node::EMPTY; 2 * leaves]);
        let mut tree = Self { entries, positions: vec![None; len], weights, nodes };
        // Each level halves its nodes along the next dimension in which the points differ.
        for (level, &axis) in (0..leaves.ilog2()).zip(axes.iter().cycle()) {
            let lengths: Vec<_> =
                (1 << level..2 << level).map(|node| (tree.range(node).len(), tree.range(2 * node).len())).collect();
            let (is_large, mut rest) = (tree.entries.len() > 4 * CHUNK, &mut tree.entries[..]);
            let nodes = lengths.into_iter().filter_map(|(len, middle)| Some((rest.split_off_mut(..len)?, middle)));
            let halve = |(entries, middle): (&mut [Entry], usize)| {
                if middle < entries.len() {
                    entries.select_nth_unstable_by_key(middle, |entry| entry.point[axis]);
                }
            };
            if is_large {
                nodes.collect::<Vec<_>>().into_par_iter().for_each(halve);
            } else {
                for node in nodes {
                    halve(node);
                }
            }
        }
        for (entry, position) in tree.entries.iter().zip(0..) {
            tree.positions[entry.item as usize] = Some(position);
        }
        tree.fit_all();
        tree
    }

    /// All items, in an order in which neighbours tend to lie close together. Searches in that order share the cache.
    pub fn order(&self) -> Vec<u32> {
        let without_point = (0..self.positions.len() as u32).filter(|&item| self.positions[item as usize].is_none());
        self.entries.iter().map(|entry| entry.item).chain(without_point).collect()
    }

    fn leaves(&self) -> usize {
        self.nodes.len() / 2
    }

    /// The entries under a node.
    #[inline]
    fn range(&self, node: usize) -> Range<usize> {
        let level = node.ilog2();
        let start = |place: usize| (self.entries.len() * place) >> level;
        let place = node - (1 << level);
        start(place)..start(place + 1)
    }

    fn fit(&mut self, node: usize) {
        self.nodes[node] = if node < self.leaves() {
            self.nodes[2 * node].with(self.nodes[2 * node + 1])
        } else {
            let alone = |at: usize| Node {
                low: self.entries[at].point,
                high: self.entries[at].point,
                weight: self.weights[at],
            };
            self.range(node).filter(|&at| self.weights[at] > 0).map(alone).fold(Node::EMPTY, Node::with)
        };
    }

    fn fit_all(&mut self) {
        for node in (1..self.nodes.len()).rev() {
            self.fit(node);
        }
    }

    /// Gives every item a new weight.
    pub fn weigh(&mut self, weight: impl Fn(u32) -> i128) {
        self.weights = self.entries.iter().map(|entry| weight(entry.item)).collect();
        self.fit_all();
    }

    pub fn set_weight(&mut self, item: u32, weight: i128) {
        let Some(position) = self.positions[item as usize].map(|position| position as usize) else { return };
        self.weights[position] = weight;
        let mut node = self.leaves() + ((position + 1) * self.leaves() - 1) / self.entries.len();
        debug_assert!(self.range(node).contains(&position));
        while node > 0 {
            self.fit(node);
            node /= 2;
        }
    }

    /// Visits pieces that together are the points above a corner. Only with `whole_nodes` is any of them a node.
    #[inline]
    pub fn search<B>(
        &self,
        corner: &Point,
        whole_nodes: bool,
        mut visit: impl FnMut(Piece) -> ControlFlow<B>,
    ) -> ControlFlow<B> {
        let mut node = 1;
        loop {
            let Node { low, high, .. } = &self.nodes[node];
            if is_below(corner, high) {
                if whole_nodes && is_below(corner, low) {
                    visit(Piece::Node(node))?;
                } else if node < self.leaves() {
                    node *= 2;
                    continue;
                } else {
                    for at in self.range(node) {
                        if is_below(corner, &self.entries[at].point) && self.weights[at] > 0 {
                            visit(Piece::Item(self.entries[at].item))?;
                        }
                    }
                }
            }
            // On to the right sibling of the nearest node on the way up that has one.
            node = (node >> node.trailing_ones()) + 1;
            if node == 1 {
                return ControlFlow::Continue(());
            }
        }
    }

    /// Visits the items above a corner, until told to stop.
    #[inline]
    pub fn each_above<B>(&self, corner: &Point, mut visit: impl FnMut(u32) -> ControlFlow<B>) -> ControlFlow<B> {
        self.search(corner, false, |piece| match piece {
            Piece::Item(item) => visit(item),
            Piece::Node(_) => unreachable!("no whole nodes were asked for"),
        })
    }

    /// Some item above a corner that is `wanted`.
    #[inline]
    pub fn find_above(&self, corner: &Point, wanted: impl Fn(u32) -> bool) -> Option<u32> {
        let stop_at = |item| if wanted(item) { ControlFlow::Break(item) } else { ControlFlow::Continue(()) };
        self.each_above(corner, stop_at).break_value()
    }

    /// A lower bound on the weight of the items above a corner. It leaves out the nodes on the border that are too light
    /// to matter, as those are most of the work.
    pub fn weight_above(&self, corner: &Point) -> i128 {
        let (mut total, mut pending) = (0, VecDeque::from([1]));
        while let Some(node) = pending.pop_front() {
            let Node { low, high, weight } = &self.nodes[node];
            if !is_below(corner, high) {
                continue;
            }
            if is_below(corner, low) {
                total += weight;
            } else if *weight < total / RESOLUTION {
                continue;
            } else if node < self.leaves() {
                pending.extend([2 * node, 2 * node + 1]);
            } else {
                let above = self.range(node).filter(|&at| is_below(corner, &self.entries[at].point));
                total += above.map(|at| self.weights[at]).sum::<i128>();
            }
        }
        total
    }

    /// What a node consists of: its children, or its items if it is a leaf.
    pub fn pieces(&self, node: usize) -> Vec<Piece> {
        if node < self.leaves() {
            return vec![Piece::Node(2 * node), Piece::Node(2 * node + 1)];
        }
        self.range(node).filter(|&at| self.weights[at] > 0).map(|at| Piece::Item(self.entries[at].item)).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn searches_find_what_a_scan_finds() {
        let mut random = fastrand::Rng::with_seed(1);
        for len in 0..70 {
            let dimensions = 1 + len % DIMENSIONS;
            let mut point =
                |rest: u32| -> Point { std::array::from_fn(|at| if at < dimensions { random.u32(..9) } else { rest }) };
            let points: Vec<Option<Point>> = (0..len).map(|at| (at % 7 != 3).then(|| point(1))).collect();
            let corners: Vec<Point> = (0..20).map(|_| point(0)).collect();
            let mut weights: Vec<i128> = (0..len).map(|_| random.i128(0..4)).collect();
            let mut tree = KdTree::new(len, |at| points[at]);
            tree.weigh(|item| weights[item as usize]);
            for corner in corners {
                if len > 0 {
                    let item = random.usize(..len);
                    weights[item] = random.i128(0..2);
                    tree.set_weight(item as u32, weights[item]);
                }
                let above = |&at: &usize| weights[at] > 0 && points[at].is_some_and(|point| is_below(&corner, &point));
                let expected: Vec<usize> = (0..len).filter(above).collect();
                let mut found = Vec::new();
                _ = tree.each_above::<()>(&corner, |item| {
                    found.push(item as usize);
                    ControlFlow::Continue(())
                });
                found.sort_unstable();
                assert_eq!(found, expected);
                assert_eq!(tree.weight_above(&corner), expected.iter().map(|&at| weights[at]).sum());
            }
        }
    }
}
