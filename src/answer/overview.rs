//! Sums up the fate of all facts, and picks a few of the largest clusters of conflicts to be drawn.

use super::violations::{Row, ViolationSets};
use super::{Knowledge, Session, Solved};
use crate::collections::lists::Lists;
use crate::collections::sets::Sets;
use crate::diagnostic::Result;
use crate::eval::{Doubt, Evaluator};
use crate::ground::Reading;
use crate::logic::Lit;
use crate::results::{Cluster, Fate, Overview, Status};
use crate::solve::ask::Outcomes;

impl Session<'_> {
    pub fn overview(&self, clusters: usize, facts: usize, known: &mut Knowledge) -> Result<Overview> {
        let empty = |status| Overview { status, tables: Vec::new(), clusters: Vec::new() };
        let overview = self.solved(known, Reading::default(), None).and_then(|solved| {
            let fates = match solved {
                Ok(solved) => self.fates(solved)?,
                Err(blame) => return Ok(empty(Status::NoRepair(blame.clone()))),
            };
            let count = |id| {
                let of = |fate| {
                    self.cx.database.table(id).rows().filter(|&row| fates[id.index()][row as usize] == fate).count()
                };
                (self.cx.program.relation(id).name.clone(), [Fate::Kept, Fate::Open, Fate::Dropped].map(of))
            };
            let clusters = self.clock.time("finding conflicts", || self.clusters(clusters, facts, &fates))?;
            Ok(Overview { status: Status::Solved, tables: self.cx.program.base_ids().map(count).collect(), clusters })
        });
        overview.or_else(|error| if error.is_stopped() { Ok(empty(Status::Stopped)) } else { Err(error) })
    }

    /// For each base relation, the fate of each row.
    fn fates(&self, solved: &mut Solved) -> Result<Lists<Fate>> {
        let (program, database) = (self.cx.program, self.cx.database);
        let unchanged = |evaluator: &mut Evaluator| {
            let mut all = Lists::default();
            for id in program.ids() {
                let stored = database.table(id);
                let mut lits = vec![Lit::TRUE; if program.relation(id).derived { 0 } else { stored.len() }];
                let doubt = if lits.is_empty() { None } else { solved.ground.doubt(id, &solved.solution.values) };
                match doubt {
                    Some(Doubt::Rows(view)) => {
                        for row in stored.rows() {
                            lits[row as usize] = view.lit(row);
                        }
                    }
                    // The view of a cell starts with its old value in each row.
                    Some(Doubt::Cells(cells)) => {
                        for (row, at) in stored.rows().zip(0..) {
                            lits[row as usize] = evaluator.circuit.and(cells.iter().flatten().map(|view| view.lit(at)));
                        }
                    }
                    None => {}
                }
                all.push(lits);
            }
            Ok(all)
        };
        let (lits, circuit): (Lists<Lit>, _) = solved.evaluate(*self, unchanged)?;
        let outcomes =
            self.clock.time("solving", || solved.solution.ask(&circuit, lits.items(), [true; 2], self.workspace))?;
        self.cx.budget.check()?;
        let fate = |outcomes: &Outcomes| match (outcomes.can_fail, outcomes.can_hold) {
            (Some(false), _) => Fate::Kept,
            (_, Some(false)) => Fate::Dropped,
            _ => Fate::Open,
        };
        Ok((0..lits.len()).map(|id| outcomes[lits.range(id)].iter().map(fate)).collect())
    }

    fn clusters(&self, count: usize, shown: usize, fates: &Lists<Fate>) -> Result<Vec<Cluster>> {
        let (program, mut evaluator) = (self.cx.program, Evaluator::plain(self.cx));
        let constraints = program.constraints.iter().filter(|constraint| count > 0 && self.is_plain(constraint));
        let all: Vec<ViolationSets> =
            constraints.map(|constraint| ViolationSets::new(&mut evaluator, constraint)).collect::<Result<_>>()?;
        // Fixed and derived facts would tie everything together, so they are left out.
        let counts = |&(id, _): &Row| !program.relation(id).derived && !program.is_fixed(id);
        let number = |(id, row): Row| fates.range(id.index()).start as u32 + row;
        let (mut sets, mut places) = (Sets::new(fates.items().len()), Vec::new());
        for (violations, constraint) in all.iter().zip(0u32..) {
            for (facts, set) in violations.sets.iter().zip(0u32..) {
                let start = places.len();
                places.extend(
                    facts
                        .iter()
                        .zip(0u32..)
                        .filter(|(fact, _)| counts(fact))
                        .map(|(&fact, at)| (number(fact), (constraint, set, at))),
                );
                for pair in places[start..].windows(2) {
                    sets.join(pair[0].0, pair[1].0);
                }
            }
        }
        let places = Lists::grouped(fates.items().len(), places.iter().copied());
        let mut sizes = vec![0usize; places.len()];
        for fact in (0..places.len()).filter(|&fact| !places[fact].is_empty()) {
            sizes[sets.find(fact as u32) as usize] += 1;
        }
        let mut largest: Vec<usize> = (0..sizes.len()).filter(|&root| sizes[root] > 0).collect();
        largest.sort_by_key(|&root| std::cmp::Reverse(sizes[root]));

        let conflicts = |fact: u32| {
            let around =
                |&(constraint, set, at): &(u32, u32, u32)| all[constraint as usize].around(set as usize, at as usize);
            places[fact as usize]
                .iter()
                .flat_map(around)
                .map(|rows| rows.into_iter().filter(counts).collect::<Vec<Row>>())
        };
        let mut clusters = Vec::new();
        for root in largest.into_iter().take(count) {
            let (constraint, set, at) = places[root][0];
            let (mut facts, mut edges) =
                (vec![all[constraint as usize].sets[set as usize][at as usize]], std::collections::BTreeSet::new());
            // A few neighbours at a time first, so that one busy fact does not fill the picture.
            for each in [6, shown] {
                let mut next = 0;
                while let Some(&fact) = facts.get(next) {
                    self.cx.budget.check()?;
                    let limit = shown.min(facts.len() + each);
                    for conflict in conflicts(number(fact)) {
                        let new: Vec<Row> = conflict.iter().copied().filter(|row| !facts.contains(row)).collect();
                        if facts.len() + new.len() <= limit {
                            facts.extend(new);
                            edges.insert(conflict);
                        }
                    }
                    next += 1;
                }
            }
            let position = |row: Row| facts.iter().position(|&fact| fact == row);
            let conflicts = edges.into_iter().map(|edge| edge.into_iter().filter_map(position).collect()).collect();
            let facts =
                facts.iter().map(|&(id, row)| (self.stored_fact(id, row), fates[id.index()][row as usize])).collect();
            clusters.push(Cluster { size: sizes[root], facts, conflicts });
        }
        Ok(clusters)
    }
}
