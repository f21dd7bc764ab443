//! A rough reading of what is being typed: enough to colour it and to see where it ends. The engine judges it.

use crate::cli::format::layout::cut;
use crate::cli::format::look::{Look, Tint};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Token {
    Space,
    Comment,
    /// A block comment whose end is still to come.
    OpenComment,
    Text,
    /// A text that has no closing quote on its line.
    OpenText,
    Name,
    Variable,
    Number,
    Directive,
    Sign,
}

/// Splits any text into tokens, leaving nothing out.
pub fn tokens(mut rest: &str) -> impl Iterator<Item = (Token, &str)> {
    std::iter::from_fn(move || {
        let first = rest.chars().next()?;
        let word = |from: usize| rest[from..].find(|c| !is_word(c)).map_or(rest.len(), |end| from + end);
        let (token, length) = match first {
            '%' if rest.starts_with("%*") => {
                rest[2..].find("*%").map_or((Token::OpenComment, rest.len()), |end| (Token::Comment, end + 4))
            }
            '%' => (Token::Comment, rest.find('\n').unwrap_or(rest.len())),
            '"' => quoted(rest),
            '#' => (Token::Directive, word(1)),
            _ if first.is_whitespace() => (Token::Space, first.len_utf8()),
            _ if first.is_ascii_digit() => (Token::Number, word(0)),
            _ if first.is_uppercase() || first == '_' => (Token::Variable, word(first.len_utf8())),
            _ if is_word(first) => (Token::Name, word(0)),
            _ if [":-", ":~", "?-", "->", ".."].iter().any(|sign| rest.starts_with(sign)) => (Token::Sign, 2),
            _ => (Token::Sign, first.len_utf8()),
        };
        let (text, after) = rest.split_at(length);
        rest = after;
        Some((token, text))
    })
}

pub fn is_word(c: char) -> bool {
    c.is_alphanumeric() || c == '_'
}

fn quoted(text: &str) -> (Token, usize) {
    let mut escaped = false;
    for (at, c) in text.char_indices().skip(1) {
        match c {
            '\n' => return (Token::OpenText, at),
            '"' if !escaped => return (Token::Text, at + 1),
            _ => escaped = c == '\\' && !escaped,
        }
    }
    (Token::OpenText, text.len())
}

/// The tokens that carry meaning.
pub fn words(text: &str) -> impl Iterator<Item = (Token, &str)> {
    tokens(text).filter(|(token, _)| !matches!(token, Token::Space | Token::Comment))
}

pub fn is_blank(entry: &str) -> bool {
    words(entry).next().is_none()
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
    command(entry).is_some()
        || words(entry).any(|(token, _)| token == Token::OpenText)
        || words(entry).last().is_none_or(|last| matches!(last, (Token::Sign, "." | "]")))
}

/// Whether an entry may hold a database's password.
pub fn is_secret(entry: &str) -> bool {
    entry.contains("postgres://") || entry.contains("postgresql://")
}

/// The start of an entry, to know it by.
pub fn headline(entry: &str) -> String {
    let shown = if is_secret(entry) { entry.split('"').next().unwrap_or_default() } else { entry };
    cut(&shown.split_whitespace().collect::<Vec<_>>().join(" "), 70).into()
}

/// The entry in colour, and otherwise unchanged.
pub fn highlight(entry: &str, look: Look) -> String {
    let mut out = String::new();
    let is_command = is_command_line(entry);
    for (index, (token, text)) in tokens(entry).enumerate() {
        let tint = match token {
            _ if is_command && index < 2 => Tint::Accent,
            Token::Comment | Token::OpenComment => Tint::Faint,
            Token::Text | Token::OpenText => Tint::Good,
            Token::Variable => Tint::Doubt,
            Token::Directive => Tint::Accent,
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
