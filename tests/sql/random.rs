//! Seeded random queries over small dirty tables with nulls, against SQLite on every repair.
//!
//! `CQALOG_SEEDS=10` runs ten times as many, and `CQALOG_SEED=7` only that one.

use crate::generate::{Generator, ours, theirs};
use cqalog::{Answers, Engine, Fact, Options, Outcome, Repair, Semantics, Solver, Status, Value, Verdict};
use fastrand::Rng;
use rusqlite::Connection;
use std::collections::BTreeSet;

const TABLES: [&str; 3] = ["r", "s", "u"];
const MAX_REPAIRS: usize = 60;

/// A number in millionths, or null.
type Cell = Option<i64>;
type Row = Vec<Cell>;
type Database = BTreeSet<(String, Row)>;

fn millionths(number: f64) -> i64 {
    (number * 1e6 + 1e-3).round() as i64
}

fn cell(value: &Value) -> Cell {
    match value {
        Value::Number(number) => Some(millionths(number.to_f64())),
        Value::Null => None,
        other => panic!("{other} is no number"),
    }
}

fn spelled(row: &Row) -> String {
    let cells: Vec<_> =
        row.iter().map(|cell| cell.map_or("null".into(), |cell| (cell / 1_000_000).to_string())).collect();
    cells.join(", ")
}

fn database(random: &mut Rng) -> Database {
    let mut facts = Database::new();
    for table in TABLES {
        for _ in 0..random.usize(..7) {
            let mut cell = |low| (random.u8(..7) > 0).then_some(random.i64(low..4) * 1_000_000);
            facts.insert((table.to_owned(), vec![cell(0), cell(0), cell(-1)]));
        }
    }
    facts
}

fn repaired(facts: &Database, repair: &Repair) -> Database {
    let key = |fact: &Fact| (fact.relation.clone(), fact.values.iter().map(cell).collect::<Row>());
    let kept = facts.iter().filter(|&fact| !repair.delete.iter().any(|gone| key(gone) == *fact));
    let changed = kept.map(|fact| {
        let mut new = fact.clone();
        for change in repair.change.iter().filter(|change| key(&change.fact) == *fact) {
            new.1[change.column] = cell(&change.to);
        }
        new
    });
    changed.chain(repair.insert.iter().map(key)).collect()
}

fn sqlite(facts: &Database) -> Connection {
    let tables = TABLES.iter().map(|table| format!("CREATE TABLE {table}(k INT, a INT, b INT);"));
    let rows = facts.iter().map(|(table, row)| format!("INSERT INTO {table} VALUES ({});", spelled(row)));
    let connection = Connection::open_in_memory().unwrap();
    connection.execute_batch(&tables.chain(rows).collect::<String>()).unwrap();
    connection
}

fn run(connection: &Connection, query: &str) -> BTreeSet<Row> {
    let mut statement = connection.prepare(&theirs(query)).unwrap_or_else(|error| panic!("{error}"));
    let width = statement.column_count();
    let row = |row: &rusqlite::Row| (0..width).map(|at| Ok(row.get::<_, Option<f64>>(at)?.map(millionths))).collect();
    statement.query_map([], row).unwrap().map(Result::unwrap).collect()
}

/// One row of ours: the lowest and highest value of each field.
#[derive(Debug)]
struct Found {
    ends: Vec<[Cell; 2]>,
    verdict: Verdict,
}

