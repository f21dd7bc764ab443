//! Tells from the location in a `#load` what kind of source it is.

use super::file::{DataFile, is_same_file};
use super::format::Format;
use crate::diagnostic::{Diagnostic, Result};
use crate::source::request::Request;

#[derive(Clone, Debug)]
pub(crate) enum Location {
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
        let format = Format::of(&file)?;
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

    /// Whether its files are as they were when they were read.
    pub fn is_unchanged(&self) -> bool {
        match self {
            Self::File(file, _) => file.is_unchanged(),
            Self::Server(_) => true,
        }
    }

    pub fn format(&self) -> Format {
        match self {
            Self::File(_, format) => *format,
            Self::Server(_) => Format::Postgres,
        }
    }
}
