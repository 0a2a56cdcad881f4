//! How well a key fits the data, and which would fit better.

use std::collections::HashSet;
use std::path::PathBuf;

use anyhow::Result;

use super::key_search::likely_keys;
use crate::document::{Declared, DialectName, Kind, LogKey};
use crate::error::{Code, ErrorKind};
use crate::git::Repo;
use crate::log::{Dialect, Format, KeySpec, Log, Pairs};
use crate::store::{Content, DataFile, Flags, Input, dialect_by_name};

/// A larger file is not worth unpacking for advice.
const MOST_BYTES: u64 = 1 << 30;

/// Of one key to one file.
struct Fit {
    rows: usize,
    /// For each key field, whether some row has it.
    is_used: Vec<bool>,
    rows_with_gaps: usize,
    keyless_rows: usize,
    /// Rows that differ from another of their key.
    repeats: usize,
    has_unfit_values: bool,
}

impl Fit {
    fn of(content: &[u8], dialect: Dialect, key: &KeySpec, pairs: Pairs) -> Self {
        let log = Log::read_leniently(content, &Format { dialect, key: Some(key.clone()), pairs });
        let (mut is_used, mut rows_with_gaps) = (vec![false; key.fields().len()], 0);
        for row in log.operations() {
            is_used
                .iter_mut()
                .zip(row.key.present_fields())
                .for_each(|(is_used, is_present)| *is_used |= is_present);
            rows_with_gaps +=
                usize::from(row.key.present_fields().filter(|&is| is).count() < is_used.len());
        }
        let repeats = log
            .repeats()
            .into_iter()
            .map(|rows| HashSet::<_>::from_iter(rows.iter().map(|row| row.text)).len() - 1);
        let has_unfit_values = log.problems().fatal().any(|problem| {
            problem.code.kind() == ErrorKind::Key
                || [Code::KeyTooLong, Code::NotObject].contains(&problem.code)
        });
        Self {
            rows: log.operation_count(),
            is_used,
            rows_with_gaps,
            keyless_rows: log.operations().filter(|row| row.key.is_absent()).count(),
            repeats: repeats.sum(),
            has_unfit_values,
        }
    }

    fn is_nearly_unique(&self) -> bool {
        self.repeats * 10 <= self.rows
    }
}

#[derive(Clone)]
pub(crate) struct LikelyKey {
    pub(crate) fields: KeySpec,
    pub(crate) pairs: Pairs,
    /// Some rows lack a field of it.
    pub(crate) is_optional: bool,
}

/// The likeliest key that holds for the whole file. Each of `edits` is an old version and the next.
pub(crate) fn best_key(
    content: &[u8],
    dialect: Dialect,
    edits: &[[Input; 2]],
) -> Option<LikelyKey> {
    let mut keys = likely_keys(&[content], dialect, &as_history(edits)).into_iter();
    keys.find_map(|key| LikelyKey::if_it_fits(key, content, dialect, edits))
}

pub(super) fn as_history(edits: &[[Input; 2]]) -> Vec<[&[u8]; 2]> {
    edits.iter().map(|pair| pair.each_ref().map(|version| &version[..])).collect()
}

impl LikelyKey {
    pub(super) fn if_it_fits(
        fields: KeySpec,
        content: &[u8],
        dialect: Dialect,
        edits: &[[Input; 2]],
    ) -> Option<Self> {
        let pairs = if dialect == Dialect::Jsonl {
            evident_pairs(content, &fields, edits)
        } else {
            Pairs::default()
        };
        let fit = Fit::of(content, dialect, &fields, pairs);
        let is_optional = fit.rows_with_gaps > 0;
        let is_used = fit.keyless_rows * 3 <= fit.rows * 2;
        (!fit.has_unfit_values && fit.is_nearly_unique() && is_used).then_some(Self {
            fields,
            pairs,
            is_optional,
        })
    }
}

