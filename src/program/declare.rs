//! Finds the relations that statements define, and resolves the names of relations and columns.

use super::{Checker, Column, MAX_COLUMNS, Relation, RelationId};
use crate::diagnostic::{Diagnostic, Span, closest};
use crate::store::{ColumnType, same_column_name};
use crate::syntax::tree::{Argument, Expr, ExprKind, Kind, Name, Statement};
use crate::syntax::upper_case;
use std::borrow::Cow;

/// An expression read as an atom.
pub(super) struct Written<'a> {
    pub name: Cow<'a, str>,
    pub arguments: &'a [Argument],
    pub span: &'a Span,
}

impl<'a> Written<'a> {
    pub fn read(expr: &'a Expr, asp: bool) -> Result<Self, Diagnostic> {
        let (span, text) = (&expr.span, expr.span.text());
        match &expr.kind {
            ExprKind::Name if asp || text != "null" => Ok(Self { name: text.into(), arguments: &[], span }),
            ExprKind::Call(length, arguments) => Ok(Self { name: text[..*length as usize].into(), arguments, span }),
            ExprKind::Negate(inner) if matches!(inner.kind, ExprKind::Name | ExprKind::Call(..)) => {
                if !asp {
                    let error = Diagnostic::error("strong negation is only for `.lp` files");
                    return Err(error.at(span, "here").help("write `not` in place of `-`"));
                }
                let atom = Self::read(inner, asp)?;
                Ok(Self { name: format!("-{}", atom.name).into(), span, ..atom })
            }
            ExprKind::Variable if text != "_" => Err(upper_case(span)),
            _ => Err(Diagnostic::error("expected an atom or a comparison")
                .at(span, "this is only a value")
                .help("an atom looks like `p(X, 1)`, a comparison like `X > 1`")),
        }
    }

    /// One atom for each tuple of a pool such as `p(a; b)`.
    pub fn unpooled(&self) -> Vec<Self> {
        let tuples =
            self.arguments.chunk_by(|_, next| !next.pooled).chain(self.arguments.is_empty().then_some(&[][..]));
        tuples.map(|arguments| Self { name: self.name.clone(), arguments, span: self.span }).collect()
    }

    pub fn is_named(&self) -> bool {
        self.arguments.iter().any(|argument| argument.column.is_some())
    }
}

pub(crate) fn column_type(name: &Name) -> Result<ColumnType, Diagnostic> {
    match name.text.as_str() {
        "number" => Ok(ColumnType::Number),
        "text" => Ok(ColumnType::Text),
        "date" => Ok(ColumnType::Date),
        other => Err(Diagnostic::error(format!("`{other}` is no type"))
            .at(&name.span, "unknown type")
            .help("write `number`, `text` or `date`, or leave the type out")),
    }
}

