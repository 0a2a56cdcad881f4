//! Finding what keeps git from merging and diffing by key.

use std::path::Path;

use anyhow::Result;

use super::misreading::misreading;
use super::{best_key, surroundings};
use crate::document::{DialectName, Kind, LogKey, RowKey};
use crate::error::{Code, ErrorKind, Position};
use crate::git::install::{
    DiffDriver, Installer, MERGE_DRIVER_KEY, Scope, attribute_files, declared_diff_drivers,
    missing_programs,
};
use crate::git::{AttributeLine, Attributes, Repo, Tree};
use crate::json::printable;
use crate::log::{Log, Problem};
use crate::merge::Strategy;
use crate::store::{Content, DataFile, Flags, Location, Settings, dialect_by_name, is_ours, shown};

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
                "run `jsonlt install`, which notes where it is now, or add its folder to PATH",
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
        let is_set_up =
            attributes.has_our_settings() || dialect_by_name(path) == Some(DialectName::Jsonlt);
        if is_set_up && !attributes.has_our_driver() {
            self.add(
                format!("{name} lacks the attribute merge=jsonlt, so git merges it by line"),
                &track(path, attributes.value("jsonlt-key")),
            );
        }
        let file = DataFile::in_tree(tree, path, &Flags::new(limit))?;
        let settings = match file.settings() {
            Ok(settings) => settings,
            Err(error) => {
                self.add(
                    format!("{name}: {}", error.message()),
                    "correct its line in .gitattributes",
                );
                return Ok(());
            }
        };
        let content = match file.read_in(tree)? {
            Content::Text(content) => content,
            Content::Unreadable(error) if error.code != Code::Filtered => {
                self.add(format!("{name}: {}", error.message()), error.remedy());
                return Ok(());
            }
            _ => return Ok(()),
        };
        let before = self.problems.len();
        self.key(tree, path, attributes, &settings, &content);
        let problems = Location { tree: Some(tree), path }.check(&content, &settings);
        let has_key_problem = self.problems.len() > before;
        let is_news =
            |problem: &&Problem| !has_key_problem || problem.code.kind() != ErrorKind::Key;
        if let Some(problem) = problems.errors().find(is_news) {
            let at = Position::of(&content, problem.offset);
            let what = format!(
                "{name}:{at}: {}, so a commit that changes the file is refused",
                problem.message()
            );
            self.add(
                what,
                &format!("{}\n`jsonlt check` lists all its errors", problem.code.remedy()),
            );
        }
        Ok(())
    }

    fn key(
        &mut self,
        tree: &Tree<'_>,
        path: &Path,
        attributes: &Attributes,
        settings: &Settings,
        content: &[u8],
    ) {
        let (name, kind) = (shown(path), settings.kind(&[content]));
        let Ok(format) = kind.format() else { return };
        let log = Log::read_leniently(content, &format);
        let mut add_without_key = |what| {
            let likely = best_key(content, format.dialect, &[]).map(|key| key.fields.to_setting());
            self.add(what, &track(path, Some(likely.as_deref().unwrap_or("FIELD"))));
        };
        let key = match &kind {
            Kind::Jsonlt(LogKey::Declared(key)) | Kind::KeyedLines(RowKey { fields: key, .. }) => {
                key
            }
            Kind::Jsonlt(LogKey::Missing) => {
                let why = "no header names one, and jsonlt-key is not set";
                add_without_key(format!("{name} has no key: {why}"));
                return;
            }
            Kind::Sequence if matches!(settings.strategy, Strategy::Fields(_)) => {
                let what = "has a strategy or rules for fields, which do nothing without a key";
                add_without_key(format!("{name} {what}"));
                return;
            }
            Kind::Jsonlt(LogKey::FromHeader(_)) | Kind::Sequence | Kind::Archive => return,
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
                let needed = [
                    (DiffDriver::key_option(key), format!("key {key}")),
                    (DiffDriver::pairs_option(format.pairs), "pairs".into()),
                ];
                let is_lacking =
                    |option: &str| command.as_ref().is_some_and(|it| !it.contains(option));
                if let Some((_, what)) = needed.iter().find(|(option, _)| is_lacking(option)) {
                    self.add(
                        format!("{name} has a diff driver that does not know its {what}"),
                        &track(path, attributes.value("jsonlt-key")),
                    );
                }
            }
        }
    }
}

fn track(path: &Path, key: Option<&str>) -> String {
    let key = key.map(|key| format!(" --key {}", shell_word(key))).unwrap_or_default();
    format!("run `jsonlt track {}{key}`", shell_word(&path.to_string_lossy()))
}

/// For a command that the user may paste.
fn shell_word(text: &str) -> String {
    let is_plain = text.chars().all(|c| c.is_ascii_alphanumeric() || "/._,-".contains(c));
    let text = printable(if text.starts_with('-') { format!("./{text}") } else { text.to_owned() });
    if is_plain { text } else { format!("'{}'", text.replace('\'', r"'\''")) }
}
