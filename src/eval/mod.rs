//! Stratified evaluation. Knows nothing of repairs.
//!
//! Every row carries a literal: the condition under which it is there. On a plain database all are true. Where some
//! facts are in doubt, the same joins build the conditions of the derived facts as a circuit.

mod aggregate;
mod arithmetic;
mod bounded;
mod database;
mod demand;
mod endless;
mod envelope;
mod evaluator;
mod execute;
mod fixpoint;
mod frame;
mod goal;
mod inequality;
mod inline;
mod join;
mod keyed;
mod maintain;
mod plan;
mod probe;
mod reduct;
mod scan;
mod separate;
mod stratum;
mod symbolic;
mod unpack;

pub(crate) use arithmetic::compare;
pub(crate) use database::{Context, Database, Warnings};
pub(crate) use evaluator::{Doubt, Evaluator};
pub(crate) use frame::Frame;
pub(crate) use goal::{Lits, View};
pub(crate) use inline::{inlined, vars_of};
pub(crate) use maintain::maintain;
pub(crate) use separate::{Compared, joint_groups, points};
