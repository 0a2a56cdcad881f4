//! Options that several commands share.

use std::path::PathBuf;
use std::time::Duration;

use clap::builder::PossibleValue;

use super::Status;
use super::output::Color;
use crate::check::{Finding, Report, ReportFormat};
use crate::error::{Code, Error, ErrorKind, Severity};
use crate::log::Key;
use crate::ops::records::put::Rules;
use crate::ops::records::rules::BrokenRules;
use crate::store::Flags;

/// Their heading in a command's help, which lists its own options first.
pub(super) const SHARED: &str = "Shared options";

#[derive(Debug, clap::Args)]
pub(super) struct ReadArgs {
    /// The key fields: `id`, `org,id` or a JSON array of names [attribute: jsonlt-key]
    #[arg(help_heading = SHARED, long, value_name = "FIELDS")]
    key: Option<String>,
    /// Each keyed row has a partner without a key `after` it or `before` it, or has `none`
    /// [attribute: jsonlt-pairs]
    #[arg(help_heading = SHARED, long, value_name = "WHERE")]
    pairs: Option<String>,
    /// `jsonlt`, `jsonl` or `archive`, if the extension does not say [attribute: jsonlt-dialect]
    #[arg(help_heading = SHARED, long)]
    dialect: Option<String>,
    #[command(flatten)]
    limit: SizeLimit,
}

impl ReadArgs {
    pub(super) fn flags(&self) -> Flags {
        Flags {
            key: self.key.clone(),
            pairs: self.pairs.clone(),
            dialect: self.dialect.clone(),
            ..self.limit.flags()
        }
    }
}

#[derive(Debug, Clone, Copy, clap::Args)]
pub(super) struct SizeLimit {
    /// Refuse compressed input that is larger than this once unpacked, as in 500M
    #[arg(help_heading = SHARED, long = "max-decompressed", value_name = "SIZE", env = "JSONLT_MAX_DECOMPRESSED")]
    #[arg(default_value = "4G", value_parser = parse_size)]
    pub(super) bytes: u64,
}

impl SizeLimit {
    pub(super) fn flags(self) -> Flags {
        Flags::new(self.bytes)
    }
}

fn parse_size(text: &str) -> Result<u64, String> {
    let (number, unit) = text
        .split_at(text.find(|character: char| !character.is_ascii_digit()).unwrap_or(text.len()));
    let unit = unit.to_ascii_uppercase();
    let power = ["", "K", "M", "G", "T"]
        .iter()
        .position(|known| *known == unit.trim_end_matches('B').trim_end_matches('I'));
    let size = number
        .parse::<u64>()
        .ok()
        .zip(power)
        .and_then(|(number, power)| number.checked_mul(1 << (10 * power)));
    size.ok_or_else(|| "give a number of bytes, with K, M, G or T for powers of 1024".into())
}

#[derive(Debug, clap::Args)]
pub(super) struct MergeArgs {
    #[command(flatten)]
    read: ReadArgs,
    /// `record` (the default), `strict` or `fields` [attribute: jsonlt-merge]
    #[arg(help_heading = SHARED, long)]
    strategy: Option<String>,
    /// Field rules, as in `updated_at:max,labels:set`; implies `fields` [attribute: jsonlt-rules]
    #[arg(help_heading = SHARED, long)]
    rules: Option<String>,
    /// A deletion wins over an edit of only these fields; implies `fields` [attribute:
    /// jsonlt-volatile]
    #[arg(help_heading = SHARED, long, value_name = "PATHS")]
    volatile: Option<String>,
    /// Records that both sides added are the same if these fields are; implies `fields` [attribute:
    /// jsonlt-identity]
    #[arg(help_heading = SHARED, long, value_name = "PATHS")]
    identity: Option<String>,
    /// Compact the result: always, or with `=N` once N% of its lines are dead [attribute:
    /// jsonlt-compact]
    #[arg(help_heading = SHARED, long, value_name = "N", num_args = 0..=1, require_equals = true)]
    #[arg(default_missing_value = "always")]
    compact: Option<String>,
    /// A JSON Schema for the records [attribute: jsonlt-schema]
    #[arg(help_heading = SHARED, long, value_name = "FILE")]
    schema: Option<PathBuf>,
}

impl MergeArgs {
    pub(super) fn flags(&self) -> Flags {
        Flags {
            strategy: self.strategy.clone(),
            rules: self.rules.clone(),
            volatile: self.volatile.clone(),
            identity: self.identity.clone(),
            compact: self.compact.clone(),
            schema: self.schema.clone(),
            ..self.read.flags()
        }
    }
}

