//! Replaces derived atoms in constraints by the bodies of their rules, so that the constraints read base facts directly.

use super::{Atom, Body, Comparison, Constraint, Expr, Literal, Program, Rule, Shape, Term, Test, Var, Weak};
use crate::store::ValueId;

/// A body that would need more replacements than this stays as it is.
const MAX_STEPS: usize = 64;

impl Program {
    /// The same program, with no positive atom of a constraint on a `chosen` relation, as far as that can be done.
    /// Each constraint keeps its position, and further alternatives come after them all.
    pub fn unfolded(&self, chosen: &[bool]) -> Self {
        let mut program = self.clone();
        for (at, constraint) in self.constraints.iter().enumerate().filter(|(_, c)| matches!(c.shape, Shape::Denial)) {
            let mut denials =
                self.unfold(&constraint.body, chosen).into_iter().map(|body| Constraint { body, shape: Shape::Denial });
            if let Some(first) = denials.next() {
                program.constraints[at] = first;
            }
            program.constraints.extend(denials);
        }
        for (at, weak) in self.weak.iter().enumerate() {
            let bodies = Some(self.unfold(&weak.body, chosen)).filter(|bodies| bodies.len() == 1 || !weak.apart);
            let mut alternatives = bodies.into_iter().flatten().map(|body| Weak { body, ..weak.clone() });
            if let Some(first) = alternatives.next() {
                program.weak[at] = first;
            }
            program.weak.extend(alternatives);
        }
        program
    }

    /// Bodies whose matches together are those of `body`; none if there would be too many.
    pub fn unfold(&self, body: &Body, chosen: &[bool]) -> Vec<Body> {
        let (mut done, mut pending) = (Vec::new(), vec![body.clone()]);
        for _ in 0..MAX_STEPS {
            let Some(body) = pending.pop() else { return done };
            let unfoldable = body.literals.iter().enumerate().find_map(|(at, literal)| {
                let Literal::Atom(atom) = literal else { return None };
                let (relation, stratum) = (self.relation(atom.relation), self.stratum(atom.relation));
                let plain = relation.derived && !relation.has_facts && !stratum.recursive && !stratum.guesses;
                let alike = stratum.rules.iter().all(|&rule| self.rules[rule].body.asp == body.asp);
                (chosen[atom.relation.index()] && plain && alike).then_some((at, atom, &stratum.rules))
            });
            match unfoldable {
                Some((at, atom, rules)) => {
                    pending.extend(rules.iter().map(|&rule| resolve(&body, at, atom, &self.rules[rule])))
                }
                None => done.push(body),
            }
        }
        Vec::new()
    }
}

/// The body with the atom at a position replaced by the body of a rule.
fn resolve(outer: &Body, at: usize, atom: &Atom, rule: &Rule) -> Body {
    let (mut body, offset) = (outer.clone(), outer.names.len());
    body.literals.remove(at);
    body.names.resize(offset + rule.body.names.len(), String::new());
    let pairs = || rule.heads[0].terms.iter().copied().zip(atom.terms.iter().copied());
    let rename = |var: Var| {
        pairs().find_map(|(head, given)| given.var().filter(|_| head == Term::Var(var))).unwrap_or(var + offset)
    };
    body.literals.extend(rule.body.literals.iter().cloned().map(|mut literal| {
        literal.rename(&rename);
        literal
    }));
    let test = |op, sides| Literal::Test(Test { op, sides, negated: false, span: atom.span.clone() });
    let joins = |var| {
        outer
            .literals
            .iter()
            .flat_map(|l| if let Literal::Atom(atom) = l { &atom.terms[..] } else { &[] })
            .filter(|&&term| term == Term::Var(var))
            .count()
            > 1
    };
    for (head, given) in pairs() {
        let value = match head {
            Term::Var(var) => Expr::Var(rename(var)),
            Term::Const(value) => Expr::Const(value),
            Term::Any => continue,
        };
        match given {
            Term::Var(var) => {
                if joins(var) {
                    body.literals.push(test(Comparison::IsNot, [Expr::Var(var), Expr::Const(ValueId::NULL)]));
                }
                if value.var() != Some(var) {
                    body.literals.push(Literal::Assign(var, value));
                }
            }
            Term::Const(constant) => body.literals.push(test(Comparison::Is, [value, Expr::Const(constant)])),
            Term::Any => {}
        }
    }
    body
}

fn rename_terms(terms: &mut [Term], new: &dyn Fn(Var) -> Var) {
    for term in terms.iter_mut() {
        *term = term.var().map_or(*term, |var| Term::Var(new(var)));
    }
}

impl Expr {
    pub fn rename(&mut self, new: &dyn Fn(Var) -> Var) {
        if let Self::Var(var) = self {
            *var = new(*var);
        }
        for operand in self.operands_mut() {
            operand.rename(new);
        }
    }
}

impl Literal {
    pub fn rename(&mut self, new: &dyn Fn(Var) -> Var) {
        match self {
            Self::Atom(atom) | Self::Not(atom) => {
                rename_terms(&mut atom.terms, new);
                atom.row = atom.row.map(new);
            }
            Self::Test(test) => {
                for side in test.sides.iter_mut() {
                    side.rename(new);
                }
            }
            Self::Assign(var, value) => {
                *var = new(*var);
                value.rename(new);
            }
            Self::Range(var, bounds, _) => {
                *var = new(*var);
                for bound in bounds.iter_mut() {
                    bound.rename(new);
                }
            }
            Self::Aggregate(aggregate) => {
                for var in aggregate.globals.iter_mut().chain(&mut aggregate.result) {
                    *var = new(*var);
                }
                aggregate.globals.sort_unstable();
                aggregate.globals.dedup();
                for bound in aggregate.bounds.iter_mut() {
                    bound.1.rename(new);
                }
                for element in &mut aggregate.elements {
                    rename_terms(&mut element.terms, new);
                    for literal in element.condition.iter_mut() {
                        literal.rename(new);
                    }
                }
            }
        }
    }
}
