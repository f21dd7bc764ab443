//! Remembers each definition as it was written, to describe it and to save it.

use super::{Body, Checker, Program, RelationId, Term};
use crate::diagnostic::{Diagnostic, Span};
use crate::results::{Columns, ConstraintKind};
use crate::store::Quoted;
use crate::syntax::tree::{Expr, ExprKind, Kind, Operator, Statement, WholeOperator};

#[derive(Clone, Debug)]
pub(crate) struct Definition {
    pub span: Span,
    pub asp: bool,
    /// For a hard constraint, what it is about.
    pub constraint: Option<ConstraintKind>,
    role: Role,
    /// Its parameters and the names that could be constants, in order, each with what it stands for.
    meanings: Vec<(Span, String)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Role {
    Semantics,
    Constant,
    Plausible,
    Other,
}

impl Definition {
    pub fn chooses_semantics(&self) -> bool {
        self.role == Role::Semantics
    }
}

fn in_order(mut meanings: Vec<(Span, String)>) -> Vec<(Span, String)> {
    meanings.sort_by_key(|(span, _)| span.start);
    meanings.dedup_by_key(|(span, _)| span.start);
    meanings
}

impl Checker<'_> {
    pub fn record(&mut self, statement: &Statement, constraint: Option<ConstraintKind>) {
        let role = match statement.kind {
            Kind::Semantics(_) => Role::Semantics,
            Kind::Const(..) => Role::Constant,
            Kind::Plausible(_) => Role::Plausible,
            _ => Role::Other,
        };
        let mut meanings = std::mem::take(&mut self.meanings);
        // The statements that a pool stands for were written as one.
        let is_same = |last: &&mut Definition| {
            last.span.start == statement.span.start && std::sync::Arc::ptr_eq(&last.span.file, &statement.span.file)
        };
        if !statement.span.file.is_sql
            && let Some(last) = self.program.to_mut().definitions.last_mut().filter(is_same)
        {
            meanings.append(&mut last.meanings);
            last.meanings = in_order(meanings);
            return;
        }
        let meanings = in_order(meanings);
        let definition = Definition { span: statement.span.clone(), asp: statement.asp, constraint, role, meanings };
        self.program.to_mut().definitions.push(definition);
        let semantics = self.program.own_semantics();
        if matches!(role, Role::Semantics | Role::Plausible)
            && !semantics.changes_cells()
            && let Some(plausible) = self.program.definitions.iter().find(|other| other.role == Role::Plausible)
        {
            let warning = Diagnostic::warning(format!("`#plausible` has no effect under {semantics} semantics"));
            self.warnings.push(warning.at(&plausible.span, "here").help("remove the `#semantics` statement"));
        }
    }
}

impl Program {
    pub fn columns(&self, id: RelationId, positions: Vec<usize>) -> Columns {
        Columns { relation: self.relation(id).name.clone(), positions }
    }

    /// A denial, with the columns whose values matter to it.
    pub fn describe_denial(&self, body: &Body) -> ConstraintKind {
        let mut occurrences = vec![0; body.names.len()];
        for literal in &body.literals {
            literal.each_var(&mut |var| occurrences[var] += 1);
        }
        let matters = |term: Term| term.var().map_or(term != Term::Any, |var| occurrences[var] > 1);
        let atoms = body.atoms().into_iter().map(|(atom, _)| {
            self.columns(atom.relation, (0..atom.terms.len()).filter(|&column| matters(atom.terms[column])).collect())
        });
        ConstraintKind::Denial(atoms.collect())
    }

    /// Each definition but `#semantics`, as a text that means the same when all are read together.
    pub fn saved_definitions(&self) -> impl Iterator<Item = (&Definition, String)> {
        let constants = || self.definitions.iter().enumerate().filter(|(_, other)| other.role == Role::Constant);
        let last_constant = constants().next_back();
        let saved = move |(at, definition): (usize, &Definition)| {
            // A `#const` does not reach back into what was entered before it, but in one file it would.
            let is_overtaken = last_constant.is_some_and(|(last, constant)| {
                last > at && !std::sync::Arc::ptr_eq(&constant.span.file, &definition.span.file)
            });
            let source = definition.span.file.text();
            let (mut text, mut copied) = (String::new(), definition.span.start as usize);
            for (span, meaning) in &definition.meanings {
                if span.text().starts_with('$') || (is_overtaken && self.is_constant(span.text())) {
                    text.extend([&source[copied..span.start as usize], meaning]);
                    copied = span.end as usize;
                }
            }
            text + &source[copied..definition.span.end as usize]
        };
        let all = self.definitions.iter().enumerate().filter(|(_, definition)| !definition.chooses_semantics());
        all.map(move |entry| (entry.1, saved(entry)))
    }

    pub fn is_constant(&self, name: &str) -> bool {
        self.constants.contains_key(name)
    }

    /// An expression that is known to be sound, with the value of each constant in place of its name.
    pub(super) fn expanded(&self, expr: &Expr) -> String {
        let operands: Vec<String> = expr.children().into_iter().map(|child| self.expanded(child)).collect();
        match &expr.kind {
            ExprKind::Name(name) => match self.constants.get(name) {
                Some(value) if name != "null" => self.expanded(value),
                None if name != "null" => Quoted(name).to_string(),
                _ => name.clone(),
            },
            ExprKind::Negate(_) => format!("(-{})", operands[0]),
            ExprKind::Abs(_) => format!("#abs({})", operands[0]),
            ExprKind::Range(_) => format!("({})", operands.join("..")),
            ExprKind::Call(name, _) | ExprKind::Function(name, _) => format!("{name}({})", operands.join(", ")),
            ExprKind::Tuple(_) => format!("({})", operands.iter().map(|item| format!("{item},")).collect::<String>()),
            ExprKind::Pool(_) => format!("({})", operands.join("; ")),
            ExprKind::Whole(operator, _) => {
                let sign = match operator {
                    WholeOperator::Power => " ** ",
                    WholeOperator::And => " & ",
                    WholeOperator::Or => " ? ",
                    WholeOperator::Xor => " ^ ",
                };
                format!("({})", operands.join(sign))
            }
            ExprKind::Binary(operator, _) => {
                let sign = match operator {
                    Operator::Add => " + ",
                    Operator::Subtract => " - ",
                    Operator::Multiply => " * ",
                    Operator::Divide => " / ",
                    Operator::Quotient => " // ",
                    Operator::Remainder => " \\ ",
                };
                format!("({})", operands.join(sign))
            }
            ExprKind::Number(_)
            | ExprKind::Text(_)
            | ExprKind::Variable(_)
            | ExprKind::Parameter(_)
            | ExprKind::Infimum
            | ExprKind::Supremum => expr.span.text().to_owned(),
        }
    }
}
