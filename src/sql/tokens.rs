//! Looks at a statement's tokens for what sqlparser would refuse or misread.

use sqlparser::keywords::Keyword;
use sqlparser::tokenizer::{Token, TokenWithSpan};

/// Words of a definition that say nothing about facts, each with how many of them go. `*` is any word.
const PHRASES: [(&[&str], usize); 15] = [
    (&["on", "conflict", "rollback"], 3),
    (&["on", "conflict", "abort"], 3),
    (&["on", "conflict", "fail"], 3),
    (&["on", "conflict", "ignore"], 3),
    (&["on", "conflict", "replace"], 3),
    (&["with", "no", "data"], 3),
    (&["with", "data", ";"], 2),
    (&["sequence", "name", "*", ".", "*"], 5),
    (&["sequence", "name", "*"], 3),
    (&["unsigned", "big", "int"], 2),
    (&["varying", "character"], 1),
    (&["native", "character"], 1),
    (&["with", "local", "check", "option"], 4),
    (&["with", "cascaded", "check", "option"], 4),
    (&["with", "check", "option"], 3),
];

fn fits(token: &Token, word: &str) -> bool {
    match token {
        Token::Word(own) => word == "*" || (own.quote_style.is_none() && own.value.eq_ignore_ascii_case(word)),
        Token::Period => word == ".",
        Token::SemiColon => word == ";",
        _ => false,
    }
}

/// Drops what dumps add to a definition.
pub(super) fn without_noise(mut tokens: Vec<TokenWithSpan>) -> Vec<TokenWithSpan> {
    let first = tokens.iter().find(|token| !matches!(token.token, Token::Whitespace(_)));
    if !first.is_some_and(|first| fits(&first.token, "create") || fits(&first.token, "alter")) {
        return tokens;
    }
    tokens.retain(|token| !matches!(token.token, Token::Whitespace(_)));
    let (mut kept, mut rest) = (Vec::new(), &tokens[..]);
    while let Some(first) = rest.first() {
        let starts_with = |phrase: &[&str]| {
            phrase.len() <= rest.len() && rest.iter().zip(phrase).all(|(token, word)| fits(&token.token, word))
        };
        let noise = PHRASES.iter().find(|(phrase, _)| starts_with(phrase)).map(|&(_, length)| length);
        kept.extend(noise.is_none().then(|| first.clone()));
        rest = &rest[noise.unwrap_or(1)..];
    }
    kept
}

/// Whether there is a name such as `[Zip Code]`, which only the dialect of SQLite reads as one.
pub(super) fn has_bracketed_name(tokens: &[TokenWithSpan]) -> bool {
    let mut follows_array = false;
    tokens.windows(3).any(|window| {
        let [before, bracket, after] = [0, 1, 2].map(|at| &window[at].token);
        if !matches!(before, Token::Whitespace(_)) {
            follows_array = matches!(before, Token::Word(word) if word.keyword == Keyword::ARRAY);
        }
        let is_subscript = matches!(before, Token::Word(_) | Token::RParen | Token::RBracket);
        matches!((bracket, after), (Token::LBracket, Token::Word(_))) && !is_subscript && !follows_array
    })
}
