//! Noticing a commit that undoes the ones before it, as an export from an outdated database does, or a
//! squash whose conflicts were settled for one side.
//!
//! People set single records back all the time. So only commits that are undone as a whole count.

use std::collections::{HashMap, HashSet};
use std::hash::{BuildHasher, RandomState};
use std::rc::Rc;

use anyhow::Result;
use serde_json::Value;

use super::earlier_edits::{EarlierEdit, FirstParents};
use super::suspects::Suspect;
use crate::align::Resemblance;
use crate::check::Finding;
use crate::diff::{Part, Rows, successions, values};
use crate::error::{Code, Locator};
use crate::git::{ObjectId, short_id};
use crate::json::{self, without_fields};
use crate::log::{Key, Log, Operation};
use crate::ops::records::restore::{RestoreCommand, Wanted};
use crate::store::{Blob, VersionReader};

/// How many earlier versions of a file a commit is compared with.
const LOOK_BACK: usize = 25;
const MOST_NAMED: usize = 5;
/// A longer command would not be read.
const MOST_IN_COMMAND: usize = 20;

/// For each part that changed, a hash of it before and after. 0 is its absence.
type Step = HashMap<Part, [u64; 2]>;

/// The changes of one file, each worked out once.
#[derive(Default)]
pub(super) struct Steps {
    hasher: RandomState,
    known: HashMap<[Blob; 2], Rc<Step>>,
}

impl Steps {
    /// Empty if a version cannot be read, which `check` reports where it matters.
    fn between(
        &mut self,
        blobs: [Blob; 2],
        reader: &mut VersionReader<'_>,
        ignored: &[json::Path],
    ) -> Result<Rc<Step>> {
        if let Some(step) = self.known.get(&blobs) {
            return Ok(step.clone());
        }
        let hash = |rows: Rows| {
            let rows =
                Vec::from_iter(values(&rows).into_iter().map(|row| without_fields(row, ignored)));
            if rows.is_empty() { 0 } else { self.hasher.hash_one(rows) }
        };
        let edits = reader.edits(blobs)?.unwrap_or_default().0.into_iter();
        let step = edits.map(|(part, edit)| (part, [edit.old, edit.new].map(hash)));
        let step = Rc::new(step.filter(|(_, [before, after])| before != after).collect());
        Ok(self.known.entry(blobs).or_insert(step).clone())
    }
}

#[derive(Default)]
struct Undone<'s> {
    parts: HashSet<&'s Part>,
    /// With the excused ones.
    put_back: HashSet<&'s Part>,
    /// Indices of earlier steps, the newest first.
    steps: Vec<usize>,
}

/// `earlier` are newest first. The `excused` parts may be put back with the rest, but are no sign of it.
fn undone<'s>(own: &'s Step, earlier: &[Rc<Step>], excused: &HashSet<Part>) -> Undone<'s> {
    // For each part, the latest step that found it as the commit leaves it.
    let put_back = |(part, [_, after]): (&'s Part, &[u64; 2])| {
        let found_it_so =
            |step: &Rc<Step>| step.get(part).is_some_and(|[before, _]| before == after);
        Some((part, earlier.iter().position(found_it_so)?))
    };
    let back: HashMap<_, _> = own.iter().filter_map(put_back).collect();

    // An export undoes all that came after its data, though it may have changed some of that itself.
    let is_undone = |(index, step): &(usize, &Rc<Step>)| {
        let restored =
            step.keys().filter(|part| back.get(part).is_some_and(|at| at >= index)).count();
        let overridden =
            step.keys().filter(|part| own.contains_key(part) && !back.contains_key(part)).count();
        restored + overridden == step.len() && restored >= overridden
    };
    let run = earlier.iter().enumerate().take_while(is_undone).count();
    // Further back, it takes an edit of several records, since old ones are deleted for many reasons.
    let is_undone_alone = |index: usize| {
        let step = &earlier[index];
        let is_as_it_left_it = |(part, [_, after]): (&Part, &[u64; 2])| {
            back.get(part) == Some(&index) && own[part][0] == *after
        };
        step.len() > 1
            && step.iter().all(is_as_it_left_it)
            && step.values().any(|[before, _]| *before != 0)
    };
    let steps: HashSet<_> =
        (0..earlier.len()).filter(|&index| index < run || is_undone_alone(index)).collect();
    let put_back: HashSet<_> =
        back.iter().filter(|(_, at)| steps.contains(at)).map(|(part, _)| *part).collect();
    let parts: HashSet<_> =
        put_back.iter().copied().filter(|part| !excused.contains(part)).collect();
    let has_part = |index: &usize| {
        steps.contains(index) && earlier[*index].keys().any(|part| parts.contains(part))
    };
    Undone { steps: (0..earlier.len()).filter(has_part).collect(), parts, put_back }
}

