//! The conflict hypergraph, for Graphviz.
//!
//! A conflict is a set of base facts, each present or absent, that breaks a hard constraint. Fixed facts drop out of it.

use super::comment;
use crate::diagnostic::{Diagnostic, Error, Result};
use crate::eval::Context;
use crate::ground::{Action, Ground};
use crate::logic::{Gate, Lit};
use crate::solve::{Kind, Problem};
use smallvec::SmallVec;
use std::collections::BTreeSet;

/// The most conflicts that are looked at; far more than Graphviz can lay out.
const MAX_CONFLICTS: usize = 1_000_000;

/// The most characters of a fact that are shown.
const MAX_LABEL: usize = 300;

/// Literals of inputs that cannot all hold, sorted.
type Conflict = SmallVec<[Lit; 4]>;

/// `problem` is about deletions and insertions, and has no chains.
pub(crate) fn conflict_graph(cx: Context, ground: &Ground, problem: &Problem) -> Result<String> {
    let mut listing = Listing { cx, ground, problem, conflicts: BTreeSet::new(), tried: 0 };
    let constraints = &problem.constraints;
    for (index, nogood) in constraints.nogoods.iter().enumerate() {
        listing.expand(nogood, Kind::Nogood(index))?;
    }
    for block in 0..constraints.blocks() {
        let mut earlier = Vec::new();
        for class in constraints.block(block) {
            for (&a, &b) in earlier.iter().flat_map(|a| class.iter().map(move |b| (a, b))) {
                listing.expand(&[a, b], Kind::Block(block))?;
            }
            earlier.extend_from_slice(class);
        }
    }

    let mut text = String::from("graph conflicts {\n  node [shape=box, style=rounded];\n");
    let mut insertions = BTreeSet::new();
    for var in listing.conflicts.iter().flatten().map(|lit| lit.var()).collect::<BTreeSet<_>>() {
        let (fact, style) = match ground.actions.action(cx, var, 0) {
            Some(Action::Delete(id, row)) => (cx.spell(id, &cx.database.table(id).row(row)), ""),
            Some(Action::Insert(id, values)) => {
                insertions.insert(var);
                (cx.spell(id, &values), ", style=\"rounded,dotted\"")
            }
            _ => continue,
        };
        text += &format!("  f{var} [label=\"{}\"{style}];\n", label(&fact));
    }
    let is_present = |lit: Lit| lit.is_positive() != insertions.contains(&lit.var());
    for (number, conflict) in (1..).zip(&listing.conflicts) {
        if let [a, b] = conflict[..]
            && is_present(a)
            && is_present(b)
        {
            text += &format!("  f{} -- f{};\n", a.var(), b.var());
            continue;
        }
        text += &format!("  c{number} [shape=point, width=0.15];\n");
        for &lit in conflict {
            text +=
                &format!("  c{number} -- f{}{};\n", lit.var(), if is_present(lit) { "" } else { " [style=dashed]" });
        }
    }
    Ok(text + "}\n")
}

/// Graphviz reads escapes and HTML entities in a label, and refuses a very long one.
fn label(text: &str) -> String {
    let mut shown = comment(text);
    if let Some((end, _)) = shown.char_indices().nth(MAX_LABEL) {
        shown.replace_range(end.., "…");
    }
    shown.replace('\\', "\\\\").replace('"', "\\\"").replace('&', "&amp;")
}

struct Listing<'a> {
    cx: Context<'a>,
    ground: &'a Ground,
    problem: &'a Problem,
    conflicts: BTreeSet<Conflict>,
    tried: usize,
}

impl Listing<'_> {
    /// Adds each way in which the literals can all hold.
    fn expand(&mut self, lits: &[Lit], source: Kind) -> Result<()> {
        let circuit = &self.problem.circuit;
        for mut conflict in circuit.ways(lits) {
            self.cx.budget.check()?;
            self.tried += 1;
            if self.tried > MAX_CONFLICTS {
                return Err(self.refusal(&format!("more than {MAX_CONFLICTS} conflicts"), source));
            }
            if let Some(gate) = conflict.iter().find(|lit| lit.var() >= circuit.inputs()) {
                let what = match circuit.gate(gate.var()) {
                    Gate::AtLeast { .. } => "conflicts that go through an aggregate",
                    Gate::Member(_) => "conflicts that go through a cycle of rules",
                    Gate::Input | Gate::And(_) | Gate::Minimal(_) => "conflicts among guesses",
                };
                return Err(self.refusal(what, source));
            }
            if Lit::normalise(&mut conflict) {
                self.conflicts.insert(conflict);
            }
        }
        Ok(())
    }

    fn refusal(&self, what: &str, source: Kind) -> Error {
        let error = Diagnostic::error(format!("the DOT export cannot express {what}"))
            .help("a check counts the violations, and the report draws the largest conflicts");
        match self.ground.source(source) {
            Some(number) => error.at(&self.cx.program.constraints[number].body.span, "from this constraint").into(),
            None => error.into(),
        }
    }
}
