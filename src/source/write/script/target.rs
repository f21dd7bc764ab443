//! One table that a script changes: its edits as actions on the cells that the database has.

use super::dialect::{Dialect, Statement, Stored, chain};
use crate::budget::Budget;
use crate::diagnostic::{Diagnostic, Error, Result};
use crate::source::cells::{Cell, Records};
use crate::source::formats::database::schema::{Column, Fill, Table, identifier};
use crate::source::infer::Reading;
use crate::source::origin::Origin;
use crate::source::write::repaired::{Edit, Repaired};
use crate::store::Value;
use hashbrown::HashMap;

pub(super) struct Target<'a> {
    pub repaired: &'a Repaired<'a>,
    pub origin: &'a Origin,
    pub table: &'a Table,
    pub records: &'a Records,
}

/// What happens to some equal rows. A deletion has no new cells, and an insertion no old ones.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct Action<'a> {
    pub old: Option<Vec<Stored<'a>>>,
    pub new: Option<Vec<Stored<'a>>>,
    /// The columns that the statement sets.
    assigned: Vec<usize>,
    pub rows: usize,
}

/// The cell for each value that is set, by column of the table.
pub(super) type Spellings<'a> = HashMap<(usize, &'a Value<'a>), Stored<'a>>;

impl<'a> Target<'a> {
    pub fn is_edited(&self) -> bool {
        !self.repaired.edits.is_empty() || !self.repaired.added.is_empty()
    }

