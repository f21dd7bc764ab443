//! Solves one component by the first method that fits, and only as far as is asked: a model, an optimum, or the
//! fate of every input.

pub(crate) mod chain;
pub(super) mod conflicts;
pub(super) mod matching;
pub(super) mod nested;
pub(super) mod small;

use self::conflicts::{Exact, Twins, all_in_pairs, maximal_sets};
use crate::collections::lists::Lists;
use crate::diagnostic::Result;
use crate::logic::{Lit, Truth};
use crate::solve::Minimality;
use crate::solve::Workspace;
use crate::solve::graph::{self, Membership};
use crate::solve::problem::split::{is_tied, split};
use crate::solve::problem::{Amounts, Problem};
use crate::solve::sat::search::Search;
use std::sync::{Arc, OnceLock};

#[derive(Debug)]
pub(super) struct Component {
    pub problem: Problem,
    /// Whether it is known without search that each input is true in some optimum and false in another.
    pub all_open: bool,
    fast: bool,
    listed: OnceLock<Option<Vec<u64>>>,
    optimum: OnceLock<Optimum>,
    decided: OnceLock<Decided>,
}

/// The best model found. Models have a value for the constant and each input.
#[derive(Clone, Debug)]
pub(super) struct Optimum {
    pub model: Option<Vec<bool>>,
    /// None if the model is proven optimal.
    pub lower_bound: Option<Amounts>,
}

/// The fate of each input, with the open ones in independent parts.
#[derive(Debug)]
pub(super) struct Decided {
    pub values: Vec<Truth>,
    pub parts: Vec<(Vec<u32>, Models)>,
    pub method: &'static str,
}

/// The optimal models of a part.
#[derive(Clone, Debug)]
pub(super) enum Models {
    /// Their number, up to 64, and for each variable the models in which it is true.
    Listed(u32, Vec<u64>),
    Implicit(Arc<Implicit>),
}

/// Too many models to list: those of a problem.
#[derive(Debug)]
pub(super) struct Implicit {
    pub problem: Problem,
    /// For each of its inputs after the constant, its value in 64 optimal models.
    pub samples: Vec<u64>,
    /// Whether it is a conflict hypergraph under subset semantics.
    pub maximal_sets: bool,
    pub occurrences: OnceLock<Lists<u32>>,
}

fn implicit(problem: Problem, samples: Vec<u64>) -> Models {
    let maximal_sets = problem.is_by_inclusion() && problem.is_graph();
    Models::Implicit(Arc::new(Implicit { problem, samples, maximal_sets, occurrences: OnceLock::new() }))
}

/// For the constant and each input, its value in 64 models, taken from these in turn.
fn lanes(vars: usize, count: usize, value: impl Fn(usize, usize) -> bool) -> Vec<u64> {
    (0..vars).map(|var| (0..64).fold(0, |word, lane| word | u64::from(value(lane % count, var)) << lane)).collect()
}

fn is_true(taken: u64, var: usize) -> bool {
    var == 0 || taken >> (var - 1) & 1 == 0
}

fn listing(vars: impl Iterator<Item = usize>, models: &[u64]) -> Models {
    let mask = |var| models.iter().zip(0..).fold(0, |mask, (&taken, at)| mask | u64::from(is_true(taken, var)) << at);
    Models::Listed(models.len() as u32, vars.map(mask).collect())
}

impl Component {
    pub fn new(mut problem: Problem, fast: bool) -> Self {
        let graph = fast && problem.is_graph();
        // Where all classes of a lone block tie, the cheapest repairs are the minimal ones, which need no search.
        if graph && problem.constraints.len() == 1 && problem.constraints.blocks() == 1 && is_tied(&problem, 0) {
            problem.minimality = Minimality::Subset;
        }
        let all_open = graph
            && match lone_chain(&problem) {
                _ if problem.is_by_inclusion() => all_in_pairs(&problem),
                Some((ranks, weights)) => {
                    chain::heaviest_through(ranks, &weights).windows(2).all(|pair| pair[0] == pair[1])
                }
                None => false,
            };
        Self { problem, all_open, fast, listed: OnceLock::new(), optimum: OnceLock::new(), decided: OnceLock::new() }
    }

    fn listed(&self) -> Option<&[u64]> {
        self.listed.get_or_init(|| self.fast.then(|| small::optimal_models(&self.problem)).flatten()).as_deref()
    }

    pub fn is_feasible(&self, workspace: &Workspace) -> Result<bool> {
        let problem = &self.problem;
        let works = |value| {
            !problem
                .is_violated(&problem.complete(&(0..problem.vars()).map(|var| var == 0 || value).collect::<Vec<_>>()))
        };
        if works(false) || works(true) || self.decided.get().is_some() {
            return Ok(true);
        }
        if let Some(models) = self.listed() {
            return Ok(!models.is_empty());
        }
        let mut search = Search::new(&workspace.budget);
        search.constrain(problem, workspace)?;
        Ok(search.holds(&[])?)
    }

