//! The base relations as sets of facts, each with an `id`, and the cost `w` of deleting it, which is null if it is
//! fixed.

use super::matches::{Matches, Surroundings};
use super::sets::Set;
use super::stored::{Storage, Stored, UNKNOWN_PLACES, places_of};
use super::types::{Cell, Type, spelled};
use super::{Dialect, Planner, list, names, refuse};
use crate::answer::Session;
use crate::diagnostic::{Diagnostic, ErrorKind, Result};
use crate::program::{Marking, RelationId, Term};
use crate::results::Fact;
use crate::store::ValueId;

/// How much of a table a plan needs.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Need {
    /// Its rows, with repeats, for a single statement.
    Rows,
    Facts,
    /// Facts, and a copy of the table in which each row has that of its fact in `cqalog_fact`.
    Copy,
}

impl<'a> Planner<'a, '_> {
    pub fn stored(&self, id: RelationId) -> Option<&'a Stored> {
        self.stored.iter().find(|stored| self.program.named(&stored.relation).contains(&id))
    }

    /// Makes the facts of the relations in scope available. Returns the copies.
    pub fn read_facts(&mut self, need: impl Fn(RelationId) -> Need) -> Result<Vec<(RelationId, String)>> {
        let mut copies = Vec::new();
        for id in self.scope.read.keys().copied().collect::<Vec<_>>() {
            self.run.note(&format!("The facts of `{}`.", self.program.relation(id).name));
            let set = match self.stored(id) {
                Some(stored) if need(id) == Need::Copy => {
                    copies.push((id, self.copy(stored)?));
                    self.read_stored(id, stored, &copies[copies.len() - 1].1, Need::Copy)?
                }
                Some(stored) => self.read_stored(id, stored, &stored.from, need(id))?,
                None => {
                    let set = self.stated(id)?;
                    Set {
                        sql: self.run.store(&format!("SELECT s.*, {} AS id FROM {} s", self.run.id(), set.sql))?,
                        ..set
                    }
                }
            };
            self.facts.insert(id, set);
        }
        for id in self.scope.changing() {
            let sql = self.with_costs(id)?;
            self.facts.get_mut(&id).expect("a constraint reads it").sql = sql;
        }
        Ok(copies)
    }

    /// The facts that the program states.
    pub fn stated(&mut self, id: RelationId) -> Result<Set> {
        let (cx, span) = (self.session.cx, &self.program.relation(id).span);
        let table = cx.database.table(id);
        let values =
            |column: usize| table.rows().map(move |row| cx.dictionary.value(table.column(column)[row as usize]));
        let common = |column| {
            let types = values(column)
                .map(|value| Type::of(&value).ok_or_else(|| refuse(&format!("the value `{value}`"), span)));
            Type::common(types.collect::<Result<Vec<_>>>()?, span)
        };
        let types = (0..table.arity()).map(common).collect::<Result<Vec<_>>>()?;
        // A table needs a column, also if the relation has none.
        let row = |row| {
            table.row(row).into_iter().chain([ValueId::NULL]).map(|id| spelled(&cx.dictionary.value(id))).collect()
        };
        let sql = self.run.upload(&[&types[..], &[Type::Null]].concat(), &table.rows().map(row).collect::<Vec<_>>())?;
        Ok(Set { sql, types, has_nodes: false })
    }

    fn comparable(&self, stored: &Stored) -> Vec<String> {
        let cell = |name: &str| format!("s.{}", self.dialect.identifier(name));
        stored.columns.iter().map(|column| column.storage.comparable(&cell(&column.name), self.dialect)).collect()
    }

    fn copy(&mut self, stored: &Stored) -> Result<String> {
        let numbered = format!("(SELECT s.*, {} AS cqalog_row FROM {} s)", self.run.id(), stored.from);
        let fact = match stored.row_id {
            Some(_) => "cqalog_row".to_owned(),
            None => format!("MIN(cqalog_row) OVER (PARTITION BY {})", list(self.comparable(stored))),
        };
        self.run.store(&format!("SELECT s.*, {fact} AS cqalog_fact FROM {numbered} s"))
    }

    /// For each column, how many places its floats have, if it has any and is read.
    fn places(&mut self, stored: &Stored, is_read: &[bool], from: &mut String, is_copy: bool) -> Result<Vec<u32>> {
        let floats: Vec<usize> =
            (0..is_read.len()).filter(|&at| is_read[at] && stored.columns[at].storage == Storage::Float).collect();
        let mut places = vec![UNKNOWN_PLACES; is_read.len()];
        if floats.is_empty() || self.dialect == Dialect::Postgres {
            return Ok(places);
        }
        if !self.dialect.has_snapshots() && !is_copy {
            let columns = stored.columns.iter().map(|column| self.dialect.identifier(&column.name));
            *from = self.run.store(&format!("SELECT {} FROM {from} s", list(columns)))?;
        }
        let cells = self.comparable(stored);
        let most: Vec<String> =
            floats.iter().map(|&at| format!("MAX({})", places_of(&cells[at], self.dialect))).collect();
        self.run.note("Floats become decimals with as many places as they have.");
        for (at, most) in floats.into_iter().zip(self.run.numbers(&most, &format!("{from} s"))?) {
            places[at] = most.clamp(0, 28) as u32;
        }
        Ok(places)
    }

    fn read_stored(&mut self, id: RelationId, stored: &Stored, from: &str, need: Need) -> Result<Set> {
        let (reads, mut from, dialect) = (self.scope.read[&id].clone(), from.to_owned(), self.dialect);
        let (row_id, is_read) = reads.columns.split_at(usize::from(stored.row_id.is_some()));
        if row_id.contains(&true) {
            return Err(refuse("reading the number of a `row_id`", &stored.span));
        } else if self.session.cx.database.table(id).facts() > 0 {
            return Err(refuse("adding facts to a table", &stored.span));
        }
        if let Some(backend) = self.run.backend() {
            stored.require_unchanged(backend)?;
        }
        let places = self.places(stored, is_read, &mut from, need == Need::Copy)?;
        let own = stored.columns.iter().zip(names("s", is_read.len())).enumerate();
        let own = own.map(
            |(at, (column, name))| {
                if is_read[at] { column.storage.value(&name, places[at], dialect) } else { Cell::null() }
            },
        );
        let cells: Vec<Cell> = row_id.iter().map(|_| Cell::null()).chain(own).collect();
        let items = cells.iter().enumerate().filter(|(_, cell)| cell.of != Type::Null);
        let items: String = items.map(|(at, cell)| format!("{} AS c{at}, ", cell.sql)).collect();

        let inner = list(self.comparable(stored).iter().enumerate().map(|(at, cell)| format!("{cell} AS s{at}")));
        let rows = format!("SELECT {items}1 AS one FROM (SELECT {inner} FROM {from} s) s");
        let distinct = if stored.row_id.is_some() { "" } else { "DISTINCT " };
        let sql = match need {
            Need::Copy => self.run.store(&format!(
                "SELECT {items}id FROM (SELECT {inner}, cqalog_fact AS id FROM {from} s \
                 WHERE cqalog_fact = cqalog_row) s"
            ))?,
            Need::Facts if reads.needs_ids => self.run.store(&format!(
                "SELECT {items}{} AS id FROM (SELECT {distinct}{inner} FROM {from} s) s",
                self.run.id()
            ))?,
            Need::Facts if !dialect.has_snapshots() => self.run.store(&rows)?,
            Need::Facts | Need::Rows => format!("({rows})"),
        };
        Ok(Set { sql, types: cells.iter().map(|cell| cell.of).collect(), has_nodes: false })
    }

    /// The facts of a relation with their costs.
    fn with_costs(&mut self, id: RelationId) -> Result<String> {
        let facts = self.facts[&id].sql.clone();
        let markings: Vec<&Marking> = self.program.markings.iter().filter(|marking| marking.relation == id).collect();
        let Some(first) = markings.iter().max_by_key(|marking| marking.weight.is_some()) else {
            return Ok(format!("(SELECT f.*, 1 AS w FROM {facts} f)"));
        };
        self.is_before_repair = true;
        let mut alternatives = Vec::new();
        for Marking { body, row, weight, .. } in &markings {
            let is_fixed = Term::Const(ValueId::from_row(weight.is_none().into()));
            let head = [Term::Var(*row), weight.unwrap_or(Term::Any), is_fixed];
            let needed: Vec<_> = head.iter().filter_map(|term| term.var()).collect();
            let matches = self.extend(Matches::default(), &body.literals, Surroundings::new(&needed, &body.span))?;
            alternatives.push(self.alternative(matches, &head, &body.span)?);
        }
        self.is_before_repair = false;
        let (span, bag) = (&first.body.span, self.bag(&alternatives, &first.body.span)?);
        let weight = if bag.types[1].is_text() { Cell::null().sql } else { "c1".to_owned() };
        self.run.note("What `#fixed` and `#weight` say of them.");
        let marks = self.run.store(&format!(
            "SELECT c0 AS id, MAX({weight}) AS w, MIN(COALESCE({weight}, 0)) AS lowest, MAX(c2) AS is_fixed \
             FROM {} m GROUP BY c0",
            bag.sql
        ))?;
        if self.run.count(&format!("{marks} WHERE is_fixed = 0 AND lowest <= 0"))? > 0 && self.run.backend().is_some() {
            let name = &self.program.relation(id).name;
            let error = Diagnostic::error(format!("the cost of deleting a fact of `{name}` must be a positive number"));
            let error = error.at(span, "priced here").help("leave such facts out with a condition in the body");
            return Err(error.of_kind(ErrorKind::Evaluation).into());
        }
        self.run.store(&format!(
            "SELECT f.*, CASE WHEN m.is_fixed = 1 THEN NULL ELSE COALESCE(m.w, 1) END AS w FROM {facts} f \
             LEFT JOIN {marks} m ON m.id = f.id"
        ))
    }

    /// Reads every column of the relations in scope, so that their facts can be shown.
    pub fn read_all_columns(&mut self) {
        for (&id, reads) in &mut self.scope.read {
            for (is_read, column) in reads.columns.iter_mut().zip(&self.program.relation(id).columns) {
                *is_read |= !column.row_id;
            }
        }
    }

    /// The fact whose cells the engine has spelled so.
    pub fn fact(session: Session, id: RelationId, types: &[Type], texts: &[Option<&str>]) -> Result<Fact> {
        let cells = types.iter().zip(texts).map(|(of, &text)| Ok(session.dictionary.intern(&of.read(text)?)));
        Ok(session.new_fact(id, &cells.collect::<Result<Vec<_>>>()?))
    }
}
