//! The small pieces of the page. Users' text enters it only through [`escaped`].

use crate::cli::format::layout::{cut, spelled};
use crate::cli::format::schema::Schema;
use crate::cli::format::words::{counted, visible};
use cqalog::{Blame, Fact, Fate, Place, Semantics, Statement, Value};
use std::path::Path;

/// The most columns that a table shows.
pub const COLUMNS: usize = 12;
/// The most items that a list shows.
pub const ITEMS: usize = 50;
const CELL_WIDTH: usize = 200;

pub fn escaped(text: &str) -> String {
    let mut out = String::new();
    for c in visible(&cut(text, 2000)).chars() {
        match c {
            '&' => out.push_str("&amp;"),
            '<' => out.push_str("&lt;"),
            '>' => out.push_str("&gt;"),
            '"' => out.push_str("&quot;"),
            '\'' => out.push_str("&#39;"),
            c => out.push(c),
        }
    }
    out
}

pub fn section(title: &str, intro: &str, body: &str) -> String {
    format!("<section>\n<h2>{title}</h2>\n<p class=\"intro\">{intro}</p>\n{body}</section>\n")
}

pub fn table(head: &str, rows: &str) -> String {
    format!("<div class=\"scroll\"><table>\n<thead><tr>{head}</tr></thead>\n<tbody>\n{rows}</tbody></table></div>\n")
}

pub fn heading_cell(name: &str, is_number: bool) -> String {
    format!("<th{}>{}</th>", if is_number { " class=\"number\"" } else { "" }, escaped(name))
}

pub fn cell(value: &Value, marked: bool) -> String {
    let class = match value {
        Value::Number(_) => " class=\"number\"",
        Value::Null => return "<td class=\"faint\">empty</td>".into(),
        _ => "",
    };
    let text = escaped(&cut(&spelled(value).0, CELL_WIDTH));
    if marked { format!("<td{class}><mark>{text}</mark></td>") } else { format!("<td{class}>{text}</td>") }
}

/// Says how many things a capped list leaves out, if any.
pub fn left_out(total: usize, shown: usize, noun: &str) -> String {
    match total.saturating_sub(shown) {
        0 => String::new(),
        rest => format!("<p class=\"faint\">… and {}.</p>\n", counted(rest, &format!("more {noun}"))),
    }
}

/// A place without its folders, which mean nothing to the reader of a page that was passed on.
pub fn place(place: Option<&Place>) -> String {
    place.map_or(String::new(), |place| {
        let file = Path::new(&place.file).file_name().map_or(place.file.as_str().into(), |name| name.to_string_lossy());
        escaped(&format!("{file}:{}", place.line))
    })
}

pub fn statement(statement: &Statement) -> String {
    format!("<code>{}</code> <span class=\"faint\">{}</span>", escaped(&statement.text), place(Some(&statement.place)))
}

/// The class that gives a fate its colour and shape, and its name.
pub fn fate(fate: Fate, semantics: Semantics) -> (&'static str, &'static str) {
    match fate {
        Fate::Kept => ("kept", "kept"),
        Fate::Open => ("open", "open"),
        _ if semantics.changes_cells() => ("dropped", "corrected"),
        _ => ("dropped", "dropped"),
    }
}

/// One row of [`facts`].
pub struct FactRow<'a> {
    pub fact: &'a Fact,
    /// HTML for the first cell.
    pub lead: String,
    /// The columns whose cells stand out.
    pub marked: Vec<usize>,
}

/// A table for each run of facts of one relation, with the columns that `columns` picks for that run.
pub fn facts(rows: &[FactRow], schema: &Schema, columns: impl Fn(&[FactRow]) -> Vec<usize>) -> String {
    let alike =
        |a: &FactRow, b: &FactRow| a.fact.relation == b.fact.relation && a.fact.values.len() == b.fact.values.len();
    let tables = rows.chunk_by(alike).map(|rows| {
        let (first, mut columns) = (rows[0].fact, columns(rows));
        columns.truncate(COLUMNS);
        let heading = |&column: &usize| {
            heading_cell(&schema.column(first, column), matches!(first.values[column], Value::Number(_)))
        };
        let head: String = columns.iter().map(heading).collect();
        let row = |row: &FactRow| {
            let cells: String = columns.iter().map(|c| cell(&row.fact.values[*c], row.marked.contains(c))).collect();
            let place = place(row.fact.place.as_ref());
            format!("<tr><td>{}</td>{cells}<td class=\"faint\">{place}</td></tr>\n", row.lead)
        };
        let head = format!("{}{head}<th>source</th>", heading_cell(&first.relation, false));
        table(&head, &rows.iter().map(row).collect::<String>())
    });
    tables.collect()
}

pub fn blame(blame: &Blame, schema: Option<&Schema>) -> String {
    let constraints = blame.constraints.iter().map(statement);
    let facts = blame.facts.iter().map(|fact| {
        let atom = schema.map_or_else(|| fact.to_string(), |schema| schema.atom(fact));
        format!("<code>{}</code> <span class=\"faint\">{}</span>", escaped(&atom), place(fact.place.as_ref()))
    });
    let items: String = constraints.chain(facts).take(ITEMS).map(|item| format!("<li>{item}</li>\n")).collect();
    let lead = if blame.too_few_values {
        "No values that the program offers for the cells can reconcile these rules and rows"
    } else {
        "Nothing that the program allows can reconcile these rules and protected rows"
    };
    format!(
        "<p class=\"alert\"><b>No repair exists.</b> {lead}:</p>\n<ul>\n{items}</ul>\n{}",
        left_out(blame.constraints.len() + blame.facts.len(), ITEMS, "item")
    )
}
