//! Makes up tables that nearly obey their dependencies, as real ones do.

use crate::properties::tree::*;
use cqalog::Semantics;
use fastrand::Rng;

/// Spellings that are near to each other in several ways.
const SPELLINGS: [i64; 8] = [1, 2, 12, 21, 123, 132, 1234, 77];

#[derive(Clone, Copy, PartialEq)]
pub enum Domains {
    Default,
    Declared,
    Plausible,
}

/// A program on a table of three columns with at most so many rows, and a query on it.
pub fn case(seed: u64, domains: Domains, most_rows: usize) -> (Program, Query) {
    let mut rng = Rng::with_seed(seed);
    let mut statements = constraints(&mut rng);
    let facts = facts(&mut rng, most_rows);
    if rng.u8(..4) == 0 {
        statements.push(Statement::Fixed(Atom::ground(&facts[rng.usize(..facts.len())]), Body::default()));
    }
    for column in 0..3 {
        let declares = match domains {
            Domains::Default => false,
            Domains::Declared => column == 1 || rng.bool(),
            Domains::Plausible => rng.u8(..10) == 0,
        };
        if declares {
            statements.extend(changeables(&mut rng, column));
        }
    }
    if domains == Domains::Plausible {
        statements.push(Statement::Plausible('p'));
    }
    statements.extend(facts.into_iter().map(Statement::Fact));
    let shown = ["XYZ", "XY_", "_YZ", "X_Z"][rng.usize(..4)];
    let body = vec![Literal::Atom(Atom::of('p', shown))].into();
    let query = Query::Rows("?-", body, shown.chars().filter(|&letter| letter != '_').collect());
    (Program { semantics: Semantics::Attribute, statements }, query)
}

fn constraints(rng: &mut Rng) -> Vec<Statement> {
    let fd = |left: &[usize], right: &[usize]| Statement::Dependency('p', left.to_vec(), right.to_vec());
    let mut statements = match rng.u8(..9) {
        0 => vec![fd(&[1], &[2])],
        1 => vec![fd(&[0], &[1, 2])],
        2 | 3 => vec![fd(&[0], &[1]), fd(&[1], &[2])],
        4 => vec![fd(&[0], &[2]), fd(&[1], &[2])],
        5 => vec![fd(&[1], &[2]), fd(&[2], &[1])],
        6 => vec![fd(&[0, 1], &[2])],
        7 => vec![Statement::Key('p', vec![0, 1]), fd(&[1], &[2])],
        _ => vec![Statement::Key('p', vec![0])],
    };
    let (x, y, z) = (Term::Var('X'), Term::Var('Y'), Term::Var('Z'));
    let atom = |letters| Literal::Atom(Atom::of('p', letters));
    let denial = match rng.u8(..12) {
        0 => vec![atom("__Z"), Literal::Compare(z, ">", Term::whole(100))],
        1 => vec![atom("XY_"), Literal::Compare(x, "=", y)],
        2 => vec![atom("X_Z"), atom("_XY"), Literal::Compare(z, "<", y)],
        _ => return statements,
    };
    statements.push(Statement::Denial(denial.into()));
    statements
}

/// The second column determines the third. The first nearly identifies a row, or determines the second.
fn facts(rng: &mut Rng, most_rows: usize) -> Vec<Fact> {
    let rows = rng.usize(most_rows / 2..=most_rows);
    let (firsts, seconds) = (if rng.bool() { 3 * rows } else { rows / 2 }, 1 + rows / 5 + rng.usize(..2));
    let (thirds, noise) = (rng.usize(2..=seconds.max(2)), rng.u8(4..16));
    let value = |number: usize| Value::whole(SPELLINGS[number % 8] + 10_000 * (number / 8) as i64);
    let mut facts = Vec::new();
    for _ in 0..rows {
        let first = rng.usize(..firsts);
        let clean = [(first, firsts), (first % seconds, seconds), (first % seconds % thirds, thirds)];
        let cell = |(number, count): (usize, usize)| match rng.u8(..100) {
            0..3 => Value::Null,
            draw if draw < 3 + noise => value(rng.usize(..=count)),
            _ => value(number),
        };
        facts.push(('p', clean.map(cell).to_vec()));
    }
    facts
}

fn changeables(rng: &mut Rng, column: usize) -> Vec<Statement> {
    let (old, new) = (Term::Var('M'), Term::Var('N'));
    let with =
        |term: &Term| Atom::new('p', (0..3).map(|at| if at == column { term.clone() } else { Term::Any }).collect());
    let statement = |new: &Term, cost, body: Vec<Literal>| Statement::Changeable {
        atom: with(&old),
        column,
        new: new.clone(),
        cost,
        body: body.into(),
    };
    let known = || vec![Literal::Atom(with(&new)), Literal::Compare(new.clone(), ">", Term::whole(0))];
    let by_parity = new.clone().with("\\", Term::whole(2)).with("+", Term::whole(1));
    let mut statements = vec![match rng.u8(..4) {
        0 => statement(&new, Some(by_parity), known()),
        1 => statement(&new, Some(Term::Const(Value::Number(ONE * 3 / 2))), vec![Literal::Between('N', 0, 3)]),
        _ => statement(&new, None, known()),
    }];
    if rng.u8(..3) == 0 {
        statements.push(statement(&Term::Const(Value::Null), Some(Term::whole(rng.i64(1..4))), Vec::new()));
    }
    statements
}
