//! A relation's facts as columns of ids.
//!
//! Rows are only ever appended or marked dead, so a row number names one fact for good, and indexes stay valid.

use super::ValueId;
use super::index::{Index, hash_row};
use hashbrown::HashTable;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

#[derive(Debug, Default)]
pub(crate) struct Table {
    columns: Vec<Vec<ValueId>>,
    len: usize,
    /// One bit for each row; rows past its end are alive.
    dead: Vec<u64>,
    dead_count: usize,
    learned: Mutex<Learned>,
}

/// What has been worked out on demand.
#[derive(Debug, Default)]
struct Learned {
    indexes: Vec<Arc<Index>>,
    /// A column, its estimated number of values, and the length of the table at the time.
    spreads: Vec<(usize, f64, usize)>,
}

impl Clone for Table {
    fn clone(&self) -> Self {
        Self { columns: self.columns.clone(), dead: self.dead.clone(), learned: Mutex::default(), ..*self }
    }
}

impl Table {
    pub fn empty(arity: usize) -> Self {
        Self::new(vec![Vec::new(); arity], 0)
    }

    /// A column that is never read may be left empty.
    pub fn new(columns: Vec<Vec<ValueId>>, len: usize) -> Self {
        Self { columns, len, ..Self::default() }
    }

    pub fn arity(&self) -> usize {
        self.columns.len()
    }

    /// The number of rows, dead ones included.
    pub fn len(&self) -> usize {
        self.len
    }

    pub fn facts(&self) -> usize {
        self.len - self.dead_count
    }

    #[inline]
    pub fn column(&self, column: usize) -> &[ValueId] {
        &self.columns[column]
    }

    pub fn row(&self, row: u32) -> Vec<ValueId> {
        self.columns.iter().map(|column| column[row as usize]).collect()
    }

    /// A table of some of the rows.
    pub fn select(&self, rows: impl Iterator<Item = u32> + Clone) -> Self {
        let columns = self.columns.iter().map(|column| rows.clone().map(|row| column[row as usize]).collect());
        Self::new(columns.collect(), rows.count())
    }

    #[inline]
    pub fn is_alive(&self, row: u32) -> bool {
        self.dead.get(row as usize / 64).is_none_or(|word| word >> (row % 64) & 1 == 0)
    }

    /// The rows that are alive.
    pub fn rows(&self) -> impl Iterator<Item = u32> + Clone {
        (0..self.len as u32).filter(|&row| self.is_alive(row))
    }

    pub fn set_alive(&mut self, row: u32, alive: bool) {
        if self.is_alive(row) != alive {
            self.dead.resize(self.dead.len().max(row as usize / 64 + 1), 0);
            self.dead[row as usize / 64] ^= 1 << (row % 64);
            self.dead_count = if alive { self.dead_count - 1 } else { self.dead_count + 1 };
        }
    }

    /// Appends a row without looking for an equal one.
    pub fn push(&mut self, values: &[ValueId]) -> u32 {
        self.columns.iter_mut().zip(values).for_each(|(column, &value)| column.push(value));
        self.len += 1;
        for index in &mut self.learned.get_mut().unwrap_or_else(PoisonError::into_inner).indexes {
            Arc::make_mut(index).push(&self.columns);
        }
        self.len as u32 - 1
    }

    /// Appends `len` rows without looking for equal ones.
    pub fn append(&mut self, columns: Vec<Vec<ValueId>>, len: usize) {
        for (column, more) in self.columns.iter_mut().zip(columns) {
            if column.is_empty() { *column = more } else { column.extend(more) }
        }
        self.len += len;
        self.learned = Mutex::default();
    }

    /// The living row with exactly these values.
    pub fn find(&self, values: &[ValueId]) -> Option<u32> {
        let equal =
            |&row: &u32| self.is_alive(row) && self.columns.iter().zip(values).all(|(c, &v)| c[row as usize] == v);
        if self.len <= 16 {
            return (0..self.len as u32).find(equal);
        }
        let index = self.index(&self.key_among(&(0..self.arity()).collect::<Vec<_>>()));
        let key: Vec<ValueId> = index.columns().iter().map(|&column| values[column]).collect();
        index.rows(index.head(self, &key)).find(equal)
    }

