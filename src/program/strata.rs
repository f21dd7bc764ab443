//! Orders relations so that each is complete before anything negates or aggregates it.

use super::{Atom, Body, Literal, Program, RelationId, Tense, Use};
use crate::collections::lists::Lists;
use crate::collections::scc;
use crate::diagnostic::Diagnostic;
use std::collections::VecDeque;

/// Relations that depend on each other or share a disjunction, with their rules.
#[derive(Clone, Debug, Default)]
pub(crate) struct Stratum {
    pub relations: Vec<RelationId>,
    pub rules: Vec<usize>,
    /// The other strata that its rules read.
    pub reads: Vec<usize>,
    pub recursive: bool,
    /// Whether it has recursion through an aggregate, a conditional literal or a double negation.
    pub aggregates: bool,
    /// Whether it has that, a choice, a disjunction or recursion through `not`.
    pub guesses: bool,
    /// Whether it guesses or depends on a stratum that does.
    pub after_guess: bool,
    /// Whether it depends on `#original`, `#deleted` or `#inserted`.
    after_repair: bool,
}

pub(super) fn arrange(program: &mut Program, errors: &mut Vec<Diagnostic>) {
    let (mut reads, mut shared) = (Vec::new(), Vec::new());
    for rule in &program.rules {
        for (index, head) in rule.heads.iter().enumerate() {
            reads.extend(rule.body.atoms().iter().map(|(atom, _)| (head.relation.0, atom.relation.0)));
            shared.push((head.relation.0, rule.heads[(index + 1) % rule.heads.len()].relation.0));
        }
    }
    let graph = Lists::grouped(program.relations.len(), reads.iter().copied());
    let cycles = scc::numbering(&scc::components(&graph));
    let components = scc::components(&Lists::grouped(graph.len(), reads.iter().chain(&shared).copied()));
    let numbers = scc::numbering(&components);
    let new = |ids: &[u32]| Stratum { relations: ids.iter().copied().map(RelationId).collect(), ..Stratum::default() };
    let mut strata: Vec<Stratum> = components.iter().map(new).collect();
    for (index, rule) in program.rules.iter().enumerate() {
        let number = numbers[rule.heads[0].relation.index()];
        let stratum = &mut strata[number as usize];
        stratum.rules.push(index);
        stratum.guesses |= rule.guesses();
        for (atom, usage) in rule.body.atoms() {
            stratum.after_repair |= atom.tense != Tense::Current;
            if numbers[atom.relation.index()] != number {
                stratum.reads.push(numbers[atom.relation.index()] as usize);
                continue;
            }
            stratum.recursive = true;
            stratum.guesses |= usage != Use::Positive;
            stratum.aggregates |= usage == Use::Aggregated;
            let head = rule.heads.iter().find(|head| cycles[head.relation.index()] == cycles[atom.relation.index()]);
            if !rule.body.asp && (usage == Use::Aggregated || (usage == Use::Negated && head.is_some())) {
                errors.push(cycle_error(program, &graph, head.unwrap_or(&rule.heads[0]).relation, atom, usage));
            }
        }
    }
    for number in 0..strata.len() {
        let (earlier, rest) = strata.split_at_mut(number);
        let stratum = &mut rest[0];
        stratum.reads.sort_unstable();
        stratum.reads.dedup();
        stratum.after_guess = stratum.guesses || stratum.reads.iter().any(|&read| earlier[read].after_guess);
        stratum.after_repair |= stratum.reads.iter().any(|&read| earlier[read].after_repair);
    }
    for (relation, number) in program.relations.iter_mut().zip(numbers) {
        relation.stratum = number as usize;
    }
    program.strata = strata;
    check_actions(program, errors);
    check_recursion(program, errors);
}

