//! Checks `#range`. All its aggregates become one grouping, with a measure for each.

use super::body::{Role, Scope};
use super::{
    Aggregate, Checker, Command, Content, Element, Formula, Function, Grouping, Language, Literal, Measure, Output,
    Presence, Quantity, Query, Summand, Term, Var,
};
use crate::diagnostic::{Diagnostic, Span};
use crate::store::ValueId;
use crate::syntax::one_line;
use crate::syntax::tree::{self, ExprKind, Ranged, Statement};

impl Checker<'_> {
    pub(super) fn range(
        &mut self,
        statement: &Statement,
        group: &tree::Expr,
        all: &[Ranged],
        text: &Span,
    ) -> Option<Command> {
        let mut scope = Scope::new(self, statement, &[group], &[]);
        let columns = scope.group(group)?;
        let (mut aggregates, mut outputs) = (Vec::new(), Vec::new());
        for (number, ranged) in (1..).zip(all) {
            let formula = scope.formula(ranged, &columns, &mut aggregates);
            let name = if all.len() == 1 { String::new() } else { format!("_{number}") };
            outputs.push(Output::new(Some(name), Content::Range(formula)));
        }
        if scope.failed {
            return None;
        }
        let is_total = |ranged: &Ranged| {
            ranged.divisor.is_none()
                && matches!(ranged.aggregate.function, Some(tree::Function::Count | tree::Function::Sum))
        };
        let presence =
            if columns.is_empty() && all.iter().any(is_total) { Presence::Always } else { Presence::WithValue };
        let (elements, grouping) = combined(&aggregates, presence);
        let tuples = Aggregate { elements, globals: columns.clone(), ..Aggregate::count(Vec::new(), text) };
        let mut query = Query::new(one_line(text), scope.body.with(vec![Literal::Aggregate(tuples)]), columns);
        query.outputs.extend(outputs);
        (query.language, query.groupings, query.starts_from_groups) = (Language::Range, vec![grouping], true);
        Some(Command::Query(Box::new(query)))
    }
}

impl Scope<'_, '_> {
    fn group(&mut self, group: &tree::Expr) -> Option<Vec<Var>> {
        let mut columns = Vec::new();
        for argument in self.read(group)?.arguments {
            match (&argument.value.kind, &argument.column, self.term(&argument.value)) {
                (ExprKind::Variable(_), None, Term::Var(var)) => columns.push(var),
                _ => self.fail(
                    Diagnostic::error("a group is a list of variables")
                        .at(&argument.value.span, "not a plain variable")
                        .help("assign the value to a variable inside the braces"),
                ),
            }
        }
        Some(columns)
    }

    /// Adds an aggregate whose elements bind the group.
    fn measure(&mut self, written: &tree::Aggregate, group: &[Var], aggregates: &mut Vec<Aggregate>) -> Measure {
        let mut aggregate = self.aggregate(written, false, Role::Match);
        for element in &mut aggregate.elements {
            let needed: Vec<Term> = group.iter().copied().map(Term::Var).chain(element.terms.iter().copied()).collect();
            if !self.failed {
                self.bind(&mut element.condition, Vec::new(), &needed);
            }
        }
        aggregates.push(aggregate);
        Measure { grouping: 0, index: aggregates.len() - 1 }
    }

    fn formula(&mut self, ranged: &Ranged, group: &[Var], aggregates: &mut Vec<Aggregate>) -> Formula {
        let factor = Term::Const(self.whole(1));
        let alone = |quantity| vec![Summand { factor, quantity }];
        let mut simple = |written: &tree::Aggregate| {
            let measure = self.measure(written, group, aggregates);
            match written.function {
                None | Some(tree::Function::Count) => Formula::Linear(alone(Quantity::Count(measure))),
                Some(tree::Function::Sum) => Formula::Linear(alone(Quantity::Total(measure))),
                Some(tree::Function::Min | tree::Function::Max) => Formula::Extreme(measure),
                Some(tree::Function::Average) => {
                    Formula::Ratio(alone(Quantity::Sum(measure)), alone(Quantity::Count(measure)))
                }
            }
        };
        match (simple(&ranged.aggregate), ranged.divisor.as_ref().map(simple)) {
            (formula, None) => formula,
            (Formula::Linear(numerator), Some(Formula::Linear(denominator))) => Formula::Ratio(numerator, denominator),
            (formula, Some(_)) => {
                let error = Diagnostic::error("a ratio in a range is of `#sum` and `#count`");
                self.fail(error.at(&ranged.aggregate.span, "here").help("ask for the two ranges side by side"));
                formula
            }
        }
    }
}

/// The elements of several aggregates as those of one. Where there is more than one element, each tuple starts with
/// its aggregate and its length, and ends in a term for each measure, which is null for all but its own.
fn combined(aggregates: &[Aggregate], presence: Presence) -> (Vec<Element>, Grouping) {
    if let [Aggregate { function, elements, .. }] = aggregates
        && let [element] = &elements[..]
        && !element.terms.is_empty()
    {
        return (elements.clone(), Grouping { width: element.terms.len(), measures: vec![(*function, 0)], presence });
    }
    let (number, null) = (|number: usize| Term::Const(ValueId::from_row(number as u32)), Term::Const(ValueId::NULL));
    let lengths = aggregates.iter().flat_map(|aggregate| &aggregate.elements).map(|element| element.terms.len());
    let width = 2 + lengths.max().unwrap_or(0);
    let mut elements = Vec::new();
    for (index, aggregate) in aggregates.iter().enumerate() {
        for element in &aggregate.elements {
            let mut terms = [&[number(index), number(element.terms.len())], &element.terms[..]].concat();
            terms.resize(width + aggregates.len(), null);
            terms[width + index] = match (element.terms.first(), aggregate.function) {
                (Some(&first), _) => first,
                (None, Function::Count) => number(1),
                (None, Function::Sum | Function::Min | Function::Max) => null,
            };
            elements.push(Element { terms, condition: element.condition.clone() });
        }
    }
    let measures = aggregates.iter().zip(width..).map(|(aggregate, position)| (aggregate.function, position));
    (elements, Grouping { width, measures: measures.collect(), presence })
}