    pub fn row(&self, row: usize) -> Vec<Stored<'a>> {
        self.records.columns.iter().map(|column| column.cell(row).into()).collect()
    }

    /// How a column of the table is read, if the relation has it.
    pub fn reading(&self, column: usize) -> Option<&'a Reading> {
        self.origin.columns.iter().find(|(pick, _)| pick.index == column).map(|(_, reading)| reading)
    }

    /// The values in columns of the relation, by column of the table. A `row_id` is left out.
    fn placed(&self, cells: impl Iterator<Item = (usize, &'a Value<'a>)>) -> Vec<(usize, &'a Value<'a>)> {
        cells.filter_map(|(column, value)| Some((self.origin.column(column)?.0.index, value))).collect()
    }

    /// Every value that the repair sets, with its column of the table.
    pub fn new_values(&self) -> Vec<(usize, &'a Value<'a>)> {
        let changed = self.repaired.edits.iter().flat_map(|(_, edit)| match edit {
            Edit::Delete { .. } => &[][..],
            Edit::Change { cells, .. } => cells,
        });
        let added = self.repaired.added.iter().flat_map(|values| values.iter().enumerate());
        self.placed(changed.map(|(column, value)| (*column, value)).chain(added))
    }

    /// The first cell of a column that is not null.
    pub fn example(&self, column: usize) -> Option<Cell<'a>> {
        self.records.columns[column].cells().find(|&cell| cell != Cell::Null)
    }

    pub fn refusal(&self, cause: &str, help: &str) -> Error {
        Diagnostic::error(format!("no script can safely repair {}: {cause}", self.origin.name)).help(help).into()
    }

    /// Says that only the CSV file can be had.
    pub fn unchangeable(&self, cause: &str) -> Error {
        self.refusal(cause, "load a table that can be changed, make this one `#fixed`, or load it with `query` to get only its CSV file")
    }

    pub fn actions(&self, spellings: &Spellings<'a>, budget: &Budget) -> Result<Vec<Action<'a>>> {
        if let Some(obstacle) = self.table.obstacle
            && self.is_edited()
        {
            return Err(self.unchangeable(&format!("it {obstacle}")));
        }
        let (mut actions, mut known) = (Vec::<Action>::new(), HashMap::new());
        for (row, edit) in &self.repaired.edits {
            budget.check()?;
            let old = self.row(*row);
            let action = match edit {
                Edit::Delete { .. } => Action { old: Some(old), new: None, assigned: Vec::new(), rows: 1 },
                Edit::Change { cells, .. } => {
                    self.change(old, &self.placed(cells.iter().map(|(column, value)| (*column, value))), spellings)?
                }
            };
            if action.old == action.new {
                continue;
            }
            // Equal rows with one fate share a statement.
            let at = *known.entry(action.clone()).or_insert(actions.len());
            match actions.get_mut(at) {
                Some(same) => same.rows += 1,
                None => actions.push(action),
            }
        }
        if self.table.address.is_none() {
            self.refuse_to_part_equal_rows(&actions, budget)?;
        }
        for values in &self.repaired.added {
            budget.check()?;
            actions.push(self.insertion(&self.placed(values.iter().enumerate()), spellings)?);
        }
        Ok(actions)
    }

    fn change(
        &self,
        old: Vec<Stored<'a>>,
        cells: &[(usize, &'a Value<'a>)],
        spellings: &Spellings<'a>,
    ) -> Result<Action<'a>> {
        let mut new = old.clone();
        for &(at, value) in cells {
            let Column { name, fill, is_nullable, .. } = &self.table.columns[at];
            let help = "list the columns that may change with `#changeable`, or leave the generated one out of `#load`";
            if matches!(fill, Fill::Identity | Fill::Generated(_)) {
                return Err(self.refusal(&format!("the repair changes `{name}`, which is a generated column"), help));
            } else if *value == Value::Null && !is_nullable {
                return Err(self.missing(name));
            }
            new[at] = spellings[&(at, value)].clone();
            for generated in self.generated_from(at) {
                if self.reading(generated).is_some() {
                    let other = &self.table.columns[generated].name;
                    return Err(self
                        .refusal(&format!("a change of `{name}` also changes the generated column `{other}`"), help));
                }
                new[generated] = Stored::Unknown;
            }
        }
        Ok(Action { old: Some(old), new: Some(new), assigned: cells.iter().map(|&(at, _)| at).collect(), rows: 1 })
    }

    /// The generated columns whose expressions name a column, or name another of them.
    fn generated_from(&self, column: usize) -> Vec<usize> {
        let (columns, mut reached, mut next) = (&self.table.columns, vec![column], 0);
        while let Some(&source) = reached.get(next) {
            for (at, other) in columns.iter().enumerate() {
                if let Fill::Generated(expression) = &other.fill
                    && !reached.contains(&at)
                    && mentions(expression, &columns[source].name)
                {
                    reached.push(at);
                }
            }
            next += 1;
        }
        reached.split_off(1)
    }

    /// The database fills in the columns that the relation lacks, and those that cannot be null but are.
    fn insertion(&self, cells: &[(usize, &'a Value<'a>)], spellings: &Spellings<'a>) -> Result<Action<'a>> {
        let (mut new, mut assigned) = (Vec::new(), Vec::new());
        for (at, column) in self.table.columns.iter().enumerate() {
            let given = cells.iter().find(|cell| cell.0 == at).map(|cell| spellings[cell].clone());
            let is_generated = matches!(column.fill, Fill::Generated(_));
            let takes_null = column.is_nullable && !is_generated && !self.table.is_view;
            new.push(match given {
                Some(cell) if cell != Stored::Null || takes_null => {
                    if !is_generated {
                        assigned.push(at);
                    }
                    cell
                }
                _ if column.fill != Fill::Null => Stored::Unknown,
                _ if column.is_nullable => Stored::Null,
                _ => return Err(self.missing(&column.name)),
            });
        }
        Ok(Action { old: None, new: Some(new), assigned, rows: 1 })
    }

    fn missing(&self, column: &str) -> Error {
        let cause = format!("the repair has no value for `{column}`, which is NOT NULL");
        self.refusal(&cause, "give it one in `#insertable` or `#changeable`")
    }

    /// Without an address, a statement changes all rows that are equal.
    fn refuse_to_part_equal_rows(&self, actions: &[Action<'a>], budget: &Budget) -> Result<()> {
        let keyless = || {
            actions
                .iter()
                .filter_map(|action| Some((action.old.as_ref()?, action.rows)))
                .filter(|(old, _)| !self.is_keyed(old))
        };
        let mut counts: HashMap<&Vec<Stored>, usize> = keyless().map(|(old, _)| (old, 0)).collect();
        if counts.is_empty() {
            return Ok(());
        }
        for row in 0..self.records.rows {
            budget.check()?;
            if let Some(count) = counts.get_mut(&self.row(row)) {
                *count += 1;
            }
        }
        if keyless().any(|(old, rows)| counts[old] != rows) {
            let kind = if self.table.is_view { "view" } else { "table" };
            return Err(self.unchangeable(&format!("the repair parts equal rows, which this {kind} cannot tell apart")));
        }
        Ok(())
    }

    fn is_keyed(&self, cells: &[Stored]) -> bool {
        !self.table.key.is_empty() && self.table.key.iter().all(|&column| cells[column] != Stored::Null)
    }

    pub fn statement<D: Dialect>(&self, action: &Action) -> Statement {
        let (table, columns) = (&self.table.name, &self.table.columns);
        let names: Vec<String> = action.assigned.iter().map(|&at| identifier(&columns[at].name)).collect();
        let values = |new: &[Stored]| -> Vec<String> {
            let literal = |&at: &usize| match &new[at] {
                Stored::Null => "NULL".to_owned(),
                Stored::Spelled(tag, text) => D::literal(*tag, text, columns[at].storage),
                Stored::Unknown => unreachable!("what is assigned is known"),
            };
            action.assigned.iter().map(literal).collect()
        };
        let sql = match (&action.old, &action.new) {
            (Some(old), None) => format!("DELETE FROM {table} WHERE {}", self.condition::<D>(old, action.rows)),
            (Some(old), Some(new)) => {
                let list: Vec<String> =
                    names.iter().zip(values(new)).map(|(name, value)| format!("{name} = {value}")).collect();
                let condition = self.condition::<D>(old, action.rows);
                format!("UPDATE{} {table} SET {} WHERE {condition}", D::ON_CONFLICT, list.join(", "))
            }
            (None, Some(_)) if names.is_empty() => format!("INSERT{} INTO {table} DEFAULT VALUES", D::ON_CONFLICT),
            (None, Some(new)) => {
                let overrides = action.assigned.iter().any(|&at| columns[at].fill == Fill::Identity);
                let overriding = if overrides { " OVERRIDING SYSTEM VALUE" } else { "" };
                let (names, values) = (names.join(", "), values(new).join(", "));
                format!("INSERT{} INTO {table} ({names}){overriding} VALUES ({values})", D::ON_CONFLICT)
            }
            (None, None) => unreachable!("an action has a row"),
        };
        Statement { sql, rows: action.rows, is_circular: false }
    }

    /// One statement for deletions of rows that refer to each other.
    pub fn joint_deletion<D: Dialect>(&self, actions: &[&Action]) -> Statement {
        let conditions =
            actions.iter().filter_map(|action| Some(self.condition::<D>(action.old.as_ref()?, action.rows)));
        let sql = format!("DELETE FROM {} WHERE {}", self.table.name, chain(&conditions.collect::<Vec<_>>(), " OR "));
        Statement { sql, rows: actions.iter().map(|action| action.rows).sum(), is_circular: true }
    }

    /// Picks out so many rows: by the key, or else by all cells and then by address, as more rows may be equal.
    fn condition<D: Dialect>(&self, cells: &[Stored], rows: usize) -> String {
        let (table, is_keyed) = (self.table, self.is_keyed(cells));
        let test = |at: usize| match &cells[at] {
            Stored::Null => format!("{} IS NULL", identifier(&table.columns[at].name)),
            Stored::Spelled(tag, text) => D::equals(&table.columns[at], *tag, text, is_keyed),
            Stored::Unknown => unreachable!("old cells are known"),
        };
        let tested = if is_keyed { table.key.clone() } else { (0..cells.len()).collect() };
        let tests = chain(&tested.into_iter().map(test).collect::<Vec<_>>(), " AND ");
        match table.address {
            Some(address) if !is_keyed => {
                let operator = if rows == 1 { "=" } else { "IN" };
                format!("({address}) {operator} (SELECT {address} FROM {} WHERE {tests} LIMIT {rows})", table.name)
            }
            _ => tests,
        }
    }
}

/// Whether a name stands in an expression as a word of its own.
fn mentions(expression: &str, name: &str) -> bool {
    let (expression, name) = (expression.to_lowercase().replace("\"\"", "\""), name.to_lowercase());
    let is_letter = |c: char| c.is_alphanumeric() || c == '_';
    expression
        .match_indices(&name)
        .any(|(at, _)| !expression[..at].ends_with(is_letter) && !expression[at + name.len()..].starts_with(is_letter))
}
