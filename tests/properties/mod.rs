//! Seeded random programs, run through the public API and compared with a brute-force reference.
//!
//! A failure prints its seed and the smallest program found that still fails. `harness` says how to run more seeds.
//!
//! They are compiled into the library's own tests, where chunks and thresholds are so small that a dozen facts reach
//! the methods for large tables.

mod cells;
mod diagnosis;
mod families;
mod formats;
mod fuzz;
mod generate;
mod harness;
mod nested;
mod preferences;
mod print;
mod reference;
mod replay;
mod shares;
mod stops;
mod subject;
mod tree;
mod why;
