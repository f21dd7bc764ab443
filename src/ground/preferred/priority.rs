//! Which of two facts in a conflict is preferred.
//!
//! A statement that compares a value of each fact is evaluated once for each fact, and gives it a rank. Any other is
//! evaluated for each pair of facts in a conflict.

use super::conflicts::{Conflicts, Member, rivals};
use crate::collections::bulk::threshold;
use crate::diagnostic::Result;
use crate::eval::{Context, Evaluator, Frame};
use crate::ground::Actions;
use crate::program::{Body, Comparison, Preference, Ranked, Term, Var};
use crate::store::{ValueId, first_equal, ranks};
use hashbrown::{HashMap, HashSet};
use smallvec::SmallVec;
use std::ops::Range;

/// In a block with no more members than this, all pairs are tried.
const FEW: usize = threshold(8, 2);

/// The facts that each `#prefer` relates.
pub(super) struct Priority {
    statements: Vec<Statement>,
    /// Whether methods other than trying all pairs may be used.
    pub fast: bool,
}

enum Statement {
    Ranking(Ranking),
    /// With the facts of its two relations.
    Pairs(HashSet<(u32, u32)>, [Range<u32>; 2]),
}

/// Ranks compare only within a group. A fact that a statement does not match has group 0.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Rank {
    pub group: u32,
    pub height: u32,
}

impl Rank {
    pub fn beats(self, other: Self) -> bool {
        self.group != 0 && self.group == other.group && self.height > other.height
    }
}

/// One fact is preferred over another if its rank as the better beats the other's as the worse.
pub(super) struct Ranking {
    pub as_better: Vec<Rank>,
    pub as_worse: Vec<Rank>,
}

impl Ranking {
    /// Whether ranks fall along every chain of preferences among some facts, so that there is no cycle.
    pub fn is_order_on(&self, block: &[Member]) -> bool {
        block.iter().all(|member| {
            let (better, worse) = (self.as_better[member.fact as usize], self.as_worse[member.fact as usize]);
            better.group == 0 || worse.group == 0 || (better.group == worse.group && better.height <= worse.height)
        })
    }
}

/// The facts in conflict of one relation.
struct Rows<'a> {
    conflicts: &'a Conflicts,
    facts: Range<u32>,
    /// The variable of row 0.
    first: u32,
}

impl<'a> Rows<'a> {
    fn new(conflicts: &'a Conflicts, vars: Range<u32>) -> Self {
        let fact = |var: u32| conflicts.lits.partition_point(|lit| lit.var() < var) as u32;
        Self { conflicts, facts: fact(vars.start)..fact(vars.end), first: vars.start }
    }

    fn row(&self, fact: u32) -> ValueId {
        ValueId::from_row(self.conflicts.lits[fact as usize].var() - self.first)
    }
}

impl Priority {
    pub fn new(cx: Context, actions: &Actions, conflicts: &Conflicts, fast: bool) -> Result<Self> {
        let statement = |preference: &Preference| {
            let rows = preference.relations.map(|id| Rows::new(conflicts, actions.vars_of(id)));
            if let Some(ranked) = preference.ranked().filter(|_| fast)
                && let Some(ranking) = ranking(cx, preference, ranked, &rows)?
            {
                return Ok(Statement::Ranking(ranking));
            }
            Ok(Statement::Pairs(pairs(cx, preference, &rows)?, rows.map(|rows| rows.facts)))
        };
        Ok(Self { statements: cx.program.preferences.iter().map(statement).collect::<Result<_>>()?, fast })
    }

    /// The first statement that prefers one fact over another, with which it is in a conflict.
    pub fn statement(&self, better: u32, worse: u32) -> Option<usize> {
        self.statements.iter().position(|statement| match statement {
            Statement::Ranking(ranks) => ranks.as_better[better as usize].beats(ranks.as_worse[worse as usize]),
            Statement::Pairs(pairs, _) => pairs.contains(&(better, worse)),
        })
    }

    pub fn prefers(&self, better: u32, worse: u32) -> bool {
        self.statement(better, worse).is_some()
    }

    /// The statements that can apply within a block, if all of them rank its facts.
    pub fn rankings(&self, block: &[Member]) -> Option<SmallVec<[&Ranking; 2]>> {
        let mut rankings = SmallVec::new();
        for statement in &self.statements {
            match statement {
                Statement::Ranking(ranking) => {
                    let matches = |ranks: &[Rank]| block.iter().any(|member| ranks[member.fact as usize].group != 0);
                    if matches(&ranking.as_better) && matches(&ranking.as_worse) {
                        rankings.push(ranking);
                    }
                }
                Statement::Pairs(_, facts) => {
                    if facts.iter().all(|facts| block.iter().any(|member| facts.contains(&member.fact))) {
                        return None;
                    }
                }
            }
        }
        Some(rankings)
    }

    /// The same, if the block is too large to try its pairs.
    pub fn rankings_if_large(&self, block: &[Member]) -> Option<SmallVec<[&Ranking; 2]>> {
        if self.fast && block.len() > FEW { self.rankings(block) } else { None }
    }

