//! A checked program: names are resolved, sugar is gone, and every variable is bound.

use super::Query;
use crate::diagnostic::Span;
use crate::store::ValueId;
pub(crate) use crate::syntax::scalar::{
    DateFunction, Functor, NumberFunction, Predicate, Scalar, TermFunction, TextFunction, Unit, WholeOperator,
};
pub(crate) use crate::syntax::tree::{Comparison, Operator, Sql, Tense};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct RelationId(pub u32);

impl RelationId {
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// A variable, numbered within its statement.
pub(crate) type Var = usize;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Term {
    Var(Var),
    /// Matches this very value, so the constant null matches null.
    Const(ValueId),
    Any,
}

impl Term {
    pub fn var(self) -> Option<Var> {
        if let Self::Var(var) = self { Some(var) } else { None }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Atom {
    pub relation: RelationId,
    pub tense: Tense,
    pub terms: Vec<Term>,
    /// Binds the number of the row that matches.
    pub row: Option<Var>,
    /// Whether the atom names one fact rather than joining, so that null matches null.
    pub exact: bool,
    pub span: Span,
}

impl Atom {
    pub fn new(relation: RelationId, terms: Vec<Term>, span: &Span) -> Self {
        Self { relation, tense: Tense::Current, terms, row: None, exact: false, span: span.clone() }
    }

    pub fn vars(&self) -> impl Iterator<Item = Var> + '_ {
        self.terms.iter().filter_map(|term| term.var()).chain(self.row)
    }
}

#[derive(Clone, Debug)]
pub(crate) enum Expr {
    Var(Var),
    Const(ValueId),
    Abs(Box<Expr>, Span),
    Binary(Operator, Box<[Expr; 2]>, Span),
    Call(Scalar, Vec<Expr>, Span),
}

impl From<Term> for Expr {
    fn from(term: Term) -> Self {
        match term {
            Term::Var(var) => Self::Var(var),
            Term::Const(value) => Self::Const(value),
            Term::Any => Self::Const(ValueId::NULL),
        }
    }
}

impl Expr {
    /// The expressions directly inside.
    pub fn operands(&self) -> &[Self] {
        match self {
            Self::Var(_) | Self::Const(_) => &[],
            Self::Abs(inner, _) => std::slice::from_ref(inner),
            Self::Binary(_, sides, _) => &sides[..],
            Self::Call(_, operands, _) => operands,
        }
    }

    pub fn operands_mut(&mut self) -> &mut [Self] {
        match self {
            Self::Var(_) | Self::Const(_) => &mut [],
            Self::Abs(inner, _) => std::slice::from_mut(inner),
            Self::Binary(_, sides, _) => &mut sides[..],
            Self::Call(_, operands, _) => operands,
        }
    }

    pub fn each_var(&self, visit: &mut impl FnMut(Var)) {
        if let Self::Var(var) = self {
            visit(*var);
        }
        for operand in self.operands() {
            operand.each_var(visit);
        }
    }

    pub fn vars(&self) -> Vec<Var> {
        let mut vars = Vec::new();
        self.each_var(&mut |var| vars.push(var));
        vars
    }

    pub fn var(&self) -> Option<Var> {
        self.term()?.var()
    }

    /// Whether two expressions are written alike, wherever they stand.
    pub fn is_same(&self, other: &Self) -> bool {
        let is_alike = match (self, other) {
            (Self::Var(_) | Self::Const(_), _) => self.term() == other.term(),
            (Self::Abs(..), Self::Abs(..)) => true,
            (Self::Binary(a, ..), Self::Binary(b, ..)) => a == b,
            (Self::Call(a, own, _), Self::Call(b, others, _)) => a == b && own.len() == others.len(),
            (Self::Abs(..) | Self::Binary(..) | Self::Call(..), _) => false,
        };
        is_alike && self.operands().iter().zip(other.operands()).all(|(a, b)| a.is_same(b))
    }

    /// How many nodes it has, and on its longest path.
    pub fn measure(&self) -> (usize, usize) {
        let parts = self.operands().iter().map(Self::measure);
        parts.fold((1, 1), |(size, height), part| (size + part.0, height.max(part.1 + 1)))
    }

