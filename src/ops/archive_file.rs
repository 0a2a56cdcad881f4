//! Starting, extending and repacking a JSON Archive on disk. Each result is read back before it
//! is written.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

use crate::archive::{Archive, MAX_DOCUMENT_DEPTH, Recorder, SnapshotInterval};
use crate::json::{Json, Numbers};
use crate::log::scan_document;
use crate::store::{DiskFile, Editing, Flags, InFile, Input, shown};
use crate::table::Access;

/// Documents to add to an archive, oldest first.
pub(crate) struct Recording<'r> {
    pub(crate) archive: &'r Path,
    pub(crate) inputs: &'r [PathBuf],
    pub(crate) source: Option<&'r str>,
    pub(crate) remove_source_files: bool,
    pub(crate) interval: SnapshotInterval,
    pub(crate) flags: Flags,
}

impl Recording<'_> {
    /// `Create` starts the archive, and `Write` adds to it.
    pub(crate) fn record(&self, access: Access) -> Result<()> {
        let path = self.archive;
        let inputs = self
            .inputs
            .iter()
            .map(|input| Input::read(input, self.flags.limit).in_file(input))
            .collect::<Result<Vec<_>>>()?;
        let documents = self.inputs.iter().zip(&inputs).map(|(name, input)| {
            let scanned =
                scan_document(input, MAX_DOCUMENT_DEPTH).map_err(|problem| problem.to_error(input));
            Ok(Json::from_scanned(scanned.in_file(name)?.0))
        });
        let documents = documents.collect::<Result<Vec<_>>>()?;

        ensure!(
            access == Access::Create || path.exists(),
            "{} does not exist\n  help: start it with `jsonlt archive create`",
            shown(path)
        );
        let file = Editing::open(path, access, &self.flags)?;
        // One clock reading, so that the inputs keep their order whatever the clock does.
        let now = jiff::Timestamp::now();
        let time =
            |offset: usize| format!("{:.9}", now + jiff::SignedDuration::from_nanos(offset as i64));
        let mut states = documents.iter().cloned().enumerate();
        let (mut recorder, tail_start) = if access == Access::Create {
            ensure!(
                file.content.is_empty(),
                "{} exists already\n  help: add to it with `jsonlt archive append`",
                shown(path)
            );
            let (_, initial) = states.next().context("no input")?;
            (Recorder::create(initial, &time(0), self.source, self.interval), 0)
        } else {
            let tail_start = Archive::last_snapshot(&file.content);
            let tail = Archive::read_from(&file.content, tail_start).in_file(path)?;
            let is_same_source = self
                .source
                .is_none_or(|source| tail.header.get("source") == Some(&Json::string(source)));
            ensure!(
                is_same_source,
                "{} has another source\n  help: check the archive's name, or leave --source out",
                shown(path)
            );
            (Recorder::resume(&tail, self.interval), tail_start)
        };
        for (offset, state) in states {
            recorder.observe(
                format!("obs-{}", uuid::Uuid::new_v4()).as_bytes(),
                time(offset).as_bytes(),
                state,
            );
        }
        let lines = recorder.finish();
        let verify = |content: &[u8]| {
            let archive = Archive::read_from(content, tail_start).in_file(path)?;
            let first = (archive.observations.len() + 1)
                .checked_sub(documents.len())
                .context("observations are missing")?;
            let is_exact = |index: usize, state: &Json<'_>| {
                index < first || state.equals(&documents[index - first], Numbers::Spelling)
            };
            ensure!(
                !archive.map_states(is_exact).contains(&false),
                "{}: the archive does not give the inputs back",
                shown(path)
            );
            Ok(())
        };

        // Replaced, not appended to: a crash must not leave half an observation.
        let content = file.with_lines(&lines);
        verify(&content)?;
        file.replace(|out| out.write_all(&content))?;
        if self.remove_source_files {
            let written = DiskFile::locate(path, &Flags::new(u64::MAX))?.file.read_on_disk(path);
            verify(&written.in_file(path)?)?;
            self.inputs
                .iter()
                .zip(&inputs)
                .try_for_each(|(input, archived)| self.remove(input, archived))?;
        }
        Ok(())
    }

    fn remove(&self, input: &Path, archived: &[u8]) -> Result<()> {
        if input == "-" || !input.is_file() {
            return Ok(());
        }
        let is_unchanged = *Input::read(input, self.flags.limit).in_file(input)? == *archived;
        ensure!(
            is_unchanged,
            "{} changed after it was archived, so it was not removed",
            shown(input)
        );
        fs::remove_file(input)
            .with_context(|| format!("archived {}, but cannot remove it", shown(input)))
    }
}

pub(crate) fn repack(path: &Path, interval: SnapshotInterval, flags: &Flags) -> Result<()> {
    let file = Editing::open(path, Access::Write, flags)?;
    let archive = Archive::read(&file.content).in_file(path)?;
    let repacked = Recorder::repack(&archive, interval);
    let is_lossless = Archive::read(&repacked).in_file(path)?.has_states_of(&archive);
    ensure!(is_lossless, "{}: repacking would change a state, so nothing was written", shown(path));
    file.replace(|out| out.write_all(&repacked))
}
