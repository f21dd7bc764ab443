//! Adds statements to an engine: loads their tables, checks them, and stores their facts.

use super::bearing::Instead;
use super::files::Reader;
use super::requests::{
    listed_columns, load_created_tables, loaded_columns, loads, make_dates_canonical, request, unused_sources,
};
use super::stack::with_room;
use super::{Command, Contents, Definitions, Engine, owned};
use crate::answer::{Knowledge, Provenance};
use crate::budget::Budget;
use crate::diagnostic::{Diagnostic, Error, ErrorKind, File, Result, Span};
use crate::program::{self, Checked, Checker, Facts, Parameters, RelationId};
use crate::source::{Loaded, Request};
use crate::sql;
use crate::store::{self, Dictionary, Value};
use crate::syntax::tree::{Column, Kind, Load, Name, Statement};
use crate::syntax::{Parsed, relation_name};
use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;

/// A table that was read for a `#load`.
pub(super) struct Table {
    pub relation: String,
    pub span: Span,
    /// None if it could not be read.
    pub loaded: Option<Loaded>,
}

impl Engine {
    /// Adds program files (`-` is standard input) and loads their data. Returns their commands, not yet run.
    pub fn load_files(&mut self, paths: &[PathBuf]) -> Result<Vec<Command>, Error> {
        with_room(|| self.read(&[], None, |reader| paths.iter().try_for_each(|path| reader.file(path, None, 0))))
    }

    /// For the command line alone: like [`Engine::load_files`], if all that will be asked is the queries of the files,
    /// or the one that is prepared `instead`. Large tables that these do not depend on stay empty.
    #[doc(hidden)]
    pub fn load_for_queries(&mut self, paths: &[PathBuf], instead: Instead) -> Result<Vec<Command>, Error> {
        with_room(|| {
            self.read(&[], Some(instead), |reader| paths.iter().try_for_each(|path| reader.file(path, None, 0)))
        })
    }

    /// Like [`Engine::load_files`] for a text. `name` stands in messages, and paths are relative to its folder.
    /// A plain fact of a known relation is an insertion.
    pub fn load_text(&mut self, name: &str, text: &str) -> Result<Vec<Command>, Error> {
        self.load_text_with(name, text, &[])
    }

    /// Like [`Engine::load_text`], with a value for each `$parameter`.
    pub fn load_text_with(
        &mut self,
        name: &str,
        text: &str,
        parameters: &[(&str, Value)],
    ) -> Result<Vec<Command>, Error> {
        with_room(|| self.read(&owned(parameters), None, |reader| reader.text(name, text.to_owned(), 0)))
    }

    /// Like [`Engine::load_text_with`] for SQL, whatever the name. The first `?` is the parameter `1`, and so on.
    pub fn load_sql(&mut self, name: &str, text: &str, parameters: &[(&str, Value)]) -> Result<Vec<Command>, Error> {
        with_room(|| self.read(&owned(parameters), None, |reader| reader.sql(name, text.to_owned(), 0)))
    }

