//! The result of `why`.

use super::json::Object;
use super::look::Tint;
use super::page::{NO_LEAD, Page};
use super::words::{cost, counted};
use super::{Shown, printed, repairs, text, whole};
use cqalog::{Conflict, Cost, Explanation, Fact, Preference, Support, Value, Witness};

impl Shown for Explanation {
    fn text(&self, page: &mut Page) {
        let mut headline = |tint, word, rest| page.line(0, &[(tint, word), (Tint::Plain, rest)]);
        match self {
            Self::Certain { alternatives, complete, .. } => {
                headline(Tint::Good, "Certain", ": it holds in every repair.");
                supports(page, alternatives, *complete);
                decided_by(page, preferences(self));
            }
            Self::Possible { holds, fails, .. } => {
                headline(Tint::Doubt, "Only possible", ": it holds in some repairs and fails in others.");
                witness(page, "holds", holds);
                witness(page, "fails", fails);
            }
            Self::Impossible { conflicts, reachable, extra_cost, .. } => {
                headline(Tint::Bad, "Impossible", ": it holds in no repair.");
                obstacles(page, conflicts, *reachable, extra_cost.as_ref());
                decided_by(page, preferences(self));
            }
            Self::NoRepair(blame) => page.blame(blame),
            _ => headline(Tint::Bad, "Impossible", ": it does not follow from the data, however that is repaired."),
        }
    }

    fn json(&self, object: &mut Object) {
        if let Self::NoRepair(blame) = self {
            object.no_repair(blame);
            return;
        }
        object.field("status", "solved").field("answer", answer(self));
        match self {
            Self::Certain { alternatives, complete, .. } => {
                object.field("complete", complete).objects("alternatives", alternatives, |object, support| {
                    object.field("present", &support.present).field("absent", &support.absent);
                });
            }
            Self::Possible { holds, fails, .. } => {
                for (key, witness) in [("holds", holds), ("fails", fails)] {
                    object.object(key, |object| {
                        object.object("relevant", |object| repairs::json(object, &witness.relevant, true));
                        object.object("repair", |object| repairs::json(object, &witness.repair, false));
                    });
                }
            }
            Self::Impossible { conflicts, reachable, extra_cost, .. } => {
                object.field("follows", &true).field("reachable", reachable).cost("extra_cost", extra_cost.as_ref());
                object.objects("conflicts", conflicts, |object, conflict| {
                    object.constraint(&conflict.constraint).field("facts", &conflict.facts);
                });
            }
            _ => _ = object.field("follows", &false),
        }
        if !preferences(self).is_empty() {
            object.objects("preferences", preferences(self), |object, Preference { statement, better, worse, .. }| {
                object.field("preference", &statement.text).place(Some(&statement.place));
                object.field("better", better).field("worse", worse);
            });
        }
    }

    fn csv(&self, record: &mut dyn FnMut(&[Value])) {
        let mut parts: Vec<(usize, String, &Fact)> = Vec::new();
        match self {
            Self::Certain { alternatives, .. } => {
                for (support, group) in alternatives.iter().zip(1..) {
                    parts.extend(support.present.iter().map(|fact| (group, "present".into(), fact)));
                    parts.extend(support.absent.iter().map(|fact| (group, "absent".into(), fact)));
                }
            }
            Self::Possible { holds, fails, .. } => {
                for (group, outcome, witness) in [(1, "holds", holds), (2, "fails", fails)] {
                    let actions = repairs::actions(&witness.relevant);
                    parts.extend(actions.map(|(action, fact, _)| (group, format!("{outcome} after {action}"), fact)));
                }
            }
            Self::Impossible { conflicts, .. } => {
                for (conflict, group) in conflicts.iter().zip(1..) {
                    parts.extend(conflict.facts.iter().map(|fact| (group, "conflict".into(), fact)));
                }
            }
            _ => {}
        }
        for (preference, group) in preferences(self).iter().zip(1..) {
            parts.extend([(group, "better".into(), &preference.better), (group, "worse".into(), &preference.worse)]);
        }
        record(&["answer", "group", "role", "fact", "source"].map(text));
        if parts.is_empty() {
            record(&[text(answer(self)), Value::Null, Value::Null, Value::Null, Value::Null]);
        }
        for (group, role, fact) in parts {
            record(&[text(answer(self)), whole(group), text(&role), printed(Some(fact)), printed(fact.place.as_ref())]);
        }
    }
}

