//! Finding what keeps git from merging and diffing by key.

use std::path::Path;

use anyhow::Result;

use super::misreading::misreading;
use super::surroundings;
use crate::document::{DialectName, Kind, LogKey};
use crate::error::Code;
use crate::git::install::{
    DiffDriver, Installer, MERGE_DRIVER_KEY, Scope, attribute_files, declared_diff_drivers,
    missing_programs,
};
use crate::git::{AttributeLine, Attributes, Repo, Tree};
use crate::json::printable;
use crate::log::Log;
use crate::merge::Strategy;
use crate::workspace::schemas::Location;
use crate::workspace::settings::{dialect_by_name, is_ours};
use crate::workspace::{Flags, Settings, Storage, shown};

pub(crate) struct SetupProblem {
    pub(crate) what: String,
    pub(crate) remedy: String,
}

#[derive(Default)]
pub(crate) struct Diagnosis {
    pub(crate) problems: Vec<SetupProblem>,
    /// How many tracked files are ours.
    pub(crate) files: usize,
}

impl Diagnosis {
    pub(crate) fn of(repo: &Repo, limit: u64) -> Result<Self> {
        let mut diagnosis = Self::default();
        for program in missing_programs(repo) {
            diagnosis.add(
                format!("{program} is not on PATH, so git cannot run it"),
                "install the toolkit, or add its folder to PATH",
            );
        }
        diagnosis.attribute_lines_and_drivers(repo)?;
        for hook in Installer::new(Scope::Local(repo))?.lapsed_hooks(repo)? {
            diagnosis.add(hook.what, &hook.remedy);
        }
        let tree = repo.current_tree()?;
        for path in tree.files(&[])? {
            let attributes = tree.attributes(&path)?;
            if is_ours(&path, &attributes) {
                diagnosis.files += 1;
                diagnosis.problems.extend(surroundings::problems(&tree, &path, &attributes)?);
                diagnosis.file(&tree, &path, &attributes, limit)?;
            }
        }
        Ok(diagnosis)
    }

    fn add(&mut self, what: String, remedy: &str) {
        self.problems.push(SetupProblem { what, remedy: remedy.into() });
    }

    fn attribute_lines_and_drivers(&mut self, repo: &Repo) -> Result<()> {
        let mut declares_merge = false;
        for (path, text) in attribute_files(repo)? {
            for (line, number) in text
                .lines()
                .zip(1..)
                .filter_map(|(line, number)| Some((AttributeLine::parse(line)?, number)))
            {
                declares_merge |= line.value("merge") == Some("jsonlt");
                if let Some((problem, remedy)) =
                    misreading(&line).filter(|_| line.text.contains("jsonl"))
                {
                    self.add(format!("{}:{number}: {problem}", shown(&path)), remedy);
                }
            }
        }
        let unconfigured = |driver: &str, effect: &str| {
            format!("{driver} is declared but not configured, so git {effect}")
        };
        if declares_merge && repo.config(MERGE_DRIVER_KEY).is_none() {
            self.add(
                unconfigured("merge=jsonlt", "silently merges by line"),
                "run `jsonlt install`",
            );
        }
        for (name, driver) in declared_diff_drivers(repo)? {
            if repo.config(&driver.config_key("textconv")).is_none() {
                self.add(
                    unconfigured(&format!("diff={name}"), "shows raw lines"),
                    "run `jsonlt install`",
                );
            }
        }
        Ok(())
    }

    fn file(
        &mut self,
        tree: &Tree<'_>,
        path: &Path,
        attributes: &Attributes,
        limit: u64,
    ) -> Result<()> {
        let name = shown(path);
        let track = |key: Option<&str>| {
            let key = key.map(|key| format!(" --key {}", shell_word(key))).unwrap_or_default();
            format!("run `jsonlt track {}{key}`", shell_word(&path.to_string_lossy()))
        };
        let track_as_keyed = track(attributes.value("jsonlt-key"));
        let is_set_up = attributes.0.keys().any(|name| name.starts_with("jsonlt-"))
            || dialect_by_name(path) == Some(DialectName::Jsonlt);
        if is_set_up && attributes.value("merge") != Some("jsonlt") {
            self.add(
                format!("{name} lacks the attribute merge=jsonlt, so git merges it by line"),
                &track_as_keyed,
            );
        }
        let settings = match Settings::resolve(path, attributes, &Flags::new(limit)) {
            Ok(settings) => settings,
            Err(error) => {
                self.add(
                    format!("{name}: {}", error.message()),
                    "correct its line in .gitattributes",
                );
                return Ok(());
            }
        };
        let content = Storage::of(tree.repo, path, attributes, limit)?
            .read_in(tree, path)?
            .and_then(Result::ok);
        let content = content.as_deref().unwrap_or_default();
        let kind = settings.kind(&[content]);
        let Ok(format) = kind.format() else { return Ok(()) };
        let log = Log::read_leniently(content, &format);
        let schema = Location { tree: Some(tree), path }.schema(log.header(), &settings);
        if let Some(problem) = schema.err().filter(|problem| problem.code == Code::InvalidSchema) {
            self.add(format!("{name}: {}", problem.message()), problem.code.remedy());
        }

        let mut add_without_key = |what| self.add(what, &track(Some("FIELD")));
        let key = match &kind {
            Kind::Jsonlt(LogKey::Declared(key)) | Kind::KeyedLines(key) => key,
            Kind::Jsonlt(LogKey::Missing) => {
                let why = "no header names one, and jsonlt-key is not set";
                add_without_key(format!("{name} has no key: {why}"));
                return Ok(());
            }
            Kind::Sequence if matches!(settings.strategy, Strategy::Fields(_)) => {
                let what = "has a strategy or rules for fields, which do nothing without a key";
                add_without_key(format!("{name} {what}"));
                return Ok(());
            }
            Kind::Jsonlt(LogKey::FromHeader(_)) | Kind::Sequence | Kind::Archive => return Ok(()),
        };
        match log.header().and_then(|header| header.key.as_ref()) {
            Some(own) if own == key => {}
            Some(own) => self.add(
                format!("{name} has the key {own} in its header, but jsonlt-key is {key}"),
                Code::KeyMismatch.remedy(),
            ),
            None if log.lacks_its_key()
                || log.operation_count() == 0 && log.problems().count(Code::MissingKey) > 0 =>
            {
                add_without_key(format!("no record of {name} has the key {key}"));
            }
            None => {
                let driver = attributes.value("diff").filter(|driver| driver.starts_with("jsonlt"));
                let command =
                    driver.and_then(|driver| tree.repo.config(&format!("diff.{driver}.textconv")));
                if command.is_some_and(|command| !command.contains(&DiffDriver::key_option(key))) {
                    self.add(
                        format!("{name} has a diff driver that does not know its key {key}"),
                        &track_as_keyed,
                    );
                }
            }
        }
        Ok(())
    }
}

/// For a command that the user may paste.
fn shell_word(text: &str) -> String {
    let is_plain = text.chars().all(|c| c.is_ascii_alphanumeric() || "/._,-".contains(c));
    let text = printable(if text.starts_with('-') { format!("./{text}") } else { text.to_owned() });
    if is_plain { text } else { format!("'{}'", text.replace('\'', r"'\''")) }
}
