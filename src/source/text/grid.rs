//! Reads a stretch of rows that are all regular: no quotes, and one cell for each column.
//!
//! All separators are found first, 64 bytes at a time. Then no cell waits for the end of the one before it, and each
//! column is read in a loop of its own.

use super::scan::{Scanner, aligned_digits, count, joined_digits, non_digits, small_number, trimmed};
use crate::bits::pack;
use crate::source::cells::{Builder, Cell, Tag};

/// The most bytes in a stretch. It stays in the fastest cache while each column goes through it.
pub(super) const STRETCH: usize = if cfg!(test) { 48 } else { 1 << 14 };
/// How far past a cell's start, or the end of a stretch, the text may be read.
const SLACK: usize = 64;
/// The most bytes of a short text.
const WORD: usize = 32;

#[derive(Default)]
pub(super) struct Grid {
    /// Where each cell starts, and where one more would. There is room to spare after that.
    starts: Vec<u16>,
    pub rows: usize,
    pub bytes: usize,
    width: usize,
    /// Whether the rows end in CRLF.
    has_returns: bool,
    /// Room for the work on one column.
    digits: Vec<u64>,
    words: (Vec<u8>, Vec<u32>),
}

impl Grid {
    /// Finds the cells of some whole rows at the start of `text`. False if they are not regular.
    pub fn find(&mut self, text: &str, delimiter: u8, width: usize) -> bool {
        let bytes = text.as_bytes();
        let Some(end) = memchr::memrchr(b'\n', &bytes[..STRETCH.min(bytes.len().saturating_sub(SLACK))]) else {
            return false;
        };
        let stretch = &bytes[..=end];
        let returns = match memchr::memchr2(b'"', b'\r', stretch) {
            Some(_) if memchr::memchr(b'"', stretch).is_some() => return false,
            found => found.map_or(0, |_| count(stretch, b'\r')),
        };
        let rows = count(stretch, b'\n');
        (self.rows, self.bytes, self.width, self.has_returns) = (rows, stretch.len(), width, returns > 0);
        if (returns > 0 && returns != rows) || separate(&mut self.starts, bytes, end + 1, delimiter) != rows * width {
            return false;
        }
        (0..rows).all(|row| {
            let (start, end) = (self.starts[row * width] as usize, self.starts[(row + 1) * width] as usize);
            let may_be_empty = bytes[start] <= b' ' || bytes[start] == delimiter;
            bytes[end - 1] == b'\n'
                && (returns == 0 || bytes[..end].ends_with(b"\r\n"))
                && !(may_be_empty && Scanner::new(&text[start..], delimiter).empty_row().is_some())
        })
    }

    /// Adds the cells of a column. `text` is the one in which they were found.
    pub fn read(&mut self, text: &str, column: usize, builder: &mut Builder) {
        let ending = 1 + usize::from(self.has_returns && column + 1 == self.width);
        let (starts, width) = (&self.starts[column..], self.width);
        let cells = (0..self.rows).map(move |row| {
            let [start, next] = starts[row * width..].first_chunk().copied().unwrap_or_default().map(usize::from);
            (start, next.wrapping_sub(start + ending))
        });
        let bytes = text.as_bytes();
        // Most columns have only cells of one kind, which a loop without branches can take.
        let is_done = match bytes[usize::from(starts[0])] {
            b'0'..=b'9' => numbers(bytes, cells.clone(), &mut self.digits, builder),
            _ => !builder.looks_for_repeats() && words(bytes, cells.clone(), &mut self.words, builder),
        };
        if is_done {
            return;
        }
        for (start, length) in cells {
            match bytes[start..].first_chunk().and_then(|&bytes| small_number(bytes, length)) {
                Some(id) => builder.ids.push(id),
                None => match trimmed(&text[start..start + length]) {
                    "" => builder.push(Cell::Null),
                    cell => builder.push(Cell::Spelled(Tag::Typed, cell)),
                },
            }
        }
    }
}

/// Adds the cells if all are small numbers.
#[inline(never)]
fn numbers(bytes: &[u8], cells: impl Cells, digits: &mut Vec<u64>, builder: &mut Builder) -> bool {
    digits.resize(cells.len(), 0);
    for (digits, (start, length)) in digits.iter_mut().zip(cells) {
        *digits = aligned_digits(bytes[start..].first_chunk().copied().unwrap_or_default(), length);
    }
    let are_numbers = digits.iter().fold(0, |all, &digits| all | non_digits(digits)) == 0;
    if are_numbers {
        builder.ids.extend(digits.iter().map(|&digits| joined_digits(digits)));
    }
    are_numbers
}

