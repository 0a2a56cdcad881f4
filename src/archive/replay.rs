//! Replaying an archive's observations, in file order, to their states.

use foldhash::HashMap;

use super::event::Event;
use super::{Archive, Observation};
use crate::json::{Json, Numbers};

/// One state of an archive at a time. Index 0 is the initial state, and `n` is that of the `n`th
/// observation.
pub(super) struct Cursor<'c, 'a> {
    archive: &'c Archive<'a>,
    held: Option<(usize, Json<'a>)>,
}

impl<'a> Cursor<'_, 'a> {
    /// Quick if the indices ascend. Otherwise it starts again from the nearest snapshot.
    pub(super) fn state(&mut self, index: usize) -> &Json<'a> {
        let observations = &self.archive.observations[..index];
        let held = self.held.take().filter(|&(held, _)| held <= index);
        let from = held.as_ref().map_or(0, |&(held, _)| held);
        let snapshot = observations[from..].iter().rposition(|seen| seen.change_count().is_none());
        let (from, mut state) = match (snapshot, held) {
            (Some(offset), _) => (from + offset, Json::Null),
            (None, held) => held.unwrap_or_else(|| (0, self.archive.initial())),
        };
        observations[from..].iter().for_each(|observation| observation.advance(&mut state));
        &self.held.insert((index, state)).1
    }
}

/// The observation of another archive that has the same id.
#[derive(Debug, Clone, Copy)]
pub(super) struct Twin {
    /// Among that archive's observations.
    pub(super) index: usize,
    pub(super) has_same_state: bool,
}

impl<'a> Archive<'a> {
    pub(super) fn cursor(&self) -> Cursor<'_, 'a> {
        Cursor { archive: self, held: None }
    }

    /// Converts each state in file order. Index 0 is the initial state.
    #[cfg(feature = "cli")]
    pub(crate) fn map_states<T>(&self, mut convert: impl FnMut(usize, &Json<'a>) -> T) -> Vec<T> {
        let mut cursor = self.cursor();
        (0..=self.observations.len()).map(|index| convert(index, cursor.state(index))).collect()
    }

    #[cfg(feature = "cli")]
    pub(crate) fn has_states_of(&self, other: &Self) -> bool {
        let (mut own, mut others) = (self.cursor(), other.cursor());
        self.observations.len() == other.observations.len()
            && (1..=self.observations.len())
                .all(|index| own.state(index).equals(others.state(index), Numbers::Spelling))
    }

    /// The state at an index, or the last one if the index is past the end.
    pub(crate) fn state(&self, index: usize) -> Json<'a> {
        let mut cursor = self.cursor();
        cursor.state(index.min(self.observations.len()));
        cursor.held.map_or(Json::Null, |(_, state)| state)
    }

    /// For each observation, its twin in `other`. The same events after the same state need no
    /// replay, so a shared past costs nothing.
    pub(super) fn twins_in(&self, other: &Self, numbers: Numbers) -> Vec<Option<Twin>> {
        let by_id: HashMap<_, _> =
            other.observations.iter().map(|seen| &seen.id).zip(0..).collect();
        let (mut own, mut others) = (self.cursor(), other.cursor());
        // The state of `other` that equals our previous one.
        let mut in_step = self.has_origin_of(other).then_some(0);
        let twin = |(own_index, observation): (usize, &Observation<'a>)| {
            let previous = in_step.take();
            let index = *by_id.get(&observation.id)?;
            let has_same_past = previous == Some(index) || observation.change_count().is_none();
            let has_same_state = has_same_past
                && observation.events().eq(other.observations[index].events())
                || own.state(own_index + 1).equals(others.state(index + 1), numbers);
            in_step = has_same_state.then_some(index + 1);
            Some(Twin { index, has_same_state })
        };
        self.observations.iter().enumerate().map(twin).collect()
    }
}

impl<'a> Observation<'a> {
    /// Turns the state before into this observation's.
    fn advance(&self, state: &mut Json<'a>) {
        for event in self.events().filter_map(|line| Event::parse(Json::from_scanned(line))) {
            match event {
                Event::Snapshot { state: snapshot, .. } => *state = snapshot,
                Event::Delta { delta: Ok(delta), .. } => {
                    let _it_applied_when_the_archive_was_read = delta.apply(state);
                }
                Event::Observe { .. } | Event::Delta { .. } => {}
            }
        }
    }
}
