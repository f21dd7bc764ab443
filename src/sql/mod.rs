//! The SQL front end. It compiles to the same rules as `.cqa` text does, and has no evaluator of its own.
//!
//! A table expression is a *bag*: literals, an expression for each column, and the variables that tell its rows apart.
//! Joins and filters only add literals. What needs a disjunction or is read several times, such as a union, an outer
//! join or the input of `GROUP BY`, becomes a *helper*: a derived relation without a name.
//!
//! | file | job |
//! | --- | --- |
//! | `script`, `schema`, `source` | from text to declarations, and to statements that are compiled later |
//! | `query`, `select`, `from`, `group`, `sets`, `with` | bags |
//! | `expr`, `functions`, `condition` | values, and conditions with their subqueries |
//! | `output`, `formula`, `update`, `definitions` | whole statements |
//! | `compiler`, `rules` | scopes and helpers; tidying them into safe rules |

mod compiler;
mod condition;
mod definitions;
mod expr;
mod formula;
mod from;
mod functions;
mod group;
mod output;
mod query;
mod rules;
mod schema;
mod script;
mod select;
mod sets;
mod source;
mod tokens;
mod update;
mod with;

pub(crate) use definitions::{define, define_first};
pub(crate) use script::{read, relation_name};

use crate::diagnostic::{Diagnostic, ErrorKind, Result};
use crate::program::{Checked, Checker, Command, Cut, Parameters, Program, Query, RelationId, Sql};
use crate::store::Dictionary;
use compiler::{Compiler, SuppliedDates};
use source::Source;
use sqlparser::ast::Statement;

/// The result of compiling something that may be wrong or unsupported.
type Compiled<T> = Result<T, Diagnostic>;

/// What a query is compiled for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Purpose {
    Answer,
    /// Only whether it has a row matters; or, if its one column is a condition, whether that holds in a row.
    Explain,
}

/// What must be done before a command, in order. Each step has a query that supplies its rows.
#[derive(Clone, Debug)]
pub(crate) enum Step {
    /// A subquery that stands for one value must not have two rows. It is an error if the query has any.
    Single,
    /// The rows of a subquery with `LIMIT` are cut, and become the facts of a helper. Those that agree on the first
    /// `parameters` columns are cut together.
    Limit { helper: RelationId, parameters: usize, cut: Cut },
}

/// A query or update, ready to run.
pub(crate) struct Plan {
    /// The program with the helpers. None if there are none.
    pub program: Option<Program>,
    pub steps: Vec<(Step, Query)>,
    pub command: Command,
    pub warnings: Vec<Diagnostic>,
}

/// Compiles a query or update. `merges` says whether repairs can make two rows of a table one fact.
pub(crate) fn plan(
    program: &Program,
    dictionary: &Dictionary,
    (sql, parameters): (&Sql, &Parameters),
    merges: bool,
    purpose: Purpose,
) -> Result<Plan> {
    let (source, statement) = Source::parse(&sql.span, sql.questions_before)?;
    let mut supplied_dates = SuppliedDates::new();
    loop {
        let mut checker = Checker::new(program, dictionary, parameters);
        checker.note_file(&sql.span);
        let mut compiler = Compiler::new(&mut checker, source.clone(), merges);
        compiler.supplied_dates.clone_from(&supplied_dates);
        let command = match &statement {
            Statement::Query(query) => compiler.answer(query, purpose),
            other => compiler.update(other),
        };
        let steps =
            command.and_then(|command| compiler.finish(command)).map_err(|error| error.of_kind(ErrorKind::Program))?;
        let Checked { program, mut commands, warnings, .. } = checker.finish()?;
        let command = commands.pop().expect("the command comes last");
        let queries = commands.into_iter().map(|command| match command {
            Command::Query(query) => *query,
            _ => unreachable!("a step has a query"),
        });
        let mut steps: Vec<(Step, Query)> = steps.into_iter().zip(queries).collect();

        // The types of a step's rows are known only now. If there are dates, what reads them is compiled again.
        let mut found = SuppliedDates::new();
        for (step, query) in &mut steps {
            if let Step::Limit { helper, .. } = step
                && query.outputs.iter().any(|output| output.dates.is_some())
            {
                found.insert(*helper, query.outputs.iter_mut().map(|output| output.dates.take()).collect());
            }
        }
        if found == supplied_dates {
            return Ok(Plan { program, steps, command, warnings });
        }
        supplied_dates = found;
    }
}
