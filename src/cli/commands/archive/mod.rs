mod view;

use std::num::NonZeroUsize;
use std::path::PathBuf;

use anyhow::Result;

use crate::archive::SnapshotInterval;
use crate::cli::Status;
use crate::cli::flags::{LockArgs, SizeLimit, TextOrJson};
use crate::ops::archive_file::{Recording, repack};
use crate::store::Flags;
use crate::table::Access;
use view::StateArgs;

/// Keep the history of one JSON document as a JSON Archive
#[derive(Debug, clap::Args)]
#[command(
    after_help = "Example:\n  jsonlt archive create data.json.archive data.json\n  jsonlt archive append data.json.archive data.json"
)]
pub(super) struct Args {
    #[command(subcommand)]
    command: Command,
}

#[derive(Debug, clap::Subcommand)]
enum Command {
    /// Start an archive. The first input is its initial state
    #[command(
        after_help = "Example:\n  jsonlt archive create data.json.archive monday.json tuesday.json"
    )]
    Create(RecordArgs),
    /// Add an observation for each input
    #[command(
        after_help = "Example:\n  jsonlt archive append data.json.archive data.json --remove-source-files"
    )]
    Append(RecordArgs),
    /// List the observations
    #[command(after_help = "Example:\n  jsonlt archive info data.json.archive")]
    Info {
        #[command(flatten)]
        file: FileArgs,
        /// How to write the list
        #[arg(long, value_enum, default_value_t = TextOrJson::Text)]
        format: TextOrJson,
    },
    /// Print one state: by default the latest by time
    #[command(
        after_help = "Example:\n  jsonlt archive state data.json.archive --as-of 2026-01-31T12:00:00Z"
    )]
    State {
        #[command(flatten)]
        file: FileArgs,
        #[command(flatten)]
        which: StateArgs,
    },
    /// Rewrite an archive with snapshots at another interval. Every state stays as it was
    #[command(
        after_help = "Example:\n  jsonlt archive repack data.json.archive --snapshot-interval 20"
    )]
    Repack {
        #[command(flatten)]
        file: FileArgs,
        #[command(flatten)]
        snapshots: SnapshotArgs,
    },
}

#[derive(Debug, clap::Args)]
struct FileArgs {
    archive: PathBuf,
    #[command(flatten)]
    limit: SizeLimit,
    #[command(flatten)]
    lock: LockArgs,
}

#[derive(Debug, clap::Args)]
struct RecordArgs {
    #[command(flatten)]
    file: FileArgs,
    /// JSON documents, oldest first. `-` is stdin
    #[arg(required = true)]
    inputs: Vec<PathBuf>,
    /// What the documents come from. Appending requires the archive's to match
    #[arg(long)]
    source: Option<String>,
    /// Delete the inputs, once the archive is on disk and gives them back
    #[arg(long)]
    remove_source_files: bool,
    #[command(flatten)]
    snapshots: SnapshotArgs,
}

#[derive(Debug, clap::Args)]
struct SnapshotArgs {
    /// Write every Nth observation as a snapshot, from which appending can start; 0 for none
    #[arg(short, long, value_name = "N", default_value_t = 100)]
    snapshot_interval: usize,
}

impl Args {
    pub(super) fn run(self) -> Result<Status> {
        match self.command {
            Command::Create(args) => args.record(Access::Create),
            Command::Append(args) => args.record(Access::Write),
            Command::Info { file, format } => file.info(format),
            Command::State { file, which } => file.state(which),
            Command::Repack { file, snapshots } => {
                repack(&file.archive, snapshots.interval(), &file.flags()).map(|()| Status::Success)
            }
        }
    }
}

impl RecordArgs {
    fn record(&self, access: Access) -> Result<Status> {
        let recording = Recording {
            archive: &self.file.archive,
            inputs: &self.inputs,
            source: self.source.as_deref(),
            remove_source_files: self.remove_source_files,
            interval: self.snapshots.interval(),
            flags: self.file.flags(),
        };
        recording.record(access).map(|()| Status::Success)
    }
}

impl FileArgs {
    fn flags(&self) -> Flags {
        self.lock.added_to(self.limit.flags())
    }
}

impl SnapshotArgs {
    fn interval(&self) -> SnapshotInterval {
        NonZeroUsize::new(self.snapshot_interval)
    }
}
