//! Recognises recursion that counts for ever, long before it reaches the limit on facts.
//!
//! A *counter* is a column that each recursive rule only adds to, and that nothing tests or joins. A fact that is new in
//! some round ends a derivation with a new fact in every earlier round. If there have been more rounds than the facts
//! have values in the other columns, then two facts of that derivation differ in counters alone. The rules between them
//! can be applied again and again, and add the same amount each time.

use crate::program::{Expr, Literal, Operator, Program, Rule, Stratum, Term, Var};
use crate::store::{Table, ValueId};
use hashbrown::HashSet;

/// Recursion that ends within so many rounds pays nothing for the test.
const FREE_ROUNDS: usize = 64;

#[derive(Clone)]
pub(super) struct Counters {
    columns: Vec<usize>,
    rounds: usize,
    /// The position of a relation, and a fact of it without its counters.
    seen: HashSet<(usize, Vec<ValueId>)>,
}

impl Counters {
    pub fn new(program: &Program, stratum: &Stratum) -> Self {
        let narrowest = stratum.relations.iter().map(|&id| program.relation(id).arity()).fold(usize::MAX, usize::min);
        let is_counter =
            |&column: &usize| stratum.rules.iter().all(|&rule| only_adds(&program.rules[rule], stratum, column));
        let mut columns: Vec<usize> = (0..narrowest).filter(is_counter).collect();
        let assigns = |&rule: &usize| {
            program.rules[rule].body.literals.iter().any(|literal| matches!(literal, Literal::Assign(..)))
        };
        if !stratum.rules.iter().any(assigns) {
            columns.clear();
        }
        Self { columns, rounds: 0, seen: HashSet::new() }
    }

    pub fn next_round(&mut self) {
        self.rounds += 1;
    }

    /// Takes note of the facts of a relation that are new in this round, and says whether there will be no end.
    pub fn never_end(&mut self, position: usize, recent: &Table) -> bool {
        if self.columns.is_empty() || self.rounds < FREE_ROUNDS {
            return false;
        }
        let mut has_numbers = false;
        for row in recent.rows() {
            let mut fact = recent.row(row);
            has_numbers |= self.columns.iter().all(|&column| fact[column].is_number());
            for &column in self.columns.iter().rev() {
                fact.remove(column);
            }
            self.seen.insert((position, fact));
        }
        // Along a derivation, each counter may once turn from a date into a number.
        has_numbers && self.rounds - FREE_ROUNDS > (self.columns.len() + 1) * (self.seen.len() + 1)
    }
}

/// Whether a rule has no recursive atom, or one whose column it copies to the head, plus or minus something else.
fn only_adds(rule: &Rule, stratum: &Stratum, column: usize) -> bool {
    let atoms = rule.body.atoms();
    let mut recursive = atoms.iter().filter(|(atom, _)| stratum.relations.contains(&atom.relation));
    let Some((atom, _)) = recursive.next() else { return true };
    let (None, [head], Term::Var(old)) = (recursive.next(), &rule.heads[..], atom.terms[column]) else { return false };
    let in_body = rule.body.literals.iter().flat_map(|literal| [literal.needs(), literal.binds()].concat());
    let mentions: Vec<Var> = in_body.chain(head.vars()).collect();
    let is_private = |var: Var| mentions.iter().filter(|&&other| other == var).count() == 2;
    let Some(new) = head.terms[column].var().filter(|&new| is_private(new) && is_private(old)) else { return false };
    let is_step =
        |literal: &Literal| matches!(literal, Literal::Assign(var, value) if *var == new && adds_to(value, old));
    let is_positive = rule.body.literals.iter().any(|literal| literal.binds().contains(&old));
    is_positive && (new == old || rule.body.literals.iter().any(is_step))
}

fn adds_to(expr: &Expr, var: Var) -> bool {
    let is_apart = |other: &Expr| !other.vars().contains(&var);
    match expr {
        Expr::Binary(Operator::Add, operands, _) if adds_to(&operands[1], var) => is_apart(&operands[0]),
        Expr::Binary(Operator::Add | Operator::Subtract, operands, _) => {
            adds_to(&operands[0], var) && is_apart(&operands[1])
        }
        _ => expr.var() == Some(var),
    }
}