    /// Adds rows to a relation, and declares it if it is new. With no `columns`, it has those that it had, or positions.
    ///
    /// ```
    /// # let mut engine = cqalog::Engine::new(Default::default());
    /// engine.load_rows("emp", &["id", "name"], [[1.into(), "Ann".into()], [1.into(), "Anne".into()]])?;
    /// engine.load_text("rules", "#key emp(id).")?;
    /// assert_eq!(engine.check(0)?[0].count, 1);
    /// # Ok::<(), cqalog::Error>(())
    /// ```
    pub fn load_rows<'v>(
        &mut self,
        relation: &str,
        columns: &[&str],
        rows: impl IntoIterator<Item = impl IntoIterator<Item = Value<'v>>>,
    ) -> Result<(), Error> {
        let span = Span::new(&File::new("<rows>", relation.to_owned()), 0, relation.len());
        let name = relation_name(relation, &span)?;
        let rows = rows.into_iter().map(|row| row.into_iter().map(Value::into_owned).collect()).collect();
        let mut kinds = vec![Kind::Rows(name.clone(), rows)];
        if !columns.is_empty() {
            let column = |text: &&str| Column { name: Name { quoted: true, ..Name::plain(*text, &span) }, kind: None };
            kinds.push(Kind::Relation(name, columns.iter().map(column).collect()));
        }
        with_room(|| self.add_alone(kinds, &span, Vec::new()))
    }

    /// Adds a table that `read` supplies, as a `#load` would.
    #[cfg_attr(not(feature = "python"), expect(dead_code, reason = "only the Python package calls it"))]
    pub(crate) fn load_with(
        &mut self,
        relation: &str,
        span: &Span,
        read: impl FnOnce(&Arc<Dictionary>, &Budget) -> Result<Loaded> + Send,
    ) -> Result<()> {
        let name = relation_name(relation, span)?;
        with_room(|| {
            let contents = &self.contents;
            let loaded = contents.clock.time("loading", || read(&contents.dictionary, &contents.workspace.budget));
            let loaded = Some(loaded.map_err(|error| error.of_kind(ErrorKind::Data))?);
            let (location, columns, settings) = (name.clone(), Vec::new(), Vec::new());
            let load = Load { relation: name, columns, all_columns: true, location, settings };
            let table = Table { relation: relation.to_owned(), span: span.clone(), loaded };
            self.add_alone(vec![Kind::Load(Box::new(load))], span, vec![table])
        })
    }

    /// Checks a text as [`Engine::load_text`] would, but reads no data and changes nothing. Returns the warnings.
    ///
    /// A statement about a `#load` that does not list its columns is checked only for its syntax.
    pub fn validate(&mut self, name: &str, text: &str) -> Result<Vec<Diagnostic>, Error> {
        with_room(|| {
            let engine = &mut *self;
            let (mut parsed, _) = engine.parse(|reader| reader.text(name, text.to_owned(), 0))?;
            let columns: Vec<_> = engine.requests(&mut parsed).iter().map(listed_columns).collect();
            let is_known = columns.iter().all(Option::is_some);
            let Checked { program, commands, mut warnings, .. } = engine.check_statements(parsed, columns, &[])?;
            if is_known {
                warnings.extend(engine.check_sql(
                    program.as_ref().unwrap_or(&engine.contents.definitions.program),
                    &commands,
                    &[],
                )?);
            }
            Ok(warnings)
        })
    }

    pub(super) fn parse(&self, read: impl FnOnce(&mut Reader) -> Result<()>) -> Result<(Parsed, Vec<PathBuf>)> {
        let (files, budget) = (self.contents.definitions.files.clone(), &self.contents.workspace.budget);
        let mut reader = Reader { parsed: Parsed::default(), files, budget };
        self.contents.clock.time("parsing", || read(&mut reader)).map_err(|error| error.of_kind(ErrorKind::Data))?;
        Ok((reader.parsed, reader.files))
    }

    fn requests(&self, parsed: &mut Parsed) -> Vec<Request> {
        load_created_tables(parsed, &self.sources);
        if self.contents.definitions.program.relations.is_empty()
            && !parsed.statements.is_empty()
            && parsed.errors.is_empty()
        {
            parsed.errors.extend(unused_sources(&self.sources, parsed));
        }
        let Parsed { statements, errors, .. } = parsed;
        loads(statements).map(|load| request(load, statements, &self.sources, errors)).collect()
    }

    fn read(
        &mut self,
        parameters: &Parameters,
        instead: Option<Instead>,
        read: impl FnOnce(&mut Reader) -> Result<()>,
    ) -> Result<Vec<Command>> {
        let (mut parsed, files) = self.parse(read)?;
        let (budget, requests) = (&self.contents.workspace.budget, self.requests(&mut parsed));
        if self.is_in_place() {
            return self.add_in_place(parsed, files, &requests, parameters);
        }
        let outcomes = match instead {
            Some(instead) => self.load_bearing(&parsed, &requests, instead),
            None => self.load_all(&requests),
        };
        let mut tables = Vec::new();
        for (Request { relation, span, .. }, outcome) in requests.into_iter().zip(outcomes) {
            budget.check()?;
            if let Err(error) = &outcome {
                parsed.errors.extend(error.diagnostics().iter().map(|error| error.clone().of_kind(ErrorKind::Data)));
            }
            tables.push(Table { relation, span, loaded: outcome.ok() });
        }
        self.change(|engine| engine.add(parsed, files, tables, parameters))
    }

    /// Adds statements that come from no text.
    fn add_alone(&mut self, kinds: Vec<Kind>, span: &Span, tables: Vec<Table>) -> Result<()> {
        let statements = kinds.into_iter().map(|kind| Statement { kind, span: span.clone(), asp: false }).collect();
        let (parsed, files) = (Parsed { statements, ..Parsed::default() }, self.contents.definitions.files.clone());
        self.change(|engine| engine.add(parsed, files, tables, &[]))?;
        Ok(())
    }

    pub(super) fn check_statements(
        &self,
        parsed: Parsed,
        loads: Vec<Option<Vec<program::Column>>>,
        parameters: &Parameters,
    ) -> Result<Checked> {
        let mut checker = Checker::new(&self.contents.definitions.program, &self.contents.dictionary, parameters);
        (checker.errors, checker.warnings) = (parsed.errors, parsed.warnings);
        checker.unsure.extend(parsed.unsure);
        checker.declare(&parsed.statements, loads);
        sql::define_first(&mut checker, &parsed.statements);
        for statement in &parsed.statements {
            match &statement.kind {
                Kind::Sql(sql) => sql::define(&mut checker, statement, sql),
                _ => checker.define(statement),
            }
        }
        checker.require_parameters_used();
        checker.finish()
    }

    pub(super) fn add(
        &mut self,
        parsed: Parsed,
        files: Vec<PathBuf>,
        tables: Vec<Table>,
        parameters: &Parameters,
    ) -> Result<Vec<Command>> {
        let contents = &self.contents;
        let columns = |table: &Table| Some(loaded_columns(table.loaded.as_ref()?, &contents.dictionary));
        let columns = contents.clock.time("loading", || tables.iter().map(columns).collect());
        self.add_described(parsed, files, columns, tables, parameters)
    }

    /// `columns` has those of each `#load`, and `tables` their rows, unless those stay in place.
    pub(super) fn add_described(
        &mut self,
        parsed: Parsed,
        files: Vec<PathBuf>,
        columns: Vec<Option<Vec<program::Column>>>,
        tables: Vec<Table>,
        parameters: &Parameters,
    ) -> Result<Vec<Command>> {
        let contents = &self.contents;
        let checked = contents.clock.time("checking", || self.check_statements(parsed, columns, parameters))?;
        contents.warnings.add(checked.warnings);
        let (defines, known_definitions) = (checked.program.is_some(), contents.definitions.program.definitions.len());
        if defines || files.len() > contents.definitions.files.len() {
            let mut definitions = Definitions { files, ..contents.definitions.clone() };
            if let Some(program) = checked.program {
                definitions.extend(program);
            }
            self.redefine(definitions);
        }
        self.store_tables(tables);
        self.store_facts(checked.facts)?;
        self.contents.cx().allow(self.contents.facts())?;
        if defines {
            self.known = Knowledge::default();
            super::letter_case::check_definitions(self.contents.cx(), known_definitions);
            self.warn_of_idle_preferences();
        }
        self.commands(checked.commands, parameters)
    }

    fn warn_of_idle_preferences(&self) {
        let (semantics, Contents { definitions, warnings, .. }) = (self.semantics(), &self.contents);
        if let Some(first) = definitions.program.preferences.first().filter(|_| !semantics.follows_preferences()) {
            let message = format!("`#prefer` has no effect under {semantics} semantics");
            warnings.once(&first.body.span, &message, "this needs `#semantics pareto.` or `#semantics completion.`");
        }
    }

    fn store_tables(&mut self, tables: Vec<Table>) {
        let program = self.contents.definitions.program.clone();
        let mut added: Vec<(RelationId, u32, Span)> = Vec::new();
        for Table { relation, span, loaded } in tables {
            let mut loaded = loaded.expect("a table that could not be read is an error of the check");
            let fits = |id: &&RelationId| program.relation(**id).arity() == loaded.cells.len();
            let id = *program.named(&relation).iter().find(fits).expect("the check has declared the relation");
            make_dates_canonical(&program.relation(id).columns, &mut loaded.cells, &self.contents.dictionary);
            self.known = Knowledge::default();
            let table = Arc::make_mut(&mut self.contents.database.stored[id.index()]);
            let (first, len) = (table.len() as u32, loaded.cells.first().map_or(0, store::Column::len));
            table.append(loaded.cells, len);
            self.contents.places.add(id, first..first + len as u32, Provenance::Loaded(Arc::new(loaded.origin)));
            self.contents.warnings.add(loaded.notes);
            if added.iter().all(|other| other.0 != id) {
                added.push((id, first, span));
            }
        }
        for (id, first, span) in added {
            // One table after another, so that texts get the same ids on every run.
            let table = Arc::make_mut(&mut self.contents.database.stored[id.index()]);
            if let count @ 1.. = self.contents.clock.time("loading", || table.merge_equal_rows()) {
                let rows = if count == 1 { "1 row repeats".to_owned() } else { format!("{count} rows repeat") };
                let name = &program.relation(id).name;
                let note = Diagnostic::note(format!("{rows} another in `{name}`; equal rows merge into one fact"))
                    .at(&span, "loaded here")
                    .help("add `with row_id = row` to keep each row as a fact of its own");
                self.contents.warnings.add([note]);
            }
            self.adopt(id, first);
        }
    }

    fn store_facts(&mut self, all: Vec<Facts>) -> Result<()> {
        let mut firsts = BTreeMap::new();
        let stored = all.into_iter().try_for_each(|facts| {
            let (id, rows, span) = match facts {
                Facts::One(id, values, span) => {
                    (id, store::Table::new(values.into_iter().map(|value| vec![value]).collect(), 1), span)
                }
                Facts::Computed(head, body) => {
                    (head.relation, super::update::compute(self.contents.cx(), &head, &body)?, head.span)
                }
            };
            firsts.entry(id).or_insert(self.contents.database.table(id).len() as u32);
            self.append(id, rows, &span);
            Ok(())
        });
        // What was stored before an error is adopted too, so that it can be undone.
        for (id, first) in firsts {
            self.adopt(id, first);
        }
        stored
    }
}
