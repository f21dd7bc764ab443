//! The result of `repairs`, and single repairs wherever they are shown.

use super::json::Object;
use super::look::Tint;
use super::page::Page;
use super::words::{cost, counted, grouped};
use super::{Shown, printed, text, whole};
use cqalog::{Change, Fact, Repair, Repairs, Status, Value};

impl Shown for Repairs {
    fn text(&self, page: &mut Page) {
        let solved = match &self.status {
            Status::NoRepair(blame) => return page.blame(blame),
            status => matches!(status, Status::Solved),
        };
        let proven = solved || (self.cost.is_some() && self.cost == self.lower_bound);
        if !solved {
            let what = match self.cost {
                None => "Stopped early, with nothing consistent found.",
                Some(_) if proven => "Stopped early: the cost is proven, but not all repairs were found or counted.",
                Some(_) => "Stopped early: a cheaper repair may exist.",
            };
            page.say(0, Tint::Doubt, what);
        }
        let aside = if page.semantics.weighs_actions() { "" } else { " (by weak constraints alone)" };
        let has_costs = !page.semantics.follows_preferences();
        let mut figure = |name: &str, value: &str| page.line(0, &[(Tint::Plain, name), (Tint::Strong, value)]);
        if let Some(found) = self.cost.as_ref().filter(|_| has_costs) {
            figure(if proven { "Least cost: " } else { "Best cost found: " }, &(cost(found) + aside));
        }
        if let Some(bound) = &self.lower_bound
            && !proven
        {
            figure("Proven lower bound: ", &cost(bound));
        }
        match &self.count {
            Some(count) if count.len() > 30 => {
                figure("Repairs: ", &format!("{count} ({})", counted(count.len(), "digit")))
            }
            Some(count) => figure("Repairs: ", &grouped(count)),
            None => {}
        }
        for (index, repair) in self.repairs.iter().enumerate() {
            page.gap();
            let title = if proven { format!("Repair {}", index + 1) } else { "Best consistent database found".into() };
            page.say(0, Tint::Strong, &title);
            tables(page, repair);
        }
    }

    fn json(&self, object: &mut Object) {
        object.status(&self.status).cost("cost", self.cost.as_ref()).cost("lower_bound", self.lower_bound.as_ref());
        object.optional("count", self.count.as_ref());
        object.objects("repairs", &self.repairs, |object, repair| json(object, repair, false));
    }

    fn csv(&self, record: &mut dyn FnMut(&[Value])) {
        record(&["repair", "action", "fact", "column", "old", "new", "source", "rule", "certain"].map(text));
        for (repair, number) in self.repairs.iter().zip(1..) {
            for (action, fact, change) in actions(repair) {
                let [column, old, new] = change.map_or([const { Value::Null }; 3], |change| {
                    [whole(change.column + 1), old_value(change), change.to.clone()]
                });
                record(&[
                    whole(number),
                    text(action),
                    printed(Some(fact)),
                    column,
                    old,
                    new,
                    printed(fact.place.as_ref()),
                    printed(change.and_then(|change| change.rule.as_ref()).map(|rule| &rule.text)),
                    change.and_then(|change| change.certain).into(),
                ]);
            }
        }
    }
}

/// Everything a repair does: the kind of action, its fact, and the change if it is one.
pub fn actions(repair: &Repair) -> impl Iterator<Item = (&'static str, &Fact, Option<&Change>)> {
    let facts =
        lists(repair).into_iter().flat_map(|(action, facts)| facts.iter().map(move |fact| (action, fact, None)));
    facts.chain(repair.change.iter().map(|change| ("change", &change.fact, Some(change))))
}

fn lists(repair: &Repair) -> [(&'static str, &[Fact]); 3] {
    [("delete", &repair.delete), ("insert", &repair.insert), ("guess", &repair.guess)]
}

pub fn tint(action: &str) -> Tint {
    match action {
        "delete" => Tint::Bad,
        "insert" => Tint::Good,
        "change" => Tint::Doubt,
        _ => Tint::Accent,
    }
}

pub fn old_value(change: &Change) -> Value<'static> {
    change.fact.values.get(change.column).cloned().unwrap_or(Value::Null)
}

/// Shows a repair as one table for each kind of action and relation.
pub fn tables(page: &mut Page, repair: &Repair) {
    if actions(repair).next().is_none() {
        return page.say(1, Tint::Plain, "leaves the database as it is");
    }
    let source = |fact: &Fact| fact.place.as_ref().map_or(String::new(), ToString::to_string);
    let same_relation = |a: &Fact, b: &Fact| a.relation == b.relation && a.values.len() == b.values.len();
    let heading = |page: &mut Page, action: &str, amount: String, fact: &Fact| {
        page.gap();
        page.line(1, &[(tint(action), action), (Tint::Plain, &format!(" {amount} of {}", fact.relation))]);
    };
    for (action, facts) in lists(repair) {
        for facts in facts.chunk_by(same_relation) {
            heading(page, action, counted(facts.len(), "fact"), &facts[0]);
            let names: Vec<_> =
                (0..facts[0].values.len()).map(|column| page.schema.column(&facts[0], column)).collect();
            if !names.is_empty() {
                page.table(2, &names, "source", facts.iter().map(|fact| (fact.values.iter().cloned(), source(fact))));
            }
        }
    }
    for changes in repair.change.chunk_by(|a, b| same_relation(&a.fact, &b.fact)) {
        heading(page, "change", counted(changes.len(), "cell"), &changes[0].fact);
        let names = ["row", "column", "old", "new", "in", "rule"];
        let is_reviewed = changes.iter().any(|change| change.rule.is_some() || change.certain.is_some());
        let names = &names[..if is_reviewed { names.len() } else { 4 }];
        let row = |change: &Change| {
            let cells = [
                printed(Some(label(&change.fact))),
                printed(Some(page.schema.column(&change.fact, change.column))),
                old_value(change),
                change.to.clone(),
                text(made_in(change)),
                printed(change.rule.as_ref().map(|rule| &rule.text)),
            ];
            (cells.into_iter().take(names.len()), source(&change.fact))
        };
        let rows: Vec<_> = changes.iter().map(row).collect();
        page.table(2, names, "source", rows.into_iter());
    }
}

/// Which repairs make a change.
pub fn made_in(change: &Change) -> &'static str {
    match change.certain {
        Some(true) => "every repair",
        Some(false) => "some repairs",
        None => "undecided",
    }
}

/// Enough of a fact to know it by, next to its place.
fn label(fact: &Fact) -> String {
    let cells: Vec<_> = fact.values.iter().take(4).map(ToString::to_string).collect();
    format!("({}{})", cells.join(", "), if fact.values.len() > cells.len() { ", …" } else { "" })
}

/// Adds the actions of a repair. A change has the file and line of its fact; any other action only if `placed`.
pub fn json(object: &mut Object, repair: &Repair, placed: bool) {
    let fact = |object: &mut Object, fact: &Fact| {
        object.fact(fact).place(if placed { fact.place.as_ref() } else { None });
    };
    object.objects("delete", &repair.delete, fact).objects("insert", &repair.insert, fact);
    object.objects("change", &repair.change, |object, change| {
        object.fact(&change.fact).place(change.fact.place.as_ref());
        object.field("column", &(change.column as u64 + 1)).field("from", &old_value(change)).field("to", &change.to);
        object
            .optional("rule", change.rule.as_ref().map(|rule| &rule.text))
            .optional("certain", change.certain.as_ref());
    });
    if !repair.guess.is_empty() {
        object.objects("guess", &repair.guess, fact);
    }
}
