//! Finds where the statements of an SQL script end, whatever their dialect. Each is then parsed, or passed over, alone.

use logos::{Lexer, Logos};
use std::ops::Range;

#[derive(Logos, Clone, Copy, Debug, PartialEq, Eq)]
#[logos(skip r"[\s\u{feff}]+")]
pub(crate) enum Piece {
    #[token("--", |lexer| until(lexer, "\n"))]
    #[token("/*", |lexer| until(lexer, "*/"))]
    Comment,
    /// A command of psql, such as `\connect`.
    #[token("\\", |lexer| until(lexer, "\n"))]
    Backslash,
    /// A text or a name in quotes.
    #[token("'", |lexer| until(lexer, "'"))]
    #[token("\"", |lexer| until(lexer, "\""))]
    #[token("`", |lexer| until(lexer, "`"))]
    #[regex(r"[eE]'([^'\\]|\\(.|\n))*'")]
    #[regex(r"\$([A-Za-z_][A-Za-z0-9_]*)?\$", |lexer| until(lexer, lexer.slice()))]
    Quoted,
    #[regex(r"[\p{L}\p{N}_]+")]
    Word,
    #[token(";")]
    Semicolon,
    #[token("?")]
    Question,
    Sign,
}

/// Runs past `end`, or else to the end of the text.
fn until(lexer: &mut Lexer<Piece>, end: &str) {
    let found = lexer.remainder().find(end);
    lexer.bump(found.map_or(lexer.remainder().len(), |at| at + end.len()));
}

/// All but spaces and comments.
pub(crate) fn pieces(text: &str) -> impl Iterator<Item = (Piece, Range<usize>)> {
    let all = Piece::lexer(text).spanned().map(|(piece, range)| (piece.unwrap_or(Piece::Sign), range));
    all.filter(|(piece, _)| !matches!(piece, Piece::Comment | Piece::Backslash))
}

/// One statement of a script.
pub(crate) struct Extent {
    /// With its semicolon, if it has one.
    pub bytes: Range<usize>,
    /// Its first few words, in lower case.
    pub words: Vec<String>,
    /// How many `?` it has.
    pub questions: usize,
    pub is_ended: bool,
}

/// The first statement that is not empty.
pub(crate) fn first_statement(text: &str) -> Option<Extent> {
    const WORDS: usize = 12;
    let mut all = pieces(text).skip_while(|(piece, _)| *piece == Piece::Semicolon).peekable();
    let mut extent = Extent { bytes: all.peek()?.1.clone(), words: Vec::new(), questions: 0, is_ended: false };
    // The body of an SQLite trigger has statements of its own, and `; END` closes it.
    let (mut is_in_body, mut previous) = (false, Piece::Sign);
    for (piece, range) in all {
        extent.bytes.end = range.end;
        let word = &text[range];
        match piece {
            Piece::Semicolon if !is_in_body => {
                extent.is_ended = true;
                break;
            }
            Piece::Question => extent.questions += 1,
            Piece::Word if word.eq_ignore_ascii_case("end") && previous == Piece::Semicolon => is_in_body = false,
            Piece::Word if word.eq_ignore_ascii_case("begin") && extent.defines_routine() => is_in_body = true,
            Piece::Word if extent.words.len() < WORDS => extent.words.push(word.to_lowercase()),
            _ => {}
        }
        previous = piece;
    }
    Some(extent)
}

impl Extent {
    /// The kind of thing that `CREATE`, `ALTER` or `DROP` is about.
    pub fn object(&self) -> Option<&str> {
        let is_modifier = |word: &&String| {
            ["or", "replace", "temp", "temporary", "unlogged", "global", "local", "materialized", "recursive"]
                .contains(&word.as_str())
        };
        self.words.iter().skip(1).find(|word| !is_modifier(word)).map(String::as_str)
    }

    fn defines_routine(&self) -> bool {
        self.words.first().is_some_and(|word| word == "create")
            && matches!(self.object(), Some("trigger" | "function" | "procedure"))
    }
}
