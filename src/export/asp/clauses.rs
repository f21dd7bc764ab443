//! The statements of a program in one form: a body, and what follows from it.

use crate::program::{Atom, Body, Comparison, Constraint, Expr, Literal, Program, Shape, Term, Test, Var};

pub(super) struct Clause {
    pub kind: Kind,
    /// The heads of a rule, or the fact that an action is about. For a change, the fact as it is afterwards.
    pub heads: Vec<Atom>,
    pub cost: Option<Expr>,
    pub body: Body,
}

pub(super) enum Kind {
    Rule { choice: bool },
    Denial,
    Weak { level: Term, terms: Vec<Term>, apart: bool },
    Fixed,
    Weight,
    Insertable,
    Changeable { column: usize },
}

/// The rules come first, in the program's order, so that a rule's number is that of its clause.
pub(super) fn clauses(program: &Program) -> Vec<Clause> {
    let mut all = Vec::new();
    let mut add = |kind, heads, cost, body| all.push(Clause { kind, heads, cost, body });
    for rule in &program.rules {
        add(Kind::Rule { choice: rule.choice }, rule.heads.clone(), None, rule.body.clone());
    }
    for body in program.constraints.iter().flat_map(denials) {
        add(Kind::Denial, Vec::new(), None, body);
    }
    for weak in &program.weak {
        let kind = Kind::Weak { level: weak.tuple[1], terms: weak.tuple[2..].to_vec(), apart: weak.apart };
        add(kind, Vec::new(), Some(Expr::from(weak.tuple[0])), weak.body.clone());
    }
    for marking in &program.markings {
        let (fact, body) = picked(&marking.body);
        add(
            if marking.weight.is_some() { Kind::Weight } else { Kind::Fixed },
            vec![fact],
            marking.weight.map(Expr::from),
            body,
        );
    }
    for insertable in &program.insertables {
        add(
            Kind::Insertable,
            vec![insertable.head.clone()],
            Some(Expr::from(insertable.cost)),
            insertable.body.clone(),
        );
    }
    for changeable in &program.changeables {
        let (mut fact, body) = picked(&changeable.body);
        fact.terms[changeable.column] = changeable.new;
        add(Kind::Changeable { column: changeable.column }, vec![fact], Some(changeable.cost.clone()), body);
    }
    all
}

/// Gives a variable to each `_` of the positive atom at a position, so that a head can name its fact.
fn fill_gaps(body: &mut Body, position: usize) {
    let Body { literals, names, .. } = body;
    if let Literal::Atom(atom) = &mut literals[position] {
        for term in atom.terms.iter_mut().filter(|term| **term == Term::Any) {
            *term = Term::Var(names.len());
            names.push(String::new());
        }
    }
}

pub(super) fn first_atom(body: &Body) -> &Atom {
    match body.literals.first() {
        Some(Literal::Atom(atom)) => atom,
        _ => unreachable!("a body that picks facts starts with their atom"),
    }
}

fn picked(body: &Body) -> (Atom, Body) {
    let mut body = body.clone();
    fill_gaps(&mut body, 0);
    (first_atom(&body).clone(), body)
}

/// Spells out a constraint pair by pair. A denial gets a variable for each `_`, to stand in a disjunction of deletions.
fn denials(constraint: &Constraint) -> Vec<Body> {
    let mut bodies = match &constraint.shape {
        Shape::Denial => vec![constraint.body.clone()],
        Shape::Dependency { left, right, key } => {
            let differs = if *key { Comparison::IsNot } else { Comparison::Unequal };
            right.iter().map(|&var| pair(&constraint.body, left, &[(var, differs)])).collect()
        }
        Shape::Order { group, tests } => vec![pair(&constraint.body, group, tests)],
    };
    for body in &mut bodies {
        for position in 0..body.literals.len() {
            fill_gaps(body, position);
        }
    }
    bodies
}

/// Two matches of a body's one atom that agree on `shared` and stand in `tests` to each other.
fn pair(single: &Body, shared: &[Var], tests: &[(Var, Comparison)]) -> Body {
    let (mut body, mut second) = (single.clone(), first_atom(single).clone());
    let mut comparisons = Vec::new();
    for term in &mut second.terms {
        let Some(var) = term.var().filter(|var| !shared.contains(var)) else { continue };
        let other = body.fresh();
        *term = Term::Var(other);
        for &(_, op) in tests.iter().filter(|test| test.0 == var) {
            let sides = [Expr::Var(var), Expr::Var(other)];
            comparisons.push(Literal::Test(Test { op, sides, negated: false, span: single.span.clone() }));
        }
    }
    body.literals.push(Literal::Atom(second));
    body.literals.extend(comparisons);
    body
}
