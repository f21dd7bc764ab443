//! What Tab offers: commands, directives, relations, and the columns of the atom under the cursor.

use super::commands::COMMANDS;
use super::scan;
use crate::cli::format::schema::{has_names, simplified, typed};
use cqalog::Semantics;
use cqalog::lexer::{Kind, directives};

/// The name and columns of each relation.
pub type Relations = Vec<(String, Vec<String>)>;

/// Where the word at the end of `before` starts, and what may replace it.
pub fn complete(before: &str, relations: &Relations) -> (usize, Vec<String>) {
    let head = before.trim_end_matches(scan::is_word);
    let word = &before[head.len()..];
    let starting = |names: &mut dyn Iterator<Item = &str>| {
        names.filter(|name| name.starts_with(word)).map(str::to_owned).collect()
    };
    let found = if head.trim_start() == ":" {
        starting(&mut COMMANDS.iter().map(|(name, ..)| *name))
    } else if head.ends_with('#') {
        starting(&mut directives().map(|word| &word[1..]))
    } else if head.trim_end().ends_with("semantics") {
        let names: Vec<_> = Semantics::ALL.iter().map(Semantics::to_string).collect();
        starting(&mut names.iter().map(String::as_str))
    } else if let Some(relation) = open_atom(head) {
        columns(head, word, relation, relations)
    } else {
        starting(&mut relations.iter().map(|(name, _)| name.as_str()))
    };
    (head.len(), found)
}

/// The name before the innermost parenthesis that is still open.
fn open_atom(head: &str) -> Option<&str> {
    let (mut open, mut previous) = (Vec::new(), "");
    for (token, text) in scan::words(head) {
        match (token, text) {
            (Kind::Sign, "(") => open.push(previous),
            (Kind::Sign, ")") => _ = open.pop(),
            _ => {}
        }
        previous = text;
    }
    open.pop()
}

fn columns(head: &str, word: &str, relation: &str, relations: &Relations) -> Vec<String> {
    // These directives list columns; everywhere else a column is followed by its term.
    let lists = scan::words(head).next().is_some_and(|(_, first)| matches!(first, "#key" | "#fd" | "#foreign"));
    let at_column =
        scan::words(head).last().is_some_and(|(_, last)| matches!(last, "(" | ",") || (lists && last == "->"));
    let known = relations.iter().filter(|(name, columns)| at_column && name == relation && has_names(columns));
    let matching =
        known.flat_map(|(_, columns)| columns).filter(|name| simplified(name).starts_with(&simplified(word)));
    matching.map(|name| typed(name) + if lists { "" } else { ": " }).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn offers_follow_the_place_of_the_cursor() {
        let relations = vec![("emp".into(), vec!["name".into(), "ZipCode".into()]), ("edge".into(), vec!["1".into()])];
        let offers = |before| complete(before, &relations).1;
        assert_eq!(offers(":re"), ["relations", "repairs"]);
        assert_eq!(offers("#fo"), ["foreign"]);
        assert_eq!(offers(":semantics s"), ["subset"]);
        assert_eq!(offers("?- emp(name: \"(\"), e"), ["emp", "edge"]);
        assert_eq!(offers(":why emp(name: N, zip_"), ["zip_code: "]);
        assert_eq!(offers("#fd emp(zip_code -> n"), ["name"]);
        assert!(offers("?- emp(name: n").is_empty() && offers("?- edge(").is_empty());
    }
}