/// Refuses the two forms of recursion in a `.lp` file whose facts cannot be bounded beforehand.
fn check_recursion(program: &Program, errors: &mut Vec<Diagnostic>) {
    for (head, atom) in &program.head_conditions {
        if program.relation(*head).stratum == program.relation(atom.relation).stratum {
            let error = Diagnostic::error("recursion through the condition of a disjunction is not supported");
            errors.push(error.at(&atom.span, "this depends on the head").help("use a choice with bounds"));
        }
    }
    for stratum in program.strata.iter().filter(|stratum| stratum.aggregates) {
        let bodies = stratum.rules.iter().map(|&rule| &program.rules[rule].body).filter(|body| body.asp);
        for literal in bodies.flat_map(|body| &body.literals) {
            if let Literal::Aggregate(aggregate) = literal
                && aggregate.result.is_some()
                && aggregate.reads(&stratum.relations, true)
            {
                let error = Diagnostic::error("a recursive aggregate that is not monotone cannot assign its value");
                let error = error.at(&aggregate.span, "this depends on the head through `not`");
                errors.push(error.help("give the variable its values first, as in `N = 0..10`"));
            }
        }
    }
}

fn cycle_error(program: &Program, graph: &Lists<u32>, head: RelationId, atom: &Atom, usage: Use) -> Diagnostic {
    let (mut came_from, mut queue) = (vec![None; graph.len()], VecDeque::from([atom.relation.0]));
    while let Some(node) = queue.pop_front() {
        for &next in graph[node as usize].iter().filter(|&&next| next != atom.relation.0) {
            if came_from[next as usize].is_none() {
                came_from[next as usize] = Some(node);
                queue.push_back(next);
            }
        }
    }
    let name = |node: u32| program.relations[node as usize].name.as_str();
    let mut cycle: Vec<&str> =
        std::iter::successors(Some(head.0), |&node| came_from[node as usize]).map(name).collect();
    cycle.reverse();
    if cycle.len() > 12 {
        cycle.splice(6..cycle.len() - 5, ["..."]);
    }
    let (what, sign) = if usage == Use::Negated { ("`not`", "not ") } else { ("an aggregate", "") };
    Diagnostic::error(format!("recursion through {what}: {} -> {sign}{}", name(head.0), cycle.join(" -> ")))
        .at(&atom.span, format!("this depends on `{}` itself", name(head.0)))
        .help("break the cycle; to try both ways, guess with `a | b` or `{ a }` and add a constraint")
}

/// What a repair may do is settled before it, and only for base relations.
fn check_actions(program: &Program, errors: &mut Vec<Diagnostic>) {
    let markings = program.markings.iter().map(|m| (m.relation, &m.body));
    let insertables = program.insertables.iter().map(|i| (i.head.relation, &i.body));
    let changeables = program.changeables.iter().map(|c| (c.relation, &c.body));
    let preferences = program.preferences.iter().flat_map(|p| p.relations.map(|id| (id, &p.body)));
    let all: Vec<(RelationId, &Body)> = markings.chain(insertables).chain(changeables).chain(preferences).collect();
    for (relation, body) in all {
        if program.relation(relation).derived {
            let error =
                Diagnostic::error(format!("`{}` cannot be both derived and repaired", program.relation(relation).name));
            errors.push(error.at(&body.span, "this needs a base relation").help("give the rule another head"));
        }
        for (atom, _) in body.atoms() {
            let stratum = program.stratum(atom.relation);
            let what = if stratum.after_guess {
                "a guessing rule"
            } else if stratum.after_repair || atom.tense != Tense::Current {
                "`#original`, `#deleted` or `#inserted`"
            } else {
                continue;
            };
            let error =
                Diagnostic::error(format!("this statement is evaluated before repair, so it cannot depend on {what}"));
            errors.push(error.at(&atom.span, "this does").help("state the preference as a weak constraint instead"));
        }
    }
}

impl Program {
    /// The strata that these relations depend on, themselves included, in order, not looking behind those to `skip`.
    pub fn strata_for(
        &self,
        relations: impl IntoIterator<Item = RelationId>,
        skip: impl Fn(usize) -> bool,
    ) -> Vec<usize> {
        let mut stack: Vec<usize> = relations.into_iter().map(|id| self.relation(id).stratum).collect();
        let mut seen = std::collections::BTreeSet::new();
        while let Some(number) = stack.pop() {
            if !skip(number) && seen.insert(number) {
                stack.extend(&self.strata[number].reads);
            }
        }
        seen.into_iter().collect()
    }

    /// The strata that a body depends on, in order.
    pub fn strata_under(&self, body: &Body) -> impl Iterator<Item = &Stratum> {
        self.strata_for(body.atoms().iter().map(|(atom, _)| atom.relation), |_| false)
            .into_iter()
            .map(|n| &self.strata[n])
    }
}
