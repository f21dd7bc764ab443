//! Tells from the location in a `#load` what kind of source it is.

use super::dataset::Dataset;
use super::file::{DataFile, is_same_file};
use super::format::Format;
use crate::budget::Budget;
use crate::diagnostic::{Diagnostic, Result};
use crate::source::request::Request;

#[derive(Clone, Debug)]
pub(crate) enum Location {
    File(DataFile, Format),
    Dataset(Dataset),
    /// A PostgreSQL URL or list of settings, which may hold a password.
    Server(String),
    /// With the name that messages give it.
    #[cfg(feature = "python")]
    Frame(String, super::Frame),
}

impl Location {
    pub fn new(request: &Request, budget: &Budget) -> Result<Self> {
        let (location, folder) = (request.location.as_str(), &request.folder);
        if let Some(path) = location.strip_prefix("sqlite:") {
            let path = path.strip_prefix("//").unwrap_or(path);
            return Ok(Self::File(DataFile::new(&folder.join(path), budget)?, Format::Sqlite));
        }
        if let Some(server) = server_of(request)? {
            return Ok(Self::Server(server.to_owned()));
        }
        if let Some(dataset) = Dataset::find(folder, location, budget)? {
            return Ok(Self::Dataset(dataset));
        }
        let file = DataFile::new(&folder.join(location), budget)?;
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
        self.files().iter().all(DataFile::is_unchanged)
    }

    pub fn files(&self) -> &[DataFile] {
        match self {
            Self::File(file, _) => std::slice::from_ref(file),
            Self::Dataset(dataset) => &dataset.files,
            Self::Server(_) => &[],
            #[cfg(feature = "python")]
            Self::Frame(..) => &[],
        }
    }

    pub fn format(&self) -> Format {
        match self {
            Self::File(_, format) => *format,
            Self::Dataset(dataset) => dataset.format,
            Self::Server(_) => Format::Postgres,
            #[cfg(feature = "python")]
            Self::Frame(..) => Format::Frame,
        }
    }
}

/// The PostgreSQL database that a request names, if it names one.
pub(crate) fn server_of(request: &Request) -> Result<Option<&str>> {
    if request.folder.join(&request.location).exists() { Ok(None) } else { server(&request.location) }
}

/// The location of a PostgreSQL database, if this is one. What may hold a password must not pass for a missing file,
/// whose name would be shown.
pub(crate) fn server(location: &str) -> Result<Option<&str>> {
    let unknown = |what: &str| {
        Diagnostic::error(format!("{what} is no kind of source that cqalog reads"))
            .help("give a file, a folder, \"sqlite:FILE\" or \"postgres://HOST/DATABASE\"")
    };
    let location = location.trim();
    let is_scheme = |scheme: &str| scheme.chars().all(|c| c.is_ascii_alphanumeric() || "+-.:_".contains(c));
    if let Some((scheme, _)) = location.split_once("://")
        && is_scheme(scheme)
    {
        // JDBC puts a word before the scheme, and SQLAlchemy the driver after it.
        let lower = scheme.to_ascii_lowercase();
        return match lower.trim_start_matches("jdbc:").split('+').next() {
            Some("postgres" | "postgresql") => Ok(Some(location)),
            _ => Err(unknown(&format!("`{scheme}://`")).into()),
        };
    }
    let first_keys = ["host", "hostaddr", "port", "dbname", "user", "password", "service", "sslmode"];
    let (key, value) = location.split_once('=').unwrap_or_default();
    // A partition may be called `user` too, but is a folder. Other drivers part their settings by semicolons.
    let word = value.split(' ').next().unwrap_or_default();
    let is_other = word.contains(';') || (key != "password" && word.find('/').is_some_and(|at| at > 0));
    if first_keys.contains(&key.trim_end()) && !is_other {
        return Ok(Some(location));
    }
    let squeezed = location.to_ascii_lowercase().replace(' ', "");
    let has_login = location.split_once(':').is_some_and(|(user, rest)| user.len() > 1 && rest.contains('@'));
    if squeezed.contains("password=") || squeezed.contains("pwd=") || has_login {
        return Err(unknown("this location is no file, and").into());
    }
    Ok(None)
}