    /// For each member of a block, a rival that is preferred over it. In a large block, it is one of the highest rank.
    pub fn betters(&self, block: &[Member]) -> SmallVec<[Option<Member>; 8]> {
        let Some(rankings) = self.rankings_if_large(block) else {
            let better = |&member: &Member| rivals(block, member).find(|rival| self.prefers(rival.fact, member.fact));
            return block.iter().map(better).collect();
        };
        let mut betters = SmallVec::<[Option<Member>; 8]>::from_elem(None, block.len());
        for ranking in rankings {
            // For each group: its highest member, and the highest of another class.
            let rank = |member: Member| ranking.as_better[member.fact as usize];
            let mut leaders = HashMap::<u32, SmallVec<[Member; 2]>>::new();
            let mut sorted = block.to_vec();
            sorted.sort_by_key(|&member| std::cmp::Reverse(rank(member)));
            for member in sorted {
                let leaders = leaders.entry(rank(member).group).or_default();
                if leaders.len() < 2 && leaders.iter().all(|leader| leader.class != member.class) {
                    leaders.push(member);
                }
            }
            for (better, member) in betters.iter_mut().zip(block) {
                let own = ranking.as_worse[member.fact as usize];
                let mut leaders = leaders.get(&own.group).into_iter().flatten().copied();
                *better = better.or(leaders.find(|&leader| leader.class != member.class && rank(leader).beats(own)));
            }
        }
        betters
    }
}

/// The matches of a body that start from some rows, with a last column for the position of each among them.
fn matches_from(cx: Context, body: &Body, mut seed: Frame, outputs: &[Var]) -> Result<Frame> {
    let mut body = body.clone();
    let position = body.fresh();
    seed.add(position, (0..seed.len as u32).map(ValueId::from_row).collect());
    let outputs = [outputs, &[position]].concat();
    let terms: Vec<_> = outputs.iter().copied().map(Term::Var).collect();
    Ok(Evaluator::plain(cx).extend(&body, seed, &outputs)?.arranged(&terms))
}

/// None if some fact is in several groups.
fn ranking(cx: Context, preference: &Preference, ranked: Ranked, rows: &[Rows; 2]) -> Result<Option<Ranking>> {
    const TOP: u32 = 1 << 31;
    let (keys, mut all, mut lens) = (ranked.sides[0].keys.len(), Frame::default(), [0; 2]);
    for (at, side) in ranked.sides.iter().enumerate() {
        let seed = Frame::of(preference.rows[at], rows[at].facts.clone().map(|fact| rows[at].row(fact)).collect());
        let matches = matches_from(cx, &side.body, seed, &[&side.keys[..], side.value.as_slice()].concat())?;
        lens[at] = matches.len;
        all.append(matches);
    }
    let (positions, cells) = all.columns.split_last().expect("there is a column of positions");
    let groups = first_equal(&cells[..keys].iter().map(Vec::as_slice).collect::<Vec<_>>(), all.len);
    let heights = cells.get(keys).map(|values| ranks(values, cx.dictionary));
    let is_falling = matches!(ranked.order, Some(Comparison::Less | Comparison::AtMost));
    let is_strict = matches!(ranked.order, Some(Comparison::Less | Comparison::Greater));

    let mut sides = [(); 2].map(|()| vec![Rank::default(); rows[0].conflicts.lits.len()]);
    for at in (0..all.len).filter(|&at| cells.iter().all(|column| !column[at].is_null())) {
        let is_better = at < lens[0];
        let side = usize::from(!is_better);
        let height = heights.as_ref().map_or(0, |heights| if is_falling { TOP - heights[at] } else { heights[at] });
        let new = Rank { group: groups[at] + 1, height: height + u32::from(is_better && !is_strict) };
        // Of several values, the one counts that makes the most preferences hold.
        let old = &mut sides[side][(rows[side].facts.start + positions[at].as_row()) as usize];
        *old = match old.group {
            0 => new,
            group if group != new.group => return Ok(None),
            _ if is_better => new.max(*old),
            _ => new.min(*old),
        };
    }
    let [as_better, as_worse] = sides;
    Ok(Some(Ranking { as_better, as_worse }))
}

fn pairs(cx: Context, preference: &Preference, rows: &[Rows; 2]) -> Result<HashSet<(u32, u32)>> {
    let conflicts = rows[0].conflicts;
    let in_blocks = conflicts.blocks.iter().flat_map(|block| {
        let betters = block.iter().filter(|member| rows[0].facts.contains(&member.fact));
        betters.flat_map(|&member| rivals(block, member).map(move |rival| (member.fact, rival.fact)))
    });
    let (mut pending, mut found) = (conflicts.pairs_in_sets().chain(in_blocks).peekable(), HashSet::new());
    while pending.peek().is_some() {
        let fits = |(better, worse): &(u32, u32)| rows[0].facts.contains(better) && rows[1].facts.contains(worse);
        let batch: Vec<(u32, u32)> = pending.by_ref().take(threshold(1 << 20, 16)).filter(fits).collect();
        let mut seed = Frame::of(preference.rows[0], batch.iter().map(|pair| rows[0].row(pair.0)).collect());
        seed.add(preference.rows[1], batch.iter().map(|pair| rows[1].row(pair.1)).collect());
        let matches = matches_from(cx, &preference.body, seed, &[])?;
        found.extend(matches.column(0).iter().map(|position| batch[position.as_row() as usize]));
        cx.allow(found.len()).map_err(|error| error.or_at(&preference.body.span, "while listing these pairs"))?;
    }
    Ok(found)
}