impl Undone<'_> {
    /// Whether it only deletes, and takes older records along, as pruning or compacting a log does.
    fn is_pruning(&self, own: &Step, excused: &HashSet<Part>) -> bool {
        let has_gone = |part: &&Part| own[*part][1] == 0;
        let older: Vec<_> =
            own.keys().filter(has_gone).filter(|part| !self.put_back.contains(part)).collect();
        self.parts.iter().all(has_gone)
            && (older.iter().any(|part| matches!(part, Part::Row(_)))
                || older.iter().filter(|part| !excused.contains(**part)).count() > self.parts.len())
    }
}

impl Suspect<'_, '_> {
    pub(super) fn stale_export(
        &mut self,
        history: &mut FirstParents<'_>,
    ) -> Result<Option<Finding>> {
        let own = self.step(self.blobs)?;
        // Adding or deleting one record, and doing nothing else, is what a person would do.
        if own.len() <= 1 && own.values().all(|hashes| hashes.contains(&0)) {
            return Ok(None);
        }
        let (mut commits, mut earlier) = (Vec::new(), Vec::new());
        for EarlierEdit { commit, blobs } in history.edits(self.parent, self.old_path, LOOK_BACK)? {
            // The newer version first, since that was the last to be read.
            self.state.reader.read(blobs[1])?;
            let step = self.step(blobs)?;
            commits.extend((!step.is_empty()).then_some(commit));
            earlier.extend((!step.is_empty()).then_some(step));
        }
        let is_inverse = |step: &Step| {
            let is_swapped = |(part, &[before, after]): (&Part, &[u64; 2])| {
                own.get(part) == Some(&[after, before])
            };
            step.len() == own.len() && step.iter().all(is_swapped)
        };
        for (&commit, _) in commits.iter().zip(&earlier).filter(|(_, step)| is_inverse(step)) {
            // Just what `git revert` would have written.
            if history.stays_within(self.commit, commit)? {
                return Ok(None);
            }
        }
        let put_back = undone(&own, &earlier, &HashSet::new()).parts;
        if put_back.is_empty() {
            return Ok(None);
        }
        let excused = self.ordinary_work(&put_back)?;
        let mut found = undone(&own, &earlier, &excused);
        if found.is_pruning(&own, &excused) {
            return Ok(None);
        }
        let since = (!found.parts.is_empty())
            .then(|| self.changed_since())
            .transpose()?
            .unwrap_or_default();
        found.parts.retain(|part| !since.contains(part));
        found.steps.retain(|&index| earlier[index].keys().any(|part| found.parts.contains(part)));
        let commits = Vec::from_iter(found.steps.iter().map(|&index| commits[index]));
        (!found.parts.is_empty()).then(|| self.finding(&found.parts, &commits)).transpose()
    }

    fn step(&mut self, blobs: [Blob; 2]) -> Result<Rc<Step>> {
        let state = &mut *self.state;
        state.steps.between(blobs, &mut state.reader, &state.settings.ignored)
    }

