//! Suggests constraints for the base relations: those that their databases declare, and those that they nearly obey.

use super::Engine;
use super::journal::database_for;
use super::wording::Wording;
use crate::answer::Session;
use crate::diagnostic::{Diagnostic, Error, ErrorKind, Result};
use crate::eval::Context;
use crate::program::RelationId;
use crate::results::{Columns, ConstraintKind};
use crate::source::Catalogued;
use crate::suggest::{self, Column, Rule, Table};
use crate::suggestions::{Suggestion, Suggestions};
use rayon::prelude::*;
use std::borrow::Cow;

impl Engine {
    /// The constraints that the data nearly obeys and the program lacks. `max_error` is the share of the rows that
    /// may break one; [`Suggestions::MAX_ERROR`] suits most tables.
    ///
    /// ```
    /// # let mut engine = cqalog::Engine::new(Default::default());
    /// let city = |row: i64| if row == 7 { 99 } else { row % 20 / 2 };
    /// engine.load_rows("shop", &["id", "zip", "city"], (0..200).map(|row| [row, row % 20, city(row)].map(Into::into)))?;
    /// let found = engine.suggest(0.1)?.constraints;
    /// assert_eq!((&*found[0].constraint, found[0].breaking), ("#key shop(id).", 0));
    /// assert_eq!((&*found[1].constraint, found[1].breaking), ("#fd shop(zip -> city).", 1));
    /// # Ok::<(), cqalog::Error>(())
    /// ```
    pub fn suggest(&mut self, max_error: f64) -> Result<Suggestions, Error> {
        self.require_embedded("suggesting constraints")?;
        self.require_embedded("suggestions")?;
        if !(0.0..1.0).contains(&max_error) {
            let error =
                Diagnostic::error("the share of the rows that may break a rule must be at least 0, and below 1");
            return Err(error.of_kind(ErrorKind::Call).into());
        }
        self.work(|engine| {
            let program = &engine.contents.definitions.program;
            let ids: Vec<RelationId> = program.base_ids().filter(|&id| !program.is_helper(id)).collect();
            let mut suggestions = engine.contents.clock.time("suggesting", || engine.suggest_rules(&ids, max_error))?;
            for id in ids {
                engine.suggest_checks(id, &mut suggestions)?;
            }
            Ok(suggestions)
        })
    }

    fn suggest_rules(&self, ids: &[RelationId], max_error: f64) -> Result<Suggestions> {
        let session = self.contents.session();
        let rows: Vec<Vec<u32>> = ids.iter().map(|&id| session.cx.database.table(id).rows().collect()).collect();
        let tables =
            ids.iter().zip(&rows).map(|(&id, rows)| table(session.cx, id, rows)).collect::<Result<Vec<_>>>()?;
        let search =
            suggest::Context { tables: &tables, dictionary: session.dictionary, max_error, budget: session.cx.budget };
        let wording = Wording { session, ids, rows: &rows };

        let (mut given, mut constraints) = (self.stated(&tables), Vec::new());
        for rule in self.declared(ids) {
            session.cx.budget.check()?;
            if !given.contains(&rule) {
                constraints.push(wording.suggestion(&rule, search.tally(&rule), true));
                given.push(rule);
            }
        }
        let found = search.discover(&given)?;
        constraints.extend(found.rules.iter().map(|found| wording.suggestion(&found.rule, found.tally, false)));
        Ok(Suggestions { constraints, left_out: found.left_out })
    }

    /// The program's own constraints, as far as they have a form that could be suggested.
    fn stated(&self, tables: &[Table]) -> Vec<Rule> {
        let number = |columns: &Columns| tables.iter().position(|table| table.name == columns.relation);
        let rules = |kind: ConstraintKind| -> Option<Vec<Rule>> {
            Some(match kind {
                ConstraintKind::Key(key) => vec![Rule::key(number(&key)?, key.positions)],
                ConstraintKind::Dependency(left, right) => {
                    let table = number(&left)?;
                    let rule = |&right: &usize| Rule::Dependency { table, left: left.positions.clone(), right };
                    right.positions.iter().map(rule).collect()
                }
                ConstraintKind::Foreign(from, to) => {
                    let (table, parent) = (number(&from)?, number(&to)?);
                    vec![Rule::Foreign { table, columns: from.positions, parent, key: to.positions }]
                }
                // Whatever a denial says of two columns of a row, it has the last word on their order.
                ConstraintKind::Denial(atoms) => {
                    let [atom] = &atoms[..] else { return None };
                    let (table, &[a, b]) = (number(atom)?, &atom.positions[..]) else { return None };
                    vec![Rule::Order { table, low: a, high: b }, Rule::Order { table, low: b, high: a }]
                }
            })
        };
        self.constraints().into_iter().filter_map(|constraint| rules(constraint.kind)).flatten().collect()
    }

