//! Finds the relations that statements define, and resolves the names of relations and columns.

use super::{Checker, Column, MAX_COLUMNS, Relation, RelationId};
use crate::diagnostic::{Diagnostic, Span, closest};
use crate::store::{ColumnType, DateStyle, same_column_name};
use crate::syntax::tree::{self, Argument, Expr, ExprKind, Kind, Name, Statement};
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
        let span = &expr.span;
        match &expr.kind {
            ExprKind::Name(name) if asp || name != "null" => Ok(Self { name: name.into(), arguments: &[], span }),
            ExprKind::Call(name, arguments) => Ok(Self { name: name.into(), arguments, span }),
            ExprKind::Negate(inner) if matches!(inner.kind, ExprKind::Name(_) | ExprKind::Call(..)) => {
                if !asp {
                    let error = Diagnostic::error("strong negation is only for `.lp` files");
                    return Err(error.at(span, "here").help("write `not` in place of `-`"));
                }
                let atom = Self::read(inner, asp)?;
                Ok(Self { name: format!("-{}", atom.name).into(), span, ..atom })
            }
            ExprKind::Variable(name) if name != "_" => Err(upper_case(span)),
            _ => Err(Diagnostic::error("expected an atom or a comparison")
                .at(span, "this is only a value")
                .help("an atom looks like `p(X, 1)`, a comparison like `X > 1`")),
        }
    }

    pub fn is_named(&self) -> bool {
        self.arguments.iter().any(|argument| argument.column.is_some())
    }
}

/// The type of a column that numbers the rows of a source.
pub(crate) const ROW_ID: &str = "row_id";

pub(crate) fn declared_column(column: &tree::Column) -> Result<Column, Diagnostic> {
    let named = Column { name: column.name.text.clone(), ..Column::default() };
    let Some(kind) = &column.kind else { return Ok(named) };
    Ok(match kind.text.as_str() {
        "number" => Column { kind: Some(ColumnType::Number), ..named },
        "text" => Column { kind: Some(ColumnType::Text), ..named },
        "date" => Column { kind: Some(ColumnType::Date), dates: Some(DateStyle::default()), ..named },
        ROW_ID => Column { kind: Some(ColumnType::Number), row_id: true, ..named },
        other => {
            return Err(Diagnostic::error(format!("`{other}` is no type"))
                .at(&kind.span, "unknown type")
                .help("write `number`, `text` or `date`, or leave the type out"));
        }
    })
}

