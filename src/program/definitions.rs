//! Checks facts, rules, constraints and the statements that say what a repair may do.

use super::body::{Role, Scope};
use super::suspicious::row_against_itself;
use super::{
    Atom, Body, Changeable, Checker, Comparison, Constraint, Expr, Facts, Insertable, Literal, Marking, RelationId,
    Rule, Shape, Term, Var, Weak,
};
use crate::diagnostic::{Diagnostic, Span};
use crate::options::Semantics;
use crate::results::ConstraintKind;
use crate::store::{Value, ValueId};
use crate::syntax::tree::{self, ExprKind, Kind, Name, Priced, Statement};
use std::sync::Arc;

impl Checker<'_> {
    /// Adds a statement to the program, or reports why it cannot be.
    pub fn define(&mut self, statement: &Statement) {
        let span = &statement.span;
        self.note_file(span);
        self.meanings.clear();
        let constraint = match &statement.kind {
            Kind::Denial(body) => self.denial(statement, body),
            Kind::Dependency { relation, left, right } => self.dependency(span, relation, left, Some(right)),
            Kind::Key(relation, columns) => self.dependency(span, relation, columns, None),
            Kind::Foreign(sides) => self.foreign(span, sides),
            _ => {
                self.define_other(statement);
                None
            }
        };
        if statement.kind.is_definition() {
            self.record(statement, constraint);
        }
    }

    /// None if there was an error, which has been reported.
    fn define_other(&mut self, statement: &Statement) -> Option<()> {
        match &statement.kind {
            Kind::Relation(..) | Kind::Load(_) | Kind::Include(_) | Kind::Dialect(_) | Kind::Const(..) => Some(()),
            Kind::Rule(heads, _) if !statement.kind.is_definition() => self.fact(statement, &heads[0]),
            Kind::Rows(relation, rows) => self.rows(relation, rows),
            Kind::Rule(heads, body) => self.rule(statement, heads, body),
            Kind::Disjunction(head, body) => self.disjunction(statement, head, body),
            Kind::Choice(choice, body) => self.choice(statement, choice, body),
            Kind::Weak(elements) => elements.iter().try_for_each(|weak| self.weak(statement, weak)),
            Kind::Semantics(name) => self.semantics(name),
            Kind::Fixed(atoms, body) => self.fixed(statement, atoms, body),
            Kind::Weight(priced) => self.marking(statement, &priced.atom, priced.cost.as_ref(), &priced.body),
            Kind::Prefer(atoms, body) => self.prefer(statement, atoms, body),
            Kind::Insertable(priced) => self.insertable(statement, priced),
            Kind::Changeable(priced) => self.changeable(statement, priced),
            Kind::Plausible(names) => self.plausible(statement, names),
            _ => self.command(statement),
        }
    }

    fn fact(&mut self, statement: &Statement, atom: &tree::Expr) -> Option<()> {
        let mut scope = Scope::new(self, statement, &[], &[]);
        let head = scope.atom(atom, Role::Head)?;
        let facts = scope.facts(head)?;
        self.facts.push(facts);
        Some(())
    }

    fn rows(&mut self, name: &Name, rows: &[Vec<Value>]) -> Option<()> {
        let id = self.resolve_name(name)?;
        let arity = self.program.relation(id).arity();
        if let Some(at) = rows.iter().position(|row| row.len() != arity) {
            let (name, given) = (&name.text, rows[at].len());
            self.errors.push(Diagnostic::error(format!("row {} has {given} cells, but `{name}` has {arity}", at + 1)));
            return None;
        }
        if !self.program.relation(id).has_facts {
            self.program.to_mut().relations[id.index()].has_facts = true;
        }
        for row in rows {
            let cells = row.iter().map(|value| self.dictionary.intern(value)).collect();
            self.facts.push(Facts::One(id, cells, name.span.clone()));
        }
        Some(())
    }

    pub(super) fn rule(&mut self, statement: &Statement, heads: &[tree::Expr], body: &[tree::Literal]) -> Option<()> {
        let mut scope = Scope::new(self, statement, &heads.iter().collect::<Vec<_>>(), body);
        scope.literals(body);
        let heads: Vec<Atom> = heads.iter().filter_map(|head| scope.atom(head, Role::Head)).collect();
        let body = scope.finish(Vec::new(), &heads.iter().flat_map(|head| head.terms.clone()).collect::<Vec<_>>())?;
        self.program.to_mut().rules.push(Rule { heads, choice: false, body });
        Some(())
    }

    /// One rule for each element that has an atom, and for the bounds a denial.
    fn choice(&mut self, statement: &Statement, choice: &tree::Aggregate, body: &[tree::Literal]) -> Option<()> {
        let outer: Vec<_> = choice.left.iter().chain(&choice.right).map(|(_, bound)| &**bound).collect();
        let mut scope = Scope::new(self, statement, &outer, body);
        scope.literals(body);
        for element in choice.elements.iter().filter(|element| element.atom().is_some()) {
            let (head, condition) = scope.local(element.outer(), |scope| scope.chosen(element, Role::Head));
            let head = head?;
            let body = scope.finish(condition, &head.terms)?;
            scope.checker.program.to_mut().rules.push(Rule { heads: vec![head], choice: true, body });
        }
        if !outer.is_empty() {
            let outside = scope.aggregate_literal(choice, true, Role::Head);
            let body = scope.finish(vec![outside], &[])?;
            self.deny(body);
        }
        Some(())
    }

    pub fn deny(&mut self, body: Body) {
        self.program.to_mut().constraints.push(Constraint { body, shape: Shape::Denial });
    }

    pub(super) fn denial(&mut self, statement: &Statement, body: &[tree::Literal]) -> Option<ConstraintKind> {
        let mut scope = Scope::new(self, statement, &[], body);
        scope.literals(body);
        let body = scope.finish(Vec::new(), &[])?;
        self.warnings.extend(row_against_itself(&self.program, &body));
        let kind = self.program.describe_denial(&body);
        self.deny(body);
        Some(kind)
    }

    /// Forbids `p(X)` together with `-p(X)`, once both exist.
    pub(super) fn exclude_opposite(&mut self, id: RelationId) {
        let relation = self.program.relation(id);
        let name = relation.name.strip_prefix('-').map_or_else(|| format!("-{}", relation.name), str::to_owned);
        let fits = |other: &&RelationId| self.program.relation(**other).arity() == relation.arity();
        if let Some(&other) = self.program.named(&name).iter().find(fits) {
            let mut body = Body::all_of(id, relation.arity(), &relation.span);
            body.literals.extend(Body::all_of(other, relation.arity(), &relation.span).literals);
            self.deny(body);
        }
    }

    fn weak(&mut self, statement: &Statement, weak: &tree::Weak) -> Option<()> {
        let outer =
            weak.price.iter().flat_map(|price| [&price.weight].into_iter().chain(&price.level).chain(&price.terms));
        let mut scope = Scope::new(self, statement, &outer.collect::<Vec<_>>(), &weak.body);
        scope.literals(&weak.body);
        let mut tuple = vec![Term::Const(scope.whole(1)), Term::Const(scope.whole(0))];
        match &weak.price {
            Some(price) => {
                tuple[0] = scope.term(&price.weight);
                tuple[1] = price.level.as_ref().map_or(tuple[1], |level| scope.term(level));
                tuple.extend(price.terms.iter().map(|term| scope.term(term)));
            }
            None => tuple.extend((0..scope.body.names.len()).filter(|&v| scope.is_named_global(v)).map(Term::Var)),
        }
        let body = scope.finish(Vec::new(), &tuple)?;
        self.program.to_mut().weak.push(Weak { body, tuple, apart: weak.price.is_none() });
        Some(())
    }

    fn semantics(&mut self, name: &Name) -> Option<()> {
        let chosen = name.text.parse::<Semantics>().map_err(|why| Diagnostic::error(why).at(&name.span, "unknown"));
        let chosen = self.report(chosen)?;
        let mut choices = self.program.definitions.iter().filter(|definition| definition.chooses_semantics());
        let earlier = choices.any(|definition| Arc::ptr_eq(&definition.span.file, &name.span.file));
        if earlier && self.program.semantics != Some(chosen) {
            let error = Diagnostic::error("this file has already chosen another semantics");
            self.errors.push(error.at(&name.span, "the second choice").help("keep one"));
        }
        self.program.to_mut().semantics = Some(chosen);
        Some(())
    }

    fn columns(&mut self, id: RelationId, names: &[Name]) -> Option<Vec<usize>> {
        names.iter().map(|name| self.column(id, name)).collect::<Vec<_>>().into_iter().collect()
    }

    /// `#fd`, or without a right side `#key`.
    pub fn dependency(
        &mut self,
        span: &Span,
        relation: &Name,
        left: &[Name],
        right: Option<&[Name]>,
    ) -> Option<ConstraintKind> {
        let id = self.resolve_name(relation)?;
        let (arity, key) = (self.program.relation(id).arity(), right.is_none());
        let (left, right) = (self.columns(id, left), right.map_or(Some((0..arity).collect()), |r| self.columns(id, r)));
        let (mut left, mut right) = (left?, right?);
        let sides = [&left, &right].map(|side| self.program.columns(id, side.clone()));
        let kind = match sides {
            [left, _] if key => ConstraintKind::Key(left),
            [left, right] => ConstraintKind::Dependency(left, right),
        };
        for side in [&mut left, &mut right] {
            side.sort_unstable();
            side.dedup();
        }
        right.retain(|column| !left.contains(column));
        let term =
            |column| if left.contains(&column) || right.contains(&column) { Term::Var(column) } else { Term::Any };
        let literals = vec![Literal::Atom(Atom::new(id, (0..arity).map(term).collect(), &relation.span))];
        let body = Body { literals, ..Body::all_of(id, arity, span) };
        self.program.to_mut().constraints.push(Constraint { body, shape: Shape::Dependency { left, right, key } });
        Some(kind)
    }

    pub fn foreign(&mut self, span: &Span, sides: &[(Name, Vec<Name>); 2]) -> Option<ConstraintKind> {
        let [from, to] = sides.each_ref().map(|(relation, columns)| {
            let id = self.resolve_name(relation)?;
            Some((Atom::new(id, vec![Term::Any; self.program.relation(id).arity()], span), self.columns(id, columns)?))
        });
        let ((mut from, left), (mut to, right)) = (from?, to?);
        if left.len() != right.len() || (1..right.len()).any(|i| right[..i].contains(&right[i])) {
            let error = Diagnostic::error("each column of a foreign key needs a partner column of its own");
            self.errors.push(error.at(span, "here").help("list as many different columns on the right as on the left"));
            return None;
        }
        let mut body = Body::all_of(from.relation, from.terms.len(), span);
        body.literals.clear();
        for (&column, &partner) in left.iter().zip(&right) {
            (from.terms[column], to.terms[partner]) = (Term::Var(column), Term::Var(column));
            body.literals.push(Literal::test(Expr::Var(column), Comparison::IsNot, Expr::Const(ValueId::NULL), span));
        }
        let kind = ConstraintKind::Foreign(
            self.program.columns(from.relation, left),
            self.program.columns(to.relation, right),
        );
        body.literals.splice(0..0, [Literal::Atom(from), Literal::Not(to)]);
        self.deny(body);
        Some(kind)
    }

    fn fixed(&mut self, statement: &Statement, atoms: &[tree::Expr], body: &[tree::Literal]) -> Option<()> {
        if atoms.is_empty() && !body.is_empty() {
            let error = Diagnostic::error("`#fixed` with a body must say which facts it is about");
            self.errors.push(error.at(&statement.span, "here").help("the form is: #fixed emp(id: I) :- audited(I)."));
        }
        self.program.to_mut().all_fixed |= atoms.is_empty();
        for atom in atoms {
            let (ExprKind::Name(name), []) = (&atom.kind, body) else {
                self.marking(statement, atom, None, body);
                continue;
            };
            if let Some(id) = self.resolve_name(&Name::plain(name, &atom.span)) {
                Scope::new(self, statement, &[], &[])
                    .require_base(&Atom::new(id, Vec::new(), &atom.span), "is repaired");
                self.program.to_mut().relations[id.index()].fixed = true;
            }
        }
        Some(())
    }

    fn plausible(&mut self, statement: &Statement, names: &[Name]) -> Option<()> {
        self.program.to_mut().all_plausible |= names.is_empty();
        for name in names {
            let id = self.resolve_name(name)?;
            Scope::new(self, statement, &[], &[]).require_base(&Atom::new(id, Vec::new(), &name.span), "is repaired");
            self.program.to_mut().plausible.push(id);
        }
        Some(())
    }

    fn marking(
        &mut self,
        statement: &Statement,
        atom: &tree::Expr,
        weight: Option<&tree::Expr>,
        body: &[tree::Literal],
    ) -> Option<()> {
        let mut scope = Scope::new(self, statement, &[atom].into_iter().chain(weight).collect::<Vec<_>>(), body);
        let picked = scope.pick(atom, Role::Match, "is repaired");
        scope.literals(body);
        let weight = weight.map(|weight| scope.term(weight));
        let (body, (relation, row)) = (scope.finish(Vec::new(), weight.as_slice())?, picked?);
        self.program.to_mut().markings.push(Marking { relation, body, row, weight });
        Some(())
    }

    fn insertable(&mut self, statement: &Statement, priced: &Priced) -> Option<()> {
        let outer: Vec<_> = [&priced.atom].into_iter().chain(&priced.cost).collect();
        let mut scope = Scope::new(self, statement, &outer, &priced.body);
        let head = scope.atom(&priced.atom, Role::Head);
        scope.literals(&priced.body);
        let head = head?;
        scope.require_base(&head, "is repaired");
        let one = Term::Const(scope.whole(1));
        let cost = priced.cost.as_ref().map_or(one, |cost| scope.term(cost));
        let body = scope.finish(Vec::new(), &[&head.terms[..], &[cost]].concat())?;
        self.program.to_mut().insertables.push(Insertable { head, cost, body });
        Some(())
    }

    fn changeable(&mut self, statement: &Statement, priced: &Priced) -> Option<()> {
        let outer: Vec<_> = [&priced.atom].into_iter().chain(&priced.cost).collect();
        let mut scope = Scope::new(self, statement, &outer, &priced.body);
        let picked = scope.pick(&priced.atom, Role::Changing, "is repaired");
        scope.literals(&priced.body);
        let one = Expr::Const(scope.whole(1));
        let (cost, (relation, row)) = (priced.cost.as_ref().map_or(one, |cost| scope.expr(cost)), picked?);
        let [(column, new)] = scope.changes[..] else {
            let error = Diagnostic::error("`#changeable` is about one cell")
                .at(&priced.atom.span, "this needs exactly one `->`");
            scope.fail(error.help("the form is: #changeable emp(dept: _ -> D) :- dept(name: D)."));
            return None;
        };
        if scope.checker.program.relation(relation).columns[column].row_id {
            let error = Diagnostic::error("a `row_id` is not in the source, so no repair may change it");
            scope.fail(error.at(&priced.atom.span, "this changes one").help("let another column change"));
        }
        let needed: Vec<Term> = cost.vars().into_iter().map(Term::Var).chain([new]).collect();
        let body = scope.finish(Vec::new(), &needed)?;
        self.program.to_mut().changeables.push(Changeable { relation, column, body, row, new, cost });
        Some(())
    }
}

