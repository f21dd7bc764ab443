//! Cuts a stream into chunks of whole rows, so that they can be parsed in parallel and then forgotten.

use super::scan::whole_rows;
use crate::source::cells::records::MAX_CELL;
use crate::source::formats::file::Window;
use std::io;

/// Small enough to stay in a core's cache while it is parsed. Tests use many more chunks.
pub(super) const CHUNK: usize = if cfg!(test) { 1 << 8 } else { 1 << 19 };
/// A row that is longer than this is refused, so that a quote that is never closed does not fill the memory.
pub(super) const MAX_ROW: usize = 4 * MAX_CELL;

pub(super) enum Chunk {
    Rows(Vec<u8>),
    /// The start of a row that is too long.
    Overlong(Vec<u8>),
}

/// Takes about `size` bytes of rows.
pub(super) fn next(window: &mut Window, delimiter: u8, size: usize) -> io::Result<Option<Chunk>> {
    let mut wanted = size;
    loop {
        if !window.is_at_end && window.buffer.len() < wanted {
            window.fill(wanted - window.buffer.len())?;
        }
        let end = if window.is_at_end { window.buffer.len() } else { whole_rows(&window.buffer, delimiter) };
        if end > 0 {
            let rest = window.buffer.split_off(end);
            return Ok(Some(Chunk::Rows(std::mem::replace(&mut window.buffer, rest))));
        } else if window.is_at_end {
            return Ok(None);
        } else if window.buffer.len() >= MAX_ROW {
            window.is_at_end = true;
            return Ok(Some(Chunk::Overlong(std::mem::take(&mut window.buffer))));
        }
        wanted = (2 * window.buffer.len()).min(MAX_ROW);
    }
}
