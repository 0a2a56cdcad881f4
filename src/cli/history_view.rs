//! What `log` and `blame` share.

use std::path::PathBuf;

use anyhow::Result;

use super::flags::{ReadArgs, key_argument};
use super::message::Progress;
use crate::git::{Repo, Revision, slashed};
use crate::json::Json;
use crate::log::Key;
use crate::ops::history::{Query, Timeline};
use crate::store::Flags;

#[derive(Debug, clap::Args)]
pub(super) struct HistoryArgs {
    pub(super) file: PathBuf,
    /// JSON (42, "42", ["acme",1]), or else a bare string
    #[arg(value_name = "KEY", value_parser = key_argument, allow_negative_numbers = true)]
    pub(super) record: Option<Key>,
    /// Start from this commit
    #[arg(long, default_value = "HEAD")]
    rev: String,
    /// Field paths to leave out, as in `updated_at,meta/etag` [attribute: jsonlt-ignore]
    #[arg(long, value_name = "PATHS")]
    ignore: Option<String>,
    #[command(flatten)]
    read: ReadArgs,
}

impl HistoryArgs {
    /// The timeline, and the progress of a walk through it.
    pub(super) fn open<'r>(&self, repo: &'r Repo) -> Result<(Timeline<'r>, Progress)> {
        let query = Query {
            file: &self.file,
            record: self.record.as_ref(),
            rev: &self.rev,
            flags: Flags { ignore: self.ignore.clone(), ..self.read.flags() },
        };
        let walking = Progress::new("walking commits", None);
        let timeline = walking
            .with_warnings(|warnings| Timeline::open(repo, &query, &|| walking.tick(), warnings))?;
        drop(walking);
        let progress = Progress::new("reading versions", Some(timeline.revision_count()));
        Ok((timeline, progress))
    }
}

/// The members that say which commit a line of JSON output is about.
pub(super) fn commit_members(revision: &Revision) -> [(&'static str, Json<'_>); 6] {
    let Revision { commit, credit, .. } = revision;
    [
        ("commit", Json::String(commit.id.to_string().into_bytes().into())),
        ("author", Json::string(&credit.author)),
        ("email", Json::string(&credit.email)),
        ("date", Json::string(&commit.authored)),
        ("subject", Json::string(&credit.subject)),
        ("path", Json::String(slashed(&revision.path).into_bytes().into())),
    ]
}
