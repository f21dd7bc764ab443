//! Repaired tables out, and candidate tables in.

use super::Engine;
use crate::answer::{Places, Provenance, Session};
use crate::diagnostic::{Diagnostic, Error, Result};
use crate::eval::{Context, Database};
use crate::options::Semantics;
use crate::program::RelationId;
use crate::results::{Candidate, Fact, Repair};
use crate::source::{self, Edit, Repaired};
use crate::store::{Column, Table, Value, ValueId};
use hashbrown::HashMap;
use std::collections::VecDeque;
use std::path::{Path, PathBuf};
use std::sync::Arc;

impl Engine {
    /// Saves the database after a repair as tables in a folder. Returns the files written.
    pub fn write(&mut self, repair: &Repair, folder: &Path) -> Result<Vec<PathBuf>, Error> {
        let (state, program) = (&self.state, &*self.state.definitions.program);
        // For each row that the repair touches: its new cells, or none if it goes.
        let mut touched: HashMap<(RelationId, u32), Vec<(usize, Value)>> = HashMap::new();
        for fact in &repair.delete {
            touched.insert(self.locate(fact)?, Vec::new());
        }
        for change in &repair.change {
            touched.entry(self.locate(&change.fact)?).or_default().push((change.column, change.to.clone()));
        }
        let mut tables = Vec::new();
        for id in self.filed() {
            let (relation, table) = (program.relation(id), state.database.table(id));
            let (loaded, origin) =
                state.places.origins(id).next().map_or((0..0, None), |(rows, origin)| (rows, Some(origin)));
            let values =
                |row| table.row(row).into_iter().map(|value| state.dictionary.value(value)).collect::<Vec<_>>();
            let (mut edits, mut stood_for) = (Vec::new(), hashbrown::HashSet::new());
            for row in loaded.clone() {
                // A row that repeats another shares its fate.
                let fact = if table.is_alive(row) {
                    Some(row)
                } else {
                    table.find(&table.row(row)).inspect(|&fact| _ = stood_for.insert(fact))
                };
                edits.extend(fact.map_or(Some(&Vec::new()), |fact| touched.get(&(id, fact))).map(|cells| {
                    let (old, cells) = (values(row), cells.clone());
                    (
                        (row - loaded.start) as usize,
                        if cells.is_empty() { Edit::Delete { old } } else { Edit::Change { old, cells } },
                    )
                }));
            }
            let mut added = Vec::new();
            for row in table.rows().filter(|row| !loaded.contains(row) && !stood_for.contains(row)) {
                let (mut fact, cells) = (values(row), touched.get(&(id, row)));
                for (column, value) in cells.into_iter().flatten() {
                    fact[*column] = value.clone();
                }
                if cells.is_none_or(|cells| !cells.is_empty()) {
                    added.push(fact);
                }
            }
            added.extend(
                repair.insert.iter().filter(|fact| fact.relation == relation.name).map(|fact| fact.values.clone()),
            );
            let columns = relation.columns.iter().map(|column| column.name.clone()).collect();
            tables.push(Repaired { relation: &relation.name, columns, origin, edits, added });
        }
        let facts = repair.delete.iter().chain(&repair.insert).chain(repair.change.iter().map(|change| &change.fact));
        if let Some(fact) = facts.into_iter().find(|fact| tables.iter().all(|table| table.relation != fact.relation)) {
            return Err(Diagnostic::error(format!(
                "`{}` cannot be saved as a table: it has no columns, or shares its name",
                fact.relation
            ))
            .into());
        }
        state.clock.time("writing", || source::write(folder, &tables, &self.inputs(), &state.workspace.budget))
    }

    /// The base relations that can be files.
    fn filed(&self) -> impl Iterator<Item = RelationId> {
        let program = &self.state.definitions.program;
        program
            .base_ids()
            .filter(|&id| program.relation(id).arity() > 0 && program.named(&program.relation(id).name).len() == 1)
    }

    fn locate(&self, fact: &Fact) -> Result<(RelationId, u32)> {
        let values: Vec<ValueId> = fact.values.iter().map(|value| self.state.dictionary.intern(value)).collect();
        let tables =
            self.state.definitions.program.named(&fact.relation).iter().map(|&id| (id, self.state.database.table(id)));
        let found = tables
            .filter(|(_, table)| table.arity() == values.len())
            .find_map(|(id, table)| Some((id, table.find(&values)?)));
        found.ok_or_else(|| {
            Diagnostic::error(format!("the repair is not one of this database, which has no fact {fact}")).into()
        })
    }

    /// Decides whether the tables in a folder are a repair.
    pub fn check_candidate(&mut self, folder: &Path) -> Result<Candidate, Error> {
        let (state, session) = (&self.state, self.state.session());
        if !folder.is_dir() {
            return Err(Diagnostic::error(format!("there is no folder {}", folder.display()))
                .help("it should hold a RELATION.csv for each changed table")
                .into());
        }
        let (mut stored, mut places) = (state.database.stored.clone(), Places::default());
        for id in self.filed() {
            let (relation, origin) =
                (session.cx.program.relation(id), state.places.origins(id).next().map(|origin| origin.1));
            let column =
                |c: &crate::program::Column| source::Column { name: c.name.clone(), kind: c.kind, stray_cell: None };
            let columns: Vec<_> = relation.columns.iter().map(column).collect();
            let read = || {
                source::read_candidate(
                    folder,
                    &relation.name,
                    &columns,
                    origin,
                    &state.dictionary,
                    &state.workspace.budget,
                )
            };
            let Some(mut loaded) = state.clock.time("loading", read)? else { continue };
            let len = loaded.cells.first().map_or(0, Column::len);
            if origin.is_some_and(source::Origin::has_row_id) {
                loaded.cells.insert(0, row_ids(&stored[id.index()], &loaded.cells, len, session.semantics).into());
            }
            let mut table = Table::empty(loaded.cells.len());
            table.append(loaded.cells, len);
            table.merge_equal_rows();
            stored[id.index()] = Arc::new(table);
            places.add(id, 0..len as u32, Provenance::Loaded(Box::new(loaded.origin)));
        }
        let mut database = Database::new(stored);
        database.before = state.database.stored.clone();
        session.candidate(
            Session { cx: Context { database: &database, ..session.cx }, places: &places, ..session },
            &mut self.known,
        )
    }
}

/// The `row_id` that each row of a candidate had in the original table; null for a new row.
///
/// Changing cells keeps the rows in place. Otherwise a row is the first equal one that is left, after the last if any is.
fn row_ids(original: &Table, cells: &[Column], len: usize, semantics: Semantics) -> Vec<ValueId> {
    if semantics == Semantics::Attribute && len == original.facts() {
        return original.rows().map(|row| original.column(0)[row as usize]).collect();
    }
    let mut equal: HashMap<Vec<ValueId>, VecDeque<u32>> = HashMap::new();
    for row in original.rows() {
        equal.entry(original.row(row).split_off(1)).or_default().push_back(row);
    }
    let mut last = 0;
    let id = |at: usize| {
        let rows = equal.get_mut(&cells.iter().map(|column| column.ids()[at]).collect::<Vec<_>>())?;
        last = rows.remove(rows.partition_point(|&row| row < last).min(rows.len().checked_sub(1)?))?;
        Some(original.column(0)[last as usize])
    };
    (0..len).map(id).map(|id| id.unwrap_or(ValueId::NULL)).collect()
}
