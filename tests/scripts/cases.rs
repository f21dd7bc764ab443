//! What a script must refuse or roll back, and how it spells new values.

use crate::database::Database;

const TWO_ROWS: &str = "INSERT INTO t (id, x) VALUES (1, 1), (2, 2);";

#[track_caller]
fn script(database: &Database, program: &str) -> String {
    database.repair(program).unwrap().unwrap().script
}

#[track_caller]
fn refuses(database: &Database, program: &str, cause: &str) {
    let refusal = database.repair(program).err().unwrap();
    assert!(refusal.contains("no script can safely repair") && refusal.contains(cause), "{refusal}");
}

#[track_caller]
fn rolls_back(database: &mut Database, program: &str, cause: &str) {
    let before = database.select("SELECT id + 10 * x FROM t ORDER BY id");
    let error = database.apply(&script(database, program)).unwrap_err();
    assert!(error.contains(cause), "{error}");
    assert_eq!(database.select("SELECT id + 10 * x FROM t ORDER BY id"), before);
}

fn unsafe_repairs_do_not_happen(mut database: Database) {
    database.run(&format!(
        "CREATE TABLE t (id int PRIMARY KEY, x int NOT NULL UNIQUE, twice int GENERATED ALWAYS AS (x * 2) STORED);
        CREATE TABLE child (id int REFERENCES t ON DELETE CASCADE); CREATE VIEW sums AS SELECT sum(x) AS x FROM t;
        {TWO_ROWS} INSERT INTO child VALUES (1)"
    ));
    let changes = "#load t from DB. #semantics attribute.";
    refuses(
        &database,
        &format!("{changes} :- t(twice: 4). #changeable t(twice: _ -> 5)."),
        "`twice`, which is a generated",
    );
    refuses(
        &database,
        &format!("{changes} :- t(x: 2). #changeable t(x: _ -> 5)."),
        "also changes the generated column",
    );
    refuses(&database, "#load t from DB. :- not t(id: 3). #insertable t(id: 3).", "`x`, which is NOT NULL");
    refuses(&database, "#load sums from DB. :- sums(3).", "is a view");
    let swap = "#load t(id, x) from DB. #semantics attribute. :- t(I, I). #changeable t(x: X -> 3 - X).";
    refuses(&database, swap, "exchange the values of a unique key");
    rolls_back(&mut database, "#load t from DB. :- t(id: 1).", "a cascade would change");
    rolls_back(
        &mut database,
        "#load t from DB. #load child from DB. :- t(id: 1).",
        "child would differ from the repair",
    );
    assert_eq!(database.select("SELECT id FROM child"), "1");

    // Each takes the value that the other gives up, in the one order that works.
    let shift = "#load t(id, x) from DB. #semantics attribute. :- t(I, I). #changeable t(x: X -> X + 1).";
    let script = script(&database, shift);
    database.run(&script);
    assert_eq!(database.select("SELECT twice FROM t ORDER BY id"), "4 6");
    assert!(database.apply(&script).unwrap_err().contains("t has changed since it was read"));
}

#[test]
fn unsafe_repairs_do_not_happen_in_sqlite() {
    unsafe_repairs_do_not_happen(Database::sqlite());
}

#[test]
#[ignore = "needs the PostgreSQL server of .ci/postgres"]
fn unsafe_repairs_do_not_happen_in_postgres() {
    unsafe_repairs_do_not_happen(Database::postgres("unsafe"));
}

#[test]
fn sqlite_neither_replaces_nor_ignores_in_silence() {
    let mut database = Database::sqlite();
    database.run(&format!(
        "CREATE TABLE t (id, x UNIQUE ON CONFLICT REPLACE); {TWO_ROWS}
        CREATE TRIGGER keep BEFORE DELETE ON t WHEN old.id = 2 BEGIN SELECT RAISE(IGNORE); END"
    ));
    rolls_back(
        &mut database,
        "#load t from DB. #semantics attribute. :- t(1, 1).  #changeable t(x: _ -> 2).",
        "UNIQUE",
    );
    rolls_back(&mut database, "#load t from DB. :- t(_, _).", "did not change exactly");
}

