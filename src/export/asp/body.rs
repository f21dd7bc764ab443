//! Bodies as clingo literals, with SQL's null spelled out.
//!
//! Where null gives a literal a second way to hold, such as a negated atom over it, a body becomes several.

use super::names::{Role, UNDONE};
use super::sorts::{like_value, terms_at};
use super::terms::{Conjunction, Terms, power};
use super::{Export, refusal};
use crate::diagnostic::Result;
use crate::program::{Aggregate, Atom, Comparison, Expr, Function, Literal, Tense, Term, Test, Var};
use crate::store::ValueId;

/// The most bodies that one may become.
const MAX_WAYS: usize = 4096;

/// Conjunctions of which one must hold.
type Ways = Vec<Conjunction>;

/// The database that a body is about.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Stage {
    Before,
    After,
    /// After repair, but with one action undone.
    Undone,
}

/// Writes the parts of one clause.
pub(super) struct Writer<'a> {
    pub export: &'a Export<'a>,
    pub terms: Terms<'a>,
    pub stage: Stage,
    /// Whether clingo's conventions hold already.
    pub asp: bool,
}

impl Writer<'_> {
    pub fn arguments(&self, atom: &Atom) -> Result<Vec<String>> {
        let columns = &self.export.sorts.columns[atom.relation.index()];
        let argument = |(&term, scale)| {
            if term == Term::Any { Ok("_".into()) } else { self.terms.opaque(&Expr::from(term), scale) }
        };
        atom.terms.iter().zip(columns.iter().map(|sort| sort.scale)).map(argument).collect()
    }

    pub fn atom(&self, atom: &Atom) -> Result<String> {
        let in_doubt = self.export.in_doubt[atom.relation.index()];
        let role = match atom.tense {
            Tense::Deleted => Role::Deleted,
            Tense::Inserted => Role::Inserted,
            _ if in_doubt && (atom.tense == Tense::Original || self.stage == Stage::Before) => Role::Original,
            _ => Role::Current,
        };
        let (predicates, arguments) = (&self.export.predicates, self.arguments(atom)?);
        Ok(if in_doubt && self.stage == Stage::Undone && role != Role::Original {
            predicates.undone(atom.relation, role, &arguments)
        } else {
            predicates.atom(atom.relation, role, &arguments)
        })
    }

    /// The texts of a body, each with the literals of `also`.
    pub fn bodies(&self, literals: &[Literal], mut also: Conjunction) -> Result<Vec<String>> {
        if self.stage == Stage::Undone {
            also.push(format!("repair_action({UNDONE})"));
        }
        Ok(self.ways(literals, &[], also)?.iter().map(|way| way.join(", ")).collect())
    }

    /// `outer` has the variables that get their value elsewhere.
    fn ways(&self, literals: &[Literal], outer: &[Var], also: Conjunction) -> Result<Ways> {
        let (mut ways, mut seen) = (vec![Vec::new()], outer.to_vec());
        let mut joins = Vec::new();
        for literal in literals {
            let own = match literal {
                Literal::Atom(atom) => {
                    let joining = if atom.exact { &[][..] } else { &atom.terms };
                    for var in joining.iter().filter_map(|term| term.var()) {
                        if seen.contains(&var) {
                            joins.push(Expr::Var(var));
                        }
                        seen.push(var);
                    }
                    vec![vec![self.atom(atom)?]]
                }
                Literal::Not(atom) => self.negation(atom)?,
                Literal::Test(test) => self.test(test)?,
                Literal::Assign(var, value) => self.assignment(*var, value)?,
                Literal::Range(var, bounds, _) => vec![self.range(*var, bounds)?],
                Literal::Aggregate(aggregate) => self.aggregate(aggregate)?,
            };
            ways = self.both(&ways, &own)?;
        }
        self.both(&ways, &[[self.terms.defined(&joins)?.0, also].concat()])
    }

    /// Each way of the left with each of the right, but for those that are plainly false.
    fn both(&self, left: &[Conjunction], right: &[Conjunction]) -> Result<Ways> {
        if left.len() * right.len() > MAX_WAYS {
            let what = "a body in which so many values can be null";
            return Err(refusal(what, self.terms.span, "move some literals into a rule of their own").into());
        }
        let mut ways = Vec::new();
        for (a, b) in left.iter().flat_map(|a| right.iter().map(move |b| (a, b))) {
            let mut way = a.clone();
            for literal in b {
                if !way.contains(literal) {
                    way.push(literal.clone());
                }
            }
            let is_denied = |term| way.contains(&format!("{term} != null"));
            if !way.iter().filter_map(|literal| literal.strip_suffix(" = null")).any(is_denied) && !ways.contains(&way)
            {
                ways.push(way);
            }
        }
        Ok(ways)
    }

    fn negation(&self, atom: &Atom) -> Result<Ways> {
        let columns = atom.terms.iter().zip(&self.export.sorts.columns[atom.relation.index()]);
        let nullable: Vec<_> =
            columns.filter_map(|(term, sort)| term.var().filter(|_| sort.null).map(Expr::Var)).collect();
        Ok([vec![vec![format!("not {}", self.atom(atom)?)]], self.terms.defined(&nullable)?.1].concat())
    }

    fn side(&self, expr: &Expr, op: Comparison, scale: u32) -> Result<String> {
        if op.is_order() { self.terms.ordered(expr, scale) } else { self.terms.opaque(expr, scale) }
    }

    fn test(&self, Test { op, sides, negated, .. }: &Test) -> Result<Ways> {
        let tests_null = matches!(op, Comparison::Is | Comparison::IsNot);
        if let Some(null) = sides.iter().position(|side| tests_null && matches!(side, Expr::Const(ValueId::NULL))) {
            let (defined, undefined) = self.terms.defined(&sides[1 - null..=1 - null])?;
            return Ok(if (*op == Comparison::Is) != *negated { undefined } else { vec![defined] });
        }
        let (defined, undefined) = self.terms.defined(if tests_null { &[] } else { sides })?;
        let scale = self.terms.common_scale(sides);
        let (left, right) = (self.side(&sides[0], *op, scale)?, self.side(&sides[1], *op, scale)?);
        let compared = [vec![format!("{left} {} {right}", symbol(*op, *negated))], defined].concat();
        Ok([vec![compared], if *negated && !self.asp { undefined } else { Vec::new() }].concat())
    }

    fn assignment(&self, var: Var, value: &Expr) -> Result<Ways> {
        let name = &self.terms.names[var];
        let assigned = vec![format!("{name} = {}", self.terms.opaque(value, self.terms.sorts[var].scale)?)];
        if self.asp || matches!(value, Expr::Var(_) | Expr::Const(_)) {
            return Ok(vec![assigned]);
        }
        let (defined, undefined) = self.terms.defined(std::slice::from_ref(value))?;
        Ok([vec![[assigned, defined].concat()], self.both(&undefined, &[vec![format!("{name} = null")]])?].concat())
    }

    fn range(&self, var: Var, bounds: &[Expr; 2]) -> Result<Conjunction> {
        let (name, own) = (&self.terms.names[var], self.terms.sorts[var].scale);
        let scale = self.terms.common_scale(bounds).max(own);
        let (low, high) = (self.terms.ordered(&bounds[0], scale)?, self.terms.ordered(&bounds[1], scale)?);
        let mut literals = [self.terms.numeric(&bounds[0])?, self.terms.numeric(&bounds[1])?].concat();
        if scale == 0 {
            literals.push(format!("{name} = {low}..{high}"));
        } else {
            // Truncating the bounds can only add numbers.
            let (unit, value) = (power(scale), self.terms.ordered(&Expr::Var(var), scale)?);
            literals.push(format!("{name} = {} * ({low} / {unit}..{high} / {unit})", power(own)));
            literals.extend([format!("{low} <= {value}"), format!("{value} <= {high}")]);
        }
        Ok(literals)
    }

    /// The function with its braces.
    fn set(&self, aggregate: &Aggregate, scale: u32) -> Result<String> {
        let counts = aggregate.function == Function::Count;
        let mut elements = Vec::new();
        for element in &aggregate.elements {
            if element.condition.iter().any(|literal| matches!(literal, Literal::Aggregate(_))) {
                let what = "a conditional literal on derived facts, or a double negation within braces";
                return Err(refusal(what, &aggregate.span, "give the `.lp` file itself to clingo").into());
            }
            let exprs: Vec<Expr> = element.terms.iter().copied().map(Expr::from).collect();
            // A count that is compared with decimals is a sum of units.
            let mut tuple = if counts && scale > 0 { vec![power(scale)] } else { Vec::new() };
            for (position, expr) in exprs.iter().enumerate() {
                let own = self.terms.common_scale(&terms_at(aggregate, position).collect::<Vec<_>>());
                tuple.push(if position == 0 && !counts {
                    self.terms.ordered(expr, scale)?
                } else {
                    self.terms.opaque(expr, own)?
                });
            }
            let counted = self.terms.defined(&exprs[..exprs.len().min(1)])?.0;
            for way in self.ways(&element.condition, &aggregate.globals, counted)? {
                elements.push(format!("{} : {}", tuple.join(", "), way.join(", ")));
            }
        }
        let function = match aggregate.function {
            Function::Count if scale == 0 => "#count",
            Function::Count | Function::Sum => "#sum",
            Function::Min => "#min",
            Function::Max => "#max",
        };
        Ok(format!("{function} {{ {} }}", elements.join("; ")))
    }

    fn aggregate(&self, aggregate: &Aggregate) -> Result<Ways> {
        let scale = self.terms.common_scale(&like_value(aggregate));
        let (set, result) = (self.set(aggregate, scale)?, aggregate.result.map(|var| &self.terms.names[var]));
        // The ways for the bounds to hold and to fail, given that the value is not null.
        let (mut hold, mut fail) = (vec![Vec::from_iter(result.map(|name| format!("{name} = {set}")))], Vec::new());
        for (op, bound) in &aggregate.bounds {
            match op {
                Comparison::Is => (hold, fail) = (Vec::new(), vec![Vec::new()]),
                Comparison::IsNot => {}
                _ => {
                    let (defined, undefined) = self.terms.defined(std::slice::from_ref(bound))?;
                    let bound = self.side(bound, *op, scale)?;
                    let compared =
                        |negated| [vec![format!("{set} {} {bound}", symbol(*op, negated))], defined.clone()].concat();
                    hold = self.both(&hold, &[compared(false)])?;
                    if !self.asp {
                        fail.extend(undefined);
                    }
                    fail.push(compared(true));
                }
            }
        }
        let ways = if aggregate.negated { fail } else { hold };
        let nothing = match aggregate.function {
            Function::Min if !self.asp => "#sup",
            Function::Max if !self.asp => "#inf",
            _ => return Ok(ways),
        };
        let mut ways = self.both(&ways, &[vec![format!("{} != {nothing}", result.unwrap_or(&set))]])?;
        if aggregate.bounds.iter().all(|bound| bound.0 == Comparison::Is) != aggregate.negated {
            ways.push(
                [format!("{set} = {nothing}")].into_iter().chain(result.map(|name| format!("{name} = null"))).collect(),
            );
        }
        Ok(ways)
    }
}

fn symbol(op: Comparison, negated: bool) -> &'static str {
    let symbols = match op {
        Comparison::Equal | Comparison::Is => ["=", "!="],
        Comparison::Unequal | Comparison::IsNot => ["!=", "="],
        Comparison::Less => ["<", ">="],
        Comparison::AtMost => ["<=", ">"],
        Comparison::Greater => [">", "<="],
        Comparison::AtLeast => [">=", "<"],
    };
    symbols[usize::from(negated)]
}
