//! Lets the arguments of function terms join like columns.
//!
//! An atom `del(p(K, X))` is checked as `del(T), T = p(K, X)`. Here that test becomes a match on a table of the terms in
//! that column of `del`, each with its arguments, so that plans and indexes see `K` and `X`.

use super::goal::{Goal, Goals, Pattern, View};
use super::{Context, Frame};
use crate::program::{Comparison, Expr, Term, Test, Var};
use crate::store::{Table, Value, ValueId};
use std::ops::Range;
use std::sync::Arc;

/// Rewrites the tests on the terms of the views in some slots, which must not change afterwards.
pub(super) fn unpack(cx: Context, goals: &mut Goals, views: &mut Vec<View>, slots: Range<usize>) {
    for at in (0..goals.list.len()).rev() {
        let Some(&Goal::Test(Test { op: Comparison::Equal, negated: false, sides: [Expr::Var(var), shape], .. })) =
            goals.list.get(at)
        else {
            continue;
        };
        let source = |goal: &Goal| match goal {
            Goal::Match(pattern) if slots.contains(&pattern.slot) => {
                Some((pattern.slot, pattern.terms.iter().position(|&term| term == Term::Var(*var))?))
            }
            _ => None,
        };
        let Some((slot, column)) = shape.functor().and_then(|_| goals.list.iter().find_map(source)) else { continue };
        let (mut leaves, mut terms) = (Vec::new(), vec![Term::Var(*var)]);
        gather_leaves(shape, &mut leaves);
        terms.extend(leaves.iter().map(|leaf| leaf.term().unwrap_or(Term::Any)));
        let table = arguments(cx, views[slot].table.column(column), shape, leaves.len());

        // What the match says is not tested or assigned again.
        let is_said =
            |assigned: Var, value: &Expr| value.part_of() == Some(*var) && terms.contains(&Term::Var(assigned));
        let assigns: Vec<usize> = (0..goals.list.len())
            .filter(|&at| matches!(goals.list[at], Goal::Assign(to, value) if is_said(to, value)))
            .collect();
        let pattern = Goal::Match(Pattern { slot: views.len(), terms: terms.clone(), row: None, exact: false });
        views.push(View::sure(Arc::new(table)));
        if terms.contains(&Term::Any) {
            goals.list.push(pattern);
        } else {
            goals.list[at] = pattern;
        }
        for assign in assigns.into_iter().rev().filter(|&assign| assign > at) {
            goals.list.remove(assign);
        }
    }
}

fn gather_leaves<'e>(shape: &'e Expr, leaves: &mut Vec<&'e Expr>) {
    if shape.functor().is_none() {
        return leaves.push(shape);
    }
    for operand in shape.operands() {
        gather_leaves(operand, leaves);
    }
}

/// Each different cell that has the shape, followed by its values at the leaves.
fn arguments(cx: Context, cells: &[ValueId], shape: &Expr, leaves: usize) -> Table {
    let cells = Frame::of(0, cells.to_vec()).distinct(&mut Default::default());
    let (mut columns, mut row) = (vec![Vec::new(); leaves + 1], Vec::new());
    for &cell in cells.column(0) {
        row.clear();
        row.push(cell);
        if split(cx, &cx.dictionary.value(cell), shape, &mut row) {
            for (column, &value) in columns.iter_mut().zip(&row) {
                column.push(value);
            }
        }
    }
    let len = columns[0].len();
    Table::new(columns, len)
}

/// Adds the parts of a value at the leaves of a shape. False if it has another shape.
fn split(cx: Context, value: &Value, shape: &Expr, row: &mut Vec<ValueId>) -> bool {
    let Some(functor) = shape.functor() else {
        row.push(cx.dictionary.intern(value));
        return true;
    };
    let arguments = functor.arguments(value, cx.dictionary);
    arguments.is_some_and(|all| all.iter().zip(shape.operands()).all(|(value, shape)| split(cx, value, shape, row)))
}
