//! `UNION`, `INTERSECT`, `EXCEPT` and `VALUES`, and how the columns of a bag pass through a helper.

use super::Compiled;
use super::compiler::{Alternative, Bag, Column, Compiler, NULL, bound_by, compared, error, sorted, terms, whole};
use super::source::unsupported;
use crate::diagnostic::Span;
use crate::program::{Aggregate, Atom, Comparison, Element, Expr, Literal, Operator, Scalar, Term, Var};
use crate::store::ValueId;
use sqlparser::ast::{SetExpr, SetOperator, SetQuantifier, Values};

/// What a helper must hold for the columns of a bag to be read from it.
pub(super) struct Carried {
    pub vars: Vec<Var>,
    /// Aggregates are not stored. Their groups are, and they are worked out again from those.
    aggregates: Vec<Var>,
}

impl Compiler<'_, '_> {
    pub fn set(&mut self, set: &SetExpr) -> Compiled<Bag> {
        self.nested(1, |compiler| match set {
            SetExpr::Select(select) => Ok(compiler.select(select, None)?.rows),
            SetExpr::Query(query) => compiler.subquery(query),
            SetExpr::Values(values) => compiler.values(values, &compiler.source.at(values)),
            SetExpr::SetOperation { left, op, set_quantifier, right } => {
                let span = compiler.source.at(set);
                let is_all = is_all(*set_quantifier, &span)?;
                let mut rows = if *op == SetOperator::Union {
                    let branches = branches(set, is_all).into_iter().map(|branch| compiler.set(branch));
                    let branches = branches.collect::<Compiled<Vec<_>>>()?;
                    compiler.union(branches, &span)?
                } else {
                    let sides = [compiler.set(left)?, compiler.set(right)?];
                    require_same_width(&sides, &span)?;
                    let intersects = *op == SetOperator::Intersect;
                    if is_all {
                        compiler.counted(sides, intersects, &span)
                    } else {
                        compiler.filtered(sides, intersects, &span)
                    }
                };
                if !is_all {
                    let width = rows.columns.len();
                    compiler.make_distinct(&mut rows, width);
                }
                Ok(rows)
            }
            SetExpr::Table(_) => Err(unsupported("`TABLE`; write `SELECT * FROM`", &compiler.source.span)),
            _ => Err(unsupported("an update within a query", &compiler.source.at(set))),
        })
    }

    fn values(&mut self, values: &Values, span: &Span) -> Compiled<Bag> {
        let mut branches = Vec::new();
        for row in &values.rows {
            let mut rows = Bag { is_single: true, ..Bag::default() };
            let cells = self.within(&mut rows, |compiler| {
                row.content.iter().map(|cell| compiler.expr(cell)).collect::<Compiled<Vec<_>>>()
            })?;
            rows.columns =
                cells.into_iter().zip(1..).map(|(cell, number)| Column::new(format!("column{number}"), cell)).collect();
            branches.push(rows);
        }
        if branches.len() == 1 { Ok(branches.remove(0)) } else { self.union(branches, span) }
    }

    /// Gives each column that reads no aggregate a variable of the bag's own.
    pub fn carry(&mut self, rows: &mut Bag) -> Carried {
        let own = bound_by(&rows.literals);
        for column in &mut rows.columns {
            if !self.reads_aggregate(&column.value) && !column.value.var().is_some_and(|var| own.contains(&var)) {
                column.value = Expr::Var(self.assign(column.value.clone(), &mut rows.literals));
            }
        }
        self.carried(
            rows.columns.iter().flat_map(|column| column.value.vars()).chain(rows.identity.clone()),
            &rows.literals,
        )
    }

