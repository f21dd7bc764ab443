//! The violations of one constraint in the database as it is. Those of a dependency or an order are counted, not listed.

use crate::collections::lists::Lists;
use crate::diagnostic::Result;
use crate::eval::{Evaluator, Frame};
use crate::ground::{Dependency, Order};
use crate::logic::Lit;
use crate::program::{Atom, Constraint, Literal, RelationId, Shape, Tense, Var};
use crate::solve::{Constraints, chain};
use crate::store::ValueId;
use hashbrown::{HashMap, HashSet};

/// A row of a relation, stored or derived.
pub(super) type Row = (RelationId, u32);

pub(super) struct ViolationSets<'a> {
    constraint: &'a Constraint,
    /// The number of distinct sets of facts that break it.
    pub count: u64,
    /// Those sets; for a dependency or an order, the facts of each group that are in some pair.
    pub sets: Lists<Row>,
    /// For pairs: the match of each fact in `sets`.
    matches: Vec<u32>,
    frame: Frame,
    order: Option<Order>,
}

impl<'a> ViolationSets<'a> {
    pub fn new(evaluator: &mut Evaluator, constraint: &'a Constraint) -> Result<Self> {
        let (mut body, mut rows) = (constraint.body.with(Vec::new()), Vec::new());
        for literal in &constraint.body.literals {
            let literal = match literal {
                Literal::Atom(atom) if atom.tense == Tense::Current || evaluator.cx.database.before.is_empty() => {
                    rows.push((atom.relation, body.fresh()));
                    Literal::Atom(Atom { row: Some(body.names.len() - 1), ..atom.clone() })
                }
                other => other.clone(),
            };
            body.literals.push(literal);
        }
        let shown: Vec<Var> = match &constraint.shape {
            Shape::Dependency { left, key: true, .. } => left.clone(),
            _ => constraint.atom().into_iter().flat_map(Atom::vars).collect(),
        };
        let frame = evaluator.matches(&body, &rows.iter().map(|row| row.1).chain(shown).collect::<Vec<_>>())?;
        let mut found = Self { constraint, count: 0, sets: Lists::default(), matches: Vec::new(), frame, order: None };
        let (frame, mut groups) = (&found.frame, Lists::<u32>::default());
        let fact = |&(id, var): &(RelationId, Var), at: usize| (id, frame.column(var)[at].as_row());
        match &constraint.shape {
            Shape::Denial => {
                let mut seen = HashSet::new();
                for at in 0..frame.len {
                    evaluator.cx.budget.check()?;
                    let mut set: smallvec::SmallVec<[Row; 3]> = rows.iter().map(|row| fact(row, at)).collect();
                    set.sort_unstable();
                    set.dedup();
                    if rows.len() == 1 || seen.insert(set.clone()) {
                        found.sets.push(set);
                    }
                }
                found.count = found.sets.len() as u64;
            }
            Shape::Dependency { right, .. } if right.is_empty() => {}
            Shape::Dependency { left, .. } => {
                let dependency = dependency(constraint, frame);
                let left: Vec<_> = left.iter().map(|&var| frame.column(var)).collect();
                for group in in_order_of_rows(&dependency.groups(&left, frame.len)) {
                    evaluator.cx.budget.check()?;
                    let (mut involved, mut pairs_by_block) = (Vec::new(), Vec::new());
                    dependency.each_block(group, |block| {
                        involved.extend(block.iter().map(|member| member.1));
                        let within: u64 = block.chunk_by(|a, b| a.0 == b.0).map(|class| pairs(class.len())).sum();
                        pairs_by_block.push(pairs(block.len()) - within);
                    });
                    involved.sort_unstable();
                    involved.dedup();
                    found.count +=
                        if let [only] = pairs_by_block[..] { only } else { differing_pairs(&dependency, &involved) };
                    groups.push_unless_empty(involved);
                }
            }
            Shape::Order { group, tests } => {
                let (order, mut chains) = (
                    Order::new(|var| frame.column(var), group, *tests, evaluator.cx.dictionary),
                    Constraints::default(),
                );
                for rows in in_order_of_rows(&order.groups) {
                    chains.order(order.sorted(rows, |at| Lit::new(at + 1, true)));
                }
                found.count = (0..chains.chains.len()).map(|chain| chain::count_conflicts(chains.ranks(chain))).sum();
                (groups, found.order) = (chains.chains.map(|lit| lit.var() - 1), Some(order));
            }
        }
        if !groups.is_empty() {
            (found.sets, found.matches) = (groups.map(|&at| fact(&rows[0], at as usize)), groups.items().to_vec());
        }
        Ok(found)
    }

