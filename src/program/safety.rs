//! Decides which equations assign, and checks that every variable gets a value.

use super::body::Scope;
use super::{Body, Comparison, Element, Literal, Term, Test, Var};
use crate::diagnostic::Diagnostic;

impl Scope<'_, '_> {
    /// The checked body, with `extra` literals added, if it binds its own variables and those of `needed`.
    pub fn finish(&mut self, extra: Vec<Literal>, needed: &[Term]) -> Option<Body> {
        let mut literals = [self.body.literals.clone(), extra].concat();
        if self.failed {
            return None;
        }
        self.bind(&mut literals, Vec::new(), needed);
        if self.failed { None } else { Some(self.body.with(literals)) }
    }

    /// Reports what stays unbound, also within braces, given the variables in `bound`.
    pub fn bind(&mut self, literals: &mut Vec<Literal>, mut bound: Vec<bool>, needed: &[Term]) {
        bound.resize(self.body.names.len(), false);
        let mut waiting: Vec<usize> = (0..literals.len()).collect();
        // The first round binds by atoms alone, so that an equation on their variables stays a test.
        let mut by_atoms = true;
        loop {
            let before = waiting.len();
            waiting.retain(|&index| {
                let literal = &mut literals[index];
                if !by_atoms {
                    assign_if_possible(literal, &bound);
                }
                // The atom of a choice names the fact that the rest has worked out.
                let needs =
                    if literal.atom().is_some_and(|atom| atom.exact) { literal.binds() } else { literal.needs() };
                let ready = needs.iter().all(|&var| bound[var]);
                if ready {
                    for var in literal.binds() {
                        bound[var] = true;
                    }
                }
                !ready
            });
            if !by_atoms && waiting.len() == before {
                let solved = waiting
                    .iter()
                    .map(|&index| solutions(&literals[index], &bound, self.body.asp))
                    .find(|all| !all.is_empty());
                let Some(assignments) = solved else { break };
                waiting.extend(literals.len()..literals.len() + assignments.len());
                literals.extend(assignments);
            }
            by_atoms = false;
        }
        let used =
            waiting.iter().flat_map(|&index| literals[index].needs()).chain(needed.iter().filter_map(|t| t.var()));
        let mut unbound: Vec<Var> = used.filter(|&var| !std::mem::replace(&mut bound[var], true)).collect();
        if unbound.iter().any(|&var| !self.body.names[var].is_empty()) {
            unbound.retain(|&var| !self.body.names[var].is_empty());
        }
        for var in unbound {
            let (place, name) = (&self.places[var], self.places[var].text());
            let error = Diagnostic::error(format!("nothing gives `{name}` a value")).at(place, "unbound");
            self.fail(error.help(match name {
                "_" => "`_` may stand only in an atom of a body; write a value here".to_owned(),
                _ => format!(
                    "use it in a positive atom, or assign it with `{name} = ...`; if it is a text, write \"{name}\""
                ),
            }));
        }
        for literal in literals {
            if let Literal::Aggregate(aggregate) = literal {
                for Element { terms, condition } in &mut aggregate.elements {
                    self.bind(condition, bound.clone(), terms);
                }
            }
        }
    }
}

/// Assignments to the unbound variables on one side of an equation whose other side is known, as in `(X, Y) = T`.
fn solutions(literal: &Literal, bound: &[bool], asp: bool) -> Vec<Literal> {
    let mut assignments = Vec::new();
    if let Literal::Test(Test { op: Comparison::Equal, negated: false, sides, .. }) = literal
        && let Some(known) = sides.iter().position(|side| side.vars().iter().all(|&var| bound[var]))
    {
        sides[1 - known].solve(sides[known].clone(), asp, &mut |var, value| {
            if !bound[var] {
                assignments.push(Literal::Assign(var, value));
            }
        });
    }
    assignments
}

/// Makes `X = value` an assignment if `X` is unbound and the value is known.
fn assign_if_possible(literal: &mut Literal, bound: &[bool]) {
    let equates = |op| matches!(op, Comparison::Equal | Comparison::Is);
    match literal {
        Literal::Test(test) if equates(test.op) && !test.negated => {
            let assignment = [(0, 1), (1, 0)].into_iter().find_map(|(target, value)| {
                let var = test.sides[target].var().filter(|&var| !bound[var])?;
                let is_known = test.sides[value].vars().iter().all(|&v| bound[v]);
                if is_known { Some(Literal::Assign(var, test.sides[value].clone())) } else { None }
            });
            if let Some(assignment) = assignment {
                *literal = assignment;
            }
        }
        Literal::Aggregate(aggregate) if !aggregate.negated && aggregate.globals.iter().all(|&var| bound[var]) => {
            let open = |expr: &super::Expr| expr.vars().iter().any(|&var| !bound[var]);
            let unbound: Vec<usize> = (0..aggregate.bounds.len()).filter(|&i| open(&aggregate.bounds[i].1)).collect();
            if let [index] = unbound[..]
                && equates(aggregate.bounds[index].0)
                && let Some(var) = aggregate.bounds[index].1.var()
            {
                aggregate.bounds.remove(index);
                aggregate.result = Some(var);
            }
        }
        _ => {}
    }
}
