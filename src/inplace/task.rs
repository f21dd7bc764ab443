//! What an executor must know besides its items, as JSON: the semantics, and what the solver reads of a query.

use super::Row;
use super::solver::{FUNCTIONS, Goal, NO_REPAIR, Part};
use super::types::{spelled, untagged};
use crate::answer::Session;
use crate::diagnostic::{Diagnostic, File, Result, Span};
use crate::program::{
    Aggregate, Body, Content, Formula, Grouping, Literal, Measure, Output, Presence, Quantity, Query, SortKey, Summand,
    Term,
};
use crate::results::Wanted;
use crate::store::{Dictionary, Value};
use serde_json::{Value as Json, json};

const PRESENCES: [Presence; 4] = [Presence::Always, Presence::WithTuple, Presence::WithValue, Presence::WithRow];
const WANTED: [Wanted; 3] = [Wanted::Both, Wanted::Certain, Wanted::Possible];

/// None if the query has a formula with expressions in it.
pub(super) fn describe(session: Session, goal: Goal) -> Option<String> {
    let goal = match goal {
        Goal::Any => json!("any"),
        Goal::Deletions => json!("deletions"),
        Goal::Answers(query) => Writer(session.dictionary).query(query)?,
    };
    Some(json!({"semantics": session.semantics.to_string(), "goal": goal}).to_string())
}

/// Solves some items in a session whose program does not matter. With no repair, the one row has only its status.
#[cfg_attr(not(feature = "python"), expect(dead_code, reason = "only the Python package has executors"))]
pub(crate) fn solve_task(session: Session, task: &str, items: &[Row]) -> Result<Vec<Row>> {
    let unreadable =
        || Diagnostic::error("the executor cannot read its task").help("install the driver's version of cqalog there");
    let task: Json = serde_json::from_str(task).map_err(|_| unreadable())?;
    let semantics = task["semantics"].as_str().and_then(|name| name.parse().ok()).ok_or_else(unreadable)?;
    let query = Reader(session.dictionary).query(&task["goal"]);
    let goal = match task["goal"].as_str() {
        Some("any") => Goal::Any,
        Some("deletions") => Goal::Deletions,
        _ => Goal::Answers(query.as_ref().ok_or_else(unreadable)?),
    };
    let mut part = Part::default();
    for item in items {
        part.add(&item.iter().map(Option::as_deref).collect::<Vec<_>>())?;
    }
    Ok(part.solve(Session { semantics, ..session }, goal)?.unwrap_or_else(|| vec![vec![Some(NO_REPAIR.to_owned())]]))
}

struct Writer<'d>(&'d Dictionary);

impl Writer<'_> {
    fn query(&self, query: &Query) -> Option<Json> {
        let output = |output: &Output| match &output.content {
            Content::Exact(term) => Some(json!({"name": output.name, "exact": self.term(*term)})),
            Content::Range(formula) => Some(json!({"name": output.name, "range": self.formula(formula)?})),
        };
        let grouping = |(at, grouping): (usize, &Grouping)| {
            let functions: Vec<usize> = grouping.measures.iter().map(|measure| measure.0 as usize).collect();
            json!({"functions": functions, "presence": grouping.presence as usize, "globals": query.tuples(at).globals})
        };
        let key = |key: &SortKey| json!([key.output, key.descending, key.nulls_first]);
        Some(json!({
            "text": query.text,
            "variables": query.body.names.len(),
            "columns": query.columns,
            "wanted": query.wanted as usize,
            "outputs": query.outputs.iter().map(output).collect::<Option<Vec<_>>>()?,
            "groupings": query.groupings.iter().enumerate().map(grouping).collect::<Vec<_>>(),
            "order": query.order.iter().map(key).collect::<Vec<_>>(),
        }))
    }

    /// A variable is a number, and a constant a tagged text or null.
    fn term(&self, term: Term) -> Json {
        match term {
            Term::Var(var) => json!(var),
            Term::Any => Json::Null,
            Term::Const(id) => {
                let value = self.0.value(id);
                json!(
                    spelled(&value)
                        .map(|text| format!("{}{text}", if matches!(value, Value::Text(_)) { 't' } else { 'n' }))
                )
            }
        }
    }

    fn formula(&self, formula: &Formula) -> Option<Json> {
        let measure = |measure: Measure| json!([measure.grouping, measure.index]);
        let summand = |&Summand { factor, quantity }: &Summand| {
            let name = match quantity {
                Quantity::One => "one",
                Quantity::Count(_) => "count",
                Quantity::Total(_) => "total",
                Quantity::Sum(_) => "sum",
            };
            json!([name, self.term(factor), quantity.measure().map(measure)])
        };
        let linear = |summands: &[Summand]| summands.iter().map(summand).collect::<Vec<_>>();
        Some(match formula {
            Formula::Value(term) => json!(["value", self.term(*term)]),
            Formula::Extreme(extreme) => json!(["extreme", measure(*extreme)]),
            Formula::Linear(summands) => json!(["linear", linear(summands)]),
            Formula::Ratio(above, below) => json!(["ratio", linear(above), linear(below)]),
            Formula::Otherwise(inner, term) => json!(["otherwise", self.formula(inner)?, self.term(*term)]),
            Formula::Choice(term, branches) => {
                json!(["choice", self.term(*term), self.formula(&branches[0])?, self.formula(&branches[1])?])
            }
            Formula::Monotone { .. } => return None,
        })
    }
}

