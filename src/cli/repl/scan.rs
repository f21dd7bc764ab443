//! Reads what is being typed, to colour it and to see where it ends.

use crate::cli::format::layout::cut;
use crate::cli::format::look::{Look, Tint};
use cqalog::lexer::{Kind, ends_sql, has_password, is_sql, pieces};

pub fn is_word(c: char) -> bool {
    c.is_alphanumeric() || c == '_'
}

/// The tokens that carry meaning.
pub fn words(text: &str) -> impl Iterator<Item = (Kind, &str)> {
    pieces(text).filter(|(kind, _)| *kind != Kind::Blank)
}

fn is_sql_comment(entry: &str) -> bool {
    entry.lines().all(|line| line.trim_start().starts_with("--"))
}

pub fn is_blank(entry: &str) -> bool {
    words(entry).next().is_none() || is_sql_comment(entry)
}

/// The name and argument of a `:command`. A few bare words that people try count as commands too.
pub fn command(entry: &str) -> Option<(&str, &str)> {
    match entry.trim() {
        "help" | "?" | ":?" => Some(("help", "")),
        "quit" | "exit" | ":exit" => Some(("quit", "")),
        entry => {
            let rest = entry.strip_prefix(':').filter(|rest| rest.starts_with(char::is_alphabetic))?;
            let (name, argument) = rest.split_once(char::is_whitespace).unwrap_or((rest, ""));
            Some((name.trim_end_matches('.'), argument.trim()))
        }
    }
}

/// Whether a line is a `:command` even if an unfinished statement comes before it.
pub fn is_command_line(line: &str) -> bool {
    line.starts_with(':') && command(line).is_some()
}

/// Splits pasted text into commands and the runs of statements between them.
pub fn entries(text: &str) -> Vec<String> {
    let lines: Vec<_> = text.split_inclusive('\n').collect();
    lines.chunk_by(|a, b| !is_command_line(a) && !is_command_line(b)).map(<[_]>::concat).collect()
}

/// Whether there is no point in waiting for another line.
pub fn is_complete(entry: &str) -> bool {
    if is_sql(entry) {
        return ends_sql(entry);
    }
    command(entry).is_some()
        || is_sql_comment(entry)
        || words(entry).any(|(token, _)| token == Kind::UnclosedText)
        || words(entry).last().is_none_or(|last| matches!(last, (Kind::Sign, "." | "]")))
}

/// Whether an entry may hold a database's password.
pub fn is_secret(entry: &str) -> bool {
    has_password(entry) || entry.contains("postgres://") || entry.contains("postgresql://")
}

/// The start of an entry, to know it by.
pub fn headline(entry: &str) -> String {
    let shown = if is_secret(entry) { entry.split('"').next().unwrap_or_default() } else { entry };
    cut(&shown.split_whitespace().collect::<Vec<_>>().join(" "), 70).into()
}

/// The entry in colour, and otherwise unchanged.
pub fn highlight(entry: &str, look: Look) -> String {
    if is_sql(entry) {
        return entry.to_owned();
    }
    let mut out = String::new();
    let is_command = is_command_line(entry);
    for (index, (token, text)) in pieces(entry).enumerate() {
        let tint = match token {
            _ if is_command && index < 2 => Tint::Accent,
            Kind::Blank if text.trim().is_empty() => Tint::Plain,
            Kind::Blank | Kind::UnclosedComment => Tint::Faint,
            Kind::Text | Kind::UnclosedText => Tint::Good,
            Kind::Variable => Tint::Doubt,
            Kind::Directive => Tint::Accent,
            _ if matches!(text, ":-" | ":~" | "?-" | "->" | "not" | "null") => Tint::Accent,
            _ => Tint::Plain,
        };
        look.push(&mut out, tint, text);
    }
    out
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_entry_ends_at_a_period_outside_texts_and_comments() {
        for entry in ["", "% note", "p(1). % why not", "p(\"%\").", ":~ p(X). [1@0, X]", ":why p(1)", "p(\"a"] {
            assert!(is_complete(entry), "{entry}");
        }
        for entry in ["p(X) :-", ":- p(X)", "p(1..", "p(\"a\\\".\"", "p(1) % a.", "p(1). %* a.", ":~ p(X). [1@0,"] {
            assert!(!is_complete(entry), "{entry}");
        }
    }

    #[test]
    fn pasted_statements_stay_together() {
        assert_eq!(entries("q :- p.\np.\n:why q\n:- q."), ["q :- p.\np.\n", ":why q\n", ":- q."]);
    }

    #[test]
    fn highlighting_loses_no_character() {
        for entry in ["größe(Ä, \"ü\\", "%*%", "#", ":é Ⓐ 1.5 → \"\n\""] {
            assert_eq!(highlight(entry, Look::PLAIN), entry);
        }
    }
}
