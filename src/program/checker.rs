//! Checks statements as additions to a program. This is the way in for every front end.
//!
//! A front end first has the relations [declared](Checker::declare), then each statement [defined](Checker::define),
//! and then [finishes](Checker::finish), which runs the checks that need the whole program.

use super::dates::{Converter, written_styles};
use super::{Command, Facts, Program, Sql, shape, strata, types};
use crate::diagnostic::{Diagnostic, Error, ErrorKind, Result, Span};
use crate::store::{Dictionary, Value, ValueId};
use crate::syntax::script::{Piece, pieces};
use hashbrown::{HashMap, HashSet};
use std::borrow::Cow;
use std::sync::Arc;

/// The name of each `$parameter`, with its value.
pub(crate) type Parameters = [(String, Value<'static>)];

/// What statements add to a program.
pub(crate) struct Checked {
    /// None if they define nothing.
    pub program: Option<Program>,
    pub facts: Vec<Facts>,
    pub commands: Vec<Command>,
    pub warnings: Vec<Diagnostic>,
}

pub(crate) struct Checker<'a> {
    pub program: Cow<'a, Program>,
    pub dictionary: &'a Dictionary,
    parameters: &'a Parameters,
    used_parameters: HashSet<&'a str>,
    /// Relations whose definition has an error of its own, so that their uses are not reported too.
    pub unsure: HashSet<String>,
    /// The names and parameters of the current statement, each with what it stands for.
    pub(super) meanings: Vec<(Span, String)>,
    /// For the texts of `.lp` files: where each is first written as a name, and where in quotes.
    pub(super) spellings: HashMap<ValueId, [Option<Span>; 2]>,
    /// One span in each file that has a statement.
    files: Vec<Span>,
    pub facts: Vec<Facts>,
    pub commands: Vec<Command>,
    pub errors: Vec<Diagnostic>,
    pub warnings: Vec<Diagnostic>,
}

impl<'a> Checker<'a> {
    pub fn new(program: &'a Program, dictionary: &'a Dictionary, parameters: &'a Parameters) -> Self {
        Self {
            program: Cow::Borrowed(program),
            dictionary,
            parameters,
            used_parameters: HashSet::new(),
            unsure: HashSet::new(),
            meanings: Vec::new(),
            spellings: HashMap::new(),
            files: Vec::new(),
            facts: Vec::new(),
            commands: Vec::new(),
            errors: Vec::new(),
            warnings: Vec::new(),
        }
    }

    pub fn parameter(&mut self, name: &str, span: &Span) -> Result<&'a Value<'static>, Diagnostic> {
        let Some((name, value)) = self.parameters.iter().find(|parameter| parameter.0 == name) else {
            let error = Diagnostic::error(format!("the parameter `${name}` has no value")).at(span, "used here");
            return Err(error.help("pass a value for it, or put the text in quotes"));
        };
        self.used_parameters.insert(name);
        Ok(value)
    }

    /// Takes note of the parameters of a statement that is compiled later, which reports those that have no value.
    pub fn use_parameters_of(&mut self, sql: &Sql) {
        let (text, mut questions, mut previous) = (sql.span.text(), sql.questions_before, "");
        for (piece, range) in pieces(text) {
            questions += usize::from(piece == Piece::Question);
            let name = match piece {
                Piece::Question => Some(questions.to_string()),
                Piece::Word if matches!(previous, "$" | ":" | "@" | "?") => Some(text[range.clone()].to_owned()),
                _ => None,
            };
            let given = self.parameters.iter().map(|parameter| parameter.0.as_str());
            self.used_parameters.extend(given.filter(|given| name.as_deref() == Some(given)));
            previous = &text[range];
        }
    }

    /// Whether a statement of SQL names a relation whose definition has an error.
    pub fn is_about_unsure(&self, span: &Span) -> bool {
        !self.unsure.is_empty()
            && pieces(span.text())
                .any(|(_, range)| self.unsure.contains(&span.text()[range].trim_matches('"').to_lowercase()))
    }

    /// Takes note that a file has a new statement.
    pub fn note_file(&mut self, span: &Span) {
        if !self.files.last().is_some_and(|last| Arc::ptr_eq(&last.file, &span.file)) {
            self.files.push(span.clone());
        }
    }

    /// Reports the parameters that no statement has used.
    pub fn require_parameters_used(&mut self) {
        for (name, _) in self.parameters {
            if self.errors.is_empty() && !self.used_parameters.contains(name.as_str()) {
                let error = Diagnostic::error(format!("a value is given for `${name}`, but no statement uses it"));
                self.errors.push(error.of_kind(ErrorKind::Call));
            }
        }
    }

    pub fn finish(mut self) -> Result<Checked> {
        self.adopt_date_styles();
        let Self { mut program, dictionary, files, mut facts, mut commands, mut errors, mut warnings, .. } = self;
        if let Cow::Owned(program) = &mut program {
            strata::arrange(program, &mut errors);
            types::check_definitions(program, &mut errors);
        }
        types::check_uses(&program, &facts, &commands, &mut errors);
        if errors.is_empty() {
            let mut about_dates = Vec::new();
            let mut converter = Converter { dictionary, errors: &mut errors, warnings: &mut about_dates };
            if let Cow::Owned(program) = &mut program {
                converter.definitions(program);
                // Earlier statements have had their warnings.
                let is_new = |span: &Span| files.iter().any(|new| Arc::ptr_eq(&new.file, &span.file));
                converter.warnings.retain(|warning| warning.span().is_some_and(is_new));
            }
            converter.uses(&program, &mut facts, &mut commands);
            warnings.extend(in_order(about_dates));
        }
        Error::unless_empty(in_order(errors)).map_err(|error| error.of_kind(ErrorKind::Program))?;
        let program = match program {
            Cow::Borrowed(_) => None,
            Cow::Owned(mut program) => {
                for constraint in &mut program.constraints {
                    shape::recognise(constraint);
                }
                program.as_stated.clone_from(&program.constraints);
                Some(program)
            }
        };
        Ok(Checked { program, facts, commands, warnings })
    }

    /// A date column that has had no cells yet spells its dates as its first facts do.
    fn adopt_date_styles(&mut self) {
        let inserted = self.commands.iter().flat_map(Command::inserted);
        for ((id, column), style) in written_styles(&self.program, self.facts.iter().chain(inserted), self.dictionary) {
            self.program.to_mut().relations[id.index()].columns[column].dates = Some(style);
        }
    }
}

/// Reports in the order of the text, each once. Files keep the order of their first report.
fn in_order(mut reports: Vec<Diagnostic>) -> Vec<Diagnostic> {
    let mut files: Vec<String> = Vec::new();
    reports.sort_by_cached_key(|report| {
        let span = report.span()?;
        if !files.contains(&span.file.name) {
            files.push(span.file.name.clone());
        }
        Some((files.iter().position(|file| *file == span.file.name), span.start))
    });
    reports.dedup_by(|a, b| a.message() == b.message() && a.bytes().map(|b| b.start) == b.bytes().map(|b| b.start));
    reports
}
