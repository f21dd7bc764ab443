//! One table saved in many forms gives the same answers, or the message that names the ambiguity.

mod folder;

use folder::Folder;
use serde_json::json;
use std::io::Write;

const CLEAN: &str = r#"id,name,zip,salary,hired
1,Søren Müller,01907,1200.5,2024-03-15
1,Søren Müller,01907,1300,2024-03-15
2,"Ann ""A"", Jr.",89140,,2023-12-01
3,Bo,,-0.25,
"#;

const SPREADSHEET: &str = "Staff;;;;\r\n;;;;\r\nID;Name;Zip;Salary;Hired;\r
1;Søren Müller;01907;1.200,50;15.03.2024;\r
1; Søren Müller ;01907;1.300;15.03.2024;\r
\r
2;\"Ann \"\"A\"\", Jr.\";89140;N/A;01.12.2023;\r
3;Bo;;-0,25;;\r
";

const OBJECTS: [&str; 4] = [
    r#"{"id": 1, "name": "Søren Müller", "zip": "01907", "salary": 1200.50, "hired": "2024-03-15"}"#,
    r#"{"id": 1, "name": "S\u00f8ren Müller", "zip": "01907", "salary": 1.3e3, "hired": "2024-03-15"}"#,
    r#"{"hired": "2023-12-01", "id": 2, "name": "Ann \"A\", Jr.", "zip": "89140", "salary": null}"#,
    r#"{"id": 3, "name": "Bo", "salary": -0.25}"#,
];

fn program(file: &str, options: &str) -> String {
    format!("#load staff(id, name, zip, salary, hired) from \"{file}\" {options}.\n#key staff(id).\n#show staff.")
}

fn gzip(text: &str) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::default());
    encoder.write_all(text.as_bytes()).unwrap();
    encoder.finish().unwrap()
}

