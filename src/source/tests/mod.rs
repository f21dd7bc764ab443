//! Loads tables the way the engine does, and shows the outcome as one text to compare.

mod datasets;
mod fuzz;
mod text;
mod typed;
mod writing;

use super::formats::encoding;
use super::*;
use crate::budget::Budget;
use crate::diagnostic::{File, Result, Span};
use crate::store::{ColumnType, Dictionary, Value};
use std::fs;
use std::path::PathBuf;
use std::sync::Arc;
use tempfile::TempDir;

/// A folder of files, and the dictionary for what is loaded from them.
struct Bench {
    folder: TempDir,
    dictionary: Arc<Dictionary>,
    budget: Budget,
}

impl Bench {
    fn new() -> Self {
        Self { folder: TempDir::new().unwrap(), dictionary: Arc::default(), budget: Budget::default() }
    }

    fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    /// `with` lists, parted by spaces, options (`skip=1`), columns (`zip` or `zip:text`) and `...`.
    fn request(&self, location: &str, with: &str) -> Request {
        let span = Span::new(&File::new("test.cqa", "#load".to_owned()), 0, 5);
        let (mut columns, mut settings) = (Vec::new(), Vec::new());
        for item in with.split(' ').filter(|item| !["", "..."].contains(item)) {
            if let Some((name, value)) = item.split_once('=') {
                settings.push(Setting { name: name.to_owned(), value: value.to_owned(), span: span.clone() });
                continue;
            }
            let (name, kind) = item.split_once(':').unwrap_or((item, ""));
            let kinds = [("number", ColumnType::Number), ("text", ColumnType::Text), ("date", ColumnType::Date)];
            let kind = kinds.iter().find(|(word, _)| *word == kind).map(|&(_, kind)| kind);
            let exact = name.starts_with('"');
            columns.push(Wanted { name: name.trim_matches('"').to_owned(), exact, kind, span: span.clone() });
        }
        let (all_columns, folder) = (columns.is_empty() || with.contains("..."), self.folder.path().to_owned());
        Request {
            relation: "t".to_owned(),
            location: location.to_owned(),
            folder,
            columns,
            all_columns,
            settings,
            span,
        }
    }

    fn load(&self, location: &str, with: &str) -> Result<Loaded> {
        load(&[self.request(location, with)], &self.dictionary, &self.budget).remove(0)
    }

    fn save_and_load(&self, name: &str, bytes: impl AsRef<[u8]>, with: &str) -> Result<Loaded> {
        fs::write(self.path(name), bytes).unwrap();
        self.load(name, with)
    }

    fn rows(&self, table: &Loaded) -> Vec<Vec<Value<'_>>> {
        let row = |row: usize| table.cells.iter().map(|column| self.dictionary.value(column.get(row as u32))).collect();
        (0..table.cells.first().map_or(0, crate::store::Column::len)).map(row).collect()
    }

    /// The columns, the rows, and then each note or stray cell; or else the error.
    fn show(&self, table: &Result<Loaded>) -> String {
        let text = match table {
            Err(error) => error.to_string(),
            Ok(table) => {
                let names = table.columns.iter().map(|column| column.name.clone()).collect::<Vec<_>>().join(" ");
                let rows = self.rows(table);
                let rows = rows.iter().map(|row| row.iter().map(Value::to_string).collect::<Vec<_>>().join(" "));
                let notes = table.notes.iter().map(|note| format!("note: {}", note.message()));
                let strays =
                    table.columns.iter().filter_map(|column| Some(format!("stray: {}", column.stray_cell.as_ref()?)));
                [names].into_iter().chain(rows).chain(notes).chain(strays).collect::<Vec<_>>().join(" / ")
            }
        };
        text.replace(&self.path("").display().to_string(), "")
    }
}

/// The outcome must be `expected`, in which `…` stands for any text.
#[track_caller]
fn assert_like(outcome: &str, expected: &str) {
    let mut parts = expected.split('…');
    let rest = outcome.strip_prefix(parts.next().unwrap());
    let rest = parts.fold(rest, |rest, part| Some(rest?.split_once(part)?.1));
    assert!(
        rest.is_some_and(|rest| rest.is_empty() || expected.ends_with('…')),
        "got\n{outcome}\nexpected\n{expected}"
    );
}

#[track_caller]
fn check_file(name: &str, bytes: impl AsRef<[u8]>, with: &str, expected: &str) {
    let bench = Bench::new();
    assert_like(&bench.show(&bench.save_and_load(name, bytes, with)), expected);
}

/// A file from `tests/tables`.
#[cfg(any(feature = "parquet", feature = "xlsx"))]
fn fixture(name: &str) -> Vec<u8> {
    fs::read(PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("tests/tables").join(name)).unwrap()
}

/// What a repair does to a row: nothing, deletion, or the change of a cell.
#[derive(Clone, Debug)]
enum Step<'a> {
    Keep,
    Delete,
    Set(usize, Value<'a>),
}

impl Bench {
    /// Writes a repair to `out/t.csv`, and makes sure that it is read back as the same rows. Gives the file.
    #[track_caller]
    fn repair(&self, table: &Loaded, steps: &[Step], added: &[Vec<Value>]) -> Result<Vec<u8>> {
        let (mut edits, mut expected) = (Vec::new(), Vec::new());
        for (row, old) in self.rows(table).into_iter().enumerate() {
            match steps.get(row).unwrap_or(&Step::Keep) {
                Step::Keep => expected.push(old),
                Step::Delete => edits.push((row, Edit::Delete { old })),
                Step::Set(column, value) => {
                    let mut new = old.clone();
                    new[*column] = value.clone();
                    expected.push(new);
                    edits.push((row, Edit::Change { old, cells: vec![(*column, value.clone())] }));
                }
            }
        }
        expected.extend_from_slice(added);
        for row in &mut expected {
            row.drain(..usize::from(table.origin.has_row_id()));
        }
        let (columns, origin) = (table.columns.iter().map(|column| column.name.clone()).collect(), Some(&table.origin));
        self.round_trip(
            Repaired { relation: "t", columns, origin, edits, added: added.to_vec() },
            &table.columns,
            &expected,
        )
    }

    #[track_caller]
    fn round_trip(&self, table: Repaired, columns: &[Column], expected: &[Vec<Value>]) -> Result<Vec<u8>> {
        let (folder, origin) = (self.path("out"), table.origin);
        let bytes = fs::read(&save(&folder, &[table], &[], &[], &self.budget)?.files[0]).unwrap();
        let shown = String::from_utf8_lossy(&bytes);
        let read = read_candidate(&folder, "t", columns, origin, &self.dictionary, &self.budget);
        assert_eq!(
            self.rows(&read.unwrap_or_else(|error| panic!("{error}in {shown:?}")).unwrap()),
            expected,
            "in {shown:?}"
        );
        Ok(bytes)
    }
}

fn text(text: &str) -> Value<'_> {
    Value::Text(text.into())
}

fn number(text: &str) -> Value<'static> {
    Value::Number(crate::store::Number::parse(text).unwrap())
}
