//! Colours, and what is known of the place where text goes.

use super::words::visible;
use cqalog::Verdict;

#[derive(Clone, Copy)]
pub struct Look {
    pub color: bool,
    /// On a terminal, tables are narrowed to fit. Elsewhere no cell is cut.
    pub terminal: bool,
    /// Longer tables and lists are cut. Only the REPL sets this.
    pub rows: usize,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Tint {
    Plain,
    Strong,
    Faint,
    Accent,
    Good,
    Doubt,
    Bad,
}

impl Tint {
    pub fn of(verdict: Verdict) -> Self {
        match verdict {
            Verdict::Certain => Self::Good,
            Verdict::Possible | Verdict::AtLeastPossible => Self::Doubt,
            _ => Self::Faint,
        }
    }
}

impl Look {
    /// For a file or a pipe.
    pub const PLAIN: Self = Self { color: false, terminal: false, rows: usize::MAX };

    /// Adds text that is safe to print as it is.
    #[inline]
    pub fn push(self, out: &mut String, tint: Tint, text: &str) {
        let start = match tint {
            _ if !self.color => return out.push_str(text),
            Tint::Plain => return out.push_str(text),
            Tint::Strong => "\x1b[1m",
            Tint::Faint => "\x1b[2m",
            Tint::Accent => "\x1b[36m",
            Tint::Good => "\x1b[32m",
            Tint::Doubt => "\x1b[33m",
            Tint::Bad => "\x1b[31m",
        };
        out.extend([start, text, "\x1b[0m"]);
    }

    /// Any text, tinted and made safe to print.
    pub fn paint(self, tint: Tint, text: &str) -> String {
        let mut out = String::new();
        self.push(&mut out, tint, &visible(text));
        out
    }

    /// How many columns a line may take.
    pub fn width(self) -> Option<usize> {
        self.terminal.then(|| console::Term::stdout().size_checked()).flatten().map(|(_, columns)| columns.into())
    }
}
