//! Changes of cells as CSV, for a person to review.

use crate::diagnostic::{Diagnostic, Place, Result};
use crate::eval::Context;
use crate::ground::Action;
use crate::ground::cells::plausible_changes;
use crate::program::{Program, Relation, RelationId};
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

/// The changes that `#plausible` offers, with their costs.
pub(crate) fn domain_list(cx: Context, place: impl Fn(RelationId, u32) -> Option<Place>) -> Result<String> {
    if !cx.program.base_ids().any(|id| cx.program.is_plausible(id)) {
        let error = Diagnostic::error("only plausible domains can be listed, and the program has none");
        return Err(error.help("add `#plausible.`").into());
    }
    let mut text = String::from("relation,file,line,column,old,new,cost\n");
    plausible_changes(cx, &mut |action, cost| {
        let Action::Change { relation: id, row, column, to } = action else { return Ok(()) };
        let (relation, old) = (cx.program.relation(id), cx.database.table(id).row(row)[column]);
        let [old, new] = [old, to].map(|cell| relation.columns[column].shown(cell, cx.dictionary));
        push_record(&mut text, relation, place(id, row).as_ref(), column, &[old, new, cost.into()]);
        Ok(())
    })?;
    Ok(text)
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
