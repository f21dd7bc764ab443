//! Solves one component by the first method that fits, and only as far as is asked: a model, an optimum, or the
//! fate of every input.

mod conflicts;
mod guesses;
mod knapsack;
mod matching;
mod maximal;
mod nested;
pub(super) mod parts;
pub(super) mod small;
mod twins;

use self::conflicts::{Exact, Twins};
use self::guesses::FirstModels;
use self::maximal::{all_in_pairs, maximal_sets};
use self::parts::{Decided, SAMPLED, fates, lanes};
use super::graph::{self, Membership};
use super::problem::chain::{self, Rank};
use super::problem::split::is_tied;
use super::sat::search::Search;
use super::{Amounts, Minimality, Problem, Workspace};
use crate::budget::{Budget, Stopped};
use crate::collections::bulk::threshold;
use crate::diagnostic::Result;
use crate::logic::{Lit, Truth};
use std::sync::OnceLock;

/// The most inputs of a part of a knapsack problem whose optima are listed. A sum makes the listing slow.
const LISTABLE_KNAPSACK: usize = 8;
/// Up to so many facts, conflicts given by inequalities are spelled out to get varied samples.
const SPELLABLE: usize = threshold(500, 5);

#[derive(Debug)]
pub(super) struct Component {
    pub problem: Problem,
    /// Whether it is known without search that each input is true in some optimum and false in another.
    pub all_open: bool,
    fast: bool,
    listed: OnceLock<Option<Vec<u64>>>,
    first_models: OnceLock<FirstModels>,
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

impl Optimum {
    fn proven(model: Vec<bool>) -> Self {
        Self { model: Some(model), lower_bound: None }
    }
}

impl Component {
    pub fn new(mut problem: Problem, fast: bool) -> Self {
        // Without actions, every model is minimal.
        if !problem.has_actions() {
            problem.minimality = Minimality::Cost;
        }
        let is_graph = fast && problem.is_graph();
        // Where all classes of a lone block tie, the cheapest repairs are the minimal ones, which need no search.
        if is_graph && problem.constraints.len() == 1 && problem.constraints.blocks() == 1 && is_tied(&problem, 0) {
            problem.minimality = Minimality::Subset;
        }
        let all_open = is_graph
            && match problem.minimality {
                Minimality::Subset => all_in_pairs(&problem),
                Minimality::Cost => lone_chain(&problem).is_some_and(|(ranks, costs)| {
                    chain::heaviest_through(ranks, &costs).windows(2).all(|pair| pair[0] == pair[1])
                }),
            };
        let (listed, first_models, optimum, decided) = Default::default();
        Self { problem, all_open, fast, listed, first_models, optimum, decided }
    }

    /// All optima, if a small search finds them.
    fn listed(&self) -> Option<&[u64]> {
        self.listed.get_or_init(|| if self.fast { small::optimal_models(&self.problem) } else { None }).as_deref()
    }

    /// None unless it has only guesses.
    fn first_models(&self, workspace: &Workspace) -> Result<Option<&FirstModels>> {
        if self.fast && self.first_models.get().is_none() && self.problem.is_costless() {
            _ = self.first_models.set(FirstModels::of(&self.problem, workspace)?);
        }
        Ok(self.first_models.get())
    }

    pub fn is_feasible(&self, workspace: &Workspace) -> Result<bool> {
        let problem = &self.problem;
        let works = |value: bool| {
            let model: Vec<bool> = (0..problem.vars()).map(|var| var == 0 || value).collect();
            !problem.is_violated(&problem.complete(&model))
        };
        if works(false) || works(true) || self.decided.get().is_some() {
            return Ok(true);
        }
        if let Some(models) = self.listed() {
            return Ok(!models.is_empty());
        }
        if let Some(first) = self.first_models(workspace)?.filter(|first| first.are_all || !first.models.is_empty()) {
            return Ok(!first.models.is_empty());
        }
        let mut search = Search::new(&workspace.budget);
        search.constrain(problem, workspace)?;
        Ok(search.holds(&[])?)
    }