/// A file's name and content, and the options that it needs.
fn forms() -> Vec<(&'static str, Vec<u8>, &'static str)> {
    let parted_by = |separator: &str| CLEAN.replace(", ", "\0").replace(',', separator).replace('\0', ", ");
    let utf16 = |text: &str| "\u{feff}".encode_utf16().chain(text.encode_utf16()).flat_map(u16::to_le_bytes).collect();
    let american = CLEAN.replace("2024-03-15", "3/15/24").replace("2023-12-01", "12/1/23");
    let mut forms = vec![
        ("clean.csv", CLEAN.into(), ""),
        ("mark.csv", format!("\u{feff}{}", CLEAN.replace('\n', "\r\n")).into(), ""),
        ("mac.csv", CLEAN.replace('\n', "\r").into(), ""),
        ("tabs.tsv", parted_by("\t").into(), ""),
        ("bars.txt", parted_by("|").into(), ""),
        ("stated.csv", format!("sep=~\n{}", parted_by("~")).into(), ""),
        ("unicode.txt", utf16(&parted_by("\t")), ""),
        ("sheet.csv", encoding_rs::WINDOWS_1252.encode(SPREADSHEET).0.into(), ""),
        ("bare.csv", CLEAN.split_once('\n').unwrap().1.into(), "with header = no"),
        ("dashes.csv", CLEAN.replace(",,", ",-,").into(), r#"with null = "-""#),
        ("american.csv", american.into(), r#"with date_format = "%m/%d/%y""#),
        ("packed.csv.gz", gzip(CLEAN), ""),
        ("array.json", format!("[{}]", OBJECTS.join(",\n")).into(), ""),
        ("lines.jsonl", OBJECTS.join("\n").into(), ""),
        ("packed.jsonl.gz", gzip(&OBJECTS.join("\n")), ""),
    ];
    forms.extend(
        cfg!(feature = "parquet").then(|| ("staff.parquet", include_bytes!("tables/staff.parquet").into(), "")),
    );
    forms.extend(cfg!(feature = "xlsx").then(|| ("staff.xlsx", include_bytes!("tables/staff.xlsx").into(), "")));
    forms
}

#[test]
fn every_form_gives_the_same_answers() {
    let certain = [json!([2, "Ann \"A\", Jr.", "89140", null, "2023-12-01"]), json!([3, "Bo", null, -0.25, null])];
    let open = [json!(1200.5), json!(1300)].map(|salary| json!([1, "Søren Müller", "01907", salary, "2024-03-15"]));
    for (file, content, options) in forms() {
        let folder = Folder::new();
        folder.save(file, content);
        let answers = folder.answers(&program(file, options));
        assert_eq!(answers["certain"], json!(certain), "{file}");
        assert_eq!(answers["possible"], json!([open.clone(), certain.clone()].concat()), "{file}");
    }
}

#[test]
fn the_written_repair_of_every_form_is_accepted_as_one() {
    for (file, content, options) in forms() {
        let folder = Folder::new();
        folder.save(file, content);
        for semantics in ["cardinality", "attribute"] {
            folder.save("p.cqa", program(file, options));
            folder.run(&["repairs", "p.cqa", "--semantics", semantics, "--write", "out"], 0);
            folder.run(&["check", "p.cqa", "--semantics", semantics, "--candidate", "out"], 0);
        }
    }
}

#[test]
fn untouched_rows_keep_their_bytes_and_the_input_stays() {
    let folder = Folder::new();
    folder.save("staff.csv", SPREADSHEET);
    folder.save("p.cqa", "#load staff from \"staff.csv\" with row_id = row.\n#key staff(id).\n#fixed staff(row: 2).");
    folder.run(&["repairs", "p.cqa", "--write", "out"], 0);
    let expected = SPREADSHEET.replace("1;Søren Müller;01907;1.200,50;15.03.2024;\r\n", "");
    assert_eq!(std::fs::read_to_string(folder.path("out/staff.csv")).unwrap(), expected);
    assert!(folder.run(&["repairs", "p.cqa", "--write", "out/.."], 2).1.contains("never overwritten"));
    assert_eq!(std::fs::read_to_string(folder.path("staff.csv")).unwrap(), SPREADSHEET);
}

#[test]
fn what_can_be_read_two_ways_is_named_with_the_option_that_settles_it() {
    for (table, test, words) in [
        ("a;b,c\n1;2,3\n", "B = 1", ["t.csv:1", "separator", "delimiter"]),
        ("a,b\n1,01/02/2024\n", "B < \"2024-02-01\"", ["t.csv:2", "column `b`", "date_format"]),
        ("a;b\n1;1.234\n", "B > 1000", ["t.csv:2", "column `b`", "decimal"]),
        ("a,b\n1,5\n2,70\n3,none\n", "B > 10", ["t.csv:4", "column `b`", "null ="]),
        ("a,b\n1,2\n3,4,5\n6,7\n", "B > 1", ["t.csv:3", "column `b`", "delimiter"]),
    ] {
        let folder = Folder::new();
        folder.save("t.csv", table);
        folder.refuses(&format!("#load t from \"t.csv\".\n?- t(b: B), {test}."), &words);
    }
}

#[test]
fn the_option_that_an_error_names_gets_past_bad_cells() {
    let folder = Folder::new();
    folder.save("t.csv", "pay\n4800\nabout 5200\n5100\n");
    let program = |options: &str| format!("#load t from \"t.csv\" {options}.\n?- t(P), P > 5000.");
    folder.refuses(&program(""), &["t.csv:3", "bad_cells = null"]);
    assert_eq!(folder.answers(&program("with bad_cells = null"))["certain"], json!([[5100]]));
}

#[test]
fn the_source_flag_may_change_the_format() {
    let folder = Folder::new();
    folder.save("other.jsonl", OBJECTS[3]);
    folder.save("p.cqa", "#load staff from \"missing.csv\" with delimiter = \";\".\n?- staff(name: N).");
    let (out, _) = folder.run(&["run", "p.cqa", "--source", "staff=other.jsonl", "--format", "csv"], 0);
    assert_eq!(out.lines().collect::<Vec<_>>(), ["N,status", "Bo,certain"]);
}

#[cfg(not(feature = "parquet"))]
#[test]
fn a_build_without_a_reader_names_the_feature() {
    let folder = Folder::new();
    folder.save("staff.parquet", include_bytes!("tables/staff.parquet"));
    folder.refuses(&program("staff.parquet", ""), &["feature `parquet`"]);
}
