//! Reading a file, or stdin, into memory.
//!
//! Files are copied unless a command asks to map them, and such a command must verify that they
//! are unchanged before it lets a result stand.

use std::fs::{File, Metadata};
use std::io::{self, Read};
use std::ops::Deref;
use std::path::Path;
use std::sync::Arc;

use super::compression::{Compression, measure};
use crate::error::{Error, Result};
use crate::table::Stamp;

/// From this size on, fresh memory costs enough for mapping, or huge pages, to pay.
const LARGE_FILE_BYTES: u64 = 4 << 20;

enum Memory {
    Heap(Vec<u8>),
    Shared(Arc<Vec<u8>>),
    Mapped(memmap2::Mmap),
    #[cfg(target_os = "linux")]
    HugePages(memmap2::MmapMut, usize),
}

pub(crate) struct Input {
    memory: Memory,
    /// What it was stored in, once it is decompressed.
    pub(crate) compression: Option<Compression>,
    /// A mapped file, and how it was just before it was mapped.
    mapped_from: Option<(File, Stamp)>,
}

impl Input {
    fn new(memory: Memory) -> Self {
        Self { memory, compression: None, mapped_from: None }
    }

    /// Like `read_raw`, but a large file is mapped. See [`verify_unchanged`](Self::verify_unchanged).
    pub(crate) fn map_raw(path: &Path) -> Result<Self> {
        Self::map_from(LARGE_FILE_BYTES, path)
    }

    /// For a copy that git made for us alone, which nobody else changes.
    pub(crate) fn map_private(path: &Path) -> Result<Self> {
        Self::map_from(128 << 10, path)
    }

    fn map_from(least_bytes: u64, path: &Path) -> Result<Self> {
        let map = || {
            // Looking before opening spares a named pipe from being opened twice.
            let is_large = |file: &Metadata| file.is_file() && file.len() >= least_bytes;
            path.metadata().ok().filter(|file| cfg!(unix) && path != "-" && is_large(file))?;
            let file = File::open(path).ok()?;
            let stamp = Stamp::of(&file.metadata().ok()?);
            // SAFETY: another process could change the bytes while they are borrowed, which no
            // mapping can rule out. They are only ever read as bounds-checked bytes, never trusted
            // as `str`, and callers discard their result if the stamp has changed. A read past a
            // shrunken end kills the process, before any file has been replaced.
            let pages = unsafe { memmap2::Mmap::map(&file) }.ok()?;
            Some(Self { mapped_from: Some((file, stamp)), ..Self::new(Memory::Mapped(pages)) })
        };
        map().map_or_else(|| Self::read_raw(path), Ok)
    }

    /// Fails if a mapped file has changed, since what was read from it may then be anything.
    pub(crate) fn verify_unchanged(&self) -> io::Result<()> {
        match &self.mapped_from {
            Some((file, stamp)) if Stamp::of(&file.metadata()?) != *stamp => {
                Err(io::Error::other("an input changed while it was read; run this again"))
            }
            _ => Ok(()),
        }
    }

    /// `-` is stdin.
    pub(crate) fn read(path: &Path, limit: u64) -> Result<Self> {
        let mut input = Self::read_raw(path)?;
        input.decompress(limit).map(|()| input)
    }

    pub(crate) fn read_raw(path: &Path) -> Result<Self> {
        let failed = |error| Error::io("read the file", error);
        let memory = if path == "-" {
            read_stream(io::stdin())
        } else {
            File::open(path).and_then(|file| read_file(&file))
        };
        match memory {
            Ok(memory) => Ok(Self::new(memory)),
            // If a limit would have refused it anyway, that is the better thing to say.
            Err(error) if error.kind() == io::ErrorKind::OutOfMemory && path.is_file() => {
                measure(File::open(path).map_err(failed)?, u64::MAX, failed).and(Err(failed(error)))
            }
            Err(error) => Err(failed(error)),
        }
    }

    /// On failure the raw bytes stay.
    pub(crate) fn decompress(&mut self, limit: u64) -> Result<()> {
        if let Some(compression) = Compression::of(self) {
            self.memory = Memory::Heap(compression.decompress(self, limit)?);
            self.compression = Some(compression);
        }
        Ok(())
    }
}

impl From<Vec<u8>> for Input {
    fn from(bytes: Vec<u8>) -> Self {
        Self::new(Memory::Heap(bytes))
    }
}

impl From<Arc<Vec<u8>>> for Input {
    fn from(bytes: Arc<Vec<u8>>) -> Self {
        Self::new(Memory::Shared(bytes))
    }
}

impl Deref for Input {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        match &self.memory {
            Memory::Heap(bytes) => bytes,
            Memory::Shared(bytes) => bytes,
            Memory::Mapped(pages) => pages,
            #[cfg(target_os = "linux")]
            Memory::HugePages(pages, length) => &pages[..*length],
        }
    }
}

fn read_stream(mut stream: impl Read) -> io::Result<Memory> {
    let mut bytes = Vec::new();
    stream.read_to_end(&mut bytes)?;
    Ok(Memory::Heap(bytes))
}

fn read_file(file: &File) -> io::Result<Memory> {
    match file.metadata()?.len() {
        #[cfg(target_os = "linux")]
        length @ LARGE_FILE_BYTES.. => read_into_huge_pages(file, length as usize),
        _ => read_stream(file),
    }
}

/// Fails if the file shrinks meanwhile.
#[cfg(target_os = "linux")]
fn read_into_huge_pages(file: &File, length: usize) -> io::Result<Memory> {
    use std::os::unix::fs::FileExt;

    use rayon::prelude::*;

    const HUGE_PAGE: usize = 2 << 20;
    let mut pages = memmap2::MmapMut::map_anon(length.next_multiple_of(HUGE_PAGE))?;
    let _only_a_hint = pages.advise(memmap2::Advice::HugePage);
    let fill =
        |(index, page): (usize, &mut [u8])| file.read_exact_at(page, (index * HUGE_PAGE) as u64);
    pages[..length].par_chunks_mut(HUGE_PAGE).enumerate().try_for_each(fill)?;
    Ok(Memory::HugePages(pages, length))
}
