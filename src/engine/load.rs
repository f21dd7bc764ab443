//! Adds statements to an engine: loads their tables, checks them, and stores their facts.

use super::files::{Reader, folder_of};
use super::{Command, Definitions, Engine};
use crate::answer::Provenance;
use crate::diagnostic::{Diagnostic, Error, Result};
use crate::program::{self, Facts, RelationId, column_type};
use crate::source::{self, Loaded, Request, Setting, Wanted};
use crate::store::{self, Table};
use crate::syntax::Parsed;
use crate::syntax::tree::{Column, Kind, Load};
use std::path::PathBuf;
use std::sync::Arc;

impl Engine {
    /// Adds program files (`-` is standard input) and loads their data. Returns their commands, not yet run.
    pub fn load_files(&mut self, paths: &[PathBuf]) -> Result<Vec<Command>, Error> {
        self.read(|reader| paths.iter().try_for_each(|path| reader.file(path, None, 0)))
    }

    /// Like [`Engine::load_files`] for a text. `name` stands in messages, and paths are relative to its folder.
    /// A plain fact of a known relation is an insertion.
    pub fn load_text(&mut self, name: &str, text: &str) -> Result<Vec<Command>, Error> {
        self.read(|reader| reader.text(name, text.to_owned(), 0))
    }

    fn read(&mut self, read: impl FnOnce(&mut Reader) -> Result<()>) -> Result<Vec<Command>> {
        let mut reader = Reader {
            parsed: Parsed::default(),
            files: self.state.definitions.files.clone(),
            budget: &self.state.workspace.budget,
        };
        self.state.clock.time("parsing", || read(&mut reader))?;
        let (Reader { parsed, files, .. }, start) = (reader, self.checkpoint());
        self.add(parsed, files).inspect_err(|_| self.restore(start))
    }

    fn add(&mut self, mut parsed: Parsed, files: Vec<PathBuf>) -> Result<Vec<Command>> {
        let (state, requests) = (&self.state, self.requests(&mut parsed));
        let mut tables = Vec::new();
        for outcome in
            state.clock.time("loading", || source::load(&requests, &state.dictionary, &state.workspace.budget))
        {
            state.workspace.budget.check()?;
            tables.push(outcome.map_err(|error| parsed.errors.extend(error.diagnostics().iter().cloned())).ok());
        }
        let columns = tables.iter().map(|table| table.as_ref().map(columns_of)).collect();
        let checked = state
            .clock
            .time("checking", || program::check(&state.definitions.program, parsed, columns, &state.dictionary))?;
        state.warnings.add(checked.warnings);
        let defines = checked.program.is_some();
        if defines || files.len() > state.definitions.files.len() {
            let mut definitions = Definitions { files, ..state.definitions.clone() };
            if let Some(program) = checked.program {
                definitions.extend(program);
            }
            self.redefine(definitions);
        }
        self.store_tables(&requests, tables.into_iter().flatten().collect());
        self.store_facts(checked.facts)?;
        self.state.cx().allow(self.state.database.stored.iter().map(|table| table.facts()).sum())?;
        if defines {
            self.known = Default::default();
        }
        Ok(checked.commands.into_iter().map(|command| self.command(command)).collect())
    }

