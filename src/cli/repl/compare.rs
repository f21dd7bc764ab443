//! `:compare`: one query under each semantics, side by side.

use crate::cli::exit::Exit;
use crate::cli::format::json::Object;
use crate::cli::format::look::Tint;
use crate::cli::format::page::Page;
use crate::cli::format::{Shown, table, text, words};
use crate::cli::session::Question;
use cqalog::{Answers, Engine, Error, Outcome, Semantics, Status, Value};
use std::collections::BTreeMap;

/// The answers under each semantics; none where the work was stopped before there were any.
pub struct Comparison {
    semantics: Vec<Semantics>,
    answers: Vec<Option<Answers>>,
}

impl Comparison {
    /// Leaves the engine under another semantics.
    pub fn of(engine: &mut Engine, question: Question) -> Result<Self, Error> {
        let mut semantics = Semantics::ALL.to_vec();
        semantics.retain(|semantics| engine.has_preferences() || !semantics.follows_preferences());
        let (query, mut all) = (question.prepare(engine)?, vec![None; semantics.len()]);
        for (index, &semantics) in semantics.iter().enumerate() {
            engine.set_semantics(semantics);
            match engine.execute(&query) {
                Ok(Outcome::Answers(answers)) => all[index] = Some(answers),
                Ok(_) => unreachable!("a query gives answers"),
                Err(error) if error.is_stopped() && index > 0 => break,
                Err(error) => return Err(error),
            }
        }
        Ok(Self { semantics, answers: all })
    }

    pub fn exit(&self) -> Exit {
        let exits = self
            .answers
            .iter()
            .map(|answers| answers.as_ref().map_or(Exit::Stopped, |answers| (&answers.status).into()));
        exits.fold(Exit::Done, Exit::max)
    }

    fn header(&self) -> Vec<String> {
        let columns = self.answers[0].iter().flat_map(|answers| answers.columns.iter().cloned());
        columns.chain(self.semantics.iter().map(Semantics::to_string)).collect()
    }

    /// Each row that is an answer under any semantics, followed by its verdict under each.
    fn rows(&self) -> Vec<Vec<Value<'_>>> {
        let missing = self.answers.iter().map(|answers| match answers {
            Some(answers) if matches!(answers.status, Status::NoRepair(_)) => "no repair",
            Some(answers) if answers.complete => "no",
            _ => "undecided",
        });
        let mut rows = BTreeMap::new();
        for (index, answers) in self.answers.iter().enumerate() {
            for row in answers.iter().flat_map(Answers::rows) {
                rows.entry(row.values().collect::<Vec<_>>()).or_insert_with(|| missing.clone().collect::<Vec<_>>())
                    [index] = words::verdict(row.verdict());
            }
        }
        rows.into_iter()
            .map(|(cells, verdicts)| cells.into_iter().chain(verdicts.into_iter().map(text)).collect())
            .collect()
    }
}

impl Shown for Comparison {
    fn text(&self, page: &mut Page) {
        let (header, rows) = (self.header(), self.rows());
        if header.len() > self.semantics.len() && !rows.is_empty() {
            page.table(1, &header, "", rows.iter().map(|row| (row.iter().cloned(), String::new())));
            page.gap();
        }
        for (semantics, answers) in self.semantics.iter().zip(&self.answers) {
            let (tint, summary) = match answers {
                None => (Tint::Doubt, "stopped early".into()),
                Some(answers) if matches!(answers.status, Status::NoRepair(_)) => {
                    (Tint::Bad, "no repair exists".into())
                }
                Some(answers) => table::summary(answers),
            };
            page.line(1, &[(Tint::Strong, &format!("{semantics:13}")), (tint, &summary)]);
        }
    }

    fn json(&self, object: &mut Object) {
        object.field("columns", &self.header()).field("rows", &self.rows());
    }

    fn csv(&self, record: &mut dyn FnMut(&[Value])) {
        record(&self.header().iter().map(|name| text(name)).collect::<Vec<_>>());
        for row in self.rows().iter() {
            record(row);
        }
    }
}
