//! Reading objects: with gix, or else from `git cat-file`.

use std::collections::HashSet;
use std::io::{BufRead, BufReader, Read, Write};
use std::path::{Path, PathBuf};
use std::process::{Child, ChildStdout};
use std::sync::Arc;

use anyhow::{Context, Result, anyhow};
use gix::objs::TreeRefIter;
use gix::objs::tree::EntryKind;

use super::packs::Packs;
use super::{ObjectId, Repo, Source, Tree};

impl Repo {
    pub(crate) fn object(&self, id: ObjectId) -> Result<Vec<u8>> {
        self.shared_object(id).map(Arc::unwrap_or_clone)
    }

    /// Spares the copy of an object that is also kept as the base of others.
    pub(super) fn shared_object(&self, id: ObjectId) -> Result<Arc<Vec<u8>>> {
        if let Some(spliced) = self.spliced.borrow().get(&id) {
            return Ok(spliced.bytes.clone());
        }
        let early = self.read_ahead.borrow_mut().take(id).map(Arc::new);
        let packed = || {
            let (folders, mut packs) = (self.folders_of(id)?, self.packs.borrow_mut());
            packs.get_or_insert_with(|| Packs::open(folders, id)).read(id)
        };
        early.or_else(packed).map_or_else(|| self.other_object(id).map(Arc::new), Ok)
    }

    /// A hint that this object will be read soon.
    pub(crate) fn expect_object(&self, id: ObjectId) {
        if let Some(folders) = self.folders_of(id) {
            self.read_ahead.borrow_mut().start(folders, id);
        }
    }

    /// A hint that staged files will be read soon, so git can load the index meanwhile.
    pub(crate) fn expect_staged_files(&self) {
        // No index has this path, so the answer is too short to fill a pipe.
        let started =
            Batch::start(self).and_then(|mut batch| batch.send(b":0:.git").map(|()| batch));
        self.batch.replace(started.ok());
    }

    fn other_object(&self, id: ObjectId) -> Result<Vec<u8>> {
        // Git also finds what gix does not: a push's quarantine, or a partial clone's remote.
        let gix = self.gix.as_ref().filter(|_| !self.replaced().contains(&id));
        match gix.and_then(|gix| gix.find_object(id).ok()) {
            Some(object) => Ok(object.detach().data),
            None => self.named_object(id.to_string().as_bytes())?.ok_or_else(|| {
                anyhow!("object {id} is missing\n  help: run `git fetch`, or `git fsck`")
            }),
        }
    }

    /// Where we may look for it ourselves: nowhere, if a replace ref stands for it.
    fn folders_of(&self, id: ObjectId) -> Option<&[PathBuf]> {
        let store = self.gix.as_ref()?.objects.store_ref();
        let with_alternates =
            || [vec![store.path().into()], store.alternate_db_paths().unwrap_or_default()].concat();
        (!self.replaced().contains(&id))
            .then(|| &self.object_folders.get_or_init(with_alternates)[..])
    }

    /// The objects that replace refs stand for. Git reads those, since it knows when they count.
    pub(super) fn replaced(&self) -> &HashSet<ObjectId> {
        self.replaced.get_or_init(|| match &self.gix {
            _ if self.ignores_replacements => HashSet::new(),
            // gix opens a repository with a reftable, but sees none of its refs.
            Some(gix) if !self.common_dir.join("reftable").exists() => {
                gix.objects.store_ref().replacements().map(|(old, _)| old).collect()
            }
            _ => {
                let ids = self.git(["replace", "--list"]).answer().unwrap_or_default();
                ids.lines().filter_map(|id| id.parse().ok()).collect()
            }
        })
    }

    /// `name` is anything that git understands, such as `:0:path`.
    pub(super) fn named_object(&self, name: &[u8]) -> Result<Option<Vec<u8>>> {
        if name.contains(&b'\n') || name.ends_with(b"\r") {
            let id = self
                .git(["rev-parse", "--verify", "--quiet"])
                .arg(super::path_from(name))
                .if_any()?;
            return id.map_or(Ok(None), |id| self.named_object(id.as_bytes()));
        }
        let mut batch = self.batch.borrow_mut();
        let batch = match &mut *batch {
            Some(batch) => batch,
            None => batch.insert(Batch::start(self)?),
        };
        batch.ask(name).context("git cat-file failed")
    }