    fn requests(&self, parsed: &mut Parsed) -> Vec<Request> {
        let kinds = || parsed.statements.iter().map(|statement| &statement.kind);
        let loads: Vec<&Load> =
            kinds().filter_map(|kind| if let Kind::Load(load) = kind { Some(&**load) } else { None }).collect();
        let is_first = self.state.definitions.program.relations.is_empty()
            && !parsed.statements.is_empty()
            && parsed.errors.is_empty();
        for (relation, _) in
            self.sources.iter().filter(|source| is_first && loads.iter().all(|load| load.relation.text != source.0))
        {
            let names: Vec<&str> = loads.iter().map(|load| load.relation.text.as_str()).collect();
            let error =
                Diagnostic::error(format!("--source names `{relation}`, but the program has no `#load {relation}`"));
            parsed.errors.push(if names.is_empty() {
                error
            } else {
                error.help(format!("it loads {}", names.join(", ")))
            });
        }
        let request = |load: &Load| {
            // A declaration of the relation serves as the column list, less the column that `row_id` adds.
            let declared = kinds().find_map(|kind| match kind {
                Kind::Relation(name, columns) if name.text == load.relation.text && load.columns.is_empty() => {
                    Some(columns)
                }
                _ => None,
            });
            let is_row_id = |column: &&Column| {
                declared.is_some() && load.settings.iter().any(|s| s.0.text == "row_id" && s.1.text == column.name.text)
            };
            let mut wanted = |Column { name, kind }: &Column| {
                let kind =
                    kind.as_ref().and_then(|kind| column_type(kind).map_err(|error| parsed.errors.push(error)).ok());
                Wanted { name: name.text.clone(), exact: name.quoted, kind, span: name.span.clone() }
            };
            let replaced = self.sources.iter().rfind(|source| source.0 == load.relation.text);
            Request {
                relation: load.relation.text.clone(),
                location: replaced.map_or(&load.location.text, |source| &source.1).clone(),
                folder: if replaced.is_some() { PathBuf::new() } else { folder_of(&load.location.span).to_owned() },
                columns: declared
                    .unwrap_or(&load.columns)
                    .iter()
                    .filter(|column| !is_row_id(column))
                    .map(&mut wanted)
                    .collect(),
                all_columns: load.all_columns && declared.is_none(),
                settings: load
                    .settings
                    .iter()
                    .map(|(name, value)| Setting {
                        name: name.text.clone(),
                        value: value.text.clone(),
                        span: name.span.clone(),
                    })
                    .collect(),
                span: load.location.span.clone(),
            }
        };
        loads.into_iter().map(request).collect()
    }

    fn store_tables(&mut self, requests: &[Request], tables: Vec<Loaded>) {
        let program = self.state.definitions.program.clone();
        let mut added: Vec<(RelationId, u32, &Request)> = Vec::new();
        for (request, loaded) in requests.iter().zip(tables) {
            let Some(&id) =
                program.named(&request.relation).iter().find(|&&id| program.relation(id).arity() == loaded.cells.len())
            else {
                continue;
            };
            self.known = Default::default();
            let table = Arc::make_mut(&mut self.state.database.stored[id.index()]);
            let (first, len) = (table.len() as u32, loaded.cells.first().map_or(0, store::Column::len));
            table.append(loaded.cells, len);
            self.state.places.add(id, first..first + len as u32, Provenance::Loaded(Box::new(loaded.origin)));
            self.state.warnings.add(loaded.notes);
            if added.iter().all(|other| other.0 != id) {
                added.push((id, first, request));
            }
        }
        for (id, first, request) in added {
            // One table after another, so that texts get the same ids on every run.
            let table = Arc::make_mut(&mut self.state.database.stored[id.index()]);
            if let count @ 1.. = self.state.clock.time("loading", || table.merge_equal_rows()) {
                let rows = if count == 1 { "1 row repeats".to_owned() } else { format!("{count} rows repeat") };
                let note = Diagnostic::note(format!(
                    "{rows} another in `{}`; equal rows merge into one fact",
                    request.relation
                ));
                self.state.warnings.add([note
                    .at(&request.span, "loaded here")
                    .help("add `with row_id = row` to keep each row as a fact of its own")]);
            }
            self.adopt(id, first);
        }
    }

    fn store_facts(&mut self, facts: Vec<Facts>) -> Result<()> {
        let mut firsts = std::collections::BTreeMap::new();
        let stored = facts.into_iter().try_for_each(|facts| {
            let (id, rows, span) = match facts {
                Facts::One(id, values, span) => {
                    (id, Table::new(values.into_iter().map(|value| vec![value]).collect(), 1), span)
                }
                Facts::Computed(head, body) => (head.relation, self.compute(&head, &body)?, head.span),
            };
            firsts.entry(id).or_insert(self.state.database.table(id).len() as u32);
            self.append(id, rows, &span);
            Ok(())
        });
        for (id, first) in firsts {
            self.adopt(id, first);
        }
        stored
    }
}

fn columns_of(table: &Loaded) -> Vec<program::Column> {
    let column = |(position, column): (usize, &source::Column)| program::Column {
        name: column.name.clone(),
        kind: column.kind,
        stray_cell: column.stray_cell.clone(),
        row_id: position == 0 && table.origin.has_row_id(),
    };
    table.columns.iter().enumerate().map(column).collect()
}
