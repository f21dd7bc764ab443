//! Strongly connected components, by Tarjan's method without recursion.

use crate::collections::lists::Lists;

/// The components of a graph given by successor lists. Each comes after all that it reaches.
pub(crate) fn components(successors: &Lists<u32>) -> Lists<u32> {
    const DONE: u32 = u32::MAX;
    let mut low = vec![0u32; successors.len()];
    let (mut found, mut stack, mut path) = (Lists::default(), Vec::new(), Vec::new());
    for root in 0..successors.len() {
        let mut entering = (low[root] == 0).then_some(root);
        loop {
            if let Some(node) = entering.take() {
                stack.push(node as u32);
                low[node] = stack.len() as u32;
                path.push((node, 0, low[node]));
            }
            let Some(&mut (node, ref mut edge, position)) = path.last_mut() else { break };
            match successors[node].get(*edge).map(|&next| next as usize) {
                Some(next) if low[next] == 0 => entering = Some(next),
                Some(next) => (low[node], *edge) = (low[node].min(low[next]), *edge + 1),
                None => {
                    path.pop();
                    if low[node] == position {
                        found.push(stack.drain(position as usize - 1..).inspect(|&n| low[n as usize] = DONE));
                    }
                }
            }
        }
    }
    found
}

/// For each node, the number of its component.
pub(crate) fn numbering(components: &Lists<u32>) -> Vec<u32> {
    let mut numbers = vec![0; components.items().len()];
    for (number, nodes) in components.iter().enumerate() {
        for &node in nodes.iter() {
            numbers[node as usize] = number as u32;
        }
    }
    numbers
}
