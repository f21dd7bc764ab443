//! Function terms and tuples as values.

use super::Value;
use hashbrown::DefaultHashBuilder;
use std::cmp::Ordering;
use std::fmt;
use std::hash::{BuildHasher, Hash, Hasher};
use std::sync::{Arc, LazyLock};

/// A function term such as `p(a, 1)`, a tuple such as `(a, 1)`, or a name with a minus sign.
///
/// They sort as in clingo: names first, then by sign, number of arguments, name and arguments.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Compound(Arc<Parts>);

#[derive(Debug, PartialEq, Eq)]
struct Parts {
    /// Of all the rest. It comes first, so that unequal terms are told apart at once.
    hash: u64,
    depth: u32,
    size: u32,
    is_negated: bool,
    name: Box<str>,
    arguments: Box<[Value<'static>]>,
}

impl Compound {
    /// So deep and so large, a term can still be compared, printed and read again.
    pub(crate) const MAX_DEPTH: u32 = 250;
    pub(crate) const MAX_SIZE: u32 = 1_000_000;

    /// None if it would be too deep or too large. No argument is null.
    pub(crate) fn new(is_negated: bool, name: &str, arguments: Box<[Value<'static>]>) -> Option<Self> {
        static HASHER: LazyLock<DefaultHashBuilder> = LazyLock::new(DefaultHashBuilder::default);
        let (mut depth, mut size) = (1, 1u32);
        for argument in &arguments {
            let inner = if let Value::Compound(inner) = argument { (inner.0.depth, inner.0.size) } else { (0, 1) };
            (depth, size) = (depth.max(inner.0 + 1), size.saturating_add(inner.1));
        }
        let hash = HASHER.hash_one((is_negated, name, &arguments));
        let parts = Parts { hash, depth, size, is_negated, name: name.into(), arguments };
        (depth <= Self::MAX_DEPTH && size <= Self::MAX_SIZE).then(|| Self(Arc::new(parts)))
    }

    /// Its name, which is empty for a tuple.
    pub fn name(&self) -> &str {
        &self.0.name
    }

    /// Its arguments.
    pub fn arguments(&self) -> &[Value<'static>] {
        &self.0.arguments
    }

    /// Whether it has a minus sign.
    pub fn is_negated(&self) -> bool {
        self.0.is_negated
    }
}

impl Value<'_> {
    /// What a minus sign makes of it.
    pub(crate) fn opposite(&self) -> Value<'static> {
        let compound = match self {
            Self::Number(number) => return number.negated().into(),
            Self::Text(name) => Compound::new(true, name, Box::default()),
            Self::Compound(name) if name.arguments().is_empty() => return name.name().to_owned().into(),
            Self::Compound(term) => Compound::new(!term.is_negated(), term.name(), term.arguments().into()),
            Self::Infimum | Self::Supremum | Self::Null => None,
        };
        compound.map_or(Value::Null, Value::Compound)
    }
}

impl Hash for Compound {
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write_u64(self.0.hash);
    }
}

impl Ord for Compound {
    fn cmp(&self, other: &Self) -> Ordering {
        if Arc::ptr_eq(&self.0, &other.0) {
            return Ordering::Equal;
        }
        let [a, b] = [self, other].map(|term| {
            let arguments = term.arguments();
            (!arguments.is_empty(), term.is_negated(), arguments.len(), term.name(), arguments)
        });
        a.cmp(&b)
    }
}

impl PartialOrd for Compound {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Compound {
    /// As a program would have it, with each text as `text` writes it.
    pub(crate) fn spelled(&self, text: &impl Fn(&str) -> String) -> String {
        let spell = |value: &Value| match value {
            Value::Text(name) => text(name),
            Value::Compound(inner) => inner.spelled(text),
            Value::Infimum | Value::Number(_) | Value::Supremum | Value::Null => value.to_string(),
        };
        let (sign, name) = (if self.is_negated() { "-" } else { "" }, self.name());
        match self.arguments() {
            [] => format!("{sign}{}", text(name)),
            [only] if name.is_empty() => format!("{sign}({},)", spell(only)),
            all => format!("{sign}{name}({})", all.iter().map(spell).collect::<Vec<_>>().join(",")),
        }
    }
}

impl fmt::Display for Compound {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.spelled(&|text| Value::from(text).to_string()))
    }
}
