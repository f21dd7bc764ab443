//! SQLite and PostgreSQL from end to end: load, query, write the repair script, apply it, and check.
//!
//! The ignored tests need the server that `.ci/postgres` starts: `.ci/postgres cargo test -- --ignored`.
#![cfg(all(feature = "postgres", feature = "sqlite"))]

mod folder;

use folder::Folder;
use serde_json::json;
use std::net::TcpListener;
use std::process::Command;

/// `emp` has no primary key and two equal rows, of which a repair with `row_id` deletes just one.
const TABLES: &str = r#"
    CREATE TABLE "Dept" (name text PRIMARY KEY, budget numeric);
    CREATE TABLE emp (id integer, name text, dept text, rate real, hired date, note text);
    INSERT INTO "Dept" VALUES ('sales', 10.50), ('r&d', -1);
    INSERT INTO emp VALUES
        (1, 'O''Neil \ :x', 'sales', 0.1, '2024-03-15', NULL), (1, 'O''Neil \ :x', 'sales', 0.1, '2024-03-15', NULL),
        (2, 'Søren', 'it''s \ new', NULL, NULL, ''), (3, 'Bo', 'sales', 2, '2023-12-01', 'a
b');"#;

const RULES: &str = r#"
    #key emp(id).
    #foreign emp(dept) -> dept(name).
    :- dept(budget: B), B < 0.
    #weight emp(id: 2) = 5.
    #insertable dept(name: D) :- emp(dept: D).
    ?- emp(id: I, name: N, rate: R, hired: H, note: T)."#;

fn loads(location: &str) -> String {
    format!("#load emp from \"{location}\" with row_id = row.\n#load dept from \"{location}\".\n")
}

/// Repairs first by deletion and insertion, then by changes. `apply` runs the script that was written.
fn repair_by_script(folder: &Folder, location: &str, apply: impl Fn()) {
    let expected = json!([
        [1, "O'Neil \\ :x", 0.1, "2024-03-15", null],
        [2, "Søren", null, null, ""],
        [3, "Bo", 2, "2023-12-01", "a\nb"]
    ]);
    let changes = r#"#semantics attribute. :- emp(rate: R), R < 1. #changeable emp(rate: _ -> 1.5).
        :- emp(note: "a\nb"). #changeable emp(note: _ -> "c\t'd\n"). ?- emp(id: I, rate: R, note: T)."#;
    let changed = json!([[1, 1.5, null], [2, null, ""], [3, 2, "c\t'd\n"]]);
    for (rules, expected) in [(RULES, expected), (changes, changed)] {
        let program = loads(location) + rules;
        assert_eq!(folder.answers(&program)["certain"], expected);
        folder.run(&["check", "p.cqa"], 1);
        folder.run(&["repairs", "p.cqa", "--write", "out"], 0);
        folder.run(&["check", "p.cqa", "--candidate", "out"], 0);
        apply();
        folder.run(&["check", "p.cqa"], 0);
        assert_eq!(folder.answers(&program)["certain"], expected);
    }
    folder.refuses(&format!("#load empp from \"{location}\"."), &["has no table `empp`", "table = \"emp\""]);
    folder.refuses(&format!("#load t from \"{location}\" with query = \"select nonesuch from emp\"."), &["nonesuch"]);
    folder.refuses(&format!("#load t from \"{location}\" with query = \"delete from emp returning id\"."), &["query"]);
    let count = format!("#load t from \"{location}\" with query = \"select count(*) as n from emp;\". #show t.");
    assert_eq!(folder.answers(&count)["certain"], json!([[3]]));
}

#[test]
fn sqlite_is_repaired_by_its_script() {
    let folder = Folder::new();
    let database = rusqlite::Connection::open(folder.path("hr.db")).unwrap();
    database.execute_batch(TABLES).unwrap();
    let apply = || database.execute_batch(&std::fs::read_to_string(folder.path("out/hr.sql")).unwrap()).unwrap();
    repair_by_script(&folder, "sqlite:hr.db", apply);
}

#[test]
fn a_missing_sqlite_file_is_an_error_and_is_not_created() {
    let folder = Folder::new();
    folder.refuses(&loads("sqlite:none.db"), &["none.db", "no such file"]);
    assert!(!folder.path("none.db").exists());
    folder.save("text.db", "id,name\n1,this is not a database\n");
    folder.refuses(&loads("sqlite:text.db"), &["text.db", "not a database"]);
}

#[test]
fn a_refused_connection_does_not_show_the_password() {
    let port = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
    let program = loads(&format!("postgres://ann:hunter2@127.0.0.1:{port}/hr"));
    assert!(!Folder::new().refuses(&program, &["cannot connect", "refused", &port.to_string()]).contains("hunter2"));
}

#[test]
fn the_time_limit_ends_the_wait_for_a_silent_server() {
    let (folder, server) = (Folder::new(), TcpListener::bind("127.0.0.1:0").unwrap());
    folder.save("p.cqa", loads(&format!("postgres://ann@{}/hr", server.local_addr().unwrap())));
    folder.run(&["run", "p.cqa", "--time-limit", "0.2"], 4);
}

/// The folder of the test server. Without it, the `PG*` variables might name a server that matters.
fn server_folder() -> String {
    std::env::var("CQALOG_TEST_POSTGRES").expect("run this test through .ci/postgres")
}

fn psql(arguments: &[&str]) {
    server_folder();
    let output = Command::new("psql").args(["-X", "-v", "ON_ERROR_STOP=1"]).args(arguments).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
}

fn create_database(name: &str, tables: &str) {
    psql(&["-c", &format!("DROP DATABASE IF EXISTS {name}"), "-c", &format!("CREATE DATABASE {name}")]);
    psql(&["-d", name, "-c", tables]);
}

#[test]
#[ignore = "needs the PostgreSQL server of .ci/postgres"]
fn postgres_is_repaired_by_its_script() {
    let folder = Folder::new();
    create_database("hr", TABLES);
    repair_by_script(&folder, "postgres:///hr", || {
        psql(&["-d", "hr", "-f", folder.path("out/hr.sql").to_str().unwrap()])
    });
}

#[test]
#[ignore = "needs the PostgreSQL server of .ci/postgres"]
fn postgres_types_are_kept_and_can_be_matched_again() {
    let (literals, expected): (Vec<&str>, Vec<_>) = [
        ("9007199254740993::int8", json!(9_007_199_254_740_993_u64)),
        ("0.1::float4", json!(0.1)),
        ("'NaN'::numeric", json!(null)),
        ("true", json!("true")),
        ("'12'::text", json!("12")),
        ("'ab'::char(4)", json!("ab")),
        ("'2024-03-01 00:30:00.25+01'::timestamptz", json!("2024-02-29T23:30:00.25Z")),
        ("'9999-12-31 23:59:59'::timestamp", json!("9999-12-31T23:59:59")),
        ("'infinity'::date", json!("infinity")),
        (r"'\x00ff'::bytea", json!(r"\x00ff")),
        (r#"'{"a": 1}'::json"#, json!(r#"{"a": 1}"#)),
        ("'10.0.0.1'::inet", json!("10.0.0.1")),
        ("ARRAY[1, 2]", json!("{1,2}")),
    ]
    .into_iter()
    .unzip();
    let columns: Vec<String> = literals.iter().enumerate().map(|(at, literal)| format!("{literal} AS c{at}")).collect();
    let setup = "ALTER DATABASE types SET DateStyle = German; ALTER DATABASE types SET TimeZone = 'Asia/Tokyo'";
    create_database("types", &format!("{setup}; CREATE SCHEMA s; CREATE TABLE s.t AS SELECT {}", columns.join(", ")));
    let (folder, load) = (Folder::new(), r#"#load t from "postgres:///types" with table = "s.t". #show t."#);
    assert_eq!(folder.answers(load)["certain"], json!([expected]));
    folder.save("p.cqa", format!("{load} :- t(c3: true)."));
    folder.run(&["repairs", "p.cqa", "--write", "out"], 0);
    psql(&["-d", "types", "-f", folder.path("out/types.sql").to_str().unwrap()]);
    assert_eq!(folder.answers(load)["certain"], json!([]));
}

#[test]
#[ignore = "needs the PostgreSQL server of .ci/postgres"]
fn postgres_errors_do_not_show_the_password() {
    server_folder();
    let (folder, password) = (Folder::new(), std::env::var("PGPASSWORD").unwrap());
    let wrong = folder.refuses(&loads("postgres://cqalog:hunter2@/postgres"), &["password authentication failed"]);
    assert!(!wrong.contains("hunter2"));
    let missing = folder.refuses(&loads(&format!("postgres://cqalog:{password}@/postgres")), &["has no table `emp`"]);
    assert!(!missing.contains(&password));
}

#[test]
#[ignore = "needs the PostgreSQL server of .ci/postgres"]
fn sslmode_decides_how_far_the_server_is_trusted() {
    let (folder, root) = (Folder::new(), format!("sslrootcert={}/ca.crt", server_folder()));
    let query = "select ssl from pg_stat_ssl where pid = pg_backend_pid()";
    let program =
        |parameters: &str| format!("#load t from \"postgres://?{parameters}\" with query = \"{query}\". #show t.");
    for (parameters, is_encrypted) in [
        ("sslmode=disable".to_owned(), "false"),
        ("sslmode=require".to_owned(), "true"),
        (format!("sslmode=verify-ca&{root}"), "true"),
        (format!("sslmode=verify-full&{root}&host=localhost&hostaddr=127.0.0.1"), "true"),
    ] {
        assert_eq!(folder.answers(&program(&parameters))["certain"], json!([[is_encrypted]]), "{parameters}");
    }
    folder.refuses(&program("sslmode=verify-ca"), &["certificate", "sslrootcert"]);
    folder.refuses(&program(&format!("sslmode=verify-full&{root}")), &["certificate", "127.0.0.1"]);
}

#[test]
#[ignore = "needs the PostgreSQL server of .ci/postgres"]
fn postgres_types_that_are_not_compared_as_text_are_named() {
    create_database(
        "orders",
        "CREATE EXTENSION citext; CREATE TYPE level AS ENUM ('low', 'high');
        CREATE TABLE t AS SELECT interval '9 days' AS span, 'low'::level AS level, 'Ann'::citext AS name,
            1234.5::money AS price, (1 / 3.0) * (100 / 7.0) AS long",
    );
    let (folder, load) = (Folder::new(), "#load t from \"postgres:///orders\".");
    folder.refuses(&format!("{load} ?- t(span: S), S > \"30 days\"."), &["the type `interval`"]);
    folder.refuses(&format!("{load} ?- t(level: L), L < high."), &["the enum `level`"]);
    let answers = folder.answers(&format!("{load} ?- t(level: low, price: P, long: _L), _L > 4.76."));
    assert_eq!(answers["certain"], json!([[1234.5]]));
    let (_, warnings) = folder.run(&["run", "p.cqa"], 0);
    assert!(warnings.contains("the type `citext`") && warnings.contains("is rounded to"), "{warnings}");
}

#[test]
#[ignore = "needs the PostgreSQL server of .ci/postgres"]
fn only_the_listed_columns_need_to_be_granted() {
    create_database(
        "grants",
        "CREATE TABLE t (id int PRIMARY KEY, a int, secret text); INSERT INTO t VALUES (1, 5, 'x'), (2, 6, 'y');
        DROP ROLE IF EXISTS reader; CREATE ROLE reader; GRANT SELECT (a), DELETE ON t TO reader",
    );
    let folder = Folder::new();
    let load = "#load t(a) from \"dbname=grants options='-c role=reader' keepalives=1 target_session_attrs=primary\".";
    assert_eq!(folder.answers(&format!("{load} :- t(5). #show t."))["certain"], json!([[6]]));
    folder.run(&["repairs", "p.cqa", "--write", "out"], 0);
    folder.run(&["check", "p.cqa", "--candidate", "out"], 0);
    // Earlier releases wrote all columns.
    folder.save("out/t.csv", "id,a,secret\n2,6,y\n");
    folder.run(&["check", "p.cqa", "--candidate", "out"], 0);
    psql(&["-d", "grants", "-c", "SET ROLE reader", "-f", folder.path("out/grants.sql").to_str().unwrap()]);
    assert_eq!(folder.answers("#load t from \"postgres:///grants\". #show t.")["certain"], json!([[2, 6, "y"]]));
}
