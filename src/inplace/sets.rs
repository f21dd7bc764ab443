//! Sets of rows: those of a derived relation, and any others in which equal matches must be one.

use super::items::{Items, Kind};
use super::matches::{Matches, Surroundings};
use super::types::{Cell, Type};
use super::{Planner, all, group_by, list, names, refuse, union};
use crate::diagnostic::{Result, Span};
use crate::program::{Atom, RelationId, Tense, Term, Var};

/// A table or subquery with the columns `c0` and so on. The facts of a relation also have an `id`.
#[derive(Clone, Debug)]
pub(super) struct Set {
    pub sql: String,
    pub types: Vec<Type>,
    /// Whether it has a column `node`.
    pub has_nodes: bool,
}

impl Set {
    pub fn cell(&self, alias: &str, column: usize) -> Cell {
        if self.types[column] == Type::Null {
            Cell::null()
        } else {
            Cell::new(format!("{alias}.c{column}"), self.types[column])
        }
    }

    pub fn node(&self, alias: &str) -> String {
        if self.has_nodes { format!("{alias}.node") } else { Cell::null().sql }
    }
}

/// One way to get a row.
pub(super) struct Alternative {
    pub matches: Matches,
    pub head: Vec<Cell>,
}

/// The rows of some alternatives, with repeats. The nodes of each are in `n0` and so on.
pub(super) struct Bag {
    pub sql: String,
    pub types: Vec<Type>,
    pub nodes: usize,
}

impl Planner<'_, '_> {
    pub fn alternative(&self, matches: Matches, head: &[Term], span: &Span) -> Result<Alternative> {
        let head = head.iter().map(|&term| self.term(term, &matches.vars, span)).collect::<Result<_>>()?;
        Ok(Alternative { matches, head })
    }

    /// There must be an alternative.
    pub fn bag(&self, alternatives: &[Alternative], span: &Span) -> Result<Bag> {
        let common = |column: usize| Type::common(alternatives.iter().map(|way| way.head[column].of), span);
        let types = (0..alternatives[0].head.len()).map(common).collect::<Result<Vec<_>>>()?;
        let nodes = alternatives.iter().map(|way| way.matches.nodes.len()).fold(0, usize::max);
        let select = |Alternative { matches, head }: &Alternative| {
            let cells = head.iter().zip(&types).enumerate();
            let cells = cells.map(|(at, (cell, &of))| format!("{} AS c{at}", cell.to(of, self.dialect)));
            let nodes = (0..nodes).map(|at| format!("{} AS n{at}", matches.nodes.get(at).unwrap_or(&Cell::null().sql)));
            matches.select(cells.chain(nodes).chain(["1 AS one".to_owned()]))
        };
        Ok(Bag { sql: format!("({})", union(alternatives.iter().map(select))), types, nodes })
    }

    /// The distinct rows of a bag. One that has no witness among the kept facts gets a node.
    pub fn distinct(&mut self, Bag { sql, types, nodes }: Bag) -> Result<Set> {
        let columns = names("c", types.len());
        if nodes == 0 {
            let sql = format!("(SELECT DISTINCT {} FROM {sql} w)", list([&columns[..], &["one".to_owned()]].concat()));
            return Ok(Set { sql, types, has_nodes: false });
        }
        let is_open = format!("COALESCE({}, NULL) IS NOT NULL", list(names("w.n", nodes)));
        let with = |more: String| list(columns.iter().chain([&more]));
        let table = self.run.store(&format!(
            "SELECT {}\nFROM (SELECT {} FROM {sql} w {}) g",
            with(format!("CASE WHEN is_open = 1 THEN {} END AS node", self.run.id())),
            with(format!("MIN(CASE WHEN {is_open} THEN 1 ELSE 0 END) AS is_open")),
            group_by(&columns, &[])
        ))?;
        let witnesses = format!(
            "SELECT DISTINCT h.node AS head, {} FROM {sql} w JOIN {table} h ON {}\n\
             WHERE h.node IS NOT NULL AND {is_open}",
            list(names("w.n", nodes)),
            self.same_columns("w", "h", types.len())
        );
        self.gates.push(Items { kind: Kind::Witness, sql: witnesses, nodes, values: 0 });
        Ok(Set { sql: table, types, has_nodes: true })
    }

    /// Holds if two rows agree on their first columns, null included.
    pub fn same_columns(&self, a: &str, b: &str, count: usize) -> String {
        all((0..count).map(|at| self.dialect.same(&format!("{a}.c{at}"), &format!("{b}.c{at}"))))
    }

    /// The facts that an atom may match in some repair.
    pub fn view(&mut self, atom: &Atom) -> Result<Set> {
        let is_before_repair = match atom.tense {
            Tense::Current => self.is_before_repair,
            Tense::Original => true,
            Tense::Deleted | Tense::Inserted => return Err(refuse("`#deleted` and `#inserted`", &atom.span)),
        };
        let id = atom.relation;
        if !self.program.relation(id).derived {
            return Ok(if is_before_repair { self.facts[&id].clone() } else { self.left(id) });
        }
        let key = (id, is_before_repair || !self.scope.is_doubtful(id));
        if !self.derived.contains_key(&key) {
            let outer = std::mem::replace(&mut self.is_before_repair, key.1);
            let set = self.derive(id)?;
            self.is_before_repair = outer;
            self.derived.insert(key, set);
        }
        Ok(self.derived[&key].clone())
    }

    fn derive(&mut self, id: RelationId) -> Result<Set> {
        let (relation, program) = (self.program.relation(id), self.program);
        let mut alternatives = Vec::new();
        for rule in program.stratum(id).rules.iter().map(|&rule| &program.rules[rule]) {
            let (head, span) = (&rule.heads[0], &rule.body.span);
            let needed: Vec<Var> = head.vars().collect();
            let matches = self.extend(Matches::default(), &rule.body.literals, Surroundings::new(&needed, span))?;
            alternatives.push(self.alternative(matches, &head.terms, span)?);
        }
        if alternatives.is_empty() || self.session.cx.database.table(id).facts() > 0 {
            let (stated, alias) = (self.stated(id)?, self.alias());
            let head = (0..relation.arity()).map(|column| stated.cell(&alias, column)).collect();
            alternatives.push(Alternative { matches: Matches::of(&stated, &alias, &[]), head });
        }
        self.run.note(&format!("The rows of `{}`.", relation.name));
        let mut set = self.distinct(self.bag(&alternatives, &relation.span)?)?;
        if !set.has_nodes {
            set.sql = self.run.store(&format!("SELECT s.*, {} AS id FROM {} s", self.run.id(), set.sql))?;
        }
        Ok(set)
    }
}
