//! Prints the tests' programs as `.cqa` text: declarations on the first line, then one statement to a line.

use crate::properties::tree::*;
use std::fmt::{Debug, Display, Formatter, Result};

pub fn join(items: impl IntoIterator<Item = impl Display>, separator: &str) -> String {
    items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(separator)
}

fn call(name: impl Display, arguments: impl IntoIterator<Item = impl Display>) -> String {
    let arguments = join(arguments, ", ");
    if arguments.is_empty() { name.to_string() } else { format!("{name}({arguments})") }
}

fn columns(columns: &[usize]) -> String {
    join(columns.iter().map(|column| column + 1), ", ")
}

/// A body after a separator, or nothing if it is empty.
fn after(separator: &str, body: &Body) -> String {
    if body.literals.is_empty() { String::new() } else { format!(" {separator} {body}") }
}

fn priced(cost: &Option<Term>) -> String {
    cost.as_ref().map_or(String::new(), |cost| format!(" cost {cost}"))
}

fn changing(atom: &Atom, column: usize, new: impl Display) -> String {
    let cell = |(at, term)| if at == column { format!("{term} -> {new}") } else { format!("{term}") };
    call(atom.relation, atom.terms.iter().enumerate().map(cell))
}

impl Debug for Value {
    fn fmt(&self, f: &mut Formatter<'_>) -> Result {
        write!(f, "{self}")
    }
}

impl Display for Value {
    fn fmt(&self, f: &mut Formatter<'_>) -> Result {
        match *self {
            Self::Number(number) => {
                let digits = format!("{}.{:06}", number.abs() / ONE, number.abs() % ONE);
                write!(f, "{}{}", if number < 0 { "-" } else { "" }, digits.trim_end_matches('0').trim_end_matches('.'))
            }
            Self::Text(letter) => write!(f, "{letter}"),
            Self::Null => f.write_str("null"),
        }
    }
}

impl Display for Term {
    fn fmt(&self, f: &mut Formatter<'_>) -> Result {
        match self {
            Self::Var(var) if var.is_lowercase() => write!(f, "_{}", var.to_ascii_uppercase()),
            Self::Var(var) => write!(f, "{var}"),
            Self::Const(value) => write!(f, "{value}"),
            Self::Any => f.write_str("_"),
            Self::Abs(inner) => write!(f, "#abs({inner})"),
            Self::Binary(left, operator, right) => write!(f, "({left} {operator} {right})"),
        }
    }
}

impl Display for Atom {
    fn fmt(&self, f: &mut Formatter<'_>) -> Result {
        f.write_str(match self.tense {
            Tense::Current => "",
            Tense::Original => "#original ",
            Tense::Deleted => "#deleted ",
            Tense::Inserted => "#inserted ",
        })?;
        let given = (1..).zip(&self.terms).filter(|(_, term)| **term != Term::Any);
        if self.named && given.clone().count() > 0 {
            f.write_str(&call(self.relation, given.map(|(column, term)| format!("c{column}: {term}"))))
        } else {
            f.write_str(&call(self.relation, &self.terms))
        }
    }
}

impl Display for Literal {
    fn fmt(&self, f: &mut Formatter<'_>) -> Result {
        match self {
            Self::Atom(atom) => write!(f, "{atom}"),
            Self::Not(literal) => write!(f, "not {literal}"),
            Self::Compare(left, op, right) => write!(f, "{left} {op} {right}"),
            Self::Between(var, low, high) => write!(f, "{} = {low}..{high}", Term::Var(*var)),
            Self::Aggregate(left, aggregate, right) => {
                left.iter().try_for_each(|(bound, op)| write!(f, "{bound} {op} "))?;
                write!(f, "{aggregate}")?;
                right.iter().try_for_each(|(op, bound)| write!(f, " {op} {bound}"))
            }
        }
    }
}

impl Display for Aggregate {
    fn fmt(&self, f: &mut Formatter<'_>) -> Result {
        let elements = self.elements.iter().map(|(terms, condition)| join(terms, ", ") + &after(":", condition));
        write!(f, "{} {{ {} }}", self.function, join(elements, "; "))
    }
}

