//! Deciding what one file needs.

use std::path::{Path, PathBuf};

use anyhow::Result;

use super::past::Past;
use crate::check::Finding;
use crate::document::{DialectName, Kind, LogKey, RowKey};
use crate::error::{Code, Severity};
use crate::git::install::{DiffDriver, key_attribute, needs_its_diff_driver};
use crate::git::{
    Attribute, AttributeFile, AttributeLine, Attributes, ObjectId, Tree, may_match, slashed,
};
use crate::log::{Dialect, Pairs};
use crate::setup::{LikelyKey, best_key, evident_pairs};
use crate::store::{
    Compression, Content, DataFile, Flags, Form, Input, KEY_OPTIONAL, Location, PAIRS,
    dialect_by_name, is_opted_out, is_ours,
};

pub(crate) enum Verdict {
    Keyed(LikelyKey),
    /// It has a key already, and its rows turn out to be pairs.
    Paired(Pairs),
    /// Its header or its attributes say all, and it only lacked the drivers.
    Described,
    /// No key is good enough.
    Sequence,
    /// `check` would refuse it for this reason.
    OptedOut(String),
    /// It has our driver already.
    Kept,
    /// A later run may find its key.
    Empty,
    /// For this reason.
    LeftAlone(String),
}

pub(crate) struct Studied {
    pub(crate) path: PathBuf,
    pub(crate) verdict: Verdict,
    /// An error that its own settings or schema leave for the user.
    pub(crate) problem: Option<String>,
    /// As they were found.
    pub(super) attributes: Attributes,
    /// The folder whose `.gitattributes` has the last word on its drivers.
    pub(super) home: PathBuf,
    /// What to add to them.
    pub(super) tokens: Vec<String>,
}

impl Studied {
    pub(super) fn of(tree: &Tree<'_>, path: &Path, past: &Past, limit: u64) -> Result<Self> {
        let (attributes, home) = (tree.attributes(path)?, home(tree, path)?);
        let mut file = Self {
            path: path.into(),
            verdict: Verdict::Kept,
            problem: None,
            attributes,
            home,
            tokens: Vec::new(),
        };
        file.verdict = match file.reason_to_leave(tree)? {
            Some(reason) => Verdict::LeftAlone(reason.into()),
            None => file.judge(tree, past, limit)?,
        };
        file.tokens = file.tokens();
        Ok(file)
    }

    pub(crate) fn is_adopted(&self) -> bool {
        matches!(
            self.verdict,
            Verdict::Keyed(_) | Verdict::Paired(_) | Verdict::Described | Verdict::Sequence
        )
    }

    /// The merge driver that ours takes the place of.
    pub(crate) fn replaced_driver(&self) -> Option<&str> {
        self.attributes
            .value("merge")
            .filter(|driver| self.is_adopted() && !["jsonlt", "text"].contains(driver))
    }

    pub(super) fn keeps_its_diff(&self) -> bool {
        needs_its_diff_driver(&self.attributes)
            || self.attributes.0.get("diff") == Some(&Attribute::Unset) && !self.is_compressed()
    }

    fn is_compressed(&self) -> bool {
        Compression::split_name(&self.path.to_string_lossy()).1.is_some()
    }

    /// With what is to be added.
    pub(super) fn planned_attributes(&self) -> Attributes {
        let mut attributes = self.attributes.clone();
        attributes.0.extend(self.tokens.iter().map(|token| match token.split_once('=') {
            Some((name, value)) => (name.to_owned(), Attribute::Value(value.into())),
            None if token.starts_with('-') => (token[1..].to_owned(), Attribute::Unset),
            None => (token.clone(), Attribute::Set),
        }));
        attributes
    }

