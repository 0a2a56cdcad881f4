//! Leaving fields out of a value.

use super::path::ANY;
use super::{Json, Path};

/// As in merge rules, `array/field` names that field of every element, and `*` any field.
pub(crate) fn without_fields<'a>(mut value: Json<'a>, paths: &[Path]) -> Json<'a> {
    paths.iter().for_each(|path| remove(&mut value, path.steps()));
    value
}

fn remove(value: &mut Json<'_>, steps: &[Vec<u8>]) {
    match (value, steps) {
        (Json::Array(elements), _) => {
            elements.iter_mut().for_each(|element| remove(element, steps))
        }
        (Json::Object(members), [name]) if name == ANY => members.clear(),
        (Json::Object(members), [name]) => drop(members.remove(name.as_slice())),
        (Json::Object(members), [name, rest @ ..]) if name == ANY => {
            members.values_mut().for_each(|inner| remove(inner, rest))
        }
        (Json::Object(members), [name, rest @ ..]) => {
            members.get_mut(name.as_slice()).into_iter().for_each(|inner| remove(inner, rest))
        }
        _ => {}
    }
}
