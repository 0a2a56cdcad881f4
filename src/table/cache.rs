//! Keeping the state in memory true to the file (spec §10.2).

use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, SystemTime};
use std::{fs, io};

use super::contents::Contents;
use super::stamp::Stamp;
use super::write::Write;
use super::{Access, LockedFile};
use crate::error::Result;
use crate::log::KeySpec;

#[derive(Debug)]
pub(super) struct Cache {
    pub(super) contents: Arc<Contents>,
    /// `None` if the file was missing, or has been replaced by us.
    stamp: Option<Stamp>,
    /// The content was read after the stamp had settled, so an equal stamp proves it unchanged.
    is_settled: bool,
}

impl Cache {
    pub(super) fn load(
        path: &Path,
        key: Option<&KeySpec>,
        timeout: Option<Duration>,
    ) -> Result<Self> {
        let bytes = open_if_present(path, timeout)?.map_or(Ok(Vec::new()), |file| file.read())?;
        Ok(Self { contents: Arc::new(Contents::read(bytes, key)?), stamp: None, is_settled: false })
    }

    /// Costs one `stat` if nothing has changed.
    pub(super) fn refresh(&mut self, path: &Path, timeout: Option<Duration>) -> Result<()> {
        if self.is_settled
            && fs::metadata(path).is_ok_and(|now| Some(Stamp::of(&now)) == self.stamp)
        {
            return Ok(());
        }
        match open_if_present(path, timeout)? {
            Some(file) => self.verify(&file),
            None => self.set(Vec::new()),
        }
    }

    /// Makes sure that the cache holds what the locked file does.
    pub(super) fn verify(&mut self, file: &LockedFile) -> Result<()> {
        let (now, stamp) = (SystemTime::now(), file.stamp()?);
        if !(self.is_settled && self.stamp == Some(stamp)) {
            self.set(file.read()?)?;
            (self.stamp, self.is_settled) = (Some(stamp), stamp.is_settled(now));
        }
        Ok(())
    }

    /// Like `verify`, but trusts an unsettled stamp, so that a run of appends does not read the
    /// whole file each time. A plain append is safe whatever the earlier lines hold.
    pub(super) fn catch_up(&mut self, file: &LockedFile) -> Result<()> {
        if self.stamp == Some(file.stamp()?) && self.contents.truncated.is_none() {
            Ok(())
        } else {
            self.verify(file)
        }
    }

    pub(super) fn set(&mut self, bytes: Vec<u8>) -> Result<()> {
        (self.stamp, self.is_settled) = (None, false);
        if bytes != self.contents.bytes {
            self.contents = Arc::new(Contents::read(bytes, Some(&self.contents.key))?);
        }
        Ok(())
    }

    /// Appends to the file and to the cache, which must be current.
    pub(super) fn append(
        &mut self,
        file: &LockedFile,
        header: Option<&[u8]>,
        writes: Vec<Write>,
    ) -> Result<()> {
        let keep = self.contents.complete_length();
        let mut lines = Vec::new();
        for line in header
            .filter(|_| keep == 0)
            .into_iter()
            .chain(writes.iter().map(|write| &write.line[..]))
        {
            lines.extend_from_slice(line);
            lines.push(b'\n');
        }
        (self.stamp, self.is_settled) = (None, false);
        file.append_over(self.contents.bytes.len(), &self.contents.bytes[keep..], &lines)?;
        Arc::make_mut(&mut self.contents).append(&lines, writes);
        // A writer that takes no lock may have added lines that the cache lacks.
        self.stamp = file.stamp().ok().filter(|now| now.size == self.contents.bytes.len() as u64);
        Ok(())
    }
}

fn open_if_present(path: &Path, timeout: Option<Duration>) -> Result<Option<LockedFile>> {
    match LockedFile::open(path, Access::Read, timeout) {
        Err(error)
            if error.io_error().is_some_and(|cause| cause.kind() == io::ErrorKind::NotFound) =>
        {
            Ok(None)
        }
        opened => opened.map(Some),
    }
}
