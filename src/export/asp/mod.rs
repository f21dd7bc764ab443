//! The repair program: a non-ground answer-set program whose optimal models are the repairs, one to one.

mod actions;
mod body;
mod clauses;
mod minimality;
mod names;
mod sorts;
mod statements;
mod terms;

use super::comment;
use crate::budget::Budget;
use crate::diagnostic::{Diagnostic, Result, Span};
use crate::eval::Context;
use crate::options::Semantics;
use crate::program::{Program, RelationId, Tense, Use};
use crate::store::{Dictionary, Table};
use crate::syntax::one_line;
use body::Stage;
use clauses::{Clause, Kind};
use names::{Predicates, Role, UNDONE};
use sorts::Sorts;
use std::sync::Arc;
use terms::power;

/// A program with its data.
struct Source<'a> {
    program: &'a Program,
    dictionary: &'a Dictionary,
    /// For each relation, the facts that were given, without those that rules derive.
    tables: &'a [Arc<Table>],
    semantics: Semantics,
    budget: &'a Budget,
}

/// How the program finds its actions.
#[derive(Clone, Copy, PartialEq)]
enum Style {
    /// Each violation derives a disjunction of deletions. Stable models are minimal, so they are the subset repairs.
    Disjunctive,
    /// It guesses any actions and checks the constraints on the result.
    Guess,
    /// It also checks that no action can be undone.
    GuessAndUndo,
}

struct Export<'a> {
    source: &'a Source<'a>,
    clauses: Vec<Clause>,
    sorts: Sorts,
    predicates: Predicates,
    /// For each relation, whether its facts depend on the actions.
    in_doubt: Vec<bool>,
    style: Style,
}

pub(crate) fn repair_program(cx: Context, semantics: Semantics) -> Result<String> {
    let Context { program, dictionary, database, budget, .. } = cx;
    if semantics.changes_cells() && program.has_plausible() {
        return Err(Diagnostic::error("the ASP export cannot express `#plausible`")
            .help("export the domains, or WCNF")
            .into());
    }
    if let Some(id) =
        program.ids().find(|&id| program.is_helper(id) || program.views.contains_key(&program.relation(id).name))
    {
        return Err(refusal("the views of SQL", &program.relation(id).span, "export the program without them").into());
    }
    if let Some(stratum) = program.strata.iter().find(|stratum| stratum.aggregates) {
        let span = &program.rules[stratum.rules[0]].body.span;
        return Err(refusal("recursion through an aggregate", span, "give the `.lp` file itself to clingo").into());
    }
    let source = &Source { program, dictionary, tables: &database.stored, semantics, budget };
    let mut clauses = clauses::clauses(source.program);
    clauses.retain(|clause| source.applies(clause));
    let (sorts, predicates) = (Sorts::new(source, &clauses)?, Predicates::new(source.program));
    let mut export = Export { source, clauses, sorts, predicates, in_doubt: source.in_doubt(), style: Style::Guess };
    if export.is_disjunctive() {
        export.style = Style::Disjunctive;
    } else if !source.semantics.weighs_actions() && export.in_doubt.contains(&true) {
        minimality::require_single_steps(&export)?;
        export.style = Style::GuessAndUndo;
    }
    export.text()
}

fn refusal(what: &str, span: &Span, help: &str) -> Diagnostic {
    Diagnostic::error(format!("the ASP export cannot express {what}")).at(span, "this needs it").help(help)
}

