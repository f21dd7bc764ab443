//! Grounds only the conflicts around a few facts, found through indexes, for queries after an update.
//!
//! The region grows until no conflict leaves it, so its optima are those of the whole database on its facts. Two things
//! keep it small. A class that its block outweighs is dropped on the spot, and its other conflicts are never followed.
//! Under subset semantics with conflicts alone, only a fact's neighbours matter.

use super::costs::{ActionCosts, Penalty, penalties, with_costs};
use super::groups::classes;
use super::majorities::{Majorities, Standing, Standings, Stored};
use super::marks::{Mark, each_mark};
use super::matches::{Matches, Rows};
use super::rules::{families, tuple_vars};
use super::tuples::may_change;
use crate::diagnostic::Result;
use crate::eval::{Context, Doubt, Evaluator, Frame, Lits, View};
use crate::logic::{Circuit, Lit};
use crate::program::{Atom, Body, Constraint, Program, RelationId, Shape, Tense, Term, Use};
use crate::solve::Minimality;
use crate::solve::{Constraints, Problem, extract};
use crate::store::{Number, Table, ValueId};
use hashbrown::{HashMap, HashSet};
use std::sync::Arc;

/// The program with constraints in which every conflict of a fact can be looked up from that fact. None if it inserts
/// or guesses, or if a constraint reads a derived relation in doubt that is recursive, negated or aggregated.
pub(crate) fn for_regions(program: &Program) -> Option<Program> {
    let doubtful = super::doubtful(program, |id| may_change(program, id));
    let local = program.unfolded(&doubtful);
    let direct = |(atom, _): (&Atom, Use)| !doubtful[atom.relation.index()] || !program.relation(atom.relation).derived;
    let plain = program.insertables.is_empty() && !program.guesses();
    (plain && local.constraint_bodies().flat_map(Body::atoms).all(direct)).then_some(local)
}

/// Whether deleting everything that may be deleted satisfies the constraints, whatever the facts are.
pub(crate) fn is_always_feasible(program: &Program) -> bool {
    let deletable = |id| {
        !program.relation(id).derived
            && !program.is_fixed(id)
            && program.markings.iter().all(|m| m.relation != id || m.weight.is_some())
    };
    let needs_one = |body: &Body| {
        body.atoms()
            .iter()
            .any(|(atom, usage)| *usage == Use::Positive && atom.tense == Tense::Current && deletable(atom.relation))
    };
    program.constraints.iter().all(|constraint| needs_one(&constraint.body))
}

/// A numbering of all stored rows, and what is known of those that have been reached.
pub(crate) struct Region<'a> {
    cx: Context<'a>,
    pub doubtful: Vec<bool>,
    /// Each doubtful base relation with the variable of its row 0.
    firsts: Vec<(RelationId, u32)>,
    pub inputs: u32,
}

/// The state of a region while it grows.
struct Growth<'g, 'a> {
    region: &'g Region<'a>,
    majorities: &'g mut Majorities,
    minimality: Minimality,
    marks: HashMap<u32, Mark>,
    dropped: HashSet<u32>,
    /// The groups and the tuples of weak constraints that are ground.
    done: HashSet<(usize, Vec<ValueId>)>,
    constraints: Constraints,
    penalties: Vec<Penalty>,
}

/// The dependencies of one relation.
struct Relation<'a> {
    /// The variable of its row 0.
    first: u32,
    /// The position of each dependency among the constraints.
    numbers: Vec<usize>,
    dependencies: Vec<Stored<'a>>,
    standings: Standings,
    /// Whether they are all that constrain it, under cardinality semantics.
    alone: bool,
}

impl<'a> Region<'a> {
    /// The program must be [`for_regions`].
    pub fn new(cx: Context<'a>) -> Self {
        let doubtful = super::doubtful(cx.program, |id| may_change(cx.program, id));
        let (mut firsts, mut inputs) = (Vec::new(), 1);
        for id in cx.program.base_ids().filter(|id| doubtful[id.index()]) {
            firsts.push((id, inputs));
            inputs += cx.database.table(id).len() as u32;
        }
        Self { cx, doubtful, firsts, inputs }
    }

