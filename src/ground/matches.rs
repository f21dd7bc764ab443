//! Turns the matches of one hard constraint into nogoods, blocks or chains.

use super::groups::{Dependency, Order, classes};
use super::pairs::{Pairs, Placed};
use crate::collections::bits::Bits;
use crate::collections::bulk::pick;
use crate::diagnostic::Result;
use crate::eval::{Context, Doubt, Evaluator, Frame, View};
use crate::logic::{Circuit, Lit};
use crate::program::{Atom, Body, Constraint, Literal, Shape, Tense, Term, Use, Var};
use crate::solve::{Constraints, chain};
use crate::store::ValueId;

/// The matches of a constraint's body, ready to be turned into ground constraints on any thread.
pub(super) struct Matches {
    pub shape: Shape,
    pub rows: Rows,
    /// For a dependency, the columns on the right that these matches are about.
    pub right: Vec<Var>,
    /// Whether each match has an input of its own as its condition.
    pub plain: bool,
}

pub(super) enum Rows {
    Found(Frame),
    /// All rows of a table, read in place. The variables are its columns.
    Stored(View),
}

/// One share of the ground form of a constraint.
pub(super) enum Share {
    Matches(Matches),
    Placed(Box<Placed>),
}

impl Rows {
    fn column(&self, var: Var) -> &[ValueId] {
        match self {
            Self::Found(frame) => frame.column(var),
            Self::Stored(view) => view.table.column(var),
        }
    }

    /// The condition of a row of a dependency or an order.
    #[inline]
    fn lit(&self, row: u32) -> Lit {
        match self {
            Self::Found(frame) => frame.conditions.first().map_or(Lit::TRUE, |lits| lits[row as usize]),
            Self::Stored(view) => view.lit(row),
        }
    }
}

/// With `normalises`, a denial about two facts gets the form that fits it. The facts in doubt must then be whole rows.
pub(super) fn shares(evaluator: &mut Evaluator, constraint: &Constraint, normalises: bool) -> Result<Vec<Share>> {
    if normalises
        && matches!(constraint.shape, Shape::Denial)
        && let Some(shares) = as_pairs(evaluator, &constraint.body)?
    {
        return Ok(shares);
    }
    Ok(matches(evaluator, constraint)?.into_iter().map(Share::Matches).collect())
}

/// None unless each way to break the denial is about two base facts in doubt.
fn as_pairs(evaluator: &mut Evaluator, body: &Body) -> Result<Option<Vec<Share>>> {
    let program = evaluator.cx.program;
    let doubtful: Vec<bool> = program.ids().map(|id| evaluator.is_doubtful(id)).collect();
    let is_open = |atom: &Atom| doubtful[atom.relation.index()] && atom.tense != Tense::Original;
    let is_about_two = |body: &Body| {
        let open: Vec<_> = body.atoms().into_iter().filter(|(atom, _)| is_open(atom)).collect();
        open.len() == 2
            && open.iter().all(|(atom, usage)| *usage == Use::Positive && !program.relation(atom.relation).derived)
    };
    let (bodies, mut shares) = (program.unfold(body, &doubtful), Vec::new());
    if bodies.is_empty() || !bodies.iter().all(is_about_two) {
        return Ok(None);
    }
    for body in &bodies {
        shares.push(match Pairs::new(evaluator, body, is_open)? {
            Some(Pairs::Shaped { shape, frame, .. }) => {
                let right = match &shape {
                    Shape::Dependency { right, key: false, .. } => right.clone(),
                    Shape::Dependency { .. } | Shape::Order { .. } | Shape::Denial => Vec::new(),
                };
                Share::Matches(Matches { shape, rows: Rows::Found(frame), right, plain: true })
            }
            Some(Pairs::Placed(placed)) => Share::Placed(placed),
            None => return Ok(None),
        });
    }
    Ok(Some(shares))
}

fn matches(evaluator: &mut Evaluator, constraint: &Constraint) -> Result<Vec<Matches>> {
    let Some(atom) = constraint.atom() else {
        return Ok(vec![Matches {
            shape: constraint.shape.clone(),
            rows: Rows::Found(evaluator.matches(&constraint.body, &[])?),
            right: Vec::new(),
            plain: false,
        }]);
    };
    let cells = if let Some(Doubt::Cells(cells)) = evaluator.doubt(atom.relation) { cells } else { Vec::new() };
    let plain = cells.is_empty() && !evaluator.cx.program.relation(atom.relation).derived;
    let (shared, parts): (Vec<Var>, Vec<Vec<Var>>) = match &constraint.shape {
        Shape::Dependency { right, .. } if right.is_empty() => return Ok(Vec::new()),
        Shape::Dependency { left, key: true, .. } if cells.is_empty() => (left.clone(), vec![Vec::new()]),
        Shape::Dependency { left, right, .. } => {
            // Cells that can change go one at a time, so that their values do not multiply.
            let (changing, still): (Vec<Var>, Vec<Var>) =
                right.iter().partition(|&&column| cells.get(column).is_some_and(Option::is_some));
            (
                left.clone(),
                changing.into_iter().map(|column| vec![column]).chain((!still.is_empty()).then_some(still)).collect(),
            )
        }
        Shape::Order { .. } | Shape::Denial => (atom.vars().collect(), vec![Vec::new()]),
    };
    let part = |right: Vec<Var>| {
        let vars = [&shared[..], &right].concat();
        if plain && atom.terms.iter().all(|term| !matches!(term, Term::Const(_))) {
            let view = evaluator.view(atom.relation, Tense::Current)?;
            // Texts get their ids here, in the same order on every run.
            for &var in vars.iter() {
                view.table.column(var);
            }
            return Ok(Matches { shape: constraint.shape.clone(), rows: Rows::Stored(view), right, plain });
        }
        let mut frame = each_fact(evaluator, &constraint.body, atom, &vars)?;
        let lits = frame.take_lits(&mut evaluator.circuit);
        frame.conditions.push(lits);
        let mut plain = plain;
        if !plain
            && matches!(constraint.shape, Shape::Order { .. })
            && let Some(facts) = by_base_fact(&frame, &evaluator.circuit)
        {
            (frame, plain) = (facts, true);
        }
        Ok(Matches { shape: constraint.shape.clone(), rows: Rows::Found(frame), right, plain })
    };
    parts.into_iter().map(part).collect()
}

