//! The violations of one constraint in the database as it is. Those between two facts are counted, not listed.

use crate::collections::lists::Lists;
use crate::collections::sets::Sets;
use crate::diagnostic::Result;
use crate::eval::{Context, Evaluator, Frame};
use crate::ground::{Dependency, Member, Order, Pairs, Placed};
use crate::logic::Lit;
use crate::program::{Atom, Body, Comparison, Constraint, Literal, RelationId, Shape, Tense, Var};
use crate::solve::{Constraints, chain, orthant};
use crate::store::ValueId;
use hashbrown::{HashMap, HashSet};
use rayon::prelude::*;
use std::ops::ControlFlow;

/// A row of a relation, stored or derived.
pub(super) type Row = (RelationId, u32);

pub(super) struct ViolationSets {
    /// The number of distinct sets of facts that break it.
    pub count: u64,
    /// Those sets. For a constraint on pairs: the facts that are in some pair, by group.
    pub sets: Lists<Row>,
    pairs: Option<Clashes>,
}

/// How to tell whether two facts of a set are a pair. Each has a list with an entry for each fact of all the sets.
enum Clashes {
    Dependency { matches: Vec<u32>, frame: Frame, right: Vec<Var> },
    Order { matches: Vec<u32>, order: Order },
    Placed { members: Vec<Member>, placed: Box<Placed> },
}

impl ViolationSets {
    pub fn new(evaluator: &mut Evaluator, constraint: &Constraint) -> Result<Self> {
        let cx = evaluator.cx;
        match Self::pairs(evaluator, constraint)? {
            Some(Pairs::Shaped { shape, frame, relation, row }) => {
                return Self::shaped(cx, &shape, frame, &[(relation, row)]);
            }
            Some(Pairs::Placed(placed)) if placed.has_disjoint_groups() => return Self::placed(cx, placed),
            Some(Pairs::Placed(_)) | None => {}
        }
        let (body, rows) = with_rows(cx, &constraint.body);
        let shown: Vec<Var> = match &constraint.shape {
            Shape::Dependency { left, key: true, .. } => left.clone(),
            Shape::Dependency { .. } | Shape::Order { .. } | Shape::Denial => {
                constraint.atom().into_iter().flat_map(Atom::vars).collect()
            }
        };
        let frame = evaluator.matches(&body, &rows.iter().map(|row| row.1).chain(shown).collect::<Vec<_>>())?;
        Self::shaped(cx, &constraint.shape, frame, &rows)
    }

    fn pairs(evaluator: &mut Evaluator, constraint: &Constraint) -> Result<Option<Pairs>> {
        match constraint.shape {
            Shape::Denial => Pairs::new(evaluator, &constraint.body, |_| true),
            Shape::Dependency { .. } | Shape::Order { .. } => Ok(None),
        }
    }

    /// `rows` has the relation and the variable for the row of each fact of a match.
    fn shaped(cx: Context, shape: &Shape, frame: Frame, rows: &[(RelationId, Var)]) -> Result<Self> {
        let facts = |groups: &Lists<u32>| groups.map(|&at| (rows[0].0, frame.column(rows[0].1)[at as usize].as_row()));
        Ok(match shape {
            Shape::Denial => Self::listed(cx, &frame, rows)?,
            Shape::Dependency { right, .. } if right.is_empty() => {
                Self { count: 0, sets: Lists::default(), pairs: None }
            }
            Shape::Dependency { left, right, key } => {
                let right = if *key { Vec::new() } else { right.clone() };
                let (count, groups) = dependency_pairs(cx, &frame, left, &right)?;
                Self {
                    count,
                    sets: facts(&groups),
                    pairs: Some(Clashes::Dependency { matches: groups.into_items(), frame, right }),
                }
            }
            Shape::Order { group, tests } => {
                let (count, groups, order) = order_pairs(cx, &frame, group, *tests)?;
                Self {
                    count,
                    sets: facts(&groups),
                    pairs: Some(Clashes::Order { matches: groups.into_items(), order }),
                }
            }
        })
    }

    fn listed(cx: Context, frame: &Frame, rows: &[(RelationId, Var)]) -> Result<Self> {
        let (mut seen, mut sets) = (HashSet::new(), Lists::default());
        for at in 0..frame.len {
            cx.budget.check_at(at)?;
            let mut set: smallvec::SmallVec<[Row; 3]> =
                rows.iter().map(|&(id, var)| (id, frame.column(var)[at].as_row())).collect();
            set.sort_unstable();
            set.dedup();
            if rows.len() == 1 || seen.insert(set.clone()) {
                sets.push(set);
            }
        }
        Ok(Self { count: sets.len() as u64, sets, pairs: None })
    }

    fn placed(cx: Context, placed: Box<Placed>) -> Result<Self> {
        let groups =
            (0..placed.groups.len()).into_par_iter().map(|group| placed_pairs(cx, &placed, &placed.groups[group]));
        let groups: Vec<(u64, Lists<Member>)> = groups.collect::<Result<_>>()?;
        let mut sets: Vec<&[Member]> = groups.iter().flat_map(|group| group.1.iter()).collect();
        sets.sort_by_cached_key(|members| placed.fact(members[0]));
        let members: Lists<Member> = sets.into_iter().map(|set| set.iter().copied()).collect();
        Ok(Self {
            count: groups.iter().map(|group| group.0).sum(),
            sets: members.map(|&member| placed.fact(member)),
            pairs: Some(Clashes::Placed { members: members.into_items(), placed }),
        })
    }

