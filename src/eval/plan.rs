//! Orders the goals of a body by estimated cost, never by the order written.
//!
//! Each step drops the variables that nothing needs any more. An atom that binds only such variables is a semi-join,
//! and matches are merged before a step that would multiply them, so the work follows input and output.

use super::bounded::with_sums_bounded;
use super::goal::{Goal, Goals, Pattern, View};
use super::inline::{inlined, vars_of};
use super::scan::ScanJoin;
use crate::program::{Comparison, Expr, Term, Test, Var};

/// With more atoms than this, only the most promising start is tried.
const MAX_STARTS: usize = 8;
/// The cost of indexing a row, where visiting one costs 1.
const INDEXING: f64 = 0.5;
/// The cost of a match or row in a scan.
const SCANNING: f64 = 0.75;
/// In a table with more rows than this, a lookup misses the cache, and costs several visits.
const CACHED_ROWS: f64 = 250_000.0;
const MISS: f64 = 3.0;

#[derive(Clone, Debug)]
pub(super) struct Step<'a> {
    pub work: Work<'a>,
    /// The variables that are still needed afterwards.
    pub keep: Vec<Var>,
    /// Whether to merge equal matches first.
    pub merge: bool,
}

#[derive(Clone, Debug)]
pub(super) enum Work<'a> {
    /// A pattern, with the tests that it makes possible.
    Join { pattern: Pattern, tests: Vec<Test>, project: bool },
    /// Gives a variable the value that a test demands, so that an atom can look it up.
    Equate(Var, &'a Expr, Comparison),
    /// Any goal but a match.
    Goal(Goal<'a>),
}

impl Work<'_> {
    fn vars(&self) -> Vec<Var> {
        match self {
            Self::Join { pattern, tests, .. } => pattern.vars().chain(tests.iter().flat_map(vars_of)).collect(),
            Self::Equate(var, value, _) => [value.vars(), vec![*var]].concat(),
            Self::Goal(goal) => [goal.needs(), goal.binds()].concat(),
        }
    }
}

#[derive(Clone)]
struct Planner<'p, 'a> {
    goals: &'p Goals<'a>,
    views: &'p [View],
    needs: &'p [Vec<Var>],
    pending: Vec<usize>,
    /// For each bound variable, an estimate of its number of values.
    spread: Vec<Option<f64>>,
    /// How many pending goals and outputs mention each variable.
    uses: Vec<usize>,
    steps: Vec<Step<'a>>,
    size: f64,
    cost: f64,
    /// Whether a variable has been dropped since matches were last merged.
    repeats: bool,
}

/// The steps that lead from `size` matches of the `given` variables to matches of the `outputs`.
pub(super) fn plan<'a>(
    goals: &Goals<'a>,
    views: &[View],
    given: &[Var],
    size: usize,
    outputs: &[Var],
) -> Vec<Step<'a>> {
    let bounded = with_sums_bounded(goals, views, &[given, outputs].concat());
    let goals = bounded.as_ref().unwrap_or(goals);
    let needs: Vec<Vec<Var>> = goals.list.iter().map(Goal::needs).collect();
    let vars = goals.joins.len().max(given.iter().max().map_or(0, |var| var + 1));
    let mut start = Planner {
        goals,
        views,
        needs: &needs,
        pending: (0..goals.list.len()).collect(),
        spread: vec![None; vars],
        uses: vec![0; vars],
        steps: Vec::new(),
        size: size as f64,
        cost: 0.0,
        repeats: false,
    };
    for &var in given.iter() {
        start.spread[var] = Some(size as f64);
    }
    let mentioned = goals.list.iter().flat_map(Goal::binds).chain(needs.iter().flatten().chain(outputs).copied());
    for var in mentioned {
        start.uses[var] += 1;
    }
    if goals.led {
        start.join(0);
    }
    start.filter();
    let starts: Vec<usize> = start.matches().map(|(goal, _)| goal).collect();
    let starts = if (2..=MAX_STARTS).contains(&starts.len()) { starts } else { Vec::new() };
    let attempts = starts.iter().map(|&goal| {
        let mut attempt = start.clone();
        attempt.join(goal);
        attempt.finish()
    });
    let mut steps = attempts.min_by(|a, b| a.cost.total_cmp(&b.cost)).unwrap_or_else(|| start.finish()).steps;
    let mut needed = vec![false; vars];
    for &var in outputs.iter() {
        needed[var] = true;
    }
    for step in steps.iter_mut().rev() {
        step.keep = (0..vars).filter(|&var| needed[var]).collect();
        for var in step.work.vars() {
            needed[var] = true;
        }
    }
    steps
}

