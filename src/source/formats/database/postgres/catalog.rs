//! PostgreSQL's description of its tables.

use crate::source::formats::database::schema::{Column, Fill, ForeignKey, Storage, Table, identifier};
use postgres::{Client, Error};

const ENTRIES: &str = "SELECT c.oid, n.nspname::text, c.relname::text, pg_table_is_visible(c.oid)
    FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
    WHERE c.relkind IN ('r', 'p', 'v', 'm', 'f') AND n.nspname NOT IN ('pg_catalog', 'information_schema')
    ORDER BY 2, 3";

/// The tables that store rows and may be read, without partitions and those of extensions.
const TABLES: &str = "SELECT CASE WHEN pg_table_is_visible(c.oid) THEN '' ELSE n.nspname || '.' END || c.relname
    FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
    WHERE c.relkind IN ('r', 'p') AND NOT c.relispartition AND c.relpersistence <> 't'
        AND n.nspname NOT IN ('pg_catalog', 'information_schema')
        AND has_schema_privilege(n.oid, 'USAGE') AND has_table_privilege(c.oid, 'SELECT')
        AND NOT EXISTS (SELECT FROM pg_depend WHERE classid = c.tableoid AND objid = c.oid AND deptype = 'e')
    ORDER BY n.nspname, c.relname";

const CHECKS: &str = "SELECT '(' || pg_get_expr(conbin, conrelid, true) || ')' FROM pg_constraint
    WHERE contype = 'c' AND conrelid = $1 ORDER BY oid";

/// Its kind, whether other tables inherit from it, whether its hidden columns may be read, and whether it takes
/// deletions and changes.
const RELATION: &str = "SELECT relkind::text, relkind = 'r' AND relhassubclass, has_table_privilege(oid, 'SELECT'),
        relkind IN ('r', 'p') OR pg_relation_is_updatable(oid, true) & 20 <> 0
    FROM pg_class WHERE oid = $1";

const COLUMNS: &str = "SELECT a.attname::text, has_column_privilege(a.attrelid, a.attnum, 'SELECT'),
        a.attnotnull OR t.typnotnull, a.attidentity::text, a.attgenerated <> '',
        coalesce(pg_get_expr(d.adbin, d.adrelid), t.typdefault)
    FROM pg_attribute a JOIN pg_type t ON t.oid = a.atttypid
    LEFT JOIN pg_attrdef d ON d.adrelid = a.attrelid AND d.adnum = a.attnum
    WHERE a.attrelid = $1 AND a.attnum > 0 AND NOT a.attisdropped ORDER BY a.attnum";

/// An expression for the names of some columns of a table, given an array of their numbers.
fn names(table: &str, numbers: &str) -> String {
    format!(
        "ARRAY(SELECT a.attname::text FROM unnest({numbers}) WITH ORDINALITY AS n(attnum, at)
            JOIN pg_attribute a ON a.attrelid = {table} AND a.attnum = n.attnum ORDER BY n.at)"
    )
}

/// A table in the catalogue, under one of the names that `table` may give.
pub(super) struct Entry {
    pub alias: String,
    /// With its schema, in quotes.
    pub name: String,
    oid: u32,
}

/// The names that need no schema come first.
pub(super) fn entries(client: &mut Client) -> Result<Vec<Entry>, Error> {
    let (mut plain, mut qualified) = (Vec::new(), Vec::new());
    for row in client.query(ENTRIES, &[])? {
        let (oid, schema, table): (u32, &str, &str) = (row.try_get(0)?, row.try_get(1)?, row.try_get(2)?);
        let name = qualified_name(schema, table);
        if row.try_get(3)? {
            plain.push(Entry { alias: table.to_owned(), name: name.clone(), oid });
        }
        qualified.push(Entry { alias: format!("{schema}.{table}"), name, oid });
    }
    plain.append(&mut qualified);
    Ok(plain)
}

pub(super) fn tables(client: &mut Client) -> Result<Vec<String>, Error> {
    client.query(TABLES, &[])?.iter().map(|row| row.try_get(0)).collect()
}

fn qualified_name(schema: &str, table: &str) -> String {
    format!("{}.{}", identifier(schema), identifier(table))
}

/// For each column of a result, its collation if that takes different texts for equal.
pub(super) fn loose_collations(
    client: &mut Client,
    columns: &[postgres::Column],
) -> Result<Vec<Option<String>>, Error> {
    let query = "SELECT c.collname::text FROM unnest($1::oid[], $2::int2[]) WITH ORDINALITY AS r(rel, num, at)
        LEFT JOIN pg_attribute a ON a.attrelid = r.rel AND a.attnum = r.num
        LEFT JOIN pg_collation c ON c.oid = a.attcollation AND NOT c.collisdeterministic ORDER BY r.at";
    let tables: Vec<Option<u32>> = columns.iter().map(postgres::Column::table_oid).collect();
    let numbers: Vec<Option<i16>> = columns.iter().map(postgres::Column::column_id).collect();
    client.query(query, &[&tables, &numbers])?.iter().map(|row| row.try_get(0)).collect()
}

/// A table before it is known which columns are read, and what their types are.
pub(super) struct Description {
    table: Table,
    is_readable: Vec<bool>,
    /// Empty unless all its columns may be read.
    pub primary_key: Vec<String>,
    /// Whether the primary key tells the rows apart at all times. That of a parent says nothing of its heirs' rows.
    is_keyed: bool,
    /// Each with whether it is checked after every row.
    uniques: Vec<(Vec<String>, bool)>,
}

