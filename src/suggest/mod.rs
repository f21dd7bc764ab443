//! Finds the rules that tables nearly obey. Knows nothing of programs.
//!
//! Any table obeys many rules by chance, or because a column is nearly constant. So each kind of rule is compared with
//! what unrelated columns would give, and is kept only if the data obeys it far better than that.
//!
//! Samples and estimates only choose the rules. The numbers of rows that come with a rule are exact.

mod chance;
mod confounders;
mod cover;
mod dependency;
mod entities;
mod keys;
mod names;
mod orders;
mod references;
mod sample;
mod search;
mod table;

pub(crate) use table::{Column, Table};

use crate::budget::{Budget, Stopped};
use crate::store::Dictionary;

/// Tables and columns go by their positions.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Rule {
    Key {
        table: usize,
        columns: Vec<usize>,
    },
    Dependency {
        table: usize,
        left: Vec<usize>,
        right: usize,
    },
    Foreign {
        table: usize,
        columns: Vec<usize>,
        parent: usize,
        key: Vec<usize>,
    },
    /// No row has more in `low` than in `high`.
    Order {
        table: usize,
        low: usize,
        high: usize,
    },
}

/// How the rows with no null in the columns of a rule stand to it.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Tally {
    pub support: usize,
    /// The fewest rows without which the rule would hold.
    pub breaking: usize,
    /// One that breaks it if any does, and otherwise one that supports it.
    pub example: Option<Example>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Example {
    pub row: u32,
    /// The row of the same table that it contradicts.
    pub rival: Option<u32>,
}

#[derive(Clone, Debug)]
pub(crate) struct Finding {
    pub rule: Rule,
    pub tally: Tally,
    /// 1 if the rule holds, and 0 if it does no better than chance.
    strength: f64,
}

#[derive(Default)]
pub(crate) struct Findings {
    /// The best come first.
    pub rules: Vec<Finding>,
    /// What was not looked for, in words.
    pub left_out: Vec<String>,
}

/// What all parts of one search share.
#[derive(Clone, Copy)]
pub(crate) struct Context<'a> {
    pub tables: &'a [Table<'a>],
    pub dictionary: &'a Dictionary,
    /// The share of the rows that may break a rule.
    pub max_error: f64,
    pub budget: &'a Budget,
}

impl Rule {
    pub fn key(table: usize, mut columns: Vec<usize>) -> Self {
        columns.sort_unstable();
        Self::Key { table, columns }
    }

    pub fn table(&self) -> usize {
        let (Self::Key { table, .. }
        | Self::Dependency { table, .. }
        | Self::Foreign { table, .. }
        | Self::Order { table, .. }) = self;
        *table
    }
}

impl Tally {
    /// For a rule that each row `obeys` or not by itself.
    fn of_rows(rows: impl Iterator<Item = u32>, obeys: impl Fn(usize) -> bool) -> Self {
        let mut tally = Self::default();
        for row in rows {
            let is_support = obeys(row as usize);
            if tally.example.is_none() || (!is_support && tally.breaking == 0) {
                tally.example = Some(Example { row, rival: None });
            }
            tally.support += usize::from(is_support);
            tally.breaking += usize::from(!is_support);
        }
        tally
    }

    fn error(&self) -> f64 {
        self.breaking as f64 / (self.support + self.breaking).max(1) as f64
    }
}

impl Finding {
    /// For a rule that unrelated columns would break in most rows.
    fn new(rule: Rule, tally: Tally) -> Self {
        Self { rule, tally, strength: 1.0 - tally.error() }
    }
}

impl Context<'_> {
    /// The rules that follow neither from each other nor from the `given` ones.
    pub fn discover(self, given: &[Rule]) -> Result<Findings, Stopped> {
        let mut all = Findings::default();
        for table in 0..self.tables.len() {
            let (found, left_out) = search::keys_and_dependencies(self, table, given)?;
            all.rules.extend(found);
            all.left_out.extend(left_out);
        }
        let known = |all: &Findings| -> Vec<Rule> {
            given.iter().chain(all.rules.iter().map(|finding| &finding.rule)).cloned().collect()
        };
        all.rules.extend(references::find(self, &known(&all))?);
        for table in 0..self.tables.len() {
            all.rules.extend(orders::find(self, table, &known(&all))?);
        }
        all.rules.sort_by(|a, b| b.strength.total_cmp(&a.strength));
        all.rules = cover::minimal(all.rules, given, self.budget)?;
        Ok(all)
    }

    pub fn tally(self, rule: &Rule) -> Tally {
        match rule {
            Rule::Key { table, columns } => keys::tally(&self.tables[*table], columns),
            Rule::Dependency { table, left, right } => {
                let table = &self.tables[*table];
                dependency::Vote::new(&table.groups(left), &table.columns[*right]).tally(table, left, *right)
            }
            Rule::Foreign { table, columns, parent, key } => {
                references::tally(&self.tables[*table], columns, &self.tables[*parent], key)
            }
            Rule::Order { table, low, high } => orders::tally(&self.tables[*table], *low, *high, self.dictionary),
        }
    }
}
