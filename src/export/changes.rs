//! Changes of cells as CSV, for a person to review.

use crate::diagnostic::Place;
use crate::program::{Program, Relation};
use crate::results::Change;
use crate::store::Value;

/// The changes of a repair, each with the rule that calls for it and whether every repair makes it.
pub(crate) fn change_list(program: &Program, changes: &[Change]) -> String {
    let mut text = String::from("relation,file,line,column,old,new,rule,certain\n");
    for Change { fact, column, to, rule, certain } in changes {
        let mut named = program.named(&fact.relation).iter().map(|&id| program.relation(id));
        let Some(relation) = named.find(|relation| relation.arity() == fact.values.len()) else { continue };
        let old = fact.values.get(*column).cloned().into();
        let rest = [old, to.clone(), rule.as_ref().map(|rule| rule.text.as_str()).into(), (*certain).into()];
        push_record(&mut text, relation, fact.place.as_ref(), *column, &rest);
    }
    text
}

/// A line that names a cell, and goes on with `rest`.
fn push_record(text: &mut String, relation: &Relation, place: Option<&Place>, column: usize, rest: &[Value]) {
    let cell: [Value; 4] = [
        relation.name.as_str().into(),
        place.map(|place| place.file.as_str()).into(),
        place.map(|place| place.line as i64).into(),
        relation.columns.get(column).map(|column| column.name.as_str()).into(),
    ];
    for value in cell.iter().chain(rest) {
        value.push_csv(text, false);
        text.push(',');
    }
    text.pop();
    text.push('\n');
}
