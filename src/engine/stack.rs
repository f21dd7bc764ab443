//! Gives the engine's work a large stack, whatever thread calls it.

use rayon::{ThreadPool, ThreadPoolBuilder};
use std::sync::LazyLock;

/// Only address space, until deeply nested input or a deep search needs it.
const STACK_BYTES: usize = 128 << 20;

/// As many threads as rayon's global pool has. None if they cannot be started.
static POOL: LazyLock<Option<ThreadPool>> = LazyLock::new(|| {
    ThreadPoolBuilder::new().num_threads(rayon::current_num_threads()).stack_size(STACK_BYTES).build().ok()
});

/// A caller that is on a pool of its own stays there, and only its own stack can be made larger.
pub(super) fn with_room<T: Send>(work: impl FnOnce() -> T + Send) -> T {
    if rayon::current_thread_index().is_none()
        && let Some(pool) = &*POOL
    {
        return pool.install(work);
    }
    stacker::maybe_grow(STACK_BYTES / 2, STACK_BYTES, work)
}
