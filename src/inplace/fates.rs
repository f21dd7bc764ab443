//! Decides for each fact whether every repair keeps it, none does, or it is in doubt.
//!
//! The facts in doubt are closed: every violation that some deletions among them could leave has no other fact that may
//! be deleted. So adding all others back to a repair breaks nothing, and no repair deletes any of those.

use super::items::{Items, Kind};
use super::matches::{Matches, Surroundings};
use super::sets::Set;
use super::types::Type;
use super::{Planner, list, names, union};
use crate::diagnostic::Result;
use crate::program::{Body, RelationId, Use};
use crate::syntax::one_line;

/// The facts of a relation that are not known to be kept.
#[derive(Clone)]
pub(super) struct Fates {
    /// Has the `id` of each, and `gone`, which is 1 if no repair keeps it.
    pub table: String,
    len: i128,
    in_doubt: i128,
}

impl Planner<'_, '_> {
    /// The facts of a base relation that some repair may keep. One in doubt has its id for a node.
    pub fn left(&self, id: RelationId) -> Set {
        let facts = self.facts[&id].clone();
        let Some(Fates { table, in_doubt, .. }) = self.fates.get(&id) else { return facts };
        let sql = format!(
            "(SELECT f.*, x.id AS node FROM {} f LEFT JOIN {table} x ON x.id = f.id WHERE COALESCE(x.gone, 0) = 0)",
            facts.sql
        );
        Set { sql, has_nodes: *in_doubt > 0, ..facts }
    }

    /// Drops the facts with the `id`s of a query, or puts them in doubt. Returns whether any is new.
    pub fn mark(&mut self, id: RelationId, ids: &str, is_gone: bool) -> Result<bool> {
        let old = self.fates.get(&id).cloned();
        let new = format!("SELECT id, {} AS gone FROM ({ids}) n", u8::from(is_gone));
        let all = union(old.iter().map(|old| format!("SELECT id, gone FROM {}", old.table)).chain([new]));
        let table = self.run.store(&format!("SELECT id, MAX(gone) AS gone FROM ({all}) m GROUP BY id"))?;
        let counts = self.run.numbers(&["COUNT(*)".to_owned(), "SUM(1 - gone)".to_owned()], &table)?;
        let in_doubt = if is_gone && old.as_ref().is_none_or(|old| old.in_doubt == 0) { 0 } else { counts[1] };
        if counts[0] > 0 {
            self.fates.insert(id, Fates { table, len: counts[0], in_doubt });
        }
        Ok(counts[0] > old.map_or(0, |old| old.len))
    }

    /// Drops the facts that no consistent database has. False if it is already clear that there is no repair.
    pub fn drop_forbidden_facts(&mut self) -> Result<bool> {
        if !self.rigid_constraints_hold()? {
            return Ok(false);
        }
        for id in self.scope.changing() {
            self.drop_rivals_of_fixed_facts(id)?;
        }
        let denials = self.scope.denials();
        let single: Vec<&Body> = denials.iter().filter(|body| self.scope.deletable(body).count() == 1).collect();
        self.mark_violations(&single, true)?;
        Ok(true)
    }