    /// The violations in a set that have the fact at this position of it.
    pub fn around(&self, set: usize, position: usize) -> Box<dyn Iterator<Item = Vec<Row>> + '_> {
        let (facts, range) = (&self.sets[set], self.sets.range(set));
        let clashes: Box<dyn Fn(usize) -> bool> = match &self.pairs {
            None => return Box::new(std::iter::once(facts.to_vec())),
            Some(Clashes::Dependency { matches, frame, right }) => {
                let (matches, dependency) = (&matches[range], dependency(frame, right));
                Box::new(move |other| dependency.clash(matches[position], matches[other]))
            }
            Some(Clashes::Order { matches, order }) => {
                let matches = &matches[range];
                Box::new(move |other| order.clash(matches[position], matches[other]))
            }
            Some(Clashes::Placed { members, placed }) => {
                let members = &members[range];
                Box::new(move |other| {
                    if other == position {
                        placed.clashes_with_itself(members[other])
                    } else {
                        placed.clash(members[position], members[other], placed.alternatives())
                    }
                })
            }
        };
        Box::new((0..facts.len()).filter(move |&other| clashes(other)).map(move |other| {
            let mut pair = vec![facts[position].min(facts[other]), facts[position].max(facts[other])];
            pair.dedup();
            pair
        }))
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

/// The body with a variable for the row of each fact that it matches, and those variables with their relations.
fn with_rows(cx: Context, body: &Body) -> (Body, Vec<(RelationId, Var)>) {
    let (mut body, mut rows) = (body.clone(), Vec::new());
    for at in 0..body.literals.len() {
        let row = body.names.len();
        if let Literal::Atom(atom) = &mut body.literals[at]
            && (atom.tense == Tense::Current || cx.database.before.is_empty())
        {
            rows.push((atom.relation, *atom.row.get_or_insert(row)));
            body.fresh();
        }
    }
    (body, rows)
}

/// The number of pairs that break a dependency, and the matches of each group that are in some.
fn dependency_pairs(cx: Context, frame: &Frame, left: &[Var], right: &[Var]) -> Result<(u64, Lists<u32>)> {
    let (dependency, mut count, mut groups) = (dependency(frame, right), 0, Lists::default());
    let left: Vec<_> = left.iter().map(|&var| frame.column(var)).collect();
    for group in in_order_of_rows(&dependency.groups(&left, frame.len)) {
        cx.budget.check()?;
        let (mut involved, mut pairs_by_block) = (Vec::new(), Vec::new());
        dependency.each_block(group, |block| {
            involved.extend(block.iter().map(|member| member.1));
            let within: u64 = block.chunk_by(|a, b| a.0 == b.0).map(|class| pairs(class.len())).sum();
            pairs_by_block.push(pairs(block.len()) - within);
        });
        involved.sort_unstable();
        involved.dedup();
        count += if let [only] = pairs_by_block[..] { only } else { differing_pairs(&dependency, &involved) };
        groups.push_unless_empty(involved);
    }
    Ok((count, groups))
}

/// The same for an order.
fn order_pairs(
    cx: Context,
    frame: &Frame,
    group: &[Var],
    tests: [(Var, Comparison); 2],
) -> Result<(u64, Lists<u32>, Order)> {
    let (order, mut chains) =
        (Order::new(|var| frame.column(var), group, tests, cx.dictionary), Constraints::default());
    for rows in in_order_of_rows(&order.groups) {
        cx.budget.check()?;
        chains.order(order.sorted(rows, |at| Lit::new(at + 1, true)));
    }
    let count = (0..chains.chains.len()).map(|chain| chain::count_conflicts(chains.ranks(chain))).sum();
    Ok((count, chains.chains.map(|lit| lit.var() - 1), order))
}

/// The number of violations in a group, and its members in the sets that those connect.
fn placed_pairs(cx: Context, placed: &Placed, members: &[Member]) -> Result<(u64, Lists<Member>)> {
    let mut is_involved: Vec<bool> = members.iter().map(|&member| placed.clashes_with_itself(member)).collect();
    let (mut count, mut sets) = (is_involved.iter().filter(|&&alone| alone).count(), Sets::new(members.len()));
    for alternative in 0..placed.alternatives() {
        cx.budget.check()?;
        let corners: Vec<_> = members.iter().map(|&member| placed.corners(alternative, member)).collect();
        let ended = orthant::each_conflict(&corners, |a, b| {
            if !placed.clash(members[a], members[b], alternative) {
                (is_involved[a], is_involved[b]) = (true, true);
                sets.join(a as u32, b as u32);
                count += 1;
            }
            cx.budget.check_at(count).map_or_else(ControlFlow::Break, ControlFlow::Continue)
        });
        if let ControlFlow::Break(stopped) = ended {
            return Err(stopped.into());
        }
    }
    let mut involved: Vec<(u32, usize)> =
        (0..members.len()).filter(|&at| is_involved[at]).map(|at| (sets.find(at as u32), at)).collect();
    involved.sort_unstable();
    let connected = involved.chunk_by(|a, b| a.0 == b.0).map(|set| set.iter().map(|entry| members[entry.1]));
    Ok((count as u64, connected.collect()))
}

fn dependency<'f>(frame: &'f Frame, right: &[Var]) -> Dependency<'f> {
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
