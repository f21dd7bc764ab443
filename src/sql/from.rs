//! Tables and their joins.

use super::Compiled;
use super::compiler::{Alternative, Bag, Column, Compiler, NULL, compared, error, no_match, terms, whole};
use super::query::same_name;
use super::script::relation_name;
use super::source::{last_part, unsupported};
use crate::diagnostic::{Diagnostic, Span, closest};
use crate::program::{Atom, Comparison, Expr, Literal, RelationId, Scalar, Term};
use crate::store::ValueId;
use sqlparser::ast::{Join, JoinConstraint, JoinOperator, ObjectName, TableAlias, TableFactor, TableWithJoins};

/// The sides of a join whose rows are kept if they have no partner.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Outer {
    Neither,
    Left,
    Right,
    Both,
}

impl Compiler<'_, '_> {
    pub fn from(&mut self, tables: &[TableWithJoins]) -> Compiled<Bag> {
        let mut rows = Bag { is_single: true, ..Bag::default() };
        for table in tables {
            let next = self.beside(&mut rows, is_lateral(table), |compiler| compiler.joined(table))?;
            rows = rows.join(next);
        }
        Ok(rows)
    }

    /// Compiles a table, which can read those before it if it `is_lateral`.
    fn beside(
        &mut self,
        before: &mut Bag,
        is_lateral: bool,
        table: impl FnOnce(&mut Self) -> Compiled<Bag>,
    ) -> Compiled<Bag> {
        if is_lateral { self.within(before, table) } else { table(self) }
    }

    fn joined(&mut self, table: &TableWithJoins) -> Compiled<Bag> {
        let mut rows = self.factor(&table.relation)?;
        for join in &table.joins {
            rows = self.join(rows, join)?;
        }
        Ok(rows)
    }

    fn factor(&mut self, factor: &TableFactor) -> Compiled<Bag> {
        let (mut rows, alias) = match factor {
            TableFactor::Table { name, alias, args: None, sample: None, version: None, .. } => {
                let mut rows = self.nested(1, |compiler| compiler.table(name))?;
                for column in &mut rows.columns {
                    column.table = Some(last_part(name).to_owned());
                }
                (rows, alias)
            }
            TableFactor::Derived { subquery, alias, sample: None, .. } => (self.subquery(subquery)?, alias),
            TableFactor::NestedJoin { table_with_joins, alias } => {
                (self.nested(1, |compiler| compiler.joined(table_with_joins))?, alias)
            }
            other => {
                let feature = match other {
                    TableFactor::Table { args: None, .. } | TableFactor::Derived { .. } => {
                        "samples and versions of tables"
                    }
                    TableFactor::Pivot { .. } | TableFactor::Unpivot { .. } => "`PIVOT` and `UNPIVOT`",
                    _ => "table functions",
                };
                return Err(unsupported(feature, &self.source.at(other)));
            }
        };
        if let Some(alias) = alias {
            self.rename(&mut rows, alias)?;
        }
        Ok(rows)
    }

    pub fn rename(&self, rows: &mut Bag, alias: &TableAlias) -> Compiled<()> {
        rows.columns.retain(|column| !column.is_merged);
        if alias.columns.len() > rows.columns.len() {
            let message =
                format!("`{}` has {} columns, but {} names", alias.name.value, rows.columns.len(), alias.columns.len());
            return Err(error(message, &self.source.at(alias)));
        }
        for (column, new) in rows.columns.iter_mut().zip(&alias.columns) {
            column.name.clone_from(&new.name.value);
        }
        for column in &mut rows.columns {
            column.table = Some(alias.name.value.clone());
        }
        Ok(())
    }

    fn table(&mut self, name: &ObjectName) -> Compiled<Bag> {
        if let Some(rows) = self.named_rows(name)? {
            return Ok(rows);
        }
        let id = self.relation(name)?;
        Ok(self.scan(id, &self.source.at(name), !self.merges))
    }