    /// When stopped, it still gives the best that it has, and may spend `grace` on that.
    pub fn optimum(&self, workspace: &Workspace, grace: &OnceLock<Budget>) -> Result<Optimum> {
        if let Some(optimum) = self.optimum.get() {
            return Ok(optimum.clone());
        }
        let mut found = Optimum { model: None, lower_bound: Some(Amounts::from_elem(0, self.problem.levels)) };
        if let Err(error) = self.find_optimum(&mut found, workspace)
            && !error.is_stopped()
        {
            return Err(error);
        }
        if found.lower_bound.is_none() {
            self.optimum.get_or_init(|| found.clone());
        } else if self.problem.is_monotone() {
            let greedy = self.greedy(grace.get_or_init(|| workspace.budget.grace())).ok();
            let cost = |model: &Vec<bool>| self.problem.total_cost(&self.problem.complete(model));
            found.model = found.model.into_iter().chain(greedy).min_by_key(cost);
        }
        Ok(found)
    }

    /// An optimum, if one has been found.
    pub fn known_optimum(&self) -> Option<&[bool]> {
        self.optimum.get()?.model.as_deref()
    }

    fn greedy(&self, budget: &Budget) -> Result<Vec<bool>, Stopped> {
        Ok(maximal_sets(&self.problem, false, budget)?.into_iter().map(|sets| sets & 1 == 1).collect())
    }

    /// Keeps `found` up to date, so that a stop leaves something to show.
    fn find_optimum(&self, found: &mut Optimum, workspace: &Workspace) -> Result<()> {
        workspace.budget.check()?;
        let (problem, is_graph) = (&self.problem, self.fast && self.problem.is_graph());
        if is_graph && problem.is_by_inclusion() {
            *found = Optimum::proven(self.greedy(&workspace.budget)?);
        } else if is_graph && let Some((ranks, costs)) = lone_chain(problem) {
            let mut model = vec![true; problem.vars()];
            for (lit, kept) in problem.constraints.chains[0].iter().zip(chain::heaviest(ranks, &costs)) {
                model[lit.index()] = kept;
            }
            *found = Optimum::proven(model);
        } else if let Some(exact) = self.knapsack(workspace)? {
            *found = Optimum::proven(exact.model);
        } else if let Some(exact) = self.merged_twins(false, workspace)? {
            *found = Optimum::proven(exact.model);
        } else if let Some(&taken) = self.listed().and_then(<[u64]>::first) {
            *found = Optimum::proven((0..problem.vars()).map(|var| small::is_true(taken, var)).collect());
        } else if let Some(model) = self.first_models(workspace)?.and_then(|first| first.models.first()) {
            *found = Optimum::proven(model.clone());
        } else if let Some(exact) = self.closed_form(false, workspace)? {
            *found = Optimum::proven(exact.model);
        } else if let Some(twins) = self.graph(workspace)? {
            let best = graph::optimum(&twins.graph, &workspace.budget);
            let mut bound = Amounts::from_elem(0, problem.levels);
            bound[problem.action_level] = i128::from(best.lower_bound) * twins.unit(problem);
            *found =
                Optimum { model: Some(twins.spread(true, &best.kept)), lower_bound: (!best.proven).then_some(bound) };
        } else {
            let mut search = Search::new(&workspace.budget);
            let added = search.add(problem, workspace)?;
            let outcome = search.optimise(&added, found.lower_bound.get_or_insert_default());
            found.model = search.best.take();
            outcome?;
            found.lower_bound = None;
        }
        Ok(())
    }

    fn is_weighted_graph(&self) -> bool {
        self.fast && self.problem.pays_for_actions() && self.problem.is_graph()
    }

    fn knapsack(&self, workspace: &Workspace) -> Result<Option<Exact>, Stopped> {
        // A pair is listed at once.
        let applies = self.fast && self.problem.vars() > 3;
        if applies { knapsack::solve(&self.problem, &workspace.budget) } else { Ok(None) }
    }

