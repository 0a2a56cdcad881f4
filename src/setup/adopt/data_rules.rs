//! Finding the data's own rules, and holding them against its history.

use std::collections::{BTreeMap, HashSet};
use std::path::{Path, PathBuf};

use anyhow::Result;

use super::{Adoption, Line, Studied, Verdict};
use crate::constraints::{Constraints, Rule, Violation};
use crate::git::{ObjectId, Repo, Tree, literal_pathspec, path_pattern};
use crate::log::Key;
use crate::merge::{Markers, Side};
use crate::setup::Evidence;
use crate::setup::likely_rules::{Target, likely_rules};
use crate::store::{
    AttributesFrom, DataFile, Flags, Form, RuledFiles, Tables, Warnings, has_constraints,
};
use crate::tree_merge::{TreeMerge, bytes};

/// Of all files together. Beyond that they are not held in memory at once.
const MOST_BYTES: u64 = 256 << 20;
const MOST_FILES: usize = 200;
/// How much of history is read, for its commits and again for its merges.
const SAMPLED_BYTES: usize = 256 << 20;
const SAMPLED_COMMITS: usize = 200;

pub(crate) struct DataRule {
    pub(crate) path: PathBuf,
    pub(crate) rule: Rule,
    pub(crate) evidence: Evidence,
    /// Otherwise it is only proposed.
    pub(crate) is_written: bool,
    /// How many of the sampled commits break it.
    pub(crate) broken_in: usize,
    /// How many of the sampled merges it would have stopped.
    pub(crate) stops: usize,
    /// The file that a reference leads to, if that has yet to be given the table's name.
    pub(crate) unnamed_target: Option<PathBuf>,
}

#[derive(Default)]
pub(crate) struct DataRules {
    pub(crate) rules: Vec<DataRule>,
    /// The files were too many or too large to look for any.
    pub(crate) was_skipped: bool,
}

impl DataRule {
    pub(crate) fn attribute(&self) -> (&'static str, String) {
        match &self.rule {
            Rule::Unique(unique) => ("jsonlt-unique", unique.to_string()),
            Rule::Reference(reference) => ("jsonlt-refs", reference.to_string()),
            Rule::OneFile => ("jsonlt-table", String::new()),
        }
    }

    pub(crate) fn table_name(&self) -> Option<&String> {
        if let Rule::Reference(reference) = &self.rule { reference.table.as_ref() } else { None }
    }

    fn is_broken_by(&self, violation: &Violation, tables: &Tables) -> bool {
        // The judge gives a reference to a file's own table the name of that table.
        let is_same = match (&self.rule, &violation.rule) {
            (Rule::Reference(own), Rule::Reference(broken)) => own.path == broken.path,
            (own, broken) => own == broken,
        };
        is_same
            && violation
                .holders
                .iter()
                .any(|holder| tables.files.path(holder.document) == self.path)
    }
}

impl Adoption {
    pub(super) fn find_data_rules(&self, repo: &Repo) -> Result<DataRules> {
        let (tree, flags) = (repo.current_tree()?, Flags::new(self.limit));
        let studied: Vec<_> = self
            .files
            .iter()
            .filter(|it| it.is_adopted() || matches!(it.verdict, Verdict::Kept))
            .collect();
        let size = |file: &&Studied| {
            repo.top
                .as_ref()
                .and_then(|top| top.join(&file.path).metadata().ok())
                .map_or(0, |it| it.len())
        };
        if studied.len() > MOST_FILES || studied.iter().map(size).sum::<u64>() > MOST_BYTES {
            return Ok(DataRules { was_skipped: true, ..DataRules::default() });
        }
        let open = |file: &&Studied| {
            DataFile::open(
                &file.path,
                AttributesFrom::Planned(&tree, &file.planned_attributes()),
                &flags,
            )
        };
        let plain =
            RuledFiles::default().with(studied.iter().map(open).collect::<Result<Vec<_>>>()?);
        let mut rules = candidates(&Tables::read(&plain, &tree)?);
        if rules.is_empty() {
            return Ok(DataRules::default());
        }
        let files = under(&plain, &rules);
        let today = Tables::read(&files, &tree)?;
        let violations = today.violations();
        rules.retain(|rule| !violations.iter().any(|it| rule.is_broken_by(it, &today)));
        let size = (0..files.0.len()).map(|index| today.text(index).len()).sum::<usize>();
        let most = (SAMPLED_BYTES / size.max(1)).clamp(1, SAMPLED_COMMITS);
        self.hold_against_history(repo, &under(&plain, &rules), most, &mut rules)?;
        // A file that was set up before may have had its rules taken away on purpose.
        let is_new = |path: &Path| studied.iter().any(|it| it.path == path && it.is_adopted());
        for rule in &mut rules {
            rule.is_written &= rule.broken_in == 0
                && is_new(&rule.path)
                && rule.unnamed_target.as_deref().is_none_or(is_new);
        }
        Ok(DataRules { rules, was_skipped: false })
    }

