//! Giving files our drivers and a key, by one line in the current folder's `.gitattributes`.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use anyhow::{Result, anyhow, ensure};

use super::key_fit::{KeyFit, KeyMisfit};
use crate::document::{Attribute, Attributes, DialectName, KEY_OPTIONAL, PAIRS};
use crate::git::install::{DiffDriver, Installer, MERGE_DRIVER_KEY, Tolerance, key_attribute};
use crate::git::{AttributeFile, AttributeLine, Repo, example_of, quote_pattern};
use crate::json::printable;
use crate::log::{KeySpec, Pairs};
use crate::store::{Compression, dialect_by_name, shown};

/// What the user should know of a line that was written.
pub(crate) enum Notice {
    Misfit(KeyMisfit),
    MoreMisfits(usize),
    /// `first` is a file with such a row.
    KeyMadeOptional {
        rows: usize,
        first: PathBuf,
    },
    ReplacesDriver {
        driver: String,
        files: String,
    },
    ReplacesKey {
        key: String,
        first: PathBuf,
    },
    NotInstalled,
}

pub(crate) struct Tracking {
    /// As git matches it.
    pattern: String,
    key: Option<KeySpec>,
    pairs: Option<Pairs>,
    dialect: Option<DialectName>,
}

impl Tracking {
    pub(crate) fn new(
        repo: &Repo,
        typed: &str,
        key: Option<KeySpec>,
        pairs: Option<Pairs>,
        dialect: Option<DialectName>,
    ) -> Result<Self> {
        let top = repo.work_tree()?;
        let pattern = typed.strip_prefix("./").map_or(typed.into(), |here| format!("/{here}"));
        ensure!(
            !pattern.is_empty()
                && !pattern.starts_with('!')
                && !pattern.starts_with("../")
                && !pattern.ends_with('/')
                && !Path::new(typed).is_dir()
                && !Path::new(typed).starts_with(top),
            "git gives no file attributes by the pattern `{}`\n  help: name files in or below this folder, as in `data/*.jsonl`",
            printable(typed)
        );
        Ok(Self { pattern, key, pairs, dialect })
    }

    pub(crate) fn apply(
        &self,
        repo: &Repo,
        installer: &mut Installer<'_>,
        notices: &mut Vec<Notice>,
    ) -> Result<()> {
        let mut file = AttributeFile::open(".gitattributes".into())?;
        let folder = repo.path_in_tree(Path::new(".")).unwrap_or_default();
        let tolerance = Tolerance::of(repo, &folder, &self.pattern)?;
        let quoted = quote_pattern(&self.pattern);
        let present = file.rules().filter(|(_, line)| line.pattern == quoted).last();
        // The pattern may have several lines.
        let own_lines = file.rules().filter(|(_, line)| line.pattern == quoted);
        let own_key = own_lines
            .flat_map(|(_, line)| line.tokens())
            .filter(|token| AttributeLine::name_in(token) == "jsonlt-key")
            .last();
        let paths = repo.files_matching(&folder, &self.pattern)?;
        let attributes = repo.current_tree()?.attributes(&self.any_file(&folder, &paths))?;
        let own_pairs = attributes.value(PAIRS).and_then(|pairs| pairs.parse().ok());
        let pairs = self.pairs.or(own_pairs).unwrap_or_default();
        let (mut line, driver) =
            self.compose(&quoted, present.map(|(_, line)| line), own_key, pairs, tolerance)?;
        if driver.key.is_none() {
            for name in self.inherited_key_settings(&self.any_file(&folder, &paths), &attributes) {
                line = if has_token(&line, name) { line } else { format!("{line} -{name}") };
            }
        }
        let fit = KeyFit::in_files(repo, &paths, driver.key.as_ref(), driver.pairs, self.dialect)?;
        notices.extend(fit.misfits.into_iter().map(Notice::Misfit));
        notices.extend((fit.more_misfits > 0).then_some(Notice::MoreMisfits(fit.more_misfits)));
        if let Some(first) = fit.first_with_gaps.filter(|_| !has_token(&line, KEY_OPTIONAL)) {
            line = format!("{line} {KEY_OPTIONAL}");
            notices.push(Notice::KeyMadeOptional { rows: fit.rows_with_gaps, first });
        }
        notices.extend(overridden(repo, &paths, driver.key.as_ref())?);
        if present.is_none_or(|(_, present)| present.text != line) {
            // Later lines win, so the line goes last even if it replaces an earlier one.
            if let Some((index, _)) = present {
                file.lines.remove(index);
            }
            file.insert(file.lines.len(), &line);
            file.save()?;
            installer.changes.push(format!("wrote `{}` to .gitattributes", printable(&line)));
        }
        if repo.config(MERGE_DRIVER_KEY).is_some() {
            return installer.install_diff_driver(&driver, installer.diff_mode());
        }
        notices.push(Notice::NotInstalled);
        Ok(())
    }