impl Scope<'_, '_> {
    pub(super) fn is_named_global(&self, var: Var) -> bool {
        self.is_global(var) && !self.body.names[var].is_empty()
    }

    /// The facts that a head without a body stands for.
    pub(super) fn facts(&mut self, head: Atom) -> Option<Facts> {
        let values = head.terms.iter().map(|term| if let Term::Const(value) = term { Some(*value) } else { None });
        match values.collect() {
            Some(values) if !self.failed => Some(Facts::One(head.relation, values, head.span)),
            _ => self.finish(Vec::new(), &head.terms).map(|body| Facts::Computed(head, body)),
        }
    }

    /// Starts the body with an atom that picks base facts, and returns the variable for their rows.
    /// The name of a relation alone picks all its facts.
    pub(super) fn pick(&mut self, expr: &tree::Expr, role: Role, what: &str) -> Option<(RelationId, Var)> {
        let named = if let ExprKind::Name(name) = &expr.kind { self.checker.program.named(name) } else { &[] };
        let atom = match named {
            &[id] => Atom::new(id, vec![Term::Any; self.checker.program.relation(id).arity()], &expr.span),
            _ => self.atom(expr, role)?,
        };
        self.require_base(&atom, what);
        let (relation, row) = (atom.relation, self.fresh(&expr.span));
        self.body.literals.insert(0, Literal::Atom(Atom { row: Some(row), ..atom }));
        Some((relation, row))
    }
}
