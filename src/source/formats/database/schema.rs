//! What a database's catalogue says of a table, as far as a script that changes it must know, and its constraints.

/// Its columns are those that were read, in the order of the records.
#[derive(Clone, Debug)]
pub(crate) struct Table {
    /// In quotes.
    pub name: String,
    pub columns: Vec<Column>,
    /// Whether its rows are derived from those of other tables.
    pub is_view: bool,
    /// Why no statement can change it, such as "is a materialized view".
    pub obstacle: Option<&'static str>,
    /// Columns that tell all rows apart where they are not null. Empty if there are none.
    pub key: Vec<usize>,
    /// The hidden columns that tell equal rows apart. A view has none.
    pub address: Option<&'static str>,
    /// The sets of columns that are checked for repeats after each row.
    pub uniques: Vec<Vec<usize>>,
    /// Those that are checked later.
    pub deferred_uniques: Vec<Vec<usize>>,
    /// Those from this table, and those to it.
    pub foreign_keys: Vec<ForeignKey>,
    /// The condition of each `CHECK`, in brackets.
    pub checks: Vec<String>,
}

#[derive(Clone, Debug)]
pub(crate) struct Column {
    pub name: String,
    pub storage: Storage,
    pub is_nullable: bool,
    pub fill: Fill,
}

/// What a column holds if an insertion leaves it out.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Fill {
    Null,
    Default,
    /// The next number. No statement may change it.
    Identity,
    /// The value of this expression, always.
    Generated(String),
}

/// How a column's values are stored and printed. SQLite knows only `Decimal`, `Text`, `Bytes` and `Other`, as a column
/// there merely prefers a type.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Storage {
    Integer,
    Decimal,
    Float,
    Money,
    Date,
    Timestamp {
        is_utc: bool,
    },
    Truth,
    /// Two are equal only if they print alike.
    Text,
    /// Text whose trailing spaces do not count.
    Padded,
    Bytes,
    /// It may have no `=`, or one that takes different texts for equal.
    Other,
}

/// Tables are in quotes, and columns are not.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct ForeignKey {
    pub child: String,
    pub child_columns: Vec<String>,
    pub parent: String,
    pub parent_columns: Vec<String>,
    /// Whether a change to the parent makes the database change the children.
    pub cascades: bool,
}

impl Table {
    /// Where these columns are, if all were read.
    pub fn positions(&self, names: &[String]) -> Option<Vec<usize>> {
        names.iter().map(|name| self.columns.iter().position(|column| column.name == *name)).collect()
    }
}

impl ForeignKey {
    /// Whether a column is on either side.
    pub fn involves(&self, table: &str, column: &String) -> bool {
        (self.child == table && self.child_columns.contains(column))
            || (self.parent == table && self.parent_columns.contains(column))
    }
}

/// A name in SQL.
pub(crate) fn identifier(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\""))
}