    pub fn var(&self, id: RelationId, row: u32) -> Option<u32> {
        self.firsts.iter().find(|first| first.0 == id).map(|first| first.1 + row)
    }

    pub fn doubt(&self, id: RelationId) -> Option<Doubt> {
        let lits = Lits::Counted(Lit::new(self.var(id, 0)?, true), None);
        Some(Doubt::Rows(View { table: self.cx.database.table(id).clone(), lits }))
    }

    /// Splits ascending variables into the rows of each relation.
    fn rows(&self, mut vars: &[u32]) -> Vec<(RelationId, u32, Vec<u32>)> {
        let mut all = Vec::new();
        for &(id, first) in self.firsts.iter().rev() {
            let rows;
            (vars, rows) = vars.split_at(vars.partition_point(|&var| var < first));
            if !rows.is_empty() {
                all.push((id, first, rows.iter().map(|var| var - first).collect()));
            }
        }
        all
    }

    /// The problem around the facts that `roots` read, and `seeds`; with the roots as a circuit over its variables.
    pub fn close(
        &self,
        mut evaluator: Evaluator,
        roots: &mut [Lit],
        seeds: &[u32],
        minimality: Minimality,
        majorities: &mut Majorities,
    ) -> Result<(Problem, Circuit)> {
        let (cx, program) = (evaluator.cx, self.cx.program);
        let (marks, dropped, done, constraints, penalties) = Default::default();
        let mut growth = Growth { region: self, majorities, minimality, marks, dropped, done, constraints, penalties };
        let positive = |(atom, usage): (&Atom, Use)| {
            !self.doubtful[atom.relation.index()] || (usage == Use::Positive && atom.tense == Tense::Current)
        };
        let is_maximal_set = match minimality {
            Minimality::Cost => false,
            Minimality::Subset => true,
        };
        let neighbours_only = is_maximal_set
            && seeds.is_empty()
            && program.weak.is_empty()
            && program.constraint_bodies().flat_map(Body::atoms).all(positive);
        let (mut reached, mut vars) = (HashSet::<u32>::new(), Vec::new());
        let mut found: Vec<Lit> = roots.iter().copied().chain(seeds.iter().map(|&var| Lit::new(var, true))).collect();
        for wave in 0.. {
            // Each wave takes in the facts that the last one met, and grounds their conflicts.
            let mut new = evaluator.circuit.cone_through(found, |gate| !reached.contains(&gate));
            new.retain(|var| !reached.contains(var));
            reached.extend(&new);
            new.retain(|&var| var < self.inputs);
            growth.read_marks(&new)?;
            new.retain(|var| growth.mark(*var) != Mark::Fixed || seeds.contains(var));
            if new.is_empty() || (neighbours_only && wave == 2) {
                break;
            }
            vars.extend(new.iter().filter(|&&var| growth.mark(var) != Mark::Fixed));
            cx.allow(reached.len())?;
            found = growth.expand(&mut evaluator, &new)?;
        }

        // Number the region from 1. A fact outside it is fixed, or has no say and counts as gone.
        vars.retain(|var| !growth.dropped.contains(var));
        vars.sort_unstable();
        let given = |var: u32| {
            let outside = Lit::constant(var == 0 || growth.mark(var) == Mark::Fixed);
            (var < self.inputs).then(|| vars.binary_search(&var).map_or(outside, |at| Lit::new(at as u32 + 1, true)))
        };
        let cone = evaluator.circuit.cone(roots.iter().copied());
        let mut action_costs = ActionCosts::default();
        let marked = if growth.marks.is_empty() { &[] } else { &vars[..] };
        action_costs.extend(vars.len(), marked.iter().map(|&var| growth.mark(var).cost()));
        let (_, wide) = with_costs(evaluator.circuit, growth.constraints.clone(), &action_costs, &growth.penalties)?;
        let ids: Vec<u32> = (0..wide.constraints.len() as u32).collect();
        let problem = Problem { costs: wide.costs.clone(), minimality, ..extract(&wide, &vars, &ids, given) };
        let mut circuit = Circuit::new(problem.circuit.len() as u32);
        let imported = circuit.import(&wide.circuit, &cone, |_, var| given(var));
        for root in roots.iter_mut() {
            *root = imported.get(*root);
        }
        Ok((problem, circuit))
    }
}

