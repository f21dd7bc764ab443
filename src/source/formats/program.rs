//! Reads the text of a program.

use super::encoding::{self, BOM};
use super::file::unreadable;
use crate::budget::Budget;
use crate::diagnostic::{Diagnostic, Result};
use std::io::Read;
use std::path::Path;

/// Spans count bytes in 32 bits, and decoding can triple the size.
const MAX_PROGRAM: u64 = 1 << 30;

/// Reads a program file, or standard input for `-`, in any usual encoding. Every line break becomes LF.
pub(crate) fn read_program(path: &Path) -> Result<String> {
    let is_input = path == Path::new("-");
    let name = if is_input { "standard input".to_owned() } else { path.display().to_string() };
    let mut bytes = Vec::new();
    let read = match is_input {
        true => std::io::stdin().take(MAX_PROGRAM).read_to_end(&mut bytes),
        false => std::fs::File::open(path).and_then(|file| file.take(MAX_PROGRAM).read_to_end(&mut bytes)),
    };
    if read.map_err(|error| unreadable(path, &name, &error))? as u64 == MAX_PROGRAM {
        let help = "put the facts in a table, and `#load` it";
        return Err(Diagnostic::error(format!("{name} is 1 GB or more, the limit for a program")).help(help).into());
    }
    let mut text = encoding::decode(bytes, None, &name, &Budget::default())?.text;
    text.drain(..text.len() - text.trim_start_matches(BOM).len());
    Ok(if text.contains('\r') { text.replace("\r\n", "\n").replace('\r', "\n") } else { text })
}
