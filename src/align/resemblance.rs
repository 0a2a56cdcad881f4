//! How much a new value resembles an old one. Sequences, changes of key and diffs all go by this.
//!
//! A value is a bag of [`Pieces`]: each scalar with its path, and each word of a text. A piece says
//! more the fewer old values have it, so an id outweighs a status. The scalars that no other old
//! value has are its *own*.

use std::hash::BuildHasher;

use foldhash::fast::FixedState;
use foldhash::{HashMap, HashSet};

use crate::json::{Decimal, Json};

/// A piece that more values have says too little to be worth following.
const MOST_HOLDERS: usize = 64;
/// How many old values each new one may turn out to be an edit of.
const CANDIDATES: usize = 3;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Resemblance {
    /// It has a string or a number that is the old value's own.
    Slight,
    /// It has half of the old value's pieces, by their weight.
    Fair,
    /// It has half of the old value's own scalars, or is the only copy of it.
    Strong,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct Piece {
    hash: u64,
    sort: Sort,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
enum Sort {
    /// All scalars of a record together, if it has several.
    Whole,
    Word,
    /// Null, a boolean or an empty string.
    Constant,
    Number,
    Text,
}

impl Sort {
    fn is_scalar(self) -> bool {
        !matches!(self, Self::Whole | Self::Word)
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Words {
    Counted,
    Skipped,
}

/// Sorted, and each once.
pub(crate) struct Pieces(Vec<Piece>);

impl Pieces {
    pub(crate) fn of<'a>(values: impl IntoIterator<Item = Json<'a>>) -> Self {
        Self::collected(values, Words::Counted)
    }

    fn collected<'a>(values: impl IntoIterator<Item = Json<'a>>, words: Words) -> Self {
        let mut pieces = Vec::new();
        values.into_iter().for_each(|value| collect(&value, 0, words, &mut pieces));
        pieces.sort_unstable();
        pieces.dedup();
        Self(pieces)
    }

    /// Enough to tell a strong resemblance, in which words play no part.
    pub(crate) fn of_record<'a>(rows: impl IntoIterator<Item = Json<'a>>) -> Self {
        let Self(mut pieces) = Self::collected(rows, Words::Skipped);
        // Values that are each common may still be rare together.
        if pieces.len() > 1 {
            let whole = Piece { hash: FixedState::default().hash_one(&pieces), sort: Sort::Whole };
            pieces.insert(pieces.partition_point(|piece| *piece < whole), whole);
        }
        Self(pieces)
    }

    pub(super) fn of_text(scanned: &[u8]) -> Self {
        Self::of([Json::from_scanned(scanned)])
    }

    pub(super) fn shared_with(&self, other: &Self) -> usize {
        self.0.iter().filter(|piece| other.has(piece)).count()
    }

    fn has(&self, piece: &Piece) -> bool {
        self.0.binary_search(piece).is_ok()
    }
}

/// `path` is a hash. It leaves array indices out, since an edit shifts them.
fn collect(value: &Json<'_>, path: u64, words: Words, pieces: &mut Vec<Piece>) {
    // Fixed, so that the same input always gives the same merge.
    let hasher = FixedState::with_seed(path);
    let mut add = |hash, sort| pieces.push(Piece { hash, sort });
    match value {
        Json::Null | Json::Bool(_) => add(hasher.hash_one(value), Sort::Constant),
        Json::Number(text) => add(hasher.hash_one(Decimal::new(text)), Sort::Number),
        Json::String(text) => {
            add(hasher.hash_one(text), if text.is_empty() { Sort::Constant } else { Sort::Text });
            if words == Words::Counted && text.contains(&b' ') {
                text.split(|&byte| byte == b' ')
                    .for_each(|word| add(hasher.hash_one(word), Sort::Word));
            }
        }
        Json::Array(elements) => {
            elements.iter().for_each(|element| collect(element, path, words, pieces))
        }
        Json::Object(members) => members
            .iter()
            .for_each(|(name, value)| collect(value, hasher.hash_one(name), words, pieces)),
    }
}

#[derive(Default)]
struct Holders {
    /// The first few, among the old values.
    indices: Vec<usize>,
    /// Among all of those and the bystanders.
    count: usize,
}

/// How much of an old value a new one has.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Overlap {
    /// The share of its own scalars.
    pub(crate) own: f64,
    /// The share of its pieces, by their weight.
    content: f64,
    /// How many of its own numbers, and of its own strings.
    own_numbers: usize,
    own_texts: usize,
    is_only_copy: bool,
}

