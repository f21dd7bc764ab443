//! A relation's facts as columns of ids.
//!
//! Rows are only ever appended or marked dead, so a row number names one fact for as long as its table lives, and indexes
//! stay valid.

use super::{Column, Dictionary, IdRange, Index, ValueId};
use crate::collections::bits::Bits;
use hashbrown::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

#[derive(Debug, Default)]
pub(crate) struct Table {
    columns: Vec<Column>,
    len: usize,
    dead: Bits,
    dead_count: usize,
    /// The rows that have died since dead rows were last unlinked.
    dying: Vec<u32>,
    /// The dead rows that no index has.
    unlinked: Bits,
    learned: Mutex<Learned>,
}

/// What has been worked out on demand.
#[derive(Debug, Default)]
struct Learned {
    indexes: Vec<Arc<Index>>,
    /// A column, its estimated number of values, and the length of the table at the time.
    spreads: Vec<(usize, f64, usize)>,
    /// A column, and the rows whose id there is that of another row too.
    repeating: Option<(usize, Arc<Vec<u32>>)>,
    caseless: HashMap<usize, Caseless>,
}

/// A row for each text of a column, by the hash of its lower case.
#[derive(Debug, Default)]
struct Caseless {
    rows: HashMap<u64, u32>,
    /// How many rows of the table have been entered.
    len: usize,
}

impl Clone for Table {
    fn clone(&self) -> Self {
        let (dead, dying, unlinked) = (self.dead.clone(), self.dying.clone(), self.unlinked.clone());
        Self { columns: self.columns.clone(), dead, dying, unlinked, learned: Mutex::default(), ..*self }
    }
}

impl Table {
    pub fn empty(arity: usize) -> Self {
        Self::new(vec![Vec::new(); arity], 0)
    }

    /// A column that is never read may be left empty.
    pub fn new(columns: Vec<Vec<ValueId>>, len: usize) -> Self {
        Self { columns: columns.into_iter().map(Column::from).collect(), len, ..Self::default() }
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
        self.columns[column].ids()
    }

    pub fn columns(&self) -> &[Column] {
        &self.columns
    }

    pub fn row(&self, row: u32) -> Vec<ValueId> {
        self.columns.iter().map(|column| column.get(row)).collect()
    }

    /// A table of some of the rows.
    pub fn select(&self, rows: impl Iterator<Item = u32> + Clone) -> Self {
        let columns = self.columns.iter().map(|column| rows.clone().map(|row| column.get(row)).collect());
        Self::new(columns.collect(), rows.count())
    }

    #[inline]
    pub fn is_alive(&self, row: u32) -> bool {
        !self.dead.has(row as usize)
    }

    /// The rows that are alive.
    pub fn rows(&self) -> impl Iterator<Item = u32> + Clone {
        (0..self.len as u32).filter(|&row| self.is_alive(row))
    }

    pub fn set_alive(&mut self, row: u32, alive: bool) {
        if self.is_alive(row) == alive {
            return;
        }
        self.dead.flip(row as usize);
        if !alive {
            self.dead_count += 1;
            self.dying.push(row);
            return;
        }
        self.dead_count -= 1;
        if self.unlinked.has(row as usize) {
            self.unlinked.flip(row as usize);
            self.each_index(|index, cells| index.link(cells, row));
        }
    }

    /// Takes the dead rows out of the indexes, so that a key whose row has often changed is no slower to look up.
    pub fn unlink_dead_rows(&mut self) {
        for row in std::mem::take(&mut self.dying) {
            if !self.is_alive(row) && !self.unlinked.has(row as usize) {
                self.unlinked.flip(row as usize);
                self.each_index(|index, cells| index.unlink(cells, row));
            }
        }
    }

    fn each_index(&mut self, change: impl Fn(&mut Index, &[Column])) {
        for index in &mut self.learned.get_mut().unwrap_or_else(PoisonError::into_inner).indexes {
            change(Arc::make_mut(index), &self.columns);
        }
    }

    /// Appends a row without looking for an equal one.
    pub fn push(&mut self, values: &[ValueId]) -> u32 {
        for (column, &value) in self.columns.iter_mut().zip(values) {
            column.ids_mut().push(value);
        }
        let row = self.len as u32;
        self.len += 1;
        self.learned.get_mut().unwrap_or_else(PoisonError::into_inner).repeating = None;
        self.each_index(|index, cells| index.link(cells, row));
        row
    }

    /// Appends `len` rows without looking for equal ones.
    pub fn append(&mut self, columns: Vec<Column>, len: usize) {
        for (column, more) in self.columns.iter_mut().zip(columns) {
            if self.len == 0 { *column = more } else { column.ids_mut().extend(more.ids()) }
        }
        self.len += len;
        self.learned = Mutex::default();
    }

    /// The living row with exactly these values.
    pub fn find(&self, values: &[ValueId]) -> Option<u32> {
        let equal = |&row: &u32| self.is_alive(row) && self.columns.iter().zip(values).all(|(c, &v)| c.get(row) == v);
        if self.len <= 16 {
            return (0..self.len as u32).find(equal);
        }
        let index = self.index(&self.key_among(&(0..self.arity()).collect::<Vec<_>>()));
        let key: Vec<ValueId> = index.columns().iter().map(|&column| values[column]).collect();
        index.rows(index.head(self, &key)).find(equal)
    }

