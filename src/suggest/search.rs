//! Searches the sets of up to three columns of a table for keys and left sides, the smaller ones first.
//!
//! A sample rules out most candidates, and the rest are counted on all rows.

use super::confounders::{Candidate, GAIN};
use super::cover::closure;
use super::dependency::Vote;
use super::entities::Entities;
use super::keys;
use super::sample::{Glimpse, SAMPLE, Sample};
use super::table::{Table, without};
use super::{Context, Finding, Rule};
use crate::budget::Stopped;
use hashbrown::{HashMap, HashSet};
use rayon::prelude::*;

const MAX_LEFT: usize = 3;
/// The most columns that are searched, and the most cells that the left sides of one size may read: in samples, and
/// again in the table, unless they need few counts there.
pub(super) const MAX_COLUMNS: usize = 300;
const MAX_CELLS: usize = 1_000_000_000;
const MANY_COUNTS: usize = 1000;
/// A set of columns is not extended if fewer of its rows repeat than this share.
const RARELY: f64 = 0.02;
/// Factions are looked into with a further column only if more than this share of the rows are in the minority.
const FEW_LOSERS: f64 = 0.02;

/// Columns, in the order of [`Search::columns`].
type Left = Vec<usize>;

struct Search<'a> {
    cx: Context<'a>,
    number: usize,
    table: &'a Table<'a>,
    /// Those that vary, the one with the most values first.
    columns: Vec<usize>,
    keys: Vec<Finding>,
    dependencies: Vec<Dependency>,
    /// Those of them that leave nothing for a larger left side to explain.
    settled: Vec<Rule>,
    /// The disagreement of every dependency that has been counted.
    counted: HashMap<(Left, usize), f64>,
    /// Empty until the single columns have been judged.
    entities: Entities<'a>,
}

struct Dependency {
    left: Left,
    right: usize,
    vote: Vote,
}

/// What the count on all rows shows of a left side.
#[derive(Default)]
struct Outcome {
    key: Option<Finding>,
    /// The disagreement in each right column that was counted, and the votes of those that it determines.
    counted: Vec<(usize, f64)>,
    winners: Vec<(usize, Vote)>,
}

/// Also says what was left out.
pub(super) fn keys_and_dependencies(
    cx: Context,
    number: usize,
    given: &[Rule],
) -> Result<(Vec<Finding>, Vec<String>), Stopped> {
    let (table, mut left_out) = (&cx.tables[number], Vec::new());
    let mut columns: Vec<usize> = (0..table.columns.len()).filter(|&at| table.columns[at].varies()).collect();
    if let Some(&first) = columns.get(MAX_COLUMNS) {
        let (name, first) = (table.name, table.columns[first].name);
        left_out.push(format!("keys, dependencies and orders of `{name}` in its columns from `{first}` on"));
        columns.truncate(MAX_COLUMNS);
    }
    columns.sort_by(|&a, &b| table.columns[a].collision.total_cmp(&table.columns[b].collision));
    let mut lefts: Vec<Left> = columns.iter().map(|&column| vec![column]).collect();
    let (keys, dependencies, settled, counted, entities) = Default::default();
    let mut search = Search { cx, number, table, columns, keys, dependencies, settled, counted, entities };
    for size in 1..=MAX_LEFT {
        let sets = if size == 1 { Some(lefts) } else { search.extended(&lefts) };
        let Some(extensible) = sets.map(|sets| search.level(sets)).transpose()?.flatten() else {
            let (name, width) = (table.name, search.columns.len());
            let reason = format!("as its {width} columns have too many such sets");
            left_out.push(format!("keys and left sides of {size} or more columns in `{name}`, {reason}"));
            break;
        };
        lefts = extensible;
    }
    let has_key = given.iter().any(|rule| matches!(rule, Rule::Key { table, .. } if *table == number));
    if !has_key
        && search.keys.is_empty()
        && let Some((columns, tally)) = keys::by_convention(cx, table)
    {
        search.keys.push(Finding::new(Rule::Key { table: number, columns }, tally));
    }
    Ok((search.findings(), left_out))
}

