//! Reads and parses program files, with what they include.

use crate::budget::Budget;
use crate::diagnostic::{Diagnostic, File, Result, Span};
use crate::source::{read_program, table_name};
use crate::sql;
use crate::store::Quoted;
use crate::syntax::tree::{Kind, Load, Name, Statement};
use crate::syntax::{Parsed, lexer, parse};
use std::path::{Path, PathBuf};

const MAX_INCLUDE_DEPTH: usize = 64;

pub(super) struct Reader<'a> {
    pub parsed: Parsed,
    /// Each file is read once.
    pub files: Vec<PathBuf>,
    pub budget: &'a Budget,
}

/// The folder that paths in a statement are relative to.
pub(super) fn folder_of(span: &Span) -> &Path {
    Path::new(&span.file.name).parent().unwrap_or(Path::new(""))
}

impl Reader<'_> {
    /// `from` is the `#include` that names the file, and `depth` how many lead to it.
    pub fn file(&mut self, path: &Path, from: Option<&Span>, depth: usize) -> Result<()> {
        if let Ok(canonical) = path.canonicalize() {
            if self.files.contains(&canonical) {
                return Ok(());
            }
            self.files.push(canonical);
        }
        if from.is_none()
            && let Some(stem) = table_name(path)
        {
            self.table(stem, path);
            return Ok(());
        }
        let text = read_program(path)
            .map_err(|error| from.into_iter().fold(error, |error, span| error.or_at(span, "included here")))?;
        match path.to_string_lossy() {
            name if name != "-" => self.text(&name, text, depth),
            _ if lexer::is_sql(&text) => self.sql("<stdin>", text, 0),
            _ => self.text("<stdin>", text, depth),
        }
    }

    /// A table in place of a program stands for its own `#load`.
    fn table(&mut self, stem: &str, path: &Path) {
        let (relation, location) = (sql::relation_name(stem), path.to_string_lossy());
        let text = format!("#load {relation} from {}.", Quoted(&location));
        let span = Span::new(&File::new("<arguments>", text.clone()), 0, text.len());
        let (relation, location) = (Name::plain(relation, &span), Name::plain(location, &span));
        let load = Load { relation, columns: Vec::new(), all_columns: true, location, settings: Vec::new() };
        self.parsed.statements.push(Statement { kind: Kind::Load(Box::new(load)), span, asp: false });
    }

    /// Reads a text as SQL, from a position on.
    pub fn sql(&mut self, name: &str, text: String, start: usize) -> Result<()> {
        require_small(name, &text)?;
        sql::read(&File::sql(name, text), start, &mut self.parsed, self.budget)
    }

    pub fn text(&mut self, name: &str, text: String, depth: usize) -> Result<()> {
        let is_of_kind =
            |kind| Path::new(name).extension().is_some_and(|extension| extension.eq_ignore_ascii_case(kind));
        if is_of_kind("sql") {
            return self.sql(name, text, 0);
        }
        require_small(name, &text)?;
        let file = File::new(name, text);
        let parsed = parse(&file, is_of_kind("lp"), false, self.budget)?;
        self.parsed.errors.extend(parsed.errors);
        self.parsed.unsure.extend(parsed.unsure);
        for statement in parsed.statements {
            match &statement.kind {
                Kind::Include(path) if depth == MAX_INCLUDE_DEPTH => {
                    let error = Diagnostic::error(format!(
                        "`#include` is nested more than {MAX_INCLUDE_DEPTH} deep, which is the limit"
                    ));
                    return Err(error.at(&path.span, "too deep").help("include the files side by side instead").into());
                }
                Kind::Include(path) => {
                    self.file(&folder_of(&path.span).join(&path.text), Some(&path.span), depth + 1)?
                }
                _ => self.parsed.statements.push(statement),
            }
        }
        parsed.sql_from.map_or(Ok(()), |start| self.sql(name, file.text().to_owned(), start))
    }
}

fn require_small(name: &str, text: &str) -> Result<()> {
    if u32::try_from(text.len()).is_err() {
        let error = Diagnostic::error(format!("{name} is larger than 4 GB, the limit for a program"));
        return Err(error.help("`#load` the data instead").into());
    }
    Ok(())
}
