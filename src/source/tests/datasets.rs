//! Tables that are saved as many files.

use super::*;

fn bench(files: &[(&str, &str)]) -> Bench {
    let bench = Bench::new();
    for (name, content) in files {
        fs::create_dir_all(bench.path(name).parent().unwrap()).unwrap();
        fs::write(bench.path(name), content).unwrap();
    }
    bench
}

#[track_caller]
fn check(bench: &Bench, location: &str, with: &str, expected: &str) {
    assert_like(&bench.show(&bench.load(location, with)), expected);
}

#[test]
fn a_folder_or_pattern_is_one_table_with_its_partitions() {
    let bench = bench(&[
        ("t/_SUCCESS", "done"),
        ("t/_temporary/0.csv", "id,v\n9,9\n"),
        ("t/y=2023/c=a%2Fb/.0.csv.crc", "x"),
        ("t/y=2023/c=a%2Fb/0.csv", "id,v\n1,1.5\n2,x\n"),
        ("t/y=2023/c=a%2Fb/1.csv", ""),
        ("t/y=2024/c=__HIVE_DEFAULT_PARTITION__/0.csv", "v,id\n7,3\n"),
    ]);
    for location in ["t", "t/", "t/*/*/*.csv", "t/**/*.csv", "t/y=*", "t/y=202[34]/*/?.csv"] {
        check(&bench, location, "id y c", r#"id y c / 1 2023 "a/b" / 2 2023 "a/b" / 3 2024 null"#);
    }
    check(&bench, "t/*4/*", "", "v id y c / 7 3 2024 null");
    check(&bench, "t", "v:number", "error: t/y=2023/c=a%2Fb/0.csv:3: \"x\" in column `v` is no number…");
    check(&bench, "t/*.parquet", "", "error: t/*.parquet matches no file…");
    let table = bench.load("t", "id y").unwrap();
    assert_like(&table.origin.place(2).to_string(), "…PARTITION__/0.csv:2");
    let written = bench.repair(&table, &[Step::Delete, Step::Set(1, number("1999"))], &[]).unwrap();
    assert_eq!(String::from_utf8(written).unwrap(), "id,v,y,c\n2,x,1999,a/b\n3,7,2024,\n");
}

#[test]
fn files_that_are_not_one_table_are_refused() {
    let bench = bench(&[
        ("csv/0.csv", "a,b\n1,x\n"),
        ("csv/1.csv", "a,c\n2,y\n"),
        ("json/0.json", r#"{"a": 1}"#),
        ("json/1.json", r#"{"b": 2}"#),
        ("mixed/0.csv", "a\n1\n"),
        ("mixed/1.json", r#"{"a": 1}"#),
        ("delta/_delta_log/0.json", "{}"),
        ("bare/k=1/0.csv", "x,y\n"),
    ]);
    check(&bench, "csv", "", "…not one table: csv/1.csv has no column `b`…");
    check(&bench, "csv", "a", "a / 1 / 2");
    check(&bench, "json", "", "a b / 1 null / null 2");
    check(&bench, "mixed", "", "…not one table: mixed/0.csv is a text table and mixed/1.json a JSON file…");
    check(&bench, "delta", "", "…a table with a log…");
    check(&bench, "bare", "a b ... header=no", "a b k / x y 1");
}

#[test]
fn a_repair_is_not_written_into_its_own_input() {
    let bench = bench(&[("out/0.csv", "a\n1\n")]);
    let error = bench.repair(&bench.load("out", "").unwrap(), &[], &[]).unwrap_err();
    assert_like(&error.to_string(), "…t.csv would become part of the input…");
    bench.repair(&bench.load("out/0*", "").unwrap(), &[], &[]).unwrap();
}

#[cfg(feature = "parquet")]
#[test]
fn parquet_parts_keep_their_types() {
    let bench = Bench::new();
    for folder in ["t/k=a", "t/k=b"] {
        fs::create_dir_all(bench.path(folder)).unwrap();
        fs::write(bench.path(folder).join("part"), fixture("types.parquet")).unwrap();
    }
    check(
        &bench,
        "t",
        "k money digits",
        r#"k money digits / a -0.05 "12" / a null null / b -0.05 "12" / b null null…"#,
    );
}
