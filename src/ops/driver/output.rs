//! Handing a result back to git, in the copy of our side that it made for the driver.

use std::fs::File;
use std::io::{self, Write};
use std::path::Path;

use crate::table::{Durability, replace_file};

pub(crate) fn is_gits_copy(path: &Path) -> bool {
    path.as_os_str().as_encoded_bytes().starts_with(b".merge_file_")
}

/// `present` is what the file holds. A result that only adds to that, as the merge of two logs does, is
/// appended, and any other replaces it.
pub(crate) fn hand_back(
    path: &Path,
    present: Option<&[u8]>,
    write: &dyn Fn(&mut dyn Write) -> io::Result<()>,
) -> io::Result<()> {
    let mut beyond = Beyond { unmatched: present.unwrap_or_default(), tail: Vec::new() };
    if present.is_some() && write(&mut beyond).is_ok() && beyond.unmatched.is_empty() {
        let mut file = File::options().append(true).open(path)?;
        let length = file.metadata()?.len();
        return file.write_all(&beyond.tail).inspect_err(|_| drop(file.set_len(length)));
    }
    replace_file(path, Durability::Fleeting, write)
}

/// Keeps what is written after some expected bytes, and fails on any others.
struct Beyond<'b> {
    unmatched: &'b [u8],
    tail: Vec<u8>,
}

impl Write for Beyond<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let (start, tail) = bytes.split_at(bytes.len().min(self.unmatched.len()));
        let (expected, unmatched) = self.unmatched.split_at(start.len());
        if !std::ptr::eq(start, expected) && start != expected {
            return Err(io::ErrorKind::InvalidData.into());
        }
        self.unmatched = unmatched;
        self.tail.extend_from_slice(tail);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
