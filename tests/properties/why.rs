//! Explanations are true: each repair shown is one, and each claim holds of the reference's repairs.

use crate::properties::generate::{ANY, EVERYTHING, Family, MONOTONE, TUPLES};
use crate::properties::harness::{Failure, Verdict, ensure, for_all, same};
use crate::properties::reference::{self, Binding, Outcome, Reference, World};
use crate::properties::subject::{self, SOLVERS, Subject};
use crate::properties::tree::*;
use cqalog::{Explanation, Semantics, Support, Witness};

#[test]
fn explanations_of_monotone_programs() {
    for_all(Family::new(TUPLES, &[], MONOTONE), 15, 30, explains);
}

#[test]
fn explanations_of_any_program() {
    for_all(Family::new(ANY, &[], EVERYTHING), 12, 25, explains);
}

fn explains(case: &Case) -> Verdict {
    let Some(reference) = Reference::new(&case.program) else { return Ok(false) };
    let reachable = reference::reachable(&case.program);
    let mut real = false;
    for solver in SOLVERS {
        let mut subject = Subject::new(&case.program, solver)?;
        for step in &case.steps {
            if let Step::Ask(Query::Rows(_, body, columns)) = step
                && columns.is_empty()
            {
                let explanation = subject.engine.why(&body.to_string())?;
                Question { program: &case.program, reference: &reference, body }
                    .check(&explanation, reachable.as_deref())?;
                real |= matches!(explanation, Explanation::Possible { .. } | Explanation::Impossible { .. });
            }
        }
    }
    Ok(real)
}

struct Question<'a> {
    program: &'a Program,
    reference: &'a Reference,
    body: &'a Body,
}

impl Question<'_> {
    fn holds(&self, outcome: &Outcome) -> bool {
        self.reference.world(outcome).holds(&self.body.literals, &Binding::EMPTY)
    }

    fn check(&self, explanation: &Explanation, all: Option<&[Outcome]>) -> Result<(), Failure> {
        let repairs = &self.reference.repairs;
        let holding = repairs.iter().filter(|repair| self.holds(repair)).count();
        let cheapest =
            all.map(|all| all.iter().filter(|outcome| self.holds(outcome)).map(|outcome| &outcome.cost).min());
        match explanation {
            Explanation::NoRepair(_) if repairs.is_empty() => Ok(()),
            _ if repairs.is_empty() => Err(Failure::new("an explanation without a repair", explanation)),
            Explanation::Certain { alternatives, complete, .. } if holding == repairs.len() => {
                self.check_supports(alternatives, *complete)
            }
            Explanation::Possible { holds, fails, .. } => {
                self.check_witness(holds, true).and(self.check_witness(fails, false))
            }
            Explanation::Impossible { reachable, extra_cost, .. } if holding == 0 => {
                let Some(cheapest) = cheapest else { return Ok(()) };
                same("whether an answer is reachable", reachable, &cheapest.is_some())?;
                let priced = cheapest.filter(|_| self.program.semantics != Semantics::Subset);
                let expected = priced.map(|cost| cost.minus(&repairs[0].cost).levels());
                same("the extra cost", &extra_cost.as_ref().map(subject::cost), &expected)
            }
            Explanation::DoesNotFollow if holding == 0 && cheapest.flatten().is_none() => Ok(()),
            _ => Err(Failure::new("the kind of explanation", explanation)),
        }
    }

    fn check_supports(&self, alternatives: &[Support], complete: bool) -> Result<(), Failure> {
        let supports: Vec<_> =
            alternatives.iter().map(|s| (subject::facts(&s.present), subject::facts(&s.absent))).collect();
        let covered = |repair: &Outcome| {
            supports
                .iter()
                .any(|(present, absent)| present.is_subset(&repair.after) && absent.is_disjoint(&repair.after))
        };
        ensure(!complete || self.reference.repairs.iter().all(covered), "a repair has no support", &supports)?;
        let positive = self.body.literals.iter().all(|literal| match literal {
            Literal::Atom(atom) => atom.tense == Tense::Current && BASE.contains(&atom.relation),
            other => matches!(other, Literal::Compare(..)),
        });
        let suffices = |after| World { before: after, after }.holds(&self.body.literals, &Binding::EMPTY);
        ensure(!positive || supports.iter().all(|support| suffices(&support.0)), "a support is not enough", &supports)
    }

    fn check_witness(&self, witness: &Witness, holds: bool) -> Result<(), Failure> {
        let shown = subject::repair(&witness.repair);
        let repair = self.reference.repairs.iter().find(|repair| subject::shown(self.program, repair) == shown);
        let repair = repair.ok_or_else(|| Failure::new("a witness is no repair", &shown))?;
        ensure(self.holds(repair) == holds, "a witness shows the opposite", (holds, &shown))?;
        ensure(subject::repair(&witness.relevant).0.is_subset(&shown.0), "an action is not of its repair", witness)
    }
}
