//! Buffers for objects so large that faulting their pages in costs more than filling them.

pub(super) const LARGE_BYTES: usize = 8 << 20;

/// `None` if there is no memory for it.
pub(super) fn zeroed(length: usize) -> Option<Vec<u8>> {
    if length < LARGE_BYTES {
        return Some(vec![0; length]);
    }
    Vec::<u8>::new().try_reserve_exact(length).ok()?;
    let bytes = vec![0; length];
    #[cfg(target_os = "linux")]
    linux::Pages::within(&bytes).advise(libc::MADV_HUGEPAGE);
    Some(bytes)
}

/// For a `fill` that cannot be split up: a second core faults the pages in ahead of it.
pub(super) fn filled(length: usize, fill: impl FnOnce(&mut [u8]) -> Option<()>) -> Option<Vec<u8>> {
    let mut bytes = zeroed(length)?;
    #[cfg(target_os = "linux")]
    if length >= LARGE_BYTES {
        let pages = linux::Pages::within(&bytes);
        let outcome = rayon::in_place_scope(|scope| {
            scope.spawn(|_| pages.fault_in());
            fill(&mut bytes)
        });
        return outcome.map(|()| bytes);
    }
    fill(&mut bytes).map(|()| bytes)
}

#[cfg(target_os = "linux")]
mod linux {
    use std::ops::Range;

    const HUGE_PAGE: usize = 2 << 20;

    /// The addresses of whole huge pages.
    pub(super) struct Pages(Range<usize>);

    impl Pages {
        pub(super) fn within(bytes: &[u8]) -> Self {
            let start = bytes.as_ptr().expose_provenance();
            Self(start.next_multiple_of(HUGE_PAGE)..(start + bytes.len()) / HUGE_PAGE * HUGE_PAGE)
        }

        /// One at a time, since each call holds a lock that the other threads need.
        pub(super) fn fault_in(&self) {
            let pages =
                self.0.clone().step_by(HUGE_PAGE).map(|start| Self(start..start + HUGE_PAGE));
            pages.for_each(|page| page.advise(libc::MADV_POPULATE_WRITE));
        }

        /// A kernel that does not know the advice ignores it.
        pub(super) fn advise(&self, advice: libc::c_int) {
            let start = std::ptr::with_exposed_provenance_mut(self.0.start);
            // SAFETY: the buffer outlives the call, and neither advice that we give changes content.
            unsafe { libc::madvise(start, self.0.len(), advice) };
        }
    }
}