impl Overlap {
    pub(crate) fn resemblance(self) -> Option<Resemblance> {
        match self {
            Self { own: 0.5.., .. } => Some(Resemblance::Strong),
            Self { content: 0.5.., .. } => Some(Resemblance::Fair),
            _ => (self.own_numbers + self.own_texts > 0).then_some(Resemblance::Slight),
        }
    }

    pub(crate) fn is_closer_than(self, other: Self) -> bool {
        self.own > other.own
    }

    /// Whether there is more to it than one number or flag, which two values easily share by chance.
    pub(crate) fn is_beyond_chance(self) -> bool {
        self.own_texts > 0 || self.own_numbers > 1 || self.is_only_copy
    }
}

/// The old values that may have become new ones, and how common each of their pieces is.
pub(crate) struct Originals {
    values: Vec<Pieces>,
    holders: HashMap<Piece, Holders>,
    /// For each value, the number of its own scalars and the weight of all its pieces.
    totals: Vec<(usize, f64)>,
}

impl Originals {
    pub(crate) fn new(values: Vec<Pieces>) -> Self {
        let mut holders: HashMap<Piece, Holders> = HashMap::default();
        for (index, value) in values.iter().enumerate() {
            for &piece in &value.0 {
                let holders = holders.entry(piece).or_default();
                holders.indices.extend((holders.count <= MOST_HOLDERS).then_some(index));
                holders.count += 1;
            }
        }
        let mut originals = Self { values, holders, totals: Vec::new() };
        originals.count_bystanders([]);
        originals
    }

    /// Bystanders are the other old values. They show what is common.
    pub(crate) fn count_bystanders(&mut self, bystanders: impl IntoIterator<Item = Pieces>) {
        for piece in bystanders.into_iter().flat_map(|pieces| pieces.0) {
            self.holders.entry(piece).and_modify(|holders| holders.count += 1);
        }
        let totals = |value: &Pieces| {
            let weights = value.0.iter().map(|piece| 1.0 / self.holders[piece].count as f64);
            (self.own_pieces(value).filter(|piece| piece.sort.is_scalar()).count(), weights.sum())
        };
        self.totals = self.values.iter().map(totals).collect();
    }

    fn own_pieces<'s>(&'s self, value: &'s Pieces) -> impl Iterator<Item = &'s Piece> {
        value.0.iter().filter(|piece| piece.sort != Sort::Word && self.holders[piece].count == 1)
    }

    /// With each old value that it has anything telling of, by index.
    pub(crate) fn overlaps(&self, new: &Pieces) -> HashMap<usize, Overlap> {
        let mut overlaps: HashMap<usize, Overlap> = HashMap::default();
        for piece in &new.0 {
            let holders = self.holders.get(piece).filter(|held| held.indices.len() <= MOST_HOLDERS);
            let Some(Holders { indices, count }) = holders else { continue };
            for &old in indices {
                let overlap = overlaps.entry(old).or_default();
                overlap.content += 1.0 / *count as f64;
                overlap.own += f64::from(*count == 1 && piece.sort.is_scalar());
                overlap.is_only_copy |= *count == 1 && piece.sort == Sort::Whole;
                overlap.own_numbers += usize::from(*count == 1 && piece.sort == Sort::Number);
                overlap.own_texts += usize::from(*count == 1 && piece.sort == Sort::Text);
            }
        }
        for (&old, overlap) in &mut overlaps {
            let (own, weight) = self.totals[old];
            (overlap.own, overlap.content) =
                (overlap.own / own.max(1) as f64, overlap.content / weight);
            overlap.own = if overlap.is_only_copy { 1.0 } else { overlap.own };
        }
        overlaps
    }

