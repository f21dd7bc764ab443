//! Checks queries and updates.

use super::body::{Role, Scope};
use super::declare::Written;
use super::{Body, Checker, Command, Literal, Query, RelationId, Term};
use crate::diagnostic::{Diagnostic, Span};
use crate::results::Wanted;
use crate::syntax::one_line;
use crate::syntax::tree::{self, Ask, ExprKind, Kind, Name, Statement};

impl Checker<'_> {
    pub(super) fn command(&mut self, statement: &Statement) -> Option<()> {
        let span = statement.span.clone();
        let command = match &statement.kind {
            Kind::Query(ask, body, text) => self.query(statement, *ask, body, text),
            Kind::Show(name, arity, text) => self.show(statement, name, *arity, text),
            Kind::ShowTerm(term, body, text) => self.show_term(statement, term, body, text),
            Kind::Range(group, all, text) => self.range(statement, group, all, text),
            Kind::Insert(atom) => self.insert(statement, atom),
            Kind::Delete(atom) => self.alter(statement, atom, Role::Match),
            Kind::Change(atom) => self.alter(statement, atom, Role::Changing),
            Kind::Begin => Some(Command::Begin),
            Kind::Commit => Some(Command::Commit(span)),
            Kind::Rollback => Some(Command::Rollback(span)),
            _ => None,
        };
        self.commands.push(command?);
        Some(())
    }

    fn query(&mut self, statement: &Statement, ask: Ask, body: &[tree::Literal], text: &Span) -> Option<Command> {
        let mut scope = Scope::new(self, statement, &[], body);
        scope.literals(body);
        let body = scope.finish(Vec::new(), &[])?;
        let shown = |&var: &usize| scope.is_named_global(var) && !body.names[var].starts_with('_');
        let mut columns: Vec<_> = (0..body.names.len()).filter(shown).collect();
        columns.sort_by_key(|&var| scope.places[var].start);
        let wanted = match ask {
            Ask::Both => Wanted::Both,
            Ask::Certain => Wanted::Certain,
            Ask::Possible => Wanted::Possible,
        };
        Some(Command::Query(Box::new(Query { wanted, ..Query::new(one_line(text), body, columns) })))
    }

    fn show(&mut self, statement: &Statement, name: &Name, arity: Option<usize>, text: &Span) -> Option<Command> {
        let fits = |id: &&RelationId| arity.is_none_or(|arity| self.program.relation(**id).arity() == arity);
        let Some(&id) = self.program.named(&name.text).iter().find(fits) else {
            let blank = tree::Expr { kind: ExprKind::Variable("_".into()), span: name.span.clone(), depth: 0 };
            let arguments =
                vec![tree::Argument { column: None, value: blank, new: None, pooled: false }; arity.unwrap_or(0)];
            let atom = Written { name: name.text.as_str().into(), arguments: &arguments, span: &name.span };
            Scope::new(self, statement, &[], &[]).written(&atom, Role::Match)?;
            return self.show(statement, name, arity, text);
        };
        let relation = self.program.relation(id);
        let name = |c: &super::Column| if relation.named { c.name.clone() } else { format!("X{}", c.name) };
        let body = Body {
            names: relation.columns.iter().map(name).collect(),
            ..Body::all_of(id, relation.arity(), &statement.span)
        };
        Some(Command::Query(Box::new(Query::new(one_line(text), body, (0..relation.arity()).collect()))))
    }

    /// A query whose one column has the values of a term.
    fn show_term(
        &mut self,
        statement: &Statement,
        term: &tree::Expr,
        body: &[tree::Literal],
        text: &Span,
    ) -> Option<Command> {
        let mut scope = Scope::new(self, statement, &[term], body);
        scope.literals(body);
        let (value, column) = (scope.expr(term), scope.fresh(&term.span));
        let mut body = scope.finish(vec![Literal::Assign(column, value)], &[Term::Var(column)])?;
        body.names[column] = "Term".to_owned();
        Some(Command::Query(Box::new(Query::new(one_line(text), body, vec![column]))))
    }

    fn insert(&mut self, statement: &Statement, atom: &tree::Expr) -> Option<Command> {
        let mut scope = Scope::new(self, statement, &[], &[]);
        let head = scope.atom(atom, Role::Head)?;
        scope.require_base(&head, "is updated");
        Some(Command::Insert(vec![scope.facts(head)?]))
    }

    fn alter(&mut self, statement: &Statement, atom: &tree::Expr, role: Role) -> Option<Command> {
        let mut scope = Scope::new(self, statement, &[atom], &[]);
        let (relation, row) = scope.pick(atom, role, "is updated")?;
        let cells = scope.changes.clone();
        if role == Role::Changing && cells.is_empty() {
            let error = Diagnostic::error("`#change` must say what changes").at(&atom.span, "this has no `->`");
            scope.fail(error.help("the form is: #change emp(id: 7, dept: _ -> sales)."));
        }
        let body = scope.finish(Vec::new(), &cells.iter().map(|&(_, new)| new).collect::<Vec<_>>())?;
        Some(Command::Alter { relation, body, row, cells })
    }
}
