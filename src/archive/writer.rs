//! Writing the observations that a merge keeps, so that each has the state that it had. It holds one
//! state of each side at a time.

use foldhash::HashMap;

use super::read::is_comment;
use super::record::{delta_lines, snapshot_line};
use super::replay::Cursor;
use super::{Archive, Observation};
use crate::log::Line;
use crate::merge::{Conflict, ConflictKind, Decision, Merged, Places, Side, Subject, Versions};

/// The observations that have one id.
pub(super) struct Entry {
    pub(super) at: Places,
    /// Equal numbers where the versions have the same time and state.
    pub(super) content: Versions<Option<u8>>,
}

/// The arrays are ours, then theirs.
pub(super) struct ObservationWriter<'w, 'a> {
    archives: [&'w Archive<'a>; 2],
    cursors: [Cursor<'w, 'a>; 2],
    /// In each side that has it, the index of the state that the lines so far leave. After a
    /// conflict that state is unknown.
    previous: [Option<usize>; 2],
    /// How many more copies of each comment the result is to have.
    comments_left: HashMap<Vec<u8>, usize>,
    merged: Merged<'a>,
}

impl<'w, 'a> ObservationWriter<'w, 'a> {
    pub(super) fn new(
        base: Option<&Archive<'_>>,
        archives: [&'w Archive<'a>; 2],
        merged: Merged<'a>,
    ) -> Self {
        let mut copies: HashMap<&[u8], [usize; 3]> = HashMap::default();
        for (version, archive) in
            [base, Some(archives[0]), Some(archives[1])].into_iter().enumerate()
        {
            for comment in archive.into_iter().flat_map(comments) {
                copies.entry(comment).or_default()[version] += 1;
            }
        }
        let kept = |[base, ours, theirs]: [usize; 3]| match ours.min(theirs) {
            fewest if fewest >= base => ours.max(theirs),
            fewest => fewest + ours.max(theirs).saturating_sub(base),
        };
        let comments_left =
            copies.into_iter().map(|(text, copies)| (text.to_vec(), kept(copies))).collect();
        let cursors = archives.map(Archive::cursor);
        Self { archives, cursors, previous: [Some(0); 2], comments_left, merged }
    }

    pub(super) fn write(&mut self, entry: &Entry, decision: Decision) {
        let indices = [entry.at.ours, entry.at.theirs];
        let kept = match decision {
            Decision::Agreed => indices,
            Decision::Take(Side::Ours) => [entry.at.ours, None],
            Decision::Take(Side::Theirs) => [None, entry.at.theirs],
            Decision::Contested => [None, None],
        };
        let candidates = || (0..2).filter_map(|side| Some((side, kept[side]?)));
        let still_fits = |&(side, index): &(usize, usize)| {
            self.previous[side] == Some(index)
                || self.observation(side, index).change_count().is_none()
        };
        let source = candidates().find(still_fits).or(candidates().next());

        // A comment outlives the observation below it, unless a side removed the comment too.
        let own: Vec<_> =
            source.iter().flat_map(|&(side, i)| self.observation(side, i).comments()).collect();
        for (side, index) in (0..2).filter_map(|side| Some((side, indices[side]?))) {
            let others =
                self.observation(side, index).comments().filter(|text| !own.contains(text));
            others.for_each(|comment| self.comment(comment));
        }
        if let Some((side, index)) = source {
            self.write_observation(side, index);
            self.previous = kept.map(|index| Some(index? + 1));
        } else if decision == Decision::Contested {
            self.write_conflict(entry);
            self.previous = [None, None];
        }
    }

    pub(super) fn finish(mut self) -> Merged<'a> {
        for archive in self.archives {
            archive.last_comments.iter().for_each(|comment| self.comment(comment.text));
        }
        self.merged
    }

    fn observation(&self, side: usize, index: usize) -> &'w Observation<'a> {
        &self.archives[side].observations[index]
    }

    fn comment(&mut self, text: &[u8]) {
        if let Some(left @ 1..) = self.comments_left.get_mut(text) {
            *left -= 1;
            self.merged.text.push_line(text);
        }
    }

    fn write_observation(&mut self, side: usize, index: usize) {
        let observation = self.observation(side, index);
        let Some(lines) = self.new_lines(side, index) else {
            return observation.lines.iter().for_each(|line| self.carry(side, line));
        };
        observation.comments().for_each(|comment| self.comment(comment));
        lines.iter().for_each(|line| self.merged.text.push_line(line));
    }

    fn carry(&mut self, side: usize, line: &Line<'_>) {
        match line.ending {
            _ if is_comment(line.text) => self.comment(line.text),
            b"\n" => self.merged.text.carry_span(self.archives[side].bytes, line.start..line.end()),
            _ => self.merged.text.push_line(line.text),
        }
    }

    /// `None` if the observation's own lines still give its state.
    fn new_lines(&mut self, side: usize, index: usize) -> Option<Vec<Vec<u8>>> {
        let observation = self.observation(side, index);
        if self.previous[side] == Some(index) || observation.change_count().is_none() {
            return None;
        }
        let (id, timestamp) = (&observation.id, &observation.timestamp.text);
        let [ours, theirs] = &mut self.cursors;
        let (own, other) = if side == 0 { (ours, theirs) } else { (theirs, ours) };
        let copy;
        let before = match (self.previous[1 - side], self.previous[side]) {
            (Some(previous), _) => other.state(previous),
            (None, Some(previous)) => {
                copy = own.state(previous).clone();
                &copy
            }
            (None, None) => {
                return Some(vec![snapshot_line(id, timestamp, &own.state(index + 1).to_bytes())]);
            }
        };
        Some(delta_lines(id, timestamp, before, own.state(index + 1)))
    }

    /// Both sides are snapshots, so that either fits whatever comes before.
    fn write_conflict(&mut self, entry: &Entry) {
        let mut id = String::new();
        let [ours, theirs] = [(0, entry.at.ours), (1, entry.at.theirs)].map(|(side, index)| {
            let Observation { id: own_id, timestamp, .. } = self.observation(side, index?);
            id = String::from_utf8_lossy(own_id).into_owned();
            Some(snapshot_line(
                own_id,
                &timestamp.text,
                &self.cursors[side].state(index? + 1).to_bytes(),
            ))
        });
        let texts = Versions { base: None, ours, theirs };
        let conflict = Conflict::new(Subject::Observation(id), ConflictKind::of(&entry.at), texts);
        self.merged.push_conflict(conflict);
    }
}

fn comments<'a>(archive: &Archive<'a>) -> impl Iterator<Item = &'a [u8]> {
    let last = archive.last_comments.iter().map(|comment| comment.text);
    archive.observations.iter().flat_map(Observation::comments).chain(last)
}
