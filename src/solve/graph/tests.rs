//! Checks each method by itself, and all together: against enumeration on small graphs, each other on larger.

use fastrand::Rng;

use super::backbone::Survey;
use super::diagram::Diagram;
use super::effort::Effort;
use super::optimum::Contest;
use super::samples::{self, Truth, checked_weight};
use super::*;
use crate::budget::Control;

fn weight_by(graph: &Hypergraph, method: impl Fn(&Contest, &mut Effort) -> bool) -> u64 {
    let (indexed, budget) = (graph.indexed(), Budget::default());
    let contest = Contest::new(&indexed);
    assert!(method(&contest, &mut Effort::new(&budget, Effort::UNLIMITED)));
    checked_weight(graph, &contest.into_solution().kept)
}

fn membership_by(
    graph: &Hypergraph,
    optimal: &[bool],
    method: impl Fn(&Survey, &mut Effort) -> bool,
) -> Vec<Membership> {
    let (indexed, budget) = (graph.indexed(), Budget::default());
    let survey = Survey::new(&indexed, optimal, &budget);
    assert!(method(&survey, &mut Effort::new(&budget, Effort::UNLIMITED)));
    survey.into_findings().membership
}

/// Runs every method on a graph, and returns what they all say.
fn agreed(graph: &Hypergraph, seed: u64) -> (u64, Vec<Membership>) {
    let budget = Budget::default();
    let best = optimum(graph, &budget);
    let weight = checked_weight(graph, &best.kept);
    assert!(best.proven && best.lower_bound + weight == graph.weights.iter().sum::<u64>(), "seed {seed}");
    assert_eq!(weight_by(graph, |contest, effort| contest.count_cores(effort)), weight, "seed {seed}");
    if branch::takes(&graph.indexed()) {
        assert_eq!(weight_by(graph, |contest, effort| contest.branch(effort)), weight, "seed {seed}");
    }
    let (membership, optima) = backbone(graph, &best.kept, &budget);
    assert!(optima[0] == best.kept && optima.len() <= 64, "seed {seed}");
    assert!(optima.iter().all(|kept| checked_weight(graph, kept) == weight), "seed {seed}");
    if branch::takes(&graph.indexed()) && graph.weights.len() <= 512 {
        assert_eq!(optima.len() > 1, membership.contains(&Membership::Some), "seed {seed}");
        assert_eq!(
            membership_by(graph, &best.kept, |survey, effort| survey.ask_each(effort)),
            membership,
            "seed {seed}"
        );
    }
    assert_eq!(membership_by(graph, &best.kept, |survey, effort| survey.ask_halves(effort)), membership, "seed {seed}");
    assert_eq!(
        membership_by(graph, &best.kept, |survey, effort| survey.ask_formula(effort)),
        membership,
        "seed {seed}"
    );
    if let Some(diagram) = Diagram::build(&graph.indexed(), &budget) {
        assert_eq!(checked_weight(graph, &diagram.optimum(&mut Rng::with_seed(seed))), weight, "seed {seed}");
        assert_eq!(diagram.membership(), membership, "seed {seed}");
    }
    for (decided, membership) in
        super::kernel::Kernel::new(&graph.indexed(), &budget).persistent().into_iter().zip(&membership)
    {
        assert!(decided.is_none() || decided == membership.decision(), "seed {seed}");
    }
    (weight, membership)
}

#[test]
fn all_methods_agree_with_enumeration() {
    for (seed, graph) in samples::small(600) {
        let truth = Truth::of(&graph);
        assert_eq!(agreed(&graph, seed), (truth.weight, truth.membership), "seed {seed}");
    }
}

#[test]
fn all_methods_agree_on_larger_graphs() {
    for seed in 0..75 {
        agreed(&samples::random(seed, 14 + seed as u32 % 21), seed);
    }
}

#[test]
fn all_methods_agree_at_every_width_of_bit_matrix() {
    for (seed, vertices) in (0..).zip([64, 65, 128, 129, 250, 500, 1024, 1100]) {
        // A ring with short chords stays easy at any length.
        let mut rng = Rng::with_seed(seed);
        let mut edges: Lists<u32> =
            (0..vertices).flat_map(|v| [1, rng.u32(2..5)].map(|step| [v, (v + step) % vertices])).collect();
        let starts = if vertices == 65 { 0..vertices - 5 } else { 0..0 };
        let starts: Vec<_> = starts.filter(|_| rng.bool()).collect();
        for v in starts {
            edges.push([v, v + 3, v + 5]);
        }
        agreed(&Hypergraph { weights: (0..vertices).map(|_| rng.u64(1..=1 + seed % 2)).collect(), edges }, seed);
    }
}

