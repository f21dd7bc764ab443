//! Warns of a constant that its column has only in another letter case, and that therefore matches nothing.

use crate::diagnostic::Span;
use crate::eval::Context;
use crate::program::{Body, Comparison, Expr, Literal, Predicate, RelationId, Scalar, Term, Var};
use crate::store::{Quoted, ValueId};
use std::sync::Arc;

/// How many rules a column is followed through.
const MAX_DEPTH: usize = 4;

/// Checks the definitions from the `first` on.
pub(super) fn check_definitions(cx: Context, first: usize) {
    let program = cx.program;
    let mut files: Vec<_> = program.definitions[first..].iter().map(|definition| &definition.span.file).collect();
    files.dedup_by(|a, b| Arc::ptr_eq(a, b));
    let rules = program.rules.iter().map(|rule| &rule.body);
    let actions = program.markings.iter().map(|marking| &marking.body);
    let actions = actions.chain(program.insertables.iter().map(|insertable| &insertable.body));
    let actions = actions.chain(program.changeables.iter().map(|changeable| &changeable.body));
    let actions = actions.chain(program.preferences.iter().map(|preference| &preference.body));
    for body in rules.chain(actions).chain(program.constraint_bodies()) {
        if files.iter().any(|file| Arc::ptr_eq(file, &body.span.file)) {
            check(cx, body);
        }
    }
}

pub(super) fn check_with_helpers(cx: Context, body: &Body) {
    check(cx, body);
    for stratum in cx.program.strata_under(body).filter(|stratum| cx.program.is_helper(stratum.relations[0])) {
        for &rule in &stratum.rules {
            check(cx, &cx.program.rules[rule].body);
        }
    }
}

pub(super) fn check(cx: Context, body: &Body) {
    if body.asp {
        return;
    }
    for (atom, _) in body.atoms() {
        for (column, term) in atom.terms.iter().enumerate() {
            if let Term::Const(value) = *term {
                check_constant(cx, value, &[(atom.relation, column)], &atom.span);
            }
        }
    }
    check_tests(cx, body, &body.literals);
}

fn check_tests(cx: Context, body: &Body, literals: &[Literal]) {
    for literal in literals {
        match literal {
            Literal::Test(test) => check_comparison(cx, body, is_equality(test.op), &test.sides, &test.span),
            Literal::Aggregate(aggregate) => {
                for element in &aggregate.elements {
                    check_tests(cx, body, &element.condition);
                }
            }
            Literal::Atom(_) | Literal::Not(_) | Literal::Assign(..) | Literal::Range(..) => {}
        }
    }
}

fn is_equality(op: Comparison) -> bool {
    !op.is_order()
}

fn check_comparison(cx: Context, body: &Body, equates: bool, operands: &[Expr], span: &Span) {
    for operand in operands {
        match operand {
            Expr::Const(value) if equates => {
                if let Some(var) = operands.iter().find_map(Expr::var) {
                    check_constant(cx, *value, &columns_of(body, var), span);
                }
            }
            Expr::Call(Scalar::Predicate(predicate), inner, span) => {
                let equates =
                    matches!(predicate, Predicate::Compare(op) if is_equality(*op)) || *predicate == Predicate::In;
                check_comparison(cx, body, equates, inner, span);
            }
            _ => {}
        }
    }
}

fn columns_of(body: &Body, var: Var) -> Vec<(RelationId, usize)> {
    let column = |(atom, _): (&crate::program::Atom, _)| {
        Some((atom.relation, atom.terms.iter().position(|&term| term == Term::Var(var))?))
    };
    body.atoms().into_iter().filter_map(column).collect()
}

fn check_constant(cx: Context, value: ValueId, columns: &[(RelationId, usize)], span: &Span) {
    let Some(text) = cx.dictionary.as_text(value).filter(|text| text.to_lowercase() != text.to_uppercase()) else {
        return;
    };
    let mut stored = Vec::new();
    if !trace(cx, columns, 0, &mut stored)
        || stored.iter().any(|&(id, column)| cx.database.table(id).has(column, value))
    {
        return;
    }
    for (id, column) in stored {
        if let Some(other) = cx.database.table(id).in_any_case(column, text, cx.dictionary) {
            let relation = cx.program.relation(id);
            let (column, name, text, other) =
                (&relation.columns[column].name, &relation.name, Quoted(text), Quoted(other));
            let message = format!("column `{column}` of `{name}` has no {text}, but it has {other}");
            return cx.warnings.once(span, &message, "letter case counts here; `#lower` takes it away");
        }
    }
}

/// Adds the stored columns that some columns are copied from. False if they may get values in any other way.
fn trace(cx: Context, columns: &[(RelationId, usize)], depth: usize, stored: &mut Vec<(RelationId, usize)>) -> bool {
    for &(id, column) in columns {
        if stored.contains(&(id, column)) {
            continue;
        }
        stored.push((id, column));
        for rule in cx.program.stratum(id).rules.iter().map(|&rule| &cx.program.rules[rule]) {
            for head in rule.heads.iter().filter(|head| head.relation == id) {
                let read = head.terms[column].var().map_or_else(Vec::new, |var| columns_of(&rule.body, var));
                if read.is_empty() || depth == MAX_DEPTH || !trace(cx, &read, depth + 1, stored) {
                    return false;
                }
            }
        }
    }
    true
}
