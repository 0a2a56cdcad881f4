//! Finding what keeps git from merging and diffing by key.

use anyhow::Result;

use super::adopt::Past;
use super::misreading::misreading;
use super::{FileProblem, SetupProblem, best_key, surroundings};
use crate::document::{Attribute, DialectName, Kind, LogKey, RowKey, Settings};
use crate::error::{Code, ErrorKind};
use crate::git::install::{
    DiffDriver, Installer, MERGE_DRIVER_KEY, Scope, TEXTCONV_KEY, attribute_files,
    declared_diff_drivers, foreign_merge_driver, missing_programs,
};
use crate::git::{AttributeLine, Repo, Tree};
use crate::log::{Log, Problem};
use crate::merge::Strategy;
use crate::store::{AttributesFrom, Content, DataFile, Flags, Location, dialect_by_name};

pub(crate) struct Diagnosis {
    pub(crate) problems: Vec<SetupProblem>,
    /// How many tracked files are data files.
    pub(crate) files: usize,
}

impl Diagnosis {
    pub(crate) fn of(repo: &Repo, limit: u64) -> Result<Self> {
        let mut problems =
            Vec::from_iter(missing_programs(repo).into_iter().map(SetupProblem::ProgramNotFound));
        problems.extend(in_attribute_lines_and_drivers(repo)?);
        let lapsed = Installer::new(Scope::Local(repo))?.lapsed_hooks(repo)?;
        problems.extend(lapsed.into_iter().map(SetupProblem::Hook));
        let (tree, flags) = (repo.current_tree()?, Flags::new(limit));
        let open = DataFile::opener(AttributesFrom::Tree(&tree), &flags);
        let files = tree
            .files(&[])?
            .iter()
            .filter_map(|path| open(path).transpose())
            .collect::<Result<Vec<_>>>()?;
        let past = Past::of(repo, &Vec::from_iter(files.iter().map(|file| file.path.clone())))?;
        let mut unset = Vec::new();
        for file in &files {
            let found = match past.shed_by(&tree, &file.path)? {
                Some((old_name, shed)) => {
                    vec![FileProblem::Shed { old_name, tokens: shed.tokens() }]
                }
                None => surroundings::problems(&tree, &file.path, &file.attributes)?
                    .into_iter()
                    .chain(in_file(&tree, file)?)
                    .collect(),
            };
            unset.extend(
                (found.is_empty() && lacks_settings(&tree, file)?).then(|| file.path.clone()),
            );
            problems.extend(
                found.into_iter().map(|problem| SetupProblem::InFile(file.path.clone(), problem)),
            );
        }
        problems.extend((!unset.is_empty()).then_some(SetupProblem::WithoutSettings(unset)));
        Ok(Self { problems, files: files.len() })
    }
}

/// Whether git merges it by line, though `adopt` would change that.
fn lacks_settings(tree: &Tree<'_>, file: &DataFile) -> Result<bool> {
    let is_by_line = match file.attributes.0.get("merge") {
        None | Some(Attribute::Set) => true,
        Some(Attribute::Value(driver)) => ["text", "union"].contains(&&**driver),
        Some(Attribute::Unset) => false,
    };
    Ok(is_by_line
        && matches!(file.read_in(tree)?, Content::Text(text) if !text.trim_ascii().is_empty()))
}

fn in_attribute_lines_and_drivers(repo: &Repo) -> Result<Vec<SetupProblem>> {
    let (mut problems, mut declares_merge) = (Vec::new(), false);
    for (file, text) in attribute_files(repo)? {
        for (text, number) in text.lines().zip(1..) {
            let Some(line) = AttributeLine::parse(text) else { continue };
            declares_merge |= line.value("merge") == Some("jsonlt");
            let problem = misreading(&line).filter(|_| line.text.contains("jsonl"));
            problems.extend(problem.map(|problem| SetupProblem::InLine {
                file: file.clone(),
                line: number,
                problem,
            }));
        }
    }
    if declares_merge && repo.config(MERGE_DRIVER_KEY).is_none() {
        problems.push(SetupProblem::NoMergeDriver);
    }
    problems.extend(
        foreign_merge_driver(repo).filter(|_| declares_merge).map(SetupProblem::ForeignMergeDriver),
    );
    let wants_textconv = repo.config(TEXTCONV_KEY).as_deref() != Some("false");
    for (name, driver) in declared_diff_drivers(repo)? {
        if wants_textconv && repo.config(&driver.config_key("textconv")).is_none() {
            problems.push(SetupProblem::NoDiffDriver(name));
        }
    }
    Ok(problems)
}

