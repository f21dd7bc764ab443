//! The types and nulls of the formats that have their own.

use super::*;

#[test]
fn json_is_an_array_or_lines_of_objects() {
    let expected = r#"a b c / 12345678901234567890.5 "" null / null true "[1,{\"x\":null}]" / -100 null null"#;
    let objects = [
        r#"{"a": 12345678901234567890.5, "b": ""}"#,
        r#"{"c": [1, {"x": null}], "b": true, "a": NaN}"#,
        r#"{"a":-1e2}"#,
    ];
    check_file("t.json", format!("\u{feff}[\n{}\n]\n", objects.join(",\r\n")), "", expected);
    check_file("t.jsonl", objects.join("\n\n"), "", expected);
    check_file("t.jsonl", encoding::encode(objects.join("\n"), encoding_rs::UTF_16LE), "", expected);
    check_file(
        "t.json",
        r#"[{"a": "12", "d": "2024-03-01 10:00"}]"#,
        "",
        r#"a d / "12" "2024-03-01T10:00:00" / stray: …as text…"#,
    );
    check_file("t.json", r#"[{"a": "12"}]"#, "a:number", "a / 12");
    check_file("t.json", r#"[{"d": "15.03.2024"}]"#, "", r#"d / "2024-03-15""#);
    check_file("t.json", "[]", "a b", "a b");
}

#[test]
fn flawed_json_is_reported_with_its_line() {
    for (json, expected) in [
        ("[{\"a\": 1},\n{\"a\": 1, \"a\": 2}]", "t.json:2: column `a` is given twice"),
        ("[{\"a\": 1},\n[1]]", "t.json:2: expected an object"),
        ("[{\"a\": [1,\n\n x]}]", "t.json:3: expected value"),
        ("[{\"a\": 1}", "t.json:1: expected `,` or `]`"),
        ("[{\"a\": 1}] 2", "t.json:1: there is more"),
        ("{\"rows\": [{\"a\": 1}]}", "t.json holds one object"),
        ("[]", "t.json is empty"),
    ] {
        check_file("t.json", json, "", &format!("error: {expected}…"));
    }
}

#[cfg(feature = "parquet")]
#[test]
fn parquet_types_are_kept() {
    let file = fixture("types.parquet");
    for (column, value) in [
        ("unsigned", "18446744073709551615"),
        ("single", "0.1"),
        ("half", "-1.5"),
        ("nan", "null"),
        ("money", "-0.05"),
        ("digits", r#""12""#),
        ("empty", r#""""#),
        ("flag", "true"),
        ("local", r#""1969-12-31T23:59:59.5""#),
        ("utc", r#""2024-03-01T10:00:00Z""#),
        ("clock", r#""09:05:00""#),
        ("raw", r#""\\x00ff""#),
        ("uuid", r#""00000000-0000-0000-0000-0000000000ff""#),
        ("nested", r#""{\"tags\":[\"a\",null],\"n\":1}""#),
    ] {
        check_file("t.parquet", &file, column, &format!("{column} / {value} / null…"));
    }
    check_file("t.parquet", fixture("spark.parquet"), "", r#"at / "9999-12-31T23:59:00""#);
    let bench = Bench::new();
    for columns in ["", "empty"] {
        let written = bench.repair(&bench.save_and_load("t.parquet", &file, columns).unwrap(), &[], &[]).unwrap();
        assert!(written.starts_with(b"unsigned,single,"));
    }
}

#[cfg(feature = "xlsx")]
#[test]
fn a_sheet_reads_like_its_export() {
    let file = fixture("types.xlsx");
    check_file("t.xlsx", &file, "", "text / first");
    check_file("t.xlsx", &file, "word header=no", "word / text / first");
    check_file("t.xlsx", &file, "sheet=Dta", "…no sheet \"Dta\"…did you mean \"Data\"…");
    let expected = concat!(
        "sum at clock took flag gap formula",
        r#" / 0.3 "2024-03-01T00:00:00" "09:05:00" "30:00:00" true null null"#,
        r#" / 7 "2024-03-01T10:30:00" null null false 4 null"#,
        r##" / note: t.xlsx:3 is read as the header… / note: t.xlsx:4: a formula has no saved result…"##,
        r##" / note: t.xlsx:4: "#N/A"…"##,
    );
    check_file("t.xlsx", &file, "sheet=data", expected);
}

#[cfg(feature = "parquet")]
#[test]
fn parquet_from_duckdb_has_infinities_intervals_and_columns_without_values() {
    let file = fixture("duckdb.parquet");
    check_file("t.parquet", &file, "until since clock", r#"until since clock / infinity "-infinity" "24:00:00""#);
    check_file("t.parquet", &file, "span", r#"span / "1 month 3 days 00:00:01.5" / stray: its interval type…"#);
    check_file("t.parquet", &file, "tiny", "tiny / 0.0000000000000000555111512313 / note: …is rounded to…");
    check_file("t.parquet", &file, "huge", "…note: …does not fit in 28 digits, so the column is text…");
    check_file("t.parquet", &file, "far", "error: t.parquet:1: column `far` holds a date outside…bad_cells…");
    check_file("t.parquet", &file, "far:date bad_cells=null", "far / null / note: 1 cell…");
    assert_eq!(Bench::new().save_and_load("t.parquet", &file, "nothing").unwrap().columns[0].kind, None);
}

#[cfg(feature = "xlsx")]
#[test]
fn a_sheet_is_read_as_it_is_shown() {
    let expected = concat!(
        "zip code born lap total given",
        r#" / "01907" "012-34" "1899-05-17" "00:01:01.25" null 12"#,
        r#" / "89140" "1234-56" "1900-02-28" "00:01:01.4" null 7"#,
        r#" / note: the first sheet of t.xlsx is hidden, so "Staff" is read"#,
        " / note: t.xlsx:2: a formula has no saved result, and is read as null, like 1 more / stray: …leading zero…",
    );
    check_file("t.xlsx", fixture("shown.xlsx"), "", expected);
    check_file("t.xlsx", fixture("shown.xlsx"), "sheet=old", "took / \"100:00:00\" / stray: a duration…");
}

#[cfg(feature = "sqlite")]
#[test]
fn a_collation_that_is_not_exact_is_reported() {
    let bench = Bench::new();
    let setup = "CREATE TABLE t (a TEXT COLLATE NOCASE, b COLLATE RTRIM, c TEXT); INSERT INTO t VALUES ('x', 'y', 'z')";
    rusqlite::Connection::open(bench.path("t.db")).unwrap().execute_batch(setup).unwrap();
    let show = |with| bench.show(&bench.load("t.db", with));
    assert_like(&show(""), "a b c / x y z / note: column `a` …NOCASE… / note: column `b` …RTRIM…exactly");
    assert_like(&show("query=select\ta\tfrom\tt"), "a / x / note: …NOCASE…");
    assert_like(&show("a:text c"), "a c / x z");
}

#[cfg(all(feature = "parquet", feature = "xlsx"))]
#[test]
fn a_damaged_file_is_read_or_named_in_an_error() {
    let (bench, mut random, mut refused) = (Bench::new(), fastrand::Rng::with_seed(3), 0);
    for name in ["staff.parquet", "types.parquet", "staff.xlsx"].repeat(100) {
        let mut bytes = fixture(name);
        let at = random.usize(..bytes.len());
        bytes[at] = random.u8(..);
        if let Err(error) = bench.save_and_load(name, bytes, "") {
            assert!(error.to_string().contains(name), "{error}");
            refused += 1;
        }
    }
    assert!(refused > 50);
    assert_like(&formats::guard::guarded::<()>("x", || panic!()).unwrap_err().to_string(), "…x: it is damaged…");
}

#[cfg(feature = "sqlite")]
#[test]
fn a_script_turns_an_sqlite_table_into_the_repaired_one() {
    let bench = Bench::new();
    let database = rusqlite::Connection::open(bench.path("a b.db")).unwrap();
    let odd = "it's\r\n\0\u{2400}\"; --";
    let setup = r#"CREATE TABLE T (rowid, "x ""y" TEXT COLLATE NOCASE, b BLOB, d);
        INSERT INTO T VALUES (0.1, 'a', x'00', '2024-03-01 10:00:00'), (0.1, 'A', x'00', '2024-03-01 10:00:00'),
            (0.1, 'A', x'00', '2024-03-01 10:00:00'), (NULL, 'N/A', NULL, NULL), (1, '', NULL, NULL)"#;
    database.execute_batch(setup).unwrap();
    let load = || bench.load("sqlite:a b.db", "null=N/A").unwrap();
    let steps = [Step::Keep, Step::Delete, Step::Keep, Step::Set(1, text(odd))];
    let added = [vec![number("-2.5"), text(odd), text("\\xff"), text("2025-01-02T03:04:05")]];
    let written = bench.repair(&load(), &steps, &added).unwrap();
    database.execute_batch(&fs::read_to_string(bench.path("out/a_b.sql")).unwrap()).unwrap();
    assert_eq!(bench.repair(&load(), &[], &[]).unwrap(), written);
    let last = database.query_row("SELECT typeof(b) || d FROM T WHERE rowid = -2.5", [], |row| row.get::<_, String>(0));
    assert_eq!(last.unwrap(), "blob2025-01-02 03:04:05");
    assert_like(&bench.show(&bench.load("a b.db", "table=u")), "…a b.db has no table `u`…");
    assert_like(&bench.show(&bench.load("a b.db", "query=delete\tfrom\tt\treturning\t*")), "…only reads rows…");
    assert_like(&bench.show(&bench.load("a b.db", "query=select\tcount(*)\tn\tfrom\tt;")), "n / 5");
}
