//! Names, types, safety and strata; turns sugar into rules and constraints. Knows nothing of data.

mod aggregates;
mod body;
mod checker;
mod commands;
mod conditional;
mod dates;
mod declare;
mod definitions;
mod functions;
mod ir;
mod prefer;
mod query;
mod range;
mod record;
mod references;
mod safety;
mod shape;
mod strata;
mod suspicious;
mod terms;
mod types;
mod unfold;

pub(crate) use checker::{Checked, Checker, Parameters};
pub(crate) use declare::{ROW_ID, declared_column};
pub(crate) use functions::{regular_expression, unit_of_time};
pub(crate) use ir::*;
pub(crate) use prefer::{Preference, Ranked};
pub use query::Language;
pub(crate) use query::*;
pub(crate) use record::Definition;
pub(crate) use shape::{Constraint, Shape};
pub(crate) use strata::Stratum;

use crate::diagnostic::Span;
use crate::options::Semantics;
use crate::store::{ColumnType, DateStyle, Dictionary, Value, ValueId, canonical};
use crate::syntax::tree;
use hashbrown::HashMap;

pub(crate) const MAX_COLUMNS: usize = 4096;

#[derive(Clone, Debug, Default)]
pub(crate) struct Program {
    pub relations: Vec<Relation>,
    /// Several only in `.lp` files, where the arity is part of the name.
    by_name: HashMap<String, Vec<RelationId>>,
    constants: HashMap<String, tree::Expr>,
    pub rules: Vec<Rule>,
    /// Each atom in a condition of a disjunction, with the relation of that head.
    head_conditions: Vec<(RelationId, Atom)>,
    pub constraints: Vec<Constraint>,
    /// The same, in a copy that stays whole when constraints are taken away to find a reason. `#plausible` reads it.
    pub as_stated: Vec<Constraint>,
    pub weak: Vec<Weak>,
    pub markings: Vec<Marking>,
    pub preferences: Vec<Preference>,
    pub insertables: Vec<Insertable>,
    pub changeables: Vec<Changeable>,
    pub all_fixed: bool,
    /// The relations that `#plausible` names, and whether one names none.
    plausible: Vec<RelationId>,
    pub all_plausible: bool,
    pub semantics: Option<Semantics>,
    /// Each comes after all that it depends on.
    pub strata: Vec<Stratum>,
    /// Every statement that is not data, a declaration or a command.
    pub definitions: Vec<Definition>,
    /// The statement of each view of SQL.
    pub views: HashMap<String, Span>,
}

#[derive(Clone, Debug)]
pub(crate) struct Relation {
    pub name: String,
    pub columns: Vec<Column>,
    /// Whether its columns have names of their own, rather than positions.
    pub named: bool,
    pub derived: bool,
    /// Whether all its facts are fixed.
    pub fixed: bool,
    /// Whether it was given facts, inline or from a source.
    pub has_facts: bool,
    /// The columns that a reference in SQL means if it names none.
    pub primary_key: Vec<usize>,
    pub stratum: usize,
    /// Where it is declared or first defined.
    pub span: Span,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Column {
    pub name: String,
    pub kind: Option<ColumnType>,
    /// For inferred text that looks mostly like numbers or dates: the first cell in the way.
    pub stray_cell: Option<String>,
    /// Whether it numbers the rows of a source. It is not in the source, so no repair may change it.
    pub row_id: bool,
    /// If it holds dates, as their canonical texts: how they are spelled.
    pub dates: Option<DateStyle>,
    /// Whether SQL has declared it `NOT NULL`.
    pub is_required: bool,
    pub filler: Filler,
}

/// What SQL's `INSERT` puts in a column that it leaves out.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) enum Filler {
    #[default]
    Null,
    Constant(ValueId),
    /// Something that only the database can work out.
    Generated,
}

impl Column {
    /// A cell as it is shown to the user.
    pub fn shown(&self, cell: ValueId, dictionary: &Dictionary) -> Value<'static> {
        self.dates.unwrap_or_default().spell(dictionary.value(cell)).into_owned()
    }

    /// The cell that is shown as this value.
    pub fn stored(&self, value: &Value, dictionary: &Dictionary) -> ValueId {
        let value = value.borrowed();
        dictionary.intern(&if self.dates.is_some() { canonical(value) } else { value })
    }
}

