use std::path::Path;

use anyhow::{Result, anyhow, ensure};

use super::install::report;
use crate::cli::Status;
use crate::cli::compression::Compression;
use crate::cli::settings::dialect_by_name;
use crate::git::install::{DiffDriver, Installer, MERGE_DRIVER_KEY, Scope, key_attribute};
use crate::git::{AttributeFile, AttributeLine, Repo, quote_pattern};
use crate::json::printable;
use crate::log::KeySpec;

/// Give files our drivers, and a key, in the current folder's .gitattributes
#[derive(Debug, clap::Args)]
#[command(
    after_help = "Example:\n  jsonlt track '*.jsonl' --key id\n  jsonlt track data/members.jsonlt --key org,id"
)]
pub(super) struct Args {
    /// A .gitattributes pattern. Quote it, or the shell expands it
    pattern: String,
    /// The key fields: `id`, `org,id` or a JSON array of names. Not needed if a header names them
    #[arg(long, value_name = "FIELDS")]
    key: Option<KeySpec>,
    /// The format, if the extension does not say
    #[arg(long, value_parser = ["jsonlt", "jsonl", "archive"])]
    dialect: Option<String>,
}

impl Args {
    pub(super) fn run(self) -> Result<Status> {
        let repo = Repo::current()?;
        let top = repo.work_tree()?;
        let pattern =
            self.pattern.strip_prefix("./").map_or(self.pattern.clone(), |here| format!("/{here}"));
        ensure!(
            !pattern.is_empty()
                && !pattern.starts_with('!')
                && !pattern.starts_with("../")
                && !pattern.ends_with('/')
                && !Path::new(&self.pattern).is_dir()
                && !Path::new(&self.pattern).starts_with(top),
            "git gives no file attributes by the pattern `{}`\n  help: name files in or below this folder, as in `data/*.jsonl`",
            printable(&self.pattern)
        );
        let mut file = AttributeFile::open(".gitattributes".into())?;
        let quoted = quote_pattern(&pattern);
        let present = file.rules().filter(|(_, line)| line.pattern == quoted).last();
        let (line, driver) = self.compose(&quoted, present.map(|(_, line)| line))?;

        let mut installer = Installer::new(Scope::Local(&repo))?;
        if present.is_none_or(|(_, present)| present.text != line) {
            // Later lines win, so the line goes last even if it replaces an earlier one.
            present
                .map(|(index, _)| index)
                .into_iter()
                .for_each(|index| drop(file.lines.remove(index)));
            file.insert(file.lines.len(), &line);
            file.save()?;
            installer.changes.push(format!("wrote `{}` to .gitattributes", printable(&line)));
        }
        let outcome = if repo.config(MERGE_DRIVER_KEY).is_some() {
            installer.install_diff_driver(&driver, installer.diff_mode())
        } else {
            installer
                .advice
                .push("the drivers are not registered yet: run `jsonlt install`".into());
            Ok(())
        };
        report(&installer, outcome, "already tracked: nothing changed").map(|()| Status::Success)
    }

    /// Keeps whatever else the pattern's line had.
    fn compose(
        &self,
        pattern: &str,
        present: Option<AttributeLine<'_>>,
    ) -> Result<(String, DiffDriver)> {
        let had = |name| present.and_then(|line| line.value(name));
        let key = match (&self.key, had("jsonlt-key")) {
            (None, Some(key)) => Some(key.parse().map_err(|error| {
                anyhow!("jsonlt-key in .gitattributes: {error}\n  help: pass --key")
            })?),
            (key, _) => key.clone(),
        };
        let dialect = self
            .dialect
            .as_deref()
            .or(had("jsonlt-dialect"))
            .filter(|&dialect| Some(dialect) != dialect_by_name(Path::new(&self.pattern)));
        let driver = DiffDriver::new(key.clone(), dialect);

        // Converting line endings would corrupt a compressed file, which `data/*` may match too.
        let endings = match (
            Compression::split_name(&self.pattern).1,
            dialect_by_name(Path::new(&self.pattern)),
        ) {
            (Some(_), _) => "-text",
            (None, Some(_)) => "text eol=lf",
            (None, None) => "text=auto eol=lf",
        };
        let mut tokens = vec![
            pattern.to_owned(),
            endings.into(),
            "merge=jsonlt".into(),
            format!("diff={}", driver.name),
        ];
        tokens.extend(key.map(|key| format!("jsonlt-key={}", key_attribute(&key))));
        tokens.extend(dialect.map(|dialect| format!("jsonlt-dialect={dialect}")));
        let replaced = ["text", "eol", "binary", "merge", "diff", "jsonlt-key", "jsonlt-dialect"];
        let kept = present
            .iter()
            .flat_map(AttributeLine::tokens)
            .filter(|token| !replaced.contains(&AttributeLine::name_in(token)));
        tokens.extend(kept.map(String::from));
        Ok((tokens.join(" "), driver))
    }
}
