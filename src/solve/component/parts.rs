//! What is left of a solved component: the inputs on which its optima differ, in parts that vary independently.

use super::small;
use crate::collections::bulk::threshold;
use crate::collections::lists::Lists;
use crate::logic::Truth;
use crate::solve::Problem;
use crate::solve::problem::split::split;
use std::sync::{Arc, OnceLock};

/// The most models of a part that the 64 samples are sure to show.
pub(in crate::solve) const SAMPLED: usize = threshold(64, 3);

/// The fate of each input, with the open ones in independent parts.
#[derive(Debug)]
pub(in crate::solve) struct Decided {
    pub values: Vec<Truth>,
    pub parts: Vec<(Vec<u32>, Models)>,
    pub method: &'static str,
}

/// The optimal models of a part.
#[derive(Clone, Debug)]
pub(in crate::solve) enum Models {
    /// Their number, up to [`SAMPLED`], and for each variable the models in which it is true.
    Listed(u32, Vec<u64>),
    Wide(Arc<Wide>),
    Implicit(Arc<Implicit>),
}

/// Models that are listed, but are more than the samples can show.
#[derive(Debug)]
pub(in crate::solve) struct Wide {
    pub count: u32,
    /// For each variable, the models in which it is true, in ascending order.
    pub true_in: Lists<u32>,
}

/// Too many models to list: those of a problem.
#[derive(Debug)]
pub(in crate::solve) struct Implicit {
    pub problem: Problem,
    /// For each of its inputs after the constant, its value in 64 optimal models.
    pub samples: Vec<u64>,
    /// Whether it is a conflict hypergraph under subset semantics.
    pub maximal_sets: bool,
    pub occurrences: OnceLock<Lists<u32>>,
}

impl Models {
    fn implicit(problem: Problem, samples: Vec<u64>) -> Self {
        let maximal_sets = problem.is_by_inclusion() && problem.is_graph();
        Self::Implicit(Arc::new(Implicit { problem, samples, maximal_sets, occurrences: OnceLock::new() }))
    }

    pub(super) fn listing<M>(
        vars: impl Iterator<Item = usize>,
        models: &[M],
        is_true: impl Fn(&M, usize) -> bool + Copy,
    ) -> Self {
        let true_in = |var| (0..models.len() as u32).filter(move |&at| is_true(&models[at as usize], var));
        let count = models.len() as u32;
        if models.len() > SAMPLED {
            return Self::Wide(Arc::new(Wide { count, true_in: vars.map(true_in).collect() }));
        }
        Self::Listed(count, vars.map(|var| true_in(var).fold(0, |mask, at| mask | 1 << at)).collect())
    }
}

/// For the constant and each input, its value in 64 models, taken from these in turn.
pub(super) fn lanes(vars: usize, count: usize, value: impl Fn(usize, usize) -> bool) -> Vec<u64> {
    if count == 1 {
        return (0..vars).map(|var| if value(0, var) { !0 } else { 0 }).collect();
    }
    (0..vars).map(|var| (0..64).fold(0, |word, lane| word | u64::from(value(lane % count, var)) << lane)).collect()
}

/// What some models agree on. There is at least one.
pub(super) fn fates<M>(vars: usize, models: &[M], is_true: impl Fn(&M, usize) -> bool) -> Vec<Truth> {
    let fate = |var| {
        let first = is_true(&models[0], var);
        if models.iter().all(|model| is_true(model, var) == first) { first.into() } else { Truth::Open }
    };
    (0..vars).map(fate).collect()
}

impl Decided {
    /// From all the optima, with the inputs on which they differ as one part.
    pub(super) fn listed<M>(
        vars: usize,
        models: &[M],
        is_true: impl Fn(&M, usize) -> bool + Copy,
        method: &'static str,
    ) -> Self {
        let values = fates(vars, models, is_true);
        let open: Vec<u32> = (1..vars as u32).filter(|&var| values[var as usize] == Truth::Open).collect();
        let models = Models::listing(open.iter().map(|&var| var as usize), models, is_true);
        Self { values, parts: if open.is_empty() { Vec::new() } else { vec![(open, models)] }, method }
    }

    /// With the whole problem as one part.
    pub(super) fn undivided(problem: &Problem, values: Vec<Truth>, samples: &[u64], method: &'static str) -> Self {
        let part = ((1..problem.circuit.inputs()).collect(), Models::implicit(problem.clone(), samples[1..].to_vec()));
        Self { values, parts: vec![part], method }
    }

    /// Splits what the optima do not agree on. The models of a part are listed if it has at most `listable` inputs,
    /// and that is little work.
    pub(super) fn divided(
        problem: &Problem,
        mut values: Vec<Truth>,
        samples: &[u64],
        listable: usize,
        method: &'static str,
    ) -> Self {
        if !values.contains(&Truth::Open) {
            return Self { values, parts: Vec::new(), method };
        }
        // The cheapest minimal models can agree on what other minimal models do not, and those still count.
        if problem.is_by_inclusion() && !problem.constraints.softs.is_empty() {
            return Self::undivided(problem, values, samples, method);
        }
        values.resize(problem.circuit.len(), Truth::Open);
        let pieces = split(&problem.assign(&mut values), &mut values, None);
        values.truncate(problem.vars());
        let mut parts: Vec<_> = pieces.free.into_iter().map(|var| (vec![var], Models::Listed(2, vec![1]))).collect();
        for (vars, piece) in pieces.components {
            let listed = if vars.len() <= listable { small::optimal_models(&piece) } else { None };
            let models = match listed {
                Some(models) => Models::listing(1..piece.vars(), &models, |&model, var| small::is_true(model, var)),
                None => Models::implicit(piece, vars.iter().map(|&var| samples[var as usize]).collect()),
            };
            parts.push((vars, models));
        }
        Self { values, parts, method }
    }
}
