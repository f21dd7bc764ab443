//! Negation and aggregates. Each is evaluated for all values of its globals at once, and joined to the matches.
//!
//! The tuples of a group that every repair has are added up in the engine. A test on a group with others gets a node.

use super::expr::fails;
use super::items::{Items, Kind};
use super::matches::{Matches, Surroundings, is_closed};
use super::sets::{Alternative, Set};
use super::types::{Cell, Type};
use super::{Planner, all, any, group_by, list, names, refuse, union};
use crate::diagnostic::{Result, Span};
use crate::eval::compare;
use crate::program::{Aggregate, Comparison, Element, Expr, Function, Grouping, Literal, Presence, Term, Var};
use crate::store::ValueId;

/// The groups that have a tuple in some repair.
///
/// Besides the globals, each has its `id`, and how many tuples are `kept` and `doubted`. Measure `i` has read `k{i}`
/// terms of the kept ones, and their sum or extreme is `t{i}`.
pub(super) struct Groups {
    pub set: Set,
    /// The type of each `t`.
    pub measures: Vec<Type>,
    /// A subquery with the group's `id`, the `node` and the first term `t0` of each tuple in doubt, if there can be
    /// any.
    pub doubted: Option<String>,
}

impl Groups {
    pub fn count(alias: &str, measure: usize) -> Cell {
        Cell::new(format!("COALESCE({alias}.k{measure}, 0)"), Type::Whole)
    }

    /// Null if there is nothing to add or compare.
    pub fn tally(&self, alias: &str, measure: usize) -> Cell {
        Cell::new(format!("{alias}.t{measure}"), self.measures[measure])
    }
}

/// Whether no two matches of an element are one tuple, since that has the row of each atom.
fn has_no_repeats(element: &Element) -> bool {
    element.condition.iter().all(|literal| match literal {
        Literal::Atom(atom) => atom.row.is_some_and(|row| element.terms.contains(&Term::Var(row))),
        Literal::Not(_) | Literal::Test(_) | Literal::Assign(..) => true,
        Literal::Range(..) | Literal::Aggregate(_) => false,
    })
}

/// The value over no tuples, in place of null.
fn or_empty(function: Function, value: Cell) -> Cell {
    match function {
        Function::Count | Function::Sum => Cell::new(format!("COALESCE({}, 0)", value.sql), value.of),
        Function::Min | Function::Max => value,
    }
}

impl Planner<'_, '_> {
    /// The matches of each element, with the globals and then its terms. Where the element does not give the globals
    /// their values, they take those that they have `outside`.
    fn elements(&mut self, aggregate: &Aggregate, outside: &Matches, globals_join: bool) -> Result<Vec<Alternative>> {
        let Aggregate { elements, globals, span, .. } = aggregate;
        let keys: Vec<Term> = globals.iter().copied().map(Term::Var).collect();
        if elements.is_empty() {
            return Err(refuse("empty braces", span));
        }
        let mut seed = Matches::default();
        if !elements.iter().all(|element| is_closed(&element.condition, globals)) {
            let outside = Matches { nodes: Vec::new(), ..outside.clone() };
            let mut values = self.distinct(self.bag(&[self.alternative(outside, &keys, span)?], span)?)?;
            values.sql = self.run.store(&format!("SELECT * FROM {} s", values.sql))?;
            seed = Matches::of(&values, &self.alias(), globals);
        }
        let matches = |Element { terms, condition }: &Element| {
            let needed: Vec<Var> = terms.iter().filter_map(|term| term.var()).collect();
            let matches =
                self.extend(seed.clone(), condition, Surroundings { needed: &needed, globals, globals_join, span })?;
            self.alternative(matches, &[&keys[..], terms].concat(), span)
        };
        elements.iter().map(matches).collect()
    }

    /// Joins a set whose first columns are the globals of an aggregate, and returns its alias.
    pub fn join_by_globals(
        &mut self,
        matches: &mut Matches,
        set: &Set,
        aggregate: &Aggregate,
        globals_join: bool,
    ) -> Result<String> {
        let (alias, span) = (self.alias(), &aggregate.span);
        let around = Surroundings { needed: &[], globals: &aggregate.globals, globals_join, span };
        let on = |(column, &var): (usize, &Var)| {
            let is_never_null = aggregate.elements.iter().all(|element| around.joins(var, &element.condition));
            let op = if is_never_null { Comparison::Equal } else { Comparison::Is };
            self.compare(&set.cell(&alias, column), op, &matches.vars[&var], span)
        };
        let on = aggregate.globals.iter().enumerate().map(on).collect::<Result<Vec<_>>>()?;
        matches.left_join(&set.sql, &alias, &on);
        Ok(alias)
    }