impl Growth<'_, '_> {
    fn mark(&self, var: u32) -> Mark {
        self.marks.get(&var).copied().unwrap_or_default()
    }

    /// Looks up the marks of ascending variables.
    fn read_marks(&mut self, vars: &[u32]) -> Result<()> {
        for (id, first, rows) in
            if self.region.cx.program.markings.is_empty() { Vec::new() } else { self.region.rows(vars) }
        {
            each_mark(self.region.cx, id, Some(&rows), true, |row, mark| {
                let old = self.marks.entry(first + row).or_default();
                *old = mark.max(*old);
            })?;
        }
        Ok(())
    }

    /// Grounds every constraint on some facts, and returns the literals of what it adds.
    fn expand(&mut self, evaluator: &mut Evaluator, vars: &[u32]) -> Result<Vec<Lit>> {
        let (cx, mut new, old_penalties) = (self.region.cx, Constraints::default(), self.penalties.len());
        for (id, first, rows) in self.region.rows(vars) {
            let on_relation =
                |constraint: &Constraint| constraint.body.atoms().iter().any(|(atom, _)| atom.relation == id);
            let (mut numbers, mut dependencies, mut others) = (Vec::new(), Vec::new(), Vec::new());
            for (number, constraint) in
                cx.program.constraints.iter().enumerate().filter(|(_, constraint)| on_relation(constraint))
            {
                match Stored::new(cx, constraint) {
                    Some(stored) => {
                        numbers.push(number);
                        dependencies.push(stored);
                    }
                    None if matches!(constraint.shape, Shape::Dependency { .. }) => {}
                    None => others.push((number, constraint)),
                }
            }
            let weak = cx.program.weak.iter().any(|weak| weak.body.atoms().iter().any(|(atom, _)| atom.relation == id));
            let alone = match self.minimality {
                Minimality::Cost => others.is_empty() && !weak,
                Minimality::Subset => false,
            };
            let votes = alone && cx.program.markings.iter().all(|marking| marking.relation != id);
            let standings = self.majorities.take(id, &dependencies, votes, cx.budget)?;
            let relation = Relation { first, numbers, dependencies, standings, alone };
            let done = rows.iter().try_for_each(|&row| self.blocks(&relation, row, &mut new));
            self.majorities.put_back(id, relation.standings);
            done?;
            if others.is_empty() && !weak {
                continue;
            }
            let table = cx.database.table(id);
            let facts = Arc::new(table.select(rows.iter().copied()));
            for (number, constraint) in others {
                if let (Shape::Order { group, .. }, Some(atom)) = (&constraint.shape, constraint.atom()) {
                    let mut keys = Table::empty(group.len());
                    for key in rows
                        .iter()
                        .map(|&row| group.iter().map(|&column| table.column(column)[row as usize]).collect::<Vec<_>>())
                    {
                        if self.done.insert((number, key.clone())) {
                            keys.push(&key);
                        }
                    }
                    let terms: Vec<Term> = group.iter().copied().map(Term::Var).collect();
                    let frame = evaluator.matches_within(
                        &constraint.body,
                        &terms,
                        Arc::new(keys),
                        &atom.vars().collect::<Vec<_>>(),
                    )?;
                    new.append(
                        &Matches {
                            shape: constraint.shape.clone(),
                            rows: Rows::Found(frame),
                            right: Vec::new(),
                            plain: true,
                        }
                        .ground(cx)?,
                    );
                    continue;
                }
                for (atom, _) in constraint.body.atoms().into_iter().filter(|(atom, _)| atom.relation == id) {
                    let frame = evaluator.matches_within(&constraint.body, &atom.terms, facts.clone(), &[])?;
                    for row in 0..frame.len {
                        new.forbid(frame.lits(row));
                    }
                }
            }
            self.weak(evaluator, id, &facts)?;
        }
        self.constraints.append(&new);
        Ok(new.lits().chain(self.penalties[old_penalties..].iter().map(|penalty| penalty.lit)).collect())
    }

