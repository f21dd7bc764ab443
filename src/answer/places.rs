//! Where each stored row comes from.

use crate::diagnostic::{Place, Span};
use crate::program::RelationId;
use crate::source::Origin;
use std::ops::Range;

#[derive(Debug)]
pub(crate) enum Provenance {
    Loaded(Box<Origin>),
    Written(Span),
}

/// For each relation, ascending stretches of rows.
#[derive(Debug, Default)]
pub(crate) struct Places(Vec<Vec<(Range<u32>, Provenance)>>);

impl Places {
    pub fn add(&mut self, id: RelationId, rows: Range<u32>, provenance: Provenance) {
        self.0.resize_with(self.0.len().max(id.index() + 1), Vec::new);
        self.0[id.index()].push((rows, provenance));
    }

    /// Forgets all but the first relations.
    pub fn truncate(&mut self, relations: usize) {
        self.0.truncate(relations);
    }

    pub fn of(&self, id: RelationId, row: u32) -> Option<Place> {
        let all = self.0.get(id.index())?;
        match all.get(all.partition_point(|(rows, _)| rows.end <= row)).filter(|(rows, _)| rows.contains(&row))? {
            (rows, Provenance::Loaded(origin)) => Some(origin.place((row - rows.start) as usize)),
            (_, Provenance::Written(span)) => Some(span.place()),
        }
    }

    /// The sources of a relation, each with its rows.
    pub fn origins(&self, id: RelationId) -> impl Iterator<Item = (Range<u32>, &Origin)> {
        self.0.get(id.index()).into_iter().flatten().filter_map(|(rows, provenance)| match provenance {
            Provenance::Loaded(origin) => Some((rows.clone(), &**origin)),
            Provenance::Written(_) => None,
        })
    }
}
