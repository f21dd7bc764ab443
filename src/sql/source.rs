//! Parses one statement with sqlparser, and finds the places of its parts.

use super::Compiled;
use super::tokens::{has_bracketed_name, without_noise};
use crate::diagnostic::{Diagnostic, ErrorKind, Span};
use sqlparser::ast::{ObjectName, Spanned, Statement};
use sqlparser::dialect::{Dialect, DuckDbDialect, PostgreSqlDialect, SQLiteDialect};
use sqlparser::keywords::Keyword;
use sqlparser::parser::{Parser, ParserError};
use sqlparser::tokenizer::{self, Location, Token, TokenWithSpan, Tokenizer};
use std::fmt::Display;

/// How deep parentheses and the like may be nested.
const MAX_NESTING: usize = 200;
/// How many words and operators may follow each other without a comma. A longer chain makes too deep a tree.
const MAX_CHAIN: usize = 10_000;

/// The text of one statement.
#[derive(Clone)]
pub(super) struct Source {
    pub span: Span,
    /// Where each line starts in the statement, and whether it is all ASCII.
    lines: Vec<(usize, bool)>,
}

pub(super) fn unsupported(feature: impl Display, span: &Span) -> Diagnostic {
    Diagnostic::error(format!("cqalog does not support {feature}"))
        .at(span, "used here")
        .of_kind(ErrorKind::Unsupported)
}

/// The last part of a name such as `public.emp`.
pub(super) fn last_part(name: &ObjectName) -> &str {
    name.0.last().and_then(|part| part.as_ident()).map_or("", |ident| &ident.value)
}

impl Source {
    /// Tries the dialects of PostgreSQL, DuckDB and SQLite. The first `?` is the parameter after `questions_before`.
    pub fn parse(span: &Span, questions_before: usize) -> Compiled<(Self, Statement)> {
        let (mut lines, mut start) = (Vec::new(), 0);
        for line in span.text().split_inclusive('\n') {
            lines.push((start, line.is_ascii()));
            start += line.len();
        }
        let source = Self { span: span.clone(), lines };
        let mut furthest: Option<Diagnostic> = None;
        for dialect in [&PostgreSqlDialect {} as &dyn Dialect, &DuckDbDialect {}, &SQLiteDialect {}] {
            match source.parse_as(dialect, questions_before) {
                Ok(statement) => return Ok((source, statement)),
                Err(error) if furthest.as_ref().is_none_or(|known| start_of(known) < start_of(&error)) => {
                    furthest = Some(error)
                }
                Err(_) => {}
            }
        }
        Err(furthest.expect("each dialect has failed").of_kind(ErrorKind::Syntax))
    }

    fn parse_as(&self, dialect: &dyn Dialect, mut questions: usize) -> Compiled<Statement> {
        let tokens = Tokenizer::new(dialect, self.span.text()).tokenize_with_location();
        let mut tokens = tokens.map_err(|error| self.mistake(&error.to_string()))?;
        self.check_chains(&tokens)?;
        if has_bracketed_name(&tokens) {
            return Err(unsupported("names in brackets beside the syntax of other dialects", &self.span));
        }
        for TokenWithSpan { token, span } in &mut tokens {
            match token {
                Token::Question => questions += 1,
                Token::Placeholder(name) if name == "?" => questions += 1,
                // PostgreSQL would read `<-` or `//` as an operator that a user has defined.
                Token::CustomBinaryOperator(operator) => {
                    return Err(unsupported(format_args!("the operator `{operator}`"), &self.place(*span)));
                }
                _ => continue,
            }
            *token = Token::Placeholder(format!("${questions}"));
        }
        let mut parser =
            Parser::new(dialect).with_recursion_limit(MAX_NESTING).with_tokens_with_locations(without_noise(tokens));
        let statement = parser.parse_statement().map_err(|error| match error {
            ParserError::RecursionLimitExceeded => self.too_deep(),
            ParserError::TokenizerError(message) | ParserError::ParserError(message) => self.mistake(&message),
        })?;
        match parser.peek_token() {
            TokenWithSpan { token: Token::SemiColon | Token::EOF, .. } => Ok(statement),
            TokenWithSpan { token, span } => {
                Err(Diagnostic::error(format!("expected the end of the statement, found `{token:.40}`"))
                    .at(&self.place(span), "here")
                    .help("end each statement with a semicolon"))
            }
        }
    }

