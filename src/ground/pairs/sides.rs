//! Cuts a denial about two facts into what it says of each, and what it says of both.

use crate::eval::{inlined, vars_of};
use crate::program::{Atom, Body, Expr, Literal, RelationId, Test, Var};

pub(super) struct Sides {
    /// For each of the two facts, the literals that need nothing of the other.
    pub bodies: [Body; 2],
    pub relations: [RelationId; 2],
    /// The variable that has the row of each fact.
    pub rows: [Var; 2],
    /// The variables that both sides bind.
    pub shared: Vec<Var>,
    /// The tests that need both sides, with no assigned variable of their own.
    pub tests: Vec<Test>,
}

impl Sides {
    /// `anchors` are the positions of the two atoms. None if something other than a test needs both.
    pub fn new(body: &Body, anchors: [usize; 2]) -> Option<Self> {
        let mut empty = body.with(Vec::new());
        let rows = [empty.fresh(), empty.fresh()];
        let (mut bodies, mut bound) = ([empty.clone(), empty], [Vec::new(), Vec::new()]);
        let [Literal::Atom(first), Literal::Atom(second)] = anchors.map(|at| &body.literals[at]) else { return None };
        for (side, atom) in [first, second].into_iter().enumerate() {
            bodies[side].literals.push(Literal::Atom(Atom { row: Some(rows[side]), ..atom.clone() }));
            bound[side].extend(atom.vars());
        }
        let others = (0..body.literals.len()).filter(|at| !anchors.contains(at)).map(|at| &body.literals[at]);
        let (mut atoms, mut rest): (Vec<&Literal>, Vec<_>) =
            others.partition(|literal| matches!(literal, Literal::Atom(_)));

        // The sides take turns to reach further atoms, so that neither takes those next to the other.
        while !atoms.is_empty() {
            let before = bound.clone();
            let has_own = |atom: &Literal, side: usize| {
                atom.binds().iter().any(|var| before[side].contains(var) && !before[1 - side].contains(var))
            };
            let mut reached: Vec<&Literal> =
                atoms.extract_if(.., |atom| has_own(atom, 0) || has_own(atom, 1)).collect();
            if reached.is_empty() {
                reached.push(atoms.remove(0));
            }
            for atom in reached {
                let sides: &[usize] = match (has_own(atom, 0), has_own(atom, 1)) {
                    (true, true) => return None,
                    (true, false) => &[0],
                    (false, true) => &[1],
                    (false, false) => &[0, 1],
                };
                for &side in sides {
                    bodies[side].literals.push(atom.clone());
                    bound[side].extend(atom.binds());
                }
            }
        }
        // Any other literal goes to each side that has all it needs.
        let fits = |literal: &Literal, bound: &[Var]| literal.needs().iter().all(|var| bound.contains(var));
        while let Some(at) = rest.iter().position(|literal| bound.iter().any(|bound| fits(literal, bound))) {
            let literal = rest.remove(at);
            for (body, bound) in bodies.iter_mut().zip(&mut bound).filter(|(_, bound)| fits(literal, bound)) {
                body.literals.push(literal.clone());
                bound.extend(literal.binds());
            }
        }

        let mut definitions: Vec<(Var, &Expr)> = Vec::new();
        let mut tests = Vec::new();
        for literal in rest {
            let is_new = |var: &Var| !bound.concat().contains(var) && definitions.iter().all(|known| known.0 != *var);
            match literal {
                Literal::Test(test) => tests.push(test),
                Literal::Assign(var, value) if is_new(var) && !body.asp => definitions.push((*var, value)),
                Literal::Atom(_)
                | Literal::Not(_)
                | Literal::Assign(..)
                | Literal::Range(..)
                | Literal::Aggregate(_) => return None,
            }
        }
        let definition = |var: Var| definitions.iter().find(|known| known.0 == var).map(|known| known.1);
        let tests = tests.into_iter().map(|test| inlined(test, &definition)).collect::<Option<_>>()?;
        let mut shared: Vec<Var> = bound[0].iter().copied().filter(|var| bound[1].contains(var)).collect();
        shared.sort_unstable();
        shared.dedup();
        Some(Self { bodies, relations: [first.relation, second.relation], rows, shared, tests })
    }

    /// The variables of a side that the pairing needs.
    pub fn outputs(&self, side: usize) -> Vec<Var> {
        let bound: Vec<Var> = self.bodies[side].literals.iter().flat_map(Literal::binds).collect();
        let mut vars: Vec<Var> = self.tests.iter().flat_map(vars_of).filter(|var| bound.contains(var)).collect();
        vars.extend(self.shared.iter().chain([&self.rows[side]]));
        vars.sort_unstable();
        vars.dedup();
        vars
    }
}

/// Whether a variable joins atoms, so that null does not match it.
pub(super) fn joins(body: &Body, var: Var) -> bool {
    let joining = body.literals.iter().filter(|literal| matches!(literal, Literal::Atom(atom) if !atom.exact));
    joining.flat_map(Literal::binds).filter(|&other| other == var).count() > 1
}
