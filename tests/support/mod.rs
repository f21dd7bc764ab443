//! Runs the binary as a user would, in a folder of its own.

// Each test file uses a part of this.
#![allow(dead_code)]

use std::fs;
use std::io::Write;
use std::path::PathBuf;
use std::process::{Command, Stdio};

/// `p(a, b)` loses against two facts that agree, and `g` is a tie.
pub const TIE: &str = "\
#relation p(key, value, note).
p(a, b, 1).
p(a, c, 2).
p(a, c, 3).
p(g, h, 4).
p(g, j, 5).
#fd p(key -> value).
";

/// A thousand facts with pseudo-random conflicts, far too tangled for any solver to finish.
pub fn endless_search() -> String {
    let mut random = fastrand::Rng::with_seed(1);
    let edges = (0..10_000).map(|_| format!("e({}, {}).\n", random.u32(1..=1000), random.u32(1..=1000)));
    format!("v(1..1000).\n#fixed e.\n:- e(X, Y), v(X), v(Y), X != Y.\n{}", edges.collect::<String>())
}

pub struct Folder(tempfile::TempDir);

impl Folder {
    pub fn with(files: &[(&str, &str)]) -> Self {
        let folder = Self(tempfile::tempdir().unwrap());
        for (name, text) in files {
            fs::create_dir_all(folder.path(name).parent().unwrap()).unwrap();
            fs::write(folder.path(name), text).unwrap();
        }
        folder
    }

    /// A folder with the program `p.cqa`.
    pub fn program(text: &str) -> Self {
        Self::with(&[("p.cqa", text)])
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn command(&self, arguments: &[&str]) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_cqalog"));
        command.args(arguments).current_dir(self.0.path()).env_remove("CLICOLOR_FORCE");
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    /// Runs with the arguments that spaces part.
    pub fn run(&self, arguments: &str) -> Done {
        self.call(&arguments.split_whitespace().collect::<Vec<_>>(), "")
    }

    pub fn call(&self, arguments: &[&str], input: &str) -> Done {
        let mut child = self.command(arguments).spawn().unwrap();
        child.stdin.take().unwrap().write_all(input.as_bytes()).unwrap();
        child.wait_with_output().unwrap().into()
    }
}

#[derive(Debug)]
pub struct Done {
    pub code: Option<i32>,
    pub out: String,
    pub err: String,
}

impl From<std::process::Output> for Done {
    fn from(output: std::process::Output) -> Self {
        let text = |bytes| String::from_utf8(bytes).unwrap();
        Self { code: output.status.code(), out: text(output.stdout), err: text(output.stderr) }
    }
}

impl Done {
    #[track_caller]
    pub fn exits(self, code: i32) -> Self {
        assert_eq!(self.code, Some(code), "{}\n{}", self.out, self.err);
        self
    }

    /// Asserts that standard output has these texts, in this order.
    #[track_caller]
    pub fn prints(self, texts: &[&str]) -> Self {
        let mut rest = self.out.as_str();
        for text in texts {
            let Some((_, after)) = rest.split_once(text) else { panic!("no {text:?} in\n{}\n{}", self.out, self.err) };
            rest = after;
        }
        self
    }

    #[track_caller]
    pub fn complains(self, text: &str) -> Self {
        assert!(self.err.contains(text), "no {text:?} in\n{}", self.err);
        self
    }

    #[track_caller]
    pub fn json(&self) -> serde_json::Value {
        serde_json::from_str(&self.out).unwrap_or_else(|error| panic!("{error} in\n{}\n{}", self.out, self.err))
    }
}
