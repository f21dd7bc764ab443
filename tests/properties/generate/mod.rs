//! Makes up cases from a seed. A family says which features a case may use.

mod bodies;
mod shapes;
mod statements;
mod steps;

use crate::properties::reference::{Reference, allowed};
use crate::properties::tree::*;
use cqalog::Semantics;
use fastrand::Rng;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Feature {
    Dependencies,
    Orders,
    Denials,
    Foreign,
    Weights,
    Fixed,
    Insertions,
    Changeable,
    Derived,
    Recursion,
    Negation,
    Aggregates,
    Weak,
    /// `#original`, `#deleted` and `#inserted`.
    Tenses,
    Guesses,
    Ranges,
    /// Denials and queries that compare two facts.
    Pairs,
    /// Bounds on sums, and comparisons with them.
    Sums,
    /// Keys with foreign keys to them, and joins along those.
    References,
    /// Recursion, asked with constants.
    Closures,
}
use Feature::*;

pub const TUPLES: &[Semantics] = &[Semantics::Cardinality, Semantics::Subset];
pub const CELLS: &[Semantics] = &[Semantics::Attribute];
pub const ANY: &[Semantics] = &[Semantics::Cardinality, Semantics::Subset, Semantics::Attribute];
pub const MONOTONE: &[Feature] = &[Dependencies, Orders, Denials, Weights, Fixed, Derived, Recursion];
#[rustfmt::skip]
pub const EVERYTHING: &[Feature] = &[
    Dependencies, Orders, Denials, Foreign, Weights, Fixed, Insertions, Changeable, Derived, Recursion, Negation,
    Aggregates, Weak, Tenses, Guesses, Ranges,
];

#[derive(Clone, Copy)]
pub struct Family {
    pub semantics: &'static [Semantics],
    /// The features of every case.
    pub always: &'static [Feature],
    /// The features of which a case has about a third.
    pub sometimes: &'static [Feature],
    /// The least and the most facts, or none for as many as brute force can take.
    pub facts: Option<(usize, usize)>,
    pub updates: usize,
    pub decimals: bool,
    pub texts: bool,
}

impl Family {
    pub const fn new(
        semantics: &'static [Semantics],
        always: &'static [Feature],
        sometimes: &'static [Feature],
    ) -> Self {
        Self { semantics, always, sometimes, facts: None, updates: 0, decimals: true, texts: true }
    }

    /// A small case is drawn a few times if need be, until it has several repairs.
    pub fn case(&self, seed: u64) -> Case {
        let mut seeds = Rng::with_seed(seed);
        let mut draws = if self.facts.is_some() || seed.is_multiple_of(8) { 1 } else { 6 };
        loop {
            let mut generator = Generator::new(self, seeds.fork());
            let program = generator.program();
            draws -= 1;
            if draws == 0 || Reference::new(&program).is_some_and(|reference| reference.repairs.len() > 1) {
                return generator.case(program);
            }
        }
    }
}

struct Generator<'a> {
    family: &'a Family,
    rng: Rng,
    features: Vec<Feature>,
    semantics: Semantics,
    /// The base relations that have facts; the first has most.
    tables: Vec<Relation>,
    /// The relations that a body may use.
    relations: Vec<Relation>,
    /// Values other than small whole numbers that this case uses.
    odd_values: Vec<Value>,
    /// Facts draw their numbers from one of this many overlapping windows, which keeps conflicts local.
    windows: i64,
    width: i64,
}

