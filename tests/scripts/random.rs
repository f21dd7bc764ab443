//! Random schemas and repairs. A script fails on a table that has changed, and otherwise gives exactly the repair.

use crate::database::{Database, Found, rows};
use cqalog::{Fact, Value};
use fastrand::Rng;

/// Types, each with literals that are hard to tell apart or to spell.
const SQLITE_TYPES: [(&str, &[&str]); 9] = [
    ("real", &["70273339 / 1e6", "1.7000005831703176e18", "0.1 + 0.2", "-2.5", "3", "1.25e-17"]),
    ("integer", &["9007199254740993", "9007199254740992", "-1", "0"]),
    ("text COLLATE NOCASE", &["'Ann'", "'ANN'", "'ann'", "'it''s'"]),
    ("text COLLATE RTRIM", &["'a'", "'a '", "''", "'a' || char(10, 0, 65535) || 'é'"]),
    ("datetime", &["'2024-03-01 10:00:00.000000'", "'2024-04-03 00:00:00.500000'", "'2023-12-25 23:59:59.000000'"]),
    ("text", &["'25/12/2023'", "'13/04/2024'", "'31/01/2024'"]),
    ("blob", &["x'00ff'", "x''", "x'27'"]),
    ("numeric", &["1.5", "2", "1000.25"]),
    ("", &["'x'", "'y'", "x'78'", "'NULL'"]),
];
const POSTGRES_TYPES: [(&str, &[&str]); 16] = [
    ("real", &["0.1", "1e20", "-2.5", "'-0'", "0"]),
    ("double precision", &["70.273339", "1.7000005831703176e18", "0.30000000000000004", "1.25e-17"]),
    ("numeric", &["1.50", "1.5", "100", "(1 / 3.0) * (100 / 7.0)"]),
    ("numeric(8, 2)", &["1.5", "1000", "-0.25"]),
    ("money", &["5", "1234.5", "-0.01"]),
    ("text COLLATE blind", &["'Ann'", "'ANN'", "'ann'"]),
    ("citext", &["'Ann'", "'ANN'", "''"]),
    ("text", &["'it''s'", r"E'a\\b\n'", "''", "'$cqalog$'", "'é %'"]),
    ("char(4)", &["'a'", "'A'", "''"]),
    ("date", &["'2024-04-03'", "'2024-03-04'", "'infinity'"]),
    ("timestamp", &["'2024-04-03'", "'2024-04-03 10:00:00.25'", "'0099-01-01'"]),
    ("timestamptz", &["'2024-04-03 00:00+02'", "'2024-04-03 00:00:00.125Z'", "'2024-04-03 00:00Z'"]),
    ("interval", &["'1 day'", "'24 hours'", "'-1 month 3 seconds'"]),
    ("json", &["'{\"a\": 1}'", "'{\"a\":1}'", "'null'"]),
    ("bytea", &[r"'\x00ff'", "''"]),
    ("boolean", &["true", "false"]),
];

/// Each table has a number `n` that may repeat, a group `g`, a value `x`, and `k`: the key of `parent`, or a
/// reference to it.
const TABLES: [&str; 3] = ["parent", "child", "heap"];
const COLUMNS: [&str; 4] = ["n", "g", "x", "k"];

fn pick<'a>(random: &mut Rng, choices: &[&'a str]) -> &'a str {
    choices[random.usize(..choices.len())]
}

/// A column that the database fills in, which no rule mentions.
fn filled_column(random: &mut Rng, is_sqlite: bool) -> &'static str {
    let shared = ["", ", f text NOT NULL DEFAULT 'new'", ", f integer GENERATED ALWAYS AS (n * 2) STORED"];
    if is_sqlite || random.bool() {
        return pick(random, &shared);
    }
    pick(random, &[", f serial", ", f integer GENERATED ALWAYS AS IDENTITY"])
}

