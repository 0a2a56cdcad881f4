//! An object as pieces of other buffers, and git's deltas applied to that.

use std::mem;
use std::ops::Range;
use std::sync::Arc;

use rayon::prelude::*;

use super::memory::{LARGE_BYTES, zeroed};

/// Small, since a version may have thousands.
#[derive(Clone, Copy)]
struct Piece {
    /// Where it ends in the object.
    end: u32,
    /// Its number among the sources, and where it ends there.
    source: u32,
    source_end: u32,
}

/// Holds less than 4 GiB, as a delta's offsets do.
#[derive(Default)]
pub(super) struct Pieces {
    /// The base, then each delta of the chain.
    sources: Vec<Arc<Vec<u8>>>,
    list: Vec<Piece>,
    /// Whether its bytes were copied together, because the list would have outweighed them.
    is_copy: bool,
}

impl Pieces {
    pub(super) fn whole(bytes: Vec<u8>) -> Option<Self> {
        let end = bytes.len().try_into().ok()?;
        let list = vec![Piece { end, source: 0, source_end: end }];
        Some(Self { sources: vec![Arc::new(bytes)], list, is_copy: false })
    }

    fn len(&self) -> usize {
        self.list.last().map_or(0, |last| last.end as usize)
    }

    /// What it takes beside its pack entry.
    pub(super) fn own_bytes(&self) -> usize {
        let copied = if self.is_copy { self.len() } else { 0 };
        size_of::<Self>() + size_of_val(&self.sources[..]) + size_of_val(&self.list[..]) + copied
    }

    fn push(&mut self, source: u32, span: Range<usize>) -> Option<()> {
        let (end, source_end) =
            ((self.len() + span.len()).try_into().ok()?, span.end.try_into().ok()?);
        self.list.pop_if(|last| last.source == source && last.source_end as usize == span.start);
        self.list.push(Piece { end, source, source_end });
        Some(())
    }

    fn push_from(&mut self, base: &Self, mut wanted: Range<usize>) -> Option<()> {
        let first = base.list.partition_point(|piece| piece.end as usize <= wanted.start);
        let mut pieces = base.list[first..].iter();
        while !wanted.is_empty() {
            let piece = pieces.next()?;
            let left = piece.end as usize - wanted.start;
            let (start, length) = (piece.source_end as usize - left, left.min(wanted.len()));
            self.push(piece.source, start..start + length)?;
            wanted.start += length;
        }
        Some(())
    }

    /// `None` if the delta is malformed, or not for this base.
    pub(super) fn patched(&self, delta: Vec<u8>) -> Option<Self> {
        let (mut at, mut result) = (0, Self::default());
        let (base_length, length) = (size(&delta, &mut at)?, size(&delta, &mut at)?);
        result.list.reserve(self.list.len() + delta.len() / 16);
        while let Some(&command) = delta.get(at).filter(|_| result.len() <= length) {
            at += 1;
            match command {
                0 => return None,
                1..=0x7F => {
                    let span = at..at + usize::from(command);
                    at = Some(span.end).filter(|&end| end <= delta.len())?;
                    result.push(self.sources.len() as u32, span)?;
                }
                _ => {
                    let start = sparse_number(&delta, &mut at, command & 0xF)?;
                    let copied = match sparse_number(&delta, &mut at, command >> 4 & 7)? {
                        0 => 0x10000,
                        copied => copied,
                    };
                    result.push_from(self, start..start.checked_add(copied)?)?;
                }
            }
        }
        if base_length != self.len() || length != result.len() {
            return None;
        }
        result.list.shrink_to_fit();
        result.sources = self.sources.iter().cloned().chain([Arc::new(delta)]).collect();
        if result.own_bytes() > length / 2 {
            return Some(Self { is_copy: true, ..Self::whole(result.to_vec()?)? });
        }
        Some(result)
    }

    /// Copies nothing if the object is stored whole.
    pub(super) fn joined(&self) -> Option<Arc<Vec<u8>>> {
        match &self.sources[..] {
            [only] => Some(only.clone()),
            _ => self.to_vec().map(Arc::new),
        }
    }

