//! Finds which variables and derived columns hold dates.

use crate::program::{
    Aggregate, Body, DateFunction, Expr, Formula, Function, Literal, Operator, Program, Query, Relation, RelationId,
    Scalar, Term, Var,
};
use crate::store::{ColumnType, DateStyle, Dictionary, Moment, ValueId};
use hashbrown::HashMap;

/// What a column, variable or expression holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Holds {
    /// Nothing but null, as far as is known yet.
    Nothing,
    Dates(DateStyle),
    Other,
}

impl Holds {
    pub fn style(self) -> Option<DateStyle> {
        if let Self::Dates(style) = self { Some(style) } else { None }
    }

    /// What a column holds that gets both.
    fn and(self, other: Self) -> Self {
        match (self, other) {
            (Self::Nothing, holds) | (holds, Self::Nothing) => holds,
            (Self::Dates(a), Self::Dates(b)) => Self::Dates(a.with(b)),
            (Self::Other, _) | (_, Self::Other) => Self::Other,
        }
    }

    /// What one of several values is, if dates among them make the others dates.
    fn among(all: impl Iterator<Item = Self>) -> Self {
        all.fold(Self::Nothing, |a, b| match (a, b) {
            (dates @ Self::Dates(_), Self::Other) | (Self::Other, dates @ Self::Dates(_)) => dates,
            _ => a.and(b),
        })
    }
}

pub(super) fn stored(relations: &[Relation], id: RelationId, column: usize) -> Holds {
    relations[id.index()].columns[column].dates.map_or(Holds::Other, Holds::Dates)
}

/// What each variable of a body holds.
pub(super) struct Variables(pub Vec<Holds>);

impl Variables {
    pub fn of(body: &Body, columns: &dyn Fn(RelationId, usize) -> Holds) -> Self {
        let mut variables = Self(vec![Holds::Nothing; body.names.len()]);
        variables.learn(&body.literals, &[], columns);
        variables
    }

    fn learn(&mut self, literals: &[Literal], outer: &[Var], columns: &dyn Fn(RelationId, usize) -> Holds) {
        for atom in literals.iter().filter_map(Literal::atom) {
            for (column, term) in atom.terms.iter().enumerate() {
                if let Some(var) = term.var().filter(|var| !outer.contains(var) && self.0[*var].style().is_none()) {
                    self.0[var] = Holds::among([self.0[var], columns(atom.relation, column)].into_iter());
                }
            }
        }
        // Assignments may come in any order.
        for _ in literals {
            let before = self.0.clone();
            for literal in literals {
                match literal {
                    Literal::Assign(var, value) => self.0[*var] = self.expr(value),
                    Literal::Range(var, ..) => self.0[*var] = Holds::Other,
                    Literal::Aggregate(aggregate) => {
                        for element in &aggregate.elements {
                            // The group of a range has no value outside its braces.
                            let mut outer = aggregate.globals.clone();
                            outer.retain(|&var| self.0[var] != Holds::Nothing);
                            self.learn(&element.condition, &outer, columns);
                        }
                        if let Some(var) = aggregate.result {
                            self.0[var] = self.aggregate(aggregate);
                        }
                    }
                    Literal::Atom(_) | Literal::Not(_) | Literal::Test(_) => {}
                }
            }
            if self.0 == before {
                break;
            }
        }
    }

    pub fn aggregate(&self, aggregate: &Aggregate) -> Holds {
        match aggregate.function {
            Function::Count | Function::Sum => Holds::Other,
            Function::Min | Function::Max => {
                let firsts = aggregate.elements.iter().filter_map(|element| element.terms.first());
                Holds::among(firsts.map(|&term| self.expr(&term.into())))
            }
        }
    }

    pub fn formula(&mut self, formula: &Formula, query: &Query) -> Holds {
        match formula {
            Formula::Value(term) => self.expr(&(*term).into()),
            Formula::Extreme(measure) => Holds::among(query.terms_of(*measure).map(|term| self.expr(&term.into()))),
            Formula::Linear(_) | Formula::Ratio(..) => Holds::Other,
            Formula::Monotone { inner, slot, outer } => {
                self.0[*slot] = self.formula(inner, query);
                self.expr(outer)
            }
            Formula::Choice(_, branches) => Holds::among(branches.iter().map(|branch| self.formula(branch, query))),
            Formula::Otherwise(inner, term) => {
                Holds::among([self.formula(inner, query), self.expr(&(*term).into())].into_iter())
            }
        }
    }