/// A match for each base fact that one of the matches stands for. None unless each then has an input of its own.
fn by_base_fact(frame: &Frame, circuit: &Circuit) -> Option<Frame> {
    let (mut rows, mut lits) = (Vec::new(), Vec::new());
    for (&lit, row) in frame.conditions[0].iter().zip(0..) {
        match circuit.disjuncts(lit) {
            Some(facts) => lits.extend(facts),
            None => lits.push(lit),
        }
        rows.resize(lits.len(), row);
    }
    let open: Vec<Lit> = lits.iter().copied().filter(|lit| lit.var() != 0).collect();
    let inputs = circuit.inputs() as usize;
    let is_plain =
        open.iter().all(|lit| lit.index() < inputs) && Bits::repeated(inputs, &open, Lit::index).count() == 0;
    is_plain.then(|| Frame { conditions: vec![lits], ..frame.select(&rows) })
}

/// One match for each fact that fits the atom of a dependency or an order, with columns for `vars`.
fn each_fact(evaluator: &mut Evaluator, body: &Body, atom: &Atom, vars: &[Var]) -> Result<Frame> {
    let term = |&term: &Term| if term.var().is_some_and(|var| !vars.contains(&var)) { Term::Any } else { term };
    let mut body = body.with(Vec::new());
    // With nothing to show, all matches would merge into one.
    let row = vars.is_empty().then(|| body.fresh());
    body.literals.push(Literal::Atom(Atom { terms: atom.terms.iter().map(term).collect(), row, ..atom.clone() }));
    evaluator.matches(&body, &[vars, row.as_slice()].concat())
}

impl Share {
    pub fn ground(&self, cx: Context) -> Result<Constraints> {
        match self {
            Self::Matches(matches) => matches.ground(cx),
            Self::Placed(placed) => placed.ground(cx),
        }
    }
}

impl Matches {
    pub fn ground(&self, cx: Context) -> Result<Constraints> {
        let mut constraints = Constraints::default();
        let columns = |vars: &[Var]| vars.iter().map(|&var| self.rows.column(var)).collect::<Vec<_>>();
        let lit = |row: u32| self.rows.lit(row);
        cx.budget.check()?;
        match &self.shape {
            Shape::Denial => {
                if let Rows::Found(frame) = &self.rows {
                    for row in 0..frame.len {
                        cx.budget.check_at(row)?;
                        constraints.forbid(frame.lits(row));
                    }
                }
            }
            Shape::Dependency { left, key, .. } => {
                let dependency = Dependency { right: columns(&self.right), key: *key };
                let groups = match &self.rows {
                    Rows::Found(frame) => dependency.groups(&columns(left), frame.len),
                    Rows::Stored(view) => dependency.groups_of(&view.table, left),
                };
                constraints = Constraints::gather(groups.len(), groups.items().len(), |numbers, part| {
                    // The cells of these groups lie all over the table, so they are fetched first.
                    let (start, rows) = (groups.range(numbers.start).start, groups.items_of(numbers.clone()));
                    let right: Vec<_> = dependency.right.iter().map(|column| pick(column, rows)).collect();
                    let near = Dependency { right: right.iter().map(Vec::as_slice).collect(), key: *key };
                    let lits: Vec<Lit> = rows.iter().map(|&row| lit(row)).collect();
                    let (positions, lit): (Vec<u32>, _) =
                        ((0..rows.len() as u32).collect(), |at: u32| lits[at as usize]);
                    for group in numbers.map(|number| groups.range(number)) {
                        near.each_block(&positions[group.start - start..group.end - start], |block| {
                            if self.plain {
                                part.exclude(classes(block, lit))
                            } else {
                                part.exclude_repeating(classes(block, lit))
                            }
                        });
                    }
                });
            }
            Shape::Order { group, tests } => {
                let order = Order::new(|var| self.rows.column(var), group, *tests, cx.dictionary);
                if self.plain {
                    let groups = &order.groups;
                    return Ok(Constraints::gather(groups.len(), groups.items().len(), |numbers, part| {
                        let several = numbers.map(|number| &groups[number]).filter(|rows| rows.len() > 1);
                        for rows in several {
                            part.order(order.sorted(rows, lit));
                        }
                    }));
                }
                for rows in order.groups.iter() {
                    let (lits, ranks): (Vec<Lit>, Vec<_>) = order.sorted(rows, lit).unzip();
                    chain::each_conflict(&ranks, cx.budget, |a, b| constraints.forbid([lits[a], lits[b]]))?;
                    cx.allow(constraints.len())?;
                }
            }
        }
        Ok(constraints)
    }
}
