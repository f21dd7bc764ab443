//! Recognises denials that spell out a dependency or an order, so that they are as fast as the short forms.

use super::{Atom, Body, Comparison, Literal, Tense, Term, Var};

/// A hard constraint. Its body has the span of the statement.
#[derive(Clone, Debug)]
pub(crate) struct Constraint {
    /// What must be false; for a dependency or an order, the facts that it is about.
    pub body: Body,
    pub shape: Shape,
}

impl Constraint {
    /// The one atom of a dependency or an order. Its variables are numbered as its columns.
    pub fn atom(&self) -> Option<&Atom> {
        match (&self.shape, self.body.literals.first()) {
            (Shape::Dependency { .. } | Shape::Order { .. }, Some(Literal::Atom(atom))) => Some(atom),
            _ => None,
        }
    }
}

/// What a constraint asks of the matches of its body. Shapes other than a denial are never listed pair by pair.
#[derive(Clone, Debug)]
pub(crate) enum Shape {
    /// There is none.
    Denial,
    /// Matches that agree on `left`, with no null there, do not differ on `right`.
    /// Null differs from a value only in a `key`.
    Dependency { left: Vec<Var>, right: Vec<Var>, key: bool },
    /// Among matches that agree on `group`, none stands in both `tests` to another. The second test is strict.
    /// No null takes part.
    Order { group: Vec<Var>, tests: [(Var, Comparison); 2] },
}

/// Rewrites `:- p(K, X), p(K, Y), X != Y.` and `:- p(G, A, B), p(G, C, D), A < C, B > D.` with their variants.
pub(super) fn recognise(constraint: &mut Constraint) {
    if matches!(constraint.shape, Shape::Denial)
        && let Some(shaped) = shape(&constraint.body)
    {
        *constraint = shaped;
    }
}

fn shape(body: &Body) -> Option<Constraint> {
    let (mut atoms, mut tests) = (Vec::new(), Vec::new());
    for literal in &body.literals {
        match literal {
            Literal::Atom(atom) if atom.tense == Tense::Current => atoms.push(atom),
            Literal::Test(test) if !test.negated => tests.push((test.sides[0].var()?, test.op, test.sides[1].var()?)),
            _ => return None,
        }
    }
    let [first, second] = atoms[..] else { return None };
    // Where each variable stands; only in one column, so that the two atoms mirror each other.
    let mut columns = vec![None; body.names.len()];
    let (mut group, mut terms) = (Vec::new(), Vec::new());
    for (column, (&a, &b)) in first.terms.iter().zip(&second.terms).enumerate() {
        for var in [a, b].into_iter().filter_map(Term::var) {
            if columns[var].replace(column).is_some_and(|other| other != column) {
                return None;
            }
        }
        terms.push(match (a, b) {
            (Term::Const(_), _) | (_, Term::Const(_)) => (a == b).then_some(a)?,
            _ => Term::Any,
        });
        if a == b && a.var().is_some() {
            group.push(column);
        }
    }
    let mut unequal = Vec::new();
    for (a, op, b) in tests {
        let column = columns[a].filter(|_| a != b && columns[a] == columns[b])?;
        match if first.terms[column] == Term::Var(a) { op } else { op.flipped() } {
            Comparison::Equal => group.push(column),
            op => unequal.push((column, op)),
        }
    }
    if first.relation != second.relation || unequal.iter().any(|(column, _)| group.contains(column)) {
        return None;
    }
    for &column in group.iter().chain(unequal.iter().map(|(column, _)| column)) {
        terms[column] = Term::Var(column);
    }
    let strict = |op| matches!(op, Comparison::Less | Comparison::Greater);
    let shape = match unequal[..] {
        [(column, op)] if strict(op) || op == Comparison::Unequal => {
            Shape::Dependency { left: group, right: vec![column], key: false }
        }
        [a, b] if a.0 != b.0 && a.1.is_order() && b.1.is_order() && (strict(a.1) || strict(b.1)) => {
            Shape::Order { group, tests: if strict(b.1) { [a, b] } else { [b, a] } }
        }
        _ => return None,
    };
    let all = Body::all_of(first.relation, terms.len(), &body.span);
    let literals = vec![Literal::Atom(Atom::new(first.relation, terms, &first.span))];
    Some(Constraint { body: Body { literals, ..all }, shape })
}
