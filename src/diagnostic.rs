//! Errors, warnings and notes that point at the user's text.

use crate::budget::Stopped;
use ariadne::{Color, Config, IndexType, Label, Report, ReportKind};
use std::fmt;
use std::ops::Range;
use std::sync::Arc;

/// The text of one program file.
#[derive(Debug)]
pub(crate) struct File {
    pub name: String,
    /// Whether its statements are SQL.
    pub is_sql: bool,
    /// For a paraphrase of a statement, how many lines stand before the original.
    lines_before: usize,
    source: ariadne::Source<String>,
}

impl File {
    pub fn new(name: impl Into<String>, text: String) -> Arc<Self> {
        Arc::new(Self { name: name.into(), is_sql: false, lines_before: 0, source: text.into() })
    }

    pub fn sql(name: impl Into<String>, text: String) -> Arc<Self> {
        Arc::new(Self { name: name.into(), is_sql: true, lines_before: 0, source: text.into() })
    }

    pub fn text(&self) -> &str {
        self.source.text()
    }
}

/// A stretch of bytes in a program file.
#[derive(Clone)]
pub(crate) struct Span {
    pub file: Arc<File>,
    pub start: u32,
    pub end: u32,
}

impl Span {
    pub fn new(file: &Arc<File>, start: usize, end: usize) -> Self {
        Self { file: file.clone(), start: start as u32, end: end as u32 }
    }

    fn range(&self) -> Range<usize> {
        self.start as usize..self.end as usize
    }

    /// A text in place of this one, with the same file name and line.
    pub fn paraphrase(&self, text: String) -> Self {
        let (name, lines_before, length) = (self.file.name.clone(), self.place().line as usize - 1, text.len());
        Self::new(&Arc::new(File { name, is_sql: self.file.is_sql, lines_before, source: text.into() }), 0, length)
    }

    /// The place of something that the user did not write, so that what it does deserves no warning.
    pub fn quiet(&self) -> Self {
        Self { end: self.start, ..self.clone() }
    }

    pub fn is_quiet(&self) -> bool {
        self.start == self.end
    }

    pub fn text(&self) -> &str {
        &self.file.text()[self.range()]
    }

    pub fn place(&self) -> Place {
        let line = self.file.source.get_byte_line(self.start as usize).map_or(0, |(_, line, _)| line);
        Place { file: self.file.name.clone(), line: (self.file.lines_before + line) as u64 + 1 }
    }
}

impl fmt::Debug for Span {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.place().fmt(f)
    }
}

/// Where a fact or statement comes from. It prints as `file:line`.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Place {
    /// The file, or the database without its password.
    pub file: String,
    /// The line, from 1; the row number in a source that has no lines.
    pub line: u64,
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.file, self.line)
    }
}

/// How much a [`Diagnostic`] matters.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Severity {
    /// The call has failed.
    Error,
    /// The call went on, but something else was probably meant.
    Warning,
    /// Something was worked out that the input did not say.
    Note,
}

/// What kind of thing went wrong.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// A text cannot be read as a program.
    Syntax,
    /// A program has an unknown name, a type error, an unbound variable or the like.
    Program,
    /// A statement uses a feature of SQL that cqalog lacks.
    Unsupported,
    /// A file or database cannot be read or written.
    Data,
    /// A result cannot be computed or expressed, as with an overflow or a cost that is not positive.
    Evaluation,
    /// The work needs more facts than [`crate::Options::max_facts`].
    TooManyFacts,
    /// One of [`crate::Options::sources`] is for a relation that the program does not load.
    UnusedSource,
    /// The arguments of a call do not fit the engine, as with a stale checkpoint.
    Call,
    /// [`crate::Control::stop`] ended the call, and nothing is wrong with the input.
    Stopped,
}

/// One error, warning or note.
#[derive(Clone, Debug)]
pub struct Diagnostic {
    severity: Severity,
    kind: Option<ErrorKind>,
    message: String,
    labels: Vec<(Span, String)>,
    help: Option<String>,
}

impl Diagnostic {
    pub(crate) fn error(message: impl Into<String>) -> Self {
        Self { severity: Severity::Error, kind: None, message: message.into(), labels: Vec::new(), help: None }
    }

    pub(crate) fn warning(message: impl Into<String>) -> Self {
        Self { severity: Severity::Warning, ..Self::error(message) }
    }

    pub(crate) fn note(message: impl Into<String>) -> Self {
        Self { severity: Severity::Note, ..Self::error(message) }
    }

