//! What an engine returns.

mod answers;

pub(crate) use answers::Share;
pub use answers::{Answers, Field, Row, Verdict, Wanted};

use crate::diagnostic::Place;
use crate::store::{Number, Value};
use std::fmt;
use std::time::Duration;

/// How a piece of work ended.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Status {
    /// The result is exact and complete.
    Solved,
    /// No repair exists.
    NoRepair(Blame),
    /// The work was stopped. What the result claims is proven, and the rest is undecided.
    Stopped,
}

/// Constraints and fixed facts that leave no repair. Both lists are minimal unless the work was stopped.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Blame {
    /// The constraints that cannot hold together.
    pub constraints: Vec<Statement>,
    /// The facts in the way, which no repair may touch.
    pub facts: Vec<Fact>,
    /// Whether some of the facts may change, but no values that their cells may take would do.
    pub too_few_values: bool,
}

/// A statement of the program, as it was written.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Statement {
    /// Its text, on one line.
    pub text: String,
    /// Where it starts.
    pub place: Place,
}

/// A hard constraint, and what it is about.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Constraint {
    /// The constraint as results name it.
    pub statement: Statement,
    /// Its form and columns.
    pub kind: ConstraintKind,
}

/// The form in which a constraint was written.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ConstraintKind {
    /// No two facts agree on these columns.
    Key(Columns),
    /// Facts that agree on the first columns agree on the second, of the same relation.
    Dependency(Columns, Columns),
    /// The values in the first columns occur in the second.
    Foreign(Columns, Columns),
    /// Any other, with the columns that each of its atoms tests or joins.
    Denial(Vec<Columns>),
}

/// Some columns of a relation.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Columns {
    /// The name of the relation.
    pub relation: String,
    /// The columns, counted from 0.
    pub positions: Vec<usize>,
}

/// A fact. It prints as it would be written in a program, without the period.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Fact {
    /// The name of its relation.
    pub relation: String,
    /// Its cells.
    pub values: Vec<Value<'static>>,
    /// Where it was written or loaded from; none for a derived or new fact.
    pub place: Option<Place>,
}

impl fmt::Display for Fact {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.relation)?;
        for (column, value) in self.values.iter().enumerate() {
            write!(f, "{}{value}", if column == 0 { "(" } else { ", " })?;
        }
        f.write_str(if self.values.is_empty() { "" } else { ")" })
    }
}

/// What a command gave.
#[derive(Clone, Debug)]
#[non_exhaustive]
#[expect(clippy::large_enum_variant, reason = "callers match on the answers by value")]
pub enum Outcome {
    /// It was a query.
    Answers(Answers),
    /// It was an update; a changed fact counts once on each side.
    #[non_exhaustive]
    Updated {
        /// How many facts were added.
        inserted: usize,
        /// How many facts were removed.
        deleted: usize,
    },
    /// It was `#begin`, `#commit` or `#rollback`.
    Done,
}

/// A cost: the amount at each level that has one, highest level first.
pub type Cost = Vec<(i64, Number)>;

/// The least cost and some repairs that have it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Repairs {
    /// How the work ended. When stopped before the cost was proven, `repairs` has the best consistent database found.
    pub status: Status,
    /// The cost of the repairs shown; none if nothing consistent was found.
    pub cost: Option<Cost>,
    /// When stopped: a cost that no repair is below, if one is known.
    pub lower_bound: Option<Cost>,
    /// The number of repairs in decimal digits, if it was asked for and found.
    pub count: Option<String>,
    /// As many repairs as were asked for.
    pub repairs: Vec<Repair>,
}

/// A set of actions.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Repair {
    /// The facts it deletes.
    pub delete: Vec<Fact>,
    /// The facts it inserts.
    pub insert: Vec<Fact>,
    /// The cells it changes.
    pub change: Vec<Change>,
    /// The guessed facts that hold, in a program with guessing rules.
    pub guess: Vec<Fact>,
}

/// A new value for one cell.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Change {
    /// The fact before any change.
    pub fact: Fact,
    /// The column, counted from 0.
    pub column: usize,
    /// The new value.
    pub to: Value<'static>,
    /// The constraint that calls for it. Only [`crate::Engine::repairs`] fills this in.
    pub rule: Option<Statement>,
    /// Whether every repair makes it; none if that is not decided.
    pub certain: Option<bool>,
}

/// How often the database breaks one hard constraint.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Violations {
    /// The constraint.
    pub constraint: Statement,
    /// The number of distinct sets of facts that break it.
    pub count: u64,
    /// The number of facts in any of them.
    pub facts: u64,
    /// The first few of those sets.
    pub examples: Vec<Vec<Fact>>,
}

