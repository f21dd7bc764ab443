//! Walks from one optimum to others by swaps that keep the weight.
//!
//! A swap brings in one vertex and takes out those that stand in its way. Every vertex that moves is in some
//! optima but not all, which is learnt here without any search.

use fastrand::Rng;

use super::Membership;
use super::adjacency::Graph;

/// Tries a swap for every vertex, marks those that move, and returns how many of them were unknown.
pub(super) fn walk(graph: &Graph, kept: &mut [bool], membership: &mut [Membership], rng: &mut Rng) -> usize {
    let is_open = |membership: Membership| matches!(membership, Membership::Some | Membership::Unknown);
    let mut pending: Vec<u32> = (0..graph.len() as u32).filter(|&v| is_open(membership[v as usize])).collect();
    rng.shuffle(&mut pending);
    // No vertex comes back, so a walk that moves at all ends at another optimum.
    let (mut has_moved, mut leaving, mut learnt) = (vec![false; graph.len()], Vec::new(), 0);
    while let Some(vertex) = pending.pop() {
        if kept[vertex as usize] || has_moved[vertex as usize] || !find_swap(graph, kept, vertex, &mut leaving, rng) {
            continue;
        }
        let moving = || leaving.iter().chain([&vertex]).map(|&moved| moved as usize);
        let news = moving().filter(|&moved| membership[moved] == Membership::Unknown).count();
        // Swaps that teach nothing are made at random, to open the way for others.
        if news == 0 && rng.bool() {
            continue;
        }
        learnt += news;
        for moved in moving() {
            kept[moved] = !kept[moved];
            has_moved[moved] = true;
            membership[moved] = Membership::Some;
        }
        if news == 0 {
            continue;
        }
        for &left in leaving.iter() {
            let freed = graph.neighbours[left as usize].iter().chain(graph.wide_edges_of(left as usize).flatten());
            pending.extend(freed.filter(|&&other| membership[other as usize] == Membership::Unknown));
        }
    }
    learnt
}

/// Lists vertices whose leaving makes room for this one, and returns whether they weigh the same as it.
fn find_swap(graph: &Graph, kept: &[bool], vertex: u32, leaving: &mut Vec<u32>, rng: &mut Rng) -> bool {
    let mut spare = graph.weights[vertex as usize];
    let mut affords = |other: u32| spare.checked_sub(graph.weights[other as usize]).map(|rest| spare = rest).is_some();
    leaving.clear();
    for &other in graph.neighbours[vertex as usize].iter().filter(|&&other| kept[other as usize]) {
        if !affords(other) {
            return false;
        }
        leaving.push(other);
    }
    for edge in graph.wide_edges_of(vertex as usize) {
        if edge.iter().all(|other| *other == vertex || (kept[*other as usize] && !leaving.contains(other))) {
            let drawn = edge[rng.usize(1..edge.len())];
            let other = if drawn == vertex { edge[0] } else { drawn };
            if !affords(other) {
                return false;
            }
            leaving.push(other);
        }
    }
    spare == 0
}
