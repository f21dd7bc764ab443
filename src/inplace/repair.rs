//! One repair: its cost, and the facts that it deletes or the tables that it leaves.

use super::facts::Need;
use super::scope::Scope;
use super::solver::Goal;
use super::types::{Type, number};
use super::{IfRepairable, Planner, Run, Setting, list, union};
use crate::diagnostic::Result;
use crate::program::RelationId;
use crate::results::{Blame, Cost, Fact, Repair, Repairs, Status};
use crate::store::Number;

/// The table of a relation, parted by a repair.
#[cfg_attr(not(feature = "python"), expect(dead_code, reason = "only the Python package keeps results"))]
pub(crate) struct Mended {
    pub relation: String,
    /// The scratch table that the queries read. None if no repair changes the relation.
    pub table: Option<String>,
    /// Queries for the rows that stay and for those that go, with all columns of the source.
    pub kept: String,
    pub deleted: String,
}

impl Setting<'_> {
    pub(super) fn has_repair(self, run: &mut Run) -> Result<bool> {
        let mut planner = self.planner(run, Scope::new(self.session, Some(&[]))?);
        planner.read_facts(|_| Need::Facts)?;
        Ok(planner.find_fates()? && planner.solve(None, Goal::Any, &[])?.is_some())
    }

    /// The least cost, and if asked the deletions of a repair.
    pub fn repairs(self, run: &mut Run, lists: bool) -> Result<Repairs> {
        let mut planner = self.planner(run, Scope::new(self.session, None)?);
        if lists {
            planner.read_all_columns();
        }
        planner.read_facts(|_| Need::Facts)?;
        let mut repairs = Repairs {
            status: Status::Solved,
            cost: planner.repair()?,
            lower_bound: None,
            count: None,
            repairs: Vec::new(),
        };
        if repairs.cost.is_none() {
            repairs.status = Status::NoRepair(self.blame(run)?);
        } else if lists {
            repairs.repairs.push(Repair { delete: planner.deletions()?, ..Repair::default() });
        }
        Ok(repairs)
    }

    /// The least cost, and the tables after a repair.
    #[cfg_attr(not(feature = "python"), expect(dead_code, reason = "only the Python package keeps results"))]
    pub fn mend(self, run: &mut Run) -> Result<Result<(Cost, Vec<Mended>), Blame>> {
        let mut planner = self.planner(run, Scope::new(self.session, None)?);
        let changing: Vec<RelationId> = planner.scope.changing().collect();
        let copies = planner.read_facts(|id| if changing.contains(&id) { Need::Copy } else { Need::Facts })?;
        let Some(cost) = planner.repair()? else { return self.blame(run).map(Err) };
        let mut all = Vec::new();
        for stored in self.stored {
            let columns =
                list(stored.description.iter().map(|(name, _)| format!("s.{}", planner.dialect.identifier(name))));
            let copy = copies.iter().find(|(id, _)| planner.program.relation(*id).name == stored.relation);
            let store = |(id, copy): &(RelationId, String)| {
                let Some(fates) = planner.fates.get(id) else {
                    return planner.run.store(&format!("SELECT {columns}, 0 AS cqalog_gone FROM {copy} s"));
                };
                planner.run.store(&format!(
                    "SELECT {columns}, COALESCE(x.gone, 0) AS cqalog_gone FROM {copy} s \
                     LEFT JOIN {} x ON x.id = s.cqalog_fact",
                    fates.table
                ))
            };
            let table = copy.map(store).transpose()?;
            let select = |gone: u8| match &table {
                Some(table) => format!("SELECT {columns} FROM {table} s WHERE cqalog_gone = {gone}"),
                None => format!("SELECT {columns} FROM {} s WHERE {gone} = 0", stored.from),
            };
            all.push(Mended { relation: stored.relation.clone(), kept: select(0), deleted: select(1), table });
        }
        Ok(Ok((cost, all)))
    }
}

impl Planner<'_, '_> {
    /// Marks the facts of one repair's deletions as gone, and returns its cost.
    fn repair(&mut self) -> IfRepairable<Cost> {
        if !self.find_fates()? {
            return Ok(None);
        }
        let Some(deleted) = self.solve(None, Goal::Deletions, &[Type::Whole])? else { return Ok(None) };
        for id in self.scope.changing().filter(|&id| self.left(id).has_nodes).collect::<Vec<_>>() {
            self.mark(
                id,
                &format!("SELECT x.id FROM {} x JOIN {deleted} d ON d.c1 = x.id", self.fates[&id].table),
                true,
            )?;
        }
        let (mut cost, gone) = (Number::ZERO, self.gone());
        if !gone.is_empty() && self.session.semantics.weighs_actions() {
            let costs = union(gone.iter().map(|(_, facts)| format!("SELECT SUM(f.w) AS cost FROM {facts}")));
            self.run.fetch(&["SUM(cost)".to_owned()], &format!("({costs}) c"), &mut |row| {
                cost = number(row[0].unwrap_or("0"))?;
                Ok(())
            })?;
        }
        Ok(Some(if cost == Number::ZERO { Vec::new() } else { vec![(0, cost)] }))
    }

    /// For each relation that loses facts, those as `f`, in a form that may follow `FROM`.
    fn gone(&self) -> Vec<(RelationId, String)> {
        let gone = |id| {
            Some((
                id,
                format!(
                    "{} f JOIN {} x ON x.id = f.id WHERE x.gone = 1",
                    self.facts[&id].sql,
                    self.fates.get(&id)?.table
                ),
            ))
        };
        self.scope.changing().filter_map(gone).collect()
    }

    fn deletions(&mut self) -> Result<Vec<Fact>> {
        let (session, mut all) = (self.session, Vec::new());
        for (id, from) in self.gone() {
            let (facts, first) = (&self.facts[&id], all.len());
            let cells: Vec<String> =
                (0..facts.types.len()).map(|column| facts.cell("f", column).sql).chain(["f.id".to_owned()]).collect();
            self.run.fetch(&cells, &from, &mut |row| {
                Self::fact(session, id, &facts.types, row).map(|fact| all.push(fact))
            })?;
            all[first..].sort_by(|a: &Fact, b| a.values.cmp(&b.values));
        }
        Ok(all)
    }
}