    /// Demands that an aggregate has a tuple, or has none.
    pub fn require_match(&mut self, matches: &mut Matches, aggregate: &Aggregate, is_wanted: bool) -> Result<()> {
        let mut alternatives = self.elements(aggregate, matches, true)?;
        for alternative in &mut alternatives {
            alternative.head.truncate(aggregate.globals.len());
        }
        let set = self.distinct(self.bag(&alternatives, &aggregate.span)?)?;
        let set = Set { sql: format!("(SELECT s.*, 1 AS found FROM {} s)", set.sql), ..set };
        let alias = self.join_by_globals(matches, &set, aggregate, true)?;
        matches.filters.push(match (is_wanted, set.has_nodes) {
            (true, _) => format!("{alias}.found IS NOT NULL"),
            (false, false) => format!("{alias}.found IS NULL"),
            (false, true) => format!("({alias}.found IS NULL OR {alias}.node IS NOT NULL)"),
        });
        if set.has_nodes {
            matches.nodes.push(format!("{}{alias}.node", if is_wanted { "" } else { "-" }));
        }
        Ok(())
    }

    /// The distinct tuples of an aggregate: the globals, what each measure reads, and what tells the tuples apart.
    fn tuples(
        &mut self,
        aggregate: &Aggregate,
        grouping: &Grouping,
        outside: &Matches,
        globals_join: bool,
    ) -> Result<Set> {
        let (keys, span) = (aggregate.globals.len(), &aggregate.span);
        let mut alternatives = self.elements(aggregate, outside, globals_join)?;
        let is_alone = alternatives.len() == 1;
        for Alternative { matches, head } in &mut alternatives {
            let terms = head.split_off(keys);
            let read = |&(function, at): &(Function, usize)| match (function == Function::Count, terms.get(at)) {
                (true, Some(term)) => Cell::new(format!("CASE WHEN {} IS NOT NULL THEN 1 END", term.sql), Type::Whole),
                (true, None) => Cell::new("1", Type::Whole),
                (false, term) => term.cloned().unwrap_or_else(Cell::null),
            };
            head.extend(grouping.measures.iter().map(read));
            if grouping.presence == Presence::WithValue {
                matches.filters.push(any(head[keys..].iter().map(|cell| format!("{} IS NOT NULL", cell.sql))));
            }
            head.push(self.constant(&(terms.len() as i64).into(), span)?);
            for term in (0..grouping.width).map(|at| terms.get(at).cloned().unwrap_or_else(Cell::null)) {
                // One element may have a number where another has a text.
                match (is_alone, term.of.is_text()) {
                    (true, _) => head.push(term),
                    (false, true) => head.extend([Cell::null(), term]),
                    (false, false) => head.extend([term, Cell::null()]),
                }
            }
        }
        let bag = self.bag(&alternatives, span)?;
        if !is_alone || bag.nodes > 1 || !has_no_repeats(&aggregate.elements[0]) {
            return self.distinct(bag);
        }
        let sql = if bag.nodes == 0 { bag.sql } else { format!("(SELECT w.*, n0 AS node FROM {} w)", bag.sql) };
        Ok(Set { sql, types: bag.types, has_nodes: bag.nodes == 1 })
    }

    /// The `k` and `t` of each measure over some tuples, and the type of each `t`.
    fn tallies(&self, grouping: &Grouping, terms: &[Cell], span: &Span) -> Result<(Vec<String>, Vec<Type>)> {
        let tally = |(at, (&(function, _), term)): (usize, (&(Function, usize), &Cell))| {
            let decimal = Type::Decimal(term.of.places());
            let (tally, of) = match function {
                Function::Count => (format!("COUNT({})", term.sql), Type::Whole),
                Function::Sum => (format!("SUM({})", self.number(term, decimal, span)?), decimal),
                Function::Min => (format!("MIN({})", term.sql), term.of),
                Function::Max => (format!("MAX({})", term.sql), term.of),
            };
            Ok((format!("COUNT({}) AS k{at}, {tally} AS t{at}", term.sql), of))
        };
        grouping.measures.iter().zip(terms).enumerate().map(tally).collect()
    }

