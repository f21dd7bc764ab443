//! Answers for many vertices of a large graph at once whether some optimum does without them.
//!
//! Reducing the graph anew for each vertex would take quadratic time. Instead it is reduced with half of the
//! vertices in question *shielded*, which keeps the optimum of the graph less any one of them, and the same is
//! done to the kernel with half of those. Where reductions work well, each kernel is in proportion to the
//! questions left in it. Components without a question are dropped unsolved.

use super::adjacency::Graph;
use super::effort::Effort;
use super::kernel::Kernel;
use super::{branch, optimum};
use crate::budget::Stopped;

/// Whether some optimum does without a vertex.
#[derive(Clone, Copy)]
struct Question {
    vertex: u32,
    /// The vertex of the original graph that the answer is about.
    subject: u32,
}

/// Graphs up to this size are searched directly, as are larger ones with few questions.
const SMALL: usize = 64;
const FEW_QUESTIONS: usize = 4;

/// Tells `answer`, for each of the subjects, whether some optimum disagrees with `optimal` about it.
pub(super) fn survey(
    graph: &Graph,
    optimal: &[bool],
    is_subject: impl Fn(usize) -> bool,
    answer: &impl Fn(usize, bool),
    effort: &mut Effort,
) -> Result<(), Stopped> {
    let (mut weights, mut edges, mut questions) = (graph.weights.clone(), graph.edges(), Vec::new());
    for subject in depth_first(graph).into_iter().filter(|&vertex| is_subject(vertex as usize)) {
        let mut vertex = subject;
        if !optimal[subject as usize] {
            // Add a leaf of weight one, and as much to the subject. Every optimum gains one, from one of the two,
            // so the leaf is dispensable just if some optimum has the subject.
            vertex = weights.len() as u32;
            weights[subject as usize] += 1;
            weights.push(1);
            edges.push([subject, vertex]);
        }
        questions.push(Question { vertex, subject });
    }
    Inquiry { answer, effort }.narrow(&Graph::new(weights, &edges), &questions)
}

/// The vertices in an order in which runs tend to be close together.
fn depth_first(graph: &Graph) -> Vec<u32> {
    let (mut order, mut stack): (_, Vec<u32>) = (Vec::new(), (0..graph.len() as u32).collect());
    let (mut seen, mut seen_edges) = (vec![false; graph.len()], vec![false; graph.wide.len()]);
    while let Some(vertex) = stack.pop() {
        if !std::mem::replace(&mut seen[vertex as usize], true) {
            order.push(vertex);
            stack.extend(&graph.neighbours[vertex as usize]);
            for &edge in &graph.incident[vertex as usize] {
                if !std::mem::replace(&mut seen_edges[edge as usize], true) {
                    stack.extend(&graph.wide[edge as usize]);
                }
            }
        }
    }
    order
}

struct Inquiry<'a, 'b, A> {
    answer: &'a A,
    effort: &'a mut Effort<'b>,
}

impl<A: Fn(usize, bool)> Inquiry<'_, '_, A> {
    /// Reduces the graph around the questions, and goes on in the components that hold some.
    fn narrow(&mut self, graph: &Graph, questions: &[Question]) -> Result<(), Stopped> {
        self.effort.charge(4 * graph.size())?;
        let mut kernel = Kernel::new(graph, self.effort.budget);
        for question in questions.iter() {
            kernel.shield(question.vertex);
        }
        kernel.reduce();
        let parts = kernel.components();
        drop(kernel);
        let (mut places, mut shares) = (vec![None; graph.len()], vec![Vec::new(); parts.len()]);
        for (part, index) in parts.iter().zip(0u32..) {
            for (&vertex, name) in part.vertices.iter().zip(0..) {
                places[vertex as usize] = Some((index, name));
            }
        }
        for &Question { vertex, subject } in questions {
            match places[vertex as usize] {
                Some((part, vertex)) => shares[part as usize].push(Question { vertex, subject }),
                // A shielded vertex is only ever removed as not kept.
                None => (self.answer)(subject as usize, true),
            }
        }
        for (part, share) in parts.iter().zip(&shares).filter(|entry| !entry.1.is_empty()) {
            if is_small(&part.graph) || share.len() <= FEW_QUESTIONS {
                self.search(&part.graph, share)?;
            } else {
                share.chunks(share.len().div_ceil(2)).try_for_each(|half| self.narrow(&part.graph, half))?;
            }
        }
        Ok(())
    }

    fn search(&mut self, graph: &Graph, questions: &[Question]) -> Result<(), Stopped> {
        let mut always = optimum::attempt(graph, None, self.effort)?;
        let weight = graph.weight_of(&always);
        for &Question { vertex, subject } in questions {
            if always[vertex as usize] {
                let witness = if is_small(graph) {
                    branch::witness(graph, (vertex as usize, false), weight, self.effort)?
                } else {
                    Some(optimum::attempt(graph, Some(vertex), self.effort)?)
                        .filter(|kept| graph.weight_of(kept) == weight)
                };
                for (always, kept) in always.iter_mut().zip(witness.into_iter().flatten()) {
                    *always &= kept;
                }
            }
            (self.answer)(subject as usize, !always[vertex as usize]);
        }
        Ok(())
    }
}

fn is_small(graph: &Graph) -> bool {
    graph.len() <= SMALL && branch::takes(graph)
}
