//! Numbering scanned texts by their logical value, with hardly a tree.

use std::hash::BuildHasher;

use foldhash::HashMap;
use foldhash::fast::RandomState;

use crate::json::{Json, fingerprint};
use crate::parallel;

/// Like [`intern`](super::intern), for scanned lines that are compared logically. `None` equals only itself.
/// Quickest if the later sequences are versions of the first.
pub(crate) fn intern_values<const N: usize>(sequences: [Vec<Option<&[u8]>>; N]) -> [Vec<usize>; N] {
    let first = sequences.first().map_or(&[][..], Vec::as_slice);
    let size = first.iter().flatten().map(|text| text.len()).sum();
    // A sort is quicker than a table of this size.
    let mut prints = parallel::map(size, first, |text| (text.map_or(0, fingerprint), 0));
    prints.iter_mut().zip(0..).for_each(|(print, index)| print.1 = index);
    parallel::sort(size, &mut prints);
    let (mut values, mut numbers) =
        (Values { first, ..Values::default() }, Vec::from_iter(0..first.len()));
    for alike in prints.chunk_by(|one, next| one.0 == next.0) {
        alike[1..].iter().for_each(|&(_, index)| {
            numbers[index] = values.number(first[index], alike[0].1, index)
        });
    }

    let mut later_prints = HashMap::default();
    let mut later = Vec::from_iter(sequences.iter().skip(1).map(|texts| {
        // Most lines follow the one that they followed in the first sequence.
        let mut expected = 0;
        let number = |text| {
            if first.get(expected) == Some(&text) {
                expected += 1;
                return numbers[expected - 1];
            }
            let (print, new) =
                (Option::map_or(text, 0, fingerprint), first.len() + values.later.len());
            let in_first =
                prints.get(prints.partition_point(|it| it.0 < print)).filter(|it| it.0 == print);
            let alike =
                in_first.map_or_else(|| *later_prints.entry(print).or_insert(new), |it| it.1);
            let number = if alike == new { new } else { values.number(text, alike, new) };
            values.later.extend((number == new).then_some(text));
            expected = if number < first.len() { number + 1 } else { expected };
            number
        };
        Vec::from_iter(texts.iter().copied().map(number))
    }));
    later.insert(0, numbers);
    let mut all = later.into_iter();
    std::array::from_fn(|_| all.next().unwrap_or_default())
}

/// A value's number is the index of its first text, in `first` and then in `later`.
#[derive(Default)]
struct Values<'s, 't> {
    first: &'s [Option<&'t [u8]>],
    later: Vec<Option<&'t [u8]>>,
    /// Only for the texts that share a fingerprint. Each is parsed once.
    by_text: HashMap<Option<&'t [u8]>, usize>,
    by_hash: HashMap<u64, Vec<usize>>,
    hasher: RandomState,
}

impl<'t> Values<'_, 't> {
    fn text(&self, number: usize) -> Option<&'t [u8]> {
        *self.first.get(number).unwrap_or_else(|| &self.later[number - self.first.len()])
    }

    /// Of a text that has the fingerprint of the value `alike`. It is `new` if no value equals it.
    fn number(&mut self, text: Option<&'t [u8]>, alike: usize, new: usize) -> usize {
        if self.text(alike) == text {
            return alike;
        }
        self.by_tree(self.text(alike), alike);
        self.by_tree(text, new)
    }

    fn by_tree(&mut self, text: Option<&'t [u8]>, new: usize) -> usize {
        if let Some(&number) = self.by_text.get(&text) {
            return number;
        }
        let value = text.map(Json::from_scanned);
        let hash = self.hasher.hash_one(&value);
        let mut alike = self.by_hash.get(&hash).into_iter().flatten().copied();
        let equal = alike.find(|&other| self.text(other).map(Json::from_scanned) == value);
        self.by_hash.entry(hash).or_default().extend(equal.is_none().then_some(new));
        *self.by_text.entry(text).or_insert(equal.unwrap_or(new))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_are_equal_just_where_values_are() {
        let texts =
            ["[1,2]", "[2,1]", "[1, 2.0]", "[[1],2]", "12", "120", "-12", "1.2e1", "[]", "{}"];
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..200 {
            let mut text = || texts.get(rng.usize(..=texts.len())).map(|text| text.as_bytes());
            let sequences = [(); 3].map(|()| Vec::from_iter((0..8).map(|_| text())));
            let all = Vec::from_iter(
                sequences.concat().into_iter().zip(intern_values(sequences.clone()).concat()),
            );
            for (one, other) in all.iter().flat_map(|one| all.iter().map(move |other| (one, other)))
            {
                assert_eq!(
                    one.1 == other.1,
                    one.0.map(Json::from_scanned) == other.0.map(Json::from_scanned)
                );
            }
        }
    }
}
