//! Applying a patch to one file, by way of the merge.

use std::sync::Arc;

use foldhash::{HashMap, HashSet};

use super::windows::{Survey, survey};
use super::{Edit, Extent, FilePatch, Row, Target, log_versions, row_versions, same_values, texts};
use crate::align::{Resemblance, look_alikes};
use crate::archive::Archive;
use crate::document::{Kind, Settings};
use crate::error::{Code, Error, Result};
use crate::json::Json;
use crate::log::{Dialect, Format, Key, KeyRef, Log, Pairs, is_unterminated, state_changes};
use crate::merge::{
    Conflict, ConflictKind, Markers, Merged, NoSchemas, Side, Subject, Versions, joined,
};

/// The state of some keys.
type RowsByKey<'l> = HashMap<KeyRef<'l>, Vec<&'l [u8]>>;

/// What the present file is to be merged with.
enum Plan<'p> {
    /// It has all that the patch brings.
    Done,
    /// It is the base, so this is the result.
    Take(Vec<u8>),
    Merge {
        base: Vec<u8>,
        theirs: Vec<u8>,
        lost: Vec<&'p Edit>,
    },
    Stop {
        base: Vec<u8>,
        theirs: Vec<u8>,
        kind: ConflictKind,
    },
}

impl FilePatch {
    /// A missing file is empty, and so is one that the patch removes. A file that has nothing to gain
    /// keeps its bytes. Schemas, and rules between files, are for the caller to check.
    pub(crate) fn apply(&self, present: &[u8], settings: &Settings) -> Result<Merged<'static>> {
        let merged = self.apply_once(present, settings)?;
        if !merged.is_clean() || self.edits.iter().all(|edit| edit.target.subject().is_some()) {
            return Ok(merged);
        }
        // Where a second time would change more, nothing tells whether this is the first.
        let result = merged.to_vec(&Markers::default());
        let again = (result != present).then(|| self.apply_once(&result, settings).ok()).flatten();
        Ok(
            match again.is_some_and(|again| {
                again.is_clean() && again.to_vec(&Markers::default()) != result
            }) {
                true => Merged::whole_file(
                    Versions { base: present, ours: present, theirs: &result },
                    ConflictKind::NoPlace,
                ),
                false => merged,
            },
        )
    }

    fn apply_once(&self, present: &[u8], settings: &Settings) -> Result<Merged<'static>> {
        let headers = self
            .header()
            .map(|edit| [texts(&edit.new), texts(&edit.old)].concat())
            .unwrap_or_default();
        let kind = settings.kind(&[&[present][..], &headers].concat());
        let plan = match &kind {
            _ if self.extent != Extent::Part => self.plan_whole(present, settings)?,
            _ if self.edits.is_empty() => Plan::Done,
            Kind::Jsonlt(_) | Kind::KeyedLines(_) | Kind::Sequence => {
                self.plan_lines(&Log::read_whole(present, &kind.format()?)?, settings)?
            }
            Kind::Archive => self.plan_archive(&Archive::read(present)?)?,
        };
        let is_merged = matches!(plan, Plan::Merge { .. });
        let merged = match plan {
            Plan::Done => return Ok(Merged::of_text(present)),
            Plan::Take(theirs) => Merged::of_text(&theirs),
            Plan::Stop { base, theirs, kind } => {
                Merged::whole_file(Versions { base: &base, ours: present, theirs: &theirs }, kind)
            }
            Plan::Merge { base, theirs, lost } => {
                let (files, kind) = (
                    Versions { base: &base[..], ours: present, theirs: &theirs },
                    settings.kind(&[present, &theirs, &base]),
                );
                let merged = kind
                    .merge(files, &settings.policy(), &mut NoSchemas)
                    .map_err(|failure| failure.error)?;
                with_lost(merged.into_owned(), &lost, present, &kind)
            }
        };
        if !merged.is_clean() {
            return Ok(merged);
        }
        let result = merged.to_vec(&Markers::default());
        if settings.append_only
            && !self.removes_file()
            && !kind.only_appends(present, &result)
            && !kind.keeps_additions(&[], present, &result)
        {
            return Err(Error::new(
                Code::NotAppendOnly,
                "the file is append-only, and the patch takes rows out of it",
            ));
        }
        // Each merge of an archive may give equal times another order.
        let changes = kind.compare(present, &result).map(|compared| compared.diff.changes);
        let is_idle = is_merged
            && changes.is_ok_and(|all| all.iter().all(|it| it.subject == Subject::LatestState));
        Ok(if is_idle { merged.with_text(present) } else { merged })
    }

    fn plan_whole(&self, present: &[u8], settings: &Settings) -> Result<Plan<'_>> {
        let is_archive = matches!(settings.kind(&[]), Kind::Archive);
        let line = |row: &Row| match Json::from_scanned(&row.text) {
            Json::String(comment) if is_archive && !comment.contains(&b'\n') => {
                [&comment, &b"\n"[..]].concat()
            }
            _ => [&row.text, &b"\n"[..]].concat(),
        };
        let base = Vec::from_iter(self.edits.iter().flat_map(|edit| &edit.old).flat_map(line));
        let theirs = Vec::from_iter(self.edits.iter().flat_map(|edit| &edit.new).flat_map(line));
        for version in [&base, &theirs].into_iter().filter(|version| !version.is_empty()) {
            settings.kind(&[version]).validate(version).map_err(misfit)?;
        }
        let has =
            |version: &[u8]| settings.kind(&[present, version]).has_same_content(present, version);
        Ok(match () {
            _ if self.removes_file() && has(&theirs) => Plan::Take(theirs),
            _ if !present.is_empty() && has(&theirs) => Plan::Done,
            _ if has(&base) => Plan::Take(theirs),
            _ if self.removes_file() => {
                Plan::Stop { base, theirs, kind: ConflictKind::DeletedBy(Side::Theirs) }
            }
            _ if theirs.is_empty() && base.is_empty() => Plan::Done,
            _ => Plan::Merge { base, theirs, lost: Vec::new() },
        })
    }

    fn plan_lines(&self, present: &Log<'_>, settings: &Settings) -> Result<Plan<'_>> {
        self.edits.iter().try_for_each(|edit| edit.require_fit(present.format()))?;
        let rows = self.rows_in(present);
        let has = |key: &Key, wanted: &[Row]| same_values(&rows[&key.as_ref()], &texts(wanted));
        let keyless = Vec::from_iter(
            present.operations().filter(|row| row.key.is_absent()).map(|row| row.text),
        );
        let is_new = self.keyed().any(|(key, edit)| has(key, &edit.old) && !has(key, &edit.new));
        let survey = survey(&self.edits, &keyless, is_new);
        let header = Vec::from_iter(present.header().map(|header| &header.text[..]));
        if self.keyed().all(|(key, edit)| has(key, &edit.new))
            && self.header().is_none_or(|edit| same_values(&header, &texts(&edit.new)))
            && survey.found.is_empty()
            && survey.lost.is_empty()
        {
            return Ok(Plan::Done);
        }
        let later = self.possible_successors(present, &rows);
        if present.dialect() == Dialect::Jsonlt {
            let [base, theirs] = log_versions::build(self, present, &later)?;
            present.read_revision(&theirs, present.format()).map_err(misfit)?;
            return Ok(Plan::Merge { base, theirs, lost: Vec::new() });
        }
        self.plan_rows(present, survey, &later, settings)
    }

    fn plan_rows<'p>(
        &self,
        present: &Log<'_>,
        survey: Survey<'p>,
        later: &[Key],
        settings: &Settings,
    ) -> Result<Plan<'p>> {
        let built = row_versions::build(self, present, &survey, later, settings.append_only)
            .map_err(misfit)?;
        let row_versions::RowVersions { base, theirs, has_lost_a_place } = built;
        let is_on_base = base == present.bytes() && survey.lost.is_empty();
        let may_part_pair =
            (!is_on_base || has_lost_a_place) && !Pairs::apparent_in(&[present]).is_empty();
        Ok(match () {
            _ if may_part_pair || !self.is_all_between(present, [&base, &theirs])? => {
                Plan::Stop { base, theirs, kind: ConflictKind::PartsPair }
            }
            _ if is_on_base => Plan::Take(theirs),
            _ => Plan::Merge { base, theirs, lost: survey.lost },
        })
    }

    /// A last check. A row that lacks its partner can take a row of the patch for one.
    fn is_all_between(&self, present: &Log<'_>, [base, theirs]: [&[u8]; 2]) -> Result<bool> {
        let [base, theirs] = [base, theirs]
            .map(|version| present.read_revision(version, present.format()).map_err(misfit));
        let (base, theirs) = (base?, theirs?);
        let (olds, news) = (self.rows_in(&base), self.rows_in(&theirs));
        let is_exact = |(key, edit): (&Key, &Edit)| {
            same_values(&olds[&key.as_ref()], &texts(&edit.old))
                && same_values(&news[&key.as_ref()], &texts(&edit.new))
        };
        Ok(self.keyed().all(is_exact)
            && state_changes(&base, &theirs)
                .iter()
                .all(|it| it.key.is_absent() || olds.contains_key(&it.key)))
    }

    fn rows_in<'l>(&'l self, log: &'l Log<'_>) -> RowsByKey<'l> {
        let mut found: RowsByKey<'_> =
            self.keyed().map(|(key, _)| (key.as_ref(), Vec::new())).collect();
        for row in log.operations() {
            let Some(rows) = found.get_mut(&row.key) else { continue };
            rows.retain(|_| log.dialect() == Dialect::Jsonl);
            rows.extend(row.record().map(|record| record.text));
        }
        found
    }

    /// A record that is gone both here and in the patch may live on here under another key. The merge can
    /// judge that only if the base lacks the record that resembles it.
    fn possible_successors(&self, present: &Log<'_>, rows: &RowsByKey<'_>) -> Vec<Key> {
        let gone = self
            .keyed()
            .filter(|(key, edit)| edit.new.is_empty() && rows[&key.as_ref()].is_empty());
        let gone = Vec::from_iter(gone.flat_map(|(_, edit)| texts(&edit.old)));
        if gone.is_empty() {
            return Vec::new();
        }
        let mut others = present.state();
        others.retain(|row| !row.key.is_absent() && !rows.contains_key(&row.key));
        let alike = look_alikes(
            &gone,
            &Vec::from_iter(others.iter().map(|row| row.text)),
            &[],
            Resemblance::Slight,
        );
        Vec::from_iter(HashSet::from_iter(
            alike.into_iter().map(|(_, index)| others[index].key.to_key()),
        ))
    }

    fn plan_archive(&self, present: &Archive<'_>) -> Result<Plan<'_>> {
        let version = |rows: fn(&Edit) -> &[Row]| {
            let (mut header, mut observations) = (None, Vec::new());
            for edit in &self.edits {
                match (&edit.target, texts(rows(edit)).pop()) {
                    (Target::Header, row @ Some(_)) => header = row,
                    (Target::Observation(id), row) => observations.push((&**id, row)),
                    _ => {
                        return Err(Error::new(
                            Code::PatchMismatch,
                            "the patch changes rows, but the file is an archive",
                        ));
                    }
                }
            }
            present.rewritten(header, &observations).map_err(misfit)
        };
        let (base, theirs) = (version(|edit| &edit.old)?, version(|edit| &edit.new)?);
        let is_done = Kind::Archive.has_same_content(&present.rewritten(None, &[])?, &theirs);
        Ok(if is_done { Plan::Done } else { Plan::Merge { base, theirs, lost: Vec::new() } })
    }
}

