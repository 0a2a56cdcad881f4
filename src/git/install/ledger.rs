//! Changing config and attributes reversibly. The ledger is the config's own `jsonlt.undo`, one
//! JSON value per change, and an entry is written before its change is made.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use serde::{Deserialize, Serialize};

use super::advice::Advice;
use super::config_lock::{lock_out_others, write_config};
use super::drivers::{TEXTCONV_KEY, merge_config};
use super::location::{cache_owner, for_shell, lasting_folder};
use super::programs::{PROGRAMS_KEY, not_found};
use super::{DiffDriver, DiffMode, Tolerance};
use crate::git::attributes::user_attribute_file;
use crate::git::{AttributeFile, Git, Repo};
use crate::json::printable;

pub(super) const LEDGER: &str = "jsonlt.undo";

#[derive(Clone, Copy)]
pub(crate) enum Scope<'r> {
    Global,
    Local(&'r Repo),
}

/// Stored, so a variant's shape never changes.
#[derive(Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(super) enum Undo {
    Config {
        key: String,
        was: Option<String>,
    },
    Attributes {
        line: String,
        created_file: bool,
        added_newline: bool,
    },
    /// It is wanted, even if a hook manager has to run it.
    Hook {
        name: String,
    },
    /// Where hooks were put. `core.hooksPath` may name another by now.
    HookFolder {
        path: PathBuf,
    },
}

pub(crate) struct Installer<'r> {
    scope: Scope<'r>,
    /// The scope's config as it was found, with sections and variables in lower case.
    config: Vec<(String, String)>,
    pub(super) ledger: Vec<Undo>,
    /// What was done, in words.
    pub(crate) changes: Vec<String>,
    /// What is left for the user to do.
    pub(crate) advice: Vec<Advice>,
    _lock: Option<fs::File>,
}

impl<'r> Installer<'r> {
    pub(crate) fn new(scope: Scope<'r>) -> Result<Self> {
        let mut installer = Self {
            scope,
            config: Vec::new(),
            ledger: Vec::new(),
            changes: Vec::new(),
            advice: Vec::new(),
            _lock: if let Scope::Local(repo) = scope {
                lock_out_others(&repo.common_dir)
            } else {
                None
            },
        };
        if let Scope::Local(repo) = scope {
            // Unlike `git config`, this says why git will not use a repository.
            repo.git(["rev-parse"]).bytes()?;
        }
        // Listing fails if the file does not exist yet.
        for entry in installer.git_config().args(["--list", "-z"]).fields().unwrap_or_default() {
            let entry = String::from_utf8_lossy(&entry);
            let (key, value) = entry.split_once('\n').unwrap_or((&entry, "true"));
            if key == LEDGER {
                let undo = serde_json::from_str(value)
                    .with_context(|| format!("{LEDGER} in git's config is damaged"))?;
                // Two installs at once may both have noted it.
                installer.ledger.extend(Some(undo).filter(|undo| !installer.ledger.contains(undo)));
            }
            installer.config.push((key.into(), value.into()));
        }
        Ok(installer)
    }

