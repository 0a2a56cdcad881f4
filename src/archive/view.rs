//! Looking at an archive: choosing a state, summing it up for git's diff, and comparing two.

use std::collections::BTreeMap;
use std::io::{self, Write};

use super::Archive;
use crate::diff::{Change, Diff};
use crate::json::{Instant, Json};
use crate::merge::Subject;

/// A way to name one state.
#[derive(Debug, Clone)]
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
            header.set(&[b"initial".to_vec()], Some(archive?.initial.clone()));
            Some(header)
        });
        let mut changes = Vec::from_iter(Change::between(
            Subject::Header,
            old_header.as_ref(),
            new_header.as_ref(),
        ));

        let states = sides.map(|archive| {
            archive
                .map(|archive| archive.map_states(|_, state| state.to_bytes()))
                .unwrap_or_default()
        });
        let mut by_id: BTreeMap<_, [Option<_>; 2]> = BTreeMap::new();
        for (side, archive) in sides.into_iter().enumerate() {
            for (observation, state) in archive
                .iter()
                .flat_map(|archive| &archive.observations)
                .zip(states[side].iter().skip(1))
            {
                by_id.entry(&observation.id).or_default()[side] =
                    Some((&observation.timestamp, state));
            }
        }
        let mut observations: Vec<_> = by_id.into_iter().collect();
        observations
            .sort_by_key(|(_, [old, new])| new.or(*old).map(|(timestamp, _)| &timestamp.instant));
        for (id, [old, new]) in observations {
            // The state of an observation that came or went would repeat the whole document.
            let is_rewritten = old.zip(new).is_some_and(|(old, new)| old.1 != new.1);
            let [old, new] = [old, new].map(|side| {
                let (timestamp, state) = side?;
                let state = is_rewritten.then(|| ("state", Json::from_scanned(state)));
                Some(Json::object(
                    [("timestamp", Json::string(&timestamp.text))].into_iter().chain(state),
                ))
            });
            changes.extend(Change::between(
                Subject::Observation(String::from_utf8_lossy(id).into_owned()),
                old.as_ref(),
                new.as_ref(),
            ));
        }

        let [old, new] = sides.map(|archive| archive.map(Archive::latest));
        changes.extend(Change::between(Subject::LatestState, old.as_ref(), new.as_ref()));
        Diff { changes, key: None }
    }
}

/// Stable across releases and machines, as output that git may cache must be.
fn fnv1a(bytes: &[u8]) -> u64 {
    bytes.iter().fold(0xCBF2_9CE4_8422_2325, |hash, &byte| {
        (hash ^ u64::from(byte)).wrapping_mul(0x0100_0000_01B3)
    })
}
