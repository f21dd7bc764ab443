//! Runs the programs in the folders beside this file through the command line, with each solver.
//!
//! `NAME.json` holds, for each semantics, what `run` and `repairs --count` must print for `NAME.cqa`; the output may have
//! more keys. A program whose first line reads `% error at line N, mentioning: WORD` must exit with 2 and say both.

use serde_json::Value;
use std::path::Path;
use std::process::{Command, Output};

#[test]
fn attribute() {
    check("attribute");
}

#[test]
fn core() {
    check("core");
}

#[test]
fn errors() {
    check("errors");
}

#[test]
fn general() {
    check("general");
}

#[test]
fn updates() {
    check("updates");
}

fn check(folder: &str) {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/conformance").join(folder);
    let mut programs: Vec<_> = folder.read_dir().unwrap().map(|entry| entry.unwrap().path()).collect();
    programs.retain(|path| path.extension().is_some_and(|extension| extension == "cqa"));
    programs.sort();
    assert!(!programs.is_empty());
    let mut faults = Vec::new();
    for program in &programs {
        let text = std::fs::read_to_string(program).unwrap();
        let error =
            text.lines().next().and_then(|line| line.strip_prefix("% error at line ")?.split_once(", mentioning: "));
        for solver in ["auto", "general"] {
            let found = match error {
                Some((line, word)) => error_fault(program, solver, line, word).into_iter().collect(),
                None => answer_faults(program, solver),
            };
            faults.extend(found.into_iter().map(|fault| format!("{} ({solver}): {fault}", program.display())));
        }
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

fn cqalog(arguments: &[&str], program: &Path, solver: &str) -> Output {
    Command::new(env!("CARGO_BIN_EXE_cqalog")).args(arguments).arg(program).args(["--solver", solver]).output().unwrap()
}

fn error_fault(program: &Path, solver: &str, line: &str, word: &str) -> Option<String> {
    let output = cqalog(&["run"], program, solver);
    let report = String::from_utf8_lossy(&output.stderr);
    // The report quotes the program, so only what stands outside the quoted lines counts.
    let quotes =
        |line: &str| line.split_once(['│', '|']).is_some_and(|(margin, _)| margin.trim().parse::<u32>().is_ok());
    let said = report.lines().filter(|line| !quotes(line)).collect::<Vec<_>>().join("\n");
    let placed = said.contains(&format!("{}:{line}:", program.file_name().unwrap().display()));
    let named = said.replace(program.to_str().unwrap(), "").to_lowercase().contains(&word.to_lowercase());
    (output.status.code() != Some(2) || !placed || !named).then(|| format!("{}: {report}", output.status))
}

fn answer_faults(program: &Path, solver: &str) -> Vec<String> {
    let expected: Value = serde_json::from_slice(&std::fs::read(program.with_extension("json")).unwrap()).unwrap();
    let mut faults = Vec::new();
    for (semantics, parts) in expected.as_object().unwrap() {
        for (key, command) in [("results", "run"), ("repairs", "repairs")] {
            let Some(right) = parts.get(key) else { continue };
            let mut arguments = vec![command, "--semantics", semantics, "--format", "json"];
            arguments.extend(right.get("count").map(|_| "--count"));
            let output = cqalog(&arguments, program, solver);
            let printed: Value = serde_json::from_slice(&output.stdout).unwrap_or_default();
            let (got, right) = (objects(if command == "run" { &printed[key] } else { &printed }), objects(right));
            let code = if right.iter().any(|object| object["status"] == "no_repair") { 3 } else { 0 };
            let has = |(got, right): (&Value, &Value)| {
                right.as_object().unwrap().iter().all(|(key, value)| got[key] == *value)
            };
            if output.status.code() != Some(code) || got.len() != right.len() || !got.iter().zip(right).all(has) {
                let (status, errors) = (output.status, String::from_utf8_lossy(&output.stderr));
                faults.push(format!("{command}, {semantics}, {status}\n{errors}  got {printed}\n  not {}", parts[key]));
            }
        }
    }
    faults
}

fn objects(value: &Value) -> &[Value] {
    value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice)
}