    /// Points at a place. The first one is the place of the report.
    pub(crate) fn at(mut self, span: &Span, label: impl Into<String>) -> Self {
        self.labels.push((span.clone(), label.into()));
        self
    }

    /// Says what to write instead.
    pub(crate) fn help(mut self, help: impl Into<String>) -> Self {
        self.help = Some(help.into());
        self
    }

    /// Sets the kind, unless it has one.
    pub(crate) fn of_kind(mut self, kind: ErrorKind) -> Self {
        self.kind.get_or_insert(kind);
        self
    }

    pub(crate) fn is_of_kind(&self, kind: ErrorKind) -> bool {
        self.kind == Some(kind)
    }

    /// The same report as a warning of its consequence.
    pub(crate) fn into_warning(self, consequence: &str) -> Self {
        Self { severity: Severity::Warning, message: format!("{consequence}: {}", self.message), ..self }
    }

    pub(crate) fn overflow(span: &Span) -> Self {
        let error = Self::error("overflow: the exact result has more than 28 digits").at(span, "computed here");
        error.help("use smaller units, or round first")
    }

    pub(crate) fn too_many_facts(limit: usize) -> Self {
        Self::error(format!("this needs more than {limit} facts, which is the limit"))
            .help("check for a rule or range that never ends, or raise the limit")
            .of_kind(ErrorKind::TooManyFacts)
    }

    pub(crate) fn span(&self) -> Option<&Span> {
        self.labels.first().map(|(span, _)| span)
    }

    /// What is wrong, in one line.
    pub fn message(&self) -> &str {
        &self.message
    }

    /// Whether it is an error, a warning or a note.
    pub fn severity(&self) -> Severity {
        self.severity
    }

    /// The line of the program that it is about, if any.
    pub fn place(&self) -> Option<Place> {
        self.span().map(Span::place)
    }

    /// The bytes that it is about, in the text of the file of its [place](Self::place).
    pub fn bytes(&self) -> Option<Range<usize>> {
        self.span().map(Span::range)
    }

    /// What to do about it, if that is known.
    pub fn advice(&self) -> Option<&str> {
        self.help.as_deref()
    }

    /// The full report, with the lines it is about. It ends with a line break.
    pub fn render(&self, color: bool) -> String {
        let (word, tint) = match self.severity {
            Severity::Error => ("error", Color::Red),
            Severity::Warning => ("warning", Color::Yellow),
            Severity::Note => ("note", Color::Cyan),
        };
        let message = visible(&self.message);
        let Some(first) = self.span() else {
            let help = self.help.as_ref().map_or(String::new(), |help| format!("  help: {}\n", visible(help)));
            return format!("{word}: {message}\n{help}");
        };
        // A paraphrase is quoted under the line number of its original, and apart from the file that has that.
        let is_apart = |span: &Span| span.file.name == first.file.name && span.file.text() != first.file.text();
        let name = |span: &Span| visible(&span.file.name) + if is_apart(span) { " " } else { "" };
        let id = |span: &Span| {
            (name(span), span.range().start + span.file.lines_before..span.range().end + span.file.lines_before)
        };
        let kind = ReportKind::Custom(word, tint);
        let mut report = Report::build(kind, id(first))
            .with_config(Config::default().with_color(color).with_index_type(IndexType::Byte))
            .with_message(message)
            .with_labels(
                self.labels
                    .iter()
                    .map(|(span, text)| Label::new(id(span)).with_message(visible(text)).with_color(tint)),
            );
        report.with_helps(self.help.as_deref().map(visible));
        let files = self
            .labels
            .iter()
            .map(|(span, _)| (name(span), "\n".repeat(span.file.lines_before) + &quotable(span.file.text())));
        let mut out = Vec::new();
        // Writing to memory cannot fail.
        let _ = report.finish().write(ariadne::sources(files), &mut out);
        let text = String::from_utf8_lossy(&out);
        if color { text.into_owned() } else { without_color(&text) }
    }
}

/// Spells out control characters, which could otherwise drive the terminal.
fn visible(text: &str) -> String {
    text.chars()
        .map(|c| if c.is_control() && c != '\n' { c.escape_default().collect() } else { c.to_string() })
        .collect()
}

/// A program's text with control characters and passwords masked, and every byte offset unchanged.
fn quotable(text: &str) -> String {
    let mut bytes = text.as_bytes().to_vec();
    for (at, c) in text.char_indices().filter(|(_, c)| c.is_control() && !"\n\r\t".contains(*c)) {
        bytes[at..at + c.len_utf8()].fill(b'?');
    }
    for secret in passwords(text) {
        bytes[secret].fill(b'*');
    }
    String::from_utf8_lossy(&bytes).into_owned()
}

