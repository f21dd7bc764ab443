//! Writes pools out. A statement with `p(a; b)` stands for one with `p(a)` and one with `p(b)`; but within braces and
//! conditions, it is the element that is repeated.

use super::tree::{Aggregate, Argument, Element, Expr, ExprKind, Kind, Literal, LiteralKind, Price, Weak};

/// The most combinations of several pools.
pub(super) const MAX_COMBINATIONS: usize = 100_000;

/// All that something stands for. None if that is too much.
type Alternatives<T> = Option<Vec<T>>;

/// Each way to pick an alternative for every item.
fn product<T, U: Clone>(items: impl IntoIterator<Item = T>, of: impl Fn(T) -> Alternatives<U>) -> Alternatives<Vec<U>> {
    let mut lists = vec![Vec::new()];
    for item in items {
        lists = pairs(lists, of(item)?, |mut list, next| {
            list.push(next);
            list
        })?;
    }
    Some(lists)
}

fn pairs<A: Clone, B: Clone, T>(left: Vec<A>, right: Vec<B>, join: impl Fn(A, B) -> T) -> Alternatives<T> {
    if let [only] = &right[..] {
        return Some(left.into_iter().map(|a| join(a, only.clone())).collect());
    }
    if left.len() > 1 && left.len() * right.len() > MAX_COMBINATIONS {
        return None;
    }
    Some(left.iter().flat_map(|a| right.iter().map(|b| join(a.clone(), b.clone()))).collect())
}

fn flat<T, U>(items: impl IntoIterator<Item = T>, of: impl Fn(T) -> Alternatives<U>) -> Alternatives<U> {
    Some(items.into_iter().map(of).collect::<Option<Vec<_>>>()?.into_iter().flatten().collect())
}

fn map<T, U>(alternatives: Alternatives<T>, to: impl Fn(T) -> U) -> Alternatives<U> {
    Some(alternatives?.into_iter().map(to).collect())
}

fn optional<T, U>(item: Option<T>, of: impl Fn(T) -> Alternatives<U>) -> Alternatives<Option<U>> {
    item.map_or(Some(vec![None]), |item| map(of(item), Some))
}

fn expr(whole: &Expr) -> Alternatives<Expr> {
    let sides = |[a, b]: &[Expr; 2]| pairs(expr(a)?, expr(b)?, |a, b| Box::new([a, b]));
    let kinds = match &whole.kind {
        ExprKind::Pool(alternatives) => return flat(alternatives, expr),
        ExprKind::Call(name, arguments) if !arguments.is_empty() => {
            let argument = |old: &Argument| {
                map(expr(&old.value), |value| Argument {
                    column: old.column.clone(),
                    value,
                    new: old.new.clone(),
                    pooled: false,
                })
            };
            let lists = flat(arguments.chunk_by(|_, next| !next.pooled), |list| product(list, argument));
            map(lists, |list| ExprKind::Call(name.clone(), list))
        }
        ExprKind::Tuple(items) => map(product(items, expr), ExprKind::Tuple),
        ExprKind::Function(name, operands) => {
            map(product(operands, expr), |list| ExprKind::Function(name.clone(), list))
        }
        ExprKind::Negate(inner) => map(expr(inner), |inner| ExprKind::Negate(Box::new(inner))),
        ExprKind::Abs(inner) => map(expr(inner), |inner| ExprKind::Abs(Box::new(inner))),
        ExprKind::Binary(operator, operands) => map(sides(operands), |sides| ExprKind::Binary(*operator, sides)),
        ExprKind::Whole(operator, operands) => map(sides(operands), |sides| ExprKind::Whole(*operator, sides)),
        ExprKind::Range(bounds) => map(sides(bounds), ExprKind::Range),
        ExprKind::Call(..)
        | ExprKind::Number(_)
        | ExprKind::Text(_)
        | ExprKind::Name(_)
        | ExprKind::Variable(_)
        | ExprKind::Parameter(_)
        | ExprKind::Infimum
        | ExprKind::Supremum => return Some(vec![whole.clone()]),
    };
    map(kinds, |kind| Expr { kind, span: whole.span.clone(), depth: whole.depth })
}