fn schema(random: &mut Rng, is_sqlite: bool) -> String {
    let types = if is_sqlite { &SQLITE_TYPES[..] } else { &POSTGRES_TYPES[..] };
    let [parent, child, heap] = [(); 3].map(|()| types[random.usize(..types.len())]);
    let mut sql = String::new();
    let reference = |random: &mut Rng| {
        let actions = ["", "ON DELETE CASCADE", "ON DELETE SET NULL ON UPDATE CASCADE", "ON DELETE RESTRICT"];
        format!("REFERENCES parent (k) {} {}", pick(random, &actions), pick(random, &["", "", "DEFERRABLE"]))
    };
    let (key, filled) = (pick(random, &["PRIMARY KEY", "UNIQUE"]), filled_column(random, is_sqlite));
    sql += &format!(
        "CREATE TABLE parent (n int, g int, x {}, k int {key}, up int {}{filled});\n",
        parent.0,
        reference(random)
    );
    let (key, filled) = (pick(random, &["", " PRIMARY KEY"]), filled_column(random, is_sqlite));
    sql += &format!("CREATE TABLE child (n int{key}, g int, x {}, k int {}{filled});\n", child.0, reference(random));
    let columns = format!("n int, g int, x {}, k int", heap.0);
    let form = random.usize(..4);
    sql += &match (is_sqlite, form) {
        (true, 0) => "CREATE VIRTUAL TABLE heap USING fts5 (n, g, x, k);\n".to_owned(),
        (false, 0) => {
            format!("CREATE TABLE heap ({columns}, PRIMARY KEY (n)); CREATE TABLE heir () INHERITS (heap);\n")
        }
        (false, 1) => {
            format!("CREATE TABLE base ({columns}, id serial); CREATE VIEW heap AS SELECT n, g, x, k FROM base;\n")
        }
        (false, 2) => format!(
            "CREATE TABLE heap ({columns}) PARTITION BY LIST (k); CREATE TABLE one PARTITION OF heap FOR VALUES IN (1);
            CREATE TABLE rest PARTITION OF heap DEFAULT;\n"
        ),
        _ => format!("CREATE TABLE heap ({columns});\n"),
    };
    for (table, (_, literals)) in TABLES.into_iter().zip([parent, child, heap]) {
        for n in 1..=5 {
            let x = if random.u8(..8) == 0 { "NULL" } else { pick(random, literals) };
            let k = if table == "parent" { n } else { random.usize(1..=if table == "heap" { 7 } else { 5 }) };
            let row = format!("(n, g, x, k) VALUES ({n}, {}, {x}, {k});\n", random.u8(..2));
            sql += &format!("INSERT INTO {table} {row}");
            if table == "heap" && random.u8(..3) == 0 {
                sql += &format!("INSERT INTO {} {row}", if !is_sqlite && form == 0 { "heir" } else { "heap" });
            }
        }
    }
    for k in 1..=5 {
        if random.bool() {
            sql += &format!("UPDATE parent SET up = {} WHERE k = {k};\n", random.u8(1..=5));
        }
    }
    sql
}

/// The `#load`s, and rules under which every repair keeps the database's own constraints.
fn program(random: &mut Rng) -> String {
    let mut program = String::new();
    for table in TABLES {
        let listed = if table == "parent" { "(n, g, x, k, up)" } else { "(k, x, g, n)" };
        let locale = pick(random, &["header = yes", "decimal = \",\"", "date_format = \"%d/%m/%Y\""]);
        let row_id = pick(random, &["", ", row_id = row"]);
        program += &format!("#load {table}{} from DB with {locale}{row_id}.\n", pick(random, &["", listed]));
    }
    program += "#key parent(k). #foreign child(k) -> parent(k). #foreign parent(up) -> parent(k).\n";
    let k = random.u8(1..=5);
    if random.bool() {
        program += &format!(":- parent(k: {k}). :- child(n: {}). #key heap(n).\n", random.u8(1..=5));
        if random.bool() {
            program += "#foreign heap(k) -> parent(k). #weight heap(n: N) = 3.
                #insertable parent(k: K, g: 0, x: X) :- heap(k: K), parent(n: 1, x: X), K > 5.\n";
        }
    } else {
        program += &format!("#semantics attribute. :- parent(k: {k}). #changeable parent(up: _ -> 9).\n");
        for table in TABLES {
            program += &format!(
                "#changeable {table}(k: _ -> 9). #fd {table}(g -> x). #changeable {table}(x: _ -> X) :- {table}(x: X).\n"
            );
        }
    }
    program
}

type Rows = Vec<Vec<Value<'static>>>;

/// All rows of each table, equal ones too, each after its number.
fn numbered_rows(database: &Database, program: &str) -> [Rows; 3] {
    let numbered =
        |load: &str| format!("{}, row_id = row.", load.trim_end_matches('.').trim_end_matches(", row_id = row"));
    let mut engine = database.engine(&program.lines().take(TABLES.len()).map(numbered).collect::<String>()).unwrap();
    TABLES.map(|table| rows(&mut engine, &format!("{table}(row: R, n: N, g: G, x: X, k: K)")))
}

