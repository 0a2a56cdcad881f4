//! From a verdict for each file to a few lines of attributes.
//!
//! Files that agree share the narrowest pattern that has them all. It may cover fewer others, which
//! later lines then set right, but never a file that is to be left as it is.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::fmt;
use std::path::{Path, PathBuf};

use super::{Studied, Verdict};
use crate::git::{AttributeLine, escape_glob, may_match, quote_pattern, slashed};
use crate::store::{Compression, dialect_by_name};

pub(crate) struct Line {
    /// The `.gitattributes`, from the top level.
    pub(crate) file: PathBuf,
    pub(crate) pattern: String,
    pub(super) tokens: Vec<String>,
    /// The files that it is for, by index.
    pub(super) members: Vec<usize>,
}

impl fmt::Display for Line {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.pattern, self.tokens.join(" "))
    }
}

/// The extension with its dot, and any for compression after it. Else the whole name.
pub(super) fn ending(path: &Path) -> String {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let stem = Compression::split_name(&name).0.len();
    name[name[..stem].rfind('.').unwrap_or(0)..].to_owned()
}

pub(super) fn lines(files: &[Studied], present: &[PathBuf]) -> Vec<Line> {
    let mut groups: BTreeMap<_, Vec<_>> = BTreeMap::new();
    for (index, file) in files.iter().enumerate().filter(|(_, file)| !file.tokens.is_empty()) {
        let group = (&file.home, ending(&file.path), &file.tokens, may_be_overruled(file));
        groups.entry(group).or_default().push(index);
    }
    let mut groups: Vec<_> = groups.into_values().collect();
    groups.sort_by_key(|group| (!files[group[0]].is_adopted(), Reverse(group.len()), group[0]));
    let empty = (0..files.len()).filter(|&index| matches!(files[index].verdict, Verdict::Empty));
    let indices = files.iter().enumerate().map(|(index, file)| (&*file.path, index)).collect();
    let mut writer = Writer {
        files,
        present,
        indices,
        unwritten: groups.concat().into_iter().chain(empty.clone()).collect(),
        inherited: HashMap::new(),
        lines: Vec::new(),
    };
    groups.iter().for_each(|group| writer.cover(group));
    // So that its first rows are not refused, and a later run can still choose its key.
    for index in empty {
        if writer.inherited.contains_key(&index) {
            writer.cover(&[index]);
        }
    }
    writer.lines
}

/// Whether a later line can give it back all that it had.
fn may_be_overruled(file: &Studied) -> bool {
    let has_drivers = ["merge", "diff"].iter().any(|name| file.attributes.0.contains_key(*name));
    !file.attributes.has_our_settings()
        && !file.keeps_its_diff()
        && (file.is_adopted() || !has_drivers)
}

struct Writer<'w> {
    files: &'w [Studied],
    present: &'w [PathBuf],
    indices: HashMap<&'w Path, usize>,
    unwritten: BTreeSet<usize>,
    /// The names of the attributes that earlier lines gave a file that they were not for.
    inherited: HashMap<usize, BTreeSet<String>>,
    lines: Vec<Line>,
}