    /// Grounds the blocks of one row.
    fn blocks(&mut self, relation: &Relation, row: u32, new: &mut Constraints) -> Result<()> {
        let (&Relation { first, alone, ref standings, .. }, mut open) = (relation, Vec::new());
        let has_lost = |row: u32| standings.of(row).contains(&Standing::Lost);
        if has_lost(row) {
            self.dropped.insert(first + row);
        }
        for (at, stored) in relation.dependencies.iter().enumerate() {
            if self.dropped.contains(&(first + row)) {
                break;
            }
            if standings.of(row)[at] != Standing::Disputed || !self.done.insert((relation.numbers[at], stored.key(row)))
            {
                continue;
            }
            let group = stored.fitting(stored.group(row).filter(|&row| !has_lost(row)));
            self.read_marks(&group.iter().map(|row| first + row).collect::<Vec<_>>())?;
            let mut blocks = Vec::new();
            stored.dependency.each_block(&group, |block| blocks.push(block.to_vec()));
            if let ([block], true) = (&blocks[..], alone) {
                let private = |row: u32| {
                    (0..relation.dependencies.len())
                        .all(|other| other == at || standings.of(row)[other] != Standing::Disputed)
                };
                let weigh = |class: &[(u32, u32)], counts: &dyn Fn(u32) -> bool| {
                    let mut marks =
                        class.iter().filter(|member| counts(member.1)).map(|member| self.mark(first + member.1));
                    marks.try_fold(
                        Number::ZERO,
                        |total, mark| if mark == Mark::Fixed { None } else { total.plus(mark.cost()) },
                    )
                };
                let by_class = || block.chunk_by(|a, b| a.0 == b.0);
                // As in the solver's rule for outweighed classes. A fixed fact leaves the block to the solver.
                let weights: Option<Vec<Number>> = by_class().map(|class| weigh(class, &|_| true)).collect();
                let best = by_class().filter_map(|class| weigh(class, &private)).max();
                let losers = by_class().zip(weights.into_iter().flatten()).filter(|(_, weight)| Some(*weight) < best);
                self.dropped.extend(losers.flat_map(|(class, _)| class).map(|member| first + member.1));
            }
            open.extend(blocks);
        }
        let lit = |row| if self.dropped.contains(&(first + row)) { Lit::FALSE } else { Lit::new(first + row, true) };
        for block in open.iter() {
            new.exclude(classes(block, lit));
        }
        Ok(())
    }

    /// Grounds the tuples of weak constraints that some facts take part in, each with all its matches.
    fn weak(&mut self, evaluator: &mut Evaluator, id: RelationId, facts: &Arc<Table>) -> Result<()> {
        let cx = self.region.cx;
        for (family, number) in families(cx.program).into_iter().zip(cx.program.constraints.len()..) {
            let mut touched = Table::empty(family[0].tuple.len());
            for weak in &family {
                for (atom, _) in weak.body.atoms().into_iter().filter(|(atom, _)| atom.relation == id) {
                    let frame = evaluator.matches_within(&weak.body, &atom.terms, facts.clone(), &tuple_vars(weak))?;
                    for tuple in (0..frame.len).map(|row| frame.tuple(&weak.tuple, row)) {
                        if self.done.insert((number, tuple.clone())) {
                            touched.push(&tuple);
                        }
                    }
                }
            }
            if touched.len() == 0 {
                continue;
            }
            let (touched, mut tuples) = (Arc::new(touched), Frame::default());
            for weak in &family {
                tuples.append(
                    evaluator
                        .matches_within(&weak.body, &weak.tuple, touched.clone(), &tuple_vars(weak))?
                        .arranged(&weak.tuple),
                );
            }
            penalties(cx, &mut evaluator.circuit, family[0], tuples, &mut self.penalties)?;
        }
        Ok(())
    }
}
