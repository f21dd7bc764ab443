//! Makes dates meet as the instants they are.
//!
//! A date column holds canonical texts (see [`crate::store::DateStyle`]), so two of them need no help. This pass finds
//! which derived columns and variables hold dates, and converts wherever one meets anything else: a constant is read as
//! a date, ISO text that is compared with a date is made canonical, and a date that becomes text is spelled as its
//! column spells it. Running it again on its own result changes nothing.

mod convert;
mod infer;

use super::{Body, Command, Content, Facts, Program, Relation, RelationId};
use crate::diagnostic::{Diagnostic, Span};
use crate::source::date_readings;
use crate::store::{DateStyle, Dictionary, Moment, ValueId, canonical};
use convert::Statement;
use hashbrown::HashMap;
use infer::{Variables, infer_columns, stored};

/// Converts wherever a date meets another kind of value.
pub(super) struct Converter<'a> {
    pub dictionary: &'a Dictionary,
    pub errors: &'a mut Vec<Diagnostic>,
    pub warnings: &'a mut Vec<Diagnostic>,
}

impl Converter<'_> {
    pub fn definitions(&mut self, program: &mut Program) {
        infer_columns(program, self.dictionary);
        let relations = &program.relations;
        for rule in &mut program.rules {
            let mut statement = self.statement(relations, &mut rule.body);
            for head in &mut rule.heads {
                statement.head(head);
            }
        }
        let constraints = program.constraints.iter_mut().map(|constraint| &mut constraint.body);
        let weak = program.weak.iter_mut().map(|weak| &mut weak.body);
        let markings = program.markings.iter_mut().map(|marking| &mut marking.body);
        let preferences = program.preferences.iter_mut().map(|preference| &mut preference.body);
        for body in constraints.chain(weak).chain(markings).chain(preferences) {
            self.statement(relations, body);
        }
        for insertable in &mut program.insertables {
            self.statement(relations, &mut insertable.body).head(&mut insertable.head);
        }
        for changeable in &mut program.changeables {
            let mut statement = self.statement(relations, &mut changeable.body);
            statement.store(changeable.relation, changeable.column, &mut changeable.new);
            statement.expr(&mut changeable.cost);
        }
    }

    pub fn uses(&mut self, program: &Program, facts: &mut [Facts], commands: &mut [Command]) {
        let relations = &program.relations;
        let updates = commands.iter_mut().filter_map(|command| match command {
            Command::Insert(facts) => Some(facts.iter_mut()),
            _ => None,
        });
        for facts in facts.iter_mut().chain(updates.flatten()) {
            match facts {
                Facts::One(id, values, span) => {
                    for (value, column) in values.iter_mut().zip(&relations[id.index()].columns) {
                        if column.dates.is_some() {
                            self.constant(value, span, true);
                        }
                    }
                }
                Facts::Computed(head, body) => self.statement(relations, body).head(head),
            }
        }
        for command in commands {
            match command {
                Command::Query(query) => {
                    let mut variables = self.statement(relations, &mut query.body).variables;
                    for at in 0..query.outputs.len() {
                        let holds = match &query.outputs[at].content {
                            Content::Exact(term) => variables.expr(&(*term).into()),
                            Content::Range(formula) => variables.formula(formula, query),
                        };
                        query.outputs[at].dates = holds.style();
                    }
                }
                Command::Alter { relation, body, cells, .. } => {
                    let mut statement = self.statement(relations, body);
                    for (column, new) in cells {
                        statement.store(*relation, *column, new);
                    }
                }
                Command::Insert(_) | Command::Sql(_) | Command::Begin | Command::Commit(_) | Command::Rollback(_) => {}
            }
        }
    }

    /// Converts a body, and returns the means to convert what else its statement has.
    fn statement<'s>(&'s mut self, relations: &'s [Relation], body: &'s mut Body) -> Statement<'s> {
        let variables = Variables::of(body, &|id, column| stored(relations, id, column));
        let converter = Converter { dictionary: self.dictionary, errors: self.errors, warnings: self.warnings };
        let mut literals = std::mem::take(&mut body.literals);
        let mut statement = Statement { converter, relations, variables, body };
        statement.literals(&mut literals);
        statement.body.literals = literals;
        statement
    }

    /// Reads a constant as a date. If it is none it stays text, which deserves a warning if it `must` be one.
    fn constant(&mut self, value: &mut ValueId, span: &Span, must: bool) {
        let Some(text) = self.dictionary.as_text(*value) else { return };
        match &readings(text)[..] {
            [] if must && !sorts_among_dates(text) => self.warnings.push(
                Diagnostic::warning(format!("{text:?} is no date, so it is treated as text"))
                    .at(span, "it meets a date here")
                    .help("write a date such as \"2024-03-01\" or \"2024-03-01 10:30:00\""),
            ),
            [] => {}
            [iso] => *value = self.dictionary.intern(&canonical(iso.as_str().into())),
            [first, second, ..] => self.errors.push(
                Diagnostic::error(format!("the date {text:?} has two readings"))
                    .at(span, "it meets a date here")
                    .help(format!("write \"{first}\" or \"{second}\"")),
            ),
        }
    }
}

/// The ISO texts that a constant can mean.
fn readings(text: &str) -> Vec<String> {
    if Moment::parse(text).is_some() { vec![text.to_owned()] } else { date_readings(text) }
}

/// Whether a text that is no date has a sensible place among ISO texts, as `2024-03` has.
fn sorts_among_dates(text: &str) -> bool {
    let (year, rest) = text.split_once('-').unwrap_or((text, ""));
    let is_year = year.len() == 4 && year.bytes().all(|byte| byte.is_ascii_digit());
    (is_year && rest.len() <= "03-".len()) || matches!(text, "" | "infinity" | "-infinity")
}

/// The styles that written facts give to the date columns that have none yet.
pub(super) fn written_styles<'f>(
    program: &Program,
    facts: impl Iterator<Item = &'f Facts>,
    dictionary: &Dictionary,
) -> HashMap<(RelationId, usize), DateStyle> {
    let mut styles: HashMap<_, DateStyle> = HashMap::new();
    for facts in facts {
        let Facts::One(id, values, _) = facts else { continue };
        for (position, (&value, column)) in values.iter().zip(&program.relation(*id).columns).enumerate() {
            if column.dates == Some(DateStyle::default())
                && let Some(iso) = dictionary.as_text(value).and_then(|text| readings(text).pop())
            {
                let style = styles.entry((*id, position)).or_default();
                *style = style.with(DateStyle::of(&iso));
            }
        }
    }
    styles
}