/// The evidence is strong if the file is nothing but pairs, more than chance would make, and so were
/// its old versions.
pub(crate) fn evident_pairs(content: &[u8], key: &KeySpec, edits: &[[Input; 2]]) -> Pairs {
    const FEWEST_PAIRS: usize = 4;
    let format = Format::new(Dialect::Jsonl, Some(key.clone()));
    let count = |version: &[u8], pairs: Pairs| {
        let log = Log::read_leniently(version, &format);
        let keyed = log.operations().filter(|row| !row.key.is_absent()).count();
        (pairs.would_fit(&log) && keyed * 2 == log.operation_count()).then_some(keyed)
    };
    let is_evident = |&pairs: &Pairs| {
        count(content, pairs).is_some_and(|count| count >= FEWEST_PAIRS)
            && edits.iter().flatten().all(|old| count(old, pairs).is_some())
    };
    [Pairs::After, Pairs::Before].into_iter().find(is_evident).unwrap_or_default()
}

/// Of a key, or of none, to the files that a pattern matches today.
#[derive(Default)]
pub(super) struct KeyFit {
    /// The key has to be optional if there is one.
    pub(super) first_with_gaps: Option<PathBuf>,
    pub(super) rows_with_gaps: usize,
    /// The first few.
    pub(super) misfits: Vec<KeyMisfit>,
    pub(super) more_misfits: usize,
}

pub(crate) struct KeyMisfit {
    pub(crate) path: PathBuf,
    pub(crate) dialect: Dialect,
    pub(crate) misfit: Misfit,
    pub(crate) better: Option<KeySpec>,
}

pub(crate) enum Misfit {
    NoKey,
    InvalidValues(KeySpec),
    UnusedField(String),
    Lacking { rows: usize, of: usize },
    Repeating { rows: usize, of: usize },
}

impl KeyFit {
    /// Files that cannot be read are left to `check`.
    pub(super) fn in_files(
        repo: &Repo,
        paths: &[PathBuf],
        key: Option<&KeySpec>,
        pairs: Pairs,
        dialect: Option<DialectName>,
    ) -> Result<Self> {
        const MOST_NAMED: usize = 5;
        let (tree, mut all) = (repo.current_tree()?, Self::default());
        for path in paths {
            let Some(dialect) = dialect.or_else(|| dialect_by_name(path)) else { continue };
            let file = DataFile::in_tree(&tree, path, &Flags::new(MOST_BYTES))?;
            let Content::Text(content) = file.read_in(&tree)? else { continue };
            let dialect = match (Declared { dialect, key: None, pairs }).kind(&[&content]) {
                Kind::Sequence | Kind::KeyedLines(_) => Dialect::Jsonl,
                Kind::Jsonlt(LogKey::Missing) => Dialect::Jsonlt,
                Kind::Jsonlt(_) | Kind::Archive => continue,
            };
            let fit = key.map(|key| (key, Fit::of(&content, dialect, key, pairs)));
            // Where `check` fails anyway on a field that no row has, allowing gaps would hide that.
            if let Some((_, fit)) = fit
                .as_ref()
                .filter(|(_, fit)| fit.rows_with_gaps > 0 && !fit.is_used.contains(&false))
            {
                all.rows_with_gaps += fit.rows_with_gaps;
                all.first_with_gaps.get_or_insert_with(|| path.clone());
            }
            let Some(misfit) = misfit(fit.as_ref()) else { continue };
            let is_named = all.misfits.len() < MOST_NAMED;
            let better = is_named.then(|| best_key(&content, dialect, &[])).flatten();
            match better.map(|better| better.fields).filter(|better| Some(better) != key) {
                None if key.is_none() && dialect == Dialect::Jsonl => {}
                better if is_named => {
                    all.misfits.push(KeyMisfit { path: path.clone(), dialect, misfit, better })
                }
                _ => all.more_misfits += 1,
            }
        }
        Ok(all)
    }
}

fn misfit(fit: Option<&(&KeySpec, Fit)>) -> Option<Misfit> {
    let Some((key, fit)) = fit else { return Some(Misfit::NoKey) };
    // A field that no row has is more likely mistyped than optional.
    let unused = key.fields().iter().zip(&fit.is_used).find(|(_, is_used)| !**is_used);
    Some(match unused {
        _ if fit.has_unfit_values => Misfit::InvalidValues(KeySpec::clone(key)),
        Some((field, _)) if fit.rows > 0 => Misfit::UnusedField(field.clone()),
        // In a file of pairs, half do.
        _ if fit.keyless_rows * 3 > fit.rows * 2 => {
            Misfit::Lacking { rows: fit.keyless_rows, of: fit.rows }
        }
        _ if !fit.is_nearly_unique() => Misfit::Repeating { rows: fit.repeats, of: fit.rows },
        _ => return None,
    })
}
