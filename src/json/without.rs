//! Leaving fields out of a value, or all but some.

use super::path::ANY;
use super::{Json, Object, Path};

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

/// `None` if it has none of them. A path may lead into a string that holds a JSON document.
pub(crate) fn only_fields<'a>(value: &Json<'a>, paths: &[&[Vec<u8>]]) -> Option<Json<'a>> {
    match value {
        _ if paths.is_empty() => None,
        _ if paths.iter().any(|steps| steps.is_empty()) => Some(value.clone()),
        Json::Array(elements) => {
            let kept: Vec<_> =
                elements.iter().filter_map(|element| only_fields(element, paths)).collect();
            (!kept.is_empty()).then_some(Json::Array(kept))
        }
        Json::Object(members) => {
            let kept = members.iter().filter_map(|(name, inner)| {
                let leading = paths.iter().filter(|steps| steps[0] == ANY || steps[0] == **name);
                Some((
                    name.clone(),
                    only_fields(inner, &Vec::from_iter(leading.map(|steps| &steps[1..])))?,
                ))
            });
            Some(Object::from_iter(kept)).filter(|kept| !kept.is_empty()).map(Json::Object)
        }
        _ => Some(Json::String(only_fields(&value.embedded()?, paths)?.to_bytes().into())),
    }
}
