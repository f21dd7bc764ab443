//! Finds the rows of a table that repeat an earlier one. Each step leaves fewer rows for a more costly one.

use super::{Table, ValueId, first_equal};
use crate::collections::bits::Bits;
use crate::collections::bulk;

impl Table {
    /// Marks dead every row that equals an earlier one, and returns how many there were.
    pub fn merge_equal_rows(&mut self) -> usize {
        let repeats = self.repeats();
        for &row in repeats.iter() {
            self.set_alive(row, false);
        }
        repeats.len()
    }

    fn repeats(&self) -> Vec<u32> {
        if self.arity() == 0 {
            return self.rows().skip(1).collect();
        }
        let mut rows = self.suspects();
        rows.retain(|&row| self.is_alive(row));
        let mut first = vec![0; rows.len()];
        let (ready, spelled): (Vec<_>, Vec<_>) = self.columns().iter().partition(|column| column.ready().is_some());
        for columns in std::iter::once(&ready[..]).chain(spelled.chunks(1)) {
            let cells = columns.iter().map(|column| column.pick(&rows));
            let cells: Vec<Vec<ValueId>> = cells.chain([first.into_iter().map(ValueId).collect()]).collect();
            first = first_equal(&cells.iter().map(Vec::as_slice).collect::<Vec<_>>(), rows.len());
            let repeated = Bits::repeated(rows.len(), &first, |first| first as usize);
            let kept = Bits::among(&first, |first| repeated.has(first as usize)).list();
            let earliest = bulk::pick(&rows, &first);
            (rows, first) = (bulk::pick(&rows, &kept), bulk::pick(&earliest, &kept));
        }
        rows.into_iter().zip(first).filter(|(row, first)| row != first).map(|(row, _)| row).collect()
    }

    /// All rows that agree with another on the columns that have their ids, and a few more.
    fn suspects(&self) -> Vec<u32> {
        let ready = || self.columns().iter().enumerate().filter_map(|(at, column)| Some((at, column.ready()?)));
        let key = || ready().map(|(column, _)| column).find(|&column| self.is_nearly_key(column));
        if ready().any(|(_, ids)| ids.is_sorted_by(|a, b| a < b)) {
            return Vec::new();
        }
        // Where no number nearly identifies a row, the first text is likely to.
        if key().is_none()
            && let Some(text) = self.columns().iter().find(|column| column.ready().is_none())
            && text.ids().is_sorted_by(|a, b| a < b)
        {
            return Vec::new();
        }
        let mix = |hash: u32, id: ValueId| (hash.rotate_left(13) ^ id.0).wrapping_mul(0x9e37_79b1);
        let rows = key().and_then(|column| self.repeating(column));
        let mut hashes = vec![0; rows.as_ref().map_or(self.len(), |rows| rows.len())];
        bulk::fill(&mut hashes, bulk::CHUNK, &|start, hashes| {
            // Rows that share a key lie far apart, and a few more cells tell most of them from each other.
            for (_, ids) in ready().take(if rows.is_some() { 5 } else { usize::MAX }) {
                match &rows {
                    Some(rows) => {
                        for (h, &at) in hashes.iter_mut().zip(&rows[start..]) {
                            *h = mix(*h, ids[at as usize]);
                        }
                    }
                    None => {
                        for (hash, &id) in hashes.iter_mut().zip(&ids[start..]) {
                            *hash = mix(*hash, id);
                        }
                    }
                }
            }
        });
        let mut rows = rows.map_or_else(|| (0..self.len() as u32).collect(), |rows| rows.to_vec());
        // Each round clears about four in five of the rows that are alone with their hash.
        for salt in [0x85eb_ca6b_u32, 0xc2b2_ae35, 0x27d4_eb2f] {
            let slots = (4 * rows.len()).clamp(1, u32::MAX as usize);
            let slot = move |hash: u32| ((u64::from(hash.wrapping_mul(salt)) * slots as u64) >> 32) as usize;
            let repeated = Bits::repeated(slots, &hashes, slot);
            let kept = Bits::among(&hashes, |hash| repeated.has(slot(hash))).list();
            (rows, hashes) = (bulk::pick(&rows, &kept), bulk::pick(&hashes, &kept));
        }
        rows
    }
}

#[cfg(test)]
mod tests {
    use super::super::{Column, Spelled};
    use super::*;
    use std::collections::HashSet;
    use std::sync::Arc;

    impl Spelled for Vec<ValueId> {
        fn len(&self) -> usize {
            Vec::len(self)
        }

        fn id(&self, row: usize) -> ValueId {
            self[row]
        }

        fn ids(&self) -> Vec<ValueId> {
            self.clone()
        }
    }

    #[test]
    fn the_first_of_equal_rows_stays_alive() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..300 {
            let len = random.choice([1, 2, 30, 700]).unwrap();
            let mut column = |_| {
                let (values, step) =
                    (random.choice([1, 3, len, 9 * len]).unwrap(), random.choice([1, 99_991]).unwrap());
                (0..len).map(|_| ValueId((random.u32(..values) * step).wrapping_sub(1))).collect::<Vec<_>>()
            };
            let mut cells: Vec<_> = (0..3).map(&mut column).collect();
            let (from, to) = (random.usize(..len as usize), random.usize(..len as usize));
            for column in cells.iter_mut() {
                column[to] = column[from];
            }
            let mut seen = HashSet::new();
            let expected: Vec<u32> =
                (0..len).filter(|&row| seen.insert([0, 1, 2].map(|column| cells[column][row as usize]))).collect();
            let column = |ids: Vec<_>| if random.bool() { ids.into() } else { Column::deferred(Arc::new(ids)) };
            let mut table = Table::empty(3);
            table.append(cells.into_iter().map(column).collect(), len as usize);
            assert_eq!(table.merge_equal_rows(), len as usize - expected.len());
            assert_eq!(table.rows().collect::<Vec<_>>(), expected);
        }
    }
}
