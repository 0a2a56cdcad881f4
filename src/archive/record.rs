//! Writing states as events.

use std::num::NonZeroUsize;

use super::Archive;
use super::delta::deltas;
use super::event::line;
use crate::json::Json;

/// Every this many observations, one is a snapshot. `None` for never.
pub(crate) type SnapshotInterval = Option<NonZeroUsize>;

/// Builds an archive, or the lines to append to one.
pub(crate) struct Recorder<'a> {
    state: Json<'a>,
    interval: SnapshotInterval,
    since_snapshot: usize,
    text: Vec<u8>,
}

impl<'a> Recorder<'a> {
    #[cfg(feature = "cli")]
    pub(crate) fn create(
        initial: Json<'a>,
        created: &str,
        source: Option<&str>,
        interval: SnapshotInterval,
    ) -> Self {
        let members = [
            ("version", Json::Number(b"1")),
            ("created", Json::string(created)),
            ("initial", initial.clone()),
        ];
        let header = Json::object(
            members.into_iter().chain(source.map(|source| ("source", Json::string(source)))),
        )
        .to_bytes();
        let mut recorder = Self { state: initial, interval, since_snapshot: 0, text: Vec::new() };
        recorder.push_line(&header);
        recorder
    }

    pub(crate) fn resume(archive: &Archive<'a>, interval: SnapshotInterval) -> Self {
        let since_snapshot = archive
            .observations
            .iter()
            .rev()
            .take_while(|observation| observation.change_count().is_some())
            .count();
        Self {
            state: archive.state(archive.observations.len()),
            interval,
            since_snapshot,
            text: Vec::new(),
        }
    }

    /// The same header, comments, ids, times and states, with snapshots only at the interval.
    #[cfg(feature = "cli")]
    pub(crate) fn repack(archive: &Archive<'a>, interval: SnapshotInterval) -> Vec<u8> {
        let mut recorder =
            Self { state: archive.initial(), interval, since_snapshot: 0, text: Vec::new() };
        recorder.push_line(archive.header_line);
        archive.map_states(|index, state| {
            if let Some(observation) = index.checked_sub(1).map(|i| &archive.observations[i]) {
                observation.comments().for_each(|comment| recorder.push_line(comment));
                recorder.observe(&observation.id, &observation.timestamp.text, state.clone());
            }
        });
        archive.last_comments.iter().for_each(|comment| recorder.push_line(comment.text));
        recorder.finish()
    }

    pub(crate) fn observe(&mut self, id: &[u8], timestamp: &[u8], state: Json<'a>) {
        self.since_snapshot += 1;
        if self.interval.is_some_and(|interval| self.since_snapshot >= interval.get()) {
            self.since_snapshot = 0;
            self.push_line(&snapshot_line(id, timestamp, &state.to_bytes()));
        } else {
            delta_lines(id, timestamp, &self.state, &state)
                .iter()
                .for_each(|line| self.push_line(line));
        }
        self.state = state;
    }

    pub(crate) fn finish(self) -> Vec<u8> {
        self.text
    }

    fn push_line(&mut self, line: &[u8]) {
        self.text.extend_from_slice(line);
        self.text.push(b'\n');
    }
}

pub(super) fn snapshot_line(id: &[u8], timestamp: &[u8], state: &[u8]) -> Vec<u8> {
    line("snapshot", id, &[&Json::string(timestamp).to_bytes(), state])
}

pub(super) fn delta_lines(
    id: &[u8],
    timestamp: &[u8],
    before: &Json<'_>,
    after: &Json<'_>,
) -> Vec<Vec<u8>> {
    let deltas = deltas(before, after);
    let observe = line(
        "observe",
        id,
        &[&Json::string(timestamp).to_bytes(), deltas.len().to_string().as_bytes()],
    );
    [observe].into_iter().chain(deltas.iter().map(|delta| delta.to_line(id))).collect()
}
