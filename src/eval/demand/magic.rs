//! Magic sets: each rule of a recursive stratum is guarded by the values that its head is asked for, and asks in turn
//! for the values that it can pass to its recursive atoms.

use super::{Rewriting, terms_at};
use crate::diagnostic::Span;
use crate::program::{Atom, Literal, Program, RelationId, Term, Var};

/// More patterns of bound columns than this would cost more than they save.
const MAX_PATTERNS: usize = 16;

/// A relation with some columns bound, and the relation of the values that those are asked for.
#[derive(Clone)]
struct Pattern {
    relation: RelationId,
    columns: Vec<usize>,
    magic: RelationId,
}

/// The rewriting, and its relation that has the answers. None if some recursive atom would have no bound column.
pub(super) fn rewrite<'a>(
    program: &'a Program,
    id: RelationId,
    columns: &[usize],
    span: &'a Span,
) -> Option<(Rewriting<'a>, RelationId)> {
    let (stratum, mut new) = (program.stratum(id), Rewriting::new(program, span, columns.len()));
    let copies: Vec<RelationId> =
        stratum.relations.iter().map(|&id| new.relation(program.relation(id).arity())).collect();
    let copy_of = |id: RelationId| stratum.relations.iter().position(|&member| member == id).map(|at| copies[at]);
    let copied = |atom: &Atom| Atom { relation: copy_of(atom.relation).unwrap_or(atom.relation), ..atom.clone() };
    let mut patterns = vec![Pattern { relation: id, columns: columns.to_vec(), magic: new.relation(columns.len()) }];
    new.start(patterns[0].magic, 0..columns.len());

    for next in 0..=MAX_PATTERNS {
        let Some(pattern) = patterns.get(next).cloned() else { return Some((new, copy_of(id)?)) };
        for rule in stratum.rules.iter().map(|&rule| &program.rules[rule]) {
            if rule.heads[0].relation != pattern.relation {
                continue;
            }
            let guard = new.atom(pattern.magic, terms_at(&rule.heads[0], &pattern.columns));
            let (mut bound, mut passed): (Vec<Var>, _) = (guard.vars().collect(), vec![Literal::Atom(guard)]);
            let (mut atoms, mut others) = (Vec::new(), Vec::new());
            for literal in &rule.body.literals {
                match literal {
                    Literal::Atom(atom) => atoms.push(atom),
                    other => others.push(other.clone()),
                }
            }
            // Values are passed on through the other atoms first, and then to the recursive atom that gets the most.
            while atoms.iter().any(|atom| copy_of(atom.relation).is_some()) {
                let bound_columns = |atom: &Atom| {
                    let is_bound = |term: Term| term.var().map_or(term != Term::Any, |var| bound.contains(&var));
                    (0..atom.terms.len()).filter(|&column| is_bound(atom.terms[column])).collect::<Vec<_>>()
                };
                let reached = (0..atoms.len()).filter(|&at| !bound_columns(atoms[at]).is_empty());
                let best = reached
                    .max_by_key(|&at| (copy_of(atoms[at].relation).is_none(), bound_columns(atoms[at]).len()))?;
                let (atom, columns) = (atoms[best], bound_columns(atoms[best]));
                if copy_of(atom.relation).is_some() {
                    let known =
                        patterns.iter().find(|known| known.relation == atom.relation && known.columns == columns);
                    let magic = known.map(|known| known.magic).unwrap_or_else(|| {
                        let magic = new.relation(columns.len());
                        patterns.push(Pattern { relation: atom.relation, columns: columns.clone(), magic });
                        magic
                    });
                    new.rule(new.atom(magic, terms_at(atom, &columns)), rule.body.with(passed.clone()));
                }
                bound.extend(atom.vars());
                passed.push(Literal::Atom(copied(atoms.remove(best))));
            }
            passed.extend(atoms.into_iter().cloned().map(Literal::Atom).chain(others));
            new.rule(copied(&rule.heads[0]), rule.body.with(passed));
        }
    }
    None
}
