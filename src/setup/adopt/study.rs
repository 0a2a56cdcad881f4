//! Deciding what one file needs.

use std::path::{Path, PathBuf};

use anyhow::Result;

use super::past::Past;
use super::siblings::Shape;
use crate::check::Finding;
use crate::document::{
    Attribute, Attributes, DialectName, KEY_OPTIONAL, Kind, LogKey, PAIRS, RowKey,
};
use crate::error::{Code, Severity};
use crate::git::install::{DiffDriver, key_attribute, needs_its_diff_driver};
use crate::git::{AttributeFile, AttributeLine, ObjectId, Tree, may_match, slashed};
use crate::log::{Dialect, KeySpec, Log, Pairs, lines};
use crate::setup::key_fit::as_history;
use crate::setup::key_search::passed_over;
use crate::setup::{LikelyKey, PassedOver, best_key, evident_pairs};
use crate::store::{
    Compression, Content, DataFile, Flags, Form, Input, Location, dialect_by_name, is_data_file,
    is_opted_out,
};

const FOR_A_KEY: [&str; 8] = [
    "jsonlt-key",
    KEY_OPTIONAL,
    PAIRS,
    "jsonlt-merge",
    "jsonlt-rules",
    "jsonlt-volatile",
    "jsonlt-identity",
    "jsonlt-table",
];

pub(crate) enum Verdict {
    Keyed(LikelyKey),
    /// It has a key already, and its rows turn out to be pairs.
    Paired(Pairs),
    /// Its header or its attributes say all, and it only lacked the drivers.
    Described,
    /// It gets back the settings that it had under this name.
    Renamed(PathBuf),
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
    pub(crate) passed_over: Option<PassedOver>,
    /// The key that it had, and does not fit.
    pub(crate) misfit: Option<KeySpec>,
    /// `None` unless it is plain JSON Lines.
    pub(super) shape: Option<Shape>,
    /// As they were found.
    pub(super) attributes: Attributes,
    /// The folder whose `.gitattributes` has the last word on its drivers.
    pub(super) home: PathBuf,
    /// What to add to them.
    pub(super) tokens: Vec<String>,
}

/// What the files of its shape suggest.
pub(super) enum Kin {
    None,
    Keyed(KeySpec),
    Keyless,
}

pub(super) struct Study<'s> {
    pub(super) past: &'s Past,
    pub(super) limit: u64,
}

impl Study<'_> {
    pub(super) fn file(&self, tree: &Tree<'_>, path: &Path, kin: &Kin) -> Result<Studied> {
        let (attributes, home) = (tree.attributes(path)?, home(tree, path)?);
        let mut file = Studied {
            path: path.into(),
            verdict: Verdict::Kept,
            problem: None,
            passed_over: None,
            misfit: None,
            shape: None,
            attributes,
            home,
            tokens: Vec::new(),
        };
        match (file.reason_to_leave(tree)?, self.past.shed_by(tree, path)?) {
            (Some(reason), _) => file.verdict = Verdict::LeftAlone(reason.into()),
            (None, Some((old, shed))) => {
                (file.verdict, file.tokens) = (Verdict::Renamed(old), shed.tokens())
            }
            (None, None) => {
                file.verdict = file.judge(tree, self, kin)?;
                file.tokens = file.tokens();
            }
        }
        Ok(file)
    }
}

impl Studied {
    pub(crate) fn is_adopted(&self) -> bool {
        matches!(
            self.verdict,
            Verdict::Keyed(_)
                | Verdict::Paired(_)
                | Verdict::Described
                | Verdict::Renamed(_)
                | Verdict::Sequence
        )
    }

    /// Whether its key, or its lack of one, is ours to choose.
    pub(super) fn is_open(&self) -> bool {
        matches!(self.verdict, Verdict::Keyed(_) | Verdict::Sequence)
            || matches!(self.verdict, Verdict::Kept) && !self.attributes.has_our_settings()
    }

    pub(super) fn has_optional(&self, key: Option<&KeySpec>) -> bool {
        matches!(&self.verdict, Verdict::Keyed(own) if Some(&own.fields) == key && own.is_optional)
    }

    pub(super) fn make_optional(&mut self, key: Option<&KeySpec>) {
        if let Verdict::Keyed(own) = &mut self.verdict
            && Some(&own.fields) == key
        {
            own.is_optional = true;
            self.tokens = self.tokens();
        }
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
        (!is_data_file(&self.path, &self.attributes)).then_some(DialectName::Jsonl)
    }