    fn carried(&self, read: impl Iterator<Item = Var>, literals: &[Literal]) -> Carried {
        let (own, mut pending) = (bound_by(literals), read.collect::<Vec<_>>());
        let (mut vars, mut aggregates) = (Vec::new(), Vec::new());
        while let Some(var) = pending.pop() {
            match self.aggregates.get(&var) {
                _ if !own.contains(&var) || aggregates.contains(&var) => {}
                None => vars.push(var),
                Some(aggregated) => {
                    let group = &self.groups[aggregated.group];
                    pending.extend(group.globals.iter().copied().chain(group.when.iter().flat_map(Expr::vars)));
                    aggregates.push(var);
                }
            }
        }
        Carried { vars: sorted(vars), aggregates: sorted(aggregates) }
    }

    /// The literals of carried aggregates. They only matter to the rows of the helper that meet `condition`.
    pub fn restore(&mut self, carried: &Carried, condition: Option<&Expr>) -> Vec<Literal> {
        for group in sorted(carried.aggregates.iter().map(|var| self.aggregates[var].group)) {
            self.groups[group].when.extend(condition.cloned());
        }
        carried.aggregates.iter().flat_map(|var| self.aggregates[var].literals.clone()).collect()
    }

    /// All rows of some bags. The helper has the number of the branch, the columns without aggregates, the identity of
    /// a row, and then, for each branch, what its other columns need.
    pub fn union(&mut self, mut branches: Vec<Bag>, span: &Span) -> Compiled<Bag> {
        require_same_width(&branches, span)?;
        let is_ranged = |at: usize| branches.iter().any(|branch| self.reads_aggregate(&branch.columns[at].value));
        let (ranged, plain): (Vec<usize>, Vec<usize>) = (0..branches[0].columns.len()).partition(|&at| is_ranged(at));
        let depth = branches.iter().map(|branch| branch.identity.len()).fold(0, usize::max);
        let shared = self.fresh_vars(1 + plain.len() + depth);
        let read = |branch: &Bag| ranged.iter().flat_map(|&at| branch.columns[at].value.vars()).collect::<Vec<_>>();
        let carried: Vec<Carried> =
            branches.iter().map(|branch| self.carried(read(branch).into_iter(), &branch.literals)).collect();
        let own: Vec<Var> = carried.iter().flat_map(|carried| carried.vars.iter().copied()).collect();

        let (null, mut alternatives, mut before) = (Term::Const(ValueId::NULL), Vec::new(), shared.len());
        for ((number, branch), carried) in branches.iter_mut().enumerate().zip(&carried) {
            let (mut literals, mut head) = (std::mem::take(&mut branch.literals), vec![Term::Const(whole(number))]);
            for (&at, &var) in plain.iter().zip(&shared[1..]) {
                if self.is_aggregated(&branch.columns[at].value) {
                    self.computed.insert(var);
                }
                head.push(self.term(branch.columns[at].value.clone(), &mut literals));
            }
            head.extend(terms(&branch.identity));
            head.resize(before, null);
            head.extend(terms(&carried.vars));
            before = head.len();
            head.resize(shared.len() + own.len(), null);
            alternatives.push(Alternative { literals, head });
        }

        let mut literals = vec![Literal::Atom(self.store(alternatives, &terms(&[&shared[..], &own].concat()), span))];
        let is_branch = |number| compared(Expr::Var(shared[0]), Comparison::Equal, Expr::Const(whole(number)), span);
        for (number, carried) in carried.iter().enumerate() {
            literals.extend(self.restore(carried, Some(&is_branch(number))));
        }
        let mut columns: Vec<Column> =
            branches[0].columns.iter().map(|column| Column::new(&column.name, NULL)).collect();
        for (&at, &var) in plain.iter().zip(&shared[1..]) {
            columns[at].value = Expr::Var(var);
        }
        for at in ranged {
            let cases = branches
                .iter()
                .enumerate()
                .flat_map(|(number, branch)| [is_branch(number), branch.columns[at].value.clone()]);
            columns[at].value = Expr::Call(Scalar::Case, cases.chain([NULL]).collect(), span.clone());
        }
        let identity = [&shared[..1], &shared[1 + plain.len()..]].concat();
        Ok(Bag { literals, columns, identity, is_single: false })
    }

