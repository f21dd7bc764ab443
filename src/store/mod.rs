//! Values, tables of their ids, and indexes. Knows nothing of rules.

mod column;
mod compound;
mod date;
mod dictionary;
mod index;
mod number;
mod order;
mod range;
mod repeats;
mod table;
mod value;

pub(crate) use column::{Column, Spelled};
pub use compound::Compound;
pub(crate) use date::{DateStyle, Moment, canonical};
pub(crate) use dictionary::Dictionary;
pub(crate) use index::{Index, NO_ROW, first_equal};
pub use number::{NotANumber, Number};
pub(crate) use order::{ranks, sorted_rows};
pub(crate) use range::IdRange;
pub(crate) use table::Table;
pub use value::Value;
pub(crate) use value::{ColumnType, Quoted, ValueId};

/// Whether two spellings name one column: letter case, spaces and punctuation do not count.
pub(crate) fn same_column_name(a: &str, b: &str) -> bool {
    let letters = |name| str::chars(name).filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase);
    letters(a).eq(letters(b))
}
