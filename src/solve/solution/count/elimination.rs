//! An order in which to branch on the nodes of a graph, so that it falls apart early.
//!
//! Eliminating a node joins its neighbours. If nodes of least degree go first, those that stay longest separate the
//! others, as the top of a tree decomposition does.

use crate::budget::Stopped;
use crate::solve::graph::effort::Effort;
use hashbrown::HashSet;
use std::cmp::Reverse;
use std::collections::BinaryHeap;

/// A node with more neighbours than this is not worth joining them.
const MAX_DEGREE: usize = 48;

/// A rank for each node, from 1. The highest is to be branched on first.
pub(super) fn ranks(
    nodes: usize,
    edges: impl Iterator<Item = (u32, u32)>,
    effort: &mut Effort,
) -> Result<Vec<u32>, Stopped> {
    let mut neighbours: Vec<HashSet<u32>> = vec![HashSet::new(); nodes];
    for (a, b) in edges {
        neighbours[a as usize].insert(b);
        neighbours[b as usize].insert(a);
    }
    // Among nodes on a path, those go first that have the least below them. So a path is halved, and not peeled.
    let mut heights = vec![0u32; nodes];
    let key = |node: u32, neighbours: &[HashSet<u32>], heights: &[u32]| {
        Reverse((neighbours[node as usize].len().max(2), heights[node as usize], node))
    };
    let mut queue: BinaryHeap<_> = (0..nodes as u32).map(|node| key(node, &neighbours, &heights)).collect();
    let (mut ranks, mut rank) = (vec![0; nodes], 0);
    while let Some(entry @ Reverse((degree, height, node))) = queue.pop() {
        if ranks[node as usize] > 0 || entry != key(node, &neighbours, &heights) {
            continue;
        }
        rank += 1;
        ranks[node as usize] = rank;
        if degree > MAX_DEGREE {
            continue;
        }
        effort.charge((degree * degree) as u64)?;
        let around = std::mem::take(&mut neighbours[node as usize]);
        for &other in &around {
            neighbours[other as usize].extend(&around);
            neighbours[other as usize].remove(&other);
            neighbours[other as usize].remove(&node);
            heights[other as usize] = heights[other as usize].max(height + 1);
            queue.push(key(other, &neighbours, &heights));
        }
    }
    Ok(ranks)
}
