//! Reading a file of the index or of a commit as a checkout would show it: through symbolic links,
//! and into submodules.

use std::path::{Component, Path, PathBuf};

use anyhow::{Result, bail};
use gix::objs::tree::EntryKind;

use super::index::Listed;
use super::repo::parse_id;
use super::{Git, ObjectId, Source, Tree, path_bytes, path_from};

const MOST_LINKS: usize = 40;

pub(crate) enum Linked {
    File(Vec<u8>),
    Missing,
    /// It is in a submodule whose commit is not here.
    OutOfReach,
}

impl Tree<'_> {
    pub(crate) fn read_through_links(&self, path: &Path) -> Result<Linked> {
        if matches!(self.source, Source::WorkTree) {
            return Ok(self.read(path)?.map_or(Linked::Missing, Linked::File));
        }
        let mut path = path.to_owned();
        for _ in 0..MOST_LINKS {
            let Some((found, kind, id)) = self.deepest_entry(&path)? else { break };
            let rest = path.strip_prefix(&found)?;
            match kind {
                EntryKind::Link => {
                    path = inside_tree(
                        &found.with_file_name(path_from(&self.repo.object(id)?)).join(rest),
                    )?
                }
                EntryKind::Commit => return Ok(self.read_in_submodule(&found, id, rest)),
                EntryKind::Blob | EntryKind::BlobExecutable if found == path => {
                    return self.repo.object(id).map(Linked::File);
                }
                _ => break,
            }
        }
        Ok(Linked::Missing)
    }

    /// Of the path itself, or else of a folder on the way to it.
    fn deepest_entry(&self, path: &Path) -> Result<Option<(PathBuf, EntryKind, ObjectId)>> {
        for start in path.ancestors().filter(|start| !start.as_os_str().is_empty()) {
            let entry = match self.source {
                Source::Stored(tree) => self.repo.entry(tree, start)?,
                Source::Index | Source::WorkTree => self.index_entry(start)?,
            };
            if let Some((kind, id)) = entry {
                return Ok(Some((start.to_owned(), kind, id)));
            }
        }
        Ok(None)
    }

    pub(crate) fn index_entry(&self, path: &Path) -> Result<Option<(EntryKind, ObjectId)>> {
        let listing = self.repo.git(["ls-files", "-z", "--stage", "--full-name"]).only_path(path);
        let (entries, path) = (listing.fields()?, path_bytes(path));
        let found = Listed::among(&entries).find(|it| it.stage == b"0" && *it.path == path[..]);
        let Some(Listed { mode, id, .. }) = found else { return Ok(None) };
        let kind = match mode {
            b"120000" => EntryKind::Link,
            b"160000" => EntryKind::Commit,
            _ => EntryKind::Blob,
        };
        Ok(Some((kind, parse_id(id)?)))
    }

    fn read_in_submodule(&self, folder: &Path, commit: ObjectId, path: &Path) -> Linked {
        let checked_out = self.repo.top.iter().map(|top| top.join(folder).join(".git"));
        let name = [format!("{commit}:").as_bytes(), &path_bytes(path), b"\n"].concat();
        for git_dir in checked_out.chain([self.repo.common_dir.join("modules").join(folder)]) {
            let git = |args: &[&str]| Git::new(args).in_git_dir(&git_dir);
            if git(&["cat-file", "-e", &commit.to_string()]).bytes().is_ok() {
                let ask = git(&["cat-file", "--batch-check=%(objectname)", "--follow-symlinks"]);
                let content =
                    ask.input(&name).text().and_then(|id| git(&["cat-file", "blob", &id]).bytes());
                return content.map_or(Linked::Missing, Linked::File);
            }
        }
        Linked::OutOfReach
    }
}

fn inside_tree(path: &Path) -> Result<PathBuf> {
    let mut inside = PathBuf::new();
    for step in path.components() {
        match step {
            Component::Normal(name) => inside.push(name),
            Component::CurDir => {}
            Component::ParentDir if inside.pop() => {}
            _ => bail!("it is a link that leads outside the repository"),
        }
    }
    Ok(inside)
}
