//! Reads and parses program files, with what they include.

use crate::budget::Budget;
use crate::diagnostic::{Diagnostic, File, Result, Span};
use crate::source::read_program;
use crate::syntax::tree::Kind;
use crate::syntax::{Parsed, parse};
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
        let text = read_program(path)
            .map_err(|error| from.into_iter().fold(error, |error, span| error.or_at(span, "included here")))?;
        self.text(&if path == Path::new("-") { "<stdin>".into() } else { path.to_string_lossy() }, text, depth)
    }

    pub fn text(&mut self, name: &str, text: String, depth: usize) -> Result<()> {
        if u32::try_from(text.len()).is_err() {
            return Err(Diagnostic::error(format!("{name} is larger than 4 GB, the limit for a program"))
                .help("`#load` the data instead")
                .into());
        }
        let asp = Path::new(name).extension().is_some_and(|extension| extension.eq_ignore_ascii_case("lp"));
        let parsed = parse(&File::new(name, text), asp, false, self.budget)?;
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
        Ok(())
    }
}