    pub fn groups(
        &mut self,
        aggregate: &Aggregate,
        grouping: &Grouping,
        outside: &Matches,
        globals_join: bool,
    ) -> Result<Groups> {
        let tuples = self.tuples(aggregate, grouping, outside, globals_join)?;
        let (keys, node, span) = (names("c", aggregate.globals.len()), tuples.node("t"), &aggregate.span);
        let terms: Vec<Cell> = (0..grouping.measures.len()).map(|at| tuples.cell("t", keys.len() + at)).collect();
        let if_kept = |term: &Cell| Cell::new(format!("CASE WHEN {node} IS NULL THEN {} END", term.sql), term.of);
        let (tallies, measures) = self.tallies(grouping, &terms.iter().map(if_kept).collect::<Vec<_>>(), span)?;
        self.run.note("For each group, the tallies of the tuples that every repair has.");
        let table = self.run.store(&format!(
            "SELECT g.*, {} AS id FROM (SELECT {}, COUNT(*) - COUNT({node}) AS kept, COUNT({node}) AS doubted \
             FROM {} t {}) g",
            self.run.id(),
            list(keys.iter().chain(&tallies)),
            tuples.sql,
            group_by(&keys, &[])
        ))?;

        // Tuples with the same node travel as one, and so do the kept ones.
        let value = |(at, &of): (usize, &Type)| {
            let (count, tally) = (self.dialect.cast(&format!("k{at}"), Type::Text), Cell::new(format!("t{at}"), of));
            format!("{count} AS v{}, {} AS v{}", 2 * at, tally.tagged(self.dialect), 2 * at + 1)
        };
        let values = list(measures.iter().enumerate().map(value));
        let mut selects =
            vec![format!("SELECT id AS head, {} AS n0, {values} FROM {table} WHERE kept > 0", Cell::null().sql)];
        let mut doubted = None;
        if tuples.has_nodes {
            let on = self.same_columns("t", "g", keys.len());
            let from = format!("{} t JOIN {table} g ON {on} WHERE t.node IS NOT NULL AND g.doubted > 0", tuples.sql);
            let tallies = list(self.tallies(grouping, &terms, span)?.0);
            selects.push(format!(
                "SELECT id AS head, node AS n0, {values} FROM (SELECT g.id, t.node, {tallies} \
                 FROM {from} GROUP BY g.id, t.node) d"
            ));
            doubted = Some(format!("(SELECT g.id, t.node, {} AS t0 FROM {from})", terms[0].sql));
        }
        self.gates.push(Items { kind: Kind::Tuple, sql: union(selects), nodes: 1, values: 2 * terms.len() });
        let set = Set { sql: table, types: tuples.types[..keys.len()].to_vec(), has_nodes: false };
        Ok(Groups { set, measures, doubted })
    }

    /// If an aggregate only asks whether there is a tuple: whether there must be one.
    fn asks_for_match(&self, aggregate: &Aggregate) -> Option<bool> {
        let (Function::Count, None, [element], [(op, Expr::Const(bound))]) =
            (aggregate.function, aggregate.result, &aggregate.elements[..], &aggregate.bounds[..])
        else {
            return None;
        };
        let is_constant = element.terms.iter().all(|term| matches!(term, Term::Const(value) if !value.is_null()));
        let [none, one] =
            [0, 1].map(|count| compare(self.session.cx.dictionary, ValueId::from_row(count), *op, *bound));
        (is_constant && none != one).then_some(one != aggregate.negated)
    }