#[test]
fn new_values_are_spelled_as_sqlite_has_their_like() {
    let mut database = Database::sqlite();
    database.run(
        "CREATE TABLE t (typed text, p real, at datetime); INSERT INTO t VALUES ('1,5', 9, '2024-03-02 10:00:00.000000');
        CREATE TABLE e (d blob); INSERT INTO e VALUES (x'00ff'); CREATE TABLE d (id integer PRIMARY KEY, k)",
    );
    let changes = r#"#load t(typed: number, ...) from DB with decimal = ",". #semantics attribute.
        :- t(typed: 1.5). :- t(p: 9). :- t(at: "2024-03-02T10:00:00").
        #changeable t(typed: _ -> 2.25). #changeable t(p: _ -> 70.273339). #changeable t(at: _ -> "2024-04-03T08:00:00.5")."#;
    database.run(&script(&database, changes));
    let row = "SELECT typed || ' ' || (p = 70273339 / 1e6) || ' ' || at FROM t";
    assert_eq!(database.select(row), r#""2,25 1 2024-04-03 08:00:00.500000""#);
    let insertion = "#load e from DB. #load d from DB. #fixed e. #foreign e(d) -> d(k). #insertable d(k: K) :- e(K).";
    database.run(&script(&database, insertion));
    assert_eq!(database.select("SELECT id FROM e JOIN d ON d = k"), "1");
}

#[test]
fn a_relation_with_several_sources_is_left_out() {
    let mut database = Database::sqlite();
    database.run(&format!("CREATE TABLE t (id, x); {TWO_ROWS} CREATE TABLE u AS SELECT 1 AS id, 5 AS x"));
    let script = script(&database, "#load t from DB. #load t from DB with table = \"u\". :- t(2, _).");
    assert!(script.starts_with("-- NOT INCLUDED: t comes from several sources") && !script.contains("INTO \"t\""));
}

#[test]
#[ignore = "needs the PostgreSQL server of .ci/postgres"]
fn postgres_gets_values_in_its_own_forms_and_rounds_none() {
    let mut database = Database::postgres("forms");
    database.run(
        "CREATE TABLE t (id int PRIMARY KEY, x numeric(4, 1), due date, at timestamptz, price money);
        INSERT INTO t VALUES (1, 1, '2024-09-09', '2024-09-09 09:00Z', 1); CREATE MATERIALIZED VIEW m AS SELECT 1 AS id;
        CREATE TABLE child (id int REFERENCES t); INSERT INTO child VALUES (1)",
    );
    let load = r#"#load t from DB with date_format = "%d/%m/%Y", decimal = ",". #semantics attribute."#;
    rolls_back(&mut database, &format!("{load} :- t(x: 1). #changeable t(x: _ -> 1.25)."), "the type of a column");
    refuses(&database, "#load m from DB. :- m(1).", "is a materialized view");
    let changes = r#":- t(x: 1). :- t(due: "2024-09-09"). :- t(at: "2024-09-09T09:00:00Z"). :- t(price: 1).
        #changeable t(x: _ -> 2.5). #changeable t(due: _ -> "2024-04-03"). #changeable t(price: _ -> 1000.5).
        #changeable t(at: _ -> "2024-04-03T00:00:00Z")."#;
    database.run(&script(&database, &format!("{load} {changes}")));
    assert_eq!(
        database.select("SELECT t::text FROM t"),
        r#""(1,2.5,2024-04-03,\"2024-04-03 00:00:00+00\",\"$1,000.50\")""#
    );

    // The child stays while its parent is replaced.
    let replacement = "#load t from DB. :- t(x: 2.5). :- not t(id: 1). #insertable t(id: 1, x: 3).";
    database.run(&script(&database, replacement));
    assert_eq!(database.select("SELECT x FROM t JOIN child USING (id)"), "3");
}
