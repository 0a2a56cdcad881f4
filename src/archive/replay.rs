//! Replaying an archive's observations, in file order, to their states.

use super::event::Delta;
use super::read::Body;
use super::{Archive, Observation};
use crate::error::Code;
use crate::json::{Json, Numbers, quoted};
use crate::log::Problem;

impl<'a> Archive<'a> {
    /// Converts each state in file order. Index 0 is the initial state.
    pub(crate) fn map_states<T>(&self, mut convert: impl FnMut(usize, &Json<'a>) -> T) -> Vec<T> {
        let mut state = self.initial.clone();
        let mut converted = vec![convert(0, &state)];
        for observation in &self.observations {
            observation.advance(&mut state);
            converted.push(convert(converted.len(), &state));
        }
        converted
    }

    pub(crate) fn has_states_of(&self, other: &Self) -> bool {
        let (mut own, mut others) = (self.initial.clone(), other.initial.clone());
        self.observations.len() == other.observations.len()
            && self.observations.iter().zip(&other.observations).all(
                |(observation, counterpart)| {
                    observation.advance(&mut own);
                    counterpart.advance(&mut others);
                    own.equals(&others, Numbers::Spelling)
                },
            )
    }

    /// The state at an index, or the last one if the index is past the end.
    pub(crate) fn state(&self, index: usize) -> Json<'a> {
        let mut state = self.initial.clone();
        self.observations
            .iter()
            .take(index)
            .for_each(|observation| drop(observation.advance(&mut state)));
        state
    }
}

impl<'a> Observation<'a> {
    /// Turns the state before into this observation's. An archive that was read has no problems.
    pub(super) fn advance(&self, state: &mut Json<'a>) -> Vec<Problem> {
        match &self.body {
            Body::Snapshot(snapshot) => {
                state.clone_from(snapshot);
                Vec::new()
            }
            Body::Deltas { deltas, .. } => {
                let apply = |(start, delta): &(usize, Result<Delta<'a>, Code>)| match delta {
                    Ok(delta) => delta.apply(state).err().map(|code| {
                        Problem::saying(
                            *start,
                            code,
                            format!("{}: {}", code.summary(), quoted(delta.path.pointer())),
                        )
                    }),
                    Err(code) => Some(Problem::new(*start, *code)),
                };
                deltas.iter().filter_map(apply).collect()
            }
        }
    }
}