impl<'p, 'a> Planner<'p, 'a> {
    fn matches(&self) -> impl Iterator<Item = (usize, &'p Pattern)> {
        let list = &self.goals.list;
        self.pending
            .iter()
            .filter_map(move |&goal| if let Goal::Match(pattern) = &list[goal] { Some((goal, pattern)) } else { None })
    }

    fn is_bound(&self, var: Var) -> bool {
        self.spread[var].is_some()
    }

    fn is_ready(&self, goal: usize) -> bool {
        self.needs[goal].iter().all(|&var| self.is_bound(var))
    }

    fn take(&mut self, goal: usize) {
        self.pending.retain(|&other| other != goal);
        for var in self.goals.list[goal].binds().into_iter().chain(self.needs[goal].iter().copied()) {
            self.uses[var] -= 1;
            self.repeats |= self.uses[var] == 0;
            self.spread[var].get_or_insert(self.size);
        }
    }

    fn push(&mut self, work: Work<'a>, merge: bool) {
        self.steps.push(Step { work, keep: Vec::new(), merge });
    }

    /// The rows that a pattern gives for each match, and the cost of its index.
    fn fan(&self, pattern: &Pattern) -> (f64, f64) {
        let table = &self.views[pattern.slot].table;
        if pattern.row.is_some_and(|row| self.is_bound(row)) {
            return (1.0, 0.0);
        }
        let (mut fan, mut known) = (table.len() as f64, Vec::new());
        for (column, &term) in pattern.terms.iter().enumerate() {
            if let Some(spread) = term.var().map_or((term != Term::Any).then_some(1.0), |var| self.spread[var]) {
                fan /= table.spread(column).max(spread.min(self.size));
                known.push(column);
            }
        }
        let indexed = known.is_empty() || table.has_index(&table.key_among(&known));
        (fan, if indexed { 0.0 } else { INDEXING * table.len() as f64 })
    }

    /// Whether anything else needs a variable that the pattern would bind.
    fn expands(&self, pattern: &Pattern) -> bool {
        pattern.vars().any(|var| !self.is_bound(var) && self.uses[var] > pattern.vars().filter(|&v| v == var).count())
    }

    fn join(&mut self, goal: usize) {
        let Goal::Match(pattern) = &self.goals.list[goal] else { return };
        let table = &self.views[pattern.slot].table;
        let ((mut fan, indexing), expands) = (self.fan(pattern), self.expands(pattern));
        let bound: Vec<Var> = (0..self.uses.len()).filter(|&var| self.is_bound(var)).collect();
        let needed = |var| self.uses[var] > pattern.vars().filter(|&other| other == var).count();
        let scan_join = ScanJoin::of(pattern, &self.views[pattern.slot], self.size, &bound, needed);
        let merge = scan_join.is_none() && expands && fan > 2.0 && self.repeats && self.size > 1.0;
        if merge {
            let live = (0..self.uses.len()).filter(|&var| self.uses[var] > 0).filter_map(|var| self.spread[var]);
            (self.cost, self.size, self.repeats) = (self.cost + self.size, self.size.min(live.product()), false);
        }
        let mut pattern = pattern.clone();
        for term in &mut pattern.terms {
            if term.var().is_some_and(|var| !self.is_bound(var) && self.uses[var] == 1) {
                *term = Term::Any;
            }
        }
        let len = table.len() as f64;
        let read = || (0..table.arity()).filter(|&column| pattern.terms[column] != Term::Any);
        let shrinkage = || len / read().map(|column| table.spread(column)).product::<f64>();
        let project =
            scan_join.is_none() && expands && pattern.row.is_none() && self.size * fan > 4.0 * len && shrinkage() > 2.0;
        if project {
            (self.cost, fan) = (self.cost + len, fan / shrinkage());
        }
        let fan = if expands { fan } else { fan.min(1.0) };
        let miss = if len > CACHED_ROWS && fan < len / 2.0 { MISS } else { 1.0 };
        self.cost += scan_join.map_or((indexing + self.size * (1.0 + fan)) * miss, |_| SCANNING * (self.size + len));
        self.size =
            (self.size * fan).min(if scan_join.is_some_and(|scan_join| scan_join.shows_rows) { len } else { f64::MAX });
        let alone = self.matches().count() == 1;
        for column in read() {
            if !alone && let Some(var) = pattern.terms[column].var() {
                self.spread[var] = Some(self.spread[var].unwrap_or(f64::MAX).min(table.spread(column)));
            }
        }
        self.repeats |= expands && !project && read().count() < table.arity();
        self.take(goal);
        let mut tests = Vec::new();
        for goal in self.pending.clone() {
            if let (Goal::Test(test), true) = (&self.goals.list[goal], self.is_ready(goal)) {
                tests.push(Test::clone(test));
                self.size *= if test.op == Comparison::Equal { 0.1 } else { 0.5 };
                self.take(goal);
            }
        }
        for &goal in self.pending.iter().filter(|&&goal| self.is_ready(goal)) {
            if let Goal::Assign(var, value @ Expr::Call(.., span)) = &self.goals.list[goal]
                && value.part_of().is_some()
                && bound.contains(var)
            {
                let sides = [Expr::Var(*var), Expr::clone(value)];
                tests.push(Test { op: Comparison::Equal, sides, negated: false, span: span.clone() });
            }
        }
        tests.extend(self.implied_tests(&pattern, &bound));
        self.push(Work::Join { pattern, tests, project }, merge);
    }

