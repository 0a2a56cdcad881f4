//! Reading a repository on all cores. A [`Repo`] stays on its thread, so each worker opens its own.

use std::ops::ControlFlow;
use std::sync::mpsc::{SyncSender, sync_channel};
use std::thread;

use anyhow::{Context, Result};

use super::{Repo, Tree};

/// Neighbouring items share deltas and trees, so a worker takes several in a row.
const BATCH: usize = 8;
const MOST_WORKERS: usize = 8;

impl Repo {
    /// `work` gets the current tree and an item. `take` gets the results in order, and may stop it.
    pub(crate) fn map_in_order<T: Sync, R: Send>(
        &self,
        items: &[T],
        work: impl Fn(&Tree<'_>, &T) -> R + Sync,
        mut take: impl FnMut(R) -> ControlFlow<()>,
    ) -> Result<()> {
        let batches = items.len().div_ceil(BATCH);
        if batches <= 1 {
            let current = self.current_tree()?;
            let _stopped_or_not = items.iter().map(|item| work(&current, item)).try_for_each(take);
            return Ok(());
        }
        let workers = rayon::current_num_threads().min(batches).min(MOST_WORKERS);
        let (start, ignores_replacements, quarantine) =
            (&self.start, self.ignores_replacements, &self.quarantine);
        let run = |worker: usize, results: &SyncSender<Result<R>>| {
            let repo = Repo::find(start)?.context("the repository is gone")?;
            let repo = Repo { quarantine: quarantine.clone(), ..repo };
            let repo = if ignores_replacements { repo.without_replacements() } else { repo };
            let current = repo.current_tree()?;
            let mut own = items.chunks(BATCH).skip(worker).step_by(workers).flatten();
            let _stopped_or_not = own.try_for_each(|item| results.send(Ok(work(&current, item))));
            Ok(())
        };
        thread::scope(|scope| {
            let spawn = |worker| {
                let (sender, receiver) = sync_channel(BATCH);
                scope.spawn(move || {
                    run(worker, &sender).map_err(|error| drop(sender.send(Err(error))))
                });
                receiver
            };
            let receivers: Vec<_> = (0..workers).map(spawn).collect();
            for index in 0..items.len() {
                let result =
                    receivers[index / BATCH % workers].recv().context("a worker failed")?;
                if take(result?).is_break() {
                    break;
                }
            }
            Ok(())
        })
    }
}