    fn catalogued(&self, id: RelationId) -> Option<Catalogued<'_>> {
        self.contents.places.origins(id).next()?.1.catalogued()
    }

    /// The keys and foreign keys in the catalogues, where all their columns are loaded.
    fn declared(&self, ids: &[RelationId]) -> Vec<Rule> {
        let program = &self.contents.definitions.program;
        let all: Vec<(usize, Catalogued)> =
            ids.iter().enumerate().filter_map(|(number, &id)| Some((number, self.catalogued(id)?))).collect();
        let kinds = |table: usize, columns: &[usize]| -> Vec<_> {
            columns.iter().map(|&column| program.relation(ids[table]).columns[column].kind).collect()
        };
        let mut rules = Vec::new();
        for (table, own) in &all {
            rules.extend(own.keys().map(|columns| Rule::key(*table, columns)));
        }
        for (table, own) in &all {
            for (parent, target) in &all {
                for (columns, key) in own.references(target) {
                    // A program cannot join a number with a text, though SQLite can.
                    let mut pairs = kinds(*table, &columns).into_iter().zip(kinds(*parent, &key));
                    if pairs.all(|(a, b)| a.is_none() || b.is_none() || a == b) {
                        rules.push(Rule::Foreign { table: *table, columns, parent: *parent, key });
                    }
                }
            }
        }
        rules
    }

    /// Adds the `CHECK` constraints of a table in a database, which stay in SQL.
    fn suggest_checks(&self, id: RelationId, suggestions: &mut Suggestions) -> Result<()> {
        let name = &self.contents.definitions.program.relation(id).name;
        for condition in self.catalogued(id).iter().flat_map(Catalogued::checks) {
            match self.count_check(id, format!("ALTER TABLE \"{name}\" ADD CHECK {condition};")) {
                Ok(suggestion) => suggestions.constraints.extend(suggestion),
                Err(error) if error.is_stopped() => return Err(error),
                Err(error) => {
                    let reason = error.diagnostics().first().map_or("", Diagnostic::message);
                    suggestions.left_out.push(format!("CHECK {condition} on `{name}`: {reason}"));
                }
            }
        }
        Ok(())
    }

    /// None if the program has it already.
    fn count_check(&self, id: RelationId, text: String) -> Result<Option<Suggestion>> {
        let session = self.contents.session();
        let (parsed, _) = self.parse(|reader| reader.sql("catalogue", text, 0))?;
        let Some(mut program) = self.check_statements(parsed, Vec::new(), &[])?.program else { return Ok(None) };
        program.constraints.drain(..session.cx.program.constraints.len());
        let database = database_for(&program, session.cx.database.stored.clone());
        let all =
            Session { cx: Context { program: &program, database: &database, ..session.cx }, ..session }.check(1)?;
        let Some(first) = all.first() else { return Ok(None) };
        if self.constraints().iter().any(|stated| stated.statement.text == first.constraint.text) {
            return Ok(None);
        }
        let breaking = all.iter().map(|violations| violations.facts).max().unwrap_or(0);
        let example = all.iter().find_map(|violations| violations.examples.first()?.first());
        Ok(Some(Suggestion {
            constraint: first.constraint.text.clone(),
            support: (database.table(id).facts() as u64).saturating_sub(breaking),
            breaking,
            example: example.map(|fact| super::wording::at_place(fact.to_string(), fact)),
            declared: true,
        }))
    }
}

/// The living `rows` of a relation.
fn table<'a>(cx: Context<'a>, id: RelationId, rows: &[u32]) -> Result<Table<'a>> {
    let (relation, stored) = (cx.program.relation(id), cx.database.table(id));
    // One column after another, so that texts get the same ids on every run.
    let mut all = Vec::new();
    for column in stored.columns() {
        cx.budget.check()?;
        all.push(if rows.len() == stored.len() { Cow::Borrowed(column.ids()) } else { column.pick(rows).into() });
    }
    let columns = all.into_par_iter().zip(&relation.columns).map(|(cells, column)| {
        cx.budget.check()?;
        Ok(Column::new(&column.name, column.kind, column.row_id, cells, cx.dictionary))
    });
    Ok(Table { name: &relation.name, rows: rows.len(), columns: columns.collect::<Result<_>>()? })
}