/// Checks answers against the rows of each repair, and their ranges against `ranged` if it is given.
fn compare(answers: &Answers, truth: &[BTreeSet<Row>], ranged: Option<Vec<BTreeSet<Row>>>) -> Result<(), String> {
    let fields = answers.fields();
    let found = answers.rows().map(|row| {
        let ends =
            |field: &cqalog::Field| [0, usize::from(field.is_range)].map(|end| cell(&row.value(field.column + end)));
        Found { ends: fields.iter().map(ends).collect(), verdict: row.verdict() }
    });
    let found: Vec<Found> = found.collect();
    let exact = || (0..fields.len()).filter(|&at| !fields[at].is_range);
    let is_named = |ours: &Found, row: &Row| exact().all(|at| ours.ends[at][0] == row[at]);
    let covers = |ours: &Found, row: &Row| {
        is_named(ours, row)
            && ours.ends.iter().zip(row).all(|([low, high], cell)| cell.is_none() || (low <= cell && cell <= high))
    };
    if let Some(row) = truth.iter().flatten().find(|row| !found.iter().any(|ours| covers(ours, row))) {
        return Err(format!("{row:?} is missing from {found:?}"));
    }
    for ours in &found {
        let having = truth.iter().filter(|rows| rows.iter().any(|row| covers(ours, row))).count();
        let is_alone = found.iter().filter(|other| exact().all(|at| other.ends[at] == ours.ends[at])).count() == 1;
        let is_right = match ours.verdict {
            Verdict::Certain => having == truth.len(),
            Verdict::Possible => having > 0 && (having < truth.len() || !is_alone),
            _ => false,
        };
        if !is_right {
            return Err(format!("{ours:?} is in {having} of {} repairs", truth.len()));
        }
        for at in (0..fields.len()).filter(|_| ranged.is_some()) {
            let rows = ranged.iter().flatten().flatten().filter(|row| is_named(ours, row));
            let values = rows.filter_map(|row| row[at]);
            let ends = [values.clone().min(), values.max()];
            if ends != ours.ends[at] {
                return Err(format!("column {at} of {ours:?} has the range {ends:?}"));
            }
        }
    }
    Ok(())
}

/// How many queries were compared.
fn check(seed: u64) -> Result<usize, String> {
    let mut generator = Generator::new(seed);
    let random = &mut generator.random;
    let facts = database(random);
    let mut program: String = TABLES.iter().map(|table| format!("#relation {table}(k, a, b). ")).collect();
    program.extend(facts.iter().map(|(table, row)| format!("{table}({}). ", spelled(row))));
    program += "#key r(k). #key s(k). ";
    program += random
        .choice([
            "",
            "#fd u(a -> b).",
            "#foreign u(a) -> r(k).",
            "#foreign u(a) -> s(k). #insertable s(k: K, a: 1) :- u(a: K).",
        ])
        .unwrap();
    let mut options = Options::default();
    options.semantics = random.choice([Semantics::Cardinality, Semantics::Subset, Semantics::Attribute]);
    options.solver = if random.u8(..5) == 0 { Solver::General } else { Solver::Auto };
    let setting = format!("{program} #semantics {}.", options.semantics.unwrap());
    let mut engine = Engine::new(options);
    engine.load_text("random.cqa", &program).unwrap();
    let repairs = engine.repairs(MAX_REPAIRS + 1, false).unwrap();
    if !matches!(repairs.status, Status::Solved) || repairs.repairs.len() > MAX_REPAIRS {
        return Ok(0);
    }
    let peers: Vec<Connection> = repairs.repairs.iter().map(|repair| sqlite(&repaired(&facts, repair))).collect();
    let on_all = |query: &str| peers.iter().map(|peer| run(peer, query)).collect::<Vec<_>>();
    const QUERIES: usize = 4;
    for _ in 0..QUERIES {
        let query = generator.query();
        let checked = match engine.prepare_sql(&ours(&query.text), &[]).and_then(|command| engine.execute(&command)) {
            Ok(Outcome::Answers(answers)) => {
                compare(&answers, &on_all(&query.text), query.ranges.as_deref().map(on_all))
            }
            other => Err(format!("{other:?}")),
        };
        checked.map_err(|why| format!("CQALOG_SEED={seed}: {why:.600}\n{setting}\n{}\n", ours(&query.text)))?;
    }
    Ok(QUERIES)
}

#[test]
fn random_queries_agree_with_sqlite_on_every_repair() {
    let number = |name| std::env::var(name).ok().map(|text| text.parse::<u64>().unwrap());
    let seeds = number("CQALOG_SEED").map_or(0..300 * number("CQALOG_SEEDS").unwrap_or(1), |seed| seed..seed + 1);
    let (compared, failures): (Vec<_>, Vec<_>) = seeds.clone().map(check).partition(Result::is_ok);
    let mut failures: Vec<String> = failures.into_iter().filter_map(Result::err).collect();
    failures.sort_by_key(String::len);
    assert!(
        failures.is_empty(),
        "{} seeds fail, among them\n{}",
        failures.len(),
        failures[..failures.len().min(8)].join("\n")
    );
    assert!(compared.into_iter().flatten().sum::<usize>() >= 2 * seeds.count());
}
