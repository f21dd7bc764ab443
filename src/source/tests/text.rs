//! Text tables and programs as people save them.

use super::*;
use std::io::Write;

#[track_caller]
fn check(bytes: impl AsRef<[u8]>, with: &str, expected: &str) {
    check_file("t.csv", bytes, with, expected);
}

const PLAIN: &str = "id name / 1 ann / 22 bob";

#[test]
fn layouts_are_found() {
    for text in [
        "id,name\n1,ann\n22,bob\n",
        "id,name\r\n1,ann\r\n22,bob",
        "id,name\r1,ann\r22,bob\r",
        "id,name\r\r\n1,ann\r\r\n22,bob\r\r\n\x1a",
        "\u{feff}id;name\n1;ann\n22;bob\n",
        "id\tname\n1\tann\n22\tbob\n",
        "id|name\n1|ann\n22|bob\n",
        "sep=:\nid:name\n1:ann\n22:bob\n",
        "\n\nid , name\n\n 1 ,\tann\u{a0}\n22, \"bob\" \n\n",
        "\"id\",\"name\"\n\"1\",\"ann\"\n\"22\",\"bob\"\n",
        "id,name,\n1,ann,\n22,bob\n",
        "id,name\n1,ann,\n22,bob,\n",
    ] {
        check(text, "", PLAIN);
    }
    check(
        "id,name\n1,ann\n,\n22,bob\n,\n",
        "",
        &format!("{PLAIN} / note: passed over 2 empty rows, the first at t.csv:3"),
    );
    check(",a\n0,x\n1,y\n", "", "column1 a / 0 x / 1 y");
    check("a,\n0,x\n1,\n", "", "a column2 / 0 x / 1 null");
    check("a,b\n", "", "a b");
    check("", "", "error: t.csv is empty…");
    check("a;b,c\n1;2,3\n", "", "…t.csv:1: both `;` and `,` could be the separator…delimiter…");
}

#[test]
fn titles_are_passed_over_with_a_note() {
    for title in ["Staff\n\n", "Staff,\n,\n", "Staff, as of May\n\n", "# made by a tool\n# in May\n"] {
        let table = if title.contains("as of") { "id;name\n1;ann\n22;bob\n" } else { "id,name\n1,ann\n22,bob\n" };
        check([title, table].concat(), "", &format!("{PLAIN} / note: t.csv:3 is read as the header…"));
    }
    check("a \" b\nc,d\nid,name\n1,ann\n22,bob\n", "skip=2", PLAIN);
    check("a,b\nx,y,z\nu,v,w\n", "", "…t.csv:2: the row has 3 cells where 2 are expected…");
    check("Staff, May\n\nid,name\n1,ann\n22,bob\n", "", &format!("{PLAIN} / note: t.csv:3 is read as the header…"));
    check("a,b\n\nx,y,z\n\nu,v,w\n", "", "…t.csv:3: the row has 3 cells…");
    check("a,b\nx,1\nTotal,1\n", "", "a b / x 1 / \"Total\" 1 / note: t.csv:3: the last row says \"Total\"…");
    check("1,2\n3,4\n", "", "1 2 / 3 4 / note: t.csv:1 is read as the header, but holds only numbers");
    check("1,ann\n22,bob\n", "id name header=no", PLAIN);
    check("1,ann\n", "id ... header=no", "id column2 / 1 ann");
    check("", "id name header=no", "id name");
}

