//! Warns of a denial that is surely not what its author meant.

use super::{Body, Comparison, Expr, Literal, Program, Term};
use crate::diagnostic::Diagnostic;
use crate::store::ValueId;

/// A denial about two rows of one relation also matches one row twice. If nothing in it tells the two apart, as
/// `!=` would, then each row breaks it alone.
pub(super) fn row_against_itself(program: &Program, body: &Body) -> Option<Diagnostic> {
    let [first, second] = body.literals.iter().filter_map(Literal::atom).collect::<Vec<_>>()[..] else { return None };
    if first.relation != second.relation || first.tense != second.tense {
        return None;
    }
    // With both atoms on one row, each variable is a column, and each column may be compared with one constant.
    let mut column_of = vec![None; body.names.len()];
    let mut filters: Vec<(usize, Comparison, ValueId)> = Vec::new();
    for (column, &term) in first.terms.iter().enumerate().chain(second.terms.iter().enumerate()) {
        match term {
            Term::Var(var) if column_of[var].is_some_and(|other| other != column) => return None,
            Term::Var(var) => column_of[var] = Some(column),
            Term::Const(value) => filters.push((column, Comparison::Equal, value)),
            Term::Any => {}
        }
    }
    for literal in body.literals.iter().filter(|literal| literal.atom().is_none()) {
        let Literal::Test(test) = literal else { return None };
        let is_reflexive = matches!(test.op, Comparison::Equal | Comparison::AtMost | Comparison::AtLeast);
        match test.sides {
            [Expr::Var(a), Expr::Var(b)] if column_of[a]? == column_of[b]? && is_reflexive != test.negated => {}
            [Expr::Var(var), Expr::Const(value)] if !test.negated => filters.push((column_of[var]?, test.op, value)),
            _ => return None,
        }
    }
    if filters.iter().any(|a| filters.iter().any(|b| a.0 == b.0 && a != b)) {
        return None;
    }
    let name = &program.relation(first.relation).name;
    Some(
        Diagnostic::warning(format!("a row of `{name}` breaks this constraint by itself, with no second row"))
            .at(&second.span, "this can be the same row as the first")
            .help(format!("tell the rows apart, as with `Id1 != Id2`, or write `#key {name}(...).`")),
    )
}
