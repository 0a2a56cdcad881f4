//! Reading commits as leniently as git does. Old imports have headers that no tool writes today.

use std::collections::HashMap;
use std::{env, fs};

use anyhow::{Context, Result};
use gix::bstr::ByteSlice;
use jiff::Timestamp;
use jiff::tz::Offset;

use super::repo::parse_id;
use super::{ObjectId, Repo};

#[derive(Debug, Clone)]
pub(crate) struct Commit {
    pub(crate) id: ObjectId,
    pub(crate) parents: Vec<ObjectId>,
    pub(crate) tree: ObjectId,
    /// ISO 8601, in the author's own offset.
    pub(crate) authored: String,
    pub(crate) committed: Timestamp,
}

/// What `git log` shows of a commit: decoded as its header says, and through `.mailmap`.
#[derive(Debug, Clone, Default)]
pub(crate) struct Credit {
    pub(crate) author: String,
    pub(crate) email: String,
    pub(crate) subject: String,
}

/// The parents that some commits are to have in place of their own.
pub(super) type Grafts = HashMap<ObjectId, Vec<ObjectId>>;

impl Commit {
    pub(crate) fn short_id(&self) -> String {
        short_id(self.id)
    }

    pub(crate) fn day(&self) -> &str {
        self.authored.split('T').next().unwrap_or_default()
    }
}

pub(crate) fn short_id(id: ObjectId) -> String {
    id.to_hex_with_len(10).to_string()
}

impl Repo {
    pub(crate) fn commit(&self, id: ObjectId) -> Result<Commit> {
        let bytes = self.object(id)?;
        let headers = || bytes.split(|&byte| byte == b'\n').take_while(|line| !line.is_empty());
        let header = |name: &[u8]| headers().find_map(|line| line.strip_prefix(name));
        let tree = header(b"tree ").with_context(|| format!("commit {id} is malformed"))?;
        let parents = headers().skip(1).map_while(|line| line.strip_prefix(b"parent "));
        let (authored, offset) = header(b"author ").and_then(time_in).unwrap_or(UNKNOWN_TIME);
        Ok(Commit {
            id,
            parents: match self.grafts().get(&id) {
                Some(parents) => parents.clone(),
                None => parents.map(parse_id).collect::<Result<_>>()?,
            },
            tree: parse_id(tree)?,
            authored: authored.display_with_offset(offset).to_string(),
            committed: header(b"committer ").and_then(time_in).unwrap_or(UNKNOWN_TIME).0,
        })
    }

    pub(crate) fn message(&self, commit: ObjectId) -> Result<String> {
        let text = String::from_utf8_lossy(&self.object(commit)?).into_owned();
        Ok(text.split_once("\n\n").unwrap_or_default().1.to_owned())
    }

    pub(crate) fn credits(
        &self,
        commits: impl Iterator<Item = ObjectId>,
    ) -> Result<HashMap<ObjectId, Credit>> {
        let ids: String = commits.map(|id| format!("{id}\n")).collect();
        let options = ["--no-walk=unsorted", "--stdin", "--no-commit-header", "--encoding=UTF-8"];
        let listing = self.git_at_top(["rev-list"]).args(options);
        let listing =
            listing.arg("--format=%H%x00%aN%x00%aE%x00%s").input(ids.as_bytes()).text()?;
        let credit = |line: &str| {
            let mut fields = line.splitn(4, '\0').map(String::from);
            let [id, author, email, subject] = [(); 4].map(|()| fields.next().unwrap_or_default());
            Ok((parse_id(id.as_bytes())?, Credit { author, email, subject }))
        };
        listing.lines().map(credit).collect()
    }

    pub(super) fn grafts(&self) -> &Grafts {
        self.grafts.get_or_init(|| {
            let named = env::var_os("GIT_GRAFT_FILE").map(|path| self.start.join(path));
            let text = fs::read(named.unwrap_or_else(|| self.common_dir.join("info/grafts")));
            let graft = |line: &[u8]| {
                let ids = line.fields().map(|id| parse_id(id).ok()).collect::<Option<Vec<_>>>()?;
                ids.split_first().map(|(commit, parents)| (*commit, parents.to_vec()))
            };
            text.unwrap_or_default().lines().filter_map(graft).collect()
        })
    }
}

const UNKNOWN_TIME: (Timestamp, Offset) = (Timestamp::UNIX_EPOCH, Offset::UTC);

/// An identity ends in seconds and an offset such as `+0130`, whatever is before them.
fn time_in(identity: &[u8]) -> Option<(Timestamp, Offset)> {
    let end = identity.rsplit(|&byte| byte == b'>').next()?.to_str_lossy();
    let mut numbers = end.split_whitespace().skip_while(|word| word.parse::<i64>().is_err());
    let instant = Timestamp::from_second(numbers.next()?.parse().ok()?).ok()?;
    let zone: i16 = numbers.next().and_then(|zone| zone.parse().ok()).unwrap_or(0);
    let minutes = i32::from(zone / 100 * 60 + zone % 100);
    Some((instant, Offset::from_seconds(minutes * 60).unwrap_or(Offset::UTC)))
}
