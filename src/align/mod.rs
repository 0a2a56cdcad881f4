//! Lining up two sequences of JSON values that have no keys: what stayed, what was edited, and
//! what came or went.

mod resemblance;
mod values;

use std::hash::Hash;
use std::ops::Range;

use foldhash::{HashMap, HashSet};
use gix_imara_diff::{Algorithm, Diff, NoSliderHeuristic, Token};

pub(crate) use resemblance::{Originals, Pieces, Resemblance, best_matches, look_alikes, sample};
pub(crate) use values::intern_values;

/// Numbers the distinct items of several sequences, so that comparing them is comparing integers.
pub(crate) fn intern<T: Hash + Eq, const N: usize>(
    sequences: [impl Iterator<Item = T>; N],
) -> [Vec<usize>; N] {
    let mut numbers = HashMap::default();
    sequences.map(|items| {
        let number = |item| {
            let next = numbers.len();
            *numbers.entry(item).or_insert(next)
        };
        items.map(number).collect()
    })
}

/// A stretch where two sequences differ, as a range of the old and a range of the new.
pub(crate) type Hunk = (Range<usize>, Range<usize>);

/// Where two interned sequences differ. Between the hunks they agree.
///
/// Each hunk is slid as far down as repeated items allow, so that two sides agree on where a like
/// change is.
pub(crate) fn hunks(old: &[usize], new: &[usize]) -> Vec<Hunk> {
    hunks_by(Algorithm::Myers, old, new)
}

/// The hunks that git's merges go by, which come from its histogram diff.
pub(crate) fn merge_hunks(old: &[usize], new: &[usize]) -> Vec<Hunk> {
    /// The histogram diff may read the whole file again for each hunk.
    const MOST_STEPS: usize = 100_000_000;
    if old.len().saturating_mul(new.len()) > MOST_STEPS {
        let quick = hunks(old, new);
        if quick.len().saturating_mul(old.len()) > MOST_STEPS {
            return quick;
        }
    }
    hunks_by(Algorithm::Histogram, old, new)
}

fn hunks_by(algorithm: Algorithm, old: &[usize], new: &[usize]) -> Vec<Hunk> {
    let [old, new] =
        [old, new].map(|items| items.iter().map(|&item| Token(item as u32)).collect::<Vec<_>>());
    let distinct = old.iter().chain(&new).map(|token| token.0 + 1).max().unwrap_or(0);
    let mut diff = Diff::default();
    diff.compute_with(algorithm, &old, &new, distinct);
    diff.postprocess_with(&old, &new, NoSliderHeuristic);
    let widen = |range: Range<u32>| range.start as usize..range.end as usize;
    diff.hunks().map(|hunk| (widen(hunk.before), widen(hunk.after))).collect()
}

/// For each old item that no hunk holds, its index in the new sequence.
pub(crate) fn survivors(hunks: &[Hunk], old_length: usize) -> Vec<Option<usize>> {
    let mut survivors = Vec::with_capacity(old_length);
    let mut next = 0;
    for (olds, news) in hunks {
        survivors.extend((next..).take(olds.start - survivors.len()).map(Some));
        survivors.resize(olds.end, None);
        next = news.end;
    }
    survivors.extend((next..).take(old_length - survivors.len()).map(Some));
    survivors
}

/// For each new item, the old one that it is a copy of, if any. Those that stayed in place are told by
/// their bytes. The rest may have moved or be spelt anew, and are told by their `value`.
#[cfg(feature = "cli")]
pub(crate) fn origins<V: Hash + Eq>(
    old: &[&[u8]],
    new: &[&[u8]],
    value: impl Fn(&[u8]) -> V,
) -> Vec<Option<usize>> {
    let start = old.iter().zip(new).take_while(|(old, new)| old == new).count();
    let (old, new) = (&old[start..], &new[start..]);
    let hunks = hunks_between(new, old);
    let mut origins = survivors(&hunks, new.len());
    let mut gone: HashMap<_, Vec<_>> = HashMap::default();
    for index in hunks.iter().flat_map(|(_, olds)| olds.clone()).rev() {
        gone.entry(value(old[index])).or_default().push(index);
    }
    for index in hunks.into_iter().flat_map(|(news, _)| news).take_while(|_| !old.is_empty()) {
        origins[index] = gone.get_mut(&value(new[index])).and_then(Vec::pop);
    }
    (0..start).map(Some).chain(origins.into_iter().map(|origin| Some(origin? + start))).collect()
}

