//! The rules that take a base relation from its original facts to those after repair, and charge for the way.

use super::clauses::Kind;
use super::names::{Role, UNDONE};
use super::terms::power;
use super::{Export, Style};
use crate::program::RelationId;

pub(super) fn rules(export: &Export, id: RelationId) -> Vec<String> {
    let cells = (1..=export.source.program.relation(id).arity()).map(|column| format!("X{column}")).collect();
    let mut actions = Actions { export, id, cells, rules: Vec::new() };
    if export.source.semantics.changes_cells() {
        actions.changes();
    } else {
        actions.deletions();
        actions.insertions();
    }
    if export.style == Style::GuessAndUndo {
        actions.undoing();
    }
    actions.rules
}

struct Actions<'a> {
    export: &'a Export<'a>,
    id: RelationId,
    /// A variable for each column.
    cells: Vec<String>,
    rules: Vec<String>,
}

impl Actions<'_> {
    /// An atom about the fact, with further arguments.
    fn atom(&self, role: Role, more: &[&str]) -> String {
        let arguments: Vec<_> = self.cells.iter().cloned().chain(more.iter().map(|&text| text.to_owned())).collect();
        self.export.predicates.atom(self.id, role, &arguments)
    }

    fn atoms<const N: usize>(&self, roles: [Role; N]) -> [String; N] {
        roles.map(|role| self.atom(role, &[]))
    }

    fn has(&self, kind: impl Fn(&Kind) -> bool) -> bool {
        self.export.clauses.iter().any(|clause| kind(&clause.kind) && clause.heads[0].relation == self.id)
    }

    /// The literals that pick the facts that a repair may touch.
    fn touchable(&self) -> String {
        let [original, fixed] = self.atoms([Role::Original, Role::Fixed]);
        if self.has(|kind| matches!(kind, Kind::Fixed)) { format!("{original}, not {fixed}") } else { original }
    }

    /// Charges an action the highest of its prices.
    fn charge(&mut self, action: &str, prices: Role, more: &[&str]) {
        let price = |last| self.atom(prices, &[more, &[last]].concat());
        let (some, each) = (price("_"), price("Price"));
        if self.export.source.semantics.weighs_actions() {
            self.rules.push(format!(":~ {action}, {some}, Cost = #max {{ Price : {each} }}. [Cost@0, {action}]"));
        }
    }

    fn deletions(&mut self) {
        let [current, original, deleted, fixed] =
            self.atoms([Role::Current, Role::Original, Role::Deleted, Role::Fixed]);
        if !self.export.source.deletes(self.id) {
            return self.rules.push(format!("{current} :- {original}."));
        }
        if self.export.style != Style::Disjunctive {
            self.rules.push(format!("{{ {deleted} }} :- {}.", self.touchable()));
        } else if self.has(|kind| matches!(kind, Kind::Fixed)) {
            self.rules.push(format!(":- {deleted}, {fixed}."));
        }
        self.rules.push(format!("{current} :- {original}, not {deleted}."));
        let mut unweighted = deleted.clone();
        if self.has(|kind| matches!(kind, Kind::Weight)) {
            self.charge(&deleted, Role::Weight, &[]);
            unweighted += &format!(", not {}", self.atom(Role::Weight, &["_"]));
        }
        if self.export.source.semantics.weighs_actions() {
            self.rules.push(format!(":~ {unweighted}. [{}@0, {deleted}]", power(self.export.sorts.cost.scale)));
        }
        self.rules.push(self.export.show(self.id, Role::Deleted, 0));
    }

    fn insertions(&mut self) {
        if self.export.source.inserts(self.id) {
            let [current, original, inserted] = self.atoms([Role::Current, Role::Original, Role::Inserted]);
            self.rules.push(format!("{{ {inserted} }} :- {}, not {original}.", self.atom(Role::Insertable, &["_"])));
            self.rules.push(format!("{current} :- {inserted}."));
            self.charge(&inserted, Role::Insertable, &[]);
            self.rules.push(self.export.show(self.id, Role::Inserted, 0));
        }
    }

    fn changes(&mut self) {
        let [current, original, deleted, inserted] =
            self.atoms([Role::Current, Role::Original, Role::Deleted, Role::Inserted]);
        let (mut cells, mut values) = (Vec::new(), Vec::new());
        for (index, old) in self.cells.iter().enumerate() {
            let (column, new) = ((index + 1).to_string(), format!("New{}", index + 1));
            let program = self.export.source.program;
            if program.changeables.is_empty() && !program.relation(self.id).columns[index].row_id {
                let mut donor = vec!["_".to_owned(); self.cells.len()];
                donor[index] = "New".into();
                let donor = self.export.predicates.atom(self.id, Role::Original, &donor);
                let option = self.atom(Role::Changeable, &[&column, "New", &power(self.export.sorts.cost.scale)]);
                self.rules.push(format!("{option} :- {original}, {donor}, New != null."));
            }
            let (change, option) =
                (self.atom(Role::Changed, &[&column, "New"]), self.atom(Role::Changeable, &[&column, "New", "_"]));
            self.rules.push(format!("{{ {change} : {option}, New != {old} }} 1 :- {}.", self.touchable()));
            let (kept, changed) = (self.atom(Role::Cell, &[&column, old]), self.atom(Role::Changed, &[&column, "_"]));
            self.rules.push(format!("{kept} :- {original}, not {changed}."));
            cells.push(self.atom(Role::Cell, &[&column, &new]));
            values.push(new);
        }
        let change = self.atom(Role::Changed, &["Column", "New"]);
        self.rules.push(format!("{} :- {change}.", self.atom(Role::Cell, &["Column", "New"])));
        self.rules.push(format!(
            "{} :- {}.",
            self.export.predicates.atom(self.id, Role::Current, &values),
            cells.join(", ")
        ));
        self.rules.push(format!("{deleted} :- {original}, not {current}."));
        self.rules.push(format!("{inserted} :- {current}, not {original}."));
        self.charge(&change, Role::Changeable, &["Column", "New"]);
        self.rules.push(self.export.show(self.id, Role::Changed, 2));
    }

    /// An action is named by its fact. For each, a copy of the relation as it would be without that action.
    fn undoing(&mut self) {
        let (source, [fact]) = (self.export.source, self.atoms([Role::Current]));
        let undone = |role| self.export.predicates.undone(self.id, role, &self.cells);
        let roles = [
            (Role::Current, true),
            (Role::Deleted, source.deletes(self.id)),
            (Role::Inserted, source.inserts(self.id)),
        ];
        for (role, _) in roles.into_iter().filter(|role| role.1) {
            let atom = self.atom(role, &[]);
            if role != Role::Current {
                self.rules.push(format!("repair_action({fact}) :- {atom}."));
            }
            self.rules.push(format!("{} :- {atom}, repair_action({UNDONE}), {UNDONE} != {fact}.", undone(role)));
            if role == Role::Deleted {
                self.rules.push(format!("{} :- {atom}, {UNDONE} = {fact}.", undone(Role::Current)));
            }
        }
    }
}
