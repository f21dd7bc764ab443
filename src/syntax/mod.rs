//! Text to a tree with spans. Knows nothing of data.

mod build;
mod comparison;
pub mod lexer;
mod mistake;
mod pool;
pub(crate) mod scalar;
pub(crate) mod script;
mod token;
pub(crate) mod tree;

lalrpop_util::lalrpop_mod!(
    #[allow(clippy::all, clippy::pedantic)]
    cqa
);

pub(crate) use build::MAX_NESTING;
pub(crate) use mistake::upper_case;

use crate::budget::{Budget, Stopped};
use crate::diagnostic::{Diagnostic, ErrorKind, File, Span};
use build::Builder;
use std::sync::Arc;
use token::Token;
use tree::{Kind, Name, Statement};

/// More syntax errors than this mean that the file is not a program at all.
pub(crate) const MAX_ERRORS: usize = 25;

/// What the files of a program hold.
#[derive(Default)]
pub(crate) struct Parsed {
    pub statements: Vec<Statement>,
    pub errors: Vec<Diagnostic>,
    /// Names in statements that did not parse. These might have defined them.
    pub unsure: Vec<String>,
    pub warnings: Vec<Diagnostic>,
    /// The tables that SQL creates.
    pub tables: Vec<tree::Table>,
    /// Where `#dialect sql.` ends, if the file has it.
    pub sql_from: Option<usize>,
}

/// Parses every statement of a file that can be parsed. A `?-` is implied if `query` and the text has none.
pub(crate) fn parse(file: &Arc<File>, mut asp: bool, query: bool, budget: &Budget) -> Result<Parsed, Stopped> {
    let (builder, parser) = (Builder { file: file.clone() }, cqa::StatementParser::new());
    let mut parsed = Parsed::default();
    let mut tokens = token::tokens(file.text()).peekable();
    let mut statement = Vec::new();
    while let Some(&(start, first, _)) = tokens.peek()
        && parsed.errors.len() < MAX_ERRORS
    {
        budget.check()?;
        statement.clear();
        if query && !matches!(first, Token::Ask | Token::Keyword("#certain" | "#possible" | "#show" | "#range")) {
            statement.push((start, Token::Ask, start));
        }
        let (mut last, mut depth, mut deepest, mut end) = (Token::Period, 0u32, 0, start);
        let (mut has_pool, mut has_body) = (false, false);
        while let Some(mut token) = tokens.next() {
            match token.1 {
                Token::Semicolon => has_pool |= depth > 0,
                Token::If | Token::Weak | Token::Ask | Token::OpenBrace | Token::Keyword("#const") => has_body = true,
                Token::Question if asp && (depth > 0 || has_body) => token.1 = Token::BitOr,
                // As in `_aux`. Elsewhere than in a `.lp` file, it is a variable unless it has arguments.
                Token::Variable
                    if (asp || tokens.peek().is_some_and(|t| t.1 == Token::Open && t.0 == token.2))
                        && file.text()[token.0..token.2].trim_start_matches('_').starts_with(char::is_lowercase) =>
                {
                    token.1 = Token::Name;
                }
                _ => {}
            }
            let is_glued = statement.last().is_some_and(|t| t.2 == token.0)
                && tokens.peek().is_some_and(|t| t.0 == token.2 && t.1 != Token::Name);
            if token.1 == Token::If && depth > 0 && is_glued {
                // A named column with a negative value, as in `emp(balance:-5)`.
                statement.extend([(token.0, Token::Colon, token.0 + 1), (token.0 + 1, Token::Minus, token.2)]);
            } else {
                statement.push(token);
            }
            depth = (depth + u32::from(token.1 == Token::Open)).saturating_sub(u32::from(token.1 == Token::Close));
            (deepest, end) = (deepest.max(depth), token.2);
            if token.1 == Token::Period
                && first == Token::Weak
                && tokens.peek().is_some_and(|t| t.1 == Token::OpenBracket)
            {
                last = Token::CloseBracket;
            } else if token.1 == last || token.1 == Token::Period || (token.1 == Token::Question && depth == 0) {
                break;
            }
        }
        if query && tokens.peek().is_none() && statement.last().is_some_and(|t| t.1 != Token::Period) {
            statement.push((end, Token::Period, end));
        }
        let span = Span::new(file, start, end);
        if span.text().starts_with("#script") && !span.text().ends_with("#end.") {
            // The rest of it is in another language.
            let rest = end + file.text()[end..].find("#end.").map_or(0, |at| at + "#end.".len());
            while tokens.next_if(|token| token.0 < rest).is_some() {}
        }
        let result = if deepest > MAX_NESTING {
            Err(build::too_deep(&span))
        } else {
            let result = parser.parse(&builder, statement.iter().copied().map(Ok));
            result.map_err(|error| mistake::describe(error, &statement, &builder, asp))
        };
        match result {
            Ok(Kind::Dialect(name)) => match name.text.as_str() {
                "cqa" | "lp" => asp = name.text == "lp",
                "sql" if !query => {
                    parsed.sql_from = Some(end);
                    break;
                }
                _ => parsed.errors.push(
                    Diagnostic::error(format!("`{}` is no dialect", name.text))
                        .at(&name.span, "unknown")
                        .help("write `cqa`, `lp` or `sql`"),
                ),
            },
            Ok(Kind::Nothing) => {}
            Ok(kind) if !has_pool => parsed.statements.push(Statement { kind, span, asp }),
            Ok(kind) => match pool::unpooled(kind) {
                Some(kinds) => {
                    parsed.statements.extend(kinds.into_iter().map(|kind| Statement { kind, span: span.clone(), asp }))
                }
                None => parsed.errors.push(
                    Diagnostic::error(format!(
                        "these pools have more than {} combinations, which is the limit",
                        pool::MAX_COMBINATIONS
                    ))
                    .at(&span, "here")
                    .help("give each pool a relation of its own"),
                ),
            },
            Err(error) => {
                parsed.errors.push(error.of_kind(ErrorKind::Syntax));
                let names = statement.iter().filter(|t| matches!(t.1, Token::Name | Token::Variable));
                parsed.unsure.extend(names.map(|t| file.text()[t.0..t.2].to_lowercase()));
            }
        }
    }
    Ok(parsed)
}

/// A name that was not parsed, if a program could refer to a relation by it.
pub(crate) fn relation_name(text: &str, span: &Span) -> Result<Name, Diagnostic> {
    if token::tokens(text).eq([(0, Token::Name, text.len())]) && text != "null" {
        return Ok(Name::plain(text, span));
    }
    Err(Diagnostic::error(format!("`{text}` cannot be the name of a relation"))
        .help("start it with a lower-case letter, and use only letters, digits and `_`")
        .of_kind(ErrorKind::Call))
}

/// A stretch of a program on one line, without its comments.
pub(crate) fn one_line(span: &Span) -> String {
    let (text, mut line, mut last) = (span.text(), String::new(), 0);
    let ranges: Vec<_> = if span.file.is_sql {
        script::pieces(text).map(|(_, range)| (range.start, range.end)).collect()
    } else {
        token::tokens(text).map(|(start, _, end)| (start, end)).collect()
    };
    for (start, end) in ranges {
        line.push_str(if start > last && last > 0 { " " } else { "" });
        line.push_str(&text[start..end]);
        last = end;
    }
    line
}
