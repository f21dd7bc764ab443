//! Makes a problem of the items that have come from the engine, and solves it as the embedded engine would.

use super::items::Kind;
use super::types::{number, spelled, untagged};
use super::{IfRepairable, Row};
use crate::answer::{GivenRows, GivenTuple, Session};
use crate::diagnostic::{Diagnostic, Error, Result};
use crate::eval::Frame;
use crate::logic::{Circuit, Lit};
use crate::program::{Comparison, Function, Query};
use crate::results::Verdict;
use crate::solve::{Constraints, Costs, Minimality, Problem, Solution};
use crate::store::{Number, ValueId};
use hashbrown::HashMap;
use std::cmp::Ordering;
use std::sync::Arc;

/// The statuses of the rows that go back.
pub(super) const CERTAIN: &str = "certain";
const POSSIBLE: &str = "possible";
const DELETED: &str = "deleted";
pub(super) const NO_REPAIR: &str = "no repair";

/// These are in the order of their declarations, so that `as usize` gives a position here.
pub(super) const FUNCTIONS: [Function; 4] = [Function::Count, Function::Sum, Function::Min, Function::Max];
const COMPARISONS: [Comparison; 8] = {
    use Comparison::*;
    [Equal, Unequal, Less, AtMost, Greater, AtLeast, Is, IsNot]
};

#[derive(Clone, Copy)]
pub(super) enum Goal<'q> {
    /// Only whether there is a repair.
    Any,
    /// The node of each fact that one repair deletes.
    Deletions,
    /// The cells of the open rows that some repair has.
    Answers(&'q Query),
}

/// Negative if it must not hold.
type Node = i64;

struct Item {
    head: Node,
    nodes: Vec<Node>,
    values: Row,
}

/// The items of whole components, by kind.
#[derive(Default)]
pub(super) struct Part([Vec<Item>; Kind::ALL.len()]);

fn garbled() -> Error {
    Diagnostic::error("the engine has returned rows that do not fit together")
        .help("a view that gives other rows each time must be stored as a table first")
        .into()
}

fn parsed<T: std::str::FromStr>(text: Option<&str>) -> Result<T> {
    text.and_then(|text| text.parse().ok()).ok_or_else(garbled)
}

impl Item {
    fn value(&self, at: usize) -> Option<&str> {
        self.values[at].as_deref()
    }
}

impl Part {
    /// Adds a row with a kind, a head, the nodes and the values.
    pub fn add(&mut self, row: &[Option<&str>]) -> Result<()> {
        let nodes =
            row[2].unwrap_or_default().split_whitespace().map(|node| parsed(Some(node))).collect::<Result<_>>()?;
        let item = Item {
            head: parsed(row[1])?,
            nodes,
            values: row[3..].iter().map(|cell| cell.map(str::to_owned)).collect(),
        };
        self.0.get_mut(parsed::<usize>(row[0])?).ok_or_else(garbled)?.push(item);
        Ok(())
    }

    fn of(&self, kind: Kind) -> &[Item] {
        &self.0[kind as usize]
    }

    pub fn solve(mut self, session: Session, goal: Goal) -> IfRepairable<Vec<Row>> {
        for items in &mut self.0 {
            items.sort_unstable_by(|a, b| (a.head, &a.values, &a.nodes).cmp(&(b.head, &b.values, &b.nodes)));
        }
        let problem = self.problem(session)?;
        let Some(mut solution) = session.clock.time("solving", || Solution::new(problem, session.workspace))? else {
            return Ok(None);
        };
        Ok(Some(match goal {
            Goal::Any => Vec::new(),
            Goal::Deletions => {
                let (model, _) = session.clock.time("solving", || solution.best(session.workspace))?.proven()?;
                let deleted = self.of(Kind::Fact).iter().zip(&model[1..]).filter(|(_, is_kept)| !**is_kept);
                deleted.map(|(fact, _)| vec![Some(DELETED.to_owned()), Some(fact.head.to_string())]).collect()
            }
            Goal::Answers(query) => self.answers(session, query, &mut solution)?,
        }))
    }