impl Edit {
    /// Whether its rows, in a file of this format, are what its target says.
    fn require_fit(&self, format: &Format) -> Result<()> {
        let (is_log, mut format) = (format.dialect == Dialect::Jsonlt, format.clone());
        let context = match &self.target {
            Target::Rows(context) => {
                Vec::from_iter(context.before.iter().chain(&context.after).map(Vec::as_slice))
            }
            _ => Vec::new(),
        };
        format.pairs = if self.target.subject().is_some() { format.pairs } else { Pairs::None };
        for rows in [texts(&self.old), texts(&self.new), context]
            .into_iter()
            .filter(|rows| !rows.is_empty())
        {
            let text = rows.join(&b'\n');
            let log = Log::read_whole(&text, &format).map_err(misfit)?;
            let is_plain =
                log.header().is_none() && log.operations().all(|row| row.record().is_some());
            let fits = match &self.target {
                Target::Key(key) => {
                    is_plain
                        && log.operations().all(|row| row.key == key.as_ref())
                        && (!is_log || rows.len() == 1)
                }
                Target::Header => is_log && log.header().is_some(),
                Target::Observation(_) => false,
                Target::Rows(_) => is_plain && log.operations().all(|row| row.key.is_absent()),
            };
            if !fits {
                let what = self
                    .target
                    .subject()
                    .map_or("rows without a key".into(), |subject| subject.to_string());
                let key = format.key.map_or("no key".into(), |key| format!("the key {key}"));
                return Err(Error::new(
                    Code::PatchMismatch,
                    format!("the patch's change to {what} does not fit this file, which has {key}"),
                ));
            }
        }
        Ok(())
    }
}

/// Its position is in no file that the user has.
fn misfit(error: Error) -> Error {
    Error::new(
        Code::PatchMismatch,
        format!("a row of the patch does not fit this file: {}", error.message()),
    )
}

/// Ends the file with a block for each run that has no place in it. Our side of that is empty.
fn with_lost(
    mut merged: Merged<'static>,
    lost: &[&Edit],
    present: &[u8],
    kind: &Kind,
) -> Merged<'static> {
    let line = crate::log::lines(present).count() + 1;
    for edit in lost {
        if is_unterminated(&merged.text.to_vec()) {
            merged.text.push_line(b"");
        }
        let texts = Versions {
            base: joined(texts(&edit.old)),
            ours: None,
            theirs: joined(texts(&edit.new)),
        };
        let mut conflict = Conflict::new(Subject::Line(line), ConflictKind::NoPlace, texts);
        conflict.format = kind.format().ok().map(Arc::new);
        merged.push_conflict(conflict);
    }
    merged
}
