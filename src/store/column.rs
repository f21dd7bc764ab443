//! One column of a table. Text may stay as its source spelled it until something reads it, since giving each cell an
//! id is most of the cost of a wide table.

use super::ValueId;
use crate::collections::bulk;
use std::fmt::Debug;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

/// Once more than one cell in this many has been read singly, the whole column gets its ids.
const SINGLY: usize = 64;

/// Cells that have no ids yet.
pub(crate) trait Spelled: Debug + Send + Sync {
    fn len(&self) -> usize;
    fn id(&self, row: usize) -> ValueId;
    fn ids(&self) -> Vec<ValueId>;
}

#[derive(Debug)]
pub(crate) struct Column {
    ids: OnceLock<Vec<ValueId>>,
    /// Taken away only after `ids` is set.
    spelled: Mutex<Option<Arc<dyn Spelled>>>,
    reads: AtomicUsize,
}

impl From<Vec<ValueId>> for Column {
    fn from(ids: Vec<ValueId>) -> Self {
        Self { ids: ids.into(), spelled: Mutex::default(), reads: AtomicUsize::new(0) }
    }
}

impl Clone for Column {
    fn clone(&self) -> Self {
        self.spelled().map_or_else(|| self.ids().to_vec().into(), Self::deferred)
    }
}

impl Column {
    pub fn deferred(cells: Arc<dyn Spelled>) -> Self {
        Self { ids: OnceLock::new(), spelled: Mutex::new(Some(cells)), reads: AtomicUsize::new(0) }
    }

    fn spelled(&self) -> Option<Arc<dyn Spelled>> {
        self.spelled.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }

    pub fn len(&self) -> usize {
        self.spelled().map_or_else(|| self.ids().len(), |cells| cells.len())
    }

    /// The ids, if they cost nothing.
    #[inline]
    pub fn ready(&self) -> Option<&[ValueId]> {
        self.ids.get().map(Vec::as_slice)
    }

    #[inline]
    pub fn ids(&self) -> &[ValueId] {
        self.ready().unwrap_or_else(|| self.convert())
    }

    /// Holds no lock while it works, as a thread that waits for its helpers may take up a job that reads this column.
    #[cold]
    fn convert(&self) -> &[ValueId] {
        let ids = self.spelled().map(|cells| cells.ids());
        let ids = self.ids.get_or_init(|| ids.expect("the spellings go only after the ids are set"));
        self.spelled.lock().unwrap_or_else(PoisonError::into_inner).take();
        ids
    }

    pub fn ids_mut(&mut self) -> &mut Vec<ValueId> {
        self.ids();
        self.ids.get_mut().unwrap_or_else(|| unreachable!("the ids have just been read"))
    }

    /// The spelled cells, if `more` of them are still worth reading singly.
    fn singly(&self, more: usize) -> Option<Arc<dyn Spelled>> {
        self.spelled().filter(|cells| self.reads.fetch_add(more, Ordering::Relaxed) + more <= cells.len() / SINGLY)
    }

    #[inline]
    pub fn get(&self, row: u32) -> ValueId {
        match self.ready() {
            Some(ids) => ids[row as usize],
            None => self.singly(1).map_or_else(|| self.ids()[row as usize], |cells| cells.id(row as usize)),
        }
    }

    pub fn pick(&self, rows: &[u32]) -> Vec<ValueId> {
        match self.singly(rows.len()) {
            Some(cells) => rows.iter().map(|&row| cells.id(row as usize)).collect(),
            None => bulk::pick(self.ids(), rows),
        }
    }
}
