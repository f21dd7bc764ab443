//! Repairs written back, and read again as candidates.

use super::Step::{Delete, Keep, Set};
use super::*;

#[track_caller]
fn check(source: impl AsRef<[u8]>, with: &str, steps: &[Step], added: &[Vec<Value>], expected: impl AsRef<[u8]>) {
    let bench = Bench::new();
    let written = bench.repair(&bench.save_and_load("t.csv", source, with).unwrap(), steps, added).unwrap();
    assert_eq!(written.escape_ascii().to_string(), expected.as_ref().escape_ascii().to_string());
}

#[test]
fn only_touched_cells_change() {
    check(
        "\u{feff}T\r\n\r\nn;pay;day;x\r\n 1 ;\"2,50\";13.01.2024;x\r\n\r\n2;NA;;\"y\r\nz\"\r\n3;1,0;1.2.2024; w",
        "row day pay row_id=row",
        &[Set(1, text("2024-03-04")), Delete, Set(2, number("7.25"))],
        &[vec![Value::Null, text("2024-05-06"), number("1")]],
        "\u{feff}T\r\n\r\nn;pay;day;x\r\n 1 ;\"2,50\";04.03.2024;x\r\n\r\n3;7,25;1.2.2024; w\r\n;1;06.05.2024;\r\n",
    );
    check("a\nx\ny\n", "", &[Set(0, Value::Null), Set(0, text(" ,"))], &[], "a\n\"\"\n\" ,\"\n");
    check("x,1\ny,2\n", "a b header=no", &[Delete, Delete], &[], "");
}

#[test]
fn marks_at_either_end_of_a_file_are_told_from_cells() {
    check("a,b\n\x1a,x\n", "", &[Set(1, Value::Null)], &[], "a,b\n\x1a,\n");
    check("a,b\n1,2\n\x1a", "", &[], &[vec![number("3"), number("4")]], "a,b\n1,2\n3,4\n");
    check("x\n\u{feff}", "header=no", &[Delete], &[vec![text("y")]], "\n\u{feff}\ny\n");
    check("x\n\u{feff}y\n", "header=no", &[Delete], &[], "\n\u{feff}y\n");
}

#[test]
fn the_encoding_is_kept_where_it_can_be() {
    check(b"a\ncaf\xe9\nx\n", "", &[Keep, Set(0, text("ø"))], &[], b"a\ncaf\xe9\n\xf8\n");
    check(b"a\ncaf\xe9\nx\n", "encoding=cp1252", &[Keep, Set(0, text("ł"))], &[], "\u{feff}a\ncafé\nł\n");
    check(b"a\n\xc3\xa9\n\xe9\n", "encoding=cp1252", &[Keep, Delete], &[], "\u{feff}a\nÃ©\n");
    let wide = |text: &str| encoding::encode(text.to_owned(), encoding_rs::UTF_16LE);
    check(wide("e"), "", &[], &[], wide("e"));
    check(wide("\u{feff}a\tb\n1\té\n2\tx\n"), "", &[Keep, Delete], &[], wide("\u{feff}a\tb\n1\té\n"));
}

#[test]
fn a_value_that_would_come_back_as_another_is_refused() {
    let bench = Bench::new();
    let table = bench.save_and_load("t.csv", "a\nx\n", "null=?").unwrap();
    for value in [text(""), text("?"), number("1")] {
        assert_like(
            &bench.repair(&table, &[Set(0, value)], &[]).unwrap_err().to_string(),
            "…read back as another value…",
        );
    }
    assert_eq!(fs::read_dir(bench.path("out")).unwrap().count(), 0);
}

#[test]
fn relations_without_a_source_keep_every_value() {
    let texts =
        ["", " ", "1", "1.0", "01", "NA", "#inf", "\"", "a,b", "a;b", "\r", "\n", "\0\0", "\u{feff}", "\x1a", "sep=;"];
    let others = [Value::Null, Value::Infimum, Value::Supremum, number("-0.5"), number("1e20")];
    let values: Vec<Value> = texts.map(text).into_iter().chain(others).collect();
    let bench = Bench::new();
    for width in [1, 2] {
        let columns: Vec<_> =
            (1..=width).map(|n| Column { name: n.to_string(), kind: None, stray_cell: None }).collect();
        let all: Vec<Vec<Value>> = values.iter().map(|value| vec![value.clone(); width]).collect();
        for rows in all.chunks(1).chain([&all[..], &[]]) {
            let names = columns.iter().map(|column| column.name.clone()).collect();
            let table =
                Repaired { relation: "t", columns: names, origin: None, edits: Vec::new(), added: rows.to_vec() };
            bench.round_trip(table, &columns, rows).unwrap();
        }
    }
}

