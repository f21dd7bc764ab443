//! A temporary folder in which the binary is run.

use serde_json::Value;
use std::path::PathBuf;
use std::process::Command;
use tempfile::TempDir;

pub struct Folder(TempDir);

impl Folder {
    pub fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn save(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), content).unwrap();
    }

    /// Runs cqalog, which must exit with `code`. Gives its output and its diagnostics.
    #[track_caller]
    pub fn run(&self, arguments: &[&str], code: i32) -> (String, String) {
        let output = Command::new(env!("CARGO_BIN_EXE_cqalog")).args(arguments).current_dir(&self.0).output().unwrap();
        let [out, errors] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        assert_eq!(output.status.code(), Some(code), "{arguments:?}\n{out}{errors}");
        (out, errors)
    }

    /// Saves a program as `p.cqa`, runs it, and gives the result of its first query.
    #[track_caller]
    pub fn answers(&self, program: &str) -> Value {
        self.save("p.cqa", program);
        let (json, _) = self.run(&["run", "p.cqa", "--format", "json"], 0);
        serde_json::from_str::<Value>(&json).unwrap()["results"][0].take()
    }

    /// Saves a program as `p.cqa`, which must fail with all these words. Gives the whole message.
    #[track_caller]
    pub fn refuses(&self, program: &str, words: &[&str]) -> String {
        self.save("p.cqa", program);
        let (_, errors) = self.run(&["run", "p.cqa"], 2);
        assert!(words.iter().all(|word| errors.contains(word)), "expected {words:?} in\n{errors}");
        errors
    }
}
