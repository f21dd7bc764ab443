//! Where entries come from: a line editor on a terminal, or plain lines from a pipe.

use super::complete::{Relations, complete};
use super::scan;
use crate::cli::exit::Failure;
use crate::cli::format::look::{Look, Tint};
use cqalog::Engine;
use cqalog::lexer::{Kind, pieces};
use rustyline::completion::{Completer, FilenameCompleter, Pair};
use rustyline::error::ReadlineError;
use rustyline::highlight::{CmdKind, Highlighter};
use rustyline::history::DefaultHistory;
use rustyline::validate::{ValidationContext, ValidationResult, Validator};
use rustyline::{CompletionType, Config, Context, Editor};
use std::borrow::Cow;
use std::collections::VecDeque;
use std::io::{self, IsTerminal};
use std::path::PathBuf;

const PROMPT: &str = "cqalog> ";

pub enum Input {
    Terminal(Box<Terminal>),
    /// `ahead` is a line that was read, but belongs to the next entry.
    Pipe {
        ahead: Option<String>,
    },
}

impl Input {
    pub fn open(look: Look) -> Result<Self, Failure> {
        if !io::stdin().is_terminal() {
            return Ok(Self::Pipe { ahead: None });
        }
        Ok(Self::Terminal(Box::new(Terminal::open(look).map_err(unreadable)?)))
    }

    pub fn is_interactive(&self) -> bool {
        matches!(self, Self::Terminal(_))
    }

    /// The next entry, or none at the end.
    pub fn read(&mut self, engine: &Engine) -> Result<Option<String>, Failure> {
        match self {
            Self::Terminal(terminal) => terminal.read(engine).map_err(unreadable),
            Self::Pipe { ahead } => read_piped(ahead).map_err(unreadable),
        }
    }
}

fn unreadable(error: impl std::fmt::Display) -> Failure {
    Failure::Call(format!("cannot read the input: {error}"))
}

fn read_piped(ahead: &mut Option<String>) -> io::Result<Option<String>> {
    let mut entry = ahead.take().unwrap_or_default();
    while entry.is_empty() || !scan::is_complete(&entry) {
        let mut line = String::new();
        if io::stdin().read_line(&mut line)? == 0 {
            break;
        }
        // A forgotten period must not swallow the command on the next line.
        if !entry.is_empty() && scan::is_command_line(&line) {
            *ahead = Some(line);
            break;
        }
        entry += line.trim_start_matches('\u{feff}');
    }
    Ok((!entry.is_empty()).then_some(entry))
}

pub struct Terminal {
    editor: Editor<Helper, DefaultHistory>,
    prompt: (&'static str, String),
    history: Option<PathBuf>,
    /// What is left of a paste.
    pasted: VecDeque<String>,
}

impl Terminal {
    fn open(look: Look) -> rustyline::Result<Self> {
        let config = Config::builder().completion_type(CompletionType::List).max_history_size(1000)?.build();
        let mut editor = Editor::with_config(config)?;
        editor.set_helper(Some(Helper { look, relations: Vec::new() }));
        let history = history_file();
        // History is a convenience: the REPL works the same if it cannot be read or kept.
        let _ = history.as_ref().map(|path| editor.load_history(path));
        Ok(Self { editor, prompt: (PROMPT, look.paint(Tint::Strong, PROMPT)), history, pasted: VecDeque::new() })
    }

    fn read(&mut self, engine: &Engine) -> rustyline::Result<Option<String>> {
        if !self.pasted.is_empty() {
            return Ok(self.pasted.pop_front());
        }
        if let Some(helper) = self.editor.helper_mut() {
            helper.relations =
                engine.relations().into_iter().map(|relation| (relation.name, relation.columns)).collect();
        }
        let entry = match self.editor.readline(&self.prompt) {
            Err(ReadlineError::Interrupted) => String::new(),
            Err(ReadlineError::Eof) => return Ok(None),
            entry => entry?,
        };
        if !scan::is_secret(&entry) && self.editor.add_history_entry(entry.trim_end())? {
            let _ = self.history.as_ref().map(|path| self.editor.append_history(path));
        }
        self.pasted = scan::entries(&entry).into();
        Ok(Some(self.pasted.pop_front().unwrap_or_default()))
    }
}

fn history_file() -> Option<PathBuf> {
    if let Some(path) = std::env::var_os("CQALOG_HISTORY") {
        return if path.is_empty() { None } else { Some(path.into()) };
    }
    Some(std::env::home_dir()?.join(".cqalog_history"))
}

struct Helper {
    look: Look,
    relations: Relations,
}

impl rustyline::Helper for Helper {}

impl rustyline::hint::Hinter for Helper {
    type Hint = String;
}

impl Validator for Helper {
    fn validate(&self, context: &mut ValidationContext) -> rustyline::Result<ValidationResult> {
        // An empty line hands in what there is, so that a forgotten period gets its message.
        let done = context.input().ends_with('\n')
            || scan::entries(context.input()).last().is_none_or(|last| scan::is_complete(last));
        Ok(if done { ValidationResult::Valid(None) } else { ValidationResult::Incomplete })
    }
}

impl Highlighter for Helper {
    fn highlight<'l>(&self, line: &'l str, _: usize) -> Cow<'l, str> {
        scan::highlight(line, self.look).into()
    }

    fn highlight_char(&self, _: &str, _: usize, kind: CmdKind) -> bool {
        self.look.color && kind != CmdKind::MoveCursor
    }
}

impl Completer for Helper {
    type Candidate = Pair;

    fn complete(&self, line: &str, cursor: usize, _: &Context) -> rustyline::Result<(usize, Vec<Pair>)> {
        let before = &line[..cursor];
        let in_text = pieces(before).last().is_some_and(|(token, _)| token == Kind::UnclosedText);
        let starts = |words: &[&str]| words.iter().any(|word| before.trim_start().starts_with(word));
        if starts(&[":load ", ":save "]) || (in_text && starts(&["#load", "#include"])) {
            return FilenameCompleter::new().complete_path(line, cursor);
        }
        let (start, found) = if in_text { (cursor, Vec::new()) } else { complete(before, &self.relations) };
        let pair = |replacement: String| Pair { display: replacement.trim_end_matches([':', ' ']).into(), replacement };
        Ok((start, found.into_iter().map(pair).collect()))
    }
}
