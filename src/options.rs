//! What a caller chooses.

use crate::budget::{Budget, Control};
use std::fmt;
use std::str::FromStr;

/// What makes a repair minimal.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Semantics {
    /// Deletions and insertions of least cost.
    #[default]
    Cardinality,
    /// Deletions and insertions of which no strict subset would do.
    Subset,
    /// Cell changes of least cost.
    Attribute,
    /// Subset repairs to which no deleted fact can be added by removing only facts that it is preferred over.
    Pareto,
    /// Subset repairs that result from adding facts greedily, in some order that respects the preferences.
    Completion,
}

impl Semantics {
    /// Every semantics.
    pub const ALL: &[Self] = &[Self::Cardinality, Self::Subset, Self::Attribute, Self::Pareto, Self::Completion];

    /// Whether repairs change cells, rather than delete and insert facts.
    pub fn changes_cells(self) -> bool {
        match self {
            Self::Cardinality | Self::Subset | Self::Pareto | Self::Completion => false,
            Self::Attribute => true,
        }
    }

    /// Whether actions have a cost. If not, only weak constraints do, and no strict subset of a repair may be one.
    pub fn weighs_actions(self) -> bool {
        match self {
            Self::Cardinality | Self::Attribute => true,
            Self::Subset | Self::Pareto | Self::Completion => false,
        }
    }

    /// Whether `#prefer` chooses among the repairs.
    pub fn follows_preferences(self) -> bool {
        match self {
            Self::Cardinality | Self::Subset | Self::Attribute => false,
            Self::Pareto | Self::Completion => true,
        }
    }
}

impl FromStr for Semantics {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        match name {
            "cardinality" | "c" => Ok(Self::Cardinality),
            "subset" | "s" => Ok(Self::Subset),
            "attribute" | "a" => Ok(Self::Attribute),
            "pareto" => Ok(Self::Pareto),
            "completion" => Ok(Self::Completion),
            _ => Err(format!(
                "`{name}` is no semantics: choose cardinality (c), subset (s), attribute (a), pareto or completion"
            )),
        }
    }
}

impl fmt::Display for Semantics {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Cardinality => "cardinality",
            Self::Subset => "subset",
            Self::Attribute => "attribute",
            Self::Pareto => "pareto",
            Self::Completion => "completion",
        })
    }
}

/// Which solving methods may be used. The answers are the same.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Solver {
    /// The fastest method that fits each component.
    #[default]
    Auto,
    /// MaxSAT alone.
    General,
}

/// A format that a program can be exported to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Target {
    /// The disjunctive repair program with weak constraints.
    Asp,
    /// The MaxSAT problem.
    Wcnf,
    /// The conflict hypergraph, for Graphviz.
    Dot,
    /// The changes that `#plausible` offers, as CSV.
    Domains,
    /// The SQL that finds the least cost [in place](Options::in_place).
    Sql,
}

/// The settings of an engine.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// Overrides the program's `#semantics`.
    pub semantics: Option<Semantics>,
    /// Like `#plausible.` in the program, and overrides its `#semantics` too.
    pub plausible: bool,
    /// Which solving methods may be used.
    pub solver: Solver,
    /// The most facts that may be loaded, derived or ground.
    pub max_facts: usize,
    /// Pairs of a relation and a path or URL that replaces the source of its `#load`.
    pub sources: Vec<(String, String)>,
    /// Leaves the tables in their PostgreSQL database, which does the heavy work. What that does not cover is an error.
    pub in_place: bool,
    /// Keep a clone of this to stop the engine from another thread.
    pub control: Control,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            semantics: None,
            plausible: false,
            solver: Solver::Auto,
            max_facts: Budget::DEFAULT_MAX_FACTS,
            sources: Vec::new(),
            in_place: false,
            control: Control::default(),
        }
    }
}
