//! The commands and flags. Help and shell completions come from this one definition.

use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};
use clap::{Args, ColorChoice, CommandFactory, Parser, Subcommand, ValueEnum, ValueHint};
use cqalog::{Semantics, Solver, Suggestions, Target, Wanted};
use std::path::PathBuf;
use std::time::Duration;

/// Certain and possible answers over inconsistent data.
///
/// A repair is a minimal change that makes the data obey its constraints. An answer is
/// certain if it holds in every repair, and possible if it holds in some.
#[derive(Parser)]
#[command(
    name = "cqalog",
    version,
    after_help = "\
Examples:
  cqalog suggest shop.csv    which constraints does the data nearly obey?
  cqalog check shop.cqa      which constraints does the data break?
  cqalog run shop.cqa        answer the program's queries all the same
  cqalog repl shop.cqa       explore

Exit codes:
  0 done   1 `check` found a fault   2 error   3 no repair exists   4 stopped early"
)]
pub struct Arguments {
    #[command(subcommand)]
    pub job: Option<Job>,
    #[command(flatten)]
    pub flags: Flags,
}

impl Arguments {
    /// Refuses flags that contradict each other.
    pub fn checked(mut self) -> Result<Self, clap::Error> {
        self.flags.in_place |= matches!(self.job, Some(Job::Export { to: Target::Sql, .. }));
        if self.flags.in_place && matches!(self.job, None | Some(Job::Repl { .. })) {
            let message = "the REPL does not work --in-place; the embedded engine has it";
            return Err(Self::command().error(clap::error::ErrorKind::ArgumentConflict, message));
        }
        match self.flags.semantics {
            Some(semantics) if self.flags.plausible && !semantics.changes_cells() => Err(Self::command().error(
                clap::error::ErrorKind::ArgumentConflict,
                format!("--plausible changes cells, which {semantics} semantics does not"),
            )),
            _ => Ok(self),
        }
    }
}

#[derive(Subcommand)]
pub enum Job {
    /// Run the queries and updates of a program
    #[command(after_help = "\
Examples:
  cqalog run shop.cqa
  cqalog run shop.cqa --query 'customer(code: C, city: City)' --answers certain
  cqalog run shop.cqa --sql 'select city, count(*) from customer group by city'
  cqalog run shop.cqa --share
  cqalog run shop.cqa --semantics subset --format json
  cqalog run shop.cqa --source customer=today.xlsx --output answers")]
    Run(Run),

    /// Print a program with the keys, dependencies, foreign keys and orders that some tables nearly obey
    #[command(after_help = "\
Examples:
  cqalog suggest customers.csv > customers.cqa
  cqalog suggest exports/ --max-error 0.02
  cqalog suggest postgres://db.example/hr --format json")]
    Suggest {
        /// A table, a folder of tables, an SQLite file or a PostgreSQL URL
        #[arg(value_name = "SOURCE", required = true, value_hint = ValueHint::AnyPath)]
        sources: Vec<String>,
        /// The share of the rows that may break a rule
        #[arg(long, value_name = "SHARE", default_value_t = Suggestions::MAX_ERROR, value_parser = max_error,
            allow_negative_numbers = true)]
        max_error: f64,
    },

    /// Count the violations of each constraint, or test whether some tables are a repair
    #[command(after_help = "\
Examples:
  cqalog check shop.cqa
  cqalog check shop.cqa --examples 10
  cqalog check shop.cqa --candidate cleaned")]
    Check {
        #[command(flatten)]
        program: Program,
        /// Decide whether the tables DIR/RELATION.csv are a repair; a missing table is unchanged
        #[arg(long, value_name = "DIR", value_hint = ValueHint::DirPath)]
        candidate: Option<PathBuf>,
        /// Show up to N violations of each constraint
        #[arg(long, value_name = "N", default_value_t = EXAMPLES, conflicts_with = "candidate")]
        examples: usize,
    },

    /// Find the least cost of a repair, and show, count or save repairs
    #[command(after_help = "\
Examples:
  cqalog repairs shop.cqa --limit all
  cqalog repairs shop.cqa --limit 0 --count
  cqalog repairs shop.cqa --semantics attribute --write cleaned")]
    Repairs {
        #[command(flatten)]
        program: Program,
        /// Show up to N repairs: 0 for the cost alone, or `all`
        #[arg(long, value_name = "N", default_value = "1", value_parser = limit)]
        limit: usize,
        /// Count the repairs exactly
        #[arg(long)]
        count: bool,
        /// Save the tables after the first repair in DIR
        #[arg(long, value_name = "DIR", value_hint = ValueHint::DirPath)]
        write: Option<PathBuf>,
    },

    /// Explain why an answer is certain, only possible, or impossible
    #[command(after_help = "\
