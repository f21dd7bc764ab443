//! The outermost query: its outputs, and the groupings that its ranges read.

use super::compiler::{Alternative, Compiler, sorted};
use super::formula::{Formulas, Measured};
use super::query::Sorted;
use super::{Compiled, Purpose};
use crate::diagnostic::{Diagnostic, Span};
use crate::program::{Aggregate, Body, Command, Content, Expr, Language, Literal, Output, Query, Scalar};
use crate::syntax::one_line;
use sqlparser::ast;

impl Compiler<'_, '_> {
    pub fn body(&self, literals: Vec<Literal>, span: &Span) -> Body {
        Body { literals, names: Vec::new(), asp: false, span: span.clone() }
    }

    /// A query whose rows are the heads of an alternative.
    pub fn listing(&self, Alternative { literals, head }: Alternative, span: &Span) -> Query {
        let text = one_line(&self.source.span).trim_end_matches([';', ' ']).to_owned();
        let mut query = Query::new(text, self.body(literals, span), Vec::new());
        query.columns = first_occurrences(head.iter().filter_map(|term| term.var()));
        query.outputs = head.into_iter().map(|term| Output::new(Some(String::new()), Content::Exact(term))).collect();
        query.language = Language::Sql;
        query
    }

    pub fn answer(&mut self, written: &ast::Query, purpose: Purpose) -> Compiled<Command> {
        let span = &self.source.span.clone();
        if purpose == Purpose::Explain {
            return self.question(written, span);
        }
        let Sorted { rows, shown, order, cut, group } = self.sorted(written, true)?;
        let mut literals = rows.literals;
        let mut formulas = Formulas { compiler: self, literals: &mut literals, measured: Vec::new(), span };
        let (mut outputs, mut columns) = (Vec::new(), Vec::new());
        for (position, column) in rows.columns.into_iter().enumerate() {
            let content = if formulas.compiler.is_aggregated(&column.value) {
                let formula = formulas.of(&column.value);
                formula.reads(&mut columns, &mut Vec::new());
                Content::Range(formula)
            } else {
                let term = formulas.compiler.term(column.value, formulas.literals);
                columns.extend(term.var());
                Content::Exact(term)
            };
            outputs.push(Output::new((position < shown).then_some(column.name), content));
        }
        let mut measured = formulas.measured;
        let starts_from_groups = group.is_some_and(|group| self.start_from(group, &mut literals, &mut measured));
        let mut groupings = Vec::new();
        for Measured { element, globals, grouping, .. } in measured {
            columns.extend(&globals);
            literals.push(Literal::Aggregate(Aggregate { globals, ..Aggregate::count(vec![element], span) }));
            groupings.push(grouping);
        }
        let query = self.listing(Alternative { literals, head: Vec::new() }, span);
        let columns = first_occurrences(columns.into_iter());
        Ok(Command::Query(Box::new(Query { columns, groupings, starts_from_groups, outputs, order, cut, ..query })))
    }

    /// Lets the first grouping read the rows of a `SELECT` directly, and supply the groups, so that nothing is stored.
    fn start_from(&mut self, group: usize, literals: &mut Vec<Literal>, measured: &mut [Measured]) -> bool {
        let (Some(first), Some(input)) = (measured.first_mut(), self.groups[group].input) else { return false };
        if first.origin.is_none_or(|(own, _)| own != group) {
            return false;
        }
        let alternatives = self.helper(input).alternatives.as_ref().expect("the input of a group has a rule");
        first.element.condition.clone_from(&alternatives[0].literals);
        let atom = literals.remove(0);
        debug_assert!(atom.atom().is_some_and(|atom| atom.relation == input));
        true
    }

    /// The yes/no question that a query asks.
    fn question(&mut self, written: &ast::Query, span: &Span) -> Compiled<Command> {
        let mut rows = self.subquery(written)?;
        match &rows.values()[..] {
            [condition @ Expr::Call(Scalar::Predicate(_), ..)] => self.within(&mut rows, |compiler| {
                compiler.require(condition.clone(), true, span);
                Ok(())
            })?,
            _ if rows.is_single => {
                let error =
                    Diagnostic::error("this query always has one row, so there is nothing to explain").at(span, "here");
                return Err(error.help("ask whether something holds, as in `SELECT count(*) > 2 FROM ...`"));
            }
            _ => {}
        }
        Ok(Command::Query(Box::new(self.listing(Alternative { literals: rows.literals, head: Vec::new() }, span))))
    }
}

fn first_occurrences(vars: impl Iterator<Item = usize>) -> Vec<usize> {
    let mut vars: Vec<usize> = vars.collect();
    let mut unseen = sorted(vars.iter().copied());
    vars.retain(|var| unseen.binary_search(var).map(|at| unseen.remove(at)).is_ok());
    vars
}
