//! Regular expressions, and `LIKE` patterns as a kind of them. Each thread compiles a pattern once.

use super::text::as_text;
use crate::diagnostic::{Diagnostic, Result, Span};
use crate::program::{Predicate, regular_expression};
use crate::store::Value;
use regex::Regex;
use std::cell::RefCell;
use std::collections::VecDeque;

/// How many patterns a thread keeps.
const KEPT: usize = 32;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Syntax {
    Regular,
    Like { escape: Option<char> },
}

thread_local! {
    static COMPILED: RefCell<VecDeque<(Syntax, String, Regex)>> = const { RefCell::new(VecDeque::new()) };
}

pub(super) fn with_pattern<T>(syntax: Syntax, pattern: &str, span: &Span, work: impl FnOnce(&Regex) -> T) -> Result<T> {
    COMPILED.with_borrow_mut(|compiled| {
        if let Some((.., regex)) = compiled.iter().find(|known| known.0 == syntax && known.1 == pattern) {
            return Ok(work(regex));
        }
        let regex = match syntax {
            Syntax::Regular => regular_expression(pattern, span)?,
            Syntax::Like { escape } => regular_expression(&translated(pattern, escape, span)?, span)?,
        };
        compiled.truncate(KEPT - 1);
        compiled.push_front((syntax, pattern.to_owned(), regex));
        Ok(work(&compiled[0].2))
    })
}

/// `values` are a text, a pattern, and for `LIKE` perhaps its escape character.
pub(super) fn matches(predicate: Predicate, values: &[Value], span: &Span) -> Result<bool> {
    let escape = values.get(2).and_then(|escape| as_text(escape).chars().next());
    let syntax = if predicate == Predicate::Like { Syntax::Like { escape } } else { Syntax::Regular };
    with_pattern(syntax, &as_text(&values[1]), span, |regex| regex.is_match(&as_text(&values[0])))
}

/// The regular expression for a `LIKE` pattern.
fn translated(pattern: &str, escape: Option<char>, span: &Span) -> Result<String> {
    const ANY: &str = ".*";
    let mut parts = vec!["^".to_owned()];
    let mut characters = pattern.chars();
    while let Some(character) = characters.next() {
        parts.push(match character {
            _ if Some(character) == escape => {
                let error = || Diagnostic::error("this pattern ends in its escape character").at(span, "here");
                regex::escape(&characters.next().ok_or_else(error)?.to_string())
            }
            '%' => ANY.to_owned(),
            '_' => ".".to_owned(),
            _ => regex::escape(&character.to_string()),
        });
    }
    parts.push("$".to_owned());
    // An open end is left out, so that the search can skip to the first fixed text.
    let start = if parts[1] == ANY { 2 } else { 0 };
    let end = if parts[parts.len() - 2] == ANY { parts.len() - 2 } else { parts.len() };
    Ok(format!("(?s){}", parts[start.min(end)..end].concat()))
}
