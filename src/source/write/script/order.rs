//! Orders the actions on a database so that its keys and foreign keys hold after each step.
//!
//! An action waits for another if it takes a unique value that the other gives up, refers to a row that the other
//! provides, or removes a row to which the other stops referring. Rather than each such pair, the graph has a node
//! for the value between them. Actions that wait for each other in a circle are one step.

use super::dialect::Stored;
use super::target::{Action, Target};
use crate::budget::Budget;
use crate::collections::{lists::Lists, scc};
use crate::diagnostic::Result;
use crate::source::cells::Tag;
use crate::source::formats::database::schema::ForeignKey;
use crate::store::Number;
use hashbrown::HashMap;

/// Why one action waits for another, from the most pressing reason on.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
enum Reason {
    /// A unique value must be given up before it is taken. Not even one statement can do both at once.
    Unique,
    /// The children must let go before their parent is removed, or the database might cascade.
    Released,
    /// A parent must be there before it is referred to. It is enough that it comes in the same step.
    Provided,
    /// A row must be picked out before another becomes equal to it.
    Ambiguous,
}

#[derive(Clone, PartialEq, Eq, Hash)]
enum Constraint<'a> {
    Unique { target: usize, columns: &'a [usize] },
    Foreign(&'a ForeignKey),
    Row { target: usize },
}

/// A value under a constraint, for which some actions wait until others are done.
type Event<'a> = (Reason, Constraint<'a>, Vec<String>);

#[derive(Default)]
struct Graph<'a> {
    /// The actions are the first nodes.
    nodes: u32,
    events: HashMap<Event<'a>, u32>,
    /// From what waits to what it waits for.
    edges: Vec<(Reason, u32, u32)>,
}

/// The positions of the actions, step by step. Each action comes with the position of its target. Where nothing
/// says otherwise, they keep their order.
pub(super) fn steps(targets: &[Target], actions: &[(usize, Action)], budget: &Budget) -> Result<Vec<Vec<usize>>> {
    let mut graph = Graph { nodes: actions.len() as u32, ..Graph::default() };
    let mut removed_parents = Vec::new();
    for (node, (at, action)) in actions.iter().enumerate() {
        budget.check()?;
        graph.add(node as u32, *at, &targets[*at], action, &mut removed_parents);
    }
    // A parent that is replaced must come back in the step that removes it, as its children may stay.
    for (node, event) in removed_parents {
        if let Some(&event) = graph.events.get(&event) {
            graph.edges.push((Reason::Provided, node, event));
        }
    }
    let groups = |last: Reason| {
        let edges = graph.edges.iter().filter(move |edge| edge.0 <= last).map(|&(_, from, to)| (from, to));
        let components = scc::components(&Lists::grouped(graph.nodes as usize, edges));
        let group =
            |nodes: &[u32]| nodes.iter().map(|&node| node as usize).filter(|&node| node < actions.len()).collect();
        components.iter().map(group).filter(|group: &Vec<usize>| !group.is_empty()).collect::<Vec<_>>()
    };
    if let Some(circle) = groups(Reason::Unique).iter().find(|group| group.len() > 1) {
        let cause = "rows exchange the values of a unique key, which the database checks after each row";
        return Err(targets[actions[circle[0]].0].refusal(cause, "make the key DEFERRABLE, or drop it for the repair"));
    }
    let mut ranks = vec![0; actions.len()];
    for (rank, action) in groups(Reason::Released).into_iter().flatten().enumerate() {
        ranks[action] = rank;
    }
    let mut steps = groups(Reason::Ambiguous);
    for step in &mut steps {
        step.sort_by_key(|&action| ranks[action]);
    }
    Ok(steps)
}

/// What an action does to some columns, if it changes them. A value with a null in it is none.
struct Shift {
    from: Option<Vec<String>>,
    to: Option<Vec<String>>,
}

impl Shift {
    /// If `is_loose`, the database may ignore letter case.
    fn of(action: &Action, columns: &[usize], is_loose: bool) -> Self {
        let value = |cells: &Vec<Stored>| {
            let cell = |&at: &usize| match &cells[at] {
                Stored::Null | Stored::Unknown => None,
                Stored::Spelled(Tag::Number, text) if let Some(number) = Number::parse(text) => {
                    Some(number.to_string())
                }
                Stored::Spelled(_, text) => {
                    Some(if is_loose { text.trim_end().to_lowercase() } else { text.to_string() })
                }
            };
            columns.iter().map(cell).collect::<Option<Vec<_>>>()
        };
        let (from, to) = (action.old.as_ref().and_then(value), action.new.as_ref().and_then(value));
        if from == to { Self { from: None, to: None } } else { Self { from, to } }
    }
}

impl<'a> Graph<'a> {
    fn add(
        &mut self,
        node: u32,
        at: usize,
        target: &Target<'a>,
        action: &Action,
        removed_parents: &mut Vec<(u32, Event<'a>)>,
    ) {
        let table = target.table;
        let is_loose =
            |columns: &[usize]| columns.iter().any(|&column| target.records.columns[column].caveat.is_some());
        for columns in &table.uniques {
            let Shift { from, to } = Shift::of(action, columns, is_loose(columns));
            let constraint = Constraint::Unique { target: at, columns };
            self.precedes(node, Reason::Unique, &constraint, from);
            self.follows(node, Reason::Unique, &constraint, to);
        }
        for key in &table.foreign_keys {
            let constraint = Constraint::Foreign(key);
            if key.child == table.name
                && let Some(columns) = table.positions(&key.child_columns)
            {
                let Shift { from, to } = Shift::of(action, &columns, true);
                self.precedes(node, Reason::Released, &constraint, from);
                self.follows(node, Reason::Provided, &constraint, to);
            }
            if key.parent == table.name
                && let Some(columns) = table.positions(&key.parent_columns)
            {
                let Shift { from, to } = Shift::of(action, &columns, true);
                if let Some(value) = &from {
                    removed_parents.push((node, (Reason::Provided, constraint.clone(), value.clone())));
                }
                self.follows(node, Reason::Released, &constraint, from);
                self.precedes(node, Reason::Provided, &constraint, to);
            }
        }
        if table.key.is_empty() {
            let whole = |cells: &Vec<Stored>| vec![format!("{cells:?}")];
            self.precedes(node, Reason::Ambiguous, &Constraint::Row { target: at }, action.old.as_ref().map(whole));
            self.follows(node, Reason::Ambiguous, &Constraint::Row { target: at }, action.new.as_ref().map(whole));
        }
    }

    fn precedes(&mut self, node: u32, reason: Reason, constraint: &Constraint<'a>, value: Option<Vec<String>>) {
        if let Some(value) = value {
            let event = self.event((reason, constraint.clone(), value));
            self.edges.push((reason, event, node));
        }
    }

    fn follows(&mut self, node: u32, reason: Reason, constraint: &Constraint<'a>, value: Option<Vec<String>>) {
        if let Some(value) = value {
            let event = self.event((reason, constraint.clone(), value));
            self.edges.push((reason, node, event));
        }
    }

    fn event(&mut self, event: Event<'a>) -> u32 {
        *self.events.entry(event).or_insert_with(|| {
            self.nodes += 1;
            self.nodes - 1
        })
    }
}
