//! The lines of an archive, to and from JSON.

use crate::error::Code;
use crate::json::{Instant, Json, Path, Text};

#[derive(Debug, Clone)]
pub(super) enum Action<'a> {
    Add(Json<'a>),
    Change(Json<'a>),
    Remove,
    /// From and to, applied in order.
    Move(Vec<(usize, usize)>),
}

#[derive(Debug, Clone)]
pub(super) struct Delta<'a> {
    pub(super) path: Path,
    pub(super) action: Action<'a>,
}

#[derive(Debug, Clone)]
pub(crate) struct Timestamp<'a> {
    pub(crate) text: Text<'a>,
    pub(crate) instant: Instant,
}

impl<'a> Timestamp<'a> {
    pub(super) fn parse(value: Json<'a>) -> Result<Self, Code> {
        let Json::String(text) = value else { return Err(Code::BadTimestamp) };
        Ok(Self { instant: Instant::parse(&text).ok_or(Code::BadTimestamp)?, text })
    }
}

pub(super) enum Event<'a> {
    Observe { id: Text<'a>, timestamp: Json<'a>, changes: usize },
    Snapshot { id: Text<'a>, timestamp: Json<'a>, state: Json<'a> },
    Delta { id: Text<'a>, delta: Result<Delta<'a>, Code> },
}

impl<'a> Event<'a> {
    pub(super) fn parse(line: Json<'a>) -> Option<Self> {
        let Json::Array(elements) = line else { return None };
        let mut elements = elements.into_iter();
        let (Json::String(kind), Json::String(first)) = (elements.next()?, elements.next()?) else {
            return None;
        };
        let delta = |id, action: Result<Action<'a>, Code>| {
            let path = Path::from_pointer(&first).ok_or(Code::BadPath);
            Event::Delta { id, delta: path.and_then(|path| Ok(Delta { path, action: action? })) }
        };
        Some(match (&*kind, elements.next()?, elements.next(), elements.next()) {
            (b"observe", timestamp, Some(count), None) => {
                Self::Observe { changes: index(&count)?, id: first, timestamp }
            }
            (b"snapshot", timestamp, Some(state), None) => {
                Self::Snapshot { id: first, timestamp, state }
            }
            (b"add", value, Some(Json::String(id)), None) => delta(id, Ok(Action::Add(value))),
            (b"change", value, Some(Json::String(id)), None) => {
                delta(id, Ok(Action::Change(value)))
            }
            (b"remove", Json::String(id), None, None) => delta(id, Ok(Action::Remove)),
            (b"move", Json::Array(moves), Some(Json::String(id)), None) => delta(
                id,
                moves
                    .iter()
                    .map(index_pair)
                    .collect::<Option<_>>()
                    .map(Action::Move)
                    .ok_or(Code::BadIndex),
            ),
            _ => return None,
        })
    }
}

fn index(value: &Json<'_>) -> Option<usize> {
    let Json::Number(text) = value else { return None };
    str::from_utf8(text).ok()?.parse().ok()
}

fn index_pair(value: &Json<'_>) -> Option<(usize, usize)> {
    let Json::Array(pair) = value else { return None };
    let [from, to] = &pair[..] else { return None };
    index(from).zip(index(to))
}

/// One line, without its newline.
pub(super) fn line(kind: &str, first: &[u8], rest: &[&[u8]]) -> Vec<u8> {
    let head = [Json::string(kind).to_bytes(), Json::string(first).to_bytes()];
    let elements: Vec<&[u8]> = head.iter().map(Vec::as_slice).chain(rest.iter().copied()).collect();
    [b"[", &elements.join(&b',')[..], b"]"].concat()
}

impl Delta<'_> {
    pub(super) fn to_line(&self, id: &[u8]) -> Vec<u8> {
        let (pointer, id) = (self.path.pointer(), Json::string(id).to_bytes());
        match &self.action {
            Action::Add(value) => line("add", &pointer, &[&value.to_bytes(), &id]),
            Action::Change(value) => line("change", &pointer, &[&value.to_bytes(), &id]),
            Action::Remove => line("remove", &pointer, &[&id]),
            Action::Move(moves) => {
                let pairs: Vec<_> =
                    moves.iter().map(|(from, to)| format!("[{from},{to}]")).collect();
                line("move", &pointer, &[format!("[{}]", pairs.join(",")).as_bytes(), &id])
            }
        }
    }
}
