//! Judging a committed merge of any kind of file.

use foldhash::HashSet;

use super::Kind;
use super::diff::diff_archives;
use crate::diff::ChangeKind;
use crate::error::Result;
use crate::merge::{
    Conflict, Markers, Merged, Mistake, MistakeKind, Side, Subject, Versions, mistakes,
};

impl Kind {
    /// See [`mistakes`].
    pub(crate) fn mistakes(
        &self,
        redone: &mut Merged<'_>,
        files: Versions<&[u8]>,
        committed: &[u8],
        hidden: &[Subject],
    ) -> Result<Vec<Mistake>> {
        match self {
            Self::Jsonlt(_) | Self::KeyedLines(_) | Self::Sequence => {
                mistakes(redone, files, committed, hidden, &self.format()?)
            }
            Self::Archive => archive_mistakes(redone, files.base, committed, hidden),
        }
    }
}

fn archive_mistakes(
    redone: &mut Merged<'_>,
    base: &[u8],
    committed: &[u8],
    hidden: &[Subject],
) -> Result<Vec<Mistake>> {
    let mut found = Mistake::hidden(hidden);
    let contested: HashSet<_> = redone.conflicts().map(Conflict::subject).cloned().collect();
    redone.conflicts_mut().for_each(|conflict| conflict.settle(Side::Ours));
    let wrong = diff_archives(&redone.to_vec(&Markers::default()), committed)
        .map_err(|(_, error)| error)?;
    if contested.contains(&Subject::File) {
        return Ok(found);
    }
    let since_base = diff_archives(base, committed).unwrap_or_default().changes;
    let since_base: HashSet<_> = since_base.iter().map(|change| &change.subject).collect();
    for change in wrong.changes {
        let kind = match (change.kind(), since_base.contains(&change.subject)) {
            _ if change.subject == Subject::LatestState || contested.contains(&change.subject) => {
                continue;
            }
            (ChangeKind::Added, false) => MistakeKind::Resurrected,
            (ChangeKind::Added | ChangeKind::Changed, true) => MistakeKind::Foreign,
            (ChangeKind::Removed, _) | (ChangeKind::Changed, false) => MistakeKind::Lost,
        };
        found.push(Mistake::new(change.subject, kind));
    }
    Ok(found)
}
