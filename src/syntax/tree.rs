//! A program as it was written.
//!
//! The tree holds its own names and values, and spans serve only for messages, so any front end can build one.
//! Atoms are parsed as expressions, since `a` and `-a` can start either; the checker tells them apart.

pub(crate) use super::comparison::Comparison;
pub(crate) use super::scalar::WholeOperator;
use crate::diagnostic::Span;
use crate::store::{Number, Value};

#[derive(Clone, Debug)]
pub(crate) struct Statement {
    pub kind: Kind,
    pub span: Span,
    /// Whether it stands in a `.lp` file, and so is read as clingo would.
    pub asp: bool,
}

#[derive(Clone, Debug)]
pub(crate) enum Kind {
    /// A fact, a rule or a disjunction.
    Rule(Vec<Expr>, Vec<Literal>),
    /// A rule with more than atoms in its head.
    Disjunction(Vec<Element>, Vec<Literal>),
    /// Each element has a literal.
    Choice(Aggregate, Vec<Literal>),
    Denial(Vec<Literal>),
    Weak(Vec<Weak>),
    /// Facts that were given as values.
    Rows(Name, Vec<Vec<Value<'static>>>),
    Relation(Name, Vec<Column>),
    Load(Box<Load>),
    Include(Name),
    Semantics(Name),
    /// How the rest of the file is read.
    Dialect(Name),
    Const(Name, Expr),
    Dependency {
        relation: Name,
        left: Vec<Name>,
        right: Vec<Name>,
    },
    Key(Name, Vec<Name>),
    Foreign([(Name, Vec<Name>); 2]),
    Fixed(Vec<Expr>, Vec<Literal>),
    Weight(Priced),
    /// The better fact and the worse one.
    Prefer(Box<[Expr; 2]>, Vec<Literal>),
    Insertable(Priced),
    Changeable(Priced),
    Plausible(Vec<Name>),
    /// `?-`, `#certain` or `#possible`, with the span of the body.
    Query(Ask, Vec<Literal>, Span),
    /// A relation with its arity, if that is given.
    Show(Name, Option<usize>, Span),
    ShowTerm(Expr, Vec<Literal>, Span),
    /// `#show.` and `#program base.`, which change nothing.
    Nothing,
    Range(Expr, Vec<Ranged>, Span),
    Insert(Expr),
    Delete(Expr),
    Change(Expr),
    Begin,
    Commit,
    Rollback,
    /// A statement that the SQL front end compiles once the relations are known.
    Sql(Sql),
}

#[derive(Clone, Debug)]
pub(crate) struct Sql {
    pub role: SqlRole,
    pub span: Span,
    /// How many `?` come before it in its text.
    pub questions_before: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum SqlRole {
    Definition,
    View,
    /// An insertion that gives a new table its first facts.
    Data,
    Query,
    Update,
}

/// A table that SQL creates.
#[derive(Clone, Debug)]
pub(crate) struct Table {
    pub name: Name,
    /// Its name in a database, with its schema.
    pub in_database: String,
}

/// An aggregate of a `#range`, or the ratio of two.
#[derive(Clone, Debug)]
pub(crate) struct Ranged {
    pub aggregate: Aggregate,
    pub divisor: Option<Aggregate>,
}

impl Kind {
    /// Whether it is a command that sees or changes the facts.
    pub fn reads_facts(&self) -> bool {
        matches!(
            self,
            Self::Query(..)
                | Self::Show(..)
                | Self::ShowTerm(..)
                | Self::Range(..)
                | Self::Insert(_)
                | Self::Delete(_)
                | Self::Change(_)
        ) || matches!(self, Self::Sql(sql) if matches!(sql.role, SqlRole::Query | SqlRole::Update))
    }

