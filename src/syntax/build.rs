//! The grammar's actions that do more than fill in a node: literals, contextual words, sugar and the limit on nesting.

use super::token::Token;
use super::tree::{
    Aggregate, Column, Comparison, Element, Expr, ExprKind, Function, Kind, Literal, LiteralKind, Name, Operator, Weak,
    WholeOperator,
};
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
            ExprKind::Binary(_, sides) | ExprKind::Whole(_, sides) | ExprKind::Range(sides) => {
                sides[0].depth.max(sides[1].depth) + 1
            }
            ExprKind::Function(_, items) | ExprKind::Tuple(items) | ExprKind::Pool(items) => {
                items.iter().map(|part| part.depth + 1).max().unwrap_or(0)
            }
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
            let sides = [number(0, &price.weight.span), price.weight.clone()];
            price.weight.kind = match price.weight.kind {
                ExprKind::Number(weight) => ExprKind::Number(weight.negated()),
                _ => ExprKind::Binary(Operator::Subtract, Box::new(sides)),
            };
        }
        weak
    }

    /// `#sum+` takes what is negative as 0.
    pub fn positive_sum(mut elements: Vec<Element>, span: Span) -> Aggregate {
        for weight in elements.iter_mut().filter_map(|element| element.terms.first_mut()) {
            weight.kind = ExprKind::Function("#greatest".to_owned(), vec![weight.clone(), number(0, &weight.span)]);
        }
        Aggregate { function: Some(Function::Sum), elements, left: None, right: None, span }
    }

    /// The parentheses around a tuple belong to it.
    pub fn enclosed(&self, start: usize, inner: Expr, end: usize) -> Expr {
        if matches!(inner.kind, ExprKind::Tuple(_)) { Expr { span: self.span(start, end), ..inner } } else { inner }
    }

    /// `~X` flips every bit.
    pub fn complement(inner: Expr) -> ExprKind {
        ExprKind::Whole(WholeOperator::Xor, Box::new([number(-1, &inner.span), inner]))
    }

    /// `#true` is `0 = 0`, and `#false` is `0 != 0`.
    pub fn truth(&self, start: usize, op: Comparison, end: usize) -> LiteralKind {
        let zero = number(0, &self.span(start, end));
        LiteralKind::Compare(zero.clone(), op, zero)
    }

    pub fn rule(head: Vec<Element>, body: Vec<Literal>) -> Kind {
        if head.iter().any(|element| element.atom().is_none() || !element.condition.is_empty()) {
            return Kind::Disjunction(head, body);
        }
        let atom =
            |element: Element| if let LiteralKind::Atom(_, atom) = element.literal?.kind { Some(atom) } else { None };
        Kind::Rule(head.into_iter().filter_map(atom).collect(), body)
    }

    /// In the head of a rule, what follows the terms of an element is its literal.
    pub fn in_head(mut aggregate: Aggregate) -> Parsed<Aggregate> {
        for element in aggregate.elements.iter_mut().filter(|element| element.literal.is_none()) {
            if element.condition.len() != 1 {
                let error = Diagnostic::error("in a head, each element of an aggregate chooses one atom");
                return Err(error
                    .at(&aggregate.span, "here")
                    .help("the form is: #sum { W, X : take(X) : item(X, W) } <= 10.")
                    .into());
            }
            element.literal = element.condition.pop();
        }
        Ok(aggregate)
    }

    pub fn show(what: Expr) -> Kind {
        let span = what.span.clone();
        match signature(&what) {
            Some((name, arity)) => Kind::Show(name, arity, span),
            None => Kind::ShowTerm(what, Vec::new(), span),
        }
    }

    /// `#defined p/2.` declares the relation.
    pub fn defined(what: &Expr) -> Parsed<Kind> {
        let Some((name, Some(arity))) = signature(what) else {
            let error = Diagnostic::error("expected a name and an arity").at(&what.span, "here");
            return Err(error.help("the form is: #defined p/2.").into());
        };
        let column = |position: usize| Column { name: Name::plain(position.to_string(), &what.span), kind: None };
        Ok(Kind::Relation(name, (1..=arity).map(column).collect()))
    }

    /// `#program`.
    pub fn part(name: &Expr) -> Parsed<Kind> {
        if matches!(&name.kind, ExprKind::Name(name) if name == "base") {
            return Ok(Kind::Nothing);
        }
        let error = Diagnostic::error("multi-shot solving is not supported").at(&name.span, "a part other than `base`");
        Err(error.help("give the steps as facts, as in `step(1..10).`").into())
    }
}

fn number(whole: i64, span: &Span) -> Expr {
    Expr { kind: ExprKind::Number(whole.into()), span: span.clone(), depth: 0 }
}

/// Reads `p`, `p/2` or `-p/2`. An arity beyond any limit is cut down to one that is still beyond it.
fn signature(what: &Expr) -> Option<(Name, Option<usize>)> {
    let (name, arity) = match &what.kind {
        ExprKind::Binary(Operator::Divide, sides) => {
            let ExprKind::Number(arity) = sides[1].kind else { return None };
            (&sides[0], Some(arity.to_i64()?.min(10_000) as usize))
        }
        _ => (what, None),
    };
    let (sign, plain) = if let ExprKind::Negate(inner) = &name.kind { ("-", &**inner) } else { ("", name) };
    let ExprKind::Name(text) = &plain.kind else { return None };
    Some((Name::plain(format!("{sign}{text}"), &name.span), arity))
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
