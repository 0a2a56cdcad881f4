//! Finding the runs of lines that two versions of a file have in common, so that those are
//! scanned once. Any answer is correct as long as the runs are equal bytes and in order on both
//! sides; a better one only saves time.

use super::lines::{line_start, lines_from, next_line_start};

/// Whole, terminated lines that stand at `old` in one version and at `new` in the other.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Run {
    pub(crate) old: usize,
    pub(crate) new: usize,
    pub(crate) length: usize,
}

pub(super) fn shared_runs(old: &[u8], new: &[u8]) -> Vec<Run> {
    let mut runs = Vec::new();
    let mut next = Some((0, 0));
    while let Some((old_at, new_at)) = next {
        let length = line_start(&new[new_at..], common_prefix(&old[old_at..], &new[new_at..]));
        if length > 0 {
            runs.push(Run { old: old_at, new: new_at, length });
        }
        let (old_at, new_at) = (old_at + length, new_at + length);
        next = realign(&old[old_at..], &new[new_at..]).map(|(i, j)| (old_at + i, new_at + j));
    }
    runs
}

fn common_prefix(a: &[u8], b: &[u8]) -> usize {
    let mut same = 0;
    for block in [1024, 32, 1] {
        let blocks = a[same..].chunks_exact(block).zip(b[same..].chunks_exact(block));
        same += block * blocks.take_while(|(a, b)| a == b).count();
    }
    same
}

/// The next place where both have the same line. Probes thin out and look further as a mismatch
/// goes on, so the work stays linear even when nothing matches.
fn realign(old: &[u8], new: &[u8]) -> Option<(usize, usize)> {
    const REACH: usize = 16;
    let mut at = 0;
    while at < new.len() && !old.is_empty() {
        let end = next_line_start(new, at);
        let line = &new[at..end];
        let mut nearby = lines_from(&old[..old.len().min(REACH * end)], 0);
        if let Some(found) =
            nearby.find(|found| found.is_terminated() && &old[found.start..found.end()] == line)
        {
            return Some((found.start, at));
        }
        at = next_line_start(new, (end - 1).max(at + at / 2));
    }
    None
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn finds_the_way_back_after_a_long_deletion() {
        let file = |lines: &mut dyn Iterator<Item = usize>| {
            lines.map(|i| format!("line {i}\n")).collect::<String>()
        };
        let (old, new) = (file(&mut (0..10_000)), file(&mut (0..100).chain(3_000..10_000)));
        let runs = shared_runs(old.as_bytes(), new.as_bytes());
        for run in &runs {
            assert_eq!(old[run.old..][..run.length], new[run.new..][..run.length]);
        }
        assert!(runs.iter().map(|run| run.length).sum::<usize>() > new.len() * 9 / 10);
    }
}