    pub fn expr(&self, expr: &Expr) -> Holds {
        let operand = |at: usize| self.expr(&expr.operands()[at]);
        let as_dates = || Holds::Dates(operand(0).style().unwrap_or_default());
        match expr {
            Expr::Var(var) => self.0[*var],
            Expr::Const(ValueId::NULL) => Holds::Nothing,
            Expr::Binary(Operator::Add, ..) => match [operand(0), operand(1)] {
                [Holds::Nothing, Holds::Other] | [Holds::Other, Holds::Nothing] => Holds::Nothing,
                sides => Holds::among(sides.into_iter()),
            },
            Expr::Binary(Operator::Subtract, sides, _) => match (&sides[1], operand(1)) {
                (Expr::Const(value), _) if !value.is_number() => Holds::Other,
                (_, Holds::Dates(_)) => Holds::Other,
                _ => operand(0),
            },
            Expr::Const(_) | Expr::Abs(..) | Expr::Binary(..) => Holds::Other,
            Expr::Call(scalar, operands, _) => match scalar {
                Scalar::Date(DateFunction::Cast | DateFunction::Shift) | Scalar::Canonical => as_dates(),
                Scalar::Date(DateFunction::Truncate) => Holds::Dates(DateStyle::default()),
                Scalar::Least | Scalar::Greatest | Scalar::Coalesce | Scalar::Case => {
                    let results = (0..operands.len()).filter(|&at| is_result(*scalar, at, operands.len()));
                    Holds::among(results.map(operand))
                }
                Scalar::Date(DateFunction::Part(_) | DateFunction::Weekday)
                | Scalar::Text(_)
                | Scalar::Number(_)
                | Scalar::Predicate(_)
                | Scalar::Term(_)
                | Scalar::Tuple
                | Scalar::Spell(_) => Holds::Other,
            },
        }
    }
}

/// Whether a function that chooses among its operands can choose this one.
pub(super) fn is_result(scalar: Scalar, at: usize, operands: usize) -> bool {
    scalar != Scalar::Case || at % 2 == 1 || at + 1 == operands
}

/// Finds the derived columns that hold dates: those that no rule gives anything else.
pub(super) fn infer_columns(program: &mut Program, dictionary: &Dictionary) {
    for number in 0..program.strata.len() {
        let stratum = &program.strata[number];
        let mut found: HashMap<(RelationId, usize), Holds> = HashMap::new();
        for &id in stratum.relations.iter().filter(|&&id| program.relation(id).derived) {
            let relation = program.relation(id);
            for (position, column) in relation.columns.iter().enumerate() {
                let start = match column.kind.filter(|_| relation.named) {
                    Some(ColumnType::Date) => Holds::Dates(column.dates.unwrap_or_default()),
                    None if !relation.has_facts => Holds::Nothing,
                    Some(ColumnType::Number | ColumnType::Text) | None => Holds::Other,
                };
                found.insert((id, position), start);
            }
        }
        loop {
            let before = found.clone();
            let columns = |id, column| {
                before.get(&(id, column)).copied().unwrap_or_else(|| stored(&program.relations, id, column))
            };
            for rule in stratum.rules.iter().map(|&rule| &program.rules[rule]) {
                let variables = Variables::of(&rule.body, &columns);
                for head in &rule.heads {
                    let relation = program.relation(head.relation);
                    for (position, &term) in head.terms.iter().enumerate() {
                        let is_declared = relation.named && relation.columns[position].kind == Some(ColumnType::Date);
                        let given = match term {
                            Term::Const(value) if dictionary.as_text(value).and_then(Moment::parse).is_some() => {
                                continue;
                            }
                            _ => variables.expr(&term.into()),
                        };
                        if !is_declared || given != Holds::Other {
                            found.entry((head.relation, position)).and_modify(|holds| *holds = holds.and(given));
                        }
                    }
                }
            }
            if found == before || !stratum.recursive {
                break;
            }
        }
        for ((id, position), holds) in found {
            program.relations[id.index()].columns[position].dates = holds.style();
        }
    }
}