    /// The violations in a set that have the fact at this position of it.
    pub fn around(&self, set: usize, position: usize) -> Box<dyn Iterator<Item = Vec<Row>> + '_> {
        let facts = &self.sets[set];
        if self.matches.is_empty() {
            return Box::new(std::iter::once(facts.to_vec()));
        }
        let (matches, dependency) = (&self.matches[self.sets.range(set)], dependency(self.constraint, &self.frame));
        let clash = move |&other: &usize| {
            let (a, b) = (matches[position], matches[other]);
            self.order.as_ref().map_or_else(|| dependency.clash(a, b), |order| order.clash(a, b))
        };
        Box::new(
            (0..facts.len())
                .filter(clash)
                .map(move |other| vec![facts[position].min(facts[other]), facts[position].max(facts[other])]),
        )
    }

    /// The first violations that have a fact of interest, taking one from each set before a second from any.
    pub fn examples(&self, count: usize, of_interest: impl Fn(Row) -> bool) -> Vec<Vec<Row>> {
        let mut examples = Vec::new();
        for each in [1, count] {
            for (set, facts) in self.sets.iter().enumerate() {
                let positions =
                    (0..facts.len().max(1)).filter(|&at| facts.get(at).is_none_or(|&fact| of_interest(fact)));
                for example in positions.flat_map(|position| self.around(set, position)).take(each.saturating_mul(each))
                {
                    if examples.len() == count {
                        return examples;
                    }
                    if !examples.contains(&example) {
                        examples.push(example);
                    }
                }
            }
        }
        examples
    }
}

/// So that examples come from the top of a table.
fn in_order_of_rows(groups: &Lists<u32>) -> Vec<&[u32]> {
    let mut groups: Vec<&[u32]> = groups.iter().filter(|rows| rows.len() > 1).collect();
    groups.sort_by_cached_key(|rows| rows[0]);
    groups
}

fn dependency<'f>(constraint: &Constraint, frame: &'f Frame) -> Dependency<'f> {
    let right = if let Shape::Dependency { right, key: false, .. } = &constraint.shape { &right[..] } else { &[] };
    Dependency { right: right.iter().map(|&var| frame.column(var)).collect(), key: false }
}

fn pairs(count: usize) -> u64 {
    (count * count.saturating_sub(1) / 2) as u64
}

/// All pairs, less those that agree wherever both have a value, which are counted for each two patterns of nulls.
fn differing_pairs(dependency: &Dependency, rows: &[u32]) -> u64 {
    let mut patterns: HashMap<Vec<bool>, Vec<u32>> = HashMap::new();
    for &row in rows.iter() {
        patterns.entry(dependency.right.iter().map(|c| c[row as usize].is_null()).collect()).or_default().push(row);
    }
    let (patterns, mut agreeing): (Vec<_>, u64) = (patterns.into_iter().collect(), 0);
    for (at, (nulls, rows)) in patterns.iter().enumerate() {
        for (other_at, (other_nulls, others)) in patterns[..=at].iter().enumerate() {
            let shared = || (0..nulls.len()).filter(|&column| !nulls[column] && !other_nulls[column]);
            let cells = |&row: &u32| {
                shared()
                    .map(|column| dependency.right[column][row as usize])
                    .collect::<smallvec::SmallVec<[ValueId; 4]>>()
            };
            let mut counts: HashMap<_, usize> = HashMap::new();
            for row in rows.iter() {
                *counts.entry(cells(row)).or_default() += 1;
            }
            agreeing += if other_at == at {
                counts.into_values().map(pairs).sum::<u64>()
            } else {
                others.iter().filter_map(|row| counts.get(&cells(row))).sum::<usize>() as u64
            };
        }
    }
    pairs(rows.len()) - agreeing
}
