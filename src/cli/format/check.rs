//! The results of `check`: violations, and the verdict on a candidate.

use super::json::Object;
use super::look::Tint;
use super::page::Page;
use super::words::{counted, grouped};
use super::{Shown, repairs, text, whole};
use cqalog::{Candidate, Value, Violations};

impl Shown for Vec<Violations> {
    fn text(&self, page: &mut Page) {
        for violations in self {
            if violations.count == 0 {
                page.constraint(0, (Tint::Good, "✓ "), &violations.constraint);
                continue;
            }
            page.gap();
            page.constraint(0, (Tint::Bad, "✗ "), &violations.constraint);
            let mut amount = counted(violations.count, "violation");
            if violations.facts > 0 {
                amount += &format!(" involving {}", counted(violations.facts, "fact"));
            }
            if (1..violations.count).contains(&(violations.examples.len() as u64)) {
                amount += ", such as";
            }
            page.say(1, Tint::Plain, &amount);
            for facts in violations.examples.iter() {
                page.conflict(2, &violations.constraint, facts);
            }
            page.gap();
        }
        page.gap();
        let broken = self.iter().filter(|violations| violations.count > 0).count();
        let total: u128 = self.iter().map(|violations| u128::from(violations.count)).sum();
        if self.is_empty() {
            page.say(0, Tint::Good, "Consistent: the program has no hard constraints.");
        } else if broken == 0 {
            page.say(0, Tint::Good, "Consistent: every constraint holds.");
        } else {
            let (total, all) = (counted(total, "violation"), counted(self.len(), "constraint"));
            page.say(0, Tint::Bad, &format!("Inconsistent: {total}, breaking {} of {all}.", grouped(broken)));
        }
    }

    fn json(&self, object: &mut Object) {
        object.field("status", "solved").field("consistent", &self.iter().all(|violations| violations.count == 0));
        object.objects("constraints", self, |object, violations| {
            object.constraint(&violations.constraint).field("violations", &violations.count);
            object.field("facts", &violations.facts).field("examples", &violations.examples);
        });
    }

    fn csv(&self, record: &mut dyn FnMut(&[Value])) {
        record(&["constraint", "violations", "facts"].map(text));
        for violations in self {
            record(&[text(&violations.constraint.text), whole(violations.count), whole(violations.facts)]);
        }
    }
}

impl Shown for Candidate {
    fn text(&self, page: &mut Page) {
        match self {
            Self::Repair => page.say(0, Tint::Good, "The candidate is a repair: it is consistent and minimal."),
            Self::Inconsistent(violations) => {
                page.say(0, Tint::Bad, "The candidate is not a repair: it still breaks a constraint.");
                page.gap();
                violations.text(page);
            }
            Self::NotMinimal(repair) => {
                page.say(0, Tint::Bad, "The candidate is consistent, but not a repair.");
                let fault = if page.semantics.follows_preferences() {
                    "It goes against a preference, or does more than is needed or allowed."
                } else {
                    "It does more than is needed, or what the program does not allow."
                };
                page.say(0, Tint::Plain, fault);
                page.gap();
                page.say(0, Tint::Strong, "A better repair");
                repairs::tables(page, repair);
            }
            Self::NoRepair(blame) => page.blame(blame),
            _ => page.say(0, Tint::Bad, "The candidate is not a repair."),
        }
    }

    fn json(&self, object: &mut Object) {
        object.field("repair", &matches!(self, Self::Repair)).field("verdict", verdict(self));
        match self {
            Self::Inconsistent(violations) => violations.json(object),
            Self::NoRepair(blame) => _ = object.no_repair(blame).field("consistent", &true),
            _ => _ = object.field("status", "solved").field("consistent", &true),
        }
        if let Self::NotMinimal(repair) = self {
            object.object("better", |object| repairs::json(object, repair, false));
        }
    }

    fn csv(&self, record: &mut dyn FnMut(&[Value])) {
        record(&[text("verdict")]);
        record(&[text(verdict(self))]);
    }
}

fn verdict(candidate: &Candidate) -> &'static str {
    match candidate {
        Candidate::Repair => "repair",
        Candidate::Inconsistent(_) => "inconsistent",
        Candidate::NoRepair(_) => "no_repair",
        _ => "not_minimal",
    }
}