impl Display for Body {
    fn fmt(&self, f: &mut Formatter<'_>) -> Result {
        f.write_str(&join(self.literals.iter().cycle().skip(self.start).take(self.literals.len()), ", "))
    }
}

impl Display for Statement {
    fn fmt(&self, f: &mut Formatter<'_>) -> Result {
        match self {
            Self::Fact(fact) => write!(f, "{}.", Atom::ground(fact)),
            Self::Rule(heads, body) => write!(f, "{}{}.", join(heads, " | "), after(":-", body)),
            Self::Choice { low, elements, high, body } => {
                let elements = elements.iter().map(|(head, condition)| format!("{head}{}", after(":", condition)));
                write!(f, "{}{{ {} }}{}{}.", join(low, ""), join(elements, "; "), join(high, ""), after(":-", body))
            }
            Self::Denial(body) => write!(f, ":- {body}."),
            Self::Dependency(name, left, right) => write!(f, "#fd {name}({} -> {}).", columns(left), columns(right)),
            Self::Key(name, key) => write!(f, "#key {name}({}).", columns(key)),
            Self::Foreign(from, left, to, right) => {
                write!(f, "#foreign {from}({}) -> {to}({}).", columns(left), columns(right))
            }
            Self::Weak(body, tuple) => write!(f, ":~ {body}. [{}@{}]", tuple[0], join(&tuple[1..], ", ")),
            Self::BareWeak(body, _) => write!(f, ":~ {body}."),
            Self::Plausible(name) => write!(f, "#plausible {name}."),
            Self::FixedAll => f.write_str("#fixed."),
            Self::FixedRelation(name) => write!(f, "#fixed {name}."),
            Self::Fixed(atom, body) => write!(f, "#fixed {atom}{}.", after(":-", body)),
            Self::Weight(atom, weight, body) => write!(f, "#weight {atom} = {weight}{}.", after(":-", body)),
            Self::Insertable(atom, cost, body) => write!(f, "#insertable {atom}{}{}.", priced(cost), after(":-", body)),
            Self::Changeable { atom, column, new, cost, body } => {
                write!(f, "#changeable {}{}{}.", changing(atom, *column, new), priced(cost), after(":-", body))
            }
        }
    }
}

impl Display for Query {
    fn fmt(&self, f: &mut Formatter<'_>) -> Result {
        match self {
            Self::Rows(ask, body, _) => write!(f, "{ask} {body}."),
            Self::Range(group, aggregate) => write!(f, "#range {} = {aggregate}.", call("total", group)),
        }
    }
}

impl Display for Step {
    fn fmt(&self, f: &mut Formatter<'_>) -> Result {
        match self {
            Self::Ask(query) => write!(f, "{query}"),
            Self::Repairs => f.write_str("% repairs"),
            Self::Insert(fact) => write!(f, "#insert {}.", Atom::ground(fact)),
            Self::Delete(atom) => write!(f, "#delete {atom}."),
            Self::Change(atom, column, new) => write!(f, "#change {}.", changing(atom, *column, new)),
            Self::Begin => f.write_str("#begin."),
            Self::Commit => f.write_str("#commit."),
            Self::Rollback => f.write_str("#rollback."),
            Self::Define(statement) => write!(f, "{statement} % added by load_text"),
            Self::Switch(semantics) => write!(f, "% set_semantics({semantics})"),
            Self::Checkpoint => f.write_str("% checkpoint"),
            Self::Restore => f.write_str("% restore"),
        }
    }
}

impl Display for Program {
    fn fmt(&self, f: &mut Formatter<'_>) -> Result {
        write!(f, "#semantics {}.", self.semantics)?;
        for relation in BASE {
            write!(f, " #relation {}.", call(relation, (1..=arity(relation)).map(|column| format!("c{column}"))))?;
        }
        self.statements.iter().try_for_each(|statement| write!(f, "\n{statement}"))
    }
}

impl Display for Case {
    fn fmt(&self, f: &mut Formatter<'_>) -> Result {
        write!(f, "{}\n{}", self.program, join(&self.steps, "\n"))
    }
}
