//! Holding commits, merges and forced pushes to `jsonlt-append-only`.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use anyhow::Result;

use super::{Policies, Span};
use crate::check::Finding;
use crate::document::Settings;
use crate::error::Code;
use crate::git::{Commit, FileChange, GitOperation, ObjectId, Source, Tree, slashed};
use crate::merge::Side;
use crate::store::{AttributesFrom, Content, DataFile, RuledFiles, Tables, Warnings};
use crate::tree_merge::{TreeMerge, bytes};

impl Policies<'_> {
    /// Returns the paths that the commit changed.
    pub(super) fn require_appending(
        &mut self,
        span: &Span<'_>,
        commit: &Commit,
    ) -> Result<BTreeSet<PathBuf>> {
        let (repo, mut touched) = (span.tip.repo, BTreeSet::new());
        let after = repo.tree(Source::Stored(commit.tree));
        let parents = commit.parents.iter().map(|&parent| Ok(Some(repo.commit(parent)?.tree)));
        // A merge rewrote a file only if it did so to every parent's version.
        let mut rewritten: Option<BTreeSet<PathBuf>> = None;
        for parent in parents
            .chain(commit.parents.is_empty().then_some(Ok(None)))
            .collect::<Result<Vec<_>>>()?
        {
            let mut changes = repo.differences(parent, commit.tree, span.pathspecs)?;
            touched.extend(changes.iter().map(|change| change.path.clone()));
            let Some(before) = parent.map(|tree| repo.tree(Source::Stored(tree))) else { continue };
            let mut may_be_renamed = false;
            for change in changes.iter().filter(|change| change.new.is_none()) {
                may_be_renamed |=
                    self.rule(span, &[(&before, &change.path), (&after, &change.path)])?.is_some();
            }
            if may_be_renamed {
                changes = repo.changes_between(parent, commit.tree, span.pathspecs)?;
            }
            let found = self.rewritten_files(span, [&before, &after], &changes)?;
            rewritten = Some(rewritten.map_or_else(|| found.clone(), |before| &before & &found));
        }
        let rewritten = rewritten.unwrap_or_default();
        self.refuse(&rewritten, commit.id, Code::NotAppendOnly.summary());
        if commit.parents.len() > 1 {
            let mut thinned =
                self.thinned_files(span, &commit.parents, commit.tree, &Side::BOTH)?;
            thinned.retain(|path| touched.contains(path) && !rewritten.contains(path));
            self.refuse(
                &thinned,
                commit.id,
                "a merge dropped lines that a parent had appended to an append-only file",
            );
        }
        Ok(touched)
    }

    /// Whatever the old tip had appended must still be there, as it is after a rebase.
    pub(crate) fn require_kept_by_push(
        &mut self,
        span: &Span<'_>,
        old: ObjectId,
        new: ObjectId,
    ) -> Result<()> {
        let repo = span.tip.repo;
        if repo.merge_bases(old, &[new])? != [old] {
            let thinned =
                self.thinned_files(span, &[old, new], repo.commit(new)?.tree, &[Side::Ours])?;
            self.refuse(&thinned, new, "a forced push drops lines of an append-only file");
        }
        Ok(())
    }

    fn refuse(&mut self, paths: &BTreeSet<PathBuf>, commit: ObjectId, why: &str) {
        let finding = |path: &PathBuf| {
            Finding::new(&slashed(path), Code::NotAppendOnly, why).in_commit(commit)
        };
        self.report.0.extend(paths.iter().map(finding));
    }

    /// The settings of an append-only file. It is one if any of these trees says so, or else a commit
    /// could lift the rule that it breaks. A branch that is older than the rule is held to it too, if
    /// it joins history that has it.
    fn rule(&self, span: &Span<'_>, places: &[(&Tree<'_>, &Path)]) -> Result<Option<Settings>> {
        let ruled = |tree, path| {
            anyhow::Ok(
                self.file_in(tree, path)?.map(|(_, settings)| settings).filter(|it| it.append_only),
            )
        };
        for &(tree, path) in places {
            if let Some(settings) = ruled(tree, path)? {
                return Ok(Some(settings));
            }
            let path = self.moved_files.get(path).map_or(path, PathBuf::as_path);
            if let (Some(start), Some(settings)) = (span.start, ruled(span.tip, path)?)
                && ruled(start, path)?.is_some()
            {
                return Ok(Some(settings));
            }
        }
        Ok(None)
    }

    fn rewritten_files(
        &mut self,
        span: &Span<'_>,
        [before, after]: [&Tree<'_>; 2],
        changes: &[FileChange],
    ) -> Result<BTreeSet<PathBuf>> {
        let (repo, mut rewritten) = (span.tip.repo, BTreeSet::new());
        for change in changes {
            let Some(old) = &change.old else { continue };
            let Some(settings) = self.rule(span, &[(after, &change.path), (before, &old.path)])?
            else {
                continue;
            };
            if old.path != change.path {
                let first_name = self.moved_files.get(&old.path).unwrap_or(&old.path).clone();
                self.moved_files.insert(change.path.clone(), first_name);
            }
            let old =
                DataFile::in_tree(before, &old.path, self.flags)?.read_entry(repo, Some(old))?;
            let new = DataFile::in_tree(after, &change.path, self.flags)?
                .read_entry(repo, change.new.as_ref())?;
            let is_allowed = match (old, new) {
                (Content::Text(old), Content::Text(new)) => {
                    settings.kind(&[&new, &old]).only_appends(&old, &new)
                }
                (Content::Unreadable(error), Content::Missing) => error.code != Code::Filtered,
                (Content::Unreadable(error), _) | (_, Content::Unreadable(error))
                    if error.code == Code::Filtered =>
                {
                    self.report.0.push(Finding::from_error(&slashed(&change.path), &error));
                    true
                }
                // Mending a file that could not be unpacked takes a rewrite.
                (old, _) => matches!(old, Content::Unreadable(_)),
            };
            let may_be_rotated = settings.constraints.table.is_some();
            if !(is_allowed
                || may_be_rotated && self.only_moved_out([before, after], &change.path)?)
            {
                rewritten.insert(change.path.clone());
            }
        }
        Ok(rewritten)
    }

    /// Whether every row that the file lost is, unchanged, in another file of its table.
    fn only_moved_out(&self, trees: [&Tree<'_>; 2], path: &Path) -> Result<bool> {
        let from = AttributesFrom::OrElse(trees[1], trees[0]);
        let Some(own) = DataFile::if_data(path, from, self.flags)? else { return Ok(false) };

        let (old, new) = (own.read_in(trees[0])?.text()?, self.whole_table(trees[1], from, path)?);
        Ok(own.settings()?.kind(&[&old]).keeps_additions(&[], &old, &new))
    }

    /// The lines of all files of this one's table, one file after another.
    fn whole_table(
        &self,
        tree: &Tree<'_>,
        from: AttributesFrom<'_>,
        path: &Path,
    ) -> Result<Vec<u8>> {
        let files =
            RuledFiles::around(tree, &[path.to_owned()], &DataFile::opener(from, self.flags))?;
        let (tables, mut text) = (Tables::read(&files, tree)?, Vec::new());
        for index in files.index_of(path).into_iter().flat_map(|own| files.table(own, None)) {
            let log = tables.texts[index].as_ref().map(|text| text.log());
            log.iter()
                .flat_map(|log| log.operations())
                .for_each(|row| text.extend([row.text, b"\n"].concat()));
        }
        Ok(text)
    }

    /// The files in which `result` lacks something that one of these sides added under the rule.
    fn thinned_files(
        &self,
        span: &Span<'_>,
        parents: &[ObjectId],
        result: ObjectId,
        sides: &[Side],
    ) -> Result<BTreeSet<PathBuf>> {
        let (repo, mut thinned) = (span.tip.repo, BTreeSet::new());
        let trees =
            parents.iter().map(|&parent| repo.tree_of(parent)).collect::<Result<Vec<_>>>()?;
        let rule = |trees: &[Tree<'_>], path: &Path| {
            self.rule(span, &Vec::from_iter(trees.iter().map(|tree| (tree, path))))
        };
        let merge =
            TreeMerge::new(repo, &GitOperation::Merge(parents.into()), result, &|after, path| {
                // The result may have lifted the rule, or have settings that cannot be read.
                let earlier = trees
                    .iter()
                    .chain([span.tip])
                    .filter(|_| rule(&trees, path).is_ok_and(|it| it.is_some()));
                let found = [after]
                    .into_iter()
                    .chain(earlier)
                    .find_map(|tree| self.file_in(tree, path).transpose());
                Ok(found.transpose()?.map(|(file, _)| file))
            })?;
        let (ours, theirs) = trees.split_at(trees.len() - 1);
        let outcomes = merge.each_file(
            |_| true,
            |file| {
                for &side in sides {
                    let trees = if side == Side::Ours { ours } else { theirs };
                    let settings =
                        file.sources.file.names().find_map(|name| rule(trees, name).transpose());
                    let Some(settings) = settings.transpose()? else { continue };
                    // What cannot be read is reported with the commit that changed it.
                    let (Ok(inputs), Ok(result)) =
                        (file.inputs(&mut Warnings::default()), file.result())
                    else {
                        break;
                    };
                    let files = bytes(&inputs);
                    let kind = settings.kind(&[files.ours, files.theirs, files.base]);
                    let keeps =
                        |result: &[u8]| kind.keeps_additions(files.base, files.side(side), result);
                    let in_table = || {
                        self.whole_table(
                            &merge.result,
                            AttributesFrom::Tree(&merge.result),
                            file.path(),
                        )
                    };
                    if !(keeps(&result)
                        || settings.constraints.table.is_some() && keeps(&in_table()?))
                    {
                        return Ok(true);
                    }
                }
                Ok(false)
            },
        );
        for (path, is_thinned) in outcomes {
            thinned.extend(is_thinned?.then_some(path));
        }
        Ok(thinned)
    }
}
