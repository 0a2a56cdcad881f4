//! Setting a repository up. [`Installation`] and [`Tracking`] decide what git's installer is to
//! change, and a [`Diagnosis`] finds what is still amiss. All guessing at keys and rules is here.

pub(crate) mod adopt;
mod diagnosis;
mod installation;
mod key_fit;
mod key_search;
mod likely_rules;
mod misreading;
mod problem;
mod rules;
mod surroundings;
mod tracking;

pub(crate) use diagnosis::Diagnosis;
pub(crate) use installation::Installation;
pub(crate) use key_fit::{KeyMisfit, LikelyKey, Misfit, best_key, evident_pairs};
pub(crate) use key_search::{Flaw, PassedOver, likely_key_of};
pub(crate) use likely_rules::Evidence;
pub(crate) use problem::{FileProblem, LineProblem, SetupProblem};
pub(crate) use rules::settling_attributes;
pub(crate) use tracking::{Notice, Tracking};
