//! Lists the optimal models of a small component by depth-first search, in less time than a SAT solver takes to start.
//!
//! Sets of inputs are machine words. Constraints on inputs alone propagate; those with gates are only checked.

use crate::logic::{Lit, Truth};
use crate::solve::problem::constraints::{Constraints, Kind};
use crate::solve::problem::{Amounts, Problem};

/// About how many literals the search may visit before it gives up.
const EFFORT: usize = 60_000;
const MAX_MODELS: usize = 1024;
pub(super) const MAX_INPUTS: usize = 64;

/// A set of literals: the inputs that are false, and those that are true. Input 1 is bit 0.
type Lits = [u64; 2];

struct Listing<'a> {
    problem: &'a Problem,
    /// For each literal, those that cannot hold with it.
    clashes: Vec<Lits>,
    /// The other nogoods on inputs.
    nogoods: Vec<Lits>,
    /// What the words cannot express, and the soft constraints; none if there is nothing of the kind.
    rest: Option<Problem>,
    inputs: u64,
    actions: u64,
    nodes: usize,
    best: Option<Amounts>,
    models: Vec<u64>,
    /// Under subset semantics, the sets of actions found to be minimal.
    minimal: Vec<u64>,
}

fn union(a: Lits, b: Lits) -> Lits {
    [a[0] | b[0], a[1] | b[1]]
}

fn set_of(lits: &[Lit]) -> Lits {
    let mut set = [0; 2];
    for lit in lits.iter() {
        set[usize::from(lit.is_positive())] |= 1 << (lit.var() - 1);
    }
    set
}

fn bits(word: u64) -> impl Iterator<Item = u32> {
    std::iter::successors(Some(word), |&left| Some(left & left.wrapping_sub(1)))
        .take_while(|&left| left != 0)
        .map(u64::trailing_zeros)
}

/// The value of a variable in one of the [`optimal_models`].
pub(super) fn is_true(model: u64, var: usize) -> bool {
    var == 0 || model >> (var - 1) & 1 == 0
}

/// Each optimal model as the set of its false inputs, with input 1 in bit 0. None if that is too much work.
pub(in crate::solve) fn optimal_models(problem: &Problem) -> Option<Vec<u64>> {
    let (constraints, vars) = (&problem.constraints, problem.vars());
    if vars > MAX_INPUTS + 1 {
        return None;
    }
    let (mut clashes, mut nogoods, mut rest) = (vec![[0; 2]; 2 * vars], Vec::new(), Constraints::default());
    let mut clash = |lit: Lit, others: Lits| {
        for side in 0..2 {
            clashes[lit.0 as usize][side] |= others[side];
        }
    };
    for id in 0..constraints.len() {
        let scope = constraints.scope(id);
        match constraints.kind(id) {
            Kind::Nogood(_) | Kind::Block(_) if scope.iter().any(|lit| lit.index() >= vars) => {
                rest.copy(constraints, id, false, |lit| lit)
            }
            Kind::Block(block) => {
                for (class, all) in constraints.block(block).zip(std::iter::repeat(set_of(scope))) {
                    let own = set_of(class);
                    for &lit in class.iter() {
                        clash(lit, [all[0] & !own[0], all[1] & !own[1]]);
                    }
                }
            }
            Kind::Chain(chain) => {
                let ranks = constraints.ranks(chain);
                let pairs = (0..scope.len()).flat_map(|a| (0..scope.len()).map(move |b| (a, b)));
                for (a, b) in pairs.filter(|&(a, b)| a != b && !ranks[a.min(b)].fits_before(ranks[a.max(b)])) {
                    clash(scope[a], set_of(&[scope[b]]));
                }
            }
            Kind::Orthant(orthant) => {
                let corners = constraints.corners(orthant);
                let pairs = (0..scope.len()).flat_map(|a| (0..scope.len()).map(move |b| (a, b)));
                for (a, b) in pairs.filter(|&(a, b)| a != b && corners[a].clashes(&corners[b])) {
                    clash(scope[a], set_of(&[scope[b]]));
                }
            }
            Kind::Soft(_) => rest.copy(constraints, id, false, |lit| lit),
            Kind::Nogood(_) if scope.len() == 2 => {
                for at in 0..2 {
                    clash(scope[at], set_of(&[scope[1 - at]]));
                }
            }
            Kind::Nogood(_) => nogoods.push(set_of(scope)),
        }
    }
    let word =
        |keep: &dyn Fn(u32) -> bool| (1..vars as u32).filter(|&var| keep(var)).fold(0, |set, var| set | 1 << (var - 1));
    let (inputs, actions) = (word(&|_| true), word(&|var| problem.cost(var) > 0));
    let nodes =
        EFFORT / (16 + nogoods.len() + if rest.len() > 0 { rest.size() + problem.circuit.size() + vars } else { 0 });
    let rest = (rest.len() > 0).then(|| problem.with(rest));
    let mut search = Listing {
        problem,
        clashes,
        nogoods,
        rest,
        inputs,
        actions,
        nodes,
        best: None,
        models: Vec::new(),
        minimal: Vec::new(),
    };
    search.visit([0; 2], [0; 2])?;
    Some(search.models)
}

