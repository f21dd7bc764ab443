//! Finds the optimal models of a problem over numbered variables. Knows nothing of relations and values.

mod graph;
mod lit;
mod maxsat;
mod sat;

pub(crate) use lit::Lit;
