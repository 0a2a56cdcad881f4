//! Numbering scanned texts by their logical value, with hardly a tree.

use std::collections::hash_map::Entry;
use std::hash::BuildHasher;

use foldhash::fast::RandomState;
use foldhash::{HashMap, HashMapExt};

use crate::json::{Json, fingerprint};
use crate::parallel;

/// Like [`intern`](super::intern), for scanned lines that are compared logically. `None` equals only itself.
/// Quickest if the later sequences are versions of the first.
pub(crate) fn intern_values<const N: usize>(sequences: [Vec<Option<&[u8]>>; N]) -> [Vec<usize>; N] {
    let first = sequences.first().map_or(&[][..], Vec::as_slice);
    let size = first.iter().flatten().map(|text| text.len()).sum();
    let prints = parallel::map(size, first, |text| text.map_or(0, fingerprint));
    let mut values = Values { by_print: HashMap::with_capacity(first.len()), ..Values::default() };
    let numbers =
        Vec::from_iter(first.iter().zip(prints).map(|(&text, print)| values.number(text, print)));
    let mut first_copies = vec![0; values.texts.len()];
    numbers.iter().enumerate().rev().for_each(|(index, &number)| first_copies[number] = index);

    let mut later = Vec::from_iter(sequences.iter().skip(1).map(|texts| {
        // Most lines follow the one that they followed in the first sequence.
        let mut expected = 0;
        let number = |text| {
            if first.get(expected) == Some(&text) {
                expected += 1;
                return numbers[expected - 1];
            }
            let number = values.number(text, Option::map_or(text, 0, fingerprint));
            expected = first_copies.get(number).map_or(expected, |index| index + 1);
            number
        };
        Vec::from_iter(texts.iter().copied().map(number))
    }));
    later.insert(0, numbers);
    let mut all = later.into_iter();
    std::array::from_fn(|_| all.next().unwrap_or_default())
}

#[derive(Default)]
struct Values<'t> {
    /// By number, the first text that had it.
    texts: Vec<Option<&'t [u8]>>,
    by_print: HashMap<u64, usize>,
    /// Only for the texts that share a fingerprint. Each is parsed once.
    by_text: HashMap<Option<&'t [u8]>, usize>,
    by_hash: HashMap<u64, Vec<usize>>,
    hasher: RandomState,
}

impl<'t> Values<'t> {
    #[inline]
    fn number(&mut self, text: Option<&'t [u8]>, print: u64) -> usize {
        let earlier = match self.by_print.entry(print) {
            Entry::Occupied(entry) => *entry.get(),
            Entry::Vacant(entry) => {
                self.texts.push(text);
                return *entry.insert(self.texts.len() - 1);
            }
        };
        if self.texts[earlier] == text {
            return earlier;
        }
        self.by_tree(self.texts[earlier], earlier);
        let number = self.by_tree(text, self.texts.len());
        self.texts.extend((number == self.texts.len()).then_some(text));
        number
    }

    /// The number of an equal value, or else `new`.
    fn by_tree(&mut self, text: Option<&'t [u8]>, new: usize) -> usize {
        *self.by_text.entry(text).or_insert_with(|| {
            let value = text.map(Json::from_scanned);
            let alike = self.by_hash.entry(self.hasher.hash_one(&value)).or_default();
            let equal = alike
                .iter()
                .find(|&&other| self.texts[other].map(Json::from_scanned) == value)
                .copied();
            alike.extend(equal.is_none().then_some(new));
            equal.unwrap_or(new)
        })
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