impl Listing<'_> {
    /// Adds literals and all that they force. None on a contradiction.
    fn propagate(&self, mut known: Lits, mut new: Lits) -> Option<Lits> {
        loop {
            known = union(known, new);
            let mut barred = [0; 2];
            for lit in (0..2).flat_map(|side| bits(new[side]).map(move |bit| Lit::new(bit + 1, side == 1))) {
                barred = union(barred, self.clashes[lit.0 as usize]);
            }
            for nogood in self.nogoods.iter().filter(|nogood| (nogood[0] & known[1]) | (nogood[1] & known[0]) == 0) {
                let missing = [nogood[0] & !known[0], nogood[1] & !known[1]];
                if ((missing[0] | missing[1]).checked_sub(1)? & (missing[0] | missing[1])) == 0 {
                    barred = union(barred, missing);
                }
            }
            new = [barred[1] & !known[0], barred[0] & !known[1]];
            if known[0] & known[1] != 0 || new == [0; 2] {
                return (known[0] & known[1] == 0).then_some(known);
            }
        }
    }

    /// What is paid already; none if a constraint with gates fails.
    fn cost(&self, known: Lits) -> Option<Amounts> {
        let problem = self.problem;
        let Some(rest) = &self.rest else {
            let mut cost = Amounts::from_elem(0, problem.levels);
            cost[problem.action_level] =
                bits(if problem.is_by_inclusion() { 0 } else { known[0] }).map(|bit| problem.cost(bit + 1)).sum();
            return Some(cost);
        };
        let mut values = Truth::unknown(problem.circuit.len());
        for (side, inputs) in known.into_iter().enumerate() {
            for bit in bits(inputs) {
                values[bit as usize + 1] = (side == 1).into();
            }
        }
        problem.circuit.propagate(&mut values);
        (!rest.is_violated(&values)).then(|| rest.total_cost(&values))
    }

    /// None when it gives up.
    fn visit(&mut self, known: Lits, new: Lits) -> Option<()> {
        self.nodes = self.nodes.checked_sub(1 + self.minimal.len() / 32)?;
        if self.models.len() > MAX_MODELS {
            return None;
        }
        let Some((known, cost)) = self.propagate(known, new).and_then(|known| Some((known, self.cost(known)?))) else {
            return Some(());
        };
        let (taken, open) = (known[0] & self.actions, self.inputs & !(known[0] | known[1]));
        let worse = self.best.as_ref().is_some_and(|best| cost > *best);
        // Under subset semantics, even a costly model rules out its supersets.
        if (worse && self.problem.pays_for_actions())
            || self.minimal.iter().any(|&smaller| smaller != taken && smaller & !taken == 0)
        {
            return Some(());
        }
        // Actions come first, and are first left untaken, so that a set of them is met before its supersets.
        if let Some(bit) = bits(open & self.actions).chain(bits(open)).next() {
            self.visit(known, [0, 1 << bit])?;
            return self.visit(known, [1 << bit, 0]);
        }
        if self.problem.is_by_inclusion() && self.minimal.last() != Some(&taken) {
            self.minimal.push(taken);
        }
        if !worse {
            if self.best.replace(cost.clone()) != Some(cost) {
                self.models.clear();
            }
            self.models.push(known[0]);
        }
        Some(())
    }
}
