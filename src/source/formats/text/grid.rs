//! Reads a stretch of rows that are all regular: one cell for each column, and quotes only around a whole cell
//! that has no quote or line break of its own.
//!
//! All separators are found first. Then no cell waits for the end of the one before it, and each column is read in a
//! loop of its own.

use super::scan::{Scanner, count, trimmed};
use crate::source::cells::digits::{aligned_digits, joined_digits, non_digits, small_number};
use crate::source::cells::packed::UNITS;
use crate::source::cells::{Builder, Cell, Label, Packed, Tag};
use crate::store::ValueId;
use wide::u8x16;

/// The most bytes in a stretch. It stays in the fastest cache while each column goes through it.
pub(super) const STRETCH: usize = if cfg!(test) { 64 } else { 1 << 14 };
/// The most bytes of a short text.
const WORD: usize = 32;

/// Has room for a read or write of [`WORD`] items from any position in a stretch. Given a position modulo the size of
/// a stretch, the compiler knows that, and checks no bounds.
type Padded<T> = [T; STRETCH + 2 * WORD];

pub(super) struct Grid {
    text: Box<Padded<u8>>,
    /// Where each cell starts, and where one more would.
    starts: Box<Padded<u16>>,
    pub rows: usize,
    pub bytes: usize,
    width: usize,
    /// Whether the rows end in CRLF.
    has_returns: bool,
    has_quotes: bool,
    /// Whether quotes say nothing about a cell. Otherwise a stretch that has any is not regular.
    takes_quotes: bool,
    /// Room for the work on one column.
    digits: Vec<u64>,
    words: (Box<Padded<u8>>, Vec<u32>),
}

impl Grid {
    /// For rows of `width` cells.
    pub fn new(width: usize, takes_quotes: bool) -> Self {
        let (text, starts, words) = (Box::new([0; _]), Box::new([0; _]), (Box::new([0; _]), Vec::new()));
        Self {
            text,
            starts,
            rows: 0,
            bytes: 0,
            width,
            has_returns: false,
            has_quotes: false,
            takes_quotes,
            digits: Vec::new(),
            words,
        }
    }

    /// Finds the cells of some whole rows at the start of `text`. False if they are not regular.
    pub fn find(&mut self, text: &str, delimiter: u8) -> bool {
        let (bytes, width) = (text.as_bytes(), self.width);
        let Some(end) = memchr::memrchr(b'\n', &bytes[..bytes.len().min(STRETCH - 1)]) else { return false };
        let stretch = &bytes[..=end];
        self.has_quotes = memchr::memchr(b'"', stretch).is_some();
        if self.has_quotes && !self.takes_quotes {
            return false;
        }
        let returns = memchr::memchr(b'\r', stretch).map_or(0, |_| count(stretch, b'\r'));
        (self.rows, self.bytes, self.has_returns) = (count(stretch, b'\n'), stretch.len(), returns > 0);
        self.text[..stretch.len()].copy_from_slice(stretch);
        self.text[stretch.len()..][..2 * WORD].fill(b'0');
        if (returns > 0 && returns != self.rows) || self.separate(delimiter) != Some(self.rows * width) {
            return false;
        }
        (0..self.rows).all(|row| {
            let (start, end) = (self.starts[row * width] as usize, self.starts[(row + 1) * width] as usize);
            let may_be_empty = bytes[start] <= b' ' || bytes[start] == delimiter;
            bytes[end - 1] == b'\n'
                && (returns == 0 || bytes[..end].ends_with(b"\r\n"))
                && !(may_be_empty && Scanner::new(&text[start..], delimiter).empty_row().is_some())
        })
    }

    /// Lists the positions that follow a separator or line feed, after a 0, and returns how many there are. None if a
    /// quote is out of place.
    #[inline(never)]
    fn separate(&mut self, delimiter: u8) -> Option<usize> {
        let (starts, mut count, mut quoting) = (&mut *self.starts, 0, Quoting::START);
        let blocks = self.text[..self.bytes.next_multiple_of(64)].as_chunks::<64>().0;
        for (block, offset) in blocks.iter().zip((0u16..).step_by(64)) {
            let mut separators = positions(block, delimiter) | positions(block, b'\n');
            if self.has_quotes {
                let returns = if self.has_returns { positions(block, b'\r') } else { 0 };
                separators = quoting.outside(separators, positions(block, b'"'), returns)?;
            }
            for (bits, offset) in separators.to_le_bytes().into_iter().zip((offset..).step_by(8)) {
                // Writing too many spares a branch that could not be predicted.
                let (places, more) = (&PLACES.0[usize::from(bits)], PLACES.1[usize::from(bits)]);
                starts[count % STRETCH + 1..][..8].copy_from_slice(&places.map(|place| place + offset));
                count += usize::from(more);
            }
        }
        Some(count)
    }

