//! Certain and possible answers, ranges, repairs and explanations. Knows nothing of printing.

mod blame;
mod candidate;
mod candidates;
mod cells;
mod check;
mod clock;
mod given;
mod listing;
mod overview;
mod places;
mod query;
mod ranges;
mod region;
mod repairs;
mod shares;
mod solved;
mod support;
mod violations;
mod why;

pub(crate) use clock::Clock;
pub(crate) use given::{GivenRows, GivenTuple};
pub(crate) use places::{Places, Provenance, Stretches};
pub(crate) use solved::{Knowledge, Solved};

use crate::diagnostic::Span;
use crate::eval::{Context, Database};
use crate::ground::Optimality;
use crate::options::Semantics;
use crate::program::{Program, RelationId};
use crate::results::{Fact, Statement};
use crate::solve::{Minimality, Workspace};
use crate::store::{Dictionary, ValueId};
use crate::syntax::one_line;
use std::sync::Arc;

/// A program, its facts and a semantics, to which questions are put.
#[derive(Clone, Copy)]
pub(crate) struct Session<'a> {
    pub cx: Context<'a>,
    pub dictionary: &'a Arc<Dictionary>,
    pub semantics: Semantics,
    pub workspace: &'a Workspace,
    pub clock: &'a Clock,
    pub places: &'a Places,
}

/// How the repairs of a semantics are found.
#[derive(Clone, Copy)]
enum Method {
    /// Facts are deleted and inserted.
    Tuples(Minimality),
    /// Facts are deleted, as the preferences say.
    Preferred(Optimality),
    /// Cells are changed, at the least cost.
    Cells,
}

impl<'a> Session<'a> {
    fn method(&self) -> Method {
        match self.semantics {
            Semantics::Cardinality => Method::Tuples(Minimality::Cost),
            Semantics::Subset => Method::Tuples(Minimality::Subset),
            Semantics::Attribute => Method::Cells,
            Semantics::Pareto => Method::Preferred(Optimality::Pareto),
            Semantics::Completion => Method::Preferred(Optimality::Completion),
        }
    }

    /// The same session on another program or other facts.
    fn on<'b>(self, program: &'b Program, database: &'b Database) -> Session<'b>
    where
        'a: 'b,
    {
        Session { cx: Context { program, database, ..self.cx }, ..self }
    }

    /// A fact that has no place.
    pub fn new_fact(&self, id: RelationId, values: &[ValueId]) -> Fact {
        let relation = self.cx.program.relation(id);
        Fact { relation: relation.name.clone(), values: relation.shown(values, self.dictionary), place: None }
    }

    pub fn stored_fact(&self, id: RelationId, row: u32) -> Fact {
        Fact { place: self.places.of(id, row), ..self.new_fact(id, &self.cx.database.table(id).row(row)) }
    }

    /// A fact, with its place if it is stored.
    fn fact(&self, id: RelationId, values: &[ValueId]) -> Fact {
        self.cx
            .database
            .table(id)
            .find(values)
            .map_or_else(|| self.new_fact(id, values), |row| self.stored_fact(id, row))
    }
}

pub(crate) fn statement(span: &Span) -> Statement {
    Statement { text: one_line(span), place: span.place() }
}