    /// Whether it is part of the program proper: neither data, nor a declaration, nor a command.
    pub fn is_definition(&self) -> bool {
        match self {
            Self::Rule(heads, body) => heads.len() > 1 || !body.is_empty(),
            Self::Sql(sql) => matches!(sql.role, SqlRole::Definition | SqlRole::View),
            Self::Disjunction(..)
            | Self::Choice(..)
            | Self::Denial(_)
            | Self::Weak(_)
            | Self::Semantics(_)
            | Self::Const(..)
            | Self::Dependency { .. }
            | Self::Key(..)
            | Self::Foreign(_)
            | Self::Fixed(..)
            | Self::Weight(_)
            | Self::Prefer(..)
            | Self::Insertable(_)
            | Self::Changeable(_)
            | Self::Plausible(_) => true,
            Self::Rows(..)
            | Self::Relation(..)
            | Self::Load(_)
            | Self::Include(_)
            | Self::Dialect(_)
            | Self::Query(..)
            | Self::Show(..)
            | Self::ShowTerm(..)
            | Self::Nothing
            | Self::Range(..)
            | Self::Insert(_)
            | Self::Delete(_)
            | Self::Change(_)
            | Self::Begin
            | Self::Commit
            | Self::Rollback => false,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Ask {
    Both,
    Certain,
    Possible,
}

#[derive(Clone, Debug)]
pub(crate) struct Name {
    pub text: String,
    pub quoted: bool,
    pub span: Span,
}

impl Name {
    pub fn plain(text: impl Into<String>, span: &Span) -> Self {
        Self { text: text.into(), quoted: false, span: span.clone() }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Column {
    pub name: Name,
    pub kind: Option<Name>,
}

#[derive(Clone, Debug)]
pub(crate) struct Load {
    pub relation: Name,
    pub columns: Vec<Column>,
    /// Whether there is no column list, or one that ends in `...`.
    pub all_columns: bool,
    pub location: Name,
    pub settings: Vec<(Name, Name)>,
}

#[derive(Clone, Debug)]
pub(crate) struct Priced {
    pub atom: Expr,
    pub cost: Option<Expr>,
    pub body: Vec<Literal>,
}

#[derive(Clone, Debug)]
pub(crate) struct Weak {
    pub body: Vec<Literal>,
    pub price: Option<Price>,
}

/// `W@L, T1, ..., Tn`.
#[derive(Clone, Debug)]
pub(crate) struct Price {
    pub weight: Expr,
    pub level: Option<Expr>,
    pub terms: Vec<Expr>,
}

#[derive(Clone, Debug)]
pub(crate) struct Literal {
    pub negated: bool,
    pub kind: LiteralKind,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub(crate) enum LiteralKind {
    Atom(Tense, Expr),
    Compare(Expr, Comparison, Expr),
    Aggregate(Aggregate),
    /// The second `not` of a double negation, before a literal that has none.
    Not(Box<Literal>),
    /// `head : condition`. There are several of either only where a pool has been written out.
    Conditional {
        heads: Vec<Literal>,
        conditions: Vec<Vec<Literal>>,
    },
}

impl Literal {
    /// The same with one more `not`. Three are as good as one.
    pub fn negation(self) -> Self {
        match self.kind {
            LiteralKind::Not(inner) => Self { negated: true, ..*inner },
            _ if self.negated => {
                let span = self.span.clone();
                Self { negated: true, kind: LiteralKind::Not(Box::new(Self { negated: false, ..self })), span }
            }
            _ => Self { negated: true, ..self },
        }
    }

    /// Its expressions, but for those in braces and conditional literals.
    pub fn outer(&self) -> Vec<&Expr> {
        match &self.kind {
            LiteralKind::Atom(_, atom) => vec![atom],
            LiteralKind::Compare(left, _, right) => vec![left, right],
            LiteralKind::Aggregate(inner) => inner.left.iter().chain(&inner.right).map(|(_, bound)| &**bound).collect(),
            LiteralKind::Not(inner) => inner.outer(),
            LiteralKind::Conditional { .. } => Vec::new(),
        }
    }
}

/// Which facts of a relation an atom is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Tense {
    Current,
    Original,
    Deleted,
    Inserted,
}

/// An aggregate, or without a function the braces of a choice.
#[derive(Clone, Debug)]
pub(crate) struct Aggregate {
    pub function: Option<Function>,
    pub elements: Vec<Element>,
    /// `expr op` before the braces.
    pub left: Option<(Comparison, Box<Expr>)>,
    /// `op expr` after them.
    pub right: Option<(Comparison, Box<Expr>)>,
    pub span: Span,
}

/// `terms : literal : condition`. Plain braces and disjunctions have no terms, and an aggregate in a body has no literal.
#[derive(Clone, Debug)]
pub(crate) struct Element {
    pub terms: Vec<Expr>,
    pub literal: Option<Literal>,
    pub condition: Vec<Literal>,
}

impl Element {
    /// Its literal, if that is an atom which a rule could derive.
    pub fn atom(&self) -> Option<&Expr> {
        match self.literal.as_ref()? {
            Literal { negated: false, kind: LiteralKind::Atom(Tense::Current, atom), .. } => Some(atom),
            _ => None,
        }
    }

    pub fn outer(&self) -> Vec<&Expr> {
        self.terms.iter().chain(self.literal.iter().chain(&self.condition).flat_map(Literal::outer)).collect()
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Function {
    Count,
    Sum,
    Min,
    Max,
    Average,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Operator {
    Add,
    Subtract,
    Multiply,
    Divide,
    Quotient,
    Remainder,
}

#[derive(Clone, Debug)]
pub(crate) struct Expr {
    pub kind: ExprKind,
    pub span: Span,
    /// The height of the tree, which the parser limits so that walking it cannot overflow the stack.
    pub depth: u32,
}

#[derive(Clone, Debug)]
pub(crate) enum ExprKind {
    Number(Number),
    Text(String),
    Name(String),
    Variable(String),
    /// `$name`, without the sign.
    Parameter(String),
    Infimum,
    Supremum,
    /// A name with arguments.
    Call(String, Vec<Argument>),
    Tuple(Vec<Expr>),
    /// `(a; b)`.
    Pool(Vec<Expr>),
    /// A function such as `#lower`, with its name.
    Function(String, Vec<Expr>),
    Negate(Box<Expr>),
    Abs(Box<Expr>),
    Binary(Operator, Box<[Expr; 2]>),
    Whole(WholeOperator, Box<[Expr; 2]>),
    Range(Box<[Expr; 2]>),
}

/// `column: value -> new`, where only the value is required.
#[derive(Clone, Debug)]
pub(crate) struct Argument {
    pub column: Option<Box<Expr>>,
    pub value: Expr,
    pub new: Option<Box<Expr>>,
    /// Whether a `;` stands before it, which starts another tuple of a pool.
    pub pooled: bool,
}

impl Expr {
    pub fn is_blank(&self) -> bool {
        matches!(&self.kind, ExprKind::Variable(name) if name == "_")
    }

    /// The expressions directly inside, without column names.
    pub fn children(&self) -> Vec<&Expr> {
        match &self.kind {
            ExprKind::Call(_, arguments) => {
                arguments.iter().flat_map(|a| std::iter::once(&a.value).chain(a.new.as_deref())).collect()
            }
            ExprKind::Negate(inner) | ExprKind::Abs(inner) => vec![inner],
            ExprKind::Binary(_, sides) | ExprKind::Whole(_, sides) | ExprKind::Range(sides) => sides.iter().collect(),
            ExprKind::Function(_, items) | ExprKind::Tuple(items) | ExprKind::Pool(items) => items.iter().collect(),
            ExprKind::Number(_)
            | ExprKind::Text(_)
            | ExprKind::Name(_)
            | ExprKind::Variable(_)
            | ExprKind::Parameter(_)
            | ExprKind::Infimum
            | ExprKind::Supremum => Vec::new(),
        }
    }
}