Examples:
  cqalog why shop.cqa --query 'customer(code: c2, city: \"Bergen\")'
  cqalog why shop.cqa --query 'order(id: 105)' --format json")]
    Why {
        #[command(flatten)]
        program: Program,
        /// The yes/no question: a query with values in place of variables
        #[arg(long, value_name = "BODY", allow_hyphen_values = true, required_unless_present = "sql")]
        query: Option<String>,
        /// The question in SQL: whether the query has a row, or whether its one condition holds
        #[arg(long, value_name = "TEXT", allow_hyphen_values = true, conflicts_with = "query")]
        sql: Option<String>,
    },

    /// Write one HTML page with the conflicts, pictures of them, and the answers
    #[command(after_help = "\
Examples:
  cqalog report shop.cqa --output shop.html
  cqalog report customers.csv --output customers.html    with suggested rules")]
    Report {
        #[command(flatten)]
        program: Program,
        /// The page to write; `-` is standard output
        #[arg(short, long, value_name = "PAGE.html")]
        output: PathBuf,
        /// As for `run`, but the page always has shares
        #[arg(long, hide = true)]
        share: bool,
    },

    /// Translate the repair problem for clingo, a MaxSAT solver or Graphviz
    #[command(after_help = "\
Examples:
  cqalog export shop.cqa --to asp | clingo --opt-mode=optN
  cqalog export shop.cqa --to wcnf --output shop.wcnf
  cqalog export shop.cqa --to dot | dot -Tsvg > conflicts.svg")]
    Export {
        #[command(flatten)]
        program: Program,
        /// What to write
        #[arg(long, value_name = "FORMAT", value_parser = choice([
            (PossibleValue::new("asp").help("the disjunctive repair program with weak constraints"), Target::Asp),
            (PossibleValue::new("wcnf").help("the MaxSAT problem"), Target::Wcnf),
            (PossibleValue::new("dot").help("the conflict hypergraph"), Target::Dot),
            (PossibleValue::new("domains").help("the changes that --plausible offers, as CSV"), Target::Domains),
            (PossibleValue::new("sql").help("the statements that --in-place would run"), Target::Sql),
        ]))]
        to: Target,
        /// The file to write; `-` is standard output
        #[arg(short, long, value_name = "FILE", default_value = "-")]
        output: PathBuf,
    },

    /// Explore: ask, wonder why, change a fact, ask again
    #[command(after_help = "\
Examples:
  cqalog repl shop.cqa
  echo ':compare customer(code: C, city: City)' | cqalog repl shop.cqa")]
    Repl {
        /// Programs to load and run first
        #[arg(value_name = "FILE")]
        files: Vec<PathBuf>,
    },

    /// Print a completion script for a shell
    #[command(after_help = "\
Examples:
  cqalog completions bash > ~/.local/share/bash-completion/completions/cqalog
  cqalog completions fish > ~/.config/fish/completions/cqalog.fish")]
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

/// How many violations of a constraint are shown unless the user says otherwise.
pub const EXAMPLES: usize = 3;

impl Job {
    /// The programs to load before the job starts.
    pub fn files(&self) -> &[PathBuf] {
        match self {
            Self::Run(Run { program, .. })
            | Self::Check { program, .. }
            | Self::Repairs { program, .. }
            | Self::Why { program, .. }
            | Self::Export { program, .. } => &program.files,
            Self::Repl { files } => files,
            Self::Report { .. } | Self::Suggest { .. } | Self::Completions { .. } => &[],
        }
    }
}

#[derive(Args)]
pub struct Program {
    /// The program, in one file or several: .cqa, .sql, .lp, or a table to load; `-` is standard input
    #[arg(value_name = "FILE", required = true)]
    pub files: Vec<PathBuf>,
}

#[derive(Args)]
pub struct Run {
    #[command(flatten)]
    pub program: Program,
    /// Run the updates, then this query in place of the program's own
    #[arg(long, value_name = "BODY", allow_hyphen_values = true)]
    pub query: Option<String>,
    /// The same in SQL
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true, conflicts_with = "query")]
    pub sql: Option<String>,
    /// Find only one kind of answer
    #[arg(long, value_name = "KIND", value_parser = choice([
        ("certain".into(), Wanted::Certain),
        ("possible".into(), Wanted::Possible),
    ]))]
    pub answers: Option<Wanted>,
    /// Add to each answer the share of the repairs in which it holds, counted exactly
    #[arg(long)]
    pub share: bool,
    /// Write DIR/query-1.csv and so on, a file per query; --format picks another form
    #[arg(short, long, value_name = "DIR", value_hint = ValueHint::DirPath)]
    pub output: Option<PathBuf>,
}