    /// The tests that wait only for assignments, and that compare a row of the pattern with what was `bound` before.
    /// They are run again in their turn.
    fn implied_tests(&self, pattern: &Pattern, bound: &[Var]) -> Vec<Test> {
        let pending = || self.pending.iter().map(|&goal| &self.goals.list[goal]);
        let definition = |var: Var| {
            pending().find_map(|goal| match goal {
                Goal::Assign(assigned, value) if *assigned == var && !self.is_bound(var) => Some(*value),
                _ => None,
            })
        };
        // Arithmetic must not complain of a match that a later atom would rule out.
        if self.matches().next().is_some() {
            return Vec::new();
        }
        let is_new = |var: &Var| !bound.contains(var);
        let joins = |test: &Test| {
            let vars = vars_of(test);
            vars.iter().all(|&var| !is_new(&var) || pattern.vars().any(|own| own == var))
                && vars.iter().any(is_new)
                && !vars.iter().all(is_new)
        };
        let tests =
            pending().filter_map(|goal| if let Goal::Test(test) = goal { inlined(test, &definition) } else { None });
        tests.filter(joins).collect()
    }

    /// Takes every goal that can only narrow the matches down.
    fn filter(&mut self) {
        let mut at = 0;
        while let Some(&goal) = self.pending.get(at) {
            let work = match &self.goals.list[goal] {
                Goal::Test(test) if !self.is_ready(goal) => self.equation(test),
                Goal::Range(var, ..) if !self.is_bound(*var) => None,
                // An argument of a term is as good as a column.
                part @ Goal::Assign(_, value) if value.part_of().is_some() && self.is_ready(goal) => {
                    Some(Work::Goal(part.clone()))
                }
                ready @ (Goal::Test(_) | Goal::Absent(_) | Goal::Range(..)) if self.is_ready(goal) => {
                    Some(Work::Goal(ready.clone()))
                }
                _ => None,
            };
            at += 1;
            if let Some(work) = work {
                self.take(goal);
                self.push(work, false);
                at = 0;
            }
        }
    }

    fn equation(&self, test: &'a Test) -> Option<Work<'a>> {
        let equates = matches!(test.op, Comparison::Equal | Comparison::Is) && !test.negated;
        if !equates {
            return None;
        }
        [(0, 1), (1, 0)].into_iter().find_map(|(target, value)| {
            let var = test.sides[target]
                .var()
                .filter(|&var| self.matches().any(|(_, p)| p.terms.contains(&Term::Var(var))))?;
            test.sides[value]
                .vars()
                .iter()
                .all(|&v| self.is_bound(v))
                .then(|| Work::Equate(var, &test.sides[value], test.op))
        })
    }

    fn finish(mut self) -> Self {
        loop {
            self.filter();
            let cost = |pattern: &Pattern| {
                let (fan, indexing) = self.fan(pattern);
                (if self.expands(pattern) { fan } else { fan.min(1.0) }) + 0.1 * indexing / self.size.max(1.0)
            };
            if let Some((_, goal)) = self.matches().map(|(goal, p)| (cost(p), goal)).min_by(|a, b| a.0.total_cmp(&b.0))
            {
                self.join(goal);
                continue;
            }
            // Arithmetic comes last, so that it never complains of a match that an atom would have ruled out.
            let rank = |&goal: &usize| !matches!(self.goals.list[goal], Goal::Assign(..));
            let Some(goal) = self.pending.iter().copied().filter(|&goal| self.is_ready(goal)).min_by_key(rank) else {
                return self;
            };
            let merge = self.repeats && rank(&goal);
            self.repeats &= !merge;
            self.take(goal);
            self.push(Work::Goal(self.goals.list[goal].clone()), merge);
        }
    }
}
