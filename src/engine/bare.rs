//! Loads tables for which nobody has written a program.

use super::Engine;
use super::load::Table;
use super::stack::with_room;
use crate::diagnostic::{Error, ErrorKind, File, Result, Span};
use crate::source::{self, Listed, Request, Setting};
use crate::sql::relation_name;
use crate::store::{Column, Quoted, same_column_name};

impl Engine {
    /// Loads every table in some files, folders or databases, each with a `row_id`. Returns the `#load` statements
    /// that do the same from any folder. They have no password.
    pub fn load_tables(&mut self, sources: &[String]) -> Result<String, Error> {
        self.require_embedded("suggesting constraints")?;
        self.require_embedded("tables without a `#load`")?;
        with_room(|| self.read_tables(sources).map_err(|error| error.of_kind(ErrorKind::Data)))
    }

    fn read_tables(&mut self, sources: &[String]) -> Result<String> {
        let (contents, budget) = (&self.contents, &self.contents.workspace.budget);
        let mut listed: Vec<Listed> = Vec::new();
        for source in sources {
            for table in source::tables_in(source, budget)? {
                if !listed.iter().any(|known| (&known.portable, &known.name) == (&table.portable, &table.name)) {
                    listed.push(table);
                }
            }
        }
        let mut requests: Vec<Request> = Vec::new();
        for table in &listed {
            let relation = unused_name(&relation_name(&table.name), |name| {
                requests.iter().any(|request| request.relation == name)
                    || !contents.definitions.program.named(name).is_empty()
            });
            requests.push(request(relation, table));
        }
        let outcomes = contents.clock.time("loading", || source::load(&requests, &contents.dictionary, budget));

        let (mut text, mut tables) = (String::new(), Vec::new());
        if listed.iter().any(|table| table.lacks_password) {
            text += "% The password is left out. Give it in PGPASSWORD or ~/.pgpass.\n";
        }
        for ((table, Request { relation, span, .. }), outcome) in listed.iter().zip(requests).zip(outcomes) {
            let mut loaded = outcome?;
            let row_id =
                unused_name("row", |name| loaded.columns.iter().any(|column| same_column_name(&column.name, name)));
            let choice = if table.is_in_database && table.name != relation {
                format!("table = {}, ", Quoted(&table.name))
            } else {
                String::new()
            };
            text += &format!("#load {relation} from {} with {choice}row_id = {row_id}.\n", Quoted(&table.portable));
            let rows = loaded.cells.first().map_or(0, Column::len);
            loaded.number_rows(Setting { name: "row_id".into(), value: row_id, span: span.clone() }, rows);
            tables.push(Table { relation, span, loaded: Some(loaded) });
        }
        let (parsed, files) = self.parse(|reader| reader.text("<arguments>", text.clone(), 0))?;
        self.change(|engine| engine.add(parsed, files, tables, &[]))?;
        Ok(text)
    }
}

fn unused_name(wanted: &str, is_taken: impl Fn(&str) -> bool) -> String {
    let mut names = std::iter::once(wanted.to_owned()).chain((2..).map(|number| format!("{wanted}_{number}")));
    names.find(|name| !is_taken(name)).expect("only so many names are taken")
}

fn request(relation: String, table: &Listed) -> Request {
    let text = format!("#load {relation} from {}.", Quoted(&table.portable));
    let span = Span::new(&File::new("<arguments>", text.clone()), 0, text.len());
    let choice = Setting { name: "table".into(), value: table.name.clone(), span: span.clone() };
    Request {
        relation,
        location: table.location.clone(),
        folder: Default::default(),
        columns: Vec::new(),
        all_columns: true,
        settings: if table.is_in_database { vec![choice] } else { Vec::new() },
        span,
    }
}
