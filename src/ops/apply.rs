//! Applying a patch to the work tree. Every file is merged and judged before any is written.

use std::collections::HashSet;
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, ensure};

use crate::check::{Finding, Report};
use crate::document::Settings;
use crate::error::Code;
use crate::git::{Repo, Tree, slashed};
use crate::json::canonical;
use crate::log::{Key, Log};
use crate::merge::{Markers, Merged, Versions};
use crate::patch::{FilePatch, Patch};
use crate::store::{
    AttributesFrom, DataFile, Flags, InFile, Input, Location, Rewrite, RuledFiles, Tables,
    require_own_key, save_together, shown,
};

/// What the work tree would become.
pub(crate) struct Application<'p> {
    pub(crate) files: Vec<PatchedFile<'p>>,
    /// The schemas and rules that it would newly break.
    pub(crate) broken: Report,
}

pub(crate) struct PatchedFile<'p> {
    pub(crate) patch: &'p FilePatch,
    pub(crate) outcome: Result<Merged<'static>, Obstacle>,
    /// Under the name that it is to have.
    file: DataFile,
    settings: Settings,
    /// Where it is now.
    source: Option<PathBuf>,
    present: Input,
    text: Vec<u8>,
}

/// A conflict that markers cannot show.
pub(crate) enum Obstacle {
    Missing,
    /// The name that it is to get.
    NameTaken,
    /// The patch moves this record into the file, and it has been deleted from the one that it comes from.
    MovesDeleted(Key),
}

impl<'p> Application<'p> {
    pub(crate) fn new(repo: &Repo, patch: &'p Patch, flags: &Flags) -> Result<Self> {
        let paths = patch.files().iter().flat_map(|file| [Some(file.path()), file.old_path()]);
        let paths: HashSet<_> = paths.flatten().map(Path::new).collect();
        let inner =
            paths.iter().find(|path| path.ancestors().skip(1).any(|folder| paths.contains(folder)));
        inner.map_or(Ok(()), |path| Err(refusal(path, "the patch takes its folder for a file")))?;
        let tree = repo.current_tree()?;
        let mut files = patch
            .files()
            .iter()
            .map(|file| PatchedFile::new(&tree, file, flags))
            .collect::<Result<Vec<_>>>()?;
        contest_moves(&mut files);
        let mut broken =
            Vec::from_iter(files.iter().flat_map(|file| file.new_schema_violations(&tree)));
        broken.extend(broken_rules(&tree, &files, flags)?);
        Ok(Self { files, broken: Report(broken) })
    }

    pub(crate) fn is_clean(&self) -> bool {
        self.broken.0.is_empty() && self.files.iter().all(PatchedFile::is_clean)
    }

    /// With markers around conflicts. A file that cannot have them stays as it is.
    pub(crate) fn save(&self, repo: &Repo, flags: &Flags) -> Result<()> {
        let (top, mut rewrites, mut modes) = (repo.work_tree()?, Vec::new(), Vec::new());
        for file in self.files.iter().filter(|file| file.is_changed() && file.can_be_written()) {
            let (path, present) = (&*file.file.path, &file.present[..]);
            let text = (!file.is_removed()).then_some(&file.text[..]);
            match file.source.as_deref().filter(|source| *source != path) {
                Some(source) => {
                    modes.push((top.join(path), fs::metadata(top.join(source))?.permissions()));
                    rewrites.extend([
                        Rewrite { path, present: b"", text },
                        Rewrite { path: source, present, text: None },
                    ]);
                }
                None => rewrites.push(Rewrite { path, present, text }),
            }
        }
        save_together(top, rewrites, flags)?;
        Ok(modes.into_iter().try_for_each(|(path, mode)| fs::set_permissions(path, mode))?)
    }
}

fn refusal(path: &Path, why: impl std::fmt::Display) -> anyhow::Error {
    anyhow!("{}: a patch may not write there: {why}", shown(path))
}

fn open(tree: &Tree<'_>, path: &str, flags: &Flags) -> Result<DataFile> {
    let path = Path::new(path);
    tree.repo.require_writable(path).map_err(|why| refusal(path, why))?;
    require_own_key(&tree.repo.path_from_here(path), flags)?;
    let help = "it is not a data file\n  help: if it is one, give it settings with `jsonlt track`";
    DataFile::if_data(path, AttributesFrom::Tree(tree), flags)?.with_context(|| refusal(path, help))
}

