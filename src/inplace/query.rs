//! Answers a query. A row that depends on no node is certain, and never leaves the engine. The others are *open*.

use super::aggregates::Groups;
use super::answered::Judged;
use super::facts::Need;
use super::formula::Grouped;
use super::items::{Items, Kind};
use super::matches::{Matches, Surroundings};
use super::scope::Scope;
use super::solver::{CERTAIN, Goal};
use super::types::{Cell, Type};
use super::{Answered, IfRepairable, Planner, Run, Setting, list, names, refuse};
use crate::diagnostic::Result;
use crate::program::{Body, Content, Presence, Query, Term};
use crate::results::{Status, Wanted};

impl Setting<'_> {
    pub fn answer(self, run: &mut Run, query: &Query) -> Result<Answered> {
        let bodies: [&Body; 1] = [&query.body];
        let scope = Scope::new(self.session, Some(&bodies))?;
        run.note(&format!("The answers to `{}`.", query.text));
        let mut planner = self.planner(run, scope);
        let judged = match planner.join_tree(query) {
            Some(tree) => planner.rewritten(query, &tree)?,
            None => planner.judged(query)?,
        };
        match judged {
            Some(judged) => planner.answered(query, judged),
            None => Ok(Answered::without_rows(self.session, query, Status::NoRepair(self.blame(run)?))),
        }
    }
}

impl Planner<'_, '_> {
    /// The distinct rows that some repair may have. Each has at most one node.
    fn rows(&mut self, query: &Query, groups: &mut Vec<Groups>) -> Result<Matches> {
        let (span, mut matches) = (&query.body.span, Matches::default());
        if query.starts_from_groups {
            let first = self.groups(query.tuples(0), &query.groupings[0], &matches, false)?;
            if query.groupings[0].presence != Presence::Always {
                let alias = self.alias();
                matches = Matches::of(&first.set, &alias, &query.tuples(0).globals);
                matches
                    .nodes
                    .extend(first.doubted.as_ref().map(|_| format!("CASE WHEN {alias}.kept = 0 THEN {alias}.id END")));
            }
            groups.push(first);
            if query.conditions().is_empty() {
                return Ok(matches);
            }
        }
        let matches = self.extend(matches, query.conditions(), Surroundings::new(&query.columns, span))?;
        if !query.columns.iter().all(|var| matches.vars.contains_key(var)) {
            return Err(refuse("this way of binding variables", span));
        }
        let head: Vec<Term> = query.columns.iter().copied().map(Term::Var).collect();
        self.run.note("The rows of the query. Those without a witness among the kept facts get a node.");
        let (set, alias) = (self.distinct(self.bag(&[self.alternative(matches, &head, span)?], span)?)?, self.alias());
        let mut rows = Matches::of(&set, &alias, &query.columns);
        rows.nodes.extend(set.has_nodes.then(|| set.node(&alias)));
        Ok(rows)
    }

    /// The cells of the outputs, with two for a range, where nothing is in doubt.
    pub fn cells(&self, row: Grouped) -> Result<Vec<Cell>> {
        let mut cells = Vec::new();
        for output in &row.query.outputs {
            match &output.content {
                Content::Exact(term) => cells.push(self.term(*term, row.vars, &row.query.body.span)?),
                Content::Range(formula) => cells.extend(std::iter::repeat_n(self.formula(formula, row)?, 2)),
            }
        }
        Ok(cells)
    }

    fn judged(&mut self, query: &Query) -> IfRepairable<Judged> {
        self.read_facts(|_| Need::Facts)?;
        if !self.find_fates()? {
            return Ok(None);
        }
        let mut all_groups = Vec::new();
        let mut rows = self.rows(query, &mut all_groups)?;
        for at in all_groups.len()..query.groupings.len() {
            all_groups.push(self.groups(query.tuples(at), &query.groupings[at], &rows, false)?);
        }
        let mut groups = Vec::new();
        for (at, group) in all_groups.into_iter().enumerate() {
            let alias = self.join_by_globals(&mut rows, &group.set, query.tuples(at), false)?;
            groups.push((group, alias));
        }
        let cells = self.cells(Grouped { query, vars: &rows.vars, groups: &groups })?;
        let (types, dialect): (Vec<Type>, _) = (cells.iter().map(|cell| cell.of).collect(), self.dialect);

        // An open row has a `head`, which is one of its nodes.
        let node = rows.nodes.first().cloned().unwrap_or(Cell::null().sql);
        let doubts = groups.iter().map(|(_, alias)| format!(", CASE WHEN {alias}.doubted > 0 THEN {alias}.id END"));
        let mut head = format!("COALESCE({node}{}, NULL)", doubts.collect::<String>());
        if query.hides_columns() {
            // Rows that may become one are judged together.
            let shown = query.outputs.iter().filter(|output| output.name.is_some());
            let exact = shown.filter_map(|output| {
                if let Content::Exact(Term::Var(var)) = output.content { Some(&rows.vars[&var].sql) } else { None }
            });
            let partition = list(exact);
            head = format!("MIN({head}) OVER ({}{partition})", if partition.is_empty() { "" } else { "PARTITION BY " });
        }
        let nodes: Vec<String> =
            [node].into_iter().chain(groups.iter().map(|(_, alias)| format!("{alias}.id"))).collect();
        let columns: Vec<&Cell> = query.columns.iter().map(|var| &rows.vars[var]).collect();
        let named = |prefix: &str, sqls: Vec<&String>| {
            sqls.iter().enumerate().map(|(at, sql)| format!("{sql} AS {prefix}{at}")).collect::<Vec<_>>()
        };
        let items = [
            vec![format!("{head} AS head")],
            named("n", nodes.iter().collect()),
            named("q", columns.iter().map(|cell| &cell.sql).collect()),
            named("c", cells.iter().map(|cell| &cell.sql).collect()),
        ];
        let select = rows.select(items.concat());
        let table = if groups.is_empty() && !query.hides_columns() {
            format!("({select})")
        } else {
            self.run.store(&select)?
        };

        let values = names("n", nodes.len()).into_iter().map(|node| dialect.cast(&node, Type::Text));
        let values: Vec<String> = values
            .chain(columns.iter().enumerate().map(|(at, cell)| Cell::new(format!("q{at}"), cell.of).tagged(dialect)))
            .collect();
        let sql = format!(
            "SELECT head, {}, {} FROM {table} r WHERE head IS NOT NULL",
            list(names("n", nodes.len())),
            list(named("v", values.iter().collect()))
        );
        let open = Items { kind: Kind::Row, sql, nodes: nodes.len(), values: values.len() };
        let Some(verdicts) = self.solve(Some(open), Goal::Answers(query), &types)? else { return Ok(None) };

        let solved: String = (0..types.len()).map(|at| format!(", c{}", at + 1)).collect();
        let sql = format!(
            "SELECT {} AS is_certain{} FROM {table} r WHERE head IS NULL\nUNION ALL\n\
             SELECT c0 = '{CERTAIN}'{solved} FROM {verdicts} v",
            query.wanted != Wanted::Possible,
            names(", c", types.len()).concat()
        );
        Ok(Some(Judged { sql, types }))
    }
}
