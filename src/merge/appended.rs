//! The lines that one side appended to a log, for a file whose history must stay whole.

use foldhash::{HashMap, HashSet};

use super::{Side, Versions};
use crate::json::Json;
use crate::log::{Log, Operation, unshared};

/// The lines that the other side appended and `trunk` does not have, in order. Each key's list runs
/// to its last line, so appending them leaves those keys as the other side has them.
pub(super) fn missing_from<'l>(trunk: Side, logs: Versions<&'l Log<'_>>) -> Vec<Operation<'l>> {
    let other = *logs.side(trunk.other());
    let mut shared = Copies::of(appended(logs.side(trunk), logs.base));
    let mut appended = appended(other, logs.base);
    appended.retain(|line| !shared.take(line));
    let (Some(first), starts) = (appended.first(), appended.iter().map(|line| line.start)) else {
        return Vec::new();
    };
    let (starts, mut keys) = (starts.collect::<HashSet<_>>(), HashSet::default());
    let later = other.operations().skip_while(|line| line.start < first.start);
    later
        .filter(|line| {
            keys.extend(starts.contains(&line.start).then_some(line.key));
            keys.contains(&line.key)
        })
        .collect()
}

/// Of a log that was rewritten, the lines that the base does not have.
pub(super) fn appended<'l>(log: &'l Log<'_>, base: &'l Log<'_>) -> Vec<Operation<'l>> {
    if log.extends(base) {
        return log.operations().skip(base.operation_count()).collect();
    }
    let mut old = Copies::of(unshared(base, log));
    unshared(log, base).filter(|line| !old.take(line)).collect()
}

struct Copies<'l>(HashMap<Json<'l>, usize>);

impl<'l> Copies<'l> {
    fn of(lines: impl IntoIterator<Item = Operation<'l>>) -> Self {
        let mut copies = HashMap::default();
        for line in lines {
            *copies.entry(Json::from_scanned(line.text)).or_default() += 1;
        }
        Self(copies)
    }

    /// Says whether one was left.
    fn take(&mut self, line: &Operation<'l>) -> bool {
        let left = self.0.get_mut(&Json::from_scanned(line.text)).filter(|left| **left > 0);
        left.map(|left| *left -= 1).is_some()
    }
}
