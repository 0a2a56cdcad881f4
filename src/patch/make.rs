//! Finding the edits that lead from one version of a file to another.

use std::collections::BTreeMap;

use foldhash::{HashMap, HashSet};

use super::places::{self, Touched};
use super::{Context, Edit, Extent, FilePatch, Target, windows};
use crate::archive::Archive;
use crate::document::{Kind, OldOrNew, Settings, Unreadable, read_pair};
use crate::error::Result;
use crate::json::Json;
#[cfg(feature = "cli")]
use crate::log::Key;
use crate::log::{Dialect, Format, KeyRef, Log, Operation, lines, state_changes};
use crate::merge::{Markers, Subject};

impl FilePatch {
    /// `None` stands for a file that does not exist.
    pub(crate) fn between(
        path: &str,
        settings: &Settings,
        versions: [Option<&[u8]>; 2],
    ) -> Result<Self, Unreadable> {
        let [old, new] = versions.map(Option::unwrap_or_default);
        let kind = settings.kind(&[new, old]);
        let patch = |extent, edits| Self { path: path.into(), old_path: None, extent, edits };
        let whole = |extent| {
            let [olds, news] =
                [(OldOrNew::Old, old), (OldOrNew::New, new)].map(|(which, bytes)| {
                    whole_file(&kind, which, bytes).map_err(|error| (which, error))
                });
            Ok(patch(extent, [olds?, news?].concat()))
        };
        let formats = match &kind {
            _ if versions == [None; 2] => return Ok(patch(Extent::Part, Vec::new())),
            _ if versions[0].is_none() => return whole(Extent::Added),
            _ if versions[1].is_none() => return whole(Extent::Removed),
            _ if old == new => return Ok(patch(Extent::Part, Vec::new())),
            Kind::Jsonlt(key) => [key.format_of(old), key.format_of(new)],
            Kind::KeyedLines(key) => [key.format(), key.format()],
            Kind::Sequence => [Format::SEQUENCE; 2],
            Kind::Archive => {
                let changed =
                    kind.compare(old, new)?.diff.changes.into_iter().map(|change| change.subject);
                let patch = archive_edits([old, new], changed.collect())
                    .map(|edits| patch(Extent::Part, edits));
                // No merge joins archives of two origins, or keeps the order of equal times.
                let is_exact = |patch: &Self| {
                    patch.leads(settings, old, new)
                        && patch.clone().reversed().leads(settings, new, old)
                };
                return patch.filter(is_exact).map_or_else(|| whole(Extent::Replaced), Ok);
            }
        };
        let is_alike = formats[0] == formats[1]
            && settings.kind(&[old]).format().ok() == settings.kind(&[new]).format().ok();
        if !is_alike {
            return whole(Extent::Replaced);
        }
        Ok(patch(Extent::Part, line_edits(&read_pair(formats, old, new)?)))
    }

    fn leads(&self, settings: &Settings, from: &[u8], to: &[u8]) -> bool {
        let settings = Settings { append_only: false, ..settings.clone() };
        let merged = self.apply(from, &settings).ok().filter(|it| it.is_clean());
        merged.is_some_and(|merged| {
            settings.kind(&[to]).has_same_content(&merged.to_vec(&Markers::default()), to)
        })
    }

    /// Only its changes to these keys, in the file as it was named before. `None` if they cannot be
    /// told from the others.
    #[cfg(feature = "cli")]
    pub(crate) fn narrowed(mut self, keys: &HashSet<&Key>) -> Option<Self> {
        let had_keys = self.keyed().any(|(key, _)| keys.contains(key));
        if had_keys && self.extent == Extent::Replaced {
            return None;
        }
        let is_added = self.extent == Extent::Added && had_keys;
        self.edits.retain(|edit| match &edit.target {
            Target::Key(key) => keys.contains(key),
            target => is_added && *target == Target::Header,
        });
        if self.extent == Extent::Removed {
            self.edits.sort_by_key(|edit| edit.target.subject().and_then(|it| it.key().cloned()));
            self.edits.dedup_by(|later, first| {
                later.target == first.target && {
                    first.old.append(&mut later.old);
                    true
                }
            });
        }
        let extent = if is_added { Extent::Added } else { Extent::Part };
        Some(Self {
            path: self.old_path.unwrap_or(self.path),
            old_path: None,
            extent,
            edits: self.edits,
        })
    }
}