impl Source<'_> {
    fn is_touchable(&self, id: RelationId) -> bool {
        !self.program.relation(id).derived && !self.program.is_fixed(id) && self.tables[id.index()].facts() > 0
    }

    fn deletes(&self, id: RelationId) -> bool {
        !self.semantics.changes_cells() && self.is_touchable(id)
    }

    fn inserts(&self, id: RelationId) -> bool {
        !self.semantics.changes_cells() && self.program.insertables.iter().any(|i| i.head.relation == id)
    }

    fn changes(&self, id: RelationId) -> bool {
        let (declared, has_cells) = (&self.program.changeables, self.program.relation(id).arity() > 0);
        let allowed = declared.is_empty() || declared.iter().any(|changeable| changeable.relation == id);
        self.semantics.changes_cells() && self.is_touchable(id) && has_cells && allowed
    }

    /// Whether a clause has any effect under the semantics.
    fn applies(&self, clause: &Clause) -> bool {
        let id = || clause.heads[0].relation;
        match clause.kind {
            Kind::Fixed => self.deletes(id()) || self.changes(id()),
            Kind::Weight => self.deletes(id()) && self.semantics.weighs_actions(),
            Kind::Insertable => self.inserts(id()),
            Kind::Changeable { .. } => self.changes(id()),
            Kind::Rule { .. } | Kind::Denial | Kind::Weak { .. } => true,
        }
    }

    fn in_doubt(&self) -> Vec<bool> {
        let mut in_doubt = vec![false; self.program.relations.len()];
        for stratum in &self.program.strata {
            let acts = stratum.relations.iter().any(|&id| self.deletes(id) || self.inserts(id) || self.changes(id));
            let mut atoms = stratum.rules.iter().flat_map(|&rule| self.program.rules[rule].body.atoms());
            let doubt = acts || atoms.any(|(atom, _)| in_doubt[atom.relation.index()]);
            for id in stratum.relations.iter() {
                in_doubt[id.index()] = doubt;
            }
        }
        in_doubt
    }
}

