//! Evaluates no more of a derived relation than an atom can match.
//!
//! Constants go into the rules of a relation that is not recursive. For a recursive one, the rules are rewritten to
//! start from the values that are asked for: by [factoring](factor) where that is possible, and else by
//! [magic sets](magic). Both rewritings are equivalent in every repair, so they serve facts in doubt too.

mod factor;
mod magic;

use super::goal::View;
use super::{Context, Evaluator};
use crate::collections::bulk::threshold;
use crate::diagnostic::{Result, Span};
use crate::program::{Atom, Body, Comparison, Expr, Function, Literal, Program, RelationId, Rule, Tense, Term, Var};
use crate::store::{Table, ValueId};
use std::borrow::Cow;
use std::cell::OnceCell;
use std::sync::Arc;

/// How deep constants are pushed into rules. Below that, relations are evaluated whole and without recursion.
const MAX_DEPTH: usize = 8;
/// A table with no more facts than this is as good as a list of constants.
const FEW_FACTS: usize = threshold(64, 4);

/// What has been evaluated on demand.
#[derive(Default)]
pub(super) struct Demands {
    known: Vec<(Demand, View)>,
    depth: usize,
    traits: OnceCell<Vec<Traits>>,
}

/// What the rules of a relation, and of all that it reads, have in them.
#[derive(Clone, Copy, Default)]
pub(super) struct Traits {
    pub reaches_recursion: bool,
    assigns_sum: bool,
}

/// The facts of a relation that have one of some tuples in some columns.
#[derive(PartialEq)]
struct Demand {
    relation: RelationId,
    columns: Vec<usize>,
    /// The values of the tuples, column by column.
    values: Vec<Vec<ValueId>>,
}

/// Relations and rules that are added to a program. The first relation has the tuples that are asked for.
struct Rewriting<'a> {
    program: &'a Program,
    span: &'a Span,
    arities: Vec<usize>,
    rules: Vec<Rule>,
}

impl<'a> Rewriting<'a> {
    fn new(program: &'a Program, span: &'a Span, columns: usize) -> Self {
        Self { program, span, arities: vec![columns], rules: Vec::new() }
    }

    fn asked(&self) -> RelationId {
        RelationId(self.program.relations.len() as u32)
    }

    fn relation(&mut self, arity: usize) -> RelationId {
        self.arities.push(arity);
        RelationId((self.program.relations.len() + self.arities.len() - 1) as u32)
    }

    /// An atom in which null is a value like any other.
    fn atom(&self, relation: RelationId, terms: Vec<Term>) -> Atom {
        Atom { exact: true, ..Atom::new(relation, terms, self.span) }
    }

    fn rule(&mut self, head: Atom, body: Body) {
        self.rules.push(Rule { heads: vec![head], choice: false, body });
    }

    /// Adds a rule that makes a fact of each tuple that is asked for. The variables are the columns of that tuple.
    fn start(&mut self, relation: RelationId, vars: impl Iterator<Item = Var>) {
        let body = Body::all_of(self.asked(), self.arities[0], self.span);
        self.rule(self.atom(relation, vars.map(Term::Var).collect()), body);
    }
}

fn terms_at(atom: &Atom, columns: &[usize]) -> Vec<Term> {
    columns.iter().map(|&column| atom.terms[column]).collect()
}

/// The value that a term must have, by itself or by one of the literals.
fn constant(term: Term, literals: &[Literal]) -> Option<ValueId> {
    let var = match term {
        Term::Const(value) => return Some(value),
        Term::Any => return None,
        Term::Var(var) => var,
    };
    literals.iter().find_map(|literal| match literal {
        Literal::Assign(assigned, Expr::Const(value)) if *assigned == var => Some(*value),
        Literal::Test(test) if matches!(test.op, Comparison::Equal | Comparison::Is) && !test.negated => {
            match test.sides {
                [Expr::Var(other), Expr::Const(value)] | [Expr::Const(value), Expr::Var(other)] if other == var => {
                    Some(value)
                }
                _ => None,
            }
        }
        _ => None,
    })
}