fn in_file(tree: &Tree<'_>, file: &DataFile) -> Result<Vec<FileProblem>> {
    let (DataFile { path, attributes, .. }, mut problems) = (file, Vec::new());
    let is_set_up =
        attributes.has_our_settings() || dialect_by_name(path) == Some(DialectName::Jsonlt);
    if is_set_up && !attributes.has_our_driver() {
        problems.push(FileProblem::NoMergeAttribute {
            key: attributes.value("jsonlt-key").map(String::from),
        });
    }
    match (file.settings(), file.read_in(tree)?) {
        (Err(error), _) => problems.push(FileProblem::BadSetting(error)),
        (_, Content::Unreadable(error)) if error.code != Code::Filtered => {
            problems.push(FileProblem::Unreadable(error))
        }
        (_, Content::Unreadable(_) | Content::Missing) => {}
        (Ok(settings), Content::Text(content)) => {
            let about_key = key_problem(tree.repo, file, &settings, &content);
            let is_news =
                |problem: &&Problem| about_key.is_none() || problem.code.kind() != ErrorKind::Key;
            let location = Location { tree: Some(tree), path };
            if let Some(key) = settings.declared.key.as_ref().filter(|_| about_key.is_none())
                && tree.set_by_wildcard(path)?.iter().any(|name| name == "jsonlt-key")
                && location.misfits_key(&content, &settings)
            {
                problems.push(FileProblem::Misfit(key.clone()));
                return Ok(problems);
            }
            let found = location.check(&content, &settings);
            let invalid = found
                .errors()
                .find(is_news)
                .map(|problem| FileProblem::Invalid(problem.to_error(&content)));
            problems.extend(about_key.into_iter().chain(invalid));
        }
    }
    Ok(problems)
}

fn key_problem(
    repo: &Repo,
    file: &DataFile,
    settings: &Settings,
    content: &[u8],
) -> Option<FileProblem> {
    let kind = settings.kind(&[content]);
    let format = kind.format().ok()?;
    let likely = || best_key(content, format.dialect, &[]).map(|key| key.fields.to_setting());
    let key = match kind {
        Kind::Jsonlt(LogKey::Declared(key)) | Kind::KeyedLines(RowKey { fields: key, .. }) => key,
        Kind::Jsonlt(LogKey::Missing) => return Some(FileProblem::NoKey { likely: likely() }),
        Kind::Sequence if matches!(settings.strategy, Strategy::Fields(_)) => {
            return Some(FileProblem::RulesWithoutKey { likely: likely() });
        }
        Kind::Jsonlt(LogKey::FromHeader(_)) | Kind::Sequence | Kind::Archive => return None,
    };
    let log = Log::read_leniently(content, &format);
    if let Some(header) = log.header().and_then(|header| header.key.clone()) {
        return (header != key).then_some(FileProblem::OtherKeyInHeader { header, attribute: key });
    }
    if log.lacks_its_key()
        || log.operation_count() == 0 && log.problems().count(Code::MissingKey) > 0
    {
        return Some(FileProblem::UnusedKey { key, likely: likely() });
    }
    let driver = file.attributes.value("diff").filter(|driver| driver.starts_with("jsonlt"))?;
    let command = repo.config(&format!("diff.{driver}.textconv"))?;
    if !command.contains(&DiffDriver::key_option(&key)) {
        return Some(FileProblem::DiffDriverLacksKey(key));
    }
    (!command.contains(&DiffDriver::pairs_option(format.pairs)))
        .then_some(FileProblem::DiffDriverLacksPairs(key))
}
