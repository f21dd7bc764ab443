//! The answers to a query as a table for a person.

use super::layout::Layout;
use super::look::{Look, Tint};
use super::page::{INDENT, Page};
use super::words::{self, grouped};
use super::{CHUNK, cells, headings, share, write_rows};
use cqalog::{Answers, Language, Row, Status, Verdict, Wanted};
use rayon::prelude::*;
use std::io::{self, Write};

const VERDICTS: [Verdict; 4] = [Verdict::Certain, Verdict::Possible, Verdict::AtLeastPossible, Verdict::Undecided];

/// The query, as it would be written in a program.
pub fn title(answers: &Answers, look: Look) -> String {
    let keyword = match answers.wanted {
        _ if answers.language == Language::Sql => return look.paint(Tint::Strong, &format!("{};", answers.query)),
        _ if answers.language == Language::Range => "#range ",
        Wanted::Certain => "#certain ",
        Wanted::Possible => "#possible ",
        _ => "?- ",
    };
    look.paint(Tint::Strong, &format!("{keyword}{}.", answers.query))
}

/// Writes the rows and sums them up. `page` is called only if there is no repair.
pub fn answers(out: &mut dyn Write, answers: &Answers, look: Look, page: impl FnOnce() -> Page) -> io::Result<()> {
    if let Status::NoRepair(blame) = &answers.status {
        let mut page = page();
        page.blame(blame);
        return out.write_all(page.finish().as_bytes());
    }
    let (tint, summary) = summary(answers);
    if !answers.columns.is_empty() && answers.rows().len() > 0 {
        rows(out, answers, look)?;
        writeln!(out)?;
    }
    writeln!(out, "{INDENT}{}", look.paint(tint, &summary))
}

fn rows(out: &mut dyn Write, answers: &Answers, look: Look) -> io::Result<()> {
    let shown: Vec<_> = answers.ranked_rows().take(look.rows).collect();
    let (headings, fields) = (headings(answers), answers.fields());
    let empty = || Layout::new(&headings, look);
    let measured = shown.par_chunks(CHUNK).map(|chunk| {
        let mut layout = empty();
        for row in chunk.iter() {
            layout.measure(cells(fields, *row));
        }
        layout
    });
    let mut layout = measured.reduce_with(Layout::merge).unwrap_or_else(empty);
    let longest = if matches!(answers.status, Status::Solved) { Verdict::Possible } else { Verdict::AtLeastPossible };
    let share_heading = if answers.has_shares() { format!("{:1$}  ", "share", share::WIDTH) } else { String::new() };
    let status_width = share_heading.len() + mark(longest).chars().count();
    layout.fit(INDENT.len() + status_width);

    let mut header = String::new();
    layout.header(&mut header, INDENT, &headings, &(share_heading + "status"), status_width);
    out.write_all(header.as_bytes())?;
    let marks = VERDICTS.map(|verdict| look.paint(Tint::of(verdict), &mark(verdict)) + "\n");
    write_rows(out, shown.iter().copied(), "", |line, row| {
        line.push_str(INDENT);
        layout.row(line, cells(fields, row));
        if answers.has_shares() {
            look.push(line, Tint::of(row.verdict()), &share::drawn(row.share(), can_fail(answers, row)));
            line.push_str("  ");
        }
        line.push_str(&marks[rank(row.verdict())]);
    })?;
    for remark in words::hidden_rows(answers.rows().len() - shown.len()).into_iter().chain(layout.remark()) {
        writeln!(out, "{INDENT}{}", look.paint(Tint::Faint, &remark))?;
    }
    Ok(())
}

/// Whether a row is known to fail in some repair.
pub fn can_fail(answers: &Answers, row: Row) -> bool {
    answers.wanted == Wanted::Both && row.verdict() != Verdict::Certain
}

fn mark(verdict: Verdict) -> String {
    format!("{} {}", ['●', '○', '○', '?'][rank(verdict)], words::verdict(verdict))
}

#[inline]
fn rank(verdict: Verdict) -> usize {
    VERDICTS.iter().position(|&known| known == verdict).unwrap_or(VERDICTS.len() - 1)
}

/// What the answers come to, in one line.
pub fn summary(answers: &Answers) -> (Tint, String) {
    if answers.columns.is_empty() {
        let (tint, reply) = reply(answers);
        let counted = answers.rows().next().filter(|&row| answers.has_shares() && row.verdict() == Verdict::Possible);
        let share =
            counted.map(|row| format!("; its share is {}", share::percent(row.share(), can_fail(answers, row))));
        return (tint, reply.to_owned() + &share.unwrap_or_default());
    }
    let mut counts = [0usize; VERDICTS.len()];
    for row in answers.rows() {
        counts[rank(row.verdict())] += 1;
    }
    let [certain, possible, at_least, undecided] = counts;
    let found = match answers.wanted {
        Wanted::Certain => format!("{} certain", grouped(certain)),
        Wanted::Possible => format!("{} possible", grouped(possible + at_least)),
        _ if at_least > 0 => {
            format!(
                "{} certain, {} only possible, {} at least possible",
                grouped(certain),
                grouped(possible),
                grouped(at_least)
            )
        }
        _ if possible == 0 => format!("{} certain", grouped(certain)),
        _ => format!("{} certain, {} only possible", grouped(certain), grouped(possible)),
    };
    match answers.status {
        Status::Solved if answers.rows().len() > 0 => (Tint::Plain, found),
        Status::Solved if answers.wanted == Wanted::Certain => (Tint::Plain, "no certain answers".into()),
        Status::Solved => (Tint::Plain, "no answers in any repair".into()),
        _ => {
            let missing = if answers.complete { "" } else { "; there may be more rows" };
            (Tint::Doubt, format!("stopped early: {found}, {} undecided{missing}", grouped(undecided)))
        }
    }
}

/// The reply to a yes/no question.
fn reply(answers: &Answers) -> (Tint, &'static str) {
    match (answers.rows().next().map(|row| row.verdict()), answers.wanted) {
        (Some(Verdict::Certain), _) => (Tint::Good, "yes, certain: it holds in every repair"),
        (Some(Verdict::Possible), Wanted::Possible) => (Tint::Good, "yes, possible: it holds in some repair"),
        (Some(Verdict::Possible), _) => (Tint::Doubt, "only possible: it holds in some repairs and fails in others"),
        (Some(Verdict::AtLeastPossible), _) => (Tint::Doubt, "stopped early: it is possible, and may be certain"),
        (None, Wanted::Certain) if answers.complete => (Tint::Bad, "no, not certain: it fails in some repair"),
        (None, _) if answers.complete => (Tint::Bad, "no: it holds in no repair"),
        _ => (Tint::Doubt, "stopped early: undecided"),
    }
}
