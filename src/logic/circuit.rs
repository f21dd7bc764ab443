//! A Boolean circuit: every variable is an input or a function of earlier variables.
//!
//! So the inputs alone determine a model, and models can be counted and compared on the inputs.

use super::{Definitions, Lit, Loop, Minimal};
use crate::collections::lists::Lists;
use hashbrown::{HashMap, HashSet};
use smallvec::SmallVec;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Circuit {
    /// The variables below this are inputs, but for variable 0.
    inputs: u32,
    gates: Vec<Node>,
    conjunctions: Lists<Lit>,
    /// Terms with positive weights.
    sums: Lists<(Lit, i128)>,
    bounds: Vec<(u32, i128)>,
    loops: Vec<Loop>,
    minimals: Vec<Minimal>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Node {
    Input,
    And(u32),
    AtLeast(u32),
    Member(u32),
    Minimal(u32),
}

/// What a variable is.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Gate<'a> {
    Input,
    And(&'a [Lit]),
    /// The weights of the true terms reach the bound. Gates with one `sum` have the same terms.
    AtLeast {
        sum: u32,
        terms: &'a [(Lit, i128)],
        bound: i128,
    },
    /// An atom of a recursive definition.
    Member(&'a Loop),
    /// No smaller set of some guessed atoms satisfies their rules.
    Minimal(&'a Minimal),
}

/// A weighted sum of literals, ready to be compared with bounds.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Sum {
    id: u32,
    pub least: i128,
    pub most: i128,
    lightest: i128,
}

impl Default for Circuit {
    fn default() -> Self {
        Self::new(1)
    }
}

impl Circuit {
    /// A circuit with the constant and the inputs `1..inputs`.
    pub fn new(inputs: u32) -> Self {
        let (conjunctions, sums) = (Lists::default(), Lists::default());
        let (bounds, loops, minimals) = (Vec::new(), Vec::new(), Vec::new());
        Self { inputs: inputs.max(1), gates: Vec::new(), conjunctions, sums, bounds, loops, minimals }
    }

    /// The number of variables.
    pub fn len(&self) -> usize {
        self.inputs as usize + self.gates.len()
    }

    /// The end of the inputs that the circuit was made with.
    pub fn inputs(&self) -> u32 {
        self.inputs
    }

    /// The variables added since.
    pub fn gates(&self) -> std::ops::Range<u32> {
        self.inputs..self.len() as u32
    }

    pub fn has_sums(&self) -> bool {
        !self.bounds.is_empty()
    }

    /// The work of evaluating it once.
    pub fn size(&self) -> usize {
        let sums: usize = self.bounds.iter().map(|&(sum, _)| self.sums[sum as usize].len()).sum();
        let searches: usize = self.minimals.iter().map(|gate| 16 * gate.reduct.circuit.size()).sum();
        self.conjunctions.items().len() + sums + searches + self.loops.iter().map(Loop::size).sum::<usize>()
    }

    #[inline]
    pub fn gate(&self, var: u32) -> Gate<'_> {
        match var.checked_sub(self.inputs).map_or(Node::Input, |gate| self.gates[gate as usize]) {
            Node::Input => Gate::Input,
            Node::And(list) => Gate::And(&self.conjunctions[list as usize]),
            Node::AtLeast(index) => {
                let (sum, bound) = self.bounds[index as usize];
                Gate::AtLeast { sum, terms: &self.sums[sum as usize], bound }
            }
            Node::Member(index) => Gate::Member(&self.loops[index as usize]),
            Node::Minimal(index) => Gate::Minimal(&self.minimals[index as usize]),
        }
    }

    /// The operands of the conjunctions among some gates.
    pub fn conjuncts(&self, gates: std::ops::Range<u32>) -> &[Lit] {
        let nodes = &self.gates[(gates.start - self.inputs) as usize..(gates.end - self.inputs) as usize];
        let mut lists =
            nodes.iter().filter_map(|node| if let Node::And(list) = node { Some(*list as usize) } else { None });
        lists.next().map_or(&[], |first| self.conjunctions.items_of(first..lists.next_back().unwrap_or(first) + 1))
    }

    #[inline]
    pub fn is_input(&self, var: u32) -> bool {
        var < self.inputs || self.gates[(var - self.inputs) as usize] == Node::Input
    }

    /// Visits what a gate reads, with each sign that can help it to hold. An atom of a loop reads all that the loop does.
    #[inline]
    pub fn each_operand(&self, var: u32, mut visit: impl FnMut(Lit)) {
        match self.gate(var) {
            Gate::Input => {}
            Gate::And(lits) => {
                for &lit in lits {
                    visit(lit);
                }
            }
            Gate::AtLeast { terms, .. } => {
                for term in terms.iter() {
                    visit(term.0);
                }
            }
            Gate::Member(cycle) => {
                for &lit in &cycle.rules.conditions {
                    visit(lit);
                }
            }
            Gate::Minimal(gate) => {
                for &lit in &gate.operands {
                    visit(lit);
                    visit(!lit);
                }
            }
        }
    }

    /// The operands of a literal that is a disjunction.
    #[inline]
    pub fn disjuncts(&self, lit: Lit) -> Option<impl Iterator<Item = Lit> + Clone> {
        match self.gate(lit.var()) {
            Gate::And(lits) if !lit.is_positive() => Some(lits.iter().map(|&lit| !lit)),
            Gate::And(_) | Gate::Input | Gate::AtLeast { .. } | Gate::Member(_) | Gate::Minimal(_) => None,
        }
    }

    /// An input that a literal depends on, if one lies a few gates below it.
    #[inline]
    pub fn some_input(&self, mut lit: Lit) -> u32 {
        for _ in 0..8 {
            lit = match self.gate(lit.var()) {
                Gate::Input => break,
                Gate::And(lits) => lits[0],
                Gate::AtLeast { terms, .. } => terms[0].0,
                Gate::Member(cycle) => cycle.rules.conditions.iter().copied().take(64).fold(Lit::TRUE, Lit::max),
                Gate::Minimal(gate) => gate.operands[0],
            };
        }
        lit.var()
    }

    /// Gates with the same family have the same operands, which a traversal need visit only once.
    #[inline]
    pub fn family(&self, var: u32) -> Option<(bool, u32)> {
        match self.gate(var) {
            Gate::AtLeast { sum, .. } => Some((false, sum)),
            Gate::Member(cycle) => Some((true, cycle.first)),
            _ => None,
        }
    }

    /// Marks all open variables that the marked ones depend on. `link` is told pairs that connect them.
    pub fn mark(&self, marks: &mut [bool], open: impl Fn(u32) -> bool, mut link: impl FnMut(u32, u32)) {
        let mut families = HashMap::new();
        for var in self.gates().rev() {
            if !marks[var as usize] {
                continue;
            }
            match self.family(var).and_then(|family| families.insert(family, var)) {
                Some(sibling) => link(var, sibling),
                None => self.each_operand(var, |lit| {
                    if lit.var() != 0 && open(lit.var()) {
                        marks[lit.index()] = true;
                        link(var, lit.var());
                    }
                }),
            }
        }
    }

    /// For each variable, whether any of `roots` depends on it.
    pub fn used_by(&self, roots: impl Iterator<Item = Lit>) -> Vec<bool> {
        let mut used = vec![false; self.len()];
        for root in roots {
            used[root.index()] = true;
        }
        self.mark(&mut used, |_| true, |_, _| ());
        used
    }

    /// The literals of inputs whose being true can help to make one of `lits` true. They may repeat.
    pub fn monotone_inputs(&self, mut lits: Vec<Lit>) -> Vec<Lit> {
        let (mut inputs, mut seen, mut families) = (Vec::new(), vec![false; 2 * self.gates.len()], HashSet::new());
        while let Some(lit) = lits.pop() {
            if self.is_input(lit.var()) {
                inputs.push(lit);
            } else if !std::mem::replace(&mut seen[(lit.0 - 2 * self.inputs) as usize], true)
                && self.family(lit.var()).is_none_or(|family| families.insert((family, lit.is_positive())))
            {
                self.each_operand(lit.var(), |operand| lits.push(operand.is(lit.is_positive())));
            }
        }
        inputs
    }

    fn push(&mut self, node: Node) -> Lit {
        self.gates.push(node);
        Lit::new(self.len() as u32 - 1, true)
    }

    pub fn input(&mut self) -> Lit {
        self.push(Node::Input)
    }

    pub(super) fn push_loop(&mut self, atoms: usize, rules: Definitions) -> u32 {
        let first = self.len() as u32;
        self.gates.extend(std::iter::repeat_n(Node::Member(self.loops.len() as u32), atoms));
        self.loops.push(Loop { first, atoms, rules });
        first
    }

    pub fn minimal(&mut self, gate: Minimal) -> Lit {
        if gate.operands.iter().all(|lit| lit.var() == 0) {
            return Lit::constant(gate.holds(|lit| lit == Lit::TRUE));
        }
        self.minimals.push(gate);
        self.push(Node::Minimal(self.minimals.len() as u32 - 1))
    }

    pub fn and(&mut self, lits: impl IntoIterator<Item = Lit>) -> Lit {
        let mut lits: SmallVec<[Lit; 8]> = lits.into_iter().collect();
        if !Lit::normalise(&mut lits) {
            return Lit::FALSE;
        }
        match lits[..] {
            [] => Lit::TRUE,
            [only] => only,
            _ => {
                debug_assert!(lits.iter().all(|lit| lit.index() < self.len()), "a gate reads only earlier variables");
                self.conjunctions.push(lits);
                self.push(Node::And(self.conjunctions.len() as u32 - 1))
            }
        }
    }

    pub fn or(&mut self, lits: impl IntoIterator<Item = Lit>) -> Lit {
        !self.and(lits.into_iter().map(|lit| !lit))
    }

    /// The sizes of the weights must add up without overflow.
    pub fn sum(&mut self, terms: impl IntoIterator<Item = (Lit, i128)>) -> Sum {
        let (mut least, mut by_var) = (0, Vec::new());
        for (lit, weight) in terms {
            least += if lit.is_positive() { 0 } else { weight };
            by_var.push((lit.var(), if lit.is_positive() { weight } else { -weight }));
        }
        by_var.sort_unstable();
        let mut terms = Vec::new();
        for run in by_var.chunk_by(|a, b| a.0 == b.0) {
            let (var, weight) = (run[0].0, run.iter().map(|term| term.1).sum::<i128>());
            least += if var == 0 { weight } else { weight.min(0) };
            if var != 0 && weight != 0 {
                terms.push((Lit::new(var, weight > 0), weight.abs()));
            }
        }
        let weights = terms.iter().map(|term| term.1);
        let (most, lightest) = (least + weights.clone().sum::<i128>(), weights.min().unwrap_or(0));
        self.sums.push(terms);
        Sum { id: self.sums.len() as u32 - 1, least, most, lightest }
    }

    /// The terms that are added to `sum.least`.
    pub fn terms(&self, sum: Sum) -> &[(Lit, i128)] {
        &self.sums[sum.id as usize]
    }

    pub fn at_least(&mut self, sum: Sum, bound: i128) -> Lit {
        let lits = || self.terms(sum).iter().map(|term| term.0).collect::<Vec<_>>();
        if bound <= sum.least || bound > sum.most {
            Lit::constant(bound <= sum.least)
        } else if bound <= sum.least + sum.lightest {
            self.or(lits())
        } else if bound > sum.most - sum.lightest {
            self.and(lits())
        } else {
            self.bounds.push((sum.id, bound - sum.least));
            self.push(Node::AtLeast(self.bounds.len() as u32 - 1))
        }
    }

    /// The variables that `roots` depend on, in ascending order, without the constant. A loop comes whole.
    pub fn cone(&self, roots: impl IntoIterator<Item = Lit>) -> Vec<u32> {
        self.cone_through(roots, |_| true)
    }

    /// Like [`Circuit::cone`], but looks only into the gates to `enter`.
    pub fn cone_through(&self, roots: impl IntoIterator<Item = Lit>, enter: impl Fn(u32) -> bool) -> Vec<u32> {
        self.cone_within(roots, usize::MAX, enter).expect("there is no limit")
    }

    /// Like [`Circuit::cone_through`], but gives up at more than `limit` variables.
    pub fn cone_within(
        &self,
        roots: impl IntoIterator<Item = Lit>,
        limit: usize,
        enter: impl Fn(u32) -> bool,
    ) -> Option<Vec<u32>> {
        const SHORT: usize = 24;
        let (mut cone, mut seen, mut families) = (Vec::new(), HashSet::new(), HashSet::new());
        let mut add = |cone: &mut Vec<u32>, var: u32| {
            if cone.len() == SHORT && seen.is_empty() {
                seen.extend(cone.iter().copied());
            }
            if var != 0 && (if cone.len() < SHORT { !cone.contains(&var) } else { seen.insert(var) }) {
                cone.push(var);
            }
        };
        for root in roots {
            add(&mut cone, root.var());
        }
        let mut next = 0;
        while let Some(&var) = cone.get(next) {
            next += 1;
            match self.gate(var) {
                _ if cone.len() > limit => return None,
                Gate::Input => continue,
                _ if !enter(var) => continue,
                Gate::AtLeast { terms, .. } if terms.len() > limit => return None,
                _ if self.family(var).is_some_and(|family| !families.insert(family)) => continue,
                Gate::Member(cycle) => {
                    for member in cycle.vars() {
                        add(&mut cone, member);
                    }
                }
                _ => {}
            }
            self.each_operand(var, |lit| add(&mut cone, lit.var()));
        }
        cone.sort_unstable();
        Some(cone)
    }

    /// Copies a cone of another circuit. `given` may replace any variable. Constants fold away.
    pub fn import<'c>(
        &mut self,
        from: &Self,
        cone: &'c [u32],
        mut given: impl FnMut(&mut Self, u32) -> Option<Lit>,
    ) -> Imported<'c> {
        let mut map = Imported { cone, lits: Vec::with_capacity(cone.len()) };
        let (mut sums, mut members) = (HashMap::new(), (0, Vec::new()));
        for &var in cone {
            let lit = match (given(self, var), from.gate(var)) {
                (Some(lit), _) => lit,
                (None, Gate::Input) => self.input(),
                (None, Gate::And(lits)) => self.and(lits.iter().map(|&lit| map.get(lit))),
                (None, Gate::AtLeast { sum, terms, bound }) => {
                    let sum =
                        *sums.entry(sum).or_insert_with(|| self.sum(terms.iter().map(|&(lit, w)| (map.get(lit), w))));
                    self.at_least(sum, bound)
                }
                (None, Gate::Minimal(Minimal { operands, reduct })) => self.minimal(Minimal {
                    operands: operands.iter().map(|&lit| map.get(lit)).collect(),
                    reduct: reduct.clone(),
                }),
                (None, Gate::Member(cycle)) => {
                    if cycle.first != members.0 {
                        let conditions = cycle.rules.conditions.iter().map(|&lit| map.get(lit)).collect();
                        members =
                            (cycle.first, self.define(cycle.atoms, &Definitions { conditions, ..cycle.rules.clone() }));
                    }
                    members.1[(var - cycle.first) as usize]
                }
            };
            map.lits.push(lit);
        }
        map
    }
}

/// Where the variables of a cone have gone.
pub(crate) struct Imported<'c> {
    cone: &'c [u32],
    lits: Vec<Lit>,
}

impl Imported<'_> {
    pub fn get(&self, lit: Lit) -> Lit {
        self.cone.binary_search(&lit.var()).map_or(lit, |at| self.lits[at].is(lit.is_positive()))
    }
}
