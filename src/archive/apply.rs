//! Applying one delta to a document.

use super::MAX_DOCUMENT_DEPTH;
use super::event::{Action, Delta};
use crate::error::Code;
use crate::json::Json;

impl<'a> Delta<'a> {
    pub(super) fn apply(&self, document: &mut Json<'a>) -> Result<(), Code> {
        let steps = self.path.steps();
        // Each line is within the limit, but deltas could stack up depth without end.
        if let Action::Add(value) | Action::Change(value) = &self.action
            && steps.len() + depth(value) > MAX_DOCUMENT_DEPTH
        {
            return Err(Code::TooDeep);
        }
        match (&self.action, steps.split_last()) {
            (Action::Change(value), _) | (Action::Add(value), None) => {
                *find(document, steps)? = value.clone()
            }
            (Action::Move(moves), _) => {
                let Json::Array(elements) = find(document, steps)? else {
                    return Err(Code::BadPath);
                };
                moves.iter().try_for_each(|&(from, to)| move_element(elements, from, to))?;
            }
            (Action::Add(value), Some((last, parent))) => match find(document, parent)? {
                Json::Object(members) => drop(members.insert(last.clone().into(), value.clone())),
                Json::Array(elements) if last == b"-" => elements.push(value.clone()),
                Json::Array(elements) => {
                    elements.insert(index(last, elements.len() + 1)?, value.clone())
                }
                _ => return Err(Code::BadPath),
            },
            (Action::Remove, Some((last, parent))) => match find(document, parent)? {
                Json::Object(members) => {
                    drop(members.remove(last.as_slice()).ok_or(Code::BadPath)?)
                }
                Json::Array(elements) => drop(elements.remove(index(last, elements.len())?)),
                _ => return Err(Code::BadPath),
            },
            (Action::Remove, None) => return Err(Code::BadPath),
        }
        Ok(())
    }
}

/// `to` counts the elements as they stand before the move, so it may be the array's length.
pub(super) fn move_element<T>(elements: &mut [T], from: usize, to: usize) -> Result<(), Code> {
    if from >= elements.len() || to > elements.len() {
        return Err(Code::BadIndex);
    }
    if from < to {
        elements[from..to].rotate_left(1)
    } else {
        elements[to..=from].rotate_right(1)
    }
    Ok(())
}

fn find<'d, 'a>(document: &'d mut Json<'a>, steps: &[Vec<u8>]) -> Result<&'d mut Json<'a>, Code> {
    steps.iter().try_fold(document, |value, step| match value {
        Json::Object(members) => members.get_mut(step.as_slice()).ok_or(Code::BadPath),
        Json::Array(elements) => index(step, elements.len()).map(|index| &mut elements[index]),
        _ => Err(Code::BadPath),
    })
}

/// RFC 6901 allows no sign and no leading zero.
fn index(step: &[u8], end: usize) -> Result<usize, Code> {
    let index = str::from_utf8(step).ok().and_then(|step| step.parse::<usize>().ok());
    index.filter(|index| *index < end && index.to_string().as_bytes() == step).ok_or(Code::BadIndex)
}

fn depth(value: &Json<'_>) -> usize {
    1 + match value {
        Json::Array(elements) => elements.iter().map(depth).max().unwrap_or(0),
        Json::Object(members) => members.values().map(depth).max().unwrap_or(0),
        _ => 0,
    }
}