impl Description {
    pub fn of(client: &mut Client, entry: &Entry) -> Result<Self, Error> {
        let relation = client.query_one(RELATION, &[&entry.oid])?;
        let (kind, has_heirs): (&str, bool) = (relation.try_get(0)?, relation.try_get(1)?);
        let stores_rows = matches!(kind, "r" | "p");
        let table = Table {
            name: entry.name.clone(),
            columns: Vec::new(),
            is_view: !stores_rows,
            obstacle: match kind {
                _ if relation.try_get(3)? => None,
                "m" => Some("is a materialized view"),
                "v" => Some("is a view that cannot be updated"),
                _ => Some("is a foreign table that cannot be updated"),
            },
            key: Vec::new(),
            address: if stores_rows && relation.try_get(2)? { Some("tableoid, ctid") } else { None },
            uniques: Vec::new(),
            deferred_uniques: Vec::new(),
            foreign_keys: foreign_keys(client, entry)?,
            checks: client.query(CHECKS, &[&entry.oid])?.iter().map(|row| row.try_get(0)).collect::<Result<_, _>>()?,
        };
        let mut description =
            Self { table, is_readable: Vec::new(), primary_key: Vec::new(), is_keyed: false, uniques: Vec::new() };
        description.add_columns(client, entry)?;
        let indexes = format!(
            "SELECT {}, i.indisprimary, i.indimmediate FROM pg_index i
            WHERE i.indrelid = $1 AND i.indisunique AND i.indpred IS NULL AND i.indexprs IS NULL",
            names("i.indrelid", "(i.indkey::int2[])[0:i.indnkeyatts - 1]")
        );
        for row in client.query(&indexes, &[&entry.oid])? {
            let (columns, is_immediate): (Vec<String>, bool) = (row.try_get(0)?, row.try_get(2)?);
            let positions = description.table.positions(&columns);
            if row.try_get(1)? && positions.is_some_and(|all| all.iter().all(|&at| description.is_readable[at])) {
                description.primary_key.clone_from(&columns);
                description.is_keyed = is_immediate && !has_heirs;
            }
            description.uniques.push((columns, is_immediate));
        }
        Ok(description)
    }

    fn add_columns(&mut self, client: &mut Client, entry: &Entry) -> Result<(), Error> {
        for row in client.query(COLUMNS, &[&entry.oid])? {
            let fill = match (row.try_get(3)?, row.try_get::<_, Option<String>>(5)?) {
                ("a", _) => Fill::Identity,
                (_, Some(expression)) if row.try_get(4)? => Fill::Generated(expression),
                ("d", _) | (_, Some(_)) => Fill::Default,
                // The table behind a view may have a default.
                _ if self.table.is_view => Fill::Default,
                _ => Fill::Null,
            };
            let is_nullable = !row.try_get::<_, bool>(2)?;
            self.table.columns.push(Column { name: row.try_get(0)?, storage: Storage::Other, is_nullable, fill });
            self.is_readable.push(row.try_get(1)?);
        }
        Ok(())
    }

    pub fn headings(&self) -> Vec<String> {
        self.table.columns.iter().map(|column| column.name.clone()).collect()
    }

    /// Keeps the `listed` columns, and those that a script needs and the user may read: the primary and foreign keys,
    /// and all if there is no key but rows that are equal in the listed columns must be told apart.
    pub fn narrow(&mut self, listed: &[bool], tells_rows_apart: bool) {
        let Table { name, foreign_keys, columns, .. } = &mut self.table;
        let needs_all = tells_rows_apart && !self.is_keyed;
        let mut at = 0;
        columns.retain(|column| {
            let is_key = self.primary_key.contains(&column.name)
                || foreign_keys.iter().any(|key| key.involves(name, &column.name));
            let is_kept = listed[at] || (self.is_readable[at] && (is_key || needs_all));
            at += 1;
            is_kept
        });
    }

    /// Takes the types of the columns that were kept.
    pub fn into_table(self, storages: &[Storage]) -> Table {
        let mut table = self.table;
        for (column, &storage) in table.columns.iter_mut().zip(storages) {
            column.storage = storage;
        }
        for (names, is_immediate) in &self.uniques {
            let positions = table.positions(names);
            if *is_immediate { table.uniques.extend(positions) } else { table.deferred_uniques.extend(positions) }
        }
        if self.is_keyed {
            table.key = table.positions(&self.primary_key).expect("the key is always read");
        }
        table
    }
}

fn foreign_keys(client: &mut Client, entry: &Entry) -> Result<Vec<ForeignKey>, Error> {
    let query = format!(
        "SELECT cn.nspname::text, c.relname::text, {}, pn.nspname::text, p.relname::text, {},
            k.confdeltype NOT IN ('a', 'r') OR k.confupdtype NOT IN ('a', 'r')
        FROM pg_constraint k
        JOIN pg_class c ON c.oid = k.conrelid JOIN pg_namespace cn ON cn.oid = c.relnamespace
        JOIN pg_class p ON p.oid = k.confrelid JOIN pg_namespace pn ON pn.oid = p.relnamespace
        WHERE k.contype = 'f' AND $1 IN (k.conrelid, k.confrelid) AND (k.conparentid = 0 OR k.conrelid = $1
            OR p.relispartition) ORDER BY k.oid",
        names("k.conrelid", "k.conkey"),
        names("k.confrelid", "k.confkey")
    );
    let key = |row: &postgres::Row| {
        Ok(ForeignKey {
            child: qualified_name(row.try_get(0)?, row.try_get(1)?),
            child_columns: row.try_get(2)?,
            parent: qualified_name(row.try_get(3)?, row.try_get(4)?),
            parent_columns: row.try_get(5)?,
            cascades: row.try_get(6)?,
        })
    };
    client.query(&query, &[&entry.oid])?.iter().map(key).collect()
}
