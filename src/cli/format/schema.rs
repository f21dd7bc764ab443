//! Column names, and which columns of a wide fact are worth showing.

use super::words::visible;
use cqalog::{Engine, Fact, Statement, Value};
use std::collections::HashMap;
use std::slice;

/// A fact with up to this many columns is always shown whole.
const NARROW: usize = 5;

/// The column names of each relation that has them.
pub struct Schema(HashMap<(String, usize), Vec<String>>);

impl Schema {
    pub fn of(engine: &Engine) -> Self {
        let named = engine.relations().into_iter().filter(|relation| has_names(&relation.columns));
        Self(named.map(|relation| ((relation.name, relation.columns.len()), relation.columns)).collect())
    }

    fn names(&self, fact: &Fact) -> Option<&[String]> {
        self.0.get(&(fact.relation.clone(), fact.values.len())).map(Vec::as_slice)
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
        let rest = (columns.len() < names.len()).then(|| "…".to_owned());
        visible(&format!("{}({})", fact.relation, cells.chain(rest).collect::<Vec<_>>().join(", "))).into()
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
        let differs = |column: usize| differs(fact, conflict, column);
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
        let on_relation = |directive| {
            let atom = constraint.text.strip_prefix(directive).and_then(|rest| rest.split_once('('));
            atom.is_some_and(|(name, _)| name.trim() == a.relation && a.relation == b.relation)
        };
        let is_key = on_relation("#key");
        if !is_key && !on_relation("#fd") {
            return Vec::new();
        }
        let (left, right) = self.sides(a, constraint);
        let applies = left.iter().all(|&c| a.values[c] != Value::Null && a.values.get(c) == b.values.get(c));
        let is_disputed = |&c: &usize| applies && (is_key || right.contains(&c)) && differs(a, slice::from_ref(b), c);
        (0..a.values.len()).filter(is_disputed).collect()
    }

    /// Whether a fact is better shown in part.
    pub fn is_wide(&self, fact: &Fact) -> bool {
        self.names(fact).is_some_and(|names| names.len() > NARROW)
    }

    /// The columns that a dependency names on its left and right. Any other constraint has only a left side.
    fn sides(&self, fact: &Fact, constraint: &Statement) -> (Vec<usize>, Vec<usize>) {
        let text = constraint.text.split_once('(').map_or("", |(_, rest)| rest);
        let (left, right) = text.split_once("->").filter(|_| constraint.text.starts_with("#fd")).unwrap_or((text, ""));
        let named = |side: &str| {
            let words: Vec<_> = side.split(['(', ')', ',', ':']).map(simplified).collect();
            (0..fact.values.len()).filter(|&column| words.contains(&simplified(&self.column(fact, column)))).collect()
        };
        (named(left), named(right))
    }
}

/// Whether another fact of the same relation in `conflict` disagrees with `fact` in a column.
fn differs(fact: &Fact, conflict: &[Fact], column: usize) -> bool {
    let siblings = conflict.iter().filter(|other| other.relation == fact.relation);
    let mut cells = siblings.filter_map(|other| other.values.get(column));
    fact.values[column] != Value::Null && cells.any(|cell| *cell != Value::Null && *cell != fact.values[column])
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
            word.extend((starts_part && !word.is_empty()).then_some('_').into_iter().chain(c.to_lowercase()));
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
