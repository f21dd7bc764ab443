//! Names that clingo accepts, for predicates and variables. No two things get the same.

use crate::program::{Body, Program, RelationId};
use hashbrown::HashSet;

/// The variable for the action that is undone in a test of minimality.
pub(super) const UNDONE: &str = "Undone";

/// The predicates that belong to one relation.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Role {
    /// Its facts after repair.
    Current,
    Original,
    Deleted,
    Inserted,
    Fixed,
    Weight,
    Insertable,
    Changeable,
    Changed,
    Cell,
}

/// The suffix of each role, in their order.
const SUFFIXES: [&str; 10] =
    ["", "_original", "_deleted", "_inserted", "_fixed", "_weight", "_insertable", "_changeable", "_changed", "_cell"];

pub(super) struct Predicates(Vec<String>);

impl Predicates {
    pub fn new(program: &Program) -> Self {
        let mut taken: HashSet<String> = ["repair_action", "repair_needs", "not"].map(String::from).into();
        let family = |stem: &str| SUFFIXES.map(|suffix| [format!("{stem}{suffix}"), format!("{stem}{suffix}_undone")]);
        let stems = program.relations.iter().map(|relation| {
            let name = relation.name.replace('-', "not_");
            let plain = name.is_ascii() && name.starts_with(|c: char| c.is_ascii_lowercase());
            let wish = if plain { name } else { "relation".to_owned() };
            let stem = first_free(&wish, |stem| family(stem).iter().flatten().all(|name| !taken.contains(name)));
            taken.extend(family(&stem).into_iter().flatten());
            stem
        });
        Self(stems.collect())
    }

    pub fn name(&self, relation: RelationId, role: Role) -> String {
        format!("{}{}", self.0[relation.index()], SUFFIXES[role as usize])
    }

    pub fn atom(&self, relation: RelationId, role: Role, arguments: &[String]) -> String {
        call(&self.name(relation, role), arguments)
    }

    /// An atom of the database in which one action is undone.
    pub fn undone(&self, relation: RelationId, role: Role, arguments: &[String]) -> String {
        call(&(self.name(relation, role) + "_undone"), &[&[UNDONE.to_owned()], arguments].concat())
    }
}

fn call(name: &str, arguments: &[String]) -> String {
    if arguments.is_empty() { name.to_owned() } else { format!("{name}({})", arguments.join(", ")) }
}

fn first_free(wish: &str, is_free: impl Fn(&str) -> bool) -> String {
    let (mut name, mut number) = (wish.to_owned(), 1);
    while !is_free(&name) {
        number += 1;
        name = format!("{wish}_{number}");
    }
    name
}

/// A name for each variable: its own if clingo can read that, or else that of its column.
pub(super) fn variables(body: &Body, program: &Program) -> Vec<String> {
    let mut wishes = body.names.clone();
    for (atom, _) in body.atoms() {
        for (term, column) in atom.terms.iter().zip(&program.relation(atom.relation).columns) {
            if let Some(var) = term.var().filter(|&var| wishes[var].is_empty()) {
                let letters: String = column.name.chars().filter(char::is_ascii_alphanumeric).collect();
                let (first, rest) = letters.split_at(letters.len().min(1));
                let named = first.starts_with(|c: char| c.is_ascii_alphabetic());
                wishes[var] = if named { first.to_ascii_uppercase() + rest } else { format!("X{letters}") };
            }
        }
    }
    let mut taken: HashSet<String> = [UNDONE.to_owned()].into();
    let unique = wishes.iter().map(|wish| {
        let plain = wish.is_ascii() && wish.trim_start_matches('_').starts_with(|c: char| c.is_ascii_uppercase());
        let name = first_free(if plain { wish } else { "V" }, |name| !taken.contains(name));
        taken.insert(name.clone());
        name
    });
    unique.collect()
}