impl Export<'_> {
    /// Whether every repair is a minimal set of deletions that hits each violation of the original database.
    fn is_disjunctive(&self) -> bool {
        let Source { program, semantics, .. } = self.source;
        let only_deletions = !semantics.changes_cells() && program.insertables.is_empty();
        let is_plain = |clause: &Clause| {
            let is_settled = |id: RelationId| !self.in_doubt[id.index()] && !program.stratum(id).after_guess;
            let mut atoms = clause.body.atoms().into_iter().filter(|(atom, _)| !is_settled(atom.relation));
            match clause.kind {
                Kind::Denial => atoms.all(|(atom, usage)| {
                    usage == Use::Positive && atom.tense == Tense::Current && !program.relation(atom.relation).derived
                }),
                // A weak constraint can make further deletions pay, and recursion through `not` can force them.
                Kind::Weak { .. } => !semantics.weighs_actions(),
                Kind::Rule { .. } => !clause.body.asp || !self.in_doubt[clause.heads[0].relation.index()],
                _ => true,
            }
        };
        only_deletions && self.clauses.iter().all(is_plain)
    }

    fn show(&self, id: RelationId, role: Role, further: usize) -> String {
        format!("#show {}/{}.", self.predicates.name(id, role), self.source.program.relation(id).arity() + further)
    }

    /// The stages of the database in which each relation is needed.
    fn stages(&self) -> Vec<Vec<Stage>> {
        let program = self.source.program;
        let mut stages = vec![vec![Stage::After]; program.relations.len()];
        for stage in [Stage::Before, Stage::Undone] {
            let users = self
                .clauses
                .iter()
                .filter(|c| !matches!(c.kind, Kind::Rule { .. }) && self.stages_of(c).contains(&stage));
            let roots = users.flat_map(|clause| clause.body.atoms()).map(|(atom, _)| atom.relation);
            for id in
                program.strata_for(roots, |_| false).into_iter().flat_map(|number| &program.strata[number].relations)
            {
                if self.in_doubt[id.index()] && program.relation(*id).derived {
                    stages[id.index()].push(stage);
                }
            }
        }
        stages
    }

    /// The stages of the database that a clause other than a rule is about.
    fn stages_of(&self, clause: &Clause) -> &[Stage] {
        match (&clause.kind, self.style) {
            (Kind::Denial, Style::GuessAndUndo) => &[Stage::After, Stage::Undone],
            (Kind::Denial, Style::Guess) | (Kind::Weak { .. }, _) => &[Stage::After],
            _ => &[Stage::Before],
        }
    }

    fn text(&self) -> Result<String> {
        let (program, stages) = (self.source.program, self.stages());
        let mut lines = self.header();
        let mut last = None;
        for (number, clause) in self.clauses.iter().enumerate() {
            self.source.budget.check()?;
            let written = one_line(&clause.body.span);
            if last.as_ref() != Some(&written) {
                lines.push(format!("\n% {}", comment(&written)));
            }
            last = Some(written);
            let is_rule = matches!(clause.kind, Kind::Rule { .. });
            for &stage in if is_rule { &stages[clause.heads[0].relation.index()] } else { self.stages_of(clause) } {
                lines.extend(statements::rules(self, number, stage)?);
            }
        }
        for id in program.base_ids().filter(|id| self.in_doubt[id.index()]) {
            lines.push(format!("\n% The actions on {}.", program.relation(id).name));
            lines.extend(actions::rules(self, id));
        }
        if self.style == Style::GuessAndUndo {
            lines
                .push(format!("\n% No action can be undone.\n:- repair_action({UNDONE}), not repair_needs({UNDONE})."));
        }
        lines.push("\n% A model shows its actions and guesses only.\n#show.".to_owned());
        lines.extend(program.ids().filter(|&id| program.stratum(id).guesses).map(|id| self.show(id, Role::Current, 0)));
        let mut text = lines.join("\n") + "\n\n% The facts.\n";
        program.ids().try_for_each(|id| self.facts(id, &stages[id.index()], &mut text))?;
        Ok(text)
    }

    fn header(&self) -> Vec<String> {
        let Source { program, semantics, .. } = self.source;
        let mut lines = vec![
            format!("% The optimal models of this program are the repairs under {semantics} semantics. To list them:"),
            "%   clingo FILE 0 --opt-mode=optN --quiet=1".to_owned(),
            "% Texts are strings, `null` is the missing value, and `X < null` says that X is a number.".to_owned(),
        ];
        let scale = self.sorts.cost.scale;
        if scale > 0 {
            lines.push(format!("% Costs are multiplied by {}.", power(scale)));
        }
        for id in program.ids() {
            let (relation, name) = (program.relation(id), self.predicates.name(id, Role::Current));
            if name != relation.name {
                lines.push(format!("% {name} stands for {}/{}.", relation.name, relation.arity()));
            }
            for (column, sort) in (1..).zip(&self.sorts.columns[id.index()]).filter(|(_, sort)| sort.scale > 0) {
                lines.push(format!("% Column {column} of {name} is multiplied by {}.", power(sort.scale)));
            }
        }
        lines
    }

    fn facts(&self, id: RelationId, stages: &[Stage], text: &mut String) -> Result<()> {
        let Source { program, dictionary, tables, budget, .. } = self.source;
        let (table, relation) = (&tables[id.index()], program.relation(id));
        let stages = if self.in_doubt[id.index()] && !relation.derived { &[Stage::Before] } else { stages };
        for row in table.rows() {
            budget.check()?;
            let cells = table.row(row).into_iter().zip(&self.sorts.columns[id.index()]);
            let values = cells.map(|(cell, sort)| terms::value(dictionary, cell, sort.scale, &relation.span));
            let values = values.collect::<Result<Vec<_>>>()?;
            for stage in stages {
                text.push_str(&match stage {
                    Stage::Before => self.predicates.atom(id, Role::Original, &values),
                    Stage::After => self.predicates.atom(id, Role::Current, &values),
                    Stage::Undone => {
                        format!("{} :- repair_action({UNDONE})", self.predicates.undone(id, Role::Current, &values))
                    }
                });
                text.push_str(".\n");
            }
        }
        Ok(())
    }
}
