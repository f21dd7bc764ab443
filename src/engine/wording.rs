//! Spells a suggested rule as a statement, and its example in words.

use crate::answer::Session;
use crate::program::{Relation, RelationId};
use crate::results::Fact;
use crate::store::{Quoted, Value};
use crate::suggest::{Example, Rule, Tally};
use crate::suggestions::Suggestion;

/// The most characters of a cell that an example shows.
const SHOWN: usize = 40;

pub(super) struct Wording<'a> {
    pub session: Session<'a>,
    /// For each table of the search, its relation and its living rows.
    pub ids: &'a [RelationId],
    pub rows: &'a [Vec<u32>],
}

impl Wording<'_> {
    pub fn suggestion(&self, rule: &Rule, tally: Tally, declared: bool) -> Suggestion {
        Suggestion {
            constraint: self.statement(rule),
            support: tally.support as u64,
            breaking: tally.breaking as u64,
            example: tally.example.map(|example| self.example(rule, example, tally.breaking > 0)),
            declared,
        }
    }

    fn relation(&self, table: usize) -> &Relation {
        self.session.cx.program.relation(self.ids[table])
    }

    fn statement(&self, rule: &Rule) -> String {
        let own = self.relation(rule.table());
        let name = &own.name;
        match rule {
            Rule::Key { columns, .. } => format!("#key {name}({}).", list(own, columns)),
            Rule::Dependency { left, right, .. } => {
                format!("#fd {name}({} -> {}).", list(own, left), column(own, *right))
            }
            Rule::Foreign { columns, parent, key, .. } => {
                let parent = self.relation(*parent);
                format!("#foreign {name}({}) -> {}({}).", list(own, columns), parent.name, list(parent, key))
            }
            &Rule::Order { low, high, .. } if has_name(own, low) && has_name(own, high) => {
                format!(":- {name}({}: A, {}: B), A > B.", column(own, low), column(own, high))
            }
            Rule::Order { low, high, .. } => {
                let term =
                    |at: usize| [(low, "A"), (high, "B")].iter().find(|end| *end.0 == at).map_or("_", |end| end.1);
                format!(":- {name}({}), A > B.", (0..own.arity()).map(term).collect::<Vec<_>>().join(", "))
            }
        }
    }

    fn example(&self, rule: &Rule, Example { row, rival }: Example, breaks: bool) -> String {
        let (table, own) = (rule.table(), self.relation(rule.table()));
        let fact = |row: u32| self.session.stored_fact(self.ids[table], self.rows[table][row as usize]);
        let cells = |fact: &Fact, columns: &[usize]| {
            let cell = |&at: &usize| format!("{} {}", column(own, at), shortened(&fact.values[at]));
            columns.iter().map(cell).collect::<Vec<_>>().join(", ")
        };
        let (fact, rival) = (fact(row), rival.map(fact));
        let finding = match rule {
            Rule::Key { columns, .. } | Rule::Foreign { columns, .. } => cells(&fact, columns),
            Rule::Dependency { left, right, .. } => format!("{} has {}", cells(&fact, left), cells(&fact, &[*right])),
            Rule::Order { low, high, .. } => cells(&fact, &[*low, *high]),
        };
        let finding = at_place(finding, &fact);
        match (rule, rival) {
            (Rule::Dependency { right, .. }, Some(rival)) => {
                format!("{finding}, but {}", at_place(shortened(&rival.values[*right]), &rival))
            }
            (_, Some(rival)) => format!("{finding} {}", at_place("is in another row too".into(), &rival)),
            (Rule::Foreign { parent, .. }, None) if breaks => {
                format!("{finding} is not in {}", self.relation(*parent).name)
            }
            (_, None) => finding,
        }
    }
}

pub(super) fn at_place(text: String, fact: &Fact) -> String {
    match &fact.place {
        Some(place) => format!("{text} ({place})"),
        None => text,
    }
}

fn shortened(value: &Value) -> String {
    match value {
        Value::Text(text) if text.chars().count() > SHOWN => {
            Quoted(&text.chars().take(SHOWN - 1).chain(['…']).collect::<String>()).to_string()
        }
        Value::Text(text) => Quoted(text).to_string(),
        other => other.to_string(),
    }
}

/// Whether a column has a name that no other has.
fn has_name(relation: &Relation, at: usize) -> bool {
    relation.named && relation.columns.iter().filter(|other| other.name == relation.columns[at].name).count() == 1
}

/// A column as a statement names it.
fn column(relation: &Relation, at: usize) -> String {
    let name = &relation.columns[at].name;
    let is_word = name.starts_with(|c: char| c.is_ascii_alphabetic())
        && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_')
        && !matches!(name.as_str(), "not" | "null");
    if !has_name(relation, at) {
        (at + 1).to_string()
    } else if is_word {
        name.clone()
    } else {
        Quoted(name).to_string()
    }
}

fn list(relation: &Relation, columns: &[usize]) -> String {
    columns.iter().map(|&at| column(relation, at)).collect::<Vec<_>>().join(", ")
}
