//! Checks queries and updates.

use super::body::{Role, Scope};
use super::declare::Written;
use super::{Body, Checker, Command, Operator, Query, RelationId};
use crate::diagnostic::{Diagnostic, Span};
use crate::results::Wanted;
use crate::syntax::one_line;
use crate::syntax::tree::{self, Ask, ExprKind, Kind, Statement};

impl Checker<'_> {
    pub(super) fn command(&mut self, statement: &Statement) -> Option<()> {
        let span = statement.span.clone();
        let command = match &statement.kind {
            Kind::Query(ask, body, text) => self.query(statement, *ask, body, text),
            Kind::Show(Some(what)) => self.show(statement, what),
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

    fn show(&mut self, statement: &Statement, what: &tree::Expr) -> Option<Command> {
        let (name, arity) = match &what.kind {
            ExprKind::Binary(Operator::Divide, sides) => match sides[1].kind {
                ExprKind::Number(arity) => (&sides[0], arity.to_i64().and_then(|arity| usize::try_from(arity).ok())),
                _ => (&sides[0], None),
            },
            _ => (what, None),
        };
        let written = Written::read(name, statement.asp).ok();
        let Some(written) = written.filter(|w| w.arguments.is_empty() && (arity.is_some() || std::ptr::eq(name, what)))
        else {
            let error = Diagnostic::error("`#show` takes the name of a relation; `#show` terms are not supported");
            self.errors.push(error.at(&what.span, "here").help("write `#show p.` or `#show p/2.`, or ask with `?-`"));
            return None;
        };
        let fits = |id: &&RelationId| arity.is_none_or(|arity| self.program.relation(**id).arity() == arity);
        let body = match (self.program.named(&written.name).iter().find(fits), arity) {
            (Some(&id), _) => {
                let relation = self.program.relation(id);
                let name = |c: &super::Column| if relation.named { c.name.clone() } else { format!("X{}", c.name) };
                Body {
                    names: relation.columns.iter().map(name).collect(),
                    ..Body::all_of(id, relation.arity(), &statement.span)
                }
            }
            (None, arity) => {
                let blank = tree::Expr { kind: ExprKind::Variable("_".into()), ..name.clone() };
                let blank = tree::Argument { column: None, value: blank, new: None, pooled: false };
                let arguments = vec![blank; arity.unwrap_or(0).min(super::MAX_COLUMNS + 1)];
                let mut scope = Scope::new(self, statement, &[], &[]);
                scope.written(&Written { arguments: &arguments, ..written }, Role::Match)?;
                return self.show(statement, what);
            }
        };
        let columns = (0..body.names.len()).collect();
        Some(Command::Query(Box::new(Query::new(one_line(&what.span), body, columns))))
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