#[test]
fn a_band_has_a_narrow_diagram() {
    let (mut rng, budget) = (Rng::with_seed(1), Budget::default());
    let edges = (0..2000).flat_map(|v| [vec![v, v + rng.u32(1..5)], vec![v, v + 1, v + 4]]).collect();
    let band = Hypergraph { weights: vec![1; 2004], edges }.indexed();
    assert!(Diagram::if_suited(&band, &budget).is_some());
}

#[test]
fn local_search_finds_small_optima() {
    for (seed, graph) in samples::small(300) {
        let (indexed, budget, weight) = (graph.indexed(), Budget::default(), Truth::of(&graph).weight);
        let mut search = local::LocalSearch::new(&indexed, &vec![false; indexed.len()]);
        assert_eq!(search.reach(weight, &mut Effort::new(&budget, 1_000_000)), Some(weight), "seed {seed}");
        assert_eq!(search.reach(weight + 1, &mut Effort::new(&budget, 500)), None, "seed {seed}");
        assert_eq!(checked_weight(&graph, search.found()), weight, "seed {seed}");
    }
}

#[test]
fn a_method_that_runs_out_of_effort_claims_nothing_false() {
    for seed in 0..60 {
        let (graph, budget) = (samples::random(seed, 30), Budget::default());
        let (indexed, best) = (graph.indexed(), optimum(&graph, &budget));
        let (contest, survey) = (Contest::new(&indexed), Survey::new(&indexed, &best.kept, &budget));
        let efforts = || (0..40).map(|turn| Effort::new(&budget, 1 << turn));
        assert!(efforts().any(|mut effort| match seed % 2 {
            0 => contest.branch(&mut effort),
            _ => contest.count_cores(&mut effort),
        }));
        assert_eq!(checked_weight(&graph, &contest.into_solution().kept), checked_weight(&graph, &best.kept));
        assert!(efforts().any(|mut effort| match seed % 3 {
            0 => survey.ask_each(&mut effort),
            1 => survey.ask_halves(&mut effort),
            _ => survey.ask_formula(&mut effort),
        }));
        assert_eq!(survey.into_findings().membership, backbone(&graph, &best.kept, &budget).0, "seed {seed}");
    }
}

#[test]
fn a_stopped_search_claims_nothing_false() {
    let control = Control::default();
    let stopped = Budget::new(control.clone(), 0);
    control.stop();
    for (seed, graph) in samples::small(200) {
        let (truth, best) = (Truth::of(&graph), optimum(&graph, &stopped));
        assert!(best.lower_bound + truth.weight <= graph.weights.iter().sum::<u64>(), "seed {seed}");
        assert!(checked_weight(&graph, &best.kept) == truth.weight || !best.proven, "seed {seed}");
        for (found, truth) in backbone(&graph, &truth.optimal, &stopped).0.into_iter().zip(truth.membership) {
            assert!(found == truth || found == Membership::Unknown, "seed {seed}");
        }
    }
}

#[test]
fn a_race_ends_when_either_method_does() {
    let endless: race::Method = &|effort| {
        while effort.spend(100_000) {}
        false
    };
    let long: race::Method = &|effort| effort.spend(100_000_000);
    for threads in [1, 2] {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| race::race(&[endless, long], 1, &Budget::default()));
        pool.install(|| race::race(&[long, endless], 1, &Budget::default()));
    }
}

#[test]
fn long_paths_and_cycles_need_no_deep_stack() {
    let (vertices, budget) = (20_001, Budget::default());
    let path = Hypergraph { weights: vec![1; vertices as usize], edges: (1..vertices).map(|v| [v - 1, v]).collect() };
    let alternate: Vec<_> = (0..vertices).map(|vertex| Some(vertex % 2 == 0)).collect();
    assert_eq!(super::kernel::Kernel::new(&path.indexed(), &budget).persistent(), alternate);
    let mut cycle = path;
    cycle.edges.push([0, vertices - 1]);
    let best = optimum(&cycle, &budget);
    assert_eq!(best.lower_bound, 10_001);
    assert!(backbone(&cycle, &best.kept, &budget).0.iter().all(|&membership| membership == Membership::Some));
}

#[test]
fn the_deepest_branching_fits_a_small_stack() {
    for (vertices, width) in [(1024, 2), (512, 12)] {
        let mut rng = Rng::with_seed(1);
        let edges = (0..4 * vertices).map(|_| rng.choose_multiple(0..vertices, width)).collect();
        let graph = Hypergraph { weights: vec![1; vertices as usize], edges }.indexed();
        assert!(branch::takes(&graph));
        // With so low a ceiling, the search ends at the first leaf.
        let dive = move || branch::heaviest(&graph, 0, 1, &mut Effort::new(&Budget::default(), Effort::UNLIMITED));
        assert!(std::thread::Builder::new().stack_size(1 << 20).spawn(dive).unwrap().join().unwrap().is_some());
    }
}

#[test]
fn an_empty_graph_has_one_optimum() {
    assert_eq!(agreed(&Hypergraph::default(), 0), (0, Vec::new()));
}
