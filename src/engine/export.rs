//! Hands the program, or its ground problem, to the writer of a format.

use super::Engine;
use crate::answer::Session;
use crate::diagnostic::{Diagnostic, Error};
use crate::export::{conflict_graph, domain_list, maxsat_problem, repair_program};
use crate::options::{Semantics, Target};

impl Engine {
    /// The program and its data in another format. What the format cannot express is an error.
    pub fn export(&mut self, target: Target) -> Result<String, Error> {
        if target == Target::Sql {
            return self.plan_in_place(&[]);
        }
        self.require_embedded("this export")?;
        self.ask(|session, _| {
            if session.semantics.follows_preferences() && matches!(target, Target::Asp | Target::Wcnf) {
                let error = Diagnostic::error(format!("this export cannot express {} semantics", session.semantics));
                return Err(error.help("export under subset semantics, which leaves the preferences out").into());
            }
            let (write, semantics): (fn(_, &_, &_) -> _, _) = match target {
                Target::Asp => return repair_program(session.cx, session.semantics),
                Target::Domains => return domain_list(session.cx, |id, row| session.places.of(id, row)),
                Target::Sql => unreachable!("it is written above"),
                Target::Wcnf => (maxsat_problem, session.semantics),
                // Facts conflict in the same way under every semantics.
                Target::Dot => (conflict_graph, Semantics::Cardinality),
            };
            let (ground, problem) = Session { semantics, ..session }.problem()?;
            write(session.cx, &ground, &*problem.spelled_out(session.workspace)?)
        })
    }
}