    pub fn aggregate(&mut self, matches: &mut Matches, aggregate: &Aggregate) -> Result<()> {
        if let Some(is_wanted) = self.asks_for_match(aggregate) {
            return self.require_match(matches, aggregate, is_wanted);
        }
        let &Aggregate { function, result, negated, ref span, .. } = aggregate;
        let width = aggregate.elements.iter().map(|element| element.terms.len()).fold(0, usize::max);
        let grouping = Grouping { width, measures: vec![(function, 0)], presence: Presence::Always };
        let mut groups = self.groups(aggregate, &grouping, matches, true)?;
        let lists_values = result.is_some() || (negated && aggregate.bounds.len() != 1);
        let doubted = groups.doubted.take();
        let listed =
            doubted.as_ref().filter(|_| lists_values).map(|doubted| self.listed(&groups, doubted, function, span));
        let listed = listed.transpose()?;
        let alias = self.join_by_globals(matches, listed.as_ref().unwrap_or(&groups.set), aggregate, true)?;
        matches.nodes.extend(listed.map(|set| set.node(&alias)));
        let value = or_empty(function, groups.tally(&alias, 0));
        let mut tests = Vec::new();
        for (op, bound) in &aggregate.bounds {
            let bound = self.value(bound, &matches.vars, span)?;
            let test = self.compare(&value, *op, &bound, span)?;
            if doubted.is_none() || lists_values {
                tests.push(test);
                continue;
            }
            let node = self.threshold(matches, &alias, (function, *op, &bound), span)?;
            matches.filters.push(format!("({node} IS NOT NULL OR {})", if negated { fails(&test) } else { test }));
            matches.nodes.push(if negated { format!("-{node}") } else { node });
        }
        if doubted.is_none() || lists_values {
            matches.filters.push(if negated { fails(&all(tests)) } else { all(tests) });
        }
        result.map_or(Ok(()), |var| self.bind(matches, var, value, Comparison::Is, span))
    }

    /// The node that says whether a group passes a test. It is null where the group has no tuple in doubt.
    fn threshold(
        &mut self,
        matches: &mut Matches,
        group: &str,
        (function, op, bound): (Function, Comparison, &Cell),
        span: &Span,
    ) -> Result<String> {
        let mut doubted = matches.clone();
        doubted.filters.push(format!("{group}.doubted > 0"));
        let pairs = doubted.select([format!("DISTINCT {group}.id, {} AS t0", bound.sql)]);
        let table = self.run.store(&format!("SELECT s.*, {} AS node FROM ({pairs}) s", self.run.id()))?;
        self.define_tests(&table, function, op, bound.of);
        let alias = self.alias();
        let same_bound = self.compare(&Cell::new(format!("{alias}.t0"), bound.of), Comparison::Is, bound, span)?;
        matches.left_join(&table, &alias, &[format!("{alias}.id = {group}.id"), same_bound]);
        Ok(format!("{alias}.node"))
    }

    /// The groups with each value `t0` that they may have, and its node.
    fn listed(&mut self, groups: &Groups, doubted: &str, function: Function, span: &Span) -> Result<Set> {
        let value = match function {
            Function::Count => "g.t0 + ROW_NUMBER() OVER (PARTITION BY g.id ORDER BY d.node)",
            Function::Min | Function::Max => "d.t0",
            Function::Sum => return Err(refuse("a sum in doubt that is neither shown nor directly compared", span)),
        };
        let (table, keys) = (&groups.set.sql, names("g.c", groups.set.types.len()));
        let own = list(keys.iter().map(String::as_str).chain(["g.id", "g.doubted"]));
        let table = self.run.store(&format!(
            "SELECT s.*, CASE WHEN doubted > 0 THEN {} END AS node FROM (SELECT {own}, g.t0 FROM {table} g\nUNION\n\
             SELECT {own}, {value} FROM {table} g JOIN {doubted} d ON d.id = g.id WHERE d.t0 IS NOT NULL) s",
            self.run.id()
        ))?;
        self.define_tests(&table, function, Comparison::Is, groups.measures[0]);
        Ok(Set { sql: table, types: groups.set.types.clone(), has_nodes: true })
    }

    /// Says that each `node` of a table holds if the group `id` stands in a comparison to `t0`.
    fn define_tests(&mut self, table: &str, function: Function, op: Comparison, of: Type) {
        let [function, op] =
            [function as usize, op as usize].map(|code| self.dialect.cast(&code.to_string(), Type::Text));
        let bound = Cell::new("t0", of).tagged(self.dialect);
        let sql = format!(
            "SELECT node AS head, id AS n0, {function} AS v0, {op} AS v1, {bound} AS v2 FROM {table} \
             WHERE node IS NOT NULL"
        );
        self.gates.push(Items { kind: Kind::Test, sql, nodes: 1, values: 3 });
    }
}