    /// When stopped, it still gives the best that it has.
    pub fn optimum(&self, workspace: &Workspace) -> Result<Optimum> {
        if let Some(optimum) = self.optimum.get() {
            return Ok(optimum.clone());
        }
        let mut found = Optimum { model: None, lower_bound: Some(Amounts::from_elem(0, self.problem.levels)) };
        match self.find_optimum(&mut found, workspace) {
            Err(error) if !error.is_stopped() => return Err(error),
            _ if found.lower_bound.is_none() => _ = self.optimum.set(found.clone()),
            _ if self.problem.is_monotone() => {
                let cost = |model: &Vec<bool>| self.problem.total_cost(&self.problem.complete(model));
                found.model = found.model.take().into_iter().chain([self.greedy()]).min_by_key(cost);
            }
            _ => {}
        }
        Ok(found)
    }

    /// An optimum, if one has been found.
    pub fn known_optimum(&self) -> Option<&[bool]> {
        self.optimum.get()?.model.as_deref()
    }

    fn greedy(&self) -> Vec<bool> {
        maximal_sets(&self.problem, false).into_iter().map(|sets| sets & 1 == 1).collect()
    }

    fn find_optimum(&self, found: &mut Optimum, workspace: &Workspace) -> Result<()> {
        let (problem, graph) = (&self.problem, self.fast && self.problem.is_graph());
        let proven = |model| Optimum { model: Some(model), lower_bound: None };
        if graph && problem.is_by_inclusion() {
            *found = proven(self.greedy());
        } else if let Some((ranks, weights)) = lone_chain(problem).filter(|_| graph) {
            let mut model = vec![true; problem.vars()];
            for (lit, kept) in problem.constraints.chains[0].iter().zip(chain::heaviest(ranks, &weights)) {
                model[lit.index()] = kept;
            }
            *found = proven(model);
        } else if let Some(&taken) = self.listed().and_then(<[u64]>::first) {
            *found = proven((0..problem.vars()).map(|var| is_true(taken, var)).collect());
        } else if let Some((model, _)) = self.closed_form(false, workspace)? {
            *found = proven(model);
        } else if let Some(twins) = self.twins(workspace)? {
            let best = graph::optimum(&twins.graph, &workspace.budget);
            found.model = Some(twins.spread(true, &best.kept));
            for bound in found.lower_bound.iter_mut() {
                bound[problem.action_level] = i128::from(best.lower_bound) * twins.unit(problem);
            }
            found.lower_bound.take_if(|_| best.proven);
        } else {
            let mut search = Search::new(&workspace.budget);
            let added = search.add(problem, workspace)?;
            let outcome = search.optimise(&added, found.lower_bound.get_or_insert_default());
            found.model = search.best.take();
            found.lower_bound.take_if(|_| outcome.is_ok());
        }
        Ok(())
    }

    fn is_weighted_graph(&self) -> bool {
        self.fast && self.problem.pays_for_actions() && self.problem.is_graph()
    }

    /// An optimum and, if asked for `fates`, the fate of each input.
    fn closed_form(&self, fates: bool, workspace: &Workspace) -> Result<Option<Exact>> {
        if !self.is_weighted_graph() {
            return Ok(None);
        }
        match nested::solve(&self.problem, fates, workspace)? {
            None => Ok(matching::solve(&self.problem, &workspace.budget)?),
            solved => Ok(solved),
        }
    }

    fn twins(&self, workspace: &Workspace) -> Result<Option<Twins>> {
        workspace.budget.check()?;
        if self.is_weighted_graph() { Twins::new(&self.problem, workspace) } else { Ok(None) }
    }