    fn reason_to_leave(&self, tree: &Tree<'_>) -> Result<Option<&'static str>> {
        let is_unmergeable = self.attributes.0.get("merge") == Some(&Attribute::Unset)
            || self.attributes.value("merge") == Some("binary");
        let info = AttributeFile::open(tree.repo.info_attributes())?;
        let is_overridden = !self.attributes.has_our_driver()
            && info.rules().any(|(_, line)| {
                line.value("merge").is_some() && may_match(line.pattern, &slashed(&self.path))
            });
        let home = self.home.join(".gitattributes");
        Ok(match () {
            _ if is_opted_out(&self.attributes) => Some("it is opted out"),
            _ if is_unmergeable && !self.is_compressed() => Some("its attributes forbid merging"),
            _ if is_overridden => Some("info/attributes sets its merge driver"),
            _ if self.path.to_str().is_none() => Some("its name is not UTF-8"),
            _ if !tree.repo.work_tree()?.join(&home).exists()
                && tree.read_attributes_file(&home)?.is_some() =>
            {
                Some("its .gitattributes is not checked out")
            }
            _ => None,
        })
    }

    /// A name without a known extension is plain JSON Lines, unless the file has a header.
    fn dialect(&self) -> Option<DialectName> {
        (!is_ours(&self.path, &self.attributes)).then_some(DialectName::Jsonl)
    }

    fn judge(&mut self, tree: &Tree<'_>, past: &Past, limit: u64) -> Result<Verdict> {
        let (path, has_driver) = (&self.path, self.attributes.has_our_driver());
        let flags = Flags { dialect: self.dialect().map(|it| it.to_string()), ..Flags::new(limit) };
        let file = DataFile::in_tree(tree, path, &flags)?;
        let mut settings = match file.settings() {
            Ok(settings) => settings,
            Err(error) => return Ok(Verdict::LeftAlone(error.message().into())),
        };
        let content = match file.read_in(tree)? {
            Content::Text(content) => content,
            Content::Unreadable(error) if [Code::Filtered, Code::Io].contains(&error.code) => {
                return Ok(Verdict::LeftAlone(error.message().into()));
            }
            Content::Unreadable(error) => return Ok(self.unreadable(error.message().into())),
            Content::Missing => {
                return Ok(Verdict::LeftAlone("it is deleted in the work tree".into()));
            }
        };
        let edits = || edits(tree, &file, past.sample(path, content.len()));
        let propose = |dialect| anyhow::Ok(best_key(&content, dialect, &edits()?));
        let verdict = match settings.kind(&[&content]) {
            Kind::Jsonlt(LogKey::Missing) => {
                propose(Dialect::Jsonlt)?.map_or(Verdict::Described, Verdict::Keyed)
            }
            // Old versions are read only if today's has pairs.
            Kind::KeyedLines(RowKey { fields, pairs: Pairs::Undeclared })
                if evident_pairs(&content, &fields, &[]).has_partners()
                    && let pairs = evident_pairs(&content, &fields, &edits()?)
                    && pairs.has_partners() =>
            {
                Verdict::Paired(pairs)
            }
            _ if has_driver => Verdict::Kept,
            Kind::Sequence if content.trim_ascii().is_empty() => Verdict::Empty,
            Kind::Sequence if self.attributes.0.get("jsonlt-key") == Some(&Attribute::Unset) => {
                Verdict::Sequence
            }
            Kind::Sequence => propose(Dialect::Jsonl)?.map_or(Verdict::Sequence, Verdict::Keyed),
            Kind::Jsonlt(_) | Kind::KeyedLines(_) | Kind::Archive => Verdict::Described,
        };
        if let Verdict::Keyed(key) = &verdict {
            (settings.declared.key, settings.key_optional) =
                (Some(key.fields.clone()), key.is_optional);
        }
        settings.declared.pairs = verdict.pairs().unwrap_or(settings.declared.pairs);
        let problems = Location { tree: Some(tree), path }.check(&content, &settings);
        let findings = Finding::list("", &content, &problems);
        let mut errors = findings.iter().filter(|finding| finding.severity() == Severity::Error);
        let is_about_schema = |finding: &&Finding| {
            [Code::SchemaViolation, Code::InvalidSchema].contains(&finding.code)
        };
        let words = |finding: &Finding| {
            format!("line {}: {}", finding.position.map_or(1, |at| at.line), finding.message)
        };
        self.problem = errors.clone().next().map(words);
        Ok(match errors.find(|finding| !is_about_schema(finding)) {
            Some(error) => self.unreadable(words(error)),
            None => verdict,
        })
    }

    /// Whoever gave it settings meant it to be checked.
    fn unreadable(&mut self, why: String) -> Verdict {
        self.problem = None;
        match (self.attributes.has_our_settings(), self.attributes.value("merge")) {
            (false, _) if self.dialect().is_none() => Verdict::OptedOut(why),
            (true, Some("jsonlt")) => {
                self.problem = Some(why);
                Verdict::Kept
            }
            _ => Verdict::LeftAlone(why),
        }
    }

    fn tokens(&self) -> Vec<String> {
        let (key, is_optional) = match &self.verdict {
            Verdict::Keyed(key) => (Some(&key.fields), key.is_optional),
            Verdict::Paired(_) | Verdict::Described | Verdict::Sequence => (None, false),
            Verdict::OptedOut(_) => {
                // `install` gives every *.jsonlt file the drivers.
                let has_drivers = self.attributes.has_our_driver()
                    || dialect_by_name(&self.path) == Some(DialectName::Jsonlt);
                let drivers = ["!merge", "!diff"].into_iter().filter(|_| has_drivers);
                return drivers.chain(["-jsonlt-dialect"]).map(String::from).collect();
            }
            Verdict::Kept | Verdict::Empty | Verdict::LeftAlone(_) => return Vec::new(),
        };
        let own_key = self.attributes.value("jsonlt-key").and_then(|key| key.parse().ok());
        let own_dialect = self.attributes.value("jsonlt-dialect").and_then(DialectName::parse);
        let own_pairs = self.attributes.value(PAIRS).and_then(|pairs| pairs.parse().ok());
        let pairs = self.verdict.pairs().or(own_pairs).unwrap_or_default();
        let driver =
            DiffDriver::new(key.cloned().or(own_key), pairs, self.dialect().or(own_dialect));
        let tokens = [
            Some("merge=jsonlt".into()),
            (!self.keeps_its_diff()).then(|| format!("diff={}", driver.name)),
            key.map(|key| format!("jsonlt-key={}", key_attribute(key))),
            self.verdict.pairs().map(|pairs| format!("{PAIRS}={pairs}")),
            is_optional.then(|| KEY_OPTIONAL.into()),
            self.dialect().map(|dialect| format!("jsonlt-dialect={dialect}")),
        ];
        tokens.into_iter().flatten().collect()
    }
}

impl Verdict {
    /// Those that are to be declared.
    pub(crate) fn pairs(&self) -> Option<Pairs> {
        match *self {
            Self::Keyed(LikelyKey { pairs, .. }) | Self::Paired(pairs) => {
                pairs.has_partners().then_some(pairs)
            }
            _ => None,
        }
    }
}

/// Old versions under a filter may have to be downloaded, so those are not read.
fn edits(tree: &Tree<'_>, file: &DataFile, blobs: Vec<[ObjectId; 2]>) -> Result<Vec<[Input; 2]>> {
    let mut edits = Vec::new();
    for blobs in blobs.into_iter().filter(|_| !file.converts(Form::Stored)) {
        let [old, new] = blobs.map(|blob| file.read_blob(tree.repo, Some(blob)).map(Content::text));
        edits.extend(old?.ok().zip(new?.ok()).map(<[Input; 2]>::from));
    }
    Ok(edits)
}

fn home(tree: &Tree<'_>, path: &Path) -> Result<PathBuf> {
    let is_contested = |token: &str| {
        let name = AttributeLine::name_in(token);
        ["merge", "diff", "binary"].contains(&name) || name.starts_with("jsonlt-")
    };
    for folder in path.ancestors().skip(1) {
        let text = tree.read_attributes_file(&folder.join(".gitattributes"))?.unwrap_or_default();
        let text = String::from_utf8_lossy(&text);
        if text
            .lines()
            .filter_map(AttributeLine::parse)
            .flat_map(|line| line.tokens())
            .any(is_contested)
        {
            return Ok(folder.into());
        }
    }
    Ok(PathBuf::new())
}