    fn check_chains(&self, tokens: &[TokenWithSpan]) -> Compiled<()> {
        // The length of the chain within each open parenthesis, with those around it.
        let (mut chains, mut chain, mut set_operators) = (vec![0], 0, 0);
        for token in tokens {
            match &token.token {
                Token::Whitespace(_) => {}
                Token::LParen => chains.push(chain),
                Token::RParen => chain = chains.pop().unwrap_or(chain),
                Token::Comma => chain = chains.last().copied().unwrap_or(chain),
                Token::Word(word) if matches!(word.keyword, Keyword::UNION | Keyword::EXCEPT | Keyword::INTERSECT) => {
                    set_operators += 1
                }
                _ => chain += 1,
            }
            if chain + set_operators > MAX_CHAIN {
                return Err(self.too_deep());
            }
        }
        Ok(())
    }

    pub fn too_deep(&self) -> Diagnostic {
        Diagnostic::error("this statement is too long or too deeply nested")
            .at(&self.span, "here")
            .help("give some of its parts names of their own, with `WITH` or `CREATE VIEW`")
    }

    /// Turns `Expected: x, found: y at Line: 1, Column: 2` into a report.
    fn mistake(&self, message: &str) -> Diagnostic {
        let located = message.rsplit_once(" at Line: ").and_then(|(message, place)| {
            let (line, column) = place.split_once(", Column: ")?;
            Some((message, self.offset(Location::new(line.parse().ok()?, column.parse().ok()?))?))
        });
        let text = self.span.text();
        let last = text.char_indices().next_back().map_or(0, |(at, _)| at);
        let (message, start) = located.unwrap_or((message, last));
        let word = text[start..].find(|c: char| !c.is_alphanumeric() && c != '_').unwrap_or(text.len() - start);
        let end = text.ceil_char_boundary(start + word.max(1));
        let message =
            message.replacen("Expected: ", "expected ", 1).replacen(", found: EOF", ", but the text ends here", 1);
        Diagnostic::error(format!("{:.200}", message.replacen(", found: ", ", found ", 1)))
            .at(&self.part(start, end), "here")
    }

    fn offset(&self, location: Location) -> Option<usize> {
        let (start, is_ascii) = *self.lines.get(usize::try_from(location.line.checked_sub(1)?).ok()?)?;
        let (rest, column) = (&self.span.text()[start..], usize::try_from(location.column.checked_sub(1)?).ok()?);
        let within = if is_ascii { column } else { rest.char_indices().nth(column).map_or(rest.len(), |(at, _)| at) };
        Some(start + rest.floor_char_boundary(within))
    }

    fn part(&self, start: usize, end: usize) -> Span {
        Span::new(&self.span.file, self.span.start as usize + start, self.span.start as usize + end)
    }

    /// The whole statement, if the parser has kept no place.
    pub fn place(&self, span: tokenizer::Span) -> Span {
        match (self.offset(span.start), self.offset(span.end)) {
            (Some(start), Some(end)) if start < end => self.part(start, end),
            _ => self.span.clone(),
        }
    }

    pub fn at(&self, node: &impl Spanned) -> Span {
        self.place(node.span())
    }

    /// Fails with the first of some features that is used.
    pub fn refuse(&self, node: &impl Spanned, features: &[(bool, &str)]) -> Compiled<()> {
        match features.iter().find(|(is_used, _)| *is_used) {
            Some((_, feature)) => Err(unsupported(feature, &self.at(node))),
            None => Ok(()),
        }
    }
}

fn start_of(error: &Diagnostic) -> Option<usize> {
    error.bytes().map(|bytes| bytes.start)
}