impl Writer<'_> {
    /// From its home folder.
    fn relative(&self, index: usize) -> String {
        let Studied { path, home, .. } = &self.files[index];
        slashed(path.strip_prefix(home).unwrap_or(path))
    }

    fn cover(&mut self, group: &[usize]) {
        let (first, paths) = (
            &self.files[group[0]],
            Vec::from_iter(group.iter().map(|&index| self.relative(index))),
        );
        let shared = common_start(paths.iter().map(String::as_str));
        let folder = &shared[..shared.rfind('/').map_or(0, |slash| slash + 1)];
        // An opt-out names its file, so that no later file goes unchecked by chance.
        let candidates =
            if first.is_adopted() { candidates(first, &paths, folder) } else { Vec::new() };
        let judged = candidates
            .into_iter()
            .filter_map(|pattern| Some((self.bystanders(&pattern, group)?, pattern)));
        if let Some((bystanders, pattern)) = judged
            .filter(|(others, _)| others.len() < group.len())
            .min_by_key(|(others, _)| others.len())
        {
            let names = first.tokens.iter().map(|token| AttributeLine::name_in(token).to_owned());
            bystanders
                .into_iter()
                .for_each(|other| self.inherited.entry(other).or_default().extend(names.clone()));
            return self.write(&pattern, group);
        }
        let mut by_subfolder: BTreeMap<_, Vec<_>> = BTreeMap::new();
        for (path, &index) in paths.iter().zip(group) {
            by_subfolder
                .entry(path[folder.len()..].split_once('/').map(|(name, _)| name))
                .or_default()
                .push(index);
        }
        if by_subfolder.len() > 1 {
            return by_subfolder.values().for_each(|part| self.cover(part));
        }
        paths
            .iter()
            .zip(group)
            .for_each(|(path, &index)| self.write(&format!("/{}", escape_glob(path)), &[index]));
    }

    /// The other files that a pattern covers. `None` if one of them must not be.
    fn bystanders(&self, pattern: &str, group: &[usize]) -> Option<Vec<usize>> {
        let (home, members) = (&self.files[group[0]].home, BTreeSet::from_iter(group));
        let is_covered = |path: &&PathBuf| {
            path.strip_prefix(home).is_ok_and(|path| may_match(pattern, &slashed(path)))
        };
        let mut bystanders = Vec::new();
        for path in self.present.iter().filter(is_covered) {
            let index = *self.indices.get(&**path)?;
            let other = &self.files[index];
            let is_free = other.home == *home && may_be_overruled(other);
            if !members.contains(&index) {
                bystanders.push((is_free && self.unwritten.contains(&index)).then_some(index)?);
            }
        }
        Some(bystanders)
    }

    fn write(&mut self, pattern: &str, group: &[usize]) {
        let Studied { home, tokens, .. } = &self.files[group[0]];
        let is_set =
            |name: &String| tokens.iter().any(|token| AttributeLine::name_in(token) == name);
        let inherited: BTreeSet<_> =
            group.iter().filter_map(|index| self.inherited.get(index)).flatten().collect();
        let resets =
            inherited.into_iter().filter(|name| !is_set(name)).map(|name| format!("!{name}"));
        let tokens = tokens.iter().cloned().chain(resets).collect();
        self.unwritten.retain(|index| !group.contains(index));
        self.lines.push(Line {
            file: home.join(".gitattributes"),
            pattern: quote_pattern(pattern),
            tokens,
            members: group.into(),
        });
    }
}

/// The patterns that have all these paths, the preferred first. `folder` has them all.
fn candidates(first: &Studied, paths: &[String], folder: &str) -> Vec<String> {
    let ending = ending(&first.path);
    let by_ending = format!("*{}", escape_glob(&ending));
    // A header makes the line right for files that are yet to come.
    let is_general = matches!(first.verdict, Verdict::Described)
        && ending == ".jsonlt"
        && !first.attributes.has_our_settings();
    let mut candidates = Vec::from_iter(is_general.then(|| by_ending.clone()));
    if paths.len() == 1 {
        return candidates;
    }
    let is_flat = paths.iter().all(|path| !path[folder.len()..].contains('/'));
    let start = if folder.is_empty() { "/".into() } else { escape_glob(folder) }
        + if is_flat { "" } else { "**/" };
    let names = || paths.iter().map(|path| path.rsplit('/').next().unwrap_or(path));
    let stem = common_start(names().map(|name| &name[..name.len() - ending.len()]));
    if names().all(|name| name.len() == stem.len() + ending.len()) {
        candidates.push(format!("{start}{}", escape_glob(&format!("{stem}{ending}"))));
    }
    // Of a name that is not ours, such as .json, the next file is unlikely to be JSON Lines.
    if dialect_by_name(&first.path).is_some() {
        candidates.extend(folder.is_empty().then(|| by_ending.clone()));
        candidates
            .extend(["", stem].map(|stem| format!("{start}{}{by_ending}", escape_glob(stem))));
    }
    candidates
}

fn common_start<'t>(texts: impl Iterator<Item = &'t str>) -> &'t str {
    let shared = |one: &'t str, other: &'t str| {
        let same = one.chars().zip(other.chars()).take_while(|(own, theirs)| own == theirs);
        &one[..same.map(|(character, _)| character.len_utf8()).sum()]
    };
    texts.reduce(shared).unwrap_or_default()
}
