//! Answers a query: each candidate row has a condition, and the solver says in which repairs that holds.

pub(super) use super::candidates::{Candidates, candidates};

use super::listing::{Listing, columns_of};
use super::ranges::{Ranges, Repairs};
use super::solved::Progress;
use super::{Knowledge, Session};
use crate::collections::bits::Bits;
use crate::collections::bulk;
use crate::diagnostic::{Diagnostic, Result};
use crate::ground::Reading;
use crate::logic::{Circuit, Lit};
use crate::program::{Body, Content, Cut, Language, Output, Query, Term, Use};
use crate::results::{Answers, Field, Status, Verdict, Wanted};
use crate::solve::ask::Outcomes;
use crate::solve::{Solution, Ways};
use crate::store::ValueId;

/// What is shown of a row. None if it is left out.
pub(super) fn verdict(wanted: Wanted, Outcomes { can_fail, can_hold }: Outcomes) -> Option<Verdict> {
    match (wanted, can_fail, can_hold) {
        (Wanted::Possible, _, Some(true)) | (Wanted::Both, Some(true), Some(true)) => Some(Verdict::Possible),
        (Wanted::Certain, Some(true), _) | (_, _, Some(false)) => None,
        (_, Some(false), _) => Some(Verdict::Certain),
        (_, _, Some(true)) => Some(Verdict::AtLeastPossible),
        _ => Some(Verdict::Undecided),
    }
}

