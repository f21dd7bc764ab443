//! Certain and possible answers over inconsistent data.
//!
//! A *repair* is a consistent database that differs minimally from the given one. An answer is *certain* if it holds
//! in every repair, and *possible* if it holds in some. An [`Engine`] holds a program and its data, and answers both.
//!
//! ```
//! use cqalog::{Engine, Options, Verdict};
//!
//! let mut engine = Engine::new(Options::default());
//! engine.load_text("shops.cqa", "shop(a, oslo). shop(a, bergen). shop(b, oslo). #key shop(1).")?;
//!
//! let answers = engine.query("shop(Name, oslo)")?;
//! let rows: Vec<_> = answers.rows().map(|row| (row.values().next().unwrap().to_string(), row.verdict())).collect();
//! assert_eq!(rows, [("a".to_owned(), Verdict::Possible), ("b".to_owned(), Verdict::Certain)]);
//!
//! for update in engine.load_text("update", "#delete shop(a, bergen).")? {
//!     engine.execute(&update)?;
//! }
//! assert_eq!(engine.repairs(0, true)?.count.as_deref(), Some("1"));
//! # Ok::<(), cqalog::Error>(())
//! ```

#![warn(missing_docs)]

mod answer;
mod budget;
#[cfg(feature = "python")]
#[allow(unreachable_patterns, reason = "the command matches the library's enums from outside")]
mod cli;
mod collections;
mod diagnostic;
mod engine;
mod eval;
mod export;
mod ground;
mod inplace;
mod logic;
mod options;
mod program;
#[cfg(feature = "python")]
mod python;
mod results;
mod solve;
mod source;
mod sql;
mod store;
mod suggest;
mod suggestions;
mod syntax;

#[cfg(any(test, feature = "python"))]
extern crate self as cqalog;
#[cfg(test)]
#[path = "../tests/properties/mod.rs"]
mod properties;

pub use budget::Control;
pub use diagnostic::{Diagnostic, Error, ErrorKind, Place, Severity};
pub use engine::{Checkpoint, Command, Engine};
pub use options::{Options, Semantics, Solver, Target};
pub use program::Language;
pub use results::*;
pub use source::holds_tables;
pub use store::{Compound, NotANumber, Number, Value};
pub use suggestions::{Suggestion, Suggestions};
pub use syntax::lexer;
