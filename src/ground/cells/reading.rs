//! Finds what the bodies of a program can tell about the values in each column.

use crate::eval::compare;
use crate::program::{Body, Comparison, Expr, Literal, Program, RelationId, Shape, Stratum, Tense, Term, Use, Var};
use crate::store::{Dictionary, Number, ValueId};
use std::collections::BTreeMap;

/// A comparison of a cell with a constant.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Test {
    op: Comparison,
    pub constant: ValueId,
}

/// How one column is read.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Column {
    /// The comparisons with constants that are all that is asked of it; none if its values themselves matter.
    pub tests: Option<Vec<Test>>,
    /// Whether a fact that matched nothing could only ever help.
    pub monotone: bool,
    /// How many atoms read it.
    pub readers: usize,
}

static UNREAD: Column = Column { tests: Some(Vec::new()), monotone: true, readers: 0 };

impl Column {
    /// Values with the same signature cannot be told apart. None if every value can.
    pub fn signature(&self, dictionary: &Dictionary, value: ValueId) -> Option<smallvec::SmallVec<[bool; 16]>> {
        Some(self.tests.as_ref()?.iter().map(|test| compare(dictionary, value, test.op, test.constant)).collect())
    }

    /// Adds an atom that reads it with these tests.
    fn add_reader(&mut self, tests: Option<Vec<Test>>, monotone: bool) {
        self.readers += 1;
        self.monotone &= monotone;
        let (Some(known), Some(tests)) = (&mut self.tests, tests) else {
            self.tests = None;
            return;
        };
        for test in tests {
            if !known.contains(&test) {
                known.push(test);
            }
        }
    }
}

/// How the columns of base relations are read. Those left out are not.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Reading(BTreeMap<(RelationId, usize), Column>);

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

    pub fn reads(&self, id: RelationId, column: usize) -> bool {
        self.0.contains_key(&(id, column))
    }

    pub(super) fn of_column(&self, id: RelationId, column: usize) -> &Column {
        self.0.get(&(id, column)).unwrap_or(&UNREAD)
    }

    pub(super) fn columns(&self) -> impl Iterator<Item = (RelationId, usize)> {
        self.0.keys().copied()
    }

    /// Whether this tells apart all values that `other` does.
    pub fn covers(&self, other: &Self) -> bool {
        other.0.iter().all(|(&(id, column), theirs)| match (&self.of_column(id, column).tests, &theirs.tests) {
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
        let tests = tests_of_variables(body, shown);
        for (atom, usage) in body.atoms().into_iter().filter(|(atom, _)| atom.tense != Tense::Original) {
            let monotone = monotone && usage == Use::Positive && atom.tense == Tense::Current;
            let relation = self.program.relation(atom.relation);
            if relation.derived {
                *self.strata.entry(relation.stratum).or_insert(true) &= monotone;
                continue;
            }
            for (position, &term) in atom.terms.iter().enumerate() {
                let asked = match term {
                    _ if atom.tense != Tense::Current => None,
                    Term::Any => continue,
                    Term::Const(constant) => Some(vec![Test { op: Comparison::Is, constant }]),
                    Term::Var(var) => tests[var].clone(),
                };
                let column = self.reading.0.entry((atom.relation, position)).or_insert_with(|| UNREAD.clone());
                column.add_reader(asked, monotone);
            }
        }
    }
}

/// For each variable of a body, its comparisons with constants. None if anything else depends on its value.
fn tests_of_variables(body: &Body, shown: &[Var]) -> Vec<Option<Vec<Test>>> {
    let (mut tests, mut in_atom) = (vec![Vec::new(); body.names.len()], vec![false; body.names.len()]);
    let (mut opaque, mut literals): (Vec<Var>, Vec<&Literal>) = (shown.to_vec(), body.literals.iter().collect());
    while let Some(literal) = literals.pop() {
        match literal {
            Literal::Atom(atom) | Literal::Not(atom) => {
                for var in atom.vars() {
                    if in_atom[var] {
                        opaque.push(var);
                    }
                    in_atom[var] = true;
                }
            }
            Literal::Test(test) => match test.sides {
                [Expr::Var(var), Expr::Const(constant)] => tests[var].push(Test { op: test.op, constant }),
                [Expr::Const(constant), Expr::Var(var)] => tests[var].push(Test { op: test.op.flipped(), constant }),
                _ => opaque.extend(literal.needs()),
            },
            Literal::Assign(..) | Literal::Range(..) => opaque.extend([literal.needs(), literal.binds()].concat()),
            Literal::Aggregate(aggregate) => {
                opaque.extend([literal.needs(), literal.binds()].concat());
                for element in &aggregate.elements {
                    literals.extend(&element.condition);
                    opaque.extend(element.terms.iter().filter_map(|term| term.var()));
                }
            }
        }
    }
    let mut tests: Vec<Option<Vec<Test>>> = tests.into_iter().map(Some).collect();
    for var in opaque {
        tests[var] = None;
    }
    tests
}
