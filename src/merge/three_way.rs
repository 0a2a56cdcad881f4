//! The one three-way decision. It serves keys, fields, array elements and the header alike.

use std::fmt;

/// One of the two versions being merged.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Side {
    /// The current branch; in a rebase, the one being rebased onto.
    Ours,
    /// The incoming branch or commit.
    Theirs,
}

impl Side {
    pub(crate) const BOTH: [Self; 2] = [Self::Ours, Self::Theirs];

    pub(crate) fn other(self) -> Self {
        match self {
            Self::Ours => Self::Theirs,
            Self::Theirs => Self::Ours,
        }
    }
}

/// One of the three inputs of a merge.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Version {
    /// The common ancestor.
    Base,
    /// Ours or theirs.
    Side(Side),
}

impl fmt::Display for Side {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if *self == Self::Ours { "ours" } else { "theirs" })
    }
}

impl fmt::Display for Version {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Base => f.write_str("base"),
            Self::Side(side) => side.fmt(f),
        }
    }
}

/// Something in each of the three versions.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Versions<T> {
    /// In the common ancestor.
    pub base: T,
    /// On our side.
    pub ours: T,
    /// On their side.
    pub theirs: T,
}

/// What to do when both sides made the same change.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum SameChange {
    /// Take it once, as a cherry-pick that is later merged needs.
    Accept,
    /// Conflict, as the specification's transactions do. Two increments of one counter look alike.
    Contest,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Decision {
    /// The sides are equal, so either will do.
    Agreed,
    /// Only this side changed.
    Take(Side),
    Contested,
}

impl Decision {
    /// The side to copy, unless contested.
    pub(crate) fn source(self) -> Option<Side> {
        match self {
            Self::Agreed => Some(Side::Ours),
            Self::Take(side) => Some(side),
            Self::Contested => None,
        }
    }
}

impl<T> Versions<T> {
    /// Applies `convert` to base, ours and theirs, in that order.
    pub fn map<U>(self, mut convert: impl FnMut(T) -> U) -> Versions<U> {
        Versions {
            base: convert(self.base),
            ours: convert(self.ours),
            theirs: convert(self.theirs),
        }
    }

    /// Borrows all three.
    pub fn as_ref(&self) -> Versions<&T> {
        Versions { base: &self.base, ours: &self.ours, theirs: &self.theirs }
    }

    /// Ours or theirs.
    pub fn side(&self, side: Side) -> &T {
        match side {
            Side::Ours => &self.ours,
            Side::Theirs => &self.theirs,
        }
    }

    #[cfg(feature = "cli")]
    pub(crate) fn get(&self, version: Version) -> &T {
        match version {
            Version::Base => &self.base,
            Version::Side(side) => self.side(side),
        }
    }

    pub(crate) fn side_mut(&mut self, side: Side) -> &mut T {
        match side {
            Side::Ours => &mut self.ours,
            Side::Theirs => &mut self.theirs,
        }
    }

    pub(crate) fn zip<U>(self, other: Versions<U>) -> Versions<(T, U)> {
        Versions {
            base: (self.base, other.base),
            ours: (self.ours, other.ours),
            theirs: (self.theirs, other.theirs),
        }
    }

    pub(crate) fn into_array(self) -> [T; 3] {
        [self.base, self.ours, self.theirs]
    }

    /// Pairs each value with the name of its version.
    pub(crate) fn named(self) -> Versions<(Version, T)> {
        let (ours, theirs) = (Version::Side(Side::Ours), Version::Side(Side::Theirs));
        Versions {
            base: (Version::Base, self.base),
            ours: (ours, self.ours),
            theirs: (theirs, self.theirs),
        }
    }

    pub(crate) fn try_map<U, E>(
        self,
        mut convert: impl FnMut(T) -> Result<U, E>,
    ) -> Result<Versions<U>, E> {
        Ok(Versions {
            base: convert(self.base)?,
            ours: convert(self.ours)?,
            theirs: convert(self.theirs)?,
        })
    }
}

impl<T> From<[T; 3]> for Versions<T> {
    /// Base, ours and theirs.
    fn from([base, ours, theirs]: [T; 3]) -> Self {
        Self { base, ours, theirs }
    }
}

/// Where one row stands in each version that has it.
pub(crate) type Places = Versions<Option<usize>>;

impl Places {
    pub(super) fn only(side: Side, index: usize) -> Self {
        let mut places = Self::default();
        *places.side_mut(side) = Some(index);
        places
    }
}

impl<T: PartialEq> Versions<T> {
    pub(crate) fn decide(&self, same_change: SameChange) -> Decision {
        match (self.ours != self.base, self.theirs != self.base) {
            (false, false) => Decision::Agreed,
            (true, false) => Decision::Take(Side::Ours),
            (false, true) => Decision::Take(Side::Theirs),
            (true, true) if same_change == SameChange::Accept => self.decide_without_base(),
            (true, true) => Decision::Contested,
        }
    }

    /// Without a base nobody can say who changed what, so the sides must agree.
    pub(crate) fn decide_without_base(&self) -> Decision {
        if self.ours == self.theirs { Decision::Agreed } else { Decision::Contested }
    }
}