impl<'p> PatchedFile<'p> {
    fn new(tree: &Tree<'_>, patch: &'p FilePatch, flags: &Flags) -> Result<Self> {
        let (top, file) = (tree.repo.work_tree()?, open(tree, patch.path(), flags)?);
        let old = patch.old_path().map(|path| open(tree, path, flags)).transpose()?;
        let on_disk =
            Vec::from_iter(old.iter().chain([&file]).filter(|it| top.join(&it.path).exists()));
        ensure!(
            !on_disk.is_empty() || !tree.repo.is_outside_checkout(&file.path)?,
            "{} is outside the sparse checkout\n  help: run `git sparse-checkout add` on its folder",
            shown(&file.path)
        );
        // The patch does not bring the line of `.gitattributes` that went with a new name.
        let described =
            old.as_ref().filter(|_| !file.attributes.has_our_settings()).unwrap_or(&file);
        let settings = described.settings().in_file(&described.path)?;
        let present = match on_disk.first() {
            Some(source) => source.read_on_disk(&top.join(&source.path)).in_file(&source.path)?,
            None => Vec::new().into(),
        };
        let outcome = match on_disk.len() {
            0 if !patch.adds_file() && !patch.removes_file() => Err(Obstacle::Missing),
            2 => Err(Obstacle::NameTaken),
            _ => Ok(patch.apply(&present, &settings).in_file(&file.path)?),
        };
        let labels =
            Versions { base: "base", ours: "work tree", theirs: "patch" }.map(String::from);
        let markers = Markers { labels, ..Markers::default() };
        let text =
            outcome.as_ref().map_or_else(|_| present.to_vec(), |merged| merged.to_vec(&markers));
        let source = on_disk.first().map(|source| source.path.clone());
        Ok(Self { patch, outcome, file, settings, source, present, text })
    }

    pub(crate) fn is_clean(&self) -> bool {
        self.outcome.as_ref().is_ok_and(Merged::is_clean)
    }

    fn is_removed(&self) -> bool {
        self.patch.removes_file() && self.is_clean()
    }

    pub(crate) fn is_changed(&self) -> bool {
        self.text != *self.present
            || self.source.as_ref() != (!self.is_removed()).then_some(&self.file.path)
    }

    /// Nobody could edit markers in a compressed file.
    pub(crate) fn can_be_written(&self) -> bool {
        self.is_clean() || self.outcome.is_ok() && self.present.compression.is_none()
    }

    fn new_schema_violations(&self, tree: &Tree<'_>) -> Vec<Finding> {
        let location = Location { tree: Some(tree), path: &self.file.path };
        let violations = |text: &[u8]| {
            let mut problems = location.check(text, &self.settings);
            problems.retain(|code| code == Code::SchemaViolation);
            Finding::list(&slashed(&self.file.path), text, &problems)
        };
        let mut found =
            if self.is_clean() && self.is_changed() { violations(&self.text) } else { Vec::new() };
        if !found.is_empty() {
            let old: HashSet<_> =
                violations(&self.present).into_iter().map(|it| it.message).collect();
            found.retain(|it| !old.contains(&it.message));
        }
        found
    }

    /// Those that the patch takes out, and those that it brings in, as far as the file lacks them now.
    fn lacking_records(&self) -> [Vec<MovedRecord<'p>>; 2] {
        let (table, records) =
            (&self.settings.constraints.table, self.patch.leaving_and_entering());
        let format = self.settings.kind(&[&self.present]).format().unwrap_or_default();
        let log = Log::read_leniently(&self.present, &format);
        let present: HashSet<_> = log.state().into_iter().map(|row| row.key).collect();
        records.map(|records| {
            let lacking = records.into_iter().filter(|(key, _)| !present.contains(&key.as_ref()));
            lacking.map(|(key, row)| (key, table.clone().ok_or_else(|| canonical(row)))).collect()
        })
    }
}

/// Its key, and its table or else its text.
type MovedRecord<'p> = (&'p Key, Result<String, Vec<u8>>);

/// Each half of a move would merge by itself, and bring back a record that has been deleted here.
fn contest_moves(files: &mut [PatchedFile<'_>]) {
    if files.len() < 2 {
        return;
    }
    let lacking = Vec::from_iter(files.iter().map(PatchedFile::lacking_records));
    let deleted: HashSet<_> = lacking.iter().flat_map(|[leaving, _]| leaving).collect();
    for (file, [_, entering]) in files.iter_mut().zip(&lacking) {
        if let Some(&(key, _)) = entering.iter().find(|record| deleted.contains(record)) {
            (file.outcome, file.text) =
                (Err(Obstacle::MovesDeleted(key.clone())), file.present.to_vec());
        }
    }
}

fn broken_rules(
    tree: &Tree<'_>,
    patched: &[PatchedFile<'_>],
    flags: &Flags,
) -> Result<Vec<Finding>> {
    let mut texts = Vec::new();
    for file in patched.iter().filter(|file| file.is_changed() && file.outcome.is_ok()) {
        texts.extend(file.source.iter().map(|source| (source.clone(), &[][..])));
        texts.push((file.file.path.clone(), &file.text));
    }
    let (touched, open) = (
        Vec::from_iter(texts.iter().map(|(path, _)| path.clone())),
        DataFile::opener(AttributesFrom::Tree(tree), flags),
    );
    let files = RuledFiles::on_disk(tree.repo, &touched, &open)?;
    let before = Tables::read(&files, tree)?;
    let mut after = before.clone();
    for (index, text) in
        texts.into_iter().filter_map(|(path, text)| Some((files.index_of(&path)?, text)))
    {
        after.set_text(index, text.to_vec());
    }
    Ok(after.findings(&after.new_violations(|| Ok(vec![before]))?))
}
