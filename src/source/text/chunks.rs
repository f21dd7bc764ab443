//! Cuts a stream into chunks of whole rows, so that they can be parsed in parallel and then forgotten.

use super::scan::{MAX_CELL, whole_rows};
use crate::source::file::Reader;
use std::io::{self, Read};

/// Small enough to stay in a core's cache while it is parsed. Tests use many more chunks.
pub(super) const CHUNK: usize = if cfg!(test) { 1 << 8 } else { 1 << 19 };
/// A row that is longer than this is refused, so that a quote that is never closed does not fill the memory.
pub(super) const MAX_ROW: usize = 4 * MAX_CELL;

pub(super) struct Chunks {
    reader: Reader,
    /// Read, but not yet handed out.
    pub buffer: Vec<u8>,
    pub is_at_end: bool,
}

pub(super) enum Chunk {
    Rows(Vec<u8>),
    /// The start of a row that is too long.
    Overlong(Vec<u8>),
}

impl Chunks {
    pub fn new(reader: Reader) -> Self {
        Self { reader, buffer: Vec::new(), is_at_end: false }
    }

    /// Reads up to `more` bytes into the buffer.
    pub fn fill(&mut self, more: usize) -> io::Result<()> {
        self.buffer.reserve_exact(more);
        self.is_at_end = self.reader.by_ref().take(more as u64).read_to_end(&mut self.buffer)? < more;
        Ok(())
    }

    pub fn next(&mut self, delimiter: u8, size: usize) -> io::Result<Option<Chunk>> {
        let mut wanted = size;
        loop {
            if !self.is_at_end && self.buffer.len() < wanted {
                self.fill(wanted - self.buffer.len())?;
            }
            let end = if self.is_at_end { self.buffer.len() } else { whole_rows(&self.buffer, delimiter) };
            if end > 0 {
                let rest = self.buffer.split_off(end);
                return Ok(Some(Chunk::Rows(std::mem::replace(&mut self.buffer, rest))));
            } else if self.is_at_end {
                return Ok(None);
            } else if self.buffer.len() >= MAX_ROW {
                self.is_at_end = true;
                return Ok(Some(Chunk::Overlong(std::mem::take(&mut self.buffer))));
            }
            wanted = (2 * self.buffer.len()).min(MAX_ROW);
        }
    }
}
