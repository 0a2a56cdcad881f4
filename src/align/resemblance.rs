//! Telling which new values are edits of which old ones, wherever they stand.
//!
//! A value is a bag of pieces: each scalar with its path, and each word of a text. A piece counts
//! for more the fewer old values have it, so an id outweighs a status.

use std::hash::BuildHasher;

use foldhash::fast::FixedState;
use foldhash::{HashMap, HashSet};

use crate::json::{Decimal, Json};

/// A piece that more values have says too little to be worth following.
const MOST_HOLDERS: usize = 64;
/// How many old values each new one may turn out to be an edit of.
const CANDIDATES: usize = 3;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct Piece {
    hash: u64,
    /// A whole string or number, as an identifier would be.
    may_identify: bool,
}

#[derive(Default)]
struct Holders {
    /// Among the old values.
    indices: Vec<usize>,
    /// Among those and the bystanders.
    count: usize,
}

impl Holders {
    fn weight(&self) -> f64 {
        1.0 / self.count as f64
    }
}

/// Pairs old values with the new ones that share half their weight, or a scalar that no other has.
/// All are scanned text. `bystanders` stayed as they were, and show what is common. On a tie, the
/// earlier old value wins.
pub(crate) fn look_alikes(
    olds: &[&[u8]],
    news: &[&[u8]],
    bystanders: &[&[u8]],
) -> Vec<(usize, usize)> {
    let mut holders: HashMap<Piece, Holders> = HashMap::default();
    for (index, old) in olds.iter().enumerate() {
        for piece in pieces(old) {
            let holders = holders.entry(piece).or_default();
            holders.indices.push(index);
            holders.count += 1;
        }
    }
    for piece in bystanders.iter().flat_map(|text| pieces(text)) {
        holders.entry(piece).and_modify(|holders| holders.count += 1);
    }
    let mut weights = vec![0.0; olds.len()];
    for (old, weight) in olds.iter().zip(&mut weights) {
        *weight = pieces(old).iter().map(|piece| holders[piece].weight()).sum();
    }

    let mut candidates = Vec::new();
    for (new, text) in news.iter().enumerate() {
        let mut shared: HashMap<usize, (f64, bool)> = HashMap::default();
        for piece in pieces(text) {
            let holders = holders.get(&piece).filter(|held| held.indices.len() <= MOST_HOLDERS);
            let Some(holders) = holders else { continue };
            for &old in &holders.indices {
                let (weight, is_identified) = shared.entry(old).or_default();
                *weight += holders.weight();
                *is_identified |= piece.may_identify && holders.count == 1;
            }
        }
        let mut likely: Vec<_> = shared
            .into_iter()
            .map(|(old, (weight, is_identified))| (weight / weights[old], is_identified, old))
            .filter(|&(share, is_identified, _)| is_identified || share >= 0.5)
            .map(|(share, _, old)| (share, old, new))
            .collect();
        likely.sort_unstable_by(best_first);
        candidates.extend(likely.into_iter().take(CANDIDATES));
    }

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

fn pieces(text: &[u8]) -> Vec<Piece> {
    let mut pieces = Vec::new();
    collect(&Json::from_scanned(text), 0, &mut pieces);
    pieces.sort_unstable();
    pieces.dedup();
    pieces
}

/// `path` is a hash. It leaves array indices out, since an edit shifts them.
fn collect(value: &Json<'_>, path: u64, pieces: &mut Vec<Piece>) {
    // Fixed, so that the same input always gives the same merge.
    let hasher = FixedState::with_seed(path);
    let mut add = |hash, may_identify| pieces.push(Piece { hash, may_identify });
    match value {
        Json::Null | Json::Bool(_) => add(hasher.hash_one(value), false),
        Json::Number(text) => add(hasher.hash_one(Decimal::new(text)), true),
        Json::String(text) => {
            add(hasher.hash_one(text), !text.is_empty());
            if text.contains(&b' ') {
                text.split(|&byte| byte == b' ').for_each(|word| add(hasher.hash_one(word), false));
            }
        }
        Json::Array(elements) => elements.iter().for_each(|element| collect(element, path, pieces)),
        Json::Object(members) => {
            members.iter().for_each(|(name, value)| collect(value, hasher.hash_one(name), pieces))
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn pairs<const N: usize>(texts: [&[&str]; N]) -> Vec<(usize, usize)> {
        let texts = texts.map(|texts| texts.iter().map(|text| text.as_bytes()).collect::<Vec<_>>());
        let mut pairs = look_alikes(&texts[0], &texts[1], &texts[2]);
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