impl Checker<'_> {
    pub(super) fn declare(&mut self, statements: &[Statement], loads: Vec<Option<Vec<Column>>>) {
        let mut loads = loads.into_iter();
        for statement in statements {
            match &statement.kind {
                Kind::Relation(name, columns) => {
                    let mut list: Vec<Column> = Vec::new();
                    for column in columns.iter().take(MAX_COLUMNS + 1) {
                        if list.iter().any(|other| other.name == column.name.text) {
                            let error = Diagnostic::error(format!("there are two columns `{}`", column.name.text));
                            self.errors.push(error.at(&column.name.span, "the second").help("rename one of them"));
                        }
                        let kind = column.kind.as_ref().and_then(|kind| self.report(column_type(kind)));
                        list.push(Column { name: column.name.text.clone(), kind, ..Column::default() });
                    }
                    self.name_columns(name, list, false);
                }
                Kind::Load(load) => match loads.next().flatten() {
                    Some(columns) => self.name_columns(&load.relation, columns, true),
                    None => _ = self.unsure.insert(load.relation.text.clone()),
                },
                Kind::Const(name, value) => {
                    drop(self.program.to_mut().constants.insert(name.text.clone(), value.clone()))
                }
                _ => {}
            }
        }
        for statement in statements {
            let (atoms, derived): (Vec<&Expr>, bool) = match &statement.kind {
                Kind::Rule(heads, body) => (heads.iter().collect(), heads.len() > 1 || !body.is_empty()),
                Kind::Choice(choice, _) => (choice.elements.iter().filter_map(|e| e.terms.first()).collect(), true),
                Kind::Insertable(priced) => (vec![&priced.atom], false),
                Kind::Insert(atom) => (vec![atom], false),
                _ => continue,
            };
            let fact = !derived && matches!(statement.kind, Kind::Rule(..));
            for atom in atoms.into_iter().filter_map(|atom| Written::read(atom, statement.asp).ok()) {
                for atom in atom.unpooled() {
                    let known = self.find(&atom.name, atom.arguments.len(), statement.asp);
                    let Some(id) = known.or_else(|| self.add_positional(&atom)) else { continue };
                    let old = self.program.relation(id);
                    let new = (old.derived | derived, old.has_facts | fact, old.fixed | (fact && statement.asp));
                    if new != (old.derived, old.has_facts, old.fixed) {
                        let relation = &mut self.program.to_mut().relations[id.index()];
                        (relation.derived, relation.has_facts, relation.fixed) = new;
                    }
                }
            }
        }
    }

    pub(super) fn report<T>(&mut self, result: Result<T, Diagnostic>) -> Option<T> {
        result.map_err(|error| self.errors.push(error)).ok()
    }

    fn find(&self, name: &str, arity: usize, asp: bool) -> Option<RelationId> {
        let ids = self.program.named(name);
        let fitting = ids.iter().find(|&&id| self.program.relation(id).arity() == arity);
        fitting.or(ids.first().filter(|_| !asp)).copied()
    }

    fn add_positional(&mut self, atom: &Written) -> Option<RelationId> {
        if self.unsure.contains(&*atom.name) {
            return None;
        }
        let columns = (1..=atom.arguments.len()).map(|n| Column { name: n.to_string(), ..Column::default() });
        self.add(&atom.name, columns.collect(), atom.span)
    }

    fn add(&mut self, name: &str, columns: Vec<Column>, span: &Span) -> Option<RelationId> {
        if columns.len() > MAX_COLUMNS {
            let error = Diagnostic::error(format!("`{name}` has more than {MAX_COLUMNS} columns, which is the limit"));
            self.errors.push(error.at(span, "too wide").help("split it into several relations"));
            self.unsure.insert(name.to_owned());
            return None;
        }
        let program = self.program.to_mut();
        let id = RelationId(program.relations.len() as u32);
        program.by_name.entry_ref(name).or_default().push(id);
        program.relations.push(Relation::new(name.to_owned(), columns, span.clone()));
        self.exclude_opposite(id);
        Some(id)
    }

    fn name_columns(&mut self, name: &Name, columns: Vec<Column>, loaded: bool) {
        let known = self.find(&name.text, columns.len(), false);
        let Some(id) = known.or_else(|| self.add(&name.text, columns.clone(), &name.span)) else { return };
        let relation = &mut self.program.to_mut().relations[id.index()];
        let clash = |(old, new): (&Column, &Column)| {
            let numeric = |column: &Column| column.kind.map(|kind| kind == ColumnType::Number);
            !same_column_name(&old.name, &new.name) || numeric(old).zip(numeric(new)).is_some_and(|(a, b)| a != b)
        };
        if relation.arity() != columns.len() || (relation.named && relation.columns.iter().zip(&columns).any(clash)) {
            let error = Diagnostic::error(format!("`{}` already has other columns", name.text))
                .at(&name.span, format!("here they are {}", describe(&columns)))
                .at(&relation.span, format!("here they are {}", describe(&relation.columns)));
            return self.errors.push(error.help("list the same columns with the same types, or use another name"));
        }
        for (old, new) in relation.columns.iter_mut().zip(columns) {
            let name = if relation.named { old.name.clone() } else { new.name };
            let stray_cell = old.stray_cell.take().or(new.stray_cell);
            *old = Column { name, kind: old.kind.or(new.kind), stray_cell, row_id: old.row_id || new.row_id };
        }
        (relation.named, relation.has_facts) = (true, relation.has_facts | loaded);
    }

    /// The relation that an atom means. Its arity is not yet checked.
    pub(super) fn resolve(&mut self, atom: &Written, asp: bool) -> Option<RelationId> {
        let known = self.find(&atom.name, atom.arguments.len(), asp && !atom.is_named());
        if known.is_some() || self.unsure.contains(&atom.name.to_lowercase()) || self.unsure.contains(&*atom.name) {
            return known;
        }
        if asp {
            let warning = Diagnostic::warning(format!("`{}/{}` is in no head", atom.name, atom.arguments.len()));
            self.warnings.push(warning.at(atom.span, "so this is empty"));
            return self.add_positional(atom);
        }
        let error = Diagnostic::error(format!("there is no relation `{}`", atom.name)).at(atom.span, "never defined");
        self.errors.push(match closest(&atom.name, self.program.relations.iter().map(|r| r.name.as_str())) {
            Some(name) => error.help(format!("did you mean `{name}`?")),
            None => {
                error.help(format!("give it facts or a rule, `#load` it, or declare it: #relation {}(...).", atom.name))
            }
        });
        None
    }

    pub(super) fn resolve_name(&mut self, name: &Name) -> Option<RelationId> {
        self.resolve(&Written { name: name.text.as_str().into(), arguments: &[], span: &name.span }, false)
    }

    /// The position of a column given by name or by number.
    pub(super) fn column(&mut self, id: RelationId, name: &Name) -> Option<usize> {
        let relation = self.program.relation(id);
        let all = |matches: &dyn Fn(&str) -> bool| -> Vec<usize> {
            (0..relation.arity()).filter(|&i| matches(&relation.columns[i].name)).collect()
        };
        let mut found = match name.text.parse::<usize>() {
            Ok(position) if !name.quoted => {
                position.checked_sub(1).filter(|&i| i < relation.arity()).into_iter().collect()
            }
            _ => all(&|column| column == name.text),
        };
        if found.is_empty() && !name.quoted {
            found = all(&|column| same_column_name(column, &name.text));
        }
        let (text, names) = (&name.text, relation.columns.iter().map(|column| column.name.as_str()));
        let missing =
            Diagnostic::error(format!("`{}` has no column `{text}`", relation.name)).at(&name.span, "unknown column");
        let error = match found[..] {
            [position] => return Some(position),
            [] if !relation.named => missing.help(format!(
                "use a position from 1 to {}, or name the columns: #relation {}(...).",
                relation.arity(),
                relation.name
            )),
            [] => missing.help(match closest(text, names) {
                Some(column) => format!("did you mean `{column}`?"),
                None => format!("its columns are {}", describe(&relation.columns)),
            }),
            _ => Diagnostic::error(format!("`{text}` fits several columns of `{}`", relation.name))
                .at(&name.span, "ambiguous")
                .help(format!("quote the exact name, as in \"{}\"", relation.columns[found[0]].name)),
        };
        self.errors.push(error);
        None
    }
}

fn describe(columns: &[Column]) -> String {
    let one = |column: &Column| match column.kind {
        Some(kind) => format!("{}: {kind}", column.name),
        None => column.name.clone(),
    };
    let more = if columns.len() > 30 { ", ..." } else { "" };
    format!("({}{more})", columns.iter().take(30).map(one).collect::<Vec<_>>().join(", "))
}
