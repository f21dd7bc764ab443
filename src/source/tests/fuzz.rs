//! Random tables for the sniffer. `CQALOG_FUZZ_SECONDS` keeps the test going for that long, with further seeds.

use super::*;
use fastrand::Rng;
use std::time::{Duration, Instant};

const SEPARATORS: [&str; 4] = [",", ";", "\t", "|"];
const LINE_BREAKS: [&str; 3] = ["\n", "\r\n", "\r"];
const PIECES: [&str; 44] = [
    "0",
    "1",
    "7",
    "12",
    "007",
    "1234567",
    "99999999999",
    "-",
    "+",
    ".",
    "e",
    "1.5",
    "1,5",
    "1.234",
    "NA",
    "NaN",
    "a",
    "name",
    "é",
    "€",
    "日本",
    " ",
    "\u{a0}",
    "\"",
    "\"\"",
    "\"x\"",
    ",",
    ";",
    "\t",
    "|",
    "\n",
    "\r",
    "\r\n",
    "sep=",
    "#",
    "\u{feff}",
    "\x1a",
    "2024-03-01",
    "01/02/2024",
    "13.2.2024",
    "Mar",
    " 10:30",
    "Z",
    "/",
];
const OPTIONS: [&str; 13] = [
    "header=no",
    "skip=1",
    "skip=0",
    "delimiter=;",
    "delimiter=.",
    "decimal=,",
    "null=1",
    "row_id=row",
    "date_format=%d/%m/%Y",
    "encoding=cp1252",
    "a:number ...",
    "a:date",
    "name:text",
];

#[test]
fn the_sniffer_survives_random_tables() {
    let seconds = std::env::var("CQALOG_FUZZ_SECONDS").map_or(0, |seconds| seconds.parse().unwrap());
    let (end, mut seed) = (Instant::now() + Duration::from_secs(seconds), 0);
    while seed < 1500 || Instant::now() < end {
        let case = || {
            junk_is_refused_or_written_back(&mut Rng::with_seed(seed));
            a_sound_table_is_read_as_saved(&mut Rng::with_seed(seed));
        };
        assert!(std::panic::catch_unwind(case).is_ok(), "seed {seed}");
        seed += 1;
    }
    println!("{seed} seeds");
}

fn pick<'a>(random: &mut Rng, choices: &[&'a str]) -> &'a str {
    choices[random.usize(..choices.len())]
}

fn junk(random: &mut Rng, most: usize) -> String {
    (0..random.usize(..=most)).map(|_| pick(random, &PIECES)).collect()
}

fn junk_file(random: &mut Rng) -> Vec<u8> {
    let (separator, line_break, width) = (pick(random, &SEPARATORS), pick(random, &LINE_BREAKS), random.usize(1..4));
    let mut text =
        if random.bool() { ["a", "name", "c"][..width].join(separator) + line_break } else { junk(random, 6) };
    let longest = random.usize(1..4);
    for _ in 0..random.usize(..5) {
        let cell =
            |_| if random.u8(..4) == 0 { format!("\"{}\"", junk(random, longest)) } else { junk(random, longest) };
        let row = (0..width).map(cell).collect::<Vec<_>>().join(separator) + line_break;
        text += &row.repeat(if random.u8(..30) == 0 { 70 } else { 1 });
    }
    text += &junk(random, 1);
    let encodings = [encoding_rs::UTF_16LE, encoding_rs::WINDOWS_1252];
    let mut bytes = encoding::encode(text, encodings.get(random.usize(..10)).unwrap_or(&encoding_rs::UTF_8));
    if random.u8(..10) == 0 {
        bytes.insert(random.usize(..=bytes.len()), random.u8(..));
    }
    bytes
}

/// Whatever loads can be repaired at random, written and read back.
fn junk_is_refused_or_written_back(random: &mut Rng) {
    let (bench, bytes) = (Bench::new(), junk_file(random));
    let with = (0..random.usize(..3)).map(|_| pick(random, &OPTIONS)).collect::<Vec<_>>().join(" ");
    let table = match bench.save_and_load("t.csv", &bytes, &with) {
        Ok(table) => table,
        Err(error) => return assert!(error.diagnostics().iter().all(|report| report.span().is_some())),
    };
    let rows = bench.rows(&table);
    assert!(table.cells.iter().all(|column| column.len() == rows.len()));
    assert_eq!(bench.repair(&table, &[], &[]).unwrap(), bytes);
    let step = |_| {
        let column = random.usize(usize::from(table.origin.has_row_id())..table.columns.len());
        match random.u8(..4) {
            0 => Step::Keep,
            1 => Step::Delete,
            2 => Step::Set(column, Value::Null),
            _ => Step::Set(column, rows[random.usize(..rows.len())][column].clone()),
        }
    };
    let steps: Vec<Step> = (0..rows.len()).map(step).collect();
    let outcome = bench.repair(&table, &steps, &rows[..random.usize(..=rows.len().min(2))]);
    if let Err(error) = outcome {
        // The number in a cell `1.0` cannot be written to another where `1` is null.
        assert!(
            with.contains("null=1") && error.to_string().contains("cannot write 1 "),
            "{error}for {}",
            bytes.escape_ascii()
        );
    }
}

/// With a plain header, and quotes where the standard asks for them, every cell is read as it was meant.
fn a_sound_table_is_read_as_saved(random: &mut Rng) {
    let (separator, line_break, width) = (pick(random, &SEPARATORS), pick(random, &LINE_BREAKS), random.usize(2..5));
    let mut saved = ["a", "b", "c", "d"][..width].join(separator) + line_break;
    let (mut rows, most) = (Vec::new(), if random.u8(..8) == 0 { 200 } else { 5 });
    for _ in 0..random.usize(..most) {
        let row: Vec<String> = (0..width).map(|column| junk(random, 3) + if column == 0 { "x" } else { "" }).collect();
        let quoted =
            |cell: &String| match cell.contains(['"', '\n', '\r']) || cell.contains(separator) || cell.trim() != cell {
                true => format!("\"{}\"", cell.replace('"', "\"\"")),
                false => cell.clone(),
            };
        saved += &(row.iter().map(quoted).collect::<Vec<_>>().join(separator) + line_break);
        rows.push(row);
    }
    let bench = Bench::new();
    let table = bench.save_and_load("t.csv", &saved, &["a:text", "b:text", "c:text", "d:text"][..width].join(" "));
    let table = table.unwrap_or_else(|error| panic!("{error}for {saved:?}"));
    let values = |row: &Vec<String>| {
        row.iter().map(|cell| if cell.is_empty() { Value::Null } else { text(cell).into_owned() }).collect()
    };
    assert_eq!(bench.rows(&table), rows.iter().map(values).collect::<Vec<Vec<_>>>(), "for {saved:?}");
}
