//! The clingo rules for each statement of the program.

use super::body::{Stage, Writer};
use super::clauses::{Clause, Kind, first_atom};
use super::names::{Role, UNDONE, variables};
use super::terms::{Conjunction, Terms, power};
use super::{Export, Style};
use crate::diagnostic::Result;
use crate::program::{Expr, Literal, Term};

/// The rules for the clause with this number, as it applies to one stage of the database.
pub(super) fn rules(export: &Export, number: usize, stage: Stage) -> Result<Vec<String>> {
    let (Clause { kind, heads, cost, body }, source) = (&export.clauses[number], export.source);
    let (sorts, names) = (&export.sorts.vars[number], variables(body, source.program));
    let terms = Terms { dictionary: source.dictionary, sorts, names, span: &body.span };
    let writer = Writer { export, terms, stage, asp: body.asp };
    let (cost, guards) = match cost {
        Some(cost) => (Some(writer.terms.ordered(cost, export.sorts.cost.scale)?), writer.terms.numeric(cost)?),
        None => (None, Vec::new()),
    };
    let about = |role, mut arguments: Vec<String>| {
        arguments.extend(cost.clone());
        export.predicates.atom(heads[0].relation, role, &arguments)
    };
    let head = match kind {
        Kind::Rule { choice: true } => format!("{{ {} }}", writer.atom(&heads[0])?),
        Kind::Rule { choice: false } => {
            heads.iter().map(|head| writer.atom(head)).collect::<Result<Vec<_>>>()?.join(" | ")
        }
        Kind::Denial if export.style == Style::Disjunctive => deletions(&writer, &body.literals)?,
        Kind::Denial if stage == Stage::Undone => format!("repair_needs({UNDONE})"),
        Kind::Denial => String::new(),
        Kind::Weak { level, terms, apart } => {
            let mut tuple = vec![format!("{}@{}", cost.unwrap_or_default(), whole(&writer.terms, *level)?)];
            if *apart {
                tuple.push(format!("weak({number})"));
            }
            for (&term, sort) in terms.iter().zip(&export.sorts.weak_terms) {
                tuple.push(writer.terms.opaque(&Expr::from(term), sort.scale)?);
            }
            return weak(&writer, &body.literals, guards, &tuple.join(", "));
        }
        Kind::Fixed => about(Role::Fixed, writer.arguments(&heads[0])?),
        Kind::Weight => about(Role::Weight, writer.arguments(&heads[0])?),
        Kind::Insertable => about(Role::Insertable, writer.arguments(&heads[0])?),
        Kind::Changeable { column } => {
            let change = vec![(column + 1).to_string(), writer.arguments(&heads[0])?.swap_remove(*column)];
            about(Role::Changeable, [writer.arguments(first_atom(body))?, change].concat())
        }
    };
    let rule = |body: String| match (head.is_empty(), body.is_empty()) {
        (true, _) => format!(":- {body}."),
        (false, true) => format!("{head}."),
        (false, false) => format!("{head} :- {body}."),
    };
    Ok(writer.bodies(&body.literals, guards)?.into_iter().map(rule).collect())
}

/// "One of these facts is deleted."
fn deletions(writer: &Writer, literals: &[Literal]) -> Result<String> {
    let mut heads = Vec::new();
    for literal in literals {
        if let Literal::Atom(atom) = literal
            && writer.export.in_doubt[atom.relation.index()]
        {
            heads.push(writer.export.predicates.atom(atom.relation, Role::Deleted, &writer.arguments(atom)?));
        }
    }
    Ok(heads.join(" | "))
}

/// A whole number without its scale.
fn whole(terms: &Terms, term: Term) -> Result<String> {
    let expr: Expr = Expr::from(term);
    let scale = terms.sort(&expr).scale;
    let text = terms.ordered(&expr, scale)?;
    Ok(if scale == 0 { text } else { format!("{text} / {}", power(scale)) })
}

fn weak(writer: &Writer, literals: &[Literal], guards: Conjunction, tuple: &str) -> Result<Vec<String>> {
    Ok(writer.bodies(literals, guards)?.into_iter().map(|body| format!(":~ {body}. [{tuple}]")).collect())
}
