//! Inflating loose objects on other cores before they are needed.

use std::collections::HashMap;
use std::path::PathBuf;
use std::thread::{self, JoinHandle};

use gix::odb::loose::Store;

use super::ObjectId;

/// Below this, an object is inflated before a thread has started.
const LEAST_STORED_BYTES: u64 = 64 << 10;

#[derive(Default)]
pub(super) struct ReadAhead(HashMap<ObjectId, JoinHandle<Option<Vec<u8>>>>);

impl ReadAhead {
    pub(super) fn start(&mut self, object_folders: &[PathBuf], id: ObjectId) {
        let is_large = |store: &Store| {
            store.object_path(&id).metadata().is_ok_and(|file| file.len() >= LEAST_STORED_BYTES)
        };
        let store =
            object_folders.iter().map(|objects| Store::at(objects, id.kind())).find(is_large);
        if let Some(store) = store.filter(|_| !self.0.contains_key(&id)) {
            let read = move || {
                let mut bytes = Vec::new();
                store.try_find(&id, &mut bytes).ok()??;
                Some(bytes)
            };
            self.0.extend(thread::Builder::new().spawn(read).map(|reader| (id, reader)));
        }
    }

    /// `None` if it was not started, or failed. The usual way then says why.
    pub(super) fn take(&mut self, id: ObjectId) -> Option<Vec<u8>> {
        self.0.remove(&id)?.join().ok()?
    }
}
