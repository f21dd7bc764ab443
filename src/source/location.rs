//! Tells from the location in a `#load` what kind of source it is.

use super::Request;
use super::file::{DataFile, is_same_file};
use crate::diagnostic::{Diagnostic, Error, Result};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Format {
    Text,
    Json,
    Parquet,
    Xlsx,
    Sqlite,
    Postgres,
}

impl Format {
    pub fn noun(self) -> &'static str {
        match self {
            Self::Text => "a text table",
            Self::Json => "a JSON file",
            Self::Parquet => "a Parquet file",
            Self::Xlsx => "an Excel workbook",
            Self::Sqlite => "an SQLite database",
            Self::Postgres => "a PostgreSQL database",
        }
    }

    /// Says that the reader for this format was left out. Its cargo feature has the name of the variant.
    pub fn not_built(self) -> Error {
        let feature = format!("{self:?}").to_lowercase();
        Diagnostic::error(format!(
            "reading {} needs the cargo feature `{feature}`, which this build lacks",
            self.noun()
        ))
        .help(format!("install cqalog with its default features, or with `--features {feature}`"))
        .into()
    }
}

#[derive(Debug)]
pub(super) enum Location {
    File(DataFile, Format),
    /// A PostgreSQL URL, which may hold a password.
    Server(String),
}

impl Location {
    pub fn new(request: &Request) -> Result<Self> {
        let location = request.location.as_str();
        if location.starts_with("postgres://") || location.starts_with("postgresql://") {
            return Ok(Self::Server(location.to_owned()));
        }
        if let Some(path) = location.strip_prefix("sqlite:") {
            let path = path.strip_prefix("//").unwrap_or(path);
            return Ok(Self::File(DataFile::new(&request.folder.join(path))?, Format::Sqlite));
        }
        if let Some((scheme, _)) = location.split_once("://") {
            return Err(Diagnostic::error(format!("`{scheme}://` is no kind of source that cqalog reads"))
                .help("give a file, \"sqlite:FILE\" or \"postgres://HOST/DATABASE\"")
                .into());
        }
        let file = DataFile::new(&request.folder.join(location))?;
        let format = format(&file)?;
        Ok(Self::File(file, format))
    }

    /// Whether this is many chunks of text that need no unpacking.
    pub fn is_large_text(&self) -> bool {
        matches!(self, Self::File(file, Format::Text) if file.size > 1 << 22 && !file.is_packed())
    }

    pub fn is_same_database(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::File(a, Format::Sqlite), Self::File(b, Format::Sqlite)) => is_same_file(&a.path, &b.path),
            (Self::Server(a), Self::Server(b)) => a == b,
            _ => false,
        }
    }

    pub fn format(&self) -> Format {
        match self {
            Self::File(_, format) => *format,
            Self::Server(_) => Format::Postgres,
        }
    }
}

/// A binary format is known by its first bytes, whatever the file is called.
fn format(file: &DataFile) -> Result<Format> {
    Ok(match (file.magic.as_slice(), file.extension().as_str()) {
        (b"SQLite format 3\0", _) => Format::Sqlite,
        ([b'P', b'A', b'R', b'1', 0x15, ..], _) | (_, "parquet") => Format::Parquet,
        ([0xd0, 0xcf, 0x11, 0xe0, ..], _) => {
            return Err(Diagnostic::error(format!("{} is an old or encrypted Excel workbook", file.name))
                .help("save it as .xlsx without a password, or as CSV")
                .into());
        }
        ([b'P', b'K', 3, 4, ..], _) | (_, "xlsx" | "xlsm") => Format::Xlsx,
        (_, "json" | "jsonl" | "ndjson") => Format::Json,
        _ => Format::Text,
    })
}
