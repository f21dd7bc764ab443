//! The grammar's actions that can fail: literals, contextual words and the limit on nesting.

use super::token::Token;
use super::tree::{Expr, ExprKind, Name, Weak};
use crate::diagnostic::{Diagnostic, File, Span};
use crate::store::Number;
use lalrpop_util::ParseError;
use std::sync::Arc;

pub(crate) const MAX_NESTING: u32 = 256;

type Parsed<T> = Result<T, ParseError<usize, Token, Diagnostic>>;

pub(crate) struct Builder {
    pub file: Arc<File>,
}

pub(super) fn too_deep(span: &Span) -> Diagnostic {
    Diagnostic::error(format!("this is nested more than {MAX_NESTING} deep, which is the limit"))
        .at(span, "too deep")
        .help("compute a part of it first, as in `X = ...`")
}

impl Builder {
    pub fn span(&self, start: usize, end: usize) -> Span {
        Span::new(&self.file, start, end)
    }

    pub fn text(&self, start: usize, end: usize) -> String {
        self.file.text()[start..end].to_owned()
    }

    pub fn name(&self, start: usize, end: usize) -> Name {
        Name { text: self.text(start, end), quoted: false, span: self.span(start, end) }
    }

    pub fn quoted(&self, start: usize, end: usize) -> Parsed<Name> {
        let span = self.span(start, end);
        let mut rest = &self.file.text()[start + 1..end - 1];
        let mut text = String::with_capacity(rest.len());
        while let Some((plain, escape)) = rest.split_once('\\') {
            let (c, after) = unescape(escape).ok_or_else(|| {
                Diagnostic::error(format!("`\\{}` is no escape", escape.chars().next().unwrap_or(' ')))
                    .at(&span, "in this text")
                    .help(r#"the escapes are \" \\ \n \t and \u{1b}; write a backslash as \\, or use / in a path"#)
            })?;
            text.push_str(plain);
            text.push(c);
            rest = after;
        }
        Ok(Name { text: text + rest, quoted: true, span })
    }

    pub fn number(&self, start: usize, end: usize) -> Parsed<ExprKind> {
        Number::parse(&self.file.text()[start..end]).map(ExprKind::Number).ok_or_else(|| {
            Diagnostic::error("overflow: a number has at most 28 digits")
                .at(&self.span(start, end), "too long")
                .help("put it in quotes if it is a code rather than an amount")
                .into()
        })
    }

    pub fn expr(&self, start: usize, kind: ExprKind, end: usize) -> Parsed<Expr> {
        let depth = match &kind {
            ExprKind::Call(_, arguments) => {
                let parts = arguments.iter().flat_map(|a| [a.column.as_deref(), Some(&a.value), a.new.as_deref()]);
                parts.flatten().map(|part| part.depth + 1).max().unwrap_or(0)
            }
            ExprKind::Negate(inner) | ExprKind::Abs(inner) => inner.depth + 1,
            ExprKind::Binary(_, sides) | ExprKind::Range(sides) => sides[0].depth.max(sides[1].depth) + 1,
            ExprKind::Function(_, operands) => operands.iter().map(|part| part.depth + 1).max().unwrap_or(0),
            _ => 0,
        };
        let span = self.span(start, end);
        if depth > MAX_NESTING { Err(too_deep(&span).into()) } else { Ok(Expr { kind, span, depth }) }
    }

    pub fn expect(&self, name: &Name, word: &str) -> Parsed<()> {
        if name.text == word {
            return Ok(());
        }
        let error = Diagnostic::error(format!("expected `{word}`, found `{}`", name.text));
        Err(error.at(&name.span, format!("write `{word}` here, or end the statement before it with a period")).into())
    }

    /// Turns an element of `#maximize` into one of `#minimize`.
    pub fn reversed(mut weak: Weak) -> Weak {
        if let Some(price) = &mut weak.price {
            price.weight.kind = ExprKind::Negate(Box::new(price.weight.clone()));
        }
        weak
    }
}

/// Reads what follows a backslash.
fn unescape(escape: &str) -> Option<(char, &str)> {
    if let Some((code, rest)) = escape.strip_prefix("u{").and_then(|rest| rest.split_once('}')) {
        return Some((char::from_u32(u32::from_str_radix(code, 16).ok()?)?, rest));
    }
    let c = match escape.chars().next()? {
        'n' => '\n',
        't' => '\t',
        c @ ('"' | '\\') => c,
        _ => return None,
    };
    Some((c, &escape[1..]))
}