    fn problem(&self, session: Session) -> Result<Problem> {
        let facts = self.of(Kind::Fact);
        let (mut gates, mut constraints) = (Gates::new(self, session, facts.len() + 1), Constraints::default());
        for block in self.of(Kind::Member).chunk_by(|a, b| (a.head, a.value(0)) == (b.head, b.value(0))) {
            let class = |members: &[Item]| members.iter().map(|member| gates.all(&member.nodes)).collect();
            let classes: Vec<Vec<Lit>> =
                block.chunk_by(|a, b| a.value(1) == b.value(1)).map(class).collect::<Result<_>>()?;
            constraints.exclude(classes.iter().map(|class| class.iter().copied()));
        }
        for nogood in self.of(Kind::Nogood) {
            constraints.forbid(gates.each(&nogood.nodes)?);
        }
        let weights =
            facts.iter().map(|fact| number(fact.value(0).ok_or_else(garbled)?)).collect::<Result<Vec<_>>>()?;
        let mut costs = Costs { listed: Arc::default(), rest: 1 };
        if weights.iter().any(|&weight| weight != Number::ONE) {
            // Variable 0 is the constant.
            costs.listed = Arc::new(wholes(&[&[Number::ZERO], &weights[..]].concat())?.0);
        }
        let minimality = if session.semantics.weighs_actions() { Minimality::Cost } else { Minimality::Subset };
        Ok(Problem { circuit: Arc::new(gates.circuit), constraints, costs, levels: 1, action_level: 0, minimality })
    }

    fn answers(&self, session: Session, query: &Query, solution: &mut Solution) -> Result<Vec<Row>> {
        let (items, groupings) = (self.of(Kind::Row), query.groupings.len());
        let mut gates = Gates::new(self, session, solution.len());
        let mut given =
            GivenRows { rows: Frame { len: items.len(), ..Frame::default() }, lits: Vec::new(), groups: Vec::new() };
        let node = |item: &Item, at: usize| item.value(at).map(|text| parsed::<Node>(Some(text))).transpose();
        for item in items {
            given.lits.push(gates.all(node(item, 0)?.as_slice())?);
        }
        for (at, &var) in query.columns.iter().enumerate() {
            let cell = |item: &Item| Ok(session.dictionary.intern(&untagged(item.value(1 + groupings + at))?));
            given.rows.add(var, items.iter().map(cell).collect::<Result<_>>()?);
        }
        for (at, grouping) in query.groupings.iter().enumerate() {
            let (mut groups, mut numbers, mut column) = (Vec::new(), HashMap::new(), Vec::new());
            for item in items {
                let group = node(item, 1 + at)?;
                if !numbers.contains_key(&group) {
                    numbers.insert(group, ValueId::from_row(groups.len() as u32));
                    groups.push(group.map_or(Ok(Vec::new()), |group| gates.tuples(group, grouping.measures.len()))?);
                }
                column.push(numbers[&group]);
            }
            given.rows.add(query.body.names.len() + at, column);
            given.groups.push(groups);
        }
        let (cells, verdicts) = session.judge_given(query, given, &mut gates.circuit, solution)?;
        let row = |(row, verdict): (usize, Verdict)| {
            let status = if verdict == Verdict::Certain { CERTAIN } else { POSSIBLE };
            let cells = cells.iter().map(|column| spelled(&session.dictionary.value(column[row])));
            [Some(status.to_owned())].into_iter().chain(cells).collect()
        };
        Ok(verdicts.into_iter().enumerate().map(row).collect())
    }
}

/// Numbers as whole multiples of a power of ten, with its number of places.
fn wholes(numbers: &[Number]) -> Result<(Vec<i128>, u32)> {
    let places = numbers.iter().map(|number| number.scale()).fold(0, u32::max);
    let wholes: Option<Vec<i128>> = numbers.iter().map(|number| number.scaled(places)).collect();
    let fits = |wholes: &Vec<i128>| wholes.iter().fold(0i128, |sum, whole| sum.saturating_add(whole.abs())) < 1 << 120;
    let overflow = || Diagnostic::error("overflow: these numbers add up to more than 28 digits");
    Ok((wholes.filter(fits).ok_or_else(overflow)?, places))
}

/// Builds the gate of a node when it is first read.
struct Gates<'p> {
    part: &'p Part,
    session: Session<'p>,
    circuit: Circuit,
    lits: HashMap<Node, Lit>,
}

impl<'p> Gates<'p> {
    fn new(part: &'p Part, session: Session<'p>, inputs: usize) -> Self {
        let lits = part.of(Kind::Fact).iter().zip(1..).map(|(fact, var)| (fact.head, Lit::new(var, true))).collect();
        Self { part, session, circuit: Circuit::new(inputs as u32), lits }
    }

