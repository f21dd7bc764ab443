//! Factoring, after Naughton, Ramakrishnan, Sagiv and Ullman: a closure with one end given becomes a plain search.
//!
//! Magic sets would still pair each value that they reach with all its answers. But if a rule hands on the free columns
//! of its recursive atom unchanged, the answers for that atom's bound columns are answers to the question itself. So it
//! is enough to know which values are *reached* from the one that is asked for.
//!
//! | rule, with `X` bound | becomes |
//! | --- | --- |
//! | `p(X, Y) :- e(X, Y).` | `p(C, Y) :- reached(C, X), e(X, Y).` |
//! | `p(X, Y) :- p(X, Z), e(Z, Y).` | itself |
//! | `p(X, Y) :- e(X, Z), p(Z, Y).` | `reached(C, Z) :- reached(C, X), e(X, Z).` |
//! | `p(X, Y) :- p(X, Z), p(Z, Y).` | `reached(X, Z) :- p(X, Z).` |

use super::{Rewriting, terms_at};
use crate::diagnostic::Span;
use crate::program::{Atom, Body, Comparison, Expr, Literal, Program, RelationId, Rule, Term, Test};
use crate::store::ValueId;

/// The rewriting, and its relation that has the answers. None if some rule has none of those forms.
pub(super) fn rewrite<'a>(
    program: &'a Program,
    id: RelationId,
    bound: &[usize],
    span: &'a Span,
) -> Option<(Rewriting<'a>, RelationId)> {
    let (stratum, arity) = (program.stratum(id), program.relation(id).arity());
    if stratum.relations.len() > 1 {
        return None;
    }
    let free: Vec<usize> = (0..arity).filter(|column| !bound.contains(column)).collect();
    let mut new = Rewriting::new(program, span, bound.len());
    let (answer, reached) = (new.relation(arity), new.relation(2 * bound.len()));
    new.start(reached, (0..bound.len()).chain(0..bound.len()));

    for rule in stratum.rules.iter().map(|&rule| &program.rules[rule]) {
        let (head, mut body, mut recursive) = (&rule.heads[0], rule.body.with(Vec::new()), Vec::new());
        for literal in &rule.body.literals {
            match literal {
                Literal::Atom(atom) if atom.relation == id => recursive.push(atom),
                other => body.literals.push(other.clone()),
            }
        }
        // One atom may take the bound columns from the head, and one may give it the free ones.
        let left = recursive.iter().position(|atom| hands_on(rule, atom, bound)).map(|at| recursive.remove(at));
        let right = match recursive[..] {
            [] => None,
            [atom] if hands_on(rule, atom, &free) => Some(atom),
            _ => return None,
        };
        let origin: Vec<Term> = match left {
            Some(atom) => {
                body.literals.push(Literal::Atom(Atom { relation: answer, ..atom.clone() }));
                terms_at(head, bound)
            }
            None => {
                let origin: Vec<Term> = bound.iter().map(|_| Term::Var(body.fresh())).collect();
                body.literals.push(Literal::Atom(new.atom(reached, [origin.clone(), terms_at(head, bound)].concat())));
                origin
            }
        };
        if let Some(atom) = right {
            let next = terms_at(atom, bound);
            bind_without(atom, &next, rule, &mut body)?;
            new.rule(new.atom(reached, [origin, next].concat()), body);
        } else {
            let mut terms = head.terms.clone();
            for (&column, term) in bound.iter().zip(origin) {
                terms[column] = term;
            }
            new.rule(new.atom(answer, terms), body);
        }
    }
    Some((new, answer))
}

/// Whether an atom and the head have the same variables in some columns, and the rule has them nowhere else.
fn hands_on(rule: &Rule, atom: &Atom, columns: &[usize]) -> bool {
    let in_body = rule.body.literals.iter().flat_map(|literal| [literal.needs(), literal.binds()].concat());
    let mentions: Vec<_> = in_body.chain(rule.heads[0].vars()).collect();
    columns.iter().all(|&column| {
        let is_private = |var| mentions.iter().filter(|&&other| other == var).count() == 2;
        atom.terms[column] == rule.heads[0].terms[column] && atom.terms[column].var().is_some_and(is_private)
    })
}

/// Makes a body that has lost an atom of a rule bind some of its terms as the rule did. None if it cannot.
fn bind_without(lost: &Atom, terms: &[Term], rule: &Rule, body: &mut Body) -> Option<()> {
    fn atoms(body: &Body) -> impl Iterator<Item = &Atom> {
        body.literals.iter().filter_map(|literal| if let Literal::Atom(atom) = literal { Some(atom) } else { None })
    }
    for &term in terms {
        let var = match term {
            Term::Const(_) => continue,
            Term::Var(var) if atoms(body).any(|atom| atom.terms.contains(&term)) => var,
            Term::Var(_) | Term::Any => return None,
        };
        // Null joins with nothing.
        let joined =
            atoms(&rule.body).filter(|atom| !atom.exact).flat_map(|atom| &atom.terms).filter(|&&other| other == term);
        if joined.count() > 1 && !body.asp {
            let sides = [Expr::Var(var), Expr::Const(ValueId::NULL)];
            body.literals.push(Literal::Test(Test {
                op: Comparison::IsNot,
                sides,
                negated: false,
                span: lost.span.clone(),
            }));
        }
    }
    Some(())
}
