//! Searches the sets of up to three columns of a table for keys and left sides, the smaller ones first.
//!
//! A sample rules out most candidates, and the rest are counted on all rows.

use super::confounders::{Candidate, GAIN};
use super::cover::closure;
use super::dependency::Vote;
use super::keys;
use super::sample::{Glimpse, SAMPLE, Sample};
use super::table::{Table, without};
use super::{Context, Finding, Rule};
use crate::budget::Stopped;
use hashbrown::{HashMap, HashSet};
use rayon::prelude::*;

const MAX_LEFT: usize = 3;
/// The most columns that are searched, and the most cells of samples that the left sides of one size may read.
pub(super) const MAX_COLUMNS: usize = 300;
const MAX_CELLS: usize = 1_000_000_000;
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
    /// For each right column: its vote, and whether the dependency wins it.
    votes: Vec<(usize, Vote, bool)>,
    is_extended: bool,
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
    let (keys, dependencies, settled, counted) = Default::default();
    let mut search = Search { cx, number, table, columns, keys, dependencies, settled, counted };
    for size in 1..=MAX_LEFT {
        if size > 1 {
            let most = MAX_CELLS / (table.rows.min(SAMPLE) + 32 * search.columns.len()).max(1);
            let Some(larger) = search.extended(&lefts, most) else {
                let (name, width) = (table.name, search.columns.len());
                left_out.push(format!(
                    "keys and left sides of {size} or more columns in `{name}`, as its {width} columns have too many such sets"
                ));
                break;
            };
            lefts = larger;
        }
        lefts = search.level(lefts)?;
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
    /// Judges left sides of one size, and returns those that are worth extending.
    fn level(&mut self, lefts: Vec<Left>) -> Result<Vec<Left>, Stopped> {
        let with_anchor = |lefts_of_anchor: &[Left]| {
            self.cx.budget.check()?;
            let sample = Sample::new(self.table, lefts_of_anchor[0][0], &self.columns);
            let judge = |left: &Left| {
                self.cx.budget.check()?;
                Ok(self.judge(left, sample.glimpse(left, &self.columns, self.cx.max_error), lefts.len()))
            };
            lefts_of_anchor.par_iter().map(judge).collect::<Result<Vec<_>, Stopped>>()
        };
        let outcomes = lefts.par_chunk_by(|a, b| a[0] == b[0]).map(with_anchor).collect::<Result<Vec<_>, _>>()?;
        let (tried, mut extended, mut winners) = (lefts.len() * self.columns.len(), Vec::new(), Vec::new());
        for (left, outcome) in lefts.into_iter().zip(outcomes.into_iter().flatten()) {
            self.keys.extend(outcome.key);
            for (right, vote, wins) in outcome.votes {
                self.counted.insert((left.clone(), right), vote.disagreement);
                if wins {
                    winners.push(Dependency { left: left.clone(), right, vote });
                }
            }
            if outcome.is_extended {
                extended.push(left);
            }
        }
        let clean = self.dependencies.iter().chain(&winners).filter(|found| !found.vote.has_factions());
        let rules: Vec<Rule> = clean.map(|found| self.rule(found)).collect();
        let stands = |Dependency { left, right, .. }: &Dependency| {
            let candidate = Candidate { table: self.table, left, right: *right, tried };
            !self.cx.budget.is_stopped() && !self.rests_on_copies(&candidate, &rules)
        };
        for found in winners.into_par_iter().filter(stands).collect::<Vec<_>>() {
            if !found.vote.has_factions() || found.vote.error() < FEW_LOSERS {
                self.settled.push(self.rule(&found));
            }
            self.dependencies.push(found);
        }
        self.cx.budget.check()?;
        Ok(extended)
    }

    /// `tried` is the number of left sides of its size.
    fn judge(&self, left: &Left, glimpse: Glimpse, tried: usize) -> Outcome {
        let (cx, table) = (self.cx, self.table);
        if (left.len() == 1 || glimpse.shuns_repeats)
            && let Some(tally) = keys::judge(cx, table, left, tried)
        {
            let key = Finding::new(Rule::key(self.number, left.clone()), tally);
            return Outcome { key: Some(key), ..Outcome::default() };
        }
        let mut outcome = Outcome { is_extended: glimpse.repetition >= RARELY, ..Outcome::default() };
        let mut rights = glimpse.rights;
        rights.retain(|&(right, disagreement)| disagreement <= GAIN.sqrt() * self.least_disagreement(left, right));
        if !rights.is_empty() {
            let known = closure(left, &self.settled);
            rights.retain(|(right, _)| !known.contains(right));
        }
        if rights.is_empty() {
            return outcome;
        }
        let (groups, tried) = (table.groups(left), tried * self.columns.len());
        for (right, _) in rights {
            let vote = Vote::new(&groups, &table.columns[right]);
            let (candidate, rows) =
                (Candidate { table, left, right, tried }, table.filled(&[left, &[right][..]].concat()));
            let wins = vote.convinces(rows.count(), cx.max_error, tried)
                && (left.len() == 1
                    || !(candidate.has_idle_column(&groups, &vote) || candidate.rests_on_duplicates(&groups)));
            outcome.votes.push((right, vote, wins));
        }
        outcome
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

    /// Whether it rests on the copies of the coarsest entity that it says less than, going by the `rules`.
    fn rests_on_copies(&self, candidate: &Candidate, rules: &[Rule]) -> bool {
        let Candidate { left, right, .. } = candidate;
        let determines_more = |&&entity: &&usize| {
            let known = closure(&[entity], rules);
            left.iter().chain([right]).all(|column| known.contains(column))
                && (left.len() > 1 || !closure(left, rules).contains(&entity))
        };
        self.columns
            .iter()
            .rfind(determines_more)
            .is_some_and(|&entity| candidate.rests_on_copies(entity, self.cx.max_error))
    }

    /// The sets with one more column, all of whose parts are among `lefts`, and in which no column follows from the
    /// others. None if there may be more than `most`.
    fn extended(&self, lefts: &[Left], most: usize) -> Option<Vec<Left>> {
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
            // If the right column has no errors at all, they must be on the left, where some rule would show them.
            let is_exact = |other: &Dependency| {
                other.right == *right
                    && other.vote.error() == 0.0
                    && vote.error() > 0.0
                    && !closure(&other.left, &self.settled).iter().any(|column| left.contains(column))
                    && !closure(left, &self.settled).iter().any(|column| other.left.contains(column))
            };
            if !self.dependencies.iter().any(|other| other.displaces(found) || is_exact(other)) {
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
        let is_reverse = self.left.contains(&other.right) && other.left.contains(&self.right);
        let is_rival = self.right == other.right;
        let is_better = self.left.len() < other.left.len() && 2.0 * self.vote.error() < other.vote.error();
        (is_rival && is_better) || ((is_rival || is_reverse) && other.vote.has_factions() && !self.vote.has_factions())
    }
}
