//! Where the three engines spell SQL differently. Names and texts enter a statement only through here.

use super::types::Type;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Dialect {
    #[cfg_attr(not(feature = "python"), expect(dead_code, reason = "only the Python package has an adapter for it"))]
    DuckDb,
    Postgres,
    Spark,
}

impl Dialect {
    pub fn name(self) -> &'static str {
        match self {
            Self::DuckDb => "DuckDB",
            Self::Postgres => "PostgreSQL",
            Self::Spark => "Spark",
        }
    }

    /// Whether a table reads the same in every statement of a transaction. If not, it is read once, into a copy.
    pub(super) fn has_snapshots(self) -> bool {
        self != Self::Spark
    }

    pub fn identifier(self, name: &str) -> String {
        match self {
            Self::DuckDb | Self::Postgres => format!("\"{}\"", name.replace('"', "\"\"")),
            Self::Spark => format!("`{}`", name.replace('`', "``")),
        }
    }

    pub(super) fn text(self, text: &str) -> String {
        match self {
            Self::DuckDb => format!("'{}'", text.replace('\'', "''").replace('\0', "' || chr(0) || '")),
            Self::Postgres => format!("'{}'", text.replace('\'', "''")),
            Self::Spark => format!("'{}'", text.replace('\\', "\\\\").replace('\'', "\\'")),
        }
    }

    /// A value as a type. A text then compares by code point, whatever the database's collation.
    pub(super) fn cast(self, value: &str, to: Type) -> String {
        match (to, self) {
            (Type::Null | Type::Whole, _) => format!("CAST({value} AS BIGINT)"),
            (Type::Decimal(_), Self::Postgres) => format!("CAST({value} AS NUMERIC)"),
            (Type::Decimal(places), Self::DuckDb | Self::Spark) => format!("CAST({value} AS DECIMAL(38, {places}))"),
            (Type::Text | Type::Date { .. }, Self::DuckDb | Self::Postgres) => {
                format!("(CAST({value} AS TEXT) COLLATE \"C\")")
            }
            (Type::Text | Type::Date { .. }, Self::Spark) => format!("CAST({value} AS STRING)"),
        }
    }

    /// Equality under which null is itself, in a form that a hash join can use.
    pub(super) fn same(self, a: &str, b: &str) -> String {
        match self {
            Self::DuckDb | Self::Spark => format!("({a} IS NOT DISTINCT FROM {b})"),
            Self::Postgres => format!("ARRAY[{a}] = ARRAY[{b}]"),
        }
    }

    /// A different number for each row, from 0 up. It stays the same only once it is stored.
    pub(super) fn row_number(self) -> &'static str {
        match self {
            Self::DuckDb | Self::Postgres => "ROW_NUMBER() OVER ()",
            Self::Spark => "monotonically_increasing_id()",
        }
    }

    /// The quotient of two decimals with so many places, truncated toward zero. The divisor is not zero.
    pub(super) fn quotient(self, a: &str, b: &str, places: u32) -> String {
        let whole = |x: &str| format!("CAST(REPLACE(CAST({x} AS TEXT), '.', '') AS HUGEINT)");
        let quotient = match self {
            // Its division of decimals is in floating point.
            Self::DuckDb if places == 0 => format!("CAST({a} AS HUGEINT) // CAST({b} AS HUGEINT)"),
            Self::DuckDb => format!("{} // {}", whole(a), whole(b)),
            Self::Postgres => format!("div({a}, {b})"),
            Self::Spark => format!("{a} div {b}"),
        };
        self.cast(&quotient, Type::Decimal(0))
    }

    /// The days from one date to a later one.
    pub(super) fn days_between(self, earlier: &str, later: &str) -> String {
        let [earlier, later] = [earlier, later].map(|date| format!("CAST({date} AS DATE)"));
        match self {
            Self::DuckDb | Self::Postgres => self.cast(&format!("{later} - {earlier}"), Type::Whole),
            Self::Spark => self.cast(&format!("datediff({later}, {earlier})"), Type::Whole),
        }
    }

    /// The set of some numbers, as a value that is equal for equal sets.
    pub(super) fn set_of(self, numbers: &str) -> String {
        match self {
            Self::DuckDb => format!("list_sort(list_distinct([{numbers}]))"),
            Self::Postgres => format!("ARRAY(SELECT DISTINCT unnest(ARRAY[{numbers}]) ORDER BY 1)"),
            Self::Spark => format!("array_sort(array_distinct(array({numbers})))"),
        }
    }

    /// The statements that store a scratch table. In Spark it is files, so that it outlives an executor.
    pub(super) fn create(self, table: &str, select: &str) -> Vec<String> {
        match self {
            Self::DuckDb => vec![format!("CREATE TEMP TABLE {table} AS\n{select}")],
            Self::Postgres => vec![format!("CREATE TEMP TABLE {table} AS\n{select}"), format!("ANALYZE {table}")],
            Self::Spark => vec![format!("CREATE TABLE {table} USING parquet AS\n{select}")],
        }
    }
}