fn answer(explanation: &Explanation) -> &'static str {
    match explanation {
        Explanation::Certain { .. } => "certain",
        Explanation::Possible { .. } => "possible",
        Explanation::NoRepair(_) => "no_repair",
        _ => "impossible",
    }
}

fn preferences(explanation: &Explanation) -> &[Preference] {
    match explanation {
        Explanation::Certain { preferences, .. } | Explanation::Impossible { preferences, .. } => preferences,
        _ => &[],
    }
}

fn decided_by(page: &mut Page, preferences: &[Preference]) {
    for preferences in preferences.chunk_by(|a, b| a.statement == b.statement) {
        page.gap();
        page.constraint(1, (Tint::Plain, "Decided by: "), &preferences[0].statement);
        let facts = preferences.iter().flat_map(|pair| [("prefer ", &pair.better), ("  over ", &pair.worse)]);
        let lines = facts.map(|(lead, fact)| ((Tint::Accent, lead), page.schema.short_atom(fact), fact.place.as_ref()));
        page.list(2, lines.collect::<Vec<_>>());
    }
}

fn supports(page: &mut Page, alternatives: &[Support], complete: bool) {
    let single = alternatives.len() == 1 && complete;
    if alternatives.iter().all(|support| support.present.is_empty() && support.absent.is_empty()) {
        return;
    }
    page.gap();
    let reason =
        if single { "Every repair has what it rests on:" } else { "Every repair has one of these alternatives:" };
    page.say(1, Tint::Plain, reason);
    let mut lines = Vec::new();
    for (index, support) in alternatives.iter().enumerate() {
        let present = support.present.iter().map(|fact| ("", fact));
        for (position, (sign, fact)) in present.chain(support.absent.iter().map(|fact| ("not ", fact))).enumerate() {
            let lead = match (index, position) {
                _ if single => NO_LEAD,
                (0, 0) => (Tint::Accent, "either "),
                (_, 0) => (Tint::Accent, "or     "),
                _ => (Tint::Faint, "   and "),
            };
            lines.push((lead, format!("{sign}{}", page.schema.short_atom(fact)), fact.place.as_ref()));
        }
    }
    page.list(2, lines);
    if !complete {
        page.say(2, Tint::Faint, "… or one of too many others to list");
    }
}

fn witness(page: &mut Page, outcome: &str, witness: &Witness) {
    page.gap();
    let actions: Vec<_> =
        repairs::actions(&witness.relevant).map(|action| (format!("{} ", action.0), action)).collect();
    if actions.is_empty() {
        page.say(1, Tint::Plain, &format!("It {outcome} in a repair that leaves the facts involved as they are."));
        return;
    }
    page.say(1, Tint::Plain, &format!("It {outcome} in a repair that does this:"));
    let lines = actions.iter().map(|(lead, (action, fact, change))| {
        let mut line = page.schema.short_atom(fact);
        if let Some(change) = change {
            let column = page.schema.column(fact, change.column);
            line += &format!(" column {column}: {} → {}", repairs::old_value(change), change.to);
        }
        ((repairs::tint(action), lead.as_str()), line, fact.place.as_ref())
    });
    page.list(2, lines.collect::<Vec<_>>());
    if let others @ 1.. = repairs::actions(&witness.repair).count().saturating_sub(actions.len()) {
        page.say(2, Tint::Faint, &format!("and {} elsewhere", counted(others, "action")));
    }
}

fn obstacles(page: &mut Page, conflicts: &[Conflict], reachable: bool, extra_cost: Option<&Cost>) {
    for conflicts in conflicts.chunk_by(|a, b| a.constraint == b.constraint) {
        page.gap();
        page.constraint(1, (Tint::Plain, "In the way: "), &conflicts[0].constraint);
        for conflict in conflicts.iter() {
            page.conflict(2, &conflict.constraint, &conflict.facts);
        }
    }
    page.gap();
    let price = match extra_cost {
        _ if !reachable => "No allowed actions make it hold without breaking a constraint.".into(),
        Some(extra) => {
            format!("A consistent database in which it holds costs at least {} more than a repair.", cost(extra))
        }
        None if page.semantics.follows_preferences() => {
            "It holds only in consistent databases that are not minimal, or go against a preference.".into()
        }
        None => "It holds only in consistent databases that are not minimal.".into(),
    };
    page.say(1, Tint::Plain, &price);
}
