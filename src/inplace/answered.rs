//! The answers to a query, as a table in the engine.

use super::types::Type;
use super::{Dialect, Planner, Run, list, names};
use crate::answer::Session;
use crate::diagnostic::{Diagnostic, Result};
use crate::program::{Cut, Query};
use crate::results::{Answers, Status, Verdict};
use crate::store::{DateStyle, Value};

/// A query with whether each row `is_certain`, and its cells in `c0` and so on. A range has two.
pub(super) struct Judged {
    pub sql: String,
    pub types: Vec<Type>,
}

#[derive(Clone)]
pub(crate) struct Answered {
    /// All but the rows.
    pub empty: Answers,
    /// None if there is no repair.
    pub table: Option<String>,
    /// The type of each column that is shown, and how it spells dates.
    columns: Vec<(Type, Option<DateStyle>)>,
    /// The keys that sort the rows as the embedded engine does.
    order: Vec<String>,
    /// Whether the query asks for an order.
    is_ordered: bool,
}

fn order_by(keys: &[String]) -> String {
    if keys.is_empty() { String::new() } else { format!(" ORDER BY {}", list(keys)) }
}

impl Planner<'_, '_> {
    pub fn answered(&mut self, query: &Query, Judged { mut sql, types }: Judged) -> Result<Answered> {
        let mut answered = Answered::without_rows(self.session, query, Status::Solved);
        let (mut firsts, mut styles) = (Vec::new(), Vec::new());
        for output in &query.outputs {
            firsts.push(styles.len());
            styles.extend(std::iter::repeat_n(output.dates, 1 + usize::from(output.formula().is_some())));
        }
        let keys = query.order.iter().map(|key| (firsts[key.output], key.descending, key.nulls_first));
        let key = |(at, descending, nulls_first): (usize, bool, bool)| {
            format!(
                "c{at} {} NULLS {}",
                if descending { "DESC" } else { "ASC" },
                if nulls_first { "FIRST" } else { "LAST" }
            )
        };
        answered.order = keys.chain((0..types.len()).map(|at| (at, false, false))).map(key).collect();
        answered.columns = types.iter().copied().zip(styles).take(answered.empty.columns.len()).collect();
        let order = order_by(&answered.order);
        if query.hides_columns() {
            // Of the rows that look alike, the first stands for all.
            let shown = list(names("c", answered.columns.len()));
            sql = format!(
                "SELECT * FROM (SELECT j.*, ROW_NUMBER() OVER (PARTITION BY {shown}{order}) AS place \
                 FROM ({sql}) j) j WHERE place = 1"
            );
        }
        if query.cut != Cut::NONE {
            let [keep, skip] = [query.cut.keep, query.cut.skip].map(|rows| rows.min(i32::MAX as usize / 2));
            let limit = if query.cut.keep == usize::MAX { String::new() } else { format!(" LIMIT {keep}") };
            sql = format!("SELECT * FROM ({sql}) j{order}{limit} OFFSET {skip}");
            if !self.scope.constraints.is_empty() {
                let note = Diagnostic::note("which rows `LIMIT` keeps may depend on the repair");
                self.session
                    .cx
                    .warnings
                    .add([note.at(&query.body.span, "this cuts the list of the rows of all repairs")]);
            }
        }
        self.run.note("The result.");
        answered.table = Some(self.run.store(&sql)?);
        Ok(answered)
    }
}

impl Answered {
    pub(super) fn without_rows(session: Session, query: &Query, status: Status) -> Self {
        let empty = Answers { status, complete: true, ..session.no_answers(query) };
        Self { empty, table: None, columns: Vec::new(), order: Vec::new(), is_ordered: !query.order.is_empty() }
    }

    /// Brings the rows to this process, or the first few.
    pub fn fetch(&self, run: &mut Run, limit: Option<usize>) -> Result<Answers> {
        let mut answers = self.empty.clone();
        let Some(table) = &self.table else { return Ok(answers) };
        let limit = limit.map_or(String::new(), |rows| format!(" LIMIT {rows}"));
        let cells = [vec!["is_certain".to_owned()], names("c", self.columns.len())].concat();
        run.fetch(&cells, &format!("{table}{}{limit}", order_by(&self.order)), &mut |row| {
            answers.verdicts.push(if row[0] == Some("true") { Verdict::Certain } else { Verdict::Possible });
            for ((cells, (of, style)), &text) in answers.cells.iter_mut().zip(&self.columns).zip(&row[1..]) {
                cells.push(answers.dictionary.intern(&style.unwrap_or_default().spell(of.read(text)?)));
            }
            Ok(())
        })?;
        Ok(answers)
    }

    /// A query for the rows with the engine's own types, under these names. The last is that of the status.
    #[cfg_attr(not(feature = "python"), expect(dead_code, reason = "only the Python package keeps results"))]
    pub fn select(&self, dialect: Dialect, names: &[String]) -> Option<String> {
        let cell = |(at, &(of, style)): (usize, &(Type, Option<DateStyle>))| {
            let Some(style) = style.filter(|_| of.is_text()) else { return format!("r.c{at}") };
            let noon = style.spell(Value::from("2000-01-01T12:00:00")).to_string();
            match (of, noon.contains('Z'), dialect) {
                (Type::Date { has_time: false }, ..) if style.is_canonical() => format!("CAST(r.c{at} AS DATE)"),
                (_, false, Dialect::Spark) => format!("CAST(r.c{at} AS TIMESTAMP_NTZ)"),
                (_, false, _) => format!("CAST(r.c{at} AS TIMESTAMP)"),
                (_, true, _) => {
                    let name = if dialect == Dialect::Spark { "TIMESTAMP" } else { "TIMESTAMPTZ" };
                    format!("CAST(SUBSTR(r.c{at} || 'T00:00:00', 1, GREATEST(LENGTH(r.c{at}), 19)) || 'Z' AS {name})")
                }
            }
        };
        let cells = self
            .columns
            .iter()
            .enumerate()
            .map(cell)
            .chain(["CASE WHEN r.is_certain THEN 'certain' ELSE 'possible' END".to_owned()]);
        let items = cells.zip(names).map(|(cell, name)| format!("{cell} AS {}", dialect.identifier(name)));
        let keys: Vec<String> = self.order.iter().filter(|_| self.is_ordered).map(|key| format!("r.{key}")).collect();
        Some(format!("SELECT {} FROM {} r{}", list(items), self.table.as_ref()?, order_by(&keys)))
    }
}
