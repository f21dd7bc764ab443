//! Cells as a source spells them, before they have a type.

mod column;
pub(super) mod dates;
pub(super) mod digits;
mod labels;
mod lines;
pub(super) mod numbers;
pub(super) mod packed;
pub(super) mod records;

pub(super) use column::{Builder, Caveat, Cell, RawColumn, Segment, Tag, plain_whole, spelling_index};
pub(super) use labels::Label;
pub(super) use lines::Lines;
pub(super) use packed::Packed;
pub(super) use records::{Collector, Records};
