//! Repair scripts, applied to real databases. `CQALOG_SEEDS=10` runs ten times as many random cases.
//!
//! The ignored tests need the server that `.ci/postgres` starts: `.ci/postgres cargo test -- --ignored`.
#![cfg(all(feature = "postgres", feature = "sqlite"))]

mod cases;
mod database;
mod random;