    /// Whether a living row has a value in a column.
    pub fn has(&self, column: usize, value: ValueId) -> bool {
        if self.has_index(&[column]) {
            let index = self.index(&[column]);
            return index.rows(index.head(self, &[value])).any(|row| self.is_alive(row));
        }
        const STEP: usize = 256;
        let cells = self.column(column);
        let mut likely = (0..)
            .step_by(STEP)
            .zip(cells.chunks(STEP))
            .filter(|(_, ids)| ids.iter().fold(false, |any, &id| any | (id == value)));
        likely.any(|(start, ids)| (start..).zip(ids).any(|(row, &id)| id == value && self.is_alive(row)))
    }

    /// A text of a column that is the given one but for letter case. One whose last row has died is missed.
    pub fn in_any_case<'d>(&self, column: usize, text: &str, dictionary: &'d Dictionary) -> Option<&'d str> {
        let hash = |text: &str| {
            let lower = text.chars().flat_map(char::to_lowercase);
            lower.fold(0, |hash: u64, c| (hash.rotate_left(23) ^ u64::from(c)).wrapping_mul(0x9e37_79b9_7f4a_7c15))
        };
        let (cells, mut learned) = (self.column(column), self.learned());
        let known = learned.caseless.entry(column).or_default();
        for (row, &cell) in cells.iter().enumerate().skip(known.len) {
            if let Some(text) = dictionary.as_text(cell) {
                known.rows.insert(hash(text), row as u32);
            }
        }
        known.len = self.len;
        let row = *known.rows.get(&hash(text)).filter(|&&row| self.is_alive(row))?;
        dictionary.as_text(cells[row as usize]).filter(|found| found.to_lowercase() == text.to_lowercase())
    }

    fn learned(&self) -> MutexGuard<'_, Learned> {
        self.learned.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn has_index(&self, columns: &[usize]) -> bool {
        self.learned().indexes.iter().any(|index| index.columns() == columns)
    }

    /// The index on these columns, which is built once and then kept up to date.
    pub fn index(&self, columns: &[usize]) -> Arc<Index> {
        // A column may use other threads to get its ids, so that must not happen under the lock.
        for &column in columns.iter() {
            self.column(column);
        }
        let mut learned = self.learned();
        learned.indexes.iter().find(|index| index.columns() == columns).cloned().unwrap_or_else(|| {
            let index = Arc::new(Index::new(&self.columns, self.len, columns, &self.unlinked));
            learned.indexes.push(index.clone());
            index
        })
    }

    /// The columns to index when these are known: one alone, if it nearly identifies a row.
    pub fn key_among(&self, known: &[usize]) -> Vec<usize> {
        let identifies =
            |&&column: &&usize| known.len() > 1 && self.len > 1000 && self.spread(column) * 8.0 >= self.len as f64;
        known.iter().find(identifies).map_or_else(|| known.to_vec(), |&column| vec![column])
    }

    /// Whether most rows seem to be alone with their value in this column.
    pub fn is_nearly_key(&self, column: usize) -> bool {
        self.spread(column) >= 0.6 * self.len as f64
    }

    /// The rows that agree with another in this column, dead ones included. None unless its ids lie close together.
    pub fn repeating(&self, column: usize) -> Option<Arc<Vec<u32>>> {
        let known = self.learned().repeating.clone().filter(|known| known.0 == column);
        known.map(|known| known.1).or_else(|| {
            let rows = Arc::new(IdRange::for_bits(self.column(column))?.repeating_rows(self.column(column)));
            self.learned().repeating = Some((column, rows.clone()));
            Some(rows)
        })
    }

    /// Estimates how many values a column has, from how often two sampled rows agree.
    pub fn spread(&self, column: usize) -> f64 {
        let (ids, mut learned) = (self.column(column), self.learned());
        if let Some(&(_, spread, _)) = learned.spreads.iter().rfind(|s| s.0 == column && self.len <= 2 * s.2) {
            return spread;
        }
        let mut random = fastrand::Rng::with_seed(1);
        let size = (8.0 * (self.len as f64).sqrt()) as usize;
        let mut rows: Vec<usize> =
            (0..size.min(self.len)).map(|i| if size < self.len { random.usize(..self.len) } else { i }).collect();
        rows.sort_unstable();
        rows.dedup();
        let mut sample: Vec<ValueId> = rows.iter().map(|&row| ids[row]).collect();
        sample.sort_unstable();
        let pairs = |n: usize| (n * n.saturating_sub(1)) as f64;
        let agreeing: f64 = sample.chunk_by(|a, b| a == b && !a.is_null()).map(|run| pairs(run.len())).sum();
        let len = self.len.max(1) as f64;
        let spread = len / (1.0 + (len - 1.0) * agreeing / pairs(sample.len()).max(1.0));
        learned.spreads.push((column, spread, self.len));
        spread
    }
}
