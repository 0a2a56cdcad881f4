//! The rows that go with an error about a key, so that a command can propose another.

use std::fmt;
use std::sync::Arc;

const MOST_BYTES: usize = 4 << 20;

/// The start of a file in which no row has the key.
#[derive(Clone)]
#[cfg_attr(not(feature = "cli"), expect(dead_code))]
pub(crate) struct UnkeyedRows {
    pub(crate) text: Arc<[u8]>,
    pub(crate) is_jsonlt: bool,
}

impl UnkeyedRows {
    pub(crate) fn new(file: &[u8], is_jsonlt: bool) -> Self {
        let end = file.get(..MOST_BYTES).and_then(|start| memchr::memrchr(b'\n', start));
        Self { text: file[..end.unwrap_or(file.len())].into(), is_jsonlt }
    }
}

/// Without the rows, since an error shows no values.
impl fmt::Debug for UnkeyedRows {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("UnkeyedRows").finish_non_exhaustive()
    }
}