    /// The files of a commit.
    pub(crate) fn tree_of(&self, commit: ObjectId) -> Result<Tree<'_>> {
        Ok(self.tree(Source::Stored(self.commit(commit)?.tree)))
    }

    /// The file under the first of these names that the tree has.
    pub(crate) fn first_blob<'n>(
        &self,
        tree: ObjectId,
        names: impl IntoIterator<Item = &'n PathBuf>,
    ) -> Result<Option<(&'n PathBuf, ObjectId)>> {
        for name in names {
            if let Some(blob) = self.blob_id(tree, name)? {
                return Ok(Some((name, blob)));
            }
        }
        Ok(None)
    }

    /// `None` unless the tree has a regular file at this path.
    pub(crate) fn blob_id(&self, tree: ObjectId, path: &Path) -> Result<Option<ObjectId>> {
        let is_file = |kind| matches!(kind, EntryKind::Blob | EntryKind::BlobExecutable);
        Ok(self.entry(tree, path)?.filter(|&(kind, _)| is_file(kind)).map(|(_, id)| id))
    }

    pub(super) fn entry(
        &self,
        tree: ObjectId,
        path: &Path,
    ) -> Result<Option<(EntryKind, ObjectId)>> {
        let mut found = Some((EntryKind::Tree, tree));
        for step in path {
            let Some((EntryKind::Tree, id)) = found else { return Ok(None) };
            let tree = self.object(id)?;
            let mut entries = TreeRefIter::from_bytes(&tree, id.kind()).map_while(Result::ok);
            let entry = entries.find(|entry| entry.filename == step.as_encoded_bytes());
            found = entry.map(|entry| (entry.mode.kind(), entry.oid.to_owned()));
        }
        Ok(found)
    }
}

/// The id that these bytes have as a blob, in a repository that also has the id `like`.
pub(crate) fn blob_id_of(bytes: &[u8], like: ObjectId) -> Result<ObjectId> {
    id_of(gix::objs::Kind::Blob, bytes, like)
}

pub(super) fn id_of(kind: gix::objs::Kind, bytes: &[u8], like: ObjectId) -> Result<ObjectId> {
    gix::objs::compute_hash(like.kind(), kind, bytes).ok().context("cannot hash")
}

/// A running `git cat-file --batch`.
pub(super) struct Batch {
    child: Child,
    answers: BufReader<ChildStdout>,
    unread: usize,
}

impl Batch {
    fn start(repo: &Repo) -> Result<Self> {
        let mut child = repo.git(["cat-file", "--batch"]).spawn()?;
        // Nobody reads its warnings, and a full pipe would stop it.
        if let Some(mut warnings) = child.stderr.take() {
            std::thread::spawn(move || std::io::copy(&mut warnings, &mut std::io::sink()));
        }
        let answers = BufReader::new(child.stdout.take().context("git has no output")?);
        Ok(Self { child, answers, unread: 0 })
    }

    fn ask(&mut self, name: &[u8]) -> Result<Option<Vec<u8>>> {
        self.send(name)?;
        while self.unread > 1 {
            self.receive()?;
        }
        self.receive()
    }

    fn send(&mut self, name: &[u8]) -> Result<()> {
        let input = self.child.stdin.as_mut().context("git has no input")?;
        input.write_all(&[name, b"\n"].concat())?;
        self.unread += 1;
        Ok(())
    }

    fn receive(&mut self) -> Result<Option<Vec<u8>>> {
        self.unread -= 1;
        let mut heading = Vec::new();
        self.answers.read_until(b'\n', &mut heading)?;
        let heading =
            String::from_utf8_lossy(heading.strip_suffix(b"\n").context("git gave no answer")?);
        // Either `ID TYPE SIZE`, or the name and `missing`.
        let Some(size) = heading.rsplit(' ').next().and_then(|size| size.parse::<usize>().ok())
        else {
            return Ok(None);
        };
        let mut content = vec![0; size + 1];
        self.answers.read_exact(&mut content)?;
        content.truncate(size);
        Ok(Some(content))
    }
}

impl Drop for Batch {
    fn drop(&mut self) {
        let _closing_its_input_ends_it = self.child.wait();
    }
}
