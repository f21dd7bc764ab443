//! Aggregates that depend on other aggregates, over a table with a broken key, against every choice of its rows.

use crate::properties::harness::seeds;
use cqalog::{Engine, Options, Outcome, Verdict};
use std::collections::BTreeSet;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Row {
    shop: i64,
    pay: i64,
}

/// An engine with the table `t`, and all its repairs. The first two rows are in no conflict, and far from the mean.
fn table(seed: u64) -> (Engine, Vec<Vec<Row>>) {
    let mut random = fastrand::Rng::with_seed(seed);
    let mut blocks = vec![BTreeSet::from([Row { shop: 0, pay: 60 }]), BTreeSet::from([Row { shop: 0, pay: -9 }])];
    let least = random.choice([-8, 1]).unwrap();
    for _ in 0..random.usize(6..11) {
        let size = random.usize(1..4);
        blocks.push((0..size).map(|_| Row { shop: random.i64(0..4), pay: random.i64(least..30) }).collect());
    }
    let facts = blocks.iter().enumerate().flat_map(|(id, rows)| rows.iter().map(move |row| (id, row)));
    let facts: String = facts.map(|(id, Row { shop, pay })| format!("t({id}, {shop}, {pay}). ")).collect();
    let mut engine = Engine::new(Options::default());
    engine.load_text("t.cqa", &format!("#relation t(id, shop, pay). #key t(id). {facts}")).unwrap();
    let repairs = blocks.iter().fold(vec![Vec::new()], |repairs: Vec<Vec<Row>>, rows| {
        repairs.iter().flat_map(|repair| rows.iter().map(move |&row| [&repair[..], &[row]].concat())).collect()
    });
    (engine, repairs)
}

fn ask(engine: &mut Engine, sql: &str) -> Vec<(Vec<i64>, Verdict)> {
    let query = engine.prepare_sql(sql, &[]).unwrap();
    let Outcome::Answers(answers) = engine.execute(&query).unwrap() else { panic!("no query: {sql}") };
    let cells = |row: cqalog::Row| row.values().map(|value| value.to_string().parse().unwrap()).collect();
    answers.rows().map(|row| (cells(row), row.verdict())).collect()
}

/// The shops that pass a test in some repair.
fn shops(repairs: &[Vec<Row>], passes: impl Fn(i64, &[Row]) -> bool) -> Vec<(Vec<i64>, Verdict)> {
    let verdict = |shop: i64| match repairs.iter().filter(|rows| passes(shop, rows)).count() {
        0 => None,
        count => Some((vec![shop], if count == repairs.len() { Verdict::Certain } else { Verdict::Possible })),
    };
    (0..4).filter_map(verdict).collect()
}

#[test]
fn totals_of_the_rows_above_or_below_the_mean() {
    for seed in seeds(60) {
        let (mut engine, repairs) = table(seed);
        let (op, sign) = [(">", 1), ("<", -1)][seed as usize % 2];
        let ranges = [|_: &Row| 1, |row: &Row| row.pay].map(|term: fn(&Row) -> i64| {
            let totals = repairs.iter().map(|rows| {
                let (sum, count) = (rows.iter().map(|row| row.pay).sum::<i64>(), rows.len() as i64);
                rows.iter().filter(|row| row.shop < 3 && sign * (row.pay * count - sum) > 0).map(term).sum::<i64>()
            });
            [totals.clone().min().unwrap(), totals.max().unwrap()]
        });
        let sql = format!("SELECT count(*), sum(pay) FROM t WHERE shop < 3 AND pay {op} (SELECT avg(pay) FROM t)");
        assert_eq!(ask(&mut engine, &sql), [(ranges.concat(), Verdict::Certain)], "CQALOG_SEED={seed}");
    }
}

#[test]
fn the_groups_with_the_highest_or_lowest_total() {
    for seed in seeds(40) {
        let (mut engine, repairs) = table(seed);
        let (function, sign) = [("max", 1), ("min", -1)][seed as usize % 2];
        let wins = |shop: i64, rows: &[Row]| {
            let total =
                |shop| rows.iter().filter(|row| row.shop == shop).map(|row| sign * row.pay).reduce(|a, b| a + b);
            total(shop) == (0..4).map(total).max().flatten()
        };
        let sql = format!(
            "WITH s AS (SELECT shop, sum(pay) AS total FROM t GROUP BY shop)
             SELECT shop FROM s WHERE total = (SELECT {function}(total) FROM s) ORDER BY shop"
        );
        assert_eq!(ask(&mut engine, &sql), shops(&repairs, wins), "CQALOG_SEED={seed}");
    }
}

#[test]
fn the_groups_with_a_share_of_the_total() {
    for seed in seeds(40) {
        let (mut engine, repairs) = table(seed);
        let (op, sign) = [(">", 1), ("<", -1)][seed as usize % 2];
        let passes = |shop: i64, rows: &[Row]| {
            let own = rows.iter().filter(|row| row.shop == shop).map(|row| row.pay).reduce(|a, b| a + b);
            own.is_some_and(|own| sign * (5 * own - rows.iter().map(|row| row.pay).sum::<i64>()) > 0)
        };
        let sql =
            format!("SELECT shop FROM t GROUP BY shop HAVING sum(pay) {op} (SELECT sum(pay) * 0.2 FROM t) ORDER BY 1");
        assert_eq!(ask(&mut engine, &sql), shops(&repairs, passes), "CQALOG_SEED={seed}");
    }
}
