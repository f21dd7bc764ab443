//! Conditions over numbered variables, which evaluation builds and the solver reads.

mod circuit;
mod clauses;
mod evaluate;
mod lister;
mod lit;
mod loops;
mod minimal;
mod ways;

pub(crate) use circuit::{Circuit, Gate, Sum};
pub(crate) use clauses::Clauses;
pub(crate) use evaluate::Truth;
pub(crate) use lister::{Lister, Progress};
pub(crate) use lit::Lit;
pub(crate) use loops::{Definitions, Loop};
pub(crate) use minimal::{Minimal, Reduct};