/// [`hunks`], for items that are not numbered yet.
pub(crate) fn hunks_between<T: Hash + Eq>(old: &[T], new: &[T]) -> Vec<Hunk> {
    let [old, new] = intern([old.iter(), new.iter()]);
    hunks(&old, &new)
}

/// One difference, with its index in the old and in the new sequence. The index in a sequence that
/// lacks the item is the place where it would stand.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Aligned {
    Edited(usize, usize),
    Removed(usize, usize),
    Added(usize, usize),
}

/// The old items that a hunk took out, and the new ones that it put in their place.
pub(crate) type Replacement = [Vec<usize>; 2];

/// The differences, in order. `pair` says which items of each replacement were edited into which,
/// in order.
pub(crate) fn align(
    old: &[usize],
    new: &[usize],
    pair: impl FnOnce(&[Replacement]) -> Vec<Vec<(usize, usize)>>,
) -> Vec<Aligned> {
    let hunks = hunks(old, new);
    let gone: HashSet<_> = hunks.iter().flat_map(|(olds, _)| &old[olds.clone()]).collect();
    let come: HashSet<_> = hunks.iter().flat_map(|(_, news)| &new[news.clone()]).collect();
    // A value that went here and came there has moved, and is no part of an edit.
    let replacement = |(olds, news): &Hunk| {
        [
            olds.clone().filter(|&i| !come.contains(&old[i])).collect(),
            news.clone().filter(|&j| !gone.contains(&new[j])).collect(),
        ]
    };
    let pairs = pair(&Vec::from_iter(hunks.iter().map(replacement)));
    let mut differences = Vec::new();
    for ((olds, news), pairs) in hunks.into_iter().zip(pairs) {
        let (mut i, mut j) = (olds.start, news.start);
        for (next_i, next_j) in pairs.into_iter().chain([(olds.end, news.end)]) {
            differences.extend((i..next_i).map(|i| Aligned::Removed(i, j)));
            differences.extend((j..next_j).map(|j| Aligned::Added(next_i, j)));
            differences.extend((next_i < olds.end).then_some(Aligned::Edited(next_i, next_j)));
            (i, j) = (next_i + 1, next_j + 1);
        }
    }
    differences
}

/// Gives each item of the shorter list its most similar partner in the longer, keeping order.
pub(crate) fn pair_up(
    olds: &[usize],
    news: &[usize],
    old_pieces: &dyn Fn(usize) -> Pieces,
    new_pieces: &dyn Fn(usize) -> Pieces,
) -> Vec<(usize, usize)> {
    const MOST_COMPARISONS: usize = 100_000;
    if olds.len() > news.len() {
        return pair_up(news, olds, new_pieces, old_pieces)
            .into_iter()
            .map(|(j, i)| (i, j))
            .collect();
    }
    let choices = news.len() - olds.len() + 1;
    if olds.is_empty() || choices == 1 || olds.len() * choices > MOST_COMPARISONS {
        return olds.iter().copied().zip(news.iter().copied()).collect();
    }
    let (short, long): (Vec<_>, Vec<_>) = (
        olds.iter().copied().map(old_pieces).collect(),
        news.iter().copied().map(new_pieces).collect(),
    );

    // `best[i][skip]`: the highest total for items `i..`, if at least `skip` partners are passed
    // over.
    let mut best = vec![vec![0; choices + 1]; short.len() + 1];
    let mut takes = vec![vec![false; choices]; short.len()];
    for (i, own) in short.iter().enumerate().rev() {
        for skip in (0..choices).rev() {
            let here = own.shared_with(&long[i + skip]) + best[i + 1][skip];
            takes[i][skip] = here >= best[i][skip + 1];
            best[i][skip] = here.max(best[i][skip + 1]);
        }
    }
    let mut skip = 0;
    let partner = |(i, takes): (usize, &Vec<bool>)| {
        skip += takes[skip..].iter().take_while(|&&takes| !takes).count();
        (olds[i], news[i + skip])
    };
    takes.iter().enumerate().map(partner).collect()
}
