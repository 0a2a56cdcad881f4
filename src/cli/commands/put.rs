use std::path::{Path, PathBuf};

use anyhow::Result;

use crate::cli::Status;
use crate::cli::disk_file::TableArgs;
use crate::cli::input::Input;
use crate::cli::message::{InFile, shown, warn_of_omissions};
use crate::cli::store::Store;
use crate::error::Code;
use crate::json::canonical;
use crate::log::{Dialect, Format, Log, scan_document};

/// Insert or replace records. Many lines from stdin are one transaction
#[derive(Debug, clap::Args)]
#[command(
    after_help = "Example:\n  jsonlt put users.jsonlt --key id '{\"id\":\"alice\",\"role\":\"admin\"}'\n  \
    jsonlt put users.jsonlt --key id < users.jsonl\n\nWith --key, a new JSONLT file starts with a header that names it."
)]
pub(super) struct Args {
    file: PathBuf,
    /// One record [default: JSON Lines from stdin]
    json: Option<String>,
    #[command(flatten)]
    table: TableArgs,
}

impl Args {
    pub(super) fn run(self) -> Result<Status> {
        // Before the lock is taken: whatever feeds stdin may be reading this very file.
        let (source, content) = match self.json.as_deref().filter(|json| *json != "-") {
            None => (Path::new("-"), Input::read(Path::new("-"), self.table.read.limit.bytes)),
            Some(json) => {
                let scanned = scan_document(json.as_bytes(), Dialect::Jsonl.max_depth())
                    .map_err(|problem| problem.to_error(json.as_bytes()));
                (
                    Path::new("(argument)"),
                    scanned.and_then(|(text, _)| Input::unpack(canonical(text), 0)),
                )
            }
        };
        let content = content.in_file(source)?;
        let store = Store::open(&self.file, &self.table)?;
        let records =
            Log::read(&content, &Format { dialect: Dialect::Jsonl, key: store.key().cloned() })
                .in_file(source)?;
        if let Some(truncated) = records.problems().find(Code::Truncated) {
            return Err(truncated.to_error(&content)).in_file(source);
        }
        if records.header().is_some() && self.json.is_some() {
            return Err(Code::ReservedName.into()).in_file(source);
        }
        warn_of_omissions(&shown(source), &records);
        store.put(&records, source)?;
        Ok(Status::Success)
    }
}
