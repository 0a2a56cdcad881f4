//! Setting a repository up. [`Installation`] and [`Tracking`] decide what git's installer is to
//! change, and a [`Diagnosis`] finds what is still amiss.

pub(crate) mod adopt;
mod diagnosis;
mod hint;
mod installation;
mod key_fit;
mod misreading;
mod surroundings;
mod tracking;

pub(crate) use diagnosis::Diagnosis;
pub(crate) use hint::{is_timestamp, settling_attributes, timestamp_rule};
pub(crate) use installation::Installation;
pub(crate) use key_fit::LikelyKey;
pub(crate) use key_fit::{best_key, evident_pairs};
pub(crate) use tracking::{Tracking, replacement_notice};