impl<'a> Generator<'a> {
    fn new(family: &'a Family, mut rng: Rng) -> Self {
        let mut features = family.always.to_vec();
        features.extend(family.sometimes.iter().filter(|_| rng.u8(..3) == 0));
        let mut tables = vec![['p', 'p', 'q'][rng.usize(..3)]];
        let second = [Foreign, Insertions].iter().any(|feature| features.contains(feature));
        tables.extend(['q', 'r', 's'].into_iter().filter(|_| rng.u8(..4) == 0));
        tables.extend((second && tables.len() == 1).then(|| ['r', 's'][rng.usize(..2)]));
        tables.dedup();
        let odd = [
            (rng.u8(..3) == 0, Value::Null),
            (family.texts && rng.u8(..5) == 0, Value::Text('a')),
            (family.texts && rng.u8(..8) == 0, Value::Text('b')),
            (family.decimals && rng.u8(..6) == 0, Value::Number(ONE * 3 / 2)),
            (rng.u8(..3) == 0, Value::whole(-2)),
            (rng.u8(..6) == 0, Value::whole(0)),
        ];
        Self {
            family,
            features,
            semantics: family.semantics[rng.usize(..family.semantics.len())],
            relations: tables.clone(),
            tables,
            odd_values: odd.into_iter().filter_map(|(used, value)| used.then_some(value)).collect(),
            windows: 1,
            width: rng.i64(2..=3) + i64::from(family.facts.is_some()),
            rng,
        }
    }

    fn uses(&self, feature: Feature) -> bool {
        self.features.contains(&feature)
    }

    fn is_small(&self) -> bool {
        self.family.facts.is_none()
    }

    fn chance(&mut self, percent: u8) -> bool {
        self.rng.u8(..100) < percent
    }

    fn pick<T: Clone>(&mut self, items: &[T]) -> T {
        items[self.rng.usize(..items.len())].clone()
    }

    /// A base relation with at least this many columns, which is at most two.
    fn table(&mut self, columns: usize) -> Relation {
        let fitting = self.tables.iter().chain(&self.tables[..1]).filter(|&&table| arity(table) >= columns);
        self.pick(&fitting.copied().collect::<Vec<_>>())
    }

    fn value_in(&mut self, window: i64) -> Value {
        if !self.odd_values.is_empty() && self.chance(if self.is_small() { 18 } else { 3 }) {
            return self.pick(&self.odd_values.clone());
        }
        let overlap = i64::from(self.windows > 1 && self.chance(3));
        Value::whole((window + overlap) * self.width + self.rng.i64(1..=self.width))
    }

    fn value(&mut self) -> Value {
        let window = self.rng.i64(0..self.windows);
        self.value_in(window)
    }

    fn fact(&mut self) -> Fact {
        let (relation, window) = (self.table(0), self.rng.i64(0..self.windows));
        (relation, (0..arity(relation)).map(|_| self.value_in(window)).collect())
    }

    fn program(&mut self) -> Program {
        let (least, most) = self.family.facts.unwrap_or((6, 12));
        let size = self.rng.usize(least..=most);
        if !self.is_small() {
            self.windows = 1 + size as i64 / self.rng.i64(6..14);
        }
        if let Some(tables) = self.shaped_tables() {
            self.relations = tables.clone();
            self.tables = tables;
            self.width += i64::from(self.uses(Pairs) || self.uses(Closures)) * self.rng.i64(0..=2);
        }
        let mut facts: Vec<Fact> = (0..size).map(|_| self.fact()).collect();
        if (self.uses(Pairs) || self.uses(Sums)) && self.chance(60) {
            for (fact, id) in facts.iter_mut().filter(|fact| fact.0 == 'p').zip(1..) {
                fact.1[0] = Value::whole(id);
            }
        }
        let facts: Vec<_> = facts.into_iter().map(Statement::Fact).collect();
        let mut program = Program { semantics: self.semantics, statements: [self.definitions(), facts].concat() };
        while self.is_small() && program.facts().count() > 2 && self.is_too_large(&program) {
            program.statements.pop();
        }
        program
    }

    fn is_too_large(&self, program: &Program) -> bool {
        let places = allowed(program, &program.facts().cloned().collect());
        let sets: f64 = places.iter().map(|place| place.len() as f64 + 1.0).product();
        let most = match self.semantics {
            Semantics::Attribute if !self.uses(Weak) => 100_000.0,
            Semantics::Cardinality if !self.uses(Weak) => 1024.0,
            _ => 300.0,
        };
        sets * if self.uses(Guesses) { 5.0 } else { 1.0 } * if self.family.updates > 0 { 4.0 } else { 1.0 } > most
    }
}