    fn learned(&self) -> MutexGuard<'_, Learned> {
        self.learned.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn has_index(&self, columns: &[usize]) -> bool {
        self.learned().indexes.iter().any(|index| index.columns() == columns)
    }

    /// The index on these columns, which is built once and then kept up to date.
    pub fn index(&self, columns: &[usize]) -> Arc<Index> {
        let mut learned = self.learned();
        learned.indexes.iter().find(|index| index.columns() == columns).cloned().unwrap_or_else(|| {
            let index = Arc::new(Index::new(&self.columns, self.len, columns));
            learned.indexes.push(index.clone());
            index
        })
    }

    /// The columns to index when these are known: one alone, if it nearly identifies a row.
    pub fn key_among(&self, known: &[usize]) -> Vec<usize> {
        let identifies =
            |&&column: &&usize| known.len() > 1 && self.len > 1000 && self.spread(column) * 4.0 >= self.len as f64;
        known.iter().find(identifies).map_or_else(|| known.to_vec(), |&column| vec![column])
    }

    /// Estimates how many values a column has, from how often two sampled rows agree.
    pub fn spread(&self, column: usize) -> f64 {
        let mut learned = self.learned();
        if let Some(&(_, spread, _)) = learned.spreads.iter().rfind(|s| s.0 == column && self.len <= 2 * s.2) {
            return spread;
        }
        let mut random = fastrand::Rng::with_seed(1);
        let size = (8.0 * (self.len as f64).sqrt()) as usize;
        let mut rows: Vec<usize> =
            (0..size.min(self.len)).map(|i| if size < self.len { random.usize(..self.len) } else { i }).collect();
        rows.sort_unstable();
        rows.dedup();
        let mut sample: Vec<ValueId> = rows.iter().map(|&row| self.columns[column][row]).collect();
        sample.sort_unstable();
        let pairs = |n: usize| (n * n.saturating_sub(1)) as f64;
        let agreeing: f64 = sample.chunk_by(|a, b| a == b && !a.is_null()).map(|run| pairs(run.len())).sum();
        let len = self.len.max(1) as f64;
        let spread = len / (1.0 + (len - 1.0) * agreeing / pairs(sample.len()).max(1.0));
        learned.spreads.push((column, spread, self.len));
        spread
    }

    /// Marks dead every row that equals an earlier one, and returns how many there were.
    pub fn merge_equal_rows(&mut self) -> usize {
        if self.columns.iter().any(|column| column.is_sorted_by(|a, b| a < b)) {
            return 0;
        }
        // A bit set of hashes, small enough for the cache, clears most rows without comparing them.
        let mut hashes = vec![0u32; self.len];
        for column in &self.columns {
            hashes
                .iter_mut()
                .zip(column)
                .for_each(|(hash, value)| *hash = (hash.rotate_left(13) ^ value.0).wrapping_mul(0x9e37_79b1));
        }
        let mut words = vec![0u64; self.len / 8 + 1];
        let words_len = words.len() as u64;
        let place = |hash: u32| {
            let bits = hash.wrapping_mul(0x85eb_ca6b) >> 8;
            (
                ((u64::from(hash) * words_len) >> 32) as usize,
                1u64 << (bits & 63) | 1 << (bits >> 6 & 63) | 1 << (bits >> 12 & 63),
            )
        };
        let mut repeated = Vec::new();
        for &hash in &hashes {
            let (word, bits) = place(hash);
            if words[word] & bits == bits {
                repeated.push(hash);
            }
            words[word] |= bits;
        }
        words.fill(0);
        repeated.into_iter().map(place).for_each(|(word, bits)| words[word] |= bits);
        let suspect = |&row: &u32| {
            let (word, bits) = place(hashes[row as usize]);
            words[word] & bits == bits
        };
        let (mut seen, mut merged) = (HashTable::new(), Vec::new());
        for row in self.rows().filter(suspect) {
            let hash = |&row: &u32| hash_row([ValueId(hashes[row as usize])]);
            let equal = |&other: &u32| self.columns.iter().all(|c| c[other as usize] == c[row as usize]);
            merged.extend((*seen.entry(hash(&row), equal, hash).or_insert(row).get() != row).then_some(row));
        }
        merged.iter().for_each(|&row| self.set_alive(row, false));
        merged.len()
    }
}
