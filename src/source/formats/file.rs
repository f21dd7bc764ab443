//! A data file that can be read more than once, and is unpacked if it is gzip.

use super::worker;
use crate::budget::{Budget, Stopped};
use crate::diagnostic::{Diagnostic, Error, Result, closest};
use flate2::read::MultiGzDecoder;
use std::fs::{self, File};
use std::io::{self, Cursor, ErrorKind, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::SystemTime;

pub(crate) type Reader = Box<dyn Read + Send>;

#[derive(Clone, Debug)]
pub(crate) struct DataFile {
    pub path: PathBuf,
    /// The path as messages show it.
    pub name: String,
    /// The first 16 bytes.
    pub magic: Vec<u8>,
    pub size: u64,
    modified: Option<SystemTime>,
    /// The content of a pipe, which gives it only once.
    held: Option<Arc<[u8]>>,
}

impl DataFile {
    pub fn new(path: &Path, budget: &Budget) -> Result<Self> {
        if !fs::metadata(path).is_ok_and(|metadata| !metadata.is_file() && !metadata.is_dir()) {
            return Self::inspect(path, budget);
        }
        // A pipe may never end.
        let path = path.to_owned();
        worker::run(budget, move |_, budget| Self::inspect(&path, budget))
    }

    fn inspect(path: &Path, budget: &Budget) -> Result<Self> {
        let name = shown(path);
        let inspect = || {
            let mut file = File::open(path)?;
            let (metadata, mut magic) = (file.metadata()?, Vec::with_capacity(16));
            file.by_ref().take(16).read_to_end(&mut magic)?;
            let mut held = None;
            if !metadata.is_file() {
                let mut all = magic.clone();
                // A device that gives zeros would never end, and is refused as binary all the same.
                if magic != [0; 16] {
                    Polled::new(file, budget).read_to_end(&mut all)?;
                }
                held = Some(all.into());
            }
            let (size, modified) = (metadata.len(), metadata.modified().ok());
            Ok(Self { path: path.to_owned(), name: name.clone(), magic, size, modified, held })
        };
        inspect().map_err(|error| unreadable(path, &name, &error))
    }

    /// The ending of the name in lower case, looking through `.gz`.
    pub fn extension(&self) -> String {
        let name = self.path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
        name.trim_end_matches(".gz").rsplit_once('.').map_or(String::new(), |(_, ending)| ending.to_owned())
    }

    pub fn is_packed(&self) -> bool {
        self.magic.starts_with(&[0x1f, 0x8b])
    }

    pub fn open(&self, budget: &Budget) -> Result<Reader> {
        let reader: Reader = match &self.held {
            Some(bytes) => Box::new(Cursor::new(bytes.clone())),
            None => Box::new(File::open(&self.path).map_err(|error| self.failure(&error))?),
        };
        let reader = if self.is_packed() { Box::new(MultiGzDecoder::new(reader)) } else { reader };
        Ok(Box::new(Polled::new(reader, budget)))
    }

    pub fn bytes(&self, budget: &Budget) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        self.open(budget)?.read_to_end(&mut bytes).map_err(|error| self.failure(&error))?;
        Ok(bytes)
    }

    /// The content as a file, for the formats that are not read from front to back.
    pub fn seekable(&self, budget: &Budget) -> Result<File> {
        if self.held.is_none() && !self.is_packed() {
            return File::open(&self.path).map_err(|error| self.failure(&error));
        }
        let mut content = self.open(budget)?;
        let copy = tempfile::tempfile().and_then(|mut copy| io::copy(&mut content, &mut copy).map(|_| copy));
        copy.map_err(|error| self.failure(&error))
    }

    pub fn is_unchanged(&self) -> bool {
        self.held.is_some()
            || fs::metadata(&self.path).is_ok_and(|now| now.len() == self.size && now.modified().ok() == self.modified)
    }

    pub fn failure(&self, error: &io::Error) -> Error {
        if error.get_ref().is_some_and(|inner| inner.is::<Error>()) {
            return Stopped.into();
        }
        unreadable(&self.path, &self.name, error)
    }
}

/// Fails once the work is stopped.
pub(crate) struct Polled<R> {
    inner: R,
    budget: Budget,
}

impl<R> Polled<R> {
    pub fn new(inner: R, budget: &Budget) -> Self {
        Self { inner, budget: budget.clone() }
    }
}

impl<R: Read> Read for Polled<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.budget.check().map_err(|stopped| io::Error::other(Error::from(stopped)))?;
        let length = buffer.len().min(1 << 22);
        self.inner.read(&mut buffer[..length])
    }
}

impl<R: Seek> Seek for Polled<R> {
    fn seek(&mut self, position: SeekFrom) -> io::Result<u64> {
        self.inner.seek(position)
    }
}

/// A path as messages show it.
pub(crate) fn shown(path: &Path) -> String {
    path.strip_prefix(".").unwrap_or(path).display().to_string()
}

/// The part of a stream that is at hand.
pub(crate) struct Window {
    reader: Reader,
    pub buffer: Vec<u8>,
    pub is_at_end: bool,
}

impl Window {
    pub fn new(reader: Reader) -> Self {
        Self { reader, buffer: Vec::new(), is_at_end: false }
    }

    /// Reads up to `more` bytes into the buffer.
    pub fn fill(&mut self, more: usize) -> io::Result<()> {
        self.buffer.reserve_exact(more);
        self.is_at_end = self.reader.by_ref().take(more as u64).read_to_end(&mut self.buffer)? < more;
        Ok(())
    }
}

/// Whether two paths lead to one file, also through links.
pub(crate) fn is_same_file(a: &Path, b: &Path) -> bool {
    #[cfg(unix)]
    let identity = |path| {
        use std::os::unix::fs::MetadataExt;
        fs::metadata(path).ok().map(|metadata| (metadata.dev(), metadata.ino()))
    };
    #[cfg(not(unix))]
    let identity = |path| fs::canonicalize(path).ok();
    identity(a).is_some_and(|first| Some(first) == identity(b))
}

pub(crate) fn unreadable(path: &Path, name: &str, error: &io::Error) -> Error {
    let report = Diagnostic::error(format!("cannot read {name}: {}", reason(error)));
    if error.kind() == ErrorKind::NotFound
        && let Some(meant) = neighbour(path)
    {
        return report.help(format!("did you mean {meant:?}?")).into();
    }
    report.into()
}

/// What went wrong, without the system's error number.
pub(crate) fn reason(error: &io::Error) -> String {
    match error.kind() {
        ErrorKind::NotFound => "there is no such file".to_owned(),
        ErrorKind::IsADirectory => "it is a folder".to_owned(),
        ErrorKind::UnexpectedEof => "it is cut short".to_owned(),
        _ => error.to_string().split(" (os error").next().unwrap_or_default().to_lowercase(),
    }
}

/// A file in the same folder with nearly this name.
fn neighbour(path: &Path) -> Option<String> {
    let entries = fs::read_dir(Path::new(".").join(path.parent()?)).ok()?;
    let names: Vec<String> =
        entries.take(10_000).filter_map(|entry| entry.ok()?.file_name().into_string().ok()).collect();
    let sought = path.file_name()?.to_str()?;
    closest(sought, names.iter().map(String::as_str)).filter(|&name| name != sought).map(str::to_owned)
}
