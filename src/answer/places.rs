//! Where each stored row comes from.

use crate::diagnostic::{Place, Span};
use crate::program::RelationId;
use crate::source::Origin;
use std::ops::Range;
use std::sync::Arc;

#[derive(Clone, Debug)]
pub(crate) enum Provenance {
    Loaded(Arc<Origin>),
    Written(Span),
}

/// Where the rows of one relation come from.
#[derive(Debug, Default)]
pub(crate) struct Stretches {
    ascending: Vec<(Range<u32>, Provenance)>,
    /// The end of the last stretch that was loaded.
    loaded_rows: u32,
}

#[derive(Debug, Default)]
pub(crate) struct Places(Vec<Stretches>);

impl Stretches {
    fn add(&mut self, rows: Range<u32>, provenance: Provenance) {
        match (&provenance, self.ascending.last_mut()) {
            (Provenance::Loaded(_), _) => self.loaded_rows = rows.end,
            (Provenance::Written(_), _) if rows.is_empty() => return,
            (Provenance::Written(span), Some((last, Provenance::Written(before))))
                if last.end == rows.start && Arc::ptr_eq(&span.file, &before.file) && span.start == before.start =>
            {
                last.end = rows.end;
                return;
            }
            (Provenance::Written(_), _) => {}
        }
        self.ascending.push((rows, provenance));
    }
}

impl Places {
    fn of_relation(&mut self, id: RelationId) -> &mut Stretches {
        self.0.resize_with(self.0.len().max(id.index() + 1), Stretches::default);
        &mut self.0[id.index()]
    }

    fn stretches(&self, id: RelationId) -> &[(Range<u32>, Provenance)] {
        self.0.get(id.index()).map_or(&[], |stretches| &stretches.ascending)
    }

    pub fn add(&mut self, id: RelationId, rows: Range<u32>, provenance: Provenance) {
        self.of_relation(id).add(rows, provenance);
    }

    pub fn replace(&mut self, id: RelationId, stretches: Stretches) -> Stretches {
        std::mem::replace(self.of_relation(id), stretches)
    }

    /// No row from this one on was loaded.
    pub fn loaded_rows(&self, id: RelationId) -> u32 {
        self.0.get(id.index()).map_or(0, |stretches| stretches.loaded_rows)
    }

    /// The places of a table that has only some ascending rows, among them all that were loaded.
    pub fn renumbered(&self, id: RelationId, kept: &[u32]) -> Stretches {
        let number = |row: u32| kept.partition_point(|&other| other < row) as u32;
        let mut stretches = Stretches::default();
        for (rows, provenance) in self.stretches(id) {
            stretches.add(number(rows.start)..number(rows.end), provenance.clone());
        }
        stretches
    }

    /// Forgets all but the first relations.
    pub fn truncate(&mut self, relations: usize) {
        self.0.truncate(relations);
    }

    pub fn of(&self, id: RelationId, row: u32) -> Option<Place> {
        let all = self.stretches(id);
        match all.get(all.partition_point(|(rows, _)| rows.end <= row)).filter(|(rows, _)| rows.contains(&row))? {
            (rows, Provenance::Loaded(origin)) => Some(origin.place((row - rows.start) as usize)),
            (_, Provenance::Written(span)) => Some(span.place()),
        }
    }

    /// The sources of a relation, each with its rows.
    pub fn origins(&self, id: RelationId) -> impl Iterator<Item = (Range<u32>, &Origin)> {
        self.stretches(id).iter().filter_map(|(rows, provenance)| match provenance {
            Provenance::Loaded(origin) => Some((rows.clone(), &**origin)),
            Provenance::Written(_) => None,
        })
    }
}
