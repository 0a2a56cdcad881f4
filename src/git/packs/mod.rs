//! Reading packed objects without building the versions in between.
//!
//! A packed version of a file is a chain of up to fifty deltas. Applying each in turn copies the whole
//! file each time, though it changed only a few lines. Here a version is a list of pieces of the base
//! and of the deltas, so a step costs what its delta does, and the bytes are copied once.
//!
//! gix finds and inflates the entries. Whatever is odd or damaged is left to it, and then to git.

mod memory;
mod pieces;

use std::collections::HashMap;
use std::fs;
use std::path::Path;
use std::rc::Rc;
use std::sync::Arc;

use gix::odb::pack::Bundle;
use gix::odb::pack::data::entry::Header;
use gix::zlib::Inflate;

use super::ObjectId;
use pieces::Pieces;

/// Beyond this, all but the chain at hand is forgotten.
const CACHE_BYTES: usize = 16 << 20;
/// Git writes none this long, so it must be a loop.
const LONGEST_CHAIN: usize = 10_000;

pub(super) struct Packs {
    bundles: Vec<Bundle>,
    inflate: Inflate,
    /// By pack and offset.
    known: HashMap<(usize, u64), Rc<Pieces>>,
    known_bytes: usize,
}

impl Packs {
    /// `like` is any id of the repository.
    pub(super) fn open(objects: &Path, like: ObjectId) -> Self {
        let files = fs::read_dir(objects.join("pack"))
            .into_iter()
            .flatten()
            .flatten()
            .map(|entry| entry.path());
        let indices = files.filter(|path| path.extension() == Some("idx".as_ref()));
        let bundles = indices.filter_map(|path| Bundle::at(path, like.kind()).ok()).collect();
        Self { bundles, inflate: Inflate::default(), known: HashMap::new(), known_bytes: 0 }
    }

    pub(super) fn read(&mut self, id: ObjectId) -> Option<Arc<Vec<u8>>> {
        let (pack, offset) =
            (0..self.bundles.len()).find_map(|pack| Some((pack, self.offset_in(pack, id)?)))?;
        self.resolve(pack, offset)?.joined()
    }

    fn offset_in(&self, pack: usize, id: ObjectId) -> Option<u64> {
        let index = &self.bundles[pack].index;
        Some(index.pack_offset_at_index(index.lookup(id)?))
    }

    fn resolve(&mut self, pack: usize, offset: u64) -> Option<Rc<Pieces>> {
        let (mut chain, mut next) = (Vec::new(), Some(offset));
        while let Some(offset) = next.filter(|&offset| !self.known.contains_key(&(pack, offset))) {
            let entry = self.bundles[pack]
                .pack
                .entry(offset)
                .ok()
                .filter(|_| chain.len() < LONGEST_CHAIN)?;
            next = match entry.header {
                Header::OfsDelta { base_distance } => {
                    Some(entry.checked_base_pack_offset(base_distance)?)
                }
                Header::RefDelta { base_id } => Some(self.offset_in(pack, base_id)?),
                _ => None,
            };
            chain.push((offset, entry));
        }
        let mut version = next.and_then(|offset| self.known.get(&(pack, offset)).cloned());
        if self.known_bytes > CACHE_BYTES && !chain.is_empty() {
            (self.known, self.known_bytes) = (HashMap::new(), 0);
        }
        for (offset, entry) in chain.into_iter().rev() {
            let (file, size) =
                (&self.bundles[pack].pack, usize::try_from(entry.decompressed_size).ok()?);
            // Deflate cannot do better, so a larger size is damage, and not to be allocated.
            let size = Some(size).filter(|size| size / 1032 <= file.data_len())?;
            let bytes = memory::filled(size, |bytes| {
                file.decompress_entry(&entry, &mut self.inflate, bytes).ok().map(drop)
            })?;
            let pieces = Rc::new(match version {
                Some(base) => base.patched(bytes)?,
                None => Pieces::whole(bytes),
            });
            self.known_bytes += size + pieces.list_bytes();
            self.known.insert((pack, offset), pieces.clone());
            version = Some(pieces);
        }
        version
    }
}
