//! Checks each reduction by itself against enumeration.

use std::sync::LazyLock;

use super::lossy::Confining;
use super::*;
use crate::solve::graph::Hypergraph;
use crate::solve::graph::samples::{self, Truth, checked_weight};

type Rule = fn(&mut Kernel, u32) -> bool;

static CASES: LazyLock<Vec<(Hypergraph, Truth)>> =
    LazyLock::new(|| samples::small(1000).map(|(_, graph)| (graph.clone(), Truth::of(&graph))).collect());

/// Applies a rule to each vertex of each case, checks the outcome, and makes sure that the rule had work to do.
fn apply(rule: Rule, check: impl Fn(&Kernel, &Hypergraph, &Truth, usize)) {
    let (budget, mut changed) = (Budget::default(), 0);
    for (seed, (graph, truth)) in CASES.iter().enumerate() {
        let indexed = graph.indexed();
        let mut kernel = Kernel::new(&indexed, &budget);
        kernel.apply_everywhere(|_, _| false, rule);
        if kernel.rest().graph.size() != indexed.size() {
            changed += 1;
            check(&kernel, graph, truth, seed);
        }
    }
    assert!(changed > 50);
}

fn keeps_one_optimum(rule: Rule) {
    apply(rule, |kernel, graph, truth, seed| {
        let (mut kept, mut weight) = (vec![false; graph.weights.len()], kernel.gained());
        for part in kernel.components() {
            let edges = part.graph.edges();
            let best = Truth::of(&Hypergraph { weights: part.graph.weights.clone(), edges });
            part.scatter(&best.optimal, &mut kept);
            weight += best.weight;
        }
        kernel.lift(&mut kept);
        assert_eq!((weight, checked_weight(graph, &kept)), (truth.weight, truth.weight), "seed {seed}");
    });
}

fn keeps_every_optimum(rule: Rule) {
    keeps_one_optimum(rule);
    apply(rule, |kernel, _, truth, seed| {
        for (decided, membership) in kernel.decisions().into_iter().zip(&truth.membership) {
            assert!(decided.is_none() || decided == membership.decision(), "seed {seed}");
        }
    });
}

macro_rules! rules {
    ($($name:ident: $check:ident($rule:expr);)*) => {$(
        #[test]
        fn $name() {
            $check($rule);
        }
    )*};
}

rules! {
    heavy: keeps_one_optimum(|kernel, vertex| kernel.take_heavy(vertex));
    substitutable: keeps_one_optimum(|kernel, vertex| kernel.take_substitutable(vertex));
    dominators: keeps_one_optimum(|kernel, vertex| kernel.drop_dominators(vertex));
    folds: keeps_one_optimum(|kernel, vertex| kernel.fold(vertex));
    twins: keeps_one_optimum(|kernel, vertex| kernel.merge_twin(vertex));
    unconfined: keeps_one_optimum(|kernel, vertex| kernel.drop_unconfined(vertex, &mut Confining::new(64)));
    crown: keeps_one_optimum(|kernel, _| once(kernel, Kernel::take_crown));
    all_together: keeps_one_optimum(|kernel, _| once(kernel, Kernel::reduce));
    heavier: keeps_every_optimum(|kernel, vertex| kernel.take_heavier(vertex));
    heavier_than_substitute: keeps_every_optimum(|kernel, vertex| kernel.take_heavier_than_substitute(vertex));
    lighter_dominators: keeps_every_optimum(|kernel, vertex| kernel.drop_lighter_dominators(vertex));
    outweighed: keeps_every_optimum(|kernel, vertex| kernel.drop_outweighed(vertex));
    implied_edges: keeps_every_optimum(|kernel, vertex| kernel.drop_implied_edges(vertex));
    strict_crown: keeps_every_optimum(|kernel, _| once(kernel, Kernel::take_strict_crown));
}

fn once<'a>(kernel: &mut Kernel<'a>, rule: fn(&mut Kernel<'a>)) -> bool {
    if kernel.left == kernel.alive.len() {
        rule(kernel);
    }
    false
}

#[test]
fn a_crown_solves_a_bipartite_graph() {
    let edges = (0..400).flat_map(|v| [[v, v / 20 * 20 + (v + 1) % 20], [v, (v + 20) % 400]]).collect();
    let (torus, budget) = (Graph::new(vec![3; 400], &edges), Budget::default());
    let mut kernel = Kernel::new(&torus, &budget);
    kernel.take_crown();
    assert_eq!((kernel.gained(), kernel.components().len()), (600, 0));
}
