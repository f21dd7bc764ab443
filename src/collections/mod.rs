//! Containers and passes over arrays that every layer uses.

pub(crate) mod bits;
pub(crate) mod bulk;
pub(crate) mod kdtree;
pub(crate) mod lists;
pub(crate) mod scc;
pub(crate) mod sets;