/// Adds the cells if all are short texts that start with neither a digit nor a sign, and need no trimming.
#[inline(never)]
fn words(bytes: &[u8], cells: impl Cells, (text, ends): &mut (Vec<u8>, Vec<u32>), builder: &mut Builder) -> bool {
    text.resize(STRETCH + SLACK, 0);
    ends.resize(cells.len(), 0);
    let (text, mut end) = (&mut text[..], 0);
    for (slot, (start, length)) in ends.iter_mut().zip(cells) {
        let Some(window) = bytes[start..].first_chunk::<WORD>() else { return false };
        let (b':'..=b'~', Some(b'!'..=b'~')) = (window[0], window.get(length.wrapping_sub(1))) else { return false };
        // Copying too much is quicker than a copy of any length.
        text[end..end + WORD].copy_from_slice(window);
        end += length;
        *slot = end as u32;
    }
    str::from_utf8(&text[..end]).map(|text| builder.push_typed(text, ends)).is_ok()
}

/// The start and length of each cell of a column.
trait Cells: ExactSizeIterator<Item = (usize, usize)> {}
impl<I: ExactSizeIterator<Item = (usize, usize)>> Cells for I {}

/// Lists the positions that follow a separator or line feed among the first `len` bytes, after a 0. Returns how many.
#[inline(never)]
fn separate(starts: &mut Vec<u16>, bytes: &[u8], len: usize, delimiter: u8) -> usize {
    starts.resize(STRETCH + 2 * SLACK, 0);
    let mut count = 0;
    for (block, offset) in bytes.as_chunks::<64>().0.iter().zip((0..len).step_by(64)) {
        let mut found = pack(block.map(|byte| u8::from(byte == delimiter) | u8::from(byte == b'\n')));
        found &= !0 >> (offset + 64).saturating_sub(len);
        let (more, mut at) = (found.count_ones() as usize, count + 1);
        // Writing a few too many spares a branch that could not be predicted.
        while at <= count + more {
            for start in &mut starts[at..at + 4] {
                *start = (offset as u32 + found.trailing_zeros() + 1) as u16;
                found &= found.wrapping_sub(1);
            }
            at += 4;
        }
        count += more;
    }
    count
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::source::cells::RawColumn;

    #[test]
    fn a_grid_has_the_cells_that_the_scanner_finds() {
        let (mut random, mut grid, mut regular) = (fastrand::Rng::with_seed(1), Grid::default(), 0);
        let numbers = ["0", "7", "007", "12345678", "123456789", "-4", "1.5", " 3", "9x"];
        let texts =
            ["", " ", "a", "ab", "ab ", "é", "aé", "x\u{a0}", "sixteen letters!", "seventeen letters", "\"", "\r"];
        for _ in 0..20_000 {
            let (width, ending) = (random.usize(1..4), random.choice(["\n", "\r\n"]).unwrap());
            let (delimiter, cells) = (random.choice([",", "\t"]).unwrap(), [&numbers[..], &texts].concat());
            let (known, mut text) = (random.choice([2, 4, 19, 21]).unwrap(), String::new());
            while text.len() < 3 * SLACK {
                let width = if random.u8(..30) == 0 { random.usize(1..5) } else { width };
                text += &(0..width).map(|_| cells[random.usize(..known)]).collect::<Vec<_>>().join(delimiter);
                text += if random.u8(..30) == 0 { "\n" } else { ending };
            }
            let mut scanner = Scanner::new(&text, delimiter.as_bytes()[0]);
            if !grid.find(&text, delimiter.as_bytes()[0], width) {
                continue;
            }
            let mut read = |column| {
                let (mut builder, mut cells) = (Builder::default(), RawColumn::default());
                grid.read(&text, column, &mut builder);
                cells.append(builder);
                cells
            };
            let columns: Vec<RawColumn> = (0..width).map(&mut read).collect();
            for row in 0..grid.rows {
                assert_eq!(scanner.clone().empty_row(), None);
                let expected: Vec<_> = scanner.row(9).unwrap().iter().map(|field| field.text()).collect();
                assert_eq!(columns.iter().map(|cells| cells.cell(row).spelling()).collect::<Vec<_>>(), expected);
            }
            assert_eq!((scanner.at, scanner.line), (grid.bytes, grid.rows as u64));
            regular += 1;
        }
        assert!(regular > 5000);
    }
}