    /// Whether `one` has something of this old value's own that `other` lacks.
    pub(crate) fn has_more_of(&self, old: usize, one: &Pieces, other: &Pieces) -> bool {
        self.own_pieces(&self.values[old]).any(|piece| one.has(piece) && !other.has(piece))
    }
}

/// Pairs old values with new ones that resemble them at least this much. All are scanned text. On a
/// tie, the earlier old value wins.
pub(crate) fn look_alikes(
    olds: &[&[u8]],
    news: &[&[u8]],
    bystanders: &[&[u8]],
    least: Resemblance,
) -> Vec<(usize, usize)> {
    if olds.is_empty() || news.is_empty() {
        return Vec::new();
    }
    let mut originals = Originals::new(olds.iter().copied().map(Pieces::of_text).collect());
    originals.count_bystanders(bystanders.iter().copied().map(Pieces::of_text));
    let mut candidates = Vec::new();
    for (new, text) in news.iter().enumerate() {
        let mut likely: Vec<_> = (originals.overlaps(&Pieces::of_text(text)).into_iter())
            .filter(|(_, overlap)| overlap.resemblance() >= Some(least))
            .map(|(old, overlap)| (overlap.content, old, new))
            .collect();
        likely.sort_unstable_by(best_first);
        candidates.extend(likely.into_iter().take(CANDIDATES));
    }
    best_matches(candidates)
}

/// Enough of `count` old values to tell what is common among them, by index.
pub(crate) fn sample(count: usize) -> impl Iterator<Item = usize> {
    const SIZE: usize = 1_000;
    (0..count).step_by(count / SIZE + 1)
}

/// Takes each old and each new value at most once. A candidate is a score, an old and a new value.
pub(crate) fn best_matches(mut candidates: Vec<(f64, usize, usize)>) -> Vec<(usize, usize)> {
    candidates.sort_unstable_by(best_first);
    let (mut taken_olds, mut taken_news) = (HashSet::default(), HashSet::default());
    let pairs = candidates.into_iter().map(|(_, old, new)| (old, new));
    pairs
        .filter(|&(old, new)| {
            !taken_news.contains(&new) && taken_olds.insert(old) && taken_news.insert(new)
        })
        .collect()
}

fn best_first(a: &(f64, usize, usize), b: &(f64, usize, usize)) -> std::cmp::Ordering {
    b.0.total_cmp(&a.0).then((a.1, a.2).cmp(&(b.1, b.2)))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn pairs<const N: usize>(texts: [&[&str]; N]) -> Vec<(usize, usize)> {
        let texts = texts.map(|texts| texts.iter().map(|text| text.as_bytes()).collect::<Vec<_>>());
        let mut pairs = look_alikes(&texts[0], &texts[1], &texts[2], Resemblance::Slight);
        pairs.sort_unstable();
        pairs
    }

    #[test]
    fn a_rare_piece_outweighs_common_ones() {
        let olds = [r#"{"n":1,"s":"open","t":"x"}"#, r#"{"n":2,"s":"open","t":"x"}"#];
        let news = [r#"{"n":9,"s":"open","t":"x"}"#, r#"{"n":1,"s":"done","t":"y"}"#];
        assert_eq!(pairs([&olds, &news, &[r#"{"n":3,"s":"open","t":"x"}"#]]), [(0, 1)]);
    }

    #[test]
    fn a_text_is_known_by_its_words() {
        let news = [r#""quite another thing""#, r#""the quick brown fox leaps""#];
        assert_eq!(pairs([&[r#""the quick brown fox jumps""#], &news, &[]]), [(0, 1)]);
    }
}
