//! Looking at an archive: choosing a state, summing it up for git's diff, and comparing two.

#[cfg(feature = "cli")]
use std::io::{self, Write};

use super::Archive;
use crate::diff::{Change, Diff};
use crate::json::{Instant, Json, Numbers};
use crate::merge::Subject;

/// A way to name one state.
#[derive(Debug, Clone)]
#[cfg_attr(not(feature = "cli"), expect(dead_code))]
pub(crate) enum Selector {
    Latest,
    Id(String),
    /// In file order; 0 is the initial state.
    Index(usize),
    AsOf(Instant),
    Before(Instant),
    After(Instant),
}

impl Archive<'_> {
    /// The index of the chosen state.
    pub(crate) fn select(&self, selector: &Selector) -> Option<usize> {
        let observed = self.observations.iter().map(|observation| &observation.timestamp.instant);
        // Some tools stamp the header last, but the initial state always comes first.
        let start = observed.clone().fold(&self.created.instant, Ord::min);
        let timeline = [start].into_iter().chain(observed).zip(0..);
        let chosen = match selector {
            Selector::Id(id) => {
                return self
                    .observations
                    .iter()
                    .position(|observation| *observation.id == *id.as_bytes())
                    .map(|i| i + 1);
            }
            Selector::Index(index) => return (*index <= self.observations.len()).then_some(*index),
            Selector::Latest => timeline.max(),
            Selector::AsOf(limit) => timeline.filter(|(time, _)| *time <= limit).max(),
            Selector::Before(limit) => timeline.filter(|(time, _)| *time < limit).max(),
            Selector::After(limit) => timeline.filter(|(time, _)| *time > limit).min(),
        };
        chosen.map(|(_, index)| index)
    }

    fn latest(&self) -> Json<'_> {
        self.state(self.select(&Selector::Latest).unwrap_or(0))
    }

    /// The header, the observations in time order, and the latest state with one field per line.
    /// A fingerprint of each state makes an edit of the past show, and a repack not.
    #[cfg(feature = "cli")]
    pub(crate) fn write_summary(&self, out: &mut dyn Write) -> io::Result<()> {
        let mut line = |parts: &[&[u8]]| out.write_all(&[&parts.concat()[..], b"\n"].concat());
        let fingerprints = self.map_states(|_, state| format!("{:016x}", fnv1a(&state.to_bytes())));
        line(&[b"header ", &self.header.to_bytes()])?;
        line(&[b"initial ", fingerprints[0].as_bytes()])?;
        let mut observations: Vec<_> = self.observations.iter().zip(&fingerprints[1..]).collect();
        observations.sort_by_key(|(observation, _)| &observation.timestamp.instant);
        for (observation, fingerprint) in observations {
            let id = Json::string(&observation.id).to_bytes();
            line(&[
                b"observation ",
                &observation.timestamp.text,
                b" ",
                &id,
                b" ",
                fingerprint.as_bytes(),
            ])?;
        }
        match self.latest() {
            Json::Object(members) if !members.is_empty() => {
                members.iter().try_for_each(|(name, value)| {
                    line(&[b"latest ", &Json::string(name).to_bytes(), b": ", &value.to_bytes()])
                })
            }
            other => line(&[b"latest ", &other.to_bytes()]),
        }
    }

    /// `None` stands for a file that does not exist.
    pub(crate) fn diff(old: Option<&Self>, new: Option<&Self>) -> Diff {
        let sides = [old, new];
        let [old_header, new_header] = sides.map(|archive| {
            let mut header = archive?.header.clone();
            header.set(&[b"initial".to_vec()], Some(archive?.initial()));
            Some(header)
        });
        let mut changes = Vec::from_iter(Change::between(
            Subject::Header,
            old_header.as_ref(),
            new_header.as_ref(),
        ));

        changes.extend(observation_changes(old, new));
        let [old, new] = sides.map(|archive| archive.map(Archive::latest));
        changes.extend(Change::between(Subject::LatestState, old.as_ref(), new.as_ref()));
        Diff { changes, key: None }
    }
}

/// In time order.
fn observation_changes<'a>(old: Option<&Archive<'a>>, new: Option<&Archive<'a>>) -> Vec<Change> {
    let [olds, news] =
        [old, new].map(|archive| archive.map_or(&[][..], |found| &found.observations));
    let twins = new.zip(old).map(|(new, old)| new.twins_in(old, Numbers::Decimal));
    let mut cursors = [old, new].map(|archive| archive.map(Archive::cursor));
    let mut is_removed = vec![true; olds.len()];
    let mut changes = Vec::new();
    // The state of an observation that came or went would repeat the whole document.
    let mut compare = |indices: [Option<usize>; 2], with_states: bool| {
        let observations = [indices[0].map(|i| &olds[i]), indices[1].map(|i| &news[i])];
        let [old, new] = [0, 1].map(|side| {
            let timestamp = ("timestamp", Json::string(&observations[side]?.timestamp.text));
            let state = cursors[side].as_mut().filter(|_| with_states).zip(indices[side]);
            let state = state.map(|(cursor, index)| ("state", cursor.state(index + 1).clone()));
            Some(Json::object([timestamp].into_iter().chain(state)))
        });
        let shown = observations[1].or(observations[0])?;
        let subject = Subject::Observation(String::from_utf8_lossy(&shown.id).into_owned());
        Some((
            (&shown.timestamp.instant, &shown.id),
            Change::between(subject, old.as_ref(), new.as_ref())?,
        ))
    };
    for index in 0..news.len() {
        let twin = twins.as_ref().and_then(|twins| twins[index]);
        twin.inspect(|twin| is_removed[twin.index] = false);
        let is_rewritten = twin.is_some_and(|twin| !twin.has_same_state);
        changes.extend(compare([twin.map(|twin| twin.index), Some(index)], is_rewritten));
    }
    let removed = (0..olds.len()).filter(|&index| is_removed[index]);
    changes.extend(removed.filter_map(|index| compare([Some(index), None], false)));
    changes.sort_by_key(|&(order, _)| order);
    changes.into_iter().map(|(_, change)| change).collect()
}

/// Stable across releases and machines, as output that git may cache must be.
#[cfg(feature = "cli")]
fn fnv1a(bytes: &[u8]) -> u64 {
    bytes.iter().fold(0xCBF2_9CE4_8422_2325, |hash, &byte| {
        (hash ^ u64::from(byte)).wrapping_mul(0x0100_0000_01B3)
    })
}