    fn git_config(&self) -> Git<'static> {
        match self.scope {
            Scope::Global => Git::new(["config", "--global"]),
            Scope::Local(repo) => repo.git(["config", "--local"]),
        }
    }

    fn write(&self, args: &[&str]) -> Result<()> {
        write_config(|| self.git_config().args(args))
    }

    pub(crate) fn get(&self, key: &str) -> Option<&str> {
        let (section, variable) = key.rsplit_once('.')?;
        let listed = format!("{section}.{}", variable.to_ascii_lowercase());
        self.config.iter().rfind(|(key, _)| *key == listed).map(|(_, value)| value.as_str())
    }

    pub(super) fn remember(&mut self, undo: Undo) -> Result<()> {
        if !self.ledger.contains(&undo) {
            self.write(&["--add", LEDGER, &serde_json::to_string(&undo)?])?;
            self.ledger.push(undo);
        }
        Ok(())
    }

    pub(crate) fn set(&mut self, key: &str, value: &str) -> Result<()> {
        let was = self.get(key).map(String::from);
        if was.as_deref() == Some(value) {
            return Ok(());
        }
        if !self
            .ledger
            .iter()
            .any(|undo| matches!(undo, Undo::Config { key: known, .. } if known == key))
        {
            self.remember(Undo::Config { key: key.into(), was: was.clone() })?;
        }
        self.write(&["--replace-all", "--", key, value])?;
        self.changes.push(format!(
            "{} {}",
            if was.is_some() { "replaced" } else { "set" },
            printable(key)
        ));
        Ok(())
    }

    fn programs(&self) -> Option<PathBuf> {
        let repo = match self.scope {
            Scope::Global => None,
            Scope::Local(repo) => Some(repo),
        };
        lasting_folder(repo, self.get(PROGRAMS_KEY))
    }

    pub(crate) fn install_merge_driver(&mut self) -> Result<()> {
        merge_config(self.programs().as_deref())
            .iter()
            .try_for_each(|(key, value)| self.set(key, value))
    }

    /// Notes where this program is, for when PATH does not say.
    pub(crate) fn install_location(&mut self) -> Result<()> {
        let folder = self.programs();
        let folder = folder.as_deref();
        self.advice.extend(folder.and_then(cache_owner).map(|of| Advice::RunsFromCache { of }));
        self.advice
            .extend(not_found(folder.map(Path::to_owned)).into_iter().map(Advice::ProgramNotFound));
        folder.and_then(for_shell).map_or(Ok(()), |folder| self.set(PROGRAMS_KEY, &folder))
    }

    /// What an earlier installation chose.
    pub(crate) fn diff_mode(&self) -> DiffMode {
        let has_fields = self
            .get("diff.jsonlt.command")
            .is_some_and(|command| command.contains("jsonlt-diff --git"));
        let choice = match self.scope {
            Scope::Global => self.get(TEXTCONV_KEY).map(String::from),
            Scope::Local(repo) => repo.config(TEXTCONV_KEY),
        };
        DiffMode { has_fields, has_textconv: choice.as_deref() != Some("false") }
    }

    /// Of every driver that we installed, declared today or not.
    pub(crate) fn remove_textconv(&mut self) -> Result<()> {
        let is_ours = |key: &str| {
            key.ends_with(".textconv") && self.get(key).is_some_and(|it| it.contains("jsonlt-diff"))
        };
        let installed = self.ledger.iter().filter_map(|undo| match undo {
            Undo::Config { key, was } if is_ours(key) => Some((key.clone(), was.clone())),
            _ => None,
        });
        Vec::from_iter(installed)
            .iter()
            .try_for_each(|(key, was)| self.put_back(key, was.as_deref()))?;
        if let Scope::Local(repo) = self.scope {
            let left = repo
                .git(["config", "--get-regexp", r"^diff\.jsonlt.*\.textconv$", "jsonlt-diff"])
                .answer();
            self.advice.extend(
                left.and_then(|it| Some(Advice::TextconvStays(it.split(' ').next()?.into()))),
            );
        }
        Ok(())
    }

    pub(crate) fn install_diff_driver(
        &mut self,
        driver: &DiffDriver,
        mode: DiffMode,
    ) -> Result<()> {
        driver
            .config(mode, self.programs().as_deref())
            .iter()
            .try_for_each(|(key, value)| self.set(key, value))
    }

    fn attributes_path(&self) -> Result<PathBuf> {
        match self.scope {
            Scope::Global => user_attribute_file(&|| Git::new(["--no-pager"]), &["--global"])
                .context("HOME is not set"),
            Scope::Local(repo) => Ok(repo
                .top
                .as_ref()
                .map_or_else(|| repo.info_attributes(), |top| top.join(".gitattributes"))),
        }
    }

    /// Gives `*.jsonlt` our drivers, unless a line does so already.
    pub(crate) fn install_attributes(&mut self) -> Result<()> {
        let mut file = AttributeFile::open(self.attributes_path()?)?;
        let ours: Vec<_> =
            file.rules().filter(|(_, line)| line.value("merge") == Some("jsonlt")).collect();
        if ours.iter().any(|(_, line)| line.pattern == "*.jsonlt") {
            return Ok(());
        }
        // Later lines win, so the general one goes above those for particular files.
        let index = ours.first().map_or(file.lines.len(), |(index, _)| *index);
        let added_newline = file.lines[..index].last().is_some_and(|line| !line.ends_with('\n'));
        let Tolerance { endings, takes_diff_driver } = match self.scope {
            Scope::Global => Tolerance::FULL,
            Scope::Local(repo) => Tolerance::of(repo, Path::new(""), "*.jsonlt")?,
        };
        let endings = endings.map(|endings| format!(" {endings}")).unwrap_or_default();
        let diff = if takes_diff_driver { " diff=jsonlt" } else { "" };
        let line = format!("*.jsonlt{endings} merge=jsonlt{diff}");
        self.remember(Undo::Attributes {
            line: line.clone(),
            created_file: !file.path.exists(),
            added_newline,
        })?;
        file.insert(index, &line);
        file.save()?;
        self.changes.push(format!("added `{line}` to {}", self.attributes_name(&file)));
        Ok(())
    }

    fn attributes_name(&self, file: &AttributeFile) -> String {
        match self.scope {
            Scope::Local(repo) if repo.top.is_some() => ".gitattributes".into(),
            _ => file.path.display().to_string(),
        }
    }

    pub(crate) fn uninstall(&mut self) -> Result<()> {
        if let Scope::Local(repo) = self.scope {
            self.remove_hooks(repo)?;
        }
        let ledger = std::mem::take(&mut self.ledger);
        for undo in ledger.iter().rev() {
            match undo {
                Undo::Config { key, was } => self.put_back(key, was.as_deref())?,
                Undo::Attributes { line, created_file, added_newline } => {
                    self.remove_attributes(line, *created_file, *added_newline)?
                }
                _ => {}
            }
        }
        if !ledger.is_empty() {
            self.write(&["--unset-all", LEDGER])?;
        }
        Ok(())
    }

    fn put_back(&mut self, key: &str, was: Option<&str>) -> Result<()> {
        match was {
            Some(was) => self.write(&["--replace-all", "--", key, was])?,
            None if self.get(key).is_some() => self.write(&["--unset-all", "--", key])?,
            None => return Ok(()),
        }
        self.changes.push(format!(
            "{} {}",
            if was.is_some() { "restored" } else { "unset" },
            printable(key)
        ));
        Ok(())
    }

    fn remove_attributes(
        &mut self,
        line: &str,
        created_file: bool,
        added_newline: bool,
    ) -> Result<()> {
        let mut file = AttributeFile::open(self.attributes_path()?)?;
        let Some(index) = file.lines.iter().position(|present| present.trim_end() == line) else {
            return Ok(());
        };
        file.lines.remove(index);
        if added_newline && index == file.lines.len() {
            file.lines.last_mut().and_then(String::pop);
        }
        if created_file && file.lines.is_empty() {
            fs::remove_file(&file.path)?
        } else {
            file.save()?
        }
        self.changes.push(format!("removed `{line}` from {}", self.attributes_name(&file)));
        Ok(())
    }
}
