//! The top of the page: the finding in a sentence, and what repairs do to the rows of each table.

use super::Rules;
use super::html::{self, ITEMS, escaped};
use crate::cli::format::schema::Schema;
use crate::cli::format::words::{counted, grouped};
use cqalog::{Fate, Overview, Semantics, Status, Violations};

const FATES: [Fate; 3] = [Fate::Kept, Fate::Open, Fate::Dropped];

pub fn header(title: &str, violations: &[Violations], semantics: Semantics, rules: Rules) -> String {
    let broken = violations.iter().filter(|violations| violations.count > 0).count();
    let finding = match (broken, violations.len()) {
        (_, 0) if rules == Rules::Suggested => "No rule was found in the data".into(),
        (_, 0) => "The program sets no rules for the data".into(),
        (0, _) => "The data obeys all its rules".into(),
        (_, 1) => "The data breaks its only rule".into(),
        (2, 2) => "The data breaks both of its rules".into(),
        (_, all) if broken == all => format!("The data breaks all {} of its rules", grouped(all)),
        (_, all) => format!("The data breaks {} of its {}", grouped(broken), counted(all, "rule")),
    };
    let repair = match (semantics.changes_cells(), semantics.weighs_actions()) {
        (true, _) => "by correcting as few cells as possible, or the cheapest ones",
        (false, true) => "by dropping or adding as few rows as possible, or the cheapest ones",
        _ if semantics.follows_preferences() => "by dropping no row needlessly, and keeping the preferred ones",
        (false, false) => "without dropping or adding any row needlessly",
    };
    let lead = if broken == 0 {
        "No rows contradict each other, so there is nothing that must be repaired.".into()
    } else {
        format!(
            "Some rows cannot be right. A <b>repair</b> makes the data obey its rules {repair}. There is often more \
             than one way to do that, and nobody knows which is the true one, so this page shows what all repairs agree \
             on, and where they differ."
        )
    };
    let caveat = match rules {
        Rules::Written => "",
        Rules::Suggested => {
            "<p class=\"alert\"><b>The rules on this page are suggested.</b> No program was given, so cqalog took those \
             that the data nearly obeys, or that its database declares. A rule may fit the data and still be wrong. \
             <code>cqalog suggest</code> prints them as a program to correct.</p>\n"
        }
    };
    format!(
        "<header>\n<p class=\"kicker\">{title}</p>\n<h1>{finding}</h1>\n<p class=\"lead\">{lead}</p>\n{caveat}</header>\n"
    )
}

pub fn fates(overview: Option<&Overview>, semantics: Semantics, schema: &Schema) -> String {
    match overview.map(|overview| (&overview.status, &overview.tables)) {
        Some((Status::Solved, tables)) => tiles(tables, semantics) + &bars(tables, semantics),
        Some((Status::NoRepair(blame), _)) => {
            format!("<div class=\"card\">{}</div>\n", html::blame(blame, Some(schema)))
        }
        _ => {
            "<div class=\"card\"><p class=\"alert\"><b>The work was stopped early,</b> before it was known which rows \
              the repairs keep. What this page does show is proven.</p></div>\n"
                .into()
        }
    }
}

fn tiles(tables: &[(String, [usize; 3])], semantics: Semantics) -> String {
    let meanings = if semantics.changes_cells() {
        ["No repair changes them.", "Some repairs change them.", "Every repair changes them."]
    } else {
        ["Every repair keeps them.", "Only some repairs keep them.", "No repair keeps them."]
    };
    let tile = |index: usize| {
        let rows: usize = tables.iter().map(|(_, counts)| counts[index]).sum();
        let (class, name) = html::fate(FATES[index], semantics);
        format!(
            "<div class=\"card tile {class}\"><strong>{}</strong><b><i class=\"dot\"></i>{} {name}</b>{}</div>\n",
            grouped(rows),
            if rows == 1 { "row" } else { "rows" },
            meanings[index]
        )
    };
    format!("<div class=\"tiles\">\n{}</div>\n", (0..FATES.len()).map(tile).collect::<String>())
}

fn bars(tables: &[(String, [usize; 3])], semantics: Semantics) -> String {
    if tables.is_empty() {
        return String::new();
    }
    let mut tables: Vec<_> = tables.iter().collect();
    tables.sort_by_key(|(_, [_, open, dropped])| std::cmp::Reverse(open + dropped));
    let fates = FATES.map(|fate| html::fate(fate, semantics));
    let row = |(name, counts): &&(String, [usize; 3])| {
        let parts = fates.iter().zip(counts).filter(|(_, count)| **count > 0);
        let bar: String =
            parts.map(|((class, _), count)| format!("<i class=\"{class}\" style=\"flex:{count}\"></i>")).collect();
        let number = |count: &usize| {
            format!("<td class=\"number{}\">{}</td>", if *count == 0 { " faint" } else { "" }, grouped(count))
        };
        let numbers: String = counts.iter().map(number).collect();
        format!(
            "<tr><td><b>{}</b></td><td class=\"wide\"><div class=\"bar\">{bar}</div></td>{numbers}</tr>\n",
            escaped(name)
        )
    };
    let head: String = fates.iter().map(|(_, name)| html::heading_cell(name, true)).collect();
    format!(
        "<div class=\"card\">{}{}</div>\n",
        html::table(&format!("<th>table</th><th></th>{head}"), &tables.iter().take(ITEMS).map(row).collect::<String>()),
        html::left_out(tables.len(), ITEMS, "table")
    )
}
