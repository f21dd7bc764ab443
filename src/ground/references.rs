//! Finds the rows that a [settled](crate::program::Program::settled_references) foreign key must be enforced on: those
//! that have no viable target. Nearly always they are few, and the others cost one plain join.

use super::matches::{Matches, Rows, Share};
use crate::diagnostic::Result;
use crate::eval::{Context, Doubt, Evaluator, Frame, View};
use crate::logic::{Circuit, Lit};
use crate::program::{Body, Literal, RelationId, Shape, Var};
use hashbrown::HashMap;

/// The body of a denial about single rows, and the rows that may break it.
pub(super) struct Suspects {
    body: Body,
    /// It has the variable that the body has for the number of the row.
    rows: Frame,
}

impl Suspects {
    /// The matches of the denial on these rows.
    pub fn share(self, evaluator: &mut Evaluator) -> Result<Share> {
        let rows = Rows::Found(evaluator.extend(&self.body, self.rows, &[])?);
        Ok(Share::Matches(Matches { shape: Shape::Denial, rows, right: Vec::new(), plain: false }))
    }
}

/// The suspects of each settled foreign key, by the number of its constraint.
pub(super) fn suspects(cx: Context) -> Result<HashMap<usize, Suspects>> {
    let (program, mut found) = (cx.program, HashMap::<usize, Suspects>::new());
    let mut viable: HashMap<RelationId, View> = HashMap::new();
    for number in program.settled_references() {
        let rule = program.row_rule(&program.constraints[number]);
        let target = rule.and_then(|rule| rule.target).expect("a foreign key has a target").relation;
        if !viable.contains_key(&target) {
            viable.insert(target, viable_rows(cx, target, &found)?);
        }
        found.insert(number, breaking(cx, &program.constraints[number].body, Some((target, &viable[&target])))?);
    }
    Ok(found)
}

/// `found` has the suspects of the relation's own foreign keys.
fn viable_rows(cx: Context, id: RelationId, found: &HashMap<usize, Suspects>) -> Result<View> {
    let (table, mut lits) = (cx.database.table(id), Vec::new());
    for (number, constraint) in cx.program.constraints.iter().enumerate() {
        let Some(rule) = cx.program.row_rule(constraint).filter(|rule| rule.row.relation == id) else { continue };
        let tested;
        let suspects = if rule.target.is_some() {
            &found[&number]
        } else {
            tested = breaking(cx, &constraint.body, None)?;
            &tested
        };
        for row in suspects.rows.columns.iter().flatten() {
            lits.resize(table.len(), Lit::TRUE);
            lits[row.as_row() as usize] = Lit::FALSE;
        }
    }
    Ok(if lits.is_empty() { View::sure(table.clone()) } else { View::new(table.clone(), lits) })
}

/// The rows that match a denial, if its target has only the rows of a view.
fn breaking(cx: Context, body: &Body, target: Option<(RelationId, &View)>) -> Result<Suspects> {
    let mut body = body.clone();
    let row: Var = body.fresh();
    for literal in &mut body.literals {
        if let Literal::Atom(atom) = literal {
            atom.row = Some(row);
        }
    }
    let replaced: Vec<bool> = cx.program.ids().map(|id| target.is_some_and(|target| target.0 == id)).collect();
    let view = |_| target.map(|target| Doubt::Rows(target.1.clone()));
    let rows = Evaluator::new(cx, Circuit::default(), &replaced, &view).matches(&body, &[row])?;
    Ok(Suspects { body, rows })
}