    /// The component must have a model.
    pub fn decide(&self, workspace: &Workspace) -> Result<&Decided> {
        if let Some(decided) = self.decided.get() {
            return Ok(decided);
        }
        workspace.budget.check()?;
        let (problem, vars) = (&self.problem, self.problem.vars());
        let agreed = |count: usize, value: &dyn Fn(usize, usize) -> bool| -> Vec<Truth> {
            (0..vars)
                .map(|var| {
                    if (1..count).all(|m| value(m, var) == value(0, var)) { value(0, var).into() } else { Truth::Open }
                })
                .collect()
        };
        let decided = if let Some(models) = self.listed().filter(|models| !models.is_empty()) {
            let value = |model: usize, var| is_true(models[model], var);
            let (values, method) = (agreed(models.len(), &value), "small search");
            if models.len() <= 64 {
                let open: Vec<u32> = (1..vars as u32).filter(|&var| values[var as usize] == Truth::Open).collect();
                let part = (models.len() > 1).then(|| listing(open.iter().map(|&var| var as usize), models));
                Decided { values, parts: part.map(|part| (open, part)).into_iter().collect(), method }
            } else {
                self.divide(values, &lanes(vars, 64, |lane, var| value(lane * models.len() / 64, var)), method)
            }
        } else if self.all_open && problem.is_by_inclusion() {
            let samples = maximal_sets(&*problem.spelled_out(workspace)?, true);
            Decided { values: Truth::unknown(vars), parts: vec![self.whole(&samples)], method: "maximal sets" }
        } else if let Some((model, values)) = self.closed_form(true, workspace)? {
            self.divide(
                values,
                &model.iter().map(|&kept| if kept { !0 } else { 0 }).collect::<Vec<_>>(),
                "closed forms",
            )
        } else if let Some(twins) = self.twins(workspace)? {
            let best = self.optimum(workspace)?;
            workspace.budget.check()?;
            let best = twins.gather(&best.model.unwrap_or_default());
            let (fates, mut models) = graph::backbone(&twins.graph, &best, &workspace.budget);
            workspace.budget.check()?;
            models.push(best);
            let truth = |fate: &Membership| {
                if matches!(fate, Membership::Some) { Truth::Open } else { matches!(fate, Membership::All).into() }
            };
            let samples = lanes(fates.len(), models.len(), |model, vertex| models[model][vertex]);
            self.divide(
                twins.spread(Truth::True, &fates.iter().map(truth).collect::<Vec<_>>()),
                &twins.spread(!0, &samples),
                "graph search",
            )
        } else {
            let (values, models) = self.backbone(workspace)?;
            self.divide(values, &lanes(vars, models.len(), |model, var| models[model][var]), "MaxSAT")
        };
        Ok(self.decided.get_or_init(|| decided))
    }

    /// What all optima agree on, and up to 64 of them, by asking again and again for one that differs somewhere new.
    fn backbone(&self, workspace: &Workspace) -> Result<(Vec<Truth>, Vec<Vec<bool>>)> {
        let (problem, mut search) = (&self.problem, Search::new(&workspace.budget));
        let added = search.add(problem, workspace)?;
        search.optimise(&added, &mut Amounts::from_elem(0, problem.levels))?;
        let mut models = vec![search.best.take().unwrap_or_else(|| vec![true; problem.vars()])];
        _ = self.optimum.set(Optimum { model: Some(models[0].clone()), lower_bound: None });
        let mut agreed: Vec<(usize, Lit)> =
            (1..problem.vars()).map(|var| (var, added.inputs[var].is(models[0][var]))).collect();
        loop {
            for &(_, lit) in agreed.iter() {
                search.prefer(!lit);
            }
            if agreed.is_empty() || !search.holds_with_some(&[], agreed.iter().map(|&(_, lit)| !lit))? {
                break;
            }
            agreed.retain(|&(_, lit)| search.value(lit));
            if models.len() < 64 {
                models.push(search.values(&added.inputs));
            }
        }
        let mut values = Truth::unknown(problem.vars());
        for (var, _) in agreed {
            values[var] = models[0][var].into();
        }
        Ok((values, models))
    }

    fn whole(&self, samples: &[u64]) -> (Vec<u32>, Models) {
        ((1..self.problem.circuit.inputs()).collect(), implicit(self.problem.clone(), samples[1..].to_vec()))
    }

    /// Splits what the optima do not agree on.
    fn divide(&self, mut values: Vec<Truth>, samples: &[u64], method: &'static str) -> Decided {
        let problem = &self.problem;
        if !values.contains(&Truth::Open) {
            return Decided { values, parts: Vec::new(), method };
        }
        // The cheapest minimal models can agree on what other minimal models do not, and those still count.
        if problem.is_by_inclusion() && !problem.constraints.softs.is_empty() {
            return Decided { values, parts: vec![self.whole(samples)], method };
        }
        values.resize(problem.circuit.len(), Truth::Open);
        let pieces = split(&problem.assign(&mut values), &mut values, None);
        values.truncate(problem.vars());
        let free = pieces.free.into_iter().map(|var| (vec![var], Models::Listed(2, vec![1])));
        let parts = pieces.components.into_iter().map(|(vars, problem)| {
            let models = match self.fast.then(|| small::optimal_models(&problem)).flatten() {
                Some(models) if models.len() <= 64 => listing(1..problem.vars(), &models),
                _ => implicit(problem, vars.iter().map(|&var| samples[var as usize]).collect()),
            };
            (vars, models)
        });
        Decided { values, parts: free.chain(parts).collect(), method }
    }
}

/// The ranks and weights of a problem that is one chain.
fn lone_chain(problem: &Problem) -> Option<(&[u32], Vec<i128>)> {
    let constraints = &problem.constraints;
    (constraints.len() == 1 && constraints.chains.len() == 1)
        .then(|| (constraints.ranks(0), constraints.chains[0].iter().map(|lit| problem.cost(lit.var())).collect()))
}