    /// The rows on the left that are on the right, or those that are not. Null matches null.
    fn filtered(&mut self, [mut left, right]: [Bag; 2], intersects: bool, span: &Span) -> Bag {
        let (mut atom, right) = self.store_values(right, false, span);
        if intersects {
            left.literals.push(Literal::Atom(atom));
            let pairs = left.values().into_iter().zip(right.values());
            left.literals.extend(pairs.map(|(a, b)| Literal::test(a, Comparison::Is, b, span)));
        } else {
            atom.terms.truncate(atom.terms.len() - left.columns.len());
            atom.terms.extend(left.values().into_iter().map(|value| self.term(value, &mut left.literals)));
            left.literals.push(Literal::Not(Atom { exact: true, ..atom }));
        }
        Bag { is_single: false, ..left }
    }

    /// With `ALL`, a row comes as often as the side with fewer has it, or as the left has more than the right.
    fn counted(&mut self, [left, right]: [Bag; 2], intersects: bool, span: &Span) -> Bag {
        let (left_atom, mut rows) = self.store_values(left, true, span);
        let (right_atom, right) = self.store_values(right, true, span);
        let values: Vec<Var> = rows.columns.iter().filter_map(|column| column.value.var()).collect();
        let mut counts = Vec::new();
        for (mut atom, identity) in [(left_atom, rows.identity.len()), (right_atom, right.identity.len())] {
            let identity = terms(&self.fresh_vars(identity));
            atom.terms.truncate(atom.terms.len() - values.len() - identity.len());
            atom.terms.extend([&terms(&values)[..], &identity].concat());
            let condition = vec![Literal::Atom(Atom { exact: true, ..atom })];
            let element = Element { terms: [&[Term::Const(whole(1))], &identity[..]].concat(), condition };
            let count = self.fresh();
            rows.literals
                .push(Literal::Aggregate(Aggregate { result: Some(count), ..Aggregate::count(vec![element], span) }));
            counts.push(Expr::Var(count));
        }
        let copies = match <[Expr; 2]>::try_from(counts).expect("there are two sides") {
            counts if intersects => Expr::Call(Scalar::Least, counts.into(), span.clone()),
            counts => Expr::Binary(Operator::Subtract, Box::new(counts), span.clone()),
        };
        let copy = self.fresh();
        rows.literals.push(Literal::Range(copy, [Expr::Const(whole(1)), copies], span.clone()));
        Bag { identity: [&values[..], &[copy]].concat(), is_single: false, ..rows }
    }
}

pub(super) fn is_all(quantifier: SetQuantifier, span: &Span) -> Compiled<bool> {
    match quantifier {
        SetQuantifier::All => Ok(true),
        SetQuantifier::Distinct | SetQuantifier::None => Ok(false),
        _ => Err(unsupported("`BY NAME`", span)),
    }
}

/// The operands of a chain of unions of one kind.
pub(super) fn branches(mut set: &SetExpr, all: bool) -> Vec<&SetExpr> {
    let mut branches = Vec::new();
    while let SetExpr::SetOperation { left, op: SetOperator::Union, set_quantifier, right } = set
        && (if all {
            *set_quantifier == SetQuantifier::All
        } else {
            matches!(set_quantifier, SetQuantifier::Distinct | SetQuantifier::None)
        })
    {
        branches.push(&**right);
        set = left;
    }
    branches.push(set);
    branches.reverse();
    branches
}

pub(super) fn require_same_width(bags: &[Bag], span: &Span) -> Compiled<()> {
    match bags.iter().find(|bag| bag.columns.len() != bags[0].columns.len()) {
        Some(other) => {
            Err(error(format!("these rows have {} and {} columns", bags[0].columns.len(), other.columns.len()), span))
        }
        None => Ok(()),
    }
}