    /// Adds the cells of a column. `text` is the one in which they were found.
    pub fn read(&mut self, text: &str, column: usize, builder: &mut Builder) {
        let ending = 1 + usize::from(self.has_returns && column + 1 == self.width);
        let (bytes, starts, width) = (&*self.text, &*self.starts, self.width);
        let cells = (0..self.rows).map(move |row| {
            let at = (row * width + column) % STRETCH;
            (
                usize::from(starts[at]) % STRETCH,
                usize::from(starts[at + 1].wrapping_sub(starts[at])).wrapping_sub(ending),
            )
        });
        // Most columns have only cells of the first one's kind, which a loop of its own can take.
        let first = cells.clone().next().map_or(Cell::Null, |(start, length)| cell(text, bytes, start, length));
        let is_quoted = bytes[usize::from(starts[column])] == b'"';
        let done = match first {
            Cell::Whole(_) if !is_quoted && numbers(bytes, cells.clone(), &mut self.digits, builder) => self.rows,
            Cell::Packed(Packed::Day(_)) => {
                builder.push_packed(cells.clone().map_while(|(start, length)| day(bytes, start, length)))
            }
            Cell::Packed(Packed::Amount { .. }) => {
                builder.push_packed(cells.clone().map_while(|(start, length)| amount(bytes, start, length)))
            }
            Cell::Spelled(..) if builder.looks_for_repeats() => {
                for (start, length) in cells.clone() {
                    builder.push_label(Label::new(window(bytes, start), length), || cell(text, bytes, start, length));
                }
                self.rows
            }
            Cell::Spelled(..) if words(bytes, cells.clone(), &mut self.words, builder) => self.rows,
            Cell::Null | Cell::Whole(_) | Cell::Spelled(..) => 0,
        };
        if done == self.rows {
            return;
        }
        for (start, length) in cells.skip(done) {
            builder.push(cell(text, bytes, start, length));
        }
    }
}

/// A cell of any kind.
#[inline(always)]
fn cell<'a>(text: &'a str, bytes: &Padded<u8>, start: usize, length: usize) -> Cell<'a> {
    let is_quoted = bytes[start] == b'"';
    let (start, length) = if is_quoted { (start + 1, length - 2) } else { (start, length) };
    if matches!(bytes[start], b'-' | b'0'..=b'9') {
        if let Some(packed) = amount(bytes, start, length).or_else(|| day(bytes, start, length)) {
            return Cell::Packed(packed);
        }
        if let Some(whole) = small_number(window(bytes, start), length).and_then(ValueId::as_small) {
            return Cell::Whole(whole);
        }
    }
    let cell = &text[start..start + length];
    match if is_quoted { cell } else { trimmed(cell) } {
        "" => Cell::Null,
        cell => Cell::Spelled(Tag::Typed, cell),
    }
}

/// A bit for each byte that is the one sought.
#[inline(always)]
fn positions(block: &[u8; 64], sought: u8) -> u64 {
    let among = |bytes: &[u8; 16]| u64::from(u8x16::from_array(*bytes).simd_eq(u8x16::splat(sought)).to_bitmask());
    block.as_chunks().0.iter().rev().fold(0, |bits, bytes| bits << 16 | among(bytes))
}

/// What the last byte of a block of 64 means for the next block.
struct Quoting {
    is_inside: bool,
    separates: bool,
    closes: bool,
}

impl Quoting {
    const START: Self = Self { is_inside: false, separates: true, closes: false };

    /// The separators of a block that are not between quotes. None if a quote neither starts nor ends a cell.
    #[inline(always)]
    fn outside(&mut self, separators: u64, quotes: u64, returns: u64) -> Option<u64> {
        // A byte is inside if an odd number of quotes go up to it.
        let odd = [1, 2, 4, 8, 16, 32].into_iter().fold(quotes, |odd, shift| odd ^ (odd << shift));
        let inside = if self.is_inside { !odd } else { odd };
        let (separators, opening, closing) = (separators & !inside, quotes & inside, quotes & !inside);
        let starts = separators << 1 | u64::from(self.separates);
        let after_closing = closing << 1 | u64::from(self.closes);
        *self = Self { is_inside: inside >> 63 == 1, separates: separators >> 63 == 1, closes: closing >> 63 == 1 };
        ((opening & !starts) | (after_closing & !(separators | returns)) == 0).then_some(separators)
    }
}

/// A cell that is a day in its usual spelling.
#[inline(always)]
fn day(bytes: &Padded<u8>, start: usize, length: usize) -> Option<Packed> {
    Packed::day(&bytes[start..start + length])
}

/// A cell that is an amount in its usual spelling.
#[inline(always)]
fn amount(bytes: &Padded<u8>, start: usize, length: usize) -> Option<Packed> {
    let digit = |byte: u8| i32::from(byte - b'0');
    let cell = &bytes[start..start + length];
    let (fraction, places) = match *cell {
        [.., b'.', tens @ b'0'..=b'9', ones @ b'0'..=b'9'] => (10 * digit(tens) + digit(ones), 2),
        [.., b'.', tens @ b'0'..=b'9'] => (10 * digit(tens), 1),
        _ => return None,
    };
    let sign = usize::from(cell[0] == b'-');
    let units = small_number(window(bytes, start + sign), (length - places - 1).checked_sub(sign)?)?.as_small()?;
    let size = 100 * i32::try_from(Some(units).filter(|&units| units < UNITS)?).ok()? + fraction;
    // A zero would lose its sign.
    (sign == 0 || size > 0)
        .then_some(Packed::Amount { hundredths: if sign == 0 { size } else { -size }, places: places as u32 })
}

