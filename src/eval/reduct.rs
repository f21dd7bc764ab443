//! Stable models where a disjunction or an aggregate lies on a cycle of rules.
//!
//! A model is stable if no smaller set satisfies its reduct: the rules whose bodies hold in the model, with all that is
//! under `not` still read from the model. So the rules are ground once more, with a second variable for each fact that
//! says whether the subset has it. Each cycle of facts then gets a gate that checks its rules.

use super::Evaluator;
use super::stratum::{Atoms, head_vars};
use crate::collections::lists::Lists;
use crate::collections::scc;
use crate::diagnostic::Result;
use crate::logic::{Circuit, Lit, Minimal, Reduct};
use crate::program::{Literal, Stratum, Tense};
use hashbrown::HashMap;
use std::sync::Arc;

/// A derived relation has no past, so this tense is free to mean its facts in the subset.
const IN_SUBSET: Tense = Tense::Original;

/// Ground rules. In their circuit, the inputs from `first` on say which facts the subset has.
struct Rules {
    circuit: Circuit,
    first: u32,
    bodies: Vec<Lit>,
    heads: Lists<u32>,
}

/// Makes a literal read the subset wherever it reads the stratum and is not under `not`. False if that is nowhere.
fn read_subset(literal: &mut Literal, stratum: &Stratum) -> bool {
    match literal {
        Literal::Atom(atom) if stratum.relations.contains(&atom.relation) => {
            atom.tense = IN_SUBSET;
            true
        }
        Literal::Aggregate(aggregate) if !aggregate.negated => {
            let inner = aggregate.elements.iter_mut().flat_map(|element| &mut element.condition);
            inner.fold(false, |any, literal| read_subset(literal, stratum) | any)
        }
        Literal::Atom(_)
        | Literal::Aggregate(_)
        | Literal::Not(_)
        | Literal::Test(_)
        | Literal::Assign(..)
        | Literal::Range(..) => false,
    }
}

impl Evaluator<'_> {
    /// Requires that a supported model of the stratum is stable.
    pub(super) fn require_minimal(&mut self, atoms: &Atoms) -> Result<()> {
        let rules = self.reduct(atoms)?;
        // The graph has the variables from the first of the subset on, and then the rules.
        let (circuit, count) = (&rules.circuit, atoms.guesses.len() as u32);
        let (node, first_rule) = (|lit: Lit| lit.var().checked_sub(rules.first), circuit.len() as u32 - rules.first);
        let mut edges = Vec::new();
        for gate in circuit.gates() {
            circuit.each_operand(gate, |operand| edges.extend(node(operand).map(|node| (gate - rules.first, node))));
        }
        for ((&body, heads), rule) in rules.bodies.iter().zip(rules.heads.iter()).zip(first_rule..) {
            edges.extend(heads.iter().map(|&head| (head, rule)).chain(node(body).map(|body| (rule, body))));
        }
        let graph = Lists::grouped(first_rule as usize + rules.bodies.len(), edges.iter().copied());
        for cycle in scc::components(&graph).iter().filter(|nodes| nodes.len() > 1) {
            self.cx.budget.check()?;
            let mut members: Vec<u32> = cycle.iter().copied().filter(|&node| node < count).collect();
            members.sort_unstable();
            let mut own: Vec<u32> =
                members.iter().flat_map(|&atom| &graph[atom as usize]).map(|rule| rule - first_rule).collect();
            own.sort_unstable();
            own.dedup();
            let is_minimal = self.circuit.minimal(rules.gate(&members, &own, &atoms.guesses));
            self.stability.push([!is_minimal]);
        }
        Ok(())
    }

    fn reduct(&mut self, atoms: &Atoms) -> Result<Rules> {
        let (stratum, first) = (atoms.stratum, self.circuit.len() as u32);
        let in_subset = |(&sure, var): (&bool, u32)| if sure { Lit::TRUE } else { Lit::new(var, true) };
        let subset: Vec<Lit> = atoms.sure.iter().zip(first..).map(in_subset).collect();
        let (mut bodies, mut heads) = (Vec::new(), Lists::default());
        self.show(stratum, IN_SUBSET, atoms.views(&subset));
        let ((), circuit) = self.aside(subset.len(), |evaluator| {
            for rule in stratum.rules.iter().map(|&rule| &evaluator.cx.program.rules[rule]) {
                // An atom that is in the subset is in the model, but an aggregate must hold in both.
                let mut body = rule.body.clone();
                for (at, written) in rule.body.literals.iter().enumerate() {
                    if read_subset(&mut body.literals[at], stratum) && written.atom().is_none() {
                        body.literals.push(written.clone());
                    }
                }
                let matches = evaluator.matches(&body, &head_vars(rule))?;
                for row in 0..matches.len {
                    evaluator.cx.allow(bodies.len())?;
                    let Some(own) = atoms.open_heads(rule, &matches, row) else { continue };
                    bodies.push(evaluator.circuit.and(matches.lits(row)));
                    heads.push(own);
                }
            }
            Ok(())
        })?;
        Ok(Rules { circuit, first, bodies, heads })
    }
}

impl Rules {
    /// The gate for some facts in ascending order, given their rules. A subset has all other facts that the model has.
    ///
    /// A rule matters only if the model has one of its heads. Then a choice is a rule like any other.
    fn gate(&self, members: &[u32], rules: &[u32], guesses: &[Lit]) -> Minimal {
        let member = |atom: u32| members.binary_search(&atom).ok();
        let cone = self.circuit.cone(rules.iter().map(|&rule| self.bodies[rule as usize]));
        let outer = |var: u32| var.checked_sub(self.first).map_or(Lit::new(var, true), |atom| guesses[atom as usize]);
        let heads = || rules.iter().map(|&rule| &self.heads[rule as usize]);

        let read = cone.iter().filter(|&&var| self.circuit.is_input(var)).map(|&var| outer(var));
        let (mut operands, mut inputs) = (Vec::new(), HashMap::new());
        for lit in members.iter().chain(heads().flatten()).map(|&atom| guesses[atom as usize]).chain(read) {
            inputs.entry(lit).or_insert_with(|| {
                operands.push(lit);
                Lit::new(operands.len() as u32, true)
            });
        }
        let mut circuit = Circuit::new((1 + operands.len() + members.len()) as u32);
        let in_subset = |atom: u32| match member(atom) {
            Some(at) => Lit::new((1 + operands.len() + at) as u32, true),
            None => inputs[&guesses[atom as usize]],
        };
        let input = |var: u32| var.checked_sub(self.first).map_or_else(|| inputs[&outer(var)], in_subset);
        let imported = circuit.import(&self.circuit, &cone, |_, var| self.circuit.is_input(var).then(|| input(var)));

        let violation = |(&rule, heads): (&u32, &[u32])| {
            let any = circuit.or(heads.iter().map(|&head| inputs[&guesses[head as usize]]));
            circuit
                .and(heads.iter().map(|&head| !in_subset(head)).chain([any, imported.get(self.bodies[rule as usize])]))
        };
        let violations = rules.iter().zip(heads()).map(violation).collect();
        let heads = heads().map(|heads| heads.iter().filter_map(|&head| Some(member(head)? as u32))).collect();
        Minimal { reduct: Arc::new(Reduct { atoms: members.len(), circuit, violations, heads }), operands }
    }
}
