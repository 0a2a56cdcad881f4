//! Paths into a value: JSON Pointers (RFC 6901), and the field paths of settings.

use std::fmt;
use std::str::FromStr;

use super::printable;
use crate::error::InvalidSetting;

pub(super) const ANY: &[u8] = b"*";

/// Decoded field names or array indices, from the outside in. Displays as `a/b`.
#[derive(Debug, Clone, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Path(Vec<Vec<u8>>);

impl Path {
    pub(crate) fn from_pointer(pointer: &[u8]) -> Option<Self> {
        if pointer.is_empty() {
            Some(Self::default())
        } else {
            Self::split(pointer.strip_prefix(b"/")?)
        }
    }

    fn split(text: &[u8]) -> Option<Self> {
        text.split(|&byte| byte == b'/').map(decode_step).collect::<Option<_>>().map(Self)
    }

    pub(crate) fn pointer(&self) -> Vec<u8> {
        let mut pointer = Vec::new();
        for step in &self.0 {
            pointer.push(b'/');
            for &byte in step {
                match byte {
                    b'~' => pointer.extend(b"~0"),
                    b'/' => pointer.extend(b"~1"),
                    _ => pointer.push(byte),
                }
            }
        }
        pointer
    }

    pub(crate) fn steps(&self) -> &[Vec<u8>] {
        &self.0
    }

    /// Paths between commas.
    pub(crate) fn parse_list(text: &str) -> Result<Vec<Self>, InvalidSetting> {
        text.split(',').map(str::parse).collect()
    }

    /// For each step, whether it is `*`, which in a setting stands for any name.
    pub(crate) fn wildcards(&self) -> impl Iterator<Item = bool> {
        self.0.iter().map(|step| step == ANY)
    }

    pub(crate) fn matches(&self, steps: &[Vec<u8>]) -> bool {
        self.0.len() == steps.len() && self.agrees_with(steps)
    }

    pub(crate) fn may_lead_through(&self, path: &Self) -> bool {
        self.agrees_with(&path.0)
    }

    fn agrees_with(&self, steps: &[Vec<u8>]) -> bool {
        self.0.iter().zip(steps).all(|(own, step)| own == ANY || own == step)
    }

    /// As a setting spells it.
    pub(crate) fn to_setting(&self) -> String {
        String::from_utf8_lossy(self.pointer().get(1..).unwrap_or_default()).into_owned()
    }

    pub(crate) fn field(&self, name: &[u8]) -> Self {
        Self(self.0.iter().cloned().chain([name.to_vec()]).collect())
    }

    pub(crate) fn index(&self, index: usize) -> Self {
        self.field(index.to_string().as_bytes())
    }
}

fn decode_step(step: &[u8]) -> Option<Vec<u8>> {
    let mut bytes = step.iter().copied();
    let mut decoded = Vec::with_capacity(step.len());
    while let Some(byte) = bytes.next() {
        decoded.push(match byte {
            b'~' => match bytes.next()? {
                b'0' => b'~',
                b'1' => b'/',
                _ => return None,
            },
            _ => byte,
        });
    }
    Some(decoded)
}

impl FromStr for Path {
    type Err = InvalidSetting;

    fn from_str(text: &str) -> Result<Self, InvalidSetting> {
        // A leading slash is far more often a JSON Pointer by habit than a field without a name.
        let well_formed = !text.is_empty() && !text.starts_with('/');
        Self::split(text.as_bytes()).filter(|_| well_formed).ok_or_else(|| {
            InvalidSetting(format!(
                "`{}` is not a field path: join names with `/`, as in `a/b`, \
                 and write `~0` for `~` and `~1` for `/`",
                printable(text)
            ))
        })
    }
}

impl fmt::Display for Path {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&printable(self.to_setting()))
    }
}