    fn about(&self, kind: Kind, head: Node) -> &'p [Item] {
        let items = self.part.of(kind);
        &items[items.partition_point(|item| item.head < head)..items.partition_point(|item| item.head <= head)]
    }

    fn each(&mut self, nodes: &[Node]) -> Result<Vec<Lit>> {
        nodes.iter().map(|&node| Ok(self.lit(node.abs())?.is(node > 0))).collect()
    }

    fn all(&mut self, nodes: &[Node]) -> Result<Lit> {
        let lits = self.each(nodes)?;
        Ok(self.circuit.and(lits))
    }

    fn lit(&mut self, node: Node) -> Result<Lit> {
        if let Some(&lit) = self.lits.get(&node) {
            return Ok(lit);
        }
        self.session.cx.budget.check_at(self.lits.len())?;
        let lit = match [Kind::Test, Kind::Witness, Kind::Tuple].map(|kind| self.about(kind, node)) {
            [[test, ..], ..] => self.test(test)?,
            [_, [], []] => return Err(garbled()),
            [_, witnesses, tuples] => {
                let ways =
                    witnesses.iter().chain(tuples).map(|way| self.all(&way.nodes)).collect::<Result<Vec<_>>>()?;
                self.circuit.or(ways)
            }
        };
        self.lits.insert(node, lit);
        Ok(lit)
    }

    fn tuples(&mut self, group: Node, measures: usize) -> Result<Vec<GivenTuple>> {
        let (dictionary, items) = (self.session.dictionary, self.about(Kind::Tuple, group));
        let tuple = |item: &Item| {
            let tally =
                |at: usize| Ok((parsed(item.value(2 * at))?, dictionary.intern(&untagged(item.value(2 * at + 1))?)));
            Ok(GivenTuple { lit: self.all(&item.nodes)?, tallies: (0..measures).map(tally).collect::<Result<_>>()? })
        };
        items.iter().map(tuple).collect()
    }

    /// Whether the aggregate of a group stands in a comparison to a bound.
    fn test(&mut self, test: &Item) -> Result<Lit> {
        let (function, op) = (FUNCTIONS[parsed::<usize>(test.value(0))?], COMPARISONS[parsed::<usize>(test.value(1))?]);
        let dictionary = self.session.dictionary;
        let bound = dictionary.intern(&untagged(test.value(2))?);
        let tuples = self.tuples(test.nodes[0], 1)?;
        let terms: Vec<(Lit, ValueId)> =
            tuples.iter().map(|tuple| (tuple.lit, tuple.tallies[0].1)).filter(|term| !term.1.is_null()).collect();
        let circuit = &mut self.circuit;
        let mut any = |test: &dyn Fn(Ordering) -> bool| {
            let passing = terms.iter().filter(|term| test(dictionary.compare(term.1, bound)));
            circuit.or(passing.map(|term| term.0).collect::<Vec<_>>())
        };
        // Whether it has a value; and if so, whether that is at least the bound, and whether it is more.
        let (is_known, reaches, exceeds) = match function {
            Function::Min => (any(&|_| true), !any(&Ordering::is_lt), !any(&Ordering::is_le)),
            Function::Max => (any(&|_| true), any(&Ordering::is_ge), any(&Ordering::is_gt)),
            Function::Count | Function::Sum if bound.is_null() => (Lit::TRUE, Lit::FALSE, Lit::FALSE),
            Function::Count | Function::Sum => {
                let numbers: Option<Vec<Number>> =
                    terms.iter().map(|term| term.1).chain([bound]).map(|id| dictionary.as_number(id)).collect();
                let (wholes, _) = wholes(&numbers.ok_or_else(garbled)?)?;
                let (sum, bound) =
                    (circuit.sum(terms.iter().map(|term| term.0).zip(wholes.iter().copied())), wholes[terms.len()]);
                (Lit::TRUE, circuit.at_least(sum, bound), circuit.at_least(sum, bound + 1))
            }
        };
        let equals = if bound.is_null() { !is_known } else { circuit.and([is_known, reaches, !exceeds]) };
        let holds = match op {
            Comparison::Is => return Ok(equals),
            Comparison::IsNot => return Ok(!equals),
            _ if bound.is_null() => Lit::FALSE,
            Comparison::Equal => equals,
            Comparison::Unequal => !equals,
            Comparison::Less => !reaches,
            Comparison::AtMost => !exceeds,
            Comparison::Greater => exceeds,
            Comparison::AtLeast => reaches,
        };
        Ok(circuit.and([is_known, holds]))
    }
}
