//! Setting a repository up. [`Installation`] and [`Tracking`] decide what git's installer is to
//! change, and a [`Diagnosis`] finds what is still amiss.

mod diagnosis;
mod hint;
mod installation;
mod key_fit;
mod misreading;
mod surroundings;
mod tracking;

pub(crate) use diagnosis::Diagnosis;
pub(crate) use hint::settling_attributes;
pub(crate) use installation::Installation;
pub(crate) use tracking::Tracking;
