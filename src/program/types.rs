//! Finds comparisons and joins that could only ever fail, and text that is treated as numbers.
//!
//! A column has a type if it is declared or loaded. A derived column takes the type that all its rules agree on.

use super::{
    Atom, Body, Column, Command, Comparison, DateFunction, Expr, Facts, Function, Grouping, Literal, Measure,
    NumberFunction, Operator, Predicate, Program, RelationId, Scalar, Term, TextFunction,
};
use crate::diagnostic::{Diagnostic, Span};
use crate::store::{ColumnType, ValueId};

/// What is known of a value.
#[derive(Clone, Copy)]
enum Known {
    Nothing,
    Column(RelationId, usize),
    /// A constant or a computed value; true for a number.
    Value(bool),
}

struct Typing<'a> {
    program: &'a Program,
    vars: Vec<Known>,
    errors: &'a mut Vec<Diagnostic>,
}

pub(super) fn check_definitions(program: &mut Program, errors: &mut Vec<Diagnostic>) {
    let open = |program: &Program, id: RelationId| {
        let relation = program.relation(id);
        relation.derived && !relation.named
    };
    for id in program.ids().filter(|&id| open(program, id)).collect::<Vec<_>>() {
        for c in program.relations[id.index()].columns.iter_mut() {
            (c.kind, c.stray_cell) = (None, None);
        }
    }
    for number in 0..program.strata.len() {
        let mut found: hashbrown::HashMap<(RelationId, usize), Option<Column>> = hashbrown::HashMap::new();
        for rule in program.strata[number].rules.iter().map(|&rule| &program.rules[rule]) {
            let mut typing = Typing::of(program, &rule.body, errors);
            for head in &rule.heads {
                typing.head(head);
                for (position, &term) in head.terms.iter().enumerate() {
                    let new = typing.column(typing.term(term)).cloned();
                    let old = found.entry((head.relation, position)).or_insert_with(|| new.clone());
                    *old = old.take().filter(|old| new.is_some_and(|new| new.kind == old.kind));
                }
            }
        }
        for ((id, position), column) in found {
            if let Some(new) = column
                && open(program, id)
                && !program.relation(id).has_facts
            {
                let column = &mut program.relations[id.index()].columns[position];
                (column.kind, column.stray_cell) = (new.kind, new.stray_cell);
            }
        }
    }
    let preferences = program.preferences.iter().map(|preference| &preference.body);
    for body in program.constraint_bodies().chain(program.markings.iter().map(|m| &m.body)).chain(preferences) {
        Typing::of(program, body, errors);
    }
    for insertable in &program.insertables {
        Typing::of(program, &insertable.body, errors).head(&insertable.head);
    }
    for changeable in &program.changeables {
        let mut typing = Typing::of(program, &changeable.body, errors);
        typing.expr(&changeable.cost);
        typing.meet(
            Known::Column(changeable.relation, changeable.column),
            typing.term(changeable.new),
            &changeable.body.span,
        );
    }
}

pub(super) fn check_uses(program: &Program, facts: &[Facts], commands: &[Command], errors: &mut Vec<Diagnostic>) {
    for facts in facts.iter().chain(commands.iter().flat_map(Command::inserted)) {
        match facts {
            Facts::One(id, values, span) => {
                let mut typing = Typing { program, vars: Vec::new(), errors };
                for (i, &value) in values.iter().enumerate() {
                    typing.meet(Known::Column(*id, i), constant(value), span);
                }
            }
            Facts::Computed(head, body) => Typing::of(program, body, errors).head(head),
        }
    }
    for command in commands {
        match command {
            Command::Query(query) => {
                let mut typing = Typing::of(program, &query.body, errors);
                for (grouping, Grouping { measures, .. }) in query.groupings.iter().enumerate() {
                    for index in (0..measures.len()).filter(|&index| measures[index].0 != Function::Count) {
                        for term in query.terms_of(Measure { grouping, index }) {
                            typing.measure(typing.term(term), &query.tuples(grouping).span);
                        }
                    }
                }
            }
            Command::Alter { relation, body, cells, .. } => {
                let mut typing = Typing::of(program, body, errors);
                for &(i, new) in cells.iter() {
                    typing.meet(Known::Column(*relation, i), typing.term(new), &body.span);
                }
            }
            Command::Insert(_) | Command::Sql(_) | Command::Begin | Command::Commit(_) | Command::Rollback(_) => {}
        }
    }
}