    /// The graph search has its own rule for twins.
    fn merged_twins(&self, fates: bool, workspace: &Workspace) -> Result<Option<Exact>> {
        let applies = self.fast && self.problem.vars() > threshold(24, 2) && !self.problem.is_graph();
        if applies { twins::solve(&self.problem, fates, workspace) } else { Ok(None) }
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

    fn graph(&self, workspace: &Workspace) -> Result<Option<Twins>> {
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
        let divided = |Exact { model, values }, listable, method| {
            Decided::divided(problem, values, &lanes(vars, 1, |_, var| model[var]), listable, method)
        };
        let decided = if let Some(exact) = self.knapsack(workspace)? {
            divided(exact, LISTABLE_KNAPSACK, "knapsack")
        } else if let Some(exact) = self.merged_twins(true, workspace)? {
            divided(exact, small::MAX_INPUTS, "merged twins")
        } else if let Some(models) = self.listed() {
            self.decide_listed(models)
        } else if let Some(first) = self.first_models(workspace)?.filter(|first| first.are_all) {
            Decided::listed(vars, &first.models, |model, var| model[var], "listing")
        } else if self.all_open && problem.is_by_inclusion() {
            let samples = if vars <= SPELLABLE {
                maximal_sets(&*problem.spelled_out(workspace)?, true, &workspace.budget)?
            } else {
                maximal_sets(problem, true, &workspace.budget)?
            };
            Decided::undivided(problem, Truth::unknown(vars), &samples, "maximal sets")
        } else if let Some(exact) = self.closed_form(true, workspace)? {
            divided(exact, small::MAX_INPUTS, "closed forms")
        } else if let Some(twins) = self.graph(workspace)? {
            self.decide_graph(&twins, workspace)?
        } else {
            let (values, models) = self.backbone(workspace)?;
            let samples = lanes(vars, models.len(), |model, var| models[model][var]);
            Decided::divided(problem, values, &samples, if self.fast { small::MAX_INPUTS } else { 0 }, "MaxSAT")
        };
        Ok(self.decided.get_or_init(|| decided))
    }

    fn decide_listed(&self, models: &[u64]) -> Decided {
        let (vars, method) = (self.problem.vars(), "small search");
        let is_true = |&model: &u64, var| small::is_true(model, var);
        if models.len() <= SAMPLED {
            return Decided::listed(vars, models, is_true, method);
        }
        let samples = lanes(vars, 64, |lane, var| small::is_true(models[lane * models.len() / 64], var));
        Decided::divided(&self.problem, fates(vars, models, is_true), &samples, small::MAX_INPUTS, method)
    }

    fn decide_graph(&self, twins: &Twins, workspace: &Workspace) -> Result<Decided> {
        let best = match self.known_optimum() {
            Some(model) => twins.gather(model),
            None => {
                let best = graph::optimum(&twins.graph, &workspace.budget);
                if !best.proven {
                    return Err(Stopped.into());
                }
                self.optimum.get_or_init(|| Optimum::proven(twins.spread(true, &best.kept)));
                best.kept
            }
        };
        let (fates, mut models) = graph::backbone(&twins.graph, &best, &workspace.budget);
        models.push(best);
        let truth = |fate: &Membership| match fate {
            Membership::All => Ok(Truth::True),
            Membership::Some => Ok(Truth::Open),
            Membership::None => Ok(Truth::False),
            Membership::Unknown => Err(Stopped),
        };
        let values = twins.spread(Truth::True, &fates.iter().map(truth).collect::<Result<Vec<_>, _>>()?);
        let samples = twins.spread(!0, &lanes(fates.len(), models.len(), |model, vertex| models[model][vertex]));
        Ok(Decided::divided(&self.problem, values, &samples, small::MAX_INPUTS, "graph search"))
    }

    /// What all optima agree on, and up to 64 of them, by asking again and again for one that differs somewhere new.
    fn backbone(&self, workspace: &Workspace) -> Result<(Vec<Truth>, Vec<Vec<bool>>)> {
        let (problem, mut search) = (&self.problem, Search::new(&workspace.budget));
        let added = search.add(problem, workspace)?;
        search.optimise(&added, &mut Amounts::from_elem(0, problem.levels))?;
        let mut models = vec![search.best.take().expect("the component has a model")];
        self.optimum.get_or_init(|| Optimum::proven(models[0].clone()));
        let mut agreed: Vec<(usize, Lit)> =
            (1..problem.vars()).map(|var| (var, added.inputs[var].is(models[0][var]))).collect();
        while !agreed.is_empty() {
            for &(_, lit) in &agreed {
                search.prefer(!lit);
            }
            if !search.holds_with_some(&[], agreed.iter().map(|&(_, lit)| !lit))? {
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
}

/// The ranks and costs of a problem that is one chain.
fn lone_chain(problem: &Problem) -> Option<(&[Rank], Vec<i128>)> {
    let constraints = &problem.constraints;
    (constraints.len() == 1 && constraints.chains.len() == 1)
        .then(|| (constraints.ranks(0), constraints.chains[0].iter().map(|lit| problem.cost(lit.var())).collect()))
}
