//! The answers to the program's queries.

use super::html::{self, COLUMNS, escaped};
use crate::cli::format::look::Look;
use crate::cli::format::{cells, headings, share, table, words};
use cqalog::{Answers, Row, Status, Value, Verdict};

const ROWS: usize = 40;

/// `results` come from [`result`], for the first of `queries` queries.
pub fn section(results: &[String], queries: usize, has_updates: bool) -> String {
    if results.is_empty() {
        return String::new();
    }
    let intro = format!(
        "A <b>certain</b> answer holds in every repair, so it does not matter which one is true. A <b>possible</b> \
         answer holds only in some. Its <b>share</b> says in how many, with all repairs counted alike: that is no \
         probability of being true.{}",
        if has_updates {
            " Unlike the rest of this page, each query sees the updates that come before it."
        } else {
            ""
        }
    );
    html::section(
        "The answers",
        &intro,
        &format!(
            "<div class=\"answers\">\n{}</div>\n{}",
            results.concat(),
            html::left_out(queries, results.len(), "result")
        ),
    )
}

/// One query's card; without answers if the work was stopped before there were any.
pub fn result(answers: Option<&Answers>) -> String {
    let Some(answers) = answers else {
        return "<div class=\"card\"><p class=\"faint\">The work was stopped before this query.</p></div>\n".into();
    };
    let body = match &answers.status {
        Status::NoRepair(blame) => html::blame(blame, None),
        _ => format!("<p class=\"tally\">{}</p>\n{}", escaped(&table::summary(answers).1), rows(answers)),
    };
    format!(
        "<div class=\"card answer\">\n<h3><code>{}</code></h3>\n{body}</div>\n",
        escaped(&table::title(answers, Look::PLAIN))
    )
}

fn rows(answers: &Answers) -> String {
    let (Some(first), false) = (answers.rows().next(), answers.columns.is_empty()) else { return String::new() };
    let names = headings(answers).into_iter().zip(cells(answers.fields(), first)).take(COLUMNS);
    let head: String = names.map(|(name, value)| html::heading_cell(name, matches!(value, Value::Number(_)))).collect();
    let row = |row: Row| {
        let class = match row.verdict() {
            Verdict::Certain => "kept",
            Verdict::Undecided => "faint",
            _ => "open",
        };
        let cells: String = cells(answers.fields(), row).take(COLUMNS).map(|value| html::cell(&value, false)).collect();
        let verdict = words::verdict(row.verdict());
        let share = share_cells(answers, row, class);
        format!("<tr><td><span class=\"key {class}\"><i class=\"dot\"></i>{verdict}</span></td>{share}{cells}</tr>\n")
    };
    let total = answers.rows().len();
    let mut out = html::table(
        &format!("<th>status</th><th colspan=\"2\">share</th>{head}"),
        &sample(answers).map(row).collect::<String>(),
    );
    out += &html::left_out(answers.fields().len(), COLUMNS, "column");
    if total > ROWS {
        out += &format!(
            "<p class=\"faint\">{ROWS} of {} rows. <code>cqalog run</code> lists all.</p>\n",
            words::grouped(total)
        );
    }
    out
}

fn share_cells(answers: &Answers, row: Row, class: &str) -> String {
    let percent = escaped(&share::percent(row.share(), table::can_fail(answers, row)));
    let bar =
        row.share().map(|share| format!("<i class=\"{class}\" style=\"width:{:.1}%\"></i>", 100.0 * share.to_f64()));
    format!(
        "<td class=\"number share\">{percent}</td><td><div class=\"bar share\">{}</div></td>",
        bar.unwrap_or_default()
    )
}

/// The first rows, with room for both the certain ones and the others.
fn sample(answers: &Answers) -> impl Iterator<Item = Row<'_>> {
    let is_certain = |row: &Row| row.verdict() == Verdict::Certain;
    let certain = answers.rows().filter(is_certain).count();
    let others = (answers.rows().len() - certain).min(ROWS - certain.min(ROWS / 2));
    let mut room = [others, ROWS - others];
    answers.ranked_rows().filter(move |row| {
        let room = &mut room[usize::from(is_certain(row))];
        let fits = *room > 0;
        *room -= usize::from(fits);
        fits
    })
}
