//! The kinds of source.

use super::file::DataFile;
use crate::diagnostic::{Diagnostic, Result};
use crate::source::request::Setting;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Format {
    Text,
    Json,
    Parquet,
    Xlsx,
    Sqlite,
    Postgres,
    #[cfg(feature = "python")]
    Frame,
}

impl Format {
    /// A binary format is known by its first bytes, whatever the file is called.
    pub fn of(file: &DataFile) -> Result<Self> {
        Ok(match (file.magic.as_slice(), file.extension().as_str()) {
            (b"SQLite format 3\0", _) => Self::Sqlite,
            ([b'P', b'A', b'R', b'1', 0x15, ..], _) | (_, "parquet") => Self::Parquet,
            ([0xd0, 0xcf, 0x11, 0xe0, ..], _) => {
                return Err(Diagnostic::error(format!("{} is an old or encrypted Excel workbook", file.name))
                    .help("save it as .xlsx without a password, or as CSV")
                    .into());
            }
            ([b'P', b'K', 3, 4, ..], _) | (_, "xlsx" | "xlsm") => Self::Xlsx,
            (_, "json" | "jsonl" | "ndjson") => Self::Json,
            _ => Self::Text,
        })
    }

    /// Whether people type such tables themselves, so that a header may be missing, or a row of sums added.
    pub fn is_sheet(self) -> bool {
        matches!(self, Self::Text | Self::Xlsx)
    }

    /// Warns of the options that mean nothing here. They are no error, as the source of a `#load` can be replaced.
    pub fn unused(self, settings: &[Setting]) -> Vec<Diagnostic> {
        let applies = |name: &str| match name {
            "delimiter" => self == Self::Text,
            "encoding" => matches!(self, Self::Text | Self::Json),
            "header" | "skip" => self.is_sheet(),
            "sheet" => self == Self::Xlsx,
            "table" | "query" => matches!(self, Self::Sqlite | Self::Postgres),
            _ => true,
        };
        let warn = |setting: &Setting| {
            Diagnostic::warning(format!("the option `{}` has no effect on {}", setting.name, self.noun()))
                .at(&setting.span, "ignored")
        };
        settings.iter().filter(|setting| !applies(&setting.name)).map(warn).collect()
    }

    pub fn noun(self) -> &'static str {
        match self {
            Self::Text => "a text table",
            Self::Json => "a JSON file",
            Self::Parquet => "a Parquet file",
            Self::Xlsx => "an Excel workbook",
            Self::Sqlite => "an SQLite database",
            Self::Postgres => "a PostgreSQL database",
            #[cfg(feature = "python")]
            Self::Frame => "a data frame",
        }
    }

    /// Says that the reader for this format was left out. Its cargo feature has the name of the variant.
    #[cfg(not(all(feature = "parquet", feature = "postgres", feature = "sqlite", feature = "xlsx")))]
    pub fn not_built(self) -> crate::diagnostic::Error {
        let feature = format!("{self:?}").to_lowercase();
        Diagnostic::error(format!(
            "reading {} needs the cargo feature `{feature}`, which this build lacks",
            self.noun()
        ))
        .help(format!("install cqalog with its default features, or with `--features {feature}`"))
        .into()
    }
}
