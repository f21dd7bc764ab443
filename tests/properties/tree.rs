//! The programs that the tests make up. Nothing here is shared with the engine.
//!
//! Relations, variables and texts are single letters. A lower-case variable is one that a query does not show.

use cqalog::Semantics;

pub type Relation = char;
pub type Var = char;
pub type Tuple = Vec<Value>;
pub type Fact = (Relation, Tuple);

pub const BASE: [Relation; 4] = ['p', 'q', 'r', 's'];
/// The derived relations. Each uses those of earlier layers in any way, and those of its own only positively.
pub const LAYERS: [&str; 5] = ["d", "tu", "ez", "gh", "k"];

pub fn arity(relation: Relation) -> usize {
    match relation {
        'z' => 0,
        'r' | 'e' | 'g' | 'h' | 'k' => 1,
        'p' => 3,
        _ => 2,
    }
}

/// The number 1, as numbers are kept in millionths.
pub const ONE: i64 = 1_000_000;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Value {
    Number(i64),
    Text(char),
    Null,
}

impl Value {
    pub fn whole(whole: i64) -> Self {
        Self::Number(whole * ONE)
    }

    pub fn number(self) -> Option<i64> {
        if let Self::Number(number) = self { Some(number) } else { None }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub enum Term {
    Var(Var),
    Const(Value),
    Any,
    Abs(Box<Term>),
    Binary(Box<Term>, &'static str, Box<Term>),
}

impl Term {
    pub fn whole(whole: i64) -> Self {
        Self::Const(Value::whole(whole))
    }

    pub fn with(self, operator: &'static str, other: Self) -> Self {
        Self::Binary(Box::new(self), operator, Box::new(other))
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Tense {
    Current,
    Original,
    Deleted,
    Inserted,
}

#[derive(Clone, Debug)]
pub struct Atom {
    pub relation: Relation,
    pub tense: Tense,
    pub terms: Vec<Term>,
    /// Whether it is printed with the names of its columns.
    pub named: bool,
}

impl Atom {
    pub fn new(relation: Relation, terms: Vec<Term>) -> Self {
        Self { relation, tense: Tense::Current, terms, named: false }
    }

    /// An atom with one letter for each column: a variable or `_`.
    pub fn of(relation: Relation, letters: &str) -> Self {
        Self::new(relation, letters.chars().map(|c| if c == '_' { Term::Any } else { Term::Var(c) }).collect())
    }

    pub fn ground((relation, tuple): &Fact) -> Self {
        Self::new(*relation, tuple.iter().copied().map(Term::Const).collect())
    }
}

#[derive(Clone, Debug)]
pub enum Literal {
    Atom(Atom),
    Not(Box<Literal>),
    Compare(Term, &'static str, Term),
    Between(Var, i64, i64),
    Aggregate(Option<(Term, &'static str)>, Aggregate, Option<(&'static str, Term)>),
}

impl Literal {
    pub fn negated(self) -> Self {
        Self::Not(Box::new(self))
    }
}

#[derive(Clone, Debug)]
pub struct Aggregate {
    pub function: &'static str,
    pub elements: Vec<(Vec<Term>, Body)>,
}

#[derive(Clone, Debug, Default)]
pub struct Body {
    /// Positive atoms come first, and every other literal comes after those that bind its variables.
    pub literals: Vec<Literal>,
    /// The literal at which printing starts, so that the engine sees other orders.
    pub start: usize,
}

impl From<Vec<Literal>> for Body {
    fn from(literals: Vec<Literal>) -> Self {
        Self { literals, start: 0 }
    }
}

/// Columns count from 0.
#[derive(Clone, Debug)]
pub enum Statement {
    Fact(Fact),
    Rule(Vec<Atom>, Body),
    Choice {
        low: Option<usize>,
        elements: Vec<(Atom, Body)>,
        high: Option<usize>,
        body: Body,
    },
    Denial(Body),
    Dependency(Relation, Vec<usize>, Vec<usize>),
    Key(Relation, Vec<usize>),
    Foreign(Relation, Vec<usize>, Relation, Vec<usize>),
    /// With the weight, the level and further terms.
    Weak(Body, Vec<Term>),
    /// Without a price. The variables are the named ones of the body.
    BareWeak(Body, Vec<Var>),
    Plausible(Relation),
    FixedAll,
    FixedRelation(Relation),
    Fixed(Atom, Body),
    Weight(Atom, Term, Body),
    Insertable(Atom, Option<Term>, Body),
    Changeable {
        atom: Atom,
        column: usize,
        new: Term,
        cost: Option<Term>,
        body: Body,
    },
}

impl Statement {
    pub fn heads(&self) -> Vec<Relation> {
        match self {
            Self::Rule(heads, _) => heads.iter().map(|head| head.relation).collect(),
            Self::Choice { elements, .. } => elements.iter().map(|(head, _)| head.relation).collect(),
            _ => Vec::new(),
        }
    }

    pub fn guesses(&self) -> bool {
        matches!(self, Self::Choice { .. }) || self.heads().len() > 1
    }

    pub fn is_constraint(&self) -> bool {
        matches!(self, Self::Denial(_) | Self::Dependency(..) | Self::Key(..) | Self::Foreign(..))
    }

    pub fn is_weak(&self) -> bool {
        matches!(self, Self::Weak(..) | Self::BareWeak(..))
    }
}

#[derive(Clone, Debug)]
pub enum Query {
    /// `?-`, `#certain` or `#possible`, with the columns.
    Rows(&'static str, Body, Vec<Var>),
    Range(Vec<Var>, Aggregate),
}

#[derive(Clone, Debug)]
pub enum Step {
    Ask(Query),
    /// Asks for the cost, the number of repairs and their list.
    Repairs,
    Insert(Fact),
    Delete(Atom),
    Change(Atom, usize, Value),
    Begin,
    Commit,
    Rollback,
    Define(Statement),
    Switch(Semantics),
    Checkpoint,
    Restore,
}

#[derive(Clone, Debug)]
pub struct Program {
    pub semantics: Semantics,
    pub statements: Vec<Statement>,
}

impl Program {
    pub fn facts(&self) -> impl Iterator<Item = &Fact> {
        self.statements.iter().filter_map(|s| if let Statement::Fact(fact) = s { Some(fact) } else { None })
    }

    pub fn has(&self, kind: impl Fn(&Statement) -> bool) -> bool {
        self.statements.iter().any(kind)
    }

    /// The statement that is printed on a line, counted from 1.
    pub fn statement_at(&self, line: u64) -> Option<&Statement> {
        self.statements.get((line as usize).checked_sub(2)?)
    }
}

/// A program and what is done with it.
#[derive(Clone, Debug)]
pub struct Case {
    pub program: Program,
    pub steps: Vec<Step>,
}
