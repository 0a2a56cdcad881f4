//! The attributes of a path. gix matches the patterns; the files come from a [`Tree`], so this
//! works for any commit, in a bare repository, and on every version of git.

use std::collections::HashMap;
use std::env;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use gix::attrs::search::{MetadataCollection, Outcome};
use gix::attrs::{Search, StateRef};
use gix::glob::Pattern;
use gix::glob::pattern::Case;

use super::{Git, Repo, Source, Tree, path_bytes};
use crate::document::{Attribute, Attributes};
use crate::json::printable;

impl Attributes {
    pub(crate) fn has_our_driver(&self) -> bool {
        self.value("merge") == Some("jsonlt")
    }

    /// As a line would have them.
    pub(crate) fn tokens(&self) -> Vec<String> {
        let token = |(name, state): (&String, &Attribute)| match state {
            Attribute::Set => name.clone(),
            Attribute::Unset => format!("-{name}"),
            Attribute::Value(value) => format!("{name}={value}"),
        };
        let (drivers, settings) =
            self.0.iter().partition::<Vec<_>, _>(|(name, _)| !name.starts_with("jsonlt"));
        drivers.into_iter().rev().chain(settings).map(token).collect()
    }

    /// Whether any is set, or unset.
    pub(crate) fn has_our_settings(&self) -> bool {
        self.0.keys().any(|name| name.starts_with("jsonlt-"))
    }
}

pub(super) struct Matcher {
    source: Source,
    names: MetadataCollection,
    case: Case,
    global: Search,
    by_folder: HashMap<PathBuf, Search>,
    info: Search,
}

impl Matcher {
    pub(super) fn new(tree: &Tree<'_>) -> Result<Self> {
        let (repo, mut names, mut buffer) = (tree.repo, MetadataCollection::default(), Vec::new());
        let global = Search::new_globals(repo.global_attribute_files(), &mut buffer, &mut names)
            .context("cannot read the global attributes")?;
        let case = if repo.config_flag("core.ignoreCase") { Case::Fold } else { Case::Sensitive };
        let mut matcher = Self {
            source: tree.source,
            names,
            case,
            global,
            by_folder: HashMap::new(),
            info: Search::default(),
        };
        // In this order, because a later definition of a macro wins.
        matcher.load(tree, Path::new(""))?;
        matcher.info.add_patterns_file(
            repo.info_attributes(),
            true,
            None,
            &mut buffer,
            &mut matcher.names,
            true,
        )?;
        Ok(matcher)
    }

    fn load(&mut self, tree: &Tree<'_>, folder: &Path) -> Result<()> {
        if self.by_folder.contains_key(folder) {
            return Ok(());
        }
        let (file, is_top) = (folder.join(".gitattributes"), folder.as_os_str().is_empty());
        let mut search = Search::default();
        if let Some(bytes) = tree.read_attributes_file(&file)? {
            // Git would read both sides of a block, and let the later win.
            let has_markers =
                bytes.split(|&byte| byte == b'\n').any(|line| line.starts_with(b"<<<<<<< "));
            ensure!(
                !(has_markers && matches!(tree.source, Source::WorkTree)),
                "{} has conflict markers, so the settings are unknown\n  help: settle that file first",
                printable(path_bytes(&file))
            );
            search.add_patterns_buffer(
                &bytes,
                file,
                Some(Path::new("")),
                &mut self.names,
                is_top,
            )?;
        }
        self.by_folder.insert(folder.to_owned(), search);
        Ok(())
    }

    /// Only those whose pattern `is_wanted`.
    pub(super) fn attributes(
        &mut self,
        repo: &Repo,
        path: &Path,
        is_wanted: fn(&Pattern) -> bool,
    ) -> Result<Attributes> {
        let tree = &repo.tree(self.source);
        let folders = || path.ancestors().skip(1);
        folders().try_for_each(|folder| self.load(tree, folder))?;
        let mut outcome = Outcome::default();
        outcome.initialize(&self.names);
        let path = path_bytes(path);
        // The first match of each attribute stands.
        for search in [&self.info]
            .into_iter()
            .chain(folders().map(|folder| &self.by_folder[folder]))
            .chain([&self.global])
        {
            search.pattern_matching_relative_path(
                path.as_slice().into(),
                self.case,
                Some(false),
                &mut outcome,
            );
        }
        let specified =
            outcome.iter().filter(|found| is_wanted(found.pattern)).filter_map(|found| {
                let state = match found.assignment.state {
                    StateRef::Set => Attribute::Set,
                    StateRef::Unset => Attribute::Unset,
                    StateRef::Value(value) => Attribute::Value(value.as_bstr().to_string()),
                    StateRef::Unspecified => return None,
                };
                Some((found.assignment.name.as_str().to_owned(), state))
            });
        Ok(Attributes(specified.collect()))
    }
}

impl Repo {
    /// What git itself takes for an attribute. In a bare repository that can differ from ours.
    pub(crate) fn attribute_in_effect(&self, name: &str, path: &Path) -> Result<String> {
        let fields = self.git_at_top(["check-attr", "-z", name, "--"]).arg(path).fields()?;
        Ok(String::from_utf8_lossy(fields.last().map_or(&[], Vec::as_slice)).into_owned())
    }

    /// Whether our merge driver is named in a `.gitattributes` that a sparse checkout leaves out.
    pub(crate) fn has_driver_only_outside_cone(&self, path: &Path) -> Result<bool> {
        let Some(top) = self.top.as_ref().filter(|_| self.config_flag("core.sparseCheckout"))
        else {
            return Ok(false);
        };
        for file in path.ancestors().skip(1).map(|folder| folder.join(".gitattributes")) {
            let text = self.tree(Source::WorkTree).read_attributes_file(&file)?.unwrap_or_default();
            if !top.join(&file).exists() && memchr::memmem::find(&text, b"merge=jsonlt").is_some() {
                return Ok(true);
            }
        }
        Ok(false)
    }

    pub(crate) fn info_attributes(&self) -> PathBuf {
        self.common_dir.join("info/attributes")
    }

    pub(crate) fn global_attribute_files(&self) -> Vec<PathBuf> {
        let find = || {
            // Git for Windows has its own idea of where home is.
            let config = self.gix_config().filter(|_| !cfg!(windows));
            let from_gix = config.and_then(|config| config.repo().attribute_global_paths().ok());
            from_gix.unwrap_or_else(|| {
                Vec::from_iter(user_attribute_file(&|| self.git(["--no-pager"]), &[]))
            })
        };
        self.global_attribute_files.get_or_init(find).clone()
    }
}

/// `scope` has options for `git config`. Only git knows its home folder, so it is asked for that too.
pub(super) fn user_attribute_file(
    git: &dyn Fn() -> Git<'static>,
    scope: &[&str],
) -> Option<PathBuf> {
    let configured = |options: &[&str]| {
        git()
            .arg("config")
            .args(options)
            .args(["--type=path", "--get", "core.attributesFile"])
            .answer()
    };
    // Git has this variable since 2.42.
    let by_name =
        || git().args(["var", "GIT_ATTR_GLOBAL"]).answer().filter(|_| configured(&[]).is_none());
    let usual = || {
        let xdg = env::var("XDG_CONFIG_HOME").ok().filter(|folder| !folder.is_empty());
        let default = format!("--default={}/git/attributes", xdg.as_deref().unwrap_or("~/.config"));
        configured(&[scope, &[&default]].concat())
    };
    configured(scope).or_else(by_name).or_else(usual).map(PathBuf::from)
}
