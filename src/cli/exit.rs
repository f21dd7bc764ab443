//! How a command ends.

use cqalog::Status;
use std::io;

/// The exit status. Of several, the greatest is reported.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Exit {
    Done,
    /// There are violations, or a candidate is no repair.
    Violated,
    NoRepair,
    Stopped,
    Failed,
}

impl Exit {
    pub fn code(self) -> i32 {
        match self {
            Self::Done => 0,
            Self::Violated => 1,
            Self::Failed => 2,
            Self::NoRepair => 3,
            Self::Stopped => 4,
        }
    }
}

impl From<&Status> for Exit {
    fn from(status: &Status) -> Self {
        match status {
            Status::Solved => Self::Done,
            Status::NoRepair(_) => Self::NoRepair,
            _ => Self::Stopped,
        }
    }
}

/// Why a command gave no result.
pub enum Failure {
    Engine(cqalog::Error),
    /// What the user asked for cannot be done.
    Call(String),
    /// Standard output takes no more.
    Output(io::Error),
}

impl Failure {
    pub fn is_stopped(&self) -> bool {
        matches!(self, Self::Engine(error) if error.is_stopped())
    }

    /// What went wrong, in one line.
    pub fn message(&self) -> String {
        match self {
            Self::Engine(error) => {
                error.diagnostics().first().map_or_else(|| error.to_string(), |d| d.message().into())
            }
            Self::Call(message) => message.clone(),
            Self::Output(error) => format!("cannot write the output: {error}"),
        }
    }
}

impl From<cqalog::Error> for Failure {
    fn from(error: cqalog::Error) -> Self {
        Self::Engine(error)
    }
}

impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Self {
        Self::Output(error)
    }
}