    /// A path that has the attributes which all files of the pattern share.
    fn any_file(&self, folder: &Path, paths: &[PathBuf]) -> PathBuf {
        let named = paths.first().filter(|_| !self.pattern.contains(['*', '?', '['])).cloned();
        named.unwrap_or_else(|| example_of(folder, &self.pattern))
    }

    /// The key that a wider pattern gives these files, and the settings that need one. A key that only
    /// some of them have was meant for those.
    fn inherited_key_settings(
        &self,
        any_file: &Path,
        attributes: &Attributes,
    ) -> Vec<&'static str> {
        const NAMES: [&str; 6] = [
            "jsonlt-key",
            PAIRS,
            "jsonlt-merge",
            "jsonlt-rules",
            "jsonlt-volatile",
            "jsonlt-identity",
        ];
        let is_log = self.dialect.or(dialect_by_name(any_file)) != Some(DialectName::Jsonl);
        let is_inherited = |name: &&str| {
            let value = attributes.value(name).filter(|_| attributes.value(NAMES[0]).is_some());
            value.is_some_and(|value| *name == NAMES[0] || !is_log && value != "strict")
        };
        NAMES.into_iter().filter(is_inherited).collect()
    }

    /// Keeps whatever else the pattern's line had.
    fn compose(
        &self,
        pattern: &str,
        present: Option<AttributeLine<'_>>,
        own_key: Option<&str>,
        pairs: Pairs,
        tolerance: Tolerance,
    ) -> Result<(String, DiffDriver)> {
        let had = |name| present.and_then(|line| line.value(name));
        let key = match (&self.key, own_key.and_then(|token| token.strip_prefix("jsonlt-key="))) {
            (None, Some(key)) => Some(key.parse().map_err(|error| {
                anyhow!("jsonlt-key in .gitattributes: {error}\n  help: pass --key")
            })?),
            (key, _) => key.clone(),
        };
        // A mistyped dialect stays on the line, where it is an error and not a default.
        let by_name = dialect_by_name(Path::new(&self.pattern));
        let dialect = self.dialect.map(DialectName::as_str).or(had("jsonlt-dialect"));
        let dialect = dialect.filter(|&named| Some(named) != by_name.map(DialectName::as_str));
        ensure!(
            key.is_some() || !self.pairs.is_some_and(Pairs::has_partners),
            "pairs need a key\n  help: pass --key too"
        );
        let pairs = if key.is_some() { pairs } else { Pairs::default() };
        let driver = DiffDriver::new(key.clone(), pairs, dialect.and_then(DialectName::parse));

        let is_binary = Compression::split_name(&self.pattern).1.is_some()
            || present.iter().flat_map(AttributeLine::tokens).any(|token| token == "-text");
        let endings = if is_binary { Some("-text") } else { tolerance.endings };
        let mut tokens = vec![pattern.to_owned()];
        tokens.extend(endings.map(String::from));
        tokens.push("merge=jsonlt".into());
        let diff = if tolerance.takes_diff_driver { Some(&*driver.name) } else { had("diff") };
        tokens.extend(diff.map(|name| format!("diff={name}")));
        let key = key.map(|key| format!("jsonlt-key={}", key_attribute(&key)));
        tokens.extend(key.or(own_key.map(String::from)));
        tokens.extend(dialect.map(|dialect| format!("jsonlt-dialect={dialect}")));
        tokens.extend(self.pairs.map(|pairs| format!("{PAIRS}={pairs}")));
        let mut replaced =
            vec!["text", "eol", "binary", "merge", "diff", "jsonlt-key", "jsonlt-dialect"];
        replaced.extend(self.pairs.map(|_| PAIRS));
        let kept = present
            .iter()
            .flat_map(AttributeLine::tokens)
            .filter(|token| !replaced.contains(&AttributeLine::name_in(token)));
        tokens.extend(kept.map(String::from));
        Ok((tokens.join(" "), driver))
    }
}

fn has_token(line: &str, name: &str) -> bool {
    line.split(' ').any(|token| AttributeLine::name_in(token) == name)
}

/// What the new line takes from these files, with the first file that has it.
fn overridden(repo: &Repo, paths: &[PathBuf], key: Option<&KeySpec>) -> Result<Vec<Notice>> {
    let (tree, mut notices) = (repo.current_tree()?, BTreeMap::new());
    for path in paths {
        let attributes = tree.attributes(path)?;
        let driver = match attributes.0.get("merge") {
            Some(Attribute::Unset) => Some("binary"),
            _ => attributes.value("merge").filter(|it| !["jsonlt", "text"].contains(it)),
        };
        if let Some(driver) = driver {
            notices.entry(format!("merge={driver}")).or_insert_with(|| Notice::ReplacesDriver {
                driver: driver.into(),
                files: shown(path),
            });
        }
        if let Some(own) = attributes
            .value("jsonlt-key")
            .filter(|own| key.is_some() && own.parse().ok().as_ref() != key)
        {
            notices
                .entry(own.into())
                .or_insert_with(|| Notice::ReplacesKey { key: own.into(), first: path.clone() });
        }
    }
    Ok(notices.into_values().collect())
}
