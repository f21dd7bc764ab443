//! Works out what each column and variable can hold, since clingo has no null and only 32-bit whole numbers.
//!
//! Null and text need guards only where they can occur. Decimals are written in fixed point: columns and variables that
//! are joined or compared share one scale, the least that makes all their numbers whole.

use super::clauses::{Clause, Kind};
use super::{Source, refusal};
use crate::diagnostic::Result;
use crate::program::{Aggregate, Atom, Expr, Function, Literal, Operator, Scalar, TermFunction};
use crate::store::{Dictionary, Moment, Value, ValueId};

/// No number has more decimal places. A scale passes this only if products flow back into their own factors.
const MAX_SCALE: u32 = 28;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Sort {
    pub null: bool,
    /// Whether it can be any other value that is no number.
    pub text: bool,
    /// Whether it can be a text that arithmetic reads as a date.
    pub date: bool,
    /// Numbers are written multiplied by ten to this power.
    pub scale: u32,
    /// The largest absolute value, as far as it is known: what an assignment computes is not followed further.
    pub size: f64,
}

impl Sort {
    pub fn of_value(dictionary: &Dictionary, id: ValueId) -> Self {
        match dictionary.value(id) {
            Value::Number(number) => {
                Self { scale: number.scale(), size: number.abs().ceil() as f64, ..Self::default() }
            }
            Value::Null => Self { null: true, ..Self::default() },
            Value::Text(text) => Self { text: true, date: Moment::parse(&text).is_some(), ..Self::default() },
            _ => Self { text: true, ..Self::default() },
        }
    }

    pub fn of(expr: &Expr, vars: &[Sort], dictionary: &Dictionary) -> Self {
        let operand = |expr| {
            let sort = Self::of(expr, vars, dictionary);
            Self { null: sort.null || sort.text, text: false, ..sort }
        };
        match expr {
            Expr::Var(var) => vars[*var],
            Expr::Const(id) => Self::of_value(dictionary, *id),
            Expr::Abs(inner, _) => operand(inner),
            Expr::Call(Scalar::Term(TermFunction::Opposite), inner, _) => operand(&inner[0]),
            Expr::Call(..) => Self::default(),
            Expr::Binary(operator, sides, _) => {
                let (a, b) = (operand(&sides[0]), operand(&sides[1]));
                let both = a.or(b);
                let null = both.null || !matches!(sides[1], Expr::Const(_)) || b.size == 0.0;
                match operator {
                    Operator::Add | Operator::Subtract => Self { size: a.size + b.size, ..both },
                    Operator::Multiply => Self { scale: a.scale + b.scale, size: a.size * b.size, ..both },
                    Operator::Remainder => Self { null, size: b.size, ..both },
                    Operator::Quotient | Operator::Divide => {
                        Self { null, scale: 0, size: a.size * 10f64.powi(b.scale as i32), ..both }
                    }
                }
            }
        }
    }

    fn or(self, other: Self) -> Self {
        let (scale, size) = (self.scale.max(other.scale), self.size.max(other.size));
        Self {
            null: self.null || other.null,
            text: self.text || other.text,
            date: self.date || other.date,
            scale,
            size,
        }
    }

    fn scaled(scale: u32) -> Self {
        Self { scale, ..Self::default() }
    }
}

pub(super) struct Sorts {
    /// By relation and column.
    pub columns: Vec<Vec<Sort>>,
    /// By clause and variable.
    pub vars: Vec<Vec<Sort>>,
    /// The terms of weak constraints by position, as equal tuples of different constraints merge.
    pub weak_terms: Vec<Sort>,
    pub cost: Sort,
}

impl Sorts {
    pub fn new(source: &Source, clauses: &[Clause]) -> Result<Self> {
        let mut sorts = Self {
            columns: source.program.relations.iter().map(|relation| vec![Sort::default(); relation.arity()]).collect(),
            vars: clauses.iter().map(|clause| vec![Sort::default(); clause.body.names.len()]).collect(),
            weak_terms: Vec::new(),
            cost: Sort::default(),
        };
        for (table, columns) in source.tables.iter().zip(&mut sorts.columns) {
            for (column, sort) in columns.iter_mut().enumerate() {
                source.budget.check()?;
                let cells =
                    table.rows().map(|row| Sort::of_value(source.dictionary, table.column(column)[row as usize]));
                *sort = cells.fold(*sort, Sort::or);
            }
        }
        let rules = source.program.strata.iter().flat_map(|stratum| stratum.rules.iter().copied());
        let order: Vec<usize> = rules.chain(source.program.rules.len()..clauses.len()).collect();
        let mut changed = true;
        while std::mem::take(&mut changed) {
            source.budget.check()?;
            for &number in &order {
                let Self { columns, vars, weak_terms, cost } = &mut sorts;
                let (clause, dictionary) = (&clauses[number], source.dictionary);
                let mut flow = Flow { columns, vars: &mut vars[number], dictionary, changed: &mut changed };
                flow.clause(clause, weak_terms, cost);
                if vars[number].iter().any(|sort| sort.scale > MAX_SCALE) {
                    let what = "a product of decimals that is joined or compared with its own factors";
                    return Err(refusal(what, &clause.body.span, "use whole numbers, such as cents").into());
                }
            }
        }
        Ok(sorts)
    }
}

