//! The general solver: any problem as clauses, with MaxSAT for its optima.

pub(super) mod cadical;
pub(super) mod core;
pub(super) mod listing;
pub(super) mod maxsat;
pub(super) mod minimal;
pub(super) mod search;
pub(super) mod sums;