    /// Old versions under a filter may have to be downloaded, so a rule for such a file is only proposed.
    fn hold_against_history(
        &self,
        repo: &Repo,
        files: &RuledFiles,
        most: usize,
        rules: &mut [DataRule],
    ) -> Result<()> {
        if files.0.iter().any(|(file, _)| file.attributes.value("filter").is_some()) {
            rules.iter_mut().for_each(|rule| rule.is_written = false);
            return Ok(());
        }
        let Some(head) = repo.head().filter(|_| !rules.is_empty()) else { return Ok(()) };
        let names = files.0.iter().flat_map(|(file, _)| self.past.names_of(&file.path));
        let commits = repo.commits_changing(head, &Vec::from_iter(names.map(literal_pathspec)))?;
        for &commit in commits.iter().step_by(commits.len().div_ceil(most).max(1)) {
            let tables = self.tables_in(files, &repo.tree_of(commit)?)?;
            let violations = tables.violations();
            rules.iter_mut().for_each(|rule| {
                rule.broken_in +=
                    usize::from(violations.iter().any(|it| rule.is_broken_by(it, &tables)))
            });
        }
        for merge in self.merges(repo)?.into_iter().take(most) {
            // One that cannot be redone is counted by the replay.
            if let Ok(Some((tables, violations))) = self.new_violations_in(repo, files, merge) {
                rules.iter_mut().for_each(|rule| {
                    rule.stops +=
                        usize::from(violations.iter().any(|it| rule.is_broken_by(it, &tables)))
                });
            }
        }
        Ok(())
    }

    /// Under the names that the files had there.
    fn tables_in(&self, files: &RuledFiles, tree: &Tree<'_>) -> Result<Tables> {
        Tables::read_by(files, |file, settings| {
            let stored = self
                .past
                .names_of(&file.path)
                .find_map(|name| tree.read(name).transpose())
                .transpose()?;
            Ok(Tables::parse(file.read(Form::Stored, stored.unwrap_or_default()).into(), settings))
        })
    }

    /// Of the merge by key without any rules, with its conflicts settled for ours.
    fn new_violations_in(
        &self,
        repo: &Repo,
        files: &RuledFiles,
        merge: ObjectId,
    ) -> Result<Option<(Tables, Vec<Violation>)>> {
        let (commit, index_of) =
            (repo.commit(merge)?, |path: &Path| files.index_of(self.past.path_today(path)));
        let merge = TreeMerge::of_commit(repo, &commit, &|_, path| {
            Ok(index_of(path).map(|index| files.0[index].0.clone()))
        })?;
        if merge.is_empty() {
            return Ok(None);
        }
        let mut tables = self.tables_in(files, &merge.result)?;
        let outcomes = merge.each_file(
            |_| true,
            |file| {
                if !file.is_rightly_taken()? {
                    let inputs = file.inputs(&mut Warnings::default())?;
                    let mut merged = file.merger.merge(
                        &file.merger.kind(bytes(&inputs)),
                        bytes(&inputs),
                        &mut Warnings::default(),
                    )?;
                    merged.conflicts_mut().for_each(|conflict| conflict.settle(Side::Ours));
                    index_of(file.path()).into_iter().for_each(|index| {
                        tables.set_text(index, merged.to_vec(&Markers::default()))
                    });
                }
                Ok(())
            },
        );
        outcomes.into_iter().try_for_each(|(_, outcome)| outcome)?;
        let violations = tables.new_violations(|| {
            commit.parents.iter().map(|&it| self.tables_in(files, &repo.tree_of(it)?)).collect()
        })?;
        Ok(Some((tables, violations)))
    }

