//! What a script says, and what a kind of database must provide to say it.

use crate::source::cells::{Cell, Tag};
use crate::source::formats::database::schema::{Column, Storage};
use crate::source::infer::Reading;
use crate::store::Value;
use std::borrow::Cow;

/// A cell as the database has it, in the spelling of its reader.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) enum Stored<'a> {
    Null,
    /// The database will choose it.
    Unknown,
    Spelled(Tag, Cow<'a, str>),
}

impl<'a> From<Cell<'a>> for Stored<'a> {
    fn from(cell: Cell<'a>) -> Self {
        match cell {
            Cell::Null => Self::Null,
            Cell::Whole(_) => Self::Spelled(Tag::Number, cell.spelling()),
            Cell::Packed(_) => Self::Spelled(Tag::Typed, cell.spelling()),
            Cell::Spelled(tag, text) => Self::Spelled(tag, text.into()),
        }
    }
}

/// A `DELETE`, `UPDATE` or `INSERT`, without its semicolon.
pub(super) struct Statement {
    pub sql: String,
    /// How many rows it must change.
    pub rows: usize,
    /// Whether these refer to each other, so that a cascade may get to some of them first.
    pub is_circular: bool,
}

/// A query for one text, with what it must give. If it gives another, the script fails with `complaint`.
pub(super) struct Check {
    pub query: String,
    pub expected: String,
    pub complaint: String,
}

pub(super) struct Plan {
    pub before: Vec<Check>,
    /// The statements of one step depend on each other in a circle, so foreign keys hold only after all of them.
    pub steps: Vec<Vec<Statement>>,
    pub after: Vec<Check>,
    /// Queries that must give the same before and after, each with its complaint.
    pub constants: Vec<(String, String)>,
}

pub(super) const WRONG_COUNT: &str = "a statement did not change exactly the rows that it is meant for";

pub(super) trait Dialect {
    /// What must follow `UPDATE` and `INSERT`, so that a conflict is an error.
    const ON_CONFLICT: &str;

    /// The cell that a column would hold for a value that is not null. `example` is one that it has.
    fn store(value: &Value, column: &Column, reading: &Reading, example: Option<Tag>) -> (Tag, String);

    fn literal(tag: Tag, text: &str, storage: Storage) -> String;

    /// A condition that holds of just this cell; or, for a key, of any that the database takes for equal.
    fn equals(column: &Column, tag: Tag, text: &str, is_key: bool) -> String;

    /// A query for `COUNT:SUM`: the number of rows, and the sum of their [`Dialect::digest`]s in these columns.
    fn fingerprint(table: &str, columns: &[&Column]) -> String;

    /// A hash of a row, below 2^32.
    fn digest<'a>(cells: impl Iterator<Item = (Stored<'a>, Storage)>) -> u64;

    /// One transaction, which commits only if all checks pass.
    fn script(plan: &Plan) -> String;
}

/// Joins operands so that a long list does not nest too deep.
pub(super) fn chain(operands: &[String], operator: &str) -> String {
    if operands.len() <= 50 {
        return operands.join(operator);
    }
    operands.chunks(50).map(|chunk| format!("({})", chunk.join(operator))).collect::<Vec<_>>().join(operator)
}
