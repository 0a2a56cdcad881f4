//! The words for what the layers below find. They hand up typed causes, and each gets its remedy here.

mod audit;
mod doctor;
mod error;
mod setup;
mod warning;

pub(super) use audit::{say_accepted, worded};
pub(super) use doctor::what_and_remedy;
pub(super) use error::{cause_in, with_key_hints};
