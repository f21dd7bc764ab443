//! The words of a program that may be unfinished or wrong, for an editor to colour and complete.

use super::script::{self, Piece};
use super::token::{self, Token};

pub use super::token::directives;

/// What a piece of text is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Kind {
    /// Spaces, line breaks and comments.
    Blank,
    /// A block comment whose end is still to come.
    UnclosedComment,
    /// A text in quotes.
    Text,
    /// A text that has no closing quote on its line.
    UnclosedText,
    /// A name, `not` and `null` included.
    Name,
    /// A variable or a parameter.
    Variable,
    /// A number.
    Number,
    /// A word with `#`, known or not.
    Directive,
    /// An operator, punctuation, or a character that has no meaning.
    Sign,
}

/// Splits any text into its pieces, leaving nothing out.
pub fn pieces(mut rest: &str) -> impl Iterator<Item = (Kind, &str)> {
    std::iter::from_fn(move || {
        let (kind, length) = match token::tokens(rest).next() {
            None if rest.is_empty() => return None,
            None => (Kind::Blank, rest.len()),
            Some((start @ 1.., ..)) => (Kind::Blank, start),
            Some((_, Token::Stray, _)) if rest.starts_with('"') => {
                (Kind::UnclosedText, rest.find('\n').unwrap_or(rest.len()))
            }
            Some((_, token, end)) => (kind(token), end),
        };
        let (piece, after) = rest.split_at(length);
        rest = after;
        Some((kind, piece))
    })
}

fn kind(token: Token) -> Kind {
    match token {
        Token::UnclosedComment => Kind::UnclosedComment,
        Token::Text => Kind::Text,
        Token::Name | Token::Not => Kind::Name,
        Token::Variable | Token::Parameter => Kind::Variable,
        Token::Number => Kind::Number,
        Token::Directive | Token::Keyword(_) | Token::Function => Kind::Directive,
        _ => Kind::Sign,
    }
}

/// Whether a text has a database's password, and so should not be kept or shown.
pub fn has_password(text: &str) -> bool {
    !crate::diagnostic::passwords(text).is_empty()
}

/// Whether a text starts as a statement of SQL does, and not as a fact or rule of a relation with such a name.
pub fn is_sql(text: &str) -> bool {
    const FIRST_WORDS: [&str; 13] = [
        "select", "with", "values", "from", "insert", "update", "delete", "create", "alter", "drop", "begin", "commit",
        "rollback",
    ];
    let mut all = script::pieces(text).map(|(piece, range)| (piece, &text[range])).skip_while(|(_, sign)| *sign == "(");
    let Some((Piece::Word, first)) = all.next() else { return false };
    match all.next() {
        _ if !FIRST_WORDS.iter().any(|word| word.eq_ignore_ascii_case(first)) => false,
        None | Some((Piece::Word | Piece::Quoted, _) | (_, "*" | "-")) => true,
        // What a rule or a fact could also start with.
        Some(_) => first.starts_with(char::is_uppercase) || !(text.contains(":-") || text.trim_end().ends_with('.')),
    }
}

/// Whether SQL text ends in a semicolon, outside quotes and comments.
pub fn ends_sql(mut text: &str) -> bool {
    while let Some(statement) = script::first_statement(text) {
        if !statement.is_ended {
            return false;
        }
        text = &text[statement.bytes.end..];
    }
    true
}
