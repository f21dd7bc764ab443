//! The constraints, which the page calls rules: each in plain words, how often it is broken, and by what.

use super::html::{self, FactRow, ITEMS, escaped};
use crate::cli::format::schema::Schema;
use crate::cli::format::words::counted;
use cqalog::{Fact, Statement, Violations};

pub fn section(all: &[Violations], schema: &Schema) -> String {
    if all.is_empty() {
        return String::new();
    }
    let mut sorted: Vec<_> = all.iter().collect();
    sorted.sort_by_key(|violations| std::cmp::Reverse(violations.count));
    let rules: String = sorted.iter().take(ITEMS).map(|violations| rule(violations, schema)).collect();
    html::section(
        "The rules",
        "A <b>violation</b> is a set of rows that together break a rule. Open a broken rule to see examples.",
        &format!("<div class=\"card rules\">\n{rules}</div>\n{}", html::left_out(all.len(), ITEMS, "rule")),
    )
}

fn rule(violations: &Violations, schema: &Schema) -> String {
    let constraint = &violations.constraint;
    let title = format!("<span>{}<small>{}</small></span>", in_words(&constraint.text), html::statement(constraint));
    if violations.count == 0 {
        return format!("<div class=\"rule\">{title}<span class=\"count kept\"><b>holds</b></span></div>\n");
    }
    let examples: String = violations.examples.iter().map(|facts| example(facts, constraint, schema)).collect();
    format!(
        "<details><summary class=\"rule\">{title}<span class=\"count dropped\"><b>{}</b><small>in {}</small></span>\
         </summary>\n{examples}</details>\n",
        counted(violations.count, "violation"),
        counted(violations.facts, "row"),
    )
}

fn example(facts: &[Fact], constraint: &Statement, schema: &Schema) -> String {
    let row = |fact| {
        let marked = facts.iter().take(ITEMS).flat_map(|other| schema.disputed(fact, other, constraint)).collect();
        FactRow { fact, lead: String::new(), marked }
    };
    let rows: Vec<_> = facts.iter().take(ITEMS).map(row).collect();
    let tables = html::facts(&rows, schema, |rows| schema.focus(rows[0].fact, facts, constraint));
    format!("<div class=\"example\">{tables}{}</div>\n", html::left_out(facts.len(), ITEMS, "row"))
}

/// A constraint as an English sentence, in HTML.
fn in_words(constraint: &str) -> String {
    sentence(constraint).unwrap_or_else(|| "This must never happen:".into())
}

fn sentence(constraint: &str) -> Option<String> {
    let (directive, rest) = constraint.split_once(char::is_whitespace)?;
    match directive {
        "#key" => {
            let (table, columns) = atom(rest)?;
            Some(format!("No two rows of {table} have the same {}.", listed(columns)?))
        }
        "#fd" => {
            let (table, columns) = atom(rest)?;
            let (left, right) = columns.split_once("->")?;
            Some(match listed(left) {
                Some(left) => format!("Rows of {table} with the same {left} agree on {}.", listed(right)?),
                None => format!("All rows of {table} agree on {}.", listed(right)?),
            })
        }
        "#foreign" => {
            let (from, to) = rest.split_once("->")?;
            let ((table, columns), (target, key)) = (atom(from)?, atom(to)?);
            Some(format!("Each {} in {table} is a {} in {target}.", listed(columns)?, listed(key)?))
        }
        _ => None,
    }
}

/// The relation of `p(a, b)` in HTML, and what stands between the parentheses.
fn atom(text: &str) -> Option<(String, &str)> {
    let (name, rest) = text.split_once('(')?;
    Some((format!("<b>{}</b>", escaped(name.trim())), rest.rsplit_once(')')?.0))
}

/// `a, b and c` in HTML.
fn listed(columns: &str) -> Option<String> {
    let column =
        |name: &str| format!("<b>{}{}</b>", if name.parse::<u32>().is_ok() { "column " } else { "" }, escaped(name));
    let names = columns.split(',').map(|name| name.trim().trim_matches('"')).filter(|name| !name.is_empty());
    let mut names: Vec<_> = names.map(column).collect();
    let last = names.pop()?;
    Some(if names.is_empty() { last } else { format!("{} and {last}", names.join(", ")) })
}

#[cfg(test)]
mod tests {
    #[test]
    fn constraints_read_as_sentences() {
        let plain = |constraint| super::in_words(constraint).replace("<b>", "").replace("</b>", "");
        assert_eq!(plain("#key p(1, 2)."), "No two rows of p have the same column 1 and column 2.");
        assert_eq!(plain("#fd e(zip -> a, b, \"<c>\")."), "Rows of e with the same zip agree on a, b and &lt;c&gt;.");
        assert_eq!(plain("#fd e(-> a)."), "All rows of e agree on a.");
        assert_eq!(plain("#foreign e(dept) -> d(name)."), "Each dept in e is a name in d.");
        assert_eq!(plain(":- p(X), X > 1."), "This must never happen:");
    }
}