    /// The same as a term, unless it computes something.
    pub fn term(&self) -> Option<Term> {
        match self {
            Self::Var(var) => Some(Term::Var(*var)),
            Self::Const(value) => Some(Term::Const(*value)),
            Self::Abs(..) | Self::Binary(..) | Self::Call(..) => None,
        }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Test {
    pub op: Comparison,
    pub sides: [Expr; 2],
    pub negated: bool,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub(crate) enum Literal {
    Atom(Atom),
    Not(Atom),
    Test(Test),
    /// Gives a value, which may be null, to a variable that no atom binds.
    Assign(Var, Expr),
    /// The variable is each whole number between the bounds.
    Range(Var, [Expr; 2], Span),
    Aggregate(Aggregate),
}

impl Literal {
    pub fn test(left: Expr, op: Comparison, right: Expr, span: &Span) -> Self {
        Self::Test(Test { op, sides: [left, right], negated: false, span: span.clone() })
    }

    /// The atom, if this is a positive one.
    pub fn atom(&self) -> Option<&Atom> {
        if let Self::Atom(atom) = self { Some(atom) } else { None }
    }

    /// Visits each occurrence of a variable, also within braces.
    pub fn each_var(&self, visit: &mut impl FnMut(Var)) {
        for var in self.needs().into_iter().chain(self.binds()) {
            visit(var);
        }
        let Self::Aggregate(aggregate) = self else { return };
        for element in &aggregate.elements {
            for var in element.terms.iter().filter_map(|term| term.var()) {
                visit(var);
            }
            for literal in &element.condition {
                literal.each_var(visit);
            }
        }
    }

    /// The variables that must have a value first.
    pub fn needs(&self) -> Vec<Var> {
        match self {
            Self::Atom(_) => Vec::new(),
            Self::Not(atom) => atom.vars().collect(),
            Self::Assign(_, value) => value.vars(),
            Self::Test(Test { sides, .. }) | Self::Range(_, sides, _) => sides.iter().flat_map(Expr::vars).collect(),
            Self::Aggregate(aggregate) => aggregate.needs(),
        }
    }

    /// The variables that have a value afterwards.
    pub fn binds(&self) -> Vec<Var> {
        match self {
            Self::Atom(atom) => atom.vars().collect(),
            Self::Assign(var, _) | Self::Range(var, ..) => vec![*var],
            Self::Aggregate(aggregate) => aggregate.result.into_iter().collect(),
            Self::Not(_) | Self::Test(_) => Vec::new(),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Function {
    Count,
    Sum,
    Min,
    Max,
}

#[derive(Clone, Debug)]
pub(crate) struct Aggregate {
    pub function: Function,
    pub elements: Vec<Element>,
    /// The variables that the elements share with the outside.
    pub globals: Vec<Var>,
    /// Each reads `aggregate op bound`.
    pub bounds: Vec<(Comparison, Expr)>,
    /// The variable that is assigned the value.
    pub result: Option<Var>,
    pub negated: bool,
    pub span: Span,
}

impl Aggregate {
    /// A count with no globals, bounds or result yet.
    pub fn count(elements: Vec<Element>, span: &Span) -> Self {
        let (globals, bounds, span) = (Vec::new(), Vec::new(), span.clone());
        Self { function: Function::Count, elements, globals, bounds, result: None, negated: false, span }
    }

    /// Whether it reads one of some relations: at all, or with `under_not` only under a negation.
    pub fn reads(&self, relations: &[RelationId], under_not: bool) -> bool {
        let under_not = under_not && !self.negated;
        self.elements.iter().flat_map(|element| &element.condition).any(|literal| match literal {
            Literal::Atom(atom) => !under_not && relations.contains(&atom.relation),
            Literal::Not(atom) => relations.contains(&atom.relation),
            Literal::Aggregate(inner) => inner.reads(relations, under_not),
            Literal::Test(_) | Literal::Assign(..) | Literal::Range(..) => false,
        })
    }

    /// The variables that must have a value first.
    pub fn needs(&self) -> Vec<Var> {
        self.globals.iter().copied().chain(self.bounds.iter().flat_map(|(_, bound)| bound.vars())).collect()
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Element {
    pub terms: Vec<Term>,
    pub condition: Vec<Literal>,
}

#[derive(Clone, Debug)]
pub(crate) struct Body {
    pub literals: Vec<Literal>,
    /// The name of each variable of the statement; empty for one that the user did not name.
    pub names: Vec<String>,
    /// Whether clingo's conventions hold: undefined arithmetic fails, and an empty `#min` or `#max` is infinite.
    pub asp: bool,
    /// The whole statement.
    pub span: Span,
}

/// How a body uses an atom.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Use {
    Positive,
    Negated,
    Aggregated,
}

impl Body {
    /// Every atom, also those in aggregates.
    pub fn atoms(&self) -> Vec<(&Atom, Use)> {
        fn gather<'b>(literals: &'b [Literal], is_inside: bool, atoms: &mut Vec<(&'b Atom, Use)>) {
            for literal in literals {
                match literal {
                    Literal::Atom(atom) | Literal::Not(atom) if is_inside => atoms.push((atom, Use::Aggregated)),
                    Literal::Atom(atom) => atoms.push((atom, Use::Positive)),
                    Literal::Not(atom) => atoms.push((atom, Use::Negated)),
                    Literal::Aggregate(aggregate) => {
                        for element in &aggregate.elements {
                            gather(&element.condition, true, atoms);
                        }
                    }
                    Literal::Test(_) | Literal::Assign(..) | Literal::Range(..) => {}
                }
            }
        }
        let mut atoms = Vec::new();
        gather(&self.literals, false, &mut atoms);
        atoms
    }

    /// The same statement with other literals.
    pub fn with(&self, literals: Vec<Literal>) -> Self {
        Self { literals, names: self.names.clone(), asp: self.asp, span: self.span.clone() }
    }

    /// Adds a variable without a name.
    pub fn fresh(&mut self) -> Var {
        self.names.push(String::new());
        self.names.len() - 1
    }

    /// A body that matches every fact of a relation, with column `i` in variable `i`.
    pub fn all_of(relation: RelationId, arity: usize, span: &Span) -> Self {
        let atom = Atom::new(relation, (0..arity).map(Term::Var).collect(), span);
        Self { literals: vec![Literal::Atom(atom)], names: vec![String::new(); arity], asp: false, span: span.clone() }
    }
}

/// A rule. Several heads are a disjunction; a choice has one.
#[derive(Clone, Debug)]
pub(crate) struct Rule {
    pub heads: Vec<Atom>,
    pub choice: bool,
    pub body: Body,
}

impl Rule {
    pub fn guesses(&self) -> bool {
        self.choice || self.heads.len() > 1
    }
}

/// Each distinct tuple of weight, level and terms costs its weight.
#[derive(Clone, Debug)]
pub(crate) struct Weak {
    pub body: Body,
    /// The weight, the level, then the terms.
    pub tuple: Vec<Term>,
    /// Whether its tuples never merge with those of other weak constraints.
    pub apart: bool,
}

/// `#fixed` or `#weight`. The body starts with the atom that picks the facts, which binds `row`.
#[derive(Clone, Debug)]
pub(crate) struct Marking {
    pub relation: RelationId,
    pub body: Body,
    pub row: Var,
    /// None if the facts are fixed.
    pub weight: Option<Term>,
}

#[derive(Clone, Debug)]
pub(crate) struct Insertable {
    pub head: Atom,
    pub cost: Term,
    pub body: Body,
}

/// The body starts with the atom that picks the facts, which binds `row` and has `old` in the column.
#[derive(Clone, Debug)]
pub(crate) struct Changeable {
    pub relation: RelationId,
    pub column: usize,
    pub body: Body,
    pub row: Var,
    pub new: Term,
    pub cost: Expr,
}

/// Facts written in a program.
#[derive(Clone, Debug)]
pub(crate) enum Facts {
    One(RelationId, Vec<ValueId>, Span),
    /// With ranges or arithmetic to work out.
    Computed(Atom, Body),
}

impl Facts {
    pub fn span(&self) -> &Span {
        match self {
            Self::One(_, _, span) => span,
            Self::Computed(head, _) => &head.span,
        }
    }
}

#[derive(Clone, Debug)]
pub(crate) enum Command {
    Query(Box<Query>),
    /// A query or update that is compiled when it is run, for the program and the semantics of that time.
    Sql(Sql),
    /// Facts of one relation.
    Insert(Vec<Facts>),
    /// The body matches the facts in `row`. They are deleted, or with `cells` changed.
    Alter {
        relation: RelationId,
        body: Body,
        row: Var,
        cells: Vec<(usize, Term)>,
    },
    Begin,
    Commit(Span),
    Rollback(Span),
}

impl Command {
    pub fn inserted(&self) -> &[Facts] {
        if let Self::Insert(facts) = self { facts } else { &[] }
    }
}