fn traits(program: &Program) -> Vec<Traits> {
    let assigns_sum = |literal: &Literal| matches!(literal, Literal::Aggregate(sum) if sum.result.is_some() && matches!(sum.function, Function::Count | Function::Sum));
    let mut all = vec![Traits::default(); program.relations.len()];
    for stratum in &program.strata {
        let mut literals = stratum.rules.iter().flat_map(|&rule| &program.rules[rule].body.literals);
        let mut traits = Traits { reaches_recursion: stratum.recursive, assigns_sum: literals.any(assigns_sum) };
        for read in stratum.reads.iter().map(|&read| all[program.strata[read].relations[0].index()]) {
            traits.reaches_recursion |= read.reaches_recursion;
            traits.assigns_sum |= read.assigns_sum;
        }
        for id in &stratum.relations {
            all[id.index()] = traits;
        }
    }
    all
}

impl Evaluator<'_> {
    pub(super) fn traits(&self) -> &[Traits] {
        self.demands.traits.get_or_init(|| traits(self.cx.program))
    }

    pub(super) fn may_demand(&self) -> bool {
        self.demands.depth < MAX_DEPTH
    }

    pub(super) fn deeper<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        self.demands.depth += 1;
        let result = work(self);
        self.demands.depth -= 1;
        result
    }

    /// The body with the rules in it that assign a sum in doubt, so that tests on that sum can become bounds.
    pub(super) fn with_sums_unfolded<'b>(&self, body: &'b Body, outputs: &[Var]) -> Cow<'b, Body> {
        let program = self.cx.program;
        let is_chosen = |id: RelationId| {
            self.is_doubtful(id) && program.relation(id).derived && self.traits()[id.index()].assigns_sum
        };
        let atoms = || {
            body.literals.iter().filter_map(|literal| if let Literal::Atom(atom) = literal { Some(atom) } else { None })
        };
        let hides_value = |atom: &Atom| is_chosen(atom.relation) && atom.vars().any(|var| !outputs.contains(&var));
        if !atoms().any(hides_value) || atoms().any(|atom| atom.row.is_some() || atom.exact) {
            return Cow::Borrowed(body);
        }
        let mut bodies = program.unfold(body, &program.ids().map(is_chosen).collect::<Vec<_>>());
        if bodies.len() == 1 { Cow::Owned(bodies.remove(0)) } else { Cow::Borrowed(body) }
    }

    /// A view with at least the facts that an atom among some literals can match. None if the whole relation is better.
    pub(super) fn demanded(&mut self, atom: &Atom, literals: &[Literal]) -> Result<Option<View>> {
        let (id, stratum) = (atom.relation, self.cx.program.stratum(atom.relation));
        if stratum.rules.is_empty() || stratum.guesses || atom.row.is_some() || !self.may_demand() {
            return Ok(None);
        }
        let is_doubtful = self.is_doubtful(id);
        if self.views.contains_key(&(id, Tense::Current))
            || (!is_doubtful && self.cx.database.derived().contains_key(&id))
        {
            return Ok(None);
        }
        let mut demand = Demand { relation: id, columns: Vec::new(), values: Vec::new() };
        for (column, &term) in atom.terms.iter().enumerate() {
            if let Some(value) = constant(term, literals) {
                demand.columns.push(column);
                demand.values.push(vec![value]);
            }
        }
        if stratum.recursive && demand.columns.is_empty() {
            demand = self.joined_values(atom, literals)?.unwrap_or(demand);
        }
        let is_narrow = !demand.columns.is_empty();
        let pays = if stratum.recursive {
            is_narrow && !stratum.after_guess
        } else {
            is_doubtful || (is_narrow && self.traits()[id.index()].reaches_recursion)
        };
        if !pays {
            return Ok(None);
        }
        if let Some((_, view)) = self.demands.known.iter().find(|known| known.0 == demand) {
            return Ok(Some(view.clone()));
        }
        let view = self.deeper(|evaluator| {
            if stratum.recursive {
                return evaluator.recursive(&demand, &atom.span);
            }
            let constants = demand.columns.iter().zip(&demand.values).map(|(&column, values)| (column, values[0]));
            evaluator.derive(id, &constants.collect::<Vec<_>>()).map(Some)
        })?;
        match &view {
            Some(view) if is_narrow => self.demands.known.push((demand, view.clone())),
            Some(view) => _ = self.views.insert((id, Tense::Current), view.clone()),
            None => {}
        }
        Ok(view)
    }

    /// What an atom is asked for by a base atom beside it that has a constant, or few facts.
    fn joined_values(&mut self, atom: &Atom, literals: &[Literal]) -> Result<Option<Demand>> {
        let Context { program, database, .. } = self.cx;
        for literal in literals {
            let Literal::Atom(other) = literal else { continue };
            let terms: Vec<Term> =
                other.terms.iter().map(|&term| constant(term, literals).map_or(term, Term::Const)).collect();
            let is_shared = |&column: &usize| atom.terms[column].var().is_some() && terms.contains(&atom.terms[column]);
            let columns: Vec<usize> = (0..atom.terms.len()).filter(is_shared).collect();
            let is_narrow = terms.iter().any(|term| matches!(term, Term::Const(_)))
                || database.table(other.relation).facts() <= FEW_FACTS;
            if columns.is_empty() || !is_narrow || program.relation(other.relation).derived {
                continue;
            }
            let (shared, vars) = (terms_at(atom, &columns), other.vars().fold(0, |count, var| count.max(var + 1)));
            let body = Body {
                literals: vec![Literal::Atom(Atom { terms, row: None, ..other.clone() })],
                ..Body::all_of(other.relation, vars, &other.span)
            };
            let mut tuples = self.matches(&body, &shared.iter().filter_map(|term| term.var()).collect::<Vec<_>>())?;
            tuples.conditions.clear();
            let values = tuples.arranged(&shared).distinct(&mut self.circuit).columns;
            return Ok(Some(Demand { relation: atom.relation, columns, values }));
        }
        Ok(None)
    }

    /// None if the demand does not reach all the recursive atoms.
    fn recursive(&mut self, demand: &Demand, span: &Span) -> Result<Option<View>> {
        let (Context { program, database, .. }, id) = (self.cx, demand.relation);
        let members = &program.stratum(id).relations;
        if members.iter().any(|&id| database.table(id).len() > 0) {
            return Ok(None);
        }
        // Factoring may be possible for one column where it is not for all.
        let all: Vec<usize> = (0..demand.columns.len()).collect();
        let mut choices = [all.clone()].into_iter().chain(all.iter().map(|&at| vec![at]));
        let columns = |choice: &[usize]| choice.iter().map(|&at| demand.columns[at]).collect::<Vec<_>>();
        let factored =
            choices.find_map(|choice| Some((factor::rewrite(program, id, &columns(&choice), span)?, choice)));
        let Some(((rewriting, answer), choice)) =
            factored.or_else(|| Some((magic::rewrite(program, id, &demand.columns, span)?, all)))
        else {
            return Ok(None);
        };

        let asked = Table::new(choice.iter().map(|&at| demand.values[at].clone()).collect(), demand.values[0].len());
        let tables = [asked].into_iter().chain(rewriting.arities[1..].iter().map(|&arity| Table::empty(arity)));
        let database = database.extended(tables.map(Arc::new));
        let extended = program.extended(&rewriting.arities, rewriting.rules, span);
        let mut doubtful = self.doubtful.to_vec();
        doubtful.resize(extended.relations.len(), false);
        doubtful[program.relations.len() + 1..].fill(self.is_doubtful(id));

        let cx = Context { program: &extended, database: &database, ..self.cx };
        let mut inner = Evaluator::new(cx, std::mem::take(&mut self.circuit), &doubtful, self.doubt);
        (inner.views, inner.totals, inner.demands.depth) =
            (std::mem::take(&mut self.views), self.totals, self.demands.depth);
        let view = inner.view(answer, Tense::Current);
        inner.views.retain(|(id, _), _| id.index() < program.relations.len());
        (self.circuit, self.views) = (inner.circuit, inner.views);
        view.map(Some)
    }
}