/// Where the passwords in a text lie: in the login of any URL, or after `password=` or `pwd=` in a string.
pub(crate) fn passwords(text: &str) -> Vec<Range<usize>> {
    // The end of the string or line in which a position lies.
    let end_of = |start: usize| {
        let mut is_escaped = false;
        let length = text[start..].find(|c| {
            let is_end = c == '\n' || (c == '"' && !is_escaped);
            is_escaped = c == '\\' && !is_escaped;
            is_end
        });
        length.map_or(text.len(), |length| start + length)
    };
    let mut found = Vec::new();
    for (at, mark) in text.match_indices("://") {
        let start = at + mark.len();
        let url = &text[start..end_of(start)];
        if let (Some(colon), Some(end)) = (url.find(':'), url.rfind('@'))
            && colon < end
        {
            found.push(start + colon + 1..start + end);
        }
    }
    let lower = text.to_ascii_lowercase();
    for (at, key) in lower.match_indices("password").chain(lower.match_indices("pwd")) {
        let line = text[..at].rsplit('\n').next().unwrap_or_default();
        let is_quoted = (line.matches('"').count() - line.matches("\\\"").count()) % 2 == 1;
        if let Some(value) = text[at + key.len()..].trim_start_matches(' ').strip_prefix('=')
            && is_quoted
        {
            // Where a value ends depends on the form, so all the rest is hidden.
            let start = text.len() - value.len();
            found.push(start..end_of(start));
        }
    }
    found
}

/// ariadne colours a custom heading even when told not to.
fn without_color(text: &str) -> String {
    let mut parts = text.split('\x1b');
    let first = parts.next().unwrap_or_default().to_owned();
    parts.fold(first, |all, part| all + part.split_once('m').map_or(part, |(_, rest)| rest))
}

/// Why a call failed: everything that is wrong with its input, or a stop before there was any result.
#[derive(Clone, Debug)]
pub struct Error {
    /// Empty when the work was stopped.
    diagnostics: Vec<Diagnostic>,
}

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;

impl Error {
    /// Fails if there is anything to report.
    pub(crate) fn unless_empty(diagnostics: Vec<Diagnostic>) -> Result<()> {
        if diagnostics.is_empty() { Ok(()) } else { Err(Self { diagnostics }) }
    }

    /// Points every report that has no place yet at `span`.
    pub(crate) fn or_at(mut self, span: &Span, label: &str) -> Self {
        for diagnostic in self.diagnostics.iter_mut().filter(|d| d.labels.is_empty()) {
            diagnostic.labels.push((span.clone(), label.to_owned()));
        }
        self
    }

    /// Gives a kind to every report that has none yet.
    pub(crate) fn of_kind(self, kind: ErrorKind) -> Self {
        Self { diagnostics: self.diagnostics.into_iter().map(|diagnostic| diagnostic.of_kind(kind)).collect() }
    }

    /// The kind of the first thing that is wrong.
    pub fn kind(&self) -> ErrorKind {
        self.diagnostics.first().map_or(ErrorKind::Stopped, |first| first.kind.unwrap_or(ErrorKind::Evaluation))
    }

    /// Whether [`crate::Control::stop`] ended the call, and nothing is wrong with the input.
    pub fn is_stopped(&self) -> bool {
        self.diagnostics.is_empty()
    }

    /// What is wrong, in the order of the text.
    pub fn diagnostics(&self) -> &[Diagnostic] {
        &self.diagnostics
    }
}

impl From<Diagnostic> for Error {
    fn from(diagnostic: Diagnostic) -> Self {
        Self { diagnostics: vec![diagnostic] }
    }
}

impl From<Stopped> for Error {
    fn from(_: Stopped) -> Self {
        Self { diagnostics: Vec::new() }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.is_stopped() {
            return f.write_str("stopped before there was a result");
        }
        self.diagnostics.iter().try_for_each(|diagnostic| f.write_str(&diagnostic.render(false)))
    }
}

impl std::error::Error for Error {}

/// The candidate that `name` is most likely a misspelling of.
pub(crate) fn closest<'a>(name: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let name = name.to_lowercase();
    let distances = candidates.into_iter().map(|c| (strsim::damerau_levenshtein(&name, &c.to_lowercase()), c));
    distances.filter(|&(distance, _)| distance <= name.len().div_ceil(3)).min().map(|(_, candidate)| candidate)
}