#[test]
fn quotes_follow_the_standard() {
    check("a,b\n\"x, \"\"y\"\"\r\nz\",5\" nail\n\"\",\" \"\n", "", r#"a b / "x, \"y\"\u{d}\nz" "5\" nail" / null " ""#);
    check("a,b\n1,\"x\ny\"\n2,\"z\n", "", "…t.csv:4: the quote that opens column `b` is never closed…");
    check("a,b\n1,\"x\"y\n", "", "…t.csv:2: column `b` has text after its closing quote…");
    check("a,b,c\n1,2,3\n1,2\n", "", "…t.csv:3: the row has 2 cells where 3 are expected: it ends before column `c`…");
    check("a,b\n1,x\n2,y\n3,y,\n", "", "…t.csv:4: the row has 3 cells…");
}

#[test]
fn types_are_judged_on_all_cells() {
    check("a\n1\n2.0\n-2.50\n12345678901\n1e3\n", "", "a / 1 / 2 / -2.5 / 12345678901 / 1000");
    check("zip\n89140\n01907\n", "", r#"zip / "89140" / "01907" / stray: t.csv:3: "01907" in column `zip`…"#);
    check("zip\n89140\n01907\n", "zip:number", "zip / 89140 / 1907");
    check("zip\n89140\n", "zip:text", r#"zip / "89140""#);
    check("a,b\n1,NA\nN/A,x\n", "", r#"a b / 1 "NA" / null x / note: t.csv:3: "N/A" in column `a` is read as null…"#);
    check("a,b\n-9,?\n2,x\n", "null=-9 null=?", "a b / null null / 2 x");
    check("a\n1\n2\n9%\n", "", r#"a / "1" / "2" / "9%" / stray: t.csv:4: "9%" in column `a`, which is no number…"#);
    check("a\n1\nx\n", "a:number", r#"error: t.csv:3: "x" in column `a` is no number…"#);
    check("a\n1e40\n", "", r#"a / "1e40" / stray: …28 digits…"#);
}

#[test]
fn bad_cells_are_null_only_if_asked_and_are_counted() {
    let table = "a\n1.5\n#DIV/0!\n2\nNA\n3\n";
    check(table, "a:number", "error: t.csv:3: …bad_cells = null…");
    check(table, "", "…stray: t.csv:3: …bad_cells = null…");
    for columns in ["", "a:number"] {
        let remarks =
            r##"note: …"NA"… / note: 1 cell of column `a` is no number, and is read as null: "#DIV/0!" at t.csv:3"##;
        check(table, &format!("{columns} bad_cells=null"), &format!("a / 1.5 / null / 2 / null / 3 / {remarks}"));
    }
    check("a\nv\nw\nx\ny\n1\n", "a:number bad_cells=null", r#"…/ 1 / note: 4 cells of …"x" at t.csv:4, ..."#);
    check(
        "d\nsoon\n13/02/2024\n01/03/2024\n",
        "bad_cells=null",
        r#"d / null / "2024-02-13" / "2024-03-01" / note: 1 cell…"#,
    );
    // Neither texts nor codes are bad numbers.
    check("a\nx\ny\n1\n", "bad_cells=null", r#"a / x / y / "1""#);
    check("a\n$1\n$2\n", "bad_cells=null", r#"a / "$1" / "$2" / stray: …"#);
    check("zip\n89140\n89141\n01907\n", "bad_cells=null", r#"zip / "89140" / "89141" / "01907" / stray: …"#);
    check("a\n1\n", "bad_cells=skip", "…`bad_cells` cannot be…");
}

#[test]
fn numbers_that_lose_a_spelling_or_digits_are_reported() {
    let merged = r#"note: t.csv:4: "1.10" in column `a` is the same number as "1.1" at t.csv:2"#;
    check("a\n1.1\n1.2\n1.10\n", "", &format!("a / 1.1 / 1.2 / 1.1 / {merged}"));
    check("a\n1000\n1E3\n", "", "a / 1000 / 1000 / note: …same number…");
    check("a;b\n2,0;x\n2;y\n", "", "a b / 2 x / 2 y / note: …same number…");
    check("a\n1.1\n1.10\n", "a:number", "a / 1.1 / 1.1");
    check("a\n1.10\n1.10\n1.2\n", "", "a / 1.1 / 1.1 / 1.2");
    check("a\n2.5\n1.25e-27\n", "", "a / 2.5 / 0.0000000000000000000000000013 / note: t.csv:3: …is rounded to…");
}

#[test]
fn a_location_that_may_hold_a_password_is_not_shown() {
    let bench = Bench::new();
    for location in ["Server=db;Pwd=secret", "host=db;password=secret", "mysql://a:secret@db", "ann:secret@db/hr"] {
        let error = bench.show(&bench.load(location, ""));
        assert!(error.contains("no kind of source") && !error.contains("secret"), "{error}");
    }
}

#[test]
fn decimal_marks_are_never_guessed() {
    check("a;b\n1,5;1.234\n", "", "a b / 1.5 1234");
    check("a;b\n1.5;1.234\n", "", "a b / 1.5 1.234");
    check("a;b\nx;1,234\n", "", "a b / x 1.234");
    check(
        "a;b\nx;1.234\n",
        "",
        r#"a b / x "1.234" / note: t.csv:2: "1.234" in column `b` can be read in two ways…decimal…"#,
    );
    check("a,b\n1.234,\"1,234.5\"\n", "", "a b / 1.234 1234.5");
    check("a,b\nx,\"1,234\"\n", "b:number", "error: …two ways…decimal…");
    check("a,b\nx,\"1,5\"\n", "decimal=,", "a b / x 1.5");
    check("a\n1,5\n2,5\n", "decimal=,", "a / 1.5 / 2.5");
}

#[test]
fn dates_need_one_order() {
    check("d\n01/02/2024\n13/02/2024\n", "", r#"d / "2024-02-01" / "2024-02-13""#);
    check("d\n01/02/2024\n02/13/2024\n", "", r#"d / "2024-01-02" / "2024-02-13""#);
    check("d\n01/02/2024\n", "", r#"d / "01/02/2024" / note: …day or the month first…stray: …date_format…"#);
    check("d\n01/02/2024\n", "d:date", "error: t.csv:2: …date_format…");
    check("d\n01/02/24\n", "date_format=%m/%d/%y", r#"d / "2024-01-02""#);
    check("d\n20240301\n", "d:date date_format=%Y%m%d", r#"d / "2024-03-01""#);
    check("d\n7\n", "d:date", r#"error: t.csv:2: "7" in column `d` is no date…"#);
    check("d\n13/02/2024\n02/13/2024\n", "", "…stray: t.csv:3: …another order…");
    check("d\n7:10 a.m.\n10:30 p.m.\n", "", "…stray: t.csv:2: …");
}

#[test]
fn columns_and_options_are_checked() {
    let text = "Zip Code,zipcode,City\n1,2,x\n";
    check(text, "city \"zipcode\" row_id=n", "n City zipcode / 1 x 2");
    check(text, "n city row_id=n", "n City / 1 x");
    check(text, "zip_code", "…`zip_code` matches two columns…");
    check(text, "citty", "…t.csv has no column `citty`…did you mean \"City\"…");
    check(text, "row_id=city", "…already has a column `city`…");
    check(text, "delimeter=;", "…no option `delimeter`…did you mean `delimiter`…");
    check(text, "skip=-1 date_format=%d", "…`skip` cannot be…`date_format` cannot be…");
    check(text, "city sheet=x", "City / x / note: the option `sheet` has no effect on a text table");
    check(",".repeat(4096) + "a\n", "", "…more than 4096 columns…");
}

#[test]
fn encodings_are_found() {
    let (text, expected) = ("id,name\r\n1,Søren Müller\r\n", r#"id name / 1 "Søren Müller""#);
    for mark in ["", "\u{feff}"] {
        for encoding in [encoding_rs::UTF_16LE, encoding_rs::UTF_16BE] {
            check(encoding::encode([mark, text].concat(), encoding), "", expected);
        }
    }
    let western = encoding::encode(text.to_owned(), encoding_rs::WINDOWS_1252);
    check(
        &western,
        "",
        &format!("{expected} / note: t.csv is not UTF-8 and was read as windows-1252: line 2 has \"Søren\""),
    );
    check(&western, "encoding=latin-1", expected);
    check(&western, "encoding=utf-8", "…t.csv:2: character 4 is not valid…");
    check(b"a\n\xc3\xa9\n\xe9\n", "", "…t.csv:3: character 1 is not valid in the encoding UTF-8…");
    let mut packed = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    packed.write_all(text.as_bytes()).unwrap();
    let packed = packed.finish().unwrap();
    check_file("t.csv.gz", &packed, "", expected);
    check_file("t.csv.gz", &packed[..packed.len() - 12], "", "error: cannot read t.csv.gz…");
}

#[test]
fn long_files_keep_their_rows_lines_and_first_error() {
    let row = |n: i64| format!("{n},\"t{}\r\n,\",{}.5\r\n", n % 7, n * 1000);
    let text: String = ["a,b,c\r\n".to_owned()].into_iter().chain((0..5000).map(row)).collect();
    let mut bench = Bench::new();
    let table = bench.save_and_load("t.csv", &text, "").unwrap();
    for (n, row) in bench.rows(&table).iter().enumerate() {
        let expected = [n.to_string(), format!(r#""t{}\u{{d}}\n,""#, n % 7), format!("{}.5", n * 1000)];
        assert_eq!(row.iter().map(Value::to_string).collect::<Vec<_>>(), expected);
        assert_eq!(table.origin.place(n).line, 2 * n as u64 + 2);
    }
    assert_eq!(table.cells[0].len(), 5000);
    check([&text, "1\n", &text, "2\n"].concat(), "", "…t.csv:10002: the row has 1 cell…");
    check(
        [text.as_bytes(), b"x,\xe9,1\n"].concat(),
        "a",
        r#"a / "0" / "1" …x / note: …windows-1252…stray: t.csv:10002:…"#,
    );
    bench.budget.max_facts = 4999;
    assert_like(&bench.show(&bench.load("t.csv", "")), "…4999 facts…");
    let (stopped, control) = Budget::default().child();
    control.stop();
    bench.budget = stopped;
    assert!(bench.load("t.csv", "").unwrap_err().is_stopped());
}

#[test]
fn programs_read_the_same_in_any_encoding() {
    let bench = Bench::new();
    for bytes in [
        b"p(\"caf\xe9\").\rq.\r".to_vec(),
        "\u{feff}p(\"café\").\r\nq.\r\n".into(),
        encoding::encode("\u{feff}p(\"café\").\r\nq.\r\n".to_owned(), encoding_rs::UTF_16BE),
        encoding::encode("p(\"café\").\nq.\n".to_owned(), encoding_rs::UTF_16LE),
    ] {
        fs::write(bench.path("p.cqa"), bytes).unwrap();
        assert_eq!(read_program(&bench.path("p.cqa")).unwrap(), "p(\"café\").\nq.\n");
    }
    assert_like(&read_program(&bench.path("q.cqa")).unwrap_err().to_string(), "…no such file…did you mean \"p.cqa\"…");
}