/// The terms at one position of an aggregate's tuples.
pub(super) fn terms_at(aggregate: &Aggregate, position: usize) -> impl Iterator<Item = Expr> {
    aggregate.elements.iter().filter_map(move |element| element.terms.get(position).copied().map(Expr::from))
}

/// All that must have the scale of an aggregate's value.
pub(super) fn like_value(aggregate: &Aggregate) -> Vec<Expr> {
    let firsts = if aggregate.function == Function::Count { Vec::new() } else { terms_at(aggregate, 0).collect() };
    firsts
        .into_iter()
        .chain(aggregate.bounds.iter().map(|bound| bound.1.clone()))
        .chain(aggregate.result.map(Expr::Var))
        .collect()
}

/// One pass over one clause.
struct Flow<'a> {
    columns: &'a mut [Vec<Sort>],
    vars: &'a mut [Sort],
    dictionary: &'a Dictionary,
    changed: &'a mut bool,
}

fn widen(sort: &mut Sort, by: Sort, changed: &mut bool) {
    *changed |= sort.or(by) != *sort;
    *sort = sort.or(by);
}

impl Flow<'_> {
    fn sort(&self, expr: &Expr) -> Sort {
        Sort::of(expr, self.vars, self.dictionary)
    }

    fn widen_var(&mut self, expr: &Expr, by: Sort) {
        if let Some(var) = expr.var() {
            widen(&mut self.vars[var], by, self.changed);
        }
    }

    /// Gives the plain variables one scale. A computed value can be multiplied up where it stands.
    fn align(&mut self, exprs: &[Expr]) {
        let scale = exprs.iter().map(|expr| self.sort(expr).scale).max().unwrap_or(0);
        for expr in exprs.iter() {
            self.widen_var(expr, Sort::scaled(scale));
        }
    }

    fn clause(&mut self, clause: &Clause, weak_terms: &mut Vec<Sort>, cost: &mut Sort) {
        self.literals(&clause.body.literals);
        for head in clause.heads.iter() {
            self.atom(head, false, true);
        }
        if let Some(price) = &clause.cost {
            widen(cost, Sort::scaled(self.sort(price).scale), self.changed);
        }
        if let Kind::Weak { terms, .. } = &clause.kind {
            weak_terms.resize(weak_terms.len().max(terms.len()), Sort::default());
            for (term, shared) in terms.iter().copied().map(Expr::from).zip(weak_terms) {
                widen(shared, Sort::scaled(self.sort(&term).scale), self.changed);
                self.widen_var(&term, *shared);
            }
        }
    }

    fn atom(&mut self, atom: &Atom, reads: bool, writes: bool) {
        for (column, term) in atom.terms.iter().copied().map(Expr::from).enumerate() {
            let sort = self.sort(&term);
            let cells = &mut self.columns[atom.relation.index()][column];
            widen(cells, if writes { sort } else { Sort::scaled(sort.scale) }, self.changed);
            let cells = *cells;
            self.widen_var(&term, if reads { cells } else { Sort::scaled(cells.scale) });
        }
    }

    fn literals(&mut self, literals: &[Literal]) {
        for literal in literals {
            match literal {
                Literal::Atom(atom) => self.atom(atom, true, false),
                Literal::Not(atom) => self.atom(atom, false, false),
                Literal::Test(test) => self.align(&test.sides),
                Literal::Assign(var, value) => {
                    let (sort, copied) = (self.sort(value), matches!(value, Expr::Var(_) | Expr::Const(_)));
                    self.widen_var(&Expr::Var(*var), Sort { size: if copied { sort.size } else { 0.0 }, ..sort });
                    self.align(&[Expr::Var(*var), value.clone()]);
                }
                Literal::Range(var, bounds, _) => {
                    for bound in bounds.iter().filter(|bound| matches!(bound, Expr::Var(_) | Expr::Const(_))) {
                        self.widen_var(&Expr::Var(*var), Sort { size: self.sort(bound).size, ..Sort::default() });
                    }
                }
                Literal::Aggregate(aggregate) => self.aggregate(aggregate),
            }
        }
    }

    fn aggregate(&mut self, aggregate: &Aggregate) {
        for element in aggregate.elements.iter() {
            self.literals(&element.condition);
        }
        for position in 0..aggregate.elements.iter().map(|element| element.terms.len()).max().unwrap_or(0) {
            self.align(&terms_at(aggregate, position).collect::<Vec<_>>());
        }
        self.align(&like_value(aggregate));
        if let (Some(var), Function::Min | Function::Max) = (aggregate.result, aggregate.function) {
            let firsts = terms_at(aggregate, 0).map(|term| self.sort(&term));
            self.widen_var(&Expr::Var(var), firsts.fold(Sort { null: true, ..Sort::default() }, Sort::or));
        }
    }
}
