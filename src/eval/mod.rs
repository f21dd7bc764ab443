//! Stratified evaluation. Knows nothing of repairs.
//!
//! Every row carries a literal: the condition under which it is there. On a plain database all are true. Where some
//! facts are in doubt, the same joins build the conditions of the derived facts as a circuit.

mod aggregate;
mod arithmetic;
mod database;
mod evaluator;
mod execute;
mod fixpoint;
mod frame;
mod goal;
mod join;
mod keyed;
mod maintain;
mod plan;
mod probe;
mod scan;
mod stratum;

pub(crate) use aggregate::Groups;
pub(crate) use arithmetic::compare;
pub(crate) use database::{Context, Database, Warnings};
pub(crate) use evaluator::{Doubt, Evaluator};
pub(crate) use frame::Frame;
pub(crate) use goal::{Lits, View};
pub(crate) use maintain::maintain;