    pub fn relation(&self, name: &ObjectName) -> Compiled<RelationId> {
        let (program, written) = (&self.checker.program, last_part(name));
        let visible = || program.ids().filter(|&id| !program.is_helper(id));
        let plain = relation_name(written);
        let found = program.named(written).first().or(program.named(&plain).first()).copied();
        found.or_else(|| visible().find(|&id| same_name(&program.relation(id).name, written))).ok_or_else(|| {
            let error =
                Diagnostic::error(format!("there is no table `{written}`")).at(&self.source.at(name), "never defined");
            match closest(written, visible().map(|id| program.relation(id).name.as_str())) {
                Some(name) => error.help(format!("did you mean `{name}`?")),
                None => error.help("create or load it, or give its file beside the program"),
            }
        })
    }

    /// All facts of a relation. With `by_row`, the number of a stored row tells it from others.
    pub fn scan(&mut self, id: RelationId, span: &Span, by_row: bool) -> Bag {
        let vars = self.fresh_vars(self.checker.program.relation(id).arity());
        let row = if by_row && !self.checker.program.relation(id).derived { Some(self.fresh()) } else { None };
        let relation = self.checker.program.relation(id);
        let mut columns = Vec::new();
        for (column, &var) in relation.columns.iter().zip(&vars) {
            let name = if relation.named { column.name.clone() } else { format!("column{}", column.name) };
            columns.push(Column { table: Some(relation.name.clone()), ..Column::new(name, Expr::Var(var)) });
            self.types.extend(column.kind.map(|kind| (var, kind)));
        }
        let literals = vec![Literal::Atom(Atom { row, ..Atom::new(id, terms(&vars), span) })];
        Bag { literals, columns, identity: row.map_or(vars, |row| vec![row]), is_single: false }
    }

    fn join(&mut self, mut left: Bag, join: &Join) -> Compiled<Bag> {
        let span = self.source.at(join);
        let (outer, constraint) = match &join.join_operator {
            JoinOperator::Join(on) | JoinOperator::Inner(on) | JoinOperator::CrossJoin(on) => (Outer::Neither, on),
            JoinOperator::Left(on) | JoinOperator::LeftOuter(on) => (Outer::Left, on),
            JoinOperator::Right(on) | JoinOperator::RightOuter(on) => (Outer::Right, on),
            JoinOperator::FullOuter(on) => (Outer::Both, on),
            _ => {
                return Err(
                    unsupported("semi, anti, as-of and `APPLY` joins", &span).help("write `EXISTS` or `LATERAL`")
                );
            }
        };
        let is_lateral = matches!(join.relation, TableFactor::Derived { lateral: true, .. });
        let right = self.beside(&mut left, is_lateral, |compiler| compiler.factor(&join.relation))?;
        let (width, shared) = (left.columns.len(), self.shared_columns(&left, &right, constraint, &span)?);
        let mut both = left.clone().join(right.clone());
        let before = both.literals.len();
        self.within(&mut both, |compiler| {
            for &(a, b) in &shared {
                let (a, b) = (left.columns[a].value.clone(), right.columns[b].value.clone());
                compiler.require(compared(a, Comparison::Equal, b, &span), true, &span);
            }
            if let JoinConstraint::On(condition) = constraint { compiler.condition(condition, true) } else { Ok(()) }
        })?;
        if outer != Outer::Neither {
            both = self.outer_join([left, right], both.literals.split_off(before), outer, &span);
        }
        both.is_single = false;

        let mut merged = Vec::new();
        for (a, b) in shared.into_iter().map(|(a, b)| (a, width + b)) {
            let values = [a, b].map(|side| both.columns[side].value.clone());
            let value = match (outer, values) {
                (Outer::Neither | Outer::Left, [value, _]) | (Outer::Right, [_, value]) => value,
                (Outer::Both, values) => Expr::Call(Scalar::Coalesce, values.into(), span.clone()),
            };
            merged.push(Column::new(&both.columns[a].name, value));
            (both.columns[a].is_merged, both.columns[b].is_merged) = (true, true);
        }
        both.columns.splice(0..0, merged);
        Ok(both)
    }