impl Session<'_> {
    pub fn answers(&self, query: &Query, known: &mut Knowledge) -> Result<Answers> {
        let mut answers = self.no_answers(query);
        match self.fill(query, known, &mut answers) {
            Err(error) if !error.is_stopped() => Err(error),
            _ => Ok(answers),
        }
    }

    /// The answers of a query that was stopped before it had any row.
    pub fn no_answers(&self, query: &Query) -> Answers {
        let mut answers = Answers {
            query: query.text.clone(),
            language: query.language,
            columns: Vec::new(),
            fields: Vec::new(),
            wanted: query.wanted,
            status: Status::Stopped,
            complete: false,
            dates: Vec::new(),
            cells: Vec::new(),
            verdicts: Vec::new(),
            shares: query.shares.then(Vec::new),
            is_ordered: !query.order.is_empty(),
            dictionary: self.dictionary.clone(),
        };
        for output in &query.outputs {
            let Some(name) = &output.name else { continue };
            let column = answers.columns.len();
            match (&output.content, query.language) {
                (Content::Exact(_), _) => answers.columns.push(name.clone()),
                (Content::Range(_), Language::Sql) => {
                    answers.columns.extend([format!("{name}_low"), format!("{name}_high")])
                }
                (Content::Range(_), Language::Rules | Language::Range) => {
                    answers.columns.extend([format!("low{name}"), format!("high{name}")])
                }
            }
            if query.language == Language::Sql {
                answers.fields.push(Field { name: name.clone(), column, is_range: output.formula().is_some() });
            } else {
                let own = answers.columns.iter().cloned().enumerate().skip(column);
                answers.fields.extend(own.map(|(column, name)| Field { name, column, is_range: false }));
            }
            answers.dates.resize(answers.columns.len(), output.dates.is_some());
        }
        answers.cells = vec![Vec::new(); answers.columns.len()];
        answers
    }

    fn fill(&self, query: &Query, known: &mut Knowledge, answers: &mut Answers) -> Result<()> {
        self.cx.budget.check()?;
        // A region tells which answers some repair has, but not how many repairs have them.
        if !query.shares
            && let Some((found, circuit, mut solution)) = self.solve_region(query, known)
        {
            return self.judge(query, found, circuit, &mut solution, None, answers);
        }
        let program = self.cx.program;
        let (reading, mut progress) = (Reading::of(program, [(&query.body, &query.columns[..])]), Progress::default());
        let solved = self.solved(known, reading, Some(&mut progress));
        if solved.as_ref().is_err_and(|error| error.is_stopped()) {
            self.add_proven_rows(query, &progress, answers)?;
        }
        let solved = match solved? {
            Ok(solved) => solved,
            Err(blame) => {
                (answers.status, answers.complete) = (Status::NoRepair(blame.clone()), true);
                return Ok(());
            }
        };
        // Recursion and aggregates grow with what is open, so it pays to settle their facts first.
        let aggregates = |body: &Body| body.atoms().iter().any(|(_, usage)| *usage == Use::Aggregated);
        let strata = || program.strata_under(&query.body);
        if aggregates(&query.body.with(query.conditions().to_vec()))
            || (0..query.groupings.len())
                .flat_map(|grouping| &query.tuples(grouping).elements)
                .any(|element| aggregates(&query.body.with(element.condition.clone())))
            || strata().any(|s| s.recursive || s.rules.iter().any(|&r| aggregates(&program.rules[r].body)))
        {
            let mut wanted = vec![false; solved.solution.len()];
            for doubt in strata().flat_map(|stratum| &stratum.relations).filter_map(|id| solved.ground.doubts.get(id)) {
                for view in doubt.views() {
                    for row in view.table.rows() {
                        wanted[view.lit(row).index()] = true;
                    }
                }
            }
            self.clock.time("solving", || solved.solution.settle(|var| wanted[var as usize], self.workspace))?;
        }
        let (found, circuit) = solved.evaluate(*self, |evaluator| candidates(evaluator, query))?;
        let ways = |var| solved.ground.actions.ways(var);
        let ways: Ways = if self.semantics.changes_cells() { Some(&ways) } else { None };
        self.judge(query, found, circuit, &mut solved.solution, ways, answers)
    }

    fn judge(
        &self,
        query: &Query,
        found: Candidates,
        mut circuit: Circuit,
        solution: &mut Solution,
        ways: Ways,
        answers: &mut Answers,
    ) -> Result<()> {
        let mut listing = self.clock.time("solving", || self.listing(query, found, &mut circuit, solution))?;
        self.clock.time("sorting", || {
            listing.retain(|outcomes| verdict(query.wanted, outcomes).is_some());
            listing.sort();
            let outcomes = &listing.outcomes;
            answers.verdicts = bulk::tabulate(outcomes.len(), |row| {
                verdict(query.wanted, outcomes[row]).expect("the others are gone")
            });
        });
        answers.complete = true;
        if answers.verdicts.iter().all(|verdict| matches!(verdict, Verdict::Certain | Verdict::Possible)) {
            answers.status = Status::Solved;
        }
        if query.cut != Cut::NONE {
            let kept = query.cut.of(answers.verdicts.len());
            if [kept.start, kept.end].into_iter().any(|at| listing.is_unsure_cut(&answers.verdicts, at)) {
                let note = Diagnostic::note("which rows `LIMIT` keeps may depend on the repair");
                self.cx.warnings.add([note.at(&query.body.span, "this cuts the list of the rows of all repairs")]);
            }
            answers.verdicts = answers.verdicts[kept.clone()].to_vec();
            listing.select(&kept.map(|row| row as u32).collect::<Vec<_>>());
        }
        if query.shares {
            let shares = self.clock.time("counting", || self.shares(&listing, &circuit, solution, ways))?;
            if shares.contains(&None) && self.cx.budget.is_stopped() {
                answers.status = Status::Stopped;
            }
            answers.shares = Some(shares);
        }
        for (output, columns) in query.outputs.iter().zip(columns_of(query)) {
            for cells in &mut listing.cells[columns] {
                output.dates.unwrap_or_default().spell_all(cells, self.dictionary);
            }
        }
        answers.cells = listing.cells;
        answers.cells.truncate(answers.columns.len());
        Ok(())
    }

    /// Says in which repairs each row holds, and finds its ranges.
    pub(super) fn listing<'q>(
        &'q self,
        query: &'q Query,
        found: Candidates,
        circuit: &mut Circuit,
        solution: &mut Solution,
    ) -> Result<Listing<'q>> {
        let Candidates { mut rows, mut lits, tuples, are_groups } = found;
        let mut row_lits =
            if tuples.is_empty() { std::mem::take(&mut lits) } else { lits.split_off(lits.len() - rows.len) };
        // Rows that may be merged or counted must each be judged in full.
        let counts = query.shares && query.wanted != Wanted::Certain;
        let wanted = if query.hides_columns() || counts { Wanted::Both } else { query.wanted };
        let asked = |wanted| [wanted != Wanted::Possible, wanted != Wanted::Certain];
        let settle = |solution: &mut Solution, circuit: &Circuit, lits: &mut dyn Iterator<Item = Lit>| match solution
            .settle_under(circuit, lits, self.workspace)
        {
            Err(error) if !error.is_stopped() => Err(error),
            _ => Ok(()),
        };
        let mut outcomes = if are_groups {
            settle(solution, circuit, &mut lits.iter().copied())?;
            let repairs = &mut Repairs { solution, workspace: self.workspace, circuit };
            Ranges::new(self.cx, query, &rows, &row_lits, &tuples, &lits).presence(repairs)?
        } else {
            solution.ask(circuit, &row_lits, asked(wanted), self.workspace)?
        };

        let mut ranges = Vec::new();
        if query.outputs.iter().any(|output| output.formula().is_some()) || query.hides_columns() {
            let kept = Bits::among(&outcomes, |outcomes| verdict(wanted, outcomes).is_some()).list();
            rows.retain(&kept);
            (row_lits, outcomes) = (bulk::pick(&row_lits, &kept), bulk::pick(&outcomes, &kept));
            let all = Ranges::new(self.cx, query, &rows, &row_lits, &tuples, &lits);
            if !are_groups {
                settle(solution, circuit, &mut lits.iter().chain(&row_lits).copied())?;
            }
            for formula in query.outputs.iter().filter_map(Output::formula) {
                let ends = all.of(formula, &mut Repairs { solution, workspace: self.workspace, circuit })?;
                for (outcomes, _) in outcomes.iter_mut().zip(&ends).filter(|(_, ends)| ends.is_none()) {
                    *outcomes = Outcomes::UNKNOWN;
                }
                ranges.extend(
                    [0, 1].map(|end| ends.iter().map(|ends| ends.map_or(ValueId::NULL, |ends| ends[end])).collect()),
                );
            }
        }

        if are_groups && counts {
            row_lits = Ranges::new(self.cx, query, &rows, &row_lits, &tuples, &lits).presence_lits(circuit);
        }
        let lits = if query.hides_columns() || counts { row_lits } else { Vec::new() };
        let exact = query
            .outputs
            .iter()
            .filter_map(|output| if let Content::Exact(term) = output.content { Some(term) } else { None });
        let (mut exact, mut ranges) =
            (rows.arranged(&exact.collect::<Vec<Term>>()).columns.into_iter(), ranges.into_iter());
        let mut listing =
            Listing { query, dictionary: self.dictionary, cells: Vec::new(), outcomes, lits, moves: Vec::new() };
        for output in &query.outputs {
            match output.content {
                Content::Exact(_) => listing.cells.extend(exact.next()),
                Content::Range(_) => listing.cells.extend(ranges.by_ref().take(2)),
            }
        }
        if query.hides_columns() {
            listing.merge(circuit, |circuit, lits| solution.ask(circuit, lits, asked(Wanted::Both), self.workspace))?;
        }
        Ok(listing)
    }
}
