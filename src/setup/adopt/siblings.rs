//! Judging files of one shape together. A small shard has too few rows to show its key, and any field
//! of it may be unique by chance.

use std::cmp::Reverse;
use std::collections::BTreeSet;
use std::path::Path;

use anyhow::Result;

use super::past::Past;
use super::patterns::ending;
use super::study::edits;
use super::{Studied, Verdict};
use crate::git::Tree;
use crate::json::Json;
use crate::log::{Dialect, KeySpec, lines};
use crate::setup::key_fit::as_history;
use crate::setup::key_search::{ENOUGH_ROWS, likely_keys};
use crate::store::{DataFile, Flags};

const MOST_POOLED_FILES: usize = 200;
const MOST_POOLED_BYTES: usize = 16 << 20;
const FILES_WITH_HISTORY: usize = 4;

/// What the first rows of a file of plain JSON Lines look like.
#[derive(Clone)]
pub(super) struct Shape {
    fields: BTreeSet<Vec<u8>>,
    rows: usize,
}

impl Shape {
    pub(super) fn of(content: &[u8]) -> Option<Self> {
        let mut scanner = Dialect::Jsonl.scanner();
        let rows = lines(content).take(100).filter(|line| scanner.scan(line.text).is_ok());
        let rows: Vec<_> = rows.map(|line| Json::from_scanned(line.text)).collect();
        let fields = rows
            .iter()
            .filter_map(Json::as_object)
            .flat_map(|row| row.keys().map(|name| name.to_vec()));
        Some(Self { fields: fields.collect(), rows: rows.len() }).filter(|it| !it.fields.is_empty())
    }

    pub(super) fn is_small(&self) -> bool {
        self.rows < ENOUGH_ROWS
    }
}

/// Neighbours need only have most fields in common.
fn are_siblings([one, other]: [(&Path, &Shape); 2]) -> bool {
    let (shared, fewest) = (
        one.1.fields.intersection(&other.1.fields).count(),
        one.1.fields.len().min(other.1.fields.len()),
    );
    let is_alike =
        one.1.fields == other.1.fields || one.0.parent() == other.0.parent() && shared * 2 > fewest;
    is_alike && ending(one.0) == ending(other.0)
}

/// Indices of files, the larger first. Each family has several.
pub(super) fn families(files: &[Studied]) -> Vec<Vec<usize>> {
    let mut shaped: Vec<_> = files
        .iter()
        .enumerate()
        .filter_map(|(index, file)| Some((index, (&*file.path, file.shape.as_ref()?))))
        .collect();
    shaped.sort_by_key(|(_, (_, shape))| Reverse((shape.rows, shape.fields.len())));
    let mut families: Vec<(_, Vec<usize>)> = Vec::new();
    for (index, file) in shaped {
        match families.iter_mut().find(|(first, _)| are_siblings([*first, file])) {
            Some((_, members)) => members.push(index),
            None => families.push((file, vec![index])),
        }
    }
    families.into_iter().map(|(_, members)| members).filter(|members| members.len() > 1).collect()
}

/// The key that some of them have already, or else the one that all their rows together suggest.
pub(super) fn key_of(
    tree: &Tree<'_>,
    family: &[&Studied],
    past: &Past,
    limit: u64,
) -> Result<Option<KeySpec>> {
    let settled =
        family.iter().filter(|file| matches!(file.verdict, Verdict::Kept | Verdict::Described));
    if let Some(key) = settled.filter_map(|file| file.attributes.value("jsonlt-key")).next() {
        return Ok(key.parse().ok());
    }
    let (mut contents, mut history, mut bytes) = (Vec::new(), Vec::new(), 0);
    for member in family.iter().take(MOST_POOLED_FILES) {
        let file = DataFile::in_tree(tree, &member.path, &Flags::new(limit))?;
        let Ok(content) = file.read_in(tree)?.text() else { continue };
        if contents.len() < FILES_WITH_HISTORY {
            history.extend(edits(tree, &file, past.sample(&member.path, content.len()))?);
        }
        bytes += content.len();
        contents.push(content);
        if bytes > MOST_POOLED_BYTES {
            break;
        }
    }
    let contents = Vec::from_iter(contents.iter().map(|content| &content[..]));
    Ok(likely_keys(&contents, Dialect::Jsonl, &as_history(&history)).into_iter().next())
}
