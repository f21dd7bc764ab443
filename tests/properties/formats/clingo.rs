//! Runs clingo as `python3 -m clingo`, or with the Python that `CQALOG_PYTHON` names.

use crate::properties::harness::{Failure, ensure};
use serde_json::Value;
use std::collections::BTreeSet;
use std::process::Command;

/// The levels that test programs use, highest first.
const LEVELS: [i64; 4] = [2, 1, 0, -1];

pub struct Optimum {
    /// The levels that have an amount, highest first.
    pub cost: Vec<(i64, i64)>,
    /// The shown atoms of each optimal model.
    pub models: Vec<BTreeSet<String>>,
}

/// None if the program has no stable model.
pub fn solve(program: &str) -> Result<Option<Optimum>, Failure> {
    // clingo lists costs without their levels, so each level is given a cost of 1 more.
    let padding = LEVELS.map(|level| format!(":~ #true. [1@{level}, padding(0)]\n")).concat();
    let file = tempfile::NamedTempFile::new().expect("a temporary file");
    std::fs::write(&file, format!("{program}\n{padding}")).expect("a writable file");
    let python = std::env::var_os("CQALOG_PYTHON").unwrap_or("python3".into());
    let flags = ["0", "--opt-mode=optN", "--outf=2", "--warn=none"];
    let output = Command::new(python).args(["-m", "clingo"]).arg(file.path()).args(flags).output().expect("Python");
    let report: Value = serde_json::from_slice(&output.stdout).unwrap_or_default();
    if report["Result"] == "UNSATISFIABLE" {
        return Ok(None);
    }
    let errors = String::from_utf8_lossy(&output.stderr);
    ensure(report["Result"] == "OPTIMUM FOUND", "clingo fails", format_args!("{errors}\n{program}"))?;
    let list = |value: &Value| value.as_array().cloned().unwrap_or_default();
    let atoms = |model: &Value| list(&model["Value"]).iter().filter_map(Value::as_str).map(String::from).collect();
    let optimal = report["Models"]["Optimal"].as_u64().unwrap_or(1) as usize;
    let amounts = list(&report["Models"]["Costs"]).into_iter().filter_map(|amount| Some(amount.as_i64()? - 1));
    Ok(Some(Optimum {
        cost: LEVELS.into_iter().zip(amounts).filter(|level| level.1 != 0).collect(),
        models: list(&report["Call"][0]["Witnesses"]).iter().rev().take(optimal).map(atoms).collect(),
    }))
}
