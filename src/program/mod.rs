//! Names, types, safety and strata; turns sugar into rules and constraints. Knows nothing of data.

mod body;
mod commands;
mod declare;
mod definitions;
mod ir;
mod safety;
mod shape;
mod strata;
mod types;
mod unfold;

pub(crate) use declare::column_type;
pub(crate) use ir::*;
pub(crate) use shape::{Constraint, Shape};
pub(crate) use strata::Stratum;

use crate::diagnostic::{Diagnostic, Error, Result, Span};
use crate::options::Semantics;
use crate::store::{ColumnType, Dictionary, Value, ValueId};
use crate::syntax::{Parsed, tree};
use hashbrown::{HashMap, HashSet};
use std::borrow::Cow;

pub(crate) const MAX_COLUMNS: usize = 4096;

#[derive(Clone, Debug, Default)]
pub(crate) struct Program {
    pub relations: Vec<Relation>,
    /// Several only in `.lp` files, where the arity is part of the name.
    by_name: HashMap<String, Vec<RelationId>>,
    constants: HashMap<String, tree::Expr>,
    pub rules: Vec<Rule>,
    pub constraints: Vec<Constraint>,
    pub weak: Vec<Weak>,
    pub markings: Vec<Marking>,
    pub insertables: Vec<Insertable>,
    pub changeables: Vec<Changeable>,
    pub all_fixed: bool,
    pub semantics: Option<Semantics>,
    /// Each comes after all that it depends on.
    pub strata: Vec<Stratum>,
    /// Every statement that is not data, a declaration or a command.
    pub definitions: Vec<Span>,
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
    has_facts: bool,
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
}

#[allow(dead_code)]
impl Column {
    /// A cell as it is shown to the user.
    pub fn shown(&self, cell: ValueId, dictionary: &Dictionary) -> Value<'static> {
        dictionary.value(cell).into_owned()
    }
}

impl Relation {
    fn new(name: String, columns: Vec<Column>, span: Span) -> Self {
        Self { name, columns, named: false, derived: false, fixed: false, has_facts: false, stratum: 0, span }
    }

    pub fn arity(&self) -> usize {
        self.columns.len()
    }

    /// A fact as it is shown to the user.
    #[allow(dead_code)]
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
        let (mut program, id, span) = (self.clone(), RelationId(self.relations.len() as u32), body.span.clone());
        let goal = Atom::new(id, Vec::new(), &span);
        program.relations.push(Relation { derived: true, ..Relation::new(String::new(), Vec::new(), span) });
        program.rules.push(Rule { heads: vec![goal.clone()], choice: false, body: body.clone() });
        let body = Body { literals: vec![Literal::Not(goal)], ..body.clone() };
        program.constraints.push(Constraint { body, shape: Shape::Denial });
        strata::arrange(&mut program, &mut Vec::new());
        program
    }

    /// The bodies of hard and weak constraints.
    pub fn constraint_bodies(&self) -> impl Iterator<Item = &Body> {
        self.constraints.iter().map(|c| &c.body).chain(self.weak.iter().map(|w| &w.body))
    }
}

/// Facts written in a program.
pub(crate) enum Facts {
    One(RelationId, Vec<ValueId>, Span),
    /// With ranges or arithmetic to work out.
    Computed(Atom, Body),
}

/// What statements add to a program.
pub(crate) struct Checked {
    /// None if they define nothing.
    pub program: Option<Program>,
    pub facts: Vec<Facts>,
    pub commands: Vec<Command>,
    pub warnings: Vec<Diagnostic>,
}

/// The state of one check.
struct Checker<'a> {
    program: Cow<'a, Program>,
    dictionary: &'a Dictionary,
    /// Relations whose definition has an error of its own, so that their uses are not reported too.
    unsure: HashSet<String>,
    facts: Vec<Facts>,
    commands: Vec<Command>,
    errors: Vec<Diagnostic>,
    warnings: Vec<Diagnostic>,
}

/// Checks statements as additions to a program. `loads` has the columns of each `#load`, or none where it failed.
pub(crate) fn check(
    program: &Program,
    parsed: Parsed,
    loads: Vec<Option<Vec<Column>>>,
    dictionary: &Dictionary,
) -> Result<Checked> {
    let mut checker = Checker {
        program: Cow::Borrowed(program),
        dictionary,
        unsure: parsed.unsure.into_iter().collect(),
        facts: Vec::new(),
        commands: Vec::new(),
        errors: parsed.errors,
        warnings: Vec::new(),
    };
    checker.declare(&parsed.statements, loads);
    for statement in &parsed.statements {
        checker.define(statement);
    }
    let Checker { program, facts, commands, mut errors, warnings, .. } = checker;
    let mut program = match program {
        Cow::Owned(mut program) => {
            strata::arrange(&mut program, &mut errors);
            types::check_definitions(&mut program, &mut errors);
            Cow::Owned(program)
        }
        unchanged => unchanged,
    };
    types::check_uses(&program, &facts, &commands, &mut errors);
    let mut files: Vec<String> = Vec::new();
    errors.sort_by_cached_key(|error| {
        error.span().map(|span| {
            if !files.contains(&span.file.name) {
                files.push(span.file.name.clone());
            }
            (files.iter().position(|file| *file == span.file.name), span.start)
        })
    });
    errors.dedup_by(|a, b| a.message() == b.message() && a.span().map(|s| s.start) == b.span().map(|s| s.start));
    Error::unless_empty(errors)?;
    if let Cow::Owned(program) = &mut program {
        program.constraints.iter_mut().for_each(shape::recognise);
    }
    let program = if let Cow::Owned(program) = program { Some(program) } else { None };
    Ok(Checked { program, facts, commands, warnings })
}
