//! What a body means: nested loops over its literals, with SQL's null.

use crate::properties::tree::*;
use std::collections::BTreeSet;

pub type Database = BTreeSet<Fact>;

/// The values of the variables, by letter.
#[derive(Clone, Copy)]
pub struct Binding([Option<Value>; 64]);

impl Binding {
    pub const EMPTY: Self = Self([None; 64]);

    fn get(&self, var: Var) -> Option<Value> {
        self.0[var as usize - 'A' as usize]
    }

    fn with(mut self, var: Var, value: Value) -> Self {
        self.0[var as usize - 'A' as usize] = Some(value);
        self
    }

    pub fn value(&self, term: &Term) -> Value {
        let number = match term {
            Term::Var(var) => return self.get(*var).expect("the generator binds every variable"),
            Term::Const(value) => return *value,
            Term::Any => return Value::Null,
            Term::Abs(inner) => self.value(inner).number().map(i64::abs),
            Term::Binary(left, operator, right) => {
                self.value(left).number().zip(self.value(right).number()).and_then(|(a, b)| compute(a, operator, b))
            }
        };
        number.map_or(Value::Null, Value::Number)
    }

    pub fn tuple(&self, terms: &[Term]) -> Tuple {
        terms.iter().map(|term| self.value(term)).collect()
    }

    pub fn columns(&self, vars: &[Var]) -> Tuple {
        vars.iter().map(|&var| self.value(&Term::Var(var))).collect()
    }

    pub fn fact(&self, head: &Atom) -> Fact {
        (head.relation, self.tuple(&head.terms))
    }

    /// The binding under which an atom is this fact. A variable's second occurrence joins, which null never does.
    pub fn matching(mut self, atom: &Atom, (relation, tuple): &Fact) -> Option<Self> {
        if *relation != atom.relation {
            return None;
        }
        for (term, &cell) in atom.terms.iter().zip(tuple) {
            match term {
                Term::Any => {}
                Term::Var(var) if self.get(*var).is_none() => self = self.with(*var, cell),
                _ if self.compare(cell, "=", term) => {}
                _ => return None,
            }
        }
        Some(self)
    }

    fn compare(&self, left: Value, op: &str, right: &Term) -> bool {
        match (op, right) {
            ("=", Term::Const(Value::Null)) => left == Value::Null,
            ("!=", Term::Const(Value::Null)) => left != Value::Null,
            _ => compare(left, op, self.value(right)),
        }
    }

    /// The variable that `term op ...` assigns, if it does.
    fn assigned(&self, term: &Term, op: &str) -> Option<Var> {
        match term {
            Term::Var(var) if op == "=" && self.get(*var).is_none() => Some(*var),
            _ => None,
        }
    }
}

/// The generator keeps to operands whose results are exact in millionths.
fn compute(a: i64, operator: &str, b: i64) -> Option<i64> {
    match operator {
        "+" => Some(a + b),
        "-" => Some(a - b),
        "*" => Some((i128::from(a) * i128::from(b) / i128::from(ONE)) as i64),
        "/" => (a * ONE).checked_div(b),
        "//" => a.checked_div(b).map(|quotient| quotient * ONE),
        _ => a.checked_rem(b),
    }
}

pub fn compare(left: Value, op: &str, right: Value) -> bool {
    left != Value::Null
        && right != Value::Null
        && match op {
            "=" => left == right,
            "!=" => left != right,
            "<" => left < right,
            "<=" => left <= right,
            ">" => left > right,
            _ => left >= right,
        }
}

/// The value of an aggregate function on a set of tuples.
pub fn fold(function: &str, tuples: &BTreeSet<Tuple>) -> Value {
    let firsts = tuples.iter().map(|tuple| tuple[0]).filter(|&first| first != Value::Null);
    match function {
        "#count" => Value::whole(firsts.count() as i64),
        "#sum" => Value::Number(firsts.filter_map(Value::number).sum()),
        "#min" => firsts.min().unwrap_or(Value::Null),
        _ => firsts.max().unwrap_or(Value::Null),
    }
}

/// The database before repair, and one after it with its derived facts.
#[derive(Clone, Copy)]
pub struct World<'a> {
    pub before: &'a Database,
    pub after: &'a Database,
}

/// Takes a binding that makes a body true, and the facts that its positive atoms matched.
type Visit<'v, 'a> = &'v mut dyn FnMut(&Binding, &[&'a Fact]);

impl<'a> World<'a> {
    pub fn each(self, body: &Body, binding: &Binding, mut visit: impl FnMut(&Binding, &[&'a Fact])) {
        self.search(&body.literals, binding, &mut Vec::new(), &mut visit);
    }

    pub fn holds(self, literals: &[Literal], binding: &Binding) -> bool {
        let mut holds = false;
        self.search(literals, binding, &mut Vec::new(), &mut |_, _| holds = true);
        holds
    }

    fn facts(self, atom: &Atom) -> impl Iterator<Item = &'a Fact> + use<'a> {
        let (facts, without) = match atom.tense {
            Tense::Current => (self.after, None),
            Tense::Original => (self.before, None),
            Tense::Deleted => (self.before, Some(self.after)),
            Tense::Inserted => (self.after, Some(self.before)),
        };
        let relation = atom.relation;
        facts.iter().filter(move |fact| fact.0 == relation && without.is_none_or(|other| !other.contains(*fact)))
    }

    fn search(self, literals: &[Literal], binding: &Binding, used: &mut Vec<&'a Fact>, visit: Visit<'_, 'a>) {
        let Some((literal, rest)) = literals.split_first() else { return visit(binding, used) };
        let next = match literal {
            Literal::Atom(atom) => {
                for fact in self.facts(atom) {
                    if let Some(binding) = binding.matching(atom, fact) {
                        used.push(fact);
                        self.search(rest, &binding, used, visit);
                        used.pop();
                    }
                }
                None
            }
            Literal::Between(var, low, high) => {
                (*low..=*high).for_each(|n| self.search(rest, &binding.with(*var, Value::whole(n)), used, visit));
                None
            }
            Literal::Not(inner) => (!self.holds(std::slice::from_ref(inner), binding)).then_some(*binding),
            Literal::Compare(left, op, right) => match binding.assigned(left, op) {
                Some(var) => Some(binding.with(var, binding.value(right))),
                None => binding.compare(binding.value(left), op, right).then_some(*binding),
            },
            Literal::Aggregate(left, aggregate, right) => {
                let mut tuples = BTreeSet::new();
                for (terms, condition) in &aggregate.elements {
                    self.each(condition, binding, |inner, _| _ = tuples.insert(inner.tuple(terms)));
                }
                let value = fold(aggregate.function, &tuples);
                let next = left.as_ref().map_or(Some(*binding), |(bound, op)| match binding.assigned(bound, op) {
                    Some(var) => Some(binding.with(var, value)),
                    None => compare(binding.value(bound), op, value).then_some(*binding),
                });
                next.filter(|next| right.as_ref().is_none_or(|(op, bound)| next.compare(value, op, bound)))
            }
        };
        if let Some(binding) = next {
            self.search(rest, &binding, used, visit);
        }
    }
}