fn literal(whole: &Literal) -> Alternatives<Literal> {
    let kinds = match &whole.kind {
        LiteralKind::Atom(tense, atom) => map(expr(atom), |atom| LiteralKind::Atom(*tense, atom)),
        LiteralKind::Compare(left, op, right) => {
            pairs(expr(left)?, expr(right)?, |a, b| LiteralKind::Compare(a, *op, b))
        }
        LiteralKind::Aggregate(inner) => map(aggregate(inner), LiteralKind::Aggregate),
        LiteralKind::Not(inner) => map(literal(inner), |inner| LiteralKind::Not(Box::new(inner))),
        LiteralKind::Conditional { heads, conditions } => {
            let conditions = flat(conditions, |condition| body(condition))?;
            Some(vec![LiteralKind::Conditional { heads: flat(heads, literal)?, conditions }])
        }
    };
    map(kinds, |kind| Literal { negated: whole.negated, kind, span: whole.span.clone() })
}

fn body(literals: &[Literal]) -> Alternatives<Vec<Literal>> {
    product(literals, literal)
}

fn element(whole: &Element) -> Alternatives<Element> {
    let front = pairs(product(&whole.terms, expr)?, optional(whole.literal.as_ref(), literal)?, |a, b| (a, b))?;
    pairs(front, body(&whole.condition)?, |(terms, literal), condition| Element { terms, literal, condition })
}

fn aggregate(whole: &Aggregate) -> Alternatives<Aggregate> {
    let elements = flat(&whole.elements, element)?;
    let [left, right] = [&whole.left, &whole.right]
        .map(|bound| optional(bound.as_ref(), |(op, bound)| map(expr(bound), |bound| (*op, Box::new(bound)))));
    let (function, span) = (whole.function, &whole.span);
    pairs(left?, right?, |left, right| Aggregate {
        function,
        elements: elements.clone(),
        left,
        right,
        span: span.clone(),
    })
}

/// Without a condition, each alternative makes a rule of its own. A pool in an atom with a condition stays.
fn disjunct(whole: &Element) -> Alternatives<Vec<Element>> {
    if whole.condition.is_empty() {
        return map(element(whole), |element| vec![element]);
    }
    Some(vec![map(body(&whole.condition), |condition| Element { condition, ..whole.clone() })?])
}

fn weak(whole: &Weak) -> Alternatives<Weak> {
    let price = |price: &Price| {
        let front = pairs(expr(&price.weight)?, optional(price.level.as_ref(), expr)?, |a, b| (a, b))?;
        pairs(front, product(&price.terms, expr)?, |(weight, level), terms| Price { weight, level, terms })
    };
    pairs(body(&whole.body)?, optional(whole.price.as_ref(), price)?, |body, price| Weak { body, price })
}

/// The statements that one stands for. In those that are not of clingo's language, pools stay.
pub(super) fn unpooled(kind: Kind) -> Alternatives<Kind> {
    match &kind {
        Kind::Rule(heads, literals) => pairs(product(heads, expr)?, body(literals)?, Kind::Rule),
        Kind::Disjunction(head, literals) => {
            pairs(product(head, disjunct)?, body(literals)?, |head, body| Kind::Disjunction(head.concat(), body))
        }
        Kind::Choice(head, literals) => pairs(aggregate(head)?, body(literals)?, Kind::Choice),
        Kind::Denial(literals) => map(body(literals), Kind::Denial),
        Kind::Weak(elements) => Some(vec![Kind::Weak(flat(elements, weak)?)]),
        Kind::ShowTerm(term, literals, span) => {
            pairs(expr(term)?, body(literals)?, |term, body| Kind::ShowTerm(term, body, span.clone()))
        }
        _ => Some(vec![kind]),
    }
}