fn index(json: &Json) -> Option<usize> {
    json.as_u64().map(|number| number as usize)
}

fn each<T>(json: &Json, read: impl Fn(&Json) -> Option<T>) -> Option<Vec<T>> {
    json.as_array()?.iter().map(read).collect()
}

struct Reader<'d>(&'d Dictionary);

impl Reader<'_> {
    fn query(&self, json: &Json) -> Option<Query> {
        let text = json["text"].as_str()?.to_owned();
        let span = Span::new(&File::new("query", text.clone()), 0, text.len());
        let tuples = |grouping: &Json| {
            Some(Literal::Aggregate(Aggregate {
                globals: each(&grouping["globals"], index)?,
                ..Aggregate::count(Vec::new(), &span)
            }))
        };
        let grouping = |grouping: &Json| {
            let measures = each(&grouping["functions"], |function| Some((*FUNCTIONS.get(index(function)?)?, 0)))?;
            Some(Grouping { width: 0, measures, presence: *PRESENCES.get(index(&grouping["presence"])?)? })
        };
        let output = |output: &Json| {
            let content = match output.get("range") {
                Some(formula) => Content::Range(self.formula(formula)?),
                None => Content::Exact(self.term(&output["exact"])?),
            };
            Some(Output::new(output["name"].as_str().map(str::to_owned), content))
        };
        let key = |key: &Json| {
            Some(SortKey { output: index(&key[0])?, descending: key[1].as_bool()?, nulls_first: key[2].as_bool()? })
        };
        let names = vec![String::new(); index(&json["variables"])?];
        let body = Body { literals: each(&json["groupings"], tuples)?, names, asp: false, span: span.clone() };
        Some(Query {
            groupings: each(&json["groupings"], grouping)?,
            outputs: each(&json["outputs"], output)?,
            order: each(&json["order"], key)?,
            wanted: *WANTED.get(index(&json["wanted"])?)?,
            ..Query::new(text, body, each(&json["columns"], index)?)
        })
    }

    fn term(&self, json: &Json) -> Option<Term> {
        index(json).map(Term::Var).or_else(|| Some(Term::Const(self.0.intern(&untagged(json.as_str()).ok()?))))
    }

    fn formula(&self, json: &Json) -> Option<Formula> {
        let measure = |json: &Json| Some(Measure { grouping: index(&json[0])?, index: index(&json[1])? });
        let summand = |json: &Json| {
            let quantity = match json[0].as_str()? {
                "count" => Quantity::Count(measure(&json[2])?),
                "total" => Quantity::Total(measure(&json[2])?),
                "sum" => Quantity::Sum(measure(&json[2])?),
                _ => Quantity::One,
            };
            Some(Summand { factor: self.term(&json[1])?, quantity })
        };
        Some(match json[0].as_str()? {
            "value" => Formula::Value(self.term(&json[1])?),
            "extreme" => Formula::Extreme(measure(&json[1])?),
            "linear" => Formula::Linear(each(&json[1], summand)?),
            "ratio" => Formula::Ratio(each(&json[1], summand)?, each(&json[2], summand)?),
            "otherwise" => Formula::Otherwise(Box::new(self.formula(&json[1])?), self.term(&json[2])?),
            "choice" => {
                Formula::Choice(self.term(&json[1])?, Box::new([self.formula(&json[2])?, self.formula(&json[3])?]))
            }
            _ => return None,
        })
    }
}