fn without_numbers(rows: Rows) -> Rows {
    let mut rows: Rows = rows.into_iter().map(|mut row| row.split_off(1)).collect();
    rows.sort();
    rows
}

fn repaired(found: &Found, table: &str, mut rows: Rows) -> Rows {
    let columns = &found.relations.iter().find(|relation| relation.name == table).unwrap().columns;
    let cell = |fact: &Fact, name: &str| Some(fact.values[columns.iter().position(|column| column == name)?].clone());
    let cells = |fact: &Fact| COLUMNS.map(|name| cell(fact, name).unwrap()).to_vec();
    let is_row = |fact: &Fact, row: &[Value]| {
        fact.relation == table && cells(fact) == row[1..] && cell(fact, "row").is_none_or(|number| number == row[0])
    };
    rows.retain(|row| !found.repair.delete.iter().any(|fact| is_row(fact, row)));
    for row in &mut rows {
        let old = row.clone();
        for change in found.repair.change.iter().filter(|change| is_row(&change.fact, &old)) {
            if let Some(at) = COLUMNS.iter().position(|name| *name == columns[change.column]) {
                row[at + 1] = change.to.clone();
            }
        }
    }
    let inserted = found.repair.insert.iter().filter(|fact| fact.relation == table);
    rows.extend(inserted.map(|fact| [vec![Value::Null], cells(fact)].concat()));
    without_numbers(rows)
}

/// Whether there was a script to apply.
fn check(database: &mut Database, seed: u64) -> bool {
    let mut random = Rng::with_seed(seed);
    let (schema, program) = (schema(&mut random, database.is_sqlite()), program(&mut random));
    database.run(&schema);
    let found = match database.repair(&program) {
        Ok(Some(found)) => found,
        Ok(None) => return false,
        Err(refusal) => {
            let parts_view = schema.contains("VIEW") && refusal.contains("parts equal rows");
            assert!(parts_view, "seed {seed}\n{schema}{program}{refusal}");
            return false;
        }
    };
    let case = format!("seed {seed}\n{schema}{program}{}", found.script);
    let all_rows = |database: &Database| numbered_rows(database, &program);
    let before = all_rows(database);

    let (table, n) = (pick(&mut random, &TABLES[..2]), random.u8(1..=5));
    database.run(&format!("UPDATE {table} SET g = g + 2 WHERE n = {n}"));
    assert!(database.apply(&found.script).is_err(), "a changed table is not noticed in {case}");
    database.run(&format!("UPDATE {table} SET g = g - 2 WHERE n = {n}"));
    assert_eq!(all_rows(database).map(without_numbers), before.clone().map(without_numbers), "{case}");

    database.apply(&found.script).unwrap_or_else(|error| panic!("{error} in {case}"));
    for ((table, before), after) in TABLES.into_iter().zip(before).zip(all_rows(database)) {
        assert_eq!(without_numbers(after), repaired(&found, table, before), "{table} in {case}");
    }
    true
}

fn seeds(usual: u64) -> u64 {
    usual * std::env::var("CQALOG_SEEDS").map_or(1, |factor| factor.parse().unwrap())
}

#[test]
fn an_sqlite_script_gives_exactly_the_repair() {
    let applied = (0..seeds(200)).filter(|&seed| check(&mut Database::sqlite(), seed)).count();
    assert!(applied as u64 > seeds(150));
}

#[test]
#[ignore = "needs the PostgreSQL server of .ci/postgres"]
fn a_postgres_script_gives_exactly_the_repair() {
    let (mut database, mut applied) = (Database::postgres("random"), 0);
    database.run(
        "CREATE EXTENSION citext; SET DateStyle = 'German, DMY'; SET TimeZone = 'Asia/Tokyo';
        CREATE COLLATION blind (provider = icu, locale = 'und-u-ks-level2', deterministic = false)",
    );
    for seed in 0..seeds(60) {
        database.run("DROP TABLE IF EXISTS base CASCADE; DROP TABLE IF EXISTS parent, child, heap CASCADE");
        applied += u64::from(check(&mut database, seed));
    }
    assert!(applied > seeds(40));
}