fn constant(value: ValueId) -> Known {
    if value >= ValueId::INFIMUM { Known::Nothing } else { Known::Value(value.is_number()) }
}

impl<'a> Typing<'a> {
    fn of(program: &'a Program, body: &Body, errors: &'a mut Vec<Diagnostic>) -> Self {
        let mut typing = Self { program, vars: vec![Known::Nothing; body.names.len()], errors };
        typing.literals(&body.literals);
        typing
    }

    /// The typed column that a value comes from.
    fn column(&self, known: Known) -> Option<&'a Column> {
        let Known::Column(id, position) = known else { return None };
        Some(&self.program.relation(id).columns[position]).filter(|column| column.kind.is_some())
    }

    fn term(&self, term: Term) -> Known {
        match term {
            Term::Var(var) => self.vars[var],
            Term::Const(value) => constant(value),
            Term::Any => Known::Nothing,
        }
    }

    fn expr(&mut self, expr: &Expr) -> Known {
        let operands: Vec<Known> = expr.operands().iter().map(|operand| self.expr(operand)).collect();
        match expr {
            Expr::Var(var) => self.vars[*var],
            Expr::Const(value) => constant(*value),
            Expr::Abs(_, span) | Expr::Binary(_, _, span) => {
                for &operand in &operands {
                    self.measure(operand, span);
                }
                // With a date, the result may be one too.
                let is_sum = matches!(expr, Expr::Binary(Operator::Add | Operator::Subtract, ..));
                let is_number = |&known: &Known| self.is_number(known) == Some(true);
                if !is_sum || operands.iter().all(is_number) { Known::Value(true) } else { Known::Nothing }
            }
            Expr::Call(scalar, _, span) => self.call(*scalar, &operands, span),
        }
    }

    fn call(&mut self, scalar: Scalar, operands: &[Known], span: &Span) -> Known {
        match scalar {
            Scalar::Text(TextFunction::Length | TextFunction::Position | TextFunction::Distance)
            | Scalar::Date(DateFunction::Part(_) | DateFunction::Weekday)
            | Scalar::Number(NumberFunction::Cast) => Known::Value(true),
            Scalar::Number(NumberFunction::Round | NumberFunction::Floor | NumberFunction::Ceil) => {
                self.measure(operands[0], span);
                Known::Value(true)
            }
            Scalar::Predicate(Predicate::Compare(op)) => {
                self.compare(operands[0], op, operands[1], span);
                Known::Value(false)
            }
            Scalar::Predicate(Predicate::In) => {
                for &other in &operands[1..] {
                    self.meet(operands[0], other, span);
                }
                Known::Value(false)
            }
            Scalar::Text(_) | Scalar::Date(_) | Scalar::Predicate(_) => Known::Value(false),
            Scalar::Least | Scalar::Greatest => {
                for &other in &operands[1..] {
                    self.compare(operands[0], Comparison::Less, other, span);
                }
                Known::Nothing
            }
            Scalar::Term(_)
            | Scalar::Coalesce
            | Scalar::Case
            | Scalar::Tuple
            | Scalar::Canonical
            | Scalar::Spell(_) => Known::Nothing,
        }
    }

    fn compare(&mut self, left: Known, op: Comparison, right: Known, span: &Span) {
        let before = self.errors.len();
        if op.is_order() {
            self.measure(left, span);
            self.measure(right, span);
        }
        if self.errors.len() == before {
            self.meet(left, right, span);
        }
    }

    fn head(&mut self, atom: &Atom) {
        for (position, &term) in atom.terms.iter().enumerate() {
            self.meet(Known::Column(atom.relation, position), self.term(term), &atom.span);
        }
    }

    fn literals(&mut self, literals: &[Literal]) {
        for literal in literals {
            let Literal::Atom(atom) = literal else { continue };
            for (position, &term) in atom.terms.iter().enumerate() {
                let column = Known::Column(atom.relation, position);
                self.meet(column, self.term(term), &atom.span);
                if let Some(var) = term.var().filter(|&var| self.column(self.vars[var]).is_none()) {
                    self.vars[var] = column;
                }
            }
        }
        for literal in literals {
            match literal {
                Literal::Assign(var, value) => self.vars[*var] = self.expr(value),
                Literal::Range(var, _, span) => {
                    self.meet(self.vars[*var], Known::Value(true), span);
                    self.vars[*var] = Known::Value(true);
                }
                _ => {}
            }
        }
        for literal in literals {
            match literal {
                Literal::Not(atom) => self.head(atom),
                Literal::Test(test) => {
                    let (left, right) = (self.expr(&test.sides[0]), self.expr(&test.sides[1]));
                    self.compare(left, test.op, right, &test.span);
                }
                Literal::Aggregate(aggregate) => {
                    for element in &aggregate.elements {
                        self.literals(&element.condition);
                        if let Some(&first) = element.terms.first()
                            && aggregate.function != Function::Count
                        {
                            self.measure(self.term(first), &aggregate.span);
                        }
                    }
                }
                _ => {}
            }
        }
    }

    fn describe(&self, known: Known) -> Option<(bool, String)> {
        let word = |number| if number { "number" } else { "text" };
        match known {
            Known::Column(id, _) => self.column(known).map(|column| {
                let number = column.kind == Some(ColumnType::Number);
                (
                    number,
                    format!("the {} column `{}` of `{}`", word(number), column.name, self.program.relation(id).name),
                )
            }),
            Known::Value(number) => Some((number, format!("a {}", word(number)))),
            Known::Nothing => None,
        }
    }

    fn is_number(&self, known: Known) -> Option<bool> {
        match known {
            Known::Value(number) => Some(number),
            _ => self.column(known).map(|column| column.kind == Some(ColumnType::Number)),
        }
    }

    /// Two values are compared or joined.
    fn meet(&mut self, a: Known, b: Known, span: &Span) {
        let columns = [a, b].map(|known| self.column(known));
        if columns.iter().all(Option::is_none) || self.is_number(a).zip(self.is_number(b)).is_none_or(|(a, b)| a == b) {
            return;
        }
        let Some(((_, a), (_, b))) = self.describe(a).zip(self.describe(b)) else { return };
        let help = match columns.iter().flatten().find_map(|column| column.stray_cell.as_ref()) {
            Some(cell) => format!(
                "the column was read as text because of {cell}; quote the number, or declare that cell with `null = \"...\"`"
            ),
            None => {
                "quote a number to make it a text, or give the column another type in `#load` or `#relation`".to_owned()
            }
        };
        self.errors
            .push(Diagnostic::error(format!("{a} meets {b}")).at(span, "a number never equals a text").help(help));
    }

    /// A value is ordered, summed or used in arithmetic.
    fn measure(&mut self, known: Known, span: &Span) {
        if let Some(cell) = self.column(known).and_then(|column| column.stray_cell.as_ref())
            && let Some((_, column)) = self.describe(known)
        {
            let error = Diagnostic::error(format!("{column} cannot be ordered or computed with, because of {cell}"));
            let error = error.at(span, "this would treat its cells as text");
            self.errors.push(error.help("declare the column as `: text` if the order of text is meant"));
        }
    }
}