    /// Finds the fates, and the conflicts among the facts in doubt. False if there clearly is no repair.
    pub fn find_fates(&mut self) -> Result<bool> {
        if !self.drop_forbidden_facts()? {
            return Ok(false);
        }
        let (changing, denials): (Vec<RelationId>, _) = (self.scope.changing().collect(), self.scope.denials());
        // Deleting a parent costs its children too, which votes do not count. So all its conflicts stay.
        let parents: Vec<RelationId> =
            denials.iter().flat_map(|body| self.scope.parents(body)).map(|atom| atom.relation).collect();
        for &id in changing.iter().filter(|id| parents.contains(id)) {
            self.find_blocks(id, false)?;
        }
        let tangling: Vec<&Body> = denials.iter().filter(|body| !self.scope.is_about_one_fact(body)).collect();
        self.mark_violations(&tangling, false)?;
        for &id in changing.iter().filter(|id| !parents.contains(id)) {
            self.find_blocks(id, self.session.semantics.weighs_actions())?;
        }

        self.forget_gates();
        for body in if self.scope.may_lack_repair { denials.iter().collect() } else { tangling } {
            let matches = self.violations(body)?;
            let bag = self.bag(&[self.alternative(matches, &[], &body.span)?], &body.span)?;
            let nodes: String = names(", n", bag.nodes).concat();
            let head = format!("ABS(COALESCE({}))", list(names("n", bag.nodes).into_iter().chain(["0".to_owned()])));
            let sql = format!("SELECT DISTINCT {head} AS head{nodes} FROM {} w", bag.sql);
            self.conflicts.push(Items { kind: Kind::Nogood, sql, nodes: bag.nodes, values: 0 });
        }
        self.conflicts.extend(self.gates.drain(..).filter(|items| items.kind == Kind::Witness));
        self.forget_gates();
        for id in changing {
            if let facts @ Set { has_nodes: true, .. } = self.left(id) {
                let cost = self.dialect.cast("w", Type::Text);
                let sql = format!("SELECT node AS head, {cost} AS v0 FROM {} f WHERE node IS NOT NULL", facts.sql);
                self.conflicts.push(Items { kind: Kind::Fact, sql, nodes: 0, values: 1 });
            }
        }
        Ok(true)
    }

    fn forget_gates(&mut self) {
        self.gates.clear();
        self.derived.retain(|&(_, is_before_repair), _| is_before_repair);
    }

    pub fn violations(&mut self, body: &Body) -> Result<Matches> {
        self.extend(Matches::default(), &body.literals, Surroundings::new(&[], &body.span))
    }

    /// Marks the facts of the violations that are possible. That can take partners from others, so it may repeat.
    fn mark_violations(&mut self, denials: &[&Body], is_gone: bool) -> Result<()> {
        let negates = |body: &&Body| {
            body.atoms().iter().any(|(atom, usage)| *usage == Use::Negated && self.scope.is_doubtful(atom.relation))
        };
        let mut repeats = false;
        let dependent: Vec<&Body> = denials.iter().copied().filter(negates).collect();
        loop {
            let mut has_grown = false;
            for body in if repeats { &dependent } else { denials } {
                let fate = if is_gone { "go" } else { "are in doubt" };
                self.run.note(&format!("The facts that break `{}` {fate}.", one_line(&body.span)));
                has_grown |= self.mark_matches(body, is_gone)?;
            }
            if !has_grown || dependent.is_empty() {
                return Ok(());
            } else if self.run.backend().is_none() {
                self.run.note("Constraints with negation are checked again, until they mark no further fact.");
                return Ok(());
            }
            repeats = true;
        }
    }

    fn mark_matches(&mut self, body: &Body, is_gone: bool) -> Result<bool> {
        let matches = self.violations(body)?;
        let atoms = body.literals.iter().filter_map(|literal| literal.atom()).zip(&matches.aliases);
        let atoms: Vec<_> =
            atoms.filter(|(atom, _)| self.scope.varies(atom)).map(|(atom, alias)| (atom.relation, alias)).collect();
        if atoms.is_empty() {
            return Ok(false);
        }
        let ids = atoms
            .iter()
            .enumerate()
            .map(|(at, (_, alias))| format!("CASE WHEN {alias}.w IS NOT NULL THEN {alias}.id END AS i{at}"));
        let table = self.run.store(&matches.select(ids))?;
        let mut has_grown = false;
        for id in self.scope.changing() {
            let own = atoms.iter().enumerate().filter(|(_, atom)| atom.0 == id);
            let selects: Vec<String> =
                own.map(|(at, _)| format!("SELECT i{at} AS id FROM {table} WHERE i{at} IS NOT NULL")).collect();
            if !selects.is_empty() {
                has_grown |= self.mark(id, &union(selects), is_gone)?;
            }
        }
        Ok(has_grown)
    }
}
