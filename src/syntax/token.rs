//! The words of the language.

use super::scalar::FUNCTIONS;
use logos::{FilterResult, Lexer, Logos};

#[derive(Logos, Clone, Copy, Debug, PartialEq, Eq)]
#[logos(skip r"[\s\u{feff}]+")]
pub(crate) enum Token {
    #[token("%", comment)]
    UnclosedComment,
    #[regex(r"[\p{Ll}\p{Lo}\p{Lm}][\p{L}\p{M}\p{N}_']*")]
    Name,
    #[regex(r"[\p{Lu}\p{Lt}_][\p{L}\p{M}\p{N}_']*")]
    Variable,
    #[regex(r"[0-9]+(\.[0-9]+)?")]
    Number,
    #[token("\"", text)]
    Text,
    #[regex(r"\$[\p{L}\p{N}_]+")]
    Parameter,
    #[token("not", priority = 10)]
    Not,

    #[token(".")]
    Period,
    #[token("..")]
    Dots,
    #[token("...")]
    Ellipsis,
    #[token(",")]
    Comma,
    #[token(";")]
    Semicolon,
    #[token(":")]
    Colon,
    #[token("|")]
    Bar,
    #[token("@")]
    At,
    #[token("?")]
    Question,
    #[token(":-")]
    If,
    #[token(":~")]
    Weak,
    #[token("?-")]
    Ask,
    #[token("->")]
    Arrow,
    #[token("(")]
    Open,
    #[token(")")]
    Close,
    #[token("{")]
    OpenBrace,
    #[token("}")]
    CloseBrace,
    #[token("[")]
    OpenBracket,
    #[token("]")]
    CloseBracket,

    #[token("+")]
    Plus,
    #[token("-")]
    Minus,
    #[token("*")]
    Star,
    #[token("**")]
    Stars,
    #[token("&")]
    Ampersand,
    #[token("^")]
    Caret,
    #[token("~")]
    Tilde,
    /// A `?` between two values.
    BitOr,
    #[token("/")]
    Slash,
    #[token("//")]
    Slashes,
    #[token("\\")]
    Backslash,
    #[token("=")]
    #[token("==")]
    Equal,
    #[token("!=")]
    #[token("<>")]
    Unequal,
    #[token("<")]
    Less,
    #[token("<=")]
    AtMost,
    #[token(">")]
    Greater,
    #[token(">=")]
    AtLeast,

    /// Any `#word`; the parser is handed the word itself.
    #[regex(r"#[a-zA-Z_]+")]
    Directive,
    /// Text that is no token.
    Stray,
    Keyword(&'static str),
    /// The name of one of the [`FUNCTIONS`].
    Function,
}

/// The words with `#` that the grammar knows.
const KEYWORDS: &[&str] = &[
    "#abs",
    "#avg",
    "#begin",
    "#certain",
    "#change",
    "#changeable",
    "#commit",
    "#const",
    "#count",
    "#defined",
    "#delete",
    "#deleted",
    "#dialect",
    "#false",
    "#fd",
    "#fixed",
    "#foreign",
    "#include",
    "#inf",
    "#insert",
    "#insertable",
    "#inserted",
    "#key",
    "#load",
    "#max",
    "#maximise",
    "#maximize",
    "#min",
    "#minimise",
    "#minimize",
    "#original",
    "#plausible",
    "#possible",
    "#prefer",
    "#program",
    "#range",
    "#relation",
    "#rollback",
    "#semantics",
    "#show",
    "#sum",
    "#sup",
    "#true",
    "#weight",
];

fn comment(lexer: &mut Lexer<Token>) -> FilterResult<(), ()> {
    let rest = lexer.remainder();
    let Some(block) = rest.strip_prefix('*') else {
        lexer.bump(rest.find('\n').unwrap_or(rest.len()));
        return FilterResult::Skip;
    };
    let end = block.find("*%");
    lexer.bump(end.map_or(rest.len(), |end| end + 3));
    if end.is_some() { FilterResult::Skip } else { FilterResult::Emit(()) }
}

/// Runs to the closing quote. Without one on the line, the opening quote is a stray.
fn text(lexer: &mut Lexer<Token>) -> bool {
    let mut escaped = false;
    for (at, byte) in lexer.remainder().bytes().enumerate().take_while(|&(_, byte)| byte != b'\n') {
        if byte == b'"' && !escaped {
            lexer.bump(at + 1);
            return true;
        }
        escaped = byte == b'\\' && !escaped;
    }
    false
}

/// Every word with `#`: directives, aggregates and functions.
pub fn directives() -> impl Iterator<Item = &'static str> {
    KEYWORDS.iter().copied().chain(FUNCTIONS.iter().map(|function| function.0))
}

fn directive(word: &str) -> Token {
    let word = if matches!(word, "#infimum" | "#supremum") { &word[..4] } else { word };
    match KEYWORDS.iter().find(|keyword| **keyword == word) {
        Some(keyword) => Token::Keyword(keyword),
        None if FUNCTIONS.iter().any(|function| function.0 == word) => Token::Function,
        None => Token::Directive,
    }
}

/// The tokens of a text, each between its byte offsets.
pub(super) fn tokens(text: &str) -> impl Iterator<Item = (usize, Token, usize)> {
    Token::lexer(text).spanned().map(|(token, span)| {
        let token = match token {
            Ok(Token::Directive) => directive(&text[span.clone()]),
            token => token.unwrap_or(Token::Stray),
        };
        (span.start, token, span.end)
    })
}
