//! Reading a file, or stdin, into memory.
//!
//! Files are copied, not mapped: a mapped file that shrinks or changes under us could crash the
//! process, or put bytes into a result that were never validated.

use std::fs::File;
use std::io::{self, Read};
use std::ops::Deref;
use std::path::Path;

use super::compression::{Compression, measure};
use crate::error::{Error, Result};

/// From this size on, page faults cost more than the copy, and huge pages pay.
#[cfg(target_os = "linux")]
const LARGE_FILE_BYTES: u64 = 4 << 20;

enum Memory {
    Heap(Vec<u8>),
    #[cfg(target_os = "linux")]
    HugePages(memmap2::MmapMut, usize),
}

pub(super) struct Input {
    memory: Memory,
    /// What it was stored in, once it is decompressed.
    pub(super) compression: Option<Compression>,
}

impl Input {
    /// `-` is stdin.
    pub(super) fn read(path: &Path, limit: u64) -> Result<Self> {
        let mut input = Self::read_raw(path)?;
        input.decompress(limit).map(|()| input)
    }

    pub(super) fn read_raw(path: &Path) -> Result<Self> {
        let failed = |error| Error::io("read the file", error);
        let memory = if path == "-" {
            read_stream(io::stdin())
        } else {
            File::open(path).and_then(|file| read_file(&file))
        };
        match memory {
            Ok(memory) => Ok(Self { memory, compression: None }),
            // If a limit would have refused it anyway, that is the better thing to say.
            Err(error) if error.kind() == io::ErrorKind::OutOfMemory && path.is_file() => {
                measure(File::open(path).map_err(failed)?, u64::MAX, failed).and(Err(failed(error)))
            }
            Err(error) => Err(failed(error)),
        }
    }

    pub(super) fn unpack(bytes: Vec<u8>, limit: u64) -> Result<Self> {
        let mut input = Self { memory: Memory::Heap(bytes), compression: None };
        input.decompress(limit).map(|()| input)
    }

    /// On failure the raw bytes stay.
    pub(super) fn decompress(&mut self, limit: u64) -> Result<()> {
        if let Some(compression) = Compression::of(self) {
            *self = Self {
                memory: Memory::Heap(compression.decompress(self, limit)?),
                compression: Some(compression),
            };
        }
        Ok(())
    }
}

impl Deref for Input {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        match &self.memory {
            Memory::Heap(bytes) => bytes,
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
