//! Work on all cores, but only when there is enough of it to pay for starting threads.
//! Results come back in order, so they never depend on the number of threads.

use rayon::prelude::*;

/// Below this many bytes of input, one thread finishes before a pool has started.
const WORTH_THREADS: usize = 2 << 20;

pub(crate) fn is_worth_threads(input_bytes: usize) -> bool {
    input_bytes >= WORTH_THREADS
}

pub(crate) fn map<T: Sync, R: Send>(
    input_bytes: usize,
    items: &[T],
    work: impl Fn(&T) -> R + Sync + Send,
) -> Vec<R> {
    if !is_worth_threads(input_bytes) {
        items.iter().map(work).collect()
    } else {
        items.par_iter().map(work).collect()
    }
}

pub(crate) fn join<A: Send, B: Send>(
    input_bytes: usize,
    first: impl FnOnce() -> A + Send,
    second: impl FnOnce() -> B + Send,
) -> (A, B) {
    if !is_worth_threads(input_bytes) { (first(), second()) } else { rayon::join(first, second) }
}

pub(crate) fn sort<T: Ord + Send>(input_bytes: usize, items: &mut [T]) {
    if !is_worth_threads(input_bytes) { items.sort_unstable() } else { items.par_sort_unstable() }
}
