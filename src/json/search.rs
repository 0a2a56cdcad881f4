//! The innermost loop: finding where the plain part of a string ends.

/// The offset of the first quote, backslash or control byte from `at` on, or the text's length.
#[inline(always)]
pub(super) fn string_stop(text: &[u8], mut at: usize) -> usize {
    while let Some(block) = text.get(at..).and_then(<[u8]>::first_chunk) {
        let stops = stops_in(block);
        if stops != 0 {
            return at + stops.trailing_zeros() as usize;
        }
        at += block.len();
    }
    let left = text.len().saturating_sub(at);
    match text.last_chunk() {
        // Look at the last block again, leaving out what lies before `at`.
        Some(block) => at + ((stops_in(block) >> (16 - left)).trailing_zeros() as usize).min(left),
        None => (at..text.len()).find(|&i| is_stop(text[i])).unwrap_or(text.len()),
    }
}

fn is_stop(byte: u8) -> bool {
    byte == b'"' || byte == b'\\' || byte < 0x20
}

/// One bit for each byte of the block that is a stop. Most strings fit one block, so wider
/// vectors, or a call into `memchr`, would cost more than they save.
#[cfg(all(target_arch = "x86_64", target_feature = "sse2"))]
#[inline(always)]
fn stops_in(block: &[u8; 16]) -> u32 {
    use std::arch::x86_64::*;
    // SAFETY: the `cfg` guarantees SSE2, and the unaligned load reads the 16 bytes of `block`.
    unsafe {
        let bytes = _mm_loadu_si128(block.as_ptr().cast());
        let quote = _mm_cmpeq_epi8(bytes, _mm_set1_epi8(b'"' as i8));
        let backslash = _mm_cmpeq_epi8(bytes, _mm_set1_epi8(b'\\' as i8));
        let control = _mm_cmpeq_epi8(_mm_min_epu8(bytes, _mm_set1_epi8(0x1F)), bytes);
        _mm_movemask_epi8(_mm_or_si128(_mm_or_si128(quote, backslash), control)) as u32
    }
}

#[cfg(not(all(target_arch = "x86_64", target_feature = "sse2")))]
use portable_stops_in as stops_in;

#[cfg(any(test, not(all(target_arch = "x86_64", target_feature = "sse2"))))]
#[inline(always)]
fn portable_stops_in(block: &[u8; 16]) -> u32 {
    block.iter().enumerate().fold(0, |stops, (i, &byte)| stops | u32::from(is_stop(byte)) << i)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn agrees_with_a_plain_loop() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..5_000 {
            let text: Vec<u8> = (0..rng.usize(..50)).map(|_| rng.u8(28..)).collect();
            let at = rng.usize(..=text.len());
            let expected = (at..text.len()).find(|&i| is_stop(text[i])).unwrap_or(text.len());
            assert_eq!(string_stop(&text, at), expected);
            if let Some(block) = text.first_chunk() {
                assert_eq!(stops_in(block), portable_stops_in(block));
            }
        }
    }
}
