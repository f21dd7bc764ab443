//! Leaves large files unread where they have no bearing on the queries of a run.
//!
//! The first rows of such a file give its columns. With those the program is checked on trial, which shows the tables
//! that matter. They are read in full, and as their types may then differ, the trial is repeated.

use super::requests::loaded_columns;
use super::{Command, Engine};
use crate::diagnostic::{Error, Result};
use crate::options::{Options, Semantics};
use crate::program::{self, Body, Program};
use crate::source::{self, Loaded, Request};
use crate::sql::Purpose;
use crate::syntax::Parsed;
use hashbrown::HashSet;

/// Prepares the query that takes the place of the program's own, if there is one.
pub(super) type Instead<'a> = &'a (dyn Fn(&mut Engine) -> Option<Result<Command, Error>> + Sync);

impl Engine {
    pub(super) fn load_all(&self, requests: &[Request]) -> Vec<Result<Loaded>> {
        let contents = &self.contents;
        contents.clock.time("loading", || source::load(requests, &contents.dictionary, &contents.workspace.budget))
    }

    /// The table of each request; without its rows, if it is large and the queries do not depend on it.
    pub(super) fn load_bearing(&self, parsed: &Parsed, requests: &[Request], instead: Instead) -> Vec<Result<Loaded>> {
        let contents = &self.contents;
        if requests.len() < 2 || !contents.workspace.fast || !parsed.errors.is_empty() {
            return self.load_all(requests);
        }
        let glance = |request| source::glance(request, &contents.dictionary, &contents.workspace.budget).map(Ok);
        let mut tables: Vec<_> = contents.clock.time("loading", || requests.iter().map(glance).collect());
        let (mut unread, mut wanted): (Vec<usize>, Vec<usize>) =
            (0..requests.len()).partition(|&at| tables[at].is_some());
        loop {
            let loaded = self.load_all(&wanted.iter().map(|&at| requests[at].clone()).collect::<Vec<_>>());
            for (&at, table) in wanted.iter().zip(loaded) {
                tables[at] = Some(table);
            }
            if unread.is_empty() {
                break;
            }
            let bearing = self.bearing(parsed, tables.iter().flatten(), instead);
            let bears = |at: &mut usize| bearing.as_ref().is_none_or(|names| names.contains(&requests[*at].relation));
            wanted = unread.extract_if(.., bears).collect();
            if wanted.is_empty() {
                break;
            }
        }
        tables.into_iter().flatten().collect()
    }

    /// The names of the relations that the queries depend on. None if that may be any, or if something is amiss.
    fn bearing<'t>(
        &self,
        parsed: &Parsed,
        tables: impl Iterator<Item = &'t Result<Loaded>>,
        instead: Instead,
    ) -> Option<HashSet<String>> {
        let dictionary = &self.contents.dictionary;
        let columns = tables.map(|table| Some(Some(loaded_columns(table.as_ref().ok()?, dictionary))));
        let statements = Parsed { statements: parsed.statements.clone(), ..Parsed::default() };
        let checked = self.check_statements(statements, columns.collect::<Option<_>>()?, &[]).ok()?;

        let mut trial = Self::new(Options::default());
        (trial.contents.dictionary, trial.contents.definitions) =
            (dictionary.clone(), self.contents.definitions.clone());
        trial.contents.definitions.extend(checked.program?);
        let mut commands = trial.commands(checked.commands, &[]).ok()?;
        let only_deletes = matches!(trial.semantics(), Semantics::Cardinality | Semantics::Subset);
        if !only_deletes || !checked.warnings.is_empty() || !commands.iter().all(Command::is_query) {
            return None;
        }
        if let Some(query) = instead(&mut trial) {
            commands = vec![query.ok()?];
        }

        let (program, mut names) = (&*trial.contents.definitions.program, HashSet::new());
        for command in &commands {
            match &command.command {
                program::Command::Sql(sql) => {
                    let plan = trial.plan(sql, command, Purpose::Answer).ok()?;
                    let steps = plan.steps.iter().map(|(_, query)| &query.body);
                    let bodies = steps.chain([body_of(&plan.command)]);
                    names.extend(names_bearing_on(plan.program.as_ref().unwrap_or(program), bodies));
                }
                query => names.extend(names_bearing_on(program, [body_of(query)])),
            }
        }
        (!commands.is_empty()).then_some(names)
    }
}

fn body_of(query: &program::Command) -> &Body {
    let program::Command::Query(query) = query else { unreachable!("there are only queries") };
    &query.body
}

fn names_bearing_on<'b>(program: &Program, bodies: impl IntoIterator<Item = &'b Body>) -> Vec<String> {
    let bears = program.bearing_on(bodies);
    program.ids().filter(|id| bears[id.index()]).map(|id| program.relation(id).name.clone()).collect()
}
