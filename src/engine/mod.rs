//! The public facade.
#![allow(unused)]

use crate::*;
use std::path::{Path, PathBuf};

/// A program, its data, and what is known of its repairs. A call that fails changes nothing.
pub struct Engine {}

/// A checked query or update, valid for the engine that returned it.
#[derive(Clone, Debug)]
pub struct Command {}

impl Command {
    /// Whether it asks something, and so changes nothing.
    pub fn is_query(&self) -> bool {
        unimplemented!()
    }
    /// Makes a `?-`, `#show` or `#range` ask for one kind of answer only. Other commands stay as they are.
    pub fn narrow(&mut self, wanted: Wanted) {
        unimplemented!()
    }
}

/// A state to which an engine can return.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Checkpoint(usize);

impl Engine {
    /// An engine with an empty program.
    pub fn new(options: Options) -> Self {
        unimplemented!()
    }
    /// Adds program files (`-` is standard input) and loads their data. Returns their commands, not yet run.
    pub fn load_files(&mut self, paths: &[PathBuf]) -> Result<Vec<Command>, Error> {
        unimplemented!()
    }
    /// Like [`Engine::load_files`] for a text. `name` stands in messages, and paths are relative to its folder.
    /// A plain fact of a known relation is an insertion.
    pub fn load_text(&mut self, name: &str, text: &str) -> Result<Vec<Command>, Error> {
        unimplemented!()
    }
    /// Checks a query body such as `emp(name: N)`. A leading `?-` and a final period are optional.
    pub fn prepare(&mut self, body: &str) -> Result<Command, Error> {
        unimplemented!()
    }
    /// Runs one command.
    pub fn execute(&mut self, command: &Command) -> Result<Outcome, Error> {
        unimplemented!()
    }
    /// Prepares and runs a query.
    pub fn query(&mut self, body: &str) -> Result<Answers, Error> {
        unimplemented!()
    }
    /// Counts the violations of each hard constraint, with up to `examples` of them.
    pub fn check(&mut self, examples: usize) -> Result<Vec<Violations>, Error> {
        unimplemented!()
    }
    /// Decides whether the tables in a folder are a repair.
    pub fn check_candidate(&mut self, folder: &Path) -> Result<Candidate, Error> {
        unimplemented!()
    }
    /// Finds the least cost, up to `limit` repairs and, if asked, their number.
    pub fn repairs(&mut self, limit: usize, count: bool) -> Result<Repairs, Error> {
        unimplemented!()
    }
    /// Saves the database after a repair as tables in a folder. Returns the files written.
    pub fn write(&mut self, repair: &Repair, folder: &Path) -> Result<Vec<PathBuf>, Error> {
        unimplemented!()
    }
    /// Explains a query that has no columns.
    pub fn why(&mut self, body: &str) -> Result<Explanation, Error> {
        unimplemented!()
    }
    /// Sums up the fate of all facts, with the `clusters` largest clusters cut to `facts` facts each.
    pub fn overview(&mut self, clusters: usize, facts: usize) -> Result<Overview, Error> {
        unimplemented!()
    }
    /// The program and its data in another format.
    pub fn export(&mut self, target: Target) -> Result<String, Error> {
        unimplemented!()
    }
    /// A program that recreates the current state from any folder.
    pub fn to_program(&self) -> String {
        unimplemented!()
    }
    /// The relations, in order of first mention.
    pub fn relations(&self) -> Vec<Relation> {
        unimplemented!()
    }
    /// Every file that was read: programs and tables.
    pub fn inputs(&self) -> Vec<PathBuf> {
        unimplemented!()
    }
    /// The semantics in force.
    pub fn semantics(&self) -> Semantics {
        unimplemented!()
    }
    /// Overrides the semantics from now on.
    pub fn set_semantics(&mut self, semantics: Semantics) {
        unimplemented!()
    }
    /// Marks the current state. Two checkpoints are equal if nothing has changed between them.
    pub fn checkpoint(&self) -> Checkpoint {
        unimplemented!()
    }
    /// Undoes every update, definition and change of semantics since a checkpoint, and voids later checkpoints.
    pub fn restore(&mut self, checkpoint: Checkpoint) {
        unimplemented!()
    }
    /// Takes the warnings and notes that have come up since the last call.
    pub fn take_warnings(&mut self) -> Vec<Diagnostic> {
        unimplemented!()
    }
    /// Where the time has gone so far.
    pub fn stats(&self) -> Stats {
        unimplemented!()
    }
}