#[derive(Debug, Clone, Copy, clap::Args)]
pub(super) struct LockArgs {
    /// Give up after waiting this long for the file's lock [default: wait]
    #[arg(help_heading = SHARED, long, value_name = "MILLISECONDS")]
    lock_timeout: Option<u64>,
}

impl LockArgs {
    pub(super) fn added_to(self, flags: Flags) -> Flags {
        Flags { lock_timeout: self.lock_timeout.map(Duration::from_millis), ..flags }
    }
}

/// The options of the commands that work on a file's records.
#[derive(Debug, clap::Args)]
pub(super) struct TableArgs {
    #[command(flatten)]
    read: ReadArgs,
    #[command(flatten)]
    lock: LockArgs,
}

impl TableArgs {
    pub(super) fn flags(&self) -> Flags {
        self.lock.added_to(self.read.flags())
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub(super) enum TextOrJson {
    Text,
    Json,
}

#[derive(Debug, clap::Args)]
pub(super) struct ReportArgs {
    /// How to write the findings
    #[arg(long, value_enum, default_value_t = ReportFormat::Text)]
    pub(super) format: ReportFormat,
}

impl clap::ValueEnum for ReportFormat {
    fn value_variants<'a>() -> &'a [Self] {
        &[Self::Text, Self::Json, Self::Github, Self::Sarif]
    }

    fn to_possible_value(&self) -> Option<PossibleValue> {
        let (name, help) = match self {
            Self::Text => ("text", "For people"),
            Self::Json => ("json", "One JSON object per finding"),
            Self::Github => ("github", "GitHub Actions annotations"),
            Self::Sarif => ("sarif", "SARIF 2.1.0"),
        };
        Some(PossibleValue::new(name).help(help))
    }
}

impl ReportArgs {
    /// Prints the report. `failing` is the least severity that fails the command.
    pub(super) fn conclude(
        &self,
        report: &Report,
        color: Color,
        failing: Severity,
    ) -> anyhow::Result<Status> {
        color.print(|out| super::advice::with_key_hints(report).write(out, self.format))?;
        Ok(Self::status(report, failing))
    }

    pub(super) fn status(report: &Report, failing: Severity) -> Status {
        let fails = |finding: &Finding| finding.severity() >= failing && !finding.is_dealt_with();
        match report.0.iter().any(|finding| finding.code == Code::Io) {
            true => Status::Trouble,
            false => Status::findings_if(report.0.iter().any(fails)),
        }
    }
}

/// JSON, or else a bare string.
pub(super) fn parse_key(text: &str) -> Result<Key, Error> {
    match Key::from_json_with_gaps(text) {
        Err(error) if error.kind() == ErrorKind::Parse => Ok(text.into()),
        parsed => parsed,
    }
}

/// For clap, with the category and the remedy.
pub(super) fn key_argument(text: &str) -> Result<Key, String> {
    parse_key(text).map_err(|error| format!("{error}; to mean a string, put it in double quotes"))
}

#[derive(Debug, clap::Args)]
pub(super) struct TextconvArgs {
    /// Leave `git diff` and `git log -p` to show the stored lines
    #[arg(long)]
    no_textconv: bool,
    /// Undo an earlier --no-textconv
    #[arg(long, conflicts_with = "no_textconv")]
    textconv: bool,
}

impl TextconvArgs {
    pub(super) fn choice(&self) -> Option<bool> {
        (self.textconv || self.no_textconv).then_some(self.textconv)
    }
}

#[derive(Debug, clap::Args)]
pub(super) struct ForceArgs {
    /// Write even if that breaks jsonlt-unique, jsonlt-refs or jsonlt-table
    #[arg(long)]
    force: bool,
}

impl ForceArgs {
    /// A broken rule is a finding, not trouble.
    pub(super) fn write(
        &self,
        write: impl FnOnce(Rules) -> anyhow::Result<Status>,
    ) -> anyhow::Result<Status> {
        write(if self.force { Rules::Ignore } else { Rules::Keep }).or_else(|error| {
            let broken = error.downcast::<BrokenRules>()?;
            broken.0.write(&mut anstream::stderr(), ReportFormat::Text)?;
            super::message::note(format_args!("{broken}\n  help: pass --force to write it anyway"));
            Ok(Status::Findings)
        })
    }
}
