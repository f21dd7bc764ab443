//! The cells that one repair corrects, for a person to review.

use super::html::{self, escaped};
use crate::cli::format::repairs::{made_in, old_value};
use crate::cli::format::schema::Schema;
use cqalog::Change;

const CHANGES: usize = 100;

pub fn section(changes: &[Change], schema: &Schema) -> String {
    if changes.is_empty() {
        return String::new();
    }
    let row = |change: &Change| {
        format!(
            "<tr><td><b>{}</b></td><td>{}</td>{}{}<td>{}</td><td><code>{}</code></td><td class=\"faint\">{}</td></tr>\n",
            escaped(&change.fact.relation),
            escaped(&schema.column(&change.fact, change.column)),
            html::cell(&old_value(change), false),
            html::cell(&change.to, true),
            made_in(change),
            escaped(change.rule.as_ref().map_or("", |rule| &rule.text)),
            html::place(change.fact.place.as_ref()),
        )
    };
    let head = ["table", "column", "old", "new", "in", "rule", "source"].map(|name| html::heading_cell(name, false));
    let mut doubtful_first: Vec<&Change> = changes.iter().collect();
    doubtful_first.sort_by_key(|change| change.certain == Some(true));
    let table = html::table(&head.concat(), &doubtful_first.into_iter().take(CHANGES).map(row).collect::<String>());
    html::section(
        "Corrections",
        "These are the cells that one repair changes. Those that only some repairs change in this way come first.",
        &format!("<div class=\"card changes\">{table}{}</div>\n", html::left_out(changes.len(), CHANGES, "change")),
    )
}
