//! Repaired tables out, and candidate tables in.

use super::Engine;
use super::requests::make_dates_canonical;
use crate::answer::{Places, Provenance, Session};
use crate::diagnostic::{Diagnostic, Error, ErrorKind, Result};
use crate::eval::{Context, Database};
use crate::export::change_list;
use crate::options::Semantics;
use crate::program::RelationId;
use crate::results::{Candidate, Fact, Repair};
use crate::source::{self, Attachment, Edit, Repaired};
use crate::store::{Column, Table, Value, ValueId};
use hashbrown::{HashMap, HashSet};
use std::collections::VecDeque;
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// For each row that a repair touches: its new cells, or none if it goes.
type Touched = HashMap<(RelationId, u32), Vec<(usize, Value<'static>)>>;

impl Engine {
    /// Saves the database after a repair as tables in a folder, under `attribute` with a list of the changes. Returns
    /// the files written.
    pub fn write(&mut self, repair: &Repair, folder: &Path) -> Result<Vec<PathBuf>, Error> {
        self.require_embedded("writing a repair to files")?;
        self.work(|engine| {
            let (tables, inputs, budget) =
                (engine.repaired(repair)?, engine.inputs(), &engine.contents.workspace.budget);
            let changes = change_list(&engine.contents.definitions.program, &repair.change);
            let list = engine
                .semantics()
                .changes_cells()
                .then_some(Attachment { name: "changes.csv", content: changes.as_bytes() });
            let saved = engine
                .contents
                .clock
                .time("writing", || source::save(folder, &tables, list.as_slice(), &inputs, budget));
            let saved = saved.map_err(|error| error.of_kind(ErrorKind::Data))?;
            engine.contents.warnings.add(saved.notes);
            Ok(saved.files)
        })
    }

    /// What a repair does to each table.
    pub(crate) fn repaired(&self, repair: &Repair) -> Result<Vec<Repaired<'_>>> {
        let mut touched = Touched::new();
        for fact in &repair.delete {
            touched.insert(self.locate(fact)?, Vec::new());
        }
        for change in &repair.change {
            touched.entry(self.locate(&change.fact)?).or_default().push((change.column, change.to.clone()));
        }
        let tables: Vec<_> = self.filed().map(|id| self.repaired_table(id, &touched, &repair.insert)).collect();
        let mut facts =
            repair.delete.iter().chain(&repair.insert).chain(repair.change.iter().map(|change| &change.fact));
        if let Some(fact) = facts.find(|fact| tables.iter().all(|table| table.relation != fact.relation)) {
            let message =
                format!("`{}` cannot be saved as a table: it has no columns, or shares its name", fact.relation);
            return Err(Diagnostic::error(message).of_kind(ErrorKind::Data).into());
        }
        Ok(tables)
    }

    fn repaired_table(&self, id: RelationId, touched: &Touched, inserted: &[Fact]) -> Repaired<'_> {
        let contents = &self.contents;
        let (relation, table) = (contents.definitions.program.relation(id), contents.database.table(id));
        let (loaded, origin) =
            contents.places.origins(id).next().map_or((0..0, None), |(rows, origin)| (rows, Some(origin)));
        let values = |row| relation.shown(&table.row(row), &contents.dictionary);
        let (mut edits, mut stood_for) = (Vec::new(), HashSet::new());
        for row in loaded.clone() {
            // A row that repeats another shares its fate.
            let fact = if table.is_alive(row) { Some(row) } else { table.find(&table.row(row)) };
            if let Some(other) = fact.filter(|&fact| fact != row) {
                stood_for.insert(other);
            }
            let edit = match fact.map(|fact| touched.get(&(id, fact))) {
                Some(None) => continue,
                Some(Some(cells)) if !cells.is_empty() => Edit::Change { old: values(row), cells: cells.clone() },
                Some(Some(_)) | None => Edit::Delete { old: values(row) },
            };
            edits.push(((row - loaded.start) as usize, edit));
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
        added.extend(inserted.iter().filter(|fact| fact.relation == relation.name).map(|fact| fact.values.clone()));
        let columns = relation.columns.iter().map(|column| column.name.clone()).collect();
        Repaired { relation: &relation.name, columns, origin, edits, added }
    }

    /// The base relations that can be files.
    fn filed(&self) -> impl Iterator<Item = RelationId> {
        let program = &self.contents.definitions.program;
        program
            .base_ids()
            .filter(|&id| program.relation(id).arity() > 0 && program.named(&program.relation(id).name).len() == 1)
    }

    fn locate(&self, fact: &Fact) -> Result<(RelationId, u32)> {
        let Context { program, database, dictionary, .. } = self.contents.cx();
        let find = |&id: &RelationId| {
            let columns = program.relation(id).columns.iter().zip(&fact.values);
            let cells: Vec<ValueId> = columns.map(|(column, value)| column.stored(value, dictionary)).collect();
            Some((id, database.table(id).find(&cells)?))
        };
        let mut fitting =
            program.named(&fact.relation).iter().filter(|&&id| database.table(id).arity() == fact.values.len());
        fitting.find_map(find).ok_or_else(|| {
            let error = Diagnostic::error(format!("the repair is not one of this database, which has no fact {fact}"));
            error.of_kind(ErrorKind::Call).into()
        })
    }

    /// Decides whether the tables in a folder are a repair.
    pub fn check_candidate(&mut self, folder: &Path) -> Result<Candidate, Error> {
        self.require_embedded("checking a candidate")?;
        self.work(|engine| engine.judge_candidate(folder))
    }

    fn judge_candidate(&mut self, folder: &Path) -> Result<Candidate> {
        let (contents, session) = (&self.contents, self.contents.session());
        if !folder.is_dir() {
            return Err(Diagnostic::error(format!("there is no folder {}", folder.display()))
                .help("it should hold a RELATION.csv for each changed table")
                .of_kind(ErrorKind::Data)
                .into());
        }
        let (mut stored, mut places) = (contents.database.stored.clone(), Places::default());
        for id in self.filed() {
            let (relation, origin) =
                (session.cx.program.relation(id), contents.places.origins(id).next().map(|origin| origin.1));
            let column =
                |c: &crate::program::Column| source::Column { name: c.name.clone(), kind: c.kind, stray_cell: None };
            let columns: Vec<_> = relation.columns.iter().map(column).collect();
            let read = || {
                source::read_candidate(
                    folder,
                    &relation.name,
                    &columns,
                    origin,
                    &contents.dictionary,
                    &contents.workspace.budget,
                )
            };
            let Some(mut loaded) =
                contents.clock.time("loading", read).map_err(|error| error.of_kind(ErrorKind::Data))?
            else {
                continue;
            };
            let len = loaded.cells.first().map_or(0, Column::len);
            let has_row_id = origin.is_some_and(source::Origin::has_row_id);
            make_dates_canonical(&relation.columns[usize::from(has_row_id)..], &mut loaded.cells, &contents.dictionary);
            if has_row_id {
                loaded.cells.insert(0, row_ids(&stored[id.index()], &loaded.cells, len, session.semantics).into());
            }
            let mut table = Table::empty(loaded.cells.len());
            table.append(loaded.cells, len);
            table.merge_equal_rows();
            stored[id.index()] = Arc::new(table);
            places.add(id, 0..len as u32, Provenance::Loaded(Arc::new(loaded.origin)));
        }
        let mut database = Database::new(stored);
        database.before = contents.database.stored.clone();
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
    if semantics.changes_cells() && len == original.facts() {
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