#[derive(Args)]
#[command(next_help_heading = "Shared options")]
pub struct Flags {
    /// What makes a repair minimal; overrides #semantics
    #[arg(short, long, global = true, value_name = "NAME", value_parser = choice([
        (PossibleValue::new("cardinality").alias("c").help("the fewest or cheapest deletions and insertions"),
            Semantics::Cardinality),
        (PossibleValue::new("subset").alias("s").help("no needless deletion or insertion"), Semantics::Subset),
        (PossibleValue::new("attribute").alias("a").help("the fewest or cheapest cell changes"), Semantics::Attribute),
        (PossibleValue::new("pareto").help("no deleted fact beats all in its way, by #prefer"), Semantics::Pareto),
        (PossibleValue::new("completion").help("facts are kept greedily, in an order that respects #prefer"),
            Semantics::Completion),
    ]))]
    pub semantics: Option<Semantics>,
    /// Mend cells with values and costs that a person would accept; like #plausible.
    #[arg(long, global = true)]
    pub plausible: bool,
    /// How to print results [default: table]
    #[arg(short, long, global = true)]
    pub format: Option<Format>,
    /// Load a relation from this file or database; `*` means each table that SQL creates. May repeat
    #[arg(long, global = true, value_name = "RELATION=PATH", value_parser = SourceParser)]
    pub source: Vec<(String, String)>,
    /// Leave the tables in their PostgreSQL database, and fetch only what is in doubt
    #[arg(long, global = true)]
    pub in_place: bool,
    /// Stop after this long, and print what is proven
    #[arg(long, global = true, value_name = "SECONDS", value_parser = seconds, allow_negative_numbers = true)]
    pub time_limit: Option<Duration>,
    /// Refuse to load, derive or ground more facts than this [default: 200000000]
    #[arg(long, global = true, value_name = "N")]
    pub max_facts: Option<usize>,
    /// Work on N threads [default: one per core]
    #[arg(long, global = true, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    pub threads: Option<u16>,
    /// `general` turns the fast paths off; the answers are the same
    #[arg(long, global = true, default_value = "auto", value_parser = choice([
        ("auto".into(), Solver::Auto),
        ("general".into(), Solver::General),
    ]))]
    pub solver: Solver,
    /// Show the time per phase, and which method settled how much
    #[arg(long, global = true)]
    pub stats: bool,
    /// In CSV, leave text as it is even if a spreadsheet would run it as a formula
    #[arg(long, global = true)]
    pub raw: bool,
    /// When to use colour
    #[arg(long, global = true, value_name = "WHEN", default_value = "auto")]
    pub color: ColorChoice,
    /// Print no warnings, notes or progress
    #[arg(short, long, global = true)]
    pub quiet: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Format {
    Table,
    Json,
    Csv,
}

/// Parses one of a few names into a type of the library.
fn choice<T, const N: usize>(choices: [(PossibleValue, T); N]) -> impl TypedValueParser<Value = T>
where
    T: Copy + Send + Sync + 'static,
{
    PossibleValuesParser::new(choices.clone().map(|(name, _)| name)).try_map(move |given| {
        choices.iter().find(|(name, _)| name.matches(&given, false)).map(|&(_, value)| value).ok_or("no such choice")
    })
}

/// Reads a number or `all`.
pub fn limit(text: &str) -> Result<usize, String> {
    if text == "all" { Ok(usize::MAX) } else { text.parse().map_err(|_| "write a whole number, or `all`".into()) }
}

/// Reads a share of the rows.
pub fn max_error(text: &str) -> Result<f64, &'static str> {
    let share = text.parse().ok().filter(|share| (0.0..1.0).contains(share));
    share.ok_or("write a share from 0 to below 1, such as 0.05 for one row in twenty")
}

fn seconds(text: &str) -> Result<Duration, &'static str> {
    let seconds = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    seconds.ok_or("write a number of seconds, such as 30 or 0.5")
}

/// Reads `RELATION=PATH`. Unlike clap's own parsers, it does not repeat a bad value, which may hold a password.
#[derive(Clone)]
struct SourceParser;

impl TypedValueParser for SourceParser {
    type Value = (String, String);

    fn parse_ref(
        &self,
        command: &clap::Command,
        _: Option<&clap::Arg>,
        value: &std::ffi::OsStr,
    ) -> Result<Self::Value, clap::Error> {
        let is_name = |text: &str| !text.is_empty() && !text.contains([':', '/', ' ']);
        match value.to_str().and_then(|text| text.split_once('=')) {
            Some((relation, path)) if is_name(relation) && !path.is_empty() => Ok((relation.into(), path.into())),
            _ => Err(command.clone().error(
                clap::error::ErrorKind::InvalidValue,
                "--source takes RELATION=PATH, as in `--source customer=today.csv`",
            )),
        }
    }
}