/// An edit for each line that counts, in file order.
fn whole_file(kind: &Kind, which: OldOrNew, bytes: &[u8]) -> Result<Vec<Edit>> {
    let edit = |target, text: &[u8]| {
        Edit::new(target, [OldOrNew::Old, OldOrNew::New].map(|it| (it == which).then_some(text)))
    };
    let unnamed = || Target::Rows(Context::default());
    let format = match kind {
        _ if bytes.is_empty() => return Ok(Vec::new()),
        Kind::Jsonlt(key) => key.format_of(bytes),
        Kind::KeyedLines(_) | Kind::Sequence => kind.format()?,
        Kind::Archive => {
            Archive::read(bytes)?;
            // No event is a string, so that is the form of a comment.
            let as_json = |text: &[u8]| {
                if text.starts_with(b"#") {
                    Json::string(&*String::from_utf8_lossy(text)).to_bytes()
                } else {
                    text.to_vec()
                }
            };
            return Ok(lines(bytes)
                .filter(|line| !line.is_blank())
                .map(|line| edit(unnamed(), &as_json(line.text)))
                .collect());
        }
    };
    let log = Log::read(bytes, &format)?;
    let mut rows = log.state();
    rows.sort_unstable_by_key(|row| row.start);
    let target =
        |key: KeyRef<'_>| if key.is_absent() { unnamed() } else { Target::Key(key.to_key()) };
    let header = log.header().map(|header| edit(Target::Header, &header.text));
    Ok(header.into_iter().chain(rows.iter().map(|row| edit(target(row.key), row.text))).collect())
}

/// In the order of the new file, so that a log gets its lines in the order in which they were written.
fn line_edits([old, new]: &[Log<'_>; 2]) -> Vec<Edit> {
    let changes = state_changes(old, new);
    // Among rows without a key, even the place of a keyed row may have a meaning.
    let mut displaced = HashSet::default();
    let mut touched =
        if changes.is_empty() { Vec::new() } else { windows::runs([old, new], &mut displaced) };
    let mut by_key = BTreeMap::<_, [Vec<_>; 2]>::new();
    for (version, log) in [old, new].into_iter().enumerate().filter(|_| !displaced.is_empty()) {
        let rows = log.operations().filter(|row| displaced.contains(&row.key));
        rows.for_each(|row| by_key.entry(row.key).or_default()[version].push(row));
    }
    by_key.extend(changes.into_iter().map(|change| (change.key, [change.old, change.new])));
    let keyed = by_key.into_iter().filter(|(key, _)| !key.is_absent());
    touched.extend(keyed.map(|(key, rows)| Touched { target: Target::Key(key.to_key()), rows }));
    let start = |rows: &[Operation<'_>]| rows.last().map(|row| row.start);
    touched.sort_by_key(|it| {
        (it.target.subject().is_none(), it.target.subject().and(start(&it.rows[1])))
    });
    let mut edits = Vec::from_iter(touched.iter().map(|it| {
        Edit::new(it.target.clone(), it.rows.each_ref().map(|rows| rows.iter().map(|row| row.text)))
    }));
    if new.dialect() == Dialect::Jsonl {
        places::note([old, new], &touched, &mut edits);
    }
    let header = || {
        Edit::new(Target::Header, [old, new].map(|log| log.header().map(|header| &header.text[..])))
    };
    (old.header() != new.header()).then(header).into_iter().chain(edits).collect()
}

fn archive_edits(versions: [&[u8]; 2], changed: HashSet<Subject>) -> Option<Vec<Edit>> {
    let archives = [Archive::read(versions[0]).ok()?, Archive::read(versions[1]).ok()?];
    let is_changed = |id: &str| changed.contains(&Subject::Observation(id.into()));
    let wholes = archives.each_ref().map(|archive| archive.whole_observations(is_changed));
    let by_id = wholes
        .each_ref()
        .map(|all| HashMap::from_iter(all.iter().map(|(id, whole)| (id, &whole[..]))));
    let removed = wholes[0].iter().filter(|(id, _)| !by_id[1].contains_key(id));
    let observations = removed.chain(&wholes[1]).map(|(id, _)| {
        Edit::new(Target::Observation(id.clone()), by_id.each_ref().map(|all| all.get(id).copied()))
    });
    let header =
        Edit::new(Target::Header, archives.each_ref().map(|archive| [archive.header_line()]));
    Some(
        changed
            .contains(&Subject::Header)
            .then_some(header)
            .into_iter()
            .chain(observations)
            .collect(),
    )
}
