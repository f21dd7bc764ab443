//! Text for a person, built line by line. Everything that enters a page is made safe to print.

use super::layout::{Layout, end_line};
use super::look::{Look, Tint};
use super::schema::Schema;
use super::words::{hidden_rows, visible};
use cqalog::{Blame, Engine, Fact, Place, Semantics, Statement, Value};
use unicode_width::UnicodeWidthStr;

pub const INDENT: &str = "  ";

pub struct Page {
    text: String,
    look: Look,
    pub schema: Schema,
    pub semantics: Semantics,
}

impl Page {
    pub fn new(look: Look, engine: &Engine) -> Self {
        Self { text: String::new(), look, schema: Schema::of(engine), semantics: engine.semantics() }
    }

    pub fn finish(self) -> String {
        self.text
    }

    /// A line of several tints, `depth` steps in.
    pub fn line(&mut self, depth: usize, parts: &[(Tint, &str)]) {
        self.text.push_str(&INDENT.repeat(depth));
        for (tint, text) in parts.iter().filter(|(_, text)| !text.is_empty()) {
            self.look.push(&mut self.text, *tint, &visible(text));
        }
        end_line(&mut self.text);
    }

    pub fn say(&mut self, depth: usize, tint: Tint, text: &str) {
        self.line(depth, &[(tint, text)]);
    }

    /// One empty line, unless the page starts or already has one here.
    pub fn gap(&mut self) {
        if !self.text.is_empty() && !self.text.ends_with("\n\n") {
            self.text.push('\n');
        }
    }

    /// Lines that each have a lead, a text, and where that comes from. The places are lined up.
    pub fn list<'a>(&mut self, depth: usize, items: impl IntoIterator<Item = (Lead<'a>, String, Option<&'a Place>)>) {
        let mut items = items.into_iter();
        let shown: Vec<_> = items.by_ref().take(self.look.rows).collect();
        let width = |(_, lead): &Lead, text: &str| lead.width() + text.width();
        let widest = shown.iter().map(|(lead, text, _)| width(lead, text)).filter(|&width| width <= 100).max();
        for (lead, text, place) in &shown {
            let gap = " ".repeat(widest.unwrap_or(0).saturating_sub(width(lead, text)) + 2);
            let place = place.map_or(String::new(), Place::to_string);
            self.line(depth, &[*lead, (Tint::Plain, text), (Tint::Plain, &gap), (Tint::Faint, &place)]);
        }
        hidden_rows(items.count()).inspect(|remark| self.say(depth, Tint::Faint, remark));
    }

    pub fn constraint(&mut self, depth: usize, lead: Lead, constraint: &Statement) {
        let place = constraint.place.to_string();
        self.line(depth, &[lead, (Tint::Strong, &constraint.text), (Tint::Plain, "  "), (Tint::Faint, &place)]);
    }

    /// Facts that together break a constraint, held by a bracket.
    pub fn conflict(&mut self, depth: usize, constraint: &Statement, facts: &[Fact]) {
        let lines = facts.iter().enumerate().map(|(index, fact)| {
            let bracket = match (index == 0, index + 1 == facts.len()) {
                (true, true) => "• ",
                (true, false) => "┌ ",
                (false, false) => "│ ",
                (false, true) => "└ ",
            };
            let atom = self.schema.atom_of(fact, &self.schema.focus(fact, facts, constraint));
            ((Tint::Faint, bracket), atom, fact.place.as_ref())
        });
        self.list(depth, lines.collect::<Vec<_>>());
    }

    /// A table. `last` names a further column, which holds the faint text that comes with each row.
    pub fn table<'a, Cells: Iterator<Item = Value<'a>>>(
        &mut self,
        depth: usize,
        names: &[impl AsRef<str>],
        last: &str,
        rows: impl ExactSizeIterator<Item = (Cells, String)> + Clone,
    ) {
        let (indent, shown) = (INDENT.repeat(depth), rows.clone().take(self.look.rows));
        let (mut layout, mut last_width) = (Layout::new(names, self.look), 0);
        for (cells, text) in shown.clone() {
            layout.measure(cells);
            last_width = last_width.max(text.width());
        }
        let last = if last_width == 0 { "" } else { last };
        layout.fit(indent.len() + last_width);
        layout.header(&mut self.text, &indent, names, last, last_width.max(last.width()));
        for (cells, text) in shown {
            self.text.push_str(&indent);
            layout.row(&mut self.text, cells);
            self.line(0, &[(Tint::Faint, &text)]);
        }
        for remark in hidden_rows(rows.len().saturating_sub(self.look.rows)).into_iter().chain(layout.remark()) {
            self.say(depth, Tint::Faint, &remark);
        }
    }

    pub fn blame(&mut self, blame: &Blame) {
        self.say(0, Tint::Bad, "No repair exists.");
        if !blame.constraints.is_empty() {
            self.gap();
            let what = if blame.constraints.len() == 1 { "this constraint" } else { "these constraints together" };
            let lead = if blame.too_few_values {
                "No values that the cells may take satisfy"
            } else {
                "No allowed action satisfies"
            };
            self.say(1, Tint::Plain, &format!("{lead} {what}:"));
            for constraint in blame.constraints.iter() {
                self.constraint(2, NO_LEAD, constraint);
            }
        }
        if !blame.facts.is_empty() {
            self.gap();
            let lead = if blame.too_few_values {
                "In these facts:"
            } else {
                "In the way, and not to be touched by any repair:"
            };
            self.say(1, Tint::Plain, lead);
            let facts = blame.facts.iter().map(|fact| (NO_LEAD, self.schema.atom(fact), fact.place.as_ref()));
            self.list(2, facts.collect::<Vec<_>>());
        }
        if blame.too_few_values {
            self.gap();
            self.say(
                1,
                Tint::Faint,
                "Offer more values with `#changeable`, or use `#plausible`, which can set a cell to null.",
            );
        }
    }
}

/// A tinted word or sign at the start of a line.
pub type Lead<'a> = (Tint, &'a str);

pub const NO_LEAD: Lead = (Tint::Plain, "");
