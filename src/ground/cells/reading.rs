//! Finds what the bodies of a program can tell about the values in each column.

use crate::eval::compare;
use crate::program::{Body, Comparison, Expr, Literal, Program, RelationId, Shape, Stratum, Tense, Term, Var};
use crate::store::{Dictionary, Number, ValueId};
use std::collections::BTreeMap;

/// How one column is read.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Column {
    /// The comparisons with constants that are all that is asked of it; none if its values themselves matter.
    pub tests: Option<Vec<(Comparison, ValueId)>>,
    /// Whether a fact that matched nothing could only ever help.
    pub monotone: bool,
    /// How many atoms read it.
    pub readers: usize,
}

impl Column {
    pub const UNREAD: Self = Self { tests: Some(Vec::new()), monotone: true, readers: 0 };

    /// Values with the same signature cannot be told apart. None if every value can.
    pub fn signature(&self, dictionary: &Dictionary, value: ValueId) -> Option<smallvec::SmallVec<[bool; 16]>> {
        Some(self.tests.as_ref()?.iter().map(|&(op, constant)| compare(dictionary, value, op, constant)).collect())
    }
}

/// How the columns of base relations are read. Those left out are not.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Reading(pub(super) BTreeMap<(RelationId, usize), Column>);

struct Reader<'a> {
    program: &'a Program,
    reading: Reading,
    /// For each stratum that is read, whether only in the monotone way.
    strata: BTreeMap<usize, bool>,
}

impl Reading {
    pub(super) fn of_constraints(program: &Program, dictionary: &Dictionary) -> Self {
        let mut reader = Reader { program, reading: Self::default(), strata: BTreeMap::new() };
        reader.strata.extend(
            (0..program.strata.len()).filter(|&number| program.strata[number].guesses).map(|number| (number, false)),
        );
        for constraint in &program.constraints {
            let compared: Vec<Var> = if let Shape::Denial = constraint.shape {
                Vec::new()
            } else {
                (0..constraint.body.names.len()).collect()
            };
            reader.body(&constraint.body, &compared, true);
        }
        for weak in &program.weak {
            let costs =
                matches!(weak.tuple[0], Term::Const(weight) if dictionary.as_number(weight) > Some(Number::ZERO));
            reader.body(&weak.body, &weak.tuple.iter().filter_map(|term| term.var()).collect::<Vec<_>>(), costs);
        }
        reader.finish()
    }

    /// What bodies can tell, given the variables of each whose values are shown.
    pub fn of<'b>(program: &Program, bodies: impl IntoIterator<Item = (&'b Body, &'b [Var])>) -> Self {
        let mut reader = Reader { program, reading: Self::default(), strata: BTreeMap::new() };
        for (body, shown) in bodies {
            reader.body(body, shown, true);
        }
        reader.finish()
    }

    /// Whether this tells apart all values that `other` does.
    pub fn covers(&self, other: &Self) -> bool {
        other.0.iter().all(|(key, theirs)| match (&self.0.get(key).unwrap_or(&Column::UNREAD).tests, &theirs.tests) {
            (Some(ours), Some(theirs)) => theirs.iter().all(|test| ours.contains(test)),
            (ours, _) => ours.is_none(),
        })
    }
}

impl Reader<'_> {
    fn finish(mut self) -> Reading {
        // A stratum reads only itself and earlier ones, so all its readers come before it here.
        while let Some((number, monotone)) = self.strata.pop_last() {
            let stratum: &Stratum = &self.program.strata[number];
            for rule in stratum.rules.iter().map(|&rule| &self.program.rules[rule]) {
                self.body(&rule.body, &rule.heads.iter().flat_map(|head| head.vars()).collect::<Vec<_>>(), monotone);
            }
            self.strata.remove(&number);
        }
        self.reading
    }

    fn body(&mut self, body: &Body, shown: &[Var], monotone: bool) {
        // For each variable: its tests, until anything else is seen to depend on it.
        let mut tests = vec![Some(Vec::new()); body.names.len()];
        let (mut opaque, mut literals): (Vec<Var>, Vec<&Literal>) = (shown.to_vec(), body.literals.iter().collect());
        let mut in_atoms = vec![false; body.names.len()];
        while let Some(literal) = literals.pop() {
            match literal {
                Literal::Atom(atom) | Literal::Not(atom) => {
                    opaque.extend(atom.vars().filter(|&var| std::mem::replace(&mut in_atoms[var], true)))
                }
                Literal::Test(test) => match test.sides {
                    [Expr::Var(var), Expr::Const(value)] => {
                        for tests in tests[var].iter_mut() {
                            tests.push((test.op, value));
                        }
                    }
                    [Expr::Const(value), Expr::Var(var)] => {
                        for tests in tests[var].iter_mut() {
                            tests.push((test.op.flipped(), value));
                        }
                    }
                    _ => opaque.extend(literal.needs()),
                },
                _ => opaque.extend([literal.needs(), literal.binds()].concat()),
            }
            if let Literal::Aggregate(aggregate) = literal {
                literals.extend(aggregate.elements.iter().flat_map(|element| &element.condition));
                opaque
                    .extend(aggregate.elements.iter().flat_map(|element| &element.terms).filter_map(|term| term.var()));
            }
        }
        for var in opaque {
            tests[var] = None;
        }
        for (atom, usage) in body.atoms().into_iter().filter(|(atom, _)| atom.tense != Tense::Original) {
            let monotone = monotone && usage == crate::program::Use::Positive && atom.tense == Tense::Current;
            let relation = self.program.relation(atom.relation);
            if relation.derived {
                *self.strata.entry(relation.stratum).or_insert(true) &= monotone;
                continue;
            }
            for (position, &term) in atom.terms.iter().enumerate() {
                let asked = match term {
                    _ if atom.tense != Tense::Current => None,
                    Term::Any => continue,
                    Term::Const(value) => Some(vec![(Comparison::Is, value)]),
                    Term::Var(var) => tests[var].clone(),
                };
                let column = self.reading.0.entry((atom.relation, position)).or_insert(Column::UNREAD);
                (column.monotone, column.readers) = (column.monotone && monotone, column.readers + 1);
                column.tests = column.tests.take().zip(asked).map(|(mut known, asked)| {
                    for test in asked {
                        if !known.contains(&test) {
                            known.push(test);
                        }
                    }
                    known
                });
            }
        }
    }
}
