//! The constraints that an engine suggests, and their text as a program.

use std::fmt;

/// What [`crate::Engine::suggest`] has found. It prints as a program, with a comment on each constraint.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Suggestions {
    /// The declared keys and foreign keys, the rules found in the data from the best on, and then any in SQL.
    pub constraints: Vec<Suggestion>,
    /// What was not looked for or could not be read, in words.
    pub left_out: Vec<String>,
}

/// A constraint, and how the data stands to it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Suggestion {
    /// Its text. That of a database's `CHECK` is SQL.
    pub constraint: String,
    /// How many of the rows that it applies to obey it.
    pub support: u64,
    /// The others: the fewest rows without which it would hold.
    pub breaking: u64,
    /// A row that breaks it, or else one that supports it, in words.
    pub example: Option<String>,
    /// Whether it comes from the catalogue of a database.
    pub declared: bool,
}

impl Suggestions {
    /// The share of the rows that may break a rule, unless the user says otherwise.
    pub const MAX_ERROR: f64 = 0.1;
}

impl fmt::Display for Suggestions {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for what in &self.left_out {
            write!(f, "\n% Left out: {}.\n", one_line(what))?;
        }
        if self.constraints.is_empty() {
            f.write_str("\n% No rule was found.\n")?;
        }
        let mut mark = "%";
        for Suggestion { constraint, support, breaking, example, declared } in &self.constraints {
            if mark == "%" && constraint.ends_with(';') {
                f.write_str(
                    "\n% The rest is SQL, so further rules and queries belong above this line.\n#dialect sql.\n",
                )?;
                mark = "--";
            }
            let origin = if *declared { "Declared. " } else { "" };
            let supporting = if *support == 1 { "row supports" } else { "rows support" };
            let breaks = if *breaking == 1 { "breaks" } else { "break" };
            write!(f, "\n{mark} {origin}{support} {supporting} it, {breaking} {breaks} it")?;
            match example {
                Some(example) => writeln!(f, ". For example, {}.", one_line(example))?,
                None => writeln!(f, ".")?,
            }
            writeln!(f, "{constraint}")?;
        }
        Ok(())
    }
}

/// The name of a file or a column must not end a comment.
fn one_line(text: &str) -> String {
    text.replace(char::is_control, " ")
}
