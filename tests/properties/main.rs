//! Seeded random programs, run through the public API and compared with a brute-force reference.
//!
//! A failure prints its seed and the smallest program found that still fails. `harness` says how to run more seeds.

mod diagnosis;
mod families;
mod formats;
mod fuzz;
mod generate;
mod harness;
mod print;
mod reference;
mod replay;
mod subject;
mod tree;
mod why;
