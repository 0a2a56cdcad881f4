//! Reading packed objects without building the versions in between.
//!
//! A packed version of a file is a chain of up to fifty deltas. Applying each in turn copies the whole
//! file each time, though it changed only a few lines. Here a version is a list of pieces of the base
//! and of the deltas, so a step costs what its delta does, and the bytes are copied once.
//!
//! gix finds and inflates the entries. Whatever is odd or damaged is left to it, and then to git.

mod cache;
mod memory;
mod pieces;

use std::fs;
use std::path::PathBuf;
use std::rc::Rc;
use std::sync::Arc;

use gix::odb::pack::Bundle;
use gix::odb::pack::data::entry::Header;
use gix::odb::pack::data::{Entry, File};
use gix::zlib::Inflate;

use super::ObjectId;
use cache::{Cache, Known};
use pieces::Pieces;

/// Git writes none this long, so it must be a loop.
const LONGEST_CHAIN: usize = 10_000;

pub(super) struct Packs {
    bundles: Vec<Bundle>,
    inflate: Inflate,
    cache: Cache,
}

impl Packs {
    /// `like` is any id of the repository.
    pub(super) fn open(object_folders: &[PathBuf], like: ObjectId) -> Self {
        let files = object_folders
            .iter()
            .flat_map(|objects| fs::read_dir(objects.join("pack")))
            .flatten()
            .flatten()
            .map(|entry| entry.path());
        let indices = files.filter(|path| path.extension() == Some("idx".as_ref()));
        let bundles = indices.filter_map(|path| Bundle::at(path, like.kind()).ok()).collect();
        Self { bundles, inflate: Inflate::default(), cache: Cache::default() }
    }

    pub(super) fn read(&mut self, id: ObjectId) -> Option<Arc<Vec<u8>>> {
        let (pack, offset) =
            (0..self.bundles.len()).find_map(|pack| Some((pack, self.offset_in(pack, id)?)))?;
        self.resolve(pack, offset)?.joined().inspect(|bytes| self.cache.count_read(bytes.len()))
    }

    fn offset_in(&self, pack: usize, id: ObjectId) -> Option<u64> {
        let index = &self.bundles[pack].index;
        Some(index.pack_offset_at_index(index.lookup(id)?))
    }

    fn resolve(&mut self, pack: usize, offset: u64) -> Option<Rc<Pieces>> {
        let (mut chain, mut next, mut version) = (Vec::new(), Some(offset), None);
        while let Some(offset) = next.filter(|_| chain.len() < LONGEST_CHAIN) {
            version = self.cache.get((pack, offset));
            if version.is_some() {
                break;
            }
            let entry = self.bundles[pack].pack.entry(offset).ok()?;
            next = match entry.header {
                Header::OfsDelta { base_distance } => {
                    Some(entry.checked_base_pack_offset(base_distance)?)
                }
                Header::RefDelta { base_id } => Some(self.offset_in(pack, base_id)?),
                _ => None,
            };
            chain.push((offset, entry));
        }
        if !chain.is_empty() && self.cache.needs_sweep() {
            self.cache.sweep();
            self.map_afresh(pack);
        }
        for (offset, entry) in chain.into_iter().rev() {
            let (place, bytes) = ((pack, offset), self.inflated(pack, &entry)?);
            let size = bytes.len();
            let (base, pieces) = match version {
                Some(Known { base, pieces }) => (base, pieces.patched(bytes)?),
                None if entry.header.is_delta() => return None,
                None => (place, Pieces::whole(bytes)?),
            };
            let size = size + pieces.own_bytes();
            let known = Known { base, pieces: Rc::new(pieces) };
            self.cache.insert(place, known.clone(), size);
            version = Some(known);
        }
        version.map(|known| known.pieces)
    }

    /// Lets go of the pages that were read. A pack that was deleted meanwhile stays mapped.
    fn map_afresh(&mut self, pack: usize) {
        let Bundle { index, pack: file } = &mut self.bundles[pack];
        let again = File::at(file.path(), index.object_hash()).ok();
        if let Some(again) = again.filter(|again| again.checksum() == file.checksum()) {
            *file = again;
        }
    }

    fn inflated(&mut self, pack: usize, entry: &Entry) -> Option<Vec<u8>> {
        let file = &self.bundles[pack].pack;
        // Deflate cannot do better, so a larger size is damage, and not to be allocated.
        let size = usize::try_from(entry.decompressed_size).ok();
        memory::filled(size.filter(|size| size / 1032 <= file.data_len())?, |bytes| {
            file.decompress_entry(entry, &mut self.inflate, bytes).ok().map(drop)
        })
    }
}