    /// The pairs of columns that `USING` or `NATURAL` equates.
    fn shared_columns(
        &self,
        left: &Bag,
        right: &Bag,
        constraint: &JoinConstraint,
        span: &Span,
    ) -> Compiled<Vec<(usize, usize)>> {
        let all_named = |side: &Bag, name: &str| -> Vec<usize> {
            (0..side.columns.len())
                .filter(|&at| !side.columns[at].is_merged && same_name(&side.columns[at].name, name))
                .collect()
        };
        let names: Vec<&str> = match constraint {
            JoinConstraint::On(_) | JoinConstraint::None => Vec::new(),
            JoinConstraint::Using(names) => names.iter().map(last_part).collect(),
            JoinConstraint::UsingAlias(..) => return Err(unsupported("an alias after `USING`", span)),
            JoinConstraint::Natural => {
                let names = left.columns.iter().filter(|column| !column.is_merged).map(|column| column.name.as_str());
                names.filter(|name| !all_named(right, name).is_empty()).collect()
            }
        };
        let pair = |name: &str| match (&all_named(left, name)[..], &all_named(right, name)[..]) {
            (&[a], &[b]) => Ok((a, b)),
            _ => Err(error(format!("each side of this join needs exactly one column `{name}`"), span)),
        };
        names.into_iter().map(pair).collect()
    }

    /// A helper with the rows that have a partner, and those of the outer sides that have none.
    fn outer_join(&mut self, mut sides: [Bag; 2], on: Vec<Literal>, outer: Outer, span: &Span) -> Bag {
        let carried = sides.each_mut().map(|side| self.carry(side));
        let marks = [self.fresh(), self.fresh()];
        // Each side has its variables and a mark, or else nulls.
        let head = |present: [bool; 2]| -> Vec<Term> {
            let side = |(carried, is_present): (&super::sets::Carried, bool)| {
                let own = terms(&carried.vars).into_iter().chain([Term::Const(whole(1))]);
                own.map(move |term| if is_present { term } else { Term::Const(ValueId::NULL) })
            };
            carried.iter().zip(present).flat_map(side).collect()
        };
        let [left, right] = sides.each_ref().map(|side| &side.literals[..]);
        let mut alternatives = vec![Alternative { literals: [left, right, &on].concat(), head: head([true, true]) }];
        let is_kept = [matches!(outer, Outer::Left | Outer::Both), matches!(outer, Outer::Right | Outer::Both)];
        for (side, own, other) in [(0, left, right), (1, right, left)] {
            if is_kept[side] {
                let literals = [own, &[no_match([other, &on].concat(), span)]].concat();
                alternatives.push(Alternative { literals, head: head([side == 0, side == 1]) });
            }
        }
        let vars = [&carried[0].vars[..], &marks[..1], &carried[1].vars, &marks[1..]].concat();
        let mut rows =
            Bag { literals: vec![Literal::Atom(self.store(alternatives, &terms(&vars), span))], ..Bag::default() };
        for (at, (mut side, carried)) in sides.into_iter().zip(carried).enumerate() {
            let is_present = compared(Expr::Var(marks[at]), Comparison::IsNot, NULL, span);
            side.literals = self.restore(&carried, is_kept[1 - at].then_some(&is_present));
            for column in &mut side.columns {
                if is_kept[1 - at] && self.reads_aggregate(&column.value) {
                    column.value =
                        Expr::Call(Scalar::Case, vec![is_present.clone(), column.value.clone(), NULL], span.clone());
                }
            }
            // A row of nulls on one side differs from one that lacks that side.
            if outer == Outer::Both {
                side.identity.push(marks[at]);
            }
            rows = rows.join(side);
        }
        rows
    }
}

fn is_lateral(table: &TableWithJoins) -> bool {
    let mut factors = std::iter::once(&table.relation).chain(table.joins.iter().map(|join| &join.relation));
    factors.any(|factor| matches!(factor, TableFactor::Derived { lateral: true, .. }))
}
