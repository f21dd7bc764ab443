//! Writes the state of an engine as a program.

use super::Engine;
use crate::program::Column;
use crate::store::Value;
use std::fmt::Write;

impl Engine {
    /// A program that recreates the current state from any folder.
    pub fn to_program(&self) -> String {
        let (session, mut text) = (self.state.session(), String::new());
        let program = session.cx.program;
        if program.rules.iter().map(|rule| &rule.body).chain(program.constraint_bodies()).any(|body| body.asp) {
            text.push_str("% Some statements come from a .lp file, so this file's name must end in .lp too.\n");
        }
        // Writing to a string cannot fail.
        let _ = writeln!(text, "#semantics {}.", session.semantics);
        for id in program.ids() {
            let (relation, table) = (program.relation(id), session.cx.database.table(id));
            let column = |column: &Column| {
                let name = if relation.named {
                    Value::Text(column.name.as_str().into()).to_string()
                } else {
                    column.name.clone()
                };
                column.kind.map_or(name.clone(), |kind| format!("{name}: {kind}"))
            };
            if relation.named || (table.facts() == 0 && !relation.derived && program.named(&relation.name).len() == 1) {
                let _ = writeln!(
                    text,
                    "#relation {}({}).",
                    relation.name,
                    relation.columns.iter().map(column).collect::<Vec<_>>().join(", ")
                );
            }
            for row in table.rows() {
                let _ = writeln!(text, "{}.", session.new_fact(id, &table.row(row)));
            }
        }
        for definition in
            program.definitions.iter().map(|span| span.text()).filter(|text| !text.starts_with("#semantics"))
        {
            let _ = writeln!(text, "{definition}");
        }
        text
    }
}
