//! Column names, and which columns of a wide fact are worth showing.

use super::words::visible;
use cqalog::{Columns, Constraint, ConstraintKind, Engine, Fact, Statement, Value};
use std::collections::HashMap;

/// A fact with up to this many columns is always shown whole.
const NARROW: usize = 5;

pub struct Schema {
    /// The column names of each relation that has them.
    columns: HashMap<String, Vec<String>>,
    constraints: Vec<Constraint>,
}

impl Schema {
    pub fn of(engine: &Engine) -> Self {
        let named = engine.relations().into_iter().filter(|relation| has_names(&relation.columns));
        Self {
            columns: named.map(|relation| (relation.name, relation.columns)).collect(),
            constraints: engine.constraints(),
        }
    }

    fn names(&self, fact: &Fact) -> Option<&[String]> {
        self.columns.get(&fact.relation).map(Vec::as_slice).filter(|names| names.len() == fact.values.len())
    }

    pub fn name(&self, relation: &str, column: usize) -> Option<&str> {
        self.columns.get(relation)?.get(column).map(String::as_str)
    }

    pub fn kind(&self, constraint: &Statement) -> Option<&ConstraintKind> {
        self.constraints.iter().find(|known| known.statement == *constraint).map(|known| &known.kind)
    }

    /// The name of a column, or else its position from 1.
    pub fn column(&self, fact: &Fact, column: usize) -> String {
        self.names(fact).and_then(|names| names.get(column)).map_or_else(|| (column + 1).to_string(), String::clone)
    }

    /// A fact as it could be typed in a query: `emp(id: 7, name: "Ann")`.
    pub fn atom(&self, fact: &Fact) -> String {
        self.atom_of(fact, &(0..fact.values.len()).collect::<Vec<_>>())
    }

    /// Like [`Schema::atom`], with only the first columns of a wide fact.
    pub fn short_atom(&self, fact: &Fact) -> String {
        self.atom_of(fact, &(0..fact.values.len().min(NARROW)).collect::<Vec<_>>())
    }

    /// Like [`Schema::atom`], with only the given columns.
    pub fn atom_of(&self, fact: &Fact, columns: &[usize]) -> String {
        let Some(names) = self.names(fact) else { return visible(&fact.to_string()).into() };
        let cells = columns.iter().map(|&column| format!("{}: {}", typed(&names[column]), fact.values[column]));
        let rest = if columns.len() < names.len() { ", …" } else { "" };
        visible(&format!("{}({}{rest})", fact.relation, cells.collect::<Vec<_>>().join(", "))).into()
    }

    /// The columns of `fact` that show how `conflict` breaks `constraint`.
    ///
    /// For a wide fact these are the ones that the constraint names, less those on the right of a dependency where
    /// the facts agree. If that tells no facts apart, as with a key, the first columns that do are added.
    pub fn focus(&self, fact: &Fact, conflict: &[Fact], constraint: &Statement) -> Vec<usize> {
        let all = 0..fact.values.len();
        if !self.is_wide(fact) {
            return all.collect();
        }
        let (left, right) = self.sides(fact, constraint);
        let is_key = matches!(self.kind(constraint), Some(ConstraintKind::Key(_)));
        let differs = |column: usize| differs(conflict, &fact.relation, column, is_key);
        let mut columns: Vec<_> =
            all.clone().filter(|&c| left.contains(&c) || (right.contains(&c) && differs(c))).collect();
        if columns.is_empty() {
            return all.collect();
        }
        if !columns.iter().any(|&column| differs(column)) {
            columns.extend(all.filter(|&column| differs(column)).take(NARROW - 1));
            columns.sort_unstable();
        }
        columns
    }

    /// The columns in which two facts disagree although a `#key` or `#fd` forbids it.
    pub fn disputed(&self, a: &Fact, b: &Fact, constraint: &Statement) -> Vec<usize> {
        let (left, right) = match self.kind(constraint) {
            Some(ConstraintKind::Key(key)) => (key, None),
            Some(ConstraintKind::Dependency(left, right)) => (left, Some(right)),
            _ => return Vec::new(),
        };
        let agree = |&column: &usize| {
            a.values.get(column).is_some_and(|cell| *cell != Value::Null && Some(cell) == b.values.get(column))
        };
        if a.relation != left.relation || b.relation != left.relation || !left.positions.iter().all(agree) {
            return Vec::new();
        }
        let is_disputed = |column: &usize| {
            right.is_none_or(|right| right.positions.contains(column))
                && differs([a, b], &a.relation, *column, right.is_none())
        };
        (0..a.values.len()).filter(is_disputed).collect()
    }

    /// Whether a fact is better shown in part.
    pub fn is_wide(&self, fact: &Fact) -> bool {
        self.names(fact).is_some_and(|names| names.len() > NARROW)
    }

    /// The columns that a dependency names on its left and right. Any other constraint has only a left side.
    fn sides(&self, fact: &Fact, constraint: &Statement) -> (Vec<usize>, Vec<usize>) {
        let of_fact = |all: &[&Columns]| {
            let own = all.iter().filter(|columns| columns.relation == fact.relation);
            own.flat_map(|columns| columns.positions.iter().copied()).collect()
        };
        match self.kind(constraint) {
            Some(ConstraintKind::Key(key)) => (of_fact(&[key]), Vec::new()),
            Some(ConstraintKind::Dependency(left, right)) => (of_fact(&[left]), of_fact(&[right])),
            Some(ConstraintKind::Foreign(from, _)) => (of_fact(&[from]), Vec::new()),
            Some(ConstraintKind::Denial(atoms)) => (of_fact(&atoms.iter().collect::<Vec<_>>()), Vec::new()),
            _ => (Vec::new(), Vec::new()),
        }
    }
}

/// Whether the facts of a relation disagree in a column. Null differs from a value only if it `counts`.
fn differs<'f>(facts: impl IntoIterator<Item = &'f Fact>, relation: &str, column: usize, counts: bool) -> bool {
    let cells = facts.into_iter().filter(|fact| fact.relation == relation).filter_map(|fact| fact.values.get(column));
    let mut cells = cells.filter(|cell| counts || **cell != Value::Null);
    cells.next().is_some_and(|first| cells.any(|cell| cell != first))
}

/// Whether columns have names rather than positions.
pub fn has_names(columns: &[String]) -> bool {
    columns.iter().zip(1..).any(|(name, position)| name.parse() != Ok(position))
}

/// A column's name as it is typed in a program: `ZipCode` and `Zip Code` are `zip_code`.
pub fn typed(name: &str) -> String {
    let (mut word, mut previous) = (String::new(), ' ');
    for c in name.chars() {
        if c.is_alphanumeric() {
            let starts_part = !previous.is_alphanumeric() || (c.is_uppercase() && previous.is_lowercase());
            if starts_part && !word.is_empty() {
                word.push('_');
            }
            word.extend(c.to_lowercase());
        }
        previous = c;
    }
    let plain = word.starts_with(char::is_lowercase) && !matches!(word.as_str(), "not" | "null");
    if plain { word } else { Value::Text(name.into()).to_string() }
}

/// Column names match whatever their letter case, spaces and punctuation.
pub fn simplified(name: &str) -> String {
    name.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}
