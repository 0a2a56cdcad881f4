//! Telling from metadata whether a file has changed.

use std::fs::Metadata;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Stamp {
    identity: Identity,
    pub(super) size: u64,
    modified: Option<SystemTime>,
    /// Unlike the modification time, no program can set this back.
    status_changed: (i64, i64),
}

#[cfg(unix)]
type Identity = (u64, u64);
#[cfg(not(unix))]
type Identity = Option<SystemTime>;

impl Stamp {
    pub(crate) fn of(metadata: &Metadata) -> Self {
        #[cfg(unix)]
        let (identity, status_changed) = {
            use std::os::unix::fs::MetadataExt;
            ((metadata.dev(), metadata.ino()), (metadata.ctime(), metadata.ctime_nsec()))
        };
        #[cfg(not(unix))]
        let (identity, status_changed) = (metadata.created().ok(), (0, 0));
        Self { identity, size: metadata.len(), modified: metadata.modified().ok(), status_changed }
    }

    /// Whether any edit after `now` is sure to change the stamp. Until the file system's clock has
    /// ticked, one of the same size might not: git calls such a file "racily clean".
    pub(super) fn is_settled(&self, now: SystemTime) -> bool {
        let Some(modified) = self.modified else { return false };
        let is_coarse =
            modified.duration_since(UNIX_EPOCH).is_ok_and(|since| since.subsec_nanos() == 0);
        let tick = Duration::from_millis(if is_coarse { 2_000 } else { 20 });
        now.duration_since(modified).is_ok_and(|age| age > tick)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_stamp_is_trusted_only_after_its_clock_has_ticked() {
        let file = tempfile::tempfile().unwrap();
        for (modified_ms, now_ms, settled) in [
            (1_000, 2_500, false),
            (1_000, 3_500, true),
            (1_001, 1_010, false),
            (1_001, 1_100, true),
        ] {
            file.set_modified(UNIX_EPOCH + Duration::from_millis(modified_ms)).unwrap();
            let stamp = Stamp::of(&file.metadata().unwrap());
            assert_eq!(stamp.is_settled(UNIX_EPOCH + Duration::from_millis(now_ms)), settled);
        }
    }
}
