//! Writes a program or its ground problem for other tools. Knows nothing of solving.

mod asp;
mod changes;
mod cnf;
mod dot;
mod wcnf;

pub(crate) use asp::repair_program;
pub(crate) use changes::{change_list, domain_list};
pub(crate) use dot::conflict_graph;
pub(crate) use wcnf::maxsat_problem;

/// A text on one line, with its control characters made visible.
fn comment(text: &str) -> String {
    text.chars().map(|c| if c.is_control() { c.escape_unicode().to_string() } else { c.to_string() }).collect()
}
