//! Checks `#prefer`, and finds the statements that only compare a value of the one fact with a value of the other.

use super::body::{Role, Scope};
use super::{Body, Checker, Comparison, Expr, Literal, RelationId, Test, Var};
use crate::collections::sets::Sets;
use crate::syntax::tree::{self, Statement};

/// The body starts with the atoms of the better fact and of the worse one, which bind `rows`.
#[derive(Clone, Debug)]
pub(crate) struct Preference {
    pub relations: [RelationId; 2],
    pub rows: [Var; 2],
    pub body: Body,
}

/// A preference that holds of two facts if they have matches with equal keys, whose values are in an order.
pub(crate) struct Ranked {
    /// Of the better fact, and of the worse one.
    pub sides: [Side; 2],
    /// None if any two values will do.
    pub order: Option<Comparison>,
}

/// What a preference says of one of its facts alone.
pub(crate) struct Side {
    pub body: Body,
    pub keys: Vec<Var>,
    pub value: Option<Var>,
}

impl Checker<'_> {
    pub(super) fn prefer(
        &mut self,
        statement: &Statement,
        atoms: &[tree::Expr; 2],
        body: &[tree::Literal],
    ) -> Option<()> {
        let mut scope = Scope::new(self, statement, &atoms.each_ref(), body);
        let [worse, better] = [1, 0].map(|side| scope.pick(&atoms[side], Role::Match, "has preferred facts"));
        scope.literals(body);
        let (body, better, worse) = (scope.finish(Vec::new(), &[])?, better?, worse?);
        let preference = Preference { relations: [better.0, worse.0], rows: [better.1, worse.1], body };
        self.program.to_mut().preferences.push(preference);
        Some(())
    }
}

impl Side {
    fn var_for(&mut self, expr: &Expr) -> Var {
        expr.var().unwrap_or_else(|| {
            let var = self.body.fresh();
            self.body.literals.push(Literal::Assign(var, expr.clone()));
            var
        })
    }
}

impl Preference {
    /// None if the body relates the two facts by anything but equalities and one order.
    pub fn ranked(&self) -> Option<Ranked> {
        let literals = &self.body.literals;
        let mut shared: Vec<Var> = literals[0].binds();
        shared.retain(|var| literals[1].binds().contains(var));
        let own_vars = |literal: &Literal| {
            let mut vars = Vec::new();
            literal.each_var(&mut |var| vars.extend((!shared.contains(&var)).then_some(var as u32)));
            vars
        };

        // A literal ties its variables to one side. Tests come last, as those that would tie the sides are set apart.
        let (mut sets, rows) = (Sets::new(self.body.names.len()), self.rows.map(|row| row as u32));
        let (tests, others): (Vec<_>, Vec<_>) =
            literals.iter().partition(|literal| matches!(literal, Literal::Test(_)));
        let (mut within, mut across) = (Vec::new(), Vec::<&Test>::new());
        for literal in others.into_iter().chain(tests) {
            let vars = own_vars(literal);
            if rows.iter().all(|&row| vars.iter().any(|&var| sets.find(var) == sets.find(row))) {
                let Literal::Test(test) = literal else { return None };
                across.push(test);
                continue;
            }
            for pair in vars.windows(2) {
                sets.join(pair[0], pair[1]);
            }
            within.push(literal);
        }
        let mut side_of = |var: u32| usize::from(sets.find(var) == sets.find(rows[1]));

        let mut sides = [(); 2].map(|()| Side { body: self.body.with(Vec::new()), keys: shared.clone(), value: None });
        for literal in within {
            sides[own_vars(literal).first().map_or(0, |&var| side_of(var))].body.literals.push(literal.clone());
        }
        let mut order = None;
        for test in across {
            let mut reads =
                |expr: &Expr, side| expr.vars().iter().all(|var| shared.contains(var) || side_of(*var as u32) == side);
            let [a, b] = &test.sides;
            let mut ways = [([a, b], test.op), ([b, a], test.op.flipped())].into_iter();
            let (exprs, op) = ways.find(|([better, worse], _)| reads(better, 0) && reads(worse, 1))?;
            let is_key = op == Comparison::Equal;
            if test.negated || !(is_key || (op.is_order() && order.replace(op).is_none())) {
                return None;
            }
            for (side, expr) in sides.iter_mut().zip(exprs) {
                let var = side.var_for(expr);
                if is_key {
                    side.keys.push(var);
                } else {
                    side.value = Some(var);
                }
            }
        }
        Some(Ranked { sides, order })
    }
}