/// For each byte, the positions of its bits, counted from 1; and how many it has.
static PLACES: ([[u16; 8]; 256], [u8; 256]) = {
    let (mut places, mut counts, mut bit) = ([[0; 8]; 256], [0; 256], 0);
    while bit < 256 * 8 {
        let (byte, place) = (bit / 8, bit % 8);
        if byte >> place & 1 == 1 {
            places[byte][counts[byte] as usize] = place as u16 + 1;
            counts[byte] += 1;
        }
        bit += 1;
    }
    (places, counts)
};

/// The start and length of each cell of a column.
trait Cells: ExactSizeIterator<Item = (usize, usize)> {}
impl<I: ExactSizeIterator<Item = (usize, usize)>> Cells for I {}

#[inline(always)]
fn window<const N: usize>(bytes: &Padded<u8>, start: usize) -> [u8; N] {
    bytes[start..].first_chunk().copied().unwrap_or([0; N])
}

/// Adds the cells if all are small numbers.
#[inline(never)]
fn numbers(bytes: &Padded<u8>, cells: impl Cells, digits: &mut Vec<u64>, builder: &mut Builder) -> bool {
    digits.resize(cells.len(), 0);
    for (digits, (start, length)) in digits.iter_mut().zip(cells) {
        *digits = aligned_digits(window(bytes, start), length);
    }
    let are_numbers = digits.iter().fold(0, |all, &digits| all | non_digits(digits)) == 0;
    if are_numbers {
        builder.ids.extend(digits.iter().map(|&digits| joined_digits(digits)));
    }
    are_numbers
}

/// Adds the cells if all are short texts that start with neither a digit nor a sign, and need no trimming.
#[inline(never)]
fn words(bytes: &Padded<u8>, cells: impl Cells, room: &mut (Box<Padded<u8>>, Vec<u32>), builder: &mut Builder) -> bool {
    let (text, ends, mut end) = (&mut *room.0, &mut room.1, 0);
    ends.resize(cells.len(), 0);
    for (slot, (start, length)) in ends.iter_mut().zip(cells) {
        let last = bytes[start..start + WORD].get(length.wrapping_sub(1));
        let (b':'..=b'~', Some(b'!'..=b'~')) = (bytes[start], last) else { return false };
        // Copying too much is quicker than a copy of any length.
        text[end % STRETCH..][..WORD].copy_from_slice(&window::<WORD>(bytes, start));
        end += length;
        *slot = end as u32;
    }
    let Ok(text) = str::from_utf8(&text[..end]) else { return false };
    builder.push_typed(text, ends);
    true
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::source::cells::RawColumn;

    #[test]
    fn a_grid_has_the_cells_that_the_scanner_finds() {
        let (mut random, mut regular) = (fastrand::Rng::with_seed(1), 0);
        let numbers = ["0", "7", "007", "12345678", "123456789", "-4", "1.5", " 3", "9x"];
        let packed = ["0.50", "-12.5", "999999.99", "1000000.00", "-0.0", "01.5", "-.5", "2024-02-29", "2023-02-29"];
        let texts = ["", " ", "a", "ab", "ab ", "é", "aé", "x\u{a0}", "sixteen letters!", "seventeen letters"];
        let labels = ["a\0", "twenty-three characters", "twenty-three characters!"];
        let quoted =
            ["\"\"", "\" a,\tb \"", "\"7\"", "\"1.25\"", "\"a\"\"b\"", "\"a\nb\"", " \"a\"", "\"a\" ", "\"", "\r"];
        for _ in 0..20_000 {
            let (width, ending) = (random.usize(1..4), random.choice(["\n", "\r\n"]).unwrap());
            let (delimiter, cells) =
                (random.choice([",", "\t"]).unwrap(), [&numbers[..], &packed, &texts, &labels, &quoted].concat());
            let (known, mut text) = (random.choice([2, 4, 18, 28, 31, 35, 41]).unwrap(), String::new());
            while text.len() < 3 * STRETCH {
                let width = if random.u8(..30) == 0 { random.usize(1..5) } else { width };
                text += &(0..width).map(|_| cells[random.usize(..known)]).collect::<Vec<_>>().join(delimiter);
                text += if random.u8(..30) == 0 { "\n" } else { ending };
            }
            let (mut scanner, mut grid) = (Scanner::new(&text, delimiter.as_bytes()[0]), Grid::new(width, true));
            if !grid.find(&text, delimiter.as_bytes()[0]) {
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