impl Search<'_> {
    /// Judges left sides of one size, and returns those that are worth extending. None if that is too much work.
    fn level(&mut self, lefts: Vec<Left>) -> Result<Option<Vec<Left>>, Stopped> {
        let (cx, tried) = (self.cx, lefts.len() * self.columns.len());
        let glimpses = self.glimpses(&lefts, tried)?;
        let counts: usize =
            glimpses.iter().map(|glimpse| glimpse.rights.len() + usize::from(glimpse.shuns_repeats)).sum();
        let are_single = lefts.first().is_some_and(|left| left.len() == 1);
        if !are_single && counts > MANY_COUNTS && counts * self.table.rows > MAX_CELLS {
            return Ok(None);
        }
        let judge = |(left, glimpse): (&Left, &Glimpse)| self.judge(left, glimpse, lefts.len());
        let mut outcomes: Vec<Outcome> = lefts.par_iter().zip(&glimpses).map(judge).collect::<Result<_, _>>()?;
        for (left, outcome) in lefts.iter().zip(&outcomes) {
            self.counted
                .extend(outcome.counted.iter().map(|&(right, disagreement)| ((left.clone(), right), disagreement)));
        }
        if are_single {
            let mut clean = Vec::new();
            for (left, outcome) in lefts.iter().zip(&outcomes) {
                clean.extend(
                    outcome.winners.iter().filter(|(_, vote)| !vote.has_factions()).map(|won| (left[0], won.0)),
                );
            }
            self.entities = Entities::new(cx, self.table, &clean)?;
            lefts.par_iter().zip(&mut outcomes).for_each(|(left, outcome)| {
                self.entities.retain(left, &mut outcome.winners, cx.max_error, tried);
            });
        }
        let mut extensible = Vec::new();
        for ((left, glimpse), Outcome { key, winners, .. }) in lefts.into_iter().zip(glimpses).zip(outcomes) {
            for (right, vote) in winners {
                let found = Dependency { left: left.clone(), right, vote };
                if !found.vote.has_factions() || found.vote.error() < FEW_LOSERS {
                    self.settled.push(self.rule(&found));
                }
                self.dependencies.push(found);
            }
            if key.is_none() && glimpse.repetition >= RARELY && left.iter().all(|&at| self.entities.is_first(at)) {
                extensible.push(left);
            }
            self.keys.extend(key);
        }
        Ok(Some(extensible))
    }

    /// What the samples show of each left side, without the right columns that have another explanation.
    fn glimpses(&self, lefts: &[Left], tried: usize) -> Result<Vec<Glimpse>, Stopped> {
        let cx = self.cx;
        let glimpse = |left: &Left, sample: &Sample| {
            cx.budget.check()?;
            let mut glimpse = sample.glimpse(left, &self.columns, cx.max_error);
            let rights = &mut glimpse.rights;
            rights.retain(|&(right, disagreement)| disagreement <= GAIN.sqrt() * self.least_disagreement(left, right));
            if !rights.is_empty() {
                let known = closure(left, &self.settled);
                rights.retain(|&(right, _)| !known.has(right));
                self.entities.retain(left, rights, cx.max_error, tried);
            }
            Ok(glimpse)
        };
        let with_anchor = |lefts: &[Left]| {
            cx.budget.check()?;
            let sample = Sample::new(self.table, lefts[0][0], &self.columns);
            lefts.par_iter().map(|left| glimpse(left, &sample)).collect::<Result<Vec<_>, Stopped>>()
        };
        let all = lefts.par_chunk_by(|a, b| a[0] == b[0]).map(with_anchor).collect::<Result<Vec<_>, _>>()?;
        Ok(all.into_iter().flatten().collect())
    }

    /// `tried` is the number of left sides of its size.
    fn judge(&self, left: &Left, glimpse: &Glimpse, tried: usize) -> Result<Outcome, Stopped> {
        let (cx, table, mut outcome) = (self.cx, self.table, Outcome::default());
        cx.budget.check()?;
        if left.len() == 1 || glimpse.shuns_repeats {
            let tally = keys::judge(cx, table, left, tried);
            outcome.key = tally.map(|tally| Finding::new(Rule::key(self.number, left.clone()), tally));
        }
        if outcome.key.is_some() || glimpse.rights.is_empty() {
            return Ok(outcome);
        }
        let (groups, tried) = (table.groups(left), tried * self.columns.len());
        for &(right, _) in &glimpse.rights {
            cx.budget.check()?;
            let (vote, candidate) =
                (Vote::new(&groups, &table.columns[right]), Candidate { table, left, right, tried });
            let is_confounded = || candidate.has_idle_column(&groups, &vote) || candidate.rests_on_duplicates(&groups);
            let rows = table.filled(&[left, &[right][..]].concat()).count();
            outcome.counted.push((right, vote.disagreement));
            if vote.convinces(rows, cx.max_error, tried) && (left.len() == 1 || !is_confounded()) {
                outcome.winners.push((right, vote));
            }
        }
        Ok(outcome)
    }

    /// The least that a part of a left side is known to leave.
    fn least_disagreement(&self, left: &[usize], right: usize) -> f64 {
        let smaller = (0..left.len()).filter(|_| left.len() > 1).map(|at| without(left, at));
        let least = |part: Left| {
            let of_parts = self.least_disagreement(&part, right);
            self.counted.get(&(part, right)).map_or(of_parts, |own| own.min(of_parts))
        };
        smaller.map(least).fold(f64::INFINITY, f64::min)
    }

    /// The sets with one more column, all of whose parts are among `lefts`, and in which no column follows from the
    /// others. None if there are too many.
    fn extended(&self, lefts: &[Left]) -> Option<Vec<Left>> {
        let most = MAX_CELLS / (self.table.rows.min(SAMPLE) + 32 * self.columns.len()).max(1);
        let families = || lefts.chunk_by(|a, b| a[..a.len() - 1] == b[..b.len() - 1]);
        if families().map(|family| family.len() * (family.len() - 1) / 2).sum::<usize>() > most {
            return None;
        }
        let known: HashSet<&Left> = lefts.iter().collect();
        let implied: HashSet<(&Left, usize)> =
            self.dependencies.iter().map(|found| (&found.left, found.right)).collect();
        let mut larger = Vec::new();
        for family in families() {
            for (at, left) in family.iter().enumerate() {
                larger.extend(family[at + 1..].iter().map(|other| [left, &other[other.len() - 1..]].concat()));
            }
        }
        larger.retain(|left| {
            (0..left.len()).all(|at| {
                let others = without(left, at);
                known.contains(&others) && !implied.contains(&(&others, left[at]))
            })
        });
        Some(larger)
    }

    fn rule(&self, Dependency { left, right, .. }: &Dependency) -> Rule {
        let mut left = left.clone();
        left.sort_unstable();
        Rule::Dependency { table: self.number, left, right: *right }
    }

    fn findings(&self) -> Vec<Finding> {
        // Rows that were entered twice break all keys alike. Several columns that repeat more often are only nearly one.
        let least = self.keys.iter().map(|key| key.tally.error()).fold(1.0, f64::min);
        let is_key = |key: &&Finding| {
            matches!(&key.rule, Rule::Key { columns, .. } if columns.len() == 1) || key.tally.error() <= 2.0 * least
        };
        let mut all: Vec<Finding> = self.keys.iter().filter(is_key).cloned().collect();
        for found @ Dependency { left, right, vote } in &self.dependencies {
            if !self.dependencies.iter().any(|other| other.displaces(found)) {
                let tally = vote.tally(self.table, left, *right);
                all.push(Finding { rule: self.rule(found), tally, strength: vote.strength() });
            }
        }
        all
    }
}

impl Dependency {
    /// Whether this is a true rule that the other only approximates: with groups that are unions of its own, with its
    /// sides exchanged, or with more columns and more errors.
    fn displaces(&self, other: &Self) -> bool {
        let is_cleaner = || other.vote.has_factions() && !self.vote.has_factions();
        if self.right == other.right {
            is_cleaner() || (self.left.len() < other.left.len() && 2.0 * self.vote.error() < other.vote.error())
        } else {
            self.left.contains(&other.right) && other.left.contains(&self.right) && is_cleaner()
        }
    }
}
