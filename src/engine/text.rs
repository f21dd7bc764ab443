//! Writes the state of an engine as a program.

use super::Engine;
use super::stack::with_room;
use crate::eval::Context;
use crate::program::{Column, ROW_ID, Relation, RelationId};
use crate::store::{Quoted, Value};

/// A program that is being written.
struct Text {
    text: String,
    /// Whether it is being read as a `.lp` file at this point.
    asp: bool,
}

impl Text {
    fn statement(&mut self, statement: &str, asp: bool) {
        if std::mem::replace(&mut self.asp, asp) != asp {
            self.text.push_str(if asp { "#dialect lp.\n" } else { "#dialect cqa.\n" });
        }
        self.text.extend([statement, "\n"]);
    }
}

impl Engine {
    /// A program that recreates the current state from any folder.
    pub fn to_program(&self) -> String {
        let session = self.contents.session();
        let (cx, semantics) = (session.cx, session.semantics);
        with_room(|| {
            // The dialect is named first, since the file may get any name.
            let mut text = Text { text: String::new(), asp: true };
            text.statement(&format!("#semantics {semantics}."), false);
            if cx.program.all_plausible {
                text.statement("#plausible.", false);
            }
            let is_own =
                |id| !cx.program.is_helper(id) && !cx.program.views.contains_key(&cx.program.relation(id).name);
            for id in cx.program.ids().filter(|&id| is_own(id)) {
                declare(cx, id, &mut text);
                facts(cx, id, &mut text);
            }
            let (sql, others): (Vec<_>, Vec<_>) =
                cx.program.saved_definitions().partition(|(definition, _)| definition.span.file.is_sql);
            for (definition, saved) in others {
                text.statement(&saved, definition.asp);
            }
            if !sql.is_empty() {
                text.text.push_str("#dialect sql.\n");
            }
            for (_, saved) in sql {
                text.text.extend([saved.trim_end_matches(';'), ";\n"]);
            }
            text.text
        })
    }
}

/// Only a `.lp` file can have strong negation, and names like `_aux`.
fn needs_lp(relation: &Relation) -> bool {
    relation.name.starts_with(['-', '_'])
}

fn declare(cx: Context, id: RelationId, text: &mut Text) {
    let relation = cx.program.relation(id);
    let (name, is_overloaded) = (&relation.name, cx.program.named(&relation.name).len() > 1);
    let is_empty = cx.database.table(id).facts() == 0;
    if needs_lp(relation) {
        return;
    }
    if relation.named || is_overloaded || (is_empty && !relation.derived) {
        let column = |column: &Column| {
            let name = if relation.named { Value::from(column.name.as_str()).to_string() } else { column.name.clone() };
            match column.kind {
                _ if column.row_id => format!("{name}: {ROW_ID}"),
                Some(kind) if relation.named => format!("{name}: {kind}"),
                Some(_) | None => name,
            }
        };
        let columns: Vec<String> = relation.columns.iter().map(column).collect();
        text.statement(&format!("#relation {name}({}).", columns.join(", ")), is_overloaded);
    }
    if relation.fixed && !relation.derived {
        let blanks = vec!["_"; relation.arity()].join(", ");
        text.statement(
            &if is_overloaded { format!("#fixed {name}({blanks}).") } else { format!("#fixed {name}.") },
            false,
        );
    }
}

fn facts(cx: Context, id: RelationId, text: &mut Text) {
    let (relation, table) = (cx.program.relation(id), cx.database.table(id));
    for row in table.rows() {
        let name = |name: &str| {
            if cx.program.is_constant(name) { Quoted(name).to_string() } else { Value::from(name).to_string() }
        };
        let cell = |value: &Value| match value {
            Value::Text(text) => name(text),
            Value::Compound(term) => term.spelled(&name),
            other => other.to_string(),
        };
        let cells: Vec<String> = relation.shown(&table.row(row), cx.dictionary).iter().map(cell).collect();
        let name = &relation.name;
        let fact = if cells.is_empty() { format!("{name}.") } else { format!("{name}({}).", cells.join(", ")) };
        text.statement(&fact, needs_lp(relation));
    }
}
