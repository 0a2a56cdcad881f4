//! Objects that were read, in case another is a delta against them.
//!
//! Those that derive from one base share its bytes, so only forgetting that whole family frees them.

use std::rc::Rc;

use foldhash::HashMap;

use super::pieces::Pieces;

const LIMIT_BYTES: usize = 64 << 20;
/// A walk through history has left a family behind if it read this much without it.
const IDLE_BYTES: u64 = 128 << 20;

/// A pack's number, and an offset in it.
pub(super) type Place = (usize, u64);

#[derive(Clone)]
pub(super) struct Known {
    /// The object at the end of its chain, which is stored whole.
    pub(super) base: Place,
    pub(super) pieces: Rc<Pieces>,
}

#[derive(Default)]
struct Family {
    members: Vec<Place>,
    bytes: usize,
    last_used: u64,
}

#[derive(Default)]
pub(super) struct Cache {
    objects: HashMap<Place, Known>,
    /// By base.
    families: HashMap<Place, Family>,
    bytes: usize,
    /// Time passes in bytes that were read.
    now: u64,
    last_swept: u64,
}

impl Cache {
    pub(super) fn get(&mut self, place: Place) -> Option<Known> {
        let known = self.objects.get(&place)?.clone();
        self.family(known.base);
        Some(known)
    }

    /// `bytes` is what it does not share with the one before it in its chain.
    pub(super) fn insert(&mut self, place: Place, known: Known, bytes: usize) {
        let bytes = bytes + size_of::<(Place, Known, Family)>();
        let family = self.family(known.base);
        family.members.push(place);
        family.bytes += bytes;
        self.bytes += bytes;
        self.objects.insert(place, known);
    }

    fn family(&mut self, base: Place) -> &mut Family {
        let family = self.families.entry(base).or_default();
        family.last_used = self.now;
        family
    }

    pub(super) fn count_read(&mut self, bytes: usize) {
        self.now += bytes as u64;
    }

    pub(super) fn needs_sweep(&self) -> bool {
        self.bytes > LIMIT_BYTES || self.now - self.last_swept > IDLE_BYTES / 4
    }

    /// Forgets the idle families, and then those that were not used for longest, until there is room.
    pub(super) fn sweep(&mut self) {
        let mut by_age =
            Vec::from_iter(self.families.iter().map(|(&base, it)| (it.last_used, base)));
        by_age.sort_unstable();
        for (last_used, base) in by_age {
            if self.bytes <= LIMIT_BYTES / 8 * 7 && self.now - last_used <= IDLE_BYTES {
                break;
            }
            let family = self.families.remove(&base).unwrap_or_default();
            self.bytes -= family.bytes;
            family.members.iter().for_each(|member| drop(self.objects.remove(member)));
        }
        self.last_swept = self.now;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Objects 1 to 4, of which 3 is a delta against 2. The first is read again after `pause` bytes.
    fn kept(object_bytes: usize, pause: u64) -> [bool; 4] {
        let mut cache = Cache::default();
        for (offset, base) in [(1, 1), (2, 2), (3, 2), (4, 4)] {
            let known = Known { base: (0, base), pieces: Rc::default() };
            cache.insert((0, offset), known, object_bytes);
            cache.count_read(1);
        }
        cache.count_read(pause as usize);
        cache.get((0, 1));
        assert!(cache.needs_sweep());
        cache.sweep();
        [1, 2, 3, 4].map(|offset| cache.get((0, offset)).is_some())
    }

    #[test]
    fn a_full_cache_drops_the_stalest_family_whole() {
        assert_eq!(kept(LIMIT_BYTES / 3, 0), [true, false, false, true]);
    }

    #[test]
    fn idle_families_go_even_if_there_is_room() {
        assert_eq!(kept(1, IDLE_BYTES / 2), [true; 4]);
        assert_eq!(kept(1, IDLE_BYTES), [true, false, false, false]);
    }
}