/// Whether a set of tables is a repair.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Candidate {
    /// It is.
    Repair,
    /// It breaks these constraints.
    Inconsistent(Vec<Violations>),
    /// It is consistent but not minimal, or takes actions that the program does not allow. This is a repair.
    NotMinimal(Repair),
    /// It is consistent, but the allowed actions lead to no repair at all.
    NoRepair(Blame),
}

/// Facts that cannot all stay.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Conflict {
    /// The constraint that they break.
    pub constraint: Statement,
    /// The facts.
    pub facts: Vec<Fact>,
}

/// Two facts in a conflict, of which a `#prefer` favours one.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Preference {
    /// The `#prefer`.
    pub statement: Statement,
    /// The fact that it favours.
    pub better: Fact,
    /// The other.
    pub worse: Fact,
}

/// Enough to make a query true.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Support {
    /// Facts that must be there.
    pub present: Vec<Fact>,
    /// Facts that must be gone, or not be added.
    pub absent: Vec<Fact>,
}

/// A repair shown in an explanation.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Witness {
    /// All its actions.
    pub repair: Repair,
    /// The actions that bear on the query.
    pub relevant: Repair,
}

/// Why a query without variables is certain, possible or impossible.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Explanation {
    /// It holds in every repair.
    #[non_exhaustive]
    Certain {
        /// Every repair has at least one of these supports.
        alternatives: Vec<Support>,
        /// False if there are too many alternatives to list, and these are the first.
        complete: bool,
        /// The first few preferences that decide for these supports.
        preferences: Vec<Preference>,
    },
    /// It holds in some repairs and fails in others.
    #[non_exhaustive]
    Possible {
        /// A repair in which it holds.
        holds: Box<Witness>,
        /// A repair in which it fails.
        fails: Box<Witness>,
    },
    /// It would follow from some of the facts, but holds in no repair.
    #[non_exhaustive]
    Impossible {
        /// The first few conflicts in the way.
        conflicts: Vec<Conflict>,
        /// Whether it holds in any consistent database that the allowed actions lead to.
        reachable: bool,
        /// How much more the cheapest of those costs than a repair. None if actions have no cost.
        extra_cost: Option<Cost>,
        /// The first few preferences that decide against it.
        preferences: Vec<Preference>,
    },
    /// It is impossible because it does not follow, whatever actions are taken.
    DoesNotFollow,
    /// No repair exists.
    NoRepair(Blame),
}

/// A relation of the program.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Relation {
    /// Its name.
    pub name: String,
    /// Its column names; positions from 1 if it has none.
    pub columns: Vec<String>,
    /// How many facts it has before repair; none if it is derived.
    pub facts: Option<usize>,
    /// Whether no repair may touch it.
    pub fixed: bool,
}

/// What the repairs do to a fact.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Fate {
    /// Every repair leaves it as it is.
    Kept,
    /// Some repairs do.
    Open,
    /// Every repair deletes or changes it.
    Dropped,
}

/// The conflicts of a database at a glance. Its size does not grow with the data.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Overview {
    /// How the work ended. Unless solved, the lists are empty.
    pub status: Status,
    /// For each base relation: its name, and how many of its facts are kept, open and dropped.
    pub tables: Vec<(String, [usize; 3])>,
    /// The largest groups of facts that conflicts connect.
    pub clusters: Vec<Cluster>,
}

/// Facts that conflicts connect, or a connected part of them.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Cluster {
    /// How many facts the whole cluster has.
    pub size: usize,
    /// The facts shown.
    pub facts: Vec<(Fact, Fate)>,
    /// The conflicts among them, as positions in `facts`.
    pub conflicts: Vec<Vec<usize>>,
}

/// Where an engine's time has gone.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Stats {
    /// The time spent in each phase.
    pub phases: Vec<(&'static str, Duration)>,
    /// How many facts or other choices each method of the solver has settled.
    pub settled: Vec<(&'static str, u64)>,
    /// The statements that have been worked on, slowest first.
    pub statements: Vec<StatementStats>,
    /// The one that was worked on last, unless something else has been done since.
    pub last_statement: Option<StatementStats>,
    /// What has come from the database, if the tables are [in place](crate::Options::in_place).
    pub transfer: Option<Transfer>,
}

/// How many rows have come from a database that does the work in place.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Transfer {
    /// For any purpose, results included.
    pub rows_fetched: u64,
    /// To be solved.
    pub rows_solved_here: u64,
}

/// What one statement has cost.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct StatementStats {
    /// The constraint, rule or query.
    pub statement: Statement,
    /// The time spent on it.
    pub time: Duration,
    /// The most matches, facts or ground literals that it gave at once.
    pub size: usize,
    /// How many choices the largest component has that needed search, if that is mostly due to it; otherwise 0.
    pub largest_component: usize,
}