impl Relation {
    fn new(name: String, columns: Vec<Column>, span: Span) -> Self {
        Self {
            name,
            columns,
            named: false,
            derived: false,
            fixed: false,
            has_facts: false,
            primary_key: Vec::new(),
            stratum: 0,
            span,
        }
    }

    pub fn arity(&self) -> usize {
        self.columns.len()
    }

    /// A fact as it is shown to the user.
    pub fn shown(&self, cells: &[ValueId], dictionary: &Dictionary) -> Vec<Value<'static>> {
        self.columns.iter().zip(cells).map(|(column, &cell)| column.shown(cell, dictionary)).collect()
    }
}

impl Program {
    pub fn relation(&self, id: RelationId) -> &Relation {
        &self.relations[id.index()]
    }

    pub fn ids(&self) -> impl Iterator<Item = RelationId> + use<> {
        (0..self.relations.len() as u32).map(RelationId)
    }

    pub fn base_ids(&self) -> impl Iterator<Item = RelationId> {
        self.ids().filter(|&id| !self.relation(id).derived)
    }

    pub fn named(&self, name: &str) -> &[RelationId] {
        self.by_name.get(name).map_or(&[], Vec::as_slice)
    }

    /// Whether a relation only serves to evaluate something, and cannot be named.
    pub fn is_helper(&self, id: RelationId) -> bool {
        !self.named(&self.relation(id).name).contains(&id)
    }

    /// Whether any rule guesses, so that a database may have several stable models, or none.
    pub fn guesses(&self) -> bool {
        self.strata.iter().any(|stratum| stratum.guesses)
    }

    pub fn is_fixed(&self, id: RelationId) -> bool {
        self.all_fixed || self.relation(id).fixed
    }

    pub fn stratum(&self, id: RelationId) -> &Stratum {
        &self.strata[self.relation(id).stratum]
    }

    /// The same program with one more constraint: that a body holds. It has one more relation, without columns.
    pub fn requiring(&self, body: &Body) -> Self {
        let goal = Atom::new(RelationId(self.relations.len() as u32), Vec::new(), &body.span);
        let rule = Rule { heads: vec![goal.clone()], choice: false, body: body.clone() };
        let mut program = self.extended(&[0], vec![rule], &body.span);
        program.constraints.push(Constraint { body: body.with(vec![Literal::Not(goal)]), shape: Shape::Denial });
        program
    }

    /// The same program with more rules, and more derived relations of these arities, which have no names.
    pub fn extended(&self, arities: &[usize], rules: Vec<Rule>, span: &Span) -> Self {
        let mut program = self.clone();
        for &arity in arities {
            program.add_helper(arity, span);
        }
        program.rules.extend(rules);
        strata::arrange(&mut program, &mut Vec::new());
        program
    }

    /// The same rules, with the facts as they are for the only repair.
    pub fn without_repairs(&self) -> Self {
        Self { constraints: Vec::new(), weak: Vec::new(), insertables: Vec::new(), all_fixed: true, ..self.clone() }
    }

    /// Adds a derived relation that has no name.
    pub fn add_helper(&mut self, arity: usize, span: &Span) -> RelationId {
        let relation = Relation::new(String::new(), vec![Column::default(); arity], span.clone());
        self.relations.push(Relation { derived: true, ..relation });
        RelationId(self.relations.len() as u32 - 1)
    }

    pub fn is_plausible(&self, id: RelationId) -> bool {
        self.all_plausible || self.plausible.contains(&id)
    }

    pub fn has_plausible(&self) -> bool {
        self.all_plausible || !self.plausible.is_empty()
    }

    /// The semantics that the program chooses.
    pub fn own_semantics(&self) -> Semantics {
        self.semantics.unwrap_or(if self.has_plausible() { Semantics::Attribute } else { Semantics::default() })
    }

    /// The bodies of hard and weak constraints.
    pub fn constraint_bodies(&self) -> impl Iterator<Item = &Body> {
        self.constraints.iter().map(|c| &c.body).chain(self.weak.iter().map(|w| &w.body))
    }
}