    fn judge(
        &mut self,
        tree: &Tree<'_>,
        &Study { past, limit }: &Study<'_>,
        kin: &Kin,
    ) -> Result<Verdict> {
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
        let location = Location { tree: Some(tree), path };
        if matches!(settings.kind(&[&content]), Kind::KeyedLines(_) | Kind::Sequence) {
            self.shape = Shape::of(&content);
        }
        // A few bad rows are for a person to mend, and no reason to give a key up.
        let has_few_bad_rows = settings.kind(&[&content]).format().is_ok_and(|format| {
            let log = Log::read_leniently(&content, &format);
            let keyed = log.operations().filter(|row| !row.key.is_absent()).count();
            log.error().is_some() && keyed * 2 > lines(&content).count()
        });
        if !has_few_bad_rows && location.misfits_key(&content, &settings) {
            (self.misfit, settings.declared.pairs) =
                (settings.declared.key.take(), Pairs::default());
        }
        let (is_small, mut passed) = (self.shape.as_ref().is_some_and(Shape::is_small), None);
        let mut propose = |dialect| {
            let edits = edits()?;
            let fitting =
                |key: &KeySpec| LikelyKey::if_it_fits(key.clone(), &content, dialect, &edits);
            // Its present key may only need to be optional.
            let key = self.misfit.as_ref().and_then(fitting).or_else(|| match kin {
                Kin::Keyless if is_small => None,
                Kin::Keyed(key) if let Some(key) = fitting(key) => Some(key),
                _ => best_key(&content, dialect, &edits),
            });
            passed = passed_over(
                &content,
                dialect,
                &as_history(&edits),
                key.as_ref().map(|it| &it.fields),
            );
            anyhow::Ok(key)
        };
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
            // A file that was too small to show its key may have grown.
            Kind::Sequence if has_driver && !self.attributes.has_our_settings() => {
                propose(Dialect::Jsonl)?.map_or(Verdict::Kept, Verdict::Keyed)
            }
            _ if has_driver && self.misfit.is_none() => Verdict::Kept,
            Kind::Sequence if content.trim_ascii().is_empty() => Verdict::Empty,
            Kind::Sequence if self.attributes.0.get("jsonlt-key") == Some(&Attribute::Unset) => {
                Verdict::Sequence
            }
            Kind::Sequence => propose(Dialect::Jsonl)?.map_or(Verdict::Sequence, Verdict::Keyed),
            Kind::Jsonlt(_) | Kind::KeyedLines(_) | Kind::Archive => Verdict::Described,
        };
        self.passed_over = passed.filter(|_| !matches!(verdict, Verdict::Kept));
        if let Verdict::Keyed(key) = &verdict {
            (settings.declared.key, settings.key_optional) =
                (Some(key.fields.clone()), key.is_optional);
        }
        settings.declared.pairs = verdict.pairs().unwrap_or(settings.declared.pairs);
        let problems = location.check(&content, &settings);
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
            Verdict::Renamed(_) | Verdict::Kept | Verdict::Empty | Verdict::LeftAlone(_) => {
                return Vec::new();
            }
        };
        let kept = |name| self.attributes.value(name).filter(|_| self.misfit.is_none());
        let own_key = kept("jsonlt-key").and_then(|key| key.parse().ok());
        let own_dialect = self.attributes.value("jsonlt-dialect").and_then(DialectName::parse);
        let own_pairs = kept(PAIRS).and_then(|pairs| pairs.parse().ok());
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
        let mut tokens: Vec<_> = tokens.into_iter().flatten().collect();
        // What came with a key that is given up was meant for other rows. The drivers and the checks stay.
        if self.misfit.is_some() && self.misfit.as_ref() != key {
            let is_set =
                |name: &str| tokens.iter().any(|token| AttributeLine::name_in(token) == name);
            let stale = FOR_A_KEY
                .into_iter()
                .filter(|name| self.attributes.0.contains_key(*name) && !is_set(name));
            tokens.extend(Vec::from_iter(stale.map(|name| format!("!{name}"))));
        }
        tokens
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
pub(super) fn edits(
    tree: &Tree<'_>,
    file: &DataFile,
    blobs: Vec<[ObjectId; 2]>,
) -> Result<Vec<[Input; 2]>> {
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
