//! The problem whose models are the optimal repairs.
//!
//! A repair is Pareto-optimal if each deleted fact is *barred*: the other facts of one of its conflicts are kept, and it
//! is preferred over none of them. It is completion-optimal if the greedy procedure can get through all facts. That
//! reaches a fact once it is done with all that are preferred over it, and is then done with it if the repair has the
//! fact, or has facts that are reached and bar it. Getting further never does harm, so this is a least fixpoint.

use super::Optimality;
use super::conflicts::{Conflicts, Member, classes, rivals};
use super::precedence::Precedence;
use super::priority::{Priority, Rank, Ranking};
use crate::collections::lists::Lists;
use crate::collections::sets::Sets;
use crate::diagnostic::Result;
use crate::eval::Context;
use crate::logic::{Circuit, Definitions, Lit};
use crate::solve::{Constraints, Costs, Problem};
use std::sync::Arc;

/// `subset` is the problem of the subset repairs.
pub(super) fn problem(
    cx: Context,
    subset: &Problem,
    conflicts: &Conflicts,
    priority: &Priority,
    precedence: &Precedence,
    optimality: Optimality,
) -> Result<Problem> {
    let lit = |fact: u32| conflicts.lits[fact as usize];
    let mut constraints = Constraints::default();
    for &doomed in &conflicts.doomed {
        constraints.forbid([doomed]);
    }
    for set in conflicts.sets.iter() {
        constraints.forbid(set.iter().map(|&fact| lit(fact)));
    }
    let (mut entangled, mut left) = (Vec::new(), Vec::new());
    for (step, block) in conflicts.blocks.iter().enumerate() {
        cx.budget.check_at(step)?;
        left.clear();
        if priority.fast && conflicts.is_alone(block) {
            let betters = priority.betters(block);
            let mut rest = &betters[..];
            for class in classes(block) {
                let betters = rest.split_off(..class.len()).expect("each member has an entry");
                if is_beaten(block, class, betters, priority, optimality) {
                    for member in class {
                        constraints.forbid([lit(member.fact)]);
                    }
                } else {
                    left.push(class);
                }
            }
        } else {
            entangled.push(block);
            left.extend(classes(block));
        }
        constraints.exclude(left.iter().map(|class| class.iter().map(|member| lit(member.fact))));
    }

    let is_ranked = ranked_facts(conflicts, &entangled, precedence);
    let facts: Vec<u32> = (0..is_ranked.len() as u32).filter(|&fact| is_ranked[fact as usize]).collect();
    let mut circuit = Circuit::new(subset.circuit.inputs());
    let mut costs = Costs { listed: Arc::default(), rest: 1 };
    if !facts.is_empty() {
        let greedy = (optimality == Optimality::Completion).then(|| Greedy::new(conflicts, precedence, &facts));
        let mut bars = Bars { cx, conflicts, priority, circuit: &mut circuit, ways: Vec::new(), greedy };
        for set in conflicts.sets.iter().filter(|set| is_ranked[set[0] as usize]) {
            bars.add_set(set)?;
        }
        for block in entangled.into_iter().filter(|block| is_ranked[block[0].fact as usize]) {
            bars.add_block(block)?;
        }
        bars.require(&facts, &mut constraints);
        let mut listed = vec![1; subset.vars()];
        for &fact in &facts {
            listed[lit(fact).index()] = 0;
        }
        costs.listed = Arc::new(listed);
    }
    Ok(Problem { circuit: Arc::new(circuit), constraints, costs, ..*subset })
}

/// Whether a class of a block that is alone is no optimal repair of it. `betters` are those of its members.
fn is_beaten(
    block: &[Member],
    class: &[Member],
    betters: &[Option<Member>],
    priority: &Priority,
    optimality: Optimality,
) -> bool {
    if betters.iter().any(Option::is_none) {
        return false;
    }
    match optimality {
        // The first fact that is added decides the class, and nothing is preferred over that fact.
        Optimality::Completion => true,
        Optimality::Pareto => {
            let mut rivals = betters.iter().flatten().copied().chain(rivals(block, class[0]));
            rivals.any(|rival| class.iter().all(|member| priority.prefers(rival.fact, member.fact)))
        }
    }
}

/// For each fact, whether sets and these blocks connect it to a preference.
fn ranked_facts(conflicts: &Conflicts, blocks: &[&[Member]], precedence: &Precedence) -> Vec<bool> {
    let facts = if conflicts.sets.is_empty() && blocks.is_empty() { 0 } else { conflicts.lits.len() };
    let (mut sets, mut is_ranked) = (Sets::new(facts), vec![false; facts]);
    let in_sets = conflicts.sets.iter().flat_map(|set| set.iter().map(|&fact| (set[0], fact)));
    let pairs = in_sets.chain(blocks.iter().flat_map(|block| block.iter().map(|member| (block[0].fact, member.fact))));
    for (first, fact) in pairs.clone() {
        sets.join(first, fact);
    }
    for (_, fact) in pairs.filter(|&(_, fact)| !precedence.before[fact as usize].is_empty()) {
        is_ranked[sets.find(fact) as usize] = true;
    }
    (0..facts as u32).map(|fact| is_ranked[sets.find(fact) as usize]).collect()
}

/// The ways in which facts can be barred.
struct Bars<'a> {
    cx: Context<'a>,
    conflicts: &'a Conflicts,
    priority: &'a Priority,
    circuit: &'a mut Circuit,
    /// Each a fact, and a condition that bars it.
    ways: Vec<(u32, Lit)>,
    /// Under completion semantics.
    greedy: Option<Greedy>,
}

