//! Puts the values of assigned variables in their place, so that a test reads the same however it is broken up.

use crate::program::{Expr, Test, Var};

/// More replacements than this could make a test grow exponentially.
const MAX_REPLACEMENTS: usize = 32;

/// The test with every variable that has a `definition` replaced by it. None if there are too many.
pub(crate) fn inlined<'e>(test: &Test, definition: &impl Fn(Var) -> Option<&'e Expr>) -> Option<Test> {
    let (mut test, mut allowance) = (test.clone(), MAX_REPLACEMENTS);
    let mut pending: Vec<&mut Expr> = test.sides.iter_mut().collect();
    while let Some(expr) = pending.pop() {
        if let Some(value) = expr.var().and_then(definition) {
            allowance = allowance.checked_sub(1)?;
            *expr = value.clone();
            pending.push(expr);
        } else {
            pending.extend(expr.operands_mut());
        }
    }
    Some(test)
}

pub(crate) fn vars_of(test: &Test) -> Vec<Var> {
    test.sides.iter().flat_map(Expr::vars).collect()
}