#[test]
fn a_text_of_more_digits_than_a_number_has_needs_no_quotes() {
    let (bench, long) = (Bench::new(), "0.12345678901234567890123456789012");
    let (columns, rows) = ([Column { name: "a".into(), kind: None, stray_cell: None }], [vec![text(long)]]);
    let table =
        Repaired { relation: "t", columns: vec!["a".into()], origin: None, edits: Vec::new(), added: rows.to_vec() };
    assert_eq!(bench.round_trip(table, &columns, &rows).unwrap(), format!("a\n{long}\n").as_bytes());
}

#[test]
fn other_formats_become_csv_with_all_their_columns() {
    let bench = Bench::new();
    let json = r#"[{"a": "1", "b": "x,y", "c": 1.50}, {"a": "", "b": ""}, {"a": "z"}]"#;
    let table = bench.save_and_load("t.json", json, "c a").unwrap();
    let written = bench.repair(&table, &[Keep, Set(0, number("2")), Delete], &[vec![Value::Null; 2]]).unwrap();
    assert_eq!(String::from_utf8(written).unwrap(), "a,b,c\n1,\"x,y\",1.5\n\"\",\"\",2\n,,\n");
}

#[test]
fn a_candidate_may_be_saved_another_way() {
    let bench = Bench::new();
    let table = bench.save_and_load("in.csv", "zip;Pay\n01907;1,5\n", "").unwrap();
    let read =
        || read_candidate(&bench.path(""), "t", &table.columns, Some(&table.origin), &bench.dictionary, &bench.budget);
    assert!(read().unwrap().is_none());
    for (candidate, expected) in [
        ("\u{feff}pay\tzip\r\n2,5\t89140\r\n", r#"zip Pay / "89140" 2.5"#),
        ("zip;Pay\n1;x\n", "error: t.csv:2: \"x\" in column `Pay` is no number…"),
        ("zip\n1\n", "error: t.csv has no column `Pay`…"),
    ] {
        fs::write(bench.path("t.csv"), candidate).unwrap();
        assert_like(&bench.show(&read().map(Option::unwrap)), expected);
    }
}

#[cfg(unix)]
#[test]
fn inputs_are_never_overwritten() {
    let links: [fn(PathBuf, PathBuf) -> std::io::Result<()>; 2] = [std::os::unix::fs::symlink, fs::hard_link];
    for link in links {
        let bench = Bench::new();
        let table = bench.save_and_load("in.csv", "a\n1\n", "").unwrap();
        fs::create_dir(bench.path("out")).unwrap();
        link(bench.path("in.csv"), bench.path("out/t.csv")).unwrap();
        assert_like(&bench.repair(&table, &[Delete], &[]).unwrap_err().to_string(), "…never overwritten…");
        assert_eq!(fs::read(bench.path("out/t.csv")).unwrap(), b"a\n1\n");
    }
}

#[test]
fn an_attachment_gives_way_to_a_table_of_its_name() {
    let bench = Bench::new();
    for (relation, name) in [("t", "changes.csv"), ("changes", "changes-2.csv")] {
        let table =
            Repaired { relation, columns: vec!["a".into()], origin: None, edits: Vec::new(), added: Vec::new() };
        let attachment = Attachment { name: "changes.csv", content: b"list" };
        let files = save(&bench.path(relation), &[table], &[attachment], &[], &bench.budget).unwrap().files;
        assert_eq!(files[1], bench.path(relation).join(name));
        assert_eq!(files.iter().map(|file| fs::read_to_string(file).unwrap()).collect::<Vec<_>>(), ["a\n", "list"]);
    }
}

#[test]
fn a_source_that_has_changed_is_not_edited() {
    let bench = Bench::new();
    let table = bench.save_and_load("in.csv", "a\n1\n", "").unwrap();
    fs::write(bench.path("in.csv"), "a\n2\n").unwrap();
    assert_like(&bench.repair(&table, &[Delete], &[]).unwrap_err().to_string(), "…has changed since it was loaded…");
}
