//! The constraints, which the page calls rules: each in plain words, how often it is broken, and by what.

use super::html::{self, FactRow, ITEMS, escaped};
use crate::cli::format::schema::Schema;
use crate::cli::format::words::counted;
use cqalog::{Columns, ConstraintKind, Fact, Statement, Violations};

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
    let title = format!("<span>{}<small>{}</small></span>", in_words(constraint, schema), html::statement(constraint));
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
fn in_words(constraint: &Statement, schema: &Schema) -> String {
    let table = |columns: &Columns| format!("<b>{}</b>", escaped(&columns.relation));
    let listed = |columns: &Columns| listed(columns, schema);
    match schema.kind(constraint) {
        Some(ConstraintKind::Key(key)) if key.positions.is_empty() => {
            format!("There is at most one row of {}.", table(key))
        }
        Some(ConstraintKind::Key(key)) => format!("No two rows of {} have the same {}.", table(key), listed(key)),
        Some(ConstraintKind::Dependency(left, right)) if left.positions.is_empty() => {
            format!("All rows of {} agree on {}.", table(left), listed(right))
        }
        Some(ConstraintKind::Dependency(left, right)) => {
            format!("Rows of {} with the same {} agree on {}.", table(left), listed(left), listed(right))
        }
        Some(ConstraintKind::Foreign(from, to)) if !from.positions.is_empty() => {
            format!("Each {} in {} is a {} in {}.", listed(from), table(from), listed(to), table(to))
        }
        _ => "This must never happen:".into(),
    }
}

/// `a, b and c` in HTML.
fn listed(columns: &Columns, schema: &Schema) -> String {
    let name = |&position: &usize| match schema.name(&columns.relation, position) {
        Some(name) => format!("<b>{}</b>", escaped(name)),
        None => format!("<b>column {}</b>", position + 1),
    };
    let names: Vec<_> = columns.positions.iter().map(name).collect();
    match names.split_last() {
        Some((last, others @ [_, ..])) => format!("{} and {last}", others.join(", ")),
        _ => names.concat(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use cqalog::{Engine, Options};

    #[test]
    fn constraints_read_as_sentences() {
        let mut engine = Engine::new(Options::default());
        let program = r#"p(1, 2). #relation e(zip, a, b, "<c, (d)>"). #relation d(name).
            #key p(1, 2). #fd e(zip -> a, b, 4). #fd e(-> a). #foreign e(a) -> d(name). :- p(X, _), X > 1."#;
        engine.load_text("p.cqa", program).unwrap();
        let schema = Schema::of(&engine);
        let plain = |c: cqalog::Constraint| in_words(&c.statement, &schema).replace("<b>", "").replace("</b>", "");
        let sentences = [
            "No two rows of p have the same column 1 and column 2.",
            "Rows of e with the same zip agree on a, b and &lt;c, (d)&gt;.",
            "All rows of e agree on a.",
            "Each a in e is a name in d.",
            "This must never happen:",
        ];
        assert_eq!(engine.constraints().into_iter().map(plain).collect::<Vec<_>>(), sentences);
    }
}
