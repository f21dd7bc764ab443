//! Where the rows of a table stand.

use crate::diagnostic::Place;

/// The file and line of each row.
#[derive(Clone, Debug, Default)]
pub(crate) struct Lines {
    /// The first row of each file, and its name.
    files: Vec<(usize, String)>,
    /// The rows that do not follow on the line after the last one, each with its line.
    jumps: Vec<(usize, u64)>,
}

impl Lines {
    /// Until told otherwise, the rows stand on the lines from 1 on.
    pub fn of_file(name: &str) -> Self {
        Self { files: vec![(0, name.to_owned())], jumps: vec![(0, 1)] }
    }

    /// Rows are named by their positions, from 0.
    #[cfg(feature = "python")]
    pub fn of_frame(name: &str) -> Self {
        Self { jumps: vec![(0, 0)], ..Self::of_file(name) }
    }

    /// Rows must come in ascending order.
    #[inline]
    pub fn set(&mut self, row: usize, line: u64) {
        if self.jumps.last().is_none_or(|&(start, first)| first + (row - start) as u64 != line) {
            self.jumps.push((row, line));
        }
    }

    /// Adds a later part, whose rows and lines count from these.
    pub fn append(&mut self, part: &Self, first_row: usize, first_line: u64) {
        self.files.extend(part.files.iter().map(|(row, name)| (first_row + row, name.clone())));
        for &(row, line) in &part.jumps {
            self.set(first_row + row, first_line + line);
        }
    }

    /// Where a row, counted from 0, stands.
    pub fn place(&self, row: usize) -> Place {
        let (_, file) = &self.files[self.files.partition_point(|&(start, _)| start <= row) - 1];
        let (start, line) = self.jumps[self.jumps.partition_point(|&(start, _)| start <= row) - 1];
        Place { file: file.clone(), line: line + (row - start) as u64 }
    }
}