    /// The parts that the commit moved, gave a new key, edited, or only rid of repeats.
    fn ordinary_work(&mut self, put_back: &HashSet<&Part>) -> Result<HashSet<Part>> {
        let mut parts = self.moved()?;
        let (versions, edits) =
            (self.versions()?, self.state.reader.edits(self.blobs)?.unwrap_or_default());
        let Some((old, new)) = versions.as_ref().and_then(|[old, new]| old.log().zip(new.log()))
        else {
            return Ok(parts);
        };
        for [gone, come] in
            successions([&old, &new], &|part| put_back.contains(part), Resemblance::Fair)
        {
            // Then it is an edit that is undone.
            if !put_back.contains(&come) {
                parts.insert(gone);
            }
        }
        let keyless = new.operations().filter(|row| row.key.is_absent());
        let remaining = std::cell::LazyCell::new(|| {
            HashSet::<_>::from_iter(keyless.map(|row| row.canonical()))
        });
        let repeats = edits.0.into_iter().filter(|(part, edit)| match part {
            _ if edit.gain() >= 0 => false,
            Part::Row(text) => remaining.contains(&text[..]),
            Part::Named(_) => values(&edit.new).last() == values(&edit.old).last(),
        });
        parts.extend(repeats.map(|(part, _)| part));
        Ok(parts)
    }

    fn finding(&mut self, parts: &HashSet<&Part>, undone: &[ObjectId]) -> Result<Finding> {
        let mut keys: Vec<Key> = parts.iter().filter_map(|part| part.key().cloned()).collect();
        keys.sort();
        let (versions, edits) =
            (self.versions()?, self.state.reader.edits(self.blobs)?.unwrap_or_default());
        let [lines, returned] = [0, 1].map(|side| {
            let copies = |part: &Part| {
                edits
                    .0
                    .get(part)
                    .filter(|_| parts.contains(part))
                    .map_or(0, |it| [&it.old, &it.new][side].len())
            };
            versions
                .as_ref()
                .and_then(|both| both[side].log())
                .map(|log| lines_of(&log, copies))
                .unwrap_or_default()
        });
        let others = parts.iter().filter(|part| part.record().is_none()).count();
        let count = keys.len() + lines.len() + returned.len() + others;

        let names = keys
            .iter()
            .map(Key::to_string)
            .chain(lines.iter().map(|line| format!("line {line} of its parent")));
        let names = names.chain(returned.iter().map(|line| format!("its line {line}")));
        let records = if count == 1 { "1 record".into() } else { format!("{count} records") };
        let names = Some(first_few(names)).filter(|it| !it.is_empty()).map(|it| format!(" ({it})"));
        let message = format!(
            "it puts {records} back to an earlier state{}, and so undoes {}, as a stale export would",
            names.unwrap_or_default(),
            first_few(undone.iter().copied().map(short_id))
        );
        let details = vec![
            ("keys", keys.iter().map(Key::to_value).collect()),
            ("parent_lines", lines.iter().copied().collect()),
            ("lines", returned.iter().copied().collect()),
            ("undoes", undone.iter().map(|id| Value::from(id.to_string())).collect()),
        ];
        let is_short = keys.len() + lines.len() == count && count <= MOST_IN_COMMAND;
        let wanted = is_short.then_some(Wanted { keys, lines, ..Wanted::default() });
        let advice = wanted
            .map(|wanted| RestoreCommand::new(self.repo, self.parent, self.path_at_tip(), wanted));
        let advice = advice.map(|it| {
            format!("run `{it}`; if it was meant, say \"revert\" in the commit's message")
        });
        Ok(Finding { details, advice, ..self.about(Code::StaleExport, message) })
    }
}

/// Of some rows without a key: the last so many `copies` of each.
fn lines_of(log: &Log<'_>, copies: impl Fn(&Part) -> usize) -> Vec<usize> {
    let (mut left, mut locator) = (HashMap::new(), Locator::new(log.bytes()));
    let is_meant = |row: &Operation<'_>| {
        let left = left.entry(Part::of_row(row)).or_insert_with_key(&copies);
        std::mem::replace(left, left.saturating_sub(1)) > 0
    };
    let rows: Vec<_> =
        log.operations().rev().filter(|row| row.key.is_absent()).filter(is_meant).collect();
    rows.iter().rev().map(|row| locator.locate(row.start).line).collect()
}

fn first_few(names: impl Iterator<Item = String>) -> String {
    let mut names: Vec<_> = names.take(MOST_NAMED + 1).collect();
    names.get_mut(MOST_NAMED).into_iter().for_each(|last| *last = "…".into());
    names.join(", ")
}