impl Bars<'_> {
    fn lit(&self, fact: u32) -> Lit {
        self.conflicts.lits[fact as usize]
    }

    fn add_conflict(&mut self, fact: u32, others: impl Iterator<Item = u32> + Clone) {
        if others.clone().all(|other| !self.priority.prefers(fact, other)) {
            let kept = self.circuit.and(others.clone().map(|other| self.conflicts.lits[other as usize]));
            self.ways.push((fact, kept));
            if let Some(greedy) = &mut self.greedy {
                let reached = greedy.reached;
                greedy.finish(fact, kept, others.map(|other| reached + other));
            }
        }
    }

    fn add_set(&mut self, set: &[u32]) -> Result<()> {
        for &fact in set {
            self.add_conflict(fact, set.iter().copied().filter(|&other| other != fact));
        }
        self.cx.allow(self.ways.len())
    }

    fn add_block(&mut self, block: &[Member]) -> Result<()> {
        match self.priority.rankings_if_large(block).as_deref() {
            Some([]) => self.add_ladder(block, None),
            Some([ranking]) => self.add_ladder(block, Some(ranking)),
            Some(_) | None => {
                for &member in block {
                    self.cx.allow(self.ways.len())?;
                    for rival in rivals(block, member) {
                        self.add_conflict(member.fact, std::iter::once(rival.fact));
                    }
                }
            }
        }
        self.cx.allow(self.ways.len())
    }

    /// In the order of their ranks, the members that one is preferred over lie together. It is barred if a member before
    /// or after these is kept, and none of its own class.
    fn add_ladder(&mut self, block: &[Member], ranking: Option<&Ranking>) {
        let as_worse = |fact: u32| ranking.map_or(Rank::default(), |ranking| ranking.as_worse[fact as usize]);
        let mut ladder: Vec<(Rank, Lit)> =
            block.iter().map(|member| (as_worse(member.fact), self.lit(member.fact))).collect();
        ladder.sort_unstable();
        let (mut first, mut last) = (vec![Lit::FALSE], vec![Lit::FALSE]);
        for (at, (low, high)) in ladder.iter().zip(ladder.iter().rev()).enumerate() {
            first.push(self.circuit.or([first[at], low.1]));
            last.push(self.circuit.or([last[at], high.1]));
        }
        let any_added = self.greedy.as_mut().map(|greedy| greedy.any_added(block, self.conflicts));
        for class in classes(block) {
            let is_gone = !self.circuit.or(class.iter().map(|member| self.conflicts.lits[member.fact as usize]));
            for member in class {
                let own = ranking.map_or(Rank::default(), |ranking| ranking.as_better[member.fact as usize]);
                let start = ladder.partition_point(|step| step.0.group < own.group);
                let end = start + ladder[start..].partition_point(|step| own.beats(step.0));
                let is_rivalled = self.circuit.or([first[start], last[ladder.len() - end]]);
                self.ways.push((member.fact, self.circuit.and([is_rivalled, is_gone])));
                if let Some(greedy) = &mut self.greedy {
                    greedy.finish(member.fact, is_gone, any_added);
                }
            }
        }
    }

    /// Every completion-optimal repair is Pareto-optimal. Saying so lets propagation decide most facts.
    fn require(self, facts: &[u32], constraints: &mut Constraints) {
        let ways = Lists::grouped(self.conflicts.lits.len(), self.ways.iter().copied());
        for &fact in facts {
            constraints.forbid(ways[fact as usize].iter().chain([&self.lit(fact)]).map(|&lit| !lit));
        }
        if let Some(greedy) = self.greedy {
            let done = self.circuit.define(greedy.atoms as usize, &greedy.rules);
            for &fact in facts {
                constraints.forbid([!done[fact as usize]]);
            }
        }
    }
}

/// Rules for how far the greedy procedure gets. The first atoms say that it is done with a node of the precedence.
struct Greedy {
    rules: Definitions,
    /// The atom that says that fact 0 is reached. Those of the other facts follow.
    reached: u32,
    atoms: u32,
}

impl Greedy {
    fn new(conflicts: &Conflicts, precedence: &Precedence, facts: &[u32]) -> Self {
        let (all, reached) = (conflicts.lits.len() as u32, precedence.before.len() as u32);
        let mut greedy = Self { rules: Definitions::default(), reached, atoms: reached + all };
        let before = |node: u32| precedence.before[node as usize].iter().copied();
        for node in all..reached {
            greedy.rules.push(node, Lit::TRUE, before(node));
        }
        for &fact in facts {
            greedy.rules.push(reached + fact, Lit::TRUE, before(fact));
            greedy.finish(fact, conflicts.lits[fact as usize], []);
        }
        greedy
    }

    /// Adds a way to be done with a fact that is reached.
    fn finish(&mut self, fact: u32, condition: Lit, premises: impl IntoIterator<Item = u32>) {
        self.rules.push(fact, condition, premises.into_iter().chain([self.reached + fact]));
    }

    /// A new atom, which says that some member of a block is kept and reached.
    fn any_added(&mut self, block: &[Member], conflicts: &Conflicts) -> u32 {
        for member in block {
            self.rules.push(self.atoms, conflicts.lits[member.fact as usize], [self.reached + member.fact]);
        }
        self.atoms += 1;
        self.atoms - 1
    }
}