    /// One for each file, which names it alone, so that no later file inherits a rule.
    pub(super) fn lines_for_data_rules(&self) -> Vec<Line> {
        let mut by_file: BTreeMap<&Path, BTreeMap<&str, Vec<String>>> = BTreeMap::new();
        for rule in self.data_rules.rules.iter().filter(|rule| rule.is_written) {
            let (name, value) = rule.attribute();
            by_file.entry(&rule.path).or_default().entry(name).or_default().push(value);
            if let (Some(target), Some(table)) = (&rule.unnamed_target, rule.table_name()) {
                by_file.entry(target).or_default().insert("jsonlt-table", vec![table.clone()]);
            }
        }
        let line = |Studied { path, home, .. }: &Studied| {
            let tokens = by_file
                .get(&**path)?
                .iter()
                .map(|(name, values)| format!("{name}={}", values.join(",")))
                .collect();
            let pattern = path_pattern(path.strip_prefix(home).unwrap_or(path));
            Some(Line { file: home.join(".gitattributes"), pattern, tokens, members: Vec::new() })
        };
        self.files.iter().filter_map(line).collect()
    }
}

/// For the files that have no rules yet.
fn candidates(tables: &Tables) -> Vec<DataRule> {
    let files = &tables.files.0;
    let logs: Vec<_> = tables.texts.iter().map(|text| Some(text.as_ref()?.log())).collect();
    let keys: Vec<HashSet<Key>> = logs
        .iter()
        .map(|log| log.iter().flat_map(|log| log.live()).map(|row| row.key.to_key()).collect())
        .collect();
    let stem = |file: &DataFile| {
        Constraints::parse_name(file.path.file_name()?.to_str()?.split('.').next()?).ok()
    };
    let names: Vec<_> = files
        .iter()
        .map(|(file, it)| it.constraints.table.clone().or_else(|| stem(file)))
        .collect();
    let has_own_name =
        |index: usize| names.iter().filter(|name| **name == names[index]).count() == 1;
    let mut rules = Vec::new();
    for (own, log) in
        logs.iter().enumerate().filter(|(own, _)| !has_constraints(&files[*own].0.attributes))
    {
        let others = (0..files.len()).filter(|&other| other != own && has_own_name(other));
        let others = others.filter_map(|other| {
            Some(Target { name: Some(names[other].as_ref()?), keys: &keys[other] })
        });
        let targets: Vec<_> =
            [Target { name: None, keys: &keys[own] }].into_iter().chain(others).collect();
        for likely in log.iter().flat_map(|log| likely_rules(log, &targets)) {
            let path = files[own].0.path.clone();
            let mut rule = DataRule {
                path,
                rule: likely.rule,
                evidence: likely.evidence,
                is_written: likely.is_strong,
                broken_in: 0,
                stops: 0,
                unnamed_target: None,
            };
            let target = rule
                .table_name()
                .and_then(|table| names.iter().position(|name| name.as_ref() == Some(table)));
            rule.unnamed_target = target
                .map(|it| &files[it])
                .filter(|(_, it)| it.constraints.table.is_none())
                .map(|(it, _)| it.path.clone());
            rules.push(rule);
        }
    }
    rules
}

/// The files that these rules are about, judged by them. Their attributes stay as they are.
fn under(files: &RuledFiles, rules: &[DataRule]) -> RuledFiles {
    let mut files = files.0.to_vec();
    for (file, settings) in &mut files {
        for rule in rules {
            match &rule.rule {
                Rule::Unique(unique) if rule.path == file.path => {
                    settings.constraints.unique.push(unique.clone())
                }
                Rule::Reference(it) if rule.path == file.path => {
                    settings.constraints.references.push(it.clone())
                }
                _ if rule.unnamed_target.as_ref() == Some(&file.path) => {
                    settings.constraints.table = rule.table_name().cloned()
                }
                _ => {}
            }
        }
    }
    RuledFiles(files.into_iter().filter(|(_, settings)| !settings.constraints.is_empty()).collect())
}
