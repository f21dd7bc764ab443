//! Makes up queries and sequences of updates.

use super::bodies::Scope;
use super::{Feature::*, Generator};
use crate::properties::tree::*;

impl Generator<'_> {
    pub fn case(&mut self, mut program: Program) -> Case {
        let mut steps = Vec::new();
        let mut facts: Vec<Fact> = program.facts().cloned().collect();
        let mut queries: Vec<Query> =
            self.relations.clone().into_iter().map(|relation| self.listing(relation)).collect();
        queries.extend([0, 30, 60, 100].map(|hidden| self.query(hidden)));
        queries.extend((0..if self.uses(Ranges) { 3 } else { 0 }).map(|_| self.range()));
        queries.extend(self.shaped_queries());
        if self.family.updates == 0 {
            queries.extend([0, 0, 50].map(|open| self.lookup(&facts, open)));
            steps.extend(queries.into_iter().map(Step::Ask).chain([Step::Repairs]));
            // What an engine has worked out for one question must not change its answer to the next.
            self.rng.shuffle(&mut steps);
            return Case { program, steps };
        }
        let mut late = self.hold_back(&mut program);
        for round in 0..=self.family.updates {
            if round > 0 {
                steps.push(self.update(&mut facts, &mut late));
            }
            if self.chance(15) {
                continue;
            }
            let recent = &facts[facts.len() - if self.chance(60) { 1 } else { facts.len() }..];
            steps.push(Step::Ask(self.lookup(recent, 40)));
            steps.extend((0..self.rng.usize(..3)).map(|_| Step::Ask(self.pick(&queries))));
            steps.extend(self.chance(30).then_some(Step::Repairs));
        }
        Case { program, steps }
    }

    /// Takes definitions out of a program, to add them later. The first rule of each relation stays.
    fn hold_back(&mut self, program: &mut Program) -> Vec<Statement> {
        let mut defined = Vec::new();
        let movable = |statement: &mut Statement| {
            let first = statement.heads().iter().any(|head| !defined.contains(head));
            defined.extend(statement.heads());
            !first && !matches!(statement, Statement::Fact(_) | Statement::Changeable { .. }) && self.chance(15)
        };
        program.statements.extract_if(.., movable).collect()
    }

    /// `facts` has every fact that has been there so far.
    fn update(&mut self, facts: &mut Vec<Fact>, late: &mut Vec<Statement>) -> Step {
        if !late.is_empty() && self.chance(25) {
            return Step::Define(late.remove(0));
        }
        let (old, mut new) = (self.pick(facts), self.fact());
        let column = self.rng.usize(..old.1.len());
        let near = old.1[column].number().map_or(Value::whole(1), |n| Value::Number(n + self.pick(&[ONE, -ONE])));
        let value = if self.chance(70) { near } else { self.value() };
        if self.chance(60) {
            new = old.clone();
            new.1[column] = value;
        }
        let mut pattern = Atom::ground(&old);
        if old.1.len() > 1 && self.chance(30) {
            pattern.terms[self.rng.usize(..old.1.len())] = Term::Any;
        }
        let (step, touched) = match self.rng.u8(..100) {
            0..28 => (Step::Insert(new.clone()), new),
            28..31 => (Step::Define(Statement::Fact(new.clone())), new),
            31..36 => (Step::Insert(old.clone()), old),
            36..54 => (Step::Delete(pattern), old),
            54..68 => (Step::Change(pattern, column, value), new),
            68..76 => (Step::Begin, old),
            76..79 => (Step::Commit, old),
            79..87 => (Step::Rollback, old),
            87..91 => (Step::Checkpoint, old),
            91..97 => (Step::Restore, old),
            _ => (Step::Switch(self.pick(self.family.semantics)), old),
        };
        facts.push(touched);
        step
    }

    pub fn rows(&mut self, body: Body, bound: &[Var]) -> Query {
        let text = body.to_string();
        let mut columns: Vec<Var> = bound.iter().copied().filter(char::is_ascii_uppercase).collect();
        columns.sort_by_key(|&var| text.find(var));
        Query::Rows(self.pick(&["?-", "?-", "?-", "?-", "#certain", "#possible"]), body, columns)
    }

    fn listing(&mut self, relation: Relation) -> Query {
        let vars = &"ABC"[..arity(relation)];
        self.rows(vec![Literal::Atom(Atom::of(relation, vars))].into(), &vars.chars().collect::<Vec<_>>())
    }

    fn query(&mut self, hidden: u8) -> Query {
        let (mut scope, atoms) = (Scope::hiding(hidden), self.length());
        let body = self.body(atoms, &mut scope);
        self.rows(body, &scope.bound)
    }

    /// A query about the cells of one fact, of which about `open` in a hundred are variables.
    fn lookup(&mut self, facts: &[Fact], open: u8) -> Query {
        let (mut scope, (table, cells)) = (Scope::new(), self.pick(facts));
        let relation = if self.chance(60) { table } else { self.relation() };
        let term = |&cell| if self.chance(open) { Term::Var(self.fresh(&mut scope)) } else { Term::Const(cell) };
        let atom = Atom::new(relation, cells.iter().cycle().take(arity(relation)).map(term).collect());
        let mut literals = vec![Literal::Atom(atom)];
        if !scope.bound.is_empty() && self.chance(30) {
            literals.extend(self.conjunction(1, &mut scope));
        }
        self.rows(literals.into(), &scope.bound)
    }

    fn range(&mut self) -> Query {
        let (mut scope, function, atoms) = (Scope::new(), self.function(), self.pick(&[1, 1, 2]));
        let condition = self.conjunction(atoms, &mut scope);
        let group = scope.bound.iter().copied().filter(|_| self.chance(35)).collect();
        let elements = (0..self.pick(&[1, 1, 1, 2])).map(|_| self.element(function, &scope, condition.clone()));
        Query::Range(group, Aggregate { function, elements: elements.collect() })
    }
}
