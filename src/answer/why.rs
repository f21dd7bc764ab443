//! Explains why a query without columns is certain, only possible, or impossible.

use super::repairs::excess;
use super::support::{Lineage, aligned, sources};
use super::violations::{Row, ViolationSets};
use super::{Knowledge, Session, Solved, statement};

use crate::diagnostic::Result;
use crate::eval::{Database, Evaluator, View};
use crate::ground::{Action, Reading, decisive};
use crate::logic::{Circuit, Lit, Truth};
use crate::options::Semantics;
use crate::program::{Body, Program, RelationId, Tense};
use crate::results::{Conflict, Cost, Explanation, Preference, Support, Witness};
use crate::store::Table;
use std::sync::Arc;

const MAX_ALTERNATIVES: usize = 32;
const MAX_CONFLICTS: usize = 12;
const MAX_PREFERENCES: usize = 12;

/// A query over the repairs, with the condition of every fact that it depends on.
struct Question {
    circuit: Circuit,
    root: Lit,
    views: Vec<(RelationId, View)>,
    lineage: Lineage,
}

impl Session<'_> {
    pub fn why(&self, body: &Body, known: &mut Knowledge) -> Result<Explanation> {
        let sources = sources(self, body);
        let solved = match self.solved(known, self.reading_of_all(sources.iter().copied()), None)? {
            Ok(solved) => solved,
            Err(blame) => return Ok(Explanation::NoRepair(blame.clone())),
        };
        let ((root, views), circuit) = solved.evaluate(*self, |evaluator| {
            let root = evaluator.condition(body)?;
            let view =
                |&id: &RelationId| Ok((id, aligned(evaluator.view(id, Tense::Current)?, self.cx.database.table(id))));
            Ok((root, sources.iter().map(view).collect::<Result<Vec<_>>>()?))
        })?;
        let mut find = |lit| self.clock.time("solving", || solved.solution.find(&circuit, lit, self.workspace));
        let Some(holds) = find(root)? else { return self.impossible(body, solved) };
        let fails = find(!root)?;
        let tables: Vec<_> = views.iter().map(|(id, view)| (*id, view.table.clone())).collect();
        let question = Question {
            circuit,
            root,
            views,
            lineage: self.clock.time("evaluating", || Lineage::new(self, body, &tables))?,
        };
        let Some(fails) = fails else { return self.certain(question, holds, solved) };
        let witness = |model: &[bool], other: &[bool]| {
            // An action matters if the other repair does not take it, or if it is on a fact that decides the query.
            let deciding: Vec<Row> =
                question.support(model, solved).into_iter().map(|(at, row, _)| (question.views[at].0, row)).collect();
            let matters = |(var, action): &&(u32, Action)| match action {
                _ if other[*var as usize] => true,
                Action::Delete(id, row) | Action::Change { relation: id, row, .. } => deciding.contains(&(*id, *row)),
                Action::Insert(id, values) => question
                    .views
                    .iter()
                    .any(|v| v.0 == *id && v.1.table.find(values).is_some_and(|row| deciding.contains(&(*id, row)))),
            };
            let (repair, taken) =
                (self.model_repair(&solved.ground, model), solved.ground.actions.taken(self.cx, model));
            let mut relevant = self.repair(taken.iter().filter(matters).map(|taken| &taken.1));
            let others =
                if repair.guess.is_empty() { Vec::new() } else { self.model_repair(&solved.ground, other).guess };
            relevant.guess = repair.guess.iter().filter(|fact| !others.contains(fact)).cloned().collect();
            Box::new(Witness { repair, relevant })
        };
        Ok(Explanation::Possible { holds: witness(&holds, &fails), fails: witness(&fails, &holds) })
    }

    /// Collects supports until no repair is without one.
    fn certain(&self, mut question: Question, first: Vec<bool>, solved: &mut Solved) -> Result<Explanation> {
        let (mut alternatives, mut covered, mut model) = (Vec::new(), Vec::new(), Some(first));
        let facts = question.lineage.facts.iter().map(|&(at, row)| question.views[at].1.lit(row));
        self.clock.time("solving", || {
            solved.solution.settle_under(&question.circuit, facts.chain([question.root]), self.workspace)
        })?;
        let mut focus = Vec::new();
        while alternatives.len() < MAX_ALTERNATIVES
            && let Some(uncovered) = &model
        {
            let (mut support, mut lits) = (Support::default(), Vec::new());
            for (at, row, there) in question.support(uncovered, solved) {
                let (id, view) = &question.views[at];
                lits.push(view.lit(row).is(there));
                focus.push((*id, row));
                if there { &mut support.present } else { &mut support.absent }
                    .push(self.fact(*id, &view.table.row(row)));
            }
            alternatives.push(support);
            covered.push(question.circuit.and(lits));
            let none = !question.circuit.or(covered.iter().copied());
            model = self.clock.time("solving", || solved.solution.find(&question.circuit, none, self.workspace))?;
        }
        alternatives.sort_by_key(|support| {
            support.present.iter().map(|fact| fact.place.as_ref().map(|p| p.line)).collect::<Vec<_>>()
        });
        Ok(Explanation::Certain {
            alternatives,
            complete: model.is_none(),
            preferences: self.preferences(&focus, solved)?,
        })
    }

    /// The preferences that decide the fate of some facts.
    fn preferences(&self, focus: &[Row], solved: &mut Solved) -> Result<Vec<Preference>> {
        if !self.semantics.follows_preferences() || self.cx.program.preferences.is_empty() {
            return Ok(Vec::new());
        }
        let decisions = decisive(self.cx, focus, &mut solved.solution, self.workspace)?;
        let shown = decisions.into_iter().take(MAX_PREFERENCES).map(|decision| Preference {
            statement: statement(&self.cx.program.preferences[decision.statement].body.span),
            better: self.stored_fact(decision.better.0, decision.better.1),
            worse: self.stored_fact(decision.worse.0, decision.worse.1),
        });
        Ok(shown.collect())
    }

    /// Solves the program again with the query as a constraint: once without the others, and once with them.
    fn impossible(&self, body: &Body, solved: &mut Solved) -> Result<Explanation> {
        let database =
            Database::new(self.cx.database.stored.iter().cloned().chain([Arc::new(Table::empty(0))]).collect());
        // Whether the query can hold at all is asked of the cheapest repairs, but only some semantics go by cost.
        let (semantics, by_cost) = match self.semantics {
            Semantics::Cardinality | Semantics::Attribute => (self.semantics, true),
            Semantics::Subset | Semantics::Pareto | Semantics::Completion => (Semantics::Cardinality, false),
        };
        let cheapest = |program: &Program| {
            let session = Session { semantics, ..self.on(program, &database) };
            session.solve(Reading::default(), None)?.map(|solved| session.cheapest(&solved)).transpose()
        };
        let mut free = Program::clone(self.cx.program);
        (free.constraints, free.weak) = (Vec::new(), Vec::new());
        let Some((actions, _)) = cheapest(&free.requiring(body))? else { return Ok(Explanation::DoesNotFollow) };
        let forced = cheapest(&self.cx.program.requiring(body))?;
        let extra_cost = match &forced {
            Some((_, cost)) if by_cost => Some(excess(cost, &self.cheapest(solved)?.1)),
            _ => None,
        };
        let changed = Action::apply(&actions, self.cx.database);
        let conflicts = self.on(self.cx.program, &changed).conflicts_of(body, self)?;
        let focus = if self.semantics.follows_preferences() { self.facts_under(body)? } else { Vec::new() };
        let preferences = self.preferences(&focus, solved)?;
        Ok(Explanation::Impossible { conflicts, reachable: forced.is_some(), extra_cost, preferences })
    }

    fn cheapest(&self, solved: &Solved) -> Result<(Vec<Action>, Cost)> {
        let best = self.clock.time("solving", || solved.solution.best(self.workspace))?;
        let (model, cost) = best.proven()?;
        Ok((
            solved.ground.actions.taken(self.cx, &model).into_iter().map(|taken| taken.1).collect(),
            solved.ground.scale.cost(&cost)?,
        ))
    }

    /// The stored facts that a body depends on; none if it depends on a guess.
    fn facts_under(&self, body: &Body) -> Result<Vec<Row>> {
        if self.cx.program.strata_under(body).any(|stratum| stratum.guesses) {
            return Ok(Vec::new());
        }
        let tables: Vec<_> =
            sources(self, body).into_iter().map(|id| (id, self.cx.database.table(id).clone())).collect();
        Ok(Lineage::new(self, body, &tables)?.facts.into_iter().map(|(at, row)| (tables[at].0, row)).collect())
    }

    /// The violations in which the facts that a true body reads take part, and those that `original` does not have.
    fn conflicts_of(&self, body: &Body, original: &Session) -> Result<Vec<Conflict>> {
        let (program, focus) = (self.cx.program, hashbrown::HashSet::<Row>::from_iter(self.facts_under(body)?));
        let (mut evaluator, mut before, mut conflicts) =
            (Evaluator::plain(self.cx), Evaluator::plain(original.cx), Vec::new());
        for constraint in program.constraints.iter().filter(|constraint| self.is_plain(constraint)) {
            let violations = ViolationSets::new(&mut evaluator, constraint)?;
            let mut examples = violations.examples(MAX_CONFLICTS - conflicts.len(), |row| {
                focus.contains(&row) || program.relation(row.0).derived
            });
            if examples.is_empty() {
                let old: hashbrown::HashSet<Row> =
                    ViolationSets::new(&mut before, constraint)?.sets.items().iter().copied().collect();
                examples = violations.examples(MAX_CONFLICTS - conflicts.len(), |row| !old.contains(&row));
            }
            for rows in examples {
                conflicts.push(Conflict {
                    constraint: statement(&constraint.body.span),
                    facts: self.facts(&mut evaluator, &rows)?,
                });
            }
        }
        Ok(conflicts)
    }
}

impl Question {
    fn support(&self, model: &[bool], solved: &Solved) -> Vec<(usize, u32, bool)> {
        let complete = |mut values: Vec<Truth>| {
            values.resize(self.circuit.len(), Truth::Open);
            self.circuit.propagate(&mut values);
            values
        };
        let (values, sure) =
            (complete(model.iter().map(|&value| value.into()).collect()), complete(solved.solution.values.to_vec()));
        let lit = |at: usize, row| self.views[at].1.lit(row);
        self.lineage.support(
            |at, row| lit(at, row).truth(&values) == Truth::True,
            |at, row| lit(at, row).truth(&sure) != Truth::Open,
        )
    }
}