    fn slices(&self) -> impl Iterator<Item = &[u8]> {
        self.list.iter().scan(0, |start, piece| {
            let length = piece.end - mem::replace(start, piece.end);
            let source = &self.sources[piece.source as usize];
            Some(&source[(piece.source_end - length) as usize..piece.source_end as usize])
        })
    }

    /// `None` if there is no memory for it.
    fn to_vec(&self) -> Option<Vec<u8>> {
        if self.len() < LARGE_BYTES {
            let mut bytes = Vec::with_capacity(self.len());
            self.slices().for_each(|slice| bytes.extend_from_slice(slice));
            return Some(bytes);
        }
        let mut bytes = zeroed(self.len())?;
        let mut rest = &mut bytes[..];
        let parts = self.slices().flat_map(|slice| slice.chunks(LARGE_BYTES));
        let parts = parts.map(|part| Some((rest.split_off_mut(..part.len())?, part)));
        let parts = parts.collect::<Option<Vec<_>>>()?;
        parts.into_par_iter().for_each(|(to, from)| to.copy_from_slice(from));
        Some(bytes)
    }
}

/// Each bit of `present` says whether that byte of the number is stored, the lowest first.
fn sparse_number(delta: &[u8], at: &mut usize, present: u8) -> Option<usize> {
    let mut number = 0;
    for byte in (0..4).filter(|byte| present >> byte & 1 == 1) {
        number |= usize::from(*delta.get(*at)?) << (8 * byte);
        *at += 1;
    }
    Some(number)
}

/// Seven bits to a byte, the lowest first.
fn size(delta: &[u8], at: &mut usize) -> Option<usize> {
    let mut size = 0;
    for shift in (0..usize::BITS).step_by(7) {
        let byte = *delta.get(*at)?;
        (size, *at) = (size | usize::from(byte & 0x7F) << shift, *at + 1);
        if byte < 0x80 {
            return Some(size);
        }
    }
    None
}

#[cfg(test)]
mod tests {
    use super::*;

    fn with_sizes(sizes: [usize; 2], commands: &[u8]) -> Vec<u8> {
        let sizes = sizes
            .into_iter()
            .flat_map(|size| [0x80 | size as u8, 0x80 | (size >> 7) as u8, (size >> 14) as u8]);
        sizes.chain(commands.iter().copied()).collect()
    }

    #[test]
    fn a_chain_gives_what_copying_would() {
        let mut rng = fastrand::Rng::with_seed(5);
        let mut bytes: Vec<_> = (0..70_000).map(|_| rng.u8(..)).collect();
        let mut pieces = Pieces::whole(bytes.clone()).unwrap();
        for _ in 0..200 {
            // Without a length, a copy takes 64 KiB.
            let start = rng.u8(..);
            let (mut commands, mut next) =
                (vec![0x81, start], bytes[start.into()..][..0x10000].to_vec());
            while next.len() < 70_000 {
                let (start, length, literal) =
                    (rng.usize(..60_000), rng.usize(1..3_000), rng.u8(..));
                commands.extend([
                    0xB3,
                    start as u8,
                    (start >> 8) as u8,
                    length as u8,
                    (length >> 8) as u8,
                    1,
                    literal,
                ]);
                next.extend(bytes[start..start + length].iter().chain([&literal]));
            }
            pieces = pieces.patched(with_sizes([bytes.len(), next.len()], &commands)).unwrap();
            bytes = next;
            assert!(pieces.to_vec().unwrap() == bytes);
        }
    }

    #[test]
    fn a_damaged_delta_is_refused() {
        let base = Pieces::whole(b"abcd".into()).unwrap();
        assert_eq!(
            base.patched(with_sizes([4, 3], &[0x91, 2, 2, 1, b'x'])).unwrap().to_vec().unwrap(),
            b"cdx"
        );
        let damaged: [([usize; 2], &[u8]); 6] = [
            ([5, 1], &[1, 0]),
            ([4, 2], &[1, 0]),
            ([4, 2], &[2, 0]),
            ([4, 3], &[0x91, 2, 3]),
            ([4, 1], &[0x91, 2]),
            ([4, 0], &[0]),
        ];
        assert!(
            damaged
                .iter()
                .all(|(sizes, commands)| base.patched(with_sizes(*sizes, commands)).is_none())
        );
    }
}