impl Checker<'_> {
    /// Finds the relations that statements define. `loads` has the columns of each `#load`, or none where they are
    /// not known.
    pub fn declare(&mut self, statements: &[Statement], loads: Vec<Option<Vec<Column>>>) {
        let mut loads = loads.into_iter();
        for statement in statements {
            match &statement.kind {
                Kind::Relation(name, columns) => self.declare_relation(name, columns, statement.asp),
                Kind::Load(load) => match loads.next().flatten() {
                    Some(columns) => self.name_columns(&load.relation, columns, true),
                    None => {
                        self.unsure.insert(load.relation.text.clone());
                    }
                },
                Kind::Const(name, value) => {
                    self.program.to_mut().constants.insert(name.text.clone(), value.clone());
                }
                _ => {}
            }
        }
        for statement in statements {
            let (atoms, derived): (Vec<&Expr>, bool) = match &statement.kind {
                Kind::Rule(heads, body) => (heads.iter().collect(), heads.len() > 1 || !body.is_empty()),
                Kind::Disjunction(elements, _) | Kind::Choice(tree::Aggregate { elements, .. }, _) => {
                    (elements.iter().filter_map(tree::Element::atom).collect(), true)
                }
                Kind::Insertable(priced) => (vec![&priced.atom], false),
                Kind::Insert(atom) => (vec![atom], false),
                Kind::Rows(name, rows) => {
                    if let (Some(row), []) = (rows.first(), self.program.named(&name.text)) {
                        self.add(&name.text, positions(row.len()), &name.span);
                    }
                    continue;
                }
                _ => continue,
            };
            let fact = !derived && matches!(statement.kind, Kind::Rule(..));
            for atom in atoms.into_iter().filter_map(|atom| Written::read(atom, statement.asp).ok()) {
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

    fn declare_relation(&mut self, name: &Name, columns: &[tree::Column], asp: bool) {
        let is_position = |(column, position): (&tree::Column, usize)| {
            column.kind.is_none() && !column.name.quoted && column.name.text == position.to_string()
        };
        if !columns.is_empty() && columns.iter().zip(1..).all(is_position) {
            match self.find(&name.text, columns.len(), asp) {
                Some(id) if self.program.relation(id).arity() != columns.len() => {}
                Some(_) => return,
                None => {
                    self.add(&name.text, positions(columns.len()), &name.span);
                    return;
                }
            }
        }
        let mut list: Vec<Column> = Vec::new();
        for column in columns.iter().take(MAX_COLUMNS + 1) {
            if list.iter().any(|other| other.name == column.name.text) {
                let error = Diagnostic::error(format!("there are two columns `{}`", column.name.text));
                self.errors.push(error.at(&column.name.span, "the second").help("rename one of them"));
            }
            let untyped = || Column { name: column.name.text.clone(), ..Column::default() };
            list.push(self.report(declared_column(column)).unwrap_or_else(untyped));
        }
        if asp && self.find(&name.text, list.len(), true).is_none() {
            self.add(&name.text, list.clone(), &name.span);
        }
        self.name_columns(name, list, false);
    }

    pub fn report<T>(&mut self, result: Result<T, Diagnostic>) -> Option<T> {
        result.map_err(|error| self.errors.push(error)).ok()
    }

    fn find(&self, name: &str, arity: usize, asp: bool) -> Option<RelationId> {
        let ids = self.program.named(name);
        let fitting = ids.iter().find(|&&id| self.program.relation(id).arity() == arity);
        if asp { fitting.copied() } else { fitting.or(ids.first()).copied() }
    }

    fn add_positional(&mut self, atom: &Written) -> Option<RelationId> {
        if self.unsure.contains(&*atom.name) {
            return None;
        }
        self.add(&atom.name, positions(atom.arguments.len()), atom.span)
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

    /// Adds a relation that rules will define.
    pub fn add_derived(&mut self, name: &str, columns: Vec<String>, span: &Span) -> Option<RelationId> {
        let id =
            self.add(name, columns.into_iter().map(|name| Column { name, ..Column::default() }).collect(), span)?;
        let relation = &mut self.program.to_mut().relations[id.index()];
        (relation.named, relation.derived) = (true, true);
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
            let kind = old.kind.or(new.kind);
            // Texts that are stored already stay texts.
            let holds_dates = kind == Some(ColumnType::Date) && (relation.named || !relation.has_facts);
            let style = old.dates.unwrap_or_default().with(new.dates.unwrap_or_default());
            let dates = holds_dates.then_some(style);
            *old = Column { name, kind, stray_cell, row_id: old.row_id || new.row_id, dates, ..*old };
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

    pub fn resolve_name(&mut self, name: &Name) -> Option<RelationId> {
        self.resolve(&Written { name: name.text.as_str().into(), arguments: &[], span: &name.span }, false)
    }

    /// The position of a column given by name or by number.
    pub fn column(&mut self, id: RelationId, name: &Name) -> Option<usize> {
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

fn positions(arity: usize) -> Vec<Column> {
    (1..=arity).map(|position| Column { name: position.to_string(), ..Column::default() }).collect()
}

fn describe(columns: &[Column]) -> String {
    let one = |column: &Column| match column.kind {
        Some(kind) => format!("{}: {kind}", column.name),
        None => column.name.clone(),
    };
    let more = if columns.len() > 30 { ", ..." } else { "" };
    format!("({}{more})", columns.iter().take(30).map(one).collect::<Vec<_>>().join(", "))
}
